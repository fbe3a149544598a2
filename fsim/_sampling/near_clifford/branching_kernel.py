"""Run a script for a block of shots, once for each group of shots with the same history.

Each shot has a *line* of bits, which the stand-in has filled: its results so far, and then its signs. For each task the
shots are sorted by that task's signs, so that a group is a range of `order`. They start as one group, which splits at
each step where a sign or an outcome differs. The smaller part goes on, and the larger waits with a copy of the vectors.
If there is no room for a copy, it later starts the task afresh.

A shot's draws depend on its seed and the step alone. So neither the grouping nor the room changes a sample.

With room for `logarithms`, a script draws nothing. It tells how likely the outcomes are that its lines give it.
With room for `forks` too, it is *steered*: where both outcomes are possible, each shot takes the one of its `choices`.
"""

import math
from typing import NamedTuple

import numpy as np

from fsim._base.arrays import Bytes, Floats, Indices, Integers, Struct, Structs, Words
from fsim._engines.near_clifford.amplitude_kernel import (
    collapse,
    collapse_with,
    rotate,
    rotate_twice,
    weigh,
    weigh_with,
)
from fsim._kernels.compiling import inlined, kernel, subroutine
from fsim._kernels.complex_lanes import floats_of, load_floats, store_floats, swap_parts
from fsim._kernels.random import Key, random_word, start_stream
from fsim._kernels.simd import halted, shift_down

# The kinds of step. A step's string is X^x Z^z, where x and z are masks of the index of a vector.
# NEW      start the vector in `buffer` as |0>
# LOAD     start it as the `z` amplitudes from `loaded[x]` on
# JOIN     make it the tensor product with the vector in `other`, whose bits go on top
# SIGN     a value: the parity of the `sources` and of the bit in `column`, if that is not -1
# ROTATE   by the sum of the angles of the `terms` SIGN steps before it, each negated where its value is 1
# TWICE    two such rotations, about X^x by `other` SIGN steps, and about X^z by the `terms` that follow those
# MEASURE  a value: the outcome. With a `letter`, the string has that on the one qubit in `other`, which goes.
#          With a term, the outcome is given: it is the SIGN before it, negated if the angle of that is negative
# CHECK    if the detector in `column` is masked, discard the shots in which it and the `sources` are odd
NEW, JOIN, SIGN, ROTATE, MEASURE, CHECK, TWICE, LOAD = range(8)

_PARITY = [(name, np.int64) for name in ("column", "first_source", "last_source")]
STEP = np.dtype(
    [
        *((name, np.int64) for name in ("kind", "buffer", "other", "letter", "terms", "x", "z")),
        *_PARITY,
        ("cos", np.float64),
        ("sin", np.float64),
    ]
)
# When a group finishes a task, the parity of an export's sources is added to a column of its lines.
EXPORT = np.dtype(_PARITY)
# Task t has the steps, exports, buffers and columns of signs from those of entry t to those of entry t + 1.
TASK = np.dtype([(name, np.int64) for name in ("step", "export", "buffer", "column")])
# A group that waits at a step with this value, and at a measurement with this weight. `saved` may be -1.
WAITING = np.dtype(
    [
        *((name, np.int64) for name in ("low", "high", "step", "value", "saved")),
        *((name, np.float64) for name in ("weight", "logarithm")),
    ]
)

_DISCARDED = -1
_REVERSED = np.array([int(f"{byte:08b}"[::-1], 2) for byte in range(256)], np.uint8)
_STRIDE, _MIX_1, _MIX_2 = (c - 2**64 for c in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB))


class Script(NamedTuple):
    steps: Structs
    sources: Indices  # Numbers of steps that have values.
    exports: Structs
    tasks: Structs
    starts: Integers  # Where each buffer's vector lies in `floats`.
    loaded: Floats
    base: Words  # What is added to the results of every line.
    masked: Words  # The detectors that discard a shot.
    masked_at_once: Words  # Those of them that no task adds to.
    line_words: int


