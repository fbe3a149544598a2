import numpy as np
import pytest
import stim

import fsim
from fsim._comparison.adapters.form import packed
from fsim._comparison.agreement import EventReader, Expected
from fsim._comparison.fixed_parities import FoundParities, transposed
from fsim._comparison.variants import variants_of


def judged(ours, theirs, false_alarm=1e-6, checks=()):
    bits = ours.shape[1]
    expected = Expected("records", packed(ours), bits, checks)
    return expected.judge(packed(theirs), "peer", false_alarm, np.random.default_rng(0))


def test_false_alarms_are_no_more_common_than_stated_between_samples_of_unequal_size():
    rng = np.random.default_rng(1)
    verdicts = [judged(rng.random((900, 4)) < 0.2, rng.random((60, 4)) < 0.2, 0.2).agrees for _ in range(100)]
    assert verdicts.count(False) <= 20 and None not in verdicts


def test_a_few_shots_show_a_wrong_sign_and_one_shot_shows_nothing():
    zeros = np.zeros((10_000, 3), bool)
    assert judged(zeros, ~zeros[:5]).agrees is False
    assert judged(zeros, zeros[:5]).agrees is True
    assert judged(zeros, ~zeros[:1]).agrees is None


def test_slightly_too_much_noise_everywhere_is_seen():
    rng = np.random.default_rng(1)
    verdict = judged(rng.random((4000, 1000)) < 0.01, rng.random((4000, 1000)) < 0.0108)
    assert verdict.agrees is False and "on average" in verdict.finding


def test_a_wrong_sign_of_a_long_parity_is_seen():
    rng = np.random.default_rng(1)
    learning, ours, theirs = samples = rng.random((3, 300, 40)) < 0.5
    for sample, sign in zip(samples, (0, 0, 1), strict=True):
        sample[:, -1] = (sample[:, :-1].sum(axis=1) + sign) % 2
    assert judged(ours, theirs[:8], checks=[FoundParities(packed(learning), 40)]).agrees is False


def test_the_parities_found_are_those_planted_and_start_as_late_as_they_can():
    rng = np.random.default_rng(1)
    planted = [[3], [10, 20], [20, 30], [500, 501, 560, 600], [2990, 2999], [700, 2000]]
    learning, others = rng.random((2, 200, 3000)) < 0.5
    for *earlier, last in planted:
        learning[:, last] = learning[:, earlier].sum(axis=1) % 2 == 0
    found = FoundParities(packed(learning), 3000)
    within_reach = planted[:-1]
    assert [sorted(found.bits_of(index)) for index in range(len(found.ends))] == within_reach
    assert (found.reach, found.are_all) == (168, False)
    sums = np.array([others[:, parity].sum(axis=1) % 2 for parity in within_reach])
    assert np.array_equal(
        found.columns(transposed(packed(others), 3000)).view(np.uint8)[:, :25], packed(sums)
    )


@pytest.mark.parametrize("shape", [(0, 3), (5, 0), (1, 1), (67, 13), (130, 40_001), (300_001, 3)])
def test_packed_bits_are_transposed(shape):
    bits = np.random.default_rng(1).integers(2, size=shape, dtype=bool)
    columns = transposed(packed(bits), shape[1]).view(np.uint8)
    assert np.array_equal(columns[:, : -(-shape[0] // 8)], packed(bits.T))
    assert np.bitwise_count(columns).sum() == bits.sum()


@pytest.mark.parametrize("shots", [1, 2, 40, 300])
def test_samples_of_one_distribution_agree_however_wide_and_sparse(shots):
    rng = np.random.default_rng(shots)
    rates = rng.choice([0, 0.001, 0.02, 0.5, 0.99], 3000)
    for _ in range(3):
        learning, ours, theirs = (rng.random((count, 3000)) < rates for count in (100, 256, shots))
        assert judged(ours, theirs, 0.01, [FoundParities(packed(learning), 3000)]).agrees is not False


def test_events_from_records_are_those_of_stims_converter():
    theirs = stim.Circuit("X 0 1") + stim.Circuit.generated(
        "repetition_code:memory", distance=3, rounds=4, before_measure_flip_probability=0.2
    )
    theirs += stim.Circuit("X 0\nM 0\nDETECTOR rec[-1] rec[-2] rec[-2]\nOBSERVABLE_INCLUDE(2) rec[-1]")
    records = theirs.compile_sampler(seed=1).sample(100)
    expected = theirs.compile_m2d_converter().convert(measurements=records, append_observables=True)
    assert np.array_equal(
        EventReader(fsim.Circuit.from_stim(theirs)).events_of(packed(records)), packed(expected)
    )


@pytest.mark.parametrize("modes", [3, 40])
def test_a_variant_shows_the_sign_of_a_gate_that_fixes_the_vacuum(modes):
    gate = f"SINGLE(pi/2) 0 {modes - 1}"
    from_vacuum, from_any = variants_of(fsim.Circuit(gate), np.random.default_rng(1))

    def records(variant, wrong):
        text = str(variant.circuit).replace(gate, gate.replace("pi", "-pi") if wrong else gate)
        return np.unique(fsim.Circuit(text).to_stim().compile_sampler().sample(8), axis=0).tolist()

    assert records(from_vacuum, wrong=True) == records(from_vacuum, wrong=False)
    assert len(records(from_any, wrong=False)) == 1
    assert records(from_any, wrong=True) != records(from_any, wrong=False)


def test_an_outcome_that_one_side_never_gives_is_noticed_though_each_parity_is_close():
    rng = np.random.default_rng(1)
    exclusive = rng.choice(3, 2000, p=[0.2, 0.2, 0.6])[:, None] == np.arange(2)
    independent = rng.random((2000, 2)) < 0.2
    assert judged(exclusive, independent).agrees is False
    assert judged(independent, exclusive).agrees is False
