"""From traced channels to a sorted list of distinct errors, in a kernel.

It follows `patterns.py` and `within_channel` step by step, which state the rules more plainly. It also meets the
errors in the same order, so every probability is the same to the last bit.
"""

from typing import Any, NamedTuple

import numpy as np

from fsim._base.arrays import Bools, Floats, Indices, Integers
from fsim._kernels.compiling import inlined, kernel, subroutine
from fsim._kernels.simd import lowest_bit, popcount, shift_down
from fsim._kernels.sorting import insertion_sort
from fsim._program.tracing import MASK_BITS

SEPARATOR = (1 << 32) - 1  # It stands between the pieces of a decomposed error.
LINE_BREAK = SEPARATOR - 1  # It stands before each error of a list.
MOST_TARGETS = 62  # Of one channel, since a set of them is the bits of a word.
OUT_OF_ROOM = -1

_MASK = (1 << MASK_BITS) - 1
_GOLDEN = 0x9E3779B97F4A7C15 - 2**64
_ZERO: Any = np.int64(0)  # numba would compile a subroutine afresh for a plain literal.


class Lists(NamedTuple):
    """Distinct lists of numbers. List k is `pool[bounds[k] : bounds[k + 1]]`, and a new one is drafted behind the last."""

    pool: Integers
    bounds: Integers
    table: Indices  # A hash table of k + 1, with 0 for an empty place.
    order: Integers  # Two halves. Sorting leaves its result in the first.


def blank_lists(most_lists: int, most_numbers: int) -> Lists:
    bounds, table = np.zeros(most_lists + 2, np.int64), np.zeros(2 << most_lists.bit_length(), np.int32)
    return Lists(np.empty(most_numbers, np.int64), bounds, table, np.empty(2 * most_lists, np.int64))


class LawTable(NamedTuple):
    """The fields of every `Law`. Law k has the cases from `bounds[k]` to `bounds[k + 1]`."""

    bounds: Integers
    members: Integers
    chances: Floats
    is_decomposed: Bools
    is_disjoint: Bools


class Scratch(NamedTuple):
    starts: Integers  # Where each channel's entries start.
    first_alike: Integers  # By pattern: one of its channels.
    next_alike: Integers  # By channel: another with its pattern, or -1.
    flips: Integers  # By case of the pattern at hand: the positions that it flips, as bits.
    chances: Floats  # By case too.
    positions: Integers  # Of the targets of the case at hand, with -1 between pieces.


@inlined
def _compare(pool: Integers, bounds: Integers, first: int, second: int) -> int:
    """Negative, zero or positive, as one list comes before another, equals it, or comes after it."""
    a, b = bounds[first], bounds[second]
    a_size, b_size = bounds[first + 1] - a, bounds[second + 1] - b
    for at in range(min(a_size, b_size)):
        if pool[a + at] != pool[b + at]:
            return pool[a + at] - pool[b + at]
    return a_size - b_size


@inlined
def _number_of_draft(lists: Lists, count: int, stop: int) -> int:
    """The number of the list that equals the draft, which ends at `stop`. A new list gets the number `count`."""
    lists.bounds[count + 1], digest = stop, 0
    for at in range(lists.bounds[count], stop):
        digest = (digest + lists.pool[at] + 1) * _GOLDEN
    place = shift_down(digest, 32) & len(lists.table) - 1
    while lists.table[place] and _compare(lists.pool, lists.bounds, lists.table[place] - 1, count):
        place = place + 1 & len(lists.table) - 1
    if not lists.table[place]:
        lists.table[place] = count + 1
    return lists.table[place] - 1


@subroutine
def _sort(lists: Lists, count: int) -> None:
    """A merge sort, since numba's own sorts allocate."""
    order, source, target, width = lists.order, 0, count, 1
    for at in range(count):
        order[at] = at
    while width < count or source:
        for start in range(0, count, 2 * width):
            middle, stop = source + min(start + width, count), source + min(start + 2 * width, count)
            left, right = source + start, middle
            for at in range(target + start, target + stop - source):
                takes_left = right == stop or (
                    left < middle and _compare(lists.pool, lists.bounds, order[left], order[right]) < 0
                )
                order[at] = order[left if takes_left else right]
                left, right = left + takes_left, right + 1 - takes_left
        source, target, width = target, source, 2 * width


@subroutine
def _find_patterns(
    law_of: Integers, entries: Integers, first_observable: int, patterns: Lists, scratch: Scratch
) -> int:
    """Sort each channel's entries, and return the number of patterns.

    A pattern is listed as its size, its masks from the last to the first, and its law.
    """
    count = 0
    for channel in range(len(law_of)):
        start, stop = scratch.starts[channel], scratch.starts[channel + 1]
        insertion_sort(entries, start, stop)
        first, last = patterns.bounds[count], patterns.bounds[count] + stop - start + 1
        patterns.pool[first], patterns.pool[last] = stop - start, law_of[channel]
        for at in range(start, stop):
            is_observable = entries[at] >> MASK_BITS >= first_observable
            patterns.pool[first + stop - at] = entries[at] & _MASK | is_observable << MASK_BITS
        pattern = _number_of_draft(patterns, count, last + 1)
        scratch.next_alike[channel] = -1 if pattern == count else scratch.first_alike[pattern]
        scratch.first_alike[pattern] = channel
        count += pattern == count
    return count


