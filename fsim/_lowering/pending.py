"""Take the phases that never interfere out of a circuit, and leave steps that are all Clifford.

The rotations of single qubits go first, and then the phases of modes. Each has its kernel, and they share the walk
through loops.
"""

import copy
import hashlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fsim._base.arrays import Bools, CodeSet, Indices, Integers, Structs
from fsim._base.memory import require_memory
from fsim._base.turns import EIGHTH
from fsim._kernels.dual_use import DualUse
from fsim._language.gates import NEEDS_SINK, REPEAT, ROLES, TAKES_ANGLE, Role
from fsim._language.listing import outer_loops
from fsim._language.targets import modes_named
from fsim._lowering.carrying import DEFINITE, PASSED, UNKNOWN, Output, Pending, carry
from fsim._lowering.qubit_carrying import IN_ZERO, carry_on_qubits, qubit_count, qubits_named
from fsim._lowering.rules import OTHER_ANGLE, RELABELLINGS, angle_class
from fsim._lowering.steps import DEFAULT_TURNS, HOLD_PHASE, STEP, Steps

# A loop is peeled for this many passes, or until it has this many steps, to see its phases recur.
_MAX_PASSES = 1000
_MAX_PEELED_STEPS = 1 << 20
# Loops within loops multiply that, so the passes of all loops are capped too, beyond two for each.
_MAX_TOTAL_PASSES = 30_000


class _Sites(NamedTuple):
    """A kind of site on which phases wait."""

    carry: DualUse
    named: Callable[[Indices], Integers]


_MODES = _Sites(DualUse(carry, threshold=2000), modes_named)
_QUBITS = _Sites(DualUse(carry_on_qubits, threshold=2000), qubits_named)

EARLIER = -1  # The origin of a phase that was pending before the circuit.


class Interference(Exception):
    """A gate off the Clifford angles takes effect. `culprit` and `trigger` are instructions of the listing.

    The trigger is the culprit itself, a step that does not commute with its phase, or a REPEAT. In the second case
    `mode` or `qubit` is the site of the phase.
    """

    def __init__(self, culprit: int, trigger: int, mode: int = -1, qubit: int = -1) -> None:
        self.culprit, self.trigger, self.mode, self.qubit = culprit, trigger, mode, qubit


def _off_clifford_classes() -> Bools:
    """By gate code and angle class."""
    roles, k = ROLES[:, None], np.arange(OTHER_ANGLE + 1)
    mode_gates = (roles == Role.MODE_GATE) & (RELABELLINGS < 0)
    rotations = (roles == Role.ROTATION) & (k == OTHER_ANGLE)
    interactions = (roles == Role.CPHASE) & (k != 0) & (k != 4)
    return mode_gates | rotations | interactions | NEEDS_SINK[:, None]


_OFF_CLIFFORD = _off_clifford_classes()
_OFF_AT_SOME_ANGLE = CodeSet(
    np.where(
        TAKES_ANGLE,
        _OFF_CLIFFORD.any(axis=1),
        _OFF_CLIFFORD[np.arange(len(ROLES)), angle_class(DEFAULT_TURNS)],
    )
)


def off_clifford(table: Structs) -> Bools:
    """Which steps are no Majorana Clifford."""
    return _OFF_CLIFFORD[table["gate"], angle_class(table["turn"])]


def is_clifford(table: Structs) -> bool:
    """Whether every step is a Majorana Clifford."""
    return not _OFF_AT_SOME_ANGLE.occurs_in(table["gate"]) or not np.count_nonzero(off_clifford(table))


def nothing_pending(modes: int) -> Pending:
    """The state of affairs in the vacuum."""
    require_memory(17 * modes, f"Tracking the phases of {modes:,} modes")
    return Pending(np.zeros(modes, np.int64), np.full(modes, DEFINITE, np.uint8), np.zeros(modes, np.int64))


