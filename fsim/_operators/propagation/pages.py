"""Large arrays that take memory only as they are written, and give all of it back when they go."""

import math
import mmap
from contextlib import suppress

import numpy as np
from numpy.typing import DTypeLike

from fsim._base.arrays import Array

_FEW_BYTES = 1 << 18


def zeros(shape: tuple[int, ...], dtype: DTypeLike, is_dense: bool = True) -> Array:
    """An array that will be filled with no wide gaps asks for huge pages, which make random access faster.

    numpy's own arrays of some megabytes come from the heap, which would keep each one that a table outgrows.
    """
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if size < _FEW_BYTES:
        return np.zeros(shape, dtype)
    pages = mmap.mmap(-1, size, access=mmap.ACCESS_COPY)
    if is_dense and hasattr(mmap, "MADV_HUGEPAGE"):
        with suppress(OSError):
            pages.madvise(mmap.MADV_HUGEPAGE)
    return np.frombuffer(pages, dtype).reshape(shape)