@subroutine
def _find_flips(pool: Integers, last: int, size: int, laws: LawTable, scratch: Scratch) -> tuple[int, int]:
    """Fill in the cases of the pattern whose list ends at `last`.

    Return the positions of its detectors, and of those that some case flips alone.
    """
    law, detectors, covered = pool[last], 0, 0
    for position in range(size):
        detectors |= (pool[last - 1 - position] <= _MASK) << position
    for case in range(laws.bounds[law + 1] - laws.bounds[law]):
        flipped, members = 0, laws.members[laws.bounds[law] + case]
        for position in range(size):
            flipped |= (popcount(pool[last - 1 - position] & members) & 1) << position
        scratch.flips[case], scratch.chances[case] = flipped, laws.chances[laws.bounds[law] + case]
        covered |= flipped & detectors if popcount(flipped & detectors) == 1 else 0
        for earlier in range(case if laws.is_disjoint[law] else 0):
            if scratch.flips[earlier] == flipped:
                scratch.chances[earlier] += scratch.chances[case]
                scratch.chances[case] = 0.0
                break
    return detectors, covered


@subroutine
def _add_piece(positions: Integers, length: int, piece: int) -> int:
    """Return the new length of `positions`."""
    if piece and length:
        positions[length] = -1
        length += 1
    while piece:
        positions[length] = lowest_bit(piece)
        piece, length = piece & piece - 1, length + 1
    return length


@inlined
def _is_pair(case: int, detectors: int, covered: int) -> bool:
    return popcount(case & detectors) == 2 and case & detectors & ~covered != 0


@subroutine
def _split(scratch: Scratch, cases: int, case: int, detectors: int, covered: int) -> int:
    """Write the positions of a case as pieces, and return their number. Return 0 if it stays whole."""
    flips, start = scratch.flips, _ZERO
    if popcount(case & detectors) <= 1 or _is_pair(case, detectors, covered):
        return 0
    for first in range(-2, cases):  # Try no pair, then one, and then two.
        a = flips[first] if first >= 0 else 0
        if first >= 0 and not _is_pair(a, detectors, covered):
            continue
        for second in range(first + 1, cases if first >= -1 else 0):
            b = flips[second] if second >= 0 else 0
            rest = case ^ a ^ b
            if a & b & detectors or rest & detectors & ~(covered & case):
                continue
            if second >= 0 and not _is_pair(b, detectors, covered):
                continue
            lower = a if a & -a < b & -b else b
            length = _add_piece(scratch.positions, _add_piece(scratch.positions, start, lower), a ^ b ^ lower)
            for other in range(cases):
                if popcount(flips[other] & detectors) == 1 and flips[other] & rest & detectors:
                    rest ^= flips[other]
                    length = _add_piece(scratch.positions, length, flips[other])
            if not rest:
                return length
    return 0


@kernel
def merge_errors(
    law_of: Integers,
    entries: Integers,
    first_observable: int,
    laws: LawTable,
    patterns: Lists,
    scratch: Scratch,
    errors: Lists,
    chances: Floats,
    is_hyperedge: Bools,
) -> int:
    """List the errors of channels with these laws and entries, each behind a LINE_BREAK, and sort them.

    Return their number, or OUT_OF_ROOM. `chances` starts at zero. A hyperedge is an error that is left with more
    than two detectors in one piece.
    """
    found = _find_patterns(law_of, entries, first_observable, patterns, scratch)
    count = start = _ZERO
    _sort(patterns, found)
    for rank in range(found):
        pattern = patterns.order[rank]
        last = patterns.bounds[pattern + 1] - 1
        size, law = patterns.pool[patterns.bounds[pattern]], patterns.pool[last]
        detectors, covered = _find_flips(patterns.pool, last, size, laws, scratch)
        cases = laws.bounds[law + 1] - laws.bounds[law]
        for case in range(cases):
            flipped, chance = scratch.flips[case], min(scratch.chances[case], 1.0)
            if not flipped or not chance:
                continue
            length = _split(scratch, cases, flipped, detectors, covered) if laws.is_decomposed[law] else 0
            stays_wide = not length and popcount(flipped & detectors) > 2
            length = length or _add_piece(scratch.positions, start, flipped)
            channel = scratch.first_alike[pattern]
            while channel >= 0:
                first, own = errors.bounds[count] + 1, scratch.starts[channel]
                if first + length > len(errors.pool):
                    return OUT_OF_ROOM
                errors.pool[first - 1] = LINE_BREAK
                for at in range(length):
                    position = scratch.positions[at]
                    errors.pool[first + at] = (
                        SEPARATOR if position < 0 else entries[own + position] >> MASK_BITS
                    )
                error = _number_of_draft(errors, count, first + length)
                chances[error], is_hyperedge[error] = chances[error] * (1 - 2 * chance) + chance, stays_wide
                count += error == count
                channel = scratch.next_alike[channel]
    _sort(errors, count)
    return count
