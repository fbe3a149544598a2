"""Kernels that turn random words into the layers of the monitored circuits.

They spend the words of numpy's PCG64 as `Generator.random` and `Generator.permuted` do, so a seed means the
circuit that those calls would give. A kernel writes whole layers until its words run out, and can go on from there.
"""

from typing import Any, NamedTuple

from fsim._kernels.dual_use import DualUse
from fsim._language.gates import BY_NAME
from fsim._language.targets import INDEX, JOINED, MAJORANA

_BRAID, _BRAID4, _M, _TICK = (BY_NAME[name].code for name in ("BRAID", "BRAID4", "M", "TICK"))
_NO_SPARE = -1
_OUT_OF_WORDS = -1


class Chain(NamedTuple):
    modes: int
    layers: int
    ring: int  # 1 if the ends are joined, and otherwise 0.
    measure_rate: float
    braid_rate: float


class Columns(NamedTuple):
    """Columns of a listing, with room for every layer."""

    gates: Any
    bounds: Any
    targets: Any


class Progress(NamedTuple):
    """The state after the last whole layer. A kernel returns these fields."""

    layer: int = 0
    used: int = 0  # How many of the words are spent.
    spare: int = _NO_SPARE  # A shuffle spends half a word at a time. This is what it needs of the other half.
    size: int = 0  # The number of instructions.
    measurements: int = 0
    braids: int = 0
    highest: int = -1  # The highest Majorana named, itself or through its mode.


def _uniform(word: int) -> float:
    """A number in [0, 1), from the top 53 bits."""
    return (word >> 11 & (1 << 53) - 1) * 2.0**-53


def _shuffle_six(words: Any, used: int, spare: int) -> tuple[int, int, int]:
    """A random order of 0 to 5 as hexadecimal digits, or _OUT_OF_WORDS. Also the new `used` and `spare`.

    Each position from the last is exchanged with one that is no later. That one is drawn from as few bits as can
    name it, and drawn again if it is too large.
    """
    order, position = 0x543210, 5
    while position:
        if spare != _NO_SPARE:
            bits, spare = spare, _NO_SPARE
        elif used < len(words):
            bits, spare = words[used] & 7, words[used] >> 32 & 7
            used += 1
        else:
            return _OUT_OF_WORDS, used, spare
        drawn = bits & (position | position >> 1 | position >> 2)
        other = min(drawn, position)  # A draw that is too large exchanges nothing, which spares a branch.
        difference = (order >> 4 * position ^ order >> 4 * other) & 7
        order ^= difference << 4 * position | difference << 4 * other
        position -= drawn <= position
    return order, used, spare


def _close(out: Columns, size: int, gate: int, end: int) -> int:
    """Make an instruction of the targets up to `end`, unless it would do nothing. Return the new size."""
    out.gates[size], out.bounds[size + 1] = gate, end
    return size + (end > out.bounds[size] or gate == _TICK)


def _write_monitored(chain: Chain, words: Any, start: Progress, out: Columns) -> tuple[int, ...]:
    layer, used, spare, size, measurements, braids, highest = start
    while True:
        done = layer, used, spare, size, measurements, braids, highest
        if layer == chain.layers:
            return done
        shift, end = layer % 3, out.bounds[size]
        windows = (chain.modes if chain.ring else chain.modes - shift) // 3
        for width in range(4, 0, -2):
            for window in range(windows):
                order, used, spare = _shuffle_six(words, used, spare)
                if order == _OUT_OF_WORDS:
                    return done
                for position in range(width):
                    index = 2 * shift + 6 * window + (order >> 4 * position & 7)
                    index -= 2 * chain.modes * (index >= 2 * chain.modes)
                    out.targets[end + position] = MAJORANA | index
                    highest = max(highest, index)
                end += width
            size = _close(out, size, _BRAID4 if width == 4 else _BRAID, end)
        if used + chain.modes > len(words):
            return done
        for mode in range(chain.modes):
            out.targets[end] = mode
            end += _uniform(words[used + mode]) < chain.measure_rate
        if end > out.bounds[size]:
            measurements += end - out.bounds[size]
            highest = max(highest, 2 * out.targets[end - 1])
        size = _close(out, _close(out, size, _M, end), _TICK, end)
        layer, used, braids = layer + 1, used + chain.modes, braids + 2 * windows


def _write_loops(chain: Chain, words: Any, start: Progress, out: Columns) -> tuple[int, ...]:
    layer, used, spare, size, measurements, braids, highest = start
    while layer < chain.layers:
        offset, end = 1 - layer % 2, out.bounds[size]
        pairs = chain.modes - (offset and not chain.ring)
        if used + pairs > len(words):
            break
        for measuring in range(2):
            low = 0.0 if measuring else chain.measure_rate
            high = chain.measure_rate if measuring else chain.measure_rate + chain.braid_rate
            for pair in range(pairs):
                first, draw = offset + 2 * pair, _uniform(words[used + pair])
                out.targets[end] = MAJORANA | first | JOINED * measuring
                out.targets[end + 1] = MAJORANA | (first + 1 if first + 1 < 2 * chain.modes else 0)
                end += 2 * ((low <= draw) & (draw < high))  # Kept or overwritten, with no branch.
            count = (end - out.bounds[size]) // 2
            if count:
                highest = max(highest, out.targets[end - 2] & INDEX, out.targets[end - 1] & INDEX)
            measurements, braids = measurements + count * measuring, braids + count * (1 - measuring)
            size = _close(out, size, _M if measuring else _BRAID, end)
        size = _close(out, size, _TICK, end)
        layer, used = layer + 1, used + pairs
    return layer, used, spare, size, measurements, braids, highest


WRITE_MONITORED = DualUse(_write_monitored, _uniform, _shuffle_six, _close, threshold=100_000)
WRITE_LOOPS = DualUse(_write_loops, _uniform, _close, threshold=100_000)
