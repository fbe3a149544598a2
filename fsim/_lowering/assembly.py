"""From steps to the ops and strings of a Program."""

import math
from typing import Any, NamedTuple

import numpy as np

from fsim._base.arrays import CodeSet, Floats, Indices, Integers, Struct, Structs
from fsim._base.errors import NotSimulableError
from fsim._base.turns import EIGHTH, FULL_TURN, QUARTER
from fsim._kernels.compiling import inlined, kernel, subroutine
from fsim._kernels.dual_use import DualUse
from fsim._language.gates import ARITIES, BY_NAME, GATES, ROLES, Role
from fsim._language.listing import Listing
from fsim._language.printer import error_in_instruction
from fsim._language.targets import INDEX, KIND, NEGATED, RECORD
from fsim._lowering.draft import (
    IN_PAIRS,
    LEAVES_FOCK,
    OPS,
    ORIGIN,
    SINGLY,
    STRINGS,
    Draft,
    add_op,
    add_op_on_strings,
    blank_draft,
    close_loop,
    note_length,
    open_loop,
)
from fsim._lowering.losses import mark_decays
from fsim._lowering.rules import MOVES, OTHER_ANGLE, RELABELLINGS, ROTATION_PAIRS, ROTATION_RATES
from fsim._lowering.steps import ADD_PHASE, HOLD_PHASE, SINK_GATES, Steps, uses_sink
from fsim._lowering.string_writing import (
    write_generator,
    write_identity,
    write_pairs,
    write_product,
    write_product_of_last_two,
    write_rows,
)
from fsim._lowering.target_reading import parity_mode, product_end
from fsim._program.labels import SPARE_FIELD
from fsim._program.layout import FIRST_MAJORANA_ROW, SPARE, Layout
from fsim._program.ops import FINISHED, Op
from fsim._program.program import Program, used_rows

_S, _S_DAG, _CX, _CZ = (BY_NAME[name].code for name in ("S", "S_DAG", "CX", "CZ"))
_PLUS, _YES, _NO = np.int64(0), np.True_, np.False_  # numba would compile afresh for each plain literal.
_MINUS_I: Any = np.int64(3)
_FERMIONIC = MOVES["arity"] > 0
_ERASURES = CodeSet(ROLES == Role.HERALDED_ERASE)

# The roles that are lowered here. For each: the most (ops, strings, rows) that one target can need, beyond
# the one op of its step. Steps that only relabel need none.
_ROOM_BY_ROLE = {
    Role.MODE_GATE: (0, 1, 2),
    Role.BRAID: (0, 0, 0),
    Role.ROTATION: (0, 1, 2),
    Role.CPHASE: (0, 2, 4),
    Role.APPLY: (0, 1, 2),
    Role.CONTROL: (1, 2, 4),
    Role.QUBIT_GATE: (0, 1, 2),
    Role.MEASURE: (0, 1, 2),
    Role.MEASURE_RESET: (0, 2, 4),
    Role.RESET: (0, 2, 4),
    Role.ERROR: (0, 1, 2),
    Role.CHANNEL: (0, 1, 2),
    Role.DEPOLARIZE: (0, 2, 4),
    Role.HERALDED_ERASE: (0, 4, 8),
    Role.HERALDED_CHANNEL: (0, 2, 2),
    Role.LOSS: (2, 4, 8),
    **dict.fromkeys((Role.DETECTOR, Role.OBSERVABLE, Role.ANNOTATION, Role.REPEAT, Role.END), (0, 0, 0)),
}


def _room_table() -> Integers:
    """The same by gate and angle class."""
    room = np.zeros((max(HOLD_PHASE, ADD_PHASE) + 1, OTHER_ANGLE + 1, 3), np.int64)
    for gate in GATES:
        if gate.code not in (_CX, _CZ):
            room[gate.code, RELABELLINGS[gate.code] < 0] = _ROOM_BY_ROLE.get(gate.role, 0)
    return room


_ROOM = _room_table()


class Lowered(NamedTuple):
    """A program, and what the choice of an engine depends on."""

    program: Program
    steps: Steps  # Those that it was assembled from.
    first_long: int  # The first instruction that rotates or measures more than two Majoranas, or -1.
    keeps_fock: bool  # Whether every step takes Fock states to Fock states.
    first_decay: int  # The first LOSS that is lowered as if its modes' occupations were definite, or -1.


@inlined
def _angle_class(turn: int) -> int:
    return OTHER_ANGLE if turn % EIGHTH else turn // EIGHTH


