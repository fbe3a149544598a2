"""A Majorana Clifford as the images of its generators, which are the rows of the engines."""

from typing import NamedTuple, Self

import numpy as np

from fsim._algebra.majorana_string import MajoranaString, extent_of, paulis_of, power_of, string_from
from fsim._base.arrays import Bools, Bytes, Integers, Words
from fsim._base.memory import fits, require_memory
from fsim._binary_cliffords.state_tables import read_table, write_table
from fsim._engines.packed_strings import list_ones, multiply_by, products
from fsim._engines.stabilizer_state import StabilizerState
from fsim._kernels import gf2
from fsim._kernels.compiling import kernel
from fsim._kernels.transpose import spread, transposed
from fsim._program.layout import FIRST_MAJORANA_ROW, SPARE, Layout
from fsim._program.program import Program, string_bounds, string_count, string_powers
from fsim._program.rows import from_rows, to_rows

_SPARE_INDEX = SPARE - FIRST_MAJORANA_ROW  # The spare Majorana, in the numbering of the user's.
_NEGATED = np.array([0, 3, 2, 1], np.uint8)  # Minus each power of i.


def require_clifford_memory(layout: Layout, copies: int = 3) -> None:
    """Room for so many matrices of bits. An inverse takes two beside the tableau itself."""
    size = copies * layout.rows * (layout.rows // 8 + 32)
    if not fits(size):
        require_memory(size, f"A Majorana tableau of {layout}")


def packed(strings: Program, layout: Layout) -> tuple[Words, Bytes]:
    """The bits and powers of a program's strings, whose rows ascend."""
    count = string_count(strings)
    owners = np.repeat(np.arange(count), np.diff(string_bounds(strings)))
    bits = gf2.with_bits(count, layout.rows, owners, strings.rows.astype(np.int64))
    return bits, string_powers(strings).astype(np.uint8)


@kernel
def _write_image(
    bits: Words, powers: Bytes, first_qubit_row: int, factors: Integers, out: Integers
) -> tuple[int, int]:
    """List the factors of the image of a product, and return its power and their number.

    Factors are numbered as the user's Majoranas are. `out` has room for every row, and then for their bits.
    """
    product, power = out[len(bits) :], 0
    for at in range(len(product)):
        product[at] = 0
    for factor in factors:
        row = factor + FIRST_MAJORANA_ROW
        power += powers[row] + multiply_by(product, bits, row, first_qubit_row)
    return power, list_ones(product, -FIRST_MAJORANA_ROW, out, 0)


class Clifford(NamedTuple):
    """U g_j U† is i^powers[j] times the ascending product of the rows that are set in bits[j].

    With the spare Majorana U is even, so it leaves the rows of any further modes alone. The arrays never change.
    """

    layout: Layout
    bits: Words
    powers: Bytes

    @classmethod
    def identity(cls, layout: Layout) -> Self:
        require_clifford_memory(layout, 1)
        return cls(layout, gf2.identity(layout.rows), np.zeros(layout.rows, np.uint8))

    @classmethod
    def undoing(cls, program: Program, layout: Layout) -> Self:
        """The inverse of a unitary program, which is what the stabilizer engine works out."""
        require_clifford_memory(layout)
        state = StabilizerState(layout)
        state.run_noiselessly(program)
        bits, powers = gf2.blank(layout.rows, layout.rows), np.empty(layout.rows, np.uint8)
        read_table(state.table, state.labels, layout.modes + 1, bits, powers)
        return cls(layout, bits, powers)

    @classmethod
    def permuting(cls, images: Integers, negated: Bools) -> Self:
        """The signed permutation that takes each Majorana row to another."""
        layout = Layout((len(images) - FIRST_MAJORANA_ROW) // 2)
        require_clifford_memory(layout, 1)
        bits = gf2.with_bits(layout.rows, layout.rows, np.arange(layout.rows), images)
        return cls(layout, bits, 2 * negated.astype(np.uint8))

    def undone_to_vacuum(self) -> StabilizerState:
        """The state that this Clifford takes to the vacuum. Its table holds the images of the rows, as Paulis."""
        state = StabilizerState(self.layout)
        write_table(state.table, self.layout.modes + 1, self.bits, self.powers)
        return state

    def act(self, bits: Words, powers: Bytes) -> tuple[Words, Bytes]:
        """The images of packed strings."""
        return products(bits, powers, self.bits, self.powers, self.layout.first_qubit_row)

    def images(self, strings: Program) -> tuple[Bools, Integers]:
        """The bits and powers of the images of a program's strings, whose rows ascend."""
        bits, powers = self.act(*packed(strings, self.layout))
        return gf2.unpack(bits, self.layout.rows), powers.astype(np.int64)

    def padded(self, other: Layout) -> "Clifford":
        """The same unitary on at least the modes and qubits of `other`."""
        old = self.layout
        if other == old or (layout := old.including(*other)) == old:
            return self
        require_clifford_memory(layout)
        rows = old.rows_within(layout)
        bits, powers = spread(self.bits, rows, layout.rows), np.zeros(layout.rows, np.uint8)
        added = np.setdiff1d(np.arange(layout.rows), rows)
        bits[added, added >> 6], powers[rows] = 1 << (added & 63), self.powers
        return Clifford(layout, bits, powers)

    def then(self, second: "Clifford") -> "Clifford":
        first, second = self.padded(second.layout), second.padded(self.layout)
        require_clifford_memory(first.layout, 1)
        return Clifford(first.layout, *second.act(first.bits, first.powers))

    def inverse(self) -> "Clifford":
        # Commutation relations are kept, so the bits are a transpose. The signs are then read off.
        layout, rows = self.layout, len(self.bits)
        require_clifford_memory(layout, 2)
        if layout.qubits:
            bits = transposed(self.bits[layout.duals()], rows)[layout.duals()]
        else:
            bits = transposed(self.bits, rows)
        return Clifford(layout, bits, _NEGATED[self.act(bits, np.zeros(rows, np.uint8))[1]])

    def equals(self, other: "Clifford") -> bool:
        first, second = self.padded(other.layout), other.padded(self.layout)
        return np.array_equal(first.powers, second.powers) and np.array_equal(first.bits, second.bits)

    def as_permutation(self) -> Integers | None:
        """The row to which each row goes, if each goes to a single one."""
        if np.count_nonzero(self.bits) > len(self.bits):
            return None
        words = self.bits.sum(axis=1)
        if (words & words - 1).any():
            return None
        return 64 * np.nonzero(self.bits)[1] + np.bitwise_count((words - 1).view(np.uint64))

    def _product(self, factors: tuple[int, ...] | Integers) -> tuple[int, Integers]:
        (modes, _), bits, powers = self
        out = np.empty(sum(bits.shape), np.int64)
        power, count = _write_image(
            bits, powers, FIRST_MAJORANA_ROW + 2 * modes, np.array(factors, np.int64), out
        )
        return power, out[:count]

    def image(self, string: MajoranaString) -> MajoranaString:
        own, factors = self.layout, string.majoranas
        if factors and factors[-1] < 2 * own.modes and not (own.qubits or paulis_of(string)):
            # The common case, which needs no renumbering. An image has the spare Majorana just if it is odd.
            factors = (_SPARE_INDEX, *factors) if len(factors) & 1 else factors
            power, images = self._product(factors)
            power += power_of(string) + (len(images) - len(factors)) // 2
            listed = images.tolist()
            return string_from(power, listed[1:] if listed[0] == _SPARE_INDEX else listed)
        offset = max(own.first_qubit_row, Layout(extent_of(string)[0]).first_qubit_row)
        power, listed = to_rows(string, offset)
        rows = np.array(listed, np.int64)
        # Rows beyond the tableau stay as they are, and come later in the order than any of their kind.
        on_qubits = (rows >= offset) & (rows < offset + 2 * own.qubits)
        inside = on_qubits | (rows < own.first_qubit_row)
        held = (rows - on_qubits * (offset - own.first_qubit_row))[inside]
        turned, images = self._product(held - FIRST_MAJORANA_ROW)
        images += FIRST_MAJORANA_ROW
        images[images >= own.first_qubit_row] += offset - own.first_qubit_row
        return from_rows(power + turned, sorted(images.tolist() + rows[~inside].tolist()), offset)
