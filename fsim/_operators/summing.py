"""Add up like terms in a hash table."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from fsim._algebra.terms import Terms, blank_terms, filled
from fsim._base.arrays import Array, Complexes, Floats, Indices, Integers
from fsim._base.memory import require_memory
from fsim._kernels.compiling import inlined, kernel
from fsim._kernels.simd import prefetch, shift_down

# What is left of a sum is rounding error, and is zero, below this share of the sum of its sizes. A
# coefficient that is merely small is kept.
CANCELLED = 1e-14

HASH_MULTIPLIER = 0x9E3779B97F4A7C15 - 2**64


class _Table(NamedTuple):
    """`buckets` holds a term's number plus one, or zero. Its length is a power of two."""

    terms: Terms
    sizes: Floats
    buckets: Indices


@inlined
def _first_bucket(table: _Table, factors: Indices, start: int, stop: int) -> int:
    digest = stop - start
    for at in range(start, stop):
        digest = (digest ^ shift_down(digest, 29) ^ factors[np.uint64(at)]) * HASH_MULTIPLIER
    return shift_down(digest, 32) & (len(table.buckets) - 1)


@inlined
def _holds(terms: Terms, term: int, factors: Indices, start: int, stop: int) -> bool:
    first = terms.bounds[term]
    if terms.bounds[term + 1] - first != stop - start:
        return False
    difference = 0
    for at in range(stop - start):
        difference |= terms.factors[np.uint64(first + at)] ^ factors[np.uint64(start + at)]
    return difference == 0


@inlined
def _find_bucket(table: _Table, bucket: int, factors: Indices, start: int, stop: int) -> int:
    """From its first bucket on, the bucket of a string, or the empty one where it belongs."""
    while table.buckets[bucket] and not _holds(table.terms, table.buckets[bucket] - 1, factors, start, stop):
        bucket = (bucket + 1) & (len(table.buckets) - 1)
    return bucket


@inlined
def _first_buckets(table: _Table, terms: Terms, buckets: Integers) -> None:
    for term in range(len(buckets)):
        buckets[term] = _first_bucket(table, terms.factors, terms.bounds[term], terms.bounds[term + 1])


@kernel
def _index(table: _Table, count: int) -> None:
    for term in range(count):
        bucket = _first_bucket(
            table, table.terms.factors, table.terms.bounds[term], table.terms.bounds[term + 1]
        )
        while table.buckets[bucket]:
            bucket = (bucket + 1) & (len(table.buckets) - 1)
        table.buckets[bucket] = term + 1


@inlined
def add_at(coefficients: Complexes, sizes: Floats, position: int, coefficient: complex) -> None:
    coefficients[np.uint64(position)] += coefficient
    sizes[np.uint64(position)] += abs(coefficient.real) + abs(coefficient.imag)


@kernel
def _insert(table: _Table, count: int, new: Terms, firsts: Integers) -> int:
    """Add the new terms, leave the position of each in `firsts`, and return how many terms are held."""
    held, last = table.terms, len(firsts) - 1
    _first_buckets(table, new, firsts)
    for source in range(len(firsts)):
        # The table is too large for the cache, so the bucket and then the term are fetched ahead of their turn.
        prefetch(table.buckets, firsts[min(source + 12, last)])
        coming = table.buckets[firsts[min(source + 4, last)]] - 1
        prefetch(held.bounds, coming)
        prefetch(held.coefficients, coming)
        prefetch(table.sizes, coming)
        start, stop = new.bounds[source], new.bounds[source + 1]
        bucket = _find_bucket(table, firsts[source], new.factors, start, stop)
        if not table.buckets[bucket]:
            end = held.bounds[count]
            for at in range(stop - start):
                held.factors[end + at] = new.factors[start + at]
            held.bounds[count + 1], held.coefficients[count], table.sizes[count] = end + stop - start, 0, 0
            count += 1
            table.buckets[bucket] = count
        firsts[source] = table.buckets[bucket] - 1
        add_at(held.coefficients, table.sizes, firsts[source], new.coefficients[source])
    return count


