"""Run the trace of faults backwards through a circuit, a stretch at a time, and deal with random detectors."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fsim._base.arrays import Integers, Structs, ranges
from fsim._base.memory import require_memory
from fsim._base.threads import run_workers
from fsim._program import tracing
from fsim._program.labels import identity_labels
from fsim._program.layout import FIRST_MAJORANA_ROW
from fsim._program.loops import loop_counters
from fsim._program.ops import OP, Op, bits_recorded
from fsim._program.tracing import ARENA_USED, CHANNELS_USED, COIN, ENTRIES_USED, MASK_BITS, OVERFLOW
from fsim._qec.traceable import Traceable

_LENGTH = (1 << 32) - 1
_STOP = np.zeros(1, OP)  # No op has this code, so the trace returns there, short of the vacuum.
_NANOSECONDS_A_TARGET = 50


class Channels(NamedTuple):
    """Channels as the trace lists them. A source is the index of an op, or COIN for a gauge."""

    sources: Integers
    sizes: Integers
    entries: Integers


def joined(parts: Sequence[Channels]) -> Channels:
    columns = ([np.empty(0, np.int64), *(part[field] for part in parts)] for field in range(3))
    return Channels(*map(np.concatenate, columns))


class OutOfNumbers(Exception):
    """The tracer has met more detectors than it was made for."""


class RandomParity(Exception):
    """These detectors and observables anticommute with an op, or if that is None with the site of a row."""

    def __init__(self, detectors: list[int], observables: list[int], op: int | None, row: int) -> None:
        self.detectors, self.observables, self.op, self.row = detectors, observables, op, row


class Tracer:
    """Detectors are numbered downwards from `capacity` as they are met, and observables upwards from it.

    Passes that a caller skips take no numbers, so a loop of any length needs only a few.
    """

    def __init__(self, circuit: Traceable, capacity: int, allow_gauges: bool = False) -> None:
        self.circuit, self.capacity, self._allow_gauges = circuit, capacity, allow_gauges
        self.detected = capacity  # The number of the detector that was met last.
        self.skipped = 0  # How many detectors the skipped passes held.
        totals, ops = circuit.listing.totals, circuit.program.ops
        rows = circuit.layout.first_qubit_row + 2 * totals.qubits
        self._labels, self._by_slot = identity_labels(rows), np.zeros(rows, np.int64)
        self._pending = np.zeros(totals.lookback, np.int64)  # The symptoms of the bits before this point.
        self._used = capacity + totals.observables
        require_memory(16 * self._used, "The error model of this circuit")
        self._arena, self._masks = np.arange(self._used, dtype=np.int32), np.zeros(self._used, np.int64)
        self._records, self._targets = bits_recorded(ops), ops["stop"] - ops["start"]
        self._room = 16  # The entries to allow for each target.

    def _reserve(self, extra: int) -> None:
        if self._used + extra > len(self._arena):
            size = 2 * (self._used + extra)
            require_memory(4 * size, "The error model of this circuit")
            arena = np.empty(size, np.int32)
            arena[: self._used] = self._arena[: self._used]
            self._arena = arena

    def _trial(self, ops: Structs, records: int, targets: int) -> tracing.Trace:
        """Trace ops from a copy of the state."""
        program = self.circuit.program._replace(ops=np.concatenate([_STOP, ops], dtype=OP))
        program.ops["param"][program.ops["code"] == Op.OBSERVABLE] += self.capacity - self.detected
        while True:
            room = self._room * (targets + 16)
            require_memory(8 * room, "The error model of this circuit")
            self._reserve(2 * room)
            trace = tracing.Trace(
                self._labels.copy(),
                self._by_slot.copy(),
                np.append(np.zeros(records, np.int64), self._pending),
                self._arena,
                self._masks,
                np.empty(room, np.int64),
                np.empty(2 * len(ops) + 1, np.int32),
                np.empty(2 * len(ops) + 1, np.int32),
                np.array([self._used, 0, 0, 0]),
                loop_counters(),
            )
            cost = _NANOSECONDS_A_TARGET * targets
            run_workers(lambda halt: tracing.trace_faults(program, trace, self.detected, halt), 1, cost)  # noqa: B023
            if not trace.used[OVERFLOW]:
                return trace
            self._masks[:] = 0
            self._room *= 2

    def _members(self, sets: Integers) -> Integers:
        return self._arena[ranges(sets >> 32, (sets >> 32) + (sets & _LENGTH))].astype(np.int64)

    def _remove_gauge(self, gauge: Integers, op: int | None, row: int = 0) -> Channels:
        """Give a random set of detectors a fair coin, and leave the last of them out of all earlier faults."""
        if gauge[-1] >= self.capacity or not self._allow_gauges:
            offset = self.circuit.listing.totals.detectors - self.capacity - self.skipped
            detectors, observables = gauge[gauge < self.capacity], gauge[gauge >= self.capacity]
            raise RandomParity((detectors + offset).tolist(), (observables - self.capacity).tolist(), op, row)
        slots = np.repeat(np.arange(len(self._by_slot)), self._by_slot & _LENGTH)
        for slot in slots[self._members(self._by_slot) == gauge[-1]]:
            rest = np.setxor1d(self._members(self._by_slot[[slot]]), gauge)
            self._reserve(len(rest))
            self._arena[self._used : self._used + len(rest)] = rest
            self._by_slot[slot] = self._used << 32 | len(rest) if len(rest) else 0
            self._used += len(rest)
        return Channels(np.array([COIN]), np.array([len(gauge)]), gauge << MASK_BITS | 1)

    def undo(self, stretch: Integers) -> list[Channels]:
        """Go back through these ops, none of them a brace. A stretch with a gauge is halved until it is one op."""
        found, stop, length = list[Channels](), len(stretch), len(stretch)
        while stop:
            indices = stretch[max(0, stop - length) : stop]
            ops, first = self.circuit.program.ops[indices], int(indices[0])
            detectors = int(np.count_nonzero(ops["code"] == Op.DETECTOR))
            if detectors > self.detected:
                raise OutOfNumbers
            records, targets = (int(sizes[indices].sum()) for sizes in (self._records, self._targets))
            trace = self._trial(ops, records, targets)
            count = trace.used[CHANNELS_USED]
            sources, sizes = trace.sources[:count].astype(np.int64), trace.sizes[:count].astype(np.int64)
            entries, gauge = trace.entries[: trace.used[ENTRIES_USED]].copy(), None
            if (sources == COIN).any():
                if len(ops) > 1:
                    length = len(ops) // 2
                    continue
                gauge = entries[: sizes[0]] >> MASK_BITS
                if ops["code"][0] != Op.MEASURE:  # A reset comes after its measurement, and is undone first.
                    found.append(self._remove_gauge(gauge, first))
                    continue
                sources, sizes, entries = sources[1:], sizes[1:], entries[len(gauge) :]
            self._labels, self._by_slot, self._used = trace.labels, trace.by_slot, int(trace.used[ARENA_USED])
            self._pending = trace.by_measurement[: len(self._pending)]
            self.detected -= detectors
            found.append(Channels(indices[sources - len(_STOP)], sizes, entries))
            if gauge is not None:
                found.append(self._remove_gauge(gauge, first))
            stop, length = stop - len(ops), 2 * length
        return found

    def undo_vacuum(self) -> list[Channels]:
        """Finish at the start of the circuit, where every site has a definite parity."""
        found, first_qubit_row = list[Channels](), self.circuit.layout.first_qubit_row
        rows = np.arange(FIRST_MAJORANA_ROW, len(self._labels), 2)
        while True:
            by_row = self._by_slot[self._labels >> 1]
            sets = np.append(by_row[rows], np.where(rows < first_qubit_row, by_row[rows + 1], 0))
            owners = np.repeat(np.tile(rows, 2), sets & _LENGTH)
            pairs, times = np.unique(owners << 32 | self._members(sets), return_counts=True)
            pairs = pairs[times == 1]
            if not len(pairs):
                return found
            row = int(pairs[0] >> 32)
            found.append(self._remove_gauge(pairs[pairs >> 32 == row] & _LENGTH, None, row))

    def signature(self) -> bytes:
        """The state, with detectors counted from this point. Equal signatures make a loop periodic."""
        sets = np.append(self._by_slot[self._labels >> 1], self._pending)
        positions = np.flatnonzero(sets)
        members = self._members(sets[positions])
        members = np.where(members < self.capacity, members - self.detected, self.capacity - members - 1)
        return np.concatenate([[len(positions)], positions, sets[positions] & _LENGTH, members]).tobytes()
