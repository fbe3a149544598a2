"""From a program to its events, which are all that is not Clifford about it. See `mirror_kernel.py`."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from fsim._algebra.pauli_masks import Pauli, Sign, is_negative
from fsim._base.arrays import Indices, Integers, Structs, bounds_of
from fsim._base.bit_sets import sets_of
from fsim._base.memory import require_memory
from fsim._engines.near_clifford import mirror_kernel
from fsim._engines.stabilizer_state import StabilizerState
from fsim._program.interpreter import INTERPRETED_OPS, RECORDED, Shot
from fsim._program.ops import Coverage, Op, bits_recorded
from fsim._program.program import Program

_PARITIES = Op.DETECTOR, Op.OBSERVABLE
MIRRORED_OPS = Coverage(
    "The near-Clifford engine",
    runs={*INTERPRETED_OPS, Op.CX, Op.CZ, Op.CLIFFORD_ROTATION, Op.ROTATION, Op.LEAK} - set(_PARITIES),
    ignores=_PARITIES,  # Its sampler works them out from the record.
)
_CHUNK_EVENTS = 512
_BYTES_A_FACTOR = 20  # Of an event's string, in the copies that a sampler makes of it.
_FEW_BITS = 4096
_FEW_FACTORS = 64  # The string of an event with more is packed by numpy.


class Chunk(NamedTuple):
    """Some events, as the kernel wrote them."""

    events: Structs
    factors: Indices

    def measures(self) -> bool:
        return bool((self.events["kind"] == mirror_kernel.MEASUREMENT).any())


class Event(NamedTuple):
    kind: int
    string: Pauli  # With the sign that it has in the shot which the kernel ran.
    angle: float
    key: int
    recorded: int
    draw: float
    op: int


class Mirroring:
    """One run of a program on a tableau whose columns at these positions are mirrored."""

    def __init__(
        self, program: Program, tableau: StabilizerState, positions: Integers, shot: Shot, skips_loss: bool
    ) -> None:
        self._program, self._tableau, self._shot = program, tableau, shot
        table, columns, first_bit = tableau.table, tableau.layout.rows // 2, int(shot.counts[RECORDED])
        bits = len(shot.record) - first_bit
        if bits > _FEW_BITS:  # A Simulator's record has room to spare, in proportion to its length.
            bits = int(_counted_out(program.ops, bits_recorded(program.ops)))
        require_memory(8 * bits, f"A record of {bits:,} measurements on the near-Clifford engine")
        self._settled = 0  # How many of its bits `settle` has dealt with.
        self._mirror = mirror = mirror_kernel.Mirror(
            positions=np.empty(columns, np.int64),
            qubit_at=np.empty(64 * table.width, np.int32),
            mask=np.zeros(table.width, np.int64),
            keys=np.zeros(bits, np.int64),
            events=np.empty(_CHUNK_EVENTS, mirror_kernel.EVENT),
            factors=np.empty(16 * (_CHUNK_EVENTS + columns), np.int32),
            counts=np.zeros(mirror_kernel.FIRST_BIT + 1, np.int64),
            skips_loss=skips_loss,
        )
        mirror.positions[: len(positions)], mirror.qubit_at[positions] = positions, np.arange(len(positions))
        np.bitwise_or.at(mirror.mask, positions >> 6, 1 << (positions & 63))
        table.last_pivot[positions] = mirror_kernel.NEVER_A_PIVOT
        mirror.counts[mirror_kernel.QUBITS], mirror.counts[mirror_kernel.FIRST_BIT] = (
            len(positions),
            first_bit,
        )
        shot.passes_left[0] = 0

    def chunks(self) -> Iterator[Chunk]:
        """Run the program, a stretch for each chunk that is asked for."""
        mirror, tableau, status = self._mirror, self._tableau, mirror_kernel.PAUSED
        while status == mirror_kernel.PAUSED:
            status = mirror_kernel.advance(self._program, tableau.labels, tableau.table, mirror, self._shot)
            events, factors = mirror.counts[mirror_kernel.EVENTS], mirror.counts[mirror_kernel.FACTORS]
            if events:
                yield Chunk(mirror.events[:events].copy(), mirror.factors[:factors].copy())
        MIRRORED_OPS.require_finished(status, self._program.ops)
        tableau.note_mirrored(self.positions)

    def all_chunks(self) -> list[Chunk]:
        """Raises LimitError once the events' strings, whose lengths no program tells, would not fit in a plan."""
        chunks, factors, checked = [], 0, 0
        for chunk in self.chunks():
            chunks.append(chunk)
            factors += len(chunk.factors)
            if factors > 1.25 * checked:
                checked = factors
                require_memory(
                    _BYTES_A_FACTOR * factors,
                    f"A near-Clifford plan whose strings have {factors:,} factors or more",
                )
        return chunks

    @property
    def positions(self) -> Integers:
        return self._mirror.positions[: self._mirror.counts[mirror_kernel.QUBITS]]

    def open_bits(self) -> tuple[Integers, Integers]:
        """The bits of the record that events add to, and the keys of those events."""
        bits = np.flatnonzero(self._mirror.keys)
        return bits + self._mirror.counts[mirror_kernel.FIRST_BIT], self._mirror.keys[bits] - 1

    def settle(self, outcomes: dict[int, Sign]) -> None:
        """Add the outcomes of all events so far to the record. Later feedback reads those bits as any other."""
        first_bit = int(self._mirror.counts[mirror_kernel.FIRST_BIT])
        start, self._settled = self._settled, int(self._shot.counts[RECORDED]) - first_bit
        keys = self._mirror.keys[start : self._settled]
        bits = np.flatnonzero(keys)
        flips = [is_negative(outcomes[key - 1]) for key in keys[bits].tolist()]
        self._shot.record[first_bit + start + bits] ^= np.array(flips, np.bool_)
        keys[bits] = 0


