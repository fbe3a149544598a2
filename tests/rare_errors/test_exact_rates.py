"""Rates against closed forms and dense matrices, both enumerated and sampled."""

import itertools
import math
import random
from fractions import Fraction

import numpy as np
import pytest
import stim

import fsim
from fsim._kernels.random import key_of
from fsim._language.holding import as_listing
from fsim._rare_errors.enumeration import Enumeration
from fsim._rare_errors.fault_numbers import FaultNumbers
from fsim._rare_errors.faults import find_faults
from fsim._rare_errors.fixed_faults import FaultTables, FixedFaults
from fsim._sampling.plan import Plan
from tests.support import circuits, rare
from tests.support.checks import assert_rates

NOISY = [*circuits.NOISE * 3, *circuits.HERALDS, *circuits.DETECTING * 2, "loop"]
FAMILIES = {
    "clifford": [*circuits.CLIFFORD, *NOISY],
    "near_clifford": [*circuits.CLIFFORD, *circuits.MAGIC, *NOISY],
    "gaussian": [*circuits.PAIRING, *circuits.ANY_ANGLE * 2, *NOISY, "loss"],
    "lossy": [*circuits.CLIFFORD, *circuits.MAGIC, *NOISY, *["loss"] * 4],
}


def find(known, **options):
    return fsim.logical_error_rate(known.text, **{"seed": 1, "num_workers": 1} | known.options | options)


def random_case(family, seed):
    qubits = int(family != "gaussian")
    text = circuits.write(seed, FAMILIES[family], modes=3 - qubits, qubits=qubits, length=14, max_bits=3)
    text += f"\nM(0.1) 0 {'q0' if qubits else 1}\nDETECTOR rec[-2]\nOBSERVABLE_INCLUDE(0) rec[-1]"
    mask = random.Random(seed).choices((0, 1), k=fsim.Circuit(text).num_detectors)
    return rare.by_dense_matrices(text, mask)


@pytest.fixture
def no_enumeration(monkeypatch):
    monkeypatch.setattr(Enumeration, "attempt", lambda *_: None)


@pytest.mark.parametrize("family", FAMILIES)
def test_enumeration_gives_the_rates_of_dense_matrices(family):
    enumerated = 0
    for seed in range(20):
        known, kept = random_case(family, seed)
        if kept < 1e-9 or not find(known, relative_error=1).by_faults[0].exact:
            continue
        result = find(known, relative_error=1e-8, timeout=0.5)
        assert result.low - 1e-12 <= known.rate <= result.high + 1e-12, known.text
        if result.converged:
            enumerated += 1
            assert (result.rate, result.kept) == pytest.approx((known.rate, kept), rel=1e-7), known.text
    assert enumerated >= 12


@pytest.mark.parametrize("in_order", [False, True])
@pytest.mark.parametrize("family", FAMILIES)
def test_shots_with_a_fixed_number_of_faults_follow_the_enumerated_law(family, in_order, monkeypatch):
    if in_order:
        monkeypatch.setattr(FaultTables, "suits_free_draws", lambda *_: False)
    for seed in range(8):
        known, kept = random_case(family, seed)
        if kept < 0.01 or known.rate < 0.01:
            continue
        exact = [each for each in find(known, relative_error=0.01).by_faults if each.exact]
        with monkeypatch.context() as patched:
            patched.setattr(Enumeration, "attempt", lambda *_: None)
            result = find(known, relative_error=0.02)
        assert result.converged and result.rate == pytest.approx(known.rate, rel=0.04), known.text
        for truth, drawn in zip(exact, result.by_faults, strict=False):
            shares = np.array([truth.errors, truth.kept]) / truth.shots
            assert_rates([drawn.errors, drawn.kept], drawn.shots, shares)


@pytest.mark.parametrize("in_order", [False, True])
def test_each_pair_of_faults_is_drawn_by_the_product_of_its_odds(in_order, monkeypatch):
    monkeypatch.setattr(FaultTables, "suits_free_draws", lambda *_: not in_order)
    channels = [[0.3], [0.01, 0.1, 0.001], [0.02], [0.05, 0.2]]
    text = "ERROR(0.3) g0\nCHANNEL(0.01, 0.1, 0.001) g2 g4 g6\nERROR(0.02) g8\nCHANNEL(0.05, 0.2) g10 g12\n"
    text += "".join(f"M {mode}\nDETECTOR rec[-1]\n" for mode in range(7))
    faults = find_faults(Plan(as_listing(fsim.Circuit(text))), np.ones(7, bool))
    method, lines = FixedFaults(FaultTables(faults, FaultNumbers(faults))), np.empty((200_000, 8), np.uint8)
    method.number = 2
    method.filler()(key_of(1), 0, lines, None)
    odds = [(index, p / (1 - sum(channel))) for index, channel in enumerate(channels) for p in channel]
    expected = np.zeros(128)
    for (a, (first, x)), (b, (second, y)) in itertools.combinations(enumerate(odds), 2):
        expected[1 << a | 1 << b] = x * y * (first != second)
    assert_rates(np.bincount(lines[:, 0], minlength=128), len(lines), expected / expected.sum())


