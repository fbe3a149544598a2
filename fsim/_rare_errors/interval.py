"""From the counts of each stratum to the rate and its interval.

The chance that a shot is kept and wrong has four parts, and the upper end of its interval adds a bound for each:

    strata that were enumerated      their exact share
    strata that have shown errors    the exact binomial limits of each, combined
    strata that have shown none      the most that all of them together can hide
    strata that have no shots        all of their probability

The rate is that chance over the chance to be kept, whose own uncertainty widens the interval.

Each end is set to miss 1% of the time for a fixed number of shots, where a 95% interval allows 2.5%. The rest pays for
choosing the shots, and the moment to stop, by the counts so far.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv, ndtri

from fsim._base.arrays import Floats
from fsim._rare_errors.result import FaultCounts

_MISS = 0.01
DEVIATIONS = float(-ndtri(_MISS))  # From the rate to either end, once there are many errors.
HIDDEN_ERRORS = -math.log(_MISS)  # If so many are expected, it is that unlikely to see none.
_ROUNDING = 1e-10  # The relative error that is allowed for in sums of probabilities.


class Estimate(NamedTuple):
    rate: float
    low: float
    high: float
    kept: float

    def width(self) -> float:
        """Half the interval's length, relative to the rate."""
        if not self.rate > 0:
            return 0.0 if self.high == 0 else math.inf
        return (self.high - self.low) / (2 * self.rate)

    def progress(self, relative_error: float) -> float:
        """Roughly the share of the work that is done, if the width falls as the square root of it."""
        return (relative_error / max(self.width(), relative_error)) ** 2


class _Chance(NamedTuple):
    """Its interval goes from `value - below` to `value + above + hidden`."""

    value: float
    below: float
    above: float
    hidden: float


def _quantile_of_sum(weights: Floats, hits: Floats, misses: Floats, level: float) -> float:
    """Of a weighted mean of beta variables, by the beta law with the same mean and variance."""
    sizes = hits + misses
    mean, rest = weights @ (hits / sizes), weights @ (misses / sizes)
    variance = weights**2 @ (hits / sizes * misses / sizes / (sizes + 1))
    if not variance > 0:
        return float(mean)
    size = mean * rest / variance - 1
    return float(betaincinv(mean * size, rest * size, level))


def _margins(weights: Floats, hits: Floats, misses: Floats) -> tuple[float, float]:
    """How far a weighted mean of binomial shares may lie below and above its estimate. Every share has a hit.

    For one share these are the limits of Clopper and Pearson. There are two known ways to carry them over to a sum,
    and each end takes the wider. Adding the margins in squares (Zou and Donner) is right where one share with few
    hits dominates. Matching moments (Fay and Feuer) is right where many such shares add up.
    """
    shares = hits / (hits + misses)
    lows = betaincinv(hits, misses + 1, _MISS)
    highs = np.where(misses > 0, betaincinv(hits + 1, np.maximum(misses, 1), 1 - _MISS), 1)
    # One more hit goes where it would count most.
    extra = np.arange(len(hits)) == np.argmax(weights * (1 - shares) / (hits + misses + 1))
    low = _quantile_of_sum(weights, hits, misses + 1, _MISS)
    high = _quantile_of_sum(weights, hits + extra, misses, 1 - _MISS)
    mean = float(weights @ shares)
    below, above = math.hypot(*weights * (shares - lows)), math.hypot(*weights * (highs - shares))
    return max(below, mean - low), max(above, high - mean)


def _chance(strata: Sequence[FaultCounts], counts: Sequence[float]) -> _Chance:
    """Of an event of which each stratum has so many shots."""
    probabilities, hits = np.array([each.probability for each in strata]), np.array(counts, np.float64)
    shots = np.array([each.shots for each in strata], np.float64)
    is_sampled = np.array([not each.exact for each in strata], np.bool_)
    seen, unseen = is_sampled & (hits > 0), is_sampled & (hits == 0)
    # What is hidden does most harm if it all lies in the stratum in which one shot stands for the most.
    hidden = min(HIDDEN_ERRORS * (probabilities / shots)[unseen].max(initial=0), probabilities[unseen].sum())
    total, below, above = float(probabilities[seen].sum()), 0.0, 0.0
    if total:
        below, above = _margins(probabilities[seen] / total, hits[seen], (shots - hits)[seen])
    return _Chance(float(probabilities @ (hits / shots)), total * below, total * above, float(hidden))


def estimate(strata: Sequence[FaultCounts], unknown: float, may_discard: bool) -> Estimate:
    """From strata that have shots, and the probability of all that they leave out."""
    if len(strata) == 1 and strata[0].faults is None and may_discard:
        # The plain shots that were kept are a binomial sample of their own.
        (plain,) = strata
        kept_shots = [FaultCounts(None, 1.0, int(plain.kept), errors=plain.errors)] * (plain.kept > 0)
        return estimate(kept_shots, 0.0, may_discard=False)._replace(kept=plain.kept / plain.shots)
    if not strata:
        return Estimate(math.nan, 0.0, 1.0, math.nan if may_discard else 1.0)
    wrong, kept = _chance(strata, [each.errors for each in strata]), _Chance(1.0, 0.0, 0.0, 0.0)
    if may_discard:
        kept = _chance(strata, [each.kept for each in strata])
    if not kept.value > kept.below:
        return Estimate(math.nan, 0.0, 1.0, kept.value)

    rate, low, high = min(wrong.value / kept.value, 1.0), 0.0, 0.0
    if rate:
        # An error is a kept shot too, so the two chances tend to err the same way, and squares add up to too much.
        up = math.hypot(math.log1p(wrong.above / wrong.value), math.log1p(-kept.below / kept.value))
        least = max(1 - wrong.below / wrong.value, 1e-300)
        down = math.hypot(math.log(least), math.log1p(kept.above / kept.value))
        more_kept = kept.hidden + unknown * may_discard
        low, high = rate * math.exp(-down) / (1 + more_kept / kept.value), rate * math.exp(up)
    high += (wrong.hidden + unknown) / (kept.value - kept.below)
    return Estimate(rate, low * (1 - _ROUNDING), min(high * (1 + _ROUNDING), 1.0), min(kept.value, 1.0))
