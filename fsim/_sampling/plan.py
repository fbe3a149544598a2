"""A circuit made ready to sample: its program, and the cheapest engine that is exact for it."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from fsim._arrays import Bytes, Words
from fsim._engines.interpreter import DRAW_LIKELIER, FINISHED, RANDOM_OUTCOMES, new_shot
from fsim._engines.program import Layout, work_of
from fsim._engines.streams import new_stream
from fsim._language.listing import Listing
from fsim._lowering.assembly import assemble
from fsim._lowering.lower import folded_steps, without_phases
from fsim._lowering.pending import Interference
from fsim._lowering.quadratic import NotQuadratic, quadratic_program
from fsim._lowering.refusals import mention, no_engine
from fsim._memory import require_memory
from fsim._states.pairing import PairingState
from fsim._states.stabilizer import StabilizerState, require_tableau


class Reference(NamedTuple):
    """The noiseless shot in which every undetermined bit is 0."""

    record: Bytes
    random_outcomes: int

    def packed(self) -> Words:
        return np.packbits(np.pad(self.record, (0, -len(self.record) % 64)), bitorder="little").view(np.int64)


class Plan:
    def __init__(self, listing: Listing) -> None:
        self.totals = listing.totals
        self.layout = Layout(self.totals.modes, self.totals.qubits)
        steps, first_long, self._keeps_fock, self.is_gaussian = folded_steps(listing), -1, False, False
        try:
            clifford = without_phases(steps, self.layout.modes)
            self.program, first_long, self._keeps_fock = assemble(clifford, listing, self.layout)
        except Interference as clash:
            try:
                self.program, self.is_gaussian = quadratic_program(steps, listing, self.layout), True
            except NotQuadratic as obstacle:
                raise no_engine(listing, clash, obstacle.row) from None
        self.work = work_of(self.program)
        self._long_step = mention(listing, first_long) if first_long >= 0 else ""
        self._reference: Reference | None = None

    @cached_property
    def state_type(self) -> type[PairingState] | type[StabilizerState]:
        """The engine of a Clifford circuit.

        Whether long strings keep the state a matching is the same in every shot, so one run tells.
        """
        if not self.layout.qubits and (not self._long_step or self._run_reference(PairingState)):
            return PairingState
        return StabilizerState

    @property
    def engine(self) -> str:
        if self.is_gaussian:
            return "gaussian"
        # Among Fock states the matching never changes, and all that runs is the signed permutation.
        return "permutation" if self._keeps_fock and not self.layout.qubits else self.state_type.name

    def require_state_room(self) -> None:
        if self.state_type is StabilizerState:
            require_tableau(
                self.layout, "qubits" if self.layout.qubits else f"steps such as {self._long_step}"
            )

    def shot_nanoseconds(self) -> float:
        return self.state_type.bytes_for(self.layout) / 8 + self.state_type.nanoseconds(
            self.layout, self.work
        )

    def new_record(self) -> Bytes:
        require_memory(self.totals.measurements, f"A record of {self.totals.measurements:,} measurements")
        return np.empty(self.totals.measurements, np.uint8)

    def _run_reference(self, state_type: type[PairingState] | type[StabilizerState]) -> bool:
        shot = new_shot(new_stream(), DRAW_LIKELIER, self.new_record())
        if state_type(self.layout).run(self.program, shot, self.work) != FINISHED:
            return False
        self._reference = Reference(shot.record, int(shot.counts[RANDOM_OUTCOMES]))
        return True

    def reference(self) -> Reference:
        state_type = self.state_type
        if self._reference is None:
            self._run_reference(state_type)
        assert self._reference is not None
        return self._reference
