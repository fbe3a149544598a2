"""From a program and its events to the stand-in, the Clifford circuit that tells the signs of each shot.

The engine holds amplitudes for a few virtual qubits, its mirrored columns. The stand-in gives each of them an extra
qubit, its *mirror qubit*, and puts the two in a Bell pair. Take a string P that acts on those columns as the Pauli
product A. Then P times A on the mirror qubits is a stabilizer, as XX and ZZ are of one Bell pair. Measuring it
disturbs nothing, and its bit flips just when a fault has changed the sign of P.

Such a *sign measurement* replaces each rotation about P, and each measurement of P that amplitudes decide. A rotation
that reaches a new column needs none: the column is in |0>, so either sign gives the same state up to a Z on it.
"""

import copy

import numpy as np

from fsim._base.arrays import Bools, Structs, bounds_of, ranges
from fsim._base.errors import NotSimulableError
from fsim._base.memory import require_memory
from fsim._engines.near_clifford import mirror_kernel
from fsim._engines.near_clifford.mirror import Chunk
from fsim._engines.table import engine_named
from fsim._kernels.random import key_of
from fsim._language.listing import Totals
from fsim._language.printer import error_in_instruction
from fsim._program.layout import Layout
from fsim._program.ops import OP, Op, OpTrait, bits_recorded, make_ops, ops_with
from fsim._program.parities import Parities
from fsim._program.program import Program, followed_by, program_of_strings, string_bounds, string_count
from fsim._program.work import work_of
from fsim._sampling.driver import Driver
from fsim._sampling.methods.frame_kernel import FRAME_OPS
from fsim._sampling.methods.frames import ErrorFrames
from fsim._sampling.plan import Plan

_BYTES_A_FACTOR = 512  # Of a rotation, for its event, its sign measurement and its step.
_ANY_SITE = np.iinfo(np.int32).max
_TRIAL_SHOTS = 256  # Two signs that can differ agree in all of these with the probability 2^-256.
_ANY_ANGLE, _DECLARES = ops_with(OpTrait.ANY_ANGLE), ops_with(OpTrait.DECLARES_PARITY)
_IS_NOISE = ops_with(OpTrait.NOISE)


def require_stand_in(plan: Plan) -> None:
    """Refuse an op that may do more to a shot than change signs, and loops that are too long to write out."""
    ops = plan.program.ops
    clifford = ops[~_ANY_ANGLE[ops["code"]]]
    if (unknown := FRAME_OPS.first_unknown(clifford)) is not None:
        cause = "the near-Clifford sampler cannot run this. A Simulator can, a shot at a time"
        raise error_in_instruction(NotSimulableError, plan.listing, int(clifford["origin"][unknown]), cause)
    rotating = ops[_ANY_ANGLE[ops["code"]] | (ops["jump"] != 0)]  # With the braces of their loops.
    size = 4 * OP.itemsize * plan.work.ops + 64 * (plan.work.measurements + plan.totals.measurements)
    size += _BYTES_A_FACTOR * work_of(plan.program._replace(ops=rotating)).factors
    purpose = f"Planning the {plan.work.ops:,.0f} steps of this circuit for the near-Clifford engine"
    require_memory(size, purpose)


def _event_strings(program: Program, chunk: Chunk, ops: Structs, layout: Layout) -> Program:
    """Two strings for each event: P times A, and then for a reset the string that flips its site, or else none."""
    events, bounds = chunk.events, string_bounds(program)
    own, is_new = events["string"], events["kind"] == mirror_kernel.MIRROR
    factor_bounds = np.append(0, events["stop"])
    factors = np.diff(factor_bounds)
    # A Clifford rotation about P times Y makes the Bell pair of a new mirror qubit. There A is X, so Z is added.
    pool = np.concatenate([program.rows, layout.rows + (chunk.factors[factor_bounds[:-1][is_new]] | 1)])
    extra = len(program.rows) + bounds_of(is_new)
    after = own + 1 + ((events["kind"] == mirror_kernel.MEASUREMENT) & (ops["group"][events["visit"]] == 2))
    starts = np.stack([bounds[own], extra[:-1], bounds[own + 1]], axis=1)
    stops = np.stack([bounds[own + 1], extra[1:], bounds[after]], axis=1)
    # The factors of A follow those of P. With fermions they can far outnumber the rest, so they get no indices.
    lengths = np.insert(stops - starts, 1, factors, axis=1)
    is_of_a = np.repeat(np.tile([False, True, False, False], len(events)), lengths.reshape(-1))
    rows = np.empty(len(is_of_a), np.int32)
    rows[is_of_a] = chunk.factors
    rows += layout.rows
    rows[~is_of_a] = pool[ranges(starts.reshape(-1), stops.reshape(-1))]
    lengths = np.stack([lengths[:, :3].sum(axis=1), lengths[:, 3]], axis=1)
    return program_of_strings(bounds_of(lengths.reshape(-1)), 0, rows, layout)


