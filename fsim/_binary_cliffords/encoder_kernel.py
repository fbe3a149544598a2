"""Rotate stabilizers, one after another, onto the parities of the sites.

A rotation by pi/4 about a Hermitian string P takes each string s that anticommutes with P to i s P. So one
rotation takes s to any target that anticommutes with it, and two reach any other target. The generators of the
algebra are carried along, and their images are the Clifford that does it all.

The strings are held transposed, a slab of them at a time, so that a rotation acts on a whole slab at once.
"""

from enum import IntEnum
from typing import NamedTuple

from fsim._base.arrays import Bytes, Integers, Words
from fsim._engines.packed_strings import X_ROWS, bits_below, list_ones, passed_word
from fsim._kernels.compiling import inlined, kernel, subroutine
from fsim._kernels.gf2 import bit_at, flip_bit
from fsim._kernels.simd import SLAB, Vector, halted, load_slab, or_of, popcount, slab_of, store
from fsim._program.layout import FIRST_MAJORANA_ROW, SPARE
from fsim._program.program import Program, dual, span, string_power

SLAB_STRINGS = 64 * SLAB
# The rows of `Steering.sets`. _FLIPS holds the first row of each site whose stabilizer has arrived negated.
SETS = 6
CURRENT, _TARGET, _VIA, _AXIS, _PASSED, _FLIPS = range(SETS)


class Verdict(IntEnum):
    CONSISTENT = 0
    ANTICOMMUTES = 1
    CONTRADICTS = 2


class Steering(NamedTuple):
    """Bit s of `holders[slab, row]` says whether string s of that slab holds the row.

    Two more rows hold the low and the high bit of each string's power of i. The generators come first among the
    strings, and the stabilizers after them.
    """

    holders: Words
    sets: Words  # Packed sets of rows.
    listed: Integers  # Scratch, with two entries for each row.
    kept: Integers  # The stabilizer that went to each site.
    powers: Bytes  # Of the generators' images, at the end.


