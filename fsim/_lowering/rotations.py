"""Unitary steps as rotations exp(i t P), one at a time and up to a global phase."""

from collections.abc import Iterator

from fsim._algebra.strings import MajoranaString, factors_of
from fsim._language.gates import GATES, Gate, Role
from fsim._language.listing import outer_loops
from fsim._language.targets import INDEX, MAJORANA, split_products
from fsim._lowering.steps import Steps
from fsim._turns import EIGHTH, QUARTER, TURN

Rotation = tuple[MajoranaString, int]

# Each gate on one qubit as rotations: the Pauli, and the angle in units of pi/4.
_QUBIT_GATES = {
    **{letter: [(letter, 2)] for letter in "XYZ"},
    "S": [("Z", -1)],
    "S_DAG": [("Z", 1)],
    "H": [("Z", 1), ("X", 1), ("Z", 1)],
}


def string_of(codes: list[int]) -> MajoranaString:
    """The string of one product of target codes."""
    return MajoranaString._of(*factors_of(codes))


def groups_of(codes: list[int], size: int) -> Iterator[list[list[int]]]:
    """The products among target codes, `size` at a time."""
    products = split_products(codes)
    return (products[at : at + size] for at in range(0, len(products), size))


def controlled_phase(first: MajoranaString, second: MajoranaString, turn: int = TURN // 2) -> list[Rotation]:
    """A phase where two commuting strings are both -1."""
    return [(first, -(turn // 4)), (second, -(turn // 4)), (first * second, turn // 4)]


def mode_rotations(gate: Gate, turn: int, modes: list[int]) -> list[Rotation]:
    return [
        (string_of([MAJORANA | 2 * modes[slot // 2] + slot % 2 for slot in slots]), int(2 * rate) * turn // 2)
        for rate, slots in gate.rotations
        if slots
    ]


def _gate_rotations(gate: Gate, turn: int, group: list[list[int]]) -> list[Rotation]:
    codes = [code for product in group for code in product]
    if gate.role == Role.MODE_GATE:
        return mode_rotations(gate, turn, codes)
    if gate.role == Role.QUBIT_GATE:
        if gate.arity == 1:
            return [
                (MajoranaString(f"{letter}{codes[0] & INDEX}"), k * EIGHTH)
                for letter, k in _QUBIT_GATES[gate.name]
            ]
        return controlled_phase(string_of(group[0]), MajoranaString(f"{gate.name[1]}{codes[1] & INDEX}"))
    if gate.role in (Role.CONTROL, Role.CPHASE):
        return controlled_phase(
            string_of(group[0]), string_of(group[1]), TURN // 2 if gate.role == Role.CONTROL else turn
        )
    return [(string_of(codes), QUARTER if gate.role == Role.APPLY else turn)]


def rotations(steps: Steps) -> Iterator[Rotation]:
    """The rotations of unitary steps, first to last."""
    last_rows, row = dict(outer_loops(steps.rows["gate"])), 0
    while row < len(steps.rows):
        code, start, stop, turn, _ = steps.rows[row].tolist()
        if row in last_rows:
            for _ in range(turn):
                yield from rotations(steps.where(slice(row + 1, last_rows[row])))
        for group in groups_of(steps.targets[start:stop].tolist(), GATES[code].arity):
            yield from _gate_rotations(GATES[code], turn, group)
        row = last_rows.get(row, row) + 1