class _Resolver:
    def __init__(self, steps: Steps, pending: Pending, track: bool, sites: _Sites) -> None:
        self._steps, self._pending, self._track, self._sites = steps, pending, track, sites
        self._passes, self._emitted = -2 * int(np.count_nonzero(steps.table["gate"] == REPEAT.code)), 0
        self._named: dict[int, Integers] = {}  # The sites that each loop names, by its first step.
        self._inner_loops: dict[tuple[int, int], list[tuple[int, int]]] = {}

    def result(self) -> Steps:
        pieces, targets = self.run(0, len(self._steps.table)), self._steps.targets
        if len(pieces) == 1:
            return Steps(pieces[0], targets)
        # numpy is slow to concatenate many arrays that have fields.
        return Steps(np.frombuffer(bytearray().join(piece.tobytes() for piece in pieces), STEP), targets)

    def run(self, start: int, stop: int) -> list[Structs]:
        """The pieces that stand for the steps in this range."""
        table, pieces, done = self._steps.table, [], start
        if (start, stop) not in self._inner_loops:
            self._inner_loops[start, stop] = outer_loops(table["gate"][start:stop])
        for first, last in self._inner_loops[start, stop]:
            pieces += self._straight(table[done : start + first]) + self._loop(start + first, start + last)
            done = start + last + 1
        return pieces + self._straight(table[done:stop])

    def _carry(self, pending: Pending, table: Structs, room: int) -> Output:
        out = Output(np.empty(room, STEP), np.zeros(1, np.int64), self._track)
        function = self._sites.carry.for_size(room or _MAX_PEELED_STEPS)
        index, site = function(pending, out, table, self._steps.targets)
        if site != PASSED:
            trigger = int(table["origin"][index])
            culprit = int(pending.origins[site]) if site >= 0 else trigger
            if self._sites is _QUBITS:
                raise Interference(culprit, trigger, qubit=int(site))
            raise Interference(culprit, trigger, int(site))
        return out

    def _straight(self, table: Structs) -> list[Structs]:
        if not len(table):
            return []
        room = len(table) + int((table["stop"] - table["start"]).sum())
        if room > _MAX_PEELED_STEPS:  # That bound is loose, so count first.
            room = int(self._carry(copy.deepcopy(self._pending), table, 0).length[0])
            require_memory(2 * room * STEP.itemsize, "Resolving the phases of this circuit")
        out = self._carry(self._pending, table, room)
        self._emitted += int(out.length[0])
        return [out.table[: out.length[0]].copy()]

    def _give_up_values(self, sites: Integers, before: Integers) -> Structs:
        """Forget what keeps changing. The phases can then still be dropped, though never become Clifford."""
        turns, flags, origins = self._pending
        waiting = sites[(turns[sites] != 0) & (turns[sites] != before)]
        holds = np.zeros(len(waiting) if self._track else 0, STEP)
        if self._track:
            holds["gate"], holds["start"], holds["stop"] = HOLD_PHASE, waiting, waiting
            holds["turn"], holds["origin"] = turns[waiting], origins[waiting]
        flags[sites] &= 255 - DEFINITE
        flags[waiting] |= UNKNOWN
        turns[waiting] = 0
        return holds

    def _pass(self, first: int, last: int) -> list[Structs]:
        self._passes += 1
        return self.run(first + 1, last)

    def _effort(self) -> float:
        """The share of the budget that is spent. Past 1 values are given up, and past 2 the circuit."""
        most_steps = 4 * max(_MAX_PEELED_STEPS, len(self._steps.table))
        return max(self._passes / _MAX_TOTAL_PASSES, self._emitted / most_steps)

    def _loop(self, first: int, last: int) -> list[Structs]:
        """Peel passes off the loop between these steps until its phases recur. The rest is a loop again."""
        table, count = self._steps.table, int(self._steps.table["passes"][first])
        if first not in self._named:
            self._named[first] = self._sites.named(self._steps.where(slice(first + 1, last)).own_targets())
        sites = self._named[first]
        patience = max(4, min(_MAX_PASSES, _MAX_PEELED_STEPS // max(last - first - 1, 1)))
        pieces: list[Structs] = []
        seen: dict[bytes, tuple[int, int]] = {}  # The pass that met each state, and its first piece.
        for done in range(count):
            before = self._pending.turns[sites]
            state = before.tobytes() + self._pending.flags[sites].tobytes()
            earlier, cut = seen.setdefault(hashlib.blake2b(state).digest(), (done, len(pieces)))
            if earlier < done:
                opening = table[first : first + 1].copy()
                opening["passes"], rest = divmod(count - earlier, done - earlier)
                pieces = [*pieces[:cut], opening, *pieces[cut:], table[last : last + 1]]
                return pieces + [piece for _ in range(rest) for piece in self._pass(first, last)]
            if done == 2 * patience or self._effort() > 2:
                phases = table["origin"][off_clifford(table)]
                raise Interference(int(phases[0]) if len(phases) else EARLIER, int(table["origin"][first]))
            pieces += self._pass(first, last)
            if (done + 1 >= patience or self._effort() > 1) and done + 1 < count:
                pieces.append(self._give_up_values(sites, before))
        return pieces


def _without_qubit_rotations(steps: Steps, is_whole_run: bool) -> Steps:
    """In a whole run the qubits start in |0>, and what still waits at the end cannot affect the record."""
    table = steps.table
    rotations = steps.where((ROLES[table["gate"]] == Role.ROTATION) & (table["turn"] % EIGHTH != 0))
    if not len(rotations.table) or not (qubits := qubit_count(rotations.own_targets())):
        return steps
    qubits = max(qubits, qubit_count(steps.targets))
    pending = nothing_pending(qubits)
    pending.flags[:] = IN_ZERO if is_whole_run else 0
    steps = _Resolver(steps, pending, False, _QUBITS).result()
    for qubit in () if is_whole_run else np.flatnonzero(pending.turns | pending.flags & UNKNOWN)[:1]:
        raise Interference(int(pending.origins[qubit]), int(pending.origins[qubit]))
    return steps


def clifford_part(steps: Steps, pending: Pending, track: bool = False) -> Steps:
    """The steps to run while `pending` takes up the other phases. Raises Interference if there are none.

    The qubits may be in any state, and their rotations must add up to Cliffords within these steps. With `track`,
    the steps also let an engine work out the phases whose sign depends on the shot.
    """
    return _Resolver(_without_qubit_rotations(steps, False), pending, track, _MODES).result()


def clifford_run(steps: Steps, modes: int) -> Steps:
    """The same for a whole run, which starts in the vacuum and of which only the record counts."""
    rest = _without_qubit_rotations(steps, True)
    if rest is not steps and is_clifford(rest.table):
        return rest
    return _Resolver(rest, nothing_pending(modes), False, _MODES).result()
