"""The gates of qiskit-fermions, as their Jordan-Wigner images. The package is imported only if a circuit has one."""

import cmath
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import PauliEvolutionGate

from fsim._base.errors import CircuitError
from fsim._interop.from_qiskit import evolutions
from fsim._interop.from_qiskit.reading import Reader, Step
from fsim._interop.from_qiskit.standard import Gates, on_qubits, rotation
from fsim._passes.base import Item

_TOLERANCE = 1e-8  # How far from unitary a matrix may be, and how far from Hermitian an operator.


def _is_a(value: object, name: str) -> bool:
    return any(
        kind.__name__ == name and kind.__module__.startswith("qiskit_fermions")
        for kind in type(value).__mro__
    )


def plain_circuit(circuit: object) -> Any:
    """A `QuantumCircuit` with the operations of a `FermionicCircuit`, in their order. None for anything else."""
    if not _is_a(circuit, "FermionicCircuit"):
        return None
    from qiskit_fermions.transpiler.converters import FermionicCircuitToDAG

    graph = FermionicCircuitToDAG().run(circuit)
    plain = QuantumCircuit(graph.qubits, graph.clbits)
    for node in graph.op_nodes():
        plain.append(node.op, node.qargs, node.cargs, copy=False)
    return plain


def _hop(angle: float, phase: float, p: int, q: int) -> Gates:
    """Qiskit's XX+YY gate, with a Z on each qubit between the two."""
    qubits = range(min(p, q), max(p, q) + 1)
    mixing = [gate for end in "XY" for gate in rotation(end + "Z" * (len(qubits) - 2) + end, angle, *qubits)]
    return mixing and rotation("Z", phase, p) + mixing + rotation("Z", -phase, p)


class FermionicReader(Reader):
    def operation(self, operation: Any, step: Step) -> Sequence[Item]:
        if _is_a(operation, "InitializeModes"):
            return [
                gate
                for at in np.flatnonzero(operation.occupation)
                for gate in on_qubits("X", step.qubits[at])
            ]
        if _is_a(operation, "OrbitalRotation"):
            return self._orbital_rotation(operation.rotation_unitary, step.qubits)
        if _is_a(operation, "Evolution"):
            return self._evolution_of_modes(operation, step)
        return super().operation(operation, step)

    def _orbital_rotation(self, matrix: Any, modes: list[int]) -> Gates:
        from qiskit_fermions.linalg import givens_decomposition

        distance = np.abs(matrix @ matrix.conj().T - np.eye(len(modes))).max()
        if not distance <= _TOLERANCE:
            raise self.refusal(
                f"the matrix is not unitary: u u† is {distance:.2g} from the identity", CircuitError
            )
        rotations, phases = givens_decomposition(np.ascontiguousarray(matrix))
        gates: Gates = []
        for cosine, sine, i, j in rotations:
            gates += _hop(math.atan2(abs(sine), cosine), cmath.phase(sine) - math.pi / 2, modes[i], modes[j])
        for mode, phase in zip(modes, phases, strict=True):
            gates += rotation("Z", cmath.phase(phase), mode)
        return gates

    def _evolution_of_modes(self, gate: Any, step: Step) -> Sequence[Item]:
        from qiskit_fermions.mappers.library import jordan_wigner

        time, qubits = self.number(gate.params[0]), list(range(max(step.qubits) + 1))
        image = jordan_wigner(gate.operator.relabel_modes(step.qubits), len(qubits)).simplify(1e-15)
        coefficients = np.array(image.coeffs[:])
        if np.abs(coefficients.imag).max(initial=0) > _TOLERANCE * np.abs(coefficients).max(initial=0):
            raise self.refusal("the operator is not Hermitian", CircuitError)
        image.coeffs[:] = coefficients.real
        if (exact := evolutions.exactly(evolutions.terms_of(image, qubits), time)) is not None:
            return exact
        if gate.atomic or not gate.operator.has_groups():  # A term without its conjugate cannot be a factor.
            return super().operation(PauliEvolutionGate(image, time), step._replace(qubits=qubits))
        self.notify_of_formula(gate.synthesis)
        return self.read(gate.definition, step.qubits, [])
