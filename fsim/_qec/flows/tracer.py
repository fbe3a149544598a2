"""Hold flows while they are traced, and make room between one stretch and the next.

Flows come and go as sets of terms. With R rows, a term below R is a row, and R + k is the bit k + 1 before this point.
"""

from typing import NamedTuple

import numpy as np

from fsim._base.arrays import Bytes, Integers, bounds_of, ranges
from fsim._base.errors import CircuitError
from fsim._base.memory import require_memory
from fsim._kernels import sparse_gf2
from fsim._kernels.dual_use import interpreted
from fsim._kernels.sparse_gf2 import Sets
from fsim._language.printer import error_in_instruction
from fsim._program.labels import identity_labels
from fsim._program.loops import loop_counters
from fsim._program.ops import Op
from fsim._program.tracing import ARENA_USED, CHANNELS_USED, ENTRIES_USED, MASK_BITS, Trace
from fsim._qec.flows import kernel
from fsim._qec.flows.kernel import INDEX, LOGGED, NEEDED, RECORDED
from fsim._qec.flows.noiseless import Noiseless
from fsim._qec.flows.signs import Signs, log_entry, multiply_out, new_signs

_LEAST_ROOM, _ROOM_A_TERM = 1 << 17, 8  # So that a stretch does more than it takes to start one.
_LENGTH = (1 << 32) - 1
_WORK = "Tracing the flows of this circuit"
_log_entries = interpreted(log_entry)


class Clashes(NamedTuple):
    """Each time that a flow anticommuted with a step of one stretch, in the order in which they were met."""

    flows: Integers
    steps: Integers  # Counted from 0, among the steps that any flow anticommuted with.
    sources: Integers  # By step: COIN for a measurement or a reset, and otherwise the op of a rotation.


