"""Split a Hamiltonian into parts whose exponentials are a few gates each, with no error.

In fermions, a part is a term with its adjoint, such as c a†p aq + c* a†q ap. Many are one gate of the table. Any
other is a sum of Majorana strings that commute, and takes a ROT for each. A complex c is made real by a PHASE before
and after.

In Majoranas or Paulis, a part is all the strings that flip the same sites, and whose matrices are all real or all
imaginary. Such strings commute. If the Hamiltonian conserves the number of particles then so does each part, although
no single string need do so.
"""

import cmath
import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from fsim._algebra.majorana_string import paulis_of
from fsim._algebra.terms import (
    ANNIHILATE,
    CREATE,
    EVEN_MAJORANA,
    LETTER,
    LETTER_BITS,
    ODD_MAJORANA,
    PARITY,
    PARTICLE,
    Terms,
    X,
    Y,
    factor,
    terms_of,
)
from fsim._base.arrays import Bools
from fsim._base.turns import TOLERANCE_RADIANS
from fsim._language.gates import BY_NAME, PHASE, Gate
from fsim._language.targets import JOINED, MAJORANA, PAULI_X, PAULI_Y, PAULI_Z
from fsim._operators.bases import TO_FERMIONS, TO_MAJORANAS, substituted
from fsim._operators.notation import monomial_string

_ROT = BY_NAME["ROT"]
_PAULI_KINDS = {"X": PAULI_X, "Y": PAULI_Y, "Z": PAULI_Z}
_FLIPS = {CREATE, ANNIHILATE, EVEN_MAJORANA, ODD_MAJORANA, X, Y}  # The letters that change a site's bit.

# The terms F for which exp(i t (F + F†)) is NAME_H and exp(t (F - F†)) is NAME. By their letters on ascending modes:
# the name, which of those modes are its targets, and the sign that takes the term to the gate's own F.
_EXCITATIONS = {
    (CREATE,): ("HALF", (0,), 1),
    (CREATE, ANNIHILATE): ("SINGLE", (0, 1), 1),
    (CREATE, CREATE): ("PAIR", (0, 1), 1),
    (CREATE, CREATE, ANNIHILATE, ANNIHILATE): ("DOUBLE", (0, 1, 2, 3), -1),
    (CREATE, ANNIHILATE, CREATE, ANNIHILATE): ("DOUBLE", (0, 2, 1, 3), 1),
    (CREATE, ANNIHILATE, ANNIHILATE, CREATE): ("DOUBLE", (0, 3, 1, 2), -1),
}
_DENSITIES = {(PARTICLE,): PHASE, (PARTICLE, PARTICLE): BY_NAME["CPHASE"]}


class Factor(NamedTuple):
    """One gate of exp(-i part t), whose angle is `rate * t + offset`."""

    gate: Gate
    targets: list[int]
    rate: float
    offset: float = 0.0


class Part(NamedTuple):
    sites: tuple[int, ...]  # Ascending.
    factors: list[Factor]
    is_diagonal: bool
    is_odd: bool


def _flipped(factors: Sequence[int]) -> tuple[int, ...]:
    return tuple([code >> LETTER_BITS for code in factors if code & LETTER in _FLIPS])


def _product(codes: list[int]) -> list[int]:
    return [code | JOINED for code in codes[:-1]] + codes[-1:]


@cache
def _strings_in(letters: tuple[int, ...]) -> list[tuple[tuple[int, ...], complex]]:
    """A term on the modes 0, 1, ... as Hermitian strings, each as its Majoranas and its coefficient."""
    term = terms_of([([factor(mode, letter) for mode, letter in enumerate(letters)], 1)])
    strings = (
        (monomial_string(codes), value) for codes, value in substituted(term, TO_MAJORANAS).monomials()
    )
    return [(tuple(string.majoranas), weight * value) for (string, weight), value in strings if string.weight]


def _rotations(letters: tuple[int, ...], modes: tuple[int, ...], coefficient: complex) -> Iterator[Factor]:
    """For the Hermitian part of a term, if its strings commute."""
    for majoranas, weight in _strings_in(letters):
        if value := (weight * coefficient).real:
            yield Factor(_ROT, _product([MAJORANA | 2 * modes[j >> 1] + (j & 1) for j in majoranas]), -value)


def _excitation(letters: tuple[int, ...], modes: tuple[int, ...], coefficient: complex) -> list[Factor]:
    """For c F + c* F†, where c is real or imaginary."""
    if letters not in _EXCITATIONS:
        return list(_rotations(letters, modes, 2 * coefficient))
    name, order, sign = _EXCITATIONS[letters]
    targets = [modes[at] for at in order]
    if coefficient.imag:
        return [Factor(BY_NAME[name], targets, sign * coefficient.imag)]
    return [Factor(BY_NAME[f"{name}_H"], targets, -sign * coefficient.real)]