class Scratch(NamedTuple):
    lines: Words
    seeds: Words
    unseeded: Integers  # The block's number of shots, until its first draw gives them their seeds.
    order: Indices
    spare: Indices
    ranks: Bytes
    offsets: Integers  # For each of the 256 ranks.
    values: Bytes
    sizes: Integers  # How many amplitudes each buffer holds.
    floats: Floats
    saved: Floats
    waiting: Structs
    stream: Words
    logarithms: (
        Floats  # Empty for shots that are drawn. Otherwise each gains log2 of its outcomes' probability.
    )
    undetermined: Integers  # Then this is set to any step whose outcome is neither given nor determined.
    # Empty unless the shots are steered. Then each has a row of whole words in both, with a bit for each step.
    choices: Words
    forks: Words  # Set at the steps where the shot's choice was used.


@inlined
def _bit(script: Script, scratch: Scratch, shot: int, column: int) -> int:
    return scratch.lines[np.uint64(shot * script.line_words + (column >> 6))] >> (column & 63) & 1


@inlined
def _parity(script: Script, scratch: Scratch, entry: Struct) -> int:
    parity = 0
    for at in range(entry["first_source"], entry["last_source"]):
        parity ^= scratch.values[np.uint64(script.sources[np.uint64(at)])]
    return parity


@inlined
def _draw(seed: int, step: int) -> float:
    """Entry `step` of the SplitMix64 sequence of a seed, as a float in [0, 1)."""
    word = seed + step * _STRIDE
    word = (word ^ shift_down(word, 30)) * _MIX_1
    word = (word ^ shift_down(word, 27)) * _MIX_2
    return shift_down(word ^ shift_down(word, 31), 11) * 2.0**-53


@inlined
def _signs(script: Script, scratch: Scratch, shot: int, word: int, mask: int) -> int:
    return scratch.lines[np.uint64(shot * script.line_words + word)] & mask


@inlined
def _columns_in(word: int, first: int, last: int) -> int:
    """The mask of the columns [first, last) in one word of a line."""
    return -1 << max(first - 64 * word, 0) & shift_down(-1, max(64 * word + 64 - last, 0))


@subroutine
def _sort_by_byte(
    script: Script, scratch: Scratch, low: int, high: int, word: int, mask: int, shift: int
) -> None:
    """A stable counting sort, in which the lowest bit counts most."""
    order, spare, offsets = scratch.order, scratch.spare, scratch.offsets
    for rank in range(256):
        offsets[rank] = 0
    for at in range(low, high):
        spare[np.uint64(at)] = shot = order[np.uint64(at)]
        byte = _signs(script, scratch, shot, word, mask) >> shift & 255
        scratch.ranks[np.uint64(at)] = rank = _REVERSED[byte]
        offsets[rank] += 1
    start = low
    for rank in range(256):
        offsets[rank], start = start, start + offsets[rank]
    for at in range(low, high):
        rank = scratch.ranks[np.uint64(at)]
        order[np.uint64(offsets[rank])] = spare[np.uint64(at)]
        offsets[rank] += 1


@subroutine
def _sort(script: Script, scratch: Scratch, count: int, first: int, last: int) -> None:
    """Order the shots by some columns. Those with none set, which are often most, simply come first."""
    order, spare, plain, rest = scratch.order, scratch.spare, 0, 0
    for at in range(count):
        shot, signs = order[at], 0
        for word in range(first >> 6, (last + 63) >> 6):
            signs |= _signs(script, scratch, shot, word, _columns_in(word, first, last))
        order[np.uint64(plain)] = spare[np.uint64(rest)] = shot
        plain, rest = plain + (signs == 0), rest + (signs != 0)
    for at in range(rest):
        order[plain + at] = spare[at]
    if rest > 1:
        for byte in range((last - 1) >> 3, (first >> 3) - 1, -1):
            mask = _columns_in(byte >> 3, first, last)
            _sort_by_byte(script, scratch, plain, count, byte >> 3, mask, 8 * (byte & 7))


@subroutine
def _first_with_bit(script: Script, scratch: Scratch, low: int, high: int, column: int) -> int:
    """Where the 1s of a column start, in a sorted group that has 0 at `low` and 1 at `high`."""
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (low, middle) if _bit(script, scratch, scratch.order[middle], column) else (middle, high)
    return high


@subroutine
def _draw_outcomes(scratch: Scratch, low: int, high: int, step: int, chance: float) -> int:
    """Put the shots that draw 1 after the others, each in their order. Return where they start."""
    for shot in range(scratch.unseeded[0]):
        scratch.seeds[shot] = random_word(scratch.stream)
    scratch.unseeded[0] = 0
    order, spare, zeros, ones = scratch.order, scratch.spare, low, 0
    for at in range(low, high):
        shot = order[np.uint64(at)]
        bit = _draw(scratch.seeds[np.uint64(shot)], step) < chance
        order[np.uint64(zeros)] = spare[np.uint64(ones)] = shot
        zeros, ones = zeros + 1 - bit, ones + bit
    for at in range(ones):
        order[np.uint64(zeros + at)] = spare[at]
    return zeros