@pytest.mark.parametrize("p", [0.4, 0.05, 1e-5, 1e-12, 1e-90])
def test_distillation_meets_its_closed_form_at_any_noise(p):
    known = rare.distillation(p)
    result = find(known)
    assert result.converged and result.low <= known.rate <= result.high
    assert result.rate == pytest.approx(known.rate, rel=0.01, abs=0)
    assert result.kept == pytest.approx((1 + 15 * (1 - 2 * p) ** 8) / 16, rel=0.01)


def test_distillation_fails_on_35_of_the_455_triples_of_faults():
    rows = find(rare.distillation(1e-5)).by_faults
    assert [(row.faults, row.shots, row.discards, row.errors) for row in rows] == [
        (0, 1, 0, 0),
        (1, 15, 15, 0),
        (2, 105, 105, 0),
        (3, 455, 420, 35),
    ]


def test_the_chance_of_each_number_of_faults_keeps_its_digits_down_to_1e_300():
    rates = [0.3, 1e-100, 1e-3, 1e-150, 1e-40, 1e-6]
    expected = [Fraction(0)] * 7
    for flips in itertools.product((0, 1), repeat=6):
        factors = (Fraction(p) if flip else 1 - Fraction(p) for p, flip in zip(rates, flips, strict=True))
        expected[sum(flips)] += math.prod(factors)
    known = rare.unanimous(rates)
    result = find(known)
    assert [row.probability for row in result.by_faults] == pytest.approx(expected, rel=1e-13, abs=0)
    assert result.converged and result.low <= known.rate <= result.high < 1e-299


def test_a_rate_too_small_for_floats_is_not_called_zero():
    result = find(rare.unanimous([1e-200] * 2))
    assert not result.converged and result.low == 0 < result.high < 1e-300


def test_rates_that_span_many_orders_are_drawn_without_rejection(no_enumeration):
    known = rare.unanimous([0.3, 1e-30, 1e-9, 0.2])
    result = find(known, timeout=0.2)
    assert result.by_faults[4].errors == result.by_faults[4].shots > 0
    assert result.low <= known.rate <= result.high


def test_a_kept_share_that_is_tiny_keeps_its_digits():
    """Only a rare fault undoes the certain one, and it shares its stratum with common ones."""
    text = "ERROR(1) g0\nERROR(1e-20) g0\nERROR(3e-20) g0*g2\nERROR(0.1) g2 g4\nM 0 1 2\nDETECTOR rec[-3]\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-2]"
    result = fsim.logical_error_rate(text, "vacuous", True)
    assert result.converged and result.low <= 0.7 <= result.high
    assert result.kept == pytest.approx(3.6e-20, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("noise", "rate"),
    [
        ("", 0),
        ("ERROR(0) g0", 0),
        ("ERROR(1) g0", 1),
        ("ERROR(1) g0 g0\nERROR(1e-12) g0", 1e-12),
        ("ERROR(0.5) g0 g0 g0", 0.5),
        ("ERROR(0.9999) g0 g0", 2 * 0.9999 * 0.0001),
        ("CHANNEL(0.25, 0.75) g0 g1", 1),
        ("DEPOLARIZE1(1) 0", 2 / 3),
        ("BRAID g1 g2", 0.5),
        ("ERROR(0.3) g2 g4 g6\nERROR(1e-30) g0", 1e-30),
        ("M(1e-9) 1\nCONTROL rec[-1] g0", 1e-9),
        ("REPEAT 1000 {\nERROR(1e-15) g0\n}", 1e-12),
    ],
)
def test_extreme_probabilities_give_exact_rates(noise, rate):
    result = fsim.logical_error_rate(f"{noise}\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]")
    assert result.converged and result.kept == 1 and all(row.exact for row in result.by_faults)
    assert result.low <= rate <= result.high and result.rate == pytest.approx(rate, rel=1e-9, abs=0)


def test_a_chain_of_correlated_errors_is_one_channel():
    chain = "E(1e-3) X0\nELSE_CORRELATED_ERROR(1e-2) X1\nELSE_CORRELATED_ERROR(1e-9) X0 X1\n"
    text = chain + "M 0 1\nDETECTOR rec[-1] rec[-2]\nOBSERVABLE_INCLUDE(0) rec[-1]"
    result = fsim.logical_error_rate(fsim.Circuit.from_stim(text), postselection_mask=True)
    assert result.rate == pytest.approx(1e-9, rel=1e-9, abs=0) and len(result.by_faults) == 2


def test_the_faults_of_a_small_gaussian_circuit_are_counted():
    circuit = fsim.Circuit("ROT(0.001) g0 g2 g4\n" + rare.repetition([1e-6] * 3))
    assert circuit.compile_sampler().engine == "gaussian"
    turned = math.sin(0.001) ** 2
    known = rare.unanimous([turned * (1 - 1e-6) + 1e-6 * (1 - turned)] * 3)
    result = fsim.logical_error_rate(circuit, postselection_mask=True)
    assert result.rate == pytest.approx(known.rate, rel=1e-6, abs=0) and result.high < 1e-16


