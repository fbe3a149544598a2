"""General stabilizer states of modes and qubits."""

from functools import lru_cache
from typing import Self

import numpy as np

from fsim._algebra.majorana_string import MajoranaString, string_from
from fsim._base.arrays import Array, Bytes, Floats, Indices, Integers, Words
from fsim._base.memory import require_memory
from fsim._engines import stabilizer_kernel
from fsim._engines.packed_strings import PAULI_BLOCKS, PAULI_PHASES, list_each, products
from fsim._engines.pairing_state import PairingState
from fsim._engines.restriction import Restriction, even_products
from fsim._engines.state import CliffordState, State
from fsim._kernels import gf2
from fsim._kernels.simd import LANE
from fsim._kernels.transpose import transposed
from fsim._program.interpreter import INTERPRETED_OPS, Shot
from fsim._program.labels import identity_labels
from fsim._program.layout import FIRST_MAJORANA_ROW, SPARE, Layout
from fsim._program.ops import Coverage, Op
from fsim._program.program import Program, program_of_pairs, string_count
from fsim._program.rows import from_rows
from fsim._program.work import Work
from fsim._stored import Data


class StabilizerState(CliffordState):
    name = "stabilizer"
    coverage = Coverage("The stabilizer engine", [*INTERPRETED_OPS, Op.CLIFFORD_ROTATION, Op.CX, Op.CZ])

    def __init__(self, layout: Layout, earlier: "StabilizerState | None" = None) -> None:
        """The vacuum, or an earlier state with empty modes and qubits added."""
        self.layout = layout
        self.table = stabilizer_kernel.blank(layout)
        self._parity = np.zeros(self.table.width, np.int64)  # The Z string of all the modes.
        self.labels = identity_labels(layout.rows)
        if earlier is None:
            stabilizer_kernel.add_vacuum(self.table, self._parity, 0, layout.modes + 1, layout.qubits)
            return
        old, width = earlier.layout, earlier.table.width
        stabilizer_kernel.rows_of(self.table)[: old.rows, :width] = stabilizer_kernel.rows_of(earlier.table)
        self.table.phases[: old.rows], self._parity[:width] = earlier.table.phases, earlier._parity
        self.table.last_pivot[: 64 * width] = earlier.table.last_pivot
        self.table.counters[:] = earlier.table.counters
        modes, qubits = layout.modes - old.modes, layout.qubits - old.qubits
        stabilizer_kernel.add_vacuum(self.table, self._parity, old.rows // 2, modes, qubits)
        new_modes, new_qubits = np.split(self.labels[old.rows :], [2 * modes])
        old_modes, old_qubits = np.split(earlier.labels, [old.first_qubit_row])
        self.labels = np.concatenate([old_modes, new_modes, old_qubits, new_qubits])

    @classmethod
    def require_memory_for(cls, layout: Layout, reason: str) -> None:
        advice = f"It is needed for {reason}. Braids and measurements of one or two Majoranas need none."
        stabilizer_kernel.require_table_memory(layout, advice)

    @classmethod
    def taking_over(cls, state: State, size: Layout, reason: str) -> Self:
        assert isinstance(state, PairingState)
        cls.require_memory_for(size, reason)
        promoted = cls(size)
        fitted = state if state.layout == (size.modes, 0) else state.resized(Layout(size.modes))
        promoted.labels[: size.first_qubit_row] = fitted.labels_over_vacuum()
        return promoted

    @classmethod
    def bytes_for(cls, layout: Layout) -> int:
        return stabilizer_kernel.table_bytes(layout)

    @classmethod
    def nanoseconds(cls, layout: Layout, work: Work) -> float:
        blocks = 1 + layout.rows // 512
        steps = 10 * work.ops + 2 * work.sites + 4 * work.channels + work.factors * (10 + 4 * blocks)
        return steps + layout.rows * blocks * work.measurements / 4

    def run_briefly(self, program: Program, shot: Shot) -> int:
        return stabilizer_kernel.run(program, self.labels, self.table, shot)

    def resized(self, layout: Layout) -> Self:
        return type(self)(layout, self)

    def copy(self) -> Self:
        twin = type(self).__new__(type(self))
        twin.layout, twin.table = self.layout, stabilizer_kernel.copied(self.table, self.layout)
        twin.labels, twin._parity = self.labels.copy(), self._parity.copy()
        return twin

    def note_mirrored(self, places: Integers) -> None:
        """The X of a mirrored column is an even string, so the image of the total parity has no Z there."""
        np.bitwise_and.at(self._parity, (places >> 6) + LANE, ~(1 << (places & 63)))

    def arrays(self) -> Data:
        x, z = stabilizer_kernel.split_row_parts(stabilizer_kernel.rows_of(self.table))
        parity = stabilizer_kernel.split_row_parts(self._parity[None])[1]
        return {"x": x, "z": z, "phases": self.table.phases, "parity": parity}

    def load_arrays(self, data: Data) -> None:
        stabilizer_kernel.set_rows(self.table, data["x"], data["z"], data["phases"])
        self._parity[:] = stabilizer_kernel.join_row_parts(np.zeros_like(data["parity"]), data["parity"])

    def expectations(self, strings: Program) -> Floats:
        values = np.empty(string_count(strings))
        stabilizer_kernel.peek(strings, self.labels, self.table, values)
        return values

    def images(self, strings: Program) -> tuple[Words, Words, Bytes]:
        """U† P U = i^phase X^x Z^z for each string P, as packed x, packed z and phases."""
        count = string_count(strings)
        require_memory(16 * count * self.table.width, f"Transforming {count:,} strings")
        rows, phases = np.empty((count, self.table.width), np.int64), np.empty(count, np.uint8)
        stabilizer_kernel.images(strings, self.labels, self.table, rows.reshape(-1), phases)
        return *stabilizer_kernel.split_row_parts(rows), phases

    def syndromes(self, strings: Program) -> Words:
        return self.images(strings)[0]

    def _slots(self) -> tuple[Words, Bytes]:
        return self.table.bits.reshape(-1, self.table.stride), self.table.phases

    def _phases_of(self, choices: Words, labels: Indices) -> Bytes:
        """The phases of the images of packed products. Bit j of a product is the factor with `labels[j]`."""
        powers = np.zeros(len(choices), np.uint8)
        return products(choices, powers, *self._slots(), PAULI_PHASES, labels, self.table.width // 2)[1]

    def site_images(self, size: Layout) -> tuple[Words, Bytes]:
        """The images of X on each of the first sites, under Jordan-Wigner, and from the middle on those of Z.

        Each half is padded with zeros to a whole number of lanes of rows.
        """
        count = 128 * gf2.words_for(sum(size))
        images, phases = np.zeros((count, self.table.width), np.int64), np.zeros(count, np.uint8)
        labels = self.labels[size.rows_within(self.layout)]
        stabilizer_kernel.write_site_images(self.table, labels, size.modes, images, phases)
        return images, phases

    def transform(self, layout: Layout, bits: Words, powers: Bytes) -> None:
        """Apply a Clifford V on the first sites, given V† g V for each of its rows as packed strings."""
        rows = layout.rows_within(self.layout)
        require_memory(8 * len(rows) * self.table.width, "Applying a tableau")
        images = products(bits, powers, *self._slots(), PAULI_BLOCKS, self.labels[rows], self.table.width)
        stabilizer_kernel.replace_rows(self.table, self.labels, rows, *images)

    def x_parts(self, rows: Integers) -> Words:
        """For each row, the packed bits that say which of the state's own stabilizers it anticommutes with."""
        require_memory(4 * len(rows) * self.table.width, "A copy of some rows of the tableau")
        parts = np.empty((len(rows), self.table.width // 2), np.int64)
        stabilizer_kernel.write_x_parts(self.table, self.labels[rows], parts, 0)
        return parts

    def entropy(self, rows: Integers) -> float:
        # The region's operators are generated by its qubit rows, and by its Majoranas times the spare.
        generators = self.x_parts(rows)
        generators[: np.count_nonzero(rows < self.layout.first_qubit_row)] ^= self.x_parts(np.array([SPARE]))
        return float(gf2.rank(generators) - len(rows) // 2)

    def restricted(self, rows: Integers) -> Restriction:
        """What the even strings on some rows show of the state."""
        x = self.x_parts(rows)
        return Restriction(even_products(rows, self.layout.first_qubit_row, x, x[:, :0])[0], [])

    def stabilizers(self, size: Layout) -> list[MajoranaString]:
        layout = self.layout
        require_memory(layout.rows**2 // 4, "Listing the stabilizers")
        order, duals, names, unwanted = _elimination_order(size, layout)
        # A column of x parts lists the rows that anticommute with one stabilizer.
        matrix = transposed(self.x_parts(duals), layout.rows // 2)
        matrix = matrix[gf2.row_reduce(matrix).searchsorted(unwanted) :]
        phases = self._phases_of(matrix, self.labels[order]).tolist()
        count = int(np.bitwise_count(matrix.view(np.uint64)).sum())
        require_memory(32 * count, "Listing the stabilizers")
        places, ends = np.empty(count, np.int64), np.empty(len(matrix), np.int64)
        list_each(matrix, places, ends)
        factors, spare, start, strings = tuple(names[places].tolist()), names[-1], 0, []
        for phase, end in zip(phases, ends.tolist(), strict=True):
            odd = factors[end - 1] == spare  # Moving the spare Majorana to the front negates the product.
            own, power = factors[start : end - odd], 2 * odd - phase
            if size.qubits:
                strings.append(from_rows(power, own, layout.first_qubit_row))
            else:
                strings.append(string_from(power + (end - start) // 2, own))
            start = end
        return strings

    def count_shared(self, other: "StabilizerState", size: Layout) -> int | None:
        """How many independent stabilizers two states share on the first sites. None if one has opposite signs."""
        mine, theirs = (
            self.labels[_string_rows(size, self.layout)],
            other.labels[_string_rows(size, other.layout)],
        )
        middle, count = self.table.width // 2, len(mine)
        end = middle + other.table.width // 2
        require_memory(count * (8 * end + count // 4), "Comparing two stabilizer states")
        # A product of rows is a stabilizer of both if its x parts vanish in both. An identity tracks the products.
        matrix = gf2.identity(count, end)
        stabilizer_kernel.write_x_parts(self.table, mine, matrix, 0)
        stabilizer_kernel.write_x_parts(other.table, theirs, matrix, middle)
        shared = matrix[gf2.row_reduce(matrix, fully=False).searchsorted(64 * end) :, end:].copy()
        first, second = self._phases_of(shared, mine), other._phases_of(shared, theirs)
        return len(shared) if first.tobytes() == second.tobytes() else None

    def _equal_x_parts(self, rows: Integers) -> tuple[Integers, Integers]:
        parts = self.x_parts(rows)
        order = np.argsort(parts.view(np.dtype((np.void, 8 * parts.shape[1]))).ravel())
        equal = np.flatnonzero((parts[order[1:]] == parts[order[:-1]]).all(axis=1))
        return rows[order[equal]], rows[order[equal + 1]]

    def determined_pairs(self, rows: int) -> tuple[Integers, Integers]:
        return self._equal_x_parts(np.arange(FIRST_MAJORANA_ROW, rows))

    def as_matching(self) -> PairingState | None:
        """The same state on the pairing engine, if that can hold it."""
        rows = self.layout.rows
        words = self._slots()[0][:, 0]  # Paired rows have the same x part, and this is one word of it.
        if self.layout.qubits or np.count_nonzero(words == words[-1]) < 2:
            return None
        first, second = self._equal_x_parts(np.arange(rows))
        if 2 * len(first) < rows:
            return None
        partners, signs = np.empty(rows, np.int64), np.empty(rows, np.bool_)
        partners[first], partners[second] = second, first
        signs[first] = self.expectations(program_of_pairs(first, second, self.layout)) < 0
        signs[second] = ~signs[first]
        return PairingState.of_partners(partners, signs)


@lru_cache(maxsize=16)
def _string_rows(size: Layout, layout: Layout) -> Integers:
    """The rows of which strings on the first sites are made: theirs, and then the spare."""
    return np.append(size.rows_within(layout)[FIRST_MAJORANA_ROW:], SPARE)


@lru_cache(maxsize=16)
def _elimination_order(size: Layout, layout: Layout) -> tuple[Integers, Integers, Array, int]:
    """The rows beyond the first sites, then theirs, and then the spare. Also their duals, names and number beyond.

    A name is a Python integer, and strings that share those take far less time and memory. It is the index of a
    Majorana, or the row itself if the sites have qubits.
    """
    wanted = _string_rows(size, layout)
    order = np.concatenate([np.delete(np.arange(layout.rows), wanted), wanted])
    names = (order if size.qubits else order - FIRST_MAJORANA_ROW).astype(object)
    return order, layout.duals()[order], names, layout.rows - len(wanted)
