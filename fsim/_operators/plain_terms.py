"""Quick readers of one string in its plainest spelling, for loops that build an operator term by term.

Each returns None for any other spelling and for any mistake. `notation.py` reads those, and explains them.
"""

import re
from typing import Any

import numpy as np

from fsim._algebra.terms import (
    ANNIHILATE,
    CREATE,
    EVEN_MAJORANA,
    HOLE,
    LETTER_BITS,
    PARTICLE,
    QUBIT_SITES,
    X,
    Y,
    Z,
    factor,
)
from fsim._language.targets import INDEX_LIMIT

Plain = tuple[tuple[int, ...], complex] | None  # Factors, in any order, and a weight.

LADDER = {1: CREATE, 0: ANNIHILATE, "n": PARTICLE, "h": HOLE}
POWERS_OF_MINUS_I = (1, -1j, -1, 1j)

PAULI_LETTERS = {"X": factor(QUBIT_SITES, X), "Y": factor(QUBIT_SITES, Y), "Z": factor(QUBIT_SITES, Z)}
_INTEGERS = {int, np.int64, np.int32}
_DIGITS = "[0-9]{1,7}"  # Which keeps an index below INDEX_LIMIT.
_FERMION_TEXT = re.compile(rf"{_DIGITS}\^?(?: {_DIGITS}\^?)*")
_PAULI_TEXT = re.compile(rf"[XYZ]{_DIGITS}(?: [XYZ]{_DIGITS})*")
_MAJORANA_TEXT = re.compile(rf"g{_DIGITS}(?:\*g{_DIGITS})*")


def _pairs(key: tuple[Any, ...], letters: dict[Any, int]) -> Plain:
    factors = []
    try:
        for pair in key:
            if type(pair) is not tuple:
                return None
            site, letter = pair
            if type(site) not in _INTEGERS or not 0 <= site < INDEX_LIMIT:
                return None
            factors.append(int(site) << LETTER_BITS | letters[letter])
    except (KeyError, TypeError, ValueError):
        return None
    return tuple(factors), 1


def plain_fermions(term: tuple[Any, ...] | str) -> Plain:
    """`((3, 1), (0, 0))` or `3^ 0`."""
    if isinstance(term, tuple):
        return _pairs(term, LADDER)
    if not _FERMION_TEXT.fullmatch(term):
        return None
    factors = [
        int(word[:-1]) << LETTER_BITS | CREATE if word[-1] == "^" else int(word) << LETTER_BITS | ANNIHILATE
        for word in term.split()
    ]
    return tuple(factors), 1


def plain_paulis(term: tuple[Any, ...] | str) -> Plain:
    """`((3, "X"), (0, "Z"))` or `X3 Z0`."""
    if isinstance(term, tuple):
        return _pairs(term, PAULI_LETTERS)
    if not _PAULI_TEXT.fullmatch(term):
        return None
    return tuple([int(word[1:]) << LETTER_BITS | PAULI_LETTERS[word[0]] for word in term.split()]), 1


def plain_majoranas(term: tuple[Any, ...] | str) -> Plain:
    """`(3, 0)` or `g3*g0`."""
    if isinstance(term, tuple):
        for index in term:
            if type(index) not in _INTEGERS or not 0 <= index < INDEX_LIMIT:
                return None
        indices: Any = term
    elif _MAJORANA_TEXT.fullmatch(term):
        indices = term[1:].split("*g")
    else:
        return None
    factors = [index >> 1 << LETTER_BITS | EVEN_MAJORANA | index & 1 for index in map(int, indices)]
    if len(set(factors)) < len(factors):
        return None
    return tuple(factors), POWERS_OF_MINUS_I[len(factors) // 2 % 4]
