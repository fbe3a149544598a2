"""The sparse method for detectors: a table of what each fault flips."""

from functools import partial
from typing import Self

import numpy as np

from fsim._base.arrays import Array, Bytes, Indices, Integers, Structs, bounds_of
from fsim._base.memory import require_memory
from fsim._base.threads import run_workers
from fsim._kernels.faults import UNIFORM, new_faults
from fsim._kernels.random import new_stream
from fsim._program import tracing
from fsim._program.labels import identity_labels
from fsim._program.loops import loop_counters
from fsim._program.ops import Op, OpTrait, ops_with
from fsim._program.program import Program
from fsim._program.work import Work
from fsim._sampling.methods import fault_drawing, fault_patterns
from fsim._sampling.methods.fault_patterns import Patterns
from fsim._sampling.methods.folding import Fold, may_fold, trace_folded, traced_share
from fsim._sampling.methods.method import Filler, Method
from fsim._sampling.methods.separating import PartsFiller, Separating
from fsim._sampling.plan import Plan

_MAX_ENTRIES = 1 << 25  # It also keeps the bits of a block within the field that an address has for them.
# Each block reads the whole table, so it has many shots. Faults strike one strip of its detectors after another,
# and a strip stays in the core's own cache meanwhile.
_BLOCK_BYTES = 1 << 21
_STRIP_BYTES = 1 << 17
FAULT_NANOSECONDS = 4.5  # For one pair of windows.
_IS_NOISE = ops_with(OpTrait.NOISE)  # The other ops with a probability are measurements.


def _laws(program: Program) -> tuple[Structs, Integers]:
    """The distinct laws of a program's noise, and the law of each op. The last op stands for a COIN."""
    ops = program.ops
    noisy = np.flatnonzero(ops["probability"] > 0)
    known: dict[tuple[object, ...], int] = {}
    laws, law_of = [(0, 0, 0, 0, 0, 1, 1, UNIFORM, 0.5)], np.zeros(len(ops) + 1, np.int64)
    codes = ops["code"][noisy]
    widths = np.where(_IS_NOISE[codes], ops["group"][noisy], 1)
    columns = (
        noisy,
        widths,
        (codes != Op.DEPOLARIZE) & (widths > 1),
        ops["param"][noisy],
        ops["probability"][noisy],
    )
    for index, width, weighted, param, value in zip(*(each.tolist() for each in columns), strict=True):
        key = width, value, program.numbers[param : param + width].tobytes() if weighted else None
        if key not in known:
            known[key] = len(laws)
            outcomes = width if weighted else (1 << width) - 1
            laws.append((0, 0, 0, 0, 0, outcomes, width, param if weighted else UNIFORM, value))
        law_of[index] = known[key]
    return np.array(laws, fault_drawing.GROUP), law_of


def _tracing_nanoseconds(work: Work) -> float:
    return 100 * work.channels + 20 * (work.factors + work.sites + work.ops)


def _new_trace(plan: Plan, room: int) -> tracing.Trace:
    columns, rows = plan.totals.detectors + plan.totals.observables, plan.layout.rows
    channels = int(plan.work.channels + plan.work.measurements) + rows
    require_memory(32 * room + 16 * (columns + channels), "The table of this circuit's faults")
    arena = np.empty(columns + 4 * room, np.int32)
    arena[:columns] = np.arange(columns)
    return tracing.Trace(
        identity_labels(rows),
        np.zeros(rows, np.int64),
        np.zeros(plan.totals.measurements, np.int64),
        arena,
        np.zeros(columns, np.int64),
        np.empty(room, np.int64),
        np.empty(channels, np.int32),
        np.empty(channels, np.int32),
        np.array([columns, 0, 0, 0]),
        loop_counters(),
    )


