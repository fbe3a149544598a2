"""The Gaussian engine: rotations at any angle about one or two Majoranas, and their measurements.

The state is its covariance matrix, the expectations of -i g_a g_b by slot. That is antisymmetric, so only
the entries with a > b are kept, row after row. The state is pure just when the matrix is orthogonal.
"""

import math
from typing import NamedTuple

import numpy as np

from fsim._arrays import Bytes, Floats, Indices, Records
from fsim._engines.interpreter import REFUSED, UNDETERMINED, Shot, interpret
from fsim._engines.program import Op, Program, span
from fsim._engines.streams import Key, start_stream
from fsim._engines.vectors import halted
from fsim._jit import fused, inlined, kernel, subroutine

# An outcome less likely than this is rounding error, and never happens.
_IMPOSSIBLE = 1e-20
# An entry this small is dropped from a measurement's update. It is far below rounding error, and a product of
# two smaller ones would be subnormal, which is slow.
_NEGLIGIBLE = 1e-100


class Covariance(NamedTuple):
    lower: Floats
    # Scratch: the two columns that a measurement reads.
    first: Floats
    second: Floats


def triangle(rows: int) -> int:
    return rows * (rows - 1) // 2


def vacuum(rows: int) -> Covariance:
    lower, odd = np.zeros(triangle(rows)), np.arange(1, rows, 2)
    lower[odd * (odd + 1) // 2 - 1] = -1
    return Covariance(lower, np.zeros(rows), np.zeros(rows))


@inlined
def _row(a: int) -> int:
    return a * (a - 1) >> 1


@inlined
def _entry(lower: Floats, a: int, b: int) -> float:
    return lower[_row(a) + b] if a > b else -lower[_row(b) + a] if b > a else 0.0


@inlined
def _slots(program: Program, labels: Indices, string: int) -> tuple[int, int, float]:
    """(a, b, s) with a > b, such that a string of two rows is s times -i g_a g_b."""
    start, _ = span(program, string)
    a, b = labels[program.rows[start]], labels[program.rows[start + 1]]
    negated = ((program.heads[string] + 1) >> 1 ^ a ^ b ^ (a < b)) & 1
    return max(a, b) >> 1, min(a, b) >> 1, 1.0 - 2 * negated


@fused
def _evolve(program: Program, labels: Indices, state: Covariance, op: Records, string: int) -> bool:
    """exp(t g_a g_b) takes g_a to cos(2t) g_a + sin(2t) g_b, and g_b to cos(2t) g_b - sin(2t) g_a."""
    start, stop = span(program, string)
    if stop - start != 2:
        return stop == start
    a, b, sign = _slots(program, labels, string)
    cos, sin = (
        (0.0, sign)
        if op["code"] == Op.ROTATE
        else (math.cos(2 * op["value"]), sign * math.sin(2 * op["value"]))
    )
    lower = state.lower
    row_a, row_b = lower[_row(a) : _row(a) + a], lower[_row(b) : _row(b) + b]
    for j in range(len(row_b)):
        row_a[j], row_b[j] = cos * row_a[j] + sin * row_b[j], cos * row_b[j] - sin * row_a[j]
    for j in range(b + 1, a):
        at = _row(j) + b
        row_a[j], lower[at] = cos * row_a[j] - sin * lower[at], cos * lower[at] + sin * row_a[j]
    for j in range(a + 1, len(state.first)):
        at_a, at_b = _row(j) + a, _row(j) + b
        lower[at_a], lower[at_b] = (
            cos * lower[at_a] + sin * lower[at_b],
            cos * lower[at_b] - sin * lower[at_a],
        )
    return True


@subroutine
def _take_column(state: Covariance, a: int, column: Floats) -> None:
    """Move a column out of the matrix, and leave zeros."""
    lower = state.lower
    for j in range(len(column)):
        at = _row(a) + j if j < a else _row(j) + a
        column[j] = 0.0
        if j != a:
            if abs(lower[at]) > _NEGLIGIBLE:
                column[j] = -lower[at] if j < a else lower[at]
            lower[at] = 0.0


@fused
def _add_wedge(state: Covariance, weight: float) -> None:
    """Add weight (v u^T - u v^T), for the columns u and v. Rows and ranges where both vanish are skipped."""
    u, v, low = state.first, state.second, 0
    while low < len(u) and u[low] == 0 and v[low] == 0:
        low += 1
    for j in range(low + 1, len(u)):
        if u[j] != 0 or v[j] != 0:
            row, of_u, of_v = state.lower[_row(j) + low : _row(j) + j], weight * v[j], weight * u[j]
            us, vs = u[low:j], v[low:j]
            for k in range(len(row)):
                row[k] += of_u * us[k] - of_v * vs[k]


@fused
def _measure(program: Program, labels: Indices, state: Covariance, string: int, draw: float) -> int:
    """Wick's theorem gives the new state as an update of rank two."""
    start, stop = span(program, string)
    if stop - start != 2:
        return REFUSED
    a, b, sign = _slots(program, labels, string)
    u, v, mean = state.first, state.second, state.lower[_row(a) + b]
    state.lower[_row(a) + b] = 0.0
    _take_column(state, a, u)
    _take_column(state, b, v)
    # In a pure state each column has the squared length 1 - mean^2. Unlike 1 - |mean|, that keeps its digits
    # when one outcome is nearly certain.
    uu = vv = 0.0
    for j in range(len(u)):
        uu, vv = uu + u[j] * u[j], vv + v[j] * v[j]
    rare = min(math.sqrt(uu * vv) / (2 + 2 * abs(mean)), 0.5)
    rare = rare if rare > _IMPOSSIBLE else 0.0
    likely_bit = int(sign * mean < 0)
    bit = int(draw < (1 - rare if likely_bit else rare))
    value = sign * (1 - 2 * bit)
    _add_wedge(state, value / (2 - 2 * rare if bit == likely_bit else 2 * rare))
    state.lower[_row(a) + b] = value
    return bit + (UNDETERMINED if rare else 0)


@kernel
def run(program: Program, labels: Indices, state: Covariance, shot: Shot) -> int:
    return interpret(program, labels, state, shot, _evolve, _measure)


class Start(NamedTuple):
    """The state that every shot starts from, and the bits that its results are XORed with."""

    labels: Indices
    lower: Floats
    base: Bytes


@kernel
def sample(
    program: Program,
    start: Start,
    labels: Indices,
    state: Covariance,
    shot: Shot,
    results: Bytes,
    key: Key,
    block: int,
    out: Bytes,
) -> None:
    """Run a shot for each row of `out`, and pack its `results`, which the shot's own arrays are views of."""
    for index in range(len(out)):
        if halted(shot.halt):
            return
        start_stream(shot.stream, key, block + index)
        for at in range(len(state.lower)):
            state.lower[at] = start.lower[at]
        for at in range(len(labels)):
            labels[at] = start.labels[at]
        for at in range(len(shot.observables)):
            shot.observables[at] = 0
        for at in range(len(shot.counts)):
            shot.counts[at] = 0
        run(program, labels, state, shot)
        for at in range(out.shape[1]):
            out[index, at] = start.base[at]
        for at in range(len(results)):
            out[index, at >> 3] ^= results[at] << (at & 7)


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
def peek(program: Program, labels: Indices, lower: Floats, scratch: Floats, values: Floats) -> None:
    """The expectation of each of a program's strings, by Wick's theorem."""
    for string in range(len(values)):
        start, stop = span(program, string)
        size, power = stop - start, program.heads[string] + (stop - start) // 2
        for at in range(start, stop):
            power += 2 * labels[program.rows[at]]
        if size == 2 or size == 4:
            a, b = labels[program.rows[start]] >> 1, labels[program.rows[start + 1]] >> 1
            c, d = labels[program.rows[stop - 2]] >> 1, labels[program.rows[stop - 1]] >> 1
            value = _entry(lower, a, b)
            if size == 4:
                value *= _entry(lower, c, d)
                value += _entry(lower, a, d) * _entry(lower, b, c) - _entry(lower, a, c) * _entry(lower, b, d)
        else:
            for i in range(size):
                for j in range(size):
                    scratch[i, j] = _entry(
                        lower, labels[program.rows[start + i]] >> 1, labels[program.rows[start + j]] >> 1
                    )
            value = _pfaffian(scratch, size)
        values[string] = -value if power & 2 else value


@kernel
def block_of(labels: Indices, lower: Floats, out: Floats) -> None:
    """The covariance matrix among the rows with these labels."""
    for i in range(len(labels)):
        for j in range(len(labels)):
            value = _entry(lower, labels[i] >> 1, labels[j] >> 1)
            out[i, j] = 0.0 - value if (labels[i] ^ labels[j]) & 1 else value + 0.0
