"""The lightest set of columns that flips a logical and no check. Distances of codes and circuits are this.

The problem is NP-hard, so the search closes in from both sides. Shortest cycles settle whatever is a graph.
Random information sets find light logicals, and an exhaustive search rules out one weight after another. If
that would take too long, the time that is left goes to an integer program.
"""

import time
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, sparse

from fsim._base.arrays import Integers
from fsim._base.memory import require_memory
from fsim._kernels import gf2
from fsim._qec.cluster_kernel import DEPTH, EXHAUSTED, FOUND, Cluster, Incidence, grow_clusters
from fsim._qec.graph_bounds import graph_bounds

_STEPS_A_TURN = 1 << 22
_FIRST_WINDOW = 2000  # How many columns an information set is drawn from, until that proves too few.
_SOLVER_SHARE = 0.25
_SOLVER_COLUMNS = 5000  # HiGHS overruns its time limit on larger programs, and settles none of them.


class Lightest(NamedTuple):
    """The lightest logical that was found, as ascending columns. None has fewer than `lower_bound`."""

    columns: Integers
    lower_bound: int

    @property
    def exact(self) -> bool:
        return len(self.columns) == self.lower_bound


def _binary(matrix: Any) -> Any:
    result = sparse.csc_array(matrix).astype(np.int64)
    result.sum_duplicates()
    result.data %= 2
    result.eliminate_zeros()
    return result


