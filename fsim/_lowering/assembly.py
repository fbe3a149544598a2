"""From steps to the ops and strings of a Program."""

import math
from typing import NamedTuple

import numpy as np

from fsim._arrays import Floats, Indices, Integers, Records
from fsim._engines.program import FIRST_MAJORANA_ROW, OP, SPARE, Layout, Op, Program, loop_counters
from fsim._jit import DualUse, inlined, kernel, subroutine
from fsim._language.gates import ARITIES, BY_NAME, GATES, ROLES, Role
from fsim._language.listing import Listing
from fsim._language.targets import INDEX, KIND, NEGATED, RECORD
from fsim._lowering.products import parity_mode, product_end
from fsim._lowering.rules import MOVES, OTHER_ANGLE, RELABELLINGS, TURN_RATES, TURN_STRINGS
from fsim._lowering.steps import HOLD_PHASE, Steps
from fsim._lowering.strings import (
    Strings,
    write_generator,
    write_product,
    write_product_of_last_two,
    write_rows,
)
from fsim._memory import require_memory
from fsim._turns import EIGHTH, TURN

_S, _S_DAG, _CZ = (BY_NAME[name].code for name in ("S", "S_DAG", "CZ"))
_FERMIONIC = MOVES["arity"] > 0


def _room_table() -> Integers:
    """The most ops, strings and rows that one target can need, by gate and angle class."""
    by_role = {
        Role.ROTATION: (0, 1, 2),
        Role.APPLY: (0, 1, 2),
        Role.CPHASE: (0, 2, 4),
        Role.CONTROL: (1, 2, 4),
        Role.MEASURE: (0, 1, 2),
        Role.MEASURE_RESET: (0, 2, 4),
        Role.RESET: (0, 2, 4),
        Role.ERROR: (0, 1, 2),
        Role.CHANNEL: (0, 1, 2),
        Role.DEPOLARIZE: (0, 2, 4),
    }
    room = np.zeros((len(GATES), OTHER_ANGLE + 1, 3), np.int64)
    for gate in GATES:
        room[gate.code] = by_role.get(gate.role, 0)
    room[(ROLES == Role.MODE_GATE)[:, None] & (RELABELLINGS < 0)] = room[[_S, _S_DAG]] = 0, 1, 2
    return room


_ROOM = _room_table()


class Assembled(NamedTuple):
    program: Program
    # The first row of the listing that rotates or measures more than two Majoranas, or -1.
    first_long: int
    # Whether every step takes Fock states to Fock states.
    keeps_fock: bool


class _Draft(NamedTuple):
    """`counts` is indexed by the constants below."""

    ops: Records
    strings: Strings
    counts: Integers
    open_loops: Integers


_OPS, _STRINGS, _FIRST_LONG, _LEAVES_FOCK = range(4)


@subroutine
def _add(draft: _Draft, code: Op, start: int, stop: int) -> Records:
    op = draft.ops[draft.counts[_OPS]]
    op["code"], op["start"], op["stop"], op["width"], op["param"], op["value"] = (
        code.value,
        start,
        stop,
        1,
        0,
        0.0,
    )
    draft.counts[_OPS] += 1
    return op


@subroutine
def _add_strings(draft: _Draft, code: Op, stop: int) -> Records:
    """Add an op on the strings written since the last one."""
    start, draft.counts[_STRINGS] = draft.counts[_STRINGS], stop
    return _add(draft, code, start, stop)


@subroutine
def _write_product(draft: _Draft, string: int, targets: Indices, start: int, stop: int, sign: int) -> int:
    return write_product(draft.strings, string, targets, start, stop, sign)


@inlined
def _note_length(draft: _Draft, string: int, origin: int) -> None:
    heads = draft.strings.heads
    if draft.counts[_FIRST_LONG] < 0 and (heads[string] >> 2) - (heads[string - 1] >> 2) > 2:
        draft.counts[_FIRST_LONG] = origin


@subroutine
def _write_products(draft: _Draft, step: Records, targets: Indices, sign: int, acts: bool) -> int:
    """Write each product of a step. They are rotated or measured if `acts`, and otherwise only applied."""
    string, start, mixes = draft.counts[_STRINGS], int(step["start"]), False
    while start < step["stop"]:
        stop = product_end(targets, int(step["gate"]), start)
        string = write_product(draft.strings, string, targets, start, stop, sign)
        if acts:
            _note_length(draft, string, int(step["origin"]))
            mixes = mixes or parity_mode(targets, start, stop)[0] < 0
        start = stop
    draft.counts[_LEAVES_FOCK] |= mixes
    return string


