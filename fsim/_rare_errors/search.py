"""Enumerate and sample strata in rounds, until the interval is narrow enough.

Every choice is made between rounds, from the counts and from rough times that depend on the circuit alone. Each
stratum has random streams of its own. So neither the clock nor the number of workers changes a run that converges.
"""

import dataclasses
import heapq
from collections import Counter
from collections.abc import Iterator

import numpy as np

from fsim._base.notices import warn_caller
from fsim._rare_errors.allocation import next_round
from fsim._rare_errors.crew import Crew
from fsim._rare_errors.decoding import UnsteadyDecoder
from fsim._rare_errors.enumeration import Enumeration
from fsim._rare_errors.experiment import Counted, Draw, Experiment
from fsim._rare_errors.interval import Estimate, estimate
from fsim._rare_errors.result import FaultCounts

_JOB_NANOSECONDS, _LEAST_JOB_NANOSECONDS, _JOBS_A_STRATUM = 5e7, 4e6, 64
_FREE_NANOSECONDS = 1e7  # A stratum that takes no longer is enumerated before any shot is drawn.
_AHEAD = 4  # Any other may take so many times as long as its shots will have taken after the next round.
_TAIL_SHARE = 0.02  # Of the wanted width, for the strata that have no shots.
_FIRST_TAIL = 1e-3


class Search:
    """`strata[w]` has the counts for w faults. If faults are not counted, the one stratum is that of plain shots."""

    def __init__(
        self, experiment: Experiment, may_discard: bool, is_custom: bool, relative_error: float
    ) -> None:
        """A custom decoder is one of the user's, which is not known to give one answer to one syndrome."""
        self._experiment, self._may_discard, self._relative_error = experiment, may_discard, relative_error
        self._numbers, self._confirms = experiment.numbers, is_custom and experiment.job is not None
        self.strata = [FaultCounts(None, 1.0)] if self._numbers is None else []
        self._blocks = Counter[int | None]()  # How many each stratum has used.
        self._enumeration = None if self._numbers is None else Enumeration(experiment, 0, self._confirms)

    def _tail(self) -> float:
        return 0.0 if self._numbers is None else self._numbers.tails[len(self.strata)]

    def estimate(self) -> Estimate:
        known = [each for each in self.strata if each.shots]
        unknown = self._tail() + sum(each.probability for each in self.strata if not each.shots)
        blind = sum(each.probability * self._experiment.blind_spot for each in known if each.exact)
        found = estimate(known, unknown + blind, self._may_discard)
        return found._replace(low=max(found.low - blind / found.kept, 0.0)) if found.low else found

    def _allowed_tail(self, so_far: Estimate) -> float:
        return _TAIL_SHARE * min(self._relative_error, 1) * so_far.rate * so_far.kept

    def _has_converged(self, so_far: Estimate) -> bool:
        """A tail that fits in the width is still sampled, since the rate leaves it out."""
        return so_far.width() <= self._relative_error and self._tail() <= 2 * self._allowed_tail(so_far)

    def _open_strata(self, so_far: Estimate) -> None:
        """Add strata until the tail is of no account. Before the first error that cannot be told, so add a few."""
        if self._numbers is None:
            return
        probabilities, least = self._numbers.probabilities, 0
        if so_far.rate > 0:
            allowed = self._allowed_tail(so_far)
        else:
            allowed = _FIRST_TAIL * self._numbers.tails[sum(each.exact for each in self.strata)]
            least = len(self.strata) + 2
        while (number := len(self.strata)) < len(probabilities) and (
            number < least or self._tail() > allowed
        ):
            self.strata.append(FaultCounts(number, probabilities[number]))

    def _give_up_enumerating(self) -> None:
        """The strata that passed for exact may have done so by luck."""
        self._enumeration = None
        self.strata = [
            FaultCounts(each.faults, each.probability) if each.exact else each for each in self.strata
        ]
        warn_caller(
            "The decoder gave two answers to one syndrome, so every number of faults is sampled and none is "
            "enumerated. Rare errors are found far sooner with a decoder whose answer depends on the syndrome alone."
        )

    def _enumerates(self, crew: Crew, nanoseconds: float) -> bool:
        """Try the first stratum that is not yet exact. Return whether the strata have changed."""
        try:
            counts = None if self._enumeration is None else self._enumeration.attempt(crew, nanoseconds)
        except UnsteadyDecoder:
            self._give_up_enumerating()
            return True
        if counts is None or counts.faults is None or self._numbers is None:
            return False
        self.strata[counts.faults : counts.faults + 1] = [counts]
        is_last = counts.faults + 1 == len(self._numbers.probabilities)
        self._enumeration = (
            None if is_last else Enumeration(self._experiment, counts.faults + 1, self._confirms)
        )
        return True

    def _jobs(self, number: int | None, shots: int, cost: float) -> Iterator[tuple[float, Draw]]:
        """Each comes with the share of the shots that are before it."""
        block = self._experiment.method.block
        nanoseconds = min(max(shots * cost / _JOBS_A_STRATUM, _LEAST_JOB_NANOSECONDS), _JOB_NANOSECONDS)
        size = max(int(nanoseconds / cost), 1)
        if self._experiment.job is None:  # A part of a block may take as long to draw as all of it.
            size = max(size, block)
        size -= size % block if size > block else 0
        for start in range(0, shots, size):
            job = Draw(number, self._blocks[number], min(size, shots - start))
            self._blocks[number] += -(-job.shots // block)
            yield start / shots, job

    def _sample(self, crew: Crew, jobs: list[Iterator[tuple[float, Draw]]]) -> None:
        """The strata advance together, so that a round which is cut short has served them all."""
        for job, counted in crew.results(job for _, job in heapq.merge(*jobs, key=lambda pair: pair[0])):
            assert isinstance(counted, Counted)
            old = self.strata[job.number or 0]
            self.strata[job.number or 0] = dataclasses.replace(
                old,
                shots=old.shots + counted.shots,
                discards=old.discards + counted.discards,
                kept=old.kept + counted.shots - counted.discards,
                errors=old.errors + counted.errors,
            )

    def run(self, crew: Crew) -> bool:
        """Return whether the interval has become narrow enough. If not, the time is up, or no shot would help."""
        while not crew.stop.is_due():
            so_far = self.estimate()
            if self._has_converged(so_far):
                return True
            crew.progress = so_far.progress(self._relative_error)
            if self._enumerates(crew, _FREE_NANOSECONDS):
                continue
            self._open_strata(so_far)
            sampled = [each for each in self.strata if not each.exact]
            if not sampled:
                return so_far.width() <= self._relative_error
            # Drawing and decoding both take longer with more faults.
            costs = self._experiment.shot_nanoseconds * np.array(
                [1 if each.faults is None else (2 + each.faults) / 5 for each in sampled]
            )
            plan = next_round(sampled, costs, so_far, self._relative_error)
            saved = min(plan.lacking[0], _AHEAD * (sampled[0].shots + plan.shots[0]))
            if not self._enumerates(crew, float(saved * costs[0])):
                orders = zip(sampled, plan.shots, costs.tolist(), strict=True)
                self._sample(crew, [self._jobs(each.faults, shots, cost) for each, shots, cost in orders])
        return False
