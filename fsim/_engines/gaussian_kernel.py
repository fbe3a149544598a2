"""The Gaussian engine: rotations at any angle about one or two Majoranas, and their measurements.

The state is its covariance matrix: see `covariance.py`.
"""

import math
from typing import NamedTuple

import numpy as np

from fsim._base.arrays import Bytes, Floats, Indices, Struct
from fsim._engines.covariance import (
    IMPOSSIBLE,
    CovarianceMatrix,
    add_wedge,
    dot,
    entry,
    labelled_entry,
    note_wear,
    purify_mode,
    row_start,
)
from fsim._kernels.compiling import fused, inlined, kernel, subroutine
from fsim._program.interpreter import REFUSED, UNDETERMINED, Shot, interpret
from fsim._program.ops import Op
from fsim._program.program import Program, span, string_power

# An entry this small is dropped from a measurement's update. It is far below rounding error, and a product of
# two smaller ones would be subnormal, which is slow.
_NEGLIGIBLE = 1e-100
# After a measurement, a mode is purified if its length is off by more than _IMPURE. An outcome rarer than
# _UNLIKELY can magnify errors that the length does not show, and always is. One whose alternative is rarer
# than _HARMLESS magnifies nothing.
_IMPURE, _UNLIKELY, _HARMLESS = 1e-13, 1e-2, 1e-8


@inlined
def signed_slots(program: Program, labels: Indices, string: int) -> tuple[int, int, float]:
    """(a, b, s) with a > b, such that a string of two rows is s times -i g_a g_b."""
    start, _ = span(program, string)
    a, b = labels[program.rows[start]], labels[program.rows[start + 1]]
    negated = ((string_power(program, string) + 1) >> 1 ^ a ^ b ^ (a < b)) & 1
    return max(a, b) >> 1, min(a, b) >> 1, 1.0 - 2 * negated


@fused
def _evolve(program: Program, labels: Indices, state: CovarianceMatrix, op: Struct, string: int) -> bool:
    """exp(t g_a g_b) takes g_a to cos(2t) g_a + sin(2t) g_b, and g_b to cos(2t) g_b - sin(2t) g_a."""
    if op["code"] != Op.CLIFFORD_ROTATION and op["code"] != Op.ROTATION and op["code"] != Op.LEAK:
        return False
    start, stop = span(program, string)
    if stop - start != 2:
        return stop == start
    a, b, sign = signed_slots(program, labels, string)
    cos, sin = (
        (0.0, sign)
        if op["code"] == Op.CLIFFORD_ROTATION
        else (math.cos(2 * op["angle"]), sign * math.sin(2 * op["angle"]))
    )
    lower = state.lower
    row_a, row_b = lower[row_start(a) : row_start(a) + a], lower[row_start(b) : row_start(b) + b]
    for j in range(len(row_b)):
        row_a[j], row_b[j] = cos * row_a[j] + sin * row_b[j], cos * row_b[j] - sin * row_a[j]
    for j in range(b + 1, a):
        at = row_start(j) + b
        row_a[j], lower[at] = cos * row_a[j] - sin * lower[at], cos * lower[at] + sin * row_a[j]
    for j in range(a + 1, len(state.first)):
        at_a, at_b = row_start(j) + a, row_start(j) + b
        lower[at_a], lower[at_b] = (
            cos * lower[at_a] + sin * lower[at_b],
            cos * lower[at_b] - sin * lower[at_a],
        )
    note_wear(state, 1)
    return True


@inlined
def _read_column(state: CovarianceMatrix, a: int, column: Floats) -> None:
    row = state.lower[row_start(a) : row_start(a) + a]
    for j in range(len(row)):
        column[j] = -row[j] if abs(row[j]) > _NEGLIGIBLE else 0.0
    for j in range(a + 1, len(column)):
        value = state.lower[np.uint64(row_start(j) + a)]
        column[np.uint64(j)] = value if abs(value) > _NEGLIGIBLE else 0.0


@inlined
def _clear_column(state: CovarianceMatrix, a: int) -> None:
    row = state.lower[row_start(a) : row_start(a) + a]
    for j in range(len(row)):
        row[j] = 0.0
    for j in range(a + 1, len(state.first)):
        state.lower[np.uint64(row_start(j) + a)] = 0.0


@subroutine
def _rarer_probability(state: CovarianceMatrix, a: int, b: int) -> float:
    """The probability (1 - |mean|)/2 of the rarer outcome of -i g_a g_b.

    This reads columns a and b, without rows a and b, into `first` and `second`.
    In a pure state each has the squared length 1 - mean^2. Unlike 1 - |mean|, that keeps its digits when one
    outcome is nearly certain.
    """
    _read_column(state, a, state.first)
    _read_column(state, b, state.second)
    state.first[a] = state.first[b] = state.second[a] = state.second[b] = 0.0
    lengths = math.sqrt(dot(state.first, state.first) * dot(state.second, state.second))
    rare = min(lengths / (2 + 2 * abs(entry(state.lower, a, b))), 0.5)
    return rare if rare > IMPOSSIBLE else 0.0


