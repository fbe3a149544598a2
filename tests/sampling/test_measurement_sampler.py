import math

import numpy as np
import pytest
from hypothesis import given

import fsim
from fsim._kernels import gf2
from fsim._sampling.methods.affine import AffineSpace
from fsim._sampling.methods.each_shot import EachShot
from fsim._sampling.methods.frames import ErrorFrames
from tests.support import dense
from tests.support.checks import CASES, assert_follows, assert_rates, sample_by
from tests.support.circuits import CLIFFORD, FERMIONIC, NOISE, PAIRING, circuits, write

NEED_GAUSSIAN = ("ramsey", "noise_between_t_gates", "phase_in_a_loop", "beam_splitter", "gaussian")


def sample(text, shots, **options):
    return fsim.Circuit(text).compile_sampler(seed=1).sample(shots, **options)


def frames(plan):
    return ErrorFrames(plan, detect=False)


@pytest.mark.parametrize("case", CASES["records"], ids=lambda case: case["name"])
def test_known_distributions_match(case):
    sampler = fsim.Circuit(case["circuit"]).compile_sampler(seed=1)
    assert (sampler.engine == "gaussian") == case["name"].startswith(NEED_GAUSSIAN)
    assert_follows(sampler.sample(50_000), case["probabilities"])


@pytest.mark.parametrize("case", CASES["records"][::3], ids=lambda case: case["name"])
def test_the_dense_reference_gives_the_known_distributions(case):
    assert dense.distribution(case["circuit"]) == pytest.approx(case["probabilities"], abs=1e-8)


@given(circuits([*CLIFFORD, "loop"], max_qubits=2, max_modes=3, max_length=20, measure_all=True))
def test_each_noiseless_method_follows_dense_matrices(text):
    expected = dense.distribution(text)
    assert_follows(sample_by(EachShot, text, 2049), expected)
    assert_follows(sample_by(frames, text, 3000), expected)
    assert_follows(sample_by(AffineSpace, text, 3000), expected)


@given(circuits([*PAIRING, "loop"], max_length=25, measure_all=True))
def test_braids_and_short_measurements_need_no_tableau(text):
    assert fsim.Circuit(text).compile_sampler().engine in ("permutation", "pairing")
    assert_follows(sample_by(EachShot, text, 2049), dense.distribution(text))


@given(circuits([*CLIFFORD, *NOISE * 4, "loop"], max_qubits=1, max_modes=3, max_bits=3, measure_all=True))
def test_each_noisy_method_follows_dense_matrices(text):
    expected = dense.distribution(text)
    assert_follows(sample_by(EachShot, text, 10_000), expected)
    assert_follows(sample_by(frames, text, 20_000), expected)


def test_the_distribution_check_sees_a_planted_sign_or_probability():
    shots = sample("BRAID g1 g2\nERROR(0.1) g0\nM 0 1", 20_000)
    for planted in ("BRAID g1 g2\nAPPLY g0\nERROR(0.1) g0\nM 0 1", "BRAID g1 g2\nERROR(0.12) g0\nM 0 1"):
        with pytest.raises(AssertionError):
            assert_follows(shots, dense.distribution(planted))


@pytest.mark.parametrize(
    ("text", "engine"),
    [
        ("HALF 0\nPHASE(0.3) 0\nSINGLE 0 1\nMR 0 1\nM g2*g3", "permutation"),
        ("BRAID g1 g2\nM g0", "pairing"),
        ("BRAID g1 g2\nM g0*g1*g2*g3", "pairing"),
        ("BRAID4 g1 g2 g4 g6\nM 0", "stabilizer"),
        ("H q0\nM q0", "stabilizer"),
    ],
)
def test_the_cheapest_exact_engine_is_chosen(text, engine):
    assert fsim.Circuit(text).compile_sampler().engine == engine


def test_fermionic_cliffords_sample_on_millions_of_modes():
    modes = 3_000_000
    circuit = fsim.Circuit("HALF 0\nPHASE(0.3) 0")
    circuit.append("SINGLE", np.stack([np.arange(modes - 1), np.arange(1, modes)], axis=1))
    circuit.append("M", np.arange(modes))
    shots = circuit.compile_sampler().sample(3)
    assert [np.flatnonzero(shot).tolist() for shot in shots] == [[modes - 1]] * 3


def test_a_braid4_brickwork_on_a_million_modes_is_refused():
    circuit = fsim.Circuit()
    for offset in (0, 4):
        circuit.append("BRAID4", np.arange(offset, 1_999_996, 8)[:, None] + [1, 2, 4, 7])
    circuit.append("M", [0])
    with pytest.raises(fsim.LimitError, match=r"tableau of 1,000,000 modes needs about 508 GB.*BRAID4"):
        circuit.compile_sampler()


def test_an_output_that_cannot_fit_is_refused():
    with pytest.raises(fsim.LimitError, match="1,000,000,000,000,000 shots"):
        sample("M 0", 10**15)


@pytest.mark.parametrize(
    "kinds", [CLIFFORD, [*CLIFFORD, *NOISE], FERMIONIC], ids=["affine", "frames", "constant"]
)
def test_a_seed_fixes_the_samples_whatever_the_threads(kinds):
    circuit = fsim.Circuit(write(3, kinds, 70, 2, length=400, max_bits=100, measure_all=True))
    runs = []
    for threads in (1, 2, 5):
        sampler = circuit.compile_sampler(seed=7, threads=threads)
        runs.append(np.concatenate([sampler.sample(shots) for shots in (1, 3, 120_001, 1000)]))
    assert (runs[0] == runs[1]).all()
    assert (runs[0] == runs[2]).all()


def test_calls_seeds_and_blocks_are_independent():
    circuit = fsim.Circuit("REPEAT 40 {\nM g0 0\n}")
    samplers = [circuit.compile_sampler(seed=seed) for seed in range(4)]
    runs = [sampler.sample(shots, bit_packed=True) for sampler in samplers for shots in (1, 1, 3000, 3000)]
    shots = np.concatenate(runs)
    assert len(np.unique(shots, axis=0)) == len(shots)
    assert_rates(gf2.unpack(runs[2] ^ runs[6], 80).sum(axis=0), 3000, 0.5)


@pytest.mark.parametrize("bits", [0, 1, 7, 8, 9, 63, 64, 65, 130])
@pytest.mark.parametrize("shots", [0, 1, 1023, 1025, 5000])
def test_packing_is_little_endian_with_zero_padding(bits, shots):
    text = "M " + " ".join(["g0", "!0", "1"][m % 3] for m in range(bits))
    plain, packed = sample(text, shots), sample(text, shots, bit_packed=True)
    assert (plain.shape, plain.dtype) == ((shots, bits), np.bool_)
    assert (packed.shape, packed.dtype) == ((shots, math.ceil(bits / 8)), np.uint8)
    assert (np.packbits(plain, axis=1, bitorder="little") == packed).all()
    assert not plain[:, 2::3].any()


def test_a_sampler_is_not_changed_by_later_appends():
    circuit = fsim.Circuit("HALF 0\nM 0")
    sampler = circuit.compile_sampler()
    circuit.append("HALF", [0] * 1001)
    circuit.append("M", [0])
    assert sampler.sample(2).tolist() == [[True], [True]]


@pytest.mark.parametrize(
    ("options", "error"),
    [({"seed": -1}, ValueError), ({"seed": 1.5}, TypeError), ({"threads": 0}, ValueError)],
)
def test_bad_options_are_named(options, error):
    with pytest.raises(error, match=next(iter(options))):
        fsim.Circuit("M 0").compile_sampler(**options)
