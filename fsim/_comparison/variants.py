"""Circuits that show a wrong sign which a circuit's own record would hide.

A record says nothing of the gates after the last measurement, noise washes signs out, and detectors cancel them.
So each *variant* of a circuit is that circuit without its noise, followed by measurements of the state that it leaves.
"""

from typing import NamedTuple

import numpy as np

from fsim._algebra.majorana_string import MajoranaString
from fsim._circuits.circuit import Circuit
from fsim._comparison.adapters.form import is_clifford
from fsim._language.holding import as_listing
from fsim._language.validation import first_nonunitary
from fsim._simulation.simulator import Simulator

_MOST_SITES = 512
# A wrong sign shows in every shot of a Clifford variant, and as a changed rate in any other.
_CLIFFORD_SHOTS = 256
_OTHER_SHOTS = 4096
# A state with more stabilizers than this is measured by random products of them.
_MOST_STABILIZERS = 32


class Variant(NamedTuple):
    name: str
    circuit: Circuit
    shots: int


def _random_product(strings: list[MajoranaString], rng: np.random.Generator) -> MajoranaString:
    product = strings[rng.integers(len(strings))]
    for string in strings:
        if rng.integers(2) and string != product:
            product = product * string
    return product


def _with_stabilizers_measured(circuit: Circuit, rng: np.random.Generator) -> Circuit:
    """The stabilizers that a Clifford circuit leaves are the same in every shot, up to signs that the record fixes."""
    simulator = Simulator(circuit.num_modes, circuit.num_qubits, int(rng.integers(1 << 62)))
    simulator.do(circuit)
    strings = simulator.stabilizers()
    if len(strings) > _MOST_STABILIZERS:
        strings = [_random_product(strings, rng) for _ in range(_MOST_STABILIZERS)]
    return circuit + f"M {' '.join(map(str, strings))}"


def _entangling(modes: int, qubits: int) -> Circuit:
    """Entangles each site with a new qubit. The state that a circuit then leaves tells all that it does."""
    strings = [f"g{2 * mode}" for mode in range(modes)] + [f"X{qubit}" for qubit in range(qubits)]
    lines = [f"H q{partner}\nCONTROL Z{partner} {string}" for partner, string in enumerate(strings, qubits)]
    return Circuit("\n".join(lines))


def _random_basis(modes: int, qubits: int, rng: np.random.Generator) -> list[str]:
    """Commuting strings: a random pairing of the Majoranas, and a random Pauli on each qubit."""
    pairs = rng.permutation(2 * modes).reshape(-1, 2).tolist()
    return [f"g{a}*g{b}" for a, b in pairs] + [f"{'XYZ'[rng.integers(3)]}{qubit}" for qubit in range(qubits)]


def variants_of(circuit: Circuit, rng: np.random.Generator) -> list[Variant]:
    """One variant starts from the vacuum, and one from a state on which gates that fix the vacuum act too."""
    quiet, modes, qubits = circuit.without_noise(), circuit.num_modes, circuit.num_qubits
    if not 0 < modes + qubits <= _MOST_SITES:
        return []
    if is_clifford(quiet):
        starts = {"final state": Circuit(), "action on any state": _entangling(modes, qubits)}
        return [
            Variant(name, _with_stabilizers_measured(start + quiet, rng), _CLIFFORD_SHOTS)
            for name, start in starts.items()
        ]

    def measuring() -> str:
        return f"M {' '.join(_random_basis(modes, qubits, rng))}"

    variants = [Variant("final state", quiet + measuring(), _OTHER_SHOTS)]
    if first_nonunitary(as_listing(quiet)) is None:
        start = Circuit(f"ROT {' '.join(_random_basis(modes, qubits, rng))}")
        variants.append(Variant("action on a random state", start + quiet + measuring(), _OTHER_SHOTS))
    return variants
