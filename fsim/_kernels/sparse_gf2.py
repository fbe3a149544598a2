"""Sums and Gaussian elimination for sparse vectors over GF(2), at a cost that follows their weights.

A vector is the set of its ones. The one at hand is held as bits, so that adding another costs only the other's weight.
Elimination notes which earlier rows each row has used, and works out a sum of the inputs only for rows that vanish.
"""

from collections.abc import Callable, Iterable, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from fsim._base.arrays import Array, Bools, Bytes, Indices, Integers, Words, bounds_of, ranges
from fsim._base.memory import require_memory
from fsim._kernels.compiling import inlined, kernel
from fsim._kernels.simd import lowest_bit

VANISHED = -1  # In place of the pivot of a vector that is a sum of earlier ones.
# `lightening` adds vectors up to this weight, and tries so many of them in each column.
_LIGHT, _TRIED = 32, 6


class Sets(NamedTuple):
    """Set k is `members[bounds[k]:bounds[k + 1]]`."""

    bounds: Integers
    members: Indices


def count_of(sets: Sets) -> int:
    return len(sets.bounds) - 1


def sizes_of(sets: Sets) -> Integers:
    return sets.bounds[1:] - sets.bounds[:-1]


def owners_of(sets: Sets) -> Integers:
    """The set that each entry of `members` belongs to."""
    return np.repeat(np.arange(count_of(sets)), sizes_of(sets))


def from_lists(lists: Sequence[Sequence[int]]) -> Sets:
    bounds = bounds_of([len(each) for each in lists])
    return Sets(bounds, np.fromiter(chain.from_iterable(lists), np.int32, int(bounds[-1])))


def to_lists(sets: Sets) -> list[list[int]]:
    bounds, members = sets.bounds.tolist(), sets.members.tolist()
    return [members[start:stop] for start, stop in zip(bounds, bounds[1:], strict=False)]


def from_pairs(owners: Array, members: Array, count: int) -> Sets:
    """So many sets, each in ascending order, from the owner of each member."""
    keys = np.sort(owners.astype(np.int64) << 32 | members)
    return Sets(bounds_of(np.bincount(owners, minlength=count)), keys.astype(np.int32))


def singletons(members: Array) -> Sets:
    return Sets(np.arange(len(members) + 1), members.astype(np.int32))


def taken(sets: Sets, indices: Integers) -> Sets:
    starts, stops = sets.bounds[indices], sets.bounds[indices + 1]
    return Sets(bounds_of(stops - starts), sets.members[ranges(starts, stops)])


def where(sets: Sets, is_kept: Bools) -> Sets:
    """Some of the members of each set."""
    return Sets(bounds_of(is_kept)[sets.bounds], sets.members[is_kept])


def renamed(sets: Sets, names: Array) -> Sets:
    """The sets with `names[m]` for each member m."""
    return Sets(sets.bounds, names[sets.members].astype(np.int32))


def stacked(parts: Iterable[Sets]) -> Sets:
    sizes, members = zip(*((sizes_of(part), part.members) for part in parts), strict=True)
    return Sets(bounds_of(np.concatenate(sizes)), np.concatenate(members))


class _Sum(NamedTuple):
    """The vector at hand. A bit of `occupied` tells that a word of `bits` may have a one."""

    bits: Words
    occupied: Words


