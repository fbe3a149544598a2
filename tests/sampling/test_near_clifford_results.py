"""The near-Clifford sampler writes its results a word at a time, and drops shots in the midst of its work."""

import numpy as np
import pytest

import fsim
from fsim._sampling.near_clifford.result_kernel import write_results
from tests.support import dense
from tests.support.checks import assert_follows, assert_rates


@pytest.mark.parametrize("columns", [1, 3, 7, 8, 9, 57, 63, 64, 65, 128, 139])
@pytest.mark.parametrize("shots", [0, 1, 2, 11])
@pytest.mark.parametrize("packed", [False, True])
def test_results_fill_their_rows_and_touch_no_others(columns, shots, packed):
    words = np.random.default_rng(columns).integers(-(2**63), 2**63, (13, 3))
    base, lines = words[0], words[1:]
    bits = np.unpackbits((lines ^ base).view(np.uint8), axis=1, count=columns, bitorder="little")[:shots]
    expected = np.packbits(bits, axis=1, bitorder="little") if packed else bits
    room = np.full((shots + 16, expected.shape[1]), 77, np.uint8)
    out = room[8 : 8 + shots]
    write_results(lines.reshape(-1), base, columns, out if packed else out.view(np.bool_))
    np.testing.assert_array_equal(room, np.pad(expected, ((8, 8), (0, 0)), constant_values=77))


# Three separate vectors of amplitudes decide a detector each. Noise alone decides the last.
SEPARATE_CHECKS = """
ROT(0.4) X0 X1
ERROR(0.2) X0 X2 X3
ROT(0.3) X0
ROT(pi/8) X2 X2*X4 X4
M q0 q1 q2 q3 q4
DETECTOR rec[-5]
DETECTOR rec[-4]
DETECTOR rec[-3] rec[-2]
DETECTOR rec[-2]
OBSERVABLE_INCLUDE(0) rec[-1]
"""


@pytest.mark.parametrize("mask", [[1, 0, 0, 0], [0, 1, 1, 0], [0, 0, 0, 1], [1, 1, 1, 1]])
def test_shots_that_survive_a_mask_follow_the_dense_distribution(mask):
    exact = dense.detector_distribution(SEPARATE_CHECKS)
    kept = {bits: p for bits, p in exact.items() if "1" not in np.compress(mask, list(bits))}
    sampler = fsim.Circuit(SEPARATE_CHECKS).compile_detector_sampler(seed=1)
    assert sampler.engine == "near_clifford"
    shots = sampler.sample(100_000, append_observables=True, postselection_mask=mask)
    total = sum(kept.values())
    assert_rates(len(shots), 100_000, total)
    assert_follows(shots, {bits: p / total for bits, p in kept.items()})


def test_boolean_and_packed_shots_of_one_seed_agree():
    circuit = fsim.Circuit(SEPARATE_CHECKS)
    bools = circuit.compile_sampler(seed=1, threads=2).sample(400_003)
    packed = circuit.compile_sampler(seed=1, threads=1).sample(400_003, bit_packed=True)
    np.testing.assert_array_equal(np.packbits(bools, axis=1, bitorder="little"), packed)
