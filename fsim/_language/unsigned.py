"""Targets as strings without their signs, which is all that noise needs of them."""

from collections.abc import Iterable

from fsim._language.targets import INDEX, KIND, MAJORANA, MODE, PAULI_X, PAULI_Y, PAULI_Z, QUBIT, RECORD

# A string without its sign, as the target codes of its Majoranas, Xs and Zs. A product is a symmetric difference.
String = frozenset[int]

MOST_GENERATORS = 10  # Of a joint fault, which is written as all 2^k - 1 products of k strings.


def string_of(codes: Iterable[int]) -> String:
    """The factors of some targets. A mode stands for its parity, and a qubit for its Z."""
    factors = []
    for code in codes:
        kind, index = code & KIND, code & INDEX
        if kind == MODE:
            factors += [MAJORANA | 2 * index, MAJORANA | 2 * index + 1]
        elif kind == PAULI_Y:
            factors += [PAULI_X | index, PAULI_Z | index]
        elif kind != RECORD:
            factors.append((PAULI_Z if kind == QUBIT else kind) | index)
    return frozenset(factors)