@kernel
def _drop_cancelled(table: _Table, count: int) -> int:
    """Close up the terms that are left, and return their number, or -1 if a coefficient overflowed."""
    held, kept, start = table.terms, 0, 0
    for term in range(count):
        value, noise, stop = held.coefficients[term], CANCELLED * table.sizes[term], held.bounds[term + 1]
        if not noise < np.inf:
            return -1
        value = complex(
            value.real if abs(value.real) > noise else 0.0, value.imag if abs(value.imag) > noise else 0.0
        )
        if value != 0:
            end = held.bounds[kept]
            for at in range(stop - start):
                held.factors[end + at] = held.factors[start + at]
            held.bounds[kept + 1], held.coefficients[kept] = end + stop - start, value
            kept += 1
        start = stop
    return kept


def _resize(array: Array, size: int) -> None:
    array.resize(size, refcheck=False)  # In place, which spares a copy of a large array. No view is alive.


def _make_room(table: _Table, count: int, new: Terms) -> _Table:
    held, terms = table.terms, count + new.size
    factors = int(held.bounds[count]) + len(new.factors)
    if factors > len(held.factors):
        require_memory(6 * factors - 4 * len(held.factors), f"A sum of over {count:,} strings")
        _resize(held.factors, factors + len(held.factors) // 4)
    if terms > held.size:
        require_memory(56 * terms - 32 * held.size, f"A sum of over {count:,} strings")
        terms += held.size // 4
        for array, size in ((held.bounds, terms + 1), (held.coefficients, terms), (table.sizes, terms)):
            _resize(array, size)
    if 3 * (count + new.size) >= 2 * len(table.buckets):
        table = table._replace(buckets=np.zeros(2 << (count + new.size).bit_length(), np.int32))
        if count:
            _index(table, count)
    return table


class RunningSum:
    """A sum that keeps its strings in the order in which they first appear, and drops none until the end."""

    def __init__(self, strings: int = 0, factors: int = 0) -> None:
        """Start with room for so many strings, with so many factors in all. It grows beyond that as it must."""
        require_memory(48 * strings + 4 * factors, f"A sum of {strings:,} strings")
        buckets = np.zeros(2 << strings.bit_length(), np.int32)
        self._table, self._count = _Table(blank_terms(strings, factors), np.empty(strings), buckets), 0

    def add(self, terms: Terms) -> Integers:
        """Add terms, and return where each stands in the sum."""
        self._table, found = _make_room(self._table, self._count, terms), np.empty(terms.size, np.int64)
        self._count = _insert(self._table, self._count, terms, found)
        return found

    def strings(self) -> Terms:
        """A view of the terms so far, which the next change spoils."""
        return filled(self._table.terms, self._count)

    def tallies(self) -> tuple[Complexes, Floats]:
        """The arrays with which a kernel can `add_at` a position."""
        return self._table.terms.coefficients, self._table.sizes

    def finished(self) -> Terms:
        terms, count = self._table.terms, _drop_cancelled(self._table, self._count)
        if count < 0:
            raise ValueError("A coefficient of the operator is not finite.")
        _resize(terms.factors, terms.bounds[count])
        _resize(terms.bounds, count + 1)
        _resize(terms.coefficients, count)
        return terms


def total(parts: Iterable[Terms]) -> Terms:
    """The sum, with its strings in the order in which they first appear."""
    running = RunningSum()
    for part in parts:
        running.add(part)
    return running.finished()


@kernel
def _find_all(table: _Table, wanted: Terms, found: Integers) -> None:
    _first_buckets(table, wanted, found)
    for source in range(len(found)):
        bucket = _find_bucket(
            table, found[source], wanted.factors, wanted.bounds[source], wanted.bounds[source + 1]
        )
        found[source] = table.buckets[bucket] - 1


def positions(terms: Terms, wanted: Terms) -> Integers:
    """Where each wanted string stands among distinct terms, or -1."""
    table = _Table(terms, np.empty(0), np.zeros(2 << terms.size.bit_length(), np.int32))
    found = np.empty(wanted.size, np.int64)
    _index(table, terms.size)
    _find_all(table, wanted, found)
    return found
