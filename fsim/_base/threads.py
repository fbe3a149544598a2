"""Run kernels on threads in such a way that Ctrl-C stops them."""

import os
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, Future, ThreadPoolExecutor, wait
from typing import TypeVar

import numpy as np

from fsim._base.arrays import Bytes

T = TypeVar("T")

# A kernel estimated at less than this may run on the calling thread.
BRIEF_NANOSECONDS = 5e7


def usable_cores() -> int:
    """The number of cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def run_workers(work: Callable[[Bytes], T], workers: int, nanoseconds: float) -> list[T]:
    """Call `work(halt)` once on each of `workers` threads, and return the results.

    Python handles a signal only between kernels, and `nanoseconds` is about the longest that one of them takes. If
    that is brief, the calling thread is one of the workers, so it never idles while the others wake. Otherwise it
    waits beside them. `halt[0]` is set if it is interrupted or a worker fails, and kernels return when they see that.
    """
    halt, is_brief = np.zeros(1, np.uint8), nanoseconds < BRIEF_NANOSECONDS
    if workers == 1 and is_brief:
        return [work(halt)]

    def halt_if_failed(future: Future[T]) -> None:
        if future.exception():
            halt[0] = 1

    with ThreadPoolExecutor(workers - is_brief) as pool:
        try:
            futures = [pool.submit(work, halt) for _ in range(workers - is_brief)]
            for future in futures * is_brief:
                future.add_done_callback(halt_if_failed)
            own = [work(halt)] if is_brief else []
            while True:
                done, running = wait(futures, timeout=0.2, return_when=FIRST_EXCEPTION)
                results = [future.result() for future in done]
                if not running:
                    return own + results
        finally:
            halt[0] = 1