def _packed(matrix: Any) -> Integers:
    """The rows of a sparse matrix, as words."""
    rows, columns = matrix.nonzero()
    require_memory(matrix.shape[0] * matrix.shape[1] / 4, "The search for the lightest logical")
    packed = np.zeros((matrix.shape[0], -(-matrix.shape[1] // 8)), np.uint8)
    np.bitwise_or.at(packed, (rows, columns >> 3), (1 << (columns & 7)).astype(np.uint8))
    return gf2.from_bytes(packed)


class _Guesser:
    """Finds light logicals by elimination. With the pivots chosen, each other column completes one solution."""

    def __init__(self, checks: Any, logicals: Any) -> None:
        self._checks, self._logicals = checks, logicals.tocsc()
        self._flipping = np.unique(logicals.indices)
        self._random = np.random.default_rng(0)
        self._window = _FIRST_WINDOW

    def _columns_near(self, seeds: Integers) -> Integers:
        """A window of columns in a random order, with those near the seeds tending to come first."""
        reached = np.zeros(self._checks.shape[1], np.bool_)
        reached[seeds] = True
        hops, count = np.zeros(len(reached)), 0
        while count < reached.sum() < self._window:
            count = reached.sum()
            hops += ~reached
            reached |= self._checks.T @ (self._checks @ reached.astype(np.int64)) > 0
        hops += ~reached
        blur = self._random.choice([1.5, 3, 6, 30])
        window = np.argsort(hops + self._random.random(len(hops)), kind="stable")[: self._window]
        return window[np.argsort(hops[window] + blur * self._random.random(len(window)))]

    def _lightest_among(self, order: Integers) -> Integers | None:
        checks = self._checks[:, order].tocsr()
        reduced = _packed(checks[np.diff(checks.indptr) > 0])
        pivots = gf2.row_reduce(reduced)
        reduced = reduced[: len(pivots)]
        flips = _packed(self._logicals[:, order])
        for row, at_pivots in zip(flips, gf2.unpack(flips, len(order))[:, pivots], strict=True):
            row ^= np.bitwise_xor.reduce(reduced[at_pivots], axis=0)
        candidates = np.flatnonzero(gf2.unpack(np.bitwise_or.reduce(flips, axis=0), len(order)))
        if not len(candidates):
            return None
        weights = np.zeros(len(order), np.int64)
        for start in range(0, len(reduced), 255):
            weights += gf2.unpack(reduced[start : start + 255], len(order)).sum(axis=0, dtype=np.uint8)
        column = candidates[weights[candidates].argmin()]
        needed = reduced[:, column >> 6] >> (column & 63) & 1
        return order[np.append(pivots[needed == 1], column)]

    def first(self) -> Integers | None:
        """Any logical, or None if there is none."""
        while True:
            found = self._lightest_among(self._columns_near(self._flipping[:1]))
            if found is not None or self._window >= self._checks.shape[1]:
                return found
            self._window *= 2

    def improved(self, best: Integers) -> Integers:
        seeds = best if self._random.random() < 0.7 else self._random.choice(self._flipping, 1)
        found = self._lightest_among(self._columns_near(seeds))
        return best if found is None or len(found) > len(best) else found


class _Prover:
    """Rules out one weight after another. `lower` is the least that is still possible."""

    def __init__(self, checks: Any, logicals: Any, lower: int) -> None:
        by_check, flipping = checks.tocsr(), np.unique(logicals.indices)
        self._matrix = Incidence(
            np.append(by_check.indptr, by_check.nnz + len(flipping)).astype(np.int64),
            np.append(by_check.indices, flipping).astype(np.int64),
            checks.indptr.astype(np.int64),
            checks.indices.astype(np.int64),
            np.ascontiguousarray(_packed(logicals.T)[:, : -(-logicals.shape[0] // 64)]),
            int(np.diff(checks.indptr).max()),
        )
        self._shape = checks.shape
        self._begin(lower)

    def _begin(self, weight: int) -> None:
        checks, columns = self._shape
        sizes = 2, weight + 1, weight + 1, weight + 1, columns, checks, checks
        self.lower, self._cluster = weight, Cluster(*(np.zeros(size, np.int64) for size in sizes))
        self._cluster.positions[:] = -1
        self._cluster.mending[0], self._cluster.cursors[0] = checks, self._matrix.check_bounds[checks]

    def advance(self) -> Integers | None:
        """Search for a moment. A logical that turns up has the weight `lower`."""
        status = grow_clusters(self._matrix, self._cluster, self.lower, _STEPS_A_TURN)
        if status == EXHAUSTED:
            self._begin(self.lower + 1)
        return self._cluster.chosen[: self._cluster.counts[DEPTH] + 1] if status == FOUND else None


def solved(checks: Any, logicals: Any, known: Lightest, seconds: float) -> Lightest:
    """Tighten the bounds with HiGHS. Each row of the matrices sums to twice an integer, plus its flip."""
    (rows, columns), count = checks.shape, logicals.shape[0]
    both = sparse.vstack([checks, logicals])
    flips = sparse.vstack([sparse.csr_array((rows, count)), sparse.eye_array(count)])
    parities = sparse.hstack([both, -2 * sparse.eye_array(rows + count), -flips], format="csr")
    weight = np.repeat([1, 0], [columns, rows + 2 * count])
    flipped = np.repeat([0, 1], [columns + rows + count, count])
    result = optimize.milp(
        weight,
        constraints=[
            optimize.LinearConstraint(parities, 0, 0),
            optimize.LinearConstraint(flipped, 1, np.inf),
            optimize.LinearConstraint(weight, known.lower_bound, len(known.columns) - 1),
        ],
        integrality=np.ones(len(weight)),
        bounds=optimize.Bounds(0, np.concatenate([np.ones(columns), both.sum(axis=1) // 2, np.ones(count)])),
        options={"time_limit": seconds, "mip_rel_gap": 0},
    )
    optimal, infeasible = result.status == 0, result.status == 2
    if infeasible:
        return Lightest(known.columns, len(known.columns))
    if result.x is None:
        return known
    found = np.flatnonzero(result.x[:columns] > 0.5)
    return Lightest(found, len(found) if optimal else known.lower_bound)


def light_logical(checks: Any, logicals: Any, guesses: int) -> Integers | None:
    """The best of some guesses at the lightest logical. It proves nothing, and does not depend on the clock."""
    checks, logicals = _binary(checks), _binary(logicals).tocsr()
    if not logicals.nnz:
        return None
    guesser, best = _Guesser(checks, logicals), graph_bounds(checks, logicals, np.inf)[1]
    best = guesser.first() if best is None else best
    for _ in range(guesses):
        best = None if best is None else guesser.improved(best)
    return best


def _merged_bound(checks: Any, logicals: Any, groups: Integers, timeout: float) -> int:
    """A logical also satisfies the sum of each group of checks. That smaller problem gives a lower bound."""
    summing = sparse.csr_array((np.ones(len(groups), np.int64), (groups, np.arange(len(groups)))))
    both = _binary(sparse.vstack([summing @ checks, logicals]))
    columns = {both.indices[both.indptr[k] : both.indptr[k + 1]].tobytes(): k for k in range(both.shape[1])}
    both = both[:, list(columns.values())].tocsr()
    found = lightest_logical(both[: summing.shape[0]], both[summing.shape[0] :], timeout)
    return 1 if found is None else found.lower_bound


def lightest_logical(
    checks: Any, logicals: Any, timeout: float = 30, groups: Integers | None = None
) -> Lightest | None:
    """The lightest x with checks @ x = 0 and logicals @ x != 0, modulo 2, or None if there is no such x.

    The matrices are numpy's or scipy's. After about `timeout` seconds the result has the bounds found so far.
    `groups` numbers the checks so that those which repeat each other in time are equal. It only gives speed.
    """
    start = time.monotonic()
    checks, logicals = _binary(checks), _binary(logicals).tocsr()
    if not logicals.nnz:
        return None
    lower, best = graph_bounds(checks, logicals, start + timeout / 2)
    if lower > checks.shape[1]:
        return None
    guesser = _Guesser(checks, logicals)
    best = guesser.first() if best is None else best
    if best is None:
        return None
    if groups is not None and lower < len(best) and len(np.unique(groups)) < len(groups):
        lower = max(lower, _merged_bound(checks, logicals, groups, timeout / 2))
    begun = time.monotonic()
    has_solver = checks.shape[1] <= _SOLVER_COLUMNS
    deadline = start + timeout * (1 - _SOLVER_SHARE * has_solver)
    prover, guessing = _Prover(checks, logicals, lower), 0.0
    while prover.lower < len(best) and (now := time.monotonic()) < deadline:
        if guessing < (now - begun) / 4:
            best = guesser.improved(best)
            guessing += time.monotonic() - now
        elif (found := prover.advance()) is not None:
            best = found
    result = Lightest(np.sort(best), prover.lower)
    left = start + timeout - time.monotonic()
    return solved(checks, logicals, result, left) if has_solver and left > 0 and not result.exact else result