@subroutine
def _steer(script: Script, scratch: Scratch, low: int, high: int, step: int) -> int:
    """`_draw_outcomes`, for shots that bring their own choices."""
    order, spare, zeros, ones = scratch.order, scratch.spare, low, 0
    for at in range(low, high):
        shot = order[at]
        word = shot * ((len(script.steps) + 63) >> 6) + (step >> 6)
        bit = scratch.choices[word] >> (step & 63) & 1
        scratch.forks[word] |= 1 << (step & 63)
        order[zeros] = spare[ones] = shot
        zeros, ones = zeros + 1 - bit, ones + bit
    for at in range(ones):
        order[zeros + at] = spare[at]
    return zeros


@subroutine
def _discard(script: Script, scratch: Scratch, low: int, high: int, column: int, parity: int) -> int:
    """Drop the shots in which a detector fires once it has this parity added. Return the group's new end."""
    order, kept, word, bit = scratch.order, low, column >> 6, column & 63
    quiet = parity ^ (script.base[word] >> bit & 1)
    for at in range(low, high):  # Whether a shot stays is unpredictable, so nothing branches on it.
        order[np.uint64(kept)] = shot = order[np.uint64(at)]
        fires = _bit(script, scratch, shot, column) ^ quiet
        if parity:
            scratch.lines[np.uint64(shot * script.line_words + word)] ^= fires << bit
        kept += 1 - fires
    for at in range(kept, high):
        order[np.uint64(at)] = _DISCARDED
    return kept


@subroutine
def _export(script: Script, scratch: Scratch, task: int, low: int, high: int) -> None:
    flips, last = 0, script.tasks[task + 1]["export"]
    for index in range(script.tasks[task]["export"], last):
        column = script.exports[index]["column"]
        flips |= _parity(script, scratch, script.exports[index]) << (column & 63)
        if flips and (index + 1 == last or script.exports[index + 1]["column"] >> 6 != column >> 6):
            for at in range(low, high):
                scratch.lines[np.uint64(scratch.order[at] * script.line_words + (column >> 6))] ^= flips
            flips = 0


@subroutine
def _join(floats: Floats, start: int, size: int, other: int, other_size: int) -> None:
    for high in range(other_size - 1, -1, -1):
        real, imaginary = floats[other + 2 * high], floats[other + 2 * high + 1]
        kept = floats_of(real, real, real, real)
        turned = floats_of(-imaginary, imaginary, -imaginary, imaginary)
        for at in range(start, start + 2 * size, 4):
            lane = load_floats(floats, at)
            store_floats(floats, at + 2 * size * high, kept * lane + turned * swap_parts(lane))


@inlined
def _copy(source: Floats, start: int, target: Floats, at: int, size: int) -> None:
    for offset in range(0, 2 * size, 4):
        store_floats(target, at + offset, load_floats(source, start + offset))


@subroutine
def _save(script: Script, scratch: Scratch, task: int, at: int) -> int:
    """Copy a task's vectors to `saved`, each after a lane for its size. Return the end, or -1 if they do not fit."""
    for buffer in range(script.tasks[task]["buffer"], script.tasks[task + 1]["buffer"]):
        size = scratch.sizes[buffer]
        if at + 4 + 2 * size > len(scratch.saved):
            return -1
        scratch.saved[at] = size
        _copy(scratch.floats, script.starts[buffer], scratch.saved, at + 4, size)
        at += 4 + 2 * size
    return at


@subroutine
def _restore(script: Script, scratch: Scratch, task: int, at: int) -> None:
    """The inverse of `_save`. From -1, empty every buffer."""
    for buffer in range(script.tasks[task]["buffer"], script.tasks[task + 1]["buffer"]):
        scratch.sizes[buffer] = size = int(scratch.saved[at]) if at >= 0 else 0
        _copy(scratch.saved, at + 4, scratch.floats, script.starts[buffer], size)
        at += (4 + 2 * size) * (at >= 0)


