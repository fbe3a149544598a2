"""One shot of a Program: all that the engines share. An engine adds how to rotate and how to measure."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fsim._base.arrays import Bytes, Indices, Integers, Struct, Structs, Words
from fsim._base.turns import FULL_TURN
from fsim._kernels.compiling import inlined, kernel, subroutine, template
from fsim._kernels.random import (
    Key,
    happens,
    new_stream,
    nonempty_subset,
    start_stream,
    uniform,
    weighted_choice,
)
from fsim._kernels.simd import halted
from fsim._program.labels import RELABELLING_OPS, apply_string, is_relabelling, relabel
from fsim._program.layout import FIRST_MAJORANA_ROW
from fsim._program.loops import follow_loop, loop_counters
from fsim._program.ops import FINISHED, Op, OpTrait, ops_with
from fsim._program.program import Program, site, string_power

# A measurement gives 1 when its draw is below the probability of 1. A fixed draw also turns noise off.
DRAW_AT_RANDOM = -1.0
DRAW_LIKELIER = 0.5 + 1e-9
DRAW_ONE, DRAW_ZERO = 0.0, 1.0
# One of those two, by the bit that the record already holds where the outcome will go. It needs one spare bit.
DRAW_AS_RECORDED = 2.0

# What an engine's `measure` adds to a bit that was not determined, and what it returns instead of a bit if
# the step is beyond it.
UNDETERMINED = 2
REFUSED = -1

RECORDED, DETECTED, RANDOM_OUTCOMES, RANDOM_RESETS = range(4)


# What `interpret` runs on every engine. An engine adds the gates that its `evolve` knows.
INTERPRETED_OPS = (
    *RELABELLING_OPS,
    *(Op.APPLY, Op.FEEDBACK, Op.DEPOLARIZE, Op.CHANNEL, Op.HERALD, Op.MEASURE, Op.MEASURE_RESET, Op.RESET),
    *(Op.DETECTOR, Op.OBSERVABLE, Op.LOOP, Op.END, Op.HOLD_PHASE, Op.ADD_PHASE),
)
_IS_ENGINE_GATE = ops_with(OpTrait.NEEDS_ENGINE | OpTrait.UNITARY)


class Shot(NamedTuple):
    """What a run reads and writes beside the engine's state."""

    stream: Words
    draw: float
    record: Bytes
    detectors: Bytes  # Left empty, with the observables, by a caller that wants neither.
    observables: Bytes
    counts: Integers  # Indexed by RECORDED to RANDOM_RESETS. The last counts random outcomes that are not recorded.
    held: Integers  # Waiting phases whose sign depends on the shot, by slot.
    passes_left: Integers
    halt: Bytes


_NO_BYTES, _NOTHING_HELD = np.zeros(0, np.uint8), np.zeros(0, np.int64)
_BLANK_STREAM = new_stream()


def new_shot(stream: Words, draw: float, record: Bytes = _NO_BYTES, halt: Bytes | None = None) -> Shot:
    """A shot that writes to the start of `record`."""
    counts, halt = np.zeros(4, np.int64), np.zeros(1, np.uint8) if halt is None else halt
    return Shot(stream, draw, record, _NO_BYTES, _NO_BYTES, counts, _NOTHING_HELD, loop_counters(), halt)


def word_stream() -> Words:
    """A stream for an engine. It is not aligned, which only slabs would gain from."""
    return _BLANK_STREAM.copy()


@kernel
def seed_stream(stream: Words, key: Key, block: int) -> None:
    start_stream(stream, key, block)


@inlined
def next_draw(shot: Shot) -> float:
    if shot.draw < 0:
        return uniform(shot.stream)
    return 1.0 - shot.record[shot.counts[RECORDED]] if shot.draw == DRAW_AS_RECORDED else shot.draw


@subroutine
def _add_noise(program: Program, labels: Indices, op: Struct, stream: Words) -> None:
    size, probability = int(op["group"]), float(op["probability"])
    for first in range(op["start"], op["stop"], size):
        if not happens(stream, probability):
            continue
        if op["code"] == Op.CHANNEL:
            chosen = weighted_choice(stream, program.numbers, int(op["param"]), size, probability)
            apply_string(program, labels, first + chosen)
        else:
            subset = nonempty_subset(stream, size)
            for member in range(size):
                if subset >> member & 1:
                    apply_string(program, labels, first + member)


@subroutine
def _herald(program: Program, labels: Indices, op: Struct, shot: Shot) -> None:
    size, probability = int(op["group"]), float(op["probability"])
    for first in range(op["start"], op["stop"], size):
        struck = shot.draw < 0 and happens(shot.stream, probability)
        if struck:
            chosen = weighted_choice(shot.stream, program.numbers, int(op["param"]), size, probability)
            apply_string(program, labels, first + chosen)
        shot.record[shot.counts[RECORDED]] = struck
        shot.counts[RECORDED] += 1


@subroutine
def _note_parity(program: Program, op: Struct, shot: Shot) -> None:
    parity = 0
    for at in range(op["start"], op["stop"]):
        parity ^= shot.record[shot.counts[RECORDED] - site(program, at)]
    if op["code"] == Op.OBSERVABLE:
        shot.observables[op["param"]] ^= parity
    else:
        shot.detectors[shot.counts[DETECTED]] = parity
        shot.counts[DETECTED] += 1


