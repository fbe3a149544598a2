"""Draw only the faults that happen, and flip their detectors straight in the packed output."""

from typing import NamedTuple

import numpy as np

from fsim._base.arrays import Bytes, Floats, Indices, Struct, Structs, Words
from fsim._kernels.compiling import inlined, kernel
from fsim._kernels.faults import Law, draw_faults, fault_at
from fsim._kernels.random import Key, start_slabs, start_stream
from fsim._kernels.simd import flip_word, prefetch, shift_down
from fsim._sampling.methods.fault_patterns import pair_words

# Channels that share the fields of a Law, and whose patterns have as many pairs of windows of either sort.
# Before they strike, the first `reach` bytes of every shot are fetched into the cache.
_COUNTS = "first_channel", "channels", "detector_pairs", "observable_pairs", "reach"
_LAW = [("outcomes", np.int64), ("width", np.int64), ("weights", np.int64), ("probability", np.float64)]
GROUP = np.dtype([*((name, np.int64) for name in _COUNTS), *_LAW])

LINE_BYTES = 64  # Of the cache.
_LINE_CHANNELS = LINE_BYTES // 8


class FaultTable(NamedTuple):
    """`channels` has two numbers for each, ordered by group: its position, and where its pattern starts.

    `fault_patterns` describes both. A block has 2^block_bits shots.
    """

    groups: Structs
    channels: Indices
    patterns: Words
    numbers: Floats
    block_bits: int


class Target(NamedTuple):
    """Where the detectors or the observables go: into flat packed shots, from one bit of each on."""

    shots: Bytes
    shot_bytes: int
    first_bit: int


@inlined
def _windows(
    channels: Indices, patterns: Words, faults: Words, index: int, target: Target, is_relative: bool
) -> tuple[int, int, int, int]:
    """Where the first pair of windows of a listed fault's pattern lies in the target, and its two words."""
    channel, shot, outcome = fault_at(faults, index)
    position = channels[np.uint64(2 * channel)] if is_relative else target.first_bit
    pattern = channels[np.uint64(2 * channel + 1)]
    byte, bit = shot * target.shot_bytes + (position >> 3), position & 7
    low, high = byte + patterns[np.uint64(pattern)], byte + patterns[np.uint64(pattern + 1)]
    flips = pattern + 2 + 2 * outcome
    return low, high, patterns[np.uint64(flips)] << bit, patterns[np.uint64(flips + 1)] << bit


@inlined
def _strike(
    channels: Indices, patterns: Words, faults: Words, count: int, target: Target, is_relative: bool
) -> None:
    """Flip a pair of windows for each listed fault.

    Nearly all the time goes into the first loop. It leaves the rare windows that overhang the target to the second,
    which keeps it small enough for the registers.
    """
    out, last_word, first_left = target.shots, len(target.shots) - 8, count
    for index in range(count):
        low, high, low_flips, high_flips = _windows(channels, patterns, faults, index, target, is_relative)
        if high <= last_word:
            flip_word(out, low, low_flips)
            flip_word(out, high, high_flips)
        else:
            first_left = min(first_left, index)
    for index in range(first_left, count):
        low, high, low_flips, high_flips = _windows(channels, patterns, faults, index, target, is_relative)
        if high > last_word:
            _flip_bytes(out, low, low_flips)
            _flip_bytes(out, high, high_flips)


@inlined
def _fetch(table: FaultTable, group: Struct, detectors: Target, fetched: int) -> int:
    """Load in order what a group's faults would wait for at random. Return the bytes of a shot fetched so far."""
    while fetched < group["reach"]:
        for byte in range(fetched, len(detectors.shots), detectors.shot_bytes):
            prefetch(detectors.shots, byte)
        fetched += LINE_BYTES
    if group["probability"] * (_LINE_CHANNELS << table.block_bits) >= 1:
        for channel in range(0, group["channels"], _LINE_CHANNELS):
            prefetch(table.channels, 2 * (group["first_channel"] + channel))
    return fetched


@inlined
def _flip_bytes(out: Bytes, byte: int, flips: int) -> None:
    """`flip_word` near the end of the output, where not all of the word's bytes exist."""
    while flips and byte < len(out):
        out[np.uint64(byte)] ^= flips & 255
        byte, flips = byte + 1, shift_down(flips, 8)


@inlined
def _cleared(target: Target, first_shot: int, shots: int) -> Target:
    """Some shots of a target, set to zero."""
    part = target.shots[first_shot * target.shot_bytes : (first_shot + shots) * target.shot_bytes]
    for byte in range(len(part)):
        part[byte] = 0
    return Target(part, target.shot_bytes, target.first_bit)


@kernel
def sample(
    table: FaultTable,
    stream: Words,
    faults: Words,
    key: Key,
    block: int,
    shots: int,
    events: Target,
    flips: Target,
) -> None:
    """Draw the shots of the blocks from `block` on. The targets of detectors and observables may share an array."""
    bits, is_shared = table.block_bits, flips.first_bit > 0
    for first_shot in range(0, shots, 1 << bits):
        start_stream(stream, key, block + (first_shot >> bits))
        start_slabs(stream)
        detectors = _cleared(events, first_shot, 1 << bits)
        if is_shared:
            observables = Target(detectors.shots, flips.shot_bytes, flips.first_bit)
        else:
            observables = _cleared(flips, first_shot, 1 << bits)
        fetched = 0
        for group in table.groups:
            fetched = _fetch(table, group, detectors, fetched)
            law = Law(float(group["probability"]), int(group["width"]), int(group["weights"]), bits)
            trial = int(group["first_channel"]) << bits
            stop = trial + (int(group["channels"]) << bits)
            while trial < stop:
                count, trial = draw_faults(stream, law, table.numbers, trial, stop, faults)
                for pair in range(group["detector_pairs"] + group["observable_pairs"]):
                    patterns = table.patterns[pair * pair_words(group["outcomes"]) :]
                    if pair < group["detector_pairs"]:
                        _strike(table.channels, patterns, faults, count, detectors, True)
                    else:
                        _strike(table.channels, patterns, faults, count, observables, False)
