"""What each gate does at each multiple of pi/4, worked out from the gate table on import.

The tables are indexed by gate code and by `angle_class`.
"""

import math
from functools import reduce
from itertools import product

import numpy as np

from fsim._base.arrays import Array, Bools, Complexes, Integers, Structs
from fsim._base.turns import EIGHTH, QUARTER
from fsim._language.gates import BY_NAME, GATES, PHASE, Args, Gate, Role
from fsim._lowering.wiring import MOVE
from fsim._program.labels import FIELD_BITS, INVERSE_SHIFT, SPARE_FIELD

OTHER_ANGLE = 8

_X, _Y, _Z = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])
_MAJORANAS = {
    1: [_X, _Y],
    2: [np.kron(_X, np.eye(2)), np.kron(_Y, np.eye(2)), np.kron(_Z, _X), np.kron(_Z, _Y)],
}
_FSWAP = np.array([[1, 0, 0, 0], [0, 0, 1, 0], [0, 1, 0, 0], [0, 0, 0, -1]])


def angle_class(turns: Integers) -> Integers:
    """k for the angle k pi/4, and OTHER_ANGLE for the rest."""
    return np.where(turns % EIGHTH, OTHER_ANGLE, turns // EIGHTH)


def _rotated_pairs(gate: Gate) -> list[tuple[float, int, int]]:
    """A mode gate's rotations as (c, a, b), about -i g_a g_b, with the spare Majorana in the odd ones."""
    return [(c, own[0] if len(own) == 2 else SPARE_FIELD, own[-1]) for c, own in gate.rotations if own]


def _relabelling(action: Array) -> int:
    """The `param` of a signed permutation matrix whose row g is U† g U, or -1 for any other matrix."""
    if np.abs(action).max(axis=1).min() < 0.99:
        return -1
    param = 0
    for row, source in enumerate(np.abs(action).argmax(axis=1).tolist()):
        negated = int(action[row, source] < 0)
        param |= (2 * source + negated) << FIELD_BITS * row
        param |= (2 * row + negated) << (INVERSE_SHIFT + FIELD_BITS * source)
    return param


def _majorana_action(gate: Gate, angle: float) -> Array:
    action = np.eye(4)
    for c, a, b in _rotated_pairs(gate):
        cos, sin = math.cos(2 * c * angle), math.sin(2 * c * angle)
        action[a], action[b] = cos * action[a] + sin * action[b], cos * action[b] - sin * action[a]
    return action


def _unitary(gate: Gate, angle: float) -> Complexes:
    unitary = identity = np.eye(1 << gate.arity, dtype=np.complex128)
    majoranas = _MAJORANAS[gate.arity]
    for c, own in gate.rotations:
        string = (-1j) ** (len(own) // 2) * reduce(np.matmul, [majoranas[j] for j in own], identity)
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
            if np.abs(np.sin(2 * angles)).max() > 1e-9:  # A move holds multiples of pi/2 only.
                break
            return 0, 0, gate.arity, swap, flip, *(round(a * 2 / math.pi) % 4 * QUARTER for a in angles)
    return (0,) * len(MOVE.descr)


RELABELLINGS = np.full((len(GATES), OTHER_ANGLE + 1), -1)
MOVES = np.zeros((len(GATES), OTHER_ANGLE + 1), MOVE)
# The rotations of a mode gate at any angle: |c|, and then (c < 0, a, b) for each.
ROTATION_RATES = np.zeros(len(GATES))
ROTATION_PAIRS = np.full((len(GATES), 2, 3), -1)


# Gates that ops or relabellings stand for. Any other is taken apart into its rotations: see `steps.py`.
IS_NATIVE = np.array([not gate.rotations and not gate.paulis for gate in GATES])


def _moves_whole_modes(relabelling: int) -> bool:
    """Whether both Majoranas of each of two modes come from one mode, as RELABEL_PAIR assumes."""
    modes = [relabelling >> (FIELD_BITS * row + 2) & 1 for row in range(2)]
    return relabelling >= 0 and modes[0] == modes[1]


def _rotates_evenly(gate: Gate) -> bool:
    """Whether a gate with an angle rotates one disjoint pair a mode, and all at the same rate."""
    pairs = _rotated_pairs(gate)
    reached = {j for _, a, b in pairs for j in (a, b)}
    return len(reached) == 2 * len(pairs) == 2 * gate.arity and len({abs(c) for c, _, _ in pairs}) == 1


def _add_mode_gate(gate: Gate) -> None:
    """Fill in a gate's entries, if the tables can describe it at every angle that it takes."""
    takes_angle = gate.args is Args.ANGLE
    if gate.arity > 2 or any(len(own) > 2 or (gate.arity, len(own)) == (2, 1) for _, own in gate.rotations):
        return
    # At the other multiples of pi/4, a gate of rate 1/2 is not Clifford.
    rate = max(abs(c) for c, _, _ in _rotated_pairs(gate))
    if takes_angle and not (_rotates_evenly(gate) and rate in (0.5, 1)):
        return
    classes = range(0, 8, int(1 / rate)) if takes_angle else [round(gate.default * 4 / math.pi) % 8]
    relabellings = [_relabelling(_majorana_action(gate, k * math.pi / 4)) for k in classes]
    if min(relabellings) < 0 or (gate.arity == 2 and not all(map(_moves_whole_modes, relabellings))):
        return
    IS_NATIVE[gate.code] = True
    for k, relabelling in zip(classes, relabellings, strict=True):
        RELABELLINGS[gate.code, k] = relabelling
        MOVES[gate.code, k] = _move(gate, k * math.pi / 4) if k % 2 == 0 else 0
    if takes_angle:
        ROTATION_RATES[gate.code] = rate
        ROTATION_PAIRS[gate.code, : gate.arity] = [(c < 0, a, b) for c, a, b in _rotated_pairs(gate)]


def _fill_tables() -> None:
    for gate in GATES:
        if gate.role == Role.MODE_GATE:
            _add_mode_gate(gate)
    MOVES[PHASE.code] = 0, 0, 1, 0, 0, 0, 0, 0  # `moves_of` fills in its angle.
    for name, action in {"X": np.diag([1, -1]), "Y": -np.eye(2), "Z": np.diag([-1, 1]), "H": _X}.items():
        padded = np.block([[action, np.zeros((2, 2))], [np.eye(4)[2:]]])
        RELABELLINGS[BY_NAME[name].code] = _relabelling(padded)
    IS_NATIVE[[BY_NAME[name].code for name in ("X", "Y", "Z", "H", "S", "S_DAG", "CX", "CZ")]] = True


_fill_tables()


def is_fermionic(table: Structs) -> Bools:
    """Which steps are fermionic Cliffords."""
    return MOVES["arity"][table["gate"], angle_class(table["turn"])] > 0


def moves_of(table: Structs) -> Structs:
    """The moves of steps that are all fermionic Cliffords."""
    moves = MOVES[table["gate"], angle_class(table["turn"])]
    moves["start"], moves["stop"] = table["start"], table["stop"]
    moves["first"] += np.where(table["gate"] == PHASE.code, table["turn"], 0)
    return moves
