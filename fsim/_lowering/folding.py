"""Between steps of fermionic Cliffords and their one unitary. A loop of them is raised to its power."""

from collections.abc import Callable, Iterator

import numpy as np

from fsim._base.arrays import Array, Bools, CodeSet, Structs, bounds_of
from fsim._base.turns import FULL_TURN, QUARTER
from fsim._language.gates import BY_NAME, IS_INERT, PHASE, REPEAT, ROLES, Role
from fsim._language.listing import Listing, outer_loops
from fsim._language.targets import INDEX
from fsim._lowering import wiring as permutation
from fsim._lowering.rules import MOVES, is_fermionic, moves_of
from fsim._lowering.steps import DEFAULT_TURNS, STEP, Steps, join
from fsim._lowering.wiring import Wiring

_FLIP, _FSWAP = BY_NAME["HALF_H"].code, BY_NAME["FSWAP"].code
# Below this many passes, running a loop is cheaper than raising it to its power.
_MANY_PASSES = 64
_NEVER_FOLDED = CodeSet(~(MOVES["arity"].any(axis=1) | IS_INERT))


def foldable(table: Structs) -> Bools:
    """Which steps are fermionic Cliffords, or are ticks and braces that do nothing themselves."""
    return is_fermionic(table) | IS_INERT[table["gate"]]


def has_free_phase(table: Structs) -> Bools:
    """Which steps are a PHASE that is no Majorana Clifford."""
    return (table["gate"] == PHASE.code) & (table["turn"] % QUARTER != 0)


def wiring_of(steps: Steps, modes: int) -> Wiring:
    """The unitary of foldable steps."""
    if IS_INERT[steps.table["gate"]].any():  # There may be loops.
        steps = fold_loops(steps, lambda loop: True)
        steps = steps.where(is_fermionic(steps.table))
    wiring = permutation.identity(modes)
    permutation.run(wiring, moves_of(steps.table), steps.targets, INDEX)
    return wiring


def _default_moves() -> Structs:
    """By gate code: the move at the gate's default angle."""
    table = np.zeros(len(DEFAULT_TURNS), STEP)
    table["gate"], table["turn"] = np.arange(len(table)), DEFAULT_TURNS
    moves = moves_of(table)
    moves["arity"][BY_NAME["TICK"].code] = 1  # It has no targets to act on.
    return moves


_DEFAULT_MOVES = _default_moves()


def wiring_at_default_angles(listing: Listing, modes: int) -> Wiring | None:
    """The unitary of fermionic Cliffords that have no arguments, and None for any other listing.

    It spares making the steps, which takes as long as tens of thousands of gates do.
    """
    if len(listing.args):
        return None
    wiring = permutation.identity(modes)
    columns = listing.gates, listing.target_bounds, listing.targets
    return wiring if permutation.run_by_gate(wiring, _DEFAULT_MOVES, *columns, INDEX) else None


def synthesize(wiring: Wiring) -> Steps:
    """At most 3M + 4 gates with exactly this unitary."""
    angles, flipped, swaps = permutation.factors(wiring)
    turned = np.flatnonzero(angles)
    turned = turned[np.argsort(angles[turned], kind="stable")]
    distinct, counts = np.unique(angles[turned], return_counts=True)
    lines = [
        (PHASE.code, count, turn) for count, turn in zip(counts.tolist(), distinct.tolist(), strict=True)
    ]
    lines += [(_FLIP, len(flipped), QUARTER), (_FSWAP, len(swaps), QUARTER)]
    targets: list[Array] = [turned, flipped[::-1], swaps]
    # Each flip is i g(2p). What is left of the global phase t is -(flip PHASE(t))^2 on any mode.
    missing = (int(wiring.phase[0]) - len(flipped) * QUARTER) % FULL_TURN
    if missing:
        turn = (missing + FULL_TURN // 2) % FULL_TURN
        lines += [(PHASE.code, int(turn > 0), turn), (_FLIP, 1, QUARTER)] * 2
        targets.append(np.zeros(4 if turn else 2, np.int64))
    gates, sizes, turns = np.array([line for line in lines if line[1]], np.int64).reshape(-1, 3).T
    table, bounds = np.zeros(len(gates), STEP), bounds_of(sizes)
    table["gate"], table["start"], table["stop"], table["turn"] = gates, bounds[:-1], bounds[1:], turns
    return Steps(table, np.concatenate(targets).astype(np.int32))


def _fold(loop: Steps) -> Steps:
    body = loop.where(slice(1, -1))
    modes, compact = np.unique(body.own_targets(), return_inverse=True)
    wiring = wiring_of(body.with_targets(compact.astype(np.int32)), len(modes))
    folded = synthesize(permutation.power(wiring, int(loop.table["passes"][0])))
    folded.table["origin"] = loop.table["origin"][np.argmax(has_free_phase(loop.table))]
    gates = Steps(folded.table, modes[folded.targets])
    roles = ROLES[loop.table["gate"]]
    if not (roles == Role.ANNOTATION).any():
        return gates
    # Ticks and shifts of coordinates stay, in a loop of their own.
    return join([gates, loop.where(IS_INERT[loop.table["gate"]]).with_targets(np.empty(0, np.int32))])


def is_long(loop: Structs) -> bool:
    """Whether a loop makes enough passes, with those of the loops inside it, to repay folding."""
    return np.log(loop["passes"][loop["gate"] == REPEAT.code]).sum() > np.log(_MANY_PASSES)


def _loops_to_fold(table: Structs, first_step: int, wanted: Callable[[Structs], bool]) -> Iterator[slice]:
    """Where the outermost of those loops lie, for steps that are numbered from `first_step`."""
    for first, last in outer_loops(table["gate"]):
        loop = table[first : last + 1]
        if _NEVER_FOLDED.occurs_in(loop["gate"]) or not foldable(loop).all():
            yield from _loops_to_fold(loop[1:-1], first_step + first + 1, wanted)
        elif wanted(loop):
            yield slice(first_step + first, first_step + last + 1)


def fold_loops(steps: Steps, wanted: Callable[[Structs], bool]) -> Steps:
    """Replace each wanted loop of fermionic Cliffords, at any depth, by a few gates a mode."""
    parts, done = [], 0
    for loop in _loops_to_fold(steps.table, 0, wanted):
        parts += [steps.where(slice(done, loop.start)), _fold(steps.where(loop))]
        done = loop.stop
    return join([*parts, steps.where(slice(done, None))]) if parts else steps
