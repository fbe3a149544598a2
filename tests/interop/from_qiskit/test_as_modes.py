import numpy as np
import pytest

import fsim
from tests.interop.from_qiskit.helpers import assert_same_unitary, engine_of, ffsims_state, qiskit, simulated
from tests.support import dense
from tests.support.checks import assert_rates

library, info = qiskit.circuit.library, qiskit.quantum_info
BASES = [["cx", "rz", "sx", "x"], ["cz", "u"], ["ecr", "rz", "sx", "x"], ["rxx", "rz", "rx", "ry"]]


def matchgate(rng):
    matrix = np.zeros((4, 4), complex)
    for rows in [0, 3], [1, 2]:
        block = info.random_unitary(2, seed=rng).data
        matrix[np.ix_(rows, rows)] = block / np.sqrt(np.linalg.det(block))
    return library.UnitaryGate(matrix)


def matchgates(seed, size=4, length=14):
    rng, qc = np.random.default_rng(seed), qiskit.QuantumCircuit(size)
    fswap = qiskit.QuantumCircuit(2)
    fswap.swap(0, 1), fswap.cz(0, 1)
    for _ in range(length):
        a, b = rng.uniform(-4, 4, 2)
        gates = [
            library.XXPlusYYGate(a, b),
            library.XXMinusYYGate(a, b),
            library.RXXGate(a),
            library.RYYGate(a),
        ]
        gates += [
            library.iSwapGate(),
            fswap.to_gate(),
            matchgate(rng),
            library.RZGate(a),
            library.XGate(),
            library.SGate(),
        ]
        gate, low = gates[rng.integers(len(gates))], rng.integers(size - 1)
        qc.append(gate, rng.permutation([low, low + 1]).tolist()[: gate.num_qubits])
    return qc


@pytest.mark.parametrize("seed", range(16))
def test_matchgates_run_on_the_gaussian_engine_however_they_are_transpiled(seed):
    qc = matchgates(seed)
    transpiled = qiskit.transpile(
        qc, basis_gates=BASES[seed % 4], optimization_level=seed // 4, seed_transpiler=1
    )
    for each in qc, transpiled:
        circuit = fsim.Circuit.from_qiskit(each, as_modes=True)
        assert simulated(circuit).engine in ("gaussian", "pairing")
        assert_same_unitary(circuit, each)


@pytest.mark.parametrize("level", [0, 1])
def test_ladders_of_cx_about_a_hop_cancel(level):
    qc = qiskit.QuantumCircuit(5)
    qc.x(1)
    for label in "XZZXI", "IYZZY", "IIXZY", "ZIIII", "YZZZX":
        qc.append(library.PauliEvolutionGate(info.Pauli(label), 0.4), range(5))
    qc = qiskit.transpile(qc, basis_gates=BASES[0], optimization_level=level)
    circuit = fsim.Circuit.from_qiskit(qc, as_modes=True)
    assert simulated(circuit).engine == "gaussian"
    assert_same_unitary(circuit, qc)


@pytest.mark.parametrize(
    "spoil", [("rzz", 1e-6, 1, 2), ("swap", 1, 2), ("h", 2), ("rxx", 0.3, 0, 2), ("cz", 0, 1)]
)
def test_what_is_no_matchgate_is_not_taken_for_one(spoil):
    qc = matchgates(1)
    getattr(qc, spoil[0])(*spoil[1:])
    qc.compose(matchgates(2), inplace=True)
    assert_same_unitary(fsim.Circuit.from_qiskit(qc, as_modes=True), qc)


def test_gates_get_their_fermionic_names():
    qc = qiskit.QuantumCircuit(3)
    (
        qc.x([0, 1]),
        qc.p(0.3, 1),
        qc.append(library.XXMinusYYGate(1), [1, 2]),
        qc.cp(0.2, 0, 2),
        qc.cz(1, 2),
        qc.iswap(0, 1),
    )
    qc.measure_all()
    expected = "APPLY g1*g2\nPHASE(0.3) 1\nPAIR_H(-0.5) 1 2\nCPHASE(0.2) 0 2\nCPHASE 1 2\nSINGLE_H(pi/2) 0 1\nTICK\nM 0 1 2"
    assert str(fsim.Circuit.from_qiskit(qc, as_modes=True)) == expected


@pytest.mark.filterwarnings("ignore:The circuit does not write")
def test_measurements_resets_conditions_and_loops_keep_the_gaussian_engine():
    def build(as_modes):
        qc = qiskit.QuantumCircuit(3, 3)
        qc.reset([2, 0, 1]), qc.x(1)
        with qc.for_loop(range(2)):
            qc.compose(qiskit.transpile(matchgates(3, 3, 6), basis_gates=BASES[0]), inplace=True)
            qc.measure(1, 0), qc.reset(1)
            with qc.if_test((0, 1)):
                qc.rxx(0.4, 1, 2)
        qc.rxx(0.7, 0, 1), qc.measure([0, 2], [1, 2])
        return fsim.Circuit.from_qiskit(qc, as_modes)

    circuit = build(True)
    assert engine_of(circuit) == "gaussian" and "REPEAT 2" in str(circuit)
    assert dense.distribution(str(circuit)) == pytest.approx(dense.distribution(str(build(False))), abs=1e-9)


def test_ffsims_slater_determinant_on_100_qubits_samples_exactly():
    ffsim = pytest.importorskip("ffsim")
    rotation, filled = ffsim.random.random_unitary(50, seed=1), (range(20), range(5, 30))
    qc = qiskit.QuantumCircuit(100)
    qc.append(ffsim.qiskit.PrepareSlaterDeterminantJW(50, filled, rotation), qc.qubits)
    qc.measure_all()
    sampler = fsim.Circuit.from_qiskit(qc, as_modes=True).compile_sampler(seed=1)
    shots = sampler.sample(2000)
    assert sampler.engine == "gaussian"
    for bits, orbitals in zip(np.hsplit(shots, 2), filled, strict=True):
        density = rotation[:, orbitals] @ rotation[:, orbitals].conj().T
        occupations = density.diagonal().real
        assert (bits.sum(axis=1) == len(orbitals)).all()
        assert_rates(bits.sum(axis=0), len(bits), occupations)
        both = occupations[1:] * occupations[:-1] - np.abs(density.diagonal(1)) ** 2
        assert_rates((bits[:, 1:] & bits[:, :-1]).sum(axis=0), len(bits), both)


@pytest.mark.parametrize("as_modes", [False, True])
def test_the_ucj_ansatz_gives_ffsims_state(as_modes):
    ffsim = pytest.importorskip("ffsim")
    ansatz = ffsim.random.random_ucj_op_spin_balanced(3, n_reps=2, with_final_orbital_rotation=True, seed=2)
    qc = qiskit.QuantumCircuit(6)
    qc.append(ffsim.qiskit.PrepareHartreeFockJW(3, (2, 1)), qc.qubits)
    qc.append(ffsim.qiskit.UCJOpSpinBalancedJW(ansatz), qc.qubits)
    vector = ffsim.apply_unitary(ffsim.hartree_fock_state(3, (2, 1)), ansatz, norb=3, nelec=(2, 1))
    state = simulated(fsim.Circuit.from_qiskit(qc, as_modes)).state_vector()
    dense.assert_equal_up_to_phase(state, ffsims_state(ffsim, vector, 3, (2, 1)))
