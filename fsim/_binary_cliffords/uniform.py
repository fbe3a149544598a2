"""A Majorana Clifford drawn uniformly from those that commute with the total parity.

Its bits are an orthogonal matrix over GF(2), and any signs will do that leave the total parity as it is (Bettaque
and Swingle, arXiv:2407.11319). The matrix grows a row and a column at a time. The new column is drawn uniformly
from those that it can be, and one exchange and one transvection put it in place. That makes every orthogonal
matrix in just one way.
"""

import numpy as np

from fsim._base.arrays import Bytes, Words, aligned_zeros
from fsim._binary_cliffords.images import Clifford, require_clifford_memory
from fsim._engines.packed_strings import bits_below, list_ones, multiply_by
from fsim._kernels import gf2
from fsim._kernels.compiling import inlined, kernel
from fsim._kernels.gf2 import bit_at, flip_bit
from fsim._kernels.random import Key, random_word, start_stream
from fsim._kernels.simd import SLAB, halted, load_slab, lowest_bit, popcount, slab_of, store
from fsim._program.layout import FIRST_MAJORANA_ROW, Layout

_SIGN_STREAM = 1  # The stream of each column has that column's number. Stream 0 is a simulator's own.


@inlined
def _draw_column(stream: Words, last: int, column: Words) -> int:
    """Draw an odd set of the Majorana rows up to `last`, short of them all. Return one that it lacks, `last` if it can."""
    while True:
        ones, lacking = 0, -1
        for at in range(len(column)):
            column[at] = random_word(stream) & bits_below(last + 1 - 64 * at)
        column[0] &= -2 << FIRST_MAJORANA_ROW
        for at in range(len(column)):
            ones += popcount(column[at])
        column[0] |= (~ones & 1) << FIRST_MAJORANA_ROW
        if not bit_at(column, last):
            return last
        for at in range(len(column)):
            free = ~column[at] & bits_below(last + 1 - 64 * at) & ~bits_below(FIRST_MAJORANA_ROW - 64 * at)
            lacking = 64 * at + lowest_bit(free) if free else lacking
        if lacking >= 0:
            return lacking


@kernel
def _draw(key: Key, bits: Words, powers: Bytes, scratch: Words, halt: Bytes) -> None:
    """Steps act on each column alike, so they are taken for one slab of columns at a time, within the cache."""
    rows, width = bits.shape
    end = SLAB * rows
    slabs, listed = scratch[:end], scratch[end : end + rows]
    vector, stream = scratch[end + rows : end + rows + width], scratch[end + rows + width :]
    for first in range(0, width, SLAB):
        for row in range(rows):
            store(slabs, SLAB * row, slab_of(0))
            if 0 <= row - 64 * first < 64 * SLAB:
                flip_bit(slabs, 64 * SLAB * row + row - 64 * first)
        for last in range(max(FIRST_MAJORANA_ROW + 1, 64 * first), rows):
            if halted(halt):
                return
            start_stream(stream, key, last)
            column = vector[: (last >> 6) + 1]
            lacking = _draw_column(stream, last, column)
            exchanged = load_slab(slabs, SLAB * last)
            store(slabs, SLAB * last, load_slab(slabs, SLAB * lacking))
            store(slabs, SLAB * lacking, exchanged)
            flip_bit(column, lacking)
            count, total = list_ones(column, 0, listed, 0), slab_of(0)
            for index in range(count):
                total ^= load_slab(slabs, SLAB * listed[index])
            for index in range(count):
                store(slabs, SLAB * listed[index], load_slab(slabs, SLAB * listed[index]) ^ total)
        for row in range(rows):
            for at in range(min(SLAB, width - first)):
                bits[row, first + at] = slabs[SLAB * row + at]
    start_stream(stream, key, _SIGN_STREAM)
    for at in range(width):
        vector[at] = 0
    parity = 0  # The power of i in the image of the product of all the Majoranas.
    for row in range(FIRST_MAJORANA_ROW, rows):
        weight = 0
        for at in range(width):
            weight += popcount(bits[row, at])
        powers[row] = weight >> 1 & 1 | random_word(stream) >> 62 & 2
        parity += powers[row] + multiply_by(vector, bits, row, rows)
    powers[rows - 1] ^= parity & 2


def random_clifford(modes: int, key: Key) -> Clifford:
    layout = Layout(modes)
    require_clifford_memory(layout, 1)
    rows = layout.rows
    bits, powers = gf2.blank(rows, rows), np.zeros(rows, np.uint8)
    scratch = aligned_zeros((SLAB + 1) * rows + 4 + bits.shape[1])
    gf2.interruptibly(_draw, rows**3 / 1000, key, bits, powers, scratch)
    return Clifford(layout, bits, powers)