@subroutine
def _collapse(state: CovarianceMatrix, a: int, b: int, value: float, probability: float) -> None:
    """Give -i g_a g_b a value that has this probability, once the columns are read.

    By Wick's theorem the other slots change by a matrix of rank two. The plane of the two columns becomes a
    mode of its own, and is where rounding error is magnified.
    """
    u, v, weight = state.first, state.second, value / (2 * probability)
    _clear_column(state, a)
    _clear_column(state, b)
    overlap = add_wedge(state.lower, u, v, weight)
    state.lower[row_start(a) + b] = value
    if probability < 1 - _HARMLESS:
        length = abs(overlap / weight) / math.sqrt(dot(u, u) * dot(v, v))
        if probability < _UNLIKELY or abs(length - 1) > _IMPURE:
            purify_mode(state)
    note_wear(state, len(u) // 8 + 1)


@subroutine
def _measure(program: Program, labels: Indices, state: CovarianceMatrix, string: int, draw: float) -> int:
    start, stop = span(program, string)
    if stop - start != 2:
        return REFUSED
    a, b, sign = signed_slots(program, labels, string)
    rare = _rarer_probability(state, a, b)
    likely_bit = int(sign * entry(state.lower, a, b) < 0)
    bit = int(draw < (1 - rare if likely_bit else rare))
    _collapse(state, a, b, sign * (1 - 2 * bit), 1 - rare if bit == likely_bit else rare)
    return bit + (UNDETERMINED if rare else 0)


@kernel
def run(program: Program, labels: Indices, state: CovarianceMatrix, shot: Shot) -> int:
    return interpret(program, labels, state, shot, _evolve, _measure)


class Weighed(NamedTuple):
    """A state whose measurements are given their outcomes, by a draw of 0 for the bit 1 and of 1 for the bit 0."""

    matrix: CovarianceMatrix
    unrecorded: Bytes  # For each string, whether a reset measures it. Its outcome must be determined.
    logarithm: Floats  # log2 of the probability of the outcomes so far.


@inlined
def _evolve_weighed(program: Program, labels: Indices, state: Weighed, op: Struct, string: int) -> bool:
    return _evolve(program, labels, state.matrix, op, string)


@subroutine
def _measure_weighed(program: Program, labels: Indices, state: Weighed, string: int, draw: float) -> int:
    """Refuses an outcome that is impossible, and a reset whose outcome is not determined."""
    start, stop = span(program, string)
    if stop - start != 2:
        return REFUSED
    a, b, sign = signed_slots(program, labels, string)
    rare = _rarer_probability(state.matrix, a, b)
    likely_bit = int(sign * entry(state.matrix.lower, a, b) < 0)
    if state.unrecorded[string] and rare:
        return REFUSED
    bit = likely_bit if state.unrecorded[string] else int(draw < 0.5)
    chance = 1 - rare if bit == likely_bit else rare
    if not chance:
        state.logarithm[0] = -math.inf
        return REFUSED
    state.logarithm[0] += math.log2(chance)
    _collapse(state.matrix, a, b, sign * (1 - 2 * bit), chance)
    return bit


@subroutine
def weigh(program: Program, labels: Indices, state: Weighed, shot: Shot) -> int:
    """As `run`, with the outcomes given."""
    return interpret(program, labels, state, shot, _evolve_weighed, _measure_weighed)


@subroutine
def _pfaffian(matrix: Floats, size: int) -> float:
    """Of the top left corner of an antisymmetric matrix, by Parlett and Reid's elimination with pivoting."""
    value = 1.0
    for k in range(0, size, 2):
        pivot = k + 1
        for j in range(k + 2, size):
            pivot = j if abs(matrix[k, j]) > abs(matrix[k, pivot]) else pivot
        if pivot != k + 1:
            value = -value
            for j in range(k, size):
                matrix[k + 1, j], matrix[pivot, j] = matrix[pivot, j], matrix[k + 1, j]
            for j in range(k, size):
                matrix[j, k + 1], matrix[j, pivot] = matrix[j, pivot], matrix[j, k + 1]
        value *= matrix[k, k + 1]
        if value == 0:
            return 0.0
        for i in range(k + 2, size):
            for j in range(k + 2, size):
                matrix[i, j] += (matrix[k, j] * matrix[k + 1, i] - matrix[k, i] * matrix[k + 1, j]) / matrix[
                    k, k + 1
                ]
    return value


@kernel
def peek(program: Program, labels: Indices, state: CovarianceMatrix, scratch: Floats, values: Floats) -> None:
    """The expectation of each of a program's strings, by Wick's theorem."""
    lower = state.lower
    for string in range(len(values)):
        start, stop = span(program, string)
        size, power = stop - start, string_power(program, string) + (stop - start) // 2
        for at in range(start, stop):
            power += 2 * labels[program.rows[at]]
        if size == 2 or size == 4:
            a, b = labels[program.rows[start]] >> 1, labels[program.rows[start + 1]] >> 1
            c, d = labels[program.rows[stop - 2]] >> 1, labels[program.rows[stop - 1]] >> 1
            value = entry(lower, a, b)
            if size == 2 and abs(value) > 1 - _UNLIKELY:  # The same probability as a measurement draws with.
                value = math.copysign(1 - 2 * _rarer_probability(state, a, b), value)
            elif size == 4:
                value *= entry(lower, c, d)
                value += entry(lower, a, d) * entry(lower, b, c) - entry(lower, a, c) * entry(lower, b, d)
        else:
            for i in range(size):
                for j in range(size):
                    scratch[i, j] = entry(
                        lower, labels[program.rows[start + i]] >> 1, labels[program.rows[start + j]] >> 1
                    )
            value = _pfaffian(scratch, size)
        values[string] = min(max(-value if power & 2 else value, -1.0), 1.0)


@kernel
def block_of(labels: Indices, lower: Floats, out: Floats) -> None:
    """The covariance matrix among the rows with these labels."""
    for i in range(len(labels)):
        for j in range(len(labels)):
            out[i, j] = labelled_entry(lower, labels[i], labels[j]) + 0.0
