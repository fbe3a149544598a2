"""The string of one action: its rows in the circuit, the terms that anticommute with it, and its key."""

from typing import NamedTuple

from fsim._base.arrays import Indices, Words
from fsim._kernels.compiling import inlined, subroutine
from fsim._kernels.simd import popcount
from fsim._language.targets import INDEX, KIND, MAJORANA, MODE, NEGATED, PAULI_X, PAULI_Y
from fsim._operators.propagation.actions import FIRST_ROW, SECOND_ROW, WHOLE
from fsim._operators.propagation.table import ODD_ROW, Fields, pauli_zs


class String(NamedTuple):
    """`rows` lists its factors as 2 site + side. `passed` has the rows that change sign as it joins a key.

    A term anticommutes with it if the term is in an odd number of the table's `columns` that are listed here.
    """

    rows: Indices
    columns: Indices
    key: Words
    passed: Words


@inlined
def site_of(code: int, modes: int) -> int:
    if code & KIND == MAJORANA:
        return (code & INDEX) >> 1
    return (code & INDEX) + (0 if code & KIND == MODE else modes)


@subroutine
def read_rows(
    bounds: Words, codes: Indices, modes: int, target: int, letters: int, rows: Indices
) -> tuple[int, int]:
    """List the rows of a product of targets. Return their number, and the k in (-i)^k times their product."""
    length = power = 0
    while letters:
        majoranas = 0
        for at in range(bounds[target], bounds[target + 1] if letters & WHOLE else 0):
            code, sides = codes[at], letters & WHOLE
            if code & KIND == MAJORANA:
                sides, majoranas = FIRST_ROW << (code & 1), majoranas + 1
            elif code & KIND == PAULI_X:
                sides = FIRST_ROW
            elif code & KIND == PAULI_Y:
                sides = SECOND_ROW
            power += (sides == WHOLE) + 2 * (code & NEGATED != 0)
            for side in range(2):
                rows[length] = 2 * site_of(code, modes) + side
                length += sides >> side & 1
        power += majoranas // 2
        letters, target = letters >> 2, target + 1
    return length, power


@subroutine
def list_columns(field_of: Indices, modes: int, rows: Indices, columns: Indices) -> int:
    """List the columns that tell which terms anticommute with the rows, and return their number.

    A Majorana anticommutes with the even terms that hold it and the odd ones that do not. X anticommutes with
    the terms that hold the row Y, and Y with those that hold X.
    """
    count, is_odd = 0, False
    for row in rows:
        field, on_mode = field_of[row >> 1], row < 2 * modes
        is_odd ^= on_mode
        if field:
            columns[count] = 2 * field + (row & 1 ^ (not on_mode))
            count += 1
    columns[count] = ODD_ROW
    return count + is_odd


@subroutine
def give_fields(fields: Fields, free: int, modes: int, rows: Indices) -> int:
    """Give a field to each site of the rows. Return how many are left free, or -1 if there are too few."""
    wanted = 0
    for row in rows:
        wanted += fields.of_site[row >> 1] == 0
    if wanted > free:
        return -1
    for row in rows:
        if not fields.of_site[row >> 1]:
            free -= 1
            field = fields.of_site[row >> 1] = fields.free[free]
            fields.sites[field] = row >> 1
            holders = fields.on_modes if row < 2 * modes else fields.on_qubits
            holders[field >> 5] |= WHOLE << (2 * field & 63)
    return free


@subroutine
def write_key(fields: Fields, modes: int, rows: Indices, key: Words, passed: Words) -> int:
    """Multiply the rows together. Return the k for which their product is (-i)^k times the key's ascending one."""
    for word in range(len(key)):
        key[word] = passed[word] = 0
    swaps = 0
    for row in rows:
        bit = 2 * fields.of_site[row >> 1] + (row & 1)
        own_word, own_bit, on_mode = bit >> 6, 1 << (bit & 63), row < 2 * modes
        # On its way in from the right, a Majorana passes all the higher ones, and X passes its qubit's Y.
        for word in range(own_word, len(key) if on_mode else own_word + 1):
            higher = -own_bit << 1 if word == own_word else -1
            higher &= fields.on_modes[word] if on_mode else own_bit << 1 - (row & 1)
            swaps += popcount(key[word] & higher)
            passed[word] ^= higher
        key[own_word] ^= own_bit
        key[0] ^= fields.salts[bit]
        if on_mode:
            key[0] ^= 1 << ODD_ROW ^ fields.salts[ODD_ROW]
    return 2 * swaps


@inlined
def phase_in_word(rows: int, word: int, key: int, passed: int, on_modes: int, on_qubits: int) -> int:
    """One word's part of the phase of a term times a string, in units of -pi/4. The rest are that word of each array.

    The parts add up to 2k, where the term times the string's ascending product is (-i)^k times the Hermitian string
    of the new key. A key has a factor -i for each two Majoranas, so the last of an odd number does not count.
    """
    new, odd = rows ^ key, 0 if word else 1 << ODD_ROW
    majoranas = popcount(rows & on_modes | new & odd) - popcount(new & on_modes | rows & odd)
    return (
        4 * popcount(rows & passed) + majoranas + 2 * (pauli_zs(rows, on_qubits) - pauli_zs(new, on_qubits))
    )


@inlined
def signed(share: float, power: int, phase: int) -> float:
    """The share times (-i)^power and a phase from `phase_in_word`, which together make a sign."""
    return -share if (2 * power + phase) & 4 else share
