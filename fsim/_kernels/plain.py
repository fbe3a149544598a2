"""Compile a kernel through numba's own dispatcher, and keep it in numba's own cache.

This is the way out where the loader cannot work. numba's cache notices an edit only in the kernel's own file,
and two processes that add different argument types to one entry can mix them up. So each compiled kernel gets
an entry of its own, named after its sources, its arguments' types and the platform.
"""

import hashlib
import os
import shutil
import types
from collections.abc import Callable
from typing import Any, NamedTuple

import numba

from fsim._kernels.loader import cache, machine

# Kernels allocate nothing, so they run without numba's reference counts. Those would cost two atomic
# operations for every array handed to a subroutine.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


class Compiled(NamedTuple):
    entry: Callable[..., Any]  # It returns NotImplemented for arguments of other types.
    was_cached: bool
    is_kept: bool


def subroutine(function: Callable[..., Any], options: tuple[str, ...]) -> Any:
    """A function that only compiled code can call."""
    fastmath = {"contract", "reassoc"} if "fused" in options else False
    return numba.njit(
        **_OPTIONS, forceinline="inlined" in options, no_cpython_wrapper=True, fastmath=fastmath
    )(function)


def _cached_dispatcher(function: Callable[..., Any], folder: str) -> Any:
    """A dispatcher whose cache lies in this folder, or with an empty name where numba likes."""
    usual = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder or usual
    try:
        dispatcher = numba.njit(**_OPTIONS, cache=True)(function)
    finally:
        numba.config.CACHE_DIR = usual
    if not dispatcher.stats.cache_path.startswith(folder):
        raise OSError(f"numba does not keep its cache in {folder}")
    return dispatcher


def _through_cache(function: Callable[..., Any], signature: Any, prefix: str, key: str) -> Any:
    """The dispatcher of a kernel that is on disk when this returns, or None if it cannot be kept there."""
    folder = cache.private_folder(prefix, key) if os.name == "posix" else ""
    if folder is None:
        return None
    twin = types.FunctionType(function.__code__, function.__globals__, function.__name__)
    twin.__qualname__ += "_" + hashlib.sha256(key.encode()).hexdigest()[:16]
    for may_retry in (bool(folder), False):
        try:
            dispatcher = _cached_dispatcher(twin, folder)
            dispatcher.compile(signature)
            return dispatcher
        except numba.NumbaError:
            raise
        except Exception as error:  # A damaged file can raise anything as it is unpickled.
            if not may_retry:
                cache.warn_unsaved(f"{type(error).__name__}: {error}")
                break
            for name in os.listdir(folder):
                shutil.rmtree(os.path.join(folder, name), ignore_errors=True)
    return None


def compile_kernel(
    function: Callable[..., Any], args: tuple[Any, ...], prefix: str | None, announce: Callable[[], None]
) -> Compiled:
    """A kernel for arguments like these. `prefix` is its name in the cache, or None to keep it out of that."""
    signature = tuple(map(numba.typeof, args))
    key = f"{prefix} {signature} {numba.__version__} {machine.settings_key()}"
    if prefix is None or not cache.holds_folder(prefix, key):
        announce()
    dispatcher = None if prefix is None else _through_cache(function, signature, prefix, key)
    is_kept = dispatcher is not None
    if dispatcher is None:
        dispatcher = numba.njit(**_OPTIONS)(function)
    compiled = dispatcher.compile(signature)

    def entry(*given: Any) -> Any:
        return compiled(*given) if tuple(map(numba.typeof, given)) == signature else NotImplemented

    return Compiled(entry, is_kept and not dispatcher.stats.cache_misses, is_kept)
