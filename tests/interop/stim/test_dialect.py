"""The gates of clifft and tsim, against their matrices."""

import itertools

import numpy as np
import pytest
import stim

import fsim
from tests.support import dense

SPACE = dense.space(0, 3)


def rotation(half_turns, product):
    return dense.exp_i(-half_turns * np.pi / 2 * SPACE.product(product))


def u3(theta, phi, lam):
    cos, sin, phi, lam = (
        np.cos(theta * np.pi / 2),
        np.sin(theta * np.pi / 2),
        1j * np.pi * phi,
        1j * np.pi * lam,
    )
    return np.array([[cos, -np.exp(lam) * sin], [np.exp(phi) * sin, np.exp(phi + lam) * cos]])


T = np.diag([1, np.exp(1j * np.pi / 4)])
MATRICES = {
    "T 1": SPACE.on_qubit(T, 1),
    "t_dag[a tag] 2 # A comment.": SPACE.on_qubit(T.conj(), 2),
    "TPP X0*!Y2": rotation(-0.25, "X0*Y2"),
    "TPP_DAG Z0 X0": rotation(-0.25, "X0") @ rotation(-0.25, "Z0"),
    **{f"R_{p}(0.3) 1": rotation(0.3, f"{p}1") for p in "XYZ"},
    **{f"R_{p}{p}(-1e-1) 0 2": rotation(-0.1, f"{p}0*{p}2") for p in "XYZ"},
    "R_PAULI(4.7) X0*Z1*Y2": rotation(0.7, "X0*Z1*Y2"),
    "U3(0.2, 0.3,-0.7) 0 0": SPACE.on_qubit(u3(0.2, 0.3, -0.7) @ u3(0.2, 0.3, -0.7), 0),
    "U (0.2, 0.3, -0.7) 1": SPACE.on_qubit(u3(0.2, 0.3, -0.7), 1),
    **{f"R{p}{p}(0.3) 2 1": rotation(0.3, f"{p}1*{p}2") for p in "XYZ"},
    "CH 0 2": SPACE.controlled(SPACE.product("Z0"), SPACE.on_qubit(np.array([[1, 1], [1, -1]]) / 2**0.5, 2)),
    "CCZ 0 1 2": np.diag([1] * 7 + [-1]),
    "CCX 0 1 2": np.eye(8)[[0, 1, 2, 3, 4, 5, 7, 6]],
    "REPEAT 2 {\n  T 0\n}": SPACE.on_qubit(T @ T, 0),
}


@pytest.mark.parametrize("text", MATRICES)
def test_a_gate_of_the_dialect_has_its_matrix(text):
    dense.assert_equal_up_to_phase(SPACE.unitary(fsim.Circuit.from_stim(text)), MATRICES[text])


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("R_Z 0", "R_Z takes one angle"),
        ("T(0.1) 0", "T takes no angle"),
        ("U3(0.1, 0.2) 0", "three angles"),
        ("R_X(pi) 0", "half turns"),
        ("R_X(1e999) 0", "half turns"),
        ("CCZ 0 1", "groups of 3"),
        ("CCX 0 1 1", "distinct"),
        ("R_XX(0.1) 0", "R_XX"),
        ("T rec[-1]", "'T'"),
        ("TPP X0*Z0", "TPP"),
    ],
)
def test_a_bad_gate_of_the_dialect_is_refused_by_line(line, words):
    with pytest.raises(fsim.CircuitError, match=f"line 2: .*{words}"):
        fsim.Circuit.from_stim(f"T 0\n{line}")


def test_a_users_tag_is_no_gate():
    text = "I[T] 0\nH 0"
    assert fsim.Circuit.from_stim(text) == fsim.Circuit.from_stim(stim.Circuit(text)) == fsim.Circuit("H q0")


@pytest.mark.parametrize("form", [str, stim.Circuit])
@pytest.mark.parametrize(
    ("name", "tag", "targets"),
    [
        ("S", "T", "0"),
        ("S_DAG", "T", "0"),
        ("SPP", "R_PAULI(theta=0.1*pi)", "X0*Z1"),
        ("I", "R_Z(theta=0.3*pi)", "0"),
        ("I", "U3(theta=0.3*pi, phi=0.2*pi, lambda=0.1*pi)", "0"),
    ],
)
def test_a_gate_that_tsim_keeps_in_a_tag_is_left_out_with_a_warning(form, name, tag, targets):
    text = "H 0\nREPEAT 2 {{\n    {} {}\n}}"
    with pytest.warns(UserWarning, match=f"is read as {name}, as stim reads it") as caught:
        circuit = fsim.Circuit.from_stim(form(text.format(f"{name}[{tag}]", targets)))
    assert len(caught) == 1
    assert circuit == fsim.Circuit.from_stim(text.format(name, targets))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", [str, stim.Circuit])
def test_other_tags_and_comments_get_no_warning(form):
    assert fsim.Circuit.from_stim(form("S[Twirl] 0\n# S[T] 0\nH[T] 0")) == fsim.Circuit("S q0\nH q0")


