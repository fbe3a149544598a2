"""From what an operator's constructor is given, as text, keys and numbers, to terms."""

import cmath
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from fsim._algebra.terms import terms_of
from fsim._base.notices import warn_caller
from fsim._operators.deferred import Piece
from fsim._operators.notation import MAJORANAS, Monomial, Notation
from fsim._operators.products import in_order
from fsim._operators.sums_in_text import parse_sum

_PLAIN_NUMBERS = {float, int, complex, np.float64, np.complex128}  # Quicker to recognise than a Number.


def scalar(value: Any) -> complex:
    """A checked coefficient."""
    if type(value) not in _PLAIN_NUMBERS and not isinstance(value, numbers.Number):
        raise TypeError(f"A coefficient is a number, not {value!r}.")
    number = complex(value)
    if not cmath.isfinite(number):
        raise ValueError(f"A coefficient must be finite, not {value}.")
    return number


def _monomials(term: Any, notation: Notation) -> list[Monomial]:
    if isinstance(term, str):
        parsed = parse_sum(term, notation)
        for doubt in parsed.doubts:
            warn_caller(doubt)
        return parsed.monomials
    if isinstance(term, tuple | list):
        if notation is not MAJORANAS and term and isinstance(term[0], numbers.Integral):
            term = (tuple(term),)  # A single factor, such as (3, 1).
        term = {tuple(map(tuple, term)) if term and isinstance(term[0], list) else tuple(term): 1}
    weighted = [(notation.monomial(key), scalar(value)) for key, value in term.items()]
    return [(factors, own * value) for (factors, own), value in weighted]


def read_terms(term: str | tuple[Any, ...] | list[Any] | Mapping[Any, Any], notation: Notation) -> Piece:
    """The terms of text, of one key, or of a dictionary of keys and coefficients."""
    monomials = _monomials(term, notation)
    if len(monomials) == 1:
        factors, weight = monomials[0]
        return tuple(factors), complex(weight)
    return in_order(terms_of(monomials))