def test_an_outcome_too_unlikely_for_the_engine_stays_inside_the_interval():
    text = "ROT(1e-11) X0\nROT(0.3) X1\nCX q1 q2\nM q0 q1\nOBSERVABLE_INCLUDE(0) rec[-2]"
    result = fsim.logical_error_rate(text)
    assert result.low <= 1e-22 <= result.high < 1e-17 and not result.converged


@pytest.mark.parametrize(
    "text",
    [
        "HALF 0\nLOSS(0.01) 0\nM 0",
        f"HALF 0\nSINGLE({math.asin(0.1)}) 0 1\n" + "PAIR(0.3) 2 12\nM 2\n" * 20 + "M 1",
        rare.many_faults(rare=0.01).text.removesuffix("OBSERVABLE_INCLUDE(0) rec[-1]"),
        f"CHANNEL({', '.join(['0.00025'] * 40)}) {' '.join(f'g0*g{2 * k}' for k in range(1, 41))}\nM 0",
    ],
    ids=["loss", "gaussian", "many faults", "many outcomes"],
)
def test_faults_that_cannot_be_counted_give_plain_shots(text):
    result = fsim.logical_error_rate(text + "\nOBSERVABLE_INCLUDE(0) rec[-1]", "auto", True, seed=1)
    (row,) = result.by_faults
    assert row.faults is None and row.errors > 400
    assert result.converged and result.low <= 0.01 <= result.high


@pytest.mark.parametrize(
    "known",
    [rare.majority(5, 1e-6), rare.likeliest([0.1, 1e-3, 1e-7, 0.02, 3e-5]), rare.erasure(4, 1e-4)],
    ids=["majority", "unequal", "erasure"],
)
def test_decoded_rates_meet_their_closed_forms(known):
    result = find(known)
    assert result.converged and result.low <= known.rate <= result.high


def test_a_decoder_that_fails_below_the_distance_is_found_out():
    """The given model trusts the last mode so much that one fault there is an error."""
    model = fsim.Circuit(rare.repetition([0.1] * 4 + [1e-9])).detector_error_model()
    result = fsim.logical_error_rate(rare.repetition([1e-8] * 5), "pymatching", detector_error_model=model)
    assert result.rate == pytest.approx(1e-8, rel=1e-6, abs=0)


def test_a_near_clifford_circuit_is_decoded_with_a_given_model():
    circuit = fsim.Circuit("ROT(0.002) g0 g2 g4\nCPHASE(0.3) 0 1\n" + rare.repetition([1e-5] * 3))
    with pytest.raises(fsim.NotSimulableError, match=r"detector_error_model.*nearest_clifford"):
        fsim.logical_error_rate(circuit)
    model = circuit.nearest_clifford().detector_error_model()
    result = fsim.logical_error_rate(circuit, detector_error_model=model)
    turned = math.sin(0.002) ** 2
    p = turned * (1 - 1e-5) + 1e-5 * (1 - turned)
    assert result.converged and result.low <= 3 * p**2 - 2 * p**3 <= result.high < 1.01 * result.low


@pytest.mark.parametrize("masked", [0, 4])
def test_a_surface_code_agrees_with_plain_shots_from_stim(masked):
    import pymatching

    noise = {"after_clifford_depolarization": 0.01, "before_measure_flip_probability": 0.005}
    peer = stim.Circuit.generated("surface_code:rotated_memory_z", distance=3, rounds=3, **noise)
    mask, model = np.arange(peer.num_detectors) < masked, peer.detector_error_model(decompose_errors=True)
    events, flips = peer.compile_detector_sampler(seed=1).sample(300_000, separate_observables=True)
    is_kept = ~events[:, mask].any(axis=1)
    errors = (pymatching.Matching(model).decode_batch(events[is_kept]) != flips[is_kept]).sum()
    circuit = fsim.Circuit.from_stim(peer)
    result = fsim.logical_error_rate(circuit, "pymatching", mask, 0.02, seed=1, num_workers=1)
    assert result.rate == pytest.approx(errors / is_kept.sum(), rel=4 / math.sqrt(errors) + 0.02)
    assert result.kept == pytest.approx(is_kept.mean(), rel=0.01)


@pytest.mark.parametrize(("angle", "repeats"), [(1e-9, 1), (1e-10, 1), (1e-11, 1000)])
def test_the_interval_allows_for_the_rounding_of_a_tiny_angle(angle, repeats):
    text = f"REPEAT {repeats} {{\nROT({angle}) X0\n}}\nM Z0\nOBSERVABLE_INCLUDE(0) rec[-1]"
    result = fsim.logical_error_rate(text)
    assert result.low <= np.sin(angle * repeats) ** 2 <= result.high
