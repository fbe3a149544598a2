import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fsim
from tests.encodings.examples import NAMES, encoding_of, fock_states, kinds
from tests.support import dense
from tests.support.checks import assert_follows
from tests.support.circuits import ANY_ANGLE, CLIFFORD, HERALDS, NOISE, UNITARY, circuits, seeds

qiskit = pytest.importorskip("qiskit")
aer = pytest.importorskip("qiskit_aer")

unitaries = circuits([*UNITARY, *ANY_ANGLE, "loop"], max_modes=3, max_qubits=2)
MEASURING = [*CLIFFORD, *ANY_ANGLE, "reset", "feedback", "loop"]


def matrix_of(circuit):
    return qiskit.quantum_info.Operator(circuit).reverse_qargs().data


def shots_of(circuit, shots=1000, method="statevector"):
    simulator = aer.AerSimulator(method=method, max_parallel_threads=1)
    memory = simulator.run(circuit, shots=shots, memory=True, seed_simulator=5).result().get_memory()
    return np.array([[bit == "1" for bit in reversed(shot.replace(" ", ""))] for shot in memory])


def loaded(circuit, encoding, version):
    text = circuit.to_qasm(encoding=encoding, version=version)
    if version == 2:
        return qiskit.qasm2.loads(text, strict=True)
    pytest.importorskip("qiskit_qasm3_import")
    return qiskit.qasm3.loads(text)


def without_first_resets(image, version):
    if version == 3:
        assert [each.name for each in image.data[: image.num_qubits]] == ["reset"] * image.num_qubits
        del image.data[: image.num_qubits]
    return image


@settings(max_examples=50)
@given(unitaries, st.sampled_from(NAMES))
def test_qiskits_operator_is_the_unitary_with_its_global_phase(text, name):
    text += "\nCPHASE(0.4) 0 1\nTICK"
    sizes = dense.sizes(text)
    basis, actual = fock_states(name, *sizes), matrix_of(fsim.Circuit(text).to_qiskit(encoding=name))
    np.testing.assert_allclose(actual @ basis, basis @ dense.space(*sizes).unitary(text), atol=1e-6)


@settings(max_examples=20)
@given(circuits([*MEASURING, *NOISE * 2, *HERALDS], 3, 1, max_bits=3, measure_all=True), kinds, seeds)
def test_aer_samples_the_same_distribution(text, kind, seed):
    circuit = fsim.Circuit(text)
    image = circuit.to_qiskit(encoding=encoding_of(kind, circuit.num_modes, seed))
    assert_follows(shots_of(image), dense.distribution(text))


@pytest.mark.parametrize("version", [2, 3])
@settings(max_examples=8)
@given(unitaries, st.sampled_from(NAMES))
def test_openqasm_loads_with_the_same_unitary(version, text, name):
    sizes = dense.sizes(text)
    image = loaded(fsim.Circuit(text), name, version)
    basis, actual = fock_states(name, *sizes), matrix_of(without_first_resets(image, version))
    expected = basis @ dense.space(*sizes).unitary(text)
    dense.assert_equal_up_to_phase(actual @ basis, expected)
    assert version == 2 or np.allclose(actual @ basis, expected, atol=1e-6)


@pytest.mark.parametrize("version", [2, 3])
@settings(max_examples=8)
@given(circuits([*MEASURING, *["feedback"] * 6], 3, 1, max_bits=3, measure_all=True), kinds, seeds)
def test_openqasm_loads_with_the_same_distribution(version, text, kind, seed):
    circuit = fsim.Circuit(text)
    image = loaded(circuit, encoding_of(kind, circuit.num_modes, seed), version)
    assert_follows(shots_of(image), dense.distribution(text))


def test_feedback_acts_on_the_misread_bit():
    text = "HALF 0\nM(0.3) !0\nCONTROL rec[-1] g2\nMR(0.2) 1\nCONTROL rec[-1] g5\nM 0 1 2"
    assert_follows(shots_of(fsim.Circuit(text).to_qiskit(), method="stabilizer"), dense.distribution(text))


def test_mode_p_is_qubit_p_and_record_bit_m_is_bit_m():
    image = fsim.Circuit("M 2 q0 0").to_qiskit()
    places = [[image.find_bit(bit).index for bit in (*each.qubits, *each.clbits)] for each in image.data]
    assert places == [[2, 0], [3, 1], [0, 2]]


ANNOTATED = (
    "REPEAT 2 {\nM 0 1\nDETECTOR(1, 0) rec[-1] rec[-2]\nSHIFT_COORDS(0, 5)\n}\nOBSERVABLE_INCLUDE(1) rec[-3]"
)


def test_detectors_and_observables_are_kept_as_lists_of_bits():
    assert fsim.Circuit(ANNOTATED).to_qiskit().metadata == {
        "detectors": [[1, 0], [3, 2]],
        "detector_coordinates": [[1, 0], [1, 5]],
        "observables": [[], [1]],
    }
    comments = fsim.Circuit(ANNOTATED).to_qasm().splitlines()[-3:]
    assert comments == ["// detector 1 at (1, 5): c[3] ^ c[2]", "// observable 0: 0", "// observable 1: c[1]"]


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("line", ["ERROR(0.1) g0", "M(0.1) 0", "MR(0.1) 0", "HERALDED_ERASE(0.1) 0"])
def test_openqasm_refuses_noise_by_line(version, line):
    circuit = fsim.Circuit(f"HALF 0\nREPEAT 2 {{\n{line}\n}}\nM 0")
    with pytest.raises(fsim.NotSimulableError, match="line 3: OpenQASM cannot.*without_noise"):
        circuit.to_qasm(version=version)
    quiet = circuit.without_noise()
    assert_follows(shots_of(loaded(quiet, "parity", version), 10), dense.distribution(quiet))


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("text", ["", "TICK", "ROT(0.5e-5) X0", "ROT(1) X0", "ROT(1e20) X0"])
def test_unusual_angles_and_empty_circuits_load(version, text):
    expected = fsim.Circuit(text).to_qiskit()
    image = without_first_resets(loaded(fsim.Circuit(text), "parity", version), version)
    assert [each.params for each in image.data] == [each.params for each in expected.data]


@pytest.mark.parametrize("herald", ["HERALDED_ERASE(0) 0", "HERALDED_CHANNEL(0, 0) g1"])
@pytest.mark.parametrize("kind", ["jordan_wigner", "roomy"])
def test_openqasm_3_gives_the_same_record_whatever_its_qubits_and_bits_start_as(herald, kind):
    text = f"HALF 0\nM 0\n{herald}\nCONTROL rec[-1] g2\n{herald}\nM 0 1 q0"
    image = loaded(fsim.Circuit(text), encoding_of(kind, 2), 3)
    dirty = image.copy_empty_like()
    for bit in dirty.clbits:
        dirty.h(0)
        dirty.measure(0, bit)
    dirty.h(dirty.qubits)
    assert_follows(shots_of(dirty.compose(image), 50), dense.distribution(text))


def test_what_cannot_be_written_is_refused():
    with pytest.raises(fsim.LimitError, match="loops"):
        fsim.Circuit("REPEAT 100000000000 {\nHALF 0\n}").to_qiskit()
    with pytest.raises(ValueError, match="2 or 3"):
        fsim.Circuit("M 0").to_qasm(version=4)


def test_no_gate_follows_the_final_measurement_of_a_mode():
    image = fsim.Circuit("HALF 2\nSINGLE(0.3) 0 2\nBRAID g1 g2\nM 0 1 2").to_qiskit()
    assert "measure" not in image.remove_final_measurements(inplace=False).count_ops()
