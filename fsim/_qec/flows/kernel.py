"""Carry flows backwards through a stretch of a program, by the rules of `_program/tracing.py`.

Flows take the place of the trace's detectors. The kernel stops before any gate for which it may lack room, and a later
call goes on from there. It lists two kinds of channel: the flows that anticommute with a measurement or a reset, with
the source COIN, and those that anticommute with a rotation that is no Clifford, with its op as the source.
"""

from typing import NamedTuple

from fsim._base.arrays import Integers, Struct
from fsim._kernels.compiling import inlined, kernel, subroutine
from fsim._program import tracing
from fsim._program.labels import RELABELLING_OPS, apply_string, is_relabelling, relabel, slot
from fsim._program.ops import Coverage, Op
from fsim._program.program import Program, dual, entangled_rows, site, span, string_power
from fsim._program.tracing import ARENA_USED, ENTRIES_USED, Trace, bounds_of_set, of_string, xor
from fsim._qec.flows.signs import NO_SLOT, log_entry

FLOW_OPS = Coverage(
    "The trace of flows",
    runs=[
        *RELABELLING_OPS,
        *(
            Op.CX,
            Op.CZ,
            Op.CLIFFORD_ROTATION,
            Op.ROTATION,
            Op.APPLY,
            Op.FEEDBACK,
            Op.MEASURE,
            Op.MEASURE_RESET,
        ),
        *(Op.RESET, Op.HERALD, Op.OBSERVABLE, Op.LOOP, Op.END),
    ],
)

# The cursor: the op at hand, how many of its gates are undone, the bits before this point, the depth in loops, the
# entries of the log, and the room that the next gate may need.
INDEX, DONE, RECORDED, DEPTH, LOGGED, NEEDED = range(6)
# Why the kernel returns.
AT_START, PAUSED, AT_ROTATION, BETWEEN_PASSES, BEFORE_RECORD, UNKNOWN_OP = range(6)
_GO_ON = -1

_MOST_GATES = 1 << 22  # Of one call, so that Python sees an interrupt.
# In a long loop, the kernel stops after every so many passes. Most short periods divide this number.
STRIDE = 120


class Run(NamedTuple):
    """What the kernel needs beside the trace."""

    cursor: Integers
    log: Integers  # Empty if signs are not wanted.
    by_observable: Integers  # The flows that name each observable.
    floor: int  # The kernel stops before it undoes a bit below this one.
    stops_at_rotations: bool  # Whether it also stops before a rotation that a flow anticommutes with.


@inlined
def _size(flows: int) -> int:
    return flows & 0xFFFFFFFF


@inlined
def _at_row(trace: Trace, row: int) -> int:
    return trace.by_slot[slot(trace.labels, row)]


@inlined
def _has_room(trace: Trace, run: Run, flows: int, rows: int) -> bool:
    """For a gate on so many rows, whose sets hold so many flows in all. No set that it makes is larger than that."""
    needed = min(flows, len(trace.masks)) * (3 * rows + 4)
    run.cursor[NEEDED] = needed
    return (
        trace.used[ARENA_USED] + needed <= len(trace.arena)
        and trace.used[ENTRIES_USED] + needed <= len(trace.entries)
        and (len(run.log) == 0 or run.cursor[LOGGED] + needed <= len(run.log))
    )


@inlined
def _log(trace: Trace, run: Run, flows: int, label: int, power: int) -> None:
    """Note that some flows gain i^power times the generator with this label."""
    start, stop = bounds_of_set(flows)
    shift = run.cursor[LOGGED] - start
    for at in range(start, stop):
        run.log[shift + at] = log_entry(trace.arena[at], label >> 1, power + 2 * label)
    run.cursor[LOGGED] = shift + stop


@inlined
def _log_string(program: Program, trace: Trace, run: Run, flows: int, string: int, power: int) -> None:
    start, stop = span(program, string)
    power += string_power(program, string)
    if start == stop:
        _log(trace, run, flows, 2 * NO_SLOT, power)
    for at in range(start, stop):
        _log(trace, run, flows, trace.labels[program.rows[at]], power if at == start else 0)


@subroutine
def _undo_entangling_gates(program: Program, trace: Trace, run: Run, op: Struct) -> int:
    for at in range(op["stop"] - 2 * (run.cursor[DONE] + 1), op["start"] - 1, -2):
        a, b = entangled_rows(program, op, at)
        gain_b, gain_a = _at_row(trace, a ^ 1), _at_row(trace, b ^ 1)
        if gain_a | gain_b:
            flows = _size(gain_a) + _size(gain_b) + _size(_at_row(trace, a)) + _size(_at_row(trace, b))
            if not _has_room(trace, run, flows, 0):
                run.cursor[DONE] = (op["stop"] - at) // 2 - 1
                return PAUSED
            if len(run.log):
                # A flow that gains both is negated too. That is the product of i for each gain, and of -i for just one.
                _log(trace, run, gain_b, trace.labels[b], 1 if gain_a else 0)
                _log(trace, run, gain_a, trace.labels[a], 1 if gain_b else 0)
                if gain_a and gain_b:
                    _log(trace, run, xor(trace, gain_a, gain_b), 2 * NO_SLOT, 3)
            tracing.undo_entangling(trace, a, b)
    return _GO_ON


