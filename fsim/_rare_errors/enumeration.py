"""Work out a stratum exactly, once that is no dearer than the shots that it would otherwise take."""

import math
from collections.abc import Iterator

import numpy as np

from fsim._rare_errors.cases import Cases, TooManyCases
from fsim._rare_errors.crew import Crew
from fsim._rare_errors.experiment import Experiment, Weigh, Weighed
from fsim._rare_errors.result import FaultCounts

_JOB_NANOSECONDS, _JOB_WORDS = 2e7, 1 << 18
_MOST_COINS = 30
# The steps whose cost is unknown, and which may come to nothing, get only these shares of a budget.
_LISTING_SHARE, _HISTORY_SHARE = 1 / 4, 1 / 16
_RETRY = 4  # After a try that ran out of time, the next needs so many times as much.
# Further digits are rounding, which would make 35 errors read as 34.99999999999999, and no discard as a few.
_DIGITS, _ROUNDING = 13, 1e-12


class Enumeration:
    """Of the stratum with this number of faults. Its cost is not known ahead, so it is tried with a growing budget."""

    def __init__(self, experiment: Experiment, number: int, confirms: bool) -> None:
        assert experiment.faults is not None
        self._confirms = confirms
        self._experiment, self.number, self._coins = experiment, number, experiment.faults.coins
        self._cases: Cases | None = None
        self._least_budget = math.inf if len(self._coins) > _MOST_COINS else 0.0

    def _jobs(self, cases: Cases, histories_each: float) -> Iterator[Weigh]:
        """Each case comes once for every way in which the coins can fall."""
        coins, words = self._coins, self._coins.shape[1]
        size = max(min(int(_JOB_NANOSECONDS / self._experiment.case_nanoseconds), _JOB_WORDS // words), 1)
        count = len(cases.odds) << len(coins)
        for start in range(0, count, size):
            chosen, tosses = np.divmod(np.arange(start, min(start + size, count)), 1 << len(coins))
            lines = cases.lines[chosen]
            for index, coin in enumerate(coins):
                lines[tosses >> index & 1 == 1] ^= coin
            odds = cases.odds[chosen] / 2 ** len(coins)
            yield Weigh(self.number, Cases(lines, odds), histories_each * len(lines), self._confirms)

    def _weighed(self, cases: Cases, crew: Crew, histories_each: float) -> Weighed | None:
        parts: list[Weighed] = []
        for _, part in crew.results(self._jobs(cases, histories_each)):
            if not isinstance(part, Weighed):
                return None
            parts.append(part)
        if crew.stop.is_due():
            return None
        # These sums are exact, so the order in which the jobs finished does not show.
        return Weighed(math.fsum(part.kept for part in parts), math.fsum(part.errors for part in parts))

    def attempt(self, crew: Crew, nanoseconds: float) -> FaultCounts | None:
        """The stratum's exact counts, unless they would take more than this budget."""
        experiment, numbers = self._experiment, self._experiment.numbers
        if nanoseconds < self._least_budget or numbers is None:
            return None
        self._least_budget = _RETRY * nanoseconds
        if self._cases is None:
            lister = experiment.lister
            try:
                self._cases = crew.beside(
                    lambda: lister.cases(self.number, _LISTING_SHARE * nanoseconds, crew.stop.halt)
                )
            except TooManyCases:
                self._least_budget = math.inf
            if self._cases is None:
                return None
        cost = max(len(self._cases.odds), 1) * 2 ** len(self._coins) * experiment.case_nanoseconds
        cost *= 2 if self._confirms else 1
        if cost > nanoseconds:
            self._least_budget = cost
            return None
        weighed = self._weighed(self._cases, crew, 2 + _HISTORY_SHARE * nanoseconds / cost)
        if weighed is None:
            return None
        ways, total = numbers.ways(self.number), numbers.sums[self.number]
        kept, errors = (float(f"{min(odds / total, 1) * ways:.{_DIGITS}g}") for odds in weighed)
        probability = numbers.probabilities[self.number]
        kept = kept if abs(kept - ways) > _ROUNDING * ways else float(ways)
        return FaultCounts(self.number, probability, ways, ways - kept, kept, errors, exact=True)