@inlined
def _angle(script: Script, scratch: Scratch, first: int, last: int) -> tuple[float, float]:
    """The cosine and the sine of the signed sum of the angles of some SIGN steps."""
    cos, sin = 1.0, 0.0
    for term in range(first, last):
        own_cos = script.steps[term]["cos"]
        own_sin = script.steps[term]["sin"] * (1 - 2 * int(scratch.values[term]))
        cos, sin = cos * own_cos - sin * own_sin, sin * own_cos + cos * own_sin
    return cos, sin


@inlined
def _rotate(script: Script, scratch: Scratch, index: int) -> None:
    step = script.steps[index]
    start, size, middle = script.starts[step["buffer"]], scratch.sizes[step["buffer"]], index - step["terms"]
    cos, sin = _angle(script, scratch, middle, index)
    if step["kind"] == ROTATE:
        rotate(scratch.floats, start, size, step["x"], step["z"], cos, sin)
        return
    first_cos, first_sin = _angle(script, scratch, middle - step["other"], middle)
    rotate_twice(scratch.floats, start, size, (step["x"], first_cos, first_sin), (step["z"], cos, sin))


@inlined
def _weigh(script: Script, scratch: Scratch, step: Struct) -> tuple[float, float]:
    floats, start, size = scratch.floats, script.starts[step["buffer"]], scratch.sizes[step["buffer"]]
    if step["letter"]:
        lone = script.starts[step["other"]]
        return weigh_with(floats, start, size, step["x"], step["z"], floats, lone, step["letter"])
    return weigh(floats, start, size, step["x"], step["z"])


@subroutine
def _conclude(script: Script, scratch: Scratch, index: int, value: int, weight: float) -> None:
    """Give a step its value."""
    step, scratch.values[index] = script.steps[index], value
    if step["kind"] != MEASURE:
        return
    floats, buffer, x, z = scratch.floats, step["buffer"], step["x"], step["z"]
    start, size = script.starts[buffer], scratch.sizes[buffer]
    if step["letter"]:
        lone = script.starts[step["other"]]
        collapse_with(floats, start, size, x, z, floats, lone, step["letter"], value, weight)
        scratch.sizes[step["other"]] = 0
    elif size > 2:
        collapse(floats, start, size, x, z, value, weight)
        scratch.sizes[buffer] = size >> 1
    else:
        scratch.sizes[buffer] = 0


@subroutine
def _note_undetermined(scratch: Scratch, low: int, high: int, step: int) -> None:
    """A shot that an earlier task found impossible may have met anything."""
    for at in range(low, high):
        if scratch.logarithms[scratch.order[at]] > -math.inf:
            scratch.undetermined[0] = step