@inlined
def _place(work: Steering, string: int, row: int) -> int:
    """Where a string's bit for one row lies among all the bits of `holders`."""
    return (string // SLAB_STRINGS * work.holders.shape[1] + row) * SLAB_STRINGS + string % SLAB_STRINGS


@inlined
def _power(work: Steering, flat: Words, string: int) -> int:
    rows = len(work.powers)
    return bit_at(flat, _place(work, string, rows)) + 2 * bit_at(flat, _place(work, string, rows + 1))


@inlined
def _anticommuting(program: Program, flat: Words, start: int, listed: Integers, count: int) -> Vector:
    """The strings of one slab that anticommute with the even product of some listed rows."""
    found = slab_of(0)
    for index in range(count):
        found ^= load_slab(flat, start + SLAB * dual(program, listed[index]))
    return found


@subroutine
def _rotate(program: Program, work: Steering, flat: Words, one: int, other: int) -> None:
    """Rotate about the Hermitian product of the rows that are in just one of two sets."""
    rows, axis, passed = len(work.powers), work.sets[_AXIS], work.sets[_PASSED]
    majoranas = ys = carry = 0
    for at in range(len(axis)):
        word = axis[at] = work.sets[one, at] ^ work.sets[other, at]
        mask = bits_below(program.first_qubit_row - 64 * at)
        passed[at], carry = passed_word(word, program.first_qubit_row - 64 * at, carry)
        majoranas, ys = majoranas + popcount(word & mask), ys + popcount(word & word >> 1 & ~mask & X_ROWS)
    count = list_ones(axis, 0, work.listed, 0)
    end, power = list_ones(passed, 0, work.listed, count), 1 + ys - majoranas // 2
    if count == majoranas == 4 and not bit_at(axis, SPARE):
        power += 2  # That is the direction in which BRAID4 turns.
    for slab in range(len(work.holders) if count else 0):
        start = slab * (rows + 2) * SLAB
        changed = _anticommuting(program, flat, start, work.listed, count)
        if not or_of(changed):
            continue
        low, negated = load_slab(flat, start + SLAB * rows), slab_of(-(power >> 1 & 1))
        for index in range(count, end):
            negated ^= load_slab(flat, start + SLAB * work.listed[index])
        if power & 1:
            negated ^= low
            store(flat, start + SLAB * rows, low ^ changed)
        high = start + SLAB * (rows + 1)
        store(flat, high, load_slab(flat, high) ^ (negated & changed))
        for index in range(count):
            at = start + SLAB * work.listed[index]
            store(flat, at, load_slab(flat, at) ^ changed)


@inlined
def _clashes(program: Program, rows: Words, a: int, b: int) -> int:
    """Whether a set of rows anticommutes with the product of rows a and b, or with row a alone if they are one."""
    return bit_at(rows, dual(program, a)) ^ (bit_at(rows, dual(program, b)) if a != b else 0)


@subroutine
def _short_clash(program: Program, work: Steering, which: int, free: int) -> tuple[int, int]:
    """A string of one or two rows from `free` on, or of the spare and that one, which anticommutes with a set."""
    for row in range(free, len(work.powers)):
        other = row + (row < program.first_qubit_row)
        if (other != program.first_qubit_row or other == row) and _clashes(
            program, work.sets[which], row, other
        ):
            return row, other
    return SPARE, free  # Last, because it changes the total parity.


@inlined
def _toggle(rows: Words, a: int, b: int) -> None:
    flip_bit(rows, a)
    if a != b:
        flip_bit(rows, b)


@inlined
def _steer(program: Program, work: Steering, flat: Words, free: int) -> None:
    """Take the CURRENT string to the parity of the site whose first row is `free`, and keep earlier parities."""
    current, target, via = work.sets[CURRENT], work.sets[_TARGET], work.sets[_VIA]
    first, differences = free + (free >= program.first_qubit_row), 0
    for at in range(len(target)):
        target[at] = via[at] = 0
    _toggle(target, first, free + 1)
    for at in range(len(target)):
        differences |= target[at] ^ current[at]
    if not differences or _clashes(program, current, first, free + 1):
        _rotate(program, work, flat, CURRENT, _TARGET)
        return
    a, b = _short_clash(program, work, CURRENT, free)
    c, d = _short_clash(program, work, _TARGET, free)
    if _clashes(program, target, a, b) or not _clashes(program, current, c, d):
        _toggle(via, a, b)
    if not _clashes(program, target, a, b):
        _toggle(via, c, d)
    _rotate(program, work, flat, CURRENT, _VIA)
    _rotate(program, work, flat, _VIA, _TARGET)


@kernel
def steer_all(program: Program, work: Steering, flat: Words, halt: Bytes) -> tuple[int, int]:
    """Return a Verdict, and the stabilizer at fault, whose image is then CURRENT. `flat` is `holders`, flattened."""
    rows, current, flips = len(work.powers), work.sets[CURRENT], work.sets[_FLIPS]
    count, free = len(program.heads) - 1, FIRST_MAJORANA_ROW
    for row in range(rows):
        flip_bit(flat, _place(work, row, row))
    for string in range(count):
        start, stop = span(program, string)
        base = _place(work, rows + string, 0)
        for at in range(start, stop):
            flip_bit(flat, base + SLAB_STRINGS * program.rows[at])
        for bit in range(2):
            if string_power(program, string) >> bit & 1:
                flip_bit(flat, base + SLAB_STRINGS * (rows + bit))
    for string in range(count):
        if halted(halt):
            break
        base, lone, beyond, power = _place(work, rows + string, 0), 0, 0, 0
        for at in range(len(current)):
            word = 0
            for bit in range(min(64, rows - 64 * at)):
                word |= bit_at(flat, base + SLAB_STRINGS * (64 * at + bit)) << bit
            current[at], majoranas = word, bits_below(program.first_qubit_row - 64 * at)
            earlier = bits_below(free - 64 * at) & ~bits_below(FIRST_MAJORANA_ROW - 64 * at)
            lone |= (word ^ word >> 1 & majoranas) & X_ROWS & earlier
            beyond |= word & ~earlier
            # If it is a product of earlier parities: each g g is i times a parity, and some have been flipped.
            power += popcount(word & majoranas & X_ROWS) + 2 * popcount(word >> 1 & flips[at])
        if lone:
            return Verdict.ANTICOMMUTES.value, string
        if not beyond:
            if (power + _power(work, flat, rows + string)) & 3:
                return Verdict.CONTRADICTS.value, string
            continue
        _steer(program, work, flat, free)
        if (_power(work, flat, rows + string) + (free < program.first_qubit_row)) & 3:
            flip_bit(flips, free)
        work.kept[(free - FIRST_MAJORANA_ROW) >> 1], free = string, free + 2
    odd = 0
    for at in range(len(flips)):
        odd ^= popcount(flips[at] & bits_below(program.first_qubit_row - 64 * at)) & 1
    if odd:  # A mode without a stabilizer can keep the total parity even.
        flip_bit(flips, program.first_qubit_row - 1 if free < program.first_qubit_row else SPARE)
    count = list_ones(flips, 0, work.listed, 0)
    for slab in range(len(work.holders)):
        start = slab * (rows + 2) * SLAB
        negated = _anticommuting(program, flat, start, work.listed, count)
        store(flat, start + SLAB * (rows + 1), load_slab(flat, start + SLAB * (rows + 1)) ^ negated)
    for row in range(rows):
        work.powers[row] = _power(work, flat, row)
    return Verdict.CONSISTENT.value, 0
