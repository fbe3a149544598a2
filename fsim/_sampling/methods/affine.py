"""Uniform samples of an affine space over GF(2), which is what the records of a noiseless circuit form."""

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, Self

import numpy as np

from fsim._base.arrays import Bools, Bytes, Indices, Integers, Words, bounds_of
from fsim._base.memory import fits, require_memory
from fsim._base.threads import run_workers
from fsim._kernels import gf2
from fsim._kernels.compiling import kernel, subroutine
from fsim._kernels.random import Key, key_of, new_stream, random_slab, start_slabs, start_stream
from fsim._kernels.simd import SLAB, load_slab, slab_of, store
from fsim._kernels.transpose import BLOCK_SHOTS, SLAB_BYTES, TRANSPOSE_NANOSECONDS, new_slabs, write_shots
from fsim._sampling.methods.frames import ErrorFrames
from fsim._sampling.methods.method import Filler, Method
from fsim._sampling.plan import Plan


class Space(NamedTuple):
    """The `free` bits are uniform. Bit `bound[i]` is the XOR of bits parents[starts[i] : starts[i + 1]]."""

    free: Integers
    bound: Integers
    starts: Integers
    parents: Indices


@subroutine
def fill_slabs(space: Space, slabs: Words, stream: Words) -> None:
    """Draw the slabs of the free bits, and work out those of the bound bits in order."""
    for column in space.free:
        store(slabs, column * SLAB, random_slab(stream))
    for index in range(len(space.bound)):
        total = slab_of(0)
        for at in range(space.starts[index], space.starts[index + 1]):
            total ^= load_slab(slabs, space.parents[np.uint64(at)] * SLAB)
        store(slabs, space.bound[index] * SLAB, total)


@kernel
def _sample(space: Space, slabs: Words, stream: Words, base: Words, key: Key, block: int, out: Bytes) -> None:
    """Fill `out` with the shots of the blocks from `block` on, offset by the packed bits `base`."""
    for first_shot in range(0, out.shape[0], BLOCK_SHOTS):
        start_stream(stream, key, block + first_shot // BLOCK_SHOTS)
        start_slabs(stream)
        fill_slabs(space, slabs, stream)
        write_shots(slabs, len(space.free) + len(space.bound), base, out, first_shot)


# A space of dimension r is spanned by r + this many of its random vectors, but for a chance of 2^-128.
SURPLUS = 128
# The search for a space cannot be interrupted from another thread, so only a brief one is run there.
_MOST_NANOSECONDS_BESIDE = 1e9
_THREAD_NANOSECONDS = 1e6  # Less work than this is not worth a thread.


def record_space(plan: Plan) -> tuple[Words, Integers]:
    """A reduced basis, and its pivots, of the differences among the records of a noiseless circuit."""
    return _record_space(plan, min(plan.reference().random_outcomes, plan.totals.measurements))


def _record_space(plan: Plan, most_rank: int) -> tuple[Words, Integers]:
    """The basis is the same for any bound on its rank, and needs no reference shot."""
    method, shots = ErrorFrames(plan, detect=False), most_rank + SURPLUS
    require_memory(method.worker_bytes + shots * method.columns / 2, "Finding the space of records")
    differences = np.empty((shots, -(-method.columns // 8)), np.uint8)
    fill = method.filler(base=np.zeros(method.columns // 64 + 1, np.int64))
    run_workers(lambda halt: fill(key_of(0), 0, differences, halt), 1, method.nanoseconds(shots))
    basis = gf2.from_bytes(differences)
    pivots = gf2.row_reduce(basis)
    return basis[: len(pivots)], pivots


def space_of(basis: Words, free: Integers, columns: int) -> Space:
    bound = np.setdiff1d(np.arange(columns), free)
    dependence: Bools = gf2.unpack(basis, columns)[:, bound].T
    parents = free[np.nonzero(dependence)[1]].astype(np.int32)
    return Space(free, bound, bounds_of(dependence.sum(axis=1)), parents)


def search_nanoseconds(by_frames: Method, rank: int) -> float:
    if rank * by_frames.columns > 1 << 27:  # Its table of parents might not fit.
        return np.inf
    return by_frames.nanoseconds(rank + SURPLUS) + rank * by_frames.columns * (3 + rank / 256)


class UniformShots(Method):
    """Draw the free bits, work the others out from them, and add the packed bits `base`."""

    def __init__(self, space: Space, base: Words) -> None:
        self._space, self._base, self.columns = space, base, len(space.free) + len(space.bound)
        self.block_nanoseconds = (10 + TRANSPOSE_NANOSECONDS) * self.columns + 2 * len(space.parents)
        self.worker_bytes = SLAB_BYTES * self.columns

    def filler(self) -> Filler:
        slabs, stream = new_slabs(self.columns), new_stream()
        return lambda key, block, out, halt: _sample(self._space, slabs, stream, self._base, key, block, out)


class AffineSpace(UniformShots):
    """The records of a noiseless circuit."""

    def __init__(self, plan: Plan, space: Space | None = None) -> None:
        base = plan.reference().packed()
        super().__init__(space or space_of(*record_space(plan), plan.totals.measurements), base)

    @classmethod
    def beside_reference(cls, plan: Plan, shots: int) -> Self | None:
        """The same method, with its space found on a second thread while this one runs the reference shot.

        Without that shot the rank is unknown. So the result is None unless the search would repay, and would
        take about as long as the shot at most, even if every bit were free.
        """
        by_frames = ErrorFrames(plan, detect=False)
        columns = by_frames.columns
        affordable = min(
            by_frames.nanoseconds(shots) / 2, 1.5 * plan.shot_nanoseconds(), _MOST_NANOSECONDS_BESIDE
        )
        if not _THREAD_NANOSECONDS < search_nanoseconds(by_frames, columns) < affordable or not fits(
            2 * (by_frames.worker_bytes + plan.state_type.bytes_for(plan.layout) + 20 * columns**2)
        ):
            return None
        with ThreadPoolExecutor(1) as pool:
            space = pool.submit(lambda: space_of(*_record_space(plan, columns), columns))
            plan.reference()
            return cls(plan, space.result())

    @staticmethod
    def setup_nanoseconds(plan: Plan, by_frames: Method) -> float:
        return search_nanoseconds(by_frames, min(plan.reference().random_outcomes, by_frames.columns))

    def beats(self, rival: Method, shots: int) -> bool:
        return self.block_nanoseconds < rival.block_nanoseconds
