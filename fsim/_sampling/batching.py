"""Hand shots to the calling thread in order, through a few buffers that are used again and again."""

import itertools
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from typing import NamedTuple

import numpy as np

from fsim._base.arrays import Bytes
from fsim._base.threads import BRIEF_NANOSECONDS
from fsim._kernels.random import Key
from fsim._sampling.methods.separating import PartsFiller

# A batch in parts: its packed shots, or else its packed detectors and its packed observables.
Parts = Generator[Sequence[Bytes], None, None]


class Batches(Iterator[Bytes]):
    """Packed batches of shots. Nothing is drawn until the first is asked for."""

    def __init__(self, draw: Callable[[bool], Parts]) -> None:
        self._draw, self._whole = draw, draw(False)

    def __next__(self) -> Bytes:
        return next(self._whole)[0]

    def in_parts(self, separate: bool) -> Parts:
        """Use this in place of iterating. If `separate`, a method that can keep observables apart does so."""
        return self._draw(separate)


class Jobs(NamedTuple):
    """`shots` shots from `first_block` on, cut into batches of `size`, which are whole blocks."""

    key: Key
    first_block: int
    block: int
    size: int
    shots: int


def _ahead(
    draw: Callable[[int], list[Bytes]], starts: Iterator[int], threads: int, caller_draws: bool, halt: Bytes
) -> Generator[list[Bytes], None, None]:
    """`draw(start)` for each start in order, with at most two batches in hand for each thread."""
    pool = ThreadPoolExecutor(threads - caller_draws)
    pending: dict[int, Future[list[Bytes]]] = {}
    own: dict[int, list[Bytes]] = {}  # The batches that the caller has taken over.
    try:
        while True:
            for start in itertools.islice(starts, 2 * threads - len(pending)):
                pending[start] = pool.submit(draw, start)
            if not pending:
                return
            oldest = next(iter(pending))
            for start, future in pending.items():
                if not caller_draws or pending[oldest].done():
                    break
                if start not in own and future.cancel():
                    own[start] = draw(start)
            future = pending.pop(oldest)
            yield own.pop(oldest) if oldest in own else future.result()
    finally:
        halt[0] = 1
        pool.shutdown(cancel_futures=True)


def drawn_in_order(jobs: Jobs, fillers: list[PartsFiller], columns: list[int], nanoseconds: float) -> Parts:
    """Batches whose parts have these columns, and which each take about this long.

    There is a thread for each filler, and they draw ahead while the caller uses the oldest batch. If batches are
    brief, so that Ctrl-C is heard between them, the caller is one of those threads. Whenever it would wait, it takes
    over the first batch that no other has begun. So a thread that is slow to wake costs it little.
    """
    is_brief, halt = nanoseconds < BRIEF_NANOSECONDS, np.zeros(1, np.uint8)
    idle = list(fillers)
    spare: list[list[Bytes]] = []  # The buffer that was used last is taken first, since it is still in cache.

    def draw(start: int) -> list[Bytes]:
        try:
            buffer = spare.pop()
        except IndexError:
            buffer = [np.empty((jobs.size, -(-count // 8)), np.uint8) for count in columns]
        fill, parts = idle.pop(), [part[: jobs.shots - start] for part in buffer]
        try:
            fill(jobs.key, jobs.first_block + start // jobs.block, parts, halt)
        finally:
            idle.append(fill)
        return parts

    starts = range(0, jobs.shots, jobs.size)
    if is_brief and len(fillers) == 1:
        drawn = (draw(start) for start in starts)
    else:
        drawn = _ahead(draw, iter(starts), len(fillers), is_brief, halt)
    with closing(drawn):
        for parts in drawn:
            yield parts
            spare.append(parts)  # Only the last batch is short, and nothing is drawn after it.