@inlined
def _radians(turn: int) -> float:
    return (turn - FULL_TURN if turn > FULL_TURN // 2 else turn) / FULL_TURN * math.tau


@subroutine
def _write_product(draft: Draft, string: int, targets: Indices, start: int, stop: int, sign: int) -> int:
    return write_product(draft.strings, string, targets, start, stop, sign)


@subroutine
def _write_products(draft: Draft, step: Struct, targets: Indices, sign: Any, needs_engine: Any) -> int:
    """Write each product of a step. They are rotated or measured if `needs_engine`, and else only applied."""
    string, start = draft.counts[STRINGS], int(step["start"])
    pairs, mixes = write_pairs(draft.strings, string, targets, start, int(step["stop"]), sign)
    string, start, mixes = string + pairs, start + 2 * pairs, mixes and needs_engine
    while start < step["stop"]:
        stop = product_end(targets, int(step["gate"]), start)
        string = write_product(draft.strings, string, targets, start, stop, sign)
        if needs_engine:
            note_length(draft, string - 1)
            mixes = mixes or parity_mode(targets, start, stop)[0] < 0
        start = stop
    draft.counts[LEAVES_FOCK] |= mixes
    return string


@subroutine
def _write_rotations(draft: Draft, step: Struct, targets: Indices) -> int:
    """Write the commuting strings that a mode gate rotates about."""
    string, gate, arity = draft.counts[STRINGS], step["gate"], ARITIES[step["gate"]]
    for at in range(step["start"], step["stop"], arity):
        for term in range(arity):
            negated, a, b = ROTATION_PAIRS[gate, term]
            is_spare = arity == 1 and a == SPARE_FIELD
            first = SPARE if is_spare else FIRST_MAJORANA_ROW + 2 * targets[at + a // 2] + a % 2
            second = FIRST_MAJORANA_ROW + 2 * targets[at + b // 2] + b % 2
            string = write_rows(draft.strings, string, first, second, 3 + 2 * negated)
    return string


@subroutine
def _write_sites(draft: Draft, step: Struct, targets: Indices, resets: Any) -> int:
    """Write two strings for each site: what a reset measures and applies, or else the site's generators."""
    string = draft.counts[STRINGS]
    for at in range(step["start"], step["stop"]):
        if resets:
            string = _write_product(draft, string, targets, at, at + 1, 0)
        else:
            string = write_generator(draft.strings, string, targets[at], 1, 0)
        string = write_generator(draft.strings, string, targets[at], 0, int(targets[at] & NEGATED != 0))
    return string


@subroutine
def _add_controlled_phases(draft: Draft, step: Struct, targets: Indices, turn: int) -> None:
    """The phase t where A and B are both -1 is a rotation by t/4 about each of -A, -B and A B.

    With t = pi that is CONTROL, which is feedback if A is a bit of the record.
    """
    gate, start, negated = int(step["gate"]), int(step["start"]), 1
    code = Op.CLIFFORD_ROTATION if turn == FULL_TURN // 2 else Op.ROTATION
    while start < step["stop"]:
        middle = product_end(targets, gate, start)
        stop = product_end(targets, gate, middle)
        string = draft.counts[STRINGS]
        if targets[start] & KIND == RECORD:
            string = _write_product(draft, string, targets, middle, stop, negated)
            add_op_on_strings(draft, Op.FEEDBACK, string, SINGLY)["param"] = targets[start] & INDEX
        else:
            string = _write_product(draft, string, targets, start, middle, negated)
            string = _write_product(draft, string, targets, middle, stop, negated)
            string = write_product_of_last_two(draft.strings, string)
            for written in range(string - 3, string):
                note_length(draft, written)
            draft.counts[LEAVES_FOCK] = 1
            if start > step["start"] and draft.ops[draft.counts[OPS] - 1]["code"] == code:
                draft.ops[draft.counts[OPS] - 1]["stop"] = draft.counts[STRINGS] = string
            else:
                add_op_on_strings(draft, code, string, SINGLY)["angle"] = _radians(turn) / 4
        start = stop


@subroutine
def _add_rotations(draft: Draft, step: Struct, targets: Indices, turn: int) -> None:
    """exp(i turn P) for each product P. At a multiple of pi/2 that is P itself, or nothing."""
    k = _angle_class(turn)
    if k == 0 or k == 4:
        return
    code = Op.ROTATION if k == OTHER_ANGLE else Op.CLIFFORD_ROTATION if k & 1 else Op.APPLY
    backwards = int(k == 3 or k == 7)
    stop = _write_products(draft, step, targets, backwards, code != Op.APPLY)
    add_op_on_strings(draft, code, stop, SINGLY)["angle"] = _radians(turn)


@subroutine
def _add_site_gates(draft: Draft, step: Struct, targets: Indices) -> None:
    """A native gate on modes or qubits."""
    gate, start, stop, k = step["gate"], step["start"], step["stop"], _angle_class(step["turn"])
    if RELABELLINGS[gate, k] >= 0:
        on_one = Op.RELABEL_MODE if ROLES[gate] == Role.MODE_GATE else Op.RELABEL_QUBIT
        code = Op.RELABEL_PAIR if ARITIES[gate] == 2 else on_one
        add_op(draft, code, start, stop, ARITIES[gate])["param"] = RELABELLINGS[gate, k]
        draft.counts[LEAVES_FOCK] |= not _FERMIONIC[gate, k]
    elif gate == _CX or gate == _CZ:
        add_op(draft, Op.CX if gate == _CX else Op.CZ, start, stop, IN_PAIRS)
    elif gate == _S or gate == _S_DAG:
        _add_rotations(draft, step, targets, 7 * EIGHTH if gate == _S else EIGHTH)
    else:
        op = add_op_on_strings(draft, Op.ROTATION, _write_rotations(draft, step, targets), SINGLY)
        op["angle"] = _radians(step["turn"]) * ROTATION_RATES[gate]


@subroutine
def _add_measurements(draft: Draft, step: Struct, targets: Indices, misreport: float) -> None:
    role = ROLES[step["gate"]]
    if role == Role.MEASURE:
        op = add_op_on_strings(draft, Op.MEASURE, _write_products(draft, step, targets, _PLUS, _YES), SINGLY)
    else:
        code = Op.RESET if role == Role.RESET else Op.MEASURE_RESET
        op = add_op_on_strings(draft, code, _write_sites(draft, step, targets, _YES), IN_PAIRS)
    op["probability"] = misreport


@subroutine
def _write_heralded(draft: Draft, step: Struct, targets: Indices, group: int) -> int:
    """Write each group's outcomes, the identity first. Those of an erasure are the four strings of its site."""
    string, gate, start = draft.counts[STRINGS], int(step["gate"]), int(step["start"])
    while start < step["stop"]:
        string = write_identity(draft.strings, string)
        if ROLES[gate] == Role.HERALDED_ERASE:
            for which in range(2):
                string = write_generator(draft.strings, string, targets[start], which, 0)
            string, start = write_product_of_last_two(draft.strings, string), start + 1
            continue
        for _ in range(group - 1):
            stop = product_end(targets, gate, start)
            string, start = _write_product(draft, string, targets, start, stop, 0), stop
    return string


@subroutine
def _add_losses(draft: Draft, step: Struct, targets: Indices, probability: float) -> None:
    """SINGLE(t) with sin(t)^2 = probability into the sink, which is empty and is then reset."""
    strings, sink = draft.strings, draft.strings.first_qubit_row - 2
    half_angle = math.atan2(math.sqrt(probability), math.sqrt(1 - probability)) / 2
    for at in range(step["start"], step["stop"]):
        string, row = draft.counts[STRINGS], FIRST_MAJORANA_ROW + 2 * targets[at]
        for side in range(2):
            string = write_rows(strings, string, row + side, sink + side, _MINUS_I)
        add_op_on_strings(draft, Op.LEAK, string, SINGLY)["angle"] = half_angle
        string = write_rows(strings, string, sink, sink + 1, _MINUS_I)
        add_op_on_strings(draft, Op.RESET, write_rows(strings, string, SPARE, sink, int(_PLUS)), IN_PAIRS)


@subroutine
def _add_step(draft: Draft, step: Struct, targets: Indices, args: Floats, first_arg: int) -> bool:
    """Add the ops of a step with these arguments. Return whether its role is known."""
    gate, start, stop, turn = step["gate"], step["start"], step["stop"], step["turn"]
    role, probability = ROLES[gate], 0.0
    for value in args:
        probability = min(probability + value, 1.0)
    if role == Role.MODE_GATE or role == Role.QUBIT_GATE:
        _add_site_gates(draft, step, targets)
    elif role == Role.BRAID:
        add_op(draft, Op.BRAID, start, stop, IN_PAIRS)
        draft.counts[LEAVES_FOCK] = 1
    elif role == Role.ROTATION or role == Role.APPLY:
        _add_rotations(draft, step, targets, QUARTER if role == Role.APPLY else turn)
    elif role == Role.CONTROL or role == Role.CPHASE:
        if role == Role.CONTROL or turn:
            _add_controlled_phases(draft, step, targets, FULL_TURN // 2 if role == Role.CONTROL else turn)
    elif role == Role.MEASURE or role == Role.MEASURE_RESET or role == Role.RESET:
        _add_measurements(draft, step, targets, probability)
    elif role == Role.ERROR or role == Role.CHANNEL:
        if probability > 0:
            op = add_op_on_strings(
                draft, Op.CHANNEL, _write_products(draft, step, targets, _PLUS, _NO), len(args)
            )
            op["probability"], op["param"] = probability, first_arg
    elif role == Role.DEPOLARIZE:
        if probability > 0:
            op = add_op_on_strings(
                draft, Op.DEPOLARIZE, _write_sites(draft, step, targets, _NO), 2 * ARITIES[gate]
            )
            op["probability"] = probability
    elif role == Role.HERALDED_ERASE or role == Role.HERALDED_CHANNEL:
        group = 4 if role == Role.HERALDED_ERASE else len(args)
        op = add_op_on_strings(draft, Op.HERALD, _write_heralded(draft, step, targets, group), group)
        op["probability"], op["param"] = probability, first_arg
    elif role == Role.LOSS:
        _add_losses(draft, step, targets, probability)
    elif role == Role.DETECTOR:
        add_op(draft, Op.DETECTOR, start, stop, SINGLY)
    elif role == Role.OBSERVABLE:
        add_op(draft, Op.OBSERVABLE, start, stop, SINGLY)["param"] = int(args[0])
    elif role == Role.REPEAT:
        open_loop(draft, step["passes"])
    elif role == Role.END:
        close_loop(draft)
    else:
        return role == Role.ANNOTATION
    return True


@kernel
def _assemble(draft: Draft, table: Structs, targets: Indices, arg_bounds: Integers, args: Floats) -> int:
    """Return FINISHED, or the instruction whose role is not known."""
    for step in table:
        gate, origin = step["gate"], step["origin"]
        draft.counts[ORIGIN] = origin
        if gate == HOLD_PHASE or gate == ADD_PHASE:
            code = Op.HOLD_PHASE if gate == HOLD_PHASE else Op.ADD_PHASE
            add_op(draft, code, step["start"], step["stop"], SINGLY)["param"] = step["turn"]
        elif not _add_step(
            draft, step, targets, args[arg_bounds[origin] : arg_bounds[origin + 1]], arg_bounds[origin]
        ):
            return origin
    return FINISHED


@kernel
def _room(table: Structs) -> tuple[int, int, int]:
    ops, strings, rows = len(table), 1, 1
    for step in table:
        size, gate, k = step["stop"] - step["start"], step["gate"], _angle_class(step["turn"])
        ops += size * _ROOM[gate, k, 0]
        strings += size * _ROOM[gate, k, 1]
        rows += size * _ROOM[gate, k, 2]
    return ops, strings, rows


_COUNT_ROOM, _ASSEMBLE = DualUse(_room, threshold=2000), DualUse(_assemble, threshold=2000)


def _with_erasure_weights(program: Program, listing: Listing) -> Program:
    """An erasure's one argument is shared among its four outcomes, whose weights follow the arguments."""
    if not _ERASURES.occurs_in(listing.gates):
        return program
    ops = program.ops
    erasures = np.flatnonzero(ops["code"] == Op.HERALD)
    erasures = erasures[ROLES[listing.gates[ops["origin"][erasures]]] == Role.HERALDED_ERASE]
    ops["param"][erasures] = len(program.numbers) + 4 * np.arange(len(erasures))
    return program._replace(
        numbers=np.append(program.numbers, np.repeat(ops["probability"][erasures] / 4, 4))
    )


def with_room_for_loss(size: Layout, listing: Listing) -> Layout:
    """The layout that a listing runs on. The sink, to which lost particles go, is a mode beyond those in use."""
    has_sink = SINK_GATES.occurs_in(listing.gates) and uses_sink(listing).any()
    return Layout(size.modes + 1, size.qubits) if has_sink else size


def assemble(steps: Steps, listing: Listing, layout: Layout) -> Lowered:
    """The Program of a listing's steps, with every angle as the steps have it. See `with_room_for_loss`."""
    ops, strings, rows = map(int, _COUNT_ROOM.for_size(len(steps.table))(steps.table))
    draft = blank_draft(ops, strings, rows, layout)
    status = _ASSEMBLE.for_size(ops + strings)(
        draft, steps.table, steps.targets, listing.arg_bounds, listing.args
    )
    if status != FINISHED:
        raise error_in_instruction(
            NotSimulableError, listing, status, "no engine has an op for this instruction"
        )
    ops, strings, _, first_long, leaves_fock = draft.counts.tolist()
    heads = draft.strings.heads[: strings + 1]
    pool = used_rows(heads, draft.strings.rows)
    program = Program(
        draft.ops[:ops], steps.targets, heads, pool, listing.args, INDEX, layout.first_qubit_row
    )
    program = _with_erasure_weights(program, listing)
    return Lowered(program, steps, first_long, not leaves_fock, mark_decays(program, listing))