def _counted_out(ops: Structs, counts: Integers) -> float:
    """The sum of a count for each op, over all the passes of its loops."""
    before, codes = bounds_of(counts), ops["code"]
    total, passes, done = 0.0, [1.0], 0
    for brace in np.flatnonzero(ops["jump"]).tolist():
        total, done = total + passes[-1] * int(before[brace] - before[done]), brace
        if codes[brace] == Op.LOOP:
            passes.append(passes[-1] * int(ops["param"][brace]))
        else:
            passes.pop()
    return total + int(before[-1] - before[done])


def rotation_count(program: Program) -> float:
    """The rotations off the Clifford angles, with loops counted out."""
    ops = program.ops
    return _counted_out(ops, (ops["stop"] - ops["start"]) * np.isin(ops["code"], (Op.ROTATION, Op.LEAK)))


def _masks_of(factors: Indices) -> list[int]:
    """The x and z of the string with these factors."""
    if len(factors) > _FEW_FACTORS:
        letters = np.zeros((factors.max() | 1) + 1, np.bool_)
        letters[factors] = True
        return sets_of(np.ascontiguousarray(letters.reshape(-1, 2).T))
    masks = [0, 0]
    for factor in factors.tolist():
        masks[factor & 1] |= 1 << (factor >> 1)
    return masks


def events_of(chunks: Iterable[Chunk], program: Program) -> Iterator[Event]:
    for events, factors in chunks:
        start, angles = 0, program.ops["angle"][events["op"]].tolist()
        for angle, (kind, op, _, _, recorded, key, negated, stop, draw) in zip(
            angles, events.tolist(), strict=True
        ):
            (x, z), start = _masks_of(factors[start:stop]), stop
            string = Pauli(x, z, ((x & z).bit_count() + 2 * negated) & 3)
            yield Event(kind, string, angle, key, recorded, draw, op)
