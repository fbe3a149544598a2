"""A circuit made ready for the two jobs that workers do: count drawn shots, and weigh listed cases."""

import copy
import threading
import time
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fsim._base.arrays import Bools, Bytes, Floats, Words
from fsim._campaigns.jobs import Job
from fsim._circuits.circuit import Circuit
from fsim._engines.gaussian_state import GaussianState
from fsim._engines.near_clifford.state import NearCliffordState
from fsim._kernels.random import Key
from fsim._language.holding import as_listing
from fsim._program.ops import OpTrait, ops_with
from fsim._program.work import work_of
from fsim._rare_errors.cases import CaseLister, Cases, Discarding
from fsim._rare_errors.decoding import Verdicts
from fsim._rare_errors.fault_numbers import FaultNumbers
from fsim._rare_errors.faults import Faults, find_faults
from fsim._rare_errors.fixed_faults import FaultTables, FixedFaults
from fsim._rare_errors.histories import TooManyHistories, histories
from fsim._sampling.methods.method import Method
from fsim._sampling.methods.table import Chooser
from fsim._sampling.near_clifford.method import ScriptedShots, Steerer
from fsim._sampling.near_clifford.planning import Planning, packed_columns
from fsim._sampling.plan import Plan

# Methods and their blocks are chosen as for a call that draws so many shots, or that takes so long.
_TYPICAL_SHOTS, _TYPICAL_NANOSECONDS = 1 << 20, 1e8
_PIECE_BYTES = 1 << 20
# The near-Clifford engine takes an outcome that is less likely than this for impossible.
_IMPOSSIBLE = 1e-20
_ANY_ANGLE = ops_with(OpTrait.ANY_ANGLE)
# A Gaussian circuit needs few amplitudes if it has very few rotations, or few modes and not too many rotations.
_FEW_ROTATIONS, _FEW_MODES, _MOST_ROTATIONS = 12, 10, 1000


class Draw(NamedTuple):
    """Count shots with this number of faults, or with any if it is None, from the streams of some blocks."""

    number: int | None
    block: int
    shots: int


class Counted(NamedTuple):
    shots: int
    discards: int
    errors: int


class Weigh(NamedTuple):
    """Sum the odds of some cases by their verdicts. Give up if they have more histories than `most`."""

    number: int
    cases: Cases
    most: float
    confirms: bool  # Whether the decoder must show that it gives each case the same verdict every time.


class Weighed(NamedTuple):
    kept: float
    errors: float


class Stop(NamedTuple):
    """When a job is to end early. Kernels watch the flag. The deadline is on the clock that processes share."""

    halt: Bytes
    deadline: float

    def is_due(self) -> bool:
        return bool(self.halt[0]) or time.time() >= self.deadline


def _is_near_clifford(plan: Plan) -> bool:
    """The Gaussian engine cannot count faults. So the near-Clifford one takes its circuits too, if they are small."""
    if plan.candidate.engine.state is not GaussianState:
        return plan.candidate.engine.state is NearCliffordState
    ops = plan.program.ops
    rotating = ops[_ANY_ANGLE[ops["code"]] | (ops["jump"] != 0)]  # With the braces of their loops.
    rotations = work_of(plan.program._replace(ops=rotating)).factors / 2
    most = _MOST_ROTATIONS if plan.layout.modes <= _FEW_MODES else _FEW_ROTATIONS
    return rotations <= most and plan.work.ops <= 100 * _MOST_ROTATIONS


class _Drawer:
    """One thread's method and scratch space."""

    def __init__(self, method: Method, noise: FixedFaults | None) -> None:
        self.method, self.noise, self.fill = method, noise, method.filler()

    @cached_property
    def steer(self) -> Steerer:
        assert isinstance(self.method, ScriptedShots)
        return self.method.steerer()


