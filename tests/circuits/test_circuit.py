import copy
import io
import math
import pickle

import numpy as np
import pytest
from hypothesis import given

import fsim
from fsim import Circuit
from tests.support import dense
from tests.support.circuits import ANY_ANGLE, CLIFFORD, DETECTING, NOISE, UNITARY, circuits

PAIRS = np.array([[0, 1], [3, 2]])


@pytest.mark.parametrize(
    ("arguments", "kind", "text"),
    [
        (("SINGLE", [0, 1], math.pi / 2), None, "SINGLE(pi/2) 0 1"),
        (("single", PAIRS), None, "SINGLE 0 1 3 2"),
        (("SINGLE", PAIRS.T.astype(np.uint8)), None, "SINGLE 0 3 1 2"),
        (("SINGLE", [(0, 1), (3, 2)]), None, "SINGLE 0 1 3 2"),
        (("PHASE", 3, "pi/4"), None, "PHASE(pi/4) 3"),
        (("PHASE", np.int8(3), np.float32(0.5)), None, "PHASE(0.5) 3"),
        (("BRAID", range(4)), None, "BRAID g0 g1 g2 g3"),
        (("CX", PAIRS), None, "CX q0 q1 q3 q2"),
        (("M", PAIRS), "majorana", "M g0*g1 g3*g2"),
        (("M", PAIRS), "qubit", "M Z0*Z1 Z3*Z2"),
        (("M", PAIRS), None, "M g0*g1*g2*g3 g6*g7*g4*g5"),
        (("M", PAIRS[0], 0.1), "qubit", "M(0.1) q0 q1"),
        (("M", [2, "g0*g3", "!q1", fsim.MajoranaString("-g1*X0")]), None, "M 2 g0*g3 !q1 !g1*X0"),
        (("M", "g0 * g3, 4"), None, "M g0*g3 4"),
        (("CHANNEL", [0, 1], np.array([0.1, 0.2])), "majorana", "CHANNEL(0.1, 0.2) g0 g1"),
        (("M", np.array([])), None, "M"),
        (("TICK",), None, "TICK"),
    ],
)
def test_append_takes_python_values(arguments, kind, text):
    circuit = Circuit()
    circuit.append(*arguments, kind=kind)
    assert str(circuit) == text
    assert circuit == Circuit(text)
    assert (circuit.num_modes, circuit.num_qubits) == dense.sizes(text)


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        (("SINGLE", [0, 1, 2]), fsim.CircuitError, "groups of 2"),
        (("SINGLE", np.array([[0, 1, 2], [3, 4, 5]])), fsim.CircuitError, "rows of 2"),
        (("SINGLE", np.append(np.arange(100_000), [7, 7])), fsim.CircuitError, "7 is repeated"),
        (("M", np.array([0.5])), fsim.CircuitError, "integers"),
        (("M", [1.0]), fsim.CircuitError, "integer"),
        (("M", [True]), fsim.CircuitError, "integer"),
        (("M", np.array([-1])), fsim.CircuitError, "negative"),
        (("M", np.array([2**32])), fsim.LimitError, "4294967296"),
        (("M", [10**5000]), fsim.LimitError, "2\\^26"),
        (("M", range(10**12)), fsim.LimitError, "2\\^26"),
        (("PHASE", [0], math.nan), fsim.CircuitError, "finite"),
        (("PHASE", [0], 1j), fsim.CircuitError, "real number"),
        (("DETECTOR", [2]), fsim.CircuitError, "takes measurement records"),
        (("REPEAT", [], 3), fsim.CircuitError, "body \\* count"),
        (("NOPE", [0]), fsim.CircuitError, "no gate"),
    ],
)
def test_a_failed_append_leaves_the_circuit_unchanged(arguments, error, words):
    circuit = Circuit("M 0")
    with pytest.raises(error, match=f"line 2: .*{words}"):
        circuit.append(*arguments)
    assert (str(circuit), circuit.num_modes, circuit.num_measurements) == ("M 0", 1, 1)


def test_copies_and_appended_arrays_are_independent():
    targets = np.array([0, 1], np.int32)
    circuit = Circuit("TICK")
    circuit.append("FSWAP", targets)
    circuit.append("TICK")
    twins = [circuit.copy(), copy.copy(circuit), copy.deepcopy(circuit), Circuit(circuit), circuit * 1]
    targets[0] = 5
    circuit.append("M", [9])
    for index, twin in enumerate(twins):
        twin.append("R", [index])
        assert str(twin) == f"TICK\nFSWAP 0 1\nTICK\nR {index}"
    assert str(circuit) == "TICK\nFSWAP 0 1\nTICK\nM 9"


def test_sums_and_repeats():
    circuit = Circuit("M 0") + "REPEAT 2 {\nM 1\nDETECTOR rec[-1] rec[-2]\n}"
    assert (len(circuit), circuit.num_measurements, circuit.num_detectors) == (2, 3, 2)
    assert circuit * 3 == np.int64(3) * circuit == Circuit(f"REPEAT 3 {{\n{circuit}\n}}")
    assert circuit * 0 == Circuit()
    circuit += circuit
    assert circuit.num_measurements == 6
    with pytest.raises(ValueError, match="at least 0"):
        circuit * -1
    with pytest.raises(fsim.LimitError, match="10\\^12"):
        circuit * 10**400
    with pytest.raises(fsim.LimitError, match="10\\^12"):
        Circuit("M 0") * 10**12 + "M 0"


