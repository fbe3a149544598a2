"""From a code, its sites and the options of `Code.memory` to a proven schedule."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

from fsim._codes.extraction.chains import Chain, Step, Timed, pairs_of, require_interleaved, with_phase
from fsim._codes.extraction.effects import DataSite, Effects, Errors, Majoranas
from fsim._codes.extraction.flagging import flagged_chain, safe_gates, with_fewest_zones
from fsim._codes.extraction.given_order import GivenOrder
from fsim._codes.extraction.ordering import OrderSearch, first_orders
from fsim._codes.extraction.scheduling import short_schedule, timetabled


class Problem(NamedTuple):
    """All that a plan depends on. It holds no rates, so a sweep over the noise is planned once."""

    checks: tuple[Majoranas, ...]
    logicals: tuple[Majoranas, ...]
    sites: tuple[DataSite, ...]
    strikes_sites: bool  # Whether one fault can strike several Majoranas of a site.
    strikes_singles: bool  # Whether one can strike a single Majorana.
    gates_fail: bool  # Whether one can follow a gate on data.
    order: GivenOrder | None
    flags: bool
    has_own_flag: bool  # Whether an ancilla has flag 0 built in.


class Plan(NamedTuple):
    schedule: Sequence[Timed]
    moved: Majoranas  # Each of these leaves its mode for one of its own.
    is_at_risk: bool  # Whether flags were to keep a distance of 3, and may not.


class _Attempt(NamedTuple):
    schedule: Sequence[Timed]
    is_safe: bool  # Whether it has flags that keep a distance of 3.

    @property
    def layers(self) -> int:
        return max(steps[-1][0] + 1 for steps in self.schedule if steps)


def _apart(sites: Sequence[DataSite], which: Sequence[DataSite]) -> list[DataSite]:
    """The sites, with each Majorana of some of them on its own."""
    parted = set(which)
    return [
        part
        for site in sites
        for part in ([DataSite((each,)) for each in site.majoranas] if site in parted else [site])
    ]


def _must_keep_three(problem: Problem, effects: Effects) -> bool:
    """Whether the code has distance 3 or more, and the noise could bring that lower."""
    if not problem.flags or Errors(effects.shift, {0} | effects.of_poisonings()).has_clash:
        return False
    if problem.strikes_singles or not problem.strikes_sites:
        return problem.strikes_singles
    dephasings = (pair for site in problem.sites for pair in combinations(site.majoranas, 2))
    return Errors(effects.shift, [0, *map(effects.of_string, dephasings)]).has_clash


def _modes_to_part(problem: Problem, effects: Effects) -> list[DataSite]:
    """A fault of a whole mode counts as two of a Majorana, which no flag can help. These modes would clash."""
    modes = [site for site in problem.sites if len(site.majoranas) == 2 and not site.is_island]
    errors = Errors(effects.shift, {0} | effects.of_poisonings())
    for site in problem.sites:
        if site.is_island:
            errors.add(effects.of_site(site))
    return [mode for mode in modes if not errors.admit(effects.of_site(mode))]


class _Planner:
    """Plans for a code on its final sites."""

    def __init__(self, problem: Problem, sites: Sequence[DataSite]) -> None:
        self._problem = problem
        self._site_of = {majorana: site for site in sites for majorana in site.majoranas}
        struck = sites if problem.strikes_sites else _apart(sites, sites)
        self._effects = Effects(problem.checks, problem.logicals, struck)

    def _flagged(self, orders: Sequence[Majoranas]) -> tuple[list[Chain], bool]:
        (gates, is_safe), margin = safe_gates(orders, self._effects), int(not self._problem.has_own_flag)
        if not self._problem.order:
            gates = [with_fewest_zones(each, self._effects, margin) for each in gates]
        return [flagged_chain(each, self._effects, margin) for each in gates], is_safe

    def _scheduled(
        self, orders: Sequence[Majoranas], gates_of: Callable[[Majoranas], list[Majoranas]]
    ) -> _Attempt:
        given = self._problem.order
        if self._problem.flags:
            chains, is_safe = self._flagged(orders)
        else:
            chains, is_safe = [list(map(Step, gates_of(order))) for order in orders], False
        chains = list(map(with_phase, chains))
        if given and given.times:
            times = [dict(zip(*each, strict=True)) for each in zip(given.orders, given.times, strict=True)]
            return _Attempt(timetabled(chains, self._site_of, times), is_safe)
        return _Attempt(short_schedule(chains, self._site_of, may_reverse=not given), is_safe)

    def best(self) -> _Attempt:
        """Of the orders that lose the least distance, that with the fewest layers, or else the most improved."""
        problem, found = self._problem, dict[tuple[Majoranas, ...], int]()
        if problem.order:
            return self._scheduled(problem.order.orders, pairs_of)
        for start in dict.fromkeys(
            tuple(first_orders(problem.checks, self._site_of, plain)) for plain in (True, False)
        ):
            search = OrderSearch(self._effects, self._site_of, problem.gates_fail)
            for cleared, orders in search.improved(start):
                # Flags clear the errors of two faults in any order.
                found[tuple(orders)] = max(cleared, 2 * problem.flags, found.get(tuple(orders), 0))
        best = [orders for orders, cleared in found.items() if cleared == max(found.values())]
        attempts = (self._scheduled(orders, search.gates_of) for orders in reversed(best))
        return min(attempts, key=lambda attempt: (not attempt.is_safe, attempt.layers))


@lru_cache(maxsize=8)
def plan(problem: Problem) -> Plan:
    effects = Effects(problem.checks, problem.logicals, problem.sites)
    must_keep_three = _must_keep_three(problem, effects)
    parted = _modes_to_part(problem, effects) if must_keep_three and problem.strikes_sites else []
    schedule, is_safe = _Planner(problem, _apart(problem.sites, parted)).best()
    require_interleaved(schedule)
    return Plan(schedule, tuple(mode.majoranas[1] for mode in parted), must_keep_three and not is_safe)
