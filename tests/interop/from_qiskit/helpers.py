"""Qiskit's answers, in fsim's order of qubits and bits."""

import numpy as np
import pytest

import fsim
from tests.support import dense

qiskit = pytest.importorskip("qiskit")
aer = pytest.importorskip("qiskit_aer")

either_way = pytest.mark.parametrize("as_modes", [False, True], ids=["qubits", "modes"])


def unitary_of(circuit):
    return dense.space(circuit.num_modes, circuit.num_qubits).unitary(str(circuit))


def assert_same_unitary(circuit, qc):
    expected = qiskit.quantum_info.Operator(qc).reverse_qargs().data
    dense.assert_equal_up_to_phase(unitary_of(circuit).ravel(), expected.ravel())


def assert_same_distribution(actual, expected):
    for record in {*actual, *expected}:
        assert actual.get(record, 0) == pytest.approx(expected.get(record, 0), abs=1e-9)


def aers_shots(qc, shots=2000):
    simulator = aer.AerSimulator(method="density_matrix", max_parallel_threads=1)
    memory = simulator.run(qc, shots=shots, memory=True, seed_simulator=5).result().get_memory()
    return np.array([[bit == "1" for bit in reversed(shot.replace(" ", ""))] for shot in memory])


def simulated(circuit):
    sim = fsim.Simulator()
    sim.do(circuit)
    return sim


def engine_of(circuit):
    return circuit.compile_sampler().engine


def ffsims_state(ffsim, vector, orbitals, electrons):
    state = ffsim.qiskit.ffsim_vec_to_qiskit_vec(vector, orbitals, electrons)
    return qiskit.quantum_info.Statevector(state).reverse_qargs().data
