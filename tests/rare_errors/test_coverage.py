"""The interval holds the true rate in at least 95% of runs, as they really stop.

Small circuits would be enumerated whole, so here every stratum is sampled. `python -m tests.rare_errors.test_coverage
RUNS` makes the full study of the manual.
"""

import sys
from contextlib import ExitStack
from unittest import mock

import numpy as np
import pytest
from scipy import stats

import fsim
from fsim._rare_errors import allocation
from fsim._rare_errors.enumeration import Enumeration
from fsim._rare_errors.interval import estimate
from fsim._rare_errors.search import Search
from tests.support import rare

CASES = {
    "unequal rates": lambda: rare.beside_harmless_noise(rare.unanimous([0.4, 0.02, 0.3]), 10),
    "several outcomes, heralds, readout": rare.every_kind_of_noise,
    "distillation": lambda: rare.distillation(0.04),
    "coherent errors": rare.coherent,
    "most shots discarded": lambda: rare.beside_harmless_noise(rare.unanimous([0.4, 0.3]), 12, 0.1),
    "many faults": lambda: rare.many_faults(200, 0.1, 0.02),
    "rare lowest weight": rare.rare_lowest_weight,
    "decoded": lambda: rare.majority(15, 0.22),
    "decoded, unequal rates": lambda: rare.likeliest([0.2, 0.003, 0.3, 0.1, 0.25, 0.15]),
    "decoded heralds": lambda: rare.erasure(3, 0.3),
}
QUICK = list(CASES)[:6]


def results_of(known, runs, rounds=None, enumerates=False, **options):
    """With `rounds`, the time runs out after so many rounds of shots."""
    sample, done = Search._sample, []

    def counted(search, crew, jobs):
        sample(search, crew, jobs)
        done.append(search)
        crew.stop.halt[0] = done.count(search) == rounds

    with ExitStack() as stack:
        stack.enter_context(mock.patch.object(Search, "_sample", counted))
        # Rounds then have as few shots as on a circuit whose shots are dear.
        stack.enter_context(mock.patch.object(allocation, "_LEAST_NANOSECONDS", 2e4))
        if not enumerates:
            stack.enter_context(mock.patch.object(Enumeration, "attempt", lambda *_: None))
        circuit = fsim.Circuit(known.text)
        for seed in range(runs):
            done.clear()
            yield fsim.logical_error_rate(circuit, seed=seed, num_workers=1, **known.options, **options)


def coverage(known, results):
    holds = [result.low <= known.rate <= result.high for result in results]
    return sum(holds) / len(holds)


@pytest.mark.parametrize("name", QUICK)
def test_the_interval_of_a_run_that_converges_holds_the_rate(name):
    known = CASES[name]()
    results = list(results_of(known, 60, relative_error=0.3))
    assert all(each.converged and each.high - each.low <= 0.6 * each.rate for each in results)
    assert coverage(known, results) >= 0.95


def test_a_weight_whose_errors_are_too_rare_to_be_met_still_counts_towards_the_upper_end():
    known = rare.rare_lowest_weight()
    results = list(results_of(known, 50, rounds=2))
    assert sum(each.by_faults[1].errors == 0 for each in results) > 40
    assert not any(each.converged for each in results) and coverage(known, results) == 1
    assert all(each.high > each.by_faults[1].probability * 3 / each.by_faults[1].shots for each in results)


def test_enumeration_finds_the_rare_fault_among_many_that_do_no_harm():
    known = rare.beside_harmless_noise(rare.rare_lowest_weight(), 30, 0.005)
    results = list(results_of(known, 10, enumerates=True))
    assert all(each.converged and each.by_faults[1].errors > 0 for each in results)
    assert coverage(known, results) == 1


@pytest.mark.parametrize("errors", [0, 1, 7, 500, 1000])
def test_plain_shots_get_the_exact_binomial_interval_of_those_that_are_kept(errors):
    found = estimate([fsim.FaultCounts(None, 1.0, 5000, 4000, 1000, errors)], 0.0, may_discard=True)
    exact = stats.binomtest(errors, 1000).proportion_ci(0.98)
    assert (found.low, found.high) == pytest.approx(exact, rel=1e-6 if errors else 0.01)


@pytest.mark.parametrize(
    ("shots", "expected_errors"),
    [([1e6] * 12, [1.5] * 12), ([1e8, 1e3], [1e5, 4.5]), ([1e3, 1e6], [2.5, 300]), ([100] * 6, [98] * 6)],
    ids=["many with few errors", "a coarse one beside a fine one", "one that often shows none", "nearly all"],
)
def test_the_interval_of_a_sum_of_strata_holds_where_normal_errors_would_not(shots, expected_errors):
    shots, rng = np.array(shots, np.int64), np.random.default_rng(1)
    shares, weight = expected_errors / shots, 1 / len(shots)
    found = [
        estimate(
            [
                fsim.FaultCounts(w, weight, n, 0, n, k)
                for w, (n, k) in enumerate(zip(shots, errors, strict=True))
            ],
            0.0,
            may_discard=False,
        )
        for errors in rng.binomial(shots, shares, (500, len(shots)))
    ]
    assert np.mean([each.low <= shares.mean() <= each.high for each in found]) >= 0.97


if __name__ == "__main__":
    RULES = {
        "10%": {},
        "50%": {"relative_error": 0.5},
        "one round": {"rounds": 1},
        "three rounds": {"rounds": 3},
    }
    for name in sys.argv[2:] or CASES:
        case = CASES[name]()
        enumerates = name == "rare lowest weight"  # It could not converge otherwise.
        shares = {
            rule: coverage(
                case, results_of(case, int(sys.argv[1]), enumerates=enumerates and "%" in rule, **options)
            )
            for rule, options in RULES.items()
        }
        print(
            f"{name}: {case.rate:.3g}",
            *(f"{rule}: {share:.1%}" for rule, share in shares.items()),
            sep=" | ",
            flush=True,
        )
