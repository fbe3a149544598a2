"""Every way in which the measurements of a near-Clifford shot can come out, each with its exact probability.

A line does not settle such a shot: even with no fault it may fail, now and then. Its outcomes form a tree, which forks
at each measurement that can give either. A run that takes 0 at every fork reaches one leaf, and tells where the forks
were. Taking 1 at any one of those starts a run to a new leaf, and so on until each has been reached once.
"""

from collections.abc import Iterator

import numpy as np

from fsim._base.arrays import Bytes, Floats, Words
from fsim._kernels import gf2
from fsim._sampling.near_clifford.method import Steerer

_MOST_WORDS = 1 << 24  # Of the choices of the runs that wait.
_BATCH_WORDS = 1 << 16


class TooManyHistories(Exception):
    """There are more leaves than the caller allows."""


def histories(
    steer: Steerer, block: int, lines: Words, odds: Floats, most: float, halt: Bytes
) -> Iterator[tuple[Bytes, Floats]]:
    """Batches of the results of leaves. Unless it is discarded, a leaf has its line's odds times its own probability."""
    words = steer(lines[:0], None, halt).forks.shape[1]
    batch = max(min(block, _BATCH_WORDS // max(words, 1)), 1)
    # For each run that waits: its line, its choices, and the last step at which it takes 1.
    owners, lasts = np.arange(len(lines)), np.full(len(lines), -1)
    choices, leaves = np.zeros((len(lines), words), np.int64), len(lines)
    while len(owners) and not halt[0]:
        own, last, chosen = owners[-batch:], lasts[-batch:], choices[-batch:]
        steered = steer(lines[own], chosen, halt)
        yield steered.results, odds[own] * steered.probabilities
        forked = np.flatnonzero((steered.forks != chosen).any(axis=1))
        rows, steps = np.nonzero(gf2.unpack(steered.forks[forked], 64 * words))
        is_new = steps > last[forked[rows]]
        parents, steps = forked[rows[is_new]], steps[is_new]
        leaves += len(steps)
        if leaves > most or len(steps) * words > _MOST_WORDS:
            raise TooManyHistories
        children = chosen[parents]
        children[np.arange(len(steps)), steps >> 6] |= 1 << (steps & 63)
        owners, lasts = np.append(owners[:-batch], own[parents]), np.append(lasts[:-batch], steps)
        choices = np.concatenate([choices[:-batch], children])
