"""List the distinct lines that exactly w faults can make, each with the summed odds of the sets that make it.

The channels are taken in turn. *Level* k holds the lines of k faults among the channels so far, and a channel's faults
take each of them to level k + 1. Equal lines are merged, so a syndrome is decoded once however it comes about. A line
is dropped as soon as it fires a masked detector that no later channel flips. With every detector masked that leaves
very few, and three or four faults can be listed among thousands.
"""

from typing import NamedTuple

import numpy as np

from fsim._base.arrays import Bytes, Floats, Indices, Integers, Words
from fsim._base.memory import fits
from fsim._kernels import gf2
from fsim._kernels.compiling import inlined, kernel
from fsim._kernels.simd import halted, shift_down
from fsim._rare_errors.faults import Faults, add_fault

_MOST_BYTES = 1 << 28
# Looking a line up takes longer once the lines outgrow the cache.
_LOOKUP_NANOSECONDS, _CACHED_LINES, _MISS_NANOSECONDS = 30, 1 << 17, 120
_HASH_FACTOR = 0x2545F4914F6CDD1D
_NO_TIME, _NO_ROOM = -1, -2


class Discarding(NamedTuple):
    """A line is sure to be discarded if it differs from `quiet` in a column of `mask`."""

    mask: Words
    quiet: Words


class Cases(NamedTuple):
    lines: Words
    odds: Floats


class TooManyCases(Exception):
    """They would not fit in memory."""


class _Pool(NamedTuple):
    """The lines of all levels. Those of level k that can still be kept form a chain from `heads[k]` to -1."""

    lines: Words
    odds: Floats
    levels: Indices
    following: Indices
    heads: Indices
    slots: Indices  # A hash table of 1 + the number of each line, or 0.
    settled: Words  # The columns of the mask that no later channel flips.


@inlined
def _fires(lines: Words, index: int, mask: Words, quiet: Words) -> bool:
    fired = 0
    for word in range(len(mask)):
        fired |= (lines[index, word] ^ quiet[word]) & mask[word]
    return fired != 0


@inlined
def _merge(pool: _Pool, new: int, level: int, odds: float) -> int:
    """Add odds to the line of a level that equals line `new`. If there is none, that one joins it. Return 1 if so."""
    lines, digest = pool.lines, level
    for word in range(lines.shape[1]):
        digest = (digest ^ lines[new, word]) * _HASH_FACTOR
        digest ^= shift_down(digest, 32)
    slot = shift_down(digest * _HASH_FACTOR, 32) & (len(pool.slots) - 1)
    while pool.slots[slot]:
        old = pool.slots[slot] - 1
        difference = pool.levels[old] ^ level
        for word in range(lines.shape[1]):
            difference |= lines[old, word] ^ lines[new, word]
        if not difference:
            pool.odds[old] += odds
            return 0
        slot = (slot + 1) & (len(pool.slots) - 1)
    pool.slots[slot], pool.odds[new], pool.levels[new] = new + 1, odds, level
    pool.following[new], pool.heads[level] = pool.heads[level], new
    return 1


@kernel
def fill_pool(
    faults: Faults,
    discarding: Discarding,
    columns: Integers,
    last_channels: Integers,
    pool: _Pool,
    nanoseconds: int,
    halt: Bytes,
) -> int:
    """Fill the levels from line 0, which is that of no fault. Return the number of lines, or what ran out.

    The columns of the mask come in the order of their last channels. Time is counted by steps, not by a clock.
    """
    lines, top, used, settled = pool.lines, len(pool.heads) - 1, 1, 0
    for channel in range(len(faults.first_fault) - 1):
        while settled < len(columns) and last_channels[settled] <= channel:
            pool.settled[columns[settled] >> 6] |= 1 << (columns[settled] & 63)
            settled += 1
        for level in range(
            min(top, channel + 1), 0, -1
        ):  # Downwards, so that no line has this channel twice.
            mask = discarding.mask if level == top else pool.settled
            earlier, source = -1, pool.heads[level - 1] + 0
            while source >= 0:
                for fault in range(faults.first_fault[channel], faults.first_fault[channel + 1]):
                    if used == len(lines):
                        return _NO_ROOM
                    for word in range(lines.shape[1]):
                        lines[used, word] = lines[source, word]
                    add_fault(faults, fault, lines, used)
                    nanoseconds -= 4 + lines.shape[1]
                    if not _fires(lines, used, mask, discarding.quiet):
                        used += _merge(pool, used, level, pool.odds[source] * faults.odds[fault])
                        nanoseconds -= _LOOKUP_NANOSECONDS + _MISS_NANOSECONDS * (used > _CACHED_LINES)
                if nanoseconds < 0 or halted(halt):
                    return _NO_TIME
                if not _fires(lines, source, pool.settled, discarding.quiet):
                    earlier = source
                elif earlier < 0:
                    pool.heads[level - 1] = pool.following[source]
                else:
                    pool.following[earlier] = pool.following[source]
                source = pool.following[source]
    return used


