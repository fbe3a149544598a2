"""The probabilities of many records, from one plan of the work on amplitudes.

A sampler's plan takes each outcome for a value that is drawn. Here each is a bit of the record, which is given, so
the variables of every sign are bits of the record. A measurement is then one of three things:

    a fair coin                it halves the probability
    a step on amplitudes       it multiplies the probability by that of the given outcome
    determined                 it makes the probability 0 unless a parity of the record is right

Records whose bits have agreed so far share the work, as shots with one history do.
"""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from fsim._algebra.pauli_masks import PLUS, Pauli, Sign, is_negative, sign_of_variable
from fsim._base.arrays import Bools, Bytes, Floats
from fsim._base.memory import require_memory
from fsim._base.threads import run_workers
from fsim._engines.near_clifford.agenda import Agenda
from fsim._engines.near_clifford.mirror import Event
from fsim._engines.near_clifford.vectors import Component
from fsim._kernels import gf2
from fsim._sampling.near_clifford import branching_kernel
from fsim._sampling.near_clifford.method import most_shots, new_scratch, saved_floats
from fsim._sampling.near_clifford.recording import Recording
from fsim._sampling.near_clifford.scheduling import Schedule, fitting_schedules
from fsim._sampling.near_clifford.script import ScriptWriter
from fsim._sampling.outcomes.law import UnrecordedOutcome, add_chosen_rows

# In place of its draw, a measurement has the number of its bit in the record, or this if it has none.
UNRECORDED = -1
_AMPLITUDES_A_PLANNED_STEP = 1 << 16  # Working on so many takes about as long as planning one step.


class _Given(Recording):
    def __init__(self) -> None:
        super().__init__(first_coin=0)
        self.unrecorded: dict[int, int] = {}  # The op of each step whose outcome must turn out determined.
        self.lost_coin: int | None = None  # The op of the first fair coin that is not recorded.

    def coin(self, draw: float) -> Sign:
        if draw == UNRECORDED:
            self.lost_coin = self.op if self.lost_coin is None else self.lost_coin
            return PLUS
        self.coins += 1
        return sign_of_variable(int(draw))

    def _given(self, value: Sign, draw: float) -> Sign:
        """Make the last step take the outcome for which its string, whose value this is, has its given bit."""
        number = len(self.steps) - 1
        if draw == UNRECORDED:
            self.unrecorded[number] = self.op
            return value
        bit = sign_of_variable(int(draw))
        self.force(self.steps[number], value.times(sign_of_variable(~number)).times(bit))
        return bit

    def collapse(self, component: Component, x: int, z: int, sign: Sign, draw: float) -> Sign:
        return self._given(super().collapse(component, x, z, sign, draw), draw)

    def collapse_with(
        self, component: Component, lone: Component, letter: int, string: Pauli, draw: float
    ) -> Sign:
        return self._given(super().collapse_with(component, lone, letter, string, draw), draw)


def _recording_of(schedule: Schedule) -> _Given:
    assert isinstance(schedule.recording, _Given)
    return schedule.recording


def _is_sound(schedule: Schedule) -> bool:
    """Out of order, a reset may come before the measurement that determines it."""
    recording = _recording_of(schedule)
    return schedule.is_in_order or (recording.lost_coin is None and not recording.unrecorded)


def _is_quick(recording: Recording, records: int) -> bool:
    """Whether a recording needs no unrecorded outcome, and weighs so many records sooner than another could be made."""
    assert isinstance(recording, _Given)
    is_plain = recording.lost_coin is None and not recording.unrecorded
    return is_plain and records * recording.work < _AMPLITUDES_A_PLANNED_STEP * len(recording.steps)


class Weighing:
    """Bit `bits[j]` of a record, XORed with `flips[j]`, is what the measurement with the key `keys[j]` adds to it.

    The plan suits about so many `records`. Raises TooWide or UnrecordedOutcome.
    """

    def __init__(
        self,
        start: Agenda,
        events: Callable[[], Iterable[Event]],
        bits: list[int],
        keys: list[int],
        flips: list[int],
        records: int,
    ) -> None:
        schedules = fitting_schedules(start, events, _Given, partial(_is_quick, records=records))
        schedule = next(filter(_is_sound, schedules), schedules[0])
        self._recording = recording = _recording_of(schedule)
        if recording.lost_coin is not None:
            raise UnrecordedOutcome(recording.lost_coin)
        mismatches = [
            schedule.outcomes[key].times(sign_of_variable(bit)).times(Pauli(0, 0, 2 * flip))
            for bit, key, flip in zip(bits, keys, flips, strict=True)
        ]
        checks = dict(enumerate(sign for sign in mismatches if sign != PLUS))
        self._base = np.array([is_negative(sign) for sign in checks.values()], np.bool_)
        self._writer = ScriptWriter(recording.steps, checks, len(checks), detectors=0)
        self._script = self._writer.script()

    def logarithms(self, records: Bools) -> Floats:
        writer, script, out = self._writer, self._script, np.empty(len(records))
        words, block = script.line_words, max(min(len(records), most_shots(script)), 1)
        places, to_lines = writer.noise_matrix()
        saved = saved_floats(script, writer.floats)
        require_memory(8 * (writer.floats + saved), "Weighing these records")
        scratch = new_scratch(script, block, writer.floats, saved, weighs=True)
        lines = scratch.lines.reshape(block, words)

        def work(halt: Bytes) -> None:
            for start in range(0, len(records), block):
                packed = gf2.pack(records[start : start + block])
                count, signs = len(packed), gf2.blank(len(packed), 64 * words)
                add_chosen_rows(signs, packed, places, to_lines)
                lines[:count], scratch.logarithms[:] = signs[:, :words], -self._recording.coins
                branching_kernel.run_block(script, scratch, (0, 0, 0, 0), 0, count, halt)
                if halt[0]:
                    return
                if (step := int(scratch.undetermined[0])) >= 0:
                    ops = self._recording.unrecorded
                    raise UnrecordedOutcome(next(ops[n] for n in ops if writer.index_of[n] == step))
                fails = (gf2.unpack(lines[:count], len(self._base)) != self._base).any(axis=1)
                out[start : start + count] = np.where(fails, -np.inf, scratch.logarithms[:count])

        run_workers(work, 1, len(records) * float(writer.costs.sum()))
        return out
