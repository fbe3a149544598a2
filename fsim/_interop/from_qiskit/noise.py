"""The errors of Qiskit Aer that apply products of Paulis at random, as noise instructions."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit import quantum_info

from fsim._algebra.pauli_masks import from_letters
from fsim._encodings.noise import independent_rate
from fsim._encodings.pauli import Pauli
from fsim._interop.from_qiskit.standard import Gates, instruction, product_of
from fsim._language.targets import QUBIT

# The probability of each product, by Qiskit's label, which has the first qubit's letter last.
Mixture = list[tuple[str, float]]

_ROUNDING = 1e-14
_MOST_KRAUS_QUBITS = 4


def _from_kraus(operators: Sequence[Any]) -> Mixture | None:
    """A channel is a mixture of Paulis if its matrix in the basis of Paulis is diagonal."""
    channel = quantum_info.Kraus(list(operators))
    if channel.num_qubits > _MOST_KRAUS_QUBITS:
        return None
    matrix = quantum_info.Chi(channel).data / 2**channel.num_qubits
    chances = matrix.diagonal().real
    if np.abs(matrix - np.diag(chances)).max() > _ROUNDING:
        return None
    labels = quantum_info.pauli_basis(channel.num_qubits).to_labels()
    return [
        (label, chance) for label, chance in zip(labels, chances.tolist(), strict=True) if chance > _ROUNDING
    ]


def _label_of(circuit: Any) -> str | None:
    """The product that a circuit of Pauli gates applies."""
    if any(step.name not in ("id", "x", "y", "z", "pauli") for step in circuit.data):
        return None
    return str(quantum_info.Pauli(circuit).to_label()).lstrip("-i")


def _mixtures(operation: Any) -> list[Mixture | None]:
    """The independent parts of an error."""
    if operation.name == "kraus":
        return [_from_kraus(operation.params)]
    # Aer's only public way to an instruction's error is by Kraus matrices, which are too large for long products.
    error = getattr(operation, "_quantum_error", None)
    if error is None:
        return _mixtures(operation.definition.data[0].operation)
    if hasattr(error, "generators"):
        rates = zip(error.generators.to_labels(), error.rates, strict=True)
        return [[(label, -math.expm1(-2 * rate) / 2)] if rate >= 0 else None for label, rate in rates]
    labels = error.paulis.to_labels() if hasattr(error, "paulis") else list(map(_label_of, error.circuits))
    if None not in labels:
        return [[(str(label), float(p)) for label, p in zip(labels, error.probabilities, strict=True)]]
    return [_from_kraus(quantum_info.Kraus(error).data) if error.num_qubits <= _MOST_KRAUS_QUBITS else None]


def _is_depolarizing(products: list[Pauli], chances: list[float]) -> bool:
    """Whether the products are equally likely, and with the identity multiply as those of one or two qubits do."""
    if len(products) not in (3, 15) or max(chances) - min(chances) > _ROUNDING * max(chances):
        return False
    group = {from_letters(product.letters.items())[:2] for product in products} | {(0, 0)}
    return all((x ^ u, z ^ v) in group for x, z in group for u, v in group)


def channel(products: list[Pauli], chances: list[float]) -> Gates:
    """At most one of some distinct products. An error model takes all but `CHANNEL` without approximation."""
    codes = [code for product in products for code in product.codes()]
    if _is_depolarizing(products, chances):
        qubits, total = (
            sorted({q for product in products for q in product.letters}),
            min(math.fsum(chances), 1),
        )
        if 4 ** len(qubits) == len(products) + 1:
            return [instruction(f"DEPOLARIZE{len(qubits)}", [QUBIT | qubit for qubit in qubits], total)]
        if (rate := independent_rate(total, len(products) + 1)) is not None:
            return [instruction("ERROR", codes, rate)]
    return [instruction("CHANNEL" if len(products) > 1 else "ERROR", codes, *chances)] if products else []


class Errors:
    """Reads each error once, however many times a circuit applies it."""

    def __init__(self) -> None:
        self._known: dict[int, tuple[Any, list[Mixture | None]]] = {}

    def noise(self, operation: Any, qubits: Sequence[int]) -> Gates | None:
        """The instructions of an error, or None if it is no mixture of Paulis."""
        if id(operation) not in self._known:  # Keeping the operation keeps its id from being used again.
            self._known[id(operation)] = operation, _mixtures(operation)
        gates: Gates = []
        for mixture in self._known[id(operation)][1]:
            if mixture is None or any(chance < 0 for _, chance in mixture):
                return None
            chances: dict[str, float] = defaultdict(float)
            for label, chance in mixture:
                if chance and (word := label.lstrip("-i")[::-1]).strip("I"):
                    chances[word] += chance
            gates += channel(
                [product_of(word, qubits) for word in chances], [min(p, 1.0) for p in chances.values()]
            )
        return gates