def _new_sum(columns: int) -> _Sum:
    return _Sum(np.zeros(columns // 64 + 1, np.int64), np.zeros(columns // 4096 + 1, np.int64))


@inlined
def _flip(vector: _Sum, column: int) -> int:
    """Return the change of weight."""
    word = vector.bits[column >> 6] ^ 1 << (column & 63)
    vector.bits[column >> 6] = word
    vector.occupied[column >> 12] |= 1 << (column >> 6 & 63)
    return 2 * (word >> (column & 63) & 1) - 1


@inlined
def _lowest(vector: _Sum, known: int) -> int:
    """The first one of a vector that is not zero, and has none before `known`."""
    block = known >> 12
    while True:
        while not vector.occupied[block]:
            block += 1
        word = block << 6 | lowest_bit(vector.occupied[block])
        if vector.bits[word]:
            return word << 6 | lowest_bit(vector.bits[word])
        vector.occupied[block] &= vector.occupied[block] - 1


@kernel
def _eliminate(
    vectors: Sets, vector: _Sum, row_with: Indices, pivots: Indices, rows: Sets, used: Sets
) -> int:
    """Row k is vector k plus the rows `used[k]`. Return 0 if `rows` or `used` has too little room."""
    for k in range(len(pivots)):
        weight, column, stored, noted = 0, len(row_with), rows.bounds[k], used.bounds[k]
        for at in range(vectors.bounds[k], vectors.bounds[k + 1]):
            weight += _flip(vector, vectors.members[at])
            column = min(column, vectors.members[at])
        pivots[k] = VANISHED
        while weight:
            column = _lowest(vector, column)
            if stored + weight > len(rows.members) or noted == len(used.members):
                return 0
            if pivots[k] == VANISHED and row_with[column] < 0:
                pivots[k], row_with[column] = column, k
            if pivots[k] == VANISHED:
                other = row_with[column]
                for at in range(rows.bounds[other], rows.bounds[other + 1]):
                    weight += _flip(vector, rows.members[at])
                used.members[noted] = other
                noted += 1
            else:
                weight += _flip(vector, column)
                rows.members[stored] = column
                stored += 1
        rows.bounds[k + 1], used.bounds[k + 1] = stored, noted
    return 1


@kernel
def _expand(roots: Sets, parts: Sets, first: int, kept: int, vector: _Sum, out: Sets) -> int:
    """See `expanded`. Node n is the column `top - n`, so that the highest comes first. Return 0 for lack of room."""
    top, end = first + len(parts.bounds) - 2, 0
    for k in range(len(roots.bounds) - 1):
        weight, column = 0, top
        for at in range(roots.bounds[k], roots.bounds[k + 1]):
            weight += _flip(vector, top - roots.members[at])
            column = min(column, top - roots.members[at])
        while weight:
            column = _lowest(vector, column)
            weight += _flip(vector, column)
            node = top - column
            if node >= first:
                for at in range(parts.bounds[node - first], parts.bounds[node - first + 1]):
                    weight += _flip(vector, top - parts.members[at])
            if node < kept:
                if end == len(out.members):
                    return 0
                out.members[end] = node
                end += 1
        out.bounds[k + 1] = end
    return 1


def _with_enough_room(run: Callable[[Sets], int], count: int, room: int) -> Sets:
    """The sets that `run` writes. It is given more room until it succeeds."""
    while True:
        require_memory(8 * room, "Eliminating these vectors")
        out = Sets(np.zeros(count + 1, np.int64), np.empty(room, np.int32))
        if run(out):
            return Sets(out.bounds, out.members[: out.bounds[-1]])
        room *= 8


def expanded(roots: Sets, parts: Sets, first: int, kept: int) -> Sets:
    """Write out sums that are defined by other sums. Node `first + k` adds the lower nodes `parts[k]` to its set.

    The result has the nodes below `kept` that each root comes to, in descending order.
    """
    nodes, room = first + count_of(parts), 4 * (len(roots.members) + len(parts.members)) + 64
    return _with_enough_room(
        lambda out: _expand(roots, parts, first, kept, _new_sum(nodes), out), count_of(roots), room
    )


def sums(choices: Sets, vectors: Sets, columns: int) -> Sets:
    """For each set of indices, the sum of those vectors."""
    return expanded(Sets(choices.bounds, choices.members + np.int32(columns)), vectors, columns, columns)


def _reduced(vectors: Sets, columns: int) -> tuple[Indices, Sets]:
    count = count_of(vectors)
    pivots = np.empty(count, np.int32)

    def run(used: Sets) -> int:
        rows = Sets(np.zeros_like(used.bounds), np.empty_like(used.members))
        return _eliminate(vectors, _new_sum(columns), np.full(columns, -1, np.int32), pivots, rows, used)

    return pivots, _with_enough_room(run, count, 8 * len(vectors.members) + 64)


def pivots_of(vectors: Sets, columns: int) -> Indices:
    """The lowest one of each vector once it is reduced by the earlier ones, or VANISHED."""
    return _reduced(vectors, columns)[0]


def relations_of(vectors: Sets, columns: int) -> Sets:
    """A basis of the sets of vectors that add up to zero. Each set starts with its latest, and those ascend."""
    pivots, used = _reduced(vectors, columns)
    return expanded(singletons(np.flatnonzero(pivots == VANISHED)), used, 0, len(pivots))


@kernel
def _lighten(vectors: Sets, helpers: Sets, is_target: Bools, marks: Bytes, queue: Indices, out: Sets) -> None:
    """`helpers` has, for each column, the vectors that may be added for its sake. `marks` is the vector at hand."""
    end = 0
    for k in range(len(is_target)):
        out.members[end], end = k, end + 1
        weight = vectors.bounds[k + 1] - vectors.bounds[k]
        done, queued = 0, weight if is_target[k] else 0
        for at in range(queued):
            queue[at] = vectors.members[vectors.bounds[k] + at]
            marks[queue[at]] = 1
        while done < queued:
            column, done = queue[done], done + 1
            for place in range(
                helpers.bounds[column], min(helpers.bounds[column + 1], helpers.bounds[column] + _TRIED)
            ):
                other = helpers.members[place]
                start, stop = vectors.bounds[other], vectors.bounds[other + 1]
                if not marks[column] or stop - start > weight or (stop - start == weight and other >= k):
                    break  # Only lighter vectors are added, so the sums are independent.
                shared = 0
                for at in range(start, stop):
                    shared += marks[vectors.members[at]]
                if 2 * shared > stop - start:
                    out.members[end], end = other, end + 1
                    for at in range(start, stop):
                        marks[vectors.members[at]] ^= 1
                        queue[queued] = vectors.members[at]
                        queued += marks[vectors.members[at]]
        for at in range(queued):
            marks[queue[at]] = 0
        out.bounds[k + 1] = end


def lightening(vectors: Sets, columns: int, is_target: Bools, is_helper: Bools) -> Sets:
    """Lighter vectors with the same span, as sums. Each target gains the light helpers that lower its weight.

    Sum k starts with k. A helper that it names twice cancels.
    """
    sizes = sizes_of(vectors)
    light = np.flatnonzero(is_helper & (sizes <= _LIGHT))
    light = light[np.argsort(sizes[light].astype(np.uint8), kind="stable")]
    chosen = taken(vectors, light)
    helpers = renamed(from_pairs(chosen.members, owners_of(chosen), columns), light)
    out = Sets(np.zeros_like(vectors.bounds), np.empty(len(sizes) + len(vectors.members), np.int32))
    queue = np.empty(_LIGHT * (int(sizes.max(initial=0)) + 1), np.int32)
    _lighten(vectors, helpers, is_target, np.zeros(columns, np.uint8), queue, out)
    return Sets(out.bounds, out.members[: out.bounds[-1]])
