"""The Clifford circuit that stands in for a near-Clifford one, and whose detectors give the signs of a shot.

Each mirror qubit is a real qubit here, in a Bell pair with its column. So a string whose image is A on the
mirrored columns, times A on the mirror qubits, is a stabilizer. Measuring that product disturbs nothing, and
its bit flips just when the string's sign does. Such a *probe* stands for each rotation, and for each
measurement that amplitudes decide.
"""

import copy
from typing import NamedTuple

import numpy as np

from fsim._base.arrays import Bools, Integers, Structs, bounds_of, ranges
from fsim._base.memory import require_memory
from fsim._engines.near_clifford import mirror_kernel
from fsim._engines.near_clifford.mirror import Chunk
from fsim._engines.table import engine_named
from fsim._kernels.random import key_of
from fsim._language.listing import Totals
from fsim._program.layout import Layout
from fsim._program.ops import OP, Op, make_ops
from fsim._program.program import Program, followed_by, program_of_strings, string_bounds, string_count
from fsim._program.work import work_of
from fsim._sampling.driver import Driver
from fsim._sampling.methods.frames import ErrorFrames
from fsim._sampling.plan import Plan

_BYTES_A_FACTOR = 512  # Of a rotation, for its event, its probe and its step.
_ANY_SITE = np.iinfo(np.int32).max
_TRIAL_SHOTS = 256  # Two probes that differ agree in all of these with the probability 2^-256.


class Parities(NamedTuple):
    """Bit `bits[j]` of a record goes into column `columns[j]`."""

    columns: Integers
    bits: Integers


def require_room_to_unroll(plan: Plan) -> None:
    rotating = plan.program.ops[_is_among(plan.program.ops, Op.ROTATION, Op.LEAK, Op.LOOP, Op.END)]
    size = 4 * OP.itemsize * plan.work.ops + 64 * (plan.work.measurements + plan.totals.measurements)
    size += _BYTES_A_FACTOR * work_of(plan.program._replace(ops=rotating)).factors
    require_memory(
        size, f"Planning the {plan.work.ops:,.0f} steps of this circuit for the near-Clifford engine"
    )


def _is_among(ops: Structs, *codes: Op) -> Bools:
    return np.isin(ops["code"], codes)


def _bits_recorded(ops: Structs) -> Integers:
    return (
        (ops["stop"] - ops["start"]) // ops["group"] * _is_among(ops, Op.MEASURE, Op.MEASURE_RESET, Op.HERALD)
    )


def declared_parities(program: Program, ops: Structs) -> Parities:
    """The detectors of a program's unrolled ops, and then its observables."""
    declares = np.flatnonzero(_is_among(ops, Op.DETECTOR, Op.OBSERVABLE))
    recorded, ops = bounds_of(_bits_recorded(ops))[declares], ops[declares]
    is_detector, lengths = ops["code"] == Op.DETECTOR, ops["stop"] - ops["start"]
    columns = np.where(is_detector, np.cumsum(is_detector) - 1, np.count_nonzero(is_detector) + ops["param"])
    lookbacks = program.sites[ranges(ops["start"], ops["stop"])] & program.site_mask
    return Parities(np.repeat(columns, lengths), np.repeat(recorded, lengths) - lookbacks)


def _event_strings(program: Program, chunk: Chunk, ops: Structs, layout: Layout) -> Program:
    """Two strings for each event: its own times its mirror image, and the one after its own if it is a reset."""
    events, bounds = chunk.events, string_bounds(program)
    own, is_new = events["string"], events["kind"] == mirror_kernel.MIRROR
    factor_bounds = np.append(0, events["stop"])
    # A rotation about the string times Y entangles a new mirror qubit. Its event has X, so Z is added.
    pool = np.concatenate([program.rows, layout.rows + chunk.factors, layout.rows + (chunk.factors | 1)])
    factors, extra = len(program.rows) + factor_bounds, len(program.rows) + len(chunk.factors) + factor_bounds
    after = own + 1 + ((events["kind"] == mirror_kernel.MEASUREMENT) & (ops["group"][events["visit"]] == 2))
    starts = np.stack([bounds[own], factors[:-1], extra[:-1], bounds[own + 1]], axis=1)
    stops = np.stack([bounds[own + 1], factors[1:], extra[:-1] + is_new, bounds[after]], axis=1)
    lengths = stops - starts
    lengths = np.stack([lengths[:, :3].sum(axis=1), lengths[:, 3]], axis=1)
    rows = pool[ranges(starts.reshape(-1), stops.reshape(-1))]
    return program_of_strings(bounds_of(lengths.reshape(-1)), 0, rows, layout)