@subroutine
def _add_controls(draft: _Draft, step: Records, targets: Indices) -> None:
    """B where A is -1 is a rotation by pi/4 about each of -A, -B and A B."""
    gate, start = int(step["gate"]), int(step["start"])
    while start < step["stop"]:
        middle = product_end(targets, gate, start)
        stop = product_end(targets, gate, middle)
        string, sign = draft.counts[_STRINGS], 1
        if targets[start] & KIND == RECORD:
            string = _write_product(draft, string, targets, middle, stop, sign)
            _add_strings(draft, Op.FEEDBACK, string)["param"] = targets[start] & INDEX
        else:
            string = _write_product(draft, string, targets, start, middle, sign)
            string = _write_product(draft, string, targets, middle, stop, sign)
            string = write_product_of_last_two(draft.strings, string)
            for written in range(string - 2, string + 1):
                _note_length(draft, written, int(step["origin"]))
            draft.counts[_LEAVES_FOCK] = 1
            if start > step["start"] and draft.ops[draft.counts[_OPS] - 1]["code"] == Op.ROTATE:
                draft.ops[draft.counts[_OPS] - 1]["stop"] = draft.counts[_STRINGS] = string
            else:
                _add_strings(draft, Op.ROTATE, string)
        start = stop


@subroutine
def _write_sites(draft: _Draft, step: Records, targets: Indices, resets: bool) -> int:
    """Write two strings for each site: what a reset measures and applies, or else the site's generators."""
    string = draft.counts[_STRINGS]
    for at in range(step["start"], step["stop"]):
        if resets:
            string = _write_product(draft, string, targets, at, at + 1, 0)
        else:
            string = write_generator(draft.strings, string, targets[at], 1, 0)
        string = write_generator(draft.strings, string, targets[at], 0, int(targets[at] & NEGATED != 0))
    return string


