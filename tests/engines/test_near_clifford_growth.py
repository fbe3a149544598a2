"""Plans take work in proportion to the circuit, and the short cuts for long strings change no result."""

import math
import pickle
import sys
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings

import fsim
from benchmarks.near_clifford import (
    coherent_surface_code,
    idling_qubit,
    lossy_modes,
    measured_brickwork,
    quantum_volume,
    simulator_with_record,
)
from fsim._algebra import pauli_index
from fsim._algebra.pauli_masks import Pauli
from fsim._engines.near_clifford import agenda, basis, mirror
from fsim._sampling.near_clifford import weighing
from tests.engines.test_near_clifford import EVERYTHING, NO_HIDDEN_BITS, any_circuit
from tests.support import dense
from tests.support.checks import assert_follows, assert_rates
from tests.support.circuits import MAGIC, seeds
from tests.support.states import assert_in_branch


def sites(count, pattern="{}"):
    return " ".join(map(pattern.format, range(count)))


def lines_run(work):
    """How many lines of Python some work runs."""
    count, before = 0, sys.gettrace()

    def trace(frame, event, argument):
        nonlocal count
        count += 1
        return trace

    sys.settrace(trace)
    try:
        work()
    finally:
        sys.settrace(before)
    return count


def repeated_loss(modes):
    return (
        f"PAIR(pi/4) {sites(modes)}\nBRAID4 g1 g2 g4 g6\n"
        + f"LOSS(0.1) {sites(modes)}\nM {sites(modes)}\n" * 2
    )


def coupled_qubits(count):
    bonds = " ".join(f"X{q}*X{q + 1}" for q in range(count - 1))
    return f"ROT(0.3) {bonds}\nROT(0.2) {sites(count, 'Z{}')}\nROT(0.3) {bonds}\nM {sites(count, 'q{}')}"


@pytest.mark.parametrize(
    "make", [lambda modes: measured_brickwork(modes, 2), lossy_modes, repeated_loss, coupled_qubits]
)
def test_four_times_the_sites_take_four_times_the_lines_to_plan(make):
    fsim.Circuit(make(200)).compile_sampler()  # This loads the kernels.
    small, large = (lines_run(fsim.Circuit(make(size)).compile_sampler) for size in (50, 200))
    assert large < 4.8 * small


def test_fusing_a_rotation_does_not_copy_the_earlier_angles(monkeypatch):
    add, tables = agenda.Agenda.add, {}

    def add_and_look(self, event):
        add(self, event)
        tables.update((id(item.angles), item.angles) for item in self.waiting())

    monkeypatch.setattr(agenda.Agenda, "add", add_and_look)
    fsim.Circuit(idling_qubit(500)).compile_sampler()
    assert 500 <= sum(map(len, tables.values())) < 1000


def test_a_copy_of_a_simulator_fuses_its_own_rotations():
    sim = fsim.Simulator()
    sim.do("ROT(0.1) X0 X0")
    twin = sim.copy()
    twin.do("ROT(0.3) X0")
    assert [sim.peek("Z0"), twin.peek("Z0")] == pytest.approx([math.cos(0.4), math.cos(1.0)])


def test_a_measurement_takes_no_more_memory_after_a_long_record():
    sim = simulator_with_record(10**6)
    sim.measure("Z0")  # The record grows, and has room to spare.
    tracemalloc.start()
    try:
        sim.measure("Z1")
        assert tracemalloc.get_traced_memory()[1] < 300_000
    finally:
        tracemalloc.stop()


def test_feedback_reads_bits_from_nested_loops_after_a_long_record():
    sim = simulator_with_record(20_000)
    sim.measure("Z0")
    body = "ROT(0.7) X1\nHERALDED_ERASE(0) q2\nM q1\nCONTROL rec[-1] X1\nM q1"
    sim.do(f"REPEAT 30 {{\nREPEAT 20 {{\n{body}\n}}\nM q30\n}}")
    bits = np.reshape(sim.record[20_001:], (30, 61))[:, :60].reshape(-1, 3)[1:]
    assert not bits[:, 2].any()
    assert_rates(bits[:, 1].sum(), len(bits), math.sin(0.7) ** 2)


