"""Single strings as users write them: as text, and as the keys of `terms`."""

import numbers
import re
from collections.abc import Callable
from typing import Any, NamedTuple

from fsim._algebra.majorana_string import MajoranaString, paulis_of, string_from
from fsim._algebra.terms import (
    ANNIHILATE,
    CREATE,
    EVEN_MAJORANA,
    HOLE,
    LETTER,
    LETTER_BITS,
    ODD_MAJORANA,
    PARITY,
    PARTICLE,
    QUBIT_SITES,
    X,
    factor,
)
from fsim._language.angles import format_number
from fsim._language.arguments import index_limit_error
from fsim._language.printer import shorten
from fsim._language.targets import INDEX_LIMIT
from fsim._operators.plain_terms import (
    LADDER,
    PAULI_LETTERS,
    POWERS_OF_MINUS_I,
    Plain,
    plain_fermions,
    plain_majoranas,
    plain_paulis,
)

TermKey = tuple[Any, ...]
Monomial = tuple[list[int], complex]  # Factors, in any order, and a weight.

_FERMION = re.compile(r"([nh]?)([0-9]+)([\^†]?)", re.IGNORECASE | re.ASCII)
_PAULI = re.compile(r"([xyz])([0-9]+)", re.IGNORECASE | re.ASCII)


def _index(value: Any) -> int:
    if not isinstance(value, numbers.Integral) or int(value) < 0:
        raise ValueError(f"an index is a whole number from 0, not {value!r}")
    if int(value) >= INDEX_LIMIT:
        raise index_limit_error(value)
    return int(value)


def _digits(text: str) -> int:
    if len(text.lstrip("0")) > 9:
        raise index_limit_error(shorten(text))
    return int(text.lstrip("0") or "0")


def _of_pairs(key: TermKey, letters: dict[Any, int], example: str, rule: str) -> Monomial:
    """A key whose factors are pairs of a site and one of `letters`. The last two arguments are for errors."""
    pairs = []
    for item in key:
        if not isinstance(item, tuple | list) or len(item) != 2:
            raise ValueError(f"a factor is a pair such as {example}, not {item!r}")
        pairs.append((_index(item[0]), item[1]))
    for _, letter in pairs:
        if letter not in tuple(letters):
            raise ValueError(f"{rule}, not {letter!r}")
    return [factor(site, letters[letter]) for site, letter in pairs], 1


def _fermion_monomial(key: TermKey) -> Monomial:
    return _of_pairs(key, LADDER, "(3, 1)", 'an action is 1, 0, "n" or "h"')


def _read_fermion(text: str) -> Monomial:
    key = []
    for word in text.split():
        match = _FERMION.fullmatch(word)
        if match is None or (match[1] and match[3]):
            raise ValueError(f"'{shorten(word)}' is not a fermionic factor. Those look like 3^, 3, n3 or h3")
        key.append((_digits(match[2]), match[1].lower() or len(match[3])))
    return _fermion_monomial(tuple(key))


def _fermion_key(factors: list[int]) -> tuple[TermKey, complex]:
    """Creators ascending, annihilators descending, then h and n ascending."""
    modes: dict[int, list[int]] = {CREATE: [], ANNIHILATE: [], HOLE: [], PARTICLE: []}
    swaps = 0
    for code in factors:
        swaps += len(modes[ANNIHILATE]) * (code & LETTER <= ANNIHILATE)
        modes[code & LETTER].append(code >> LETTER_BITS)
    modes[ANNIHILATE].reverse()
    key = [(mode, action) for action in (1, 0, "h", "n") for mode in modes[LADDER[action]]]
    return tuple(key), 1 - 2 * (swaps % 2)


def _write_fermion(key: TermKey) -> str:
    return " ".join(
        f"{action}{mode}" if isinstance(action, str) else f"{mode}{'^' * action}" for mode, action in key
    )