def _traced(plan: Plan, least_shift: int | None) -> tuple[tracing.Trace, list[Fold]] | None:
    """None if the trace would be dense or too large. Loops are folded only if `least_shift` is given."""
    ops, work = plan.program.ops, plan.work
    size = work.channels + work.factors + work.sites + plan.totals.detectors + plan.totals.observables
    if size > _MAX_ENTRIES / 2 or (ops["group"] > tracing.MASK_BITS).any():
        return None

    def run(trace: tracing.Trace, halt: Bytes) -> list[Fold]:
        if least_shift is not None and may_fold(plan, least_shift):
            return trace_folded(plan, trace, least_shift, halt)
        status = tracing.trace_faults(plan.program, trace, plan.totals.detectors, halt)
        tracing.TRACED_OPS.require_finished(status, ops)
        return []

    for factor in (4 if least_shift is None else 4 * traced_share(plan, least_shift), 32):
        trace = _new_trace(plan, min(int(factor * size) + 4096, _MAX_ENTRIES))
        (folds,) = run_workers(partial(run, trace), 1, _tracing_nanoseconds(work))
        if not trace.used[tracing.OVERFLOW]:
            return trace, folds
    return None


def whole_trace(plan: Plan) -> tracing.Trace | None:
    """What each channel flips, or None if that would be dense or too large."""
    traced = _traced(plan, least_shift=None)
    return None if traced is None else traced[0]


def _pairs(detector_windows: Array, observable_windows: Array) -> Array:
    return ((detector_windows + 1) >> 1) + ((observable_windows + 1) >> 1)


def _patterns(channels: fault_patterns.Channels) -> Patterns | None:
    """None if the channels are so many and so unlike that their patterns would be too large."""
    positions, shapes, models = np.empty((3, len(channels.kinds)), np.int32)
    count = fault_patterns.find_shapes(channels, fault_patterns.new_recent(), positions, shapes, models)
    models, windows = models[:count], np.empty((count, 2), np.int32)
    fault_patterns.count_windows(channels, models, windows)
    sizes = _pairs(*windows.T)
    size = 2 * int(sizes.astype(np.int64) @ (1 + np.abs(channels.kinds.take(models))))
    if size > fault_patterns.MOST_WORDS:
        return None
    require_memory(10 * size, "The table of this circuit's faults")
    firsts = bounds_of(sizes)
    pairs, words = np.empty(firsts[-1], np.int64), np.zeros(size, np.int64)
    fault_patterns.write_patterns(channels, models, pairs, words)
    return Patterns(pairs, words, positions, shapes, firsts, windows)


def _grouped(
    laws: Structs, law_of: Integers, patterns: Patterns, strips: Indices
) -> tuple[Structs, Integers, Integers]:
    """The groups of channels that agree in strip, law and windows, one channel of each, and all in their order."""
    sizes, size_of_shape = np.unique(patterns.windows.view(np.int64).ravel(), return_inverse=True)
    keys = (strips * np.int64(len(laws)) + law_of) * len(sizes) + size_of_shape.take(patterns.shapes)
    keys = keys.astype(np.min_scalar_type(keys.max(initial=0)))  # Short keys are sorted by radix.
    order = np.argsort(keys, kind="stable")
    keys = keys.take(order)
    is_first = np.ones(len(keys), np.bool_)
    is_first[1:] = keys[1:] != keys[:-1]
    firsts = np.flatnonzero(is_first)
    groups = laws[law_of[order[firsts]]]
    groups["channels"] = np.diff(firsts, append=len(keys))
    groups["detector_windows"], groups["observable_windows"] = patterns.windows[
        patterns.shapes[order[firsts]]
    ].T
    return groups, order[firsts], order


