"""U O U† for the terms of an operator, where U is a tableau or a rotation."""

import numpy as np

from fsim._algebra.cliffords import Clifford
from fsim._algebra.strings import MajoranaString
from fsim._arrays import Bools, Complexes, Indices, Integers, bounds_of
from fsim._engines import permutation
from fsim._engines.permutation import Wiring
from fsim._engines.program import FIRST_MAJORANA_ROW, SPARE, Layout, Program, program_of_strings
from fsim._operators.bases import phase_rotation, substituted
from fsim._operators.notation import string_row
from fsim._operators.products import anticommuting, moved, raw_product
from fsim._operators.summing import total
from fsim._operators.terms import (
    EVEN_MAJORANA,
    LETTER,
    LETTER_BITS,
    PARITY,
    POWERS_OF_I,
    QUBIT_SITES,
    Terms,
    X,
    Y,
    Z,
    concatenated,
    factor,
    terms_of,
)
from fsim._turns import TURN, phase_factors, to_radians

_BITS_AT_ONCE = 1 << 22


def _beyond(flips: Indices) -> float:
    """Each flip is one Majorana, which negates the odd letters of further modes."""
    return -1.0 if np.count_nonzero(flips) % 2 else 1.0


def fermions_by_wiring(terms: Terms, wiring: Wiring) -> Terms:
    positions, flips, turns = permutation.creation_images(wiring)
    weights = phase_factors(turns[: terms.extent()[0]])
    columns = np.stack([weights, weights.conj(), np.ones_like(weights)], axis=1)
    return moved(terms, positions[: len(weights)], flips, columns, _beyond(flips))


def majoranas_by_wiring(terms: Terms, wiring: Wiring) -> Terms:
    images, signs, turns = permutation.canonical_form(wiring)
    positions, swaps = np.divmod(images[::2].astype(np.int32), np.int32(2))
    columns = np.stack([signs[::2], signs[1::2], signs[::2] * signs[1::2] * (1 - 2 * swaps)], axis=1)
    terms = moved(terms, positions, swaps, columns.astype(np.complex128), _beyond(wiring.wires & 1))
    turned = np.intersect1d(np.flatnonzero(turns), terms.factors >> LETTER_BITS)
    return substituted(terms, phase_rotation(turned, to_radians(turns[turned])))


def rotated_about(terms: Terms, string: MajoranaString, turn: int) -> Terms:
    """With U = exp(i turn P), a term O that anticommutes with P becomes cos(2 turn) O + i sin(2 turn) P O."""
    generator = terms_of([string_row(string)])
    changed = anticommuting(terms, generator.factors)
    rotation = complex(phase_factors(np.array(2 * turn % TURN)))
    if rotation.imag == 0 or not changed.any():
        return terms.scaled(np.where(changed, rotation.real, 1))
    partners = raw_product(generator.scaled(1j * rotation.imag), terms.where(changed))
    return total([terms.scaled(np.where(changed, rotation.real, 1)), partners])


def as_strings(terms: Terms, layout: Layout) -> tuple[Program, Complexes]:
    """Majorana and Pauli terms as an engine's Hermitian strings, and the coefficients of those."""
    letters, sites = terms.factors & LETTER, (terms.factors >> LETTER_BITS).astype(np.int64)
    firsts = np.where(
        letters < X, FIRST_MAJORANA_ROW + 2 * sites, layout.first_qubit_row + 2 * (sites - QUBIT_SITES)
    )
    double = (letters == PARITY) | (letters == Y)
    present = np.stack([double | (letters & 3 == 0), letters & 3 != 0], axis=1)
    odd, bounds = terms.odd_counts(), bounds_of(present.sum(axis=1))[terms.bounds]
    rows = np.insert((firsts[:, None] + np.arange(2))[present], bounds[:-1][odd & 1 == 1], SPARE)
    powers = terms.sum_by_term((letters == Y).astype(np.int64) - (letters == PARITY)) - (odd + 1) // 2
    program = program_of_strings(bounds + bounds_of(odd & 1), powers, rows, layout)
    return program, terms.coefficients * POWERS_OF_I[odd // 2 % 4]


def _from_rows(bits: Bools, powers: Integers, coefficients: Complexes, layout: Layout) -> Terms:
    """The terms that are i^power times an ascending product of rows."""
    pairs = bits[:, FIRST_MAJORANA_ROW::2] + 2 * bits[:, FIRST_MAJORANA_ROW + 1 :: 2].astype(np.int8)
    terms, sites = np.nonzero(pairs)
    held, on_qubits = pairs[terms, sites], sites >= layout.modes
    letters = np.where(on_qubits, np.array([0, X, Z, Y])[held], EVEN_MAJORANA - 1 + held)
    factors = factor(sites + on_qubits * (QUBIT_SITES - layout.modes), letters).astype(np.int32)
    result = Terms(np.searchsorted(terms, np.arange(len(bits) + 1)), factors, coefficients)
    # g(2p) g(2p+1) is i times the parity, X Z is -i Y, and the spare Majorana times P stands for i P.
    powers = (
        powers + bits[:, SPARE] + result.sum_by_term((letters == PARITY).astype(np.int64) - (letters == Y))
    )
    return result.scaled(POWERS_OF_I[powers % 4])


def by_clifford(terms: Terms, clifford: Clifford) -> Terms:
    """For Majorana and Pauli terms."""
    clifford, pieces = clifford.padded(Layout(*terms.extent())), []
    for part in terms.parts(1 + _BITS_AT_ONCE // clifford.layout.rows):
        strings, coefficients = as_strings(part, clifford.layout)
        pieces.append(_from_rows(*clifford.images(strings), coefficients, clifford.layout))
    return concatenated(pieces)
