"""Steps: a listing's instructions with their angles as turns. The passes of the lowering rewrite these."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from fsim._base.arrays import Bools, CodeSet, Indices, Structs, bounds_of, ranges
from fsim._base.turns import FULL_TURN, snap_turns, to_radians
from fsim._language.angles import to_turn, to_turns
from fsim._language.gates import ACTS, BY_NAME, DEFAULTS, GATES, NEEDS_SINK, REPEAT, TAKES_ANGLE
from fsim._language.listing import Listing
from fsim._language.targets import JOINED
from fsim._language.validation import validated
from fsim._lowering.rotations import gate_rotations
from fsim._lowering.rules import IS_NATIVE

# `turn` is a gate's angle, and `passes` a REPEAT's count. `origin` is the instruction of the listing that the step came from.
STEP = np.dtype([(name, np.int64) for name in ("gate", "start", "stop", "turn", "passes", "origin")])

# Steps that no gate stands for. They track a waiting phase on mode `start` while the engine runs.
HOLD_PHASE, ADD_PHASE = len(GATES), len(GATES) + 1

_ROT = BY_NAME["ROT"].code
DEFAULT_TURNS = np.array([to_turn(angle) for angle in DEFAULTS.tolist()])
_BLANK_STEPS = np.array([(code, 0, 0, turn, 0, 0) for code, turn in enumerate(DEFAULT_TURNS.tolist())], STEP)
SINK_GATES, _ANGLE_GATES, _COMPOSITE_GATES = CodeSet(NEEDS_SINK), CodeSet(TAKES_ANGLE), CodeSet(~IS_NATIVE)
_ACTING_GATES, _LOOP_GATES = CodeSet(ACTS), CodeSet(np.arange(len(GATES)) == REPEAT.code)


class Steps(NamedTuple):
    """Step i acts on targets[table[i]["start"] : table[i]["stop"]]."""

    table: Structs
    targets: Indices

    def where(self, selection: slice | Bools) -> "Steps":
        return Steps(self.table[selection], self.targets)

    def own_targets(self) -> Indices:
        """The targets of these steps alone, in order."""
        return self.targets[ranges(self.table["start"], self.table["stop"])]

    def with_targets(self, targets: Indices) -> "Steps":
        """The same steps with `targets` in the place of `own_targets()`."""
        table = self.table.copy()
        bounds = bounds_of(table["stop"] - table["start"])
        table["start"], table["stop"] = bounds[:-1], bounds[1:]
        return Steps(table, targets)


def _taken_apart(steps: Steps) -> Steps:
    """The same steps, with a ROT for each rotation of each gate that is not native."""
    table: list[tuple[int, ...]] = []
    codes: list[int] = []
    for code, start, stop, turn, passes, origin in steps.table.tolist():
        if IS_NATIVE[code]:
            table.append((code, start, stop, turn, passes, origin))
            continue
        # A small negative angle must give small rotations, and not ones near a Clifford, for cutoffs to spare them.
        gate, signed = GATES[code], turn - FULL_TURN * (turn > FULL_TURN // 2)
        for sites in steps.targets[start:stop].reshape(-1, gate.arity).tolist():
            for product, angle in gate_rotations(gate, signed, sites):
                at = len(steps.targets) + len(codes)
                table.append((_ROT, at, at + len(product), angle % FULL_TURN, 0, origin))
                codes += [factor | JOINED for factor in product[:-1]] + product[-1:]
    rotated = np.array(table, STEP)
    rotated["turn"] = snap_turns(rotated["turn"])
    return Steps(rotated, np.append(steps.targets, np.array(codes, np.int32)))


def uses_sink(listing: Listing) -> Bools:
    """Which instructions trade particles with the sink. With the probability 0, such a gate is nothing."""
    needs = NEEDS_SINK[listing.gates]
    return needs & (listing.leading_args() > 0) if SINK_GATES.occurs_in(listing.gates) else needs


def steps_of(listing: Listing) -> Steps:
    """The instructions of a listing, but for gates with no targets and losses that never happen."""
    gates, starts, stops = listing.gates, listing.target_bounds[:-1], listing.target_bounds[1:]
    table = _BLANK_STEPS.take(gates)
    table["start"], table["stop"], table["origin"] = starts, stops, np.arange(len(gates))
    if len(listing.args) and _ANGLE_GATES.occurs_in(gates):
        firsts = listing.arg_bounds[:-1]
        angles = TAKES_ANGLE.take(gates) & (listing.arg_bounds[1:] > firsts)
        table["turn"][angles] = to_turns(listing.args[firsts[angles]])
    if len(listing.args) and _LOOP_GATES.occurs_in(gates):
        loops = (gates == REPEAT.code).nonzero()[0]
        table["passes"][loops] = listing.args[listing.arg_bounds[loops]]
    if _ACTING_GATES.occurs_in(gates[starts == stops]) or SINK_GATES.occurs_in(gates):
        table = table[~((starts == stops) & ACTS[gates] | NEEDS_SINK[gates] & ~uses_sink(listing))]
    steps = Steps(table, listing.targets)
    return _taken_apart(steps) if _COMPOSITE_GATES.occurs_in(gates) else steps


def listing_of_steps(steps: Steps) -> Listing:
    """The listing of steps that are gates alone. Default angles are left out."""
    gates, turns = steps.table["gate"], steps.table["turn"]
    explicit = TAKES_ANGLE[gates] & (turns != DEFAULT_TURNS[gates])
    sizes = steps.table["stop"] - steps.table["start"]
    columns = bounds_of(sizes), bounds_of(explicit), np.arange(1, len(gates) + 1)
    angles = to_radians(snap_turns(turns[explicit]))
    return validated(Listing(gates.astype(np.uint8), *columns, steps.own_targets(), angles))


def join(parts: Iterable[Steps]) -> Steps:
    """One run of steps after another. Parts that share their targets go on sharing them."""
    pools: dict[int, tuple[int, Indices]] = {}
    pieces, size = [np.empty(0, STEP)], 0
    for part in parts:
        if id(part.targets) not in pools:
            pools[id(part.targets)] = size, part.targets
            size += len(part.targets)
        table = part.table.copy()
        table["start"] += pools[id(part.targets)][0]
        table["stop"] += pools[id(part.targets)][0]
        pieces.append(table)
    return Steps(
        np.concatenate(pieces), np.concatenate([np.empty(0, np.int32), *(pool for _, pool in pools.values())])
    )