def _block_bits(plan: Plan) -> int:
    """A block has 2^this shots: 1,024, but more if they are narrow, and fewer if they are wide."""
    shot_bytes = plan.columns(detect=True) // 8 + 1
    most = min(max(_STRIP_BYTES // shot_bytes, 1024), 4096)
    return min(max(_BLOCK_BYTES // shot_bytes, 16), most).bit_length() - 1


def _strip_detectors(plan: Plan) -> int:
    return 8 * _STRIP_BYTES >> _block_bits(plan)


def _with_copies(groups: Structs, channels: Integers, folds: list[Fold]) -> Structs:
    """The groups, of which each has one of these channels, and then the copies of those that lie in a fold."""
    parts = [groups]
    for fold in folds:
        inside = groups[(fold.first <= channels) & (channels < fold.stop)]
        parts.append(np.tile(inside, fold.copies))
        parts[-1]["shift"] = np.repeat(-fold.shift * np.arange(1, fold.copies + 1), len(inside))
    return np.concatenate(parts, dtype=fault_drawing.GROUP) if folds else groups


def _fault_table(plan: Plan, allows_random: bool) -> fault_drawing.FaultTable | None:
    block_bits, strip_detectors = _block_bits(plan), _strip_detectors(plan)
    traced = _traced(plan, strip_detectors)
    if traced is None:
        return None
    trace, folds = traced
    count, (laws, law_of_op) = trace.used[tracing.CHANNELS_USED], _laws(plan.program)
    if not allows_random and (trace.sources[:count] == tracing.COIN).any():
        return None
    law_of = law_of_op.take(trace.sources[:count])
    kinds = np.where(laws["weights"] == UNIFORM, -laws["outcomes"], laws["outcomes"])
    starts, kind_of = bounds_of(trace.sizes[:count]), kinds.astype(np.int32).take(law_of)
    patterns = _patterns(fault_patterns.Channels(trace.entries, starts, kind_of, plan.totals.detectors))
    if patterns is None:
        return None
    strips = patterns.positions // strip_detectors
    for strip, fold in enumerate(folds, plan.totals.detectors // strip_detectors + 1):
        strips[fold.first : fold.stop] = strip  # So that no group lies partly in a fold.
    groups, members, order = _grouped(laws, law_of, patterns, strips)
    starts = bounds_of(groups["channels"] * _pairs(groups["detector_windows"], groups["observable_windows"]))
    groups["first_address"], addresses = starts[:-1], np.empty(starts[-1], np.int64)
    fault_patterns.write_addresses(patterns, order, np.ascontiguousarray(groups["channels"]), addresses)
    groups = _with_copies(groups, members, folds)
    return fault_drawing.FaultTable(groups, addresses, patterns.words, plan.program.numbers, block_bits)


def _target(shots: Bytes, first_bit: int = 0) -> fault_drawing.Target:
    return fault_drawing.Target(shots.reshape(-1), shots.shape[1], first_bit)


class SparseFaults(Separating):
    """Draw only the faults that happen, and look up which detectors they flip."""

    def __init__(self, plan: Plan, table: fault_drawing.FaultTable) -> None:
        self.table, self.block = table, 1 << table.block_bits
        self.columns, self.detectors = plan.columns(detect=True), plan.totals.detectors
        groups = table.groups
        skips = (groups["weights"] != UNIFORM) | (groups["probability"] > 0.25)
        per_fault = (
            FAULT_NANOSECONDS / 4 * (2 + groups["detector_windows"] + groups["observable_windows"])
            + 8 * skips
        )
        per_shot = (groups["channels"] * groups["probability"]) @ per_fault + self.columns / 200
        self.block_nanoseconds = 200 + 50 * len(groups) + self.block * float(per_shot)

    @classmethod
    def build(cls, plan: Plan, allows_random: bool = True) -> Self | None:
        """The method, or None if its table would be dense or too large, or a parity is random against `allows_random`."""
        table = _fault_table(plan, allows_random)
        return None if table is None else cls(plan, table)

    @staticmethod
    def setup_nanoseconds(plan: Plan) -> float:
        return 2e5 + _tracing_nanoseconds(plan.work) * traced_share(plan, _strip_detectors(plan))

    def beats(self, rival: Method, shots: int) -> bool:
        return self.nanoseconds(shots) <= rival.nanoseconds(shots)

    def filler(self) -> Filler:
        draw = partial(fault_drawing.sample, self.table, new_stream(), new_faults(), new_faults())
        return lambda key, block, out, halt: draw(
            key, block, len(out), _target(out), _target(out, self.detectors)
        )

    def separating_filler(self) -> PartsFiller:
        draw = partial(fault_drawing.sample, self.table, new_stream(), new_faults(), new_faults())
        return lambda key, block, parts, halt: draw(key, block, len(parts[0]), *map(_target, parts))
