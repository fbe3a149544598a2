import numpy as np
import pytest
from hypothesis import given, settings

import fsim
from tests.support import dense
from tests.support.checks import assert_follows, counts_of
from tests.support.circuits import CLIFFORD, FERMIONIC, NOISE, PHASES, seeds, write

ENTANGLE = "BRAID4 g1 g2 g4 g6\n"
READ_OUT = "\nBRAID4 g0 g2 g4 g6\nM 0 1 2 3"


def sample(text, shots=4000):
    return fsim.Circuit(text).compile_sampler(seed=1).sample(shots)


def with_phases(seed):
    middle = [*FERMIONIC, *PHASES * 2, "apply", "cphase", "measure_site", "feedback", "error", "loop", "loop"]
    parts = [(CLIFFORD, 8), (middle, 7), ([*CLIFFORD, *NOISE], 2)]
    return (
        "\n".join(write(seed, kinds, 3, length=length, max_bits=1) for kinds, length in parts) + "\nM 0 1 2"
    )


def test_taking_phases_out_keeps_the_distribution_of_dense_matrices():
    """stim runs what is left, so this checks the pass and no engine."""
    compared = 0
    for seed in range(120):
        text = with_phases(seed)
        try:
            image = fsim.Circuit(text).to_stim()
        except fsim.NotSimulableError as error:
            assert "interfere" in str(error)
            continue
        expected = dense.distribution(text)
        assert_follows(image.compile_sampler(seed=1).sample(4000), expected)
        assert_follows(sample(text), expected)
        compared += "left out" in str(fsim.crosscheck(fsim.Circuit(text).without_noise()))
    assert compared > 40


@settings(max_examples=40)
@given(seeds)
def test_a_folded_loop_is_the_power_of_its_dense_matrix(seed):
    body, count = write(seed, [*FERMIONIC, "phase", "t", "loop"], 3, length=6), 65 + seed % 1000
    space, loop = dense.space(3), f"REPEAT {count} {{\n{body}\n}}"
    expected = np.linalg.matrix_power(space.unitary(body), count)
    np.testing.assert_allclose(fsim.Tableau.from_circuit(loop).to_unitary_matrix(), expected, atol=1e-8)
    start = "BRAID g1 g2\nBRAID4 g0 g2 g3 g4\nHALF(pi/4) 2"
    sim = fsim.Simulator()
    sim.do(f"{start}\n{loop}")
    dense.assert_equal_up_to_phase(sim.state_vector(), expected @ space.unitary(start)[:, 0])


@pytest.mark.parametrize(("depth", "count"), [(20, 2), (13, 3), (30, 2)])
def test_deeply_nested_short_loops_are_not_unrolled(depth, count):
    loops = f"REPEAT {count} {{\nPHASE(0.1) 0\nCPHASE 0 1\n" * depth + "}\n" * depth
    circuit = fsim.Circuit(f"BRAID g1 g2\n{loops}M 0 1")
    assert str(circuit.to_stim()).count("\n") < 100_000
    if depth < 30:
        assert_follows(sample(str(circuit), 200), {"00": 0.5, "11": 0.5})


@pytest.mark.parametrize(
    "middle",
    [
        "PHASE(pi/4) 0 0",
        "PHASE(0.3) 0\nHALF 0\nPHASE(0.3) 0",
        "PHASE(0.3) 0\nAPPLY g0*g5\nPHASE(0.3) 0",
        "PHASE(0.3) 0\nROT(pi/2) g1\nPHASE(0.3) 0",
        "PHASE(0.3) 0\nROT(pi) g1\nPHASE(-0.3) 0",
        "PHASE(pi/4) 0\nPAIR 0 1\nPHASE(-pi/4) 1",
        "PHASE(pi/4) 0\nROT(pi/8) g1*g0",
        "ROT(pi/8) 0\nROT(-pi/8) !g0*g1",
        "PHASE(pi/4) 0\nBRAID4 g0 g1 g2 g4\nCPHASE 0 1\nBRAID g0 g1\nERROR(0.2) 0 g2\nPHASE(pi/4) 0",
        "PHASE(0.3) 0\nERROR(0.2) g0\nPHASE(0.4) 0\nM 0",
        "M 0\nERROR(0.2) g0\nPHASE(0.3) 0",
        "PHASE(0.3) 1\nR 1",
        "REPEAT 7 {\nPHASE(pi/4) 0\nCPHASE 0 1\n}\nPHASE(pi/4) 0",
        "REPEAT 3 {\nREPEAT 5 {\nPHASE(pi/30) 0\nCPHASE 0 1\n}\n}",
        "REPEAT 100 {\nPHASE(pi/200) 0\nFSWAP 1 2\n}",
    ],
)
def test_phases_that_do_not_interfere_are_exact(middle):
    text = ENTANGLE + middle + READ_OUT
    assert_follows(sample(text), dense.distribution(text))


