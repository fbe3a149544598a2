"""Transposes of bits: of a packed matrix, and between packed shots and slabs, which hold one bit of every shot.

A *tile* is 64 slabs. Transposed in place, its word s holds the 64 bits of shot s of the block. So shot s is bit
s // SLAB of word s % SLAB of a slab. Four tiles are moved at a time, a lane of each shot.
"""

import numpy as np

from fsim._base.arrays import Bytes, Integers, Words, aligned_zeros
from fsim._kernels import gf2
from fsim._kernels.compiling import inlined, kernel, subroutine
from fsim._kernels.simd import (
    LANE,
    SLAB,
    Vector,
    lane_of,
    load_bytes,
    load_lane,
    load_slab,
    never_inline,
    slab_of,
    store,
    store_bytes,
    transposed_lanes,
)

BLOCK_SHOTS = 64 * SLAB
SLAB_BYTES = 8 * SLAB
TRANSPOSE_NANOSECONDS = 12  # For each slab.
_LANE_BYTES = 8 * LANE
READ_MARGIN = _LANE_BYTES

_HALF_MASKS = np.array(
    [sum(1 << bit for bit in range(64) if not bit >> level & 1) for level in range(6)], np.int64
)


def new_slabs(count: int) -> Words:
    """Room for `count` slabs, and for the padding that `write_shots` needs."""
    return aligned_zeros(-(-count // 64) * 64 * SLAB)


@inlined
def _exchanged(low: Vector, high: Vector, level: int) -> tuple[Vector, Vector]:
    """Swap the corners off the diagonal of each square of 2^(level + 1) bits, in two rows that are 2^level apart."""
    moved = ((low >> (1 << level)) ^ high) & slab_of(_HALF_MASKS[level])
    return low ^ (moved << (1 << level)), high ^ moved


@inlined
def _exchange_twice(slabs: Words, first: int, level: int) -> None:
    step = SLAB << level
    for four in range(16):
        at = first + ((four >> level << (level + 2)) + (four & ((1 << level) - 1))) * SLAB
        a, b = _exchanged(load_slab(slabs, at), load_slab(slabs, at + step), level)
        c, d = _exchanged(load_slab(slabs, at + 2 * step), load_slab(slabs, at + 3 * step), level)
        a, c = _exchanged(a, c, level + 1)
        b, d = _exchanged(b, d, level + 1)
        store(slabs, at, a)
        store(slabs, at + step, b)
        store(slabs, at + 2 * step, c)
        store(slabs, at + 3 * step, d)


@subroutine
def _transpose_tile(slabs: Words, first: int) -> None:
    """Transpose the SLAB squares of 64 by 64 bits that 64 slabs make, side by side and in place."""
    never_inline()
    for level in range(0, 6, 2):
        _exchange_twice(slabs, first, level)


@inlined
def _word_lane(slabs: Words, base: Words, tile: int, last: int, shot: int) -> Vector:
    """One word of four shots. Past the last tile it is that of the last."""
    tile = min(tile, last)
    return load_lane(slabs, tile * BLOCK_SHOTS + shot) ^ lane_of(base[np.uint64(tile)])


@subroutine
def write_shots(slabs: Words, count: int, base: Words, out: Bytes, first_shot: int) -> None:
    """Write `count` slabs, XORed with the packed bits `base`, to rows of `out`. The slabs are spoiled.

    A row's last lane may run over into the next rows. So the lanes go from the last to the first, and the rows in
    order, which overwrites that. Only the rows at the end of the block are written a byte at a time.
    """
    never_inline()
    shots, width, last = min(BLOCK_SHOTS, out.shape[0] - first_shot), out.shape[1], (count - 1) >> 6
    for padding in range(count, 64 * (last + 1)):
        store(slabs, padding * SLAB, slab_of(0))
    for tile in range(last & -LANE, -1, -LANE):
        for each in range(tile, min(tile + LANE, last + 1)):
            _transpose_tile(slabs, each * BLOCK_SHOTS)
        in_lanes = max((shots * width - 8 * tile - _LANE_BYTES) // width + 1, 0) & -LANE
        for shot in range(0, in_lanes, LANE):
            a, b, c, d = transposed_lanes(
                _word_lane(slabs, base, tile, last, shot),
                _word_lane(slabs, base, tile + 1, last, shot),
                _word_lane(slabs, base, tile + 2, last, shot),
                _word_lane(slabs, base, tile + 3, last, shot),
            )
            at = (first_shot + shot) * width + 8 * tile
            store_bytes(out, at, a)
            store_bytes(out, at + width, b)
            store_bytes(out, at + 2 * width, c)
            store_bytes(out, at + 3 * width, d)
        for shot in range(in_lanes, shots):
            for byte in range(8 * tile, min(8 * tile + _LANE_BYTES, width)):
                word = slabs[(byte >> 3) * BLOCK_SHOTS + shot] ^ base[byte >> 3]
                out[first_shot + shot, byte] = word >> 8 * (byte & 7)


@subroutine
def read_shots(packed: Bytes, width: int, slabs: Words) -> None:
    """Turn BLOCK_SHOTS packed shots of `width` bytes into slabs. READ_MARGIN more bytes must follow them."""
    last = (width - 1) >> 3
    for tile in range(0, last + 1, LANE):
        for shot in range(0, BLOCK_SHOTS, LANE):
            at = shot * width + 8 * tile
            a, b, c, d = transposed_lanes(
                load_bytes(packed, at),
                load_bytes(packed, at + width),
                load_bytes(packed, at + 2 * width),
                load_bytes(packed, at + 3 * width),
            )
            # Words from beyond a row go to its last tile, before that gets its own.
            store(slabs, min(tile + 3, last) * BLOCK_SHOTS + shot, d)
            store(slabs, min(tile + 2, last) * BLOCK_SHOTS + shot, c)
            store(slabs, min(tile + 1, last) * BLOCK_SHOTS + shot, b)
            store(slabs, tile * BLOCK_SHOTS + shot, a)
        for each in range(tile, min(tile + LANE, last + 1)):
            _transpose_tile(slabs, each * BLOCK_SHOTS)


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
