"""The laws of Clifford circuits and stabilizer states.

The records that can occur form an affine space over GF(2), and all are equally likely. So a probability is 0, or
1/2 for each dimension of that space.
"""

from functools import cached_property

import numpy as np

from fsim._base.arrays import Bools, Floats, Integers, Words
from fsim._engines.relations import relations_of
from fsim._engines.stabilizer_state import StabilizerState
from fsim._kernels import gf2
from fsim._kernels.random import new_stream
from fsim._program.interpreter import DRAW_AS_RECORDED, RANDOM_OUTCOMES, RANDOM_RESETS, new_shot
from fsim._program.program import Program, string_count
from fsim._sampling.methods.affine import AffineSpace, UniformShots, record_space, space_of
from fsim._sampling.methods.frames import ErrorFrames
from fsim._sampling.methods.method import Method
from fsim._sampling.methods.table import Chooser
from fsim._sampling.outcomes.law import Law, less_span
from fsim._sampling.plan import Plan

_CALL_NANOSECONDS, _SETUP_NANOSECONDS = 3e4, 3e5


class Affine(Law):
    """Uniform over one packed record plus the span of a reduced basis."""

    def __init__(self, base: Words, basis: Words, pivots: Integers, columns: int) -> None:
        self._base, self._basis, self._pivots, self._columns = base, basis, pivots, columns

    def logarithms(self, records: Bools) -> Floats:
        rest = less_span(gf2.pack(records) ^ self._base, self._basis, self._pivots)
        return np.where(rest.any(axis=1), -np.inf, -len(self._pivots))

    def method(self, shots: int) -> Method:
        return UniformShots(space_of(self._basis, self._pivots, self._columns), self._base)


def of_tableau(state: StabilizerState, strings: Program) -> Affine:
    images = state.images(strings)
    relations, base = relations_of(images, images[0]), np.zeros((1, string_count(strings)), np.uint8)
    base[0, relations.bound] = relations.phases >> 1
    return Affine(gf2.pack(base)[0], relations.basis, relations.free, base.size)


class CliffordRuns(Law):
    """Of a plan. A few records are each run on the engine, and many are tested against the space."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan

    @cached_property
    def _space(self) -> Affine:
        reference = self._plan.reference().record
        return Affine(gf2.pack(reference[None])[0], *record_space(self._plan), len(reference))

    def _by_a_run(self, record: Bools) -> float | None:
        """None if a reset had a random outcome, since another outcome might have led to the record."""
        plan = self._plan
        shot = new_shot(new_stream(), DRAW_AS_RECORDED, np.append(record, False).view(np.uint8))
        state = plan.state_type(plan.layout)
        state.coverage.require_finished(state.run(plan.program, shot, plan.work), plan.program.ops)
        if shot.counts[RANDOM_RESETS]:
            return None
        return -float(shot.counts[RANDOM_OUTCOMES]) if np.array_equal(shot.record[:-1], record) else -np.inf

    def _runs_are_cheaper(self, count: int) -> bool:
        plan = self._plan
        if count <= 1:
            return True
        search = AffineSpace.setup_nanoseconds(plan, ErrorFrames(plan, detect=False))
        return count * (plan.shot_nanoseconds() + _CALL_NANOSECONDS) < search + _SETUP_NANOSECONDS

    def logarithms(self, records: Bools) -> Floats:
        if not self._runs_are_cheaper(len(records)):
            return self._space.logarithms(records)
        values = np.empty(len(records))
        for index, record in enumerate(records):
            if (value := self._by_a_run(record)) is None:
                return self._space.logarithms(records)
            values[index] = value
        return values

    def method(self, shots: int) -> Method:
        return Chooser(self._plan, detect=False).choose(shots)
