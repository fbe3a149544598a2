"""Time fsim and its peers in turn on one workload."""

import gc
import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass
class Peer:
    """A peer with several `forms` is credited with its fastest."""

    name: str
    target: float
    forms: list[Callable[[], Any]]


@dataclass
class Contest:
    """`ours(threads)` and every form of a peer return a result. `check(ours, theirs)` asserts they agree."""

    ours: Callable[[int], Any]
    peers: list[Peer]
    check: Callable[[Any, Any], None]
    # For bulk samplers, which are also timed on two threads and against filling their output.
    output_bytes: int = 0


@dataclass
class Workload:
    """`prepare(quick)` builds the inputs of both sides, off the clock."""

    name: str
    prepare: Callable[[bool], Contest]
    needs: list[str] = field(default_factory=list)


def timed(function: Callable[[], Any]) -> tuple[float, Any]:
    gc.collect()
    start = time.perf_counter()
    result = function()
    return time.perf_counter() - start, result


def median_seconds(function: Callable[[], Any], runs: int = 3) -> float:
    return statistics.median(timed(function)[0] for _ in range(runs))


def run(workload: Workload, quick: bool, runs: int) -> dict[str, Any]:
    """Each run times one side after the other, and a ratio is the median of the runs' own ratios."""
    contest = workload.prepare(quick)
    expected = contest.ours(1)  # This also warms the JIT.
    ours, two_threads, floor = [], [], []
    theirs: dict[str, list[float]] = {peer.name: [] for peer in contest.peers}
    for index in range(runs):
        # A virtual machine hands idle pages back to its host, and the next run to touch them would pay for it.
        np.ones(2 * contest.output_bytes, np.uint8)
        ours.append(timed(lambda: contest.ours(1))[0])
        if contest.output_bytes:
            two_threads.append(timed(lambda: contest.ours(2))[0])
            floor.append(timed(lambda: np.ones(contest.output_bytes, np.uint8))[0])
        for peer in contest.peers:
            seconds = []
            for form in peer.forms:
                elapsed, result = timed(form)
                seconds.append(elapsed)
                if index == 0:
                    contest.check(expected, result)
                del result
            theirs[peer.name].append(min(seconds))

    def ratio(slower: list[float], faster: list[float]) -> float | None:
        return (
            statistics.median(a / b for a, b in zip(slower, faster, strict=True))
            if slower and faster
            else None
        )

    return {
        "workload": workload.name,
        "seconds": statistics.median(ours),
        "two_thread_gain": ratio(ours, two_threads),
        "times_floor": ratio(ours, floor),
        "peers": [
            {
                "name": p.name,
                "seconds": statistics.median(theirs[p.name]),
                "ratio": ratio(theirs[p.name], ours),
                "target": p.target,
            }
            for p in contest.peers
        ],
    }
