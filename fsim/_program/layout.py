"""How an engine numbers Majoranas and qubits.

Engines work on *rows*, one for each generator of the algebra:

    0, 1                       a hidden mode. Row 0 is the spare Majorana, and no step touches row 1
    2 + j                      Majorana j
    first_qubit_row + 2k, + 1  X and Z of qubit k

An odd product P stands as -i g(spare) P. That keeps every product rule, and makes every string even. An
even string anticommutes with just the Majoranas that it holds, so a step costs its weight.
"""

from typing import NamedTuple

import numpy as np

from fsim._base.arrays import Integers

SPARE = 0


FIRST_MAJORANA_ROW = 2


class Layout(NamedTuple):
    """How many modes and qubits an engine holds, beside the hidden mode."""

    modes: int
    qubits: int = 0

    @property
    def first_qubit_row(self) -> int:
        return FIRST_MAJORANA_ROW + 2 * self.modes

    @property
    def rows(self) -> int:
        return FIRST_MAJORANA_ROW + 2 * (self.modes + self.qubits)

    def duals(self) -> Integers:
        """`dual` of every row."""
        rows = np.arange(self.rows)
        rows[self.first_qubit_row :] ^= 1
        return rows

    def rows_within(self, larger: "Layout") -> Integers:
        """Where each row lies in a layout with more sites."""
        rows = np.arange(self.rows)
        if self.qubits:
            rows[self.first_qubit_row :] += larger.first_qubit_row - self.first_qubit_row
        return rows

    def including(self, modes: int, qubits: int) -> "Layout":
        return Layout(max(self.modes, modes), max(self.qubits, qubits))

    def __str__(self) -> str:
        return f"{self.modes:,} modes" + (f" and {self.qubits:,} qubits" if self.qubits else "")