def string_monomial(string: MajoranaString) -> Monomial:
    """A MajoranaString as ascending factors."""
    factors: list[int] = []
    for index in string.majoranas:
        if index & 1 and factors[-1:] == [factor(index >> 1, EVEN_MAJORANA)]:
            factors[-1] = factor(index >> 1, PARITY)
        else:
            factors.append(factor(index >> 1, EVEN_MAJORANA + (index & 1)))
    odd = 2 * len(factors) - len(string.majoranas)
    factors += [factor(QUBIT_SITES + qubit, X + "XYZ".index(letter)) for qubit, letter in paulis_of(string)]
    return factors, string.sign * POWERS_OF_MINUS_I[odd // 2 % 4]


def monomial_string(factors: list[int]) -> tuple[MajoranaString, complex]:
    """The Hermitian string with ascending Majorana and Pauli factors, and their product in units of it."""
    on_modes = [code for code in factors if code & LETTER < X]
    key, weight = _majorana_key(on_modes)
    return string_from(0, key, _pauli_key(factors[len(on_modes) :])[0]), weight


def _read_majorana(text: str) -> Monomial:
    string = MajoranaString(text)
    if paulis_of(string):
        raise ValueError("a MajoranaOperator has no Pauli factors. Those belong in a QubitOperator")
    return string_monomial(string)


def _majorana_monomial(key: TermKey) -> Monomial:
    indices = [_index(index) for index in key]
    if len(set(indices)) < len(indices):
        raise ValueError("a Majorana is repeated in one product")
    return [factor(index >> 1, EVEN_MAJORANA + (index & 1)) for index in indices], POWERS_OF_MINUS_I[
        len(indices) // 2 % 4
    ]


def read_plain_product(text: str) -> Monomial:
    """OpenFermion's `0, 3`, which is g0 times g3 with no factor to make it Hermitian."""
    indices = [_index(_digits(word)) for word in text.replace(",", " ").split()]
    return [factor(index >> 1, EVEN_MAJORANA + (index & 1)) for index in indices], 1


def _majorana_key(factors: list[int]) -> tuple[TermKey, complex]:
    key = [
        2 * (code >> LETTER_BITS) + side
        for code in factors
        for side, absent in enumerate((ODD_MAJORANA, EVEN_MAJORANA))
        if code & LETTER != absent
    ]
    return tuple(key), POWERS_OF_MINUS_I[-((2 * len(factors) - len(key)) // 2) % 4]


def _pauli_monomial(key: TermKey) -> Monomial:
    return _of_pairs(key, PAULI_LETTERS, '(3, "X")', 'a Pauli is "X", "Y" or "Z"')


def _read_pauli(text: str) -> Monomial:
    key = []
    for word in text.replace("*", " ").split() if text.strip() != "I" else ():
        match = _PAULI.fullmatch(word)
        if match is None:
            raise ValueError(f"'{shorten(word)}' is not a Pauli factor. Those look like X0, Y1 or Z2")
        key.append((_digits(match[2]), match[1].upper()))
    return _pauli_monomial(tuple(key))


def _pauli_key(factors: list[int]) -> tuple[TermKey, complex]:
    return tuple(((code >> LETTER_BITS) - QUBIT_SITES, "XYZ"[code & 3]) for code in factors), 1


class Notation(NamedTuple):
    read: Callable[[str], Monomial]
    monomial: Callable[[TermKey], Monomial]
    key: Callable[[list[int]], tuple[TermKey, complex]]  # With the stored product in units of the key's.
    write: Callable[[TermKey], str]
    plain: Callable[[TermKey | str], Plain]


FERMIONS = Notation(_read_fermion, _fermion_monomial, _fermion_key, _write_fermion, plain_fermions)
MAJORANAS = Notation(
    _read_majorana,
    _majorana_monomial,
    _majorana_key,
    lambda key: "*".join(f"g{j}" for j in key),
    plain_majoranas,
)
PAULIS = Notation(
    _read_pauli,
    _pauli_monomial,
    _pauli_key,
    lambda key: " ".join(f"{p}{qubit}" for qubit, p in key),
    plain_paulis,
)
BY_CLASS_NAME = {"FermionOperator": FERMIONS, "MajoranaOperator": MAJORANAS, "QubitOperator": PAULIS}


def format_sum(terms: dict[TermKey, complex], notation: Notation, separator: str = " ") -> str:
    pieces = []
    for key, value in terms.items():
        if value.real and value.imag:
            sign, size = "+", repr(value)
        else:
            sign, size = "+-"[value.real + value.imag < 0], format_number(abs(value)) + "j" * bool(value.imag)
        pieces.append(f"{sign} {size} [{notation.write(key)}]")
    text = separator.join(pieces) or "+ 0 []"
    return text[2:] if text[0] == "+" else "-" + text[2:]
