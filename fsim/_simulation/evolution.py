"""One shot that goes on from circuit to circuit, on the cheapest engine that stays exact."""

from typing import Self

import numpy as np

from fsim._base.arrays import Column, Integers, Words
from fsim._base.memory import fits, require_memory
from fsim._base.threads import BRIEF_NANOSECONDS
from fsim._base.turns import QUARTER
from fsim._engines.near_clifford.vectors import TooWide
from fsim._engines.near_clifford.width import width_refusal
from fsim._engines.state import State
from fsim._engines.table import Candidate, candidates, engine_named
from fsim._kernels.random import Key, new_stream
from fsim._language.gates import PHASE
from fsim._language.listing import Listing, make_listing
from fsim._language.targets import INDEX_LIMIT, modes_named
from fsim._language.validation import validated
from fsim._lowering.assembly import Lowered, assemble, with_room_for_loss
from fsim._lowering.carrying import Pending
from fsim._lowering.losses import losses_as_resets, with_plain_losses
from fsim._lowering.lower import folded_steps
from fsim._lowering.pending import EARLIER, clifford_part, is_clifford
from fsim._lowering.refusals import mention
from fsim._program.interpreter import DRAW_AT_RANDOM, RECORDED, Shot, new_shot, seed_stream, word_stream
from fsim._program.layout import Layout
from fsim._program.ops import FINISHED, UnknownOp
from fsim._program.program import Program
from fsim._program.work import work_of
from fsim._simulation.phases import Phases, apply_phases, pending_table, turns_after
from fsim._simulation.purification import Partners
from fsim._stored import Data


