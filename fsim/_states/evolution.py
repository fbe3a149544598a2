"""One shot that goes on from circuit to circuit, on the cheapest engine that stays exact."""

import numpy as np

from fsim._arrays import Column, Integers, Words
from fsim._engines.interpreter import DRAW_AT_RANDOM, FINISHED, RECORDED, Shot, new_shot, seed_stream
from fsim._engines.program import Layout, Program, work_of
from fsim._engines.streams import Key, new_stream
from fsim._language.gates import PHASE
from fsim._language.listing import Listing, listing_of
from fsim._language.targets import INDEX_LIMIT, modes_named
from fsim._language.validation import validated
from fsim._lowering.assembly import assemble
from fsim._lowering.lower import folded_steps
from fsim._lowering.pending import Interference, clifford_part, off_clifford
from fsim._lowering.refusals import mention, refusal
from fsim._lowering.steps import Steps
from fsim._memory import fits, require_memory
from fsim._states.base import State
from fsim._states.pairing import PairingState
from fsim._states.phases import Phases, pending_table, turns_after
from fsim._states.stabilizer import StabilizerState, require_tableau
from fsim._threads import BRIEF_NANOSECONDS
from fsim._turns import QUARTER


def _headroom(held: int, needed: int) -> int:
    """Growing by a factor keeps the copies of a state that grows a mode at a time affordable."""
    return held if needed <= held else min(max(needed, held + held // 4), INDEX_LIMIT)


def _stream_of(key: Key) -> Words:
    stream = new_stream()
    seed_stream(stream, key, 0)
    return stream


class Evolution:
    """The engine's `state` may hold more sites than `size`. Those are empty, and nothing has touched them."""

    def __init__(self, state: State, size: Layout, key: Key) -> None:
        self.state, self.size = state, size
        self.phases: Phases = {}
        self.record = Column(np.zeros(0, np.uint8))
        self.stream = _stream_of(key)
        self._single = new_shot(self.stream, DRAW_AT_RANDOM, np.zeros(1, np.uint8))

    def copy(self, key: Key | None) -> "Evolution":
        """A twin with the random stream of this key, or with the same one."""
        twin = Evolution(self.state.grown(self.state.layout), self.size, key or (0, 0, 0, 0))
        twin.phases, twin.record = self.phases.copy(), Column(self.record.view().copy())
        if key is None:
            twin.stream[:] = self.stream
        return twin

    def measure_directly(self, program: Program) -> bool:
        """Run a program of one measurement that the engine cannot refuse and no phase affects."""
        shot = self._single
        shot.counts[RECORDED] = 0
        self.state.run_briefly(program, shot)
        self.record.extend(shot.record)
        return bool(shot.record[0])

    def _room_for(self, size: Layout) -> State:
        """The state if it has room, and otherwise a larger copy."""
        state = self.state
        if state.layout.including(*size) == state.layout:
            return state
        if size.qubits and isinstance(state, PairingState):
            return self._promoted(size, "qubits")
        roomy = Layout(*map(_headroom, state.layout, size))
        return state.grown(roomy if fits(4 * state.bytes_for(roomy)) else state.layout.including(*size))

    def _promoted(self, size: Layout, reason: str) -> State:
        assert isinstance(self.state, PairingState)
        require_tableau(size, reason)
        return StabilizerState.from_pairing(self.state.grown(Layout(size.modes)), size.qubits)

    def _new_shot(self, listing: Listing, state: State, draw: float, tracks: bool) -> Shot:
        bits = listing.totals.measurements
        require_memory(2 * bits, f"A record of {bits:,} more measurements")
        shot = new_shot(self.stream.copy(), draw, self.record.reserve(bits))
        shot.counts[RECORDED] = self.record.size
        return shot._replace(held=np.zeros(state.layout.rows, np.int64)) if tracks else shot

    def _run(
        self, steps: Steps, listing: Listing, state: State, draw: float, tracks: bool
    ) -> tuple[State, Shot]:
        """Run steps without harm to `self.state` if they are refused, or are long enough to be interrupted."""
        program, first_long, _ = assemble(steps, listing, state.layout)
        shot, work = self._new_shot(listing, state, draw, tracks), work_of(program)
        is_long = state.nanoseconds(state.layout, work) > max(
            BRIEF_NANOSECONDS, 2 * state.bytes_for(state.layout)
        )
        may_stop_midway = (
            isinstance(state, PairingState) and first_long >= 0 and len(program.heads) + len(program.ops) > 3
        )
        if state is self.state and (is_long or may_stop_midway):
            state = state.grown(state.layout)
        status = state.run_briefly(program, shot) if state is self.state else state.run(program, shot, work)
        if status == FINISHED:
            return state, shot
        size = self.size.including(listing.totals.modes, 0)
        return self._run(
            steps,
            listing,
            self._promoted(size, f"steps such as {mention(listing, first_long)}"),
            draw,
            tracks,
        )

    def advance(self, listing: Listing, draw: float = DRAW_AT_RANDOM) -> None:
        """Run a circuit. If that fails, nothing has changed. Measurements with a fixed draw are not recorded."""
        size = self.size.including(listing.totals.modes, listing.totals.qubits)
        steps, state = folded_steps(listing, earlier=self.record.size), self._room_for(size)
        table = None
        if self.phases or off_clifford(steps.rows).any():
            modes = modes_named(listing.targets)
            table = pending_table(self.phases, state, modes)
            try:
                steps = clifford_part(steps, table, track=True)
            except Interference as clash:
                raise refusal(listing, clash, "No engine can run that exactly.") from None
        self.state, shot = self._run(steps, listing, state, draw, table is not None)
        self.size, self.stream[:] = size, shot.stream
        if draw == DRAW_AT_RANDOM:
            self.record.size += listing.totals.measurements
        if table is not None:
            self._keep_phases(modes, turns_after(table, self.state, shot.held, modes))

    def _keep_phases(self, modes: Integers, turns: Integers) -> None:
        for mode in self.phases.keys() & set(modes.tolist()):
            del self.phases[mode]
        waits = turns % QUARTER != 0
        self.phases.update(zip(modes[waits].tolist(), turns[waits].tolist(), strict=True))
        # Phases whose signs only the shot could tell may have added up to a Clifford.
        if turns[~waits].any():
            self.advance(
                validated(
                    listing_of([(PHASE, modes[turns == k * QUARTER], [k * np.pi / 2]) for k in (1, 2, 3)])
                )
            )