def _complex_excitation(
    letters: tuple[int, ...], modes: tuple[int, ...], coefficient: complex
) -> list[Factor]:
    """For c F + c* F†. With D = exp(i t np), D a†p D† is exp(i t) a†p."""
    if abs(coefficient.imag) <= TOLERANCE_RADIANS * abs(coefficient):
        return _excitation(letters, modes, coefficient.real)
    if abs(coefficient.real) <= TOLERANCE_RADIANS * abs(coefficient):
        return _excitation(letters, modes, 1j * coefficient.imag)
    size = math.copysign(abs(coefficient), coefficient.real)
    angle, created = cmath.phase(coefficient / size), [modes[letters.index(CREATE)]]
    return [
        Factor(PHASE, created, 0.0, -angle),
        *_excitation(letters, modes, size),
        Factor(PHASE, created, 0.0, angle),
    ]


def parts_of_fermions(terms: Terms) -> Iterator[Part]:
    """The terms are Hermitian together, and have no holes. The constant is left out."""
    for codes, coefficient in terms.monomials():
        letters, modes = (
            tuple([code & LETTER for code in codes]),
            tuple([code >> LETTER_BITS for code in codes]),
        )
        ladder = [letter for letter in letters if letter != PARTICLE]
        if letters in _DENSITIES:
            yield Part(modes, [Factor(_DENSITIES[letters], list(modes), -coefficient.real)], True, False)
        elif letters and not ladder:
            yield Part(modes, list(_rotations(letters, modes, coefficient)), True, False)
        elif ladder and ladder[0] == CREATE:  # Its adjoint begins with an annihilator, and is skipped.
            yield Part(modes, _complex_excitation(letters, modes, coefficient), False, len(ladder) % 2 == 1)


def parts_of_strings(terms: Terms) -> Iterator[Part]:
    """The terms are in Majoranas or in Paulis, and each is Hermitian. The constant is left out."""
    groups: dict[tuple[object, ...], list[tuple[list[int], complex]]] = defaultdict(list)
    for codes, coefficient in terms.monomials():
        if flipped := _flipped(codes):
            groups[flipped, sum(code & LETTER in (ODD_MAJORANA, Y) for code in codes) % 2].append(
                (codes, coefficient)
            )
        elif codes:
            groups[(), *codes].append((codes, coefficient))
    for key, members in groups.items():
        factors = []
        for codes, coefficient in members:
            string, weight = monomial_string(codes)
            targets = [MAJORANA | index for index in string.majoranas]
            targets += [_PAULI_KINDS[letter] | qubit for qubit, letter in paulis_of(string)]
            factors.append(Factor(_ROT, _product(targets), -(weight * coefficient).real))
        sites = sorted({code >> LETTER_BITS for codes, _ in members for code in codes})
        yield Part(tuple(sites), factors, not key[0], len(string.majoranas) % 2 == 1)


def parts_of_majoranas(terms: Terms) -> Iterator[Part]:
    """Strings that add up to gates on modes become those gates, unless that takes more terms than there are strings.

    So a Hubbard model has the same circuit in Majoranas as in fermions, and a lone g1*g2 is one ROT.
    """
    lengths, parities = terms.lengths(), terms.sum_by_term(terms.factors & LETTER == PARITY)
    is_short = (lengths > 0) & np.where(parities > 0, (parities == lengths) & (lengths <= 2), lengths <= 4)
    fermions = substituted(terms.where(is_short), TO_FERMIONS)
    of_strings = [_flipped(codes) for codes, _ in terms.monomials()]
    of_fermions = [_flipped(codes) for codes, _ in fermions.monomials()]
    saved = Counter(flipped for flipped, short in zip(of_strings, is_short.tolist(), strict=True) if short)
    for flipped, (codes, _) in zip(of_fermions, fermions.monomials(), strict=True):
        creators = sum(code & LETTER == CREATE for code in codes)
        is_gate = len(codes) <= 2 or (len(codes), creators) == (4, 2)
        saved[flipped] -= bool(codes) if is_gate else terms.size + 1

    def is_in_fermions(flips: list[tuple[int, ...]]) -> Bools:
        return np.array([saved[flipped] >= 0 for flipped in flips], np.bool_)

    yield from parts_of_fermions(fermions.where(is_in_fermions(of_fermions)))
    yield from parts_of_strings(terms.where(~(is_short & is_in_fermions(of_strings))))
