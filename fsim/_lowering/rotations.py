"""Gates as rotations exp(i t P) about strings, up to a global phase."""

import math
from collections.abc import Iterator
from fractions import Fraction

from fsim._algebra.majorana_string import MajoranaString, factors_of, string_from
from fsim._base.turns import FULL_TURN
from fsim._language.gates import Gate
from fsim._language.targets import INDEX, MAJORANA, PAULI_X, PAULI_Y, PAULI_Z, split_products

_PAULI_KINDS = {"X": PAULI_X, "Y": PAULI_Y, "Z": PAULI_Z}

Rotation = tuple[MajoranaString, int]


def string_of(codes: list[int]) -> MajoranaString:
    """The string of one product of target codes."""
    return string_from(*factors_of(codes))


def groups_of(codes: list[int], size: int) -> Iterator[list[list[int]]]:
    """The products among target codes, `size` at a time."""
    products = split_products(codes)
    return (products[at : at + size] for at in range(0, len(products), size))


def controlled_phase(
    first: MajoranaString, second: MajoranaString, turn: int = FULL_TURN // 2
) -> list[Rotation]:
    """A phase where two commuting strings are both -1."""
    return [(first, -(turn // 4)), (second, -(turn // 4)), (first * second, turn // 4)]


def generators_of(gate: Gate, sites: list[int]) -> Iterator[tuple[float, list[int]]]:
    """One mode gate or qubit gate as exp(i c t P), first to last: c, and the target codes of P's factors."""
    for rate, majoranas in gate.rotations:
        yield rate, [MAJORANA | 2 * sites[own // 2] + own % 2 for own in majoranas]
    for k, word in gate.paulis:
        letters = zip(word, sites, strict=True)
        yield k / 2, [_PAULI_KINDS[letter] | site & INDEX for letter, site in letters if letter != "I"]


def gate_rotations(gate: Gate, turn: int, sites: list[int]) -> list[tuple[list[int], int]]:
    """The same at the angle t of a turn, without the global phase: the factors of each P, and c t as a turn.

    That is rounded towards 0, so that opposite rotations stay exactly opposite.
    """
    return [(codes, math.trunc(Fraction(rate) * turn)) for rate, codes in generators_of(gate, sites) if codes]
