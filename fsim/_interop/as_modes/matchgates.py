"""Find the matchgates in a circuit whose gates on one or two qubits have been synthesized anew.

The gates on two neighbouring qubits are multiplied into one matrix W. A compiler also merges the one-qubit gates of
successive blocks, so W is a matchgate G only up to gates A and B on its two qubits: W = (A ⊗ B) G. A matchgate commutes
with Z ⊗ Z, so W (Z ⊗ Z) W† is the product of A Z A† and B Z B†, which tells A and B. G is written as rotations about Z,
XX and YY, and A and B join the next blocks.
"""

import cmath
import math
from collections.abc import Iterable
from functools import lru_cache, reduce

import numpy as np

from fsim._base.arrays import Complexes
from fsim._encodings.pauli import Pauli, pauli_of
from fsim._interop.as_modes.strings import NotQuadraticError
from fsim._language.angles import snap
from fsim._language.gates import BY_NAME, Role
from fsim._language.listing import EMPTY
from fsim._language.targets import INDEX, KIND, RECORD
from fsim._passes.base import Instruction, Item, Pass

# A block counts as a matchgate if no entry of its matrix is further from one. Files often give angles to ten digits.
TOLERANCE = 1e-9

_ONE = np.eye(2, dtype=complex)
_LETTERS = {
    "I": _ONE,
    "X": np.array([[0, 1], [1, 0]]),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.diag([1, -1]),
}
_PAULIS = np.array([_LETTERS[letter] for letter in "XYZ"])
_PAIRS = np.einsum("aij,bkl->abikjl", _PAULIS, _PAULIS).reshape(9, 16)
_PARITIES = np.array([1, -1, -1, 1])
_EVEN, _ODD, _MIXING = np.ix_([0, 3], [0, 3]), np.ix_([1, 2], [1, 2]), np.outer(_PARITIES, _PARITIES) < 0


def _kron(first: Complexes, second: Complexes) -> Complexes:
    return (first[:, None, :, None] * second[None, :, None, :]).reshape(4, 4)


@lru_cache(maxsize=1024)
def _rotation_matrix(word: str, angle: float) -> Complexes:
    product = reduce(_kron, [_LETTERS[letter] for letter in word])
    return math.cos(angle) * np.eye(len(product)) + 1j * math.sin(angle) * product


@lru_cache
def _gate_matrix(name: str, is_reversed: bool) -> Complexes:
    steps = [
        _rotation_matrix(word[:: -1 if is_reversed else 1], k * math.pi / 4)
        for k, word in BY_NAME[name].paulis
    ]
    return reduce(np.matmul, steps[::-1])


def _matrix(instruction: Instruction) -> Complexes:
    """With the lower qubit as the more significant bit."""
    codes = list(instruction.targets)
    if instruction.gate.role == Role.QUBIT_GATE:
        return _gate_matrix(instruction.gate.name, codes[0] > codes[-1])
    return _rotation_matrix(pauli_of(codes).word, instruction.args[0] if instruction.args else math.pi / 2)


def _turning_z_to(axis: Iterable[float]) -> Complexes:
    x, y, z = axis
    half, phase = math.atan2(math.hypot(x, y), z) / 2, cmath.exp(1j * math.atan2(y, x))
    return np.array([[math.cos(half), -math.sin(half) / phase], [math.sin(half) * phase, math.cos(half)]])


def _euler_angles(matrix: Complexes) -> tuple[float, float, float]:
    """The (a, b, c) for which a matrix of determinant 1 is exp(i c Z) exp(i b X) exp(i a Z)."""
    stay, leave = complex(matrix[0, 0]), complex(matrix[0, 1]) / 1j
    total, difference = (cmath.phase(z) if abs(z) > TOLERANCE else 0.0 for z in (stay, leave))
    mixing = math.atan2(abs(leave), abs(stay)) if abs(leave) > TOLERANCE else 0.0
    return (total - difference) / 2, mixing, (total + difference) / 2


