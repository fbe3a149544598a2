"""A Program while it is written, and the kernel subroutines that add ops to it."""

from typing import Any, NamedTuple

import numpy as np

from fsim._base.arrays import Integers, Struct, Structs
from fsim._base.memory import require_memory
from fsim._kernels.compiling import inlined, subroutine
from fsim._lowering.string_writing import Strings
from fsim._program.layout import Layout
from fsim._program.loops import loop_counters
from fsim._program.ops import OP, Op
from fsim._program.program import head_start

OPS, STRINGS, ORIGIN, FIRST_LONG, LEAVES_FOCK = range(5)
_FIRST_COUNTS = np.array([0, 0, 0, -1, 0])
# Sizes of groups. numba would compile afresh for each plain literal.
SINGLY, IN_PAIRS = np.int64(1), np.int64(2)


class Draft(NamedTuple):
    """`counts` holds the numbers of OPS and of STRINGS so far, the ORIGIN of the step at hand, and what
    becomes `Lowered.first_long` and the opposite of `Lowered.keeps_fock`."""

    ops: Structs
    strings: Strings
    counts: Integers
    open_loops: Integers  # The depth, and then the index of each LOOP that has no END yet.


def blank_draft(ops: int, strings: int, rows: int, layout: Layout) -> Draft:
    require_memory(ops * OP.itemsize + 8 * strings + 4 * rows, "Compiling this circuit")
    pool = Strings(np.empty(strings, np.int64), np.empty(rows, np.int32), layout.first_qubit_row)
    pool.heads[0] = 0
    return Draft(np.zeros(ops, OP), pool, _FIRST_COUNTS.copy(), loop_counters())


@subroutine
def add_op(draft: Draft, code: Op, start: int, stop: int, group: Any) -> Struct:
    """Add an op, and return it so that its other fields can be set."""
    if draft.counts[OPS] == len(draft.ops):
        raise IndexError("A role's entry in the table of room is too small.")
    op = draft.ops[draft.counts[OPS]]
    op["code"], op["start"], op["stop"], op["group"] = code.value, start, stop, group
    op["param"], op["jump"], op["origin"] = 0, 0, draft.counts[ORIGIN]
    draft.counts[OPS] += 1
    return op


@subroutine
def add_op_on_strings(draft: Draft, code: Op, stop: int, group: Any) -> Struct:
    """Add an op on the strings written since the last such op."""
    start, draft.counts[STRINGS] = draft.counts[STRINGS], stop
    return add_op(draft, code, start, stop, group)


@inlined
def note_length(draft: Draft, string: int) -> None:
    """Note a string that is rotated about or measured, if it is the first with more than two rows."""
    heads = draft.strings.heads
    if draft.counts[FIRST_LONG] < 0 and head_start(heads[string + 1]) - head_start(heads[string]) > 2:
        draft.counts[FIRST_LONG] = draft.counts[ORIGIN]


@subroutine
def open_loop(draft: Draft, passes: int) -> None:
    draft.open_loops[0] += 1
    draft.open_loops[draft.open_loops[0]] = draft.counts[OPS]
    add_op(draft, Op.LOOP, draft.counts[OPS], draft.counts[OPS], SINGLY)["param"] = passes


@subroutine
def close_loop(draft: Draft) -> None:
    opening, closing = draft.open_loops[draft.open_loops[0]], draft.counts[OPS]
    draft.open_loops[0] -= 1
    if closing == opening + 1:  # An empty loop is not worth counting through.
        draft.counts[OPS] = opening
        return
    draft.ops[opening]["jump"] = closing - opening
    add_op(draft, Op.END, closing, closing, SINGLY)["jump"] = opening - closing
