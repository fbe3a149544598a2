"""Remove the gates of a decomposed circuit that undo each other.

Such a circuit is a list of *acts*: couplings, rotations and measurements of one qubit, and instructions such as noise.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from fsim._base.turns import FULL_TURN, snap_turns, to_radians
from fsim._encodings.pauli import Coupling
from fsim._language.angles import to_turn
from fsim._language.targets import INDEX, KIND, RECORD
from fsim._lowering.rotations import groups_of
from fsim._passes.base import Instruction


class Turn(NamedTuple):
    """exp(i angle P), for one letter on one qubit."""

    qubit: int
    letter: str
    angle: float


class Reading(NamedTuple):
    """The measurement of one letter on one qubit, with the arguments and the line of `origin`."""

    qubit: int
    letter: str
    negated: bool
    origin: Instruction


class Line(NamedTuple):
    """The acts from here on come from this line of the user's circuit."""

    number: int


# An Instruction is one that is passed on as it is, such as noise.
Act = Coupling | Turn | Reading | Instruction | Line


def qubits_of(instruction: Instruction) -> set[int]:
    return {int(code) & INDEX for code in instruction.targets if code & KIND != RECORD}


def gates_in(instruction: Instruction) -> Iterator[list[list[int]]]:
    """The targets of each gate of a line, every one as the codes of its factors."""
    size = instruction.gate.group_size(len(instruction.args))
    return groups_of(np.asarray(instruction.targets).tolist(), size)


def angle_of(rotation: Instruction) -> float:
    return rotation.args[0] if rotation.args else rotation.gate.default


def angle_sum(first: float, second: float) -> float:
    turn = (to_turn(first) + to_turn(second)) % FULL_TURN
    return float(to_radians(snap_turns(np.array(turn))))


class _Runs:
    """The history of one qubit, as runs of acts that have the same letter on it. The acts of a run commute there."""

    def __init__(self) -> None:
        self._runs: list[tuple[str, dict[object, int]]] = []

    def find(self, letter: str, key: object) -> int | None:
        """The position of an act with this key in the latest run, if that has this letter."""
        return self._runs[-1][1].get(key) if self._runs and self._runs[-1][0] == letter else None

    def add(self, letter: str, key: object, position: int) -> None:
        if not self._runs or self._runs[-1][0] != letter:
            self._runs.append((letter, {}))
        self._runs[-1][1][key] = position

    def remove(self, key: object) -> None:
        del self._runs[-1][1][key]
        if not self._runs[-1][1]:
            self._runs.pop()


def cancelled(acts: Iterable[Act]) -> list[Act]:
    """Equal couplings cancel, and turns about one axis add up, if all that stands between commutes with them."""
    kept: dict[int, Act] = {}
    history: dict[int, _Runs] = defaultdict(_Runs)
    for position, act in enumerate(acts):
        if isinstance(act, Coupling):
            sides = (act.first, act.first_letter), (act.second, act.second_letter)
            key = frozenset(sides)
            twin, other = (history[qubit].find(letter, key) for qubit, letter in sides)
            if twin is not None and twin == other:
                del kept[twin]
                for qubit, _ in sides:
                    history[qubit].remove(key)
                continue
            for qubit, letter in sides:
                history[qubit].add(letter, key, position)
        elif isinstance(act, Turn):
            twin = history[act.qubit].find(act.letter, Turn)
            if twin is not None:
                earlier = kept.pop(twin)
                assert isinstance(earlier, Turn)
                history[act.qubit].remove(Turn)
                act = act._replace(angle=angle_sum(earlier.angle, act.angle))
            if not act.angle:
                continue
            history[act.qubit].add(act.letter, Turn, position)
        elif isinstance(act, Reading):
            history[act.qubit].add(act.letter, Reading, position)
        elif isinstance(act, Instruction):
            for qubit in qubits_of(act):
                history[qubit].add("", Instruction, position)
        kept[position] = act
    return list(kept.values())
