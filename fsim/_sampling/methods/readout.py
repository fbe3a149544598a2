"""The end of a Gaussian circuit, if all its measurements commute: draw their outcomes first, and then run it.

Fermionic Cliffords, braids, noise, resets and feedback only change labels, and all that differs between shots is
their signs. So a program with no other gates measures the same pairs of slots in every shot. If those pairs are
disjoint, their outcomes can be drawn together and in any order, which `slater.py` and `elimination.py` do. The
program then runs with each measurement looking its outcome up. That takes care of repeated and inverted targets,
misread bits and detectors.
"""

from typing import NamedTuple

import numpy as np

from fsim._base.arrays import Bytes, Indices, Integers, Struct
from fsim._base.threads import run_workers
from fsim._engines.gaussian_kernel import signed_slots
from fsim._engines.gaussian_state import GaussianState
from fsim._kernels.compiling import inlined, kernel, subroutine
from fsim._kernels.random import Key, start_stream
from fsim._kernels.simd import halted
from fsim._program.interpreter import DRAW_AT_RANDOM, REFUSED, Shot, interpret
from fsim._program.labels import identity_labels
from fsim._program.ops import FINISHED
from fsim._program.program import Program, span
from fsim._program.work import work_of
from fsim._sampling.methods.method import Filler, Method
from fsim._sampling.plan import Plan

_UNPAIRED = -1


class Outcomes(NamedTuple):
    """What stands in for the state. Bit k of `bits` is 1 if -i g g is -1 on the slots 2k + 1 and 2k, in that order."""

    partners: Indices  # By slot. A measurement of two slots without partners pairs them.
    bits: Bytes


@inlined
def _refuse_gate(program: Program, labels: Indices, state: Outcomes, op: Struct, string: int) -> bool:
    return False


@subroutine
def _look_up(program: Program, labels: Indices, state: Outcomes, string: int, draw: float) -> int:
    start, stop = span(program, string)
    if stop - start != 2:
        return REFUSED
    a, b, sign = signed_slots(program, labels, string)
    if state.partners[a] != b:
        if state.partners[a] != _UNPAIRED or state.partners[b] != _UNPAIRED:
            return REFUSED
        state.partners[a], state.partners[b] = b, a
    return (state.bits[a >> 4] >> (a >> 1 & 7) & 1) ^ (sign < 0)


@inlined
def clear_results(shot: Shot) -> None:
    for at in range(len(shot.observables)):
        shot.observables[at] = 0
    for at in range(len(shot.counts)):
        shot.counts[at] = 0


@inlined
def pack_results(results: Bytes, base: Bytes, out: Bytes) -> None:
    for at in range(len(out)):
        out[at] = base[at]
    for at in range(len(results)):
        out[at >> 3] ^= results[at] << (at & 7)


class Start(NamedTuple):
    """The labels that every shot starts from, and the bits that its results are XORed with."""

    labels: Indices
    partners: Indices
    base: Bytes


@kernel
def _run(
    program: Program,
    start: Start,
    labels: Indices,
    shot: Shot,
    results: Bytes,
    key: Key,
    block: int,
    drawn: Bytes,
    out: Bytes,
) -> int:
    """Run a shot for each line of `drawn`, and pack its `results`, which the shot's own arrays are views of."""
    for index in range(len(out)):
        start_stream(shot.stream, key, ~(block + index))  # The block's own stream drew the outcomes.
        for at in range(len(labels)):
            labels[at] = start.labels[at]
        clear_results(shot)
        status = interpret(
            program, labels, Outcomes(start.partners, drawn[index]), shot, _refuse_gate, _look_up
        )
        if status != FINISHED:
            return FINISHED if halted(shot.halt) else status
        pack_results(results, start.base, out[index])
    return FINISHED


def shot_nanoseconds(plan: Plan, program: Program) -> float:
    work = work_of(program)
    return (
        20 + plan.layout.rows / 4 + 10 * (work.ops + work.measurements) + 2 * work.sites + 4 * work.channels
    )


def measured_pairs(plan: Plan, program: Program) -> Integers | None:
    """The rows of each pair that a program measures, as they stand at its start, and in their order.

    None if two pairs overlap, or if the program has a gate for the engine.
    """
    rows = plan.layout.rows
    start = Start(identity_labels(rows), np.full(rows, _UNPAIRED, np.int32), np.zeros(0, np.uint8))
    shot, _ = plan.new_shot(DRAW_AT_RANDOM, detect=False)
    drawn, out = np.zeros((1, rows), np.uint8), np.zeros((1, 0), np.uint8)

    def run(halt: Bytes) -> int:
        labels, own = start.labels.copy(), shot._replace(halt=halt)
        return _run(program, start, labels, own, start.base, (0, 0, 0, 0), 0, drawn, out)

    if run_workers(run, 1, shot_nanoseconds(plan, program)) != [FINISHED]:
        return None
    firsts = np.flatnonzero(start.partners > np.arange(rows))
    return np.column_stack([firsts, start.partners[firsts]])


class Readout(Method):
    block = 1

    def __init__(
        self, plan: Plan, detect: bool, program: Program, base: Bytes, pairs: Integers, outcomes: Method
    ) -> None:
        """`outcomes` draws a bit for each of the `measured_pairs`."""
        self._plan, self._detect, self._program, self.outcomes = plan, detect, program, outcomes
        rows = np.arange(plan.layout.rows, dtype=np.int32)
        labels = np.empty_like(rows)
        labels[np.append(pairs[:, ::-1], np.delete(rows, pairs.ravel()))] = 2 * rows
        self._start = Start(labels, rows ^ 1, base)
        self.columns = plan.columns(detect)
        self.worker_bytes = outcomes.worker_bytes + plan.totals.measurements + self.columns
        self.block_nanoseconds = outcomes.block_nanoseconds + shot_nanoseconds(plan, program)

    def prepare(self) -> None:
        self.outcomes.prepare()

    def filler(self) -> Filler:
        draw, labels = self.outcomes.filler(), self._start.labels.copy()
        shot, results = self._plan.new_shot(DRAW_AT_RANDOM, self._detect)

        def fill(key: Key, block: int, out: Bytes, halt: Bytes) -> None:
            drawn = np.empty((len(out), -(-self.outcomes.columns // 8)), np.uint8)
            draw(key, block, drawn, halt)
            own = shot._replace(halt=halt)
            status = _run(self._program, self._start, labels, own, results, key, block, drawn, out)
            GaussianState.coverage.require_finished(status, self._program.ops)

        return fill
