"""fsim: a fast stabilizer simulator for fermions and Majoranas.

The names in `__all__` are the whole public interface. Each is imported on first use, so that importing the
package loads neither numba nor scipy.
"""

import importlib
from typing import TYPE_CHECKING, Any

from fsim._migrations import old_modules as _old_modules

__version__ = "0.2.0"

_old_modules.install()

if TYPE_CHECKING:
    from fsim._algebra.majorana_string import MajoranaString as MajoranaString
    from fsim._base.errors import CircuitError as CircuitError
    from fsim._base.errors import LimitError as LimitError
    from fsim._base.errors import NotSimulableError as NotSimulableError
    from fsim._campaigns.collect import collect as collect
    from fsim._campaigns.task import Task as Task
    from fsim._chemistry.molecules import Molecule as Molecule
    from fsim._chemistry.molecules import read_fcidump as read_fcidump
    from fsim._chemistry.tapering import Tapering as Tapering
    from fsim._chemistry.tapering import taper as taper
    from fsim._circuits.circuit import Circuit as Circuit
    from fsim._circuits.items import CircuitInstruction as CircuitInstruction
    from fsim._circuits.items import CircuitRepeatBlock as CircuitRepeatBlock
    from fsim._codes.code import Code as Code
    from fsim._comparison.compare import compare as compare
    from fsim._comparison.crosscheck import CrosscheckReport as CrosscheckReport
    from fsim._comparison.crosscheck import crosscheck as crosscheck
    from fsim._comparison.report import ComparisonReport as ComparisonReport
    from fsim._drawing.diagram import Diagram as Diagram
    from fsim._encodings.encoding import Encoding as Encoding
    from fsim._generators.catalogue import generated as generated
    from fsim._operators.operands import commutator as commutator
    from fsim._operators.operators import FermionOperator as FermionOperator
    from fsim._operators.operators import MajoranaOperator as MajoranaOperator
    from fsim._operators.operators import QubitOperator as QubitOperator
    from fsim._operators.propagation.propagate import Propagation as Propagation
    from fsim._operators.propagation.propagate import propagate as propagate
    from fsim._qec.flows.flow import Flow as Flow
    from fsim._qec.m2d import MeasurementConverter as MeasurementConverter
    from fsim._qec.noise_model import NoiseModel as NoiseModel
    from fsim._qec.shortest_error import ShortestError as ShortestError
    from fsim._rare_errors.error_rate import logical_error_rate as logical_error_rate
    from fsim._rare_errors.result import FaultCounts as FaultCounts
    from fsim._rare_errors.result import LogicalErrorRate as LogicalErrorRate
    from fsim._sampling.detector_sampler import DetectorSampler as DetectorSampler
    from fsim._sampling.measurement_sampler import MeasurementSampler as MeasurementSampler
    from fsim._sampling.postselection import ShotCounts as ShotCounts
    from fsim._simulation.simulator import Simulator as Simulator
    from fsim._tableaus.majorana_tableau import MajoranaTableau as MajoranaTableau
    from fsim._tableaus.tableau import Tableau as Tableau

_HOMES = {
    "_algebra.majorana_string": ("MajoranaString",),
    "_base.errors": ("CircuitError", "LimitError", "NotSimulableError"),
    "_campaigns.collect": ("collect",),
    "_campaigns.task": ("Task",),
    "_chemistry.molecules": ("Molecule", "read_fcidump"),
    "_chemistry.tapering": ("Tapering", "taper"),
    "_circuits.circuit": ("Circuit",),
    "_circuits.items": ("CircuitInstruction", "CircuitRepeatBlock"),
    "_comparison.compare": ("compare",),
    "_comparison.crosscheck": ("CrosscheckReport", "crosscheck"),
    "_comparison.report": ("ComparisonReport",),
    "_drawing.diagram": ("Diagram",),
    "_encodings.encoding": ("Encoding",),
    "_generators.catalogue": ("generated",),
    "_operators.operands": ("commutator",),
    "_operators.operators": ("FermionOperator", "MajoranaOperator", "QubitOperator"),
    "_operators.propagation.propagate": ("Propagation", "propagate"),
    "_codes.code": ("Code",),
    "_qec.flows.flow": ("Flow",),
    "_qec.m2d": ("MeasurementConverter",),
    "_qec.noise_model": ("NoiseModel",),
    "_qec.shortest_error": ("ShortestError",),
    "_rare_errors.error_rate": ("logical_error_rate",),
    "_rare_errors.result": ("FaultCounts", "LogicalErrorRate"),
    "_sampling.detector_sampler": ("DetectorSampler",),
    "_sampling.measurement_sampler": ("MeasurementSampler",),
    "_sampling.postselection": ("ShotCounts",),
    "_simulation.simulator": ("Simulator",),
    "_tableaus.majorana_tableau": ("MajoranaTableau",),
    "_tableaus.tableau": ("Tableau",),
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
