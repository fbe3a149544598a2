"""Large arrays that take memory only as they are written, and give all of it back when they go."""

import math
import mmap
from contextlib import suppress

import numpy as np
from numpy.typing import DTypeLike

from fsim._base.arrays import Array
from fsim._base.errors import LimitError
from fsim._operators.propagation.packed import ADVICE

_FEW_BYTES = 1 << 18


def zeros(shape: tuple[int, ...], dtype: DTypeLike, is_dense: bool = True) -> Array:
    """An array that will be filled with no wide gaps asks for huge pages, which make random access faster.

    numpy's own arrays of some megabytes come from the heap, which would keep each one that a table outgrows.
    """
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if size < _FEW_BYTES:
        return np.zeros(shape, dtype)
    try:
        pages = mmap.mmap(-1, size, access=mmap.ACCESS_COPY)
    except (
        OSError
    ) as error:  # Under a limit on addresses, a new thread can take the room that was counted on.
        raise LimitError(f"The system has no memory for a larger table of strings. {ADVICE}") from error
    if is_dense and hasattr(mmap, "MADV_HUGEPAGE"):
        with suppress(OSError):
            pages.madvise(mmap.MADV_HUGEPAGE)
    return np.frombuffer(pages, dtype).reshape(shape)
