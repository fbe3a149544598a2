"""A unitary or orthogonal matrix of size n as at most n (n - 1) / 2 rotations of neighbouring rows, in n layers.

A *Givens rotation* by t is the matrix [[cos t, sin t], [-sin t, cos t]] on two rows. One of them, with a phase on one
of its rows, can clear an entry of a matrix. The entries below the diagonal are cleared from the corner inwards, by
rotations from the right and from the left in turn, and a unitary matrix is then diagonal. This order is known as
Clements's. It gives a brickwork, which is half as deep as clearing one column after another.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fsim._base.arrays import Array, Floats, Integers
from fsim._kernels.compiling import inlined, kernel
from fsim._kernels.dual_use import DualUse

# An entry up to this size is taken for rounding error. It is a tenth of the least angle that a circuit can hold.
NEGLIGIBLE = 1e-13


class Brickwork(NamedTuple):
    """Rotation k multiplies row `rows[k]` by `phases[k]`, and then mixes it with the next row by `angles[k]`.

    After all of them, each row is multiplied by its entry of `last_phases`. A phase is a number of size 1. For a real
    matrix, `phases` are all 1 and `last_phases` are signs.
    """

    rows: Integers
    layers: Integers
    angles: Floats
    phases: Array
    last_phases: Array


@inlined
def _direction(value: Any) -> Any:
    """value / |value|, or 1 for zero."""
    size = math.sqrt(value.real * value.real + value.imag * value.imag)
    return value * (1 / size) if size > 0 else value + 1


@inlined
def _clear(cleared: Array, kept: Array, at: int) -> tuple[float, Any]:
    """Mix two rows or columns so that `cleared[at]` becomes zero. Return the angle, and the phase put on `cleared`."""
    small, large = abs(cleared[at]), abs(kept[at])
    large = large if large > NEGLIGIBLE else 0.0
    phase = _direction(kept[at] * cleared[at].conjugate() * large)
    if phase.real < 0:
        phase, small = -phase, -small
    size = math.sqrt(small * small + large * large)
    cos, sin = large / size, -small / size
    for k in range(len(kept)):
        first, second = phase * cleared[k], kept[k]
        cleared[k], kept[k] = cos * first + sin * second, cos * second - sin * first
    return math.atan2(sin, cos), phase


@inlined
def _append(out: Brickwork, depths: Integers, count: int, row: int, angle: float) -> None:
    """Add a rotation after all that came before, with the phases that wait in `last_phases`.

    A phase that both rows share commutes with the rotation, and a relative sign only reverses its angle. Both go on
    waiting.
    """
    waiting = out.last_phases
    relative = _direction(waiting[row] * waiting[row + 1].conjugate())
    sign = -1.0 if relative.real < 0 else 1.0
    waiting[row] = sign * waiting[row + 1]
    out.rows[count], out.angles[count], out.phases[count] = row, sign * angle, sign * relative
    out.layers[count] = max(depths[row], depths[row + 1])
    depths[row] = depths[row + 1] = out.layers[count] + 1


@kernel
def _decompose(matrix: Array, out: Brickwork, depths: Integers) -> int:
    """Fill in `out`, and return the number of rotations. The matrix is used up.

    Rotations from the right act first, in the order in which they are found. Those from the left act last, in the
    opposite order, so they are kept at the far end of `out` until the diagonal is known.
    """
    size, waiting = len(matrix), out.last_phases
    count, left = 0, len(out.rows)
    for diagonal in range(size - 1):
        for step in range(diagonal + 1):
            if diagonal % 2 == 0:
                row, column = size - 1 - step, diagonal - step
                if abs(matrix[row, column]) > NEGLIGIBLE:
                    angle, phase = _clear(matrix[: row + 1, column], matrix[: row + 1, column + 1], row)
                    waiting[column] *= phase.conjugate()
                    _append(out, depths, count, column, angle)
                    count += 1
            else:
                row, column = size - 1 - diagonal + step, step
                if abs(matrix[row, column]) > NEGLIGIBLE:
                    angle, phase = _clear(matrix[row, column:], matrix[row - 1, column:], 0)
                    left -= 1
                    out.rows[left], out.angles[left], out.phases[left] = row - 1, angle, phase
    for row in range(size):
        waiting[row] *= _direction(matrix[row, row])
    for at in range(left, len(out.rows)):
        row, phase = out.rows[at], out.phases[at]
        _append(out, depths, count, row, out.angles[at])
        waiting[row + 1] *= phase.conjugate()
        count += 1
    return count


_DECOMPOSE = DualUse(_decompose, threshold=1_000_000)


def brickwork_of(matrix: Array) -> Brickwork:
    """The rotations of a matrix of floats or of complex numbers, which must be unitary."""
    size, kind = len(matrix), matrix.dtype
    most = size * (size - 1) // 2
    rows, layers = np.empty((2, most), np.int64)
    out = Brickwork(rows, layers, np.empty(most), np.empty(most, kind), np.ones(size, kind))
    count = _DECOMPOSE.for_size(size**3)(np.array(matrix, order="C"), out, np.zeros(size, np.int64))
    return Brickwork(rows[:count], layers[:count], out.angles[:count], out.phases[:count], out.last_phases)
