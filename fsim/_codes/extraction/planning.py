"""From a code, its sites and the options of `Code.memory` to a proven schedule."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

from fsim._codes.extraction.chains import Chain, Step, Timed, pairs_of, require_interleaved, with_phase
from fsim._codes.extraction.effects import DataSite, Effects, Errors, Majoranas, sites_by_majorana
from fsim._codes.extraction.flagging import flagged_chain, safe_gates, with_fewest_zones
from fsim._codes.extraction.given_order import GivenOrder
from fsim._codes.extraction.ordering import Gates, searched_gates
from fsim._codes.extraction.scheduling import short_schedule, timetabled

_POLISHED = 2  # How many orders get the full search for a short schedule.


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
    def cost(self) -> tuple[bool, int]:
        """Safety comes first, and then the number of layers."""
        return not self.is_safe, max(steps[-1][0] + 1 for steps in self.schedule if steps)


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
        self._problem, self._sites, self._site_of = problem, tuple(sites), sites_by_majorana(sites)
        self._struck = tuple(sites if problem.strikes_sites else _apart(sites, sites))
        self._effects = Effects(problem.checks, problem.logicals, self._struck)

    def _flagged(self, wanted: Gates) -> tuple[list[Chain], bool]:
        (gates, is_safe), margin = safe_gates(wanted, self._effects), int(not self._problem.has_own_flag)
        if not self._problem.order:
            gates = [with_fewest_zones(each, self._effects, margin) for each in gates]
        return [flagged_chain(each, self._effects, margin) for each in gates], is_safe

    def _scheduled(self, gates: Gates, polish: bool = True) -> _Attempt:
        given = self._problem.order
        if self._problem.flags:
            chains, is_safe = self._flagged(gates)
        else:
            chains, is_safe = [list(map(Step, each)) for each in gates], False
        chains = list(map(with_phase, chains))
        if given and given.times:
            times = [dict(zip(*each, strict=True)) for each in zip(given.orders, given.times, strict=True)]
            return _Attempt(timetabled(chains, self._site_of, times), is_safe)
        return _Attempt(short_schedule(chains, self._site_of, may_reverse=not given, polish=polish), is_safe)

    def _given_gates(self, order: Majoranas) -> Iterator[Majoranas]:
        """A pair takes two gates if its joint fault has too many outcomes to be written."""
        for pair in pairs_of(order):
            is_whole = not self._problem.gates_fail or self._effects.can_pair(*pair)
            yield from [pair] if is_whole else [pair[:1], pair[1:]]

    def best(self) -> _Attempt:
        """Of the orders that lose the least distance, that with the fewest layers, or else the most improved."""
        problem = self._problem
        if problem.order:
            return self._scheduled(tuple(tuple(self._given_gates(each)) for each in problem.order.orders))
        found = searched_gates(
            problem.checks, problem.logicals, self._sites, self._struck, problem.gates_fail
        )
        most = max(found.values())
        # Flags clear the errors of two faults in any order.
        best = [
            gates
            for gates, cleared in reversed([*found.items()])
            if cleared == most or (problem.flags and most <= 2)
        ]
        if len(best) > _POLISHED:
            best = sorted(best, key=lambda gates: self._scheduled(gates, polish=False).cost)[:_POLISHED]
        return min(map(self._scheduled, best), key=lambda attempt: attempt.cost)


@lru_cache(maxsize=8)
def plan(problem: Problem) -> Plan:
    effects = Effects(problem.checks, problem.logicals, problem.sites)
    must_keep_three = _must_keep_three(problem, effects)
    parted = _modes_to_part(problem, effects) if must_keep_three and problem.strikes_sites else []
    schedule, is_safe = _Planner(problem, _apart(problem.sites, parted)).best()
    require_interleaved(schedule)
    return Plan(schedule, tuple(mode.majoranas[1] for mode in parted), must_keep_three and not is_safe)
