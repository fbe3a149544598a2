"""The string of one action: its rows in the circuit, the terms that anticommute with it, and its key."""

from typing import NamedTuple

from fsim._base.arrays import Indices, Words
from fsim._kernels.compiling import inlined, subroutine
from fsim._kernels.simd import popcount
from fsim._language.targets import INDEX, KIND, MAJORANA, MODE, NEGATED, PAULI_X, PAULI_Y
from fsim._operators.propagation.actions import FIRST_ROW, SECOND_ROW, WHOLE
from fsim._operators.propagation.table import ODD_ROW, Fields, pauli_zs


class String(NamedTuple):
    """`rows` lists its factors as 2 site + side. `passed` has the rows that change sign as it joins a key."""

    rows: Indices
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


@inlined
def _add_column(marks: Words, columns: Words, row: int, blocks: int, kept: int) -> None:
    """`kept` is a mask of all the marks so far, or of none."""
    for block in range(blocks):
        marks[block] = marks[block] & kept ^ columns[row, block]


@subroutine
def mark_anticommuting(
    columns: Words, blocks: int, field_of: Indices, modes: int, rows: Indices, marks: Words
) -> bool:
    """Set a bit for each term that anticommutes with the rows. Return False, and set nothing, if none can.

    A Majorana anticommutes with the even terms that hold it and the odd ones that do not. X anticommutes with
    the terms that hold the row Y, and Y with those that hold X.
    """
    started = is_odd = False
    for row in rows:
        field, on_mode = field_of[row >> 1], row < 2 * modes
        is_odd ^= on_mode
        if field:
            _add_column(marks, columns, 2 * field + (row & 1 ^ (not on_mode)), blocks, -int(started))
            started = True
    if is_odd:
        _add_column(marks, columns, ODD_ROW, blocks, -int(started))
    return started or is_odd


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
def write_product(keys: Words, term: int, string: String, fields: Fields, out: Words, product: int) -> int:
    """Write the key of a term times the string's ascending product to out[product].

    Return the k for which that is (-i)^k times the Hermitian string of the new key.
    """
    swaps = before = after = zs = 0
    for word in range(keys.shape[1]):
        old = keys[term, word]
        new = out[product, word] = old ^ string.key[word]
        swaps += popcount(old & string.passed[word])
        before += popcount(old & fields.on_modes[word])
        after += popcount(new & fields.on_modes[word])
        if fields.on_qubits[word]:
            zs += pauli_zs(old, fields.on_qubits[word]) - pauli_zs(new, fields.on_qubits[word])
    return 2 * swaps + (before >> 1) - (after >> 1) + zs
