import numpy as np
import pytest
import stim
from scipy import stats

import fsim
from fsim._kernels.compiling import kernel
from fsim._kernels.faults import UNIFORM, Law, draw_faults, fault_at, new_faults
from fsim._kernels.random import key_of, new_stream, start_slabs, start_stream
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


@kernel
def count_faults(stream, law, numbers, channels, repeats, faults, by_channel):
    start_stream(stream, (1, 2, 3, 4), 0)
    start_slabs(stream)
    for _ in range(repeats):
        trial = 0
        while trial < channels << law.shot_bits:
            count, trial = draw_faults(stream, law, numbers, trial, channels << law.shot_bits, faults)
            for index in range(count):
                channel, _, outcome = fault_at(faults, index)
                by_channel[channel] += outcome != 0


@pytest.mark.parametrize(
    ("channels", "p", "repeats"), [(247_000, 3e-6, 8000), (700_001, 1e-7, 8000), (247_000, 1e-10, 2_000_000)]
)
def test_rare_faults_fall_evenly_on_channels_whose_number_does_not_divide_the_random_values(
    channels, p, repeats
):
    """With 247,000 channels of 1,024 shots, 6% of the values are left over."""
    counts = np.zeros(channels, np.int64)
    count_faults(new_stream(), Law(p, 2, UNIFORM, 10), np.zeros(0), channels, repeats, new_faults(), counts)
    for part in (counts, *np.array_split(counts, 10)):
        assert_rates(part.sum(), len(part) * 1024 * repeats, p)


@pytest.mark.parametrize("columns", [1, 9, 64, 65, 200, 256, 257, 449, 600])
@pytest.mark.parametrize("shots", [1, 5, 1024, 1059])
def test_frames_write_each_shot_to_its_own_row_and_nowhere_else(columns, shots):
    flipped = np.random.default_rng(columns).random(columns) < 0.5
    text = "H q0\nM q0\n" + "".join("X q0\n" * int(change) + "M q0\n" for change in np.diff(flipped))
    rows = np.full((shots + 80, -(-columns // 8)), 0xA5, np.uint8)
    fill = ErrorFrames(Plan(as_listing(fsim.Circuit(text))), detect=False).filler()
    fill(key_of(1), 0, rows[40:-40], np.zeros(1, np.uint8))
    coins = rows[40:-40, :1] & 1
    expected = np.packbits(coins ^ (flipped ^ flipped[0]), axis=1, bitorder="little")
    np.testing.assert_array_equal(rows[40:-40], expected)
    assert (rows[:40] == 0xA5).all() and (rows[-40:] == 0xA5).all()
    assert_rates(coins.sum(), shots, 0.5)


@pytest.mark.parametrize("gap", [57, 16_375, 16_376, 16_383, 16_384, 40_000])
def test_a_fault_flips_detectors_that_lie_far_apart(gap):
    between = f"REPEAT {gap - 1} {{\nDETECTOR\n}}\n"
    text = "ERROR(1) g0\nM 0\nDETECTOR\n" + between.join(["DETECTOR rec[-1]\n"] * 4)
    for shot in sample_by(SparseFaults.build, text, 70):
        assert np.flatnonzero(shot).tolist() == [1, 1 + gap, 1 + 2 * gap, 1 + 3 * gap]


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