class FlowTracer:
    """It starts at the end of a circuit. `load` gives it flows, and `advance` goes back by one stretch."""

    def __init__(self, circuit: Noiseless) -> None:
        self.circuit, self.rows = circuit, circuit.layout.rows
        totals, ops = circuit.listing.totals, circuit.program.ops
        require_memory(32 * self.rows + 8 * (totals.measurements + totals.observables), _WORK)
        self.status = kernel.PAUSED
        self._cursor = np.array([len(ops) - 1, 0, totals.measurements, 0, 0, 0])
        self._labels, self._passes_left = identity_labels(self.rows), loop_counters()
        self._by_slot, self._by_measurement = (
            np.zeros(self.rows, np.int64),
            np.zeros(totals.measurements, np.int64),
        )
        self._by_observable = np.zeros(totals.observables, np.int64)
        # How far back the steps before this point can have put a flow on a bit.
        feedback = int(ops["param"][ops["code"] == Op.FEEDBACK].max(initial=0))
        self._lookback = totals.lookback if (ops["code"] == Op.OBSERVABLE).any() else feedback
        self._arena, self._masks, self._log = (
            np.empty(0, np.int32),
            np.empty(0, np.int64),
            np.empty(0, np.int64),
        )
        self._loaded = self._used = 0  # The sets that were loaded open the arena, and never move.
        self._oldest = totals.measurements  # The earliest bit that they name.
        self._signs: Signs | None = None

    @property
    def recorded(self) -> int:
        """How many bits come before this point."""
        return int(self._cursor[RECORDED])

    @property
    def op(self) -> int:
        return int(self._cursor[INDEX])

    @property
    def place(self) -> list[int]:
        """It differs after any stretch that undid a gate."""
        return [
            *self._cursor[:LOGGED].tolist(),
            *self._passes_left[: self._cursor[kernel.DEPTH] + 1].tolist(),
        ]

    def _window(self) -> Integers:
        """The sets of the bits that the kernel may have changed, and has yet to undo."""
        return self._by_measurement[max(0, self.recorded - self._lookback) : self.recorded]

    def _members(self, sets: Integers) -> Sets:
        starts, sizes = sets >> 32, sets & _LENGTH
        return Sets(bounds_of(sizes), self._arena[ranges(starts, starts + sizes)])

    def load(self, flows: Sets, observables: Sets | None = None) -> None:
        """Take these flows in place of any others. `observables` has those that each one names."""
        count, first_bit = sparse_gf2.count_of(flows), len(self._by_observable) + self.rows
        owners, terms = sparse_gf2.owners_of(flows), flows.members + len(self._by_observable)
        if observables is not None:
            owners, terms = (
                np.append(owners, sparse_gf2.owners_of(observables)),
                np.append(terms, observables.members),
            )
        by_term = sparse_gf2.from_pairs(terms, owners, first_bit)
        sizes = sparse_gf2.sizes_of(by_term)
        sets = np.where(sizes > 0, by_term.bounds[:-1] << 32 | sizes, 0)
        self._window()[:] = self._by_measurement[self._oldest : self.recorded] = 0
        self._oldest = self.recorded - (len(sets) - first_bit)
        self._by_observable[:] = sets[: first_bit - self.rows]
        self._by_slot[self._labels >> 1] = sets[first_bit - self.rows : first_bit]
        self._by_measurement[self._oldest : self.recorded] = sets[first_bit:][::-1]
        self._arena, self._masks = by_term.members, np.zeros(count, np.int64)
        self._loaded = self._used = len(self._arena)

    def terms(self) -> Sets:
        """The flows as they are at this point."""
        bits = self._by_measurement[max(0, min(self._oldest, self.recorded - self._lookback)) : self.recorded]
        by_term = self._members(np.append(self._by_slot[self._labels >> 1], bits[::-1]))
        return sparse_gf2.from_pairs(by_term.members, sparse_gf2.owners_of(by_term), len(self._masks))

    def flows_on_bits(self, start: int, stop: int) -> Sets:
        """For each of these bits, which the last stretch undid, the flows that a wrong value would flip."""
        return self._members(self._by_measurement[start:stop])

    def multiply(self, strings: Sets) -> None:
        """Track signs, and multiply that of each flow by the plain product of some rows at this point."""
        if self._signs is None:
            self._signs = new_signs(len(self._masks), self.rows, self.circuit.layout.first_qubit_row)
        labels = self._labels[strings.members].astype(np.int64)
        entries = _log_entries(sparse_gf2.owners_of(strings), labels >> 1, 2 * labels)
        self._log = np.append(self._log, entries)

    def powers(self) -> Bytes:
        """The power of i that each flow's factors come to, if they all cancel."""
        assert self._signs is not None
        out = np.empty_like(self._log)
        self._log = out[multiply_out(self._log, self._signs, np.empty(len(out), np.int32), out) :]
        return self._signs.powers

    def _make_room(self) -> int:
        """Drop the sets that are no longer in use, and return how much room a stretch gets."""
        held = len(self._log) + self.rows + self._lookback
        moved = []
        for sets in (self._by_slot, self._window()) if self._used > self._loaded else ():
            indices = np.flatnonzero(sets >> 32 >= self._loaded)
            moved.append((sets, indices, self._members(sets[indices])))
            held += len(moved[-1][2].members)
        room = max(_LEAST_ROOM, _ROOM_A_TERM * held, 2 * int(self._cursor[NEEDED]))
        require_memory(48 * room, _WORK)
        if self._loaded + held + room > len(self._arena):
            arena = np.empty(self._loaded + held + room, np.int32)
            arena[: self._loaded] = self._arena[: self._loaded]
            self._arena = arena
        self._used = self._loaded
        for sets, indices, members in moved:
            sets[indices] = (self._used + members.bounds[:-1]) << 32 | sparse_gf2.sizes_of(members)
            self._arena[self._used : self._used + len(members.members)] = members.members
            self._used += len(members.members)
        return room

    def advance(self, floor: int = 0, stops_at_rotations: bool = False) -> Clashes:
        """Go back by one stretch, which undoes no bit below `floor`. `status` tells why it ended."""
        if self._signs is not None and self._cursor[LOGGED]:
            self.powers()  # That shortens the log.
        room, program = self._make_room(), self.circuit.program
        log = np.empty(0 if self._signs is None else len(self._log) + room, np.int64)
        log[: len(self._log)], self._cursor[LOGGED] = self._log, len(self._log)
        channels = np.empty(room, np.int64), np.empty(room + 1, np.int32), np.empty(room + 1, np.int32)
        sets = self._by_slot, self._by_measurement, self._arena, self._masks
        trace = Trace(self._labels, *sets, *channels, np.array([self._used, 0, 0, 0]), self._passes_left)
        run = kernel.Run(self._cursor, log, self._by_observable, floor, stops_at_rotations)
        self.status = kernel.trace_flows(program, trace, run)
        if self.status == kernel.UNKNOWN_OP:
            kernel.FLOW_OPS.require_finished(self.op, program.ops)
        if self.status == kernel.BEFORE_RECORD:
            cause = (
                "this looks back past the circuit's first measurement, so flows cannot be traced through it"
            )
            raise error_in_instruction(
                CircuitError, self.circuit.listing, int(program.ops["origin"][self.op]), cause
            )
        self._used, self._log, count = (
            int(trace.used[ARENA_USED]),
            log[: self._cursor[LOGGED]],
            trace.used[CHANNELS_USED],
        )
        flows = trace.entries[: trace.used[ENTRIES_USED]] >> MASK_BITS
        return Clashes(
            flows, np.repeat(np.arange(count), trace.sizes[:count]), trace.sources[:count].astype(np.int64)
        )
