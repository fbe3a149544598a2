"""The threads of one propagation. It hands them work many times a second, so they last as long as it does."""

import os
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Self, TypeVar

T = TypeVar("T")


def offer_core() -> None:
    """Let any thread that is waiting for this core have it. A true sleep would take it back too soon, on waking."""
    if hasattr(os, "sched_yield"):
        os.sched_yield()
    else:
        time.sleep(0)


class Team:
    """The calling thread and up to `threads - 1` others, which start when they are first needed.

    If the system refuses to start one, the calling thread goes on alone.
    """

    def __init__(self, threads: int) -> None:
        self.threads, self.has_failed = threads, False
        self._pool: ThreadPoolExecutor | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.has_failed = exception[0] is not None
        if self._pool:
            self._pool.shutdown(cancel_futures=True)

    def run(self, work: Callable[[int], T], workers: int) -> T:
        """Call `work(k)` for each k below `workers`, and return the result of `work(0)`, which runs on this thread.

        Work must be brief, for Ctrl-C to be seen. If it waits for another thread, it must give up on `has_failed`.
        """
        if workers == 1:
            return work(0)

        # The pool's own futures would not do: it queues a job even if it then fails to start a thread.
        futures = {worker: Future[T]() for worker in range(1, workers)}

        def watched(worker: int) -> None:
            if futures[worker].set_running_or_notify_cancel():
                try:
                    futures[worker].set_result(work(worker))
                except BaseException as error:
                    self.has_failed = True
                    futures[worker].set_exception(error)

        if self.threads > 1:
            self._pool = self._pool or ThreadPoolExecutor(self.threads - 1)
            try:
                for worker in futures:
                    self._pool.submit(watched, worker)
            except RuntimeError:  # The system allows no more threads.
                self.threads = 1
        result = work(0)
        for worker, future in futures.items():
            if future.cancel():  # No thread has been free to start it.
                work(worker)
            else:
                future.result()
        return result
