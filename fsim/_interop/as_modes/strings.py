"""Products of Paulis as bit masks, and the strings of Majoranas of which they are the Jordan-Wigner images."""

from collections.abc import Sequence
from functools import lru_cache

from fsim._algebra.majorana_string import string_from, target_of
from fsim._algebra.pauli_masks import from_letters, hermitian, is_negative, sign_of
from fsim._base.bit_sets import bits_of
from fsim._encodings.encoder import Masks
from fsim._encodings.jordan_wigner import JordanWigner
from fsim._encodings.pauli import pauli_of
from fsim._language.targets import INDEX_LIMIT

IDENTITY = Masks(0, 0)
_JORDAN_WIGNER = JordanWigner(INDEX_LIMIT, INDEX_LIMIT)


class NotQuadraticError(Exception):
    """A way of putting a circuit on modes has met a step that the Gaussian engine could not run."""


def masks_of_target(codes: Sequence[int]) -> Masks:
    return _masks_of_target(tuple(codes))


@lru_cache(maxsize=4096)
def _masks_of_target(codes: tuple[int, ...]) -> Masks:
    pauli = pauli_of(list(codes))
    return from_letters(pauli.letters.items(), pauli.negated)


def x_on(qubit: int) -> Masks:
    return Masks(1 << qubit, 0)


def z_on(qubit: int) -> Masks:
    return Masks(0, 1 << qubit)


def majorana(index: int) -> Masks:
    qubit = 1 << index // 2
    return hermitian(qubit, qubit - 1 | qubit * (index % 2))


def turned(product: Masks, axis: Masks, eighths: int) -> Masks:
    """exp(-i k pi/4 P) Q exp(i k pi/4 P) for k eighths, where Q anticommutes with the axis P. It is i^k Q P^k."""
    return product.times(Masks(0, 0, eighths % 4)).times(axis if eighths % 2 else IDENTITY)


def is_negated(product: Masks) -> bool:
    return is_negative(sign_of(product))


def _by_kind(product: Masks) -> tuple[int, int]:
    """The modes p whose g(2p) is a factor, and those whose g(2p+1) is.

    A Majorana leaves a Z on each earlier qubit, so a qubit has one more Z for each X or Y that follows it.
    """
    following, shift = product.x >> 1, 1
    while following >> shift:
        following, shift = following ^ following >> shift, 2 * shift
    odd = product.z ^ following
    return product.x ^ odd, odd


@lru_cache(maxsize=4096)
def weight(product: Masks) -> int:
    """The number of Majoranas."""
    even, odd = _by_kind(product)
    return even.bit_count() + odd.bit_count()


def majoranas_of(product: Masks) -> list[int]:
    even, odd = _by_kind(product)
    return sorted([2 * mode for mode in bits_of(even)] + [2 * mode + 1 for mode in bits_of(odd)])


@lru_cache(maxsize=4096)
def target(product: Masks) -> tuple[int, ...]:
    """The target codes of the string whose image this is. Its Majoranas ascend."""
    majoranas = majoranas_of(product)
    negated = _JORDAN_WIGNER.image(string_from(0, majoranas)).negated != is_negated(product)
    return tuple(target_of(string_from(2 * negated, majoranas)))
