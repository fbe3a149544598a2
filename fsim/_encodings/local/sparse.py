"""Gaussian elimination over GF(2) that keeps the short rows of a lattice short.

The next pivot is a column that the fewest rows hold. Where one row alone holds it, nothing is added to anything. So the
faces of a lattice are peeled off from its boundary inwards, in time that is proportional to their number.
"""

import heapq
import itertools
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple


class Elimination(NamedTuple):
    """`rows` are the sums that result from `additions`. A row holds no column that is the pivot of an earlier one."""

    rows: list[set[int]]
    additions: list[tuple[int, int]]  # First to last: a row, and the row that it is added to.
    pivots: list[tuple[int, int]]  # First to last: a row and its column. Every other row has become empty.

    @property
    def vanished(self) -> list[int]:
        """The rows that are sums of the others."""
        return [row for row, columns in enumerate(self.rows) if not columns]


def eliminate(given: Iterable[Iterable[int]]) -> Elimination:
    """Each row is given by the columns that it holds."""
    result = Elimination([set(row) for row in given], [], [])
    rows = result.rows
    holders: dict[int, set[int]] = defaultdict(set)  # By column, the rows that have no pivot yet.
    for row, columns in enumerate(rows):
        for column in sorted(columns):
            holders[column].add(row)
    arrival = itertools.count()
    queue = sorted((len(its), next(arrival), column) for column, its in holders.items())
    while queue:
        count, _, pivot = heapq.heappop(queue)
        if count != len(holders[pivot]):
            continue
        source, *targets = sorted(holders[pivot], key=lambda row: (len(rows[row]), row))
        result.pivots.append((source, pivot))
        for target in targets:
            rows[target] ^= rows[source]
            result.additions.append((source, target))
        for column in sorted(rows[source]):
            holders[column].symmetric_difference_update([source, *targets])
            if holders[column]:
                heapq.heappush(queue, (len(holders[column]), next(arrival), column))
    return result


def terms_of_row(elimination: Elimination, row: int) -> set[int]:
    """The given rows whose sum this row has become."""
    terms = {row}
    for source, target in reversed(elimination.additions):
        if target in terms:
            terms ^= {source}
    return terms
