"""Time fsim and its peers in turn on one workload.

A module of this package adds rows by listing them in `WORKLOADS`. It imports its peers inside `prepare`, and
names them in `needs`.
"""

import gc
import math
import statistics
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

RUNS = 5
# A form whose trial comes within this factor of the best is run in full as well.
_CLOSE = 1.25
_FINALISTS = 2
_SLOW_SECONDS = 20  # A peer that takes longer is run once.

Run = Callable[[], Any]


class Deferred(NamedTuple):
    """A form whose input is dear to build. `make()` returns the form, and is called off the clock if needed."""

    make: Callable[[], Run]


class SelfTimed(NamedTuple):
    """What either side may return if it keeps its own clock, such as the CPU time of another process."""

    seconds: float
    result: Any


@dataclass
class Peer:
    """A peer is credited with the fastest of its `forms`, which are named, or else a list.

    `trial(name)` briefly estimates a form's seconds, in any unit that the forms share, and gives infinity if
    the form cannot do the work. Without it, each form is tried once in full. `target` is the least ratio of the
    peer's time to fsim's that we aim for.
    """

    name: str
    target: float | None
    forms: Mapping[str, Run | Deferred] | Sequence[Run | Deferred]
    trial: Callable[[str], float] | None = None


@dataclass
class Contest:
    """`ours(threads)` and every form of a peer return a result. `check(ours, theirs)` asserts they agree.

    The check sees every timed run. `reset()` comes before each of fsim's runs, off the clock, to replace any
    input that remembers work.
    """

    ours: Callable[[int], Any]
    peers: list[Peer]
    check: Callable[[Any, Any], None]
    # For bulk samplers and propagation, which are also timed on two threads, and for which both sides get touched memory.
    output_bytes: int = 0
    reset: Callable[[], None] = lambda: None
    remark: str = ""  # For the table, on what only `prepare` knows.
    versions: dict[str, str] = field(default_factory=dict)  # Of peers that run in another interpreter.


@dataclass
class Workload:
    """`prepare(quick)` builds the inputs of both sides, off the clock. `about` describes it in the manual."""

    name: str
    prepare: Callable[[bool], Contest]
    needs: list[str] = field(default_factory=list)
    about: str = ""


def timed(function: Run) -> tuple[float, Any]:
    gc.collect()
    start = time.perf_counter()
    result = function()
    seconds = time.perf_counter() - start
    return (result.seconds, result.result) if isinstance(result, SelfTimed) else (seconds, result)


def median_seconds(function: Run, runs: int = RUNS) -> float:
    seconds = []
    for _ in range(runs):
        forget_results()
        seconds.append(timed(function)[0])
    return statistics.median(seconds)


def forget_results() -> None:
    """Empty every cache of results that fsim keeps. Compiled kernels stay."""
    for name, module in list(sys.modules.items()):
        if name.startswith("fsim.") and not name.startswith("fsim._kernels"):
            for value in list(vars(module).values()):
                is_cache = not isinstance(value, type) and hasattr(type(value), "cache_clear")
                if is_cache and not value.__module__.startswith("fsim._kernels"):
                    value.cache_clear()


def _touch_memory(size: int) -> None:
    """A virtual machine hands idle pages back to its host, and the next run to touch them would pay for it."""
    np.ones(2 * size, np.uint8)


class Chosen(NamedTuple):
    name: str
    run: Run
    seconds: float  # Of its warm-up call.


def fastest_form(peer: Peer, output_bytes: int = 0) -> Chosen:
    """A peer's best form. Its run in full here is its warm-up call."""
    forms = peer.forms
    if not isinstance(forms, Mapping):
        forms = {f"form {index + 1}" * (len(forms) > 1): form for index, form in enumerate(forms)}
    names = list(forms)
    if peer.trial and len(names) > 1:
        estimates = {name: peer.trial(name) for name in names}
        bound = _CLOSE * min(estimates.values())
        assert bound < math.inf, f"No form of {peer.name} can do the work."
        names = sorted((name for name in names if estimates[name] <= bound), key=estimates.get)[:_FINALISTS]
    runs, seconds = {}, {}
    for name in names:
        runs[name] = forms[name].make() if isinstance(forms[name], Deferred) else forms[name]
        _touch_memory(output_bytes)
        start = time.perf_counter()
        seconds[name], result = timed(runs[name])
        if time.perf_counter() - start > _SLOW_SECONDS:
            runs[name] = partial(SelfTimed, seconds[name], result)
        del result
    best = min(seconds, key=seconds.get)
    return Chosen(best, runs[best], seconds[best])


def time_ours(contest: Contest, threads: int) -> tuple[float, Any]:
    contest.reset()
    forget_results()
    _touch_memory(contest.output_bytes)
    return timed(lambda: contest.ours(threads))


def _ratios(slower: list[float], faster: list[float]) -> list[float]:
    return [a / b for a, b in zip(slower, faster, strict=True)]


def run(workload: Workload, quick: bool, runs: int = RUNS) -> dict[str, Any]:
    """Each run times one side after the other, and a ratio is the median of the runs' own ratios."""
    contest = workload.prepare(quick)
    chosen = [fastest_form(peer, contest.output_bytes) for peer in contest.peers]
    time_ours(contest, 1)  # The one warm-up call.
    ours, two_threads = [], []
    theirs: list[list[float]] = [[] for _ in chosen]
    for _ in range(runs):
        seconds, our_result = time_ours(contest, 1)
        ours.append(seconds)
        for form, times in zip(chosen, theirs, strict=True):
            _touch_memory(contest.output_bytes)
            seconds, their_result = timed(form.run)
            times.append(seconds)
            contest.check(our_result, their_result)
            del their_result
        del our_result
        if contest.output_bytes:
            two_threads.append(time_ours(contest, 2)[0])
    return {
        "workload": workload.name,
        "about": workload.about,
        "remark": contest.remark,
        "versions": contest.versions,
        "seconds": statistics.median(ours),
        "runs": ours,
        "two_thread_gain": statistics.median(_ratios(ours, two_threads)) if two_threads else None,
        "peers": [
            {
                "name": peer.name,
                "form": form.name,
                "seconds": statistics.median(times),
                "runs": times,
                "ratio": statistics.median(_ratios(times, ours)),
                "spread": [min(_ratios(times, ours)), max(_ratios(times, ours))],
                "target": peer.target,
            }
            for peer, form, times in zip(contest.peers, chosen, theirs, strict=True)
        ],
    }
