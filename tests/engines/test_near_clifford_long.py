"""The near-Clifford engine with thousands of waiting rotations, long loops, and tiny expectations."""

import math
import pickle
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings

import fsim
from fsim._engines.near_clifford import agenda, mirror, state
from tests.engines.test_near_clifford import EVERYTHING, NO_HIDDEN_BITS, any_circuit
from tests.support import dense
from tests.support.checks import assert_follows, assert_rates
from tests.support.circuits import MAGIC, seeds
from tests.support.schedules import always_reorder
from tests.support.states import assert_in_branch, run_by_lines


def brickwork(modes, steps):
    lines = ["HALF " + " ".join(map(str, range(0, modes, 2)))]
    for first in (0, 1) * steps:
        bonds = " ".join(f"{p} {p + 1}" for p in range(first, modes - 1, 2))
        lines += [f"SINGLE(0.3) {bonds}", f"CPHASE(0.4) {bonds}"]
    return "\n".join(lines)


def first_occupation(modes, steps):
    """Of the brickwork, whose gates on neighbours are dense matrices on two bits."""
    gate = dense.space(2).unitary("SINGLE(0.3) 0 1\nCPHASE(0.4) 0 1")
    vector = np.zeros(1 << modes, complex)
    vector[int("10" * (modes // 2), 2)] = 1
    for first in (0, 1) * steps:
        for p in range(first, modes - 1, 2):
            vector = gate @ vector.reshape(1 << p, 4, -1)
    return np.linalg.norm(vector.reshape(2, -1)[1]) ** 2


def test_a_long_chain_is_as_wide_as_the_light_cone_of_its_measurement():
    text, chance = brickwork(300, 6), first_occupation(14, 6)
    sampler = fsim.Circuit(text + "\nM 0").compile_sampler(seed=1)
    assert sampler.active_width == fsim.Circuit(brickwork(14, 6) + "\nM 0").compile_sampler().active_width
    assert_rates(sampler.sample(100_000).sum(), 100_000, chance)
    sim = fsim.Simulator(seed=1)
    sim.do(text)
    for each in (pickle.loads(pickle.dumps(sim)), sim):
        assert each.peek(0) == pytest.approx(1 - 2 * chance, abs=1e-12)
        assert each.measure(0) == (each.peek(0) < 0)


def test_a_long_chain_can_be_given_a_layer_at_a_time():
    """Its first layer goes to the Gaussian engine, in pairs of modes."""
    sim = run_by_lines(brickwork(60, 3), seed=1)
    assert sim.peek(0) == pytest.approx(1 - 2 * first_occupation(8, 3), abs=1e-12)


def test_interleaved_gaussian_clusters_move_over_and_stay_narrow():
    sim = fsim.Simulator(seed=1)
    for p in range(30):
        sim.do(f"HALF {p}\nSINGLE(0.4) {p} {59 - p}\nPAIR_H({p / 9}) {p} {60 + 7 * p % 30}")
    before = sim.covariance()
    sim.do("CPHASE(0.3) 90 91")
    assert sim.engine == "near_clifford"
    np.testing.assert_allclose(sim.covariance()[:180, :180], before, atol=1e-10)


def test_thousands_of_rotations_on_two_qubits_run_in_their_order():
    body = "ROT(0.3) X0\nROT(0.5) Z0*X1\nROT(0.7) Y0*Z1\n"
    space, text = dense.space(0, 2), f"REPEAT 2500 {{\n{body}}}\n"
    vector = np.linalg.matrix_power(space.unitary(body), 2500)[:, 0]
    sim = fsim.Simulator()
    sim.do(text)
    assert len(list(sim._run.state._agenda.waiting())) < 5000
    dense.assert_equal_up_to_phase(sim.state_vector(), vector)
    shots = fsim.Circuit(text + "M q0 q1").compile_sampler(seed=1).sample(50_000)
    assert_follows(shots, dict(zip(["00", "01", "10", "11"], np.abs(vector) ** 2, strict=True)))


def crowd(patch, seed):
    """Make room whenever a few events wait, by running them or by setting them aside, and run in short pieces."""
    rng = np.random.default_rng(seed)
    patch.setattr(agenda.Agenda, "_is_full", lambda self: len(self._items) > 1 + seed % 4)
    patch.setattr(agenda.Agenda, "_stays_narrow", lambda self: rng.random() < 0.2)
    patch.setattr(mirror, "_CHUNK_EVENTS", 4)
    patch.setattr(state, "_CHUNKS_AT_ONCE", 1)


@settings(max_examples=50)
@given(any_circuit([*EVERYTHING, *MAGIC, "measure", "feedback"], max_bits=3, measure_all=True), seeds)
def test_a_backlog_keeps_the_distribution(text, seed):
    with pytest.MonkeyPatch.context() as patch:
        crowd(patch, seed)
        always_reorder(patch, seed % 3)
        shots = fsim.Circuit(text).compile_sampler(seed=3).sample(20_000)
    assert_follows(shots, dense.distribution(text))


@settings(max_examples=25)
@given(any_circuit([*NO_HIDDEN_BITS, *MAGIC, "feedback", "feedback"]), seeds)
def test_a_simulator_with_a_backlog_answers_as_the_density_matrix(text, seed):
    with pytest.MonkeyPatch.context() as patch:
        crowd(patch, seed)
        whole = fsim.Simulator(seed=seed)
        whole.do(text)
        for sim in (pickle.loads(pickle.dumps(whole)), whole, run_by_lines(text, seed)):
            assert_in_branch(sim, text, seed)


@pytest.mark.parametrize("middle", ["M q1\nCONTROL rec[-1] X0*Y2", "MR q1\nROT(0.7) Z2", "ROT(0.6) Z0"])
def test_feedback_and_late_rotations_meet_the_rotations_in_the_backlog(middle, monkeypatch):
    monkeypatch.setattr(agenda.Agenda, "_is_full", lambda self: len(self._items) > 1)
    monkeypatch.setattr(agenda.Agenda, "_stays_narrow", lambda self: False)
    text = f"ROT(0.4) Y0 X2\nROT(0.5) X1 X3 X4\n{middle}\nROT(0.3) Y0 X2\nM q0 q2"
    assert_follows(fsim.Circuit(text).compile_sampler(seed=1).sample(20_000), dense.distribution(text))


def test_the_memory_of_a_loop_does_not_grow_with_its_passes(monkeypatch):
    monkeypatch.setattr(state, "_CHUNKS_AT_ONCE", 1)

    def peak(passes):
        tracemalloc.start()
        try:
            fsim.Simulator(seed=1).do(f"REPEAT {passes} {{\nHALF(0.3) 0 1\nCPHASE(0.3) 0 1\nR 0 1\n}}")
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(800)  # This fills the caches.
    assert peak(800) < peak(200) + 50_000


def test_a_loop_whose_rotations_must_all_wait_is_refused_early(monkeypatch):
    monkeypatch.setattr(state, "_LONG_BACKLOG", 1000)
    monkeypatch.setattr(state, "_CHUNKS_AT_ONCE", 4)
    circuit, sim = fsim.Circuit(f"REPEAT 1000000000 {{\n{brickwork(40, 1)}\n}}"), fsim.Simulator(seed=1)
    for run in (lambda: sim.do(circuit), circuit.reference_sample):
        with pytest.raises(fsim.LimitError, match="195,000,000,000 rotations"):
            run()
    assert (sim.engine, sim.num_modes) == ("pairing", 0)
    with pytest.raises(fsim.LimitError, match="Planning"):
        circuit.compile_sampler()


@pytest.mark.parametrize(
    ("gates", "product", "engine"),
    [
        ("ROT(0.4) X{0}", "Z{0}", "near_clifford"),
        ("PAIR(0.4) {1} {2}", "g{3}*g{4}", "gaussian"),
        ("BRAID g{4} g{5}\nPHASE(0.8) {1}", "g{3}*g{5}", "pairing"),
    ],
)
def test_a_tiny_expectation_keeps_its_digits(gates, product, engine):
    numbers = [(k, 2 * k, 2 * k + 1, 4 * k, 4 * k + 1, 4 * k + 2) for k in range(100)]
    sim, string = fsim.Simulator(), "*".join(product.format(*each) for each in numbers)
    sim.do("\n".join(gates.format(*each) for each in numbers))
    assert sim.engine == engine
    operator = (fsim.QubitOperator if "Z" in string else fsim.MajoranaOperator)(fsim.MajoranaString(string))
    for value in (sim.peek(string), sim.expectation(string), sim.expectation(operator)):
        assert value == pytest.approx(math.cos(0.8) ** 100, rel=1e-10, abs=0)
