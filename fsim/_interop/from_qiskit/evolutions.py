"""exp(-i t H) for a sum H of products of Paulis. If the terms commute, it is one rotation for each.

The terms of a hop or an excitation with a complex coefficient do not commute. But they do once one of its qubits is
turned about Z, which makes the coefficient real.
"""

import cmath
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from fsim._algebra.pauli_index import PauliIndex
from fsim._algebra.pauli_masks import from_letters
from fsim._interop.from_qiskit.standard import Gates, rotation

# The coefficient of each product, which is given as its letters and their qubits.
Terms = dict[tuple[str, tuple[int, ...]], float]

_ROUNDING = 1e-14


def terms_of(operator: Any, qubits: Sequence[int]) -> Terms:
    """Of a `SparsePauliOp`, a `SparseObservable`, or a list of them, whose qubit k is `qubits[k]`."""
    terms: Terms = defaultdict(float)
    for part in operator if isinstance(operator, list) else [operator]:
        paulis = part.as_paulis() if hasattr(part, "as_paulis") else part  # That writes out projectors.
        for word, places, coefficient in paulis.to_sparse_list():
            factors = sorted(zip((qubits[place] for place in places), word, strict=True))
            terms["".join(letter for _, letter in factors), tuple(q for q, _ in factors)] += coefficient.real
    return {product: coefficient for product, coefficient in terms.items() if coefficient and product[0]}


def _all_commute(terms: Terms) -> bool:
    earlier = PauliIndex()
    for number, (word, qubits) in enumerate(terms):
        product = from_letters(zip(qubits, word, strict=True))
        if earlier.anticommuting(product):
            return False
        earlier.multiply(1 << number, product)
    return True


def _rotations(terms: Terms, time: float) -> Gates:
    return [
        gate for (word, qubits), value in terms.items() for gate in rotation(word, 2 * time * value, *qubits)
    ]


def _turned(terms: Terms) -> tuple[int, float, Terms] | None:
    """A qubit on which every term has X or Y, an angle, and the sum that a turn by that angle makes into this one."""
    flipped = [{q for q, letter in zip(qubits, word, strict=True) if letter != "Z"} for word, qubits in terms]
    qubit = min(set.intersection(*flipped), default=None)
    if qubit is None:
        return None
    # Two terms that differ only on that qubit are one complex number, x + i y.
    pairs: dict[tuple[str, tuple[int, ...]], complex] = defaultdict(complex)
    for (word, qubits), value in terms.items():
        at = qubits.index(qubit)
        pairs[f"{word[:at]}.{word[at + 1 :]}", qubits] += value * (1 if word[at] == "X" else 1j)
    angle, turned = cmath.phase(next(iter(pairs.values()))), Terms()
    for (word, qubits), pair in pairs.items():
        pair *= cmath.exp(-1j * angle)
        for letter, value in ("X", pair.real), ("Y", pair.imag):
            if abs(value) > _ROUNDING * abs(pair):
                turned[word.replace(".", letter), qubits] = value
    return qubit, angle, turned


def exactly(terms: Terms, time: float) -> Gates | None:
    """The gates of the evolution, or None if it would need a product formula."""
    if not time or _all_commute(terms):
        return _rotations(terms, time)
    if (found := _turned(terms)) and _all_commute(found[2]):
        qubit, angle, turned = found
        return rotation("Z", -angle, qubit) + _rotations(turned, time) + rotation("Z", angle, qubit)
    return None