class Matchgates(Pass):
    """Raises NotQuadraticError at the first block that is no matchgate. Its result is still on qubits."""

    def __init__(self) -> None:
        super().__init__(EMPTY)
        self._written: list[Instruction] = []
        self._singles: dict[int, Complexes] = {}  # The product of the latest gates on a qubit alone.
        self._blocks: dict[int, Complexes] = {}  # By the lower of their qubits. The singles come after them.

    def _rotate(self, angle: float, letter: str, *qubits: int) -> None:
        if angle := snap(angle):
            codes = Pauli(False, dict.fromkeys(qubits, letter)).codes()
            self._written.append(Instruction(BY_NAME["ROT"], codes, [angle], 1))

    def _write_matchgate(self, gate: Complexes, low: int) -> None:
        """It acts as one matrix on |00> and |11>, and as another with the same determinant on |01> and |10>."""
        even, odd = gate[_EVEN], gate[_ODD]
        determinant, other = (m[0, 0] * m[1, 1] - m[0, 1] * m[1, 0] for m in (even, odd))
        if max(np.abs(gate[_MIXING]).max(), abs(determinant - other)) > TOLERANCE:
            raise NotQuadraticError
        root = cmath.sqrt(determinant)
        steps = zip(_euler_angles(even / root), _euler_angles(odd / root), strict=True)
        for step, (on_even, on_odd) in enumerate(steps):
            if step == 1:
                self._rotate((on_odd + on_even) / 2, "X", low, low + 1)
                self._rotate((on_odd - on_even) / 2, "Y", low, low + 1)
            else:
                self._rotate((on_even + on_odd) / 2, "Z", low)
                self._rotate((on_even - on_odd) / 2, "Z", low + 1)

    def _block_so_far(self, low: int) -> Complexes:
        singles = _kron(self._singles.pop(low, _ONE), self._singles.pop(low + 1, _ONE))
        return singles @ self._blocks.pop(low) if low in self._blocks else singles

    def _close(self, low: int) -> None:
        if low not in self._blocks:
            return
        block = self._block_so_far(low)
        parity = (block * _PARITIES) @ block.conj().T
        axes = (_PAIRS @ parity.T.ravel()).real.reshape(3, 3)  # The outer product of the two axes.
        first = axes[:, np.abs(axes).max(axis=0).argmax()]
        first = first * math.copysign(1, first[2])
        self._singles[low], self._singles[low + 1] = a, b = _turning_z_to(first), _turning_z_to(first @ axes)
        self._write_matchgate(_kron(a, b).conj().T @ block, low)

    def _settle(self, qubit: int) -> None:
        """Write all that is left on a qubit. That must keep Z or negate it, but for a rotation of the first mode."""
        self._close(qubit - 1)
        self._close(qubit)
        if qubit in self._singles:
            single = self._singles.pop(qubit)
            before, mixing, after = _euler_angles(single / cmath.sqrt(np.linalg.det(single)))
            self._rotate(before, "Z", qubit)
            self._rotate(math.pi / 2 if mixing > math.pi / 2 - TOLERANCE else mixing, "X", qubit)
            self._rotate(after, "Z", qubit)

    def _settle_all(self) -> None:
        for qubit in sorted({*self._singles, *self._blocks, *(low + 1 for low in self._blocks)}):
            self._settle(qubit)

    def layer(self, instructions: list[Instruction]) -> Iterable[Item]:
        for each in instructions:
            qubits = sorted({code & INDEX for code in each.targets if code & KIND != RECORD})
            is_gate = each.gate.role in (Role.QUBIT_GATE, Role.ROTATION, Role.APPLY)
            if is_gate and len(qubits) == 1:
                self._singles[qubits[0]] = _matrix(each) @ self._singles.get(qubits[0], _ONE)
            elif is_gate and qubits == [qubits[0], qubits[0] + 1]:
                self._close(qubits[0] - 1)
                self._close(qubits[0] + 1)
                self._blocks[qubits[0]] = _matrix(each) @ self._block_so_far(qubits[0])
            else:
                for qubit in qubits:
                    self._settle(qubit)
                if not qubits:
                    self._settle_all()
                self._written.append(each)
        self._settle_all()
        written, self._written = self._written, []
        return written
