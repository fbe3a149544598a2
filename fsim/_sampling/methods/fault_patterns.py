"""Turn traced channels into patterns, which tell how each outcome changes a packed shot, a word at a time.

A channel's *position* is the lowest detector that it can flip, and its pattern is relative to that. A code looks
the same from round to round and from site to site, so its many channels share a few patterns, which stay in
cache.

A *window* is a word of flips at some offset in bytes. Windows come in pairs, since a fault of a code usually shows
in two rounds. A pair has two words for each outcome of a Law, from 0 on. A pattern is a run of pairs. Those of the
detectors come first. Those of the observables follow, and are relative to the first observable.

A pair is known by its *address*, a word with three fields: where its words are, how many bytes lie between its two
windows, and the bit at which the first one starts. So one addition moves it to a fault's outcome, position and shot.
"""

from typing import NamedTuple

import numpy as np

from fsim._base.arrays import Indices, Integers, Words
from fsim._kernels.compiling import inlined, kernel, subroutine
from fsim._kernels.simd import popcount, shift_down
from fsim._kernels.sorting import insertion_sort
from fsim._program.tracing import MASK_BITS

# An address is `index << INDEX_SHIFT | gap << _GAP_SHIFT | bit`, for the words from 2 index on.
INDEX_SHIFT, _GAP_SHIFT = 40, 29
MOST_WORDS = 2 << (64 - INDEX_SHIFT)
_MOST_GAP = (1 << (INDEX_SHIFT - _GAP_SHIFT)) - 1
_WINDOW_BITS = 57  # What is left of a word once it is shifted to any bit of a byte.
_NO_WINDOW = -8  # An offset from which a window reaches no bit.
_HASH_BITS = 16
_HASH_FACTOR = 0x2545F4914F6CDD1D


class Channels(NamedTuple):
    """Channel c has the entries[starts[c] : starts[c + 1]] of a Trace, and the kind `kinds[c]`.

    A kind n > 0 has n outcomes, which each apply one string. A kind -n has n, which apply the subsets 1 to n.
    """

    entries: Integers
    starts: Integers
    kinds: Indices
    detectors: int  # An entry's number from this one on is that of an observable.


class Patterns(NamedTuple):
    """Channels that are shifted copies of each other have one *shape*, and each shape has a pattern."""

    pairs: Words  # Their addresses.
    words: Words
    positions: Indices  # By channel.
    shapes: Indices  # By channel.
    firsts: Integers  # By shape: where its pattern starts among the pairs.
    windows: Indices  # By shape: its windows on detectors, and on observables.


@inlined
def windows_at(words: Words, address: int) -> tuple[int, int, int, int]:
    """The bytes at which a pair's two windows start, and their flips."""
    first, bit = 2 * shift_down(address, INDEX_SHIFT), address & 7
    low = (address & ((1 << _GAP_SHIFT) - 1)) >> 3
    high = low + (address >> _GAP_SHIFT & _MOST_GAP)
    return low, high, words[np.uint64(first)] << bit, words[np.uint64(first + 1)] << bit


def new_recent() -> Indices:
    """Scratch for `find_shapes`: by hash, the last shape that had it."""
    return np.full(1 << _HASH_BITS, -1, np.int32)


@inlined
def _moved(channels: Channels, entry: int, distance: int) -> int:
    """An entry moved by this many detectors. An observable stays, and is negated to keep it apart from them."""
    return entry + (distance << MASK_BITS) if entry >> MASK_BITS < channels.detectors else ~entry - (1 << 62)


@inlined
def _is_shifted(channels: Channels, channel: int, model: int, distance: int) -> bool:
    """Whether a channel is another one moved by this many detectors."""
    start, model_start = channels.starts[channel], channels.starts[model]
    size = channels.starts[channel + 1] - start
    if channels.kinds[channel] != channels.kinds[model] or size != channels.starts[model + 1] - model_start:
        return False
    for at in range(size):
        if _moved(channels, channels.entries[start + at], 0) != _moved(
            channels, channels.entries[model_start + at], distance
        ):
            return False
    return True


@kernel
def find_shapes(
    channels: Channels, recent: Indices, positions: Indices, shapes: Indices, models: Indices
) -> int:
    """Give each channel its position and its shape, and return the number of shapes.

    Channels of one shape are shifted copies of the channel `models[shape]`. A clash of hashes only makes two
    shapes where one would do.
    """
    count = 0
    for channel in range(len(shapes)):
        start, stop = channels.starts[channel], channels.starts[channel + 1]
        lowest = channels.entries[start]
        digest = np.int64(channels.kinds[channel])
        for at in range(start, stop):
            lowest = min(lowest, channels.entries[np.uint64(at)])
        origin = positions[channel] = min(lowest >> MASK_BITS, channels.detectors)
        for at in range(start, stop):
            digest = (digest + _moved(channels, channels.entries[np.uint64(at)], -origin)) * _HASH_FACTOR
        bucket = shift_down(int(digest), 64 - _HASH_BITS)
        shape = recent[bucket]
        if shape < 0 or not _is_shifted(
            channels, channel, models[shape], positions[channel] - positions[models[shape]]
        ):
            shape = recent[bucket] = count
            models[count] = channel
            count += 1
        shapes[channel] = shape
    return count


