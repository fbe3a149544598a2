"""The kernel that takes the table through a schedule. It stops to ask for room, and goes on where it stopped.

Any number of threads may run it together. One of them *leads*: it walks on to the next action that meets a term,
and offers the shards. Each thread then claims one shard after another and applies the action there. The thread
that finishes last leads next, so none waits for a thread that holds no shard.
"""

from enum import IntEnum, auto
from typing import NamedTuple

import numpy as np

from fsim._base.arrays import Integers, Struct, Structs
from fsim._kernels.atomics import add_shared, load_shared, spin, store_shared
from fsim._kernels.compiling import inlined, kernel
from fsim._operators.propagation.actions import NO_LOOP, Action, Schedule
from fsim._operators.propagation.applying import Scratch, apply_action, meets_a_term
from fsim._operators.propagation.branching import Batch
from fsim._operators.propagation.gate_strings import (
    String,
    give_fields,
    list_columns,
    read_rows,
    site_of,
    write_key,
)
from fsim._operators.propagation.table import ODD_ROW, Cutoffs, Fields, Table
from fsim._operators.propagation.updates import move_hash_to_salts

# The kernel returns after about this many nanoseconds, so that Python can show progress and see Ctrl-C.
_WORK_IN_A_CALL = 50_000_000
# A thread that has found no shard this many times in a row returns, since the one it waits for may need its core.
_PATIENCE = 2000

# The words that threads share: how many shards are yet to be claimed and to be finished, and the Outcome.
_UNCLAIMED, _UNFINISHED, _OUTCOME = range(3)


class Outcome(IntEnum):
    UNDER_WAY = 0
    FINISHED = auto()
    PAUSED = auto()
    NEEDS_TERMS = auto()  # Room for as many more as the shards want.
    NEEDS_PLACES = auto()  # Fields for `wanted` more sites.
    UNKNOWN_ACTION = auto()


# `gate` counts within the stage, and `action` within the gate. `changes` counts the actions that have met a term,
# and `work` the nanoseconds since the last pause. The rest describe the action on offer: how many columns its
# string lists, its power of -i, and whether an earlier action of the gate has selected a term.
_POSITION_FIELDS = "stage", "gate", "action", "changes", "work", "wanted", "columns", "power", "has_selection"
_POSITION = np.dtype([(name, np.int64) for name in _POSITION_FIELDS])


class Cursor(NamedTuple):
    position: Structs
    passes: Integers  # At each stage that opens a loop, the passes that are left,
    changes: Integers  # and the changes before the present pass.
    shared: Integers


def cursor_at_start(schedule: Schedule) -> Cursor:
    passes, changes = np.empty((2, len(schedule.stages)), np.int64)
    return Cursor(np.zeros(1, _POSITION), passes, changes, np.zeros(_OUTCOME + 1, np.int64))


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


@inlined
def _start_again(position: Struct, action: Struct) -> None:
    """The selection does not outlast a change of arrays, so a decay goes back to the action that selects for it."""
    if action.kind == Action.DECAY:
        position.action, position.has_selection = position.action - 1, 0


