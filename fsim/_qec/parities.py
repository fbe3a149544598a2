"""Find the parities of a Clifford circuit's record that are the same in every noiseless shot.

In goes a circuit with no loops. Out comes a basis of those *fixed* parities.

Just after a string is measured, applying it changes nothing. So toss a coin at each measurement, apply the string
on heads, and carry it forwards as a Pauli frame. It flips each later bit that it anticommutes with. A parity is
fixed exactly if no coin flips it. For example, on a qubit that starts in a Z state:

    M X0    bit 0 is flipped by the coin z, which applied Z at the start
    M X0    bit 1 is flipped by z too, so bit 0 + bit 1 is fixed
    M Z0    bit 2 is flipped by the coins of both X measurements, and is in no fixed parity

A reset, or the vacuum, counts as a measurement whose bit is known and left out of the record. So the first bit of
a parity tells when it begins, also if it begins with a preparation.
"""

import bisect
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from fsim._base.arrays import Struct
from fsim._base.bit_sets import Echelon, bit_set
from fsim._passes.base import disjoint_runs
from fsim._program.layout import FIRST_MAJORANA_ROW, SPARE
from fsim._program.ops import Op, UnknownOp
from fsim._qec.forward_frames import GATE_OPS, ForwardFrames
from fsim._qec.traceable import Traceable

Parity = frozenset[int]  # The bits that are added up, as indices into History.bits.

VACUUM = -1  # Stands for the instruction that prepares the initial state.
RADIUS = 12  # How many steps from neighbour to neighbour a local parity may reach.
_BITS_A_WIRE = 16  # How many of each wire's earlier bits a search for a local parity looks at.
_MOST_BITS_NEARBY = 600  # With more bits than this in reach, a parity does not count as local.


class Bit(NamedTuple):
    coins: int  # The coins that flip it, one binary digit for each.
    time: int  # The index of the instruction that makes it.
    record: int | None  # Its index in the record, or None for a reset's.


