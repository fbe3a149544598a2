"""Read every field of a sinter.Task."""

from typing import Any

import numpy as np

from fsim._campaigns.given_models import checked_model
from fsim._campaigns.jobs import Settings
from fsim._circuits.circuit import Circuit


def circuit_of_sinter_task(task: Any) -> Circuit:
    if isinstance(task.circuit, Circuit):
        return task.circuit
    if task.circuit is not None:
        return Circuit.from_stim(task.circuit)
    if task.circuit_path is None:
        raise ValueError("this sinter.Task has neither a circuit nor a circuit_path.")
    if task.circuit_path.suffix in (".fsim", ".stim", ".qasm"):
        return Circuit.from_file(task.circuit_path)
    return Circuit.from_stim(task.circuit_path.read_text(encoding="utf-8-sig"))


def _mask(task: Any, field: str, bits: int) -> tuple[int, ...]:
    mask, width = getattr(task, field), -(-bits // 8)
    if mask is None:
        return ()
    if not isinstance(mask, np.ndarray) or mask.dtype != np.uint8 or mask.shape != (width,):
        raise ValueError(f"{field} must be {bits} bits, packed into a uint8 array of shape ({width},).")
    return tuple(mask.tolist()) if mask.any() else ()


def settings_of(task: Any, circuit: Circuit) -> Settings:
    """sinter checks sizes only when it is given the circuit itself, so they are checked here."""
    model = checked_model(task.detector_error_model, circuit)
    return Settings(
        detector_error_model=None if model is None else str(model),
        postselection_mask=_mask(task, "postselection_mask", circuit.num_detectors),
        postselected_observables_mask=_mask(task, "postselected_observables_mask", circuit.num_observables),
    )
