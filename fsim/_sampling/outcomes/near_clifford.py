"""The laws of near-Clifford circuits and states. Both come down to events on the mirror qubits."""

from collections.abc import Iterator

import numpy as np

from fsim._algebra.pauli_masks import is_negative, sign_of
from fsim._base.arrays import Bools, Floats
from fsim._engines.near_clifford import mirror_kernel
from fsim._engines.near_clifford.agenda import Agenda
from fsim._engines.near_clifford.basis import Basis
from fsim._engines.near_clifford.mirror import Event, Mirroring, events_of
from fsim._engines.near_clifford.state import NearCliffordState, answering
from fsim._engines.near_clifford.vectors import TooWide, Vectors
from fsim._engines.near_clifford.width import width_refusal
from fsim._engines.stabilizer_kernel import BLOCK
from fsim._engines.stabilizer_state import StabilizerState
from fsim._kernels import gf2
from fsim._kernels.random import new_stream
from fsim._kernels.simd import LANE
from fsim._program.interpreter import DRAW_LIKELIER, new_shot
from fsim._program.ops import Op
from fsim._program.program import Program, string_count
from fsim._sampling.methods.affine import UniformShots, space_of
from fsim._sampling.methods.method import Method
from fsim._sampling.near_clifford.method import ScriptedShots
from fsim._sampling.near_clifford.recording import Recording
from fsim._sampling.near_clifford.scheduling import fitting_schedules
from fsim._sampling.near_clifford.script import ScriptWriter
from fsim._sampling.near_clifford.stand_in import require_stand_in
from fsim._sampling.near_clifford.weighing import UNRECORDED, Weighing
from fsim._sampling.outcomes.law import Law, less_span
from fsim._sampling.plan import Plan

_MEASUREMENT = int(mirror_kernel.MEASUREMENT)


def logarithms_of_circuit(plan: Plan, records: Bools) -> Floats:
    """With every column mirrored from the start, each measurement is an event, and the tableau draws nothing."""
    plan.require_state_memory()
    require_stand_in(plan)
    program, columns = plan.program, plan.layout.rows // 2
    shot, start = new_shot(new_stream(), DRAW_LIKELIER, plan.new_record()), Agenda(Basis(Vectors()))
    for _ in range(columns):
        start.basis.add_qubit()
    blocks, within = np.divmod(np.arange(columns), 64 * LANE)
    positions = 64 * BLOCK * blocks + within
    mirroring = Mirroring(program, StabilizerState(plan.layout), positions, shot, skips_loss=True)
    chunks, is_reset = mirroring.all_chunks(), (program.ops["code"] == Op.RESET).tolist()

    def events() -> Iterator[Event]:
        for event in events_of(chunks, program):
            draw = UNRECORDED if is_reset[event.op] else event.recorded
            yield event._replace(draw=draw) if event.kind == _MEASUREMENT else event

    bits, keys = mirroring.open_bits()
    try:
        weighing = Weighing(
            start, events, bits.tolist(), keys.tolist(), shot.record[bits].tolist(), len(records)
        )
    except TooWide as error:
        raise width_refusal(error, plan.listing, program, plan.candidate.clash) from None
    fixed = np.delete(np.arange(len(shot.record)), bits)  # Such as the bit of a herald that never strikes.
    return np.where(
        (records[:, fixed] != shot.record[fixed]).any(axis=1), -np.inf, weighing.logarithms(records)
    )


class NearCliffordStrings(Law):
    """Of commuting strings in a state.

    The free strings are fair coins, as in a stabilizer state. The product for each bound string acts on the mirror
    qubits alone, and the amplitudes give the joint law of those products.
    """

    def __init__(self, state: NearCliffordState, strings: Program) -> None:
        self._relations, self._products, self._start = state.related(strings)
        self._columns = string_count(strings)
        self._flips = [int(is_negative(sign_of(product))) for product in self._products]

    def _events(self) -> Iterator[Event]:
        """The key of a product is the number of its bound string, and so is its draw."""
        for bit, product in zip(self._relations.bound.tolist(), self._products, strict=True):
            yield Event(_MEASUREMENT, product, angle=0.0, key=bit, recorded=bit, draw=bit, op=-1)

    def logarithms(self, records: Bools) -> Floats:
        basis, free, bound = self._relations[:3]
        with answering():
            weighing = Weighing(
                self._start, self._events, bound.tolist(), bound.tolist(), self._flips, len(records)
            )
        of_products = gf2.unpack(less_span(gf2.pack(records), basis, free), self._columns)
        return weighing.logarithms(of_products) - len(free)

    def method(self, shots: int) -> Method:
        basis, free, bound = self._relations[:3]
        with answering():
            recording, outcomes, _ = fitting_schedules(self._start, self._events, lambda: Recording(0))[0]
        writer = ScriptWriter(recording.steps, outcomes, self._columns, detectors=0)
        script, (_, of_coins) = writer.script(), writer.noise_matrix()
        words, base = script.line_words, np.zeros((1, 64 * script.line_words), np.uint8)
        base[0, bound] = [is_negative(outcomes[bit]) for bit in bound.tolist()]
        base[0, bound] ^= np.array(self._flips, np.uint8)
        # What the fair coins add to the lines: those among the strings, and then those among the products.
        span = np.concatenate([gf2.blank(len(free), 64 * words), of_coins])
        span[: len(free), : basis.shape[1]] = basis
        pivots = gf2.row_reduce(span)
        coins = UniformShots(space_of(span[: len(pivots)], pivots, 64 * words), np.zeros(words, np.int64))
        script = script._replace(base=gf2.pack(base)[0, :words].copy())
        return ScriptedShots(script, writer, self._columns, recording.peak, lambda _: coins).for_shots(shots)
