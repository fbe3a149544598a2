"""Vectors of 64-bit words as values in kernels, and the bit counts that numba lacks.

LLVM's own vectoriser guards each loop with overlap checks and a scalar tail, which cost more than the work
on rows of a few cache lines. These types are LLVM vectors from the start. LLVM maps them to whatever
registers the processor has. They support ^, &, |, + and shifts by an integer.
"""

from typing import Any

from fsim._kernels.compiling import intrinsic_of

LANE = 4  # The words in a lane, which is one AVX2 register.
SLAB = 16  # The words in a slab, which holds one bit of each shot of a block.

Vector = Any

_defined = intrinsic_of("fsim._kernels.intrinsics")

load_lane, load_slab = _defined("load_lane"), _defined("load_slab")  # (words, index)
lane_of, slab_of = _defined("lane_of"), _defined("slab_of")  # (word)
store = _defined("store")  # (words, index, vector)
load_bytes = _defined("load_bytes")  # (bytes, index): a lane, at any alignment
store_bytes = _defined("store_bytes")  # (bytes, index, lane), at any alignment
half_product = _defined("half_product")  # (vector, vector): of the low 32 bits of each word, to 64 bits
transposed_lanes = _defined("transposed_lanes")  # (a, b, c, d): lane j of the result has word j of each
flip_word = _defined("flip_word")  # (bytes, index, word), by XOR, at any alignment
prefetch = _defined("prefetch")  # (array, index), where the index may lie beyond the array
xor_of, or_of = _defined("xor_of"), _defined("or_of")  # (vector), to one word
popcount, lowest_bit = _defined("popcount"), _defined("lowest_bit")  # (word)
shift_down = _defined("shift_down")  # (word, count), filling with zeros
halted = _defined("halted")  # (flag): whether another thread has set flag[0]
# (): keeps the subroutine that calls it out of its callers, so that its loops have the registers to themselves.
never_inline = _defined("never_inline")
