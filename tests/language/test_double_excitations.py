"""DOUBLE and DOUBLE_H against their dense matrices, in all the code that reads the gate table."""

import numpy as np
import pytest
from qiskit import qasm2
from qiskit.quantum_info import Operator

import fsim
from tests.support import dense
from tests.support.checks import assert_follows

SPACE = dense.space(5)
START = "HALF 0 3\nSINGLE(0.7) 0 1\nSINGLE_H(0.4) 3 4\nPAIR(0.9) 2 1\nHALF_H(0.3) 4\n"
each_line = pytest.mark.parametrize(
    "line",
    [
        f"{name}{rest}"
        for name in ("DOUBLE", "DOUBLE_H")
        for rest in (" 4 1 0 3", "(-0.3) 1 4 3 0", "(7.1) 0 1 2 3 4 2 3 1")
    ],
)


def test_the_gates_move_two_particles_from_r_and_s_to_p_and_q():
    for name, amplitude in (("DOUBLE", 1), ("DOUBLE_H", 1j)):
        column = Operator(fsim.Circuit(f"{name}(0.3) 0 1 2 3").to_qiskit()).reverse_qargs().data[:, 0b0011]
        np.testing.assert_allclose(column[[0b0011, 0b1100]], [np.cos(0.3), amplitude * np.sin(0.3)])


@each_line
def test_simulators_and_samplers_follow_the_matrix(line):
    sim = fsim.Simulator()
    sim.do(START)
    sim.do(f"REPEAT 2 {{\n{line}\n}}")
    dense.assert_equal_up_to_phase(sim.state_vector(), SPACE.unitary(f"{START}{line}\n{line}")[:, 0])
    for start in (START, "HALF 0 3\n"):
        noisy = fsim.Circuit(f"{start}{line}\nM 0 1 4").with_noise(fsim.NoiseModel(poisoning=0.03))
        assert_follows(noisy.compile_sampler(seed=1).sample(2000), dense.distribution(noisy))


@each_line
def test_operators_follow_the_matrix(line):
    unitary, h = SPACE.unitary(line), fsim.FermionOperator("1 [0^] + 2 [n1 n4] + 3 [3^ 2]")
    matrix = (
        dense.dagger(SPACE.a[0]) + 2 * SPACE.n[1] @ SPACE.n[4] + 3 * dense.dagger(SPACE.a[3]) @ SPACE.a[2]
    )
    after, before = unitary @ matrix @ dense.dagger(unitary), dense.dagger(unitary) @ matrix @ unitary
    np.testing.assert_allclose(h.after(line).to_sparse(5).toarray(), after, atol=1e-12)
    np.testing.assert_allclose(h.before(line).to_sparse(5).toarray(), before, atol=1e-12)
    state = SPACE.unitary(START)[:, 0]
    assert fsim.propagate(h, START + line).value == pytest.approx(np.vdot(state, before @ state))


@each_line
def test_the_inverse_and_the_exports_follow_the_matrix(line):
    circuit = fsim.Circuit(f"{line}\nPHASE(0) 4")
    unitary = SPACE.unitary(circuit)
    np.testing.assert_allclose(SPACE.unitary(circuit.inverse()), dense.dagger(unitary), atol=1e-12)
    np.testing.assert_allclose(Operator(circuit.to_qiskit()).reverse_qargs().data, unitary, atol=1e-12)
    dense.assert_equal_up_to_phase(
        Operator(qasm2.loads(circuit.to_qasm(version=2))).reverse_qargs().data, unitary
    )
    dense.assert_equal_up_to_phase(dense.space(0, 5).unitary(circuit.encoded(decompose=True)), unitary)
    measured = fsim.Circuit(f"HALF 0 3\nBRAID g1 g2\n{line}\nM 0 g3*g8")
    assert dense.distribution(measured.encoded("bravyi_kitaev")) == pytest.approx(
        dense.distribution(measured)
    )


@pytest.mark.parametrize("name", ["DOUBLE", "DOUBLE_H"])
def test_only_whole_turns_are_clifford(name):
    for angle in ("0", "2*pi", "-4*pi"):
        circuit = fsim.Circuit(f"BRAID g1 g2\n{name}({angle}) 0 1 2 3")
        assert (
            circuit.to_stim().to_tableau() == fsim.Circuit("BRAID g1 g2\nPHASE(0) 3").to_stim().to_tableau()
        )
        assert fsim.MajoranaTableau.from_circuit(circuit)(fsim.MajoranaString("g5")) == fsim.MajoranaString(
            "g5"
        )
    for angle in ("pi/2", "pi", "-pi"):
        for convert in (fsim.Circuit.to_stim, fsim.MajoranaTableau.from_circuit, fsim.Tableau.from_circuit):
            with pytest.raises(fsim.NotSimulableError, match=rf"line 2: .*{name}|line 2: .*\n.*{name}"):
                convert(fsim.Circuit(f"HALF 0\n{name}({angle}) 0 1 2 3"))


@pytest.mark.parametrize("cutoff", [{"atol": 1e-4}, {"max_weight": 4}])
def test_a_cutoff_treats_opposite_small_angles_alike(cutoff):
    text = "HALF 2 3\nDOUBLE({0}) 0 1 2 3\nDOUBLE_H({0}) 0 4 2 5\nDOUBLE({0}) 1 5 3 4"
    forwards, backwards = (fsim.propagate("n0", text.format(angle), **cutoff) for angle in (0.1, -0.1))
    assert backwards.value == pytest.approx(forwards.value, abs=1e-12)
    assert backwards.discarded_norm == pytest.approx(forwards.discarded_norm, abs=1e-12)
    assert forwards.value == pytest.approx(np.sin(0.1) ** 2, abs=1e-3)


def test_gate_noise_strikes_all_four_modes():
    noisy = fsim.Circuit("HALF 2 3\nDOUBLE 0 1 2 3").with_noise(fsim.NoiseModel(gate2=0.1))
    flipped = 0.1 * 128 / 255  # Half of the 256 strings flip a given mode, and the identity is never drawn.
    assert [fsim.propagate(f"n{p}", noisy).value for p in (0, 3)] == pytest.approx([1 - flipped, flipped])


def test_both_pictures_show_the_gate():
    circuit = fsim.Circuit("DOUBLE(0.3) 0 4 1 2")
    rows = str(circuit.diagram()).splitlines()[::2]
    assert "[DOUBLE(0.3) 0 4 1 2]" in rows[0]
    assert ["*" in row for row in rows[1:]] == [True, True, False, True]
    assert "DOUBLE(0.3) 0 4 1 2" in str(circuit.diagram("svg"))


def test_local_gates_among_many_modes_have_a_small_image():
    circuit = fsim.Circuit()
    circuit.append("DOUBLE", np.arange(10**7, 10**7 + 400), 0.3)
    assert circuit.encoded().count_ops() == {"ROT": 800}


@pytest.mark.parametrize(("targets", "words"), [("0 1 2", "groups of 4"), ("0 1 2 0", "0 is repeated")])
def test_the_targets_are_four_different_modes(targets, words):
    with pytest.raises(fsim.CircuitError, match=words):
        fsim.Circuit(f"DOUBLE {targets}")
