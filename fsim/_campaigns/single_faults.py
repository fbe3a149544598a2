"""Try a decoder on the single faults of a model, before any shot is spent on it."""

import random
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fsim._base.arrays import Bytes
from fsim._base.bit_sets import bit_set, packed_sets
from fsim._campaigns.bposd import CompiledBpOsd
from fsim._campaigns.explanations import NO_EFFECT, Effect, effect_of, list_faults

_MOST_TRIED = 2000
_MOST_BYTES = 1 << 24
# Missing a fault is held against a decoder only if the right answer is this many times likelier than any other.
_MARGIN = 2


class Trial(NamedTuple):
    tried: int
    failed: int  # Of the faults that could be corrected.


def _can_be_corrected(fault: Effect, reference: CompiledBpOsd) -> bool:
    candidates = reference.weigh(fault.detectors)
    right = candidates.pop(fault.observables, 0.0)
    return right > _MARGIN * max(candidates.values(), default=0.0)


def try_single_faults(model: Any, find_errors: Callable[[Bytes, Bytes], Any]) -> Trial:
    """`find_errors` takes packed detection events and observable flips, and marks the shots decoded wrongly."""
    faults, usual = list_faults(model)
    width = -(-model.num_detectors // 8)
    most = min(_MOST_TRIED, _MOST_BYTES // (width + 1) + 1)
    sample = faults if len(faults) <= most else random.Random(0).sample(faults, most)
    effects = list(dict.fromkeys(effect_of(targets) for _, targets in sample))
    if usual != NO_EFFECT and NO_EFFECT not in effects:
        effects.append(NO_EFFECT)
    if not effects:
        return Trial(0, 0)

    shots = [effect.plus(usual) for effect in effects]
    events = packed_sets([bit_set(shot.detectors) for shot in shots], model.num_detectors)
    wrong = find_errors(events, packed_sets([shot.observables for shot in shots], model.num_observables))
    if not wrong.any():
        return Trial(len(effects), 0)
    reference = CompiledBpOsd(model)
    return Trial(
        len(effects), sum(_can_be_corrected(effects[row], reference) for row in np.flatnonzero(wrong))
    )
