"""The two executors that fsim sets up itself, this machine's cores and a Dask cluster, and how executors fail."""

import logging
import os
import signal
import threading
import time
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Executor, Future, wait
from contextlib import contextmanager
from multiprocessing import resource_tracker
from typing import Any

from fsim._base.extras import require_extra

_CONNECT_SECONDS = 10
_NOISY_LOGS = ("distributed", "distributed.client", "concurrent.futures", "tornado.application")


def _start_worker(driver: int) -> None:
    """Leave Ctrl-C to the driver, and do not outlive it."""

    def watch() -> None:
        while os.getppid() == driver:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _ctrl_c_held() -> Iterator[None]:
    """A process that is started meanwhile inherits the hold, which covers it until `_start_worker` has run."""
    if not hasattr(signal, "pthread_sigmask"):  # Windows has none.
        yield
        return
    resource_tracker.ensure_running()  # Starting this along with the first worker would lift the hold.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextmanager
def local_executor(workers: int) -> Iterator[Executor]:
    """Decoders hold Python's lock, so these are processes. loky's need no `__main__` guard in a script."""
    pool = require_extra("loky", "decode").ProcessPoolExecutor(
        workers, initializer=_start_worker, initargs=(os.getpid(),)
    )
    pool.submit = _ctrl_c_held()(pool.submit)  # That is where the workers are started.
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


@contextmanager
def dask_executor(address: str) -> Iterator[Executor]:
    distributed = require_extra("distributed", "cluster")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise ValueError(
            f"Cannot reach a Dask scheduler at {address}: {error}. Start one with `dask scheduler`."
        ) from None
    # Dask logs a traceback for each batch that is lost with a scheduler, and `explained` says it once.
    logs = [logging.getLogger(name) for name in _NOISY_LOGS]
    levels = [log.level for log in logs]
    try:
        for log in logs:
            log.setLevel(logging.CRITICAL)
        with client:
            yield client.get_executor()
    finally:
        for log, level in zip(logs, levels, strict=True):
            log.setLevel(level)


def wait_briefly(futures: Collection[Future[Any]], executor: Executor) -> set[Future[Any]]:
    """The futures that are done, after half a second at most.

    Dask can leave futures pending for ever when it loses its scheduler. Only the client's status shows that,
    and its executor has no public way to the client.
    """
    done, _ = wait(futures, timeout=0.5, return_when=FIRST_COMPLETED)
    status = getattr(getattr(executor, "_client", None), "status", None)
    if not done and status in ("connecting", "closing", "closed"):
        raise CancelledError
    return done


@contextmanager
def explained(saved: Callable[[], str]) -> Iterator[None]:
    """Turn the loss of workers or of a scheduler into one message. `saved` tells what became of the counts."""
    try:
        yield
    except Exception as error:
        # Dask's errors go by name, since Dask may not be installed.
        kinds = {kind.__name__ for kind in type(error).__mro__}
        if "KilledWorker" in kinds:
            raise ChildProcessError(
                "Every Dask worker that took one of the batches died. They may be short of memory, or the "
                f"decoder may crash: see their logs. {saved()}"
            ) from None
        if isinstance(error, BrokenExecutor):
            raise ChildProcessError(
                f"Workers died. They may be short of memory, so try fewer, or the decoder may crash. {saved()}"
            ) from None
        if isinstance(error, CancelledError) or kinds & {"ClosedClientError", "CommClosedError"}:
            raise ConnectionError(
                f"The scheduler stopped, went out of reach or cancelled the batches. {saved()}"
            ) from None
        raise
