"""Carry many strings forwards through the gates of a Clifford program, without their signs.

Each string is a *frame*, and has one binary digit of a Python integer. A set of frames is then one integer.
"""

from collections.abc import Iterable

from fsim._base.arrays import Struct
from fsim._kernels.dual_use import interpreted
from fsim._program.labels import RELABELLING_OPS, identity_labels, relabel
from fsim._program.layout import FIRST_MAJORANA_ROW
from fsim._program.ops import Op
from fsim._qec.traceable import Traceable

_relabel = interpreted(relabel)
GATE_OPS = frozenset([*RELABELLING_OPS, Op.CX, Op.CZ, Op.CLIFFORD_ROTATION])


class ForwardFrames:
    """Every frame starts as the identity. A string is given by its rows."""

    def __init__(self, circuit: Traceable) -> None:
        self._circuit, self._first_qubit_row = circuit, circuit.layout.first_qubit_row
        self.num_rows = self._first_qubit_row + 2 * circuit.listing.totals.qubits
        self._labels = identity_labels(self.num_rows).tolist()
        self._anticommuting = [0] * self.num_rows  # By the slot of a row.

    def _slot_of_factor(self, row: int) -> int:
        """An even string anticommutes with the Majoranas that it holds, and a qubit's X with its Z."""
        return self._labels[row ^ (row >= self._first_qubit_row)] >> 1

    def holding(self, row: int) -> int:
        """The frames that have a row as a factor."""
        return self._anticommuting[self._slot_of_factor(row)]

    def flips(self, rows: Iterable[int]) -> int:
        """The frames that anticommute with a string."""
        frames = 0
        for row in rows:
            frames ^= self._anticommuting[self._labels[row] >> 1]
        return frames

    def multiply(self, rows: Iterable[int], frames: int) -> None:
        """Multiply these frames by a string."""
        for row in rows:
            self._anticommuting[self._slot_of_factor(row)] ^= frames

    def rows_of_gates(self, op: Struct) -> list[list[int]]:
        """The rows of each gate of one of the `GATE_OPS`. A CX or a CZ has the two that it couples."""
        code, program, first = int(op["code"]), self._circuit.program, self._first_qubit_row
        if code == Op.CLIFFORD_ROTATION:
            return [self._circuit.rows_of(string) for string in range(op["start"], op["stop"])]
        gates = (
            (program.sites[op["start"] : op["stop"]] & program.site_mask).reshape(-1, op["group"]).tolist()
        )
        if code in (Op.CX, Op.CZ):
            return [[first + 2 * a + 1, first + 2 * b + (code == Op.CZ)] for a, b in gates]
        first, width = first if code == Op.RELABEL_QUBIT else FIRST_MAJORANA_ROW, 1 if code == Op.BRAID else 2
        return [[first + width * site + k for site in sites for k in range(width)] for sites in gates]

    def pass_gates(self, op: Struct) -> None:
        """Take every frame through one of the `GATE_OPS`."""
        code = int(op["code"])
        if code in RELABELLING_OPS:
            _relabel(self._circuit.program, self._labels, op, False)
        elif code == Op.CLIFFORD_ROTATION:
            for rows in self.rows_of_gates(op):
                self.multiply(rows, self.flips(rows))
        else:
            for a, b in self.rows_of_gates(op):
                self.multiply([b], self.flips([a]))
                self.multiply([a], self.flips([b]))
