"""Apply one action to one shard of the table, or to it and its partner."""

from typing import NamedTuple

from fsim._base.arrays import Floats, Indices, Struct, Words
from fsim._kernels.compiling import inlined
from fsim._operators.propagation.actions import Action
from fsim._operators.propagation.branching import Batch, Split, branch, count_branches, settle_small_terms
from fsim._operators.propagation.columns import count_marks, enter_in_columns, mark
from fsim._operators.propagation.gate_strings import String
from fsim._operators.propagation.table import Cutoffs, Fields, Table, blocks_in, floor_of
from fsim._operators.propagation.updates import damp, relabel, scale, select


class Scratch(NamedTuple):
    """Each array has a row for each shard."""

    marks: Words  # A bit for each term.
    selected: Words
    tallies: Floats


@inlined
def meets_a_term(table: Table, columns: Indices, scratch: Scratch) -> bool:
    for shard in range(len(table.shards) if len(columns) else 0):  # noqa: SIM110
        if mark(table, shard, columns, scratch.marks[shard][: blocks_in(table, shard)]):
            return True
    return False


@inlined
def _mark_for(kind: int, table: Table, shard: int, columns: Indices, scratch: Scratch, marks: Words) -> None:
    """Mark the terms of a shard that an action changes."""
    marked = mark(table, shard, columns, marks)
    if kind == Action.DAMP or kind == Action.DECAY:
        for block in range(len(marks)):
            marks[block] = scratch.selected[shard, block] & ~marks[block]
        marked = count_marks(marks)
    table.shards[shard].marked = marked


@inlined
def _branch_partners(
    action: Struct,
    position: Struct,
    table: Table,
    shard: int,
    fields: Fields,
    string: String,
    scratch: Scratch,
    batch: Batch,
    cutoffs: Cutoffs,
) -> None:
    """If either shard lacks room, both stay as they are. The action is then offered again, for such shards alone."""
    partner, gate = shard ^ string.key[0] & (len(table.shards) - 1), table.counts[0].gates
    if partner < shard or (
        table.shards[shard].gate == gate and table.shards[shard].action == position.action
    ):
        return
    split = Split(action.keep, action.share, position.power, floor_of(cutoffs.atol))
    pair, sides, lacks_room = (shard, partner), 1 + (partner != shard), False
    for side in range(sides):
        source, target = pair[side], table.shards[pair[1 - side]]
        marks = scratch.marks[source][: blocks_in(table, source)]
        _mark_for(action.kind, table, source, string.columns[: position.columns], scratch, marks)
        room = table.values.shape[1] - target.terms
        if table.shards[source].marked > room:
            wanted = count_branches(table.values[source], marks, split)
            if wanted > room:
                target.wanted, lacks_room = wanted, True
    if lacks_room:
        return
    sizes = table.shards[shard].terms, table.shards[partner].terms
    for side in range(sides):
        source, counts = pair[side], table.shards[pair[side]]
        marks = scratch.marks[source][: blocks_in(table, source)]
        counts.dropped += settle_small_terms(table.values[source], marks, split)
        counts.gate, counts.action = gate, position.action
    for side in range(sides):
        ends, blocks = (pair[side], pair[1 - side]), (sizes[side] + 63) >> 6
        branch(table, ends, blocks, fields, string, scratch.marks, batch, split, cutoffs)
    for side in range(sides):
        if table.shards[pair[side]].terms > sizes[side]:
            enter_in_columns(table, pair[side], sizes[side], batch.tile)


@inlined
def apply_action(
    action: Struct,
    position: Struct,
    table: Table,
    shard: int,
    fields: Fields,
    string: String,
    scratch: Scratch,
    batch: Batch,
    cutoffs: Cutoffs,
) -> None:
    kind = action.kind
    if kind == Action.ROTATE or kind == Action.DECAY:
        _branch_partners(action, position, table, shard, fields, string, scratch, batch, cutoffs)
        return
    marks = scratch.marks[shard][: blocks_in(table, shard)]
    _mark_for(kind, table, shard, string.columns[: position.columns], scratch, marks)
    if kind == Action.RELABEL:
        relabel(table, shard, fields, string, marks, position.power, action.share)
    elif kind == Action.SELECT:
        select(
            marks, scratch.selected[shard], not position.has_selection, scratch.tallies[shard], action.share
        )
    elif kind == Action.DAMP and action.share:
        damp(table.values[shard], marks, scratch.tallies[shard], action.keep, action.share)
    else:
        scale(table.values[shard], marks, action.keep)
