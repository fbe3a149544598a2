"""The columns of a shard: its keys transposed, so that one word tells which of 64 terms hold a row."""

import numpy as np

from fsim._base.arrays import Indices, Words
from fsim._kernels.compiling import inlined, subroutine
from fsim._kernels.simd import LANE, lane_of, load_lane, lowest_bit, popcount, store
from fsim._operators.propagation.table import HASH, ODD_ROW, Fields, Table, blocks_in, unsigned

TILE = 64 * LANE  # The words of scratch in which 64 keys are transposed, a lane of each at a time.
_WORTH_TRANSPOSING = 12  # Fewer terms than this are entered bit by bit.
_LOWER_HALVES = np.array([sum(1 << bit for bit in range(64) if not bit >> level & 1) for level in range(6)])


@inlined
def mark(table: Table, shard: int, columns: Indices, marks: Words) -> int:
    """Set a bit for each term that is in an odd number of the columns, and return how many there are."""
    for block in range(len(marks)):
        marks[block] = 0
    for row in columns:
        column = table.columns[row, shard]
        for block in range(len(marks)):
            marks[block] ^= column[block]
    return count_marks(marks)


@inlined
def count_marks(marks: Words) -> int:
    count = 0
    for block in range(len(marks)):
        count += popcount(marks[block])
    return count


@inlined
def _enter_bits(table: Table, shard: int, term: int) -> None:
    block, bit, skipped = unsigned(term >> 6), 1 << (term & 63), HASH
    for word in range(table.keys.shape[2]):
        rows, skipped = table.keys[shard, term, word] & ~skipped, 0
        while rows:
            table.columns[unsigned(64 * word + lowest_bit(rows)), shard, block] |= bit
            rows &= rows - 1


@inlined
def _transpose(tile: Words) -> None:
    for level in range(6):
        distance, mask = 1 << level, lane_of(_LOWER_HALVES[level])
        for pair in range(32):
            low = ((pair >> level << (level + 1)) + (pair & (distance - 1))) * LANE
            a, b = load_lane(tile, low), load_lane(tile, low + distance * LANE)
            moved = ((a >> distance) ^ b) & mask
            store(tile, low, a ^ (moved << distance))
            store(tile, low + distance * LANE, b ^ moved)


@inlined
def _enter_block(table: Table, shard: int, block: int, size: int, tile: Words) -> None:
    """Write one word of each column that the `size` terms of a block are in. The others are zero already."""
    keys = table.keys[shard]
    for first in range(0, keys.shape[1], LANE):
        width = min(LANE, keys.shape[1] - first)
        for term in range(64):
            store(tile, term * LANE, lane_of(0))
        for word in range(width):
            for term in range(size):
                tile[unsigned(term * LANE + word)] = keys[unsigned(64 * block + term), unsigned(first + word)]
        _transpose(tile)
        for word in range(width):
            for bit in range(0 if first + word else ODD_ROW, 64):
                terms = tile[unsigned(bit * LANE + word)]
                if terms:
                    table.columns[unsigned(64 * (first + word) + bit), unsigned(shard), unsigned(block)] = (
                        terms
                    )


@subroutine
def enter_in_columns(table: Table, shard: int, start: int, tile: Words) -> None:
    """Enter the terms of a shard from `start` on."""
    for block in range(start >> 6, blocks_in(table, shard)):
        first, stop = max(start, 64 * block), min(table.shards[shard].terms, 64 * block + 64)
        if stop - first >= _WORTH_TRANSPOSING:
            _enter_block(table, shard, block, stop - 64 * block, tile)
        else:
            for term in range(first, stop):
                _enter_bits(table, shard, term)


@subroutine
def clear_columns(table: Table, shard: int, fields: Fields) -> None:
    """The columns of fields that hold no site are zero, and take no memory so long as nothing writes to them."""
    for word in range(len(fields.on_modes)):
        rows = fields.on_modes[word] | fields.on_qubits[word] | (0 if word else 1 << ODD_ROW)
        while rows:
            column = table.columns[64 * word + lowest_bit(rows), shard]
            for block in range(len(column)):
                column[block] = 0
            rows &= rows - 1
