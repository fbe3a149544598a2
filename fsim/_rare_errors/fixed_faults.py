"""Draw lines with exactly w faults, by the law that plain shots with w faults follow.

The last channel that strikes is c with a chance in proportion to its odds, times the summed odds of w - 1 faults
before c. Those are the steps of the running sum for w, so one uniform number picks c. The rest are then w - 1 faults
before c. Nothing is rejected, however unequal the rates are.
"""

import itertools
from typing import NamedTuple

import numpy as np

from fsim._base.arrays import Bytes, Floats, Indices, Words, ranges
from fsim._kernels.compiling import inlined, kernel
from fsim._kernels.random import Key, new_stream, random_word, start_stream, uniform
from fsim._rare_errors.fault_numbers import FaultNumbers, running_sums
from fsim._rare_errors.faults import Faults
from fsim._sampling.methods.method import Filler, Method

_BLOCK = 1024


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


@kernel
def draw_lines(
    faults: Faults, tables: _Tables, number: int, stream: Words, key: Key, block: int, lines: Words
) -> None:
    """Fill lines with `number` faults each, from the streams of the blocks from `block` on."""
    for shot in range(len(lines)):
        if shot % _BLOCK == 0:
            start_stream(stream, key, block + shot // _BLOCK)
        for word in range(len(faults.usual)):
            lines[shot, word] = faults.usual[word]
        channel, tosses = len(faults.first_fault) - 1, 0
        for left in range(number, 0, -1):
            channel = _channel_before(tables, left, channel, uniform(stream))
            first, stop = faults.first_fault[channel], faults.first_fault[channel + 1]
            fault = _fault_among(tables.shares, first, stop, uniform(stream))
            for flip in range(faults.first_flip[fault], faults.first_flip[fault + 1]):
                lines[shot, faults.words[flip]] ^= faults.bits[flip]
        for coin in range(len(faults.coins)):
            tosses = tosses >> 1 if coin & 63 else random_word(stream)
            for word in range(len(faults.usual)):
                lines[shot, word] ^= faults.coins[coin, word] & -(tosses & 1)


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
            tables = self._tables.up_to(self.number)
            draw_lines(faults, tables, self.number, stream, key, block, out.view(np.int64))

        return fill
