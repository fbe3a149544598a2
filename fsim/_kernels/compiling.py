"""How functions become kernels. numba is imported only when something has to be compiled."""

import gc
import importlib
import os
import sys
import threading
import types
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any, TypeVar, cast

from fsim._kernels.loader import cache, machine
from fsim._kernels.loader.signatures import TupleType, Unsupported, describe, expectations, type_of
from fsim._kernels.sources import is_unchanged, source_digest

F = TypeVar("F", bound=Callable[..., Any])


class Compilation:
    """The state of affairs in this process."""

    lock = threading.RLock()
    announces = True  # Whether the next compilation says what the wait is for.
    owns_process = False  # Whether fsim is the program, so that no other code is importing anything.
    eager = False  # Whether to compile even what could be interpreted, so as to fill the cache.
    plainly = False  # Whether the kernel at hand is being compiled by plain numba.
    compiled = unsaved = 0
    # Whether kernels go through the loader. If not, numba compiles and loads them by its usual means.
    uses_loader = os.name == "posix" and os.environ.get("FSIM_PLAIN_NUMBA", "") in ("", "0")


if hasattr(os, "register_at_fork"):  # Another thread may hold the lock, and does not live on in the child.
    os.register_at_fork(after_in_child=lambda: setattr(Compilation, "lock", threading.RLock()))


def _require_compiler() -> None:
    if os.environ.get("NUMBA_DISABLE_JIT", "0").strip() not in ("", "0"):
        raise ImportError(
            "NUMBA_DISABLE_JIT is set, and fsim's kernels use vector instructions that only exist compiled. Unset it."
        )


def _announce() -> None:
    is_worker = "multiprocessing" in sys.modules and sys.modules["multiprocessing"].parent_process()
    if Compilation.announces and not is_worker and sys.stderr is not None:
        print("fsim: compiling kernels on first use. Later runs start at once.", file=sys.stderr, flush=True)
    Compilation.announces = False


@contextmanager
def _without_collecting() -> Iterator[None]:
    """Compiling makes millions of objects, and Python would look through them all again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if Compilation.owns_process:
            gc.freeze()  # That spares the search after the compilation too, and the one at the exit.
        if was_enabled:
            gc.enable()


@contextmanager
def _without_blas() -> Iterator[None]:
    """numba imports scipy.linalg just to see that it is there, which takes as long as compiling a kernel."""
    name = "scipy.linalg.cython_blas"
    if not Compilation.owns_process or "scipy.linalg" in sys.modules:
        yield
        return
    sys.modules[name] = types.ModuleType(name)
    try:
        yield
    finally:
        del sys.modules[name]


class Subroutine:
    """A function that kernels call. numba asks for `_numba_type_` when it meets one."""

    def __init__(self, function: Callable[..., Any], *options: str) -> None:
        self.py_func, self._options = function, options
        self.__doc__, self.__name__ = function.__doc__, function.__name__
        self.targetoptions = {"inline": "always"} if "template" in options else {}

    @cached_property
    def plain(self) -> Any:
        """The same as plain numba compiles it."""
        from fsim._kernels import plain

        return plain.subroutine(self.py_func, self._options)

    def _numba_type(self) -> Any:
        if Compilation.plainly:
            import numba

            return numba.typeof(self.plain)
        from fsim._kernels.loader.compiler import callable_type

        return callable_type(self.py_func, self._options)

    def __getattr__(self, name: str) -> Any:
        """As a property, this would import numba for anything that lists an object's members."""
        if name != "_numba_type_":
            raise AttributeError(name)
        return self._numba_type()

    def __call__(self, *args: Any) -> Any:
        raise TypeError(f"Only kernels can call {self.__name__}.")