class Experiment:
    """If faults are not to be counted, or cannot be, `numbers` is None and only plain shots can be drawn."""

    def __init__(
        self, circuit: Circuit, masked: Bools, job: Job | None, key: Key, counts: bool = True
    ) -> None:
        self.circuit, self.masked, self.job, self.key = circuit, masked, job, key
        self._verdicts = Verdicts(circuit, masked, job)
        self._plan = plan = Plan(as_listing(circuit))
        is_near_clifford = _is_near_clifford(plan)
        self._planning = Planning(plan, detect=True) if is_near_clifford else None
        self._noisy = plan if self._planning is None else self._planning.stand_in
        matters = np.ones(self._noisy.columns(detect=True), np.bool_)
        if job is None and not is_near_clifford:
            matters[: len(masked)] = masked
        self._draw_from(find_faults(self._noisy, matters) if counts else None)

    def plain(self) -> "Experiment":
        """The same with plain shots. The two share their decoder."""
        other = copy.copy(self)
        other._draw_from(None)
        return other

    def _draw_from(self, faults: Faults | None) -> None:
        self.faults, self._local = faults, threading.local()
        self.numbers: FaultNumbers | None = None
        if self.faults is None:
            self._chooser = Chooser(self._noisy, detect=True)
        else:
            self.numbers = FaultNumbers(self.faults)
            self._tables = FaultTables(self.faults, self.numbers)
        self.method = self._new_method()[0]
        # Rough times, which depend on the circuit alone so that a seed fixes the result.
        self.shot_nanoseconds = self.method.block_nanoseconds / self.method.block + self._verdicts.nanoseconds
        self.case_nanoseconds = self.shot_nanoseconds
        if self._planning is not None:
            self.case_nanoseconds += float(self._planning.writer.costs.sum())

    def _new_method(self) -> tuple[Method, FixedFaults | None]:
        noise, planning = None if self.faults is None else FixedFaults(self._tables), self._planning

        def choose(shots: int) -> Method:
            return noise or self._chooser.choose(shots)

        if planning is None:
            method = choose(_TYPICAL_SHOTS)
        else:
            columns = self._plan.columns(detect=True)
            method = ScriptedShots(planning.script, planning.writer, columns, planning.width, choose)
            method = method.for_shots(_TYPICAL_SHOTS)
            in_time = int(_TYPICAL_NANOSECONDS * method.block / method.block_nanoseconds)
            method = method.for_shots(min(in_time + 1, _TYPICAL_SHOTS))
        return method.postselecting(self.masked) if self.masked.any() else method, noise

    def _drawer(self) -> _Drawer:
        if not hasattr(self._local, "drawer"):
            method, noise = (self.method, None) if self.faults is None else self._new_method()
            self._local.drawer = _Drawer(method, noise)
        return self._local.drawer

    @cached_property
    def lister(self) -> CaseLister:
        assert self.faults is not None
        mask, quiet = np.zeros((2, len(self.faults.usual)), np.int64)
        if isinstance(self.method, ScriptedShots):
            first_words, base = self.method.sure_discards()
            mask[: len(base)], quiet[: len(base)] = first_words, base
        else:
            mask = packed_columns(self.masked, len(mask))
        return CaseLister(self.faults, Discarding(mask, quiet))

    @cached_property
    def blind_spot(self) -> float:
        """The most probability that the histories of a case can lack, for outcomes that the engine takes as impossible.

        Small angles make such outcomes. T gates do not, short of dozens that are chosen to add up to a small angle.
        The rounding of a small angle may also add probability, though less than this, so both ends allow for it.
        """
        ops = self._plan.program.ops
        sixteenths = ops["angle"][_ANY_ANGLE[ops["code"]]] / (np.pi / 8)
        if self._planning is None or np.allclose(sixteenths, sixteenths.round(), rtol=0, atol=1e-14):
            return 0.0
        return 2 * _IMPOSSIBLE * len(self._planning.script.steps)

    def run(self, job: Draw | Weigh, stop: Stop) -> Counted | Weighed | None:
        return self._count(job, stop) if isinstance(job, Draw) else self._weigh(job, stop)

    def _count(self, job: Draw, stop: Stop) -> Counted:
        """If it is stopped, the counts are those of the first shots."""
        drawer, counts = self._drawer(), np.zeros(3, np.int64)
        if drawer.noise is not None and job.number is not None:
            drawer.noise.number = job.number
        entropy = [*np.array(self.key).view(np.uint64).tolist(), job.number or 0]
        key = tuple(np.random.SeedSequence(entropy).generate_state(4, np.uint64).view(np.int64).tolist())
        block, width = drawer.method.block, -(-drawer.method.columns // 8)
        size = max(_PIECE_BYTES // (max(width, 8) * block), 1) * block
        for start in range(0, job.shots, size):
            shots = np.empty((min(size, job.shots - start), width), np.uint8)
            drawer.fill(key, job.block + start // block, shots, stop.halt)
            if stop.is_due():  # A kernel that was halted has left some shots unfinished.
                break
            wrong, discarded = self._verdicts.of(shots, job.number, stop.is_due)
            counts += np.array([len(wrong), np.count_nonzero(discarded), np.count_nonzero(wrong)])
        return Counted(*counts.tolist())

    def _results(
        self, lines: Words, odds: Floats, most: float, halt: Bytes
    ) -> Iterator[tuple[Bytes, Floats]]:
        if self._planning is None:
            return iter([(lines.view(np.uint8), odds)])
        return histories(self._drawer().steer, self.method.block, lines, odds, most, halt)

    def _weigh(self, job: Weigh, stop: Stop) -> Weighed | None:
        """None if it is stopped, or gives up."""
        kept = errors = 0.0
        verdicts = self._verdicts.confirmed if job.confirms else self._verdicts.of
        try:
            for shots, odds in self._results(*job.cases, job.most, stop.halt):
                wrong, discarded = verdicts(shots, job.number, stop.is_due)
                if stop.is_due():
                    return None
                kept, errors = kept + float(odds[~discarded].sum()), errors + float(odds[wrong].sum())
        except TooManyHistories:
            return None
        return None if stop.is_due() else Weighed(kept, errors)
