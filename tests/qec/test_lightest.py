"""The search for the lightest logical, against enumeration and known codes."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse

from fsim._qec import graph_bounds
from fsim._qec.lightest import Lightest, lightest_logical, solved


def reed_muller(order, variables):
    points = np.array(list(itertools.product((0, 1), repeat=variables)))
    subsets = [s for size in range(order + 1) for s in itertools.combinations(range(variables), size)]
    return np.array([points[:, list(subset)].prod(axis=1) for subset in subsets])


def is_logical(checks, logicals, columns):
    return not (checks[:, columns].sum(axis=1) % 2).any() and (logicals[:, columns].sum(axis=1) % 2).any()


def test_random_matrices_agree_with_enumeration():
    random = np.random.default_rng(1)
    vectors = np.array(list(itertools.product((0, 1), repeat=11)))
    for _ in range(150):
        checks = (random.random((random.integers(0, 11), 11)) < random.uniform(0.15, 0.5)).astype(int)
        logicals = (random.random((random.integers(1, 3), 11)) < 0.25).astype(int)
        valid = ~(vectors @ checks.T % 2).any(axis=1) & (vectors @ logicals.T % 2).any(axis=1)
        found = lightest_logical(checks, logicals)
        if not valid.any():
            assert found is None
            continue
        assert found.exact and len(found.columns) == vectors[valid].sum(axis=1).min()
        assert is_logical(checks, logicals, found.columns)


@pytest.mark.parametrize("order, variables, distance", [(1, 4, 4), (1, 5, 4), (2, 6, 8)])
def test_reed_muller_codes_have_their_known_distances(order, variables, distance):
    checks, logicals = reed_muller(order, variables), reed_muller(variables - order - 1, variables)
    found = lightest_logical(checks, logicals, timeout=300)
    assert found.exact and len(found.columns) == distance and is_logical(checks, logicals, found.columns)


def test_the_solver_finds_a_lighter_logical_and_proves_the_lightest():
    checks, logicals = sparse.csc_array(reed_muller(1, 4)), sparse.csr_array(reed_muller(2, 4))
    found = solved(checks, logicals, Lightest(np.arange(6), 1), 60)
    assert found.exact and len(found.columns) == 4 and is_logical(checks, logicals, found.columns)
    assert solved(checks, logicals, found._replace(lower_bound=2), 60).exact


def test_a_search_with_no_time_gives_a_logical_and_bounds():
    random = np.random.default_rng(2)
    places = random.integers(0, 1500, 9000), np.repeat(np.arange(3000), 3)
    checks = sparse.csc_array((np.ones(9000, int), places))
    logicals = random.integers(0, 2, (2, 3000))
    found = lightest_logical(checks, logicals, timeout=0)
    assert not found.exact and is_logical(checks, logicals, found.columns)


def test_a_search_that_runs_out_of_time_claims_no_false_bound(monkeypatch):
    """Of two rings, each a logical, the longer is searched first. Time runs out at each look at the clock in turn."""
    rings = sparse.block_diag([np.eye(n) + np.roll(np.eye(n), 1, axis=0) for n in (7, 3)])
    checks, logicals = sparse.csc_array(rings.toarray()), sparse.csr_array(np.eye(10)[[0]] + np.eye(10)[[7]])
    bounds = []
    for deadline in range(6):
        monkeypatch.setattr(graph_bounds, "time", SimpleNamespace(monotonic=itertools.count().__next__))
        bounds.append(graph_bounds.graph_bounds(checks, logicals, deadline)[0])
    assert bounds[0] == 1 and bounds[-1] == max(bounds) == 3
