"""Find a decoder by its name, and compile it for the form of error model that it needs."""

import importlib.util
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from fsim._base.arrays import Bytes
from fsim._base.extras import require_extra
from fsim._campaigns.bposd import BpOsd
from fsim._campaigns.tabled import TabledDecoder
from fsim._campaigns.tesseract import Tesseract
from fsim._circuits.circuit import Circuit

AUTO = "auto"
VACUOUS = "vacuous"  # sinter's name for the decoder that predicts no flip.
_TABLED = {"tesseract": Tesseract, "bposd": BpOsd}  # The better comes first.
MATCHING = ("pymatching", "pymatching-correlated", "fusion_blossom")
_PACKAGES = {"fusion_blossom": "fusion_blossom", "hypergraph_union_find": "mwpf", "mw_parity_factor": "mwpf"}
_NO_SAMPLERS = "is a sinter.Sampler, which draws its own shots from a stim circuit. fsim draws the shots itself, so give it a sinter.Decoder."


def _checked(name: str, decoder: Any) -> Any:
    if hasattr(decoder, "compile_decoder_for_dem") or hasattr(decoder, "decode_via_files"):
        return decoder
    if hasattr(decoder, "compiled_sampler_for_task"):
        raise ValueError(f"{name} {_NO_SAMPLERS}")
    raise ValueError(f"The custom decoder {name} must be a sinter.Decoder, not {type(decoder).__name__}.")


def find_decoder(name: str, custom: Mapping[str, Any]) -> Any:
    """A sinter.Decoder."""
    sinter = require_extra("sinter", "decode")
    built_in = sinter.BUILT_IN_DECODERS
    if isinstance(name, sinter.Sampler):
        raise ValueError(f"{type(name).__name__} {_NO_SAMPLERS}")
    # The name goes into a CSV cell, which a spreadsheet must not take for a formula.
    if not isinstance(name, str) or not re.fullmatch(r"\w[\w.+-]*", name):
        raise ValueError(f"A decoder's name is a word such as pymatching or bposd, not {name!r}.")
    if name in custom:
        return _checked(name, custom[name])
    if name in _TABLED:
        decoder = _TABLED[name]()
        decoder.require_modules()
        return decoder
    if name in sinter.BUILT_IN_SAMPLERS and name not in built_in:
        raise ValueError(f"{name} {_NO_SAMPLERS}")
    if name not in built_in:
        raise ValueError(
            f"There is no decoder {name!r}. There are {', '.join([AUTO, *_TABLED, *built_in, *custom])}."
        )
    if name.startswith("pymatching"):
        require_extra("pymatching", "decode")
    elif name in _PACKAGES and not importlib.util.find_spec(_PACKAGES[name]):
        raise ModuleNotFoundError(f"The decoder {name} is not installed. Run: pip install {_PACKAGES[name]}")
    return built_in[name]


def best_for_hyperedges() -> str:
    """The name of the best decoder that is installed. If there is none, finding it says what to install."""
    for name, decoder in _TABLED.items():
        with suppress(ModuleNotFoundError):
            decoder().require_modules()
            return name
    return "bposd"


def error_model(circuit: Circuit, decoder_name: str) -> Any:
    """The model in the form that the decoder needs. It only guides the decoder, so it may be approximate."""
    if decoder_name not in _TABLED:
        with suppress(ValueError):  # Any other cause than the decomposition comes up again below.
            return circuit.detector_error_model(decompose_errors=True, approximate_disjoint_errors=True)
    model = circuit.detector_error_model(approximate_disjoint_errors=True)
    if decoder_name in MATCHING:
        raise ValueError(
            f"{decoder_name} needs errors that decompose into pieces of two detectors at most, and these do "
            "not. Use the decoder auto, which then takes tesseract or BP-OSD (bposd)."
        )
    return model


def compile_decoder(name: str, decoder: Any, model: Any) -> Callable[[Bytes], Bytes]:
    """A function from packed detection events to packed predictions."""
    if not isinstance(decoder, TabledDecoder) and not (model.num_errors and model.num_detectors):
        return lambda events: np.zeros((len(events), -(-model.num_observables // 8)), np.uint8)
    try:
        compiled = decoder.compile_decoder_for_dem(dem=model)
    except NotImplementedError:  # Such a decoder works through files.
        predict = require_extra("sinter", "decode").predict_observables_bit_packed
        custom = {"own": decoder}
        return lambda events: predict(
            dem=model, dets_bit_packed=events, decoder="own", custom_decoders=custom
        )

    def decode(events: Bytes) -> Bytes:
        return compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events)

    def decode_distinct(events: Bytes) -> Bytes:
        if not events.shape[1]:
            return np.repeat(decode(events[:1]), len(events), axis=0)
        _, firsts, which = np.unique(
            events.view(f"V{events.shape[1]}").ravel(), return_index=True, return_inverse=True
        )
        return decode(events[firsts])[which]

    # These searches are slow enough to repay decoding each syndrome of a batch only once.
    return decode_distinct if name in _TABLED else decode