def _with_sign_measurements(ops: Structs, events: Structs, first_string: int) -> tuple[Structs, Bools]:
    """The stand-in's ops, and which of them replace a rotation. An event's `visit` is the index of its op."""
    kinds, visits = events["kind"], events["visit"]
    is_measurement, is_rotation = kinds == mirror_kernel.MEASUREMENT, kinds == mirror_kernel.ROTATION
    is_new = kinds == mirror_kernel.MIRROR
    own = ops[visits]  # One op for each event, on its strings from `_event_strings`.
    own["start"] = first_string + 2 * np.arange(len(events))
    own["code"][is_rotation], own["code"][is_new] = Op.MEASURE, Op.CLIFFORD_ROTATION
    own["group"][~is_measurement], own["probability"][~is_measurement] = 1, 0
    own["stop"] = own["start"] + own["group"]
    needed = np.flatnonzero(is_measurement | is_rotation | is_new)

    # One op may measure many strings. It is cut at those that are events, into a head and a tail after each.
    cuts = np.flatnonzero(is_measurement)
    cut_visits, cut_strings = visits[cuts], events["string"][cuts]
    heads, tails = ops.copy(), ops[cut_visits]
    tails["start"] = cut_strings + tails["group"]
    goes_on = np.flatnonzero(cut_visits[1:] == cut_visits[:-1])
    tails["stop"][goes_on] = cut_strings[goes_on + 1]
    np.minimum.at(heads["stop"], cut_visits, cut_strings)
    kept = np.flatnonzero(~(_ANY_ANGLE | _DECLARES)[ops["code"]])

    # The pieces of an op keep the order in which the engine ran them: the head, and each event before its tail.
    # If the flip of a reset reaches a new column, the tail also waits for that column's Bell pair.
    waits = np.append(is_new[1:] & (visits[1:] == visits[:-1]), False)[cuts]
    pieces = np.concatenate([heads[kept], own[needed], tails], dtype=OP)
    ranks = np.concatenate([np.full(len(kept), -1), 2 * needed, 2 * (cuts + waits) + 1])
    order = np.lexsort((ranks, np.concatenate([kept, visits[needed], cut_visits])))
    order = order[pieces["start"][order] < pieces["stop"][order]]
    return pieces[order], np.pad(is_rotation[needed], (len(kept), len(cuts)))[order]


def _joined(chunks: list[Chunk]) -> Chunk:
    events = np.concatenate([np.zeros(0, mirror_kernel.EVENT), *(chunk.events for chunk in chunks)])
    offsets = bounds_of([len(chunk.factors) for chunk in chunks])[:-1]
    events["stop"] += np.repeat(offsets, [len(chunk.events) for chunk in chunks])
    return Chunk(events, np.concatenate([np.zeros(0, np.int32), *(chunk.factors for chunk in chunks)]))


