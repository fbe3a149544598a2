"""A circuit for any Majorana Clifford.

A rotation by pi/4 about an even string u multiplies by u every string that anticommutes with it. On bits
that is a transvection, which is its own inverse. The bits are found that way, and the signs are set
afterwards by applying one string. The elimination by BRAID4 follows Mudassar, Chien and Gottesman
(arXiv:2402.07829).
"""

import itertools
from collections.abc import Sequence

from fsim._base.arrays import Words
from fsim._binary_cliffords.images import Clifford
from fsim._kernels.transpose import transposed
from fsim._program.layout import FIRST_MAJORANA_ROW, SPARE, Layout

Rows = list[int]


class _Elimination:
    """Some strings, held as bits, and the rotations that have been applied to them all."""

    def __init__(self, strings: Words, layout: Layout) -> None:
        self.rotations: list[Rows] = []
        self._layout, self._dual = layout, layout.duals().tolist()
        # Bit s of a row's integer says whether string s holds the row.
        packed = transposed(strings, layout.rows)
        self._holders = [int.from_bytes(row.tobytes(), "little") for row in packed]

    def rows_of(self, string: int) -> set[int]:
        bit = 1 << string
        return {row for row, holders in enumerate(self._holders) if holders & bit}

    def anticommute(self, rows: Sequence[int] | set[int], other: set[int]) -> bool:
        return sum(self._dual[row] in other for row in rows) % 2 == 1

    def rotate(self, rows: Sequence[int] | set[int]) -> None:
        changed = 0
        for row in rows:
            changed ^= self._holders[self._dual[row]]
        for row in rows:
            self._holders[row] ^= changed
        self.rotations.append(sorted(rows))

    def steer(self, string: int, target: set[int], first_qubit: int) -> None:
        """Take a string to a target in two rotations at most, keeping the parities of earlier qubits."""
        current = self.rows_of(string)
        if current != target and not self.anticommute(current, target):
            layout = self._layout
            majoranas = range(FIRST_MAJORANA_ROW, layout.first_qubit_row)
            free: list[tuple[int, ...]] = list(itertools.pairwise(majoranas))
            free += [(row,) for row in range(layout.first_qubit_row + 2 * first_qubit, layout.rows)]
            free += [(SPARE, row) for row in majoranas[:1]]  # Last, because it changes the total parity.
            a, b = (set(next(u for u in free if self.anticommute(u, end))) for end in (current, target))
            via = a if self.anticommute(a, target) else b if self.anticommute(b, current) else a ^ b
            self.rotate(current ^ via)
            current = via
        if current != target:
            self.rotate(current ^ target)

    def reduce_by_braids(self, row: int, free: Rows) -> None:
        """Take string number `row`, which is odd and lies on the free Majoranas, to that row alone."""
        held = self.rows_of(row)
        ones = sorted(held)
        # No image fills all the free Majoranas, unless it is the last one.
        zero = row if row not in held else next((other for other in reversed(free) if other not in held), row)
        while len(ones) > 1:
            three = [ones.pop() for _ in range(3)]
            self.rotate([*three, zero])
            ones.append(zero)
            zero = row if row in three else three[0]
        if ones != [row]:
            self.rotate([ones[0], row])


def rotations_for(clifford: Clifford) -> list[Rows]:
    """Rotations that make this Clifford, up to the signs of its images.

    If it commutes with the total parity and has no qubits, each is about two or four Majoranas.
    """
    layout = clifford.layout
    work = _Elimination(clifford.bits, layout)
    for qubit in range(layout.qubits):
        x = layout.first_qubit_row + 2 * qubit
        work.steer(x + 1, {x + 1}, qubit)
        if work.rows_of(x) != {x} and x + 1 not in work.rows_of(x):
            work.rotate([x + 1])
        work.steer(x, {x}, qubit)
    majoranas = [SPARE, *range(FIRST_MAJORANA_ROW, layout.first_qubit_row)]
    for place, row in enumerate(majoranas):
        work.reduce_by_braids(row, majoranas[place:])
    return work.rotations[::-1]


def sign_correction(made: Clifford, wanted: Clifford) -> Rows:
    """The string to apply before a Clifford that has the wanted bits, to give it the wanted signs too."""
    return sorted(wanted.layout.duals()[made.powers != wanted.powers].tolist())
