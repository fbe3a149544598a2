"""The method for circuits that need the Gaussian engine: run the opening gates once, and the rest for each shot.

If the rest only reads that state out, `readout.py` can do without the engine.
"""

from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from fsim._base.arrays import Bytes, Floats, Indices, Integers
from fsim._engines import gaussian_kernel
from fsim._engines.covariance import CovarianceMatrix
from fsim._engines.gaussian_state import GaussianState
from fsim._kernels.compiling import inlined, kernel
from fsim._kernels.random import Key, new_stream, start_stream
from fsim._kernels.simd import halted
from fsim._program.interpreter import DRAW_AT_RANDOM, DRAW_LIKELIER, Shot, new_shot
from fsim._program.layout import Layout
from fsim._program.ops import FINISHED, Op, OpTrait, make_ops, ops_with
from fsim._program.program import Program, program_of_pairs
from fsim._program.work import work_of
from fsim._sampling.methods.elimination import Elimination
from fsim._sampling.methods.method import Filler, Method
from fsim._sampling.methods.readout import Readout, clear_results, measured_pairs, pack_results
from fsim._sampling.methods.slater import Slater
from fsim._sampling.plan import Plan

_READOUT_SETUP_NANOSECONDS = 3e5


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
        clear_results(shot)
        status = gaussian_kernel.run(program, labels, state, shot)
        if status != FINISHED and not halted(shot.halt):
            return status
        pack_results(results, start.base, out[index])
    return FINISHED


def _split(program: Program) -> tuple[Program, Program]:
    """The unitary ops up to the first that is not, or up to the loop that holds it, and then the rest."""
    ops, codes = program.ops, program.ops["code"]
    shared = ops_with(OpTrait.UNITARY)[codes] | (codes == Op.LOOP) | (codes == Op.END)
    cut = int(np.argmin(np.append(shared, False)))
    open_loops = np.flatnonzero((codes[:cut] == Op.LOOP) & (np.arange(cut) + ops["jump"][:cut] > cut))
    cut = int(open_loops.min(initial=cut))
    return program._replace(ops=ops[:cut]), program._replace(ops=ops[cut:])


def _engine_filler(layout: Layout, program: Program, start: Start, shot: Shot, results: Bytes) -> Filler:
    state = GaussianState(layout)

    def fill(key: Key, block: int, out: Bytes, halt: Bytes) -> None:
        own = shot._replace(halt=halt)
        status = _sample(program, start, state.labels, state.matrix, own, results, key, block, out)
        state.coverage.require_finished(status, program.ops)

    return fill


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
        return _engine_filler(
            self._plan.layout, self.rest, self.start, *self._plan.new_shot(DRAW_AT_RANDOM, self._detect)
        )

    def _pair_filler(self, pairs: Integers) -> Filler:
        """The engine's way to measure some pairs of rows."""
        layout, record = self._plan.layout, np.zeros(len(pairs), np.uint8)
        program = program_of_pairs(pairs[:, 0], pairs[:, 1], layout)
        program = program._replace(ops=make_ops(Op.MEASURE, stop=len(pairs)))
        start = self.start._replace(base=np.packbits(record))
        return _engine_filler(layout, program, start, new_shot(new_stream(), DRAW_AT_RANDOM, record), record)

    @cached_property
    def readout(self) -> Readout | None:
        pairs = measured_pairs(self._plan, self.rest)
        if pairs is None or not len(pairs):
            return None
        labels, lower = self.start.labels, self.start.lower
        outcomes: Method = Elimination(labels[pairs.ravel()], lower, partial(self._pair_filler, pairs))
        if (pairs[:, 0] ^ 1 == pairs[:, 1]).all():  # They are occupations.
            slater = Slater.of_state(labels, lower, pairs[:, 0] // 2)
            outcomes = slater if slater is not None and slater.beats(outcomes, 1) else outcomes
        return Readout(self._plan, self._detect, self.rest, self.start.base, pairs, outcomes)

    def for_shots(self, shots: int) -> Method:
        if self.nanoseconds(shots) < _READOUT_SETUP_NANOSECONDS + 5 * len(self.start.lower):
            return self
        return self.readout or self