def _with_noise_by_coins(ops: Structs, weight: int) -> Structs:
    """Let a fair coin decide on each string of a channel, and each misreport. The number at `weight` is 1/2."""
    is_herald = (_IS_NOISE & ops_with(OpTrait.RECORDS))[ops["code"]]
    # A herald's bits become misreported measurements of the identities that lead its groups.
    firsts = bounds_of(1 + is_herald)[:-1][is_herald]
    ops = np.repeat(ops, 1 + is_herald)
    ops["code"][firsts] = Op.MEASURE
    channels = _IS_NOISE[ops["code"]]
    ops["code"][channels], ops["group"][channels], ops["param"][channels] = Op.CHANNEL, 1, weight
    ops["probability"][ops["probability"] > 0] = 0.5
    return ops[~channels | (ops["probability"] > 0)]


class StandIn(Plan):
    """Its detectors tell how a shot differs from a noiseless one. Nothing else counts, so its strings have no signs."""

    def __init__(self, plan: Plan, ops: Structs, chunks: list[Chunk], mirror_qubits: int) -> None:
        """From a plan's ops, with loops written out, and their events. `declare` then adds the detectors."""
        chunk, program = _joined(chunks), plan.program
        self.listing, self._reference = plan.listing, None
        self.candidate = plan.candidate._replace(engine=engine_named("stabilizer"))
        self.layout = Layout(
            plan.layout.modes, plan.layout.qubits + mirror_qubits + 1
        )  # The last tosses coins.
        strings = _event_strings(program, chunk, ops, plan.layout)
        ops, is_sign = _with_sign_measurements(ops, chunk.events, string_count(program))
        counts = bits_recorded(ops)
        # Where each bit of the circuit's own record lies in the stand-in's.
        self.own_bits = np.flatnonzero(~np.repeat(is_sign, counts))
        self._sign_bits = np.flatnonzero(np.repeat(is_sign, counts))
        self._ops_to_last_sign = int(np.flatnonzero(is_sign).max(initial=-1)) + 1
        # Feedback must look further back, past the bits of the sign measurements.
        reads = np.flatnonzero(ops["code"] == Op.FEEDBACK)
        recorded, own_recorded = bounds_of(counts), bounds_of(counts * ~is_sign)
        ops["param"][reads] = recorded[reads] - self.own_bits[own_recorded[reads] - ops["param"][reads]]
        self.recorded = int(recorded[-1])
        self.program = followed_by(program._replace(ops=ops), strings)

    def sign_variables(self) -> list[int]:
        """For each rotation's sign, the first sign bit that equals it in every shot, or -1 if it never flips.

        Two rotations can be merged, and so may cancel, only if their signs are known to agree. Each sign is a parity
        of faults. So if every fault strikes by a fair coin, two signs that can differ do so in half of the shots.
        """
        count = len(self._sign_bits)
        if not count:
            return []
        trial, numbers = copy.copy(self), self.program.numbers
        ops = _with_noise_by_coins(self.program.ops[: self._ops_to_last_sign], len(numbers))
        trial.program = self.program._replace(ops=ops, numbers=np.append(numbers, 0.5))
        trial.recorded = int(self._sign_bits[-1]) + 1
        trial.declare(0, Parities(np.arange(count), self._sign_bits), count)
        shots = np.empty((_TRIAL_SHOTS, -(-count // 8)), np.uint8)
        Driver(key_of(0), threads=1).sample(ErrorFrames(trial, detect=True), [(shots, count)])
        signatures = np.packbits(np.unpackbits(shots, axis=1, count=count, bitorder="little"), axis=0).T
        first = {bytes(_TRIAL_SHOTS // 8): -1}
        pairs = zip(signatures, self._sign_bits.tolist(), strict=True)
        return [first.setdefault(signature.tobytes(), bit) for signature, bit in pairs]

    def _coins(self, count: int) -> Program:
        """Record so many fair bits, by measuring X and Z of the last qubit in turn, with a reset after each."""
        x, z = self.layout.rows - 2, self.layout.rows - 1
        rows = np.resize([x, z, z, x], 2 * count)
        program = program_of_strings(np.arange(2 * count + 1), 0, rows, self.layout)
        return program._replace(ops=make_ops(Op.MEASURE_RESET, int(count > 0), group=2, stop=2 * count))

    def declare(self, coins: int, parities: Parities, columns: int) -> None:
        """End the record with `coins` fair bits, and make a detector of each column of the parities."""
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
