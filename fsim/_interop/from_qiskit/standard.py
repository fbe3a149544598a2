"""Qiskit's gates on one or two qubits as instructions, up to a global phase.

A gate that fsim has keeps its name. Any other becomes rotations about products of Paulis, chosen so that a gate which
is Clifford as a whole has only Clifford rotations. The standard gates that are missing here have definitions.
"""

import cmath
import math
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache, partial

import numpy as np

from fsim._base.arrays import Complexes
from fsim._base.turns import FULL_TURN, QUARTER, TOLERANCE_RADIANS
from fsim._encodings.pauli import Pauli
from fsim._language.angles import snap, to_turn
from fsim._language.gates import BY_NAME
from fsim._language.targets import QUBIT
from fsim._passes.base import Instruction

Gates = list[Instruction]
_PI = math.pi


def instruction(name: str, targets: list[int], *args: float) -> Instruction:
    """Lines are numbered once the circuit is whole."""
    return Instruction(BY_NAME[name], targets, args, 1)


def on_qubits(name: str, *qubits: int) -> Gates:
    return [instruction(name, [QUBIT | qubit for qubit in qubits])]


def product_of(word: str, qubits: Iterable[int], negated: bool = False) -> Pauli:
    """The product with one letter of the word on each qubit."""
    return Pauli(
        negated, {q: letter for q, letter in sorted(zip(qubits, word, strict=True)) if letter != "I"}
    )


@lru_cache(maxsize=4096)
def _codes(word: str, qubits: tuple[int, ...]) -> list[int]:
    return product_of(word, qubits).codes() if word.strip("I") else []


def rotation(word: str, angle: float, *qubits: int) -> Gates:
    """exp(-i angle/2 P), which is how Qiskit measures angles."""
    codes, angle = _codes(word, qubits), snap(-angle / 2)
    return [instruction("ROT", codes, angle)] if angle and codes else []


def euler(theta: float, phi: float, lam: float, qubit: int) -> Gates:
    """Qiskit's U gate. Where theta is a multiple of pi, only the sum or difference of the other angles counts."""
    turn = to_turn(theta)
    if turn == 0:
        return rotation("Z", phi + lam, qubit)
    if turn == FULL_TURN // 2:
        return on_qubits("Y", qubit) + rotation("Z", phi - lam, qubit)
    if to_turn(phi + lam) == 0 and to_turn(lam) in (QUARTER, 3 * QUARTER):
        return rotation("X", theta if to_turn(lam) == QUARTER else -theta, qubit)
    return rotation("Z", lam, qubit) + rotation("Y", theta, qubit) + rotation("Z", phi, qubit)


def one_qubit_unitary(matrix: Complexes, qubit: int) -> Gates:
    top, bottom = matrix[:, 0] / np.sqrt(np.linalg.det(matrix))
    half_sum, half_difference = (
        cmath.phase(z) * (abs(z) > TOLERANCE_RADIANS / 4) for z in (top.conjugate(), bottom)
    )
    theta = 2 * math.atan2(abs(bottom), abs(top))
    return euler(theta, half_sum + half_difference, half_sum - half_difference, qubit)


def _controlled_phase(angle: float, a: int, b: int) -> Gates:
    if to_turn(angle) == FULL_TURN // 2:
        return on_qubits("CZ", a, b)
    return rotation("Z", angle / 2, a) + rotation("Z", angle / 2, b) + rotation("ZZ", -angle / 2, a, b)


def _exchange(about_xx: float, about_yy: float, beta: float, a: int, b: int) -> Gates:
    """Rotations about XX and YY, between a rotation of the first qubit by beta about Z and its inverse."""
    middle = rotation("XX", about_xx, a, b) + rotation("YY", about_yy, a, b)
    if to_turn(2 * about_xx) == 0:  # The two make Z on both qubits, or nothing.
        return middle
    return rotation("Z", beta, a) + middle + rotation("Z", -beta, a)


def _named(name: str) -> Callable[..., Gates]:
    return lambda *qubits: on_qubits(name, *qubits)


def _about(word: str, angle: float | None = None) -> Callable[..., Gates]:
    return partial(rotation, word) if angle is None else partial(rotation, word, angle)


# Each takes the gate's parameters, and then its qubits.
_GATES: dict[str, Callable[..., Gates]] = {
    **{name: _named(name.upper()) for name in ("x", "y", "z", "h", "s", "cx", "cz")},
    **{f"r{word.lower()}": _about(word) for word in ("X", "Y", "Z", "XX", "YY", "ZZ", "ZX")},
    "id": lambda qubit: [],
    "global_phase": lambda angle: [],
    "sdg": _named("S_DAG"),
    "sx": _about("X", _PI / 2),
    "sxdg": _about("X", -_PI / 2),
    "t": _about("Z", _PI / 4),
    "tdg": _about("Z", -_PI / 4),
    "p": _about("Z"),
    "u1": _about("Z"),
    "u2": lambda phi, lam, qubit: euler(_PI / 2, phi, lam, qubit),
    "u3": euler,
    "u": euler,
    "r": lambda theta, phi, qubit: euler(theta, phi - _PI / 2, _PI / 2 - phi, qubit),
    "cp": _controlled_phase,
    "cu1": _controlled_phase,
    "cs": lambda a, b: _controlled_phase(_PI / 2, a, b),
    "csdg": lambda a, b: _controlled_phase(-_PI / 2, a, b),
    "crz": lambda angle, a, b: rotation("Z", angle / 2, b) + rotation("ZZ", -angle / 2, a, b),
    "crx": lambda angle, a, b: rotation("X", angle / 2, b) + rotation("ZX", -angle / 2, a, b),
    "cry": lambda angle, a, b: rotation("Y", angle / 2, b) + rotation("ZY", -angle / 2, a, b),
    "swap": lambda a, b: on_qubits("CX", a, b) + on_qubits("CX", b, a) + on_qubits("CX", a, b),
    "iswap": lambda a, b: _exchange(-_PI / 2, -_PI / 2, 0, a, b),
    "xx_plus_yy": lambda theta, beta, a, b: _exchange(theta / 2, theta / 2, beta, a, b),
    "xx_minus_yy": lambda theta, beta, a, b: _exchange(theta / 2, -theta / 2, -beta, b, a),
}
NAMES = _GATES.keys()


def standard_gate(name: str, parameters: Sequence[float], qubits: Sequence[int]) -> Gates:
    return _GATES[name](*parameters, *qubits)