@subroutine
def _write_turns(draft: _Draft, step: Records, targets: Indices) -> int:
    """Write the commuting strings that a mode gate rotates about."""
    string, gate, arity = draft.counts[_STRINGS], step["gate"], ARITIES[step["gate"]]
    for at in range(step["start"], step["stop"], arity):
        for term in range(arity):
            negated, a, b = (
                TURN_STRINGS[gate, term, 0],
                TURN_STRINGS[gate, term, 1],
                TURN_STRINGS[gate, term, 2],
            )
            first = SPARE if a == 2 * arity else FIRST_MAJORANA_ROW + 2 * targets[at + a // 2] + a % 2
            second = FIRST_MAJORANA_ROW + 2 * targets[at + b // 2] + b % 2
            string = write_rows(draft.strings, string, first, second, 3 + 2 * negated)
    return string


@subroutine
def _add_unitary(draft: _Draft, step: Records, targets: Indices) -> None:
    gate, start, stop, turn = step["gate"], int(step["start"]), int(step["stop"]), step["turn"]
    role, k = ROLES[gate], OTHER_ANGLE if turn % EIGHTH else turn // EIGHTH
    angle = (turn - TURN if turn > TURN // 2 else turn) / TURN * math.tau
    if RELABELLINGS[gate, k] >= 0:
        op = _add(draft, Op.RELABEL_PAIR if ARITIES[gate] == 2 else Op.RELABEL_SITE, start, stop)
        op["param"] = RELABELLINGS[gate, k]
        op["width"] = FIRST_MAJORANA_ROW if role == Role.MODE_GATE else draft.strings.first_qubit_row
        draft.counts[_LEAVES_FOCK] |= not _FERMIONIC[gate, k]
    elif role == Role.MODE_GATE:
        _add_strings(draft, Op.TURN, _write_turns(draft, step, targets))["value"] = angle * TURN_RATES[gate]
    elif role == Role.BRAID:
        _add(draft, Op.BRAID, start, stop)
        draft.counts[_LEAVES_FOCK] = 1
    elif role == Role.QUBIT_GATE and ARITIES[gate] == 2:
        _add(draft, Op.ENTANGLE, start, stop)["param"] = gate == _CZ
    elif role == Role.CONTROL or role == Role.CPHASE:
        if role == Role.CONTROL or k == 4:
            _add_controls(draft, step, targets)
    elif role != Role.ROTATION or k == OTHER_ANGLE or k % 4:
        code = Op.TURN if k == OTHER_ANGLE else Op.ROTATE if k & 1 or role == Role.QUBIT_GATE else Op.APPLY
        sign = int(k % 4 == 3 or gate == _S)
        _add_strings(draft, code, _write_products(draft, step, targets, sign, code != Op.APPLY))["value"] = (
            angle
        )


@subroutine
def _add_random(draft: _Draft, step: Records, targets: Indices, args: Floats, first: int, last: int) -> None:
    """Add a measurement, reset or noise channel, whose arguments are args[first:last]."""
    role, probability = ROLES[step["gate"]], 0.0
    for at in range(first, last):
        probability += args[at]
    noise = role >= Role.ERROR.value
    if noise and probability == 0:
        return
    if role == Role.MEASURE or role == Role.ERROR or role == Role.CHANNEL:
        stop = _write_products(draft, step, targets, 0, not noise)
        op = _add_strings(draft, Op.CHANNEL if noise else Op.MEASURE, stop)
        op["width"], op["param"] = max(last - first, 1), first
    else:
        code = Op.DEPOLARIZE if noise else Op.RESET if role == Role.RESET else Op.MEASURE_RESET
        op = _add_strings(draft, code, _write_sites(draft, step, targets, not noise))
        op["width"] = 2 * ARITIES[step["gate"]]
    op["value"] = min(probability, 1.0)


@kernel
def _assemble(draft: _Draft, rows: Records, targets: Indices, arg_bounds: Integers, args: Floats) -> None:
    depth = 0
    for step in rows:
        gate, start, stop, origin = step["gate"], step["start"], step["stop"], step["origin"]
        if gate >= HOLD_PHASE:
            _add(draft, Op.HOLD_PHASE if gate == HOLD_PHASE else Op.ADD_PHASE, start, stop)["param"] = step[
                "turn"
            ]
            continue
        role = ROLES[gate]
        if role <= Role.QUBIT_GATE.value:
            _add_unitary(draft, step, targets)
        elif role <= Role.DEPOLARIZE.value:
            _add_random(draft, step, targets, args, arg_bounds[origin], arg_bounds[origin + 1])
        elif role == Role.DETECTOR:
            _add(draft, Op.DETECTOR, start, stop)
        elif role == Role.OBSERVABLE:
            _add(draft, Op.OBSERVABLE, start, stop)["param"] = int(args[arg_bounds[origin]])
        elif role == Role.REPEAT:
            draft.open_loops[depth] = draft.counts[_OPS]
            depth += 1
            _add(draft, Op.LOOP, start, stop)["param"] = step["turn"]
        elif role == Role.END:
            depth -= 1
            opening, closing = draft.open_loops[depth], draft.counts[_OPS]
            draft.ops[opening]["stop"] = closing
            _add(draft, Op.END, opening, closing)
            if closing == opening + 1:  # An empty loop is not worth counting through.
                draft.counts[_OPS] = opening


@kernel
def _room(rows: Records) -> tuple[int, int, int]:
    ops, strings, factors = len(rows), 1, 1
    for step in rows:
        if step["gate"] < HOLD_PHASE:
            size, k = (
                step["stop"] - step["start"],
                OTHER_ANGLE if step["turn"] % EIGHTH else step["turn"] // EIGHTH,
            )
            ops += size * _ROOM[step["gate"], k, 0]
            strings += size * _ROOM[step["gate"], k, 1]
            factors += size * _ROOM[step["gate"], k, 2]
    return ops, strings, factors


_COUNT_ROOM, _ASSEMBLE = DualUse(_room, threshold=2000), DualUse(_assemble, threshold=2000)


def assemble(steps: Steps, listing: Listing, layout: Layout) -> Assembled:
    """The Program of a listing's steps. A gate off the Clifford angles becomes a TURN, so it is no CPHASE."""
    ops, strings, factors = map(int, _COUNT_ROOM.for_size(len(steps.rows))(steps.rows))
    require_memory(ops * OP.itemsize + 8 * strings + 4 * factors, "Compiling this circuit")
    written = Strings(np.empty(strings, np.int64), np.empty(factors, np.int32), layout.first_qubit_row)
    written.heads[0] = 0
    draft = _Draft(np.empty(ops, OP), written, np.array([0, 0, -1, 0]), loop_counters())
    _ASSEMBLE.for_size(ops + strings)(draft, steps.rows, steps.targets, listing.arg_bounds, listing.args)
    ops, strings, first_long, leaves_fock = draft.counts.tolist()
    heads = written.heads[: strings + 1]
    rows = written.rows[: heads[-1] >> 2]
    program = Program(
        draft.ops[:ops], steps.targets, heads, rows, listing.args, INDEX, layout.first_qubit_row
    )
    return Assembled(program, first_long, not leaves_fock)
