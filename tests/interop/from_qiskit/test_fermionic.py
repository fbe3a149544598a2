"""qiskit-fermions asks for one release of Qiskit, so it is in no extra. These tests run wherever it is installed."""

import numpy as np
import pytest

import fsim
from tests.interop.from_qiskit.helpers import engine_of, ffsims_state, qiskit, simulated
from tests.support import dense

ffsim = pytest.importorskip("ffsim")
FermionicCircuit = pytest.importorskip("qiskit_fermions.circuit").FermionicCircuit
library = pytest.importorskip("qiskit_fermions.circuit.library")
FermionOperator = pytest.importorskip("qiskit_fermions.operators").FermionOperator
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def excitation(coefficient, created, removed):
    term = tuple((True, mode) for mode in created) + tuple((False, mode) for mode in removed)
    operator = FermionOperator.from_dict({term: coefficient})
    return operator + operator.adjoint()


def starting(occupation):
    circuit = FermionicCircuit(len(occupation))
    circuit.append(library.InitializeModes(occupation), circuit.modes)
    return circuit


def assert_as_ffsim(circuit, orbitals, electrons):
    vector = ffsim.apply_unitary(
        ffsim.hartree_fock_state(orbitals, electrons), circuit, norb=orbitals, nelec=electrons
    )
    sim = simulated(fsim.Circuit.from_qiskit(circuit))
    dense.assert_equal_up_to_phase(sim.state_vector(), ffsims_state(ffsim, vector, orbitals, electrons))
    return sim


def test_gates_on_any_modes_give_ffsims_state():
    circuit = starting([1, 1, 1, 0, 0, 0])
    for seed, modes in enumerate([range(6), [4, 0, 2], [1, 5]]):
        rotation = library.OrbitalRotation(ffsim.random.random_unitary(len(modes), seed=seed))
        circuit.append(rotation, [circuit.modes[mode] for mode in modes])
    circuit.append(
        library.Evolution(3, excitation(0.3 + 0.8j, [0], [2]), 0.7), [circuit.modes[k] for k in (5, 3, 1)]
    )
    assert assert_as_ffsim(circuit, 6, 3).engine == "gaussian"
    circuit.append(library.Evolution(6, excitation(0.5 - 0.4j, [0, 3], [5, 2]), 0.9), circuit.modes)
    assert_as_ffsim(circuit, 6, 3)


def test_the_ucj_ansatz_gives_ffsims_state():
    circuit = starting([1, 1, 0, 1, 0, 0])
    circuit.append(library.UCJ(ffsim.random.random_ucj_op_spin_balanced(3, n_reps=2, seed=2)), circuit.modes)
    assert_as_ffsim(circuit, 3, (2, 1))


def test_a_slater_determinant_is_measured_in_the_order_written():
    circuit, rotation = FermionicCircuit(4), ffsim.random.random_unitary(4, seed=1)
    circuit.append(library.PrepareSlaterDeterminant([0, 0, 1, 0], rotation), circuit.modes)
    circuit.add_register(qiskit.ClassicalRegister(2))
    circuit.barrier()
    circuit.measure([circuit.modes[3], circuit.modes[0]], [0, 1])
    converted = fsim.Circuit.from_qiskit(circuit)
    chances = dense.distribution(str(converted))
    assert engine_of(converted) == "gaussian"
    assert [chances["10"], chances["01"]] == pytest.approx(np.abs(rotation[[3, 0], 2]) ** 2)


def test_a_product_formula_is_followed_with_a_warning():
    operator, circuit = excitation(1j, [0], [1]) + excitation(0.5, [1], [2]), starting([1, 0, 0])
    circuit.append(library.Evolution(3, operator, 0.8), circuit.modes)
    with pytest.warns(UserWarning, match=r"instruction 1 \(Evolution.*do not commute"):
        fsim.Circuit.from_qiskit(circuit)
    operator.groups = [int(2 in {mode for _, mode in term}) for term, _ in operator.iter_terms()]
    circuit = starting([1, 0, 0])
    circuit.append(library.Evolution(3, operator, 0.8), circuit.modes)
    with pytest.warns(UserWarning, match="FermionicLieTrotter"):
        state = simulated(fsim.Circuit.from_qiskit(circuit)).state_vector()
    dense.assert_equal_up_to_phase(state, assert_as_ffsim(circuit.decompose(), 3, 1).state_vector())


def test_a_gate_that_is_not_unitary_is_refused():
    one_way = FermionOperator.from_dict({((True, 0), (False, 1)): 1})
    for gate, cause in (
        (library.Evolution(2, one_way), "Hermitian"),
        (library.OrbitalRotation(np.ones((2, 2))), "unitary"),
    ):
        circuit = starting([1, 0])
        circuit.append(gate, circuit.modes)
        with pytest.raises(fsim.CircuitError, match=f"instruction 1 .*not {cause}"):
            fsim.Circuit.from_qiskit(circuit)
