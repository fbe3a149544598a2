"""The chance P(w) that a shot has exactly w faults, where every channel has a rate of its own.

A set of faults is likelier than no fault by the product of their odds. So P(w) is P(0) times the sum of those products
over all sets of w channels. That sum is built up a channel at a time, by adding positive numbers alone. Nothing
cancels, and a chance of 1e-300 has as many digits as any other.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from fsim._base.arrays import Floats
from fsim._rare_errors.faults import MOST_ODDS, Faults

_LEAST_SUM = 1e-305  # Below this, floats begin to lose digits.
_MOST_FAULTS = 2 * MOST_ODDS


def running_sums(odds: Floats) -> Iterator[Floats]:
    """For w = 0, 1, ...: the array whose entry c is the sum of products over the sets of w channels before c."""
    sums = np.ones(len(odds) + 1)
    while True:
        yield sums
        sums = np.append(0.0, np.cumsum(odds * sums[:-1]))


class FaultNumbers:
    """`probabilities[w]` is P(w), and `tails[w]` is the chance of w faults or more, for one w more."""

    def __init__(self, faults: Faults) -> None:
        self.odds = np.add.reduceat(faults.odds, faults.first_fault[:-1])  # Of each channel.
        self._choices = np.diff(faults.first_fault).astype(np.float64)
        totals = (float(sums[-1]) for sums in itertools.islice(running_sums(self.odds), _MOST_FAULTS + 1))
        self.sums = list(itertools.takewhile(lambda total: total >= _LEAST_SUM, totals))
        count, rest = len(self.sums), 0.0
        if count <= len(self.odds):
            # Each further sum is at most this ratio times the one before it, which is below 1/2 from there on.
            ratio = float(self.odds.sum()) / count
            rest = 2 * self.sums[-1] * ratio if count > _MOST_FAULTS else _MOST_FAULTS * _LEAST_SUM
        none = math.exp(-float(np.log1p(self.odds).sum()))
        self.probabilities = [none * total for total in self.sums]
        self.tails = list(itertools.accumulate([none * rest, *reversed(self.probabilities)]))[::-1]

    def ways(self, number: int) -> int:
        """How many sets of so many faults there are. Beyond 2^53 it is rounded."""
        with np.errstate(over="ignore"):
            ways = next(itertools.islice(running_sums(self._choices), number, None))[-1]
        return int(min(ways, 1e300))
