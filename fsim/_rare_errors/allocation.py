"""From the counts so far to the shots of the next round: those that narrow the interval most for their time.

A stratum that has shown errors adds to the variance, and is best given shots in proportion to its probability times
the spread of one shot (Neyman's rule). One that has shown none adds a bound, which falls as 1/shots, and is best given
shots in proportion to its probability. Together they tell the *ideal* shots, which would just reach the wanted width.
A round goes part of the way there, since the ideal is itself an estimate.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fsim._base.arrays import Floats
from fsim._rare_errors.interval import DEVIATIONS, HIDDEN_ERRORS, Estimate
from fsim._rare_errors.result import FaultCounts

_FIRST_SHOTS = 32
# A round takes between these shares of the time that its strata have had, and between these times.
_LEAST_GROWTH, _MOST_GROWTH = 0.04, 3
_LEAST_NANOSECONDS, _MOST_NANOSECONDS = 3e5, 1e10
_JOB_NANOSECONDS = 1e5  # Near the goal, fewer shots than take this long wait for a later round.
_FAR = 8  # The goal is far if it would take so many times the shots so far.
_EXPLORING = 0.25  # The share of a round that then goes evenly to the strata of which too little is known.
_SPLITS = np.array(
    [0.02, 0.1, 0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 0.99]
)  # Of the width, for the variance to take.


class Round(NamedTuple):
    shots: list[int]  # To add to each stratum.
    lacking: Floats  # What each lacks of its ideal.


def _ideal(weights: Floats, variances: Floats, is_unseen: Floats, costs: Floats, width: float) -> Floats:
    """The cheapest shots for a relative half-width. A weight is a stratum's probability over that of an error."""
    spreads, splits = weights * np.sqrt(variances), _SPLITS[:, None]
    for_variance = (
        spreads / np.sqrt(costs) * (spreads @ np.sqrt(costs)) * (DEVIATIONS / (splits * width)) ** 2
    )
    for_bound = is_unseen * weights * HIDDEN_ERRORS / (2 * (1 - splits) * width)
    options = np.maximum(for_variance, for_bound)
    return np.maximum(options[np.argmin(options @ costs)], 1e-100)


def _towards(shots: Floats, ideal: Floats, costs: Floats, nanoseconds: float) -> Floats:
    """Spend so much time on the strata that have the smallest share of their ideal, and leave those level."""
    order = np.argsort(shots / ideal, kind="stable")
    levels = (nanoseconds + np.cumsum((shots * costs)[order])) / np.cumsum((ideal * costs)[order])
    return np.maximum(levels.min() * ideal - shots, 0)


def next_round(
    strata: Sequence[FaultCounts], costs: Floats, so_far: Estimate, relative_error: float
) -> Round:
    """For strata that are sampled, and the nanoseconds of a shot in each."""
    probabilities, shots, discards, errors = np.array(
        [(each.probability, each.shots, each.discards, each.errors) for each in strata], np.float64
    ).T
    rate, width = so_far.rate if so_far.rate > 0 else 0.0, max(relative_error, 1e-12)
    weights = probabilities / max(rate and rate * so_far.kept, 1e-60 * probabilities.max(), 1e-320)
    # A count is raised by one, so that a stratum which has been lucky is not starved of shots for it.
    wrong, discarded = (errors + 1) / (shots + 2), (discards + 1) / (shots + 2)
    variances = (errors > 0) * wrong * (1 - wrong) + (discards > 0) * rate**2 * discarded * (1 - discarded)
    ideal = _ideal(weights, variances, errors == 0, costs, width)

    spent, doubts = float(shots @ costs), weights / np.maximum(shots, 1)
    caution = 1 + float(np.linalg.norm(doubts * np.sqrt(errors)))
    needed = float(np.maximum(ideal / caution - shots, 0) @ costs)
    # The ideal is for many errors, and few make a wider interval. No width falls faster than 1/shots.
    least = min(max(so_far.width() / width - 1, _LEAST_GROWTH), 0.5)
    nanoseconds = min(max(needed, least * spent), _MOST_GROWTH * spent)
    nanoseconds = min(max(nanoseconds, _LEAST_NANOSECONDS), _MOST_NANOSECONDS)
    # The ideal for a far goal puts nearly all shots on one bound. The rate and `low` need errors to be found.
    is_vague = (doubts * np.sqrt(errors + 1) > width / 3) & (needed > _FAR * spent)
    exploring = _EXPLORING * nanoseconds * is_vague / max(is_vague.sum(), 1)
    more = _towards(shots, ideal, costs, nanoseconds - exploring.sum()) + exploring / costs
    more *= more * costs >= min(_JOB_NANOSECONDS, (more * costs).max()) * (needed <= _FAR * spent)
    more = np.maximum(np.ceil(more), _FIRST_SHOTS - shots)
    return Round([int(each) for each in more], np.maximum(ideal - shots, 0))
