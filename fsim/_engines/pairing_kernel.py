"""The pairing engine: a stabilizer state that is a perfect matching of Majoranas, in O(1) a step.

Slot a is paired with b = partner[a] >> 1, and (-1)^partner[a] (-i g_a g_b) stabilizes the state. A string
acts on the state as its *open* Majoranas do: those whose partners it lacks. A step with none or two of them
keeps the state a matching. Any other step is refused, whatever earlier measurements gave.
"""

from typing import NamedTuple

import numpy as np

from fsim._base.arrays import Floats, Indices, Struct
from fsim._kernels.compiling import inlined, kernel, subroutine
from fsim._program.interpreter import REFUSED, UNDETERMINED, Shot, interpret
from fsim._program.ops import Op
from fsim._program.program import Program, span, string_power


class Matching(NamedTuple):
    partner: Indices
    # Scratch for long strings: each slot's place in `factors` plus one, which is zero between steps.
    place: Indices
    factors: Indices


def vacuum(rows: int) -> Matching:
    partner = np.arange(2, 2 * rows + 2, 2, dtype=np.int32)
    partner[1::2] -= 3
    return with_scratch(partner)


def with_scratch(partner: Indices) -> Matching:
    return Matching(partner, np.zeros(len(partner), np.int32), np.empty(len(partner), np.int32))


@inlined
def _pair(partner: Indices, a: int, b: int, sign: int) -> None:
    partner[a], partner[b] = 2 * b + sign, 2 * a + (sign ^ 1)


@inlined
def _exchange(state: Matching, i: int, j: int) -> int:
    """Exchange two factors, and return the power of i that this costs."""
    a, b = state.factors[i], state.factors[j]
    state.factors[i], state.factors[j] = b, a
    state.place[a], state.place[b] = j + 1, i + 1
    return 2 if i != j else 0


@subroutine
def _close_pairs(program: Program, labels: Indices, state: Matching, string: int) -> tuple[int, int]:
    """Return (n, k) such that the string acts as i^k times the product of `factors[:n]`, which are open."""
    start, stop = span(program, string)
    power = string_power(program, string)
    for at in range(start, stop):
        label = labels[program.rows[at]]
        state.factors[at - start], state.place[label >> 1] = label >> 1, at - start + 1
        power += 2 * (label & 1)
    opened, end = 0, stop - start
    while opened < end:
        partner = state.partner[state.factors[end - 1]]
        if state.place[partner >> 1]:
            power += _exchange(state, state.place[partner >> 1] - 1, end - 2) + 3 - 2 * (partner & 1)
            end -= 2
        else:
            power += _exchange(state, opened, end - 1)
            opened += 1
    for at in range(stop - start):
        state.place[state.factors[at]] = 0
    return opened, power & 3


@inlined
def open_part(program: Program, labels: Indices, state: Matching, string: int) -> tuple[int, int, int, int]:
    """Return (n, a, b, sign): the string acts as (-1)^sign if n is 0, and as that times -i g_a g_b if n is 2."""
    start, stop = span(program, string)
    if stop - start == 2:
        a, b = labels[program.rows[start]], labels[program.rows[start + 1]]
        sign = ((string_power(program, string) + 1) >> 1 ^ a ^ b) & 1
        if state.partner[a >> 1] >> 1 == b >> 1:
            return 0, 0, 0, sign ^ (state.partner[a >> 1] & 1)
        return 2, a >> 1, b >> 1, sign
    opened, power = _close_pairs(program, labels, state, string)
    return opened, state.factors[0], state.factors[1], (power + 1) >> 1 & 1


@inlined
def _evolve(program: Program, labels: Indices, state: Matching, op: Struct, string: int) -> bool:
    if op["code"] != Op.CLIFFORD_ROTATION and op["code"] != Op.DECAY:
        return False
    opened, a, b, sign = open_part(program, labels, state, string)
    if op["code"] == Op.DECAY:
        return opened == 0
    if opened == 2:  # The rotation takes g_a to -(-1)^sign g_b, and g_b to (-1)^sign g_a.
        of_a, of_b = state.partner[a], state.partner[b]
        _pair(state.partner, b, of_a >> 1, (of_a ^ sign ^ 1) & 1)
        _pair(state.partner, a, of_b >> 1, (of_b ^ sign) & 1)
    return opened <= 2


@inlined
def _measure(program: Program, labels: Indices, state: Matching, string: int, draw: float) -> int:
    opened, a, b, sign = open_part(program, labels, state, string)
    if opened != 2:
        return REFUSED if opened else sign
    bit = int(draw < 0.5)
    of_a, of_b = state.partner[a], state.partner[b]
    _pair(state.partner, a, b, bit ^ sign)
    # The product of the two old stabilizers commutes with the measurement, so it still holds.
    _pair(state.partner, of_a >> 1, of_b >> 1, (of_a ^ of_b ^ bit ^ sign ^ 1) & 1)
    return UNDETERMINED + bit


@kernel
def run(program: Program, labels: Indices, state: Matching, shot: Shot) -> int:
    return interpret(program, labels, state, shot, _evolve, _measure)


@kernel
def peek(program: Program, labels: Indices, state: Matching, values: Floats) -> None:
    """The expectation of each of a program's strings."""
    for string in range(len(values)):
        opened, _, _, sign = open_part(program, labels, state, string)
        values[string] = 0 if opened else 1 - 2 * sign
