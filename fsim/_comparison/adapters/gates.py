"""Noise on qubits as its outcomes, for the simulators that take products of Paulis."""

from fsim._encodings.jordan_wigner import JordanWigner
from fsim._encodings.noise import images_on
from fsim._encodings.pauli import Pauli, pauli_of
from fsim._language.gates import Role, Trait
from fsim._passes.base import Instruction

# The targets of one gate, each as the codes of its factors.
Group = list[list[int]]

_NO_MODES = JordanWigner(0, 0)  # It leaves qubits where they are.


def outcomes_of(noise: Instruction, group: Group, flag: int) -> tuple[list[Pauli], list[float]]:
    """The errors of which noise applies at most one, and their chances. A herald's also flip the qubit `flag`."""
    gate, chances = noise.gate, list(noise.args)
    if gate.role in (Role.DEPOLARIZE, Role.HERALDED_ERASE):
        errors = images_on([code for (code,) in group], _NO_MODES)[gate.role == Role.DEPOLARIZE :]
        chances = [chances[0] / len(errors)] * len(errors)
    else:
        errors = [Pauli(False, {})] * gate.has(Trait.RECORDS) + list(map(pauli_of, group))
    if gate.has(Trait.RECORDS):
        errors = [Pauli(False, {**error.letters, flag: "X"}) for error in errors]
    return errors, chances
