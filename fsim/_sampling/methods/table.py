"""The table of the ways to draw many shots, and the choice among them."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from fsim._engines.gaussian_state import GaussianState
from fsim._engines.near_clifford.state import NearCliffordState
from fsim._program.tracing import TRACED_OPS
from fsim._sampling.methods.affine import AffineSpace
from fsim._sampling.methods.each_shot import Constant, EachDetectorShot, EachShot
from fsim._sampling.methods.frame_kernel import FRAME_OPS
from fsim._sampling.methods.frames import ErrorFrames
from fsim._sampling.methods.method import Method
from fsim._sampling.methods.shared_start import SharedStart
from fsim._sampling.methods.sparse_faults import SparseFaults
from fsim._sampling.methods.sparse_records import SparseRecords
from fsim._sampling.near_clifford.method import SharedHistories
from fsim._sampling.plan import Plan

# Frames take 128 bytes a Majorana and a measurement. Past this, a circuit is run a shot at a time.
_MAX_FRAME_BYTES = 1 << 29
_BULK_SETUP_NANOSECONDS = 5e5


class Entry(NamedTuple):
    """A method's cost a shot is its own `nanoseconds`, once it is built."""

    name: str
    # applies_to(plan, detect): whether it is exact for the program, and gives detectors or else records.
    applies_to: Callable[[Plan, bool], bool]
    # build(plan, detect) gives None if the method turns out not to fit.
    build: Callable[[Plan, bool], Method | None]
    # repays(plan, rival, shots): whether its set-up is worth trying against the best method so far.
    repays: Callable[[Plan, Method, int], bool] = lambda plan, rival, shots: False
    # Whether it is preferred on later calls too, once its set-up is paid for.
    sticks: bool = False


def _is_gaussian(plan: Plan) -> bool:
    return plan.candidate.engine.state is GaussianState


def _has_frames(plan: Plan) -> bool:
    return FRAME_OPS.covers(plan.program.ops)


def _has_noiseless_record(plan: Plan, detect: bool) -> bool:
    return not detect and not plan.work.channels and _has_frames(plan)


def _has_noisy_parities(plan: Plan, detect: bool) -> bool:
    return (
        not detect
        and bool(plan.work.channels and plan.totals.detectors)
        and TRACED_OPS.covers(plan.program.ops)
    )


def _is_bulk(plan: Plan, rival: Method, shots: int) -> bool:
    return shots > 1 and rival.nanoseconds(shots) >= _BULK_SETUP_NANOSECONDS


def _constant(plan: Plan, detect: bool) -> Method | None:
    return None if plan.reference().random_outcomes else Constant(plan.reference().record)


def _frames_repay(plan: Plan, rival: Method, shots: int) -> bool:
    if not isinstance(rival, EachShot) or not _is_bulk(plan, rival, shots):
        return False
    most_bytes = max(_MAX_FRAME_BYTES, rival.worker_bytes, shots * rival.columns // 8)
    return ErrorFrames(plan, detect=False).worker_bytes <= most_bytes


def _affine_space_repays(plan: Plan, rival: Method, shots: int) -> bool:
    return isinstance(rival, ErrorFrames) and 2 * AffineSpace.setup_nanoseconds(
        plan, rival
    ) < rival.nanoseconds(shots)


# The first entry that applies is the fallback. Each later one may then take its place.
METHODS = (
    Entry(
        "near-Clifford",
        lambda plan, detect: plan.candidate.engine.state is NearCliffordState,
        lambda plan, detect: SharedHistories(plan, detect, lambda stand_in: Chooser(stand_in, True).choose),
    ),
    Entry("shared start", lambda plan, detect: _is_gaussian(plan), SharedStart),
    Entry("each shot", lambda plan, detect: not detect, lambda plan, detect: EachShot(plan)),
    Entry("constant", _has_noiseless_record, _constant, _is_bulk),
    Entry("frames", lambda plan, detect: _has_frames(plan), ErrorFrames, _frames_repay),
    Entry(
        "affine space",
        _has_noiseless_record,
        lambda plan, detect: AffineSpace(plan),
        _affine_space_repays,
        sticks=True,
    ),
    Entry(
        "sparse faults",
        lambda plan, detect: detect and TRACED_OPS.covers(plan.program.ops),
        lambda plan, detect: SparseFaults.build(plan),
        lambda plan, rival, shots: 2 * SparseFaults.setup_nanoseconds(plan) <= rival.nanoseconds(shots),
    ),
    Entry(
        "sparse records",
        _has_noisy_parities,
        lambda plan, detect: SparseRecords.build(plan),
        lambda plan, rival, shots: (
            isinstance(rival, ErrorFrames) and SparseRecords.repays(plan, rival, shots)
        ),
    ),
    Entry("each detector shot", lambda plan, detect: detect, lambda plan, detect: EachDetectorShot(plan)),
)


class Chooser:
    """Chooses the method for each call of one sampler, and keeps those that it has built."""

    def __init__(self, plan: Plan, detect: bool, stuck: Iterable[str] = ()) -> None:
        self._plan, self._detect = plan, detect
        self._entries = [entry for entry in METHODS if entry.applies_to(plan, detect)]
        if plan.candidate.engine.state is NearCliffordState:  # The others would all run on another engine.
            del self._entries[1:]
        self._built: dict[str, Method | None] = {}
        self.stuck = set(stuck)  # Beside the seed, all that earlier calls mean for later samples.
        fallback = self._method(self._entries[0])
        assert fallback is not None
        self.fallback = fallback

    def _method(self, entry: Entry) -> Method | None:
        if entry.name not in self._built:
            self._built[entry.name] = entry.build(self._plan, self._detect)
        return self._built[entry.name]

    def use_spare_thread(self, shots: int) -> None:
        """Build beside the reference shot what `choose` is likely to want. That changes no choice."""
        name = "affine space"
        if (
            "constant" not in self._built
            and name not in self._built
            and any(entry.name == name for entry in self._entries)
        ):
            method = AffineSpace.beside_reference(self._plan, shots)
            self._built.update({} if method is None else {name: method})

    def choose(self, shots: int) -> Method:
        best = self.fallback.for_shots(shots)
        for entry in self._entries[1:]:
            is_paid_for = entry.name in self.stuck and isinstance(best, ErrorFrames)
            if is_paid_for or entry.repays(self._plan, best, shots):
                self.stuck.update([entry.name] * entry.sticks)
                method = self._method(entry)
                best = method if method is not None and method.beats(best, shots) else best
        best.prepare()
        return best
