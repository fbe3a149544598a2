"""Sets of indices as vectors over GF(2), and Gaussian elimination on them, one vector at a time.

A set is a Python integer, in which bit k stands for index k, so that `^` is the sum. Whole matrices, packed
into words, are eliminated in `_kernels/gf2.py`.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from fsim._base.arrays import Bools, Bytes


def bit_set(indices: Iterable[int]) -> int:
    """The set of distinct indices."""
    return sum(1 << index for index in indices)


def bits_of(bits: int) -> list[int]:
    """The indices of a set, in ascending order."""
    found = []
    while bits:
        highest = bits.bit_length() - 1
        found.append(highest)
        bits ^= 1 << highest
    return found[::-1]


def packed_sets(sets: Sequence[int], count: int) -> Bytes:
    """Sets of indices below `count`, each as a row of little-endian bytes."""
    width = -(-count // 8)
    data = bytearray().join([each.to_bytes(width, "little") for each in sets])
    return np.frombuffer(data, np.uint8).reshape(len(sets), width)


def matrix_of(sets: Sequence[int], count: int) -> Bools:
    """Sets of indices below `count`, each as a row of bits."""
    return np.unpackbits(packed_sets(sets, count), axis=1, count=count, bitorder="little").view(np.bool_)


def sets_of(matrix: Bools) -> list[int]:
    """The set of the ones in each row."""
    return [int.from_bytes(row.tobytes(), "little") for row in np.packbits(matrix, axis=1, bitorder="little")]


class Echelon:
    """A basis of the vectors that were added, in which each row has a pivot of its own.

    A vector is an integer, whose pivot is its bit length. A few indices out of very many are better held as a
    frozenset, and `pivot_of` is then a function such as `max`. A vector may carry a *tag*, which is added
    whenever the vector is. If vector k has the tag `1 << k`, a tag tells which vectors make up a sum.

    >>> span = Echelon()
    >>> span.add(0b011, tag=1), span.add(0b110, tag=2), span.add(0b101, tag=4)
    (None, None, 7)
    """

    def __init__(self, vectors: Iterable[Any] = (), pivot_of: Callable[[Any], int] = int.bit_length) -> None:
        self.rows: dict[int, tuple[Any, Any, int]] = {}  # By pivot: a vector, its tag and its priority.
        self._pivot_of = pivot_of
        for vector in vectors:
            self.add(vector)

    def add(self, vector: Any, tag: Any = 0, priority: int = 0) -> Any:
        """Keep an independent vector, and give None. For any other, give the tag of the sum that vanishes.

        Of two vectors with one pivot, that of the higher priority stays in the basis, and their sum goes on with
        the lower. So the lowest priority in a vanishing sum is as high as it can be.
        """
        rows, pivot_of = self.rows, self._pivot_of
        while vector:
            pivot = pivot_of(vector)
            if pivot not in rows:
                rows[pivot] = vector, tag, priority
                return None
            row, its_tag, its_priority = rows[pivot]
            if its_priority < priority:
                rows[pivot], priority = (vector, tag, priority), its_priority
            vector, tag = vector ^ row, tag ^ its_tag
        return tag

    def independent(self, vector: Any) -> bool:
        """Add a vector, and tell whether it was no sum of the earlier ones."""
        return self.add(vector) is None

    def tag_of(self, vector: Any, tag: Any = 0) -> Any:
        """`tag` plus the tags of the rows that add up to a vector, or None if none do. Nothing is kept."""
        while vector:
            if (row := self.rows.get(self._pivot_of(vector))) is None:
                return None
            vector, tag = vector ^ row[0], tag ^ row[1]
        return tag

    def reduced(self) -> dict[int, tuple[int, Any]]:
        """A basis of integers in which no row has the highest index of another. Rows and tags go by that index."""
        done, highest = dict[int, tuple[int, Any]](), 0
        for pivot, (vector, tag, _) in sorted(self.rows.items()):
            for lower in bits_of(vector & highest):
                vector, tag = vector ^ done[lower][0], tag ^ done[lower][1]
            done[pivot - 1], highest = (vector, tag), highest | 1 << pivot - 1
        return done
