"""Draw only the faults that happen, and flip their detectors straight in the packed output."""

from typing import NamedTuple

import numpy as np

from fsim._base.arrays import Bytes, Floats, Struct, Structs, Words
from fsim._kernels.compiling import inlined, kernel, subroutine
from fsim._kernels.faults import ROOM, Law, draw_faults
from fsim._kernels.random import Key, start_slabs, start_stream
from fsim._kernels.simd import (
    SLAB,
    flip_word,
    half_product,
    load_slab,
    never_inline,
    prefetch,
    shift_down,
    slab_of,
    store,
)
from fsim._sampling.methods.fault_patterns import INDEX_SHIFT, windows_at

# Channels that share the fields of a Law, and whose patterns have as many windows of either sort.
# They strike `shift` detectors from their positions, so that the rounds of a code can share their channels.
_COUNTS = "first_address", "channels", "detector_windows", "observable_windows", "shift"
_LAW = [("outcomes", np.int64), ("width", np.int64), ("weights", np.int64), ("probability", np.float64)]
GROUP = np.dtype([*((name, np.int64) for name in _COUNTS), *_LAW])

_LINE_CHANNELS = 8  # In a line of the cache.


class FaultTable(NamedTuple):
    """The `addresses` of a group's pairs of windows are listed as `fault_patterns.write_addresses` does.

    They point into `words`. A block has 2^block_bits shots.
    """

    groups: Structs
    addresses: Words
    words: Words
    numbers: Floats
    block_bits: int


class Target(NamedTuple):
    """Where the detectors or the observables go: into flat packed shots, from one bit of each on."""

    shots: Bytes
    shot_bytes: int
    first_bit: int


@subroutine
def _aim(
    by_channel: Words, faults: Words, count: int, shot_bytes: int, first_bit: int, addresses: Words
) -> None:
    """Find the address of a pair for each listed fault, from that of its channel.

    This is a pass of its own so that the flips, which wait for memory, need not wait for the table as well.
    """
    never_inline()
    for at in range(0, count, SLAB):
        listed = load_slab(faults, ROOM + at)
        bits = half_product(listed, slab_of(8 * shot_bytes)) + slab_of(first_bit)
        store(addresses, at, bits + (listed >> 32 << INDEX_SHIFT))
    for index in range(count):
        addresses[np.uint64(index)] += by_channel[np.uint64(faults[np.uint64(index)])]


@inlined
def _flip_windows(words: Words, addresses: Words, out: Bytes, is_pair: bool) -> int:
    last_word = len(out) - 8
    for index in range(len(addresses)):
        low, high, low_flips, high_flips = windows_at(words, addresses[np.uint64(index)])
        if (high if is_pair else low) > last_word:
            return index
        flip_word(out, low, low_flips)
        if is_pair:
            flip_word(out, high, high_flips)
    return len(addresses)


@subroutine
def _flip_within(words: Words, addresses: Words, out: Bytes, is_pair: bool) -> int:
    """Flip a pair of windows at each address, or else its first alone. Most of the time goes here.

    It stops at windows that overhang the output, and returns how many addresses it has served.
    """
    never_inline()
    if is_pair:
        return _flip_windows(words, addresses, out, True)
    return _flip_windows(words, addresses, out, False)


@inlined
def _strike(words: Words, addresses: Words, out: Bytes, is_pair: bool) -> None:
    index = 0
    while index < len(addresses):
        index += _flip_within(words, addresses[index:], out, is_pair)
        if index < len(addresses):
            low, high, low_flips, high_flips = windows_at(words, addresses[index])
            _flip_bytes(out, low, low_flips)
            _flip_bytes(out, high, high_flips)
        index += 1


@inlined
def _apply(
    table: FaultTable,
    group: Struct,
    faults: Words,
    addresses: Words,
    count: int,
    detectors: Target,
    observables: Target,
) -> None:
    """Flip what the listed faults of a group flip, one pair of windows after another."""
    by_channel = table.addresses[group["first_address"] :]
    for target, first_bit, windows in (
        (detectors, group["shift"], group["detector_windows"]),
        (observables, observables.first_bit, group["observable_windows"]),
    ):
        for left in range(windows, 0, -2):
            _aim(by_channel, faults, count, target.shot_bytes, first_bit, addresses)
            _strike(table.words, addresses[:count], target.shots, left > 1)
            by_channel = by_channel[group["channels"] :]


@inlined
def _fetch(table: FaultTable, group: Struct) -> None:
    """Load in order the channels that a group's faults would wait for at random."""
    if group["probability"] * (_LINE_CHANNELS << table.block_bits) >= 1:
        for channel in range(0, group["channels"], _LINE_CHANNELS):
            prefetch(table.addresses, group["first_address"] + channel)


@subroutine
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
        part[np.uint64(byte)] = 0
    return Target(part, target.shot_bytes, target.first_bit)


@kernel
def sample(
    table: FaultTable,
    stream: Words,
    faults: Words,
    addresses: Words,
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
        for group in table.groups:
            _fetch(table, group)
            law = Law(float(group["probability"]), int(group["width"]), int(group["weights"]), bits)
            trial, stop = 0, int(group["channels"]) << bits
            while trial < stop:
                count, trial = draw_faults(stream, law, table.numbers, trial, stop, faults)
                if count:
                    _apply(table, group, faults, addresses, count, detectors, observables)
