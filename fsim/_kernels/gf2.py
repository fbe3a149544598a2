"""Matrices over GF(2), with each row packed into words.

Elimination finds the pivots of 64 columns at a time. It then clears those columns from the other rows by tables
of the 256 sums of each eight pivot rows, which is the method of the four Russians. Sparse rows skip the tables.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from fsim._base.arrays import Array, Bools, Bytes, Integers, Words, aligned_zeros
from fsim._base.threads import BRIEF_NANOSECONDS, run_workers
from fsim._kernels.compiling import inlined, kernel, subroutine
from fsim._kernels.simd import LANE, halted, lane_of, load_lane, lowest_bit, popcount, store

T = TypeVar("T")

STRIP = 4 * LANE  # Tables cover this many words of a row at a time, so that they stay in the cache.
TABLE_WORDS = 8 * 256 * STRIP
_TABLES_COST = 4096  # Filling the tables takes about as long as adding this many rows.
_NEVER_SET = np.zeros(1, np.uint8)


def from_bytes(packed: Bytes) -> Words:
    """Rows of little-endian packed bytes as rows of whole lanes."""
    words = blank(len(packed), 8 * packed.shape[1])
    words.view(np.uint8)[:, : packed.shape[1]] = packed
    return words


def pack(bits: Array) -> Words:
    """Rows of bits as rows of whole lanes."""
    return from_bytes(np.packbits(bits, axis=1, bitorder="little"))


def unpack(words: Array, count: int) -> Bools:
    """The first `count` bits of each row of words or bytes."""
    as_bytes = np.ascontiguousarray(words).view(np.uint8)
    return np.unpackbits(as_bytes, axis=-1, count=count, bitorder="little").view(np.bool_)


def blank(rows: int, columns: int) -> Words:
    """A matrix of zeros, with rows of whole lanes."""
    return np.zeros((rows, words_for(columns)), np.int64)


def words_for(columns: int) -> int:
    """The words in a row of whole lanes."""
    return -(-columns // (64 * LANE)) * LANE


@kernel
def _set_diagonal(matrix: Words, margin: int) -> None:
    for row in range(len(matrix)):
        matrix[row, margin + (row >> 6)] = 1 << (row & 63)


def identity(size: int, margin: int = 0) -> Words:
    """The identity matrix, behind `margin` words of zeros."""
    matrix = np.zeros((size, margin + words_for(size)), np.int64)
    _set_diagonal(matrix, margin)
    return matrix


def with_bits(count: int, width: int, rows: Integers, columns: Integers) -> Words:
    """A matrix of `count` rows and `width` columns, with ones at these distinct places."""
    matrix = blank(count, width)
    np.add.at(matrix.reshape(-1), rows * matrix.shape[1] + (columns >> 6), 1 << (columns & 63))
    return matrix


@inlined
def bit_at(words: Words, index: int) -> int:
    return words[index >> 6] >> (index & 63) & 1


@inlined
def flip_bit(words: Words, index: int) -> None:
    words[index >> 6] ^= 1 << (index & 63)


@inlined
def add_row(target: Words, start: int, source: Words, source_start: int, first: int, stop: int) -> None:
    """Add the words from `first` to `stop` of one row to another. Each row is given by where it starts."""
    for at in range(first, stop, LANE):
        store(target, start + at, load_lane(target, start + at) ^ load_lane(source, source_start + at))


@inlined
def _swap_rows(matrix: Words, a: int, b: int, first: int) -> None:
    width = matrix.shape[1]
    for at in range(first, width, LANE):
        lane = load_lane(matrix, a * width + at)
        store(matrix, a * width + at, load_lane(matrix, b * width + at))
        store(matrix, b * width + at, lane)


def new_scratch(rows: int, tables: int, more: int) -> Words:
    """`more` words, after room for so many sets of tables if that many rows could repay them."""
    if rows * 64 <= _TABLES_COST:
        return np.empty(more, np.int64)
    return aligned_zeros(tables * TABLE_WORDS + more)


@inlined
def tables_pay(count: int, ones: int) -> bool:
    """Whether tables are the quicker way to add rows to `count` others, if `ones` rows are added in all."""
    return ones > 8 * count + _TABLES_COST


@subroutine
def fill_tables(tables: Words, rows: Words, starts: Integers, used: int, first: int, stop: int) -> None:
    """Tabulate the sums of each eight of 64 rows, over the words from `first` to `stop`.

    Row j starts at `starts[j]`. Only sums of the rows that are set in `used` may be looked up.
    """
    for group in range(8):
        table = 256 * STRIP * group
        for at in range(0, stop - first, LANE):
            store(tables, table + at, lane_of(0))
        for j in range(8):
            if used >> (8 * group + j) & 1:
                for at in range(0, stop - first, LANE):
                    lane = load_lane(rows, starts[8 * group + j] + first + at)
                    for old in range(table + at, table + (STRIP << j), STRIP):
                        store(tables, old + (STRIP << j), load_lane(tables, old) ^ lane)


@inlined
def table_entry(key: int, group: int) -> int:
    """Where the tables hold the sum of the rows that one byte of a key selects."""
    return STRIP * (256 * group + (key >> 8 * group & 255))


@inlined
def _find_pivots(matrix: Words, word: int, rank: int, starts: Integers) -> int:
    """Bring rows from `rank` on to reduced echelon form within one word, until they span the others there.

    Returns the mask of their pivots. The row of pivot j then starts at `starts[j]`.
    """
    rows, width = matrix.shape
    first, present, found, end = word & -LANE, 0, 0, rank
    for row in range(rank, rows):
        present |= matrix[row, word]
    for row in range(rank, rows):
        if found == present:
            break
        rest = matrix[row, word]
        hits = left = rest & found
        while left:
            rest ^= matrix[starts[lowest_bit(left)], word]
            left &= left - 1
        if not rest:
            continue
        while hits:
            add_row(matrix, row * width, matrix, starts[lowest_bit(hits)] * width, first, width)
            hits &= hits - 1
        _swap_rows(matrix, row, end, first)
        for other in range(rank, end):
            if matrix[other, word] & rest & -rest:
                add_row(matrix, other * width, matrix, end * width, first, width)
        starts[lowest_bit(rest)] = end
        found, end = found | rest & -rest, end + 1
    left = found
    for place in range(rank, end):  # Sort them by their pivots.
        bit = lowest_bit(left)
        left &= left - 1
        starts[lowest_bit(matrix[place, word])] = starts[bit]
        _swap_rows(matrix, starts[bit], place, first)
        starts[bit] = place * width
    return found


@kernel
def _eliminate(matrix: Words, pivots: Integers, fully: bool, scratch: Words, halt: Bytes) -> int:
    rows, width = matrix.shape
    base = len(scratch) - 2 * rows
    starts, targets, keys = scratch[base - 64 : base], scratch[base : base + rows], scratch[base + rows :]
    rank = 0
    for word in range(width):
        if rank == rows or halted(halt):
            break
        found = _find_pivots(matrix, word, rank, starts)
        if not found:
            continue
        end, count, ones = rank + popcount(found), 0, 0
        for row in range(0 if fully else end, rows):
            key = matrix[row, word] & found
            if key and not rank <= row < end:
                targets[count], keys[count] = row * width, key
                count, ones = count + 1, ones + popcount(key)
        for row in range(rank, end):
            pivots[row] = 64 * word + lowest_bit(matrix[row, word])
        rank = end
        if not tables_pay(count, ones):
            for index in range(count):
                key = keys[index]
                while key:
                    add_row(matrix, targets[index], matrix, starts[lowest_bit(key)], word & -LANE, width)
                    key &= key - 1
            continue
        for first in range(word & -LANE, width, STRIP):
            stop = min(first + STRIP, width)
            fill_tables(scratch, matrix, starts, found, first, stop)
            for index in range(count):
                key, target = keys[index], targets[index] + first
                for at in range(0, stop - first, LANE):
                    lane = load_lane(matrix, target + at)
                    for group in range(8):
                        lane ^= load_lane(scratch, table_entry(key, group) + at)
                    store(matrix, target + at, lane)
    return rank


def interruptibly(function: Callable[..., T], nanoseconds: float, *arguments: Any) -> T:
    """Call a kernel whose last argument is a flag that halts it, so that Ctrl-C stops it if it takes long."""
    if nanoseconds < BRIEF_NANOSECONDS:
        return function(*arguments, _NEVER_SET)
    return run_workers(lambda halt: function(*arguments, halt), 1, nanoseconds)[0]


def row_reduce(matrix: Words, fully: bool = True) -> Integers:
    """Bring a matrix to echelon form in place, reduced if `fully`. Return the pivot column of each row."""
    rows = len(matrix)
    pivots, scratch = np.empty(rows, np.int64), new_scratch(rows, 1, 2 * rows + 64)
    return pivots[: interruptibly(_eliminate, matrix.size * rows / 32, matrix, pivots, fully, scratch)]


def rank(matrix: Words) -> int:
    """The rank of a matrix, which is spoiled."""
    return len(row_reduce(matrix, fully=False))


def null_space(bits: Array) -> Bools:
    """A basis, as rows, of the vectors v with bits @ v = 0."""
    columns = bits.shape[1]
    matrix = pack(bits)
    pivots = row_reduce(matrix)
    free = np.setdiff1d(np.arange(columns), pivots)
    basis = np.zeros((len(free), columns), np.bool_)
    basis[np.arange(len(free)), free] = True
    basis[:, pivots] = unpack(matrix[: len(pivots)], columns)[:, free].T
    return basis