def _with_probes(ops: Structs, events: Structs, first_string: int) -> tuple[Structs, Bools]:
    """The Clifford ops with one for each event that needs it, and which of them probe a rotation."""
    kinds, visits = events["kind"], events["visit"]
    own = ops[visits]
    own["start"] = first_string + 2 * np.arange(len(events))
    is_measurement, is_probe = kinds == mirror_kernel.MEASUREMENT, kinds == mirror_kernel.ROTATION
    own["code"][is_probe], own["code"][kinds == mirror_kernel.MIRROR] = Op.MEASURE, Op.CLIFFORD_ROTATION
    own["group"][~is_measurement], own["probability"][~is_measurement] = 1, 0
    own["stop"] = own["start"] + own["group"]
    needed = np.flatnonzero(is_measurement | is_probe | (kinds == mirror_kernel.MIRROR))

    # An op that measures is cut at each of its events: a first part, and a part after each.
    cuts = np.flatnonzero(is_measurement)
    heads, tails, cut_visits, cut_strings = (
        ops.copy(),
        ops[visits[cuts]],
        visits[cuts],
        events["string"][cuts],
    )
    tails["start"] = cut_strings + tails["group"]
    goes_on = np.flatnonzero(cut_visits[1:] == cut_visits[:-1])
    tails["stop"][goes_on] = cut_strings[goes_on + 1]
    np.minimum.at(heads["stop"], cut_visits, cut_strings)
    kept = np.flatnonzero(~_is_among(ops, Op.ROTATION, Op.LEAK, Op.DETECTOR, Op.OBSERVABLE))

    # A part comes after its event, and after the new mirror qubit that the event's reset may need.
    pieces = np.concatenate([heads[kept], own[needed], tails], dtype=OP)
    ranks = np.concatenate([np.full(len(kept), -1), 2 * needed, 2 * cuts + 1])
    ranks[len(ranks) - len(cuts) :] += 2 * _reset_needs_mirror(kinds, visits, cuts)
    order = np.lexsort((ranks, np.concatenate([kept, visits[needed], cut_visits])))
    order = order[pieces["start"][order] < pieces["stop"][order]]
    probes = np.concatenate([np.zeros(len(kept), np.bool_), is_probe[needed], np.zeros(len(cuts), np.bool_)])
    return pieces[order], probes[order]


def _reset_needs_mirror(kinds: Integers, visits: Integers, cuts: Integers) -> Bools:
    following = np.minimum(cuts + 1, len(kinds) - 1)
    return (kinds[following] == mirror_kernel.MIRROR) & (visits[following] == visits[cuts])


def _joined(chunks: list[Chunk]) -> Chunk:
    events = np.concatenate([np.zeros(0, mirror_kernel.EVENT), *(chunk.events for chunk in chunks)])
    offsets = bounds_of([len(chunk.factors) for chunk in chunks])[:-1]
    events["stop"] += np.repeat(offsets, [len(chunk.events) for chunk in chunks])
    return Chunk(events, np.concatenate([np.zeros(0, np.int32), *(chunk.factors for chunk in chunks)]))


def _with_noise_by_coins(ops: Structs, weight: int) -> Structs:
    """Each string of a channel, and each bit that noise may flip, gets a fair coin. `weight` is where 1/2 lies."""
    is_herald = ops["code"] == Op.HERALD
    # A herald's bits become misreported measurements of the identities that lead its groups.
    firsts = bounds_of(1 + is_herald)[:-1][is_herald]
    ops = np.repeat(ops, 1 + is_herald)
    ops["code"][firsts] = Op.MEASURE
    channels = _is_among(ops, Op.HERALD, Op.CHANNEL, Op.DEPOLARIZE)
    ops["code"][channels], ops["group"][channels], ops["param"][channels] = Op.CHANNEL, 1, weight
    ops["probability"][ops["probability"] > 0] = 0.5
    return ops[~channels | (ops["probability"] > 0)]


