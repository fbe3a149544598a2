"""How functions become numba kernels. Importing this module does not import numba."""

import hashlib
import re
import types
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])

# Kernels allocate nothing, so they run without numba's reference counts. Those would cost two atomic
# operations for every array handed to a subroutine.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_WORTH_A_CALL = 32
_IMPORT = re.compile(rb"^from (fsim[\w.]*) import ([\w, ]*)", re.MULTILINE)
_ROOT = Path(__file__).parent.parent


@cache
def _source(module: str) -> bytes:
    path = _ROOT.joinpath(*module.split(".")).with_suffix(".py")
    return path.read_bytes() if path.is_file() else b""


@cache
def _source_digest(module: str) -> str:
    """A digest of a module and of every fsim module that it imports, directly or not."""
    found = [module]
    for name in found:
        for parent, members in _IMPORT.findall(_source(name)):
            children = [parent + b"." + member.strip() for member in members.split(b",")]
            found.extend(m for m in map(bytes.decode, [parent, *children]) if m not in found and _source(m))
    return hashlib.sha256(b"".join(map(_source, sorted(found)))).hexdigest()[:12]


def kernel(function: F) -> F:
    """Compile a function that Python calls, on its first call, and cache it on disk.

    numba notices an edit only in the kernel's own file. It names cache files after `__qualname__`, so a
    digest there makes an edit to any subroutine or constant start a new cache.
    """
    import numba

    twin = types.FunctionType(function.__code__, function.__globals__, function.__name__)
    twin.__doc__ = function.__doc__
    twin.__qualname__ = f"{function.__name__}_{_source_digest(function.__module__)}"
    compiled = numba.njit(**_OPTIONS)(twin)
    with suppress(RuntimeError):  # No writable cache folder: compile in every process.
        compiled.enable_caching()
    return cast(F, compiled)


def _inner(function: F, **options: Any) -> F:
    import numba

    return cast(F, numba.njit(no_cpython_wrapper=True, **_OPTIONS, **options)(function))


def subroutine(function: F) -> F:
    """Compile a function that only kernels call."""
    return _inner(function)


def inlined(function: F) -> F:
    """Compile a subroutine of a hot loop into each of its callers."""
    return _inner(function, forceinline=True)


def fused(function: F) -> F:
    """Compile a subroutine that may round a product and a sum once instead of twice."""
    return _inner(function, fastmath={"contract"})


def template(function: F) -> F:
    """Compile a subroutine that takes other subroutines as arguments, once for each caller."""
    return _inner(function, inline="always")


class DualUse:
    """A function that Python interprets on small input and numba compiles for large input.

    Reading a small circuit then needs neither numba nor a second copy of the parser.
    """

    def __init__(self, function: Callable[..., Any], *helpers: Callable[..., Any], threshold: int) -> None:
        self.interpreted = function
        self._helpers = helpers
        self._patience = threshold  # How much input it takes to repay loading numba.
        self._compiled: Callable[..., Any] | None = None

    def pays_to_compile(self, size: int) -> bool:
        """Whether to compile for input of this size. Many small inputs add up to a large one."""
        if size > _WORTH_A_CALL:
            self._patience -= size
        return size > _WORTH_A_CALL and self._patience < 0

    @property
    def compiled(self) -> Callable[..., Any]:
        if self._compiled is None:
            from numba.extending import register_jitable

            for helper in self._helpers:
                register_jitable(_nrt=False, forceinline=True)(helper)
            self._compiled = kernel(self.interpreted)
        return self._compiled