@subroutine
def _undo_gates_on_strings(program: Program, trace: Trace, run: Run, op: Struct, index: int) -> int:
    code, step, cursor = op["code"], int(op["group"]), run.cursor
    records = code == Op.MEASURE or code == Op.MEASURE_RESET
    for string in range(op["stop"] - step * (cursor[DONE] + 1), op["start"] - 1, -step):
        bit = cursor[RECORDED] - (op["param"] if code == Op.FEEDBACK else 1)
        has_bit = records or code == Op.FEEDBACK
        if has_bit and bit < 0:
            return BEFORE_RECORD
        first, last = span(program, string)[0], span(program, string + step - 1)[1]
        flows = _size(trace.by_measurement[bit]) if has_bit else 0
        for at in range(first, last):
            row = program.rows[at]
            flows += _size(_at_row(trace, row)) + _size(_at_row(trace, dual(program, row)))
        if not _has_room(trace, run, flows, last - first) or (records and bit < run.floor):
            return PAUSED
        gaining, power = 0, 0
        if flows == 0:
            pass
        elif code == Op.FEEDBACK:
            tracing.undo_feedback(program, trace, string, bit)
        elif code == Op.ROTATION:
            blocked = of_string(program, trace, string)
            if blocked and run.stops_at_rotations:
                return AT_ROTATION
            tracing.add_fault(trace, index, blocked)
        elif code == Op.CLIFFORD_ROTATION:
            gaining, power = tracing.undo_rotation(program, trace, string), 1
        else:
            if code != Op.MEASURE and len(run.log) and string_power(program, string + 1):  # It flips on a 0.
                _log(trace, run, of_string(program, trace, string + 1), 2 * NO_SLOT, 2)
            gaining = tracing.undo_measurement(program, trace, op, index, string, bit)
        if gaining and len(run.log):
            _log_string(program, trace, run, gaining, string, power)
        cursor[RECORDED] -= records
        cursor[DONE] += 1
    return _GO_ON


@subroutine
def _undo_observable(program: Program, trace: Trace, run: Run, op: Struct) -> int:
    flows = run.by_observable[op["param"]]
    for at in range(op["start"] + run.cursor[DONE], op["stop"] if flows else 0):
        bit = run.cursor[RECORDED] - site(program, at)
        if bit < 0:
            return BEFORE_RECORD
        if not _has_room(trace, run, _size(flows) + _size(trace.by_measurement[bit]), 0):
            return PAUSED
        trace.by_measurement[bit] = xor(trace, trace.by_measurement[bit], flows)
        run.cursor[DONE] += 1
    return _GO_ON


@kernel
def trace_flows(program: Program, trace: Trace, run: Run) -> int:
    """Go back from the cursor as far as there is room, and return why that was all."""
    cursor, gates = run.cursor, 0
    while cursor[INDEX] >= 0:
        op = program.ops[cursor[INDEX]]
        code, status = op["code"], _GO_ON
        if gates > _MOST_GATES:
            status = PAUSED
        elif code == Op.END:
            cursor[DEPTH] += 1
            trace.passes_left[cursor[DEPTH]] = program.ops[cursor[INDEX] + op["jump"]]["param"]
        elif code == Op.LOOP:
            trace.passes_left[cursor[DEPTH]] -= 1
            if trace.passes_left[cursor[DEPTH]]:
                cursor[INDEX] += op["jump"]
                left = trace.passes_left[cursor[DEPTH]]
                if left >= 4 * STRIDE and left % STRIDE == 0:
                    cursor[INDEX] -= 1
                    return BETWEEN_PASSES
            else:
                cursor[DEPTH] -= 1
        elif is_relabelling(code):
            relabel(program, trace.labels, op, True)
        elif code == Op.APPLY:
            for string in range(op["start"], op["stop"]):
                apply_string(program, trace.labels, string)
        elif code == Op.CX or code == Op.CZ:
            status = _undo_entangling_gates(program, trace, run, op)
        elif code == Op.HERALD:  # Without noise, its bits are 0.
            left = (op["stop"] - op["start"]) // op["group"] - cursor[DONE]
            undone = min(left, cursor[RECORDED] - run.floor)
            cursor[RECORDED] -= undone
            cursor[DONE] += undone
            status = PAUSED if undone < left else _GO_ON
        elif code == Op.OBSERVABLE:
            status = _undo_observable(program, trace, run, op)
        elif code in (Op.CLIFFORD_ROTATION, Op.ROTATION, Op.FEEDBACK, Op.MEASURE, Op.MEASURE_RESET, Op.RESET):
            status = _undo_gates_on_strings(program, trace, run, op, cursor[INDEX])
        else:
            status = UNKNOWN_OP
        if status != _GO_ON:
            return status
        gates += 1 + op["stop"] - op["start"]
        cursor[INDEX], cursor[DONE] = cursor[INDEX] - 1, 0
    return AT_START
