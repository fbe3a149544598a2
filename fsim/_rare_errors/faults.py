"""From a Clifford program to its faults: the odds of each, and the bits of a line that it flips.

A channel picks one of several outcomes. Those that flip the same bits are one outcome here. The likeliest is the
channel's *usual* outcome, and any other is a *fault*. So noise that flips nothing has no fault, and neither has
`ERROR(1)`. A flip with the probability 1/2 is no fault either, but a *coin*, which every shot tosses.
"""

from typing import NamedTuple

import numpy as np

from fsim._base.arrays import Bools, Floats, Integers, Words, bounds_of, ranges
from fsim._kernels import gf2
from fsim._kernels.compiling import inlined
from fsim._program import tracing
from fsim._program.ops import Op
from fsim._program.program import Program
from fsim._sampling.methods.sparse_faults import whole_trace
from fsim._sampling.near_clifford.planning import packed_columns
from fsim._sampling.plan import Plan

# With more faults in an average shot, so few shots have few that counting them gains nothing. The exception is a
# circuit with so few channels that every number of faults may be enumerated.
_MOST_FAULTS, FEW_CHANNELS = 4, 24
MOST_ODDS = 64  # Of all faults together.
_MOST_FLIPS = 1 << 24
_MOST_COIN_BITS = 1 << 30


class Faults(NamedTuple):
    """Channel c has the faults from `first_fault[c]` to `first_fault[c + 1]`, which exclude each other.

    Fault f adds `bits[j]` to the word `words[j]` of a line, for each j from `first_flip[f]` to `first_flip[f + 1]`.
    """

    first_fault: Integers
    odds: Floats  # A fault's probability, over that of the usual outcome of its channel.
    first_flip: Integers
    words: Integers
    bits: Words
    usual: Words  # The line of a shot with no fault.
    coins: Words  # Independent lines. A shot adds each with the probability 1/2.


@inlined
def add_fault(faults: Faults, fault: int, lines: Words, index: int) -> None:
    """Unsigned indices spare the tests for negative ones."""
    for flip in range(faults.first_flip[np.uint64(fault)], faults.first_flip[np.uint64(fault + 1)]):
        lines[np.uint64(index), np.uint64(faults.words[np.uint64(flip)])] ^= faults.bits[np.uint64(flip)]


class _Channels(NamedTuple):
    """Channel c can flip the `columns` from `first[c]` to `first[c + 1]`. A mask says which of its strings do."""

    sources: Integers  # Its op, or COIN.
    first: Integers
    columns: Integers
    masks: Integers


class _Outcomes(NamedTuple):
    """In the order of their channels. Each applies the strings of a mask."""

    channels: Integers
    strings: Integers
    probabilities: Floats

    def only(self, chosen: Bools | Integers) -> "_Outcomes":
        return _Outcomes(self.channels[chosen], self.strings[chosen], self.probabilities[chosen])


def _starts_of_runs(*keys: Integers) -> Integers:
    """Where the value of any key changes, from 0 on."""
    is_start = np.ones(len(keys[0]), np.bool_)
    is_start[1:] = np.logical_or.reduce([key[1:] != key[:-1] for key in keys])
    return np.flatnonzero(is_start)


def _channels_of(trace: tracing.Trace, matters: Bools) -> _Channels:
    """Those that flip a column that matters, ordered by the first such column."""
    count = int(trace.used[tracing.CHANNELS_USED])
    owners = np.repeat(np.arange(count), trace.sizes[:count])
    entries = trace.entries[: len(owners)]
    is_kept = matters[entries >> tracing.MASK_BITS]
    owners, entries = owners[is_kept], entries[is_kept]
    starts = _starts_of_runs(owners)
    order = np.argsort(np.minimum.reduceat(entries, starts), kind="stable")
    starts, stops = starts[order], np.append(starts[1:], len(owners))[order]
    columns, masks = np.divmod(entries[ranges(starts, stops)], 1 << tracing.MASK_BITS)
    return _Channels(
        trace.sources[owners[starts]].astype(np.int64), bounds_of(stops - starts), columns, masks
    )


def _chances(program: Program, sources: Integers) -> Floats:
    """That each of these channels strikes."""
    return np.append(program.ops["probability"], 0.5)[sources]


