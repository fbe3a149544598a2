"""The method for circuits that need the Gaussian engine: run it for each shot, from a shared start."""

from typing import NamedTuple

import numpy as np

from fsim._base.arrays import Bytes, Floats, Indices, Integers
from fsim._engines import gaussian_kernel
from fsim._engines.covariance import CovarianceMatrix
from fsim._engines.gaussian_state import GaussianState
from fsim._kernels.compiling import inlined, kernel
from fsim._kernels.random import Key, start_stream
from fsim._kernels.simd import halted
from fsim._program.interpreter import DRAW_AT_RANDOM, DRAW_LIKELIER, Shot
from fsim._program.ops import FINISHED, Op, OpTrait, ops_with
from fsim._program.program import Program
from fsim._program.work import work_of
from fsim._sampling.methods.method import Filler, Method
from fsim._sampling.plan import Plan


class Start(NamedTuple):
    """The state that every shot starts from, and the bits that its results are XORed with."""

    labels: Indices
    lower: Floats
    upkeep: Integers
    base: Bytes


@inlined
def restart(start: Start, labels: Indices, state: CovarianceMatrix) -> None:
    for at in range(len(state.lower)):
        state.lower[at] = start.lower[at]
    for at in range(len(state.upkeep)):
        state.upkeep[at] = start.upkeep[at]
    for at in range(len(labels)):
        labels[at] = start.labels[at]


@kernel
def _sample(
    program: Program,
    start: Start,
    labels: Indices,
    state: CovarianceMatrix,
    shot: Shot,
    results: Bytes,
    key: Key,
    block: int,
    out: Bytes,
) -> int:
    """Run a shot for each line of `out`, and pack its `results`, which the shot's own arrays are views of."""
    for index in range(len(out)):
        if halted(shot.halt):
            break
        start_stream(shot.stream, key, block + index)
        restart(start, labels, state)
        for at in range(len(shot.observables)):
            shot.observables[at] = 0
        for at in range(len(shot.counts)):
            shot.counts[at] = 0
        status = gaussian_kernel.run(program, labels, state, shot)
        if status != FINISHED and not halted(shot.halt):
            return status
        for at in range(out.shape[1]):
            out[index, at] = start.base[at]
        for at in range(len(results)):
            out[index, at >> 3] ^= results[at] << (at & 7)
    return FINISHED


def _split(program: Program) -> tuple[Program, Program]:
    """The unitary ops up to the first that is not, or up to the loop that holds it, and then the rest."""
    ops, codes = program.ops, program.ops["code"]
    shared = ops_with(OpTrait.UNITARY)[codes] | (codes == Op.LOOP) | (codes == Op.END)
    cut = int(np.argmin(np.append(shared, False)))
    open_loops = np.flatnonzero((codes[:cut] == Op.LOOP) & (np.arange(cut) + ops["jump"][:cut] > cut))
    cut = int(open_loops.min(initial=cut))
    return program._replace(ops=ops[:cut]), program._replace(ops=ops[cut:])


class SharedStart(Method):
    block = 1

    def __init__(self, plan: Plan, detect: bool, state: GaussianState | None = None) -> None:
        """Shots start from the vacuum, or from a state on the plan's layout."""
        self._plan, self._detect = plan, detect
        self._opening, self.rest = _split(plan.program)
        self.columns = plan.columns(detect)
        self.worker_bytes = GaussianState.bytes_for(plan.layout) + plan.totals.measurements + self.columns
        self.block_nanoseconds = self.worker_bytes / 10 + GaussianState.nanoseconds(
            plan.layout, work_of(self.rest)
        )
        self.start = self._run_opening(GaussianState(plan.layout) if state is None else state.copy())

    def _run_opening(self, state: GaussianState) -> Start:
        shot, results = self._plan.new_shot(DRAW_LIKELIER, self._detect)
        state.run(self._opening, shot, work_of(self._opening))
        if self._detect:
            state.copy().run(self.rest, shot, work_of(self.rest))
        base = np.packbits(results if self._detect else np.zeros_like(results), bitorder="little")
        return Start(state.labels, state.matrix.lower, state.matrix.upkeep, base)

    def filler(self) -> Filler:
        state = GaussianState(self._plan.layout)
        shot, results = self._plan.new_shot(DRAW_AT_RANDOM, self._detect)

        def fill(key: Key, block: int, out: Bytes, halt: Bytes) -> None:
            status = _sample(
                self.rest,
                self.start,
                state.labels,
                state.matrix,
                shot._replace(halt=halt),
                results,
                key,
                block,
                out,
            )
            state.coverage.require_finished(status, self.rest.ops)

        return fill
