"""A light basis of a code's logical strings. The same checks always give the same basis.

A string commutes with even checks if it shares an even number of Majoranas with each. Going through the
Majoranas in some order, each one whose checks those before it can cancel completes such a string. An order that
spreads out from one Majorana makes them compact. The lightest are then multiplied by checks while that helps.

Gauge strings constrain a logical as checks do, but it is never multiplied by them.
"""

import random
from collections.abc import Iterator, Sequence

from fsim._base.bit_sets import Echelon, bit_set, bits_of

_MOST_ORDERS, _FEWEST_ORDERS = 64, 2
_BUDGET = 20_000  # Majoranas eliminated and checks tried, over all orders.
_PATIENCE = 6  # Sweeps over a string's checks that may pass with no gain.
_POLISHING_BUDGET = 1500


class _Search:
    def __init__(
        self, checks: Sequence[Sequence[int]], majoranas: int, gauge: Sequence[Sequence[int]]
    ) -> None:
        self._checks, self._count = [*checks, *gauge], majoranas
        self._check_sets = [bit_set(check) for check in checks]
        self._holders: list[list[int]] = [[] for _ in range(majoranas)]
        for index, check in enumerate(self._checks):
            for majorana in check:
                self._holders[majorana].append(index)
        self._syndromes = [bit_set(holders) for holders in self._holders]
        # What is left of each Majorana once checks have cancelled all that they can. The sum of those over a string
        # is its *class*, which is the same for strings that differ by checks.
        self._remainders = [1 << majorana for majorana in range(majoranas)]
        for majorana, (row, _) in Echelon(self._check_sets).reduced().items():
            self._remainders[majorana] ^= row
        # This is the one method whose stream Python keeps from version to version.
        self._draw = random.Random(0).random

    def _shuffled(self, values: Sequence[int]) -> list[int]:
        return sorted(values, key=lambda _: self._draw())

    def _spreading_order(self) -> list[int]:
        order: list[int] = []
        seen, crossed = set[int](), set[int]()
        for seed in self._shuffled(range(self._count)):
            front = {seed} - seen
            while front:
                order += self._shuffled(sorted(front))
                seen |= front
                checks = {check for majorana in front for check in self._holders[majorana]} - crossed
                crossed |= checks
                front = {majorana for check in checks for majorana in self._checks[check]} - seen
        return order

    def candidates(self) -> Iterator[tuple[int, int]]:
        """Strings with their classes, from one order. They span all the logicals."""
        echelon = Echelon()
        for majorana in self._spreading_order():
            tag = self._remainders[majorana] << self._count | 1 << majorana
            found = echelon.add(self._syndromes[majorana], tag)
            if found is not None and found >> self._count:
                yield found & (1 << self._count) - 1, found >> self._count

    def lightened(self, string: int, patience: int) -> int:
        """Checks that leave the weight as it is are taken at random, which lets a crooked string straighten."""
        idle = 0
        while idle < patience:
            idle += 1
            touched = 0
            for majorana in bits_of(string):
                touched |= self._syndromes[majorana]
            for check in bits_of(touched & (1 << len(self._check_sets)) - 1):
                gain = 2 * (string & self._check_sets[check]).bit_count() - len(self._checks[check])
                if gain > 0 or (gain == 0 and self._draw() < 0.5):
                    string ^= self._check_sets[check]
                if gain > 0:
                    idle = 0
        return string


def _lightest_basis(candidates: list[tuple[int, int]]) -> list[tuple[int, int]]:
    classes = Echelon()
    by_weight = sorted(candidates, key=lambda candidate: (candidate[0].bit_count(), candidate[0]))
    return [candidate for candidate in by_weight if classes.independent(candidate[1])]


def light_logicals(
    checks: Sequence[Sequence[int]], majoranas: int, gauge: Sequence[Sequence[int]] = ()
) -> list[list[int]]:
    """The Majoranas of each logical string of a basis, lightest first."""
    search, basis = _Search(checks, majoranas, gauge), list[tuple[int, int]]()
    for order in range(_MOST_ORDERS):
        found = _lightest_basis(list(search.candidates()))
        basis = _lightest_basis(
            basis + [(search.lightened(string, _PATIENCE), kind) for string, kind in found]
        )
        work = majoranas + sum(string.bit_count() for string, _ in basis)
        if order + 1 >= _FEWEST_ORDERS and (order + 1) * work > _BUDGET:
            break
    # A long string needs many sweeps to straighten, which a few strings can afford.
    sweeps = _POLISHING_BUDGET // max(len(basis), 1)
    polished = [
        (search.lightened(string, min(5 * string.bit_count(), sweeps)), kind) for string, kind in basis
    ]
    return [bits_of(string) for string, _ in _lightest_basis(polished)]