def test_equality_is_of_gates_not_of_lines():
    assert Circuit("SINGLE 0 1\nSINGLE(pi/2) 2 3") == Circuit("SINGLE 0 1 2 3")
    assert Circuit("PHASE(0.1) 0\nPHASE(0.2) 1") != Circuit("PHASE(0.1) 0 1")
    assert Circuit("M 0 0\nDETECTOR rec[-1]\nDETECTOR rec[-2]") != Circuit("M 0 0\nDETECTOR rec[-1] rec[-2]")
    assert Circuit("DETECTOR(1, 2)") != Circuit("DETECTOR(1, 3)")
    assert Circuit("M 0") != "M 0"


@given(circuits([*CLIFFORD, *NOISE, *DETECTING, "loop"], max_qubits=2))
def test_the_items_of_a_circuit_rebuild_it(text):
    circuit, rebuilt = Circuit(text), Circuit()
    for item in circuit:
        if isinstance(item, fsim.CircuitRepeatBlock):
            rebuilt.append(item)
        else:
            rebuilt.append(item.name, item.targets, item.args)
    assert rebuilt == circuit
    assert len(circuit) == len(list(circuit))


def test_a_loop_body_that_looks_back_cannot_run_alone():
    body = list(Circuit("M 0\nREPEAT 2 {\nCONTROL rec[-1] g0\nM 0\n}"))[1].body
    assert Circuit("M 0") + pickle.loads(pickle.dumps(body)) * 2 == Circuit(
        "M 0\nREPEAT 2 {\nCONTROL rec[-1] g0\nM 0\n}"
    )
    for use in (body.compile_sampler, body.to_stim, (Circuit() + body).compile_sampler):
        with pytest.raises(fsim.CircuitError, match="before the first measurement"):
            use()


@given(circuits([*UNITARY, *ANY_ANGLE, "loop"], max_modes=3, max_qubits=2))
def test_the_inverse_is_exact(text):
    space = dense.space(*dense.sizes(text))
    np.testing.assert_allclose(
        space.unitary(Circuit(text).inverse()), space.unitary(text).conj().T, atol=1e-9
    )


@pytest.mark.parametrize("line", ["M 0", "R 0", "ERROR(0.1) g0"])
def test_only_a_unitary_circuit_has_an_inverse(line):
    with pytest.raises(fsim.CircuitError, match="line 2"):
        Circuit(f"HALF 0\n{line}").inverse()


def test_without_noise_keeps_all_else():
    noisy = "ERROR(0.1) g0\nPHASE(0.1) 0\nREPEAT 2 {\nDEPOLARIZE1(0.1) 0\nMR(0.2) 0\nDETECTOR(0.5) rec[-1]\n}"
    assert Circuit(noisy).without_noise() == Circuit(
        "PHASE(0.1) 0\nREPEAT 2 {\nMR 0\nDETECTOR(0.5) rec[-1]\n}"
    )


def test_files_round_trip(tmp_path):
    circuit, stream = Circuit("PHASE(0.1) 0\nM 0"), io.StringIO()
    circuit.to_file(tmp_path / "c.fsim")
    circuit.to_file(stream)
    assert (
        Circuit.from_file(tmp_path / "c.fsim") == Circuit.from_file(io.StringIO(stream.getvalue())) == circuit
    )
    assert [path.name for path in tmp_path.iterdir()] == ["c.fsim"]


@pytest.mark.parametrize(
    ("first", "second", "equal"),
    [
        ("X q0\nH\nX q1", "X q0 q1", True),
        ("M(0.1)\nCHANNEL(0.1, 0.2)\nROT(0.3)", "", True),
        ("X q0\nREPEAT 2 {\nREPEAT 3 {\nH\n}\n}\nX q1", "X q0 q1", True),
        ("CHANNEL(0.1, 0.2) g0 g1\nCHANNEL(0.1, 0.2) g2 g3", "CHANNEL(0.1, 0.2) g0 g1 g2 g3", True),
        ("CHANNEL(0.1, 0.2) g0 g1\nCHANNEL(0.1, 0.3) g2 g3", "CHANNEL(0.1, 0.2) g0 g1 g2 g3", False),
        (
            "M 0 1\nOBSERVABLE_INCLUDE(1) rec[-1]\nOBSERVABLE_INCLUDE(1) rec[-2]",
            "M 0 1\nOBSERVABLE_INCLUDE(1) rec[-1] rec[-2]",
            True,
        ),
        ("X q0\nTICK\nX q1", "X q0 q1", False),
        ("DETECTOR", "", False),
        ("OBSERVABLE_INCLUDE(0)", "", False),
    ],
)
def test_lines_that_do_nothing_and_the_splitting_of_lines_do_not_count(first, second, equal):
    assert (fsim.Circuit(first) == fsim.Circuit(second)) is equal
    assert (fsim.Circuit(second) == fsim.Circuit(first)) is equal


@pytest.mark.parametrize("reader", [Circuit, fsim.MajoranaTableau.from_circuit])
def test_a_file_given_as_text_is_pointed_to_from_file(reader, tmp_path):
    for name in ("ramsey.fsim", "codes/surface.STIM"):
        with pytest.raises(fsim.CircuitError, match="looks like a file's name.*Circuit.from_file"):
            reader(name)
    with pytest.raises(TypeError, match="not a path.*Circuit.from_file"):
        reader(tmp_path / "ramsey.fsim")
    with pytest.raises(fsim.CircuitError, match="no gate 'FOO'"):
        reader("FOO 0  # As in ramsey.fsim")
