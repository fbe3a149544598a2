"""Draw the faults of many like trials, a list at a time. A trial is one channel in one shot.

One way skips from fault to fault, and costs a logarithm for each. The other is for a channel that applies a
uniform non-empty subset of w strings with probability p. Two subsets in a row act as their XOR, and the XOR of
one or more uniform subsets is uniform. So the channel is exactly a Poisson number of uniform subsets, the empty
one included, with the mean r given by

    1 - exp(-r) = p 2^w / (2^w - 1).

The empty ones do nothing, and can be left out. Over a range of trials that makes one Poisson number of faults,
each at a uniform trial, and a fault costs only a few random bits. Those who use a list must therefore apply its
faults by XOR, and expect them in any order.
"""

import math
from typing import NamedTuple

import numpy as np

from fsim._base.arrays import Floats, Words, aligned_zeros
from fsim._kernels.compiling import inlined, subroutine
from fsim._kernels.random import gap, gap_scale, nonempty_subset, random_slab, uniform, weighted_choice
from fsim._kernels.simd import SLAB, half_product, slab_of, store

UNIFORM = -1

# A list holds this many channels, and then as many words `outcome << 32 | shot`.
ROOM = 2064  # Not a power of two, so that the two parts do not compete for sets of the cache.
# The mean length of a scattered list. Up to a tenth above the upper end, the chance of more than ROOM is below 10^-140.
_FEWEST, _MOST = 10, 1000
# A trial is chosen with 32 random bits, from so few that under a sixteenth of their values are left over.
_TRIAL_VALUES, _MOST_TRIALS = 1 << 32, 1 << 28
# An outcome is made from this many random bits. Their 4,095 non-zero values divide evenly among 1, 3, 7 or 15
# subsets, and the value 0 does nothing.
_OUTCOME_BITS = 12
_OUTCOME_VALUES = 1 << _OUTCOME_BITS
_LOG_FACTORIALS = np.array([math.lgamma(count + 1) for count in range(ROOM)])


class Law(NamedTuple):
    """With `probability`, a channel of `width` strings has an outcome other than 0, which does nothing.

    If `weights` is UNIFORM, the outcome is a non-empty subset of up to four strings, as a mask. Otherwise outcome
    k applies string k - 1 alone, and their probabilities are the numbers from that index on. A block has
    2^shot_bits shots, and a trial is `channel << shot_bits | shot`.
    """

    probability: float
    width: int
    weights: int
    shot_bits: int


def new_faults() -> Words:
    return aligned_zeros(2 * ROOM)


@inlined
def fault_at(faults: Words, index: int) -> tuple[int, int, int]:
    """The channel, the shot and the outcome of a listed fault."""
    rest = faults[np.uint64(ROOM + index)]
    return faults[np.uint64(index)], rest & 0xFFFFFFFF, rest >> 32


@subroutine
def poisson(stream: Words, mean: float) -> int:
    """A Poisson variate for a mean from 10 to 1,100, by Hörmann's transformed rejection with a squeeze."""
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = 0.02483 * b - 0.059
    while True:
        u, v = uniform(stream) - 0.5, uniform(stream)
        edge = 0.5 - abs(u)
        point = (2 * a / edge + b) * u + mean + 0.43
        if 0 <= point < ROOM:
            count = int(point)
            if edge >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2):
                return count
            hat = (1.1239 + 1.1328 / (b - 3.4)) / (a / (edge * edge) + b)
            if math.log(v * hat) <= count * math.log(mean) - mean - _LOG_FACTORIALS[count]:
                return count


@inlined
def _scatter(stream: Words, law: Law, rate: float, first: int, size: int, faults: Words) -> int:
    """List a Poisson number of faults, `rate` to a trial, among `size` trials from `first` on. Return the number.

    A random 32-bit number x picks the trial x size / 2^32, rounded down. Some trials would then have one more value
    of x than others. As in Lemire's method, the surplus values are those for which the remainder is below
    2^32 mod size. They get the outcome 0, and the mean is raised to make up for them.
    """
    surplus = _TRIAL_VALUES % size
    count = poisson(stream, rate * size * _TRIAL_VALUES / (_TRIAL_VALUES - surplus))
    for at in range(0, count, SLAB):
        words = random_slab(stream)
        scaled = half_product(words, slab_of(size))
        trials = slab_of(first) + (scaled >> 32)
        store(faults, at, trials >> law.shot_bits)
        is_fair = ((scaled & slab_of(_TRIAL_VALUES - 1)) + slab_of(_TRIAL_VALUES - surplus)) >> 32
        # The outcome is value (2^width - 1) / _OUTCOME_VALUES, rounded up.
        values = half_product(words >> (64 - _OUTCOME_BITS), is_fair)
        outcomes = (
            half_product(values, slab_of((1 << law.width) - 1)) + slab_of(_OUTCOME_VALUES - 1)
        ) >> _OUTCOME_BITS
        store(faults, ROOM + at, outcomes << 32 | trials & slab_of((1 << law.shot_bits) - 1))
    return count


@inlined
def _skip(stream: Words, law: Law, numbers: Floats, trial: int, stop: int, faults: Words) -> tuple[int, int]:
    scale = gap_scale(law.probability)
    for count in range(ROOM):
        trial += gap(stream, scale)
        if trial >= stop:
            return count, stop
        if law.weights == UNIFORM:
            outcome = nonempty_subset(stream, law.width) if law.width > 1 else 1
        else:
            outcome = 1 + weighted_choice(stream, numbers, law.weights, law.width, law.probability)
        channel, shot = trial >> law.shot_bits, trial & ((1 << law.shot_bits) - 1)
        faults[np.uint64(count)], faults[np.uint64(ROOM + count)] = channel, outcome << 32 | shot
        trial += 1
    return ROOM, trial


@subroutine
def draw_faults(
    stream: Words, law: Law, numbers: Floats, first: int, stop: int, faults: Words
) -> tuple[int, int]:
    """List the faults of some trials from `first` on, but before `stop`. Return their number and the next trial.

    `stop` lies below 2^52. The law's probability is above 0, and the stream's generators of slabs have been started.
    """
    size = min(stop - first, _MOST_TRIALS)
    if law.weights == UNIFORM and law.probability * size >= _FEWEST:
        nonempty_share = 1 - 1 / (1 << law.width)
        chance_of_any = law.probability / nonempty_share
        if chance_of_any <= 0.5:  # Beyond that, too many faults would fall on one trial.
            rate = -math.log1p(-chance_of_any) * nonempty_share * _OUTCOME_VALUES / (_OUTCOME_VALUES - 1)
            size = int(size / math.ceil(rate * size / _MOST))  # Lists of equal length leave no short one.
            return _scatter(stream, law, rate, first, size, faults), first + size
    return _skip(stream, law, numbers, first, stop, faults)
