"""Spread the blocks of a method over threads, and hand the shots on."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from fsim._base.arrays import Array, Bytes, whole_number
from fsim._base.memory import fits, require_memory
from fsim._base.threads import run_workers, usable_cores
from fsim._kernels.random import Key
from fsim._sampling.batching import Batches, Jobs, Parts, drawn_in_order
from fsim._sampling.methods.method import Method
from fsim._sampling.methods.separating import PartsFiller, Separating
from fsim._sampling.result_formats import copy_columns

# A job is small enough for its output to stay in cache, and for the threads to finish close together.
_JOB_BYTES = 1 << 20
_JOB_NANOSECONDS = 5e6
_NANOSECONDS_WORTH_A_THREAD = 1e6
# A batch is a job that the calling thread takes over.
_BATCH_BYTES = 1 << 20
# Threads that hand over batches wake each other all the time, and need buffers. So they take more work to repay.
_BATCH_THREAD_COST = 30

# deliver(first shot, packed shots), called from any thread.
Receiver = Callable[[int, Bytes], None]
# run(first block, the rows of its shots, halt flag)
Job = Callable[[int, slice, Bytes], None]


def new_output(shots: int, columns: int, bit_packed: bool) -> Array:
    width = -(-columns // 8) if bit_packed else columns
    if not fits(size := shots * max(width, 1)):
        advice = "Sample in batches" + ("." if bit_packed else ", or with bit_packed=True.")
        require_memory(size, f"An array of {shots:,} shots of {columns:,} bits", advice)
    return np.empty((shots, width), np.uint8 if bit_packed else np.bool_)


def _job_shots(method: Method, shot_bytes: int, most_bytes: int) -> int:
    """The shots of a job, which are whole blocks."""
    blocks = min(most_bytes // (shot_bytes * method.block), int(_JOB_NANOSECONDS / method.block_nanoseconds))
    return max(blocks, 1) * method.block


def _whole_filler(method: Method) -> PartsFiller:
    fill = method.filler()
    return lambda key, block, parts, halt: fill(key, block, parts[0], halt)


class Driver:
    """Numbers the blocks of successive calls, so that every block has a random stream of its own."""

    def __init__(self, key: Key, threads: int | None, next_block: int = 0) -> None:
        self.key, self.next_block = key, next_block
        self.threads = None if threads is None else whole_number(threads, "threads", 1)
        self._threads = self.threads or usable_cores()

    @property
    def has_spare_thread(self) -> bool:
        return self._threads > 1

    def _take_blocks(self, method: Method, shots: int) -> int:
        """Set aside the blocks for these shots, and return the first."""
        first_block = self.next_block
        self.next_block += -(-shots // method.block)
        return first_block

    def _workers(self, method: Method, shots: int, job_shots: int, buffer_bytes: int, cost: int = 1) -> int:
        """As many threads as the work repays and the memory holds."""
        worthwhile = 1 + int(method.nanoseconds(shots) / (cost * _NANOSECONDS_WORTH_A_THREAD))
        workers = min(self._threads, -(-shots // job_shots), worthwhile, 256)
        worker_bytes = method.worker_bytes + buffer_bytes
        while workers > 1 and not fits(2 * workers * worker_bytes):
            workers //= 2
        require_memory(worker_bytes, "Sampling this circuit")
        return workers

    def _share_out(self, method: Method, shots: int, copies: int, start_worker: Callable[[int], Job]) -> None:
        """Have each thread call `start_worker(shots of a job)`, and run jobs with what that returns.

        A thread's scratch may take as much as so many copies of a job's packed shots.
        """
        first_block, width = self._take_blocks(method, shots), -(-method.columns // 8)
        if not shots or not width:
            return
        job_shots = min(_job_shots(method, width, _JOB_BYTES), shots)
        workers = self._workers(method, shots, job_shots, copies * job_shots * width)
        starts = itertools.count(0, job_shots)

        def work(halt: Bytes) -> None:
            run = start_worker(job_shots)
            while (start := next(starts)) < shots and not halt[0]:
                run(first_block + start // method.block, slice(start, min(start + job_shots, shots)), halt)

        run_workers(work, workers, method.nanoseconds(job_shots))

    def _fill_arrays(self, method: Method, filler: Callable[[], PartsFiller], parts: Sequence[Bytes]) -> None:
        """Draw shots straight into packed arrays."""

        def start_worker(job_shots: int) -> Job:
            fill = filler()
            return lambda block, rows, halt: fill(self.key, block, [part[rows] for part in parts], halt)

        self._share_out(method, len(parts[0]), 0, start_worker)

    def deliver(self, method: Method, shots: int, receiver: Receiver) -> None:
        """Hand packed shots to a receiver, in pieces."""

        def start_worker(job_shots: int) -> Job:
            fill, scratch = method.filler(), np.empty((job_shots, -(-method.columns // 8)), np.uint8)

            def run(block: int, rows: slice, halt: Bytes) -> None:
                piece = scratch[: rows.stop - rows.start]
                fill(self.key, block, piece, halt)
                receiver(rows.start, piece)

            return run

        self._share_out(method, shots, 9, start_worker)

    def sample(self, method: Method, outputs: Sequence[tuple[Array, int]]) -> None:
        """Fill packed or boolean arrays, each with its number of the bits of every shot, from the first bit on."""
        arrays, columns = zip(*outputs, strict=True)
        firsts = [0, *itertools.accumulate(columns)]
        is_whole = (arrays[0].dtype == np.uint8 or method.fills_bools) and firsts[-1] == method.columns

        def copy_out(start: int, piece: Bytes) -> None:
            for array, first, count in zip(arrays, firsts, columns, strict=False):
                copy_columns(piece, first, count, array[start : start + len(piece)])

        if is_whole and len(arrays) == 1:
            self._fill_arrays(method, partial(_whole_filler, method), arrays)
        elif is_whole and isinstance(method, Separating):
            self._fill_arrays(method, method.separating_filler, arrays)
        else:
            self.deliver(method, len(arrays[0]), copy_out)

    def batches(self, method: Method, shots: int) -> Iterator[Bytes]:
        """The shots that one call would give, as packed batches of bounded size.

        Their arrays are used again, so a batch holds only until the next is asked for.
        """
        return Batches(lambda separate: self._parts(method, shots, separate))

    def _parts(self, method: Method, shots: int, separate: bool) -> Parts:
        width = -(-method.columns // 8)
        size = _job_shots(method, max(width, 8), _BATCH_BYTES)
        if shots <= size or not width:
            for start in range(0, shots, size):
                batch = new_output(min(size, shots - start), method.columns, bit_packed=True)
                self.sample(method, [(batch, method.columns)])
                yield [batch]
            return
        workers = self._workers(method, shots, size, 2 * size * width, _BATCH_THREAD_COST)
        if separate and isinstance(method, Separating):
            columns = [method.detectors, method.columns - method.detectors]
            fillers = [method.separating_filler() for _ in range(workers)]
        else:
            columns, fillers = [method.columns], [_whole_filler(method) for _ in range(workers)]
        jobs = Jobs(self.key, self._take_blocks(method, shots), method.block, size, shots)
        yield from drawn_in_order(jobs, fillers, columns, method.nanoseconds(size))
