"""From traced channels to the errors that they cause.

Most channels of a code look alike: the same law, and the same pattern of which string flips which of their
detectors. Each pattern is worked out once, and then filled in with the detectors of all its channels.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fsim._base.arrays import Integers, bounds_of
from fsim._base.bit_sets import bits_of
from fsim._program.tracing import MASK_BITS
from fsim._qec.channel_laws import Law
from fsim._qec.decomposition import within_channel
from fsim._qec.merging_kernel import SEPARATOR
from fsim._qec.tracer import Channels

# An error's key is its targets as big-endian numbers, so that keys sort as stim's errors do.
TARGET = np.dtype(">u4")
_MASK = (1 << MASK_BITS) - 1


class Errors(NamedTuple):
    """One case of some like channels."""

    keys: list[bytes]
    channels: Integers  # The channel of each key.
    members: int  # The strings of the channel's op whose product it applies.
    probability: float
    is_graphlike: bool


def _cases(law: Law, pattern: list[int], decompose: bool) -> Iterator[tuple[list[int], int, float, bool]]:
    """For each case: the positions of its targets in the pattern, with -1 between pieces, and the rest of `Errors`."""
    by_member, detectors = [0] * MASK_BITS, 0
    for position, mask in enumerate(pattern):
        detectors |= (mask <= _MASK) << position
        for member in bits_of(mask & _MASK):
            by_member[member] |= 1 << position
    flips, chances = list[int](), list[float]()
    for members, chance in law.cases:
        flipped = 0
        for member in bits_of(members):
            flipped ^= by_member[member]
        if law.is_disjoint and flipped in flips:
            chances[flips.index(flipped)] += chance
            chance = 0.0
        flips.append(flipped)
        chances.append(chance)
    splits = within_channel(flips, detectors) if decompose and law.is_group else [[each] for each in flips]
    for (members, own), pieces, chance in zip(law.cases, splits, chances, strict=True):
        if chance and pieces[0]:
            if not own:  # Name a case that can happen.
                same = (case for case, each in zip(law.cases, splits, strict=True) if each == pieces)
                members = max(same, key=lambda case: case[1])[0]
            positions = [position for piece in pieces for position in (-1, *bits_of(piece))][1:]
            yield positions, members, min(chance, 1.0), (pieces[0] & detectors).bit_count() <= 2


def errors_of(
    channels: Channels, laws: Sequence[Law], law_of: Integers, first_observable: int, decompose: bool = False
) -> Iterator[Errors]:
    starts = bounds_of(channels.sizes)[:-1]
    for size in np.unique(channels.sizes).tolist():
        chosen = np.flatnonzero(channels.sizes == size)
        entries = np.sort(channels.entries[starts[chosen, None] + np.arange(size)], axis=1)
        targets = np.column_stack([entries >> MASK_BITS, np.full(len(chosen), SEPARATOR)]).astype(TARGET)
        masks = entries & _MASK | (entries >> MASK_BITS >= first_observable).astype(np.int64) << MASK_BITS
        patterns = np.column_stack([law_of[channels.sources[chosen]], masks])
        order = np.lexsort(patterns.T)
        changes = np.flatnonzero(np.diff(patterns[order], axis=0).any(axis=1)) + 1
        for alike in np.split(order, changes):
            law, *pattern = patterns[alike[0]].tolist()
            own_targets, own_channels = targets[alike], chosen[alike]
            for positions, members, chance, is_graphlike in _cases(laws[law], pattern, decompose):
                keys = own_targets.take(positions, axis=1).view(f"V{TARGET.itemsize * len(positions)}")
                yield Errors(keys.ravel().tolist(), own_channels, members, chance, is_graphlike)