def test_the_index_agrees_with_the_strings_as_long_ones_drift():
    rng, strings, index = np.random.default_rng(1), [Pauli(0, 0)] * 12, pauli_index.PauliIndex()
    drifting = [int.from_bytes(rng.bytes(12), "little") for _ in range(6)] + [0, 0]

    def draw():
        for at in rng.integers(6, size=2):
            drifting[at] ^= 1 << int(rng.integers(96))
        return Pauli(*(drifting[at] ^ 1 << int(rng.integers(96)) for at in rng.integers(8, size=2)))

    for _ in range(300):
        members, factor, string = int(rng.integers(1 << 12)), draw(), draw()
        earlier, answer = index.copy(), index.anticommuting(string)
        index.multiply(members, factor)
        strings = [each.times(factor) if members >> at & 1 else each for at, each in enumerate(strings)]
        expected = sum(string.anticommutes(each) << at for at, each in enumerate(strings))
        assert index.anticommuting(string) == expected
        assert index.among(members).anticommuting(string) == expected & members
        assert earlier.anticommuting(string) == answer


def call_every_string_long(patch):
    patch.setattr(pauli_index, "LONG", 0)
    patch.setattr(basis, "LONG", 0)
    patch.setattr(mirror, "_FEW_FACTORS", 0)
    patch.setattr(mirror, "_FEW_BITS", 0)


@settings(max_examples=40)
@given(any_circuit([*EVERYTHING, *MAGIC, "measure", "feedback"], max_bits=3, measure_all=True))
def test_landmarks_keep_the_distribution(text):
    with pytest.MonkeyPatch.context() as patch:
        call_every_string_long(patch)
        shots = fsim.Circuit(text).compile_sampler(seed=3).sample(20_000)
    assert_follows(shots, dense.distribution(text))


@settings(max_examples=25)
@given(any_circuit([*NO_HIDDEN_BITS, *MAGIC, "measure", "feedback"]), seeds)
def test_a_simulator_with_landmarks_answers_as_the_density_matrix(text, seed):
    with pytest.MonkeyPatch.context() as patch:
        call_every_string_long(patch)
        sim = fsim.Simulator(seed=seed)
        sim.do(text)
        for each in (pickle.loads(pickle.dumps(sim)), sim):
            assert_in_branch(each, text, seed)


def test_long_strings_keep_their_signs_through_rounds_of_loss():
    """Each pair of modes is empty or full, and its particles are lost one by one."""
    modes, pair = 300, "PAIR(0.6) 0 1\nLOSS(0.3) 0 1\nSINGLE(0.5) 0 1\nLOSS(0.2) 0 1\nPAIR(0.4) 0 1\nM 0 1"
    text = "H q0\n" + pair.replace("0 1", sites(modes))
    shots = fsim.Circuit(text).compile_sampler(seed=1).sample(400)
    assert_follows(shots.reshape(-1, 2), dense.distribution(pair))


def test_a_plan_whose_strings_outgrow_the_memory_is_refused(monkeypatch):
    monkeypatch.setattr(mirror, "_BYTES_A_FACTOR", 1e18)
    with pytest.raises(fsim.LimitError, match="strings have"):
        fsim.Circuit(lossy_modes(20)).compile_sampler()


def test_coherent_noise_is_planned_narrower_than_the_checks_of_a_round():
    """In the order of the circuit, each of the 12 checks that see the rotations takes a column."""
    assert fsim.Circuit.from_stim(coherent_surface_code(5, 5)).compile_sampler().active_width <= 10


def test_only_many_records_repay_a_second_plan_and_both_weigh_alike(monkeypatch):
    circuit, made = fsim.Circuit.from_stim(quantum_volume(6)), []
    records = circuit.compile_sampler(seed=1).sample(3)
    monkeypatch.setattr(weighing._Given, "load", lambda self, vectors: made.append(self))
    quick = circuit.probability(records)
    assert len(made) == 1
    monkeypatch.setattr(weighing, "_AMPLITUDES_A_PLANNED_STEP", 0)
    np.testing.assert_allclose(circuit.probability(records), quick, rtol=1e-9)
    assert len(made) == 3
