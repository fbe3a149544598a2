"""Strings as packed bits with a power of i, and many products of them at once.

A packed string is i^power times the ascending product of the rows whose bits are set. Two of them multiply by
XOR of their bits. The sign comes from the factors of the second that have to pass those of the first: it is the
parity of the first's bits within a mask, `passed`, which is linear in the second. So tables of the products of
eight strings can hold their masks too.
"""

import numpy as np

from fsim._base.arrays import Bytes, Indices, Integers, Words
from fsim._kernels import gf2
from fsim._kernels.compiling import inlined, kernel, subroutine
from fsim._kernels.gf2 import STRIP, TABLE_WORDS, fill_tables, table_entry, tables_pay
from fsim._kernels.simd import LANE, halted, lane_of, load_lane, lowest_bit, popcount, store, xor_of

# In place of a first qubit row: the strings are X^x Z^z, in the blocks of the stabilizer engine's table.
PAULI_BLOCKS = -1
PAULI_PHASES = -2  # Likewise, but a product keeps only its z bits. Its phase then takes half the work.
X_ROWS = 0x5555555555555555  # Within a word of qubit rows.
IN_ORDER = np.zeros(0, np.int32)  # In place of labels: factor j is string j.
_POWER_WORDS = 8 * 256


@inlined
def bits_below(count: int) -> int:
    """A word whose lowest bits are set, for any integer number of them."""
    return -1 if count >= 64 else (1 << max(count, 0)) - 1


@inlined
def passed_word(word: int, majoranas: int, carry: int) -> tuple[int, int]:
    """One word of the mask of the rows that anticommute with an odd number of a string's earlier factors.

    The word's first `majoranas` rows are Majoranas. `carry` is -1 after an odd number of them in earlier words,
    and otherwise 0. Returns the carry for the next word too.
    """
    mask = bits_below(majoranas)
    own = running = word & mask
    for level in range(6):
        running ^= running << (1 << level)
    return (running ^ own ^ carry) & mask | (word & ~mask & X_ROWS) << 1, carry ^ running >> 63


@inlined
def _load_factor(string: Words, first_qubit_row: int, bits: Words, passed: Words) -> None:
    if first_qubit_row == PAULI_PHASES:  # An X passes the Z of its own column.
        for at in range(0, len(bits), LANE):
            store(passed, at, load_lane(string, 2 * at))
            store(bits, at, load_lane(string, 2 * at + LANE))
    elif first_qubit_row == PAULI_BLOCKS:
        for at in range(0, len(bits), LANE):
            store(passed, at, load_lane(string, at - LANE) if at & LANE else lane_of(0))
            store(bits, at, load_lane(string, at))
    else:
        carry = 0
        for at in range(len(bits)):
            passed[at], carry = passed_word(string[at], first_qubit_row - 64 * at, carry)
            bits[at] = string[at]


@subroutine
def _fill_powers(table: Integers, factors: Words, passed: Words, powers: Integers, used: int) -> None:
    """The power of i in each product of the tables."""
    width = len(passed) >> 6
    for group in range(8):
        table[256 * group] = 0
        for j in range(8):
            own, crossed = 8 * group + j, 0
            if not used >> own & 1:
                continue
            for earlier in range(j):
                if used >> (8 * group + earlier) & 1:
                    start, crossings = (8 * group + earlier) * width, lane_of(0)
                    for at in range(0, width, LANE):
                        crossings ^= load_lane(factors, start + at) & load_lane(passed, own * width + at)
                    crossed |= (popcount(xor_of(crossings)) & 1) << earlier
            for old in range(256 * group, 256 * group + (1 << j)):
                table[old + (1 << j)] = table[old] + powers[own] + 2 * popcount(old & crossed)


