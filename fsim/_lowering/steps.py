"""Steps: a listing's rows with their angles as turns. The passes of the lowering rewrite these."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from fsim._arrays import Bools, Indices, Records, bounds_of, ranges
from fsim._language.angles import to_turn, to_turns
from fsim._language.gates import DEFAULTS, GATES, REPEAT, ROLES, TAKES_ANGLE, Role
from fsim._language.listing import Listing
from fsim._language.validation import validated
from fsim._turns import snap_turns, to_radians

# `turn` is the angle, or the count of a REPEAT. `origin` is the row of the listing that the step came from.
STEP = np.dtype([(name, np.int64) for name in ("gate", "start", "stop", "turn", "origin")])

# Steps that no gate stands for. They track a pending phase on mode `start` while the engine runs.
HOLD_PHASE, ADD_PHASE = len(GATES), len(GATES) + 1

_DEFAULT_TURNS = np.array([to_turn(angle) for angle in DEFAULTS.tolist()])


class Steps(NamedTuple):
    """Step i acts on targets[rows[i]["start"] : rows[i]["stop"]]."""

    rows: Records
    targets: Indices

    def where(self, selection: slice | Bools) -> "Steps":
        return Steps(self.rows[selection], self.targets)

    def own_targets(self) -> Indices:
        """The targets of these steps alone, in order."""
        return self.targets[ranges(self.rows["start"], self.rows["stop"])]

    def with_targets(self, targets: Indices) -> "Steps":
        """The same steps with `targets` in the place of `own_targets()`."""
        rows = self.rows.copy()
        bounds = bounds_of(rows["stop"] - rows["start"])
        rows["start"], rows["stop"] = bounds[:-1], bounds[1:]
        return Steps(rows, targets)


def steps_of(listing: Listing) -> Steps:
    """The rows of a listing, but for gates with no targets."""
    gates = listing.gates
    rows = np.empty(listing.size, STEP)
    rows["gate"], rows["origin"], rows["turn"] = gates, np.arange(listing.size), _DEFAULT_TURNS[gates]
    rows["start"], rows["stop"] = listing.target_bounds[:-1], listing.target_bounds[1:]
    if len(listing.args):
        firsts = listing.arg_bounds[:-1]
        angles, loops = TAKES_ANGLE[gates] & (listing.arg_bounds[1:] > firsts), gates == REPEAT.code
        rows["turn"][angles] = to_turns(listing.args[firsts[angles]])
        rows["turn"][loops] = listing.args[firsts[loops]]
    idle = (rows["start"] == rows["stop"]) & (ROLES[gates] < Role.DETECTOR)
    return Steps(rows[~idle] if idle.any() else rows, listing.targets)


def listing_of_steps(steps: Steps) -> Listing:
    """The listing of steps that are gates alone. Default angles are left out."""
    gates, turns = steps.rows["gate"], steps.rows["turn"]
    explicit = TAKES_ANGLE[gates] & (turns != _DEFAULT_TURNS[gates])
    columns = (
        bounds_of(steps.rows["stop"] - steps.rows["start"]),
        bounds_of(explicit),
        np.arange(1, len(gates) + 1),
    )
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
        rows = part.rows.copy()
        rows["start"] += pools[id(part.targets)][0]
        rows["stop"] += pools[id(part.targets)][0]
        pieces.append(rows)
    return Steps(
        np.concatenate(pieces), np.concatenate([np.empty(0, np.int32), *(pool for _, pool in pools.values())])
    )
