"""The kernel that carries pending phases through steps that hold no loop.

A phase off the Clifford angles is diagonal, so it waits on its mode and is not applied. The true state is
the pending phases times the state that an engine holds.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from fsim._base.arrays import Bytes, Indices, Integers, Struct, Structs
from fsim._base.turns import EIGHTH, FULL_TURN, QUARTER, TOLERANCE
from fsim._kernels.compiling import inlined, kernel, subroutine
from fsim._language.gates import ACTS, NEEDS_SINK, PHASE, ROLES, TAKES_PRODUCTS, Role, Trait, gates_with
from fsim._language.targets import INDEX, KIND, MAJORANA, MODE, RECORD
from fsim._lowering.rules import MOVES, OTHER_ANGLE, RELABELLINGS
from fsim._lowering.steps import ADD_PHASE, HOLD_PHASE
from fsim._lowering.target_reading import parity_mode, product_end

DEFINITE = 1  # The occupation is known to be definite, so a phase would be global.
UNKNOWN = 2  # A phase waits whose value differs from shot to shot.
_SPLIT = 4  # While a product is read: it holds just one of the mode's Majoranas.

PASSED, NOT_CLIFFORD = -1, -2  # What is returned in place of the mode of an interfering phase.

_PHASE = PHASE.code
_MEASURES, _RANDOM_STRINGS = gates_with(Trait.MEASURES), gates_with(Trait.RANDOM_STRINGS)
# Among products a bare mode is its parity. Any other gate may do anything to a mode, unless it is diagonal.
_MAY_FLIP_MODES = ~TAKES_PRODUCTS & ~gates_with(Trait.DIAGONAL)
_ARITY, _SWAP, _FLIP = (np.ascontiguousarray(MOVES[name]) for name in ("arity", "swap", "flip"))


class Pending(NamedTuple):
    """For each site: the phase that waits, its flags, and the instruction of the listing that last added to it."""

    turns: Integers
    flags: Bytes
    origins: Integers


class Output(NamedTuple):
    """`length[0]` steps so far. They are only counted if `table` is empty.

    With `track`, steps are added that let the engine work out the UNKNOWN phases of its one shot.
    """

    table: Structs
    length: Integers
    track: bool


class _Effect(IntEnum):
    """What a step does to the phase of a mode whose occupation it does not commute with."""

    NEGATE = 0
    MAYBE_NEGATE = 1
    INTERFERE = 2


@subroutine
def emit(out: Output, gate: int, start: int, stop: int, turn: int, origin: int) -> None:
    count = out.length[0]
    if len(out.table):
        last = out.table[max(count - 1, 0)]
        same = count > 0 and last["gate"] == gate and last["origin"] == origin and last["turn"] == turn
        if same and last["stop"] == start < stop:
            last["stop"] = stop
            return
        step = out.table[count]
        step["gate"], step["start"], step["stop"] = gate, start, stop
        step["turn"], step["origin"], step["passes"] = turn, origin, 0
    out.length[0] = count + 1


@subroutine
def _absorb(pending: Pending, out: Output, mode: int, turn: int, origin: int) -> int:
    """Add a phase to a mode. If the sum is Clifford, take it off again and return its quarter turns."""
    if pending.flags[mode] & DEFINITE:
        return 0
    pending.origins[mode] = origin
    if pending.flags[mode] & UNKNOWN:
        if out.track:
            emit(out, int(ADD_PHASE), mode, mode, turn, origin)
        return 0
    total = (pending.turns[mode] + turn) % FULL_TURN
    quarters = (total + EIGHTH) // QUARTER
    clifford = abs(total - quarters * QUARTER) <= TOLERANCE
    pending.turns[mode] = 0 if clifford else total
    return quarters % 4 if clifford else 0


@inlined
def _negate(pending: Pending, mode: int) -> None:
    if pending.turns[mode]:
        pending.turns[mode] = FULL_TURN - pending.turns[mode]


@subroutine
def _affect(pending: Pending, out: Output, mode: int, effect: _Effect) -> int:
    if effect == _Effect.NEGATE:
        _negate(pending, mode)
    elif effect == _Effect.INTERFERE:
        if pending.turns[mode] or pending.flags[mode] & UNKNOWN:
            return mode
        pending.flags[mode] = 0
    elif pending.turns[mode]:
        if out.track:
            emit(out, int(HOLD_PHASE), mode, mode, pending.turns[mode], pending.origins[mode])
        pending.turns[mode], pending.flags[mode] = 0, UNKNOWN
    return PASSED


@subroutine
def _affect_split(
    pending: Pending, out: Output, targets: Indices, start: int, stop: int, effect: _Effect
) -> int:
    """Affect the modes of which a product holds just one Majorana."""
    for at in range(start, stop):
        if targets[at] & KIND == MAJORANA:
            pending.flags[(targets[at] & INDEX) >> 1] ^= _SPLIT
    verdict = PASSED
    for at in range(start, stop):
        mode = (targets[at] & INDEX) >> 1
        if targets[at] & KIND == MAJORANA and pending.flags[mode] & _SPLIT:
            pending.flags[mode] ^= _SPLIT
            verdict = max(verdict, _affect(pending, out, mode, effect))
    return verdict


@subroutine
def _carry_phases(pending: Pending, out: Output, step: Struct, targets: Indices) -> int:
    """A PHASE or ROT off the Clifford angles."""
    gate, turn, origin, start = int(step["gate"]), int(step["turn"]), int(step["origin"]), int(step["start"])
    while start < step["stop"]:
        stop = product_end(targets, gate, start)
        mode, negated = parity_mode(targets, start, stop)
        if mode < 0:
            return NOT_CLIFFORD
        # ROT(t) about a parity is PHASE(-2t).
        rate = 1 if gate == _PHASE else 2 if negated else -2
        quarters = _absorb(pending, out, mode, turn * rate % FULL_TURN, origin)
        if quarters:
            emit(out, gate, start, stop, quarters * QUARTER // rate % FULL_TURN, origin)
        start = stop
    return PASSED


@subroutine
def _carry_through_moves(pending: Pending, step: Struct, targets: Indices, k: int) -> None:
    gate = step["gate"]
    if _FLIP[gate, k]:
        for at in range(step["start"], step["stop"]):
            _negate(pending, int(targets[at]))
            if _SWAP[gate, k] and (at - step["start"]) & 1:
                exchange(pending, targets[at - 1], targets[at])
    elif _SWAP[gate, k]:
        for at in range(step["start"], step["stop"], 2):
            exchange(pending, targets[at], targets[at + 1])


@inlined
def exchange(pending: Pending, p: int, q: int) -> None:
    pending.turns[p], pending.turns[q] = pending.turns[q], pending.turns[p]
    pending.flags[p], pending.flags[q] = pending.flags[q], pending.flags[p]
    pending.origins[p], pending.origins[q] = pending.origins[q], pending.origins[p]


@subroutine
def _carry_through_products(pending: Pending, out: Output, step: Struct, targets: Indices, k: int) -> int:
    gate, start = int(step["gate"]), int(step["start"])
    role = ROLES[gate]
    effect = _Effect.INTERFERE  # Which is safe for any gate, known or not.
    if role == Role.APPLY or (role == Role.ROTATION and k % 4 == 2):
        effect = _Effect.NEGATE
    elif _RANDOM_STRINGS[gate]:
        effect = _Effect.MAYBE_NEGATE
    fed_back = False
    while start < step["stop"]:
        stop = product_end(targets, gate, start)
        mode, _ = parity_mode(targets, start, stop)
        if mode >= 0 and _MEASURES[gate]:
            pending.turns[mode], pending.flags[mode] = 0, DEFINITE
            verdict = PASSED
        elif targets[start] & KIND == MODE and _MAY_FLIP_MODES[gate]:
            verdict = _affect(pending, out, mode, effect)
        else:
            verdict = _affect_split(
                pending, out, targets, start, stop, _Effect.MAYBE_NEGATE if fed_back else effect
            )
        if verdict != PASSED:
            return verdict
        fed_back = targets[start] & KIND == RECORD
        start = stop
    return PASSED


@kernel
def carry(pending: Pending, out: Output, table: Structs, targets: Indices) -> tuple[int, int]:
    """Emit the Clifford part of the steps. Return (0, PASSED), or the step that stops this and why."""
    for index in range(len(table)):
        step = table[index]
        gate, turn = int(step["gate"]), int(step["turn"])
        role, k = ROLES[gate], OTHER_ANGLE if turn % EIGHTH else turn // EIGHTH
        verdict = PASSED
        if (gate == _PHASE and turn % QUARTER) or (role == Role.ROTATION and k == OTHER_ANGLE):
            verdict = _carry_phases(pending, out, step, targets)
        elif (
            NEEDS_SINK[gate]
            or (role == Role.MODE_GATE and RELABELLINGS[gate, k] < 0)
            or (role == Role.CPHASE and turn % (FULL_TURN // 2))
        ):
            verdict = NOT_CLIFFORD
        else:
            if _ARITY[gate, k]:
                _carry_through_moves(pending, step, targets, k)
            elif ACTS[gate] and not (role == Role.ROTATION and k % 4 == 0):
                verdict = _carry_through_products(pending, out, step, targets, k)
            emit(out, gate, int(step["start"]), int(step["stop"]), turn, int(step["origin"]))
        if verdict != PASSED:
            return index, verdict
    return 0, PASSED
