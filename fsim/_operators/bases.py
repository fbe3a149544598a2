"""Changes of basis: a mode's letters written in other letters.

Each letter that changes becomes a sum of two, so a term with k of them becomes 2^k strings. Many terms of a
Hamiltonian become the same strings, with other weights: a†(0) a(1) and a(0) a†(1) do. Such terms have one *shape*.
The strings are written and looked up once for each shape, and a term only adds its weights to them.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fsim._algebra.terms import (
    ANNIHILATE,
    CREATE,
    EVEN_MAJORANA,
    HOLE,
    LETTER,
    LETTER_BITS,
    ODD_MAJORANA,
    ONE,
    PARITY,
    PARTICLE,
    Terms,
    blank_terms,
    factor,
    filled,
)
from fsim._base.arrays import Complexes, Floats, Indices, Integers, bounds_of
from fsim._base.memory import require_memory
from fsim._kernels.compiling import inlined, kernel
from fsim._kernels.complex_numbers import times
from fsim._operators.products import CHUNK, require_strings_within_limit
from fsim._operators.summing import CANCELLED, RunningSum, add_at, positions

_MOST_HOLES = 8  # A string with more than this is not expanded just to be tidied.
# Each term counts as a shape of its own, unless there are this many strings, and this many for each term.
_WORTH_GROUPING, _STRINGS_FOR_A_TERM = 1 << 11, 4
_FIRST_ROOM = (
    1 << 17
)  # For strings. Those of different shapes may be alike, so any more is taken only as needed.


class Substitution(NamedTuple):
    """Rule r writes a letter as the sum over k of weights[r, letter, k] times letters[r, letter, k].

    It keeps a letter for which it lists zeros. `rules[p]` is the rule of mode p. The last entry serves for
    all further sites. Letters keep their oddness, so no signs arise.
    """

    rules: Indices
    letters: Integers
    weights: Complexes


def _everywhere(sums: dict[int, dict[int, complex]]) -> Substitution:
    """Rule 1 for every mode. Rule 0 changes nothing."""
    letters, weights = np.zeros((2, LETTER + 1, 2), np.int64), np.zeros((2, LETTER + 1, 2), np.complex128)
    for letter, parts in sums.items():
        letters[1, letter], weights[1, letter] = list(parts), list(parts.values())
    return Substitution(np.ones(1, np.int32), letters, weights)


WITHOUT_HOLES = _everywhere({HOLE: {ONE: 1, PARTICLE: -1}})
TO_MAJORANAS = _everywhere(
    {
        CREATE: {EVEN_MAJORANA: 0.5, ODD_MAJORANA: -0.5j},
        ANNIHILATE: {EVEN_MAJORANA: 0.5, ODD_MAJORANA: 0.5j},
        PARTICLE: {ONE: 0.5, PARITY: -0.5},
        HOLE: {ONE: 0.5, PARITY: 0.5},
    }
)
TO_FERMIONS = _everywhere(
    {
        EVEN_MAJORANA: {CREATE: 1, ANNIHILATE: 1},
        ODD_MAJORANA: {CREATE: 1j, ANNIHILATE: -1j},
        PARITY: {ONE: 1, PARTICLE: -2},
    }
)


def _rules_on(modes: Integers, rules: Integers | int) -> Indices:
    by_mode = np.zeros(modes.max(initial=-1) + 2, np.int32)
    by_mode[modes] = rules
    return by_mode


def only_on(substitution: Substitution, modes: Integers) -> Substitution:
    return substitution._replace(rules=_rules_on(modes, 1))


def phase_rotation(modes: Integers, angles: Floats) -> Substitution:
    """D g D† for the Majoranas of these modes, with D = exp(i Σ angle n)."""
    letters, weights = (
        np.zeros((len(modes) + 1, LETTER + 1, 2), np.int64),
        np.zeros((len(modes) + 1, LETTER + 1, 2), np.complex128),
    )
    letters[1:, EVEN_MAJORANA] = letters[1:, ODD_MAJORANA] = EVEN_MAJORANA, ODD_MAJORANA
    weights[1:, EVEN_MAJORANA] = np.stack([np.cos(angles), np.sin(angles)], axis=1)
    weights[1:, ODD_MAJORANA] = np.stack([-np.sin(angles), np.cos(angles)], axis=1)
    return Substitution(_rules_on(modes, 1 + np.arange(len(modes))), letters, weights)


@inlined
def _rule(substitution: Substitution, code: int) -> int:
    """The rule that splits a factor in two, or 0."""
    rule = substitution.rules[min(code >> LETTER_BITS, len(substitution.rules) - 1)]
    return rule if substitution.letters[rule, code & LETTER, 0] else 0


@kernel
def _count_splits(terms: Terms, substitution: Substitution, splits: Integers) -> None:
    for term in range(len(splits)):
        for at in range(terms.bounds[term], terms.bounds[term + 1]):
            splits[term] += _rule(substitution, terms.factors[at]) > 0


def split_counts(terms: Terms, substitution: Substitution) -> Integers:
    """How many factors of each term split in two."""
    splits = np.zeros(terms.size, np.int64)
    _count_splits(terms, substitution, splits)
    return splits


@kernel
def _write_shapes(terms: Terms, substitution: Substitution, factors: Indices) -> None:
    """Of two neighbouring letters that split into the same two, such as a† and a, write the first for both."""
    letters = substitution.letters
    for at in range(len(factors)):
        code = terms.factors[at]
        rule, own, other = _rule(substitution, code), code & LETTER, code & LETTER & ~1
        is_alike = (letters[rule, own, 0] == letters[rule, other, 0]) & (
            letters[rule, own, 1] == letters[rule, other, 1]
        )
        factors[at] = code - (own - other) * (is_alike & (rule > 0))


@kernel
def _write_strings(shapes: Terms, substitution: Substitution, splits: Integers, out: Terms) -> None:
    """Bit j of a string's number within its shape says which letter it has for the j-th factor that splits.

    Each shape is expanded at the end of `out`, and then closed up over its factors that are ONE.
    """
    count = end = 0
    for shape in range(len(splits)):
        start, strings, choice = shapes.bounds[shape], 1 << splits[shape], 1
        length = shapes.bounds[shape + 1] - start
        grid = out.factors[end : end + strings * length]
        for position in range(length):
            first = second = code = shapes.factors[start + position]
            rule, letter = _rule(substitution, code), code & LETTER
            if rule:
                first = code - letter + substitution.letters[rule, letter, 0]
                second = code - letter + substitution.letters[rule, letter, 1]
            for string in range(strings):
                grid[np.uint64(string * length + position)] = second if string & choice else first
            choice <<= rule > 0
        for string in range(strings):
            for at in range(string * length, (string + 1) * length):
                code = out.factors[np.uint64(end)] = grid[np.uint64(at)]
                end += code & LETTER != ONE
            count += 1
            out.bounds[count], out.coefficients[count - 1] = end, 0


@kernel
def _add_weights(
    terms: Terms,
    substitution: Substitution,
    firsts: Integers,
    found: Indices,
    tallies: tuple[Complexes, Floats],
    weights: Complexes,
) -> None:
    """The strings of term t stand in the sum at the positions from found[firsts[t]] on. `weights` is scratch."""
    for term in range(len(firsts)):
        weights[0], made = terms.coefficients[term], 1
        for at in range(terms.bounds[term], terms.bounds[term + 1]):
            rule, letter = _rule(substitution, terms.factors[at]), terms.factors[at] & LETTER
            if rule:
                first, second = substitution.weights[rule, letter, 0], substitution.weights[rule, letter, 1]
                for string in range(made):
                    weight = weights[string]
                    weights[string], weights[np.uint64(made + string)] = (
                        times(weight, first),
                        times(weight, second),
                    )
                made *= 2
        for string in range(made):
            add_at(tallies[0], tallies[1], found[np.uint64(firsts[term] + string)], weights[string])


def _shapes_of(terms: Terms, substitution: Substitution) -> tuple[Terms, Integers]:
    """The distinct shapes, and which of them each term has."""
    shapes, factors = RunningSum(terms.size, len(terms.factors)), np.empty(len(terms.factors), np.int32)
    _write_shapes(terms, substitution, factors)
    which = shapes.add(terms._replace(factors=factors))
    return shapes.strings(), which


def _enter_strings(
    shapes: Terms, substitution: Substitution, splits: Integers, firsts: Integers, running: RunningSum
) -> Indices:
    """Give the sum the strings of the shapes, with no weight, and return where they stand."""
    require_memory(4 * int(firsts[-1]), f"An expansion into {firsts[-1]:,} strings")
    found = np.empty(firsts[-1], np.int32)
    # np.unique would import numpy.ma, which takes longer than a small expansion.
    cuts = sorted(
        {*firsts[1:].searchsorted(np.arange(0, len(found), CHUNK), side="right").tolist(), shapes.size}
    )
    for start, stop in pairwise(cuts):
        part, made = shapes.part(start, stop), 1 << splits[start:stop]
        out = blank_terms(firsts[stop] - firsts[start], int(made @ part.lengths()))
        _write_strings(part, substitution, splits[start:stop], out)
        found[firsts[start] : firsts[stop]] = running.add(filled(out, out.size))
    return found


def substituted(terms: Terms, substitution: Substitution) -> Terms:
    splits = split_counts(terms, substitution)
    if not splits.any():
        return terms
    counts = 2.0 ** np.minimum(splits, 1000)
    strings = float(counts.sum())
    # In a Hamiltonian, many strings on the same modes expand to the same ones.
    require_strings_within_limit(
        strings, len(terms.factors) / terms.size, max(counts.max(), strings / 8), "This expansion"
    )
    shapes, which = terms, np.arange(terms.size)
    if strings >= max(_WORTH_GROUPING, _STRINGS_FOR_A_TERM * terms.size):
        shapes, which = _shapes_of(terms, substitution)
        splits = split_counts(shapes, substitution)
    firsts = bounds_of(1 << splits)
    room = min(int(firsts[-1]), _FIRST_ROOM)
    running = RunningSum(room, room * int((1 << splits) @ shapes.lengths()) // int(firsts[-1]))
    found = _enter_strings(shapes, substitution, splits, firsts, running)
    weights = np.empty(1 << splits.max(), np.complex128)
    _add_weights(terms, substitution, firsts[which], found, running.tallies(), weights)
    return running.finished()


def _with_holes(terms: Terms, mode: int) -> Terms:
    """Write each pair of terms X - X n, with n on this mode, as X h."""
    is_particle = terms.factors == factor(mode, PARTICLE)
    with_n = np.flatnonzero(terms.sum_by_term(is_particle))
    without_n = positions(terms, terms.without_factors(is_particle))[with_n]
    values = terms.coefficients
    are_opposite = np.abs(values[with_n] + values[without_n]) <= CANCELLED * np.abs(values[with_n])
    paired = (without_n >= 0) & are_opposite
    factors, weights = terms.factors.copy(), np.ones(terms.size)
    factors[np.flatnonzero(is_particle)[paired]] = factor(mode, HOLE)
    weights[with_n[paired]], weights[without_n[paired]] = -1, 0
    return terms._replace(factors=factors).scaled(weights).where(weights != 0)


def tidied(terms: Terms, modes: Integers) -> Terms:
    """Fermionic terms in which these modes have h only where that writes X - X n as one string."""
    at_once = only_on(WITHOUT_HOLES, modes)
    if split_counts(terms, at_once).max(initial=0) <= _MOST_HOLES:
        terms = substituted(terms, at_once)
    for mode in modes:
        terms = _with_holes(substituted(terms, only_on(WITHOUT_HOLES, mode[None])), mode)
    return terms
