"""What each gate does at each multiple of pi/4, worked out from the gate table on import.

The tables are indexed by gate code and by `angle_class`.
"""

import math
from functools import reduce
from itertools import product

import numpy as np

from fsim._arrays import Bools, Complexes, Integers, Records
from fsim._engines.labels import FIELD_BITS, INVERSE_SHIFT
from fsim._engines.permutation import MOVE
from fsim._language.gates import BY_NAME, GATES, PHASE, Gate, Role
from fsim._turns import EIGHTH, QUARTER

OTHER_ANGLE = 8
_SPARE_SLOT = 2  # Of a gate on one mode.

_X, _Y, _Z = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])
_MAJORANAS = {
    1: [_X, _Y],
    2: [np.kron(_X, np.eye(2)), np.kron(_Y, np.eye(2)), np.kron(_Z, _X), np.kron(_Z, _Y)],
}
_FSWAP = np.array([[1, 0, 0, 0], [0, 0, 1, 0], [0, 1, 0, 0], [0, 0, 0, -1]])


def angle_class(turns: Integers) -> Integers:
    """k for the angle k pi/4, and OTHER_ANGLE for the rest."""
    return np.where(turns % EIGHTH, OTHER_ANGLE, turns // EIGHTH)


def slot_pairs(gate: Gate) -> list[tuple[float, int, int]]:
    """A mode gate's rotations as (c, a, b), about -i g_a g_b, with the spare Majorana in the odd ones."""
    return [
        (c, slots[0] if len(slots) == 2 else _SPARE_SLOT, slots[-1]) for c, slots in gate.rotations if slots
    ]


def _relabelling(action: Records) -> int:
    """The `param` of a signed permutation matrix whose row g is U† g U, or -1 for any other matrix."""
    if np.abs(action).max(axis=1).min() < 0.99:
        return -1
    param = 0
    for row, source in enumerate(np.abs(action).argmax(axis=1).tolist()):
        negated = int(action[row, source] < 0)
        param |= (2 * source + negated) << FIELD_BITS * row
        param |= (2 * row + negated) << (INVERSE_SHIFT + FIELD_BITS * source)
    return param


def _majorana_action(gate: Gate, angle: float) -> Records:
    action = np.eye(4)
    for c, a, b in slot_pairs(gate):
        cos, sin = math.cos(2 * c * angle), math.sin(2 * c * angle)
        action[a], action[b] = cos * action[a] + sin * action[b], cos * action[b] - sin * action[a]
    return action


def _unitary(gate: Gate, angle: float) -> Complexes:
    unitary = identity = np.eye(1 << gate.arity, dtype=np.complex128)
    for c, slots in gate.rotations:
        string = (-1j) ** (len(slots) // 2) * reduce(
            np.matmul, [_MAJORANAS[gate.arity][s] for s in slots], identity
        )
        unitary = (math.cos(c * angle) * identity + 1j * math.sin(c * angle) * string) @ unitary
    return unitary


def _move(gate: Gate, angle: float) -> tuple[int, ...]:
    """The MOVE of a fermionic Clifford. Its arity is zero if the gate is none at this angle."""
    unitary, majoranas = _unitary(gate, angle), _MAJORANAS[gate.arity]
    for swap, flip in product(range(gate.arity), range(2)):
        rest = _FSWAP @ unitary if swap else unitary
        diagonal = (reduce(np.matmul, majoranas[::2]).conj().T @ rest if flip else rest).diagonal()
        if np.abs(diagonal).min() > 0.99:
            angles = np.angle([diagonal[gate.arity] / diagonal[0], diagonal[1] / diagonal[0], diagonal[0]])
            return 0, 0, gate.arity, swap, flip, *(round(a * 2 / math.pi) % 4 * QUARTER for a in angles)
    return (0,) * len(MOVE.descr)


RELABELLINGS = np.full((len(GATES), OTHER_ANGLE + 1), -1)
MOVES = np.zeros((len(GATES), OTHER_ANGLE + 1), MOVE)
# The rotations of a mode gate at any angle: |c|, and then (c < 0, a, b) for each.
TURN_RATES = np.zeros(len(GATES))
TURN_STRINGS = np.full((len(GATES), 2, 3), -1)


def _fill_tables() -> None:
    for gate in GATES:
        if gate.role == Role.MODE_GATE:
            for k in range(0, 8, gate.arity):  # No gate on two modes is Clifford at an odd k.
                RELABELLINGS[gate.code, k] = _relabelling(_majorana_action(gate, k * math.pi / 4))
                MOVES[gate.code, k] = _move(gate, k * math.pi / 4) if k % 2 == 0 else 0
            pairs = slot_pairs(gate)[:2]
            TURN_RATES[gate.code] = abs(pairs[0][0])
            TURN_STRINGS[gate.code, : len(pairs)] = [(c < 0, a, b) for c, a, b in pairs]
    MOVES[PHASE.code] = 0, 0, 1, 0, 0, 0, 0, 0  # `moves_of` fills in its angle.
    for name, action in {"X": np.diag([1, -1]), "Y": -np.eye(2), "Z": np.diag([-1, 1]), "H": _X}.items():
        RELABELLINGS[BY_NAME[name].code] = _relabelling(
            np.block([[action, np.zeros((2, 2))], [np.eye(4)[2:]]])
        )


_fill_tables()


def is_fermionic(rows: Records) -> Bools:
    """Which steps are fermionic Cliffords."""
    return MOVES["arity"][rows["gate"], angle_class(rows["turn"])] > 0


def moves_of(rows: Records) -> Records:
    """The moves of steps that are all fermionic Cliffords."""
    moves = MOVES[rows["gate"], angle_class(rows["turn"])]
    moves["start"], moves["stop"] = rows["start"], rows["stop"]
    moves["first"] += np.where(rows["gate"] == PHASE.code, rows["turn"], 0)
    return moves
