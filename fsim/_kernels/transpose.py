"""Transposes of bits: of a packed matrix, and from slabs, which hold one bit of every shot of a block, to shots."""

import numpy as np

from fsim._base.arrays import Bytes, Integers, Words, aligned_zeros
from fsim._kernels import gf2
from fsim._kernels.compiling import kernel, subroutine
from fsim._kernels.simd import LANE, SLAB, load_lane, load_slab, slab_of, store, store_word

BLOCK_SHOTS = 64 * SLAB
SLAB_BYTES = 8 * SLAB
TRANSPOSE_NANOSECONDS = 30  # For each slab.

_HALF_MASKS = np.array(
    [sum(1 << bit for bit in range(64) if not bit >> level & 1) for level in range(6)], np.int64
)


def new_slabs(count: int) -> Words:
    """Room for `count` slabs, and for the padding that `write_shots` needs."""
    return aligned_zeros(-(-count // 64) * 64 * SLAB)


@subroutine
def _transpose_tile(slabs: Words, first: int) -> None:
    """Transpose the SLAB squares of 64 by 64 bits that 64 slabs make, side by side and in place."""
    for level in range(6):
        distance, mask = 1 << level, slab_of(_HALF_MASKS[level])
        for pair in range(32):
            low = first + ((pair >> level << (level + 1)) + (pair & (distance - 1))) * SLAB
            a, b = load_slab(slabs, low), load_slab(slabs, low + distance * SLAB)
            moved = ((a >> distance) ^ b) & mask
            store(slabs, low, a ^ (moved << distance))
            store(slabs, low + distance * SLAB, b ^ moved)


@subroutine
def write_shots(slabs: Words, count: int, base: Words, out: Bytes, first_shot: int) -> None:
    """Write `count` slabs, XORed with the packed bits `base`, to rows of `out`. The slabs are spoiled."""
    shots, width = min(BLOCK_SHOTS, out.shape[0] - first_shot), out.shape[1]
    for tile in range((count + 63) >> 6):
        first = 64 * SLAB * tile
        for padding in range(count - 64 * tile, 64):
            store(slabs, first + padding * SLAB, slab_of(0))
        _transpose_tile(slabs, first)
        size, flips = min(8, width - 8 * tile), base[tile]
        for shot in range(shots):
            word = slabs[first + (shot & 63) * SLAB + (shot >> 6)] ^ flips
            if size == 8:
                store_word(out, (first_shot + shot) * width + 8 * tile, word)
            else:
                for byte in range(size):
                    out[first_shot + shot, 8 * tile + byte] = word >> 8 * byte


@kernel
def _write_transpose(matrix: Words, out: Words, tile: Words) -> None:
    """Write the first columns of a matrix to the rows of `out`. `tile` is room for 64 slabs."""
    rows, width = matrix.shape
    for first in range(0, (len(out) + 63) >> 6, SLAB):
        for top in range(0, rows, 64):
            for row in range(64):
                store(tile, row * SLAB, slab_of(0))
                if top + row < rows:
                    for at in range(first, min(first + SLAB, width), LANE):
                        store(tile, row * SLAB + at - first, load_lane(matrix, (top + row) * width + at))
            _transpose_tile(tile, 0)
            for column in range(min(64 * SLAB, len(out) - 64 * first)):
                out[64 * first + column, top >> 6] = tile[(column & 63) * SLAB + (column >> 6)]


def transposed(matrix: Words, columns: int) -> Words:
    """The first columns of a packed matrix, as rows."""
    out = gf2.blank(columns, len(matrix))
    _write_transpose(matrix, out, np.empty(64 * SLAB, np.int64))
    return out


def spread(matrix: Words, places: Integers, size: int) -> Words:
    """A square matrix within a larger one of zeros, where its row and column j are `places[j]`."""
    for columns in (len(places), size):
        larger = np.zeros((size, matrix.shape[1]), np.int64)
        larger[places] = matrix
        matrix = transposed(larger, columns)
    return matrix
