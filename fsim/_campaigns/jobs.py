"""What a worker does: sample a batch, decode it, and return counts."""

import threading
import time
from collections import OrderedDict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from fsim._base.arrays import Bools, Bytes
from fsim._campaigns.decoders import compile_decoder, error_model
from fsim._campaigns.single_faults import Trial, try_single_faults
from fsim._circuits.circuit import Circuit
from fsim._sampling.sampler import reseed

_CHUNK_BYTES = 1 << 24
_WARM_UP_SHOTS = 1 << 15
_MOST_COMPILED = 64
_UNEXPLAINED = (
    "no errors of the given detector_error_model explain a shot's detection events, so matching cannot decode it. "
    "Give the model an error for each way in which the circuit fails: nearest_clifford() drops small rotations."
)


class Settings(NamedTuple):
    """The fields of a task that change its statistics. Masks are packed bits."""

    detector_error_model: str | None = None
    postselection_mask: tuple[int, ...] = ()
    postselected_observables_mask: tuple[int, ...] = ()

    def masked(self, detectors: int) -> Bools:
        """For each detector, whether a shot in which it fires is discarded."""
        if not self.postselection_mask:
            return np.zeros(detectors, np.bool_)
        mask = np.array(self.postselection_mask, np.uint8)
        return np.unpackbits(mask, count=detectors, bitorder="little").astype(np.bool_)

    def masks_all(self, detectors: int) -> bool:
        """Whether there is a mask, and no shot that passes it has a detection event."""
        return bool(self.postselection_mask and self.masked(detectors).all())


class Job(NamedTuple):
    """One circuit with one decoder."""

    strong_id: str
    circuit: str
    decoder_name: str
    decoder: Any
    label: str  # Names the task in errors.
    run: str  # Sets apart the runs in which a custom decoder's name may mean different decoders.
    settings: Settings = Settings()
    decodes: bool = True  # If not, any flip in a shot that is kept is an error.

    def model(self, circuit: Circuit) -> Any:
        """The error model that the decoder is given."""
        import stim

        if self.settings.detector_error_model is None:
            return error_model(circuit, self.decoder_name)
        return stim.DetectorErrorModel(self.settings.detector_error_model)


class Counts(NamedTuple):
    shots: int
    errors: int
    discards: int
    seconds: float  # Sampling and decoding.
    busy_seconds: float  # With compilation.


class Judge:
    """Decodes shots, and tells which are errors and which are discarded."""

    def __init__(self, job: Job, model: Any) -> None:
        self._decode = compile_decoder(job.decoder_name, job.decoder, model)
        self._has_given_model = job.settings.detector_error_model is not None
        self._detector_mask = np.array(job.settings.postselection_mask, np.uint8)
        self._observable_mask = np.array(job.settings.postselected_observables_mask, np.uint8)

    def verdicts(self, events: Bytes, flips: Bytes) -> tuple[Any, Any]:
        """For each shot, whether it is an error and whether it is discarded."""
        if not self._detector_mask.size:
            return self._decoded(events, flips)
        discarded = np.asarray((events & self._detector_mask).any(axis=1))
        wrong, kept = np.zeros_like(discarded), ~discarded
        if kept.any():
            wrong[kept], discarded[kept] = self._decoded(events[kept], flips[kept])
        return wrong, discarded

    def _guesses(self, events: Bytes) -> Bytes:
        try:
            return self._decode(events)
        except ValueError as error:
            if self._has_given_model and "No perfect matching" in str(error):
                raise ValueError(_UNEXPLAINED) from error
            raise

    def _decoded(self, events: Bytes, flips: Bytes) -> tuple[Any, Any]:
        """As in sinter, a decoder discards a shot by setting one extra byte."""
        guesses, (rows, width) = np.asarray(self._guesses(events)), flips.shape
        if guesses.dtype != np.uint8 or guesses.shape not in ((rows, width), (rows, width + 1)):
            raise ValueError(
                f"the decoder must return uint8 of shape {flips.shape}, and gave {guesses.dtype} of shape {guesses.shape}."
            )
        mistakes = guesses[:, :width] ^ flips
        discarded = guesses[:, width:].any(axis=1)
        if self._observable_mask.size:
            discarded |= (mistakes & self._observable_mask).any(axis=1)
        return mistakes.any(axis=1) & ~discarded, discarded

    def trial(self, model: Any) -> Trial:
        return try_single_faults(model, lambda events, flips: self.verdicts(events, flips)[0])


class _Compiled:
    def __init__(self, job: Job) -> None:
        circuit = Circuit(job.circuit)
        self._sampler = circuit.compile_detector_sampler(threads=1)
        self.judge = Judge(job, job.model(circuit)) if job.decodes else None
        self._masked = job.settings.masked(circuit.num_detectors)
        self._chunk = max(_CHUNK_BYTES // (circuit.num_detectors // 8 + 8), 1)
        # Load the kernels now, so that a batch's seconds are those of its shots.
        # Only Clifford circuits have other kernels for many shots, and only their shots are cheap.
        has_bulk = job.decodes and self._sampler.engine not in ("gaussian", "near_clifford")
        for shots in (1, min(self._chunk, _WARM_UP_SHOTS)) if has_bulk else (1,):
            self._sampler.sample(shots, bit_packed=True)
        self.lock = threading.Lock()  # Decoders keep scratch space.

    def count(self, shots: int, seed: int) -> tuple[int, int]:
        """Errors and discards."""
        reseed(self._sampler, seed)
        if self.judge is None:
            counts = self._sampler.count(shots, postselection_mask=self._masked)
            return counts.errors, counts.discards
        errors = discards = 0
        for start in range(0, shots, self._chunk):
            events, flips = self._sampler.sample(
                min(self._chunk, shots - start), separate_observables=True, bit_packed=True
            )
            wrong, discarded = self.judge.verdicts(events, flips)
            errors += int(wrong.sum())
            discards += int(discarded.sum())
        return errors, discards


_compiled: OrderedDict[tuple[str, str], _Compiled] = OrderedDict()
_compiling = threading.Lock()


@contextmanager
def labelled(label: str) -> Iterator[None]:
    """Say which task a ValueError is about."""
    try:
        yield
    except ValueError as error:
        error.args = (f"{label}: {error}",)
        raise


def _compile(job: Job) -> _Compiled:
    """A process compiles each job once, and keeps the latest few."""
    key = job.strong_id, job.run
    with _compiling:
        compiled = _compiled[key] = _compiled.get(key) or _Compiled(job)
        _compiled.move_to_end(key)
        if len(_compiled) > _MOST_COMPILED:
            _compiled.popitem(last=False)
    return compiled


def run_trial(job: Job) -> Trial:
    with labelled(job.label):
        compiled = _compile(job)
        assert compiled.judge is not None
        with compiled.lock:
            return compiled.judge.trial(job.model(Circuit(job.circuit)))


def run_batch(job: Job, shots: int, seed: int) -> Counts:
    arrived = time.perf_counter()
    with labelled(job.label):
        compiled = _compile(job)
        with compiled.lock:
            started = time.perf_counter()
            errors, discards = compiled.count(shots, seed)
    return Counts(shots, errors, discards, time.perf_counter() - started, time.perf_counter() - arrived)
