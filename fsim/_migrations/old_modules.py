"""Pickles of format 1 name private modules that no longer exist. This lets `pickle` import stand-ins for them.

No module of fsim may take one of these names again.
"""

import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_PACKAGE = __name__.partition(".")[0]

OLD_MODULES = frozenset(
    f"{_PACKAGE}.{name}"
    for name in (
        *("_arrays", "_circuit", "_errors", "_majorana_tableau", "_simulator", "_tableau"),
        *("_algebra.strings", "_cliffords", "_cliffords.clifford", "_experiments", "_experiments.crosscheck"),
        *("_engines.gaussian", "_engines.interpreter", "_engines.pairing", "_engines.permutation"),
        *("_engines.program", "_engines.stabilizer"),
        *("_operators.molecules", "_operators.tapering", "_operators.terms"),
        *("_sampling.detectors", "_sampling.records"),
        *("_states", "_states.evolution", "_states.gaussian", "_states.pairing", "_states.stabilizer"),
    )
)


def _old_class(name: str) -> Any:
    """A public class is today's. A private one only keeps what the pickle gives it."""
    from fsim._migrations.format1 import PRIVATE_CLASSES, SAMPLERS, refuse_sampler

    package = sys.modules[_PACKAGE]
    if name in SAMPLERS:
        refuse_sampler(name)
    if name in PRIVATE_CLASSES:
        return PRIVATE_CLASSES[name]
    if name in package.__all__:
        return getattr(package, name)
    raise AttributeError(name)


class _Finder:
    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if name in OLD_MODULES else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """The default module will do."""

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = _old_class


def install() -> None:
    """First in line, since an upgrade in place may leave an old package's folder behind."""
    sys.meta_path.insert(0, _Finder())
