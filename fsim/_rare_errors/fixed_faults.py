"""Draw lines with exactly w faults, by the law that plain shots with w faults follow.

A set of faults is likely in proportion to the product of their odds. The quick way is to draw w faults *freely*, each by
its odds, and to try again if two are of one channel. That seldom succeeds if a few channels have most of the odds.

The other way rejects nothing, and draws the channels *in order*. The last one that strikes is c with a chance in
proportion to its odds, times the summed odds of w - 1 faults before c. Those are the steps of the running sum for w, so
one uniform number picks c. The rest are then w - 1 faults before c.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from fsim._base.arrays import Bytes, Floats, Indices, Integers, Words, ranges
from fsim._kernels.compiling import inlined, kernel
from fsim._kernels.random import Key, new_stream, random_word, start_stream, uniform
from fsim._rare_errors.fault_numbers import FaultNumbers, running_sums
from fsim._rare_errors.faults import Faults, add_fault
from fsim._sampling.methods.method import Filler, Method

_BLOCK = 1024
_MOST_TRIES = 5  # For a shot that is drawn freely, on average.


class _Urn(NamedTuple):
    """Fault f is drawn by the uniform numbers from `ends[f - 1]` to `ends[f]`."""

    ends: Floats
    guides: Indices  # The fault at the start of each of a power of two of equal parts.
    channels: Indices


class _Tables(NamedTuple):
    sums: Floats  # Row w has the running sums for w faults.
    guides: Indices  # Entry (w, j) is the channel at which they pass j / channels of their total.
    shares: Floats  # For each fault: the share of its channel's odds that the faults before it have.


@inlined
def _channel_before(tables: _Tables, number: int, limit: int, draw: float) -> int:
    """The last of `number` channels before `limit` that strike. The guides only shorten the bisection."""
    sums, channels = tables.sums, tables.sums.shape[1] - 1
    target = draw * sums[number, limit]
    bucket = int(target / sums[number, channels] * channels)
    low, high = tables.guides[number, bucket] + 0, min(tables.guides[number, bucket + 1] + 1, limit)
    if low >= limit or sums[number, low] > target:
        low = 0
    if sums[number, high] <= target:
        high = limit
    while high - low > 1:
        middle = (low + high) >> 1
        is_below = sums[number, middle] <= target
        low, high = middle if is_below else low, high if is_below else middle
    return low


@inlined
def _fault_among(shares: Floats, first: int, stop: int, draw: float) -> int:
    """The first guess is right if the faults are equally likely."""
    fault = first + int(draw * (stop - first))
    while shares[fault] > draw:
        fault -= 1
    while fault + 1 < stop and shares[fault + 1] <= draw:
        fault += 1
    return fault


@inlined
def _start_line(faults: Faults, stream: Words, lines: Words, shot: int) -> None:
    """The line of no fault, with its coins tossed."""
    for word in range(len(faults.usual)):
        lines[shot, word] = faults.usual[word]
    tosses = 0
    for coin in range(len(faults.coins)):
        tosses = tosses >> 1 if coin & 63 else random_word(stream)
        for word in range(len(faults.usual)):
            lines[shot, word] ^= faults.coins[coin, word] & -(tosses & 1)


@kernel
def draw_in_order(
    faults: Faults, tables: _Tables, number: int, stream: Words, key: Key, block: int, lines: Words
) -> None:
    """Fill lines with `number` faults each, from the streams of the blocks from `block` on."""
    for shot in range(len(lines)):
        if shot % _BLOCK == 0:
            start_stream(stream, key, block + shot // _BLOCK)
        _start_line(faults, stream, lines, shot)
        channel = len(faults.first_fault) - 1
        for left in range(number, 0, -1):
            channel = _channel_before(tables, left, channel, uniform(stream))
            first, stop = faults.first_fault[channel], faults.first_fault[channel + 1]
            add_fault(faults, _fault_among(tables.shares, first, stop, uniform(stream)), lines, shot)


@kernel
def draw_freely(
    faults: Faults,
    urn: _Urn,
    number: int,
    stream: Words,
    key: Key,
    block: int,
    lines: Words,
    picked: Integers,
) -> None:
    """The same by rejection. `picked` is scratch: the faults of a try, and then the last try to pick each channel."""
    tries = 0
    for at in range(len(picked)):
        picked[at] = 0
    for shot in range(len(lines)):
        if shot % _BLOCK == 0:
            start_stream(stream, key, block + shot // _BLOCK)
        clashes = 1
        while clashes:
            tries, clashes = tries + 1, 0
            for index in range(number):
                draw = uniform(stream)
                fault = np.uint64(urn.guides[np.uint64(int(draw * len(urn.guides)))])
                while urn.ends[fault] <= draw:
                    fault += np.uint64(1)
                mark = np.uint64(number + urn.channels[fault])
                clashes += picked[mark] == tries
                picked[index], picked[mark] = fault, tries
        _start_line(faults, stream, lines, shot)
        for index in range(number):
            add_fault(faults, picked[index], lines, shot)


class FaultTables:
    """What the threads share. It grows with the number of faults that is asked for."""

    def __init__(self, faults: Faults, numbers: FaultNumbers) -> None:
        self.faults, self._numbers = faults, numbers
        counts = np.diff(faults.first_fault)
        ranks, before = ranges(0 * counts, counts), np.zeros(len(faults.odds))
        for rank in range(
            1, counts.max(initial=0)
        ):  # One sum over all channels would swallow the small odds.
            at = np.flatnonzero(ranks == rank)
            before[at] = before[at - 1] + faults.odds[at - 1]
        self._shares = before / np.repeat(numbers.odds, counts)
        self._tables = self._built(1)
        ends, parts = np.cumsum(faults.odds), 4 << min(len(ranks).bit_length(), 20)
        ends /= ends.max(initial=0)
        guides = np.searchsorted(ends, np.arange(parts) / parts, "right").astype(np.int32)
        self.urn = _Urn(ends, guides, np.repeat(np.arange(len(counts), dtype=np.int32), counts))

    def suits_free_draws(self, number: int) -> bool:
        """They succeed with the chance w! S(w) / S(1)^w, where S(w) sums the odds of all sets of w faults."""
        sums = self._numbers.sums
        logarithm = number and math.lgamma(number + 1) + math.log(sums[number]) - number * math.log(sums[1])
        return logarithm > -math.log(_MOST_TRIES)

    def _built(self, rows: int) -> _Tables:
        odds = self._numbers.odds
        sums = np.array(list(itertools.islice(running_sums(odds), rows)))
        steps = np.arange(len(odds) + 2) / max(len(odds), 1)
        guides = [np.searchsorted(row, row[-1] * steps, "right") - 1 for row in sums]
        return _Tables(sums, np.array(guides, np.int32), self._shares)

    def up_to(self, number: int) -> _Tables:
        tables = self._tables
        if len(tables.sums) <= number:
            tables = self._tables = self._built(min(2 * number + 4, len(self._numbers.sums)))
        return tables


class FixedFaults(Method):
    """Lines with exactly `number` faults. That may be set anew between calls, so each thread has its own method."""

    block = _BLOCK

    def __init__(self, tables: FaultTables) -> None:
        self._tables, self.number, words = tables, 0, len(tables.faults.usual)
        self.columns = 64 * words
        self.block_nanoseconds = _BLOCK * (40 + words * (1 + len(tables.faults.coins)))

    def filler(self) -> Filler:
        faults, stream = self._tables.faults, new_stream()

        def fill(key: Key, block: int, out: Bytes, halt: Bytes) -> None:
            tables, number, lines = self._tables, self.number, out.view(np.int64)
            if tables.suits_free_draws(number):
                picked = np.empty(number + len(faults.first_fault), np.int64)
                draw_freely(faults, tables.urn, number, stream, key, block, lines, picked)
            else:
                draw_in_order(faults, tables.up_to(number), number, stream, key, block, lines)

        return fill
