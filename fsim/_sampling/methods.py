"""The ways to draw many shots. Each fills rows of packed bits, a block of shots to a random stream."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from fsim._arrays import Bools, Bytes, Integers, Words, aligned_zeros, bounds_of
from fsim._engines import affine, frames, gf2
from fsim._engines.interpreter import DRAW_AT_RANDOM, new_shot, seed_stream
from fsim._engines.program import back_to_back, loop_counters
from fsim._engines.slabs import BLOCK_SHOTS, new_slabs
from fsim._engines.streams import Key, key_of, new_stream
from fsim._engines.vectors import SLAB
from fsim._memory import require_memory
from fsim._sampling.plan import Plan
from fsim._threads import run_workers

# fill(key, first block, rows of shots, halt flag)
Filler = Callable[[Key, int, Bytes, Bytes], None]

_CALL_NANOSECONDS = 20_000
_SLAB_BYTES = 8 * SLAB
_TRANSPOSE_NANOSECONDS = 30  # For each slab.


class Method(ABC):
    """Its estimates depend on the circuit alone, so that the choice among methods is reproducible."""

    columns: int  # The bits of a shot.
    block: int = BLOCK_SHOTS
    block_nanoseconds: float
    worker_bytes: int = 0

    @abstractmethod
    def filler(self) -> Filler:
        """A function with its own scratch space, for one thread."""

    def nanoseconds(self, shots: int) -> float:
        return -(-shots // self.block) * self.block_nanoseconds


class EachShot(Method):
    """Run the engine for every shot. The shots of a small circuit share one call of it."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self.columns = plan, plan.totals.measurements
        self._shot_nanoseconds = plan.shot_nanoseconds()
        self.block = BLOCK_SHOTS if self._shot_nanoseconds < _CALL_NANOSECONDS / 4 else 1
        self.block_nanoseconds = self.nanoseconds(self.block)
        self.worker_bytes = plan.state_type.bytes_for(plan.layout) + self.block * self.columns

    def nanoseconds(self, shots: int) -> float:
        each = self._shot_nanoseconds + 5 * self._plan.layout.rows * (self.block > 1)
        return shots * each + -(-shots // self.block) * _CALL_NANOSECONDS

    def filler(self) -> Filler:
        plan, stream = self._plan, new_stream()

        def fill(key: Key, block: int, out: Bytes, halt: Bytes) -> None:
            for index, start in enumerate(range(0, len(out), self.block)):
                rows = out[start : start + self.block]
                program = (
                    back_to_back(plan.program, plan.layout, len(rows)) if len(rows) > 1 else plan.program
                )
                records = np.empty((len(rows), self.columns), np.uint8)
                seed_stream(stream, key, block + index)
                shot = new_shot(stream, DRAW_AT_RANDOM, records.reshape(-1))._replace(halt=halt)
                plan.state_type(plan.layout).run_briefly(program, shot)
                rows[:] = np.packbits(records, axis=1, bitorder="little")

        return fill


class Constant(Method):
    """Repeat a record that no chance enters."""

    block = 1

    def __init__(self, record: Bytes) -> None:
        self._packed, self.columns = np.packbits(record, bitorder="little"), len(record)
        self.block_nanoseconds = 5 + len(self._packed) / 4

    def filler(self) -> Filler:
        return lambda key, block, out, halt: np.copyto(out, self._packed)


class ErrorFrames(Method):
    """Follow how each shot differs from the reference shot, in its record or in its detectors."""

    def __init__(self, plan: Plan, detect: bool) -> None:
        totals, work = plan.totals, plan.work
        self._plan, self._detect = plan, detect
        self.columns = totals.detectors + totals.observables if detect else totals.measurements
        # Readout errors are added after a whole op, so its measurements must not overwrite each other.
        recent = 1 << max(totals.lookback, min(len(plan.program.heads), totals.measurements)).bit_length()
        self._recent = recent if detect else 0
        self.worker_bytes = _SLAB_BYTES * (plan.layout.rows + self._recent + self.columns)
        steps = (
            10 * work.ops + 2 * work.sites + 3 * work.factors + 10 * (work.measurements + plan.layout.rows)
        )
        noise = 10 * (work.channels + BLOCK_SHOTS * min(work.faults, frames.COMMON * work.channels))
        self.block_nanoseconds = steps + noise + _TRANSPOSE_NANOSECONDS * self.columns
        self._base: Words | None = None

    def with_base(self, base: Words) -> "ErrorFrames":
        self._base = base
        return self

    def filler(self) -> Filler:
        plan, results, rows = self._plan, new_slabs(self.columns), self._plan.layout.rows
        base = np.zeros(self.columns // 64 + 1, np.int64) if self._base is None else self._base
        scratch = frames.Frames(
            np.empty(rows, np.int32),
            aligned_zeros(rows * SLAB),
            aligned_zeros(self._recent * SLAB) if self._detect else results,
            self._recent - 1,
            results,
            self.columns,
            plan.totals.detectors if self._detect else -1,
            frames.struck_slabs(),
            new_stream(),
            loop_counters(),
        )
        return lambda key, block, out, halt: frames.sample(plan.program, scratch, base, key, block, out, halt)


# A space of dimension r is spanned by r + this many of its random vectors, but for a chance of 2^-128.
SURPLUS = 128


def record_space(plan: Plan) -> tuple[Words, Integers]:
    """A reduced basis, and its pivots, of the differences among the records of a noiseless circuit."""
    method = ErrorFrames(plan, detect=False)
    shots = min(plan.reference().random_outcomes, method.columns) + SURPLUS
    require_memory(method.worker_bytes + shots * method.columns / 2, "Finding the space of records")
    differences = np.empty((shots, -(-method.columns // 8)), np.uint8)
    run_workers(lambda halt: method.filler()(key_of(0), 0, differences, halt), 1, method.nanoseconds(shots))
    basis = gf2.from_bytes(differences)
    pivots = gf2.row_reduce(basis)
    return basis[: len(pivots)], pivots


class AffineSpace(Method):
    """Draw the free bits of a noiseless record, and work the others out from them."""

    def __init__(self, plan: Plan) -> None:
        self._base, self.columns = plan.reference().packed(), plan.totals.measurements
        basis, free = record_space(plan)
        bound = np.setdiff1d(np.arange(self.columns), free)
        dependence: Bools = gf2.unpack(basis, self.columns)[:, bound].T
        parents = free[np.nonzero(dependence)[1]].astype(np.int32)
        self._space = affine.Space(free, bound, bounds_of(dependence.sum(axis=1)), parents)
        self.block_nanoseconds = (10 + _TRANSPOSE_NANOSECONDS) * self.columns + 2 * len(parents)
        self.worker_bytes = _SLAB_BYTES * self.columns

    @staticmethod
    def setup_nanoseconds(plan: Plan, by_frames: Method) -> float:
        columns = plan.totals.measurements
        rank = min(plan.reference().random_outcomes, columns)
        if rank * columns > 1 << 27:  # Its table of parents might not fit.
            return np.inf
        return by_frames.nanoseconds(rank + SURPLUS) + rank * columns * (3 + rank / 256)

    def filler(self) -> Filler:
        slabs, stream = new_slabs(self.columns), new_stream()
        return lambda key, block, out, halt: affine.sample(
            self._space, slabs, stream, self._base, key, block, out
        )
