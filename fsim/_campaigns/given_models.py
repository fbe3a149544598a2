"""An error model that the user gives to the decoder, in place of the circuit's own."""

from typing import TYPE_CHECKING

from fsim._base.display import counted
from fsim._circuits.circuit import Circuit

if TYPE_CHECKING:
    import stim


def checked_model(
    model: object, circuit: Circuit, name: str = "detector_error_model"
) -> "stim.DetectorErrorModel | None":
    """A copy of a model, or the model that a text stands for. It must be of the circuit's sizes."""
    if model is None:
        return None
    import stim

    if isinstance(model, stim.DetectorErrorModel):
        copy = model.copy()
    elif isinstance(model, str):
        try:
            copy = stim.DetectorErrorModel(model)
        except (IndexError, ValueError) as error:  # stim raises either.
            is_path = model.endswith(".dem") and "\n" not in model
            hint = ". For a file, use stim.DetectorErrorModel.from_file." * is_path
            raise ValueError(f"{name} is not the text of an error model: {error}{hint}") from None
    else:
        raise TypeError(f"{name} must be a stim.DetectorErrorModel or its text, not {type(model).__name__}.")
    sizes = circuit.num_detectors, circuit.num_observables
    if (copy.num_detectors, copy.num_observables) != sizes:
        raise ValueError(
            f"{name} has {counted(copy.num_detectors, 'detector')} and "
            f"{counted(copy.num_observables, 'observable')}, and the circuit has {sizes[0]} and {sizes[1]}."
        )
    return copy
