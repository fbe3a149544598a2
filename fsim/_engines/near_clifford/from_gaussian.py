"""A Gaussian state as the rotations that make it from the vacuum."""

import math

import numpy as np

from fsim._base.arrays import Floats
from fsim._base.errors import NotSimulableError
from fsim._base.graphs import components
from fsim._engines.gaussian_state import GaussianState
from fsim._engines.near_clifford.basis import eighths_of
from fsim._program.layout import FIRST_MAJORANA_ROW, SPARE, Layout
from fsim._program.ops import Op, make_ops
from fsim._program.program import Program, program_of_pairs

MOST_MODES = 20
_ROUNDING = 1e-14


def _givens_rotations(matrix: Floats) -> list[tuple[int, int, float]]:
    """Take a pure covariance matrix to the vacuum's, by exp(t g_a g_b) for each (a, b, t) in turn.

    Each mode's first Majorana is paired with some combination of the later ones, which is turned into its
    second. The last mode then comes out empty too, if the parity of all the rows is even.
    """
    rotations = []
    for first in range(0, len(matrix) - 2, 2):
        second = first + 1
        others = second + 1 + np.flatnonzero(np.abs(matrix[first, second + 1 :]) > _ROUNDING)
        for other in others.tolist() or [second + 1] * int(matrix[first, second] < 0):
            double = math.atan2(matrix[first, other], matrix[first, second])
            turn = np.array([[math.cos(double), math.sin(double)], [-math.sin(double), math.cos(double)]])
            matrix[[second, other]] = turn @ matrix[[second, other]]
            matrix[:, [second, other]] = matrix[:, [second, other]] @ turn.T
            rotations.append((second, other, double / 2))
    return rotations


def _rotations_to_vacuum(matrix: Floats) -> list[tuple[int, int, float]]:
    """For a state of either parity. Negating the row that no step touches makes an odd one even."""
    turned = matrix.copy()
    rotations = _givens_rotations(turned)
    if turned[-2, -1] > 0:
        return rotations
    matrix[SPARE + 1] *= -1
    matrix[:, SPARE + 1] *= -1
    return _givens_rotations(matrix)


def _largest_spread(matrix: Floats) -> int:
    """The size in modes of the largest set of Majoranas that covariances tie together."""
    first, second = np.nonzero(np.abs(matrix) > _ROUNDING)
    _, cluster_of = components(first, second, len(matrix))
    return (int(np.bincount(cluster_of[FIRST_MAJORANA_ROW:]).max(initial=0)) + 1) // 2


def preparation(state: GaussianState, layout: Layout, reason: str) -> Program:
    """A program that makes the state. `reason` names what calls for that, for the refusal if it is too large."""
    matrix = state.block(np.arange(state.layout.rows), copies=3)
    modes = _largest_spread(matrix)
    if modes > MOST_MODES:
        raise NotSimulableError(
            f"The Gaussian engine cannot run {reason}, and its state is spread over {modes:,} modes. "
            f"The near-Clifford engine takes over from up to {MOST_MODES}."
        )
    rotations = np.array(_rotations_to_vacuum(matrix)[::-1]).reshape(-1, 3)
    each, angles = np.arange(len(rotations)), -rotations[:, 2]
    ops = make_ops(Op.ROTATION, len(each), start=each, stop=each + 1, angle=angles)
    # Clifford angles stay in the tableau, where 3 pi/4 is pi/4 about the opposite string.
    eighths = np.array([eighths_of(angle) or 0 for angle in angles.tolist()], np.int64)
    ops["code"][eighths == 2], ops["code"][eighths & 1 == 1] = Op.APPLY, Op.CLIFFORD_ROTATION
    pairs = np.where((eighths == 3)[:, None], rotations[:, 1::-1], rotations[:, :2]).astype(np.int64)
    return program_of_pairs(pairs[:, 0], pairs[:, 1], layout)._replace(ops=ops)
