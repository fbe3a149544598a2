"""What a worker does: sample a batch, decode it, and return counts."""

import importlib.util
import re
import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from fsim._arrays import Bytes
from fsim._circuit import Circuit
from fsim._extras import require_extra

_MATCHING = ("pymatching", "pymatching-correlated", "fusion_blossom")
_PACKAGES = {"fusion_blossom": "fusion_blossom", "hypergraph_union_find": "mwpf", "mw_parity_factor": "mwpf"}
_OSD_ORDER = 10
_CHUNK_BYTES = 1 << 24
_WARM_UP_SHOTS = 1 << 15
_MOST_COMPILED = 64


class Job(NamedTuple):
    """One circuit with one decoder."""

    strong_id: str
    circuit: str
    decoder_name: str
    decoder: Any
    label: str  # Names the task in errors.
    run: str  # Sets apart the runs in which a custom decoder's name may mean different decoders.


class Counts(NamedTuple):
    shots: int
    errors: int
    discards: int
    seconds: float  # Sampling and decoding.
    busy_seconds: float  # With compilation.


def find_decoder(name: str, custom: Mapping[str, Any]) -> Any:
    """A sinter.Decoder."""
    built_in = require_extra("sinter", "decode").BUILT_IN_DECODERS
    # The name goes into a CSV cell, which a spreadsheet must not take for a formula.
    if not isinstance(name, str) or not re.fullmatch(r"\w[\w.+-]*", name):
        raise ValueError(f"A decoder's name is a word such as pymatching or bposd, not {name!r}.")
    if name in custom:
        return custom[name]
    if name == "bposd":
        return require_extra("stimbposd", "decode").SinterDecoder_BPOSD(osd_order=_OSD_ORDER)
    if name not in built_in:
        raise ValueError(
            f"There is no decoder {name!r}. There are {', '.join(['bposd', *built_in, *custom])}."
        )
    if name.startswith("pymatching"):
        require_extra("pymatching", "decode")
    elif name in _PACKAGES and not importlib.util.find_spec(_PACKAGES[name]):
        raise ModuleNotFoundError(f"The decoder {name} is not installed. Run: pip install {_PACKAGES[name]}")
    return built_in[name]


def error_model(circuit: Circuit, decoder_name: str) -> Any:
    """The model in the form that the decoder needs. It only guides the decoder, so it may be approximate."""
    model = circuit.detector_error_model(approximate_disjoint_errors=True)
    if decoder_name == "bposd":
        return model
    try:
        return circuit.detector_error_model(decompose_errors=True, approximate_disjoint_errors=True)
    except ValueError:
        if decoder_name not in _MATCHING:
            return model
        raise ValueError(
            f"{decoder_name} needs errors that decompose into pieces of two detectors at most, and these do "
            "not. Use BP-OSD: the decoder bposd."
        ) from None


def _decoding(job: Job, model: Any) -> Callable[[Bytes], Bytes]:
    if not model.num_errors or not model.num_detectors:
        return lambda events: np.zeros((len(events), -(-model.num_observables // 8)), np.uint8)
    try:
        compiled = job.decoder.compile_decoder_for_dem(dem=model)
    except NotImplementedError:  # Such a decoder works through files.
        predict, custom = (
            require_extra("sinter", "decode").predict_observables_bit_packed,
            {"own": job.decoder},
        )
        return lambda events: predict(
            dem=model, dets_bit_packed=events, decoder="own", custom_decoders=custom
        )

    def decode(events: Bytes) -> Bytes:
        return compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events)

    def decode_distinct(events: Bytes) -> Bytes:
        _, firsts, which = np.unique(
            events.view(f"V{events.shape[1]}").ravel(), return_index=True, return_inverse=True
        )
        return decode(events[firsts])[which]

    # BP-OSD is slow enough to repay decoding each syndrome of a batch only once.
    return decode_distinct if job.decoder_name == "bposd" else decode


class _Compiled:
    def __init__(self, job: Job) -> None:
        circuit = Circuit(job.circuit)
        self._sampler = circuit.compile_detector_sampler(threads=1)
        self._decode = _decoding(job, error_model(circuit, job.decoder_name))
        self._chunk = max(_CHUNK_BYTES // (circuit.num_detectors // 8 + 8), 1)
        # Load the kernels now, so that a batch's seconds are those of its shots.
        for shots in (1, min(self._chunk, _WARM_UP_SHOTS)):
            self._sampler.sample(shots, bit_packed=True)
        self.lock = threading.Lock()  # Decoders keep scratch space.

    def count(self, shots: int, seed: int) -> tuple[int, int]:
        """Errors and discards. As in sinter, a decoder discards a shot by setting one extra byte."""
        self._sampler._reseed(seed)
        errors = discards = 0
        for start in range(0, shots, self._chunk):
            events, flips = self._sampler.sample(
                min(self._chunk, shots - start), separate_observables=True, bit_packed=True
            )
            guesses, (rows, width) = np.asarray(self._decode(events)), flips.shape
            if guesses.dtype != np.uint8 or guesses.shape not in ((rows, width), (rows, width + 1)):
                raise ValueError(
                    f"the decoder must return uint8 of shape {flips.shape}, and gave {guesses.dtype} of shape {guesses.shape}."
                )
            discarded = guesses[:, width:].any(axis=1)
            errors += int(((guesses[:, :width] != flips).any(axis=1) & ~discarded).sum())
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


def run_batch(job: Job, shots: int, seed: int) -> Counts:
    """A process compiles each job once, and keeps the latest few."""
    arrived, key = time.perf_counter(), (job.strong_id, job.run)
    with labelled(job.label):
        with _compiling:
            compiled = _compiled[key] = _compiled.get(key) or _Compiled(job)
            _compiled.move_to_end(key)
            if len(_compiled) > _MOST_COMPILED:
                _compiled.popitem(last=False)
        with compiled.lock:
            started = time.perf_counter()
            errors, discards = compiled.count(shots, seed)
    return Counts(shots, errors, discards, time.perf_counter() - started, time.perf_counter() - arrived)