class History:
    """All the bits of a circuit with no loops: which coins flip them, and when and where they are measured.

    A *wire* is one Majorana or one qubit, known by its first row. Two wires are neighbours if a gate or a
    measurement acts on both.
    """

    def __init__(self, circuit: Traceable) -> None:
        self._circuit, self._first_qubit_row = circuit, circuit.layout.first_qubit_row
        self._frames, self._coins = ForwardFrames(circuit), 0  # Each coin has a frame.
        self._neighbours: dict[int, set[int]] = defaultdict(set)
        self._bits_at: dict[int, list[int]] = defaultdict(list)
        self._wires_of: list[set[int]] = []
        self.bits: list[Bit] = []
        self.recorded: list[int] = []  # The index among the bits of each bit of the record.
        self.touched: dict[int, set[int]] = defaultdict(set)  # The wires of each instruction.
        for row in range(FIRST_MAJORANA_ROW, self._frames.num_rows, 2):
            is_mode = row < self._first_qubit_row
            self._prepare(
                [row, row + 1] if is_mode else [row + 1], [SPARE, row] if is_mode else [row], VACUUM
            )
        for op in circuit.program.ops:
            self._step(op)
        # A layer ends when a wire is used a second time, whatever the TICKs say.
        layers = enumerate(disjoint_runs(self.touched, self.touched.__getitem__))
        self._layers = {instruction: layer for layer, run in layers for instruction in run}

    def layer_of(self, bit: int) -> int:
        return self._layers[self.bits[bit].time]

    def time_of(self, record: int) -> int:
        """The instruction that makes a bit of the record."""
        return self.bits[self.recorded[record]].time

    def records_of(self, parity: Parity) -> list[int]:
        records = (self.bits[bit].record for bit in parity)
        return sorted(record for record in records if record is not None)

    def duration_of(self, parity: Parity) -> int:
        return self.layer_of(max(parity)) - self.layer_of(min(parity))

    def is_repeat(self, records: Sequence[int]) -> bool:
        """Whether these are two measurements of the same sites."""
        if len(records) != 2:
            return False
        first, second = (self._wires_of[self.recorded[record]] for record in records)
        return first == second

    def ends_in_readout(self, records: Sequence[int]) -> bool:
        """Whether these ascending records end with two single sites, and begin on an earlier line."""
        if len(records) < 3 or self.time_of(records[0]) == self.time_of(records[-1]):
            return False
        return all(map(self.is_of_one_site, records[-2:]))

    def is_of_one_site(self, record: int) -> bool:
        """Whether a record measures one qubit, or two Majoranas at most."""
        wires = self._wires_of[self.recorded[record]]
        return len(wires) <= 1 + (max(wires, default=0) < self._first_qubit_row)

    def _toss(self, rows: Iterable[int]) -> None:
        self._frames.multiply(rows, 1 << self._coins)
        self._coins += 1

    def _join(self, rows: Iterable[int], time: int) -> set[int]:
        """Note that an instruction acts on these rows together, and return their wires."""
        wires = {row if row < self._first_qubit_row else row & ~1 for row in rows} - {SPARE}
        self.touched[time] |= wires
        if len(wires) < _MOST_BITS_NEARBY:
            for wire in wires:
                self._neighbours[wire] |= wires
        return wires

    def _read(self, rows: list[int], time: int, is_recorded: bool) -> None:
        self._wires_of.append(self._join(rows, time))
        for wire in self._wires_of[-1]:
            self._bits_at[wire].append(len(self.bits))
        record = len(self.recorded) if is_recorded else None
        if is_recorded:
            self.recorded.append(len(self.bits))
        self.bits.append(Bit(self._frames.flips(rows), time, record))
        self._toss(rows)

    def _prepare(self, parity: list[int], flip: list[int], time: int) -> None:
        """Reset a site: measure its `parity`, and apply `flip` if that is odd. Then note the known bit."""
        self._toss(parity)
        self._frames.multiply(flip, self._frames.flips(parity))
        self._toss(flip)
        self._read(parity, time, False)

    def _step(self, op: Struct) -> None:
        code, start, time = int(op["code"]), int(op["start"]), int(op["origin"])
        rows_of = self._circuit.rows_of
        if code in GATE_OPS:
            self._frames.pass_gates(op)
            for rows in self._frames.rows_of_gates(op):
                self._join(rows, time)
        elif code == Op.FEEDBACK:
            self._frames.multiply(rows_of(start), self.bits[self.recorded[-op["param"]]].coins)
        elif code in (Op.MEASURE, Op.MEASURE_RESET, Op.RESET, Op.HERALD):
            if code != Op.RESET:
                self._read(rows_of(start), time, True)  # A herald's first string is the identity.
            if code in (Op.MEASURE_RESET, Op.RESET):
                self._prepare(rows_of(start), rows_of(start + 1), time)
        elif code not in (Op.APPLY, Op.CHANNEL, Op.DEPOLARIZE, Op.DETECTOR, Op.OBSERVABLE):
            raise UnknownOp(f"The search for detectors cannot run an op whose code is {code}.")

    def _beginnings(self) -> list[int]:
        """The rank of each bit in time.

        Resets that have no recorded bit between them are simultaneous in effect. Among them, a site that will be
        measured sooner counts as reset later. So a check begins with its ancilla's reset and not with the data's, in
        whatever order the circuit lists the two.
        """
        keys, next_read, records = [], dict[int, int](), len(self.recorded)
        for bit, wires in zip(self.bits[::-1], self._wires_of[::-1], strict=True):
            if bit.record is None:
                keys.append((records, -min(next_read.get(wire, len(self.recorded)) for wire in wires)))
            else:
                records = bit.record
                next_read.update(dict.fromkeys(wires, records))
                keys.append((records, 1))
        times, ties = np.array(keys[::-1], np.int64).reshape(-1, 2).T
        return np.argsort(np.lexsort([ties, times])).tolist()

    def shortest_parities(self) -> dict[int, Parity]:
        """A basis of the fixed parities in which each begins as late as it can. The keys are their last bits."""
        # Bits whose coins cancel are a fixed parity. The elimination keeps the latest bits in its basis.
        span, ranks = Echelon(), self._beginnings()
        found = {
            index: span.add(bit.coins, Parity([index]), ranks[index]) for index, bit in enumerate(self.bits)
        }
        return {index: parity for index, parity in found.items() if parity}

    def expansion(self, basis: dict[int, Parity], records: Iterable[int]) -> set[int] | None:
        """The members of a basis that add up to a parity, by their last bits, or None if none do."""
        left, members = bit_set(records), set()
        while left:
            if (last := self.recorded[left.bit_length() - 1]) not in basis:
                return None
            members.add(last)
            left ^= bit_set(self.records_of(basis[last]))
        return members

    def nearest_parity(self, last: int, radius: int) -> Parity | None:
        """A fixed parity that ends with the bit `last`, and whose other bits are measured close to it.

        The search starts on that bit's wires, and takes in their neighbours up to `radius` times. It gives None if
        it finds no parity.
        """
        wires, size = self._wires_of[last], 0
        for _ in range(radius + 1):
            nearby: set[int] = set()
            for wire in wires:
                stop = bisect.bisect_left(self._bits_at[wire], last)
                nearby.update(self._bits_at[wire][max(0, stop - _BITS_A_WIRE) : stop])
            nearby = {index for index in nearby if self._wires_of[index] <= wires}
            if size == len(wires) or len(nearby) > _MOST_BITS_NEARBY:
                break
            span = Echelon()
            span.add(self.bits[last].coins, Parity([last]))
            for index in sorted(nearby, reverse=True):
                if last in (parity := span.add(self.bits[index].coins, Parity([index])) or frozenset()):
                    return parity
            size, wires = len(wires), wires.union(*(self._neighbours[wire] for wire in wires))
        return None
