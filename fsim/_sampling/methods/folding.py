"""Trace the faults of a program, but leave out the passes of a loop that repeat earlier ones.

The trace runs backwards, and its state is the set of detectors that each bit of the frame and of the record would
flip. Suppose that some passes of a loop leave this state as they found it, but for a shift in the numbers of the
detectors. Then so do the passes before them, and those have the same channels with the same shift. A memory
experiment of any length thus needs the channels of about four rounds.
"""

from typing import NamedTuple

import numpy as np

from fsim._base.arrays import Bytes, Integers, bounds_of, ranges
from fsim._program import tracing
from fsim._program.ops import FINISHED, OP, Op, bits_recorded, make_ops
from fsim._program.tracing import ARENA_USED, CHANNELS_USED, COIN, OVERFLOW
from fsim._sampling.plan import Plan

# A loop is traced in steps of several passes. With fewer steps than this, too few could be left out.
_FEWEST_STEPS = 5
_PATIENCE = 8  # After so many steps with no state met twice, the rest of the loop is traced in full.
_STOP = 0  # No op has this code, so the trace returns where it meets it.
_LENGTH = (1 << 32) - 1  # Of a set of the trace.


class Fold(NamedTuple):
    """The channels [first, stop) occur `copies` more times, each time `shift` detectors earlier."""

    first: int
    stop: int
    copies: int
    shift: int


class _State(NamedTuple):
    """The sets that are not empty. `places` count through the rows, and then backwards through the record."""

    places: Integers
    lengths: Integers
    members: Integers


class _Walk:
    """The trace, a stretch of ops at a time. Its ops are the program's behind one more, which can stop it."""

    def __init__(self, plan: Plan, trace: tracing.Trace, halt: Bytes) -> None:
        self._plan, self._trace, self._halt = plan, trace, halt
        self.ops = ops = np.concatenate([make_ops(Op.APPLY), plan.program.ops], dtype=OP)
        self._recorded, self._detected = plan.totals.measurements, plan.totals.detectors
        self.loops: list[tuple[int, int]] = []  # The outermost, each as a stretch.
        times = np.ones(
            len(ops), np.int64
        )  # How often an op runs in one pass of the outermost loop around it.
        for opening in np.flatnonzero(ops["code"] == Op.LOOP).tolist():
            stop = opening + int(ops["jump"][opening]) + 1
            if self.loops and opening < self.loops[-1][1]:
                times[opening:stop] *= ops["param"][opening]
            else:
                self.loops.append((opening, stop))
        counts = np.stack([bits_recorded(ops), ops["code"] == Op.DETECTOR]) * times
        self._in_a_pass = np.cumsum(counts, axis=1)
        for opening, stop in self.loops:
            counts[:, opening:stop] *= ops["param"][opening]
        self._in_all = np.cumsum(counts, axis=1)

    def counts_of_pass(self, opening: int, stop: int) -> Integers:
        """The measurements and the detectors in one pass of an outermost loop."""
        return self._in_a_pass[:, stop - 1] - self._in_a_pass[:, opening]

    @property
    def is_cut_short(self) -> bool:
        return bool(self._trace.used[OVERFLOW] or self._halt[0])

    def _run(self, start: int, stop: int, counts: Integers) -> None:
        if self.is_cut_short:
            return
        ops, kept = self.ops[:stop], self.ops[max(start - 1, 0) : stop].copy()
        # The kernel numbers the observables from the count of detectors that it is given.
        passed = self._plan.totals.detectors - self._detected
        ops["param"][start:][ops["code"][start:] == Op.OBSERVABLE] += passed
        if start:
            ops["code"][start - 1] = _STOP
        trace = self._trace._replace(by_measurement=self._trace.by_measurement[: self._recorded])
        status = tracing.trace_faults(self._plan.program._replace(ops=ops), trace, self._detected, self._halt)
        tracing.TRACED_OPS.require_finished(FINISHED if status == start - 1 else status, ops)
        ops["code"][-len(kept) :], ops["param"][-len(kept) :] = kept["code"], kept["param"]
        self._recorded, self._detected = self._recorded - int(counts[0]), self._detected - int(counts[1])

    def undo(self, start: int, stop: int) -> None:
        """Go back through a stretch of whole loops and other ops. From 0, that includes the vacuum."""
        self._run(start, stop, self._in_all[:, stop - 1] - self._in_all[:, max(start - 1, 0)])

    def _undo_passes(self, opening: int, stop: int, passes: int) -> None:
        if passes:
            self.ops["param"][opening] = passes
            self._run(opening, stop, passes * self.counts_of_pass(opening, stop))

    def _pending(self) -> Integers:
        """The sets of the measurements that later ops can have read, the latest first."""
        first = max(self._recorded - self._plan.totals.lookback, 0)
        return self._trace.by_measurement[first : self._recorded][::-1]

    def _state(self) -> _State:
        """Detectors are counted from this point, and observables are negative."""
        trace = self._trace
        sets = np.append(trace.by_slot[trace.labels >> 1], self._pending())
        places = np.flatnonzero(sets)
        starts, lengths = sets[places] >> 32, sets[places] & _LENGTH
        members = trace.arena[ranges(starts, starts + lengths)]
        is_detector = members < self._plan.totals.detectors
        return _State(places, lengths, np.where(is_detector, members - self._detected, ~members))

    def _skip(self, state: _State, counts: Integers) -> None:
        """Move the present state back by so many measurements and detectors."""
        trace, used = self._trace, int(self._trace.used[ARENA_USED])
        self._recorded, self._detected = self._recorded - int(counts[0]), self._detected - int(counts[1])
        if used + len(state.members) > len(trace.arena):
            trace.used[OVERFLOW] = 1
            return
        members = np.where(state.members < 0, ~state.members, state.members + self._detected)
        trace.arena[used : used + len(members)] = members
        trace.used[ARENA_USED] += len(members)
        rows, pending = len(trace.labels), self._pending()
        sets = np.zeros(rows + len(pending), np.int64)
        sets[state.places] = (used + bounds_of(state.lengths)[:-1]) << 32 | state.lengths
        trace.by_slot[trace.labels >> 1], pending[:] = sets[:rows], sets[rows:]

    def undo_loop(self, opening: int, stop: int, step: int) -> list[Fold]:
        """Go back through a loop, `step` passes at a time until a state recurs. That gives one fold, or none."""
        left, folds = int(self.ops["param"][opening]), list[Fold]()
        seen: dict[bytes, tuple[int, int]] = {}  # The passes that were left, and the channels so far.
        while left >= 2 * step and len(seen) < _PATIENCE and not folds:
            self._undo_passes(opening, stop, step)
            left -= step
            if self.is_cut_short:
                return []
            state, channels = self._state(), int(self._trace.used[CHANNELS_USED])
            signature = np.concatenate([[len(state.places)], *state]).tobytes()
            earlier_left, first = seen.setdefault(signature, (left, channels))
            if period := earlier_left - left:
                copies, left = divmod(left, period)
                counts = period * self.counts_of_pass(opening, stop)
                self._skip(state, copies * counts)
                folds.append(Fold(first, channels, copies, int(counts[1])))
        self._undo_passes(opening, stop, left)
        return folds


