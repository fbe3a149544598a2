"""From a circuit's plan to its stand-in and its script. This is done once, before any shot."""

from collections.abc import Iterator

import numpy as np

from fsim._algebra.pauli_masks import PLUS, Sign, is_negative
from fsim._base.arrays import Bools, Bytes, Words
from fsim._base.notices import warn_caller
from fsim._engines.near_clifford import mirror_kernel
from fsim._engines.near_clifford.agenda import Agenda
from fsim._engines.near_clifford.basis import Basis
from fsim._engines.near_clifford.mirror import Event, Mirroring, events_of
from fsim._engines.near_clifford.vectors import Amplitudes, TooWide
from fsim._engines.near_clifford.width import width_refusal
from fsim._engines.stabilizer_state import StabilizerState
from fsim._kernels.random import new_stream
from fsim._program.interpreter import DRAW_LIKELIER, new_shot
from fsim._program.loops import unrolled
from fsim._program.ops import Op
from fsim._program.parities import Parities, declared_parities
from fsim._sampling.near_clifford.recording import Recording, with_unknown_signs
from fsim._sampling.near_clifford.scheduling import LOOKAHEAD, PLAN_NARROW, fitting_schedules
from fsim._sampling.near_clifford.script import ScriptWriter
from fsim._sampling.near_clifford.stand_in import StandIn, require_stand_in
from fsim._sampling.plan import Plan

_ROTATIONS = int(mirror_kernel.ROTATION), int(mirror_kernel.FRESH_ROTATION)


def packed_columns(bits: Bools | Bytes, words: int) -> Words:
    return np.packbits(np.pad(bits, (0, 64 * words - len(bits))), bitorder="little").view(np.int64)


class Planning:
    """A *width* w means a vector of 2^w amplitudes. Raises NotSimulableError if the circuit is too wide."""

    def __init__(self, plan: Plan, detect: bool) -> None:
        plan.require_state_memory()
        require_stand_in(plan)
        self._plan, self._shot = plan, new_shot(new_stream(), DRAW_LIKELIER, plan.new_record())
        self._mirroring = Mirroring(
            plan.program, StabilizerState(plan.layout), np.zeros(0, np.int64), self._shot, skips_loss=False
        )
        self._chunks, ops = self._mirroring.all_chunks(), unrolled(plan.program)
        self.stand_in = StandIn(plan, ops, self._chunks, len(self._mirroring.positions))
        self._variables = self.stand_in.sign_variables()
        try:
            schedules = fitting_schedules(
                Agenda(Basis(Amplitudes())),
                lambda: with_unknown_signs(self._events(), self._variables),
                lambda: Recording(self.stand_in.recorded),
            )
        except TooWide as error:
            raise width_refusal(error, plan.listing, plan.program, plan.candidate.clash) from None
        schedule = schedules[0]
        # The reference record keeps the order of the circuit if that fits.
        self._reference_rivals = 0 if any(each.is_in_order for each in schedules) else schedule.rivals
        self.width = schedule.recording.peak

        columns = plan.columns(detect)
        parities = declared_parities(plan.program) if detect else Parities(*[np.arange(columns)] * 2)
        results = self._added_by_events(parities, schedule.outcomes)
        self.writer = ScriptWriter(schedule.recording.steps, results, columns, plan.totals.detectors * detect)
        script = self.writer.script()

        # The stand-in tells how a shot differs from the one run above. That one's results are the script's base.
        record = self._shot.record ^ self._reference(results) if detect else self._shot.record
        base = np.bincount(parities.columns, record[parities.bits], columns).astype(np.int64) & 1
        base[[column for column, sign in results.items() if is_negative(sign)]] ^= 1
        self.script = script._replace(base=packed_columns(base.astype(np.uint8), script.line_words))

        noise_columns, bits = np.array(self.writer.noise, np.int64).reshape(-1, 2).T
        declared = Parities(
            np.append(parities.columns, noise_columns), np.append(self.stand_in.own_bits[parities.bits], bits)
        )
        self.stand_in.declare(schedule.recording.coins, declared, 64 * script.line_words)

    def _events(self) -> Iterator[Event]:
        return events_of(self._chunks, self._plan.program)

    def _added_by_events(self, parities: Parities, outcomes: dict[int, Sign]) -> dict[int, Sign]:
        """What the measurements on amplitudes add to each column that has any."""
        keys = np.full(len(self._shot.record), -1)
        bits, keys_of_bits = self._mirroring.open_bits()
        keys[bits] = keys_of_bits
        keys = keys[parities.bits]
        results: dict[int, Sign] = {}
        for column, key in zip(parities.columns[keys >= 0].tolist(), keys[keys >= 0].tolist(), strict=True):
            results[column] = results.get(column, PLUS).times(outcomes[key])
        return results

    def _reference(self, results: dict[int, Sign]) -> Bytes:
        """The reference record, as far as the detectors and observables depend on it."""
        record = self._shot.record.copy()
        if not results:
            return record
        if rivals := self._reference_rivals:
            warn_caller(
                "This circuit is narrow enough only with its measurements reordered, so the reference record "
                "takes the likelier outcomes in that order. Detectors that are determined do not depend on it."
            )
        is_loss = (self._plan.program.ops["code"] == Op.LEAK).tolist()
        agenda = Agenda(Basis(Amplitudes()), LOOKAHEAD if rivals else 0, PLAN_NARROW, rivals)
        agenda.add_all(
            event for event in self._events() if not (event.kind in _ROTATIONS and is_loss[event.op])
        )
        bits, keys = self._mirroring.open_bits()
        record[bits] ^= np.array([is_negative(agenda.outcomes[key]) for key in keys.tolist()], np.bool_)
        return record
