"""The near-Clifford engine's short cut for measurements, and rotations at new angles, against the general code."""

import pickle
import random

import numpy as np
import pytest

import fsim
from fsim._engines.near_clifford import basis, state
from fsim._simulation import evolution, single_steps
from tests.support import circuits, dense

MAGIC = circuits.UNITARY + circuits.MAGIC


def lived(seed, modes, qubits):
    """A simulator that is copied, measured, postselected and stored between gates, and what it answered."""
    sim, rng, answers = fsim.Simulator(modes, qubits, seed=seed), random.Random(seed), []
    for step in range(8):
        sim.do(circuits.write(100 * seed + step, MAGIC, modes, qubits, length=5))
        products = [circuits.product_text(rng.random(), modes, qubits) for _ in range(4)]
        for twin in (sim.copy(), sim.copy()):
            answers += map(twin.measure, [*products, *range(modes)])
        answers += map(sim.measure, [products[0], rng.randrange(modes), products[0]])
        sim.do(f"M {products[1]} {products[2]}")
        sim.postselect(products[3], sim.peek(products[3]) < -0.01)
        sim = pickle.loads(pickle.dumps(sim)) if step % 3 == 1 else sim
    assert sim.engine == "near_clifford"
    return answers + sim.record, sim.covariance()


@pytest.mark.parametrize(
    ("seed", "modes", "qubits"), [(1, 3, 1), (2, 5, 0), (3, 8, 2), (4, 14, 1), (5, 4, 2)]
)
def test_measuring_alone_gives_the_bits_and_the_state_that_events_give(seed, modes, qubits, monkeypatch):
    bits, covariance = lived(seed, modes, qubits)
    monkeypatch.setattr(state, "_ALWAYS_FIT", -1)
    expected_bits, expected_covariance = lived(seed, modes, qubits)
    assert bits == expected_bits
    np.testing.assert_allclose(covariance, expected_covariance, atol=1e-9)


def test_copies_collapse_as_dense_vectors_do_and_leave_each_other_alone():
    space = dense.space(4, 1)
    for seed in range(6):
        text, sim = circuits.write(seed, MAGIC, 4, 1, length=20), fsim.Simulator(seed=seed)
        sim.do(text)
        start, stored = space.unitary(text)[:, 0], pickle.dumps(sim)
        for number, twin in enumerate([sim.copy(seed=k) for k in range(3)]):
            vector = start
            for product in (circuits.product_text(10 * seed + number + k, 4, 1) for k in range(5)):
                vector = vector + (-1) ** twin.measure(product) * space.product(product) @ vector
            dense.assert_equal_up_to_phase(twin.state_vector(), vector / np.linalg.norm(vector))
        assert pickle.dumps(sim) == stored


def test_copies_of_a_tiny_state_run_its_rotations_once_and_lower_no_circuit(monkeypatch):
    sim, rotations = fsim.Simulator(seed=1), []
    sim.do("HALF 0 2\nSINGLE(0.6) 0 1 2 3\nCPHASE(0.7) 1 2\nSINGLE(0.4) 1 2")
    monkeypatch.setattr(evolution.Evolution, "advance", None)
    assert sum(map(sim.copy().measure, range(4))) == 2
    monkeypatch.setattr(basis.Basis, "rotate", rotations.append)
    assert sum(map(sim.copy().measure, range(4))) == 2
    assert rotations == []


def test_an_interrupted_measurement_leaves_the_state_whole(monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    sim = fsim.Simulator(seed=1)
    sim.do("HALF 0 2\nSINGLE(0.6) 0 1 2 3\nCPHASE(0.7) 1 2\nSINGLE(0.4) 1 2")
    before = sim.state_vector()
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(basis.Generators, "replace", interrupt)
        sim.measure(1)
    np.testing.assert_allclose(sim.state_vector(), before, atol=1e-12)
    assert sim.record == []


ROTATIONS = ["SINGLE{} 0 2", "SINGLE_H{} 2 1 0 1", "PAIR{} 1 0", "PAIR_H{} 0 2", "HALF{} 1", "HALF_H{} 2 0"]
ROTATIONS += ["PHASE{} 1", "ROT{} !g4*g1 g3", "CPHASE{} 0 1", "ROT{} g0*g1*g2*g4"]


@pytest.mark.parametrize("line", ROTATIONS)
@pytest.mark.parametrize(
    "angle", ["0.37", "-2.9", "11.5", "1e-05", "pi/7", "pi/2", "-3*pi/4", "0", "1", "2e4"]
)
def test_a_gaussian_gate_at_a_new_angle_is_the_dense_gate(line, angle):
    start, line = "HALF(0.3) 0\nPAIR(0.5) 1 2\nSINGLE_H(0.8) 0 1", line.format(f"({angle})")
    sim = fsim.Simulator()
    sim.do(start)
    sim.do(line)
    dense.assert_equal_up_to_phase(sim.state_vector(), dense.space(3).unitary(f"{start}\n{line}")[:, 0])


def test_a_gate_is_lowered_once_for_all_its_angles():
    sim = fsim.Simulator(4)
    sim.do("PAIR(0.3) 0 1\nHALF 2")
    sim.do("SINGLE(0.1) 1 2")
    lowered = single_steps._template.cache_info().misses
    for angle in np.random.default_rng(1).uniform(-9, 9, 20):
        sim.do(f"SINGLE({angle}) 2 3")
    assert single_steps._template.cache_info().misses == lowered


@pytest.mark.parametrize("line", ["ERROR(1.5) g0", "FSWAP(0.3) 0 1", "SINGLE(0.3) 1 1", "SINGLE(1e999) 0 1"])
def test_a_bad_line_with_a_number_is_refused_on_the_gaussian_engine(line):
    sim = fsim.Simulator()
    sim.do("PAIR(0.3) 0 1")
    with pytest.raises(fsim.CircuitError, match="line 1"):
        sim.do(line)
