"""The sparse method for records: draw which parities the faults flip, and work the record out from those.

A fault in a code flips the outcome of a check in every later round, so what it does to the record is dense. But it
flips only a few detectors. Without noise, some bits of the record are fair coins, and each of the others is fixed by
a parity with earlier bits. With noise the coins stay fair, and the faults flip some of those parities. So the record
is drawn in two steps. The sparse method for detectors draws the flips of the parities. Then the coins are tossed,
and each other bit follows in turn from its parity. For a check that is measured in every round, that is

    m[1] = a coin,    m[2] = m[1] ^ D[2],    m[3] = m[2] ^ D[3].

The parity of a bit is a detector of the circuit that ends with that bit. The few bits that end no detector, such as
the last of a logical operator, get the parity that the space of noiseless records gives them.
"""

import copy
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from fsim._base.arrays import Bytes, Integers, Words, bounds_of, ranges
from fsim._kernels.compiling import kernel
from fsim._kernels.faults import new_faults
from fsim._kernels.random import Key, new_stream
from fsim._kernels.simd import SLAB
from fsim._kernels.transpose import (
    BLOCK_SHOTS,
    READ_MARGIN,
    SLAB_BYTES,
    TRANSPOSE_NANOSECONDS,
    new_slabs,
    read_shots,
    write_shots,
)
from fsim._program.ops import OP, Op, OpTrait, make_ops, ops_with
from fsim._program.parities import Parities, declared_parities
from fsim._program.work import work_of
from fsim._sampling.methods.affine import Space, fill_slabs, record_space, search_nanoseconds
from fsim._sampling.methods.fault_drawing import FaultTable, Target, sample
from fsim._sampling.methods.method import Filler, Method
from fsim._sampling.methods.sparse_faults import FAULT_NANOSECONDS, SparseFaults
from fsim._sampling.plan import Plan

# So many bits may end no detector, beyond one for each observable. Their parities reach far, and make faults dense.
_MOST_UNDECLARED = 8
_BIT_NANOSECONDS = 5 + 2 * TRANSPOSE_NANOSECONDS  # For one bit of the record, in a slab of shots.
# The driver sets one stream aside for each block. Blocks that need several count on from here, where no other does.
_FAR_BLOCK = 1 << 50
_ONLY_NOISE = ops_with(OpTrait.NOISE) & ~ops_with(OpTrait.RECORDS)


def _detectors(plan: Plan) -> Parities:
    """The circuit's detectors, in order of column and then of bit, as are all the parities here.

    A bit that one of them names twice drops out.
    """
    (columns, bits), totals = declared_parities(plan.program), plan.totals
    keys = (columns * totals.measurements + bits)[columns < totals.detectors]
    keys, times = np.unique(keys, return_counts=True)
    return Parities(*np.divmod(keys[times % 2 == 1], totals.measurements))


def _last_bits(parities: Parities) -> Integers:
    """Where each parity that is not empty has its last bit."""
    return np.flatnonzero(np.diff(parities.columns, append=-1))


def _without_noise(plan: Plan) -> Plan:
    ops, quiet = plan.program.ops.copy(), copy.copy(plan)
    ops["probability"] = 0
    ops["code"][_ONLY_NOISE[ops["code"]]] = Op.APPLY  # Frames ignore it.
    quiet.program = plan.program._replace(ops=ops)
    quiet.work = work_of(quiet.program)
    return quiet


def _undeclared(basis: Words, coins: Integers, bits: Integers) -> Parities:
    """The parity of each of these bits with the coins that fix it. The coins are the pivots of the basis."""
    numbers, rows = np.nonzero((basis[:, bits >> 6] >> (bits & 63) & 1).T)
    numbers, members = np.append(numbers, np.arange(len(bits))), np.append(coins[rows], bits)
    order = np.lexsort((members, numbers))
    return Parities(numbers[order], members[order])


def _with_observables(plan: Plan, parities: Parities) -> Plan:
    """The plan with these parities, none of them empty, in place of its observables."""
    program, totals, changed = plan.program, plan.totals, copy.copy(plan)
    lookbacks, sizes = totals.measurements - parities.bits, np.bincount(parities.columns)
    bounds = len(program.sites) + bounds_of(sizes)
    added = make_ops(
        Op.OBSERVABLE, len(sizes), start=bounds[:-1], stop=bounds[1:], param=np.arange(len(sizes))
    )
    ops = np.concatenate([program.ops, added], dtype=OP)
    ops["code"][np.flatnonzero(program.ops["code"] == Op.OBSERVABLE)] = Op.APPLY  # The trace ignores it.
    changed.program = program._replace(ops=ops, sites=np.append(program.sites, lookbacks.astype(np.int32)))
    lookback = max(totals.lookback, int(lookbacks.max(initial=0)))
    changed.totals = totals._replace(observables=len(sizes), lookback=lookback)
    return changed


