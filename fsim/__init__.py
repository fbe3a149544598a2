"""fsim: a fast stabilizer simulator for fermions and Majoranas.

The names in `__all__` are the whole public interface. Each is imported on first use, so that importing the
package loads neither numba nor scipy.
"""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from fsim._algebra.strings import MajoranaString as MajoranaString
    from fsim._campaigns.collect import Task as Task
    from fsim._campaigns.collect import collect as collect
    from fsim._circuit import Circuit as Circuit
    from fsim._circuit import CircuitInstruction as CircuitInstruction
    from fsim._circuit import CircuitRepeatBlock as CircuitRepeatBlock
    from fsim._drawing.diagram import Diagram as Diagram
    from fsim._errors import CircuitError as CircuitError
    from fsim._errors import LimitError as LimitError
    from fsim._errors import NotSimulableError as NotSimulableError
    from fsim._experiments.crosscheck import CrosscheckReport as CrosscheckReport
    from fsim._experiments.crosscheck import crosscheck as crosscheck
    from fsim._experiments.generators import generated as generated
    from fsim._majorana_tableau import MajoranaTableau as MajoranaTableau
    from fsim._operators.molecules import Molecule as Molecule
    from fsim._operators.molecules import read_fcidump as read_fcidump
    from fsim._operators.operators import FermionOperator as FermionOperator
    from fsim._operators.operators import MajoranaOperator as MajoranaOperator
    from fsim._operators.operators import QubitOperator as QubitOperator
    from fsim._operators.operators import commutator as commutator
    from fsim._operators.tapering import Tapering as Tapering
    from fsim._operators.tapering import taper as taper
    from fsim._sampling.detectors import DetectorSampler as DetectorSampler
    from fsim._sampling.records import MeasurementSampler as MeasurementSampler
    from fsim._simulator import Simulator as Simulator
    from fsim._tableau import Tableau as Tableau

_HOMES = {
    "_algebra.strings": ("MajoranaString",),
    "_campaigns.collect": ("Task", "collect"),
    "_circuit": ("Circuit", "CircuitInstruction", "CircuitRepeatBlock"),
    "_drawing.diagram": ("Diagram",),
    "_errors": ("CircuitError", "LimitError", "NotSimulableError"),
    "_experiments.crosscheck": ("CrosscheckReport", "crosscheck"),
    "_experiments.generators": ("generated",),
    "_majorana_tableau": ("MajoranaTableau",),
    "_operators.molecules": ("Molecule", "read_fcidump"),
    "_operators.operators": ("FermionOperator", "MajoranaOperator", "QubitOperator", "commutator"),
    "_operators.tapering": ("Tapering", "taper"),
    "_sampling.detectors": ("DetectorSampler",),
    "_sampling.records": ("MeasurementSampler",),
    "_simulator": ("Simulator",),
    "_tableau": ("Tableau",),
}
__all__ = sorted(name for names in _HOMES.values() for name in names)


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(importlib.import_module(f"fsim.{home}"), name)
            return globals()[name]
    raise AttributeError(f"module 'fsim' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
