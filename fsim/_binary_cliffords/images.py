"""A Majorana Clifford as the images of its generators, which are the rows of the engines."""

from functools import cached_property
from typing import Self

import numpy as np

from fsim._algebra.majorana_string import MajoranaString, extent_of
from fsim._base.arrays import Bools, Integers, bounds_of
from fsim._base.memory import require_memory
from fsim._engines import stabilizer_kernel
from fsim._engines.stabilizer_state import StabilizerState
from fsim._kernels import gf2
from fsim._program.layout import Layout
from fsim._program.program import Program, program_of_strings
from fsim._program.rows import from_rows, to_rows


def _strings_program(bits: Bools, powers: Integers, layout: Layout) -> Program:
    return program_of_strings(bounds_of(bits.sum(axis=1)), powers, np.nonzero(bits)[1], layout)


def _later_parity(x: Bools) -> Bools:
    """For each mode, whether the Z strings of later modes cover it an odd number of times."""
    return np.logical_xor.accumulate(x[:, ::-1], axis=1)[:, ::-1] ^ x


def _images(state: StabilizerState, strings: Program) -> tuple[Bools, Integers]:
    """The images of strings under a state's table, taken back from Paulis to products of ascending rows."""
    layout = state.layout
    packed_x, packed_z, phases = state.images(strings)
    x, z = gf2.unpack(packed_x, layout.rows // 2), gf2.unpack(packed_z, layout.rows // 2)
    modes = slice(layout.modes + 1)
    z[:, modes] ^= _later_parity(x[:, modes])
    x[:, modes] ^= z[:, modes]
    return np.stack([x, z], axis=2).reshape(len(x), layout.rows), (phases - z[:, modes].sum(axis=1)) % 4


def require_clifford_memory(layout: Layout) -> None:
    require_memory(16 * layout.rows**2, f"A Majorana tableau of {layout}")


class Clifford:
    """U g_j U† is i^powers[j] times the ascending product of the rows that are set in bits[j].

    With the spare Majorana U is even, so it leaves the rows of any further modes alone.
    """

    def __init__(self, layout: Layout, bits: Bools, powers: Integers) -> None:
        self.layout, self.bits, self.powers = layout, bits, powers

    @classmethod
    def identity(cls, layout: Layout) -> Self:
        require_clifford_memory(layout)
        return cls(layout, np.eye(layout.rows, dtype=np.bool_), np.zeros(layout.rows, np.int64))

    @classmethod
    def undoing(cls, program: Program, layout: Layout) -> Self:
        """The inverse of a unitary program, which is what the stabilizer engine works out."""
        require_clifford_memory(layout)
        state = StabilizerState(layout)
        state.run_noiselessly(program)
        rows = np.arange(layout.rows + 1)
        return cls(layout, *_images(state, program_of_strings(rows, 0, rows[:-1], layout)))

    @cached_property
    def _state(self) -> StabilizerState:
        """An engine whose table holds the images as Paulis, and so multiplies them quickly."""
        state, modes = StabilizerState(self.layout), slice(self.layout.modes + 1)
        x, z = self.bits[:, ::2].copy(), self.bits[:, 1::2].copy()
        phases = (self.powers + z[:, modes].sum(axis=1)) % 4
        x[:, modes] ^= z[:, modes]
        z[:, modes] ^= _later_parity(x[:, modes])
        stabilizer_kernel.set_rows(state.table, gf2.pack(x), gf2.pack(z), phases)
        return state

    def images(self, strings: Program) -> tuple[Bools, Integers]:
        """The bits and powers of the images of a program's strings."""
        return _images(self._state, strings)

    def _act(self, bits: Bools, powers: Integers) -> tuple[Bools, Integers]:
        return self.images(_strings_program(bits, powers, self.layout))

    def padded(self, other: Layout) -> "Clifford":
        """The same unitary on at least the modes and qubits of `other`."""
        old = self.layout
        layout = old.including(*other)
        if layout == old:
            return self
        result, rows = self.identity(layout), np.arange(old.rows)
        rows[old.first_qubit_row :] += layout.first_qubit_row - old.first_qubit_row
        result.bits[np.ix_(rows, rows)], result.powers[rows] = self.bits, self.powers
        return result

    def then(self, second: "Clifford") -> "Clifford":
        first, second = self.padded(second.layout), second.padded(self.layout)
        return Clifford(first.layout, *second._act(first.bits, first.powers))

    def inverse(self) -> "Clifford":
        # Commutation relations are kept, so the bits are a transpose. The signs are then read off.
        order = self.layout.duals()
        bits = np.ascontiguousarray(self.bits.T[np.ix_(order, order)])
        return Clifford(self.layout, bits, -self._act(bits, np.zeros_like(self.powers))[1] % 4)

    def equals(self, other: "Clifford") -> bool:
        first, second = self.padded(other.layout), other.padded(self.layout)
        return np.array_equal(first.bits, second.bits) and np.array_equal(first.powers, second.powers)

    def image(self, string: MajoranaString) -> MajoranaString:
        own = self.layout
        offset = max(own.first_qubit_row, Layout(extent_of(string)[0]).first_qubit_row)
        power, listed = to_rows(string, offset)
        rows = np.array(listed, np.int64)
        # Rows beyond the tableau stay as they are, and come later in the order than any of their kind.
        on_qubits = (rows >= offset) & (rows < offset + 2 * own.qubits)
        inside = on_qubits | (rows < own.first_qubit_row)
        held = (rows - on_qubits * (offset - own.first_qubit_row))[inside]
        bits, powers = self.images(program_of_strings(np.array([0, len(held)]), power, held, own))
        images = np.flatnonzero(bits[0])
        images[images >= own.first_qubit_row] += offset - own.first_qubit_row
        return from_rows(int(powers[0]), sorted(images.tolist() + rows[~inside].tolist()), offset)
