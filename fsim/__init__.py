"""fsim: a fast stabilizer simulator for fermions and Majoranas.

The names in `__all__` are the whole public interface. Each is imported on first use, so that importing the
package loads neither numba nor scipy.
"""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from fsim._algebra.strings import MajoranaString
    from fsim._circuit import Circuit, CircuitInstruction, CircuitRepeatBlock
    from fsim._errors import CircuitError, LimitError, NotSimulableError
    from fsim._experiments.crosscheck import CrosscheckReport, crosscheck
    from fsim._sampling.records import MeasurementSampler
    from fsim._tableau import Tableau

__all__ = [
    "Circuit",
    "CircuitError",
    "CircuitInstruction",
    "CircuitRepeatBlock",
    "CrosscheckReport",
    "LimitError",
    "MajoranaString",
    "MeasurementSampler",
    "NotSimulableError",
    "Tableau",
    "crosscheck",
]

_HOMES = {
    "_algebra.strings": ("MajoranaString",),
    "_circuit": ("Circuit", "CircuitInstruction", "CircuitRepeatBlock"),
    "_errors": ("CircuitError", "LimitError", "NotSimulableError"),
    "_experiments.crosscheck": ("CrosscheckReport", "crosscheck"),
    "_sampling.records": ("MeasurementSampler",),
    "_tableau": ("Tableau",),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(importlib.import_module(f"fsim.{home}"), name)
            return globals()[name]
    raise AttributeError(f"module 'fsim' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