class Kernel(Subroutine):
    """A function that Python calls. Its machine code comes from the cache, or is compiled and put there.

    It takes numbers, arrays and tuples of those, and returns nothing, a number or a tuple of numbers. If the
    loader fails in any way, this kernel and all later ones are left to plain numba.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        # Each returns NotImplemented for arguments of other types.
        self._entries: list[Callable[..., Any]] = []
        self._loaded: dict[TupleType, Callable[[list[Any]], Callable[..., Any]]] = {}

    @cached_property
    def _prefix(self) -> str:
        module = self.py_func.__module__
        return f"{module}.{self.__name__}.{source_digest(module)}"

    def is_ready(self) -> bool:
        """Whether a call is likely to need no compiler."""
        return bool(self._entries) or (Compilation.uses_loader and cache.may_hold(self._prefix))

    def __call__(self, *args: Any) -> Any:
        try:
            for entry in self._entries:
                result = entry(*args)
                if result is not NotImplemented:
                    return result
            return self._first_call(args)
        except machine.KernelRaised as raised:
            import pickle

            kind, arguments, _ = pickle.loads(raised.args[0])
            raise kind(*arguments or ()) from None

    def _first_call(self, args: tuple[Any, ...]) -> Any:
        _require_compiler()
        with Compilation.lock:
            failure = None
            if Compilation.uses_loader:
                try:
                    entry = self._loaded_entry(args)
                except Exception as error:  # Another numba or llvmlite may work differently inside.
                    failure = error
            if failure or not Compilation.uses_loader:
                entry = self._plain_entry(args)  # If this fails too, the loader was not to blame.
            self._entries.append(entry)
            if failure:
                _give_up_loader(failure)
        result = entry(*args)
        if result is NotImplemented:
            _give_up_loader(Unsupported("the arguments that a kernel was compiled for"))
            return self._first_call(args)
        return result

    def _name_in_cache(self) -> str | None:
        """Code is filed under the sources on disk, so it is kept only if those are what this process imported."""
        return self._prefix if is_unchanged(self.py_func.__module__) else None

    def _loaded_entry(self, args: tuple[Any, ...]) -> Callable[..., Any]:
        kind = cast(TupleType, type_of(args))
        if kind not in self._loaded:
            name, key = self._name_in_cache(), f"{self._prefix} {describe(kind)} {machine.platform_key()}"
            code = cache.read(name, key) if name else None
            if code is None:
                code = self._compile(kind)
                Compilation.unsaved += not (name and cache.write(name, key, code))
            self._loaded[kind] = machine.load(code)
        return self._loaded[kind](expectations(args)[1:])

    def _compile(self, kind: TupleType) -> bytes:
        _announce()
        Compilation.compiled += 1
        with _without_collecting(), _without_blas():
            from fsim._kernels.loader.compiler import compile_kernel

            return compile_kernel(self.py_func, kind)

    def _plain_entry(self, args: tuple[Any, ...]) -> Callable[..., Any]:
        from fsim._kernels import plain

        Compilation.plainly = True
        try:
            compiled = plain.compile_kernel(self.py_func, args, self._name_in_cache(), _announce)
        finally:
            Compilation.plainly = False
        Compilation.compiled += not compiled.was_cached
        Compilation.unsaved += not compiled.is_kept
        return compiled.entry


def _give_up_loader(error: Exception) -> None:
    Compilation.uses_loader = False
    cause = (
        f"it does not support {error}"
        if isinstance(error, Unsupported)
        else f"{type(error).__name__}: {error}"
    )
    warnings.warn(
        f"fsim's quick loader of compiled code failed ({cause}), so numba loads the code instead. The results are the "
        "same, and a run starts about a second later. Set FSIM_PLAIN_NUMBA=1 to skip the attempt and this warning.",
        stacklevel=1,
    )


def kernel(function: F) -> F:
    """Compile a function that Python calls, on its first call, and cache it on disk."""
    return cast(F, Kernel(function))


def subroutine(function: F) -> F:
    """Compile a function that only kernels call."""
    return cast(F, Subroutine(function))


def inlined(function: F) -> F:
    """Compile a subroutine of a hot loop into each of its callers."""
    return cast(F, Subroutine(function, "inlined"))


def fused(function: F) -> F:
    """Compile a subroutine that may round a product and a sum once, and add up a loop in vectors."""
    return cast(F, Subroutine(function, "fused"))


def template(function: F) -> F:
    """Compile a subroutine that takes other subroutines as arguments, once for each caller."""
    return cast(F, Subroutine(function, "template"))


class _Intrinsic:
    def __init__(self, module: str, name: str) -> None:
        self._module, self._name = module, name

    def __getattr__(self, name: str) -> Any:
        if name != "_numba_type_":
            raise AttributeError(name)
        from fsim._kernels.loader.registry import intrinsic_type

        return intrinsic_type(getattr(importlib.import_module(self._module), self._name))


def intrinsic_of(module: str) -> Callable[[str], Any]:
    """Stand-ins, by name, for the intrinsics of a module that is imported only to compile."""
    return lambda name: _Intrinsic(module, name)
