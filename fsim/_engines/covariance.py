"""The covariance matrix G of a pure Gaussian state, and how it is kept pure in floating point.

G holds the expectations of -i g_a g_b by slot. It is antisymmetric, so only the entries with a > b are kept,
row after row. The state is pure just when G G = -1.

Rounding leaves G slightly impure. Gates add to that error slowly, and a measurement multiplies it by up to
the inverse of its outcome's probability. `purify_mode` takes it out again.
"""

from typing import NamedTuple

import numpy as np

from fsim._base.arrays import Floats, Integers
from fsim._kernels.compiling import fused, inlined, subroutine

# An outcome less likely than this is rounding error, and never happens.
IMPOSSIBLE = 1e-20
# Adding this and taking it away again clears numbers so small that their products would be subnormal, which is slow.
FLUSH = 1e-80
# Each step of Newton's method squares the error. After a step from below this, none is left.
_CONVERGED = 1e-8
_MOST_STEPS = 6
# One slot is purified each time that this many rotations a slot have been made.
_ROTATIONS_A_SLOT = 64
_WEAR, _NEXT_SLOT = range(2)


class CovarianceMatrix(NamedTuple):
    lower: Floats
    upkeep: Integers  # Indexed by _WEAR, in rotations, and _NEXT_SLOT.
    # Scratch, each with one entry a slot. A measurement reads its two columns into the first two.
    first: Floats
    second: Floats
    third: Floats
    fourth: Floats


def triangle(size: int) -> int:
    return size * (size - 1) // 2


def vacuum(size: int) -> CovarianceMatrix:
    lower, odd = np.zeros(triangle(size)), np.arange(1, size, 2)
    lower[odd * (odd + 1) // 2 - 1] = -1
    return CovarianceMatrix(lower, np.zeros(2, np.int64), *np.zeros((4, size)))


@inlined
def row_start(a: int) -> int:
    return a * (a - 1) >> 1


@inlined
def entry(lower: Floats, a: int, b: int) -> float:
    return lower[row_start(a) + b] if a > b else -lower[row_start(b) + a] if b > a else 0.0


@inlined
def labelled_entry(lower: Floats, a: int, b: int) -> float:
    """The expectation of -i g g on the rows with these labels."""
    value = entry(lower, a >> 1, b >> 1)
    return -value if (a ^ b) & 1 else value


@fused
def dot(u: Floats, v: Floats) -> float:
    total = 0.0
    for j in range(len(u)):
        total += u[j] * v[j]
    return total


@fused
def add_wedge(lower: Floats, u: Floats, v: Floats, weight: float) -> float:
    """Add weight (v u^T - u v^T) to G, and return weight v^T G u for the new G, which comes almost free.

    Rows and ranges where both vectors vanish are skipped.
    """
    low, overlap = 0, 0.0
    while low < len(u) and u[low] == 0 and v[low] == 0:
        low += 1
    for j in range(low + 1, len(u)):
        if u[j] != 0 or v[j] != 0:
            row, of_u, of_v = lower[row_start(j) + low : row_start(j) + j], weight * v[j], weight * u[j]
            us, vs = u[low:j], v[low:j]
            for k in range(len(row)):
                change = of_u * us[k] - of_v * vs[k]
                row[k] += change
                overlap += change * row[k]
    return overlap


@fused
def _multiply(lower: Floats, vector: Floats, out: Floats) -> None:
    """out = G vector."""
    for j in range(len(vector)):
        row, own, total = lower[row_start(j) : row_start(j) + j], vector[j], 0.0
        for k in range(len(row)):
            total += row[k] * vector[k]
            out[k] -= row[k] * own
        out[j] = total


@subroutine
def _newton_step(matrix: CovarianceMatrix) -> float:
    """Purify the mode that holds the unit vector e = `first`, to first order. Return the squared error found.

    The nearest pure matrix is G - X, with X = -G (G G + 1)/2. The mode is the plane of e and f = G e, and
    this subtracts the rows and columns of X that lie in it. They are x = X e and y = X f.
    """
    lower, e, f, y, x = matrix.lower, matrix.first, matrix.second, matrix.third, matrix.fourth
    _multiply(lower, e, f)
    _multiply(lower, f, y)
    for j in range(len(e)):
        y[j] = (y[j] + e[j]) / 2
    _multiply(lower, y, x)
    error, within_plane = dot(y, y), dot(y, e) / 2
    for j in range(len(e)):  # The part within the plane is both a row and a column, so each takes half.
        x[j], y[j] = within_plane * f[j] - x[j], y[j] - within_plane * e[j]
    add_wedge(lower, e, x, -1.0)
    add_wedge(lower, f, y, -1.0)
    return error


@subroutine
def purify_mode(matrix: CovarianceMatrix) -> None:
    """Remove the impurity of the mode that holds the vector `first`. A pure state is left as it is."""
    length = np.sqrt(dot(matrix.first, matrix.first))
    for j in range(len(matrix.first)):
        matrix.first[j] /= length
    for _ in range(_MOST_STEPS):
        if _newton_step(matrix) < _CONVERGED**2:
            return


@subroutine
def note_wear(matrix: CovarianceMatrix, rotations: int) -> None:
    """Count work, and purify the slots in turn. That bounds the error of any run, for a small share of its time."""
    size = len(matrix.first)
    matrix.upkeep[_WEAR] += rotations
    if matrix.upkeep[_WEAR] >= _ROTATIONS_A_SLOT * size:
        for j in range(size):
            matrix.first[j] = j == matrix.upkeep[_NEXT_SLOT]
        purify_mode(matrix)
        matrix.upkeep[_WEAR], matrix.upkeep[_NEXT_SLOT] = 0, (matrix.upkeep[_NEXT_SLOT] + 1) % size
