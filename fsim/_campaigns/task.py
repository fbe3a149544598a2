"""Task: a circuit to sample and decode, with all that changes its statistics."""

import json
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from fsim._base.notices import warn_caller
from fsim._campaigns.given_models import checked_model
from fsim._campaigns.jobs import Settings
from fsim._circuits.circuit import Circuit
from fsim._sampling.postselection import Mask, checked_mask
from fsim._stored import Data, Storable

if TYPE_CHECKING:
    import stim


def _plain(value: Any) -> Any:
    if not hasattr(value, "tolist"):
        raise TypeError(f"{type(value).__name__} is not")
    return value.tolist()


@dataclass(frozen=True, init=False)
class Task(Storable):
    r"""A circuit for `collect` to sample and decode, with a label for its statistics.

    Each argument is kept as an attribute of the same name.

    Args:
        circuit: A circuit with detectors and observables, or its text.
        json_metadata: The label, which is any JSON value, such as `{"d": 5, "p": 0.01}`.
        postselection_mask: True for every detector, or one bool a detector. A shot in which a masked detector
            fires is discarded. With all of them masked, the circuit needs no error model, so it need not be
            Clifford.
        detector_error_model: A `stim.DetectorErrorModel` or its text, which the decoder gets in place of the
            circuit's own. The shots still come from the circuit, which then need not be Clifford. The usual
            model for such a circuit is that of its `nearest_clifford()`.

    Examples:
        >>> import fsim
        >>> task = fsim.Task("M 0\nDETECTOR rec[-1]", {"d": 1}, postselection_mask=True)
        >>> task.json_metadata, task.postselection_mask
        ({'d': 1}, (True,))
    """

    circuit: Circuit
    json_metadata: Any
    postselection_mask: tuple[bool, ...] | None = None
    detector_error_model: "stim.DetectorErrorModel | None" = None

    def __init__(
        self,
        circuit: Circuit | str,
        json_metadata: object = None,
        *,
        postselection_mask: Mask = None,
        detector_error_model: "stim.DetectorErrorModel | str | None" = None,
    ) -> None:
        try:
            text = json.dumps(json_metadata, allow_nan=False, default=_plain)
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"json_metadata must be JSON, such as a dictionary of numbers: {error}."
            ) from None
        circuit = Circuit(circuit)
        mask = checked_mask(postselection_mask, circuit.num_detectors)
        model = checked_model(detector_error_model, circuit)
        if model is not None and model.num_detectors and not model.num_errors:
            warn_caller(
                "The error model has no errors, so a decoder can correct nothing. If the circuit's only noise is "
                "small rotations, take the model from a circuit with random flips in their place."
            )
        vars(self).update(
            circuit=circuit,
            json_metadata=json.loads(text),
            postselection_mask=None if mask is None else tuple(mask.tolist()),
            detector_error_model=model,
        )

    def _to_data(self) -> Data:
        data = {"circuit": self.circuit, "json_metadata": self.json_metadata}
        if self.postselection_mask is not None:
            data["postselection_mask"] = list(self.postselection_mask)
        if self.detector_error_model is not None:
            data["detector_error_model"] = str(self.detector_error_model)
        return data

    def _from_data(self, data: Data) -> None:
        mask, model = data.get("postselection_mask"), data.get("detector_error_model")
        if model is not None:
            import stim

            model = stim.DetectorErrorModel(model)
        vars(self).update(
            data, postselection_mask=None if mask is None else tuple(mask), detector_error_model=model
        )


def settings_of_task(task: Task) -> Settings:
    """The mask and the model are checked again, since the task's circuit can grow."""
    mask = checked_mask(task.postselection_mask, task.circuit.num_detectors)
    model = checked_model(task.detector_error_model, task.circuit)
    return Settings(
        detector_error_model=None if model is None else str(model),
        postselection_mask=() if mask is None else tuple(np.packbits(mask, bitorder="little").tolist()),
    )
