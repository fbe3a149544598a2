"""Send work to a simulator: fsim in this process, or a peer in a process of its own with a time limit."""

import os
import pickle
import queue
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO, Any

from fsim._comparison.adapters.form import Job
from fsim._comparison.bench import Bench, Listed, Run
from fsim._comparison.simulators import FSIM, how_to_install, interpreter_of

_SCRIPT = Path(__file__).with_name("serving.py")
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS"), "1"
)
# Starting Python and importing a simulator is not held against the time limit, but has a limit of its own.
_SECONDS_TO_START = 120
_LONGEST_WAIT = 1e6  # A lock refuses a wait that is much longer.


class Failure(Exception):
    """A simulator gave no result. `status` is "missing", "unable", "timeout" or "crashed"."""

    def __init__(self, status: str, reason: str) -> None:
        super().__init__(reason)
        self.status = status


class OwnWorker:
    """fsim. Its errors reach the caller as they are, and no call is cut short."""

    def __init__(self) -> None:
        self._bench = Bench(FSIM)
        self.version = self._bench.version()
        self._warm: set[int] = set()
        self.spent = 0.0

    def load(self, job: Job, seconds: float) -> list[Listed]:
        self._warm.clear()
        return self._bench.load(job)

    def run(self, index: int, shots: int, seed: int, keep: int, seconds: float) -> Run:
        # The number of shots picks the method, so the first run of any size may have kernels to compile.
        runs = [self._bench.run(index, shots, seed, keep) for _ in range(1 if shots in self._warm else 2)]
        self._warm.add(shots)
        self.spent += len(runs) * runs[-1].seconds
        return runs[-1]


def _forward(stream: IO[bytes], answers: "queue.Queue[Any]") -> None:
    """Pass on each answer of a process, and then None."""
    with suppress(EOFError, OSError, ValueError, pickle.UnpicklingError):
        while True:
            answers.put(pickle.load(stream))
    answers.put(None)


class PeerWorker:
    """A peer's process. It is killed when it overruns, and started again for the next call."""

    def __init__(self, simulator: str) -> None:
        self.version: str | None = None
        self._simulator, self.spent = simulator, 0.0
        self._process: subprocess.Popen[bytes] | None = None
        self._resources = ExitStack()
        self._job: Job | None = None
        self._is_loaded = False

    def start(self) -> None:
        if self._process:
            return
        python = interpreter_of(self._simulator)
        if python is None:
            raise Failure("missing", how_to_install(self._simulator))
        environment = os.environ | _ONE_THREAD
        if python == sys.executable:  # A notebook may have added to the path.
            environment["PYTHONPATH"] = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)
        self._log = self._resources.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        command, pipe = [python, "-P", str(_SCRIPT), self._simulator], subprocess.PIPE
        try:
            self._process = subprocess.Popen(
                command, stdin=pipe, stdout=pipe, stderr=self._log, env=environment
            )
        except OSError as error:
            raise Failure("missing", f"{python}: {error.strerror}") from None
        self._answers: queue.Queue[Any] = queue.Queue()
        threading.Thread(target=_forward, args=(self._process.stdout, self._answers), daemon=True).start()
        try:
            self.version = self._answer(_SECONDS_TO_START, refusal="missing")
        except Failure:
            self.stop()
            raise

    def stop(self) -> None:
        process, self._process, self._is_loaded = self._process, None, False
        if process:
            process.kill()
            with suppress(OSError), process:  # This closes the pipes, and waits.
                pass
        self._resources.close()

    def _last_words(self) -> str:
        assert self._process
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(1)
        status = self._process.returncode
        self._log.seek(0)
        printed = self._log.read().decode(errors="replace").strip().splitlines()[-1:]
        ending = f"signal {-status}" if status and status < 0 else f"status {status}"
        return ": ".join([f"its process ended with {ending}", *printed])

    def _answer(self, seconds: float, refusal: str = "unable") -> Any:
        try:
            answer = self._answers.get(timeout=min(max(seconds, 0), _LONGEST_WAIT))
        except queue.Empty:
            self.stop()
            raise Failure("timeout", "no result within the time limit") from None
        if answer is None:
            reason = self._last_words()
            self.stop()
            raise Failure("crashed", reason)
        outcome, value = answer
        if outcome == "refused":
            raise Failure(refusal, value)
        return value

    def call(self, method: str, *arguments: Any, seconds: float) -> Any:
        """Call a method of the process's `Bench`."""
        if seconds <= 0:
            raise Failure("timeout", "no result within the time limit")
        self.start()
        assert self._process and self._process.stdin
        start = time.perf_counter()
        try:
            with suppress(OSError):  # If the process has died, its answer says so.
                self._process.stdin.write(pickle.dumps((method, arguments)))
                self._process.stdin.flush()
            return self._answer(seconds)
        finally:
            self.spent += time.perf_counter() - start

    def load(self, job: Job, seconds: float) -> list[Listed]:
        self._job, self._is_loaded = job, False
        forms = self.call("load", job, seconds=seconds)
        self._is_loaded = True
        return forms

    def run(self, index: int, shots: int, seed: int, keep: int, seconds: float) -> Run:
        deadline = self.spent + seconds
        if not self._is_loaded:
            assert self._job
            self.load(self._job, seconds)
        return self.call("run", index, shots, seed, keep, seconds=deadline - self.spent)


# `load` makes a job the one to sample and lists its forms, and `run` is `Bench.run`. Each has so many `seconds`, and
# `spent` adds up those that count against a time limit.
Worker = OwnWorker | PeerWorker
