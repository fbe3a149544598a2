"""Terms of Majoranas as terms of Paulis under an encoding, and back."""

import numpy as np

from fsim._algebra.majorana_string import string_from
from fsim._algebra.pauli_masks import from_letters
from fsim._algebra.terms import (
    EVEN_MAJORANA,
    LETTER,
    LETTER_BITS,
    ODD_MAJORANA,
    PARITY,
    POWERS_OF_I,
    QUBIT_SITES,
    Terms,
    X,
    concatenated,
    factor,
    terms_of,
)
from fsim._base.arrays import Integers, bounds_of, ranges
from fsim._base.bit_sets import bits_of
from fsim._encodings import jordan_wigner_terms
from fsim._encodings.encoder import Encoder
from fsim._encodings.jordan_wigner import JordanWigner
from fsim._encodings.listed import Clashes
from fsim._encodings.local.table import LocalEncoder
from fsim._language.printer import shorten
from fsim._operators import notation
from fsim._operators.products import in_order, require_strings_within_limit
from fsim._operators.summing import total

_SIDES = {EVEN_MAJORANA: (0,), ODD_MAJORANA: (1,), PARITY: (0, 1)}
_TERMS_AT_ONCE = 1 << 12
_JORDAN_WIGNER = JordanWigner(QUBIT_SITES, QUBIT_SITES)  # Its images do not depend on the number of modes.


def _require_room(terms: int, factors: int) -> None:
    require_strings_within_limit(terms, factors / max(terms, 1), terms, f"Writing {factors:,} factors")


def _image_of_factor(code: int, encoder: Encoder) -> tuple[list[int], complex]:
    mode = code >> LETTER_BITS
    image = encoder.image(string_from(0, [2 * mode + side for side in _SIDES[code & LETTER]]))
    factors = [factor(QUBIT_SITES + q, X + "XYZ".index(letter)) for q, letter in image.letters.items()]
    return factors, -1 if image.negated else 1


def _substituted(terms: Terms, images: Terms, which: Integers) -> Terms:
    """Replace factor k of the terms by image `which[k]`, and multiply out."""
    starts, stops = images.bounds[which], images.bounds[which + 1]
    signs = POWERS_OF_I[2 * (terms.sum_by_term(images.coefficients[which].real < 0) % 2)]
    bounds = bounds_of(stops - starts)[terms.bounds]
    return in_order(Terms(bounds, images.factors[ranges(starts, stops)], terms.coefficients * signs))


def _local_images(majoranas: Terms, encoder: LocalEncoder) -> Terms:
    """A term's factors may have no images of their own, so each term is taken whole."""
    monomials = []
    for codes, coefficient in majoranas.monomials():
        string, weight = notation.monomial_string(codes)
        factors, sign = notation.string_monomial(encoder.paulis(string.majoranas))
        monomials.append((factors, sign * weight * coefficient))
    return terms_of(monomials)


def to_paulis(majoranas: Terms, encoder: Encoder = _JORDAN_WIGNER) -> Terms:
    """Distinct strings have distinct images and need no summing, unless an encoding fixes the total parity."""
    if isinstance(encoder, LocalEncoder):
        _require_room(majoranas.size, int(len(majoranas.factors) * encoder.typical_weight))
        return total(_local_images(part, encoder) for part in majoranas.parts(_TERMS_AT_ONCE))
    if isinstance(encoder, JordanWigner):
        return jordan_wigner_terms.to_paulis(majoranas, _require_room)
    codes = np.unique(majoranas.factors)
    _require_room(len(codes), int(10 * len(codes) * encoder.typical_weight))
    images = terms_of([_image_of_factor(code, encoder) for code in codes.tolist()])
    _require_room(majoranas.size, int(images.lengths()[np.searchsorted(codes, majoranas.factors)].sum()))
    parts = majoranas.parts(_TERMS_AT_ONCE)
    return concatenated(_substituted(part, images, np.searchsorted(codes, part.factors)) for part in parts)


def _outside(letters: notation.TermKey) -> ValueError:
    text = shorten(" ".join(f"{letter}{qubit}" for qubit, letter in letters))
    return ValueError(f"{text} is not the image of any product of Majoranas under this encoding.")


def from_paulis(paulis: Terms, encoder: Encoder = _JORDAN_WIGNER) -> Terms:
    """An even product anticommutes with just the Majoranas that it holds, and an odd one with all the others."""
    if isinstance(encoder, JordanWigner):
        return jordan_wigner_terms.from_paulis(paulis, _require_room)
    if isinstance(encoder, LocalEncoder):
        raise ValueError(
            "An operator on qubits cannot be taken back through a local encoding, under which one Pauli string "
            "may stand for several products of Majoranas. Keep the operator that it was made from."
        )
    count = 2 * encoder.modes
    _require_room(count, int(count * encoder.typical_weight))
    clashes = Clashes(encoder.image(string_from(0, [index])).letters.items() for index in range(count))
    monomials = []
    for codes, coefficient in paulis.monomials():
        letters = notation.PAULIS.key(codes)[0]
        wanted, mask = from_letters(letters), clashes.of(letters)
        majoranas = bits_of(mask ^ (1 << count) - 1 if mask.bit_count() % 2 else mask)
        image = encoder.product(majoranas)
        if (image.x, image.z) != (wanted.x, wanted.z):
            raise _outside(letters)
        factors, weight = notation.string_monomial(string_from(wanted.power - image.power, majoranas))
        monomials.append((factors, weight * coefficient))
    return terms_of(monomials)
