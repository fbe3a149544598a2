"""From an object file to a function that Python can call. This needs llvmlite, and not numba."""

import ctypes
import importlib.util
import os
import re
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from fsim._kernels.loader.signatures import Unsupported

SYMBOL = "fsim_entry"
_METH_VARARGS = 1
# Symbols that exist only once numba has registered them with LLVM.
_NUMBA_SYMBOL = re.compile(
    rb"\0_?(?:numba[_.]|NRT_|__svml|__gnu_|__multi3|__fixuns|__powi|__extendhf|__truncdfhf)"
)
_HARMLESS_SETTINGS = "NUMBA_CACHE_DIR", "NUMBA_NUM_THREADS", "NUMBA_THREADING_LAYER"

# Where the fields of Python's objects and numpy's arrays lie, in bytes.
WORD = ctypes.sizeof(ctypes.c_void_p)
TYPE_FIELD = object.__basicsize__ - WORD
DATA_FIELD, DIMENSIONS_FIELD, SHAPE_FIELD, STRIDES_FIELD, _, DTYPE_FIELD, FLAGS_FIELD = (
    object.__basicsize__ + WORD * place for place in range(7)
)


class _MethodDefinition(ctypes.Structure):
    _fields_ = (
        ("name", ctypes.c_char_p),
        ("code", ctypes.c_void_p),
        ("flags", ctypes.c_int),
        ("doc", ctypes.c_char_p),
    )


class KernelRaised(Exception):
    """Holds the pickle in which numba keeps the exception that a kernel raises."""


def _require_known_layout() -> None:
    array = np.zeros((2, 3))

    def field(offset: int, kind: Any = ctypes.c_size_t) -> int:
        return kind.from_address(id(array) + offset).value

    found = field(TYPE_FIELD), field(DATA_FIELD), field(DIMENSIONS_FIELD, ctypes.c_int), field(DTYPE_FIELD)
    if (
        found != (id(np.ndarray), array.ctypes.data, 2, id(array.dtype))
        or field(FLAGS_FIELD, ctypes.c_int) != array.flags.num
    ):
        raise Unsupported("this layout of arrays")


@cache
def llvm() -> Any:
    if WORD != 8:
        raise Unsupported("a system of 32 bits")
    _require_known_layout()
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    return binding


def is_started() -> bool:
    return llvm.cache_info().currsize > 0


def settings_key() -> str:
    """The versions and numba's settings that machine code depends on."""
    settings = sorted(
        item
        for item in os.environ.items()
        if item[0].startswith("NUMBA_") and item[0] not in _HARMLESS_SETTINGS
    )
    return repr((sys.version, np.__version__, settings))


def _processor() -> tuple[str, str]:
    """The name and features of the processor that numba compiles for: this one, but for what its settings say."""
    name, features = os.environ.get("NUMBA_CPU_NAME"), os.environ.get("NUMBA_CPU_FEATURES")
    if features is None:
        features = "" if str(name).lower() == "generic" else llvm().get_host_cpu_features().flatten()
    return llvm().get_host_cpu_name() if name is None else name, features


@cache
def platform_key() -> str:
    """All that machine code depends on, beside its source and its arguments' types."""
    import llvmlite

    numba = importlib.util.find_spec("numba")
    numba_version = Path(numba.origin).with_name("_version.py").read_text("utf-8")  # type: ignore[union-attr, arg-type]
    return repr(
        (settings_key(), llvmlite.__version__, numba_version, llvm().get_process_triple(), _processor())
    )


def can_resolve(symbol: str) -> bool:
    """Whether `load` will find a symbol, in this process and in later ones."""
    if _NUMBA_SYMBOL.match(b"\0" + symbol.encode()):
        return bool(llvm().address_of_symbol(symbol))
    return hasattr(ctypes.pythonapi, symbol)


# Machine code is never unloaded, and a function does not own its definition.
_kept: list[Any] = []


def load(code: bytes) -> Callable[[list[Any]], Callable[..., Any]]:
    """Load an object file. The result makes a function for arguments with given `expectations`.

    That function returns NotImplemented, and does nothing, if its arguments are of other types.
    """
    if _NUMBA_SYMBOL.search(code):
        from numba.core.registry import cpu_target

        cpu_target.target_context.refresh()
    target = llvm().Target.from_triple(llvm().get_process_triple()).create_target_machine(jit=True)
    engine = llvm().create_mcjit_compiler(llvm().parse_assembly(""), target)
    engine.add_object_file(llvm().ObjectFileRef.from_data(code))
    engine.finalize_object()
    definition = _MethodDefinition(b"kernel", engine.get_function_address(SYMBOL), _METH_VARARGS, None)
    if not definition.code:
        raise Unsupported("an object file without its entry")
    engine.detach()
    _kept.append((engine, definition))
    signature = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p)
    new_function = signature(("PyCFunction_NewEx", ctypes.pythonapi))
    return lambda expected: new_function(
        ctypes.addressof(definition), (NotImplemented, None, KernelRaised, *expected), None
    )
