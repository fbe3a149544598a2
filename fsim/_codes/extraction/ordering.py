"""Choose the order of each check's Majoranas, so that its gates' faults shorten the logical errors least.

The search takes one check at a time, and exchanges its Majoranas while that leaves fewer of its faults in a short
logical error. It clears the errors of one fault, then those of two, and so on until some remain or its budget is
spent. Work is counted and never timed, so the same code always gets the same order.

A gate on two sites can leave a fault on both, whatever the order. If the search ends below what faults on single sites
allow, it therefore runs again with every such pair split into two gates.

The search leaves out when a fault strikes. That can only make a logical error seem shorter than it is.
"""

import contextlib
import math
import random
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import accumulate, combinations
from operator import xor
from typing import TypeAlias

from fsim._base.bit_sets import bits_of
from fsim._codes.extraction.chains import pairs_of
from fsim._codes.extraction.effects import DataSite, Effects, Errors, Majoranas, sites_by_majorana

Gates: TypeAlias = tuple[tuple[Majoranas, ...], ...]  # Those of each check, in their order.

_BUDGET = 1_500_000  # Effects looked up in one search.
_MOST_FAULTS = 4
_GAIN = 0.9  # A sweep over the checks that leaves more than this share of the errors is the last.
_TRIES_A_MAJORANA = 12
_WORSE = 1 << 20  # How much more an error counts than one with a fault more.


def _first_orders(
    checks: Sequence[Majoranas], site_of: Mapping[int, DataSite], plain: bool
) -> list[Majoranas]:
    """Pairs on one site have the fewest faults, and a pair that checks share brings its faults only once.

    A `plain` order ascends, but for pairs on an island. Checks then follow each other closely, in few layers.
    """
    holders = defaultdict[int, int](int)
    for index, check in enumerate(checks):
        for majorana in check:
            holders[majorana] |= 1 << index
    orders, taken = [], set[Majoranas]()

    def merit(pair: Majoranas) -> tuple[int, ...]:
        a, b = pair
        if plain:
            return (site_of[a].is_island and site_of[a] == site_of[b],)
        return site_of[a] == site_of[b], pair in taken, (holders[a] & holders[b]).bit_count()

    for check in checks:
        left, pairs = set(check), list[Majoranas]()
        for pair in sorted(combinations(check, 2), key=merit, reverse=True):
            if left.issuperset(pair):
                left.difference_update(pair)
                pairs.append(pair)
        taken.update(pairs)
        orders.append(tuple(majorana for pair in sorted(pairs) for majorana in pair))
    return orders


class _OutOfBudget(Exception):
    pass


