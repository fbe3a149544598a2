"""U O U† for the terms of an operator, where U is a tableau."""

import numpy as np

from fsim._algebra.terms import (
    LETTER_BITS,
    Terms,
    concatenated,
)
from fsim._base.arrays import Indices
from fsim._base.turns import phase_factors
from fsim._binary_cliffords.images import Clifford
from fsim._lowering import wiring as permutation
from fsim._lowering.wiring import Wiring
from fsim._operators.bases import phase_rotation, substituted
from fsim._operators.engine_strings import as_strings, terms_of_rows
from fsim._operators.products import moved
from fsim._program.layout import Layout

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
    images, signs, phases = permutation.canonical_form(wiring)
    positions, swaps = np.divmod(images[::2].astype(np.int32), np.int32(2))
    columns = np.stack([signs[::2], signs[1::2], signs[::2] * signs[1::2] * (1 - 2 * swaps)], axis=1)
    terms = moved(terms, positions, swaps, columns.astype(np.complex128), _beyond(wiring.wires & 1))
    turned = np.intersect1d(np.flatnonzero(phases), terms.factors >> LETTER_BITS)
    return substituted(terms, phase_rotation(turned, phases[turned]))


def by_clifford(terms: Terms, clifford: Clifford) -> Terms:
    """For Majorana and Pauli terms."""
    clifford, pieces = clifford.padded(Layout(*terms.extent())), []
    for part in terms.parts(1 + _BITS_AT_ONCE // clifford.layout.rows):
        strings, coefficients = as_strings(part, clifford.layout)
        pieces.append(terms_of_rows(*clifford.images(strings), coefficients, clifford.layout))
    return concatenated(pieces)
