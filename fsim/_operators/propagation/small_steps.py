"""Tell when `atol` is so coarse that it keeps small steps from adding up.

A rotation by a small angle t gives a string with the coefficient c a branch of about c t. If that is below `atol`
it is dropped at every step, and a hundred steps move the operator no further than one does.
"""

import numpy as np

from fsim._algebra.terms import Terms
from fsim._base.arrays import Floats, ranges
from fsim._language.targets import INDEX, KIND
from fsim._operators.propagation.actions import Action, Schedule
from fsim._operators.propagation.scheduling import stretches_of

# A step is small if its branch is less than so many times atol.
_WELL_ABOVE = 5
# Among larger steps, the small ones matter once those on one target add up to this angle, or to so many times the
# angle below which a step is small.
_NOTABLE_ANGLE, _NOTABLE_STEPS = 0.1, 10


def _typical_coefficient(terms: Terms) -> float:
    """Half the squared norm is in terms of this size or more. The constant never changes, and does not count."""
    sizes = np.sort(abs(terms.coefficients[terms.lengths() > 0]))
    if not sizes.any():
        return np.inf
    squares = np.cumsum((sizes / sizes[-1]) ** 2)
    return float(sizes[squares.searchsorted(squares[-1] / 2)])


def _branching(schedule: Schedule) -> Floats:
    """For each stage, the part of a coefficient that one gate splits off. Pauli noise splits nothing."""
    actions, stages = schedule.actions, schedule.stages
    shares, kinds = abs(actions["share"]), actions["kind"]
    parts = np.where(kinds == Action.ROTATE, np.minimum(shares, abs(actions["keep"])), 0)
    parts += np.where(kinds == Action.DECAY, shares, 0)
    owners = np.repeat(np.arange(len(stages)), stages["stop"] - stages["start"])
    largest = np.zeros(len(stages))
    np.maximum.at(largest, owners, parts[ranges(stages["start"], stages["stop"])])
    return largest


def _most_on_one_target(schedule: Schedule, amounts: Floats) -> float:
    stages, amounts = schedule.stages[amounts > 0], amounts[amounts > 0]
    first = stages["target"] + np.minimum(0, stages["stride"] * (stages["gates"] - 1))
    starts, stops = schedule.bounds[first], schedule.bounds[first + stages["gates"] * stages["arity"]]
    _, targets = np.unique(schedule.codes[ranges(starts, stops)] & (KIND | INDEX), return_inverse=True)
    return float(np.bincount(targets, np.repeat(amounts, stops - starts)).max())


def doubt_about(atol: float, terms: Terms, schedule: Schedule) -> str | None:
    """What the user must be warned of, if anything."""
    size = _typical_coefficient(terms)
    if atol > size:
        return f"atol={atol:g} drops the operator's own terms, whose coefficients are about {size:.2g}. Lower atol."
    parts, gates, limit = _branching(schedule), schedule.stages["gates"], _WELL_ABOVE * atol / size
    is_small = (parts > 0) & (parts < min(limit, 1)) & (gates > 0)
    if not is_small.any():
        return None
    amounts = parts.copy()
    for start, stop, passes in stretches_of(schedule):
        amounts[start:stop] *= float(min(passes, 1 << 100))
    small = amounts * is_small
    notable = min(_NOTABLE_ANGLE, _NOTABLE_STEPS * limit)
    if 2 * small @ gates < amounts @ gates and _most_on_one_target(schedule, small) < notable:
        return None
    part = np.average(parts, weights=small * gates)
    return (
        f"atol={atol:g} is not well below the branches of about {size * part:.2g} that this circuit's small steps "
        f"make: a coefficient of {size:.2g} times an angle, or a chance of loss, of {part:.2g}. What such steps add "
        f"up to is lost, so the value can be off by far more than discarded_norm. Try atol={size * part / 100:.0e}."
    )