def _headroom(held: int, needed: int) -> int:
    """Growing by a factor keeps the copies of a state that grows a mode at a time affordable."""
    return held if needed <= held else min(max(needed, held + held // 4), INDEX_LIMIT)


def _grown(state: State, size: Layout) -> State:
    """The state if it has room for these sites, and otherwise a copy that has."""
    if state.layout.including(*size) == state.layout:
        return state
    roomy = Layout(*map(_headroom, state.layout, size))
    return state.resized(roomy if fits(4 * state.bytes_for(roomy)) else state.layout.including(*size))


def _departure(listing: Listing, candidate: Candidate) -> str:
    """What later refusals call the gate that took the state to this engine."""
    if candidate.clash is None:
        return f"the earlier {candidate.reason}"
    culprit = candidate.clash.culprit
    return "an earlier PHASE" if culprit == EARLIER else f"the earlier {mention(listing, culprit)}"


def stream_of(key: Key) -> Words:
    stream = word_stream()
    seed_stream(stream, key, 0)
    return stream


class Evolution:
    """The engine's `state` may hold more sites than `size`. Those are `partners`, or else empty."""

    def __init__(self, state: State, size: Layout, stream: Words) -> None:
        self.state, self.size, self.stream = state, size, stream
        self.partners = Partners()
        self.phases: Phases = {}
        self.departure = ""  # The gate that made the state leave the Clifford engines.
        self.record = Column(np.zeros(0, np.uint8))

    def copy(self, stream: Words) -> "Evolution":
        """A twin that draws from this stream."""
        twin = Evolution(self.state.copy(), self.size, stream)
        twin.phases, twin.record = self.phases.copy(), Column(self.record.view().copy())
        twin.departure, twin.partners = self.departure, self.partners
        return twin

    def to_data(self) -> Data:
        state = self.state
        return {
            "sites": list(self.size),
            "partners": [list(sites) for sites in self.partners],
            "engine": state.name,
            "state": {"sites": list(state.layout), "labels": state.labels, **state.arrays()},
            "phases": self.phases,
            "departure": self.departure,
            "record": self.record.view(),
            "stream": self.stream[:4].tolist(),  # The generator of words. A single shot draws no slabs.
        }

    @classmethod
    def from_data(cls, data: Data) -> Self:
        state, stream = engine_named(data["engine"]).state(Layout(*data["state"]["sites"])), new_stream()
        state.labels[:], stream[:4] = data["state"]["labels"], data["stream"]
        state.load_arrays(data["state"])
        run = cls(state, Layout(*data["sites"]), stream)
        run.phases, run.departure, run.record = (
            dict(data["phases"]),
            data["departure"],
            Column(data["record"]),
        )
        run.partners = Partners(*(Layout(*sites) for sites in data.get("partners", ())))
        return run

    def _room(self, size: Layout, listing: Listing) -> Layout:
        """The sites that an engine needs for a circuit that takes the user's to `size`."""
        return with_room_for_loss(self.partners.room_for(size), listing)

    def _state_for(self, candidate: Candidate, size: Layout) -> State:
        """The state if it has room and is on the candidate's engine, and otherwise a copy that is."""
        state, engine = self.state, candidate.engine
        if not isinstance(state, engine.state):
            successor = engine.state.taking_over(state, size, candidate.reason)
            if not engine.phases_wait:
                apply_phases(self.phases, state, successor)
            return successor
        return _grown(state, size)

    def with_room_for(self, size: Layout) -> tuple[State, Partners]:
        """The state and its partners if these are its first sites, and otherwise a copy in which they are."""
        if size == self.size:
            return self.state, self.partners
        if self.partners.hinder(size):
            return self.partners.moved_beyond(size, self.state)
        return _grown(self.state, size), self.partners

    def _new_shot(self, listing: Listing, draw: float) -> Shot:
        bits = listing.totals.measurements
        require_memory(2 * bits, f"A record of {bits:,} more measurements")
        shot = new_shot(self.stream.copy(), draw, self.record.reserve(bits))
        shot.counts[RECORDED] = self.record.size
        return shot

    def _run(self, program: Program, state: State, shot: Shot) -> State | None:
        """The state after a program, or None if the engine refuses it.

        The program runs on a copy if it is long enough to be interrupted.
        """
        work = work_of(program)
        is_long = state.nanoseconds(state.layout, work) > max(
            BRIEF_NANOSECONDS, 2 * state.bytes_for(state.layout)
        )
        if state is self.state and is_long:
            state = state.copy()
        status = state.run_briefly(program, shot) if state is self.state else state.run(program, shot, work)
        return state if status == FINISHED else None

    def _try(
        self, candidate: Candidate, written: Listing, size: Layout, draw: float, tracks_phases: bool
    ) -> Shot | None:
        """Run a circuit on one engine and keep the result, or return None and change nothing."""
        listing = with_plain_losses(written, for_reference=False)
        state, program = (
            self._state_for(candidate, self._room(size, listing)),
            candidate.lowered.program,
        )
        # The rows of qubits, and of the mode that takes lost particles, depend on how many modes the state has.
        if program.first_qubit_row != state.layout.first_qubit_row and (
            listing.totals.qubits or with_room_for_loss(size, listing) != size
        ):
            program = assemble(candidate.lowered.steps, listing, state.layout).program
        shot = self._new_shot(listing, draw)
        if tracks_phases:
            shot = shot._replace(held=np.zeros(state.layout.rows, np.int64))
        may_stop = candidate.engine.may_stop(candidate.lowered)
        undo = state.checkpoint(modes_named(listing.targets)) if may_stop else None
        try:
            result = self._run(program, state, shot)
        except TooWide as error:
            raise width_refusal(error, written, program, candidate.clash) from None
        if result is None:
            if undo is None:
                raise UnknownOp(f"The {state.name} engine refused a program that the table gave it.")
            undo()
            return None
        self.state, self.size, self.stream[:] = result, size, shot.stream
        if draw == DRAW_AT_RANDOM:
            self.record.size = int(shot.counts[RECORDED])
        return shot

    def _advance_past_partners(self, listing: Listing, draw: float, size: Layout) -> None:
        """Move the partners out of the way of new sites, and keep them there only if the circuit runs."""
        before = self.state, self.partners
        try:
            self.state, self.partners = self.partners.moved_beyond(size, self.state)
            self.advance(listing, draw)
        finally:
            if self.size != size:
                self.state, self.partners = before

    def advance(self, listing: Listing, draw: float = DRAW_AT_RANDOM) -> None:
        """Run a circuit. If that fails, nothing has changed. Measurements with a fixed draw are not recorded."""
        size = self.size.including(listing.totals.modes, listing.totals.qubits)
        if self.partners.hinder(size):
            self._advance_past_partners(listing, draw, size)
            return
        plain = with_plain_losses(listing, for_reference=False)
        steps = folded_steps(plain, earlier=self.record.size)
        layout = self.state.layout.including(*self._room(size, plain))
        pending: Pending | None = None

        def lower(phases_wait: bool) -> Lowered:
            nonlocal pending
            pending, own = None, losses_as_resets(steps) if phases_wait else steps
            if phases_wait and (self.phases or not is_clifford(own.table)):
                pending = pending_table(self.phases, self.state, modes_named(listing.targets))
                own = clifford_part(own, pending, track=True)
            return assemble(own, plain, layout)

        for candidate in candidates(listing, lower, self.state):
            if shot := self._try(candidate, listing, size, draw, pending is not None):
                break
        if pending is not None and shot:
            modes = modes_named(listing.targets)
            self._keep_phases(modes, turns_after(pending, self.state, shot.held, modes))
        elif not candidate.engine.phases_wait:
            self.phases, self.departure = {}, self.departure or _departure(listing, candidate)

    def _keep_phases(self, modes: Integers, turns: Integers) -> None:
        for mode in self.phases.keys() & set(modes.tolist()):
            del self.phases[mode]
        waits = turns % QUARTER != 0
        self.phases.update(zip(modes[waits].tolist(), turns[waits].tolist(), strict=True))
        # Phases whose signs only the shot could tell may have added up to a Clifford.
        if turns[~waits].any():
            self.advance(
                validated(
                    make_listing([(PHASE, modes[turns == k * QUARTER], [k * np.pi / 2]) for k in (1, 2, 3)])
                )
            )
