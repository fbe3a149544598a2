"""States that are a perfect matching of Majoranas."""

from collections.abc import Callable
from typing import Self

import numpy as np

from fsim._algebra.majorana_string import MajoranaString, string_from
from fsim._base.arrays import Array, Floats, Indices, Integers, Words
from fsim._base.memory import fits, require_memory
from fsim._engines import pairing_kernel
from fsim._engines.state import CliffordState
from fsim._kernels import gf2
from fsim._program.interpreter import INTERPRETED_OPS, Shot
from fsim._program.labels import identity_labels
from fsim._program.layout import FIRST_MAJORANA_ROW, SPARE, Layout
from fsim._program.ops import Coverage, Op
from fsim._program.program import (
    Program,
    program_of_pairs,
    program_of_strings,
    string_bounds,
    string_count,
    string_powers,
)
from fsim._program.work import Work
from fsim._stored import Data


class PairingState(CliffordState):
    name = "pairing"
    coverage = Coverage("The pairing engine", [*INTERPRETED_OPS, Op.CLIFFORD_ROTATION, Op.DECAY])

    def __init__(self, layout: Layout) -> None:
        if not fits(self.bytes_for(layout)):
            self.require_memory_for(layout, "")
        self.layout = layout
        self.labels = identity_labels(layout.rows)
        self.matching = pairing_kernel.vacuum(layout.rows)

    @classmethod
    def stabilized_by(cls, strings: Program, layout: Layout) -> Self | None:
        """A state with these stabilizers if they are disjoint pairs of rows, and otherwise None."""
        rows = strings.rows
        if layout.qubits or len(rows) != 2 * string_count(strings):
            return None
        if (np.diff(string_bounds(strings)) != 2).any() or len(np.unique(rows)) < len(rows):
            return None
        state = cls(layout)
        state.labels[np.concatenate([rows, np.setdiff1d(np.arange(layout.rows), rows)])] = identity_labels(
            layout.rows
        )
        state.labels[rows[::2]] += string_powers(strings) == 1
        return state

    @classmethod
    def of_partners(cls, partners: Array, signs: Array) -> Self:
        """The inverse of `partners`."""
        state = cls(Layout((len(partners) - FIRST_MAJORANA_ROW) // 2))
        state.matching.partner[:] = 2 * partners + signs
        return state

    @classmethod
    def bytes_for(cls, layout: Layout) -> int:
        return 16 * layout.rows

    @classmethod
    def nanoseconds(cls, layout: Layout, work: Work) -> float:
        return 10 * work.ops + 2 * work.sites + 6 * work.factors + 4 * work.channels

    def run_briefly(self, program: Program, shot: Shot) -> int:
        return pairing_kernel.run(program, self.labels, self.matching, shot)

    def resized(self, layout: Layout) -> Self:
        state = type(self)(layout)
        rows = min(layout.rows, self.layout.rows)  # Modes that nothing has touched may also be left off.
        state.labels[:rows], state.matching.partner[:rows] = self.labels[:rows], self.matching.partner[:rows]
        return state

    def checkpoint(self, modes: Integers) -> Callable[[], None]:
        """A function that undoes any steps on these modes. They can reach only their slots' partners."""
        firsts = FIRST_MAJORANA_ROW + 2 * modes
        rows = np.concatenate([[SPARE], firsts, firsts + 1])
        labels, partner = self.labels[rows], self.matching.partner
        slots = np.concatenate([labels >> 1, partner[labels >> 1] >> 1])
        partners = partner[slots]

        def undo() -> None:
            self.labels[rows], partner[slots] = labels, partners

        return undo

    def arrays(self) -> Data:
        return {"partners": self.matching.partner}

    def load_arrays(self, data: Data) -> None:
        self.matching.partner[:] = data["partners"]

    def matching_by_row(self) -> Indices:
        """For each row g, 2 b + s, where (-1)^s (-i g g_b) stabilizes the state."""
        slots, by_slot = self.labels >> 1, np.empty_like(self.labels)
        by_slot[slots] = identity_labels(len(slots)) | self.labels & 1
        partner = self.matching.partner[slots]
        return by_slot[partner >> 1] ^ (partner ^ self.labels) & 1

    def partners(self) -> tuple[Indices, Indices]:
        """Each row's partner row, and the sign of their pair."""
        entries = self.matching_by_row()
        return entries >> 1, entries & 1

    def total_parity(self) -> float:
        """The expectation of the product of all the modes' parities."""
        rows = np.arange(FIRST_MAJORANA_ROW, self.layout.rows)
        product = program_of_strings(np.array([0, len(rows)]), -self.layout.modes, rows, self.layout)
        return self.expectations(product).item()

    def labels_over_vacuum(self) -> Indices:
        """A matching is the vacuum under another signed permutation. Its pairs keep their order."""
        partners, signs = self.partners()
        first, labels = np.flatnonzero(partners > np.arange(len(partners))), np.empty_like(self.labels)
        labels[first], labels[partners[first]] = (
            4 * np.arange(len(first)) + signs[first],
            4 * np.arange(len(first)) + 2,
        )
        return labels

    def expectations(self, strings: Program) -> Floats:
        values = np.empty(string_count(strings))
        pairing_kernel.peek(strings, self.labels, self.matching, values)
        return values

    def entropy(self, rows: Integers) -> float:
        slots = self.labels[np.append(rows, SPARE)] >> 1
        inside = self.matching.place
        try:
            inside[slots] = 1
            pairs = np.count_nonzero(inside[self.matching.partner[slots] >> 1]) // 2
        finally:
            inside[slots] = 0
        return float(len(rows) // 2 - pairs)

    def syndromes(self, strings: Program) -> Words:
        slots = self.labels[strings.rows] >> 1
        pairs, which = np.unique(np.minimum(slots, self.matching.partner[slots] >> 1), return_inverse=True)
        lengths = np.diff(string_bounds(strings))
        require_memory(len(lengths) * len(pairs), f"Comparing {len(lengths):,} strings")
        split = np.zeros((len(lengths), len(pairs)), np.bool_)
        np.logical_xor.at(split, (np.repeat(np.arange(len(lengths)), lengths), which), True)
        return gf2.pack(split)

    def _pairs(self, rows: int) -> tuple[Integers, Integers]:
        partners = self.partners()[0][:rows]
        first = np.flatnonzero((np.arange(rows) < partners) & (partners < rows))
        first = first[(first != SPARE + 1) & (partners[first] != SPARE + 1)]
        return first, partners[first].astype(np.int64)

    def stabilizers(self, size: Layout) -> list[MajoranaString]:
        first, second = self._pairs(size.first_qubit_row)
        order = np.where(first == SPARE, second, first).argsort(
            kind="stable"
        )  # As the other engines list them.
        first, second = first[order], second[order]
        powers = 1 - self.expectations(program_of_pairs(first, second, self.layout)).astype(np.int64)
        pairs = zip(
            (first - FIRST_MAJORANA_ROW).tolist(), (second - FIRST_MAJORANA_ROW).tolist(), strict=True
        )
        # A pair with the spare Majorana stands for the other one alone.
        return [
            string_from(power, pair[pair[0] < 0 :])
            for power, pair in zip(powers.tolist(), pairs, strict=True)
        ]

    def determined_pairs(self, rows: int) -> tuple[Integers, Integers]:
        first, second = self._pairs(rows)
        return first[first >= FIRST_MAJORANA_ROW], second[first >= FIRST_MAJORANA_ROW]
