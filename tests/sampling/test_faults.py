import numpy as np
import pytest
import stim
from scipy import stats

import fsim
from fsim._kernels.random import key_of
from fsim._language.holding import as_listing
from fsim._sampling.driver import Driver
from fsim._sampling.methods.affine import AffineSpace
from fsim._sampling.methods.frames import ErrorFrames
from fsim._sampling.methods.sparse_faults import SparseFaults
from fsim._sampling.plan import Plan
from tests.support.checks import assert_rates, sample_by

each_method = pytest.mark.parametrize(
    "method", [lambda plan: ErrorFrames(plan, detect=True), SparseFaults.build], ids=["frames", "sparse"]
)


@each_method
@pytest.mark.parametrize("p", [0.002, 0.011, 0.029, 0.24, 0.26])
def test_the_number_of_faults_in_a_run_of_shots_is_binomial(method, p):
    text = f"ERROR({p}) g0 g2 g4\nM 0 1 2\nDETECTOR rec[-1]\nDETECTOR rec[-2]\nDETECTOR rec[-3]"
    counts = sample_by(method, text, 4096 * 2000).reshape(2000, -1).sum(axis=1)
    assert_rates(counts.sum(), 3 * 4096 * 2000, p)
    limits = stats.binom.ppf([0.01, 0.1, 0.5, 0.9, 0.99], 3 * 4096, p)
    assert_rates((counts[:, None] <= limits).sum(axis=0), 2000, stats.binom.cdf(limits, 3 * 4096, p))


@each_method
@pytest.mark.parametrize("p", [0.029, 0.45, 0.5])
def test_each_of_the_fifteen_faults_of_a_pair_has_its_share(method, p):
    checks = "M X0*X2 Z0*Z2 X1*X3 Z1*Z3\n"
    detectors = "\n".join(f"DETECTOR rec[-{k}] rec[-{k + 4}]" for k in range(1, 5))
    shots = sample_by(method, f"{checks}DEPOLARIZE2({p}) q0 q1\n{checks}{detectors}", 2_000_000)
    symptoms = np.packbits(shots, axis=1, bitorder="little").ravel()
    assert_rates(np.bincount(symptoms), len(shots), [1 - p] + [p / 15] * 15)


@pytest.mark.parametrize("seed", range(8))
def test_certain_faults_flip_the_scattered_detectors_and_observables_that_stim_says(seed):
    rng = np.random.default_rng(seed)
    lines = ["X_ERROR(1) 0 1 2 3", "M 0 1 2 3 4"]
    for _ in range(rng.integers(900) * (seed > 0)):
        lines.append(f"DETECTOR rec[-{rng.integers(1, 6)}]" if rng.random() < 0.06 else "DETECTOR")
    lines += [f"OBSERVABLE_INCLUDE({rng.integers(200)}) rec[-{rng.integers(1, 6)}]" for _ in range(12)]
    peer = stim.Circuit("\n".join(lines))
    expected = peer.compile_detector_sampler().sample(1100, append_observables=True)
    np.testing.assert_array_equal(sample_by(SparseFaults.build, fsim.Circuit.from_stim(peer), 1100), expected)


def test_observables_are_the_same_beside_the_detectors_and_apart_from_them():
    circuit = fsim.generated("majorana_surface_code", size=6, rounds=7, noise=0.01)
    method = SparseFaults.build(Plan(as_listing(circuit)))
    whole = np.vstack([batch.copy() for batch in Driver(key_of(1), 1).batches(method, 60_001)])
    parts = [
        [part.copy() for part in batch]
        for batch in Driver(key_of(1), 2).batches(method, 60_001).in_parts(True)
    ]
    bits = np.unpackbits(whole, axis=1, count=method.columns, bitorder="little")
    for index, expected in enumerate(np.hsplit(bits, [circuit.num_detectors])):
        found = np.vstack([batch[index] for batch in parts])
        np.testing.assert_array_equal(found, np.packbits(expected, axis=1, bitorder="little"))


def test_a_space_found_beside_the_reference_shot_gives_the_same_records():
    circuit = fsim.generated("monitored", modes=512, layers=300, measure_rate=0, seed=1)
    circuit.append("M", range(512))
    beside = sample_by(lambda plan: AffineSpace.beside_reference(plan, 10**6), circuit, 2000)
    np.testing.assert_array_equal(beside, sample_by(AffineSpace, circuit, 2000))
    assert AffineSpace.beside_reference(Plan(as_listing(circuit)), 10) is None
