"""What a circuit costs on qubits."""

from typing import NamedTuple

from fsim._circuits.circuit import Circuit
from fsim._encodings.encoding import Encoding
from fsim._language.gates import Role, Trait
from fsim._language.holding import as_listing
from fsim._passes.base import TICK, Item, Loop, items_of


class Size(NamedTuple):
    qubits: int
    two_qubit_gates: int
    depth: int


def _counts(items: list[Item]) -> tuple[int, int]:
    """The two-qubit gates, and the layers that hold a gate, a measurement or a reset."""
    gates = layers = 0
    in_layer = False
    for item in items:
        if isinstance(item, Loop):
            inner_gates, inner_layers = _counts(item.body)
            gates, layers = gates + item.passes * inner_gates, layers + item.passes * inner_layers
            in_layer = False
        elif item.gate is TICK:
            in_layer = False
        elif item.gate.has(Trait.ACTS) and not item.gate.has(Trait.NOISE):
            layers, in_layer = layers + (not in_layer), True
            if item.gate.role == Role.QUBIT_GATE and item.gate.arity == 2:
                gates += len(item.targets) // 2
    return gates, layers


def size_of(circuit: Circuit, encoding: Encoding | str) -> Size:
    """The size of `circuit.encoded(encoding, decompose=True)`, with its loops counted pass by pass."""
    image = circuit.encoded(encoding, decompose=True)
    return Size(image.num_qubits, *_counts(items_of(as_listing(image))))
