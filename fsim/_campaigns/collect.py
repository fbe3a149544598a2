"""collect: sample and decode many tasks, each until it has enough shots or errors."""

import math
import os
import sys
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import BrokenExecutor, Executor
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

from tqdm import tqdm

from fsim._base.arrays import whole_number
from fsim._base.extras import require_extra
from fsim._base.threads import usable_cores
from fsim._campaigns.agenda import Agenda
from fsim._campaigns.executors import explained, local_executor
from fsim._campaigns.jobs import Settings, labelled
from fsim._campaigns.ledger import open_ledger, read_existing
from fsim._campaigns.sinter_tasks import circuit_of_sinter_task
from fsim._campaigns.task import Task, settings_of_task
from fsim._circuits.circuit import Circuit
from fsim._language.files import FilePath

if TYPE_CHECKING:
    import sinter

_LOCAL_ATTEMPTS = 3


class _Default(str):
    """A default that can be told from the same name given by the caller."""


_DEFAULT_DECODER = _Default("pymatching")


def _run_locally(agenda: Agenda, workers: int, record: Callable[[Any], None]) -> None:
    for attempts_left in reversed(range(_LOCAL_ATTEMPTS)):
        try:
            with local_executor(workers) as executor:
                agenda.run(executor, workers, record)
            return
        except BrokenExecutor:  # A worker was killed, and its pool with it. Recorded batches stand.
            if not attempts_left:
                raise


def _decoder_names(decoder: Any, decoders: Any) -> list[str]:
    if decoders is not None and decoder is not _DEFAULT_DECODER:
        raise ValueError("decoder and decoders are two names for one argument: give only one.")
    given = decoder if decoders is None else decoders
    if given is _DEFAULT_DECODER:
        return [str(given)]
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _fate_of_counts(agenda: Agenda, path: FilePath | None) -> str:
    shots = sum(tally.stats.shots for tally in agenda.tallies.values())
    if path is None:
        return f"The {shots:,} shots so far are not saved: give save_resume_filepath to keep a run's counts"
    return f"The counts so far ({shots:,} shots) are saved in {os.fspath(path)}: run again to resume"


def collect(
    tasks: "Iterable[Task | Circuit | str | sinter.Task]",
    decoder: str | Iterable[str] = _DEFAULT_DECODER,
    max_shots: int | None = None,
    max_errors: int | None = None,
    save_resume_filepath: FilePath | None = None,
    executor: Executor | None = None,
    *,
    num_workers: int | None = None,
    custom_decoders: Mapping[str, "sinter.Decoder"] | None = None,
    print_progress: bool | None = None,
    decoders: str | Iterable[str] | None = None,
    existing_data_filepaths: FilePath | Iterable[FilePath] = (),
) -> list["sinter.TaskStats"]:
    r"""Sample and decode each task until it has enough shots or logical errors. It needs the `decode` extra.

    A shot is a logical error if the decoder, given the detectors, is wrong about any observable. A warning
    tells of a decoder that fails on a single fault which can be corrected, and of heralds that go unused.

    Args:
        tasks: `Task`s, circuits or their text, or a single one. A `sinter.Task` brings its own decoder, error
            model, postselection and limits, where it has them.
        decoder: One name or several. A name is "tesseract", "bposd", one of sinter's such as "pymatching", or
            a key of `custom_decoders`. "auto" is "pymatching" for a task without heralds on which that corrects
            every single fault that can be corrected. Otherwise it is "tesseract" if that is installed,
            or else "bposd".
        max_shots: Stop a task at so many shots.
        max_errors: Stop a task at so many logical errors, if that comes first.
        save_resume_filepath: A CSV file in sinter's format, to which every batch is added as it finishes. What
            it holds already counts towards the limits.
        executor: Runs the batches, for example on a cluster. The default is processes of this machine.
        num_workers: How many processes to start, or to keep busy. The default is one a core.
        custom_decoders: Your own `sinter.Decoder`s, by name.
        print_progress: Whether to show a progress bar. By default it shows on a terminal.
        decoders: sinter's name for `decoder`. Give only one of the two.
        existing_data_filepaths: More CSV files whose counts go towards the limits. They are only read.

    Returns:
        A `sinter.TaskStats` for each task with each decoder, in order. It names the decoder that was used.

    Examples:
        One detector sees the only fault, so the decoder is never wrong. A thread is enough for so small a job.

        >>> import fsim
        >>> from concurrent.futures import ThreadPoolExecutor
        >>> circuit = "ERROR(0.1) g0\nM 0\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-1]"
        >>> with ThreadPoolExecutor(1) as executor:
        ...     (stats,) = fsim.collect([circuit], max_shots=100, executor=executor)
        >>> stats.shots, stats.errors
        (100, 0)
    """
    sinter_task = require_extra("sinter", "decode").Task
    limits = [
        math.inf if limit is None else whole_number(limit, name)
        for name, limit in (("max_shots", max_shots), ("max_errors", max_errors))
    ]
    workers = usable_cores() if num_workers is None else whole_number(num_workers, "num_workers", 1)
    agenda = Agenda(_decoder_names(decoder, decoders), custom_decoders or {}, limits)
    for index, item in enumerate([tasks] if isinstance(tasks, (Task, Circuit, str, sinter_task)) else tasks):
        if isinstance(item, sinter_task):
            with labelled(f"Task {index}"):
                task = Task(circuit_of_sinter_task(item), item.json_metadata)
            agenda.add(index, task.circuit, task.json_metadata, Settings(), item)
        else:
            task = item if isinstance(item, Task) else Task(item)
            agenda.add(index, task.circuit, task.json_metadata, settings_of_task(task))
    if isinstance(existing_data_filepaths, str | os.PathLike):
        existing_data_filepaths = [existing_data_filepaths]
    for name, earlier in read_existing(existing_data_filepaths, save_resume_filepath):
        agenda.count(name, earlier)

    tallies = agenda.tallies
    with ExitStack() as stack:
        ledger = None
        if save_resume_filepath is not None:
            ledger = stack.enter_context(open_ledger(save_resume_filepath))
            agenda.count(os.fspath(save_resume_filepath), ledger.earlier)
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

        with explained(lambda: _fate_of_counts(agenda, save_resume_filepath)):
            if executor is not None:
                agenda.run(executor, workers, record)
            elif agenda.has_work():
                _run_locally(agenda, workers, record)
    return [tally.stats for tally in tallies.values()]