def _solved(parities: Parities, coins: Integers, first_flip: int) -> Space:
    """Each last bit of a parity, as the sum of the parity's other bits and of its flip, slab `first_flip` + number."""
    lasts = _last_bits(parities)
    bound, chosen = np.unique(parities.bits[lasts], return_index=True)
    starts, stops = np.append(0, lasts + 1)[chosen], lasts[chosen] + 1
    slabs = parities.bits.astype(np.int32)
    slabs[lasts] = first_flip + parities.columns[lasts]
    return Space(coins, bound, bounds_of(stops - starts), slabs[ranges(starts, stops)])


def _first_flip(columns: int) -> int:
    """The slabs of the parities' flips follow those of the record, in tiles of their own."""
    return -(-columns // 64) * 64


class _Scratch(NamedTuple):
    flips: Bytes  # The packed flips of the parities in a block, and the margin that `read_shots` needs.
    slabs: Words
    stream: Words
    faults: Words
    addresses: Words


@kernel
def _sample(
    table: FaultTable,
    detectors: int,
    space: Space,
    base: Words,
    scratch: _Scratch,
    key: Key,
    block: int,
    out: Bytes,
) -> None:
    """Fill `out` with the shots of the blocks from `block` on, as differences from the packed bits `base`.

    A block has a stream for each block of its table, and the last of them goes on to toss the coins.
    """
    columns, slabs, stream = len(space.free) + len(space.bound), scratch.slabs, scratch.stream
    size = max(BLOCK_SHOTS, 1 << table.block_bits)
    width = (len(scratch.flips) - READ_MARGIN) // size
    for first in range(0, len(out), size):
        shots, first_stream = min(size, len(out) - first), (block * size + first) >> table.block_bits
        packed = scratch.flips[: shots * width]
        events, others = Target(packed, width, 0), Target(packed, width, detectors)
        sample(table, stream, scratch.faults, scratch.addresses, key, first_stream, shots, events, others)
        for shot in range(0, shots, BLOCK_SHOTS):
            read_shots(scratch.flips[shot * width :], width, slabs[((columns + 63) >> 6) * 64 * SLAB :])
            fill_slabs(space, slabs, stream)
            write_shots(slabs, columns, base, out, first + shot)


class SparseRecords(Method):
    """The records of a noisy circuit whose detectors fix nearly all the bits that are not random."""

    def __init__(self, plan: Plan, parities: SparseFaults, space: Space) -> None:
        self._parities, self._space, self._base = parities, space, plan.reference().packed()
        self.columns, self.block = plan.totals.measurements, max(BLOCK_SHOTS, parities.block)
        summing = _BIT_NANOSECONDS * self.columns + 2 * len(space.parents)
        self.block_nanoseconds = parities.nanoseconds(self.block) + summing * self.block / BLOCK_SHOTS
        self.worker_bytes = (
            SLAB_BYTES * (self.columns + parities.columns) + self.block * parities.columns // 8
        )

    @classmethod
    def build(cls, plan: Plan) -> Self | None:
        """None if too many bits end no detector, if a detector is random, or if the table of faults does not fit."""
        plan.reference()  # The copies of the plan then share it.
        (basis, coins), detectors = record_space(_without_noise(plan)), _detectors(plan)
        is_left = np.ones(plan.totals.measurements, np.bool_)
        is_left[coins] = is_left[detectors.bits[_last_bits(detectors)]] = False
        if np.count_nonzero(is_left) > plan.totals.observables + _MOST_UNDECLARED:
            return None
        others = _undeclared(basis, coins, np.flatnonzero(is_left))
        flips = SparseFaults.build(_with_observables(plan, others), allows_random=False)
        if flips is None:
            return None
        numbers = np.append(detectors.columns, plan.totals.detectors + others.columns)
        parities = Parities(numbers, np.append(detectors.bits, others.bits))
        return cls(plan, flips, _solved(parities, coins, _first_flip(plan.totals.measurements)))

    @staticmethod
    def repays(plan: Plan, by_frames: Method, shots: int) -> bool:
        """Whether it is likely to save twice its set-up, by what is known before that."""
        totals = plan.totals
        a_shot = FAULT_NANOSECONDS * plan.work.faults + _BIT_NANOSECONDS * totals.measurements / BLOCK_SHOTS
        saved = by_frames.nanoseconds(shots) - shots * a_shot - 2 * SparseFaults.setup_nanoseconds(plan)
        if saved <= 0:
            return False
        coins = min(plan.reference().random_outcomes, totals.measurements)
        is_covered = totals.measurements <= coins + totals.detectors + totals.observables + _MOST_UNDECLARED
        return is_covered and 2 * (5e5 + search_nanoseconds(by_frames, coins)) < saved

    def filler(self) -> Filler:
        parities = self._parities
        flips = np.zeros(self.block * -(-parities.columns // 8) + READ_MARGIN, np.uint8)
        slabs = new_slabs(_first_flip(self.columns) + parities.columns)
        scratch = _Scratch(flips, slabs, new_stream(), new_faults(), new_faults())
        draw = partial(_sample, parities.table, parities.detectors, self._space, self._base, scratch)
        first = _FAR_BLOCK if parities.block < self.block else 0
        return lambda key, block, out, halt: draw(key, first + block, out)