def _outcomes_of(program: Program, sources: Integers) -> _Outcomes:
    """Every outcome of every channel, first the one that does nothing."""
    codes, groups, params = (np.append(program.ops[name], 0)[sources] for name in ("code", "group", "param"))
    is_uniform, is_weighted = codes == Op.DEPOLARIZE, np.isin(codes, (Op.CHANNEL, Op.HERALD)) & (groups > 1)
    counts = np.where(is_uniform, (1 << groups) - 1, np.where(is_weighted, groups, 1))
    channels, numbers = np.repeat(np.arange(len(sources)), counts + 1), ranges(0 * counts, counts + 1)
    chances = _chances(program, sources)[channels]
    probabilities = np.where(numbers > 0, chances / counts[channels], 1 - chances)
    weighted = is_weighted[channels] & (numbers > 0)
    probabilities[weighted] = program.numbers[params[channels[weighted]] + numbers[weighted] - 1]
    return _Outcomes(channels, np.where(weighted, (1 << numbers) >> 1, numbers), probabilities)


def _distinct(outcomes: _Outcomes, channels: _Channels, columns: int) -> _Outcomes:
    """Merge the outcomes of a channel that flip the same columns. Each channel's likeliest comes first.

    Outcomes are compared by the XOR of a random word for each column, which errs once in 2^64 pairs.
    """
    tags = np.random.default_rng(0).integers(1 << 64, size=columns, dtype=np.uint64).view(np.int64)
    tags, digests = tags[channels.columns], np.zeros_like(outcomes.strings)
    for string in range(int(channels.masks.max(initial=0)).bit_length()):
        of_string = np.bitwise_xor.reduceat(tags * (channels.masks >> string & 1), channels.first[:-1])
        digests ^= of_string[outcomes.channels] * (outcomes.strings >> string & 1)
    order = np.lexsort((digests.view(np.uint64), outcomes.channels))
    starts = _starts_of_runs(outcomes.channels[order], digests[order])
    probabilities = np.add.reduceat(outcomes.probabilities[order], starts)
    merged = outcomes.only(order[starts])._replace(probabilities=probabilities).only(probabilities > 0)
    return merged.only(np.lexsort((-merged.probabilities, merged.channels)))


def _flips(outcomes: _Outcomes, channels: _Channels) -> tuple[Integers, Integers]:
    """Pairs of the number of an outcome and a column that it flips."""
    starts, stops = channels.first[outcomes.channels], channels.first[outcomes.channels + 1]
    owners, entries = np.repeat(np.arange(len(starts)), stops - starts), ranges(starts, stops)
    is_flipped = np.bitwise_count(channels.masks[entries] & outcomes.strings[owners]) & 1 == 1
    return owners[is_flipped], channels.columns[entries[is_flipped]]


def find_faults(plan: Plan, matters: Bools) -> Faults | None:
    """The faults that flip columns that matter. None if they cannot be listed, or are too common to count."""
    trace = whole_trace(plan) if tracing.TRACED_OPS.covers(plan.program.ops) else None
    if trace is None:
        return None
    channels, line_words = _channels_of(trace, matters), -(-len(matters) // 64)
    chances = _chances(plan.program, channels.sources)
    if np.minimum(chances, 1 - chances)[chances != 0.5].sum() > 4 * _MOST_FAULTS:
        return None  # The exact test below would cost much more, on what may be a large circuit.

    outcomes = _distinct(_outcomes_of(plan.program, channels.sources), channels, len(matters))
    firsts = _starts_of_runs(outcomes.channels)
    usual, others = outcomes.only(firsts), outcomes.only(np.delete(np.arange(len(outcomes.channels)), firsts))
    odds = others.probabilities / usual.probabilities[others.channels]
    others = others._replace(strings=others.strings ^ usual.strings[others.channels])
    is_coin = (odds == 1) & (np.bincount(others.channels)[others.channels] == 1)
    faults, coins, odds = others.only(~is_coin), others.only(is_coin), odds[~is_coin]
    first_fault = np.append(_starts_of_runs(faults.channels), len(odds))
    if (
        (faults.probabilities.sum() > _MOST_FAULTS and len(first_fault) > FEW_CHANNELS + 1)
        or odds.sum() > MOST_ODDS
        or np.diff(channels.first)[others.channels].sum() > _MOST_FLIPS
        or len(coins.channels) * len(matters) > _MOST_COIN_BITS
    ):
        return None

    owners, columns = _flips(faults, channels)
    order = np.argsort(owners * line_words + (columns >> 6), kind="stable")
    owners, columns = owners[order], columns[order]
    starts = _starts_of_runs(owners, columns >> 6)
    span = gf2.with_bits(len(coins.channels), len(matters), *_flips(coins, channels))
    rank = len(gf2.row_reduce(span)) if len(span) else 0
    return Faults(
        first_fault=first_fault,
        odds=odds,
        first_flip=bounds_of(np.bincount(owners[starts], minlength=len(odds))),
        words=columns[starts] >> 6,
        bits=np.bitwise_or.reduceat(1 << (columns & 63), starts),
        usual=packed_columns(np.bincount(_flips(usual, channels)[1]) % 2 == 1, line_words),
        coins=span[:rank, :line_words].copy(),
    )
