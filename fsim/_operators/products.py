"""Products of terms. A string times a string is one string, or zero."""

from collections.abc import Iterator

import numpy as np

from fsim._algebra.terms import (
    ANNIHILATE,
    CREATE,
    EVEN_MAJORANA,
    IS_ODD,
    LETTER,
    LETTER_BITS,
    ONE,
    PRODUCT_LETTERS,
    PRODUCT_WEIGHTS,
    Terms,
    blank_terms,
    filled,
)
from fsim._base.arrays import Complexes, Indices
from fsim._base.errors import LimitError
from fsim._base.memory import fits
from fsim._kernels.compiling import inlined, kernel
from fsim._kernels.complex_numbers import times
from fsim._operators.summing import total

CHUNK = 1 << 15  # How many strings are made before like ones are added up.
_MAX_STRINGS = 10**10


def require_strings_within_limit(strings: float, length: float, distinct: float, work: str) -> None:
    """Refuse work that makes this many strings of this mean length, of which so many may differ."""
    if strings > _MAX_STRINGS or not fits(distinct * (48 + 4 * length)):
        size = f"{strings:.3g}" if strings < 1e300 else "over 1e300"
        limit = "the limit of 10^10" if strings > _MAX_STRINGS else "what this process's memory can hold"
        raise LimitError(f"{work} would make about {size} strings, which is past {limit}.")


@inlined
def _sort_term(factors: Indices, start: int, stop: int, weight: complex) -> tuple[int, complex]:
    """Sort and multiply out a run of factors in place. Return its new end, and the weight that this leaves."""
    end = start
    for at in range(start, stop):
        moving, position, passed = factors[at], end, 0
        while position > start and factors[position - 1] >> LETTER_BITS > moving >> LETTER_BITS:
            position -= 1
            passed ^= IS_ODD[factors[position] & LETTER]
        weight = -weight if passed & IS_ODD[moving & LETTER] else weight
        if position > start and factors[position - 1] >> LETTER_BITS == moving >> LETTER_BITS:
            a, b = factors[position - 1] & LETTER, moving & LETTER
            weight = times(weight, PRODUCT_WEIGHTS[a, b])
            factors[position - 1] += PRODUCT_LETTERS[a, b] - a
            if PRODUCT_LETTERS[a, b] == ONE:
                for later in range(position, end):
                    factors[later - 1] = factors[later]
                end -= 1
        else:
            for later in range(end, position, -1):
                factors[later] = factors[later - 1]
            factors[position] = moving
            end += 1
    return end, weight


@kernel
def _sort_terms(terms: Terms, out: Terms) -> None:
    for term in range(len(terms.coefficients)):
        start, length = out.bounds[term], terms.bounds[term + 1] - terms.bounds[term]
        for at in range(length):
            out.factors[start + at] = terms.factors[terms.bounds[term] + at]
        out.bounds[term + 1], out.coefficients[term] = _sort_term(
            out.factors, start, start + length, terms.coefficients[term]
        )


def in_order(terms: Terms) -> Terms:
    """Terms whose factors come in any order, and may share sites, as stored terms. Some may be zero."""
    out = blank_terms(terms.size, len(terms.factors))
    _sort_terms(terms, out)
    return filled(out, terms.size)


@kernel
def _move_terms(
    terms: Terms, sites: Indices, swaps: Indices, weights: Complexes, beyond: float, out: Terms
) -> None:
    for term in range(len(terms.coefficients)):
        start, stop, weight = terms.bounds[term], terms.bounds[term + 1], terms.coefficients[term]
        for at in range(start, stop):
            site, letter = terms.factors[at] >> LETTER_BITS, terms.factors[at] & LETTER
            if site < len(sites):
                weight = times(weight, weights[site, min(letter & 3, 2)])
                site, letter = (
                    sites[site],
                    letter ^ (swaps[site] if IS_ODD[letter] or letter < EVEN_MAJORANA else 0),
                )
            elif IS_ODD[letter]:
                weight = times(weight, beyond)
            out.factors[at] = site << LETTER_BITS | letter
        out.coefficients[term] = _sort_term(out.factors, start, stop, weight)[1]