class StandIn(Plan):
    """Only the differences between its shots have a meaning, so its strings have no signs."""

    def __init__(self, plan: Plan, ops: Structs, chunks: list[Chunk], mirror_qubits: int) -> None:
        """From a plan's unrolled ops and their events. `declare` finishes it."""
        chunk, program = _joined(chunks), plan.program
        self.listing, self._reference = plan.listing, None
        self.candidate = plan.candidate._replace(engine=engine_named("stabilizer"))
        self.layout = Layout(plan.layout.modes, plan.layout.qubits + mirror_qubits + 1)  # One more for coins.
        strings = _event_strings(program, chunk, ops, plan.layout)
        ops, is_probe = _with_probes(ops, chunk.events, string_count(program))
        counts = _bits_recorded(ops)
        # Where each bit of the circuit's own record lies in the stand-in's.
        self.own_bits = np.flatnonzero(~np.repeat(is_probe, counts))
        self._probes = np.flatnonzero(np.repeat(is_probe, counts))
        self._ops_to_last_probe = int(np.flatnonzero(is_probe).max(initial=-1)) + 1
        reads = np.flatnonzero(ops["code"] == Op.FEEDBACK)
        recorded, own_recorded = bounds_of(counts), bounds_of(counts * ~is_probe)
        ops["param"][reads] = recorded[reads] - self.own_bits[own_recorded[reads] - ops["param"][reads]]
        self.recorded = int(recorded[-1])
        self.program = followed_by(program._replace(ops=ops), strings)

    def probe_variables(self) -> list[int]:
        """For each probe, the first bit of the record that equals it in every shot, or -1 if it is always 0.

        Rotations can only cancel or add up to a Clifford if their signs are known to agree. Probes are linear in
        the faults, so two that differ at all do so in half the shots in which every string strikes by a coin.
        """
        count = len(self._probes)
        if not count:
            return []
        trial, numbers = copy.copy(self), self.program.numbers
        ops = _with_noise_by_coins(self.program.ops[: self._ops_to_last_probe], len(numbers))
        trial.program = self.program._replace(ops=ops, numbers=np.append(numbers, 0.5))
        trial.recorded = int(self._probes[-1]) + 1
        trial.declare(0, Parities(np.arange(count), self._probes), count)
        shots = np.empty((_TRIAL_SHOTS, -(-count // 8)), np.uint8)
        Driver(key_of(0), threads=1).sample(ErrorFrames(trial, detect=True), [(shots, count)])
        signatures = np.packbits(np.unpackbits(shots, axis=1, count=count, bitorder="little"), axis=0).T
        first = {bytes(_TRIAL_SHOTS // 8): -1}
        return [
            first.setdefault(bits.tobytes(), probe)
            for bits, probe in zip(signatures, self._probes.tolist(), strict=True)
        ]

    def _coins(self, count: int) -> Program:
        """Measure X and Z of the last qubit in turn, with a reset after each."""
        x, z = self.layout.rows - 2, self.layout.rows - 1
        program = program_of_strings(
            np.arange(2 * count + 1), 0, np.resize([x, z, z, x], 2 * count), self.layout
        )
        return program._replace(ops=make_ops(Op.MEASURE_RESET, int(count > 0), group=2, stop=2 * count))

    def declare(self, coins: int, parities: Parities, columns: int) -> None:
        """End the record with fair bits, and make a detector of each column."""
        program, recorded = followed_by(self.program, self._coins(coins)), self.recorded + coins
        lookbacks = recorded - parities.bits[np.argsort(parities.columns, kind="stable")]
        bounds = len(program.sites) + bounds_of(np.bincount(parities.columns, minlength=columns))
        detectors = make_ops(Op.DETECTOR, columns, start=bounds[:-1], stop=bounds[1:])
        self.program = program._replace(
            ops=np.concatenate([program.ops, detectors], dtype=OP),
            sites=np.concatenate([program.sites & program.site_mask, lookbacks.astype(np.int32)]),
            site_mask=_ANY_SITE,
        )
        self.totals = Totals(*self.layout, lookback=recorded, measurements=recorded, detectors=columns)
        self.work = work_of(self.program)
