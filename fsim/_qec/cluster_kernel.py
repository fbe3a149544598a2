"""The exhaustive search for a light logical: grow a set of columns, always by one that mends a broken check.

This is the connected-cluster method of Dumer, Kovalev and Pryadko.
"""

from typing import NamedTuple

from fsim._base.arrays import Integers, Words
from fsim._kernels.compiling import inlined, kernel

FOUND, EXHAUSTED, PAUSED = range(3)
DEPTH, BROKEN = range(2)


class Incidence(NamedTuple):
    """A sparse matrix both ways. One more check, the last, lists the columns that flip a logical."""

    check_bounds: Integers
    columns: Integers
    column_bounds: Integers
    checks: Integers
    logicals: Words  # The logicals that each column flips.
    widest: int  # The most checks in any column.


class Cluster(NamedTuple):
    """The state of the search. At each depth it goes through the columns of the check `mending[depth]`."""

    counts: Integers  # The DEPTH, and the number of BROKEN checks.
    mending: Integers
    cursors: Integers
    chosen: Integers
    tried_at: Integers  # By column: 1 + the depth that has tried it, or 0. No deeper step takes it again.
    broken: Integers
    positions: Integers  # By check: its position in `broken`, or -1.


@inlined
def _toggle(matrix: Incidence, cluster: Cluster, column: int) -> None:
    count = cluster.counts[BROKEN]
    for at in range(matrix.column_bounds[column], matrix.column_bounds[column + 1]):
        check = matrix.checks[at]
        position = cluster.positions[check]
        if position < 0:
            cluster.broken[count], cluster.positions[check] = check, count
            count += 1
        else:
            count -= 1
            last = cluster.broken[count]
            cluster.broken[position], cluster.positions[last] = last, position
            cluster.positions[check] = -1
    cluster.counts[BROKEN] = count


@inlined
def _flips_a_logical(matrix: Incidence, cluster: Cluster, size: int) -> bool:
    for word in range(matrix.logicals.shape[1]):
        flipped = 0
        for depth in range(size):
            flipped ^= matrix.logicals[cluster.chosen[depth], word]
        if flipped:
            return True
    return False


@inlined
def _narrowest_broken_check(matrix: Incidence, cluster: Cluster) -> int:
    best, fewest = 0, len(matrix.columns) + 1
    for position in range(cluster.counts[BROKEN]):
        check = cluster.broken[position]
        options = matrix.check_bounds[check + 1] - matrix.check_bounds[check]
        if options < fewest:
            best, fewest = check, options
    return best


@kernel
def grow_clusters(matrix: Incidence, cluster: Cluster, weight: int, steps: int) -> int:
    """Go on looking for a logical of at most `weight` columns. One that is FOUND is `chosen[:DEPTH + 1]`."""
    depth = cluster.counts[DEPTH]
    for _ in range(steps):
        check, cursor = cluster.mending[depth], cluster.cursors[depth]
        if cursor == matrix.check_bounds[check + 1]:
            for at in range(matrix.check_bounds[check], cursor):
                if cluster.tried_at[matrix.columns[at]] == depth + 1:
                    cluster.tried_at[matrix.columns[at]] = 0
            if depth == 0:
                return EXHAUSTED
            depth -= 1
            _toggle(matrix, cluster, cluster.chosen[depth])
            continue
        cluster.cursors[depth] += 1
        column = matrix.columns[cursor]
        if cluster.tried_at[column]:
            continue
        cluster.tried_at[column], cluster.chosen[depth] = depth + 1, column
        broken = cluster.counts[BROKEN]
        for at in range(matrix.column_bounds[column], matrix.column_bounds[column + 1]):
            broken += 1 if cluster.positions[matrix.checks[at]] < 0 else -1
        if broken == 0:
            if _flips_a_logical(matrix, cluster, depth + 1):
                cluster.counts[DEPTH] = depth
                return FOUND
        elif broken <= matrix.widest * (weight - depth - 1):
            _toggle(matrix, cluster, column)
            depth += 1
            cluster.mending[depth] = _narrowest_broken_check(matrix, cluster)
            cluster.cursors[depth] = matrix.check_bounds[cluster.mending[depth]]
    cluster.counts[DEPTH] = depth
    return PAUSED