def three_qubit_chances(**chances):
    words = ["".join(word) for word in itertools.product("IXYZ", repeat=3)][1:]
    return ", ".join(str(chances.get(word, 0)) for word in words)


def assert_distribution(text, expected):
    found = dense.distribution(str(fsim.Circuit.from_stim(text)))
    assert found == pytest.approx({record: chance for record, chance in expected.items() if chance})


@pytest.mark.parametrize("chance", [0.3, 1])
def test_depolarize3_gives_each_of_63_paulis_the_same_chance(chance):
    expected = {f"{bits:03b}": 8 * chance / 63 for bits in range(1, 8)} | {"000": 1 - 56 * chance / 63}
    assert_distribution(f"DEPOLARIZE3({chance}) 0 1 2\nMPP Z0 Z1 Z2", expected)


def test_depolarize3_has_an_exact_error_model():
    model = fsim.Circuit.from_stim("DEPOLARIZE3(0.063) 0 1 2\nM 0\nDETECTOR rec[-1]").detector_error_model()
    assert model[0].args_copy() == pytest.approx([0.032])


def test_pauli_channel_3_counts_its_last_qubit_fastest():
    chances = three_qubit_chances(IIX=0.1, YZI=0.2, ZZZ=0.3)
    assert_distribution(f"PAULI_CHANNEL_3({chances}) 2 1 0\nM 0 1 2", {"100": 0.1, "001": 0.2, "000": 0.7})


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("M 0 1\nX 0\nREADOUT_NOISE(0.1) rec[-2]\nM 0", {"001": 0.9, "101": 0.1}),
        ("M(0.1) 0\nREADOUT_NOISE(0.2) rec[-1] rec[-1]", {"0": 0.644, "1": 0.356}),
        ("MR 0\nREADOUT_NOISE(0.1) rec[-1]\nCX rec[-1] 1\nM 0 1", {"000": 0.9, "101": 0.1}),
        ("H 0\nM 0\nREADOUT_NOISE(0.1, 0.3) rec[-1]\nM 0", {"00": 0.45, "10": 0.05, "01": 0.15, "11": 0.35}),
        ("H 0\nM !0\nREADOUT_NOISE(0, 0.3) rec[-1]\nM 0", {"01": 0.5, "00": 0.15, "10": 0.35}),
        ("MRX 0\nREADOUT_NOISE(0.2, 0) rec[-1]\nMX 0", {"00": 0.4, "10": 0.6}),
        ("MXX 0 1\nREADOUT_NOISE(1, 0) rec[-1]\nMZZ 0 1", {"10": 1}),
        ("MPAD(0.5) 1\nREADOUT_NOISE(0, 0.2) rec[-1]", {"0": 0.6, "1": 0.4}),
        ("REPEAT 2 {\nM 0\n}\nREADOUT_NOISE(0.1) rec[-1]", {"00": 0.9, "01": 0.1}),
        ("M 0\nREPEAT 2 {\nREADOUT_NOISE(1) rec[-1]\nM 0\n}", {"110": 1}),
    ],
)
def test_readout_noise_flips_a_recorded_bit(text, expected):
    assert_distribution(text, expected)


def test_readout_noise_keeps_its_loop_and_is_noise():
    circuit = fsim.Circuit.from_stim("REPEAT 1000000 {\nM 0 1\nREADOUT_NOISE(0.1) rec[-1]\n}")
    assert circuit == fsim.Circuit("M q0\nM(0.1) q1") * 1000000
    quiet = fsim.Circuit.from_stim("M 0\nREADOUT_NOISE(0.9, 0.1) rec[-1]").without_noise()
    assert dense.distribution(str(quiet)) == pytest.approx({"0": 1})


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("EXP_VAL X0*Z1", "clifft's EXP_VAL"),
        ("LOSS(0.1) 0", "clifft's LOSS:"),
        ("LEAKAGE_INTERACTION(0.1) 0 1", "clifft's LEAKAGE_INTERACTION"),
        ("LEVEL_TRANSITION[decay] 0", "clifft's LEVEL_TRANSITION"),
        ("CH 0 0", "groups of 2 distinct"),
        ("DEPOLARIZE3(0.1) 0 1", "groups of 3 distinct"),
        ("DEPOLARIZE3(1.5) 0 1 2", "probability from 0 to 1"),
        ("PAULI_CHANNEL_3(0.1) 0 1 2", "63 probabilities"),
        (f"PAULI_CHANNEL_3({three_qubit_chances(XXX=0.6, ZZZ=0.6)}) 0 1 2", "more than 1"),
        ("READOUT_NOISE rec[-1]", "one probability or two"),
        ("READOUT_NOISE(0.1) 0", "READOUT_NOISE"),
        ("READOUT_NOISE(0.1) rec[-3]", "in the same circuit"),
        ("READOUT_NOISE(0.1) rec[-2]", "after a detector"),
    ],
)
def test_what_of_cliffts_cannot_be_done_is_refused_by_name(line, words):
    with pytest.raises(fsim.CircuitError, match=f"^line 3: .*{words}"):
        fsim.Circuit.from_stim(f"M 0 1\nDETECTOR rec[-2]\n{line}\nH 0")
