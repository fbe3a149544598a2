"""A circuit made ready to sample: its program, and the cheapest engine that is exact for it."""

from functools import partial
from typing import NamedTuple

import numpy as np

from fsim._base.arrays import Bytes, Words
from fsim._base.memory import require_memory
from fsim._engines.near_clifford.vectors import TooWide
from fsim._engines.near_clifford.width import width_refusal
from fsim._engines.pairing_state import PairingState
from fsim._engines.state import State
from fsim._engines.table import candidates
from fsim._language.listing import Listing
from fsim._lowering.assembly import Lowered, assemble, with_room_for_loss
from fsim._lowering.losses import losses_as_resets, with_plain_losses
from fsim._lowering.lower import folded_steps, without_phases
from fsim._lowering.steps import Steps
from fsim._program.interpreter import DRAW_LIKELIER, RANDOM_OUTCOMES, Shot, new_shot, word_stream
from fsim._program.layout import Layout
from fsim._program.ops import FINISHED, UnknownOp
from fsim._program.work import work_of


class Reference(NamedTuple):
    """The noiseless shot in which every undetermined bit is 0."""

    record: Bytes
    random_outcomes: int

    def packed(self) -> Words:
        packed = np.zeros(-(-len(self.record) // 64) * 8, np.uint8)
        packed[: -(-len(self.record) // 8)] = np.packbits(self.record, bitorder="little")
        return packed.view(np.int64)


def _lower(steps: Steps, listing: Listing, layout: Layout, phases_wait: bool) -> Lowered:
    """As a method it would put every plan in a cycle of references, which only the garbage collector frees."""
    return assemble(
        without_phases(losses_as_resets(steps), layout.modes) if phases_wait else steps, listing, layout
    )


class Plan:
    _state_type: type[State] | None = None

    def __init__(self, listing: Listing, for_reference: bool = True) -> None:
        """Without `for_reference`, the plan's reference shot may take a certain loss for a reset."""
        self.listing, self.totals = listing, listing.totals
        plain = with_plain_losses(listing, for_reference)
        self.layout = with_room_for_loss(Layout(self.totals.modes, self.totals.qubits), plain)
        self._candidates = candidates(listing, partial(_lower, folded_steps(plain), plain, self.layout))
        self._reference: Reference | None = None
        self._take_next_candidate()
        # If a loss meets a superposition, the next engine has another program. So settle that before any use.
        if self.candidate.lowered.first_decay >= 0 and self._may_stop() and not self._run_reference():
            self._take_next_candidate()

    def _take_next_candidate(self) -> None:
        self.candidate = next(self._candidates)
        self.program = self.candidate.lowered.program
        self.work = work_of(self.program)

    def _may_stop(self) -> bool:
        engine, lowered = self.candidate.engine, self.candidate.lowered
        return self._reference is None and engine.may_stop(lowered) and not lowered.keeps_fock

    @property
    def state_type(self) -> type[State]:
        """Of the engine that runs the circuit. Where the first candidate may stop midway, one run tells."""
        if self._state_type is None:
            while self._may_stop() and not self._run_reference():
                self._take_next_candidate()
            self._state_type = self.candidate.engine.state
        return self._state_type

    @property
    def engine(self) -> str:
        # Among Fock states the pairing never changes, and all that runs is the signed permutation.
        if self.state_type is PairingState and self.candidate.lowered.keeps_fock:
            return "permutation"
        return self.state_type.name

    def require_state_memory(self) -> None:
        state_type = self.state_type
        state_type.require_memory_for(self.layout, self.candidate.reason)

    def shot_nanoseconds(self) -> float:
        state_type = self.state_type
        return state_type.bytes_for(self.layout) / 8 + state_type.nanoseconds(self.layout, self.work)

    def new_record(self) -> Bytes:
        require_memory(self.totals.measurements, f"A record of {self.totals.measurements:,} measurements")
        return np.empty(self.totals.measurements, np.uint8)

    def _run_reference(self) -> bool:
        shot = new_shot(word_stream(), DRAW_LIKELIER, self.new_record())
        try:
            if self.candidate.engine.state(self.layout).run(self.program, shot, self.work) != FINISHED:
                return False
        except TooWide as error:
            raise width_refusal(error, self.listing, self.program, self.candidate.clash) from None
        self._reference = Reference(shot.record, int(shot.counts[RANDOM_OUTCOMES]))
        return True

    def reference(self) -> Reference:
        state_type = self.state_type
        if self._reference is None and not self._run_reference():
            raise UnknownOp(f"The {state_type.name} engine refused a program that the table gave it.")
        assert self._reference is not None
        return self._reference

    def columns(self, detect: bool) -> int:
        """The bits of a shot: its detectors and then its observables, or else its record."""
        return self.totals.detectors + self.totals.observables if detect else self.totals.measurements

    def new_shot(self, draw: float, detect: bool) -> tuple[Shot, Bytes]:
        """A shot, and the array in which it leaves those bits."""
        shot = new_shot(word_stream(), draw, self.new_record())
        if not detect:
            return shot, shot.record
        parities, detectors = np.zeros(self.columns(detect), np.uint8), self.totals.detectors
        return shot._replace(detectors=parities[:detectors], observables=parities[detectors:]), parities
