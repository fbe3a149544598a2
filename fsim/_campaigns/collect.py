"""Task and collect."""

import hashlib
import json
import math
import os
import sys
import uuid
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import BrokenExecutor, Executor
from contextlib import ExitStack
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from tqdm import tqdm

from fsim._arrays import whole_number
from fsim._campaigns.campaign import Tally, run_campaign
from fsim._campaigns.executors import local_executor
from fsim._campaigns.jobs import Job, error_model, find_decoder, labelled
from fsim._campaigns.ledger import open_ledger
from fsim._circuit import Circuit
from fsim._extras import require_extra
from fsim._language.printer import shorten
from fsim._threads import usable_cores

if TYPE_CHECKING:
    import sinter

_LOCAL_ATTEMPTS = 3


@dataclass(frozen=True, init=False)
class Task:
    """A circuit to sample and decode, and any JSON value that labels its statistics."""

    circuit: Circuit
    json_metadata: Any

    def __init__(self, circuit: Circuit | str, json_metadata: Any = None) -> None:
        try:
            text = json.dumps(json_metadata, allow_nan=False, default=_plain)
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"json_metadata must be JSON, such as a dictionary of numbers: {error}."
            ) from None
        object.__setattr__(self, "circuit", Circuit(circuit))
        object.__setattr__(self, "json_metadata", json.loads(text))


def _plain(value: Any) -> Any:
    if not hasattr(value, "tolist"):
        raise TypeError(f"{type(value).__name__} is not")
    return value.tolist()


def _job(task: Task, name: str, decoder: Any, label: str, run: str) -> Job:
    """Resume files find their statistics by this digest, so what goes into it must never change."""
    text = str(task.circuit)
    identity = json.dumps(
        {"fsim_circuit": text, "decoder": name, "json_metadata": task.json_metadata}, sort_keys=True
    )
    return Job(hashlib.sha256(identity.encode()).hexdigest(), text, name, decoder, label, run)


def _check(task: Task, job: Job) -> None:
    with labelled(job.label):
        if not task.circuit.num_observables:
            raise ValueError("the circuit has no observable, so no shot can be a logical error.")
        error_model(task.circuit, job.decoder_name)


def _run_locally(tallies: list[Tally], workers: int, record: Callable[[Any], None]) -> None:
    for _ in range(_LOCAL_ATTEMPTS):
        try:
            with local_executor(workers) as executor:
                run_campaign(tallies, executor, workers, record)
            return
        except BrokenExecutor:  # A worker was killed, and its pool with it. Recorded batches stand.
            continue
    raise ChildProcessError(f"Workers died {_LOCAL_ATTEMPTS} times. They may be short of memory: try fewer")


def collect(
    tasks: Iterable[Task | Circuit | str],
    decoder: str | Iterable[str] = "pymatching",
    max_shots: int | None = None,
    max_errors: int | None = None,
    save_resume_filepath: str | os.PathLike[str] | None = None,
    executor: Executor | None = None,
    *,
    num_workers: int | None = None,
    custom_decoders: Mapping[str, "sinter.Decoder"] | None = None,
    print_progress: bool | None = None,
) -> list["sinter.TaskStats"]:
    """Sample and decode each task until it has `max_shots` shots or `max_errors` logical errors.

    Returns the statistics of each task with each decoder, in order. A decoder is "bposd", one of sinter's
    such as "pymatching", or a key of `custom_decoders`.

    Every batch is added to `save_resume_filepath` as it finishes, and what that file holds counts towards the
    limits. Batches run on `executor`, or else on `num_workers` processes of this machine, by default one a
    core. A progress bar shows on a terminal, unless `print_progress` says otherwise.
    """
    stats_type = require_extra("sinter", "decode").TaskStats
    if max_shots is None and max_errors is None:
        raise ValueError("Give max_shots, max_errors or both, so that the run can end.")
    limits = [
        math.inf if limit is None else whole_number(limit, name)
        for name, limit in (("max_shots", max_shots), ("max_errors", max_errors))
    ]
    workers = usable_cores() if num_workers is None else whole_number(num_workers, "num_workers", 1)
    decoders = {
        name: find_decoder(name, custom_decoders or {})
        for name in ([decoder] if isinstance(decoder, str) else decoder)
    }
    tallies: dict[str, Tally] = {}
    for index, item in enumerate([tasks] if isinstance(tasks, Task | Circuit | str) else tasks):
        task = item if isinstance(item, Task) else Task(item)
        label = f"Task {index}" + (
            "" if task.json_metadata is None else f" {shorten(json.dumps(task.json_metadata))}"
        )
        for name, found in decoders.items():
            job = _job(task, name, found, label, uuid.uuid4().hex if name in (custom_decoders or ()) else "")
            if job.strong_id in tallies:
                raise ValueError(f"{label} is given twice, so its statistics would be merged.")
            _check(task, job)
            stats = stats_type(strong_id=job.strong_id, decoder=name, json_metadata=task.json_metadata)
            tallies[job.strong_id] = Tally(job, stats, limits[0], limits[1])

    with ExitStack() as stack:
        ledger = (
            None if save_resume_filepath is None else stack.enter_context(open_ledger(save_resume_filepath))
        )
        for earlier in ledger.earlier if ledger else ():
            if earlier.strong_id in tallies:
                tallies[earlier.strong_id].stats += earlier
        shown = sys.stderr.isatty() if print_progress is None else print_progress
        layout = "{percentage:3.0f}%|{bar}| {elapsed}{postfix}"
        bar = stack.enter_context(tqdm(total=len(tallies), disable=not shown, bar_format=layout, leave=False))

        def record(stats: Any) -> None:
            if ledger:
                ledger.add(stats)
            if shown:
                shots, errors = (
                    sum(getattr(tally.stats, name) for tally in tallies.values())
                    for name in ("shots", "errors")
                )
                bar.set_postfix_str(f"{shots:,} shots, {errors:,} errors", refresh=False)
                bar.update(min(sum(tally.progress() for tally in tallies.values()), len(tallies)) - bar.n)

        unfinished = [tally for tally in tallies.values() if tally.progress() < 1]
        if executor is not None:
            run_campaign(unfinished, executor, workers, record)
        elif unfinished:
            _run_locally(unfinished, workers, record)
    return [tally.stats for tally in tallies.values()]