def moved(terms: Terms, sites: Indices, swaps: Indices, weights: Complexes, beyond: float) -> Terms:
    """Take mode p to `sites[p]`, exchanging its odd letters, and n with h, if `swaps[p]`.

    `weights[p]` multiplies its first odd letter, its second, and an even one. `beyond` multiplies the odd
    letters of further modes.
    """
    out = Terms(terms.bounds, np.empty_like(terms.factors), np.empty_like(terms.coefficients))
    _move_terms(terms, sites, swaps, weights, beyond, out)
    return out


@inlined
def _multiply(left: Terms, a: int, right: Terms, b: int, out: Terms, count: int) -> complex:
    """Write the string of a product as term `count`, and return its weight."""
    i, i_stop, j, j_stop = left.bounds[a], left.bounds[a + 1], right.bounds[b], right.bounds[b + 1]
    end, weight, odd_taken, swaps = out.bounds[count], 1 + 0j, 0, 0
    while i < i_stop or j < j_stop:
        mine = left.factors[i] >> LETTER_BITS if i < i_stop else 1 << 40
        theirs = right.factors[j] >> LETTER_BITS if j < j_stop else 1 << 40
        letter = ONE
        if mine <= theirs:  # The right factors taken so far have moved past this one.
            letter = left.factors[i] & LETTER
            swaps ^= odd_taken & IS_ODD[letter]
            i += 1
        if theirs <= mine:
            other = right.factors[j] & LETTER
            odd_taken ^= IS_ODD[other]
            j += 1
            if mine == theirs:
                weight = times(weight, PRODUCT_WEIGHTS[letter, other])
            letter = PRODUCT_LETTERS[letter, other] if mine == theirs else other
        if letter != ONE:
            out.factors[end] = min(mine, theirs) << LETTER_BITS | letter
            end += 1
    out.bounds[count + 1] = end
    return -weight if swaps else weight


@kernel
def _multiply_all(left: Terms, right: Terms, commute: bool, out: Terms) -> int:
    count = 0
    for a in range(len(left.coefficients)):
        for b in range(len(right.coefficients)):
            coefficient = times(left.coefficients[a], right.coefficients[b])
            for backwards in range(1 + commute):
                first, i, second, j = (right, b, left, a) if backwards else (left, a, right, b)
                weight = _multiply(first, i, second, j, out, count)
                out.coefficients[count] = times(-weight if backwards else weight, coefficient)
                count += out.coefficients[count] != 0
    return count


def raw_product(left: Terms, right: Terms, commute: bool = False) -> Terms:
    """Every product of a left and a right term, less the reverse products if `commute`. None are added up."""
    factors = len(left.factors) * right.size + len(right.factors) * left.size
    out = blank_terms((1 + commute) * left.size * right.size, (1 + commute) * factors)
    return filled(out, _multiply_all(left, right, commute, out))


def product(left: Terms, right: Terms, commute: bool = False) -> Terms:
    """The product, or the commutator if `commute`."""
    strings = left.size * right.size
    if strings > CHUNK:
        length = len(left.factors) / left.size + len(right.factors) / right.size
        sites = len(np.union1d(left.factors >> LETTER_BITS, right.factors >> LETTER_BITS))
        require_strings_within_limit(
            strings, length, min(strings / (8 if commute else 1), 5.0 ** min(sites, 100)), "This product"
        )

    def chunks() -> Iterator[Terms]:
        for seconds in right.parts(CHUNK):
            for firsts in left.parts(CHUNK // seconds.size):
                yield raw_product(firsts, seconds, commute)

    return total(chunks())


def adjoint(terms: Terms) -> Terms:
    letters, odd = terms.factors & LETTER, terms.odd_counts()
    factors = terms.factors ^ ((letters == CREATE) | (letters == ANNIHILATE))
    return Terms(terms.bounds, factors, terms.coefficients.conj()).scaled(1 - (odd & 2))
