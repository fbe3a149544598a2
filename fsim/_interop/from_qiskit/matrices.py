"""Qiskit's `UnitaryGate` with no more rounding than a float has.

The definition that Qiskit gives such a gate may miss it by an angle of 1e-5, to save gates. It may also write a
Clifford matrix in rotations that are not Clifford.
"""

from typing import Any

import numpy as np
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford
from qiskit.synthesis import TwoQubitWeylDecomposition

from fsim._base.arrays import Complexes
from fsim._base.turns import TOLERANCE_RADIANS
from fsim._interop.from_qiskit.standard import Gates, one_qubit_unitary, rotation


def distance(first: Complexes, second: Complexes) -> float:
    """The largest difference between the entries of two unitaries, once their global phases are matched."""
    return float(np.abs(first * np.exp(1j * np.angle(np.vdot(first, second))) - second).max())


def clifford_circuit(matrix: Complexes) -> Any:
    """A Qiskit circuit of Clifford gates that has this matrix, or None if there is none."""
    sizes = np.abs(matrix[np.abs(matrix) > TOLERANCE_RADIANS])
    if np.ptp(sizes) > TOLERANCE_RADIANS:  # The entries of a Clifford have one size, if they are not 0.
        return None
    try:
        clifford = Clifford.from_matrix(matrix)
    except QiskitError:
        return None
    return clifford.to_circuit() if distance(clifford.to_matrix(), matrix) <= TOLERANCE_RADIANS else None


def two_qubit_unitary(matrix: Complexes, a: int, b: int) -> Gates:
    """Cartan's decomposition: rotations about XX, YY and ZZ, between gates on one qubit."""
    parts = TwoQubitWeylDecomposition(matrix, fidelity=None)
    gates = one_qubit_unitary(parts.K2r, a) + one_qubit_unitary(parts.K2l, b)
    for word, angle in ("XX", parts.a), ("YY", parts.b), ("ZZ", parts.c):
        gates += rotation(word, -2 * angle, a, b)
    return gates + one_qubit_unitary(parts.K1r, a) + one_qubit_unitary(parts.K1l, b)
