"""Two complex numbers as one value in kernels. They support +, - and *, which act on the four floats alike."""

import numpy as np

from fsim._base.arrays import Floats
from fsim._kernels.compiling import inlined, intrinsic_of
from fsim._kernels.simd import Vector

_defined = intrinsic_of("fsim._kernels.complex_intrinsics")

load_floats = _defined("load_floats")  # (floats, index)
store_floats = _defined("store_floats")  # (floats, index, lane)
floats_of = _defined("floats_of")  # (real, imaginary, real, imaginary)
swap_numbers = _defined("swap_numbers")  # (lane), with its two complex numbers exchanged
swap_parts = _defined("swap_parts")  # (lane), with the real and imaginary part of each exchanged
sum_of = _defined("sum_of")  # (lane), to one float


@inlined
def load_repeated(floats: Floats, index: int) -> Vector:
    """One float in all four places."""
    value = floats[np.uint64(index)]
    return floats_of(value, value, value, value)