def may_fold(plan: Plan, least_shift: int) -> bool:
    """A quick test that spares small circuits the search."""
    return plan.totals.depth > 0 and plan.totals.detectors >= _FEWEST_STEPS * least_shift // 2


def traced_share(plan: Plan, least_shift: int) -> float:
    """A cautious guess at the share of a program that `trace_folded` has to go through."""
    totals = plan.totals
    # A detector that reaches back across a loop keeps its state from recurring.
    if not may_fold(plan, least_shift) or _FEWEST_STEPS * totals.lookback > totals.measurements:
        return 1
    written = int(np.count_nonzero(plan.program.ops["code"] == Op.DETECTOR))
    return min(max(4 * max(written, least_shift) / totals.detectors, 1 / 3), 1)


def trace_folded(plan: Plan, trace: tracing.Trace, least_shift: int, halt: Bytes) -> list[Fold]:
    """Fill in the channels as `trace_faults` does, but for the copies of the folds that are returned.

    A fold spans about `least_shift` detectors or more, however short the passes of its loop are.
    """
    walk, folds = _Walk(plan, trace, halt), []
    done = len(walk.ops)
    for opening, stop in reversed(walk.loops):
        detectors = int(walk.counts_of_pass(opening, stop)[1])
        step = max(least_shift // max(detectors, 1), 1)
        if detectors and walk.ops["param"][opening] >= _FEWEST_STEPS * step:
            walk.undo(stop, done)
            folds += walk.undo_loop(opening, stop, step)
            done = opening
    walk.undo(0, done)
    sources = trace.sources[: trace.used[CHANNELS_USED]]
    sources -= sources != COIN
    return folds