@inlined
def _walk_to_action(
    schedule: Schedule, cursor: Cursor, table: Table, fields: Fields, string: String, scratch: Scratch
) -> int:
    """Go on to the next action that meets a term, and write its string. Return an Outcome."""
    position, counts, modes = cursor.position[0], table.counts[0], schedule.modes
    while position.stage < len(schedule.stages):
        stage = schedule.stages[position.stage]
        position.work += 10
        if position.work > _WORK_IN_A_CALL:
            position.work = 0
            return Outcome.PAUSED.value
        if counts.terms > counts.room and not position.action:
            return Outcome.NEEDS_TERMS.value
        if position.gate == stage.gates:
            _next_stage(stage, position, cursor)
            continue
        target = stage.target + position.gate * stage.stride
        # An odd gate anticommutes with an odd term however far apart they are.
        acts = (counts.odd and not stage.even) or _is_in_light_cone(schedule, fields, target, stage.arity)
        for at in range(stage.start + position.action, stage.stop if acts else 0):
            action = schedule.actions[at]
            kind, position.action = action.kind, at - stage.start
            length, power = read_rows(
                schedule.bounds, schedule.codes, modes, target + action.first, action.letters, string.rows
            )
            rows = string.rows[:length]
            position.columns = list_columns(fields.of_site, modes, rows, string.columns)
            position.work += 20 + length + position.columns * (counts.terms >> 6)
            if kind == Action.DAMP or kind == Action.DECAY:
                if not position.has_selection:
                    continue
            elif not meets_a_term(table, string.columns[: position.columns], scratch):
                continue
            position.changes += 1
            if kind == Action.ROTATE or kind == Action.RELABEL or kind == Action.DECAY:
                free = give_fields(fields, counts.free, modes, rows)
                if free < 0:
                    position.wanted = length
                    _start_again(position, action)
                    return Outcome.NEEDS_PLACES.value
                counts.free = free
                power += action.power + write_key(fields, modes, rows, string.key, string.passed)
                position.power = power - (kind != Action.DECAY)  # The i of i O P.
                position.work += length * len(string.key)
                counts.odd |= string.key[0] >> ODD_ROW & 1
                if kind == Action.RELABEL:
                    move_hash_to_salts(fields, string)
            elif kind != Action.SCALE and kind != Action.SELECT and kind != Action.DAMP:
                return Outcome.UNKNOWN_ACTION.value
            return Outcome.UNDER_WAY.value
        position.gate, position.action, position.has_selection = position.gate + 1, 0, 0
        counts.gates += 1
    return Outcome.FINISHED.value


@inlined
def _conclude(position: Struct, action: Struct, table: Table) -> int:
    """Take stock once every shard has had its turn at an action. Return an Outcome."""
    terms = wanted = 0
    for shard in range(len(table.shards)):
        terms, wanted = terms + table.shards[shard].terms, wanted + table.shards[shard].wanted
        position.work += 5 * table.shards[shard].marked * table.keys.shape[2]
    table.counts[0].terms = terms
    if wanted:
        _start_again(position, action)
        return Outcome.NEEDS_TERMS.value
    position.action += 1
    position.has_selection |= action.kind == Action.SELECT
    return Outcome.UNDER_WAY.value


@kernel
def advance(
    schedule: Schedule,
    cursor: Cursor,
    table: Table,
    fields: Fields,
    string: String,
    scratch: Scratch,
    batch: Batch,
    cutoffs: Cutoffs,
    leads: bool,
) -> int:
    """Apply gates from the cursor on, and return an Outcome.

    `cursor.shared` starts as zeros, and one thread starts as the leader. A thread that is told UNDER_WAY has waited
    long for a shard, and should offer its core and call again. Each has a batch of its own.
    """
    position, shared, waits = cursor.position[0], cursor.shared, 0
    while waits < _PATIENCE and not load_shared(shared, _OUTCOME):
        if leads:
            outcome, leads = _walk_to_action(schedule, cursor, table, fields, string, scratch), False
            store_shared(shared, _OUTCOME, outcome)
            store_shared(shared, _UNFINISHED, len(table.shards))
            store_shared(shared, _UNCLAIMED, 0 if outcome else len(table.shards))
        shard = add_shared(shared, _UNCLAIMED, -1) - 1 if load_shared(shared, _UNCLAIMED) > 0 else -1
        if shard < 0:
            waits += 1
            spin()
            continue
        action, waits = schedule.actions[schedule.stages[position.stage].start + position.action], 0
        apply_action(action, position, table, shard, fields, string, scratch, batch, cutoffs)
        if add_shared(shared, _UNFINISHED, -1) == 1:
            store_shared(shared, _OUTCOME, _conclude(position, action, table))
            leads = True
    return load_shared(shared, _OUTCOME)
