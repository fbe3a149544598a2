"""Hold flows while they are traced, and make room between one stretch and the next.

Flows come and go as sets of terms. With R rows, a term below R is a row, and R + k is the bit k + 1 before this point.
"""

from typing import NamedTuple

import numpy as np

from fsim._base.arrays import Bytes, Integers, bounds_of, ranges
from fsim._base.errors import CircuitError, LimitError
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
_LENGTH, _MOST_TERMS = (1 << 32) - 1, (1 << 31) - 1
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
        if self.rows + totals.measurements + totals.observables > _MOST_TERMS:
            raise LimitError(
                f"Flows can be traced through about {_MOST_TERMS:,} measurements, and this circuit has "
                f"{totals.measurements:,}."
            )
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
        self._named = np.empty(0, np.int64)  # The bits that they name, in ascending order.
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
        return [*self._cursor[:LOGGED].tolist(), *self.passes_left]

    @property
    def passes_left(self) -> list[int]:
        """Of each loop around this point, outermost first."""
        return self._passes_left[1 : self._cursor[kernel.DEPTH] + 1].tolist()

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
        # Only the bits that are named get a set, since one of them may lie a billion back.
        is_bit = terms >= first_bit
        lookbacks, ranks = np.unique(terms[is_bit] - first_bit, return_inverse=True)
        terms[is_bit] = first_bit + ranks
        by_term = sparse_gf2.from_pairs(terms, owners, first_bit)
        sizes = sparse_gf2.sizes_of(by_term)
        sets = np.where(sizes > 0, by_term.bounds[:-1] << 32 | sizes, 0)
        self._window()[:] = self._by_measurement[self._named] = 0
        self._named = self.recorded - 1 - lookbacks[::-1].astype(np.int64)
        self._by_observable[:] = sets[: first_bit - self.rows]
        self._by_slot[self._labels >> 1] = sets[first_bit - self.rows : first_bit]
        self._by_measurement[self._named] = sets[first_bit:][::-1]
        self._arena, self._masks = by_term.members, np.zeros(count, np.int64)
        self._loaded = self._used = len(self._arena)

    def terms(self, with_bits_ahead: bool = True) -> Sets:
        """The flows as they are at this point."""
        recent = np.arange(self.recorded - len(self._window()), self.recorded)
        bits = np.append(self.bits_ahead() if with_bits_ahead else recent[:0], recent)
        by_term = self._members(np.append(self._by_slot[self._labels >> 1], self._by_measurement[bits]))
        terms = np.append(np.arange(self.rows), self.rows + self.recorded - 1 - bits)
        return sparse_gf2.from_pairs(by_term.members, terms[sparse_gf2.owners_of(by_term)], len(self._masks))

    def bits_ahead(self) -> Integers:
        """The bits that were loaded, and lie further back than any step at this point can look."""
        return self._named[: self._named.searchsorted(self.recorded - self._lookback)]

    def state(self) -> bytes:
        """All that decides what becomes of the flows, but for the bits ahead."""
        terms = self.terms(with_bits_ahead=False)
        state = terms.bounds.tobytes() + terms.members.tobytes()
        if self._signs is not None:
            # A string times its own rows is a number. The same rows in reverse bring the string back.
            rows = sparse_gf2.where(terms, terms.members < self.rows)
            self.multiply(rows)
            state += self.powers().tobytes()
            self._log = self._entries_of(rows)[::-1]
        return state

    def skip(self, passes: int, bits: int) -> None:
        """Leave out whole periods of the loop at hand, each of so many passes and bits, up to the next bit ahead."""
        depth, ahead, window = self._cursor[kernel.DEPTH], self.bits_ahead(), self._window().copy()
        periods = (int(self._passes_left[depth]) - 1) // passes
        if bits:
            first = int(ahead[-1]) + 1 if len(ahead) else 0
            periods = min(periods, (self.recorded - len(window) - first) // bits)
        self._window()[:] = 0
        self._passes_left[depth] -= periods * passes
        self._cursor[RECORDED] -= periods * bits
        self._window()[:] = window

    def flows_on_bits(self, start: int, stop: int) -> Sets:
        """For each of these bits, which the last stretch undid, the flows that a wrong value would flip."""
        return self._members(self._by_measurement[start:stop])

    def multiply(self, strings: Sets) -> None:
        """Track signs, and multiply that of each flow by the plain product of some rows at this point."""
        if self._signs is None:
            self._signs = new_signs(len(self._masks), self.rows, self.circuit.layout.first_qubit_row)
        self._log = np.append(self._log, self._entries_of(strings))

    def _entries_of(self, strings: Sets) -> Integers:
        labels = self._labels[strings.members].astype(np.int64)
        return np.asarray(_log_entries(sparse_gf2.owners_of(strings), labels >> 1, 2 * labels))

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
