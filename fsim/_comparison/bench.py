"""Hold one simulator's forms of a job, and time them. This is what runs in a peer's process."""

import gc
import importlib
import time
from typing import NamedTuple

from fsim._base.arrays import Bytes
from fsim._comparison.adapters.form import Form, Job
from fsim._comparison.fixed_parities import ListedParities, derived_parities
from fsim._comparison.simulators import FSIM, PEERS
from fsim._comparison.sizes import Size, size_of

# Shots are drawn in batches of about this many bits, so that any number of them fits in memory.
_BATCH_BITS = 1 << 28
_LEAST_BATCH = 1024


class Run(NamedTuple):
    """One timed run. `rows` holds some of its shots if they were asked for, as `Form.rows` packs them."""

    shots: int
    setup_seconds: float
    sampling_seconds: float
    rows: Bytes | None = None

    @property
    def seconds(self) -> float:
        return self.setup_seconds + self.sampling_seconds


class Listed(NamedTuple):
    """What the other side of a pipe needs to know of a form."""

    name: str
    detects: bool


class Bench:
    def __init__(self, simulator: str) -> None:
        self._module = importlib.import_module(FSIM if simulator == FSIM else PEERS[simulator].module)
        adapter = "for_fsim" if simulator == FSIM else PEERS[simulator].adapter
        self._adapter = importlib.import_module(f"fsim._comparison.adapters.{adapter}")
        self._forms: list[Form] = []
        self._batch = _LEAST_BATCH

    def version(self) -> str:
        if hasattr(self._module, "__version__"):
            return str(self._module.__version__)
        return importlib.import_module("importlib.metadata").version(self._module.__name__)

    def size(self, job: Job) -> Size:
        return size_of(job.circuit, job.encoding)

    def parities(self, image: str) -> ListedParities:
        return derived_parities(image)

    def load(self, job: Job) -> list[Listed]:
        """Convert a job's circuit for the simulator."""
        self._forms = self._adapter.forms(job)
        self._batch = max(_LEAST_BATCH, _BATCH_BITS // max(64, job.circuit.num_measurements, job.event_bits))
        return [Listed(form.name, form.detects) for form in self._forms]

    def run(self, index: int, shots: int, seed: int, keep: int) -> Run:
        """Set up a form and draw shots, of which at most `keep` are handed back."""
        form = self._forms[index]
        gc.collect(1)
        start = time.perf_counter()
        draw = form.compile(seed)
        ready = time.perf_counter()
        first = draw(min(shots, self._batch))
        for done in range(self._batch, shots, self._batch):
            draw(min(self._batch, shots - done))
        end = time.perf_counter()
        rows = form.rows(first, min(keep, shots, self._batch)) if keep else None
        return Run(shots, ready - start, end - ready, rows)