@pytest.mark.parametrize(
    "middle",
    [
        "PHASE(pi/4) 0",
        "PHASE(pi/4) 0\nERROR(0.3) g0\nPHASE(pi/4) 0",
        "PHASE(pi/4) 0\nDEPOLARIZE1(0.3) 0\nPHASE(pi/4) 0",
        "M g9\nPHASE(pi/4) 0\nCONTROL rec[-1] g0\nPHASE(pi/4) 0",
        "PHASE(pi/4) 0\nCONTROL 4 g0\nPHASE(pi/4) 0",
        "CPHASE(pi/2) 0 1",
        "H q0\nROT(0.3) q0\nM X0",
        "SINGLE(pi/4) 0 1",
    ],
)
def test_interference_beside_braid4_is_exact_and_has_no_image_in_stim(middle):
    text = ENTANGLE + middle + READ_OUT
    assert_follows(sample(text), dense.distribution(text))
    with pytest.raises(fsim.NotSimulableError, match="is not a Majorana Clifford"):
        fsim.Circuit(text).to_stim()


def test_a_refusal_names_both_lines_and_the_likely_angle(tmp_path):
    path = tmp_path / "ramsey.fsim"
    path.write_text(ENTANGLE + "# A comment.\nPHASE(1.5708) 0" + READ_OUT)
    with pytest.raises(fsim.NotSimulableError) as caught:
        fsim.Circuit.from_file(path).to_stim()
    assert caught.value.line == 3
    for words in ("ramsey.fsim:3: PHASE(1.5708) 0", "BRAID4 g0 g2 g4 g6 on line 4", "write PHASE(pi/2)"):
        assert words in str(caught.value)


@pytest.mark.parametrize(
    ("gate", "targets", "useless", "close", "meant"),
    [
        ("DOUBLE", "0 1 2 3", 1.5708, 6.2832, "2*pi"),
        ("CPHASE", "0 1", 1.5708, 3.1416, "pi"),
        ("SINGLE", "0 1", 0.7854, -1.5708, "-pi/2"),
    ],
)
def test_a_refusal_suggests_only_an_angle_that_is_clifford(gate, targets, useless, close, meant):
    def refusal(angle):
        with pytest.raises(fsim.NotSimulableError) as caught:
            fsim.MajoranaTableau.from_circuit(f"{gate}({angle}) {targets}")
        return str(caught.value)

    assert "Did you mean" not in refusal(useless)
    assert f"write {gate}({meant})" in refusal(close)
    fsim.MajoranaTableau.from_circuit(f"{gate}({meant}) {targets}")


def test_long_loops_are_never_unrolled():
    # Twelve million sixths of pi are whole turns, and three more are an S.
    for body in ("PHASE(pi/6) 0", "PHASE(pi/6) 0\nTICK\nSHIFT_COORDS(1)"):
        text = ENTANGLE + f"REPEAT 120000000003 {{\n{body}\n}}" + READ_OUT
        assert counts_of(sample(text)).keys() == dense.distribution(ENTANGLE + "PHASE 0" + READ_OUT).keys()


def test_a_loop_whose_phases_recur_late_equals_its_remainder():
    body = "PHASE(pi/6) 0\nCPHASE 0 1"
    text = ENTANGLE + f"REPEAT 12003 {{\n{body}\n}}" + READ_OUT
    assert_follows(sample(text), dense.distribution(ENTANGLE + f"REPEAT 3 {{\n{body}\n}}" + READ_OUT))


def test_a_phase_that_never_recurs_can_still_be_dropped():
    loop = ENTANGLE + "REPEAT 5000 {\nPHASE(0.3) 0\nCPHASE 0 1\n}"
    assert_follows(sample(loop + "\nM 0 1 2 3"), dense.distribution(ENTANGLE + "M 0 1 2 3"))
    assert_follows(sample(loop + READ_OUT), dense.distribution(ENTANGLE + "PHASE(1500) 0" + READ_OUT))


def test_loops_within_loops_whose_phase_never_recurs_still_run():
    text = "BRAID g1 g2\nREPEAT 100 {\nREPEAT 900 {\nPHASE(0.3) 0\nH q0\n}\n}\nM 0 1"
    assert_follows(sample(text), {"00": 0.5, "11": 0.5})


def test_a_loop_forgets_only_the_phases_that_it_changes():
    start, end = "BRAID g1 g2 g5 g6\nPHASE(pi/4) 0\n", "\nPHASE(pi/4) 0\nM g0*g3"
    text = start + "REPEAT 2000 {\nPHASE(0.3) 2\nCONTROL 0 Z0\n}" + end
    assert_follows(sample(text), dense.distribution(start + end))
