"""The laws of Gaussian circuits and states.

A record's probability is the product of those of its bits, each given the earlier ones, and the engine tells
those as it measures. In a state of many modes, a determinant gives the same product sooner.
"""

import numpy as np

from fsim._base.arrays import Bools, Bytes, Floats, Indices, ranges
from fsim._base.threads import run_workers
from fsim._engines import gaussian_kernel
from fsim._engines.gaussian_kernel import Weighed
from fsim._engines.gaussian_state import GaussianState
from fsim._kernels.compiling import kernel
from fsim._kernels.random import new_stream
from fsim._kernels.simd import halted
from fsim._program.interpreter import DRAW_AS_RECORDED, RECORDED, Shot, new_shot
from fsim._program.ops import FINISHED, Op
from fsim._program.program import Program, string_count, string_powers
from fsim._sampling.methods.method import Method
from fsim._sampling.methods.shared_start import SharedStart, Start, restart
from fsim._sampling.outcomes.law import Law, UnrecordedOutcome
from fsim._sampling.outcomes.state_plan import StatePlan
from fsim._sampling.plan import Plan

_MODES_FOR_A_DETERMINANT = 256
# A pivot below this may be rounding error in the place of a zero. The engine's measurements can tell.
_DOUBTFUL = 1e-8


@kernel
def _weigh(
    program: Program, start: Start, labels: Indices, state: Weighed, shot: Shot, records: Bytes, out: Floats
) -> int:
    """Return FINISHED, or the index of an op that the engine refuses though the record is possible so far."""
    for index in range(len(out)):
        if halted(shot.halt):
            break
        restart(start, labels, state.matrix)
        shot.counts[RECORDED], state.logarithm[0] = 0, 0.0
        for at in range(records.shape[1]):
            shot.record[at] = records[index, at]
        status = gaussian_kernel.weigh(program, labels, state, shot)
        if status != FINISHED and state.logarithm[0] > -np.inf and not halted(shot.halt):
            return status
        out[index] = state.logarithm[0]
        for at in range(
            records.shape[1]
        ):  # A herald that never strikes writes its bit without a measurement.
            if shot.record[at] != records[index, at]:
                out[index] = -np.inf
    return FINISHED


class GaussianRuns(Law):
    """Of a plan. The gates before its first measurement run once."""

    def __init__(self, plan: Plan, start: GaussianState | None = None) -> None:
        self._plan, self._start = plan, start

    def method(self, shots: int) -> Method:
        method = SharedStart(self._plan, detect=False, state=self._start).for_shots(shots)
        method.prepare()
        return method

    def logarithms(self, records: Bools) -> Floats:
        shared, state = SharedStart(self._plan, False, self._start), GaussianState(self._plan.layout)
        program, out = shared.rest, np.empty(len(records))
        resets = program.ops[program.ops["code"] == Op.RESET]
        unrecorded = np.zeros(string_count(program), np.uint8)
        unrecorded[ranges(resets["start"], resets["stop"])] = 1
        shot = new_shot(new_stream(), DRAW_AS_RECORDED, np.zeros(records.shape[1] + 1, np.uint8))
        weighed, bits = Weighed(state.matrix, unrecorded, np.zeros(1)), np.array(records, np.uint8, order="C")
        (status,) = run_workers(
            lambda halt: _weigh(
                program, shared.start, state.labels, weighed, shot._replace(halt=halt), bits, out
            ),
            1,
            shared.nanoseconds(len(records)),
        )
        if status != FINISHED and program.ops["code"][status] == Op.RESET:
            raise UnrecordedOutcome(status + len(self._plan.program.ops) - len(program.ops))
        state.coverage.require_finished(status, program.ops)
        return out


class GaussianPairs(GaussianRuns):
    """Of commuting strings of two rows each, in a state."""

    def __init__(self, state: GaussianState, measuring: Program) -> None:
        super().__init__(StatePlan(GaussianState, state.layout, measuring), state)
        self._state, self._pairs = state, measuring

    def _by_determinant(self, record: Bools) -> float:
        """P² = det((G + D)/2), where D is the covariance matrix that the outcomes leave. NaN if that is in doubt."""
        import scipy.linalg  # Samplers start sooner without it.

        matrix, firsts = self._state.block(self._pairs.rows.astype(np.int64)), 2 * np.arange(len(record))
        values = np.where(record ^ (string_powers(self._pairs) == 1), -1.0, 1.0)
        matrix[firsts, firsts + 1] += values
        matrix[firsts + 1, firsts] -= values
        factors, _, _ = scipy.linalg.lapack.dgetrf(matrix.T, overwrite_a=True)
        pivots = np.abs(factors.diagonal())
        return np.nan if pivots.min() < _DOUBTFUL else float(np.log2(pivots / 2).sum() / 2)

    def logarithms(self, records: Bools) -> Floats:
        rows = self._pairs.rows
        if self._state.layout.modes < _MODES_FOR_A_DETERMINANT or len(np.unique(rows)) < len(rows):
            return super().logarithms(records)
        values = np.array([self._by_determinant(record) for record in records], np.float64)
        if (doubtful := np.isnan(values)).any():
            values[doubtful] = super().logarithms(records[doubtful])
        return values