@subroutine
def _hold_phase(labels: Indices, op: Struct, held: Integers) -> None:
    """Kept by slot, a phase follows its mode, and changes sign whenever one of the mode's labels does."""
    row = FIRST_MAJORANA_ROW + 2 * op["start"]
    a, b = labels[row], labels[row + 1]
    earlier = held[a >> 1] if op["code"] == Op.ADD_PHASE else 0
    held[a >> 1] = (earlier + (FULL_TURN - op["param"] if (a ^ b) & 1 else op["param"])) % FULL_TURN
    held[b >> 1] = (FULL_TURN - held[a >> 1]) % FULL_TURN


def held_phases(labels: Indices, held: Integers, modes: Integers) -> Integers:
    """The phases that HOLD_PHASE and ADD_PHASE have left on these modes."""
    a, b = labels[FIRST_MAJORANA_ROW + 2 * modes], labels[FIRST_MAJORANA_ROW + 2 * modes + 1]
    return np.where((a ^ b) & 1, held[b >> 1], held[a >> 1])


@subroutine
def run_shared(program: Program, labels: Indices, op: Struct, shot: Shot) -> bool:
    """Run an op that needs nothing of the engine. Return whether it is known."""
    code = op["code"]
    if is_relabelling(code):
        relabel(program, labels, op, False)
    elif code == Op.APPLY or code == Op.FEEDBACK:
        if code == Op.APPLY or shot.record[shot.counts[RECORDED] - op["param"]]:
            for string in range(op["start"], op["stop"]):
                apply_string(program, labels, string)
    elif code == Op.DEPOLARIZE or code == Op.CHANNEL:
        if shot.draw < 0:
            _add_noise(program, labels, op, shot.stream)
    elif code == Op.HERALD:
        _herald(program, labels, op, shot)
    elif code == Op.DETECTOR or code == Op.OBSERVABLE:
        if len(shot.detectors) or len(shot.observables):
            _note_parity(program, op, shot)
    elif (code == Op.HOLD_PHASE or code == Op.ADD_PHASE) and len(shot.held):
        _hold_phase(labels, op, shot.held)
    else:
        return False
    return True


@inlined
def conclude(program: Program, labels: Indices, op: Struct, string: int, outcome: int, shot: Shot) -> None:
    """Reset and record after a measurement."""
    shot.counts[RANDOM_OUTCOMES] += outcome >> 1
    bit = outcome & 1
    if op["code"] != Op.MEASURE and bit != string_power(program, string + 1) >> 1:  # The site holds a 1.
        apply_string(program, labels, string + 1)
    if op["code"] == Op.RESET:
        shot.counts[RANDOM_RESETS] += outcome >> 1
    else:
        if op["probability"] > 0 and shot.draw < 0:
            bit ^= happens(shot.stream, float(op["probability"]))
        shot.record[shot.counts[RECORDED]] = bit
        shot.counts[RECORDED] += 1


@template
def interpret(
    program: Program,
    labels: Indices,
    state: Any,
    shot: Shot,
    evolve: Callable[[Program, Indices, Any, Structs, int], bool],
    measure: Callable[[Program, Indices, Any, int, float], int],
) -> int:
    """Run a program. Return FINISHED, or the index of the op that was refused or halted.

    `evolve(program, labels, state, op, at)` runs one gate of a unitary op that needs the engine, or returns False.
    For DECAY it changes nothing, and returns whether the engine knows the mode's occupation to be definite.
    `measure(program, labels, state, string, draw)` returns the bit. A refused step changes nothing.
    """
    index = 0
    shot.passes_left[0] = 0
    while index < len(program.ops):
        op = program.ops[index]
        code = op["code"]
        if halted(shot.halt):
            return index
        if code == Op.LOOP or code == Op.END:
            index = follow_loop(op, index, shot.passes_left)
            continue
        if _IS_ENGINE_GATE[code] or (code == Op.LEAK and shot.draw < 0):
            for at in range(op["start"], op["stop"], op["group"]):
                if halted(shot.halt) or not evolve(program, labels, state, op, at):
                    return index
        elif code == Op.MEASURE or code == Op.MEASURE_RESET or code == Op.RESET:
            for string in range(op["start"], op["stop"], op["group"]):
                outcome = (
                    REFUSED if halted(shot.halt) else measure(program, labels, state, string, next_draw(shot))
                )
                if outcome == REFUSED:
                    return index
                conclude(program, labels, op, string, outcome, shot)
        elif code == Op.DECAY:
            for string in range(op["start"], op["stop"], op["group"]):
                if not evolve(program, labels, state, op, string):
                    return index
                strikes = shot.draw < 0 and happens(shot.stream, float(op["probability"]))
                if strikes and measure(program, labels, state, string, shot.draw):
                    apply_string(program, labels, string + 1)
        elif code != Op.LEAK and not run_shared(program, labels, op, shot):
            return index
        index += 1
    return FINISHED
