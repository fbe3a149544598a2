import random
import sys

import numpy as np
import pytest
import stim

import fsim
from tests.support import shell
from tests.support.checks import DATA

LINES = {
    "DETECTOR": "M 0 1\nDETECTOR(1, 2.5) rec[-1] rec[-2]",
    "OBSERVABLE_INCLUDE": "M 0 1\nOBSERVABLE_INCLUDE(2) rec[-1]",
    "SHIFT_COORDS": "SHIFT_COORDS(1, 2)",
    "QUBIT_COORDS": "QUBIT_COORDS(1, 2) 0",
    "TICK": "TICK",
    "REPEAT": "REPEAT[tag] 3 {\nS[tag] 0\nCX 0 1\n}",
    "MPAD": "MPAD(0.1) 0 1 1",
    "MPP": "MPP(0.1) X0*!Y1 Z2 X0*X0 !Z1*Z1 X0*Z0*X1*Z1",
    "SPP": "SPP X0*!Y1 Z2 X0*X0 X0*Z0*X1*Z1",
    "SPP_DAG": "SPP_DAG X0*Y1*Z2 !Y0",
    "E": "E(0.2) X0 Z1 Y0\nE(0.1)",
    "ELSE_CORRELATED_ERROR": "E(0.2) X0\nELSE_CORRELATED_ERROR(0.5) Z0 Z0\nTICK\nELSE_CORRELATED_ERROR(0.7) Y1 Z2",
    "PAULI_CHANNEL_1": "PAULI_CHANNEL_1(0.1, 0, 0.3) 0 2\nPAULI_CHANNEL_1(0, 0, 0) 1",
    "PAULI_CHANNEL_2": f"PAULI_CHANNEL_2({', '.join(str(k / 200) for k in range(15))}) 2 0",
}


def line_of(name):
    data = stim.gate_data(name)
    args = "(0.2)" if 1 in data.num_parens_arguments_range else ""
    mark = "!" * data.produces_measurements
    return LINES.get(
        name, f"{name}{args} {mark}0 1 2 0" if data.is_two_qubit_gate else f"{name}{args} 0 {mark}1 0"
    )


def assert_same_channel(text):
    """Three qubits start entangled with three others, and are read out against them in two bases."""
    pairs = "MPP " + " ".join(f"{p}{k}*{p}{k + 3}" for k in range(3) for p in "XZ")
    for seed in range(3):
        scramble = random.Random(seed).choice(["", "H 0 2\nS 1", "CX 0 1 2 0\nH 1"]) if seed else ""
        ending = pairs if seed < 2 else "MX 0 3\nMY 1 4\nM 2 5"
        peer = stim.Circuit(f"H 3 4 5\nCX 3 0 4 1 5 2\n{scramble}\n{text}\n{ending}")
        circuit = fsim.Circuit.from_stim(peer)
        assert (circuit.num_detectors, circuit.num_observables) == (peer.num_detectors, peer.num_observables)
        bits = peer.num_measurements
        ours, theirs = (c.compile_sampler(seed=seed).sample(20_000) for c in (circuit, peer))
        assert ours.shape == theirs.shape
        # Two laws on bits are equal if every parity has the same rate.
        signs = [
            hadamard(np.bincount(shots @ (1 << np.arange(bits)), minlength=1 << bits))
            for shots in (ours, theirs)
        ]
        assert np.abs(signs[0] - signs[1]).max() < 6.5 * (2 * 20_000) ** 0.5


def hadamard(counts):
    for level in range(len(counts).bit_length() - 1):
        a, b = counts.reshape(-1, 2, 1 << level).transpose(1, 0, 2)
        counts = np.stack([a + b, a - b], axis=1).ravel()
    return counts


@pytest.mark.parametrize("name", sorted(stim.gate_data()))
def test_every_gate_of_stim_converts_and_agrees(name):
    if name.startswith("HERALDED"):
        assert_same_channel(f"{name}({'0.4' if name == 'HERALDED_ERASE' else '0.1, 0.3, 0, 0.2'}) 0")
    elif stim.gate_data(name).is_unitary:
        peer = stim.Circuit(line_of(name))
        assert fsim.MajoranaTableau.from_circuit(fsim.Circuit.from_stim(peer)).to_stim() == peer.to_tableau()
    else:
        assert_same_channel(line_of(name))


@pytest.mark.parametrize(
    "line",
    [
        "CX rec[-1] 1 0 2",
        "CY rec[-1] 1",
        "MPAD 1\nCZ rec[-2] 1 2 rec[-2] rec[-1] rec[-2]",
        "XCZ 1 rec[-1]",
        "YCZ 1 rec[-1]",
    ],
)
def test_feedback_converts(line):
    assert_same_channel(f"M 0\n{line}")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("OBSERVABLE_INCLUDE(0) X1", "Pauli observables"),
        ("MPP X0*Z0", "not Hermitian"),
        ("CX 0 rec[-1]", "cannot be changed"),
        ("PAULI_CHANNEL_1(0.333334, 0.333334, 0.333334) 0", "more than 1"),
        ("ELSE_CORRELATED_ERROR(0.1) X0", "rest of its chain"),
        ("H[oops 0", "tag wasn't closed"),
        ("NOPE 0", "NOPE"),
    ],
)
def test_what_has_no_counterpart_is_named_with_its_line(tmp_path, line, words):
    path = tmp_path / "peer.stim"
    path.write_bytes(f"M 0 # é\r\nREPEAT 2 {{\r\n  {line}\r\n}}".encode("utf-16"))
    with pytest.raises(fsim.CircuitError, match=f"peer.stim:3: .*{words}"):
        fsim.Circuit.from_file(path)