class CaseLister:
    def __init__(self, faults: Faults, discarding: Discarding) -> None:
        """Coins are left to the caller, so a column that a coin flips discards nothing here."""
        mask = discarding.mask & ~np.bitwise_or.reduce(faults.coins, axis=0, initial=0)
        self._faults, self._discarding = faults, discarding._replace(mask=mask)
        flips_a_channel = np.diff(faults.first_flip[faults.first_fault])
        channels = np.repeat(np.arange(len(flips_a_channel)), flips_a_channel)
        last, masked = np.full(64 * len(mask), -1), faults.bits & mask[faults.words]
        while len(flips := np.flatnonzero(masked)):
            lowest = masked[flips] & -masked[flips]
            bits = np.bitwise_count((lowest - 1).view(np.uint64))
            np.maximum.at(last, 64 * faults.words[flips] + bits, channels[flips])
            masked[flips] ^= lowest
        columns = np.flatnonzero(gf2.unpack(mask[None], len(last)))
        self._columns = columns[np.argsort(last[columns], kind="stable")]
        self._last_channels = last[self._columns]
        self._counts: dict[int, int] = {}  # Of the lines that each number of faults has given.

    def cases(self, number: int, nanoseconds: float, halt: Bytes) -> Cases | None:
        """The lines of so many faults that may be kept, or None if listing them would take longer than this."""
        faults, words = self._faults, len(self._faults.usual)
        if not self._discarding.mask.any():  # Nothing is dropped, so the level below tells the work ahead.
            lookups = self._counts.get(number - 1, 0) * len(faults.odds) / max(number, 1)
            if lookups * _LOOKUP_NANOSECONDS > nanoseconds:
                return None
        line_bytes = 8 * words + 32
        most = _MOST_BYTES // line_bytes
        while most > 1024 and not fits(2 * most * line_bytes):
            most //= 2
        in_time = min(nanoseconds / _LOOKUP_NANOSECONDS, _CACHED_LINES + nanoseconds / _MISS_NANOSECONDS)
        room = min(int(in_time), (len(faults.odds) + 1) ** number, most) + 2
        pool = _Pool(
            lines=np.empty((room, words), np.int64),
            odds=np.empty(room),
            levels=np.empty(room, np.int32),
            following=np.empty(room, np.int32),
            heads=np.full(number + 1, -1, np.int32),
            slots=np.zeros(1 << (3 * room // 2).bit_length(), np.int32),
            settled=np.zeros(words, np.int64),
        )
        pool.lines[0], pool.odds[0], pool.levels[0], pool.following[0], pool.heads[0] = (
            faults.usual,
            1,
            0,
            -1,
            0,
        )
        order = self._columns, self._last_channels
        used = fill_pool(faults, self._discarding, *order, pool, int(min(nanoseconds, 1e18)), halt)
        if used == _NO_ROOM and room > most:
            raise TooManyCases
        if used < 0:
            return None
        chosen = np.flatnonzero(pool.levels[:used] == number)
        self._counts[number] = len(chosen)
        return Cases(pool.lines[chosen], pool.odds[chosen])
