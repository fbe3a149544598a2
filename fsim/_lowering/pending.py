"""Take the phases that never interfere out of a circuit, and leave steps that are all Clifford."""

import copy
import hashlib

import numpy as np

from fsim._arrays import Bools, Integers, Records
from fsim._jit import DualUse
from fsim._language.gates import ROLES, Role
from fsim._language.listing import outer_loops
from fsim._language.targets import modes_named
from fsim._lowering.carrying import DEFINITE, PASSED, UNKNOWN, Output, Pending, carry
from fsim._lowering.rules import OTHER_ANGLE, RELABELLINGS, angle_class
from fsim._lowering.steps import HOLD_PHASE, STEP, Steps
from fsim._memory import require_memory

# A loop is peeled for this many passes, or until it has this many steps, to see its phases recur.
_MAX_PASSES = 1000
_MAX_PEELED_STEPS = 1 << 20
# Loops within loops multiply that, so the passes of all loops are capped too.
_MAX_TOTAL_PASSES = 30_000

_CARRY = DualUse(carry, threshold=2000)

EARLIER = -1  # The origin of a phase that was pending before the circuit.


class Interference(Exception):
    """A gate off the Clifford angles takes effect. `culprit` and `trigger` are rows of the listing.

    The trigger is the culprit itself, a step that does not commute with its phase, or a REPEAT.
    """

    def __init__(self, culprit: int, trigger: int, mode: int = -1) -> None:
        self.culprit, self.trigger, self.mode = culprit, trigger, mode


def off_clifford(rows: Records) -> Bools:
    """Which steps are no Majorana Clifford."""
    roles, k = ROLES[rows["gate"]], angle_class(rows["turn"])
    free = np.where(
        roles == Role.CPHASE, (k % 4 > 0) | (k == OTHER_ANGLE), (roles == Role.ROTATION) & (k == OTHER_ANGLE)
    )
    return np.where(roles == Role.MODE_GATE, RELABELLINGS[rows["gate"], k] < 0, free)


def nothing_pending(modes: int) -> Pending:
    """The state of affairs in the vacuum."""
    require_memory(17 * modes, f"Tracking the phases of {modes:,} modes")
    return Pending(np.zeros(modes, np.int64), np.full(modes, DEFINITE, np.uint8), np.zeros(modes, np.int64))


class _Resolver:
    def __init__(self, steps: Steps, pending: Pending, track: bool) -> None:
        self._steps, self._pending, self._track = steps, pending, track
        self._passes = self._emitted = 0

    def run(self, rows: Records) -> Records:
        pieces, done = [], 0
        for first, last in outer_loops(rows["gate"]):
            pieces += [self._straight(rows[done:first]), *self._loop(rows[first : last + 1])]
            done = last + 1
        return np.concatenate([*pieces, self._straight(rows[done:])]) if pieces else self._straight(rows)

    def _carry(self, pending: Pending, rows: Records, room: int) -> Output:
        out = Output(np.empty(room, STEP), np.zeros(1, np.int64), self._track)
        index, mode = _CARRY.for_size(room or _MAX_PEELED_STEPS)(pending, out, rows, self._steps.targets)
        if mode != PASSED:
            trigger = int(rows["origin"][index])
            raise Interference(int(pending.origins[mode]) if mode >= 0 else trigger, trigger, int(mode))
        return out

    def _straight(self, rows: Records) -> Records:
        room = len(rows) + int((rows["stop"] - rows["start"]).sum())
        if room > _MAX_PEELED_STEPS:  # That bound is loose, so count first.
            room = int(self._carry(copy.deepcopy(self._pending), rows, 0).length[0])
            require_memory(2 * room * STEP.itemsize, "Resolving the phases of this circuit")
        out = self._carry(self._pending, rows, room)
        self._emitted += int(out.length[0])
        return out.rows[: out.length[0]].copy()

    def _give_up_values(self, modes: Integers, before: Integers) -> Records:
        """Forget what keeps changing. The phases can then still be dropped, though never become Clifford."""
        turns, flags, origins = self._pending
        waiting = modes[(turns[modes] != 0) & (turns[modes] != before)]
        holds = np.zeros(len(waiting) if self._track else 0, STEP)
        if self._track:
            holds["gate"], holds["start"], holds["stop"] = HOLD_PHASE, waiting, waiting
            holds["turn"], holds["origin"] = turns[waiting], origins[waiting]
        flags[modes] &= UNKNOWN
        turns[waiting], flags[waiting] = 0, UNKNOWN
        return holds

    def _loop(self, loop: Records) -> list[Records]:
        body, count = loop[1:-1], int(loop["turn"][0])
        modes = modes_named(Steps(body, self._steps.targets).own_targets())
        patience = max(4, min(_MAX_PASSES, _MAX_PEELED_STEPS // max(len(body), 1)))
        passes: list[Records] = []
        seen: dict[bytes, int] = {}
        while len(passes) < count:
            before = self._pending.turns[modes]
            state = before.tobytes() + self._pending.flags[modes].tobytes()
            first = seen.setdefault(hashlib.blake2b(state).digest(), len(passes))
            if first < len(passes):
                cycles, rest = divmod(count - first, len(passes) - first)
                opening = loop[:1].copy()
                opening["turn"] = cycles
                return [
                    *passes[:first],
                    opening,
                    *passes[first:],
                    loop[-1:],
                    *(self.run(body) for _ in range(rest)),
                ]
            self._passes += len(passes) > 1
            effort = max(
                self._passes / _MAX_TOTAL_PASSES,
                self._emitted / (4 * max(_MAX_PEELED_STEPS, len(self._steps.rows))),
            )
            if len(passes) == 2 * patience or effort > 2:
                phases = self._steps.rows["origin"][off_clifford(self._steps.rows)]
                raise Interference(int(phases[0]) if len(phases) else EARLIER, int(loop["origin"][0]))
            passes.append(self.run(body))
            if (len(passes) >= patience or effort > 1) and len(passes) < count:
                passes[-1] = np.concatenate([passes[-1], self._give_up_values(modes, before)])
        return passes


def clifford_part(steps: Steps, pending: Pending, track: bool = False) -> Steps:
    """The steps to run while `pending` takes up the other phases. Raises Interference if there are none.

    With `track`, the steps also let an engine work out the phases whose sign depends on the shot.
    """
    return Steps(_Resolver(steps, pending, track).run(steps.rows), steps.targets)
