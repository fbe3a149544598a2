"""The near-Clifford engine against dense density matrices, in both samplers and in Simulator."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings

import fsim
from fsim._sampling.near_clifford import recording
from tests.support import dense
from tests.support.checks import assert_follows
from tests.support.circuits import CLIFFORD, DETECTING, HERALDS, MAGIC, NOISE, circuits, seeds, write
from tests.support.schedules import always_reorder
from tests.support.states import assert_in_branch, run_by_lines

PURE = [*CLIFFORD, *MAGIC, *MAGIC, "measure", "measure", "loop"]
NO_HIDDEN_BITS = [kind for kind in PURE if kind != "reset"]
EVERYTHING = [*PURE, *NOISE, *HERALDS, "loss", "loss", "feedback", "reset"]
# Whatever follows these lines runs on the near-Clifford engine.
OPENING = "ROT(0.4) X0\nROT(0.3) Y0\n"


def any_circuit(kinds, **options):
    return circuits(kinds, max_modes=3, max_qubits=2, max_length=30, **options).map(OPENING.__add__)


def detected(text, shots, **options):
    sampler = fsim.Circuit(text).compile_detector_sampler(seed=5)
    return sampler.sample(shots, append_observables=True, **options)


@settings(max_examples=40)
@given(any_circuit(EVERYTHING, max_bits=3, measure_all=True))
def test_many_records_follow_the_density_matrix(text):
    sampler = fsim.Circuit(text).compile_sampler(seed=1)
    assert sampler.engine == "near_clifford"
    assert_follows(sampler.sample(20_000), dense.distribution(text))


@settings(max_examples=10)
@given(any_circuit(EVERYTHING, max_bits=3))
def test_records_drawn_three_at_a_time_follow_the_density_matrix(text):
    text += "\nM q0"
    sampler = fsim.Circuit(text).compile_sampler(seed=2)
    assert_follows(np.concatenate([sampler.sample(3) for _ in range(150)]), dense.distribution(text))


@settings(max_examples=40)
@given(any_circuit([*EVERYTHING, *DETECTING, *DETECTING], max_bits=5))
def test_detectors_follow_the_density_matrix_with_and_without_a_mask(text):
    text += "\nM q0\nDETECTOR rec[-1]\nM 0\nOBSERVABLE_INCLUDE(1) rec[-1]"
    expected, shots = dense.detector_distribution(text), 20_000
    everything = detected(text, shots)
    assert_follows(everything, expected)
    mask = np.arange(fsim.Circuit(text).num_detectors) % 3 != 1
    passing = everything[~(everything[:, : len(mask)] & mask).any(axis=1)]
    np.testing.assert_array_equal(detected(text, shots, postselection_mask=mask), passing)


@settings(max_examples=40)
@given(any_circuit([*EVERYTHING, "measure", "feedback"], max_bits=3, measure_all=True))
def test_reordered_measurements_and_shortened_parities_keep_the_distribution(text):
    with pytest.MonkeyPatch.context() as patch:
        always_reorder(patch, 3)
        patch.setattr(recording, "_LONGEST_PARITY", 1)
        shots = fsim.Circuit(text).compile_sampler(seed=3).sample(20_000)
    assert_follows(shots, dense.distribution(text))


@settings(max_examples=40)
@given(any_circuit(NO_HIDDEN_BITS), seeds)
def test_a_simulator_answers_as_the_density_matrix(text, seed):
    whole = fsim.Simulator(seed=seed)
    whole.do(text)
    assert whole.engine == "near_clifford"
    assert_in_branch(pickle.loads(pickle.dumps(whole)), text, seed)


@settings(max_examples=40)
@given(
    circuits([*NO_HIDDEN_BITS, *["free_two_mode", "free_half", "braid"] * 4], max_modes=3, max_length=20),
    seeds,
)
def test_a_simulator_moves_to_the_engine_from_any_other(text, seed):
    text += "\nROT(0.3) g0*g1*X0"
    assert_in_branch(run_by_lines(text, seed), text, seed)


@settings(max_examples=8)
@given(any_circuit(EVERYTHING, max_bits=3))
def test_a_simulator_draws_records_as_the_density_matrix_says(text):
    circuit, records = fsim.Circuit(text + "\nM q0 0"), []
    for seed in range(200):
        sim = fsim.Simulator(seed=seed)
        sim.do(circuit)
        records.append(sim.record)
    assert_follows(np.array(records), dense.distribution(text + "\nM q0 0"))


@settings(max_examples=40)
@given(
    circuits(["free_two_mode", "free_half", "loss", "loss", "measure_short", *DETECTING], measure_all=True)
)
def test_loss_runs_on_the_gaussian_engine(text):
    text += "\nHALF(0.3) 0\nLOSS(0.3) 0\nM 0\nDETECTOR rec[-1]"
    sampler = fsim.Circuit(text).compile_sampler(seed=4)
    assert (sampler.engine, sampler.active_width) == ("gaussian", 0)
    assert_follows(sampler.sample(3000), dense.distribution(text))
    assert_follows(detected(text, 3000), dense.detector_distribution(text))


@settings(max_examples=30)
@given(seeds)
def test_a_simulator_grows_while_it_holds_amplitudes(seed):
    text = OPENING + "\n".join(write(seed, NO_HIDDEN_BITS, modes, 1, 6, max_bits=1) for modes in (1, 2, 3))
    assert_in_branch(run_by_lines(text, seed), text, seed)


@settings(max_examples=15)
@given(seeds)
def test_runs_of_rotations_about_x_strings_follow_the_density_matrix(seed):
    """The sampler does them two at a time. Noise and outcomes give each its own sign."""
    rng, lines = np.random.default_rng(seed), []
    for _ in range(3):
        for mask in rng.integers(1, 32, size=9):
            product = "*".join(f"X{qubit}" for qubit in range(5) if mask >> qubit & 1)
            lines += [f"ROT({rng.uniform(-3, 3):.3f}) {product}", f"ERROR(0.1) Z{rng.integers(5)}"]
        lines.append("M Z{}*Z{}".format(*rng.permutation(5)))
    text = "\n".join([*lines, "M Y0*Z1 Z2*Z3*Z4 Z1"])
    assert_follows(fsim.Circuit(text).compile_sampler(seed=1).sample(40_000), dense.distribution(text))