def test_a_chain_that_a_gate_cuts_is_refused():
    with pytest.raises(fsim.CircuitError, match="ELSE_CORRELATED_ERROR"):
        fsim.Circuit.from_stim("E(0.1) X0\nH 0\nELSE_CORRELATED_ERROR(0.1) X0")


def test_probabilities_keep_every_digit_and_tags_any_character():
    circuit = fsim.Circuit.from_stim("X_ERROR[a#b](0.12345678901234) 0")
    assert circuit == fsim.Circuit("ERROR(0.12345678901234) X0")
    assert fsim.Circuit.from_stim("REPEAT[{] 2 {H[a#b] 0\n}") == fsim.Circuit("H q0") * 2


@pytest.mark.parametrize(
    "lines",
    [
        "E(1) X0*Z0",
        "E(1) Z0*X1*X2*X0",
        "E(1) X1*X2",
        "E(1) *X1**!Y2 Z1*",
        "E(0) X0*X1\nELSE_CORRELATED_ERROR(1) Y2*Z0*X0",
        "E(1) Z1*Z1\nELSE_CORRELATED_ERROR(1) X1*X2",
    ],
)
def test_a_combiner_in_a_correlated_error_only_joins_its_factors(lines):
    bell = "H 3 4 5\nCX 3 0 4 1 5 2"
    text = f"{bell}\n{lines}\nMPP X0*X3 Z0*Z3 X1*X4 Z1*Z4 X2*X5 Z2*Z5"
    ours, theirs = fsim.Circuit.from_stim(text), stim.Circuit(text)
    np.testing.assert_array_equal(ours.compile_sampler().sample(1), theirs.compile_sampler().sample(1))


@pytest.mark.parametrize(
    ("line", "chances"),
    [
        ("PAULI_CHANNEL_1(0.33333334, 0.33333334, 0.33333334) 0", [0.33333334, 0.33333334, 0.33333332]),
        ("PAULI_CHANNEL_1(0.5, 0.50000004, 0.00000001) 0", [0.5, 0.5]),
        (f"PAULI_CHANNEL_2({', '.join(['0.06666667'] * 15)}) 0 1", [0.06666667] * 14 + [0.06666662]),
    ],
)
def test_a_channel_a_little_over_1_gives_its_last_outcomes_what_is_left(line, chances):
    (channel,) = fsim.Circuit.from_stim(line)
    assert channel.args == pytest.approx(chances, abs=1e-15)
    assert_same_channel(line)


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("# one\nRX 0\nM 99999999\nNOPE 0", 3, "too large"),
        ("OBSERVABLE_INCLUDE(0) X1\nNOPE 0", 1, "Pauli observables"),
        ("E(0.1) X0\nH 0\nELSE_CORRELATED_ERROR(0.1) X0\nNOPE", 3, "chain"),
        ("H 0\nREPEAT 2 {\nH 0", 2, "never closed"),
        ("H 0\nREPEAT 2 {\nNOPE 0", 2, "never closed"),
        ("H 0\n}\nNOPE 0", 2, "closes no block"),
        ("H 0\nREPEAT 2 {H 0}", 2, "spacing"),
        ("RX 0\nREPEAT 2000000000000 {\nH 0\n}", 2, "10\\^12"),
    ],
)
def test_the_error_is_about_the_first_bad_line_of_stims_text(text, line, words):
    with pytest.raises((fsim.CircuitError, fsim.LimitError), match=f"^line {line}: .*{words}") as caught:
        fsim.Circuit.from_stim(text)
    assert str(caught.value).endswith(text.split("\n")[line - 1])


@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on memory")
def test_text_that_would_crash_stim_is_an_error_at_its_line():
    script = f"""
import pathlib, resource, fsim, stim
fsim.Circuit("M 0\\n" * 60_000)  # Load numba before the cap.
pages = int(pathlib.Path("/proc/self/statm").read_text().split()[0])
resource.setrlimit(resource.RLIMIT_AS, (pages * resource.getpagesize() + 2**29,) * 2)
texts = [
    pathlib.Path({str(DATA / "inputs" / "unclosed_tag.stim")!r}).read_text(),
    "H 0\\nH[oops",
    "REPEAT[oops 2 {{",
    "REPEAT 2 {{\\n}} H[oops",
    "REPEAT 1 {{\\n" * 50_000 + "}}\\n" * 50_000,
    "REPEAT 1 {{" * 50_000 + "}}" * 50_000,
]
for read in (fsim.Circuit.from_stim, fsim.Circuit):
    for text in texts:
        try:
            read(text)
        except (fsim.CircuitError, fsim.LimitError) as error:
            print(error.line, end=" ")
"""
    assert shell.run_python(script) == "1 2 1 2 101 1 " + "1 1 1 2 101 1 "