@inlined
def _covering(window: int, offset: int, bit: int) -> tuple[int, int]:
    """The number and the offset of the window for a bit: this one if it reaches that far, and otherwise a new one.

    A window that lies too far from the first of a pair starts the next pair.
    """
    if bit < 8 * offset + _WINDOW_BITS:
        return window, offset
    return window + 1 + (window & 1 == 0 and (bit >> 3) - offset > _MOST_GAP), bit >> 3


@inlined
def _parts(channels: Channels, model: int) -> tuple[int, int, int]:
    """Where a channel's sorted entries start, where its observables start, and the end."""
    start, stop = channels.starts[model], channels.starts[model + 1]
    middle = stop
    while middle > start and channels.entries[middle - 1] >> MASK_BITS >= channels.detectors:
        middle -= 1
    return start, middle, stop


@subroutine
def _count_windows(entries: Integers, start: int, stop: int, origin: int) -> int:
    window, offset = -1, _NO_WINDOW
    for at in range(start, stop):
        window, offset = _covering(window, offset, (entries[at] >> MASK_BITS) - origin)
    return window + 1


@subroutine
def _write_pairs(entries: Integers, origin: int, kind: int, pairs: Words, words: Words, first: int) -> int:
    """Write the pairs that cover these entries, with their words over the zeros from words[first] on.

    Return the number of pairs.
    """
    window, offset, size = -1, _NO_WINDOW, 2 * (1 + abs(kind))
    for entry in entries:
        bit, earlier = (entry >> MASK_BITS) - origin, offset
        window, offset = _covering(window, offset, bit)
        start, side = first + (window >> 1) * size, window & 1
        if offset != earlier and side:
            pairs[window >> 1] |= (offset - earlier) << _GAP_SHIFT
        elif offset != earlier:
            pairs[window >> 1] = start >> 1 << INDEX_SHIFT | 8 * offset
        for outcome in range(1, abs(kind) + 1):
            strings = 1 << (outcome - 1) if kind > 0 else outcome
            words[np.uint64(start + 2 * outcome + side)] |= (popcount(entry & strings) & 1) << (
                bit - 8 * offset
            )
    return (window >> 1) + 1


@kernel
def count_windows(channels: Channels, models: Indices, windows: Indices) -> None:
    """Sort each model's entries, and count its windows on detectors and on observables."""
    entries = channels.entries
    for shape, model in enumerate(models):
        insertion_sort(entries, channels.starts[model], channels.starts[model + 1])
        start, middle, stop = _parts(channels, model)
        windows[shape, 0] = _count_windows(entries, start, middle, entries[start] >> MASK_BITS)
        windows[shape, 1] = _count_windows(entries, middle, stop, channels.detectors)


@kernel
def write_patterns(channels: Channels, models: Indices, pairs: Words, words: Words) -> None:
    """Write the pairs of one shape after another, and their words over zeros."""
    entries, pair, word = channels.entries, 0, 0
    for model in models:
        (start, middle, stop), kind = _parts(channels, model), channels.kinds[model]
        for first, end, origin in (
            (start, middle, entries[start] >> MASK_BITS),
            (middle, stop, channels.detectors),
        ):
            count = _write_pairs(entries[first:end], origin, kind, pairs[pair:], words, word)
            pair, word = pair + count, word + count * 2 * (1 + abs(kind))


@kernel
def write_addresses(patterns: Patterns, order: Integers, sizes: Integers, addresses: Words) -> None:
    """List the addresses of the channels' pairs, with those on detectors moved to the channel's position.

    The channels in `order` form groups of these sizes, within which all have as many windows. A group lists the
    first pair of each of its channels, then the second, and so on.
    """
    first = written = 0
    for size in sizes:
        shape = patterns.shapes[order[first]]
        on_detectors = (patterns.windows[shape, 0] + 1) >> 1
        for pair in range(patterns.firsts[shape + 1] - patterns.firsts[shape]):
            for channel in order[first : first + size]:
                address = patterns.pairs[patterns.firsts[patterns.shapes[channel]] + pair]
                addresses[written] = address + patterns.positions[channel] * (pair < on_detectors)
                written += 1
        first += size
