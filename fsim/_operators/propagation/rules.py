"""What each gate and each channel does to a string, as a few actions."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fsim._algebra.majorana_string import sorting_parity
from fsim._algebra.terms import POWERS_OF_I
from fsim._base.arrays import Floats, Integers, Structs, ranges
from fsim._base.turns import EIGHTH, FULL_TURN, QUARTER, to_radians
from fsim._language.gates import Gate, Role, Takes, Trait
from fsim._language.listing import Listing
from fsim._operators.propagation.actions import ACTION, FIRST_ROW, SECOND_ROW, WHOLE, Action

_PAULI_LETTERS = {"I": 0, "X": FIRST_ROW, "Y": SECOND_ROW, "Z": WHOLE}


class _Rotation(NamedTuple):
    """exp(i rate t P), where t is the gate's angle. `letters` and `power` give P, as in an action."""

    rate: float
    letters: int
    power: int = 0


class _Effect(NamedTuple):
    """One action of a channel, with its numbers for each instruction."""

    kind: Action
    letters: int = 0
    keep: float | Floats = 0.0
    share: float | Floats = 0.0


def _of_majoranas(rate: float, factors: tuple[int, ...]) -> _Rotation:
    unpaired = sum(k ^ 1 not in factors for k in factors)
    return _Rotation(rate, sum(1 << k for k in factors), unpaired // 2 + 2 * sorting_parity(list(factors)))


def _of_paulis(eighths: int, word: str) -> _Rotation:
    return _Rotation(eighths / 2, sum(_PAULI_LETTERS[pauli] << 2 * at for at, pauli in enumerate(word)))


def _rotations_of(gate: Gate, turns: Integers) -> tuple[list[_Rotation], Integers] | None:
    """A gate's rotations, first to last, and its t in each instruction. None for a gate not known here."""
    match gate.role:
        case Role.MODE_GATE:
            return [_of_majoranas(rate, factors) for rate, factors in gate.rotations if factors], turns
        case Role.QUBIT_GATE:
            return [_of_paulis(*rotation) for rotation in gate.paulis], np.full_like(turns, QUARTER)
        case Role.BRAID | Role.ROTATION:
            power = gate.arity // 2 if gate.takes is Takes.MAJORANAS else 0
            return [_Rotation(1, 4**gate.arity - 1, power)], turns
        case Role.APPLY:
            return [_Rotation(1, WHOLE)], np.full_like(turns, QUARTER)
        case Role.CPHASE | Role.CONTROL:
            first, second = WHOLE, WHOLE << 2
            rotations = [
                _Rotation(-1 / 4, first),
                _Rotation(-1 / 4, second),
                _Rotation(1 / 4, first | second),
            ]
            return rotations, turns if gate.role == Role.CPHASE else np.full_like(turns, FULL_TURN // 2)
    return None


def _rotating(rotations: list[_Rotation], turns: Integers, backwards: bool) -> Structs:
    """exp(-i t P) O exp(i t P) is cos(2t) O + sin(2t) i O P, where O anticommutes with P."""
    rates, letters, powers = zip(*(rotations[::-1] if backwards else rotations), strict=True)
    # Opposite angles must give exactly opposite sines, and a small sine must keep all its digits, for terms
    # to cancel. So the size of an angle is split into whole quarter turns and a rest, in integers.
    is_negative = turns > FULL_TURN // 2
    sizes = np.where(is_negative, FULL_TURN - turns, turns)
    numerators, denominators = np.array([abs(2.0 * rate).as_integer_ratio() for rate in rates]).T
    doubled = sizes[:, None] // denominators * numerators
    quarters, rest = np.divmod(doubled + EIGHTH, QUARTER)
    phases = POWERS_OF_I[quarters % 4] * np.exp(1j * to_radians(rest - EIGHTH))
    signs = np.outer(np.where(is_negative == backwards, -1, 1), np.sign(rates))
    actions = np.zeros(phases.shape, ACTION)
    kinds = np.where(phases.real == 0, Action.RELABEL.value, Action.ROTATE.value)
    actions["kind"] = np.where(phases.imag == 0, Action.SCALE.value, kinds)
    actions["letters"], actions["power"] = letters, powers
    actions["keep"], actions["share"] = phases.real, phases.imag * signs
    return actions


def _depolarizing(gate: Gate, chances: Floats) -> list[_Effect]:
    """A term that anticommutes with any row of the sites anticommutes with half of all their strings."""
    strings = 4**gate.arity
    drawn_from = strings if gate.role == Role.HERALDED_ERASE else strings - 1
    selections = [_Effect(Action.SELECT, 1 << row) for row in range(2 * gate.arity)]
    return [*selections, _Effect(Action.DAMP, keep=1 - chances * strings / drawn_from)]


def _loss(chances: Floats) -> list[_Effect]:
    """A lone Majorana on the site shrinks by √(1 - p), and the parity Z becomes (1 - p) Z + p.

    In an odd term, the lost particle passes an odd number of Majoranas, so it is 1 that becomes 1 - p + p Z.
    """
    return [
        _Effect(Action.SCALE, WHOLE, np.sqrt(1 - chances)),
        _Effect(Action.SELECT, FIRST_ROW),
        _Effect(Action.DECAY, WHOLE, 1 - chances, chances),
    ]


# The adjoint of each channel that has one probability at most, by the name of its gate.
_CHANNELS: dict[str, Callable[[Gate, Floats], list[_Effect]]] = {
    "ERROR": lambda _, chances: [_Effect(Action.SCALE, WHOLE, 1 - 2 * chances)],
    "DEPOLARIZE1": _depolarizing,
    "DEPOLARIZE2": _depolarizing,
    "HERALDED_ERASE": _depolarizing,
    "LOSS": lambda _, chances: _loss(chances),
    "R": lambda _, chances: _loss(np.ones_like(chances)),
}


def _channel(gate: Gate, chances: Floats) -> Structs:
    effects = _CHANNELS[gate.name](gate, chances)
    actions = np.zeros((len(chances), len(effects)), ACTION)
    for column, effect in enumerate(effects):
        for name, value in effect._asdict().items():
            actions[name][:, column] = value
    return actions


def _mixtures(gate: Gate, listing: Listing, origins: Integers) -> tuple[Structs, Integers]:
    """A term shrinks by twice the total chance of the products that anticommute with it."""
    starts = listing.arg_bounds[origins] + gate.has(Trait.RECORDS)  # A herald's first chance applies nothing.
    products = listing.arg_bounds[origins + 1] - starts
    chances = listing.args[ranges(starts, starts + products)]
    selections, damping = np.zeros(len(chances), ACTION), np.zeros(1, ACTION)
    selections["kind"], selections["share"] = Action.SELECT, chances
    selections["first"] = ranges(np.zeros_like(products), products)
    selections["letters"] = np.where(chances > 0, WHOLE, 0)  # A product with no chance is left out.
    damping["kind"], damping["keep"], damping["share"] = Action.DAMP, 1, -2
    return np.insert(selections, products.cumsum(), damping), products + 1


def actions_of(
    gate: Gate, table: Structs, listing: Listing, backwards: bool
) -> tuple[Structs, Integers] | None:
    """The actions of some steps of one gate, and how many each step has. None if there is no rule."""
    if gate.role in (Role.CHANNEL, Role.HERALDED_CHANNEL):
        return _mixtures(gate, listing, table["origin"])
    if gate.name in _CHANNELS:
        actions = _channel(gate, listing.leading_args()[table["origin"]])
    elif unitary := _rotations_of(gate, table["turn"]):
        actions = _rotating(*unitary, backwards)
    else:
        return None
    return actions.reshape(-1), np.full(len(table), actions.shape[1])


def is_even(gate: Gate) -> bool:
    """Whether a gate is sure to commute with every string on other sites."""
    if gate.role == Role.MODE_GATE:
        return not any(len(factors) % 2 for _, factors in gate.rotations)
    return gate.role == Role.CPHASE or gate.takes in (Takes.QUBITS, Takes.MAJORANAS)
