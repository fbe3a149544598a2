import itertools
import re

import numpy as np
import pytest
import scipy.linalg

import fsim
from tests.interop.from_qiskit.helpers import assert_same_unitary, either_way, qiskit, simulated, unitary_of
from tests.support import dense

library, info = qiskit.circuit.library, qiskit.quantum_info
STANDARD = {
    name: gate
    for name, gate in library.get_standard_gate_name_mapping().items()
    if isinstance(gate, qiskit.circuit.Gate)
}


def holding(gate, qubits=None, size=None):
    qubits = range(gate.num_qubits) if qubits is None else qubits
    qc = qiskit.QuantumCircuit(size or gate.num_qubits)
    qc.append(gate, list(qubits))
    return qc


@either_way
@pytest.mark.parametrize("name", STANDARD)
def test_each_standard_gate_has_qiskits_matrix(name, as_modes):
    rng, gate = np.random.default_rng(1), STANDARD[name]
    size = max(gate.num_qubits, 3)
    for attempt in range(6 if gate.params else 2):
        angles = rng.uniform(-7, 7, 4) if attempt < 2 else rng.integers(-4, 5, 4) * np.pi / 2
        qc = holding(
            gate.base_class(*angles[: len(gate.params)]), rng.permutation(size)[: gate.num_qubits], size
        )
        circuit = fsim.Circuit.from_qiskit(qc, as_modes)
        assert (circuit.num_modes, circuit.num_qubits) == ((size, 0) if as_modes else (0, size))
        assert_same_unitary(circuit, qc)


def is_clifford(matrix):
    size = len(matrix).bit_length() - 1
    paulis = info.pauli_basis(size).to_matrix(array=True)
    images = matrix @ paulis @ matrix.conj().T
    return np.allclose(np.abs(np.einsum("aij,bji->ab", images, paulis)).max(axis=1), len(matrix))


@pytest.mark.parametrize("name", [name for name, gate in STANDARD.items() if gate.num_qubits in (1, 2)])
def test_a_clifford_gate_has_only_clifford_angles(name):
    count = len(STANDARD[name].params)
    values = (
        [0, np.pi / 4, np.pi / 2, -3 * np.pi / 4, np.pi, 2 * np.pi] if count < 4 else [0, np.pi / 2, np.pi]
    )
    for angles in itertools.product(values, repeat=count):
        gate = STANDARD[name].base_class(*angles)
        if is_clifford(gate.to_matrix()):
            text = str(fsim.Circuit.from_qiskit(holding(gate)))
            assert not re.search(r"\.\d", text), (angles, text)


@either_way
def test_a_random_circuit_gives_qiskits_state(as_modes):
    qc = qiskit.circuit.random.random_circuit(5, 8, max_operands=4, seed=3)
    state = simulated(fsim.Circuit.from_qiskit(qc, as_modes)).state_vector()
    dense.assert_equal_up_to_phase(state, info.Statevector(qc).reverse_qargs().data)


@either_way
@pytest.mark.parametrize(
    "operation",
    [
        library.QFTGate(3),
        library.MCXGate(3, ctrl_state="010"),
        library.CXGate(ctrl_state=0),
        library.PauliGate("XYZ"),
        library.PermutationGate([2, 0, 1]),
        library.DiagonalGate([1, 1j, -1, np.exp(0.3j)]),
        library.RYGate(0.3).control(2, annotated=True),
        library.SGate().power(0.3),
        library.StatePreparation([0.6, 0, 0.8j, 0]),
        info.random_clifford(3, seed=1),
        *(library.UnitaryGate(info.random_unitary(2**size, seed=size)) for size in (1, 2, 3)),
    ],
    ids=lambda operation: operation.name,
)
def test_a_gate_with_a_definition_is_unrolled(operation, as_modes):
    qc = holding(operation, [2, 0, 3, 1][: operation.num_qubits], 4)
    assert_same_unitary(fsim.Circuit.from_qiskit(qc, as_modes), qc)


def test_a_gate_is_known_by_its_definition_and_not_by_its_name():
    inner = qiskit.QuantumCircuit(1, name="h")
    inner.s(0)
    assert str(fsim.Circuit.from_qiskit(holding(inner.to_gate()))) == "S q0"


def test_a_matrix_keeps_a_tiny_angle():
    qc = holding(library.UnitaryGate(library.RXXGate(1e-5).to_matrix() @ library.CXGate().to_matrix()))
    assert_same_unitary(fsim.Circuit.from_qiskit(qc), qc)


@pytest.mark.parametrize("size", [1, 2, 3])
def test_a_clifford_matrix_stays_clifford(size):
    for seed in range(8):
        qc = holding(library.UnitaryGate(info.random_clifford(size, seed=seed).to_matrix()))
        circuit = fsim.Circuit.from_qiskit(qc)
        assert not re.search(r"\.\d", str(circuit))
        assert_same_unitary(circuit, qc)


@either_way
@pytest.mark.filterwarnings("error:.*commute")
@pytest.mark.parametrize(
    "operator",
    [
        info.SparsePauliOp(["XZX", "YZY", "III", "ZIZ", "XZX"], [0.3, -0.7, 2, 0.2, 0.1]),
        info.SparsePauliOp(["XZX", "YZY", "XZY", "YZX"], [0.3, 0.3, 0.5, -0.5]),  # A complex hop.
        info.SparsePauliOp(["IXI", "IYI"], [-0.3, 0.4]),
        [info.Pauli("-XYI"), info.Pauli("ZZZ")],
        info.SparseObservable("1+Y"),
    ],
)
def test_an_evolution_is_exact_if_it_needs_no_product_formula(operator, as_modes):
    qc = holding(library.PauliEvolutionGate(operator, 0.9), [2, 0, 1])
    assert_same_unitary(fsim.Circuit.from_qiskit(qc, as_modes), qc)


def test_any_other_evolution_follows_its_product_formula_and_warns():
    operator, formula = info.SparsePauliOp(["XX", "ZI"], [0.5, 1]), qiskit.synthesis.SuzukiTrotter(2, reps=2)
    gate = library.PauliEvolutionGate(operator, 1, synthesis=formula)
    with pytest.warns(
        UserWarning, match=r"instruction 0 \(PauliEvolution.*do not commute.*SuzukiTrotter"
    ) as caught:
        circuit = fsim.Circuit.from_qiskit(holding(gate))
    assert caught[0].filename == __file__
    outer, inner = (
        scipy.linalg.expm(-1j * t * info.Pauli(p).to_matrix()) for t, p in [(1 / 8, "XX"), (0.5, "IZ")]
    )
    dense.assert_equal_up_to_phase(
        unitary_of(circuit).ravel(), np.linalg.matrix_power(outer @ inner @ outer, 2).ravel()
    )
    with pytest.warns(UserWarning, match="do not commute"):
        fsim.Circuit.from_qiskit(
            holding(qiskit.circuit.AnnotatedOperation(gate, qiskit.circuit.InverseModifier()))
        )


@pytest.mark.skipif(not hasattr(library, "PauliProductRotationGate"), reason="needs a later Qiskit")
def test_products_of_paulis_are_rotated_and_measured():
    qc = holding(library.PauliProductRotationGate(info.Pauli("-XIY"), 0.4))
    assert_same_unitary(fsim.Circuit.from_qiskit(qc), qc)
    qc = qiskit.QuantumCircuit(3, 1)
    qc.append(library.PauliProductMeasurement(info.Pauli("-XIY")), [0, 1, 2], [0])
    assert str(fsim.Circuit.from_qiskit(qc)) == "M !Y0*X2"
