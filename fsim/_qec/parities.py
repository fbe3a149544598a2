"""The parities of a Clifford circuit's record that are the same in every noiseless shot.

After a measurement, applying the measured string changes nothing. So toss a coin for that at every
measurement, and follow the frame forwards. A parity is deterministic if no coin flips it. A reset, or the
vacuum, counts as a measurement whose bit is known, so that a parity's first bit tells when it begins.
"""

import bisect
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from fsim._base.arrays import Struct
from fsim._kernels.dual_use import interpreted
from fsim._program.labels import RELABELLING_OPS, identity_labels, relabel
from fsim._program.layout import FIRST_MAJORANA_ROW, SPARE
from fsim._program.ops import Op, UnknownOp
from fsim._qec.traceable import Traceable

Parity = frozenset[int]  # Indices of bits.

VACUUM = -1  # In the place of an instruction.
RADIUS = 12  # How many steps from neighbour to neighbour a local parity may reach.
_relabel = interpreted(relabel)
_BITS_A_PLACE = 16  # How far back in time a search for a local parity looks.
_MOST_BITS_NEARBY = 600


class Bit(NamedTuple):
    coins: int  # The set of the coins that flip it.
    time: int  # Its instruction.
    record: int | None  # Its place in the record, or None for a reset's.


class _Span:
    """The span of some bits' sets of coins."""

    def __init__(self) -> None:
        self._pivots: dict[int, tuple[int, int, Parity]] = {}

    def add(self, coins: int, index: int, first: int = 0) -> Parity | None:
        """Add a bit, and return the parity that it completes, if any. It displaces those of a lower `first`."""
        members = frozenset([index])
        while coins:
            pivot = coins.bit_length()
            if pivot not in self._pivots:
                self._pivots[pivot] = coins, first, members
                return None
            other = self._pivots[pivot]
            if other[1] < first:
                self._pivots[pivot] = coins, first, members
            coins, first, members = coins ^ other[0], min(first, other[1]), members ^ other[2]
        return members