@kernel
def _multiply(
    choices: Words,
    strings: Words,
    powers: Bytes,
    labels: Indices,
    first_qubit_row: int,
    out: Words,
    out_powers: Bytes,
    scratch: Words,
    halt: Bytes,
) -> None:
    rows, width = out.shape
    end = (
        len(scratch) - 2 * rows
    )  # The tables come first in the scratch, and the rest is counted from its end.
    targets, keys = scratch[end : end + rows], scratch[end + rows :]
    starts, own_powers, size = scratch[end - 64 : end], scratch[end - 128 : end - 64], 64 * width
    base = (end - 128 - 2 * size) & -2 * LANE
    factors, passed = scratch[base : base + size], scratch[base + size : base + 2 * size]
    for word in range(choices.shape[1]):
        if halted(halt):
            return
        count = ones = used = 0
        for row in range(rows):
            key = choices[row, word]
            targets[count], keys[count] = row, key
            count, ones, used = count + (key != 0), ones + popcount(key), used | key
        left = used
        while left:
            j = lowest_bit(left)
            left &= left - 1
            label = labels[64 * word + j] if len(labels) else 2 * (64 * word + j)
            start = starts[j] = j * width
            own_powers[j] = powers[label >> 1] + 2 * (label & 1)
            bits, mask = factors[start : start + width], passed[start : start + width]
            _load_factor(strings[label >> 1], first_qubit_row, bits, mask)
        if not tables_pay(count, ones):
            for index in range(count):
                key, target, power, crossings = keys[index], targets[index] * width, 0, lane_of(0)
                while key:
                    j = lowest_bit(key)
                    key &= key - 1
                    power, start = power + own_powers[j], starts[j]
                    for at in range(0, width, LANE):
                        lane = load_lane(out, target + at)
                        crossings ^= lane & load_lane(passed, start + at)
                        store(out, target + at, lane ^ load_lane(factors, start + at))
                out_powers[targets[index]] += power + 2 * popcount(xor_of(crossings))
            continue
        masks, power_table = scratch[TABLE_WORDS:end], scratch[2 * TABLE_WORDS : end]
        _fill_powers(power_table, factors, passed, own_powers, used)
        for index in range(count):
            power = 0
            for group in range(8):
                power += power_table[np.uint64(256 * group + (keys[index] >> 8 * group & 255))]
            out_powers[targets[index]] += power
        for first in range(0, width, STRIP):
            stop = min(first + STRIP, width)
            fill_tables(scratch, factors, starts, used, first, stop)
            fill_tables(masks, passed, starts, used, first, stop)
            for index in range(count):
                key, target, crossings = keys[index], targets[index] * width + first, lane_of(0)
                for at in range(0, stop - first, LANE):
                    lane = load_lane(out, target + at)
                    for group in range(8):
                        entry = table_entry(key, group) + at
                        crossings ^= lane & load_lane(scratch, TABLE_WORDS + entry)
                        lane ^= load_lane(scratch, entry)
                    store(out, target + at, lane)
                out_powers[targets[index]] += 2 * popcount(xor_of(crossings))
    for row in range(rows):
        out_powers[row] &= 3


def products(
    choices: Words,
    own_powers: Bytes,
    strings: Words,
    powers: Bytes,
    first_qubit_row: int,
    labels: Indices = IN_ORDER,
    width: int | None = None,
) -> tuple[Words, Bytes]:
    """For each row of `choices`, i^own_power times the product, in order, of the factors whose bits it has.

    Factor j is string `labels[j] >> 1`, negated if the label is odd. A product has `width` words, and by default
    as many as a string.
    """
    rows, width = len(choices), width or strings.shape[1]
    out, out_powers = np.zeros((rows, width), np.int64), own_powers.copy()
    scratch = gf2.new_scratch(rows, 2, _POWER_WORDS + 128 * width + 2 * rows + 128)
    arguments = choices, strings, powers, labels, first_qubit_row, out, out_powers, scratch
    gf2.interruptibly(_multiply, choices.size * width * 2, *arguments)
    return out, out_powers


@subroutine
def multiply_by(product: Words, strings: Words, row: int, first_qubit_row: int) -> int:
    """Multiply packed rows from the right by those of one string. Return the power of i that ordering them gives."""
    carry = crossings = 0
    for at in range(strings.shape[1]):
        passed, carry = passed_word(strings[row, at], first_qubit_row - 64 * at, carry)
        crossings ^= product[at] & passed
        product[at] ^= strings[row, at]
    return 2 * popcount(crossings)


@inlined
def list_ones(words: Words, offset: int, out: Integers, count: int) -> int:
    """Write `offset` plus the place of each set bit to `out`, from `count` on. Return the new count."""
    for at in range(len(words)):
        word = words[at]
        while word:
            out[np.uint64(count)] = 64 * at + lowest_bit(word) + offset
            word &= word - 1
            count += 1
    return count


@kernel
def list_each(matrix: Words, out: Integers, bounds: Integers) -> None:
    """List the set bits of each row. Those of row j end at `bounds[j]`."""
    count = 0
    for row in range(len(matrix)):
        count = bounds[row] = list_ones(matrix[row], 0, out, count)
