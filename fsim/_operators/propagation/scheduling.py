"""From the steps of a circuit to what they do to an operator."""

from collections.abc import Iterator

import numpy as np

from fsim._base.arrays import Structs, bounds_of
from fsim._base.errors import NotSimulableError
from fsim._base.memory import require_memory
from fsim._language.gates import END, GATES, REPEAT, Role, Trait, gates_with
from fsim._language.listing import Listing
from fsim._language.printer import error_in_instruction
from fsim._language.targets import KIND, RECORD, product_bounds
from fsim._lowering.steps import Steps
from fsim._operators.propagation.actions import (
    ACTION,
    NO_LOOP,
    STAGE,
    Schedule,
)
from fsim._operators.propagation.rules import actions_of, is_even

_ACTS = gates_with(Trait.ACTS)


def _refusal(listing: Listing, instruction: int) -> NotSimulableError:
    gate = listing.gate(instruction)
    if gate.has(Trait.MEASURES):
        cause = "an operator cannot be propagated through a measurement. Propagate what it measures instead"
    elif gate.role == Role.CONTROL:
        cause = "an operator cannot be propagated through a gate that reads the record"
    else:
        cause = f"there is no rule to propagate an operator through {gate.name}"
    return error_in_instruction(NotSimulableError, listing, instruction, cause)


def _link_loops(stages: Structs, table: Structs, backwards: bool) -> None:
    """Fill in the loops of stages that still stand in the circuit's order."""
    stages["opening"], open_loops, last = NO_LOOP, [], len(table) - 1
    for at in np.flatnonzero(np.isin(table["gate"], (REPEAT.code, END.code))).tolist():
        if table["gate"][at] == REPEAT.code:
            open_loops.append(at)
            continue
        repeat = open_loops.pop()
        opening, closing = (at, repeat) if backwards else (repeat, at)
        stages["passes"][opening] = table["passes"][repeat]
        stages["opening"][closing] = last - opening if backwards else opening


def schedule_of(steps: Steps, listing: Listing, backwards: bool) -> Schedule:
    """The schedule of U† O U if `backwards`, and otherwise of U O U†, for which the steps must be unitary."""
    require_memory(24 * len(steps.targets) + 600 * len(steps.table), "Reading this circuit")
    table, bounds = steps.table, product_bounds(steps.targets)
    stages, pieces, refused = np.zeros(len(table), STAGE), [np.empty(0, ACTION)], []
    for code in np.unique(table["gate"][_ACTS[table["gate"]]]).tolist():
        gate, own = GATES[code], np.flatnonzero(table["gate"] == code)
        found = actions_of(gate, table[own], listing, backwards)
        if found is None:
            refused.append(table["origin"][own[0]])
            continue
        actions, counts = found
        offsets = sum(map(len, pieces)) + bounds_of(counts)
        stages["start"][own], stages["stop"][own] = offsets[:-1], offsets[1:]
        stages["arity"][own] = counts - 1 if gate.has(Trait.GROUPED_BY_ARGUMENTS) else gate.arity
        stages["even"][own] = is_even(gate)
        pieces.append(actions)
    if listing.totals.lookback:
        records = bounds_of(steps.targets & KIND == RECORD)
        reads_record = _ACTS[table["gate"]] & (records[table["stop"]] > records[table["start"]])
        refused += table["origin"][reads_record][:1].tolist()
    if refused:
        raise _refusal(listing, int(min(refused)))
    first, stop, arity = (
        bounds.searchsorted(table["start"]),
        bounds.searchsorted(table["stop"]),
        stages["arity"],
    )
    stages["gates"] = np.where(arity > 0, (stop - first) // np.maximum(arity, 1), 0)
    stages["target"], stages["stride"] = (stop - arity, -arity) if backwards else (first, arity)
    _link_loops(stages, table, backwards)
    ordered = stages[::-1].copy() if backwards else stages
    codes = np.require(steps.targets, np.int32, ["C", "W"])  # One type of array, so one compiled kernel.
    # Joined as bytes, since numpy is slow to compare structured types.
    all_actions = np.concatenate([piece.view(np.uint8) for piece in pieces]).view(ACTION)
    return Schedule(ordered, all_actions, bounds, codes, listing.totals.modes, listing.totals.qubits)


def stretches_of(schedule: Schedule) -> Iterator[tuple[int, int, int]]:
    """The start and stop of each run of stages between the ends of loops, and how many times it is passed."""
    stages, repeats, done = schedule.stages, [1], 0
    for at in np.flatnonzero((stages["passes"] > 0) | (stages["opening"] != NO_LOOP)).tolist():
        yield done, at, repeats[-1]
        done = at
        if stages["passes"][at]:
            repeats.append(repeats[-1] * int(stages["passes"][at]))
        else:
            repeats.pop()
    yield done, len(stages), 1


def gate_count(schedule: Schedule) -> int:
    """The number of gates, with loops counted out."""
    before = bounds_of(schedule.stages["gates"])
    return sum(passes * int(before[stop] - before[start]) for start, stop, passes in stretches_of(schedule))
