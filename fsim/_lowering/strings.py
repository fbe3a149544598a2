"""Kernel subroutines that write the strings of a Program."""

from typing import NamedTuple

from fsim._arrays import Indices, Integers
from fsim._engines.program import FIRST_MAJORANA_ROW, SPARE
from fsim._jit import inlined, subroutine
from fsim._language.targets import INDEX, KIND, MAJORANA, MODE, NEGATED, PAULI_X, PAULI_Y


class Strings(NamedTuple):
    """The `heads` and `rows` of a Program. String s is written once `heads[s] >> 2` is where it starts."""

    heads: Integers
    rows: Indices
    first_qubit_row: int


@inlined
def _finish(strings: Strings, string: int, end: int, power: int) -> int:
    strings.heads[string] |= power & 3
    strings.heads[string + 1] = end << 2
    return string + 1


@inlined
def write_product(strings: Strings, string: int, targets: Indices, start: int, stop: int, sign: int) -> int:
    """Write (-1)^sign times the product in targets[start:stop], and return the next string's number."""
    rows, end = strings.rows, strings.heads[string] >> 2
    majoranas = 0
    for at in range(start, stop):
        majoranas += targets[at] & KIND == MAJORANA
    if majoranas & 1:
        rows[end] = SPARE
        end += 1
    power = 2 * (sign + (targets[start] & NEGATED != 0)) - (majoranas + 1) // 2
    for at in range(start, stop):
        kind, index = targets[at] & KIND, targets[at] & INDEX
        if kind == MAJORANA:
            rows[end] = FIRST_MAJORANA_ROW + index
            end += 1
        elif kind == MODE or kind == PAULI_Y:  # The parity is -i g g, and Y is i X Z.
            first = 2 * index + (FIRST_MAJORANA_ROW if kind == MODE else strings.first_qubit_row)
            rows[end], rows[end + 1] = first, first + 1
            end += 2
            power += -1 if kind == MODE else 1
        else:
            rows[end] = strings.first_qubit_row + 2 * index + (kind != PAULI_X)
            end += 1
    return _finish(strings, string, end, power)


@subroutine
def write_rows(strings: Strings, string: int, first: int, second: int, power: int) -> int:
    """Write i^power times two rows, or times the second alone if `first` is -1."""
    end = strings.heads[string] >> 2
    if first >= 0:
        strings.rows[end] = first
        end += 1
    strings.rows[end] = second
    return _finish(strings, string, end + 1, power)


@inlined
def write_generator(strings: Strings, string: int, site: int, which: int, sign: int) -> int:
    """Write a site's first or second generator: a mode's Majoranas, or a qubit's X and Z. Its phase is only
    a place to keep `sign`, since such a string is never measured."""
    mode = site & KIND == MODE
    row = 2 * (site & INDEX) + which + (FIRST_MAJORANA_ROW if mode else strings.first_qubit_row)
    return write_rows(strings, string, SPARE if mode else -1, row, 2 * sign)


@subroutine
def write_product_of_last_two(strings: Strings, string: int) -> int:
    """Write the product of the two strings before this one, without the factors that cancel."""
    rows, heads = strings.rows, strings.heads
    first, middle, start = heads[string - 2] >> 2, heads[string - 1] >> 2, heads[string] >> 2
    power, end = heads[string - 2] + heads[string - 1], 2 * start - first
    for at in range(first, start):
        rows[start + at - first] = rows[at]
    for left in range(start, start + middle - first):
        row, crossings = rows[left], 0
        for right in range(left + 1, end):
            if rows[right] == row:
                rows[left] = rows[right] = -1
                power += 2 * crossings
                break
            if row < strings.first_qubit_row:
                crossings += 0 <= rows[right] < strings.first_qubit_row
            else:
                crossings += rows[right] == row ^ 1
    kept = start
    for at in range(start, end):
        rows[kept] = rows[at]
        kept += rows[at] >= 0
    return _finish(strings, string, kept, power)