class _Search:
    """Unless `gates_fail`, the only faults that depend on the order are hooks between the gates."""

    def __init__(
        self,
        effects: Effects,
        site_of: Mapping[int, DataSite],
        gates_fail: bool,
        one_site_a_gate: bool = False,
    ) -> None:
        self._gates_fail, self._one_site_a_gate = gates_fail, one_site_a_gate
        self._effects, self._site_of, self._shift = effects, site_of, effects.shift
        self._waiting = effects.of_waiting() | {0}
        self._errors = Errors(self._shift)  # Those of the sites, and of all checks but the one being changed.
        self._flipping = defaultdict[int, set[int]](set)  # The same, by each check that they flip.
        self._add(self._waiting)
        self._splits: dict[Majoranas, bool] = {}
        self._work = 0
        # This is the one method whose stream Python keeps from version to version.
        self._draw = random.Random(0).random

    def _add(self, effects: set[int]) -> None:
        self._errors.add(effects)
        for effect in effects:
            for check in bits_of(effect >> self._shift):
                self._flipping[check].add(effect)

    def _remove(self, effects: set[int]) -> None:
        self._errors.remove(effects)
        for effect in effects:
            if effect not in self._errors:
                for check in bits_of(effect >> self._shift):
                    self._flipping[check].remove(effect)

    def _must_split(self, pair: Majoranas) -> bool:
        """A pair on which one fault could be a logical error is always split."""
        if self._one_site_a_gate:
            return self._site_of[pair[0]] != self._site_of[pair[1]]
        return not self._effects.can_pair(*pair) or any(
            not effect >> self._shift for effect in self._effects.of_gate(pair) - self._waiting
        )

    def gates_of(self, order: Majoranas) -> list[Majoranas]:
        gates: list[Majoranas] = []
        if not self._gates_fail:
            return pairs_of(order)
        for pair in pairs_of(order):
            if pair not in self._splits:
                self._splits[pair] = self._must_split(pair)
            gates += [pair[:1], pair[1:]] if self._splits[pair] else [pair]
        return gates

    def _faults_of(self, gates: Sequence[Majoranas]) -> set[int]:
        if self._gates_fail:
            effects = set[int]().union(*self._effects.of_hooks(gates), *map(self._effects.of_gate, gates))
        else:
            effects = set(accumulate(map(self._effects.of_string, gates), xor))
        self._work += 4 * len(effects)
        return effects - self._waiting

    def _completes(self, effect: int, others: int) -> bool:
        """Whether so many other faults can make a logical error of this. One of them flips its last check."""
        syndrome = effect >> self._shift
        if not syndrome or not others:
            return effect != 0 and not syndrome
        if others == 1:
            return self._errors.clashes(effect)
        near = self._flipping[syndrome.bit_length() - 1]
        self._work += len(near)
        if self._work > _BUDGET:
            raise _OutOfBudget
        if others == 2:
            return any(map(self._errors.clashes, map(effect.__xor__, near)))
        return any(self._completes(effect ^ other, others - 1) for other in near)

    def _cost(self, order: Majoranas, faults: int, known: dict[int, int]) -> int:
        """It is below `_WORSE`, and counts the gates, if no error of so many faults has one of this check's."""
        gates = self.gates_of(order)
        effects = self._faults_of(gates)
        if self._work > _BUDGET:
            raise _OutOfBudget
        for effect in sorted(effects.difference(known)):
            others = next((count for count in range(faults) if self._completes(effect, count)), None)
            known[effect] = 0 if others is None else _WORSE ** (faults - others)
        own_clashes = len(effects) - len({effect >> self._shift for effect in effects})
        return len(gates) + sum(map(known.__getitem__, effects)) + own_clashes * _WORSE ** (faults - 1)

    def _is_on_one_island(self, pair: Sequence[int]) -> bool:
        return self._site_of[pair[0]].is_island and self._site_of[pair[0]] == self._site_of[pair[1]]

    def _changed(self, order: Majoranas) -> Majoranas:
        """Two Majoranas or two pairs exchanged. A pair on an island stays whole, and so keeps the island's parity."""
        i, j = (int(self._draw() * len(order)) for _ in range(2))
        a, b, new = slice(i & ~1, (i | 1) + 1), slice(j & ~1, (j | 1) + 1), list(order)
        if self._draw() < 0.3 or self._is_on_one_island(order[a]) or self._is_on_one_island(order[b]):
            new[a], new[b] = order[b], order[a]
        else:
            new[i], new[j] = order[j], order[i]
        return tuple(new)

    def _descent(self, order: Majoranas, faults: int) -> Iterator[tuple[Majoranas, int]]:
        """Orders that are no worse than the one before, with their costs. Equal ones lead out of dead ends."""
        known: dict[int, int] = {}
        cost = self._cost(order, faults, known)
        yield order, cost
        for _ in range(_TRIES_A_MAJORANA * min(len(order), 16) * (len(order) > 2)):
            if cost < _WORSE:
                return
            candidate = self._changed(order)
            if (its_cost := self._cost(candidate, faults, known)) <= cost:
                order, cost = candidate, its_cost
                yield order, cost

    def _sweep(self, orders: list[Majoranas], faults: int) -> int:
        """Improve each order in place. The result is 0 just if no error of so many faults is left."""
        left = 0
        for index in range(len(orders)):
            self._remove(self._faults_of(self.gates_of(orders[index])))
            cost = 0
            for order, its_cost in self._descent(orders[index], faults):
                orders[index], cost = order, its_cost
            self._add(self._faults_of(self.gates_of(orders[index])))
            left += cost // _WORSE
        return left

    def _clears(self, orders: list[Majoranas], faults: int) -> bool:
        """Sweep until no error of so many faults is left, or a sweep gains little."""
        before = math.inf
        while (left := self._sweep(orders, faults)) and left < _GAIN * before:
            before = left
        return not left

    def most_to_clear(self) -> int:
        """How many faults on single sites are too few for a logical error. No order can clear more."""
        with contextlib.suppress(_OutOfBudget):
            for others in range(_MOST_FAULTS):
                if any(self._completes(effect, others) for effect in sorted(self._waiting - {0})):
                    return others
        return _MOST_FAULTS

    def improved(self, start: Sequence[Majoranas], most: int = _MOST_FAULTS) -> Iterator[tuple[Gates, int]]:
        """Ever better gates, each with a number of faults that is too few for a logical error at a gate."""
        orders, cleared = list(start), 0

        def gates() -> Gates:
            return tuple(tuple(self.gates_of(order)) for order in orders)

        for each in gates():
            self._add(self._faults_of(each))
        yield gates(), cleared
        with contextlib.suppress(_OutOfBudget):
            while cleared < most and self._clears(orders, cleared + 1):
                cleared += 1
                yield gates(), cleared
        yield gates(), cleared


@lru_cache(maxsize=8)
def searched_gates(
    checks: tuple[Majoranas, ...],
    logicals: tuple[Majoranas, ...],
    sites: tuple[DataSite, ...],
    struck: tuple[DataSite, ...],
    gates_fail: bool,
) -> Mapping[Gates, int]:
    """Candidates for the gates, each with the number of faults that it clears. A fault strikes one of `struck`."""
    effects, site_of = Effects(checks, logicals, struck), sites_by_majorana(sites)
    starts = [tuple(_first_orders(checks, site_of, plain)) for plain in (True, False)]
    found: dict[Gates, int] = {}
    for start in dict.fromkeys(starts):
        for gates, cleared in _Search(effects, site_of, gates_fail).improved(start):
            found[gates] = max(cleared, found.get(gates, 0))
    best = max(found.values())
    if gates_fail and best < (most := _Search(effects, site_of, gates_fail).most_to_clear()):
        search = _Search(effects, site_of, gates_fail, one_site_a_gate=True)
        first_to_clear = {cleared: gates for gates, cleared in reversed([*search.improved(starts[0], most)])}
        found.update((gates, cleared) for cleared, gates in first_to_clear.items() if cleared > best)
    return found
