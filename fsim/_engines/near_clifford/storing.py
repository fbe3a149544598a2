"""The stored form of a Simulator's mirror qubits. Pickles hold it, so it must not change."""

import numpy as np

from fsim._algebra.pauli_masks import NO_VARIABLES, Pauli
from fsim._engines.near_clifford import mirror_kernel
from fsim._engines.near_clifford.agenda import Agenda
from fsim._engines.near_clifford.backlog import Item
from fsim._engines.near_clifford.basis import Basis
from fsim._engines.near_clifford.mirror import Event
from fsim._engines.near_clifford.vectors import Amplitudes, Component
from fsim._stored import Data


def to_data(agenda: Agenda) -> Data:
    """A string is [x, z, power]. Between circuits, all that waits is rotations."""
    basis = agenda.basis
    return {
        "xs": [list(string[:3]) for string in basis.xs.strings],
        "zs": [list(string[:3]) for string in basis.zs.strings],
        "components": {
            str(number): {"columns": component.columns.copy(), "amplitudes": component.content}
            for number, component in enumerate(basis.vectors.distinct())
        },
        "rotations": [[*item.string[:3], item.angles[NO_VARIABLES]] for item in agenda.waiting()],
    }


def from_data(data: Data) -> Agenda:
    agenda = Agenda(basis := Basis(Amplitudes()))
    for x, z in zip(data["xs"], data["zs"], strict=True):
        basis.xs.append(Pauli(*x))
        basis.zs.append(Pauli(*z))
    for component in data["components"].values():
        basis.vectors.adopt(Component(list(component["columns"]), np.array(component["amplitudes"])))
        basis.active |= sum(1 << column for column in component["columns"])
    for x, z, power, angle in data["rotations"]:
        string = Pauli(x, z, power)
        event = Event(int(mirror_kernel.ROTATION), string, angle, key=0, recorded=0, draw=0.0, op=-1)
        agenda.restore(Item(event, string, {NO_VARIABLES: angle}))
    return agenda