class History:
    """The bits of a circuit with no loops, and where they are.

    A *place* is the row of a Majorana, or the first row of a qubit. Places are neighbours if a step joins them.
    """

    def __init__(self, circuit: Traceable) -> None:
        self._circuit, self._first_qubit_row = circuit, circuit.layout.first_qubit_row
        rows = self._first_qubit_row + 2 * circuit.listing.totals.qubits
        self._labels, self._frame = identity_labels(rows).tolist(), [0] * rows
        self._coins = 0
        self._neighbours: dict[int, set[int]] = defaultdict(set)
        self._bits_at: dict[int, list[int]] = defaultdict(list)
        self._places_of: list[set[int]] = []
        self.bits: list[Bit] = []
        self.recorded: list[int] = []  # The index among the bits of each bit of the record.
        self.touched: dict[int, set[int]] = defaultdict(set)  # The places of each instruction.
        for row in range(FIRST_MAJORANA_ROW, rows, 2):
            is_mode = row < self._first_qubit_row
            self._prepare(
                [row, row + 1] if is_mode else [row + 1], [SPARE, row] if is_mode else [row], VACUUM
            )
        for op in circuit.program.ops:
            self._step(op)
        self._layers = self._layer_numbers()

    def _layer_numbers(self) -> dict[int, int]:
        """A layer goes on until an instruction touches one of its places again."""
        layers, layer, busy = {}, 0, set[int]()
        for instruction, places in self.touched.items():
            if not busy.isdisjoint(places):
                layer, busy = layer + 1, set()
            layers[instruction] = layer
            busy |= places
        return layers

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
        first, second = (self._places_of[self.recorded[record]] for record in records)
        return first == second

    def ends_in_readout(self, records: Sequence[int]) -> bool:
        """Whether these ascending records end with two single sites, and begin on an earlier line."""
        if len(records) < 3 or self.time_of(records[0]) == self.time_of(records[-1]):
            return False
        return all(map(self.is_of_one_site, records[-2:]))

    def is_of_one_site(self, record: int) -> bool:
        """Whether a record measures one qubit, or two Majoranas at most."""
        places = self._places_of[self.recorded[record]]
        return len(places) <= 1 + (max(places, default=0) < self._first_qubit_row)

    def _flips(self, rows: Iterable[int]) -> int:
        """The coins whose frames anticommute with a string."""
        coins = 0
        for row in rows:
            coins ^= self._frame[self._labels[row] >> 1]
        return coins

    def _apply(self, rows: Iterable[int], coins: int) -> None:
        for row in rows:
            self._frame[self._labels[row ^ (row >= self._first_qubit_row)] >> 1] ^= coins

    def _toss(self, rows: Iterable[int]) -> None:
        self._apply(rows, 1 << self._coins)
        self._coins += 1

    def _join(self, rows: Iterable[int], time: int) -> set[int]:
        places = {row if row < self._first_qubit_row else row & ~1 for row in rows} - {SPARE}
        self.touched[time] |= places
        if len(places) < _MOST_BITS_NEARBY:
            for place in places:
                self._neighbours[place] |= places
        return places

    def _read(self, rows: list[int], time: int, is_recorded: bool) -> None:
        self._places_of.append(self._join(rows, time))
        for place in self._places_of[-1]:
            self._bits_at[place].append(len(self.bits))
        record = len(self.recorded) if is_recorded else None
        if is_recorded:
            self.recorded.append(len(self.bits))
        self.bits.append(Bit(self._flips(rows), time, record))
        self._toss(rows)

    def _prepare(self, parity: list[int], flip: list[int], time: int) -> None:
        self._toss(parity)
        self._apply(flip, self._flips(parity))
        self._toss(flip)
        self._read(parity, time, False)

    def _site_groups(self, op: Struct) -> list[list[int]]:
        program = self._circuit.program
        return (program.sites[op["start"] : op["stop"]] & program.site_mask).reshape(-1, op["group"]).tolist()

    def _step(self, op: Struct) -> None:
        code, start, time, rows_of = (
            int(op["code"]),
            int(op["start"]),
            int(op["origin"]),
            self._circuit.rows_of,
        )
        if code in RELABELLING_OPS:
            _relabel(self._circuit.program, self._labels, op, False)
            first = self._first_qubit_row if code == Op.RELABEL_QUBIT else FIRST_MAJORANA_ROW
            width = 1 if code == Op.BRAID else 2
            for sites in self._site_groups(op):
                self._join([first + width * site + k for site in sites for k in range(width)], time)
        elif code in (Op.CX, Op.CZ):
            for control, target in self._site_groups(op):
                a = [self._first_qubit_row + 2 * control + 1]
                b = [self._first_qubit_row + 2 * target + (code == Op.CZ)]
                self._apply(b, self._flips(a))
                self._apply(a, self._flips(b))
                self._join(a + b, time)
        elif code == Op.CLIFFORD_ROTATION:
            for rows in map(rows_of, range(start, op["stop"])):
                self._apply(rows, self._flips(rows))
                self._join(rows, time)
        elif code == Op.FEEDBACK:
            self._apply(rows_of(start), self.bits[self.recorded[-op["param"]]].coins)
        elif code in (Op.MEASURE, Op.MEASURE_RESET, Op.RESET, Op.HERALD):
            if code != Op.RESET:
                self._read(rows_of(start), time, True)  # A herald's first string is the identity.
            if code in (Op.MEASURE_RESET, Op.RESET):
                self._prepare(rows_of(start), rows_of(start + 1), time)
        elif code not in (Op.APPLY, Op.CHANNEL, Op.DEPOLARIZE, Op.DETECTOR, Op.OBSERVABLE):
            raise UnknownOp(f"The search for detectors cannot run an op whose code is {code}.")

    def _beginnings(self) -> list[int]:
        """The rank of each bit in time. Of resets with no record between them, the sooner read is the later.

        So a parity begins with an ancilla's reset rather than with the data's, in whatever order they are listed.
        """
        keys, next_read, records = [], dict[int, int](), len(self.recorded)
        for bit, places in zip(self.bits[::-1], self._places_of[::-1], strict=True):
            if bit.record is None:
                keys.append((records, -min(next_read.get(place, len(self.recorded)) for place in places)))
            else:
                records = bit.record
                next_read.update(dict.fromkeys(places, records))
                keys.append((records, 1))
        times, ties = np.array(keys[::-1], np.int64).reshape(-1, 2).T
        return np.argsort(np.lexsort([ties, times])).tolist()

    def shortest_parities(self) -> dict[int, Parity]:
        """A basis, by last bit, in which each parity begins as late as it can."""
        span, ranks = _Span(), self._beginnings()
        found = {index: span.add(bit.coins, index, ranks[index]) for index, bit in enumerate(self.bits)}
        return {index: parity for index, parity in found.items() if parity}

    def nearest_parity(self, last: int, radius: int) -> Parity | None:
        """A parity that ends with a bit, from the smallest neighbourhood that has one, if that is small."""
        places, size = self._places_of[last], 0
        for _ in range(radius + 1):
            nearby: set[int] = set()
            for place in places:
                stop = bisect.bisect_left(self._bits_at[place], last)
                nearby.update(self._bits_at[place][max(0, stop - _BITS_A_PLACE) : stop])
            nearby = {index for index in nearby if self._places_of[index] <= places}
            if size == len(places) or len(nearby) > _MOST_BITS_NEARBY:
                break
            span = _Span()
            span.add(self.bits[last].coins, last)
            for index in sorted(nearby, reverse=True):
                if last in (parity := span.add(self.bits[index].coins, index) or frozenset()):
                    return parity
            size, places = len(places), places.union(*(self._neighbours[place] for place in places))
        return None
