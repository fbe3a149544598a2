"""Between MajoranaStrings and the engines' strings of rows."""

import struct
from collections.abc import Sequence

import numpy as np

from fsim._algebra.majorana_string import MajoranaString, paulis_of, power_of, string_from
from fsim._base.arrays import bounds_of
from fsim._program.layout import FIRST_MAJORANA_ROW, SPARE, Layout
from fsim._program.ops import Op
from fsim._program.program import Program, program_of_strings

_OFFSETS = {"X": (0,), "Y": (0, 1), "Z": (1,)}


def to_rows(string: MajoranaString, first_qubit_row: int) -> tuple[int, list[int]]:
    """The string as i^k times a product of ascending rows."""
    rows = [FIRST_MAJORANA_ROW + index for index in string.majoranas]
    if len(rows) % 2:
        rows.insert(0, SPARE)
    power = power_of(string) - len(rows) // 2
    for qubit, letter in paulis_of(string):
        rows += [first_qubit_row + 2 * qubit + offset for offset in _OFFSETS[letter]]
        power += letter == "Y"
    return power, rows


def from_rows(power: int, rows: Sequence[int], first_qubit_row: int) -> MajoranaString:
    """The inverse of `to_rows`."""
    majoranas = [row - FIRST_MAJORANA_ROW for row in rows if SPARE < row < first_qubit_row]
    paulis: dict[int, str] = {}
    for row in rows:
        if row >= first_qubit_row:
            qubit, offset = divmod(row - first_qubit_row, 2)
            power -= qubit in paulis
            paulis[qubit] = "Y" if qubit in paulis else "XZ"[offset]
    return string_from(power + (len(majoranas) + 1) // 2, majoranas, paulis.items())


def hermitian_product(rows: Sequence[int], first_qubit_row: int) -> MajoranaString:
    """The string with these ascending rows and the sign 1."""
    string = from_rows(0, rows, first_qubit_row)
    return string_from(0, string.majoranas, paulis_of(string))


def program_of(strings: Sequence[MajoranaString], layout: Layout, code: Op | None = None) -> Program:
    """A program that holds these strings, and one op on them if a code is given."""
    pieces, powers = [], []
    for string in strings:  # Rows are numbered as Majoranas at first, which spares a pass over a long string.
        factors = string.majoranas
        if paulis_of(string):
            power, rows = to_rows(string, layout.first_qubit_row)
            factors = tuple(row - FIRST_MAJORANA_ROW for row in rows)
        else:
            factors = (SPARE - FIRST_MAJORANA_ROW, *factors) if len(factors) & 1 else factors
            power = power_of(string) - len(factors) // 2
        pieces.append(struct.pack(f"{len(factors)}i", *factors))
        powers.append(power)
    pool = np.frombuffer(b"".join(pieces), np.int32) + np.int32(FIRST_MAJORANA_ROW)
    bounds = bounds_of([len(piece) // 4 for piece in pieces])
    return program_of_strings(bounds, np.array(powers, np.int64), pool, layout, code)
