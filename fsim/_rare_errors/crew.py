"""Run jobs on all cores, until they are done or the time is up.

Kernels release Python's lock, so without a decoder the workers are threads. Decoders hold it, so they need processes,
which take a few seconds to start. One thread does the work until then. Starting them slows that thread, so a run that
is expected to end before they could help starts none.
"""

import functools
import multiprocessing
import pickle
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from typing import TypeVar

import numpy as np

from fsim._base.memory import fits, require_memory
from fsim._base.notices import warn_caller
from fsim._campaigns.executors import local_executor
from fsim._campaigns.jobs import Job
from fsim._rare_errors.experiment import Counted, Draw, Experiment, Stop, Weigh, Weighed

T = TypeVar("T")
Outcome = Counted | Weighed | None

# Processes are started once a run has taken so long, and is expected to take so much longer.
_SECONDS_ALONE, _SECONDS_AHEAD = 1, 5
_TICK_SECONDS = 0.1
_GRACE_SECONDS = 0.2  # After the deadline, for processes to hand in the shots that they have judged.

_experiments: dict[str, Experiment] = {}  # A worker process serves one run.


def _run_in_process(
    run: str, recipe: bytes, decoding: Job, job: Draw | Weigh | None, deadline: float
) -> Outcome:
    """Without a job, only get ready."""
    if run not in _experiments:
        circuit, masked, key, counts = pickle.loads(recipe)
        _experiments[run] = Experiment(circuit, masked, decoding, key, counts)
    return None if job is None else _experiments[run].run(job, Stop(np.zeros(1, np.uint8), deadline))


class Crew(ExitStack):
    """`tick` is called now and then while the caller waits. The caller keeps `progress` at the share of work done."""

    def __init__(
        self, experiment: Experiment, workers: int, deadline: float, tick: Callable[[], None]
    ) -> None:
        super().__init__()
        self._experiment, self._tick, self._started = experiment, tick, time.monotonic()
        self.progress = 0.0
        self.stop = Stop(np.zeros(1, np.uint8), deadline)
        require_memory(experiment.method.worker_bytes, "Sampling this circuit")
        while workers > 1 and not fits(4 * workers * experiment.method.worker_bytes):
            workers //= 2
        self._workers, decodes = workers, experiment.job is not None
        self._thread_count = 1 if decodes else workers
        # A worker of a multiprocessing.Pool may not start processes of its own.
        self._wants_processes = decodes and workers > 1 and not multiprocessing.current_process().daemon
        self._threads = ThreadPoolExecutor(self._thread_count)
        self.callback(self._threads.shutdown, cancel_futures=True)
        self.callback(self.stop.halt.fill, 1)
        self._processes: Executor | None = None
        self._starting: list[Future[Outcome]] = []

    @functools.cached_property
    def _in_process(self) -> Callable[[Draw | Weigh | None, float], Outcome]:
        experiment = self._experiment
        assert experiment.job is not None
        counts = experiment.faults is not None
        recipe = pickle.dumps((experiment.circuit, experiment.masked, experiment.key, counts))
        return functools.partial(_run_in_process, uuid.uuid4().hex, recipe, experiment.job)

    def _lose_processes(self, cause: BaseException) -> None:
        if self._processes is not None:
            self._processes, reason = None, str(cause).strip().partition("\n")[0]
            warn_caller(f"The worker processes failed, so this process decodes alone from here on: {reason}")

    def _is_long(self) -> bool:
        spent = time.monotonic() - self._started
        ahead = min(spent / max(self.progress, 1e-9) - spent, self.stop.deadline - time.time())
        return spent > _SECONDS_ALONE and ahead > _SECONDS_AHEAD

    def _ready_processes(self) -> Executor | None:
        """Start them once the run has proved long enough, and return them once one is ready."""
        if self._wants_processes and self._is_long():
            self._wants_processes, self._processes = False, self.enter_context(local_executor(self._workers))
            self._starting = [self._processes.submit(self._in_process, None, 0) for _ in range(self._workers)]
        started = [future for future in self._starting if future.done()]
        if started and (cause := started[0].exception()) is not None:
            self._lose_processes(cause)
        return self._processes if started else None

    def _submit(self, job: Draw | Weigh, processes: Executor | None) -> Future[Outcome]:
        if processes is not None:
            try:
                return processes.submit(self._in_process, job, self.stop.deadline)
            except BrokenExecutor as cause:
                self._lose_processes(cause)
        return self._threads.submit(self._experiment.run, job, self.stop)

    def _wait(self, futures: Iterable[Future[T]]) -> set[Future[T]]:
        left = self.stop.deadline - time.time()
        if left <= 0:
            self.stop.halt[0] = 1
        done, _ = wait(futures, min(left, _TICK_SECONDS) if left > 0 else _TICK_SECONDS, FIRST_COMPLETED)
        self._tick()
        return done

    def beside(self, work: Callable[[], T]) -> T:
        """Do work that watches the flag of `stop` on a thread, where Ctrl-C and the deadline can end it."""
        future = self._threads.submit(work)
        while not self._wait([future]):
            pass
        return future.result()

    def results(self, jobs: Iterable[Draw | Weigh]) -> Iterator[tuple[Draw | Weigh, Outcome]]:
        """Each job with its outcome, as they finish. Some are missing if the time runs out."""
        waiting = iter(jobs)
        out: dict[Future[Outcome], Draw | Weigh] = {}
        while True:
            processes = self._ready_processes()
            window = 2 * (self._thread_count if processes is None else self._workers)
            while len(out) < window and not self.stop.is_due() and (job := next(waiting, None)) is not None:
                out[self._submit(job, processes)] = job
            if not out or time.time() > self.stop.deadline + _GRACE_SECONDS:
                return
            for future in self._wait(out):
                job = out.pop(future)
                if isinstance(cause := future.exception(), BrokenExecutor):
                    self._lose_processes(cause)
                    out[self._submit(job, None)] = job
                else:
                    yield job, future.result()
