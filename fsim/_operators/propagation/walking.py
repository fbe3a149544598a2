"""The kernel that takes the table through a schedule. It stops to ask for room, and goes on where it stopped."""

from enum import IntEnum, auto
from typing import NamedTuple

import numpy as np

from fsim._base.arrays import Integers, Struct, Structs
from fsim._kernels.compiling import inlined, kernel
from fsim._kernels.simd import popcount
from fsim._operators.propagation.actions import NO_LOOP, Action, Schedule
from fsim._operators.propagation.gate_strings import (
    String,
    give_fields,
    mark_anticommuting,
    read_rows,
    site_of,
    write_key,
)
from fsim._operators.propagation.table import ODD_ROW, Cutoffs, Fields, Table
from fsim._operators.propagation.updates import Scratch, branch, count_branches, damp, relabel, scale, select

# The kernel returns after about this many nanoseconds, so that Python can show progress and see Ctrl-C.
_WORK_IN_A_CALL = 50_000_000


class Outcome(IntEnum):
    FINISHED = auto()
    PAUSED = auto()
    NEEDS_TERMS = auto()  # Room for `wanted` more.
    NEEDS_PLACES = auto()
    UNKNOWN_ACTION = auto()


# `gate` counts within the stage, and `action` within the gate. `done` counts all gates, and `changes` the
# actions that have met a term.
POSITION = np.dtype([(name, np.int64) for name in ("stage", "gate", "action", "done", "changes", "wanted")])


class Cursor(NamedTuple):
    position: Structs
    passes: Integers  # At each stage that opens a loop, the passes that are left,
    changes: Integers  # and the changes before the present pass.


@inlined
def _is_in_light_cone(schedule: Schedule, fields: Fields, target: int, arity: int) -> bool:
    for at in range(schedule.bounds[target], schedule.bounds[target + arity]):
        if fields.of_site[site_of(schedule.codes[at], schedule.modes)]:
            return True
    return False


@inlined
def _next_stage(stage: Struct, position: Struct, cursor: Cursor) -> None:
    at = position.stage
    if stage.passes:
        cursor.passes[at], cursor.changes[at] = stage.passes, position.changes
    elif stage.opening != NO_LOOP:
        cursor.passes[stage.opening] -= 1
        # After a pass that met no term, no further pass will.
        if cursor.passes[stage.opening] and cursor.changes[stage.opening] != position.changes:
            at, cursor.changes[stage.opening] = stage.opening, position.changes
    position.stage, position.gate = at + 1, 0


@kernel
def advance(
    schedule: Schedule,
    cursor: Cursor,
    table: Table,
    fields: Fields,
    string: String,
    scratch: Scratch,
    cutoffs: Cutoffs,
) -> int:
    """Apply gates from the cursor on, and return an Outcome."""
    position, counts, modes = cursor.position[0], table.counts[0], schedule.modes
    work = 0
    while position.stage < len(schedule.stages):
        stage = schedule.stages[position.stage]
        work += 10
        if work > _WORK_IN_A_CALL:
            return Outcome.PAUSED.value
        if counts.terms > counts.room and not position.action:
            position.wanted = 0
            return Outcome.NEEDS_TERMS.value
        if position.gate == stage.gates:
            _next_stage(stage, position, cursor)
            continue
        target, has_selection = stage.target + position.gate * stage.stride, False
        # An odd gate anticommutes with an odd term however far apart they are.
        acts = (counts.odd and not stage.even) or _is_in_light_cone(schedule, fields, target, stage.arity)
        for at in range(stage.start + position.action, stage.stop if acts else 0):
            action, blocks = schedule.actions[at], (counts.terms + 63) >> 6
            kind, marks, selected = action.kind, scratch.marks[:blocks], scratch.selected[:blocks]
            length, power = read_rows(
                schedule.bounds, schedule.codes, modes, target + action.first, action.letters, string.rows
            )
            rows = string.rows[:length]
            is_marked = mark_anticommuting(table.columns, blocks, fields.of_site, modes, rows, marks)
            if kind == Action.DAMP or kind == Action.DECAY:
                for block in range(blocks if has_selection else 0):
                    marks[block] = selected[block] & ~(marks[block] if is_marked else 0)
                is_marked = has_selection
            marked = 0
            for block in range(blocks if is_marked else 0):
                marked += popcount(marks[block])
            work += 20 + length * (1 + blocks * is_marked)
            if not marked:
                continue
            work += (10 * marked + length) * len(string.key)
            position.changes += 1
            if kind == Action.SCALE or (kind == Action.DAMP and not action.share):
                scale(table.values, marks, action.keep)
            elif kind == Action.DAMP:
                damp(table.values, marks, scratch.amounts, action.keep, action.share)
            elif kind == Action.SELECT:
                select(marks, selected, not has_selection, scratch.amounts, action.share)
                has_selection = True
            elif kind == Action.ROTATE or kind == Action.RELABEL or kind == Action.DECAY:
                # Should room run out, a decay starts again from the action that selects for it.
                position.action = at - stage.start - (kind == Action.DECAY)
                position.wanted = 0 if kind == Action.RELABEL else marked
                if counts.terms + position.wanted > len(table.values):
                    position.wanted = count_branches(table.values, marks, action.share, cutoffs)
                if counts.terms + position.wanted > len(table.values):
                    return Outcome.NEEDS_TERMS.value
                free = give_fields(fields, counts.free, modes, rows)
                if free < 0:
                    position.wanted = length
                    return Outcome.NEEDS_PLACES.value
                counts.free = free
                power += action.power + write_key(fields, modes, rows, string.key, string.passed)
                power -= kind != Action.DECAY  # The i of i O P.
                counts.odd |= string.key[0] >> ODD_ROW & 1
                if kind == Action.RELABEL:
                    relabel(table, fields, string, marks, power, action.share)
                else:
                    branch(table, fields, string, scratch, marks, power, (action.keep, action.share), cutoffs)
            else:
                return Outcome.UNKNOWN_ACTION.value
        position.gate, position.action, position.done = position.gate + 1, 0, position.done + 1
    return Outcome.FINISHED.value