@subroutine
def _run_task(script: Script, scratch: Scratch, task: int, count: int, halt: Bytes) -> None:
    floats, sizes, starts, order = scratch.floats, scratch.sizes, script.starts, scratch.order
    first, last = script.tasks[task]["step"], script.tasks[task + 1]["step"]
    whole = scratch.waiting[0]
    whole["low"], whole["high"], whole["saved"] = 0, count, -1
    depth, used = 1, 0
    while depth:
        depth -= 1
        group, index = scratch.waiting[depth], first
        low, high, logarithm = group["low"], group["high"], 0.0
        _restore(script, scratch, task, group["saved"])
        if group["saved"] >= 0:
            _conclude(script, scratch, group["step"], group["value"], group["weight"])
            index, used, logarithm = group["step"] + 1, group["saved"], group["logarithm"]
        while index < last and low < high:
            if halted(halt):
                return
            step = script.steps[index]
            kind, buffer, column = step["kind"], step["buffer"], step["column"]
            if kind == SIGN or kind == MEASURE:
                # The shots before `middle` get the value `lower`, and the others the opposite.
                middle, lower, lower_weight, upper_weight = high, 0, 1.0, 1.0
                lower_gain = upper_gain = 0.0  # What each part adds to its logarithm.
                if kind == MEASURE:
                    lower_weight, upper_weight = _weigh(script, scratch, step)
                    if step["terms"]:
                        given = scratch.values[index - 1] ^ (script.steps[index - 1]["sin"] < 0)
                        chance = (upper_weight if given else lower_weight) / (lower_weight + upper_weight)
                        if not chance:
                            logarithm = -math.inf
                            break
                        middle, logarithm = low if given else high, logarithm + math.log2(chance)
                    elif not lower_weight:
                        middle = low
                    elif upper_weight and len(scratch.forks):
                        middle = _steer(script, scratch, low, high, index)
                        lower_gain = math.log2(lower_weight / (lower_weight + upper_weight))
                        upper_gain = math.log2(upper_weight / (lower_weight + upper_weight))
                    elif upper_weight and len(scratch.logarithms):
                        _note_undetermined(scratch, low, high, index)
                    elif upper_weight:
                        chance = upper_weight / (lower_weight + upper_weight)
                        middle = _draw_outcomes(scratch, low, high, index, chance)
                else:
                    lower = _parity(script, scratch, step)
                    if column >= 0 and _bit(script, scratch, order[low], column):
                        middle = low
                    elif column >= 0 and _bit(script, scratch, order[high - 1], column):
                        middle = _first_with_bit(script, scratch, low, high - 1, column)
                takes_lower = middle == high or (middle != low and middle - low < high - middle)
                if low < middle < high:
                    group, end = scratch.waiting[depth], _save(script, scratch, task, used)
                    group["low"], group["high"] = (middle, high) if takes_lower else (low, middle)
                    group["step"], group["value"] = index, lower ^ takes_lower
                    group["weight"] = upper_weight if takes_lower else lower_weight
                    group["logarithm"] = logarithm + (upper_gain if takes_lower else lower_gain)
                    group["saved"], used, depth = used if end >= 0 else -1, max(used, end), depth + 1
                    low, high = (low, middle) if takes_lower else (middle, high)
                if kind == SIGN:
                    scratch.values[index] = lower ^ (not takes_lower)
                else:
                    weight = lower_weight if takes_lower else upper_weight
                    logarithm += lower_gain if takes_lower else upper_gain
                    _conclude(script, scratch, index, 1 - takes_lower, weight)
            elif kind == ROTATE or kind == TWICE:
                _rotate(script, scratch, index)
            elif kind == NEW:
                store_floats(floats, starts[buffer], floats_of(1.0, 0.0, 0.0, 0.0))
                sizes[buffer] = 2
            elif kind == LOAD:
                _copy(script.loaded, step["x"], floats, starts[buffer], step["z"])
                sizes[buffer] = step["z"]
            elif kind == JOIN:
                other = step["other"]
                _join(floats, starts[buffer], sizes[buffer], starts[other], sizes[other])
                sizes[buffer], sizes[other] = sizes[buffer] * sizes[other], 0
            elif script.masked[column >> 6] >> (column & 63) & 1:
                high = _discard(script, scratch, low, high, column, _parity(script, scratch, step))
            index += 1
        _export(script, scratch, task, low, high)
        if logarithm:
            for at in range(low, high):
                scratch.logarithms[order[at]] += logarithm


@subroutine
def _admit(script: Script, scratch: Scratch, shots: int) -> int:
    """List in `order` the shots that their noise alone does not discard, and return their number."""
    order, count, words = scratch.order, 0, len(script.masked_at_once)
    while words and not script.masked_at_once[words - 1]:
        words -= 1
    if not words:
        for shot in range(shots):
            order[shot] = shot
        return shots
    for shot in range(shots):
        fired = 0
        for word in range(words):
            bits = scratch.lines[np.uint64(shot * script.line_words + word)] ^ script.base[word]
            fired |= bits & script.masked_at_once[word]
        order[np.uint64(count)] = shot
        count += fired == 0
    return count


@subroutine
def _close_gaps(order: Indices, count: int) -> int:
    kept = 0
    for at in range(count):
        order[np.uint64(kept)] = shot = order[at]
        kept += shot != _DISCARDED
    return kept


@kernel
def run_block(script: Script, scratch: Scratch, key: Key, block: int, shots: int, halt: Bytes) -> None:
    """Add to the results of the first `shots` lines what their amplitudes decide."""
    start_stream(scratch.stream, key, block)
    count, scratch.unseeded[0] = _admit(script, scratch, shots), shots
    for task in range(len(script.tasks) - 1):
        if task and len(script.masked_at_once):
            count = _close_gaps(scratch.order, count)
        first, last = script.tasks[task]["column"], script.tasks[task + 1]["column"]
        if first < last:
            _sort(script, scratch, count, first, last)
        _run_task(script, scratch, task, count, halt)
