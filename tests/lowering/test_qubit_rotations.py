"""Rotations of a qubit add up, as the phases of a mode do."""

from pathlib import Path

import numpy as np
import pytest
import stim

import fsim
from tests.support import dense
from tests.support.checks import assert_follows

INPUTS = Path(__file__).parents[1] / "data" / "inputs"
ENTANGLE = "H q0 q1\nCZ q0 q1\nS q1\nCX q1 q2\nH q1\nBRAID g0 g1\n"
UNITARIES = [
    *(f"{name} q{{a}}" for name in ("X", "Y", "Z", "H", "S", "S_DAG")),
    "CX q{a} q{b}",
    "CZ q{a} q{b}",
    "CX q{a} q{b} q{b} q{a} q{a} q{b}",
    "CX q{a} q{b}\nCX q{b} q{a}\nCX q{a} q{b}",
    "CX q{a} q{b} q{b} q{c}\nCX q{b} q{a} q{c} q{b}\nCX q{a} q{b} q{b} q{c}",
    "ROT({k}*pi/4) {s}{P}{a}",
    "ROT({k}*pi/4) {s}{P}{a}",
    "ROT({k}*pi/4) {s}{P}{a}*{Q}{b}",
    "ROT({k}*pi/4) g0*{P}{a}",
    "APPLY {P}{a}*{Q}{b}",
    "CONTROL {s}{P}{a} {Q}{b}",
    "ROT(pi/8) 0 {P}{c} !0 !{P}{c}",
]
OTHERS = [
    "M {s}{P}{a}",
    "M {P}{a}*{Q}{b}",
    "MR q{a}",
    "R q{a}",
    "ERROR(0.3) {P}{a}",
    "DEPOLARIZE1(0.3) q{a}",
    "CHANNEL(0.2, 0.3) {P}{a} {Q}{b}",
    "M g0\nCONTROL rec[-1] {P}{a}",
]


def random_text(rng, templates):
    """Two rotations of qubits, whose angles may add up to a Clifford, with a few steps between them."""

    def line(template):
        a, b, c = rng.permutation(3)
        letters = dict(zip("PQ", rng.choice(list("XYZ"), 2), strict=True))
        return template.format(a=a, b=b, c=c, k=rng.integers(8), s=rng.choice(["", "!"]), **letters)

    def rotation():
        angle = rng.choice(["pi/8", "-pi/8", "3*pi/8"])
        return f"ROT({angle}) {rng.choice(['', '!'])}{rng.choice(list('XYZ'))}{rng.choice([0, 0, 0, 1])}"

    text = "\n".join([rotation(), *map(line, rng.choice(templates, rng.integers(1, 4))), rotation()])
    return f"REPEAT 2 {{\n{text}\n}}" if rng.random() < 0.3 else text


def test_the_tableau_of_rotations_that_add_up_has_their_dense_matrix():
    rng, space, compared = np.random.default_rng(1), dense.space(1, 3), 0
    for _ in range(400):
        text = random_text(rng, UNITARIES)
        try:
            tableau = fsim.MajoranaTableau.from_circuit(text)
        except fsim.NotSimulableError:
            continue
        dense.assert_equal_up_to_phase(space.unitary(tableau.to_circuit()), space.unitary(text))
        compared += 1
    assert compared > 50


def test_taking_rotations_out_keeps_the_distribution_of_dense_matrices():
    """stim runs what is left, so this checks the pass and no engine."""
    rng, compared = np.random.default_rng(2), 0
    for _ in range(300):
        readout = " ".join(f"{rng.choice(list('XYZ'))}{qubit}" for qubit in range(3))
        text = f"{ENTANGLE * rng.integers(2)}{random_text(rng, UNITARIES + OTHERS * 2)}\nM {readout}"
        try:
            image = fsim.Circuit(text).to_stim()
        except fsim.NotSimulableError:
            continue
        assert_follows(image.compile_sampler(seed=1).sample(2000), dense.distribution(text))
        compared += 1
    assert compared > 50


def test_two_t_gates_make_an_s_for_every_consumer():
    circuit = fsim.Circuit.from_file(INPUTS / "two_t_gates.stim")
    assert circuit.detector_error_model() == stim.DetectorErrorModel("error(0.1) D0")
    assert circuit.to_stim() == stim.Circuit("H 0\nS 0\nS_DAG 0\nZ_ERROR(0.1) 0\nMX 0\nDETECTOR rec[-1]")
    assert circuit.compile_sampler().engine == "stabilizer"
    assert circuit.reference_sample().tolist() == [False]
    assert "agree" in str(fsim.crosscheck(circuit, seed=1))
    bare = fsim.Circuit(str(circuit).removesuffix("DETECTOR rec[-1]"))
    assert bare.with_detectors() == circuit
    assert len((bare + "OBSERVABLE_INCLUDE(0) rec[-1]").shortest_error()) == 1


@pytest.mark.parametrize(
    ("text", "clifford"),
    [
        ("T 0\nT_DAG 0", "I 0"),
        ("R_Z(0.3) 0\nCZ 0 1\nH 1\nCX 0 1\nTICK\nR_Z(0.2) 0", "S 0\nCZ 0 1\nH 1\nCX 0 1"),
        ("R_X(0.7) 1\nCX 0 1\nR_X(-0.2) 1", "CX 0 1\nSQRT_X 1"),
        ("R_Y(0.25) 0\nH 0\nR_Y(-0.25) 0", "SQRT_Y 0\nH 0"),
        ("T 0\nX 0\nT 0", "X 0"),
        ("T 0 2\nSWAP 0 1 2 3\nT 1 3", "S 0 2\nSWAP 0 1 2 3"),
        ("U3(0.25, 0, 0) 0\nR_Y(0.25) 0", "SQRT_Y 0"),
        ("REPEAT 1000002 {\nT 0\n}", "S 0"),
        ("T 0\nREPEAT 5 {\nREPEAT 3 {\nT 0\nCZ 0 1\n}\n}", "CZ 0 1"),
    ],
)
def test_rotations_add_up_to_the_clifford_that_stim_names(text, clifford):
    tableau = fsim.MajoranaTableau.from_circuit(fsim.Circuit.from_stim(text))
    assert tableau.to_stim() == stim.Tableau.from_circuit(stim.Circuit(clifford))


def test_a_simulator_stays_on_the_stabilizer_engine_only_if_no_rotation_is_left_over():
    for text, engine in ("ROT(pi/8) Z0 Z0", "stabilizer"), ("ROT(pi/8) Z0 Z0 Z0", "near-clifford"):
        sim = fsim.Simulator()
        sim.do("H q0")
        sim.do(text)
        assert sim.engine.lower().replace("_", "-") == engine
        dense.assert_equal_up_to_phase(sim.state_vector(), dense.space(0, 1).unitary(f"H q0\n{text}")[:, 0])


@pytest.mark.parametrize("between", ["H q0", "CX q1 q0", "M X0", "ERROR(0.1) X0", "DEPOLARIZE1(0.1) q0"])
def test_rotations_do_not_add_across_a_step_that_fails_to_commute(between):
    with pytest.raises(fsim.NotSimulableError, match="line [24]: ROT"):
        fsim.Circuit(f"H q0\nROT(pi/8) Z0\n{between}\nROT(pi/8) Z0\nM Y0").detector_error_model()


def test_a_rotation_that_never_recurs_in_a_long_loop_is_dropped_at_a_measurement():
    circuit = fsim.Circuit("REPEAT 1000000 {\nH q1\nROT(0.1) X0\nCX q1 q0\n}\nM X0")
    assert circuit.compile_sampler().engine == "stabilizer"
