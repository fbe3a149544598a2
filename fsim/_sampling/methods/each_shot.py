"""Run an engine for every shot. These methods suit any engine."""

import numpy as np

from fsim._base.arrays import Bytes, Words
from fsim._base.threads import run_workers
from fsim._kernels.random import Key
from fsim._kernels.transpose import BLOCK_SHOTS
from fsim._program.interpreter import DRAW_AT_RANDOM, DRAW_LIKELIER, Shot, new_shot, seed_stream, word_stream
from fsim._program.loops import back_to_back, unrolled
from fsim._program.ops import Op
from fsim._program.program import Program
from fsim._sampling.methods.method import Filler, Method
from fsim._sampling.plan import Plan

_CALL_NANOSECONDS = 20_000


def _run(plan: Plan, program: Program, shot: Shot) -> None:
    status = plan.state_type(plan.layout).run_briefly(program, shot)
    if not shot.halt[0]:
        plan.state_type.coverage.require_finished(status, program.ops)


class EachShot(Method):
    """Run the engine for every shot. The shots of a small circuit share one call of it."""

    fills_bools = True

    def __init__(self, plan: Plan) -> None:
        self._plan, self.columns = plan, plan.totals.measurements
        alone = plan.shot_nanoseconds()
        self.block = BLOCK_SHOTS if alone < _CALL_NANOSECONDS / 4 else 1
        self._shot_nanoseconds = alone + 5 * plan.layout.rows * (self.block > 1)
        self.block_nanoseconds = self.nanoseconds(self.block)
        self.worker_bytes = plan.state_type.bytes_for(plan.layout) + self.block * self.columns

    def nanoseconds(self, shots: int) -> float:
        return shots * self._shot_nanoseconds + -(-shots // self.block) * _CALL_NANOSECONDS

    def filler(self) -> Filler:
        plan, stream = self._plan, word_stream()

        def fill(key: Key, block: int, out: Bytes, halt: Bytes) -> None:
            packs = out.dtype == np.uint8
            for index, start in enumerate(range(0, len(out), self.block)):
                batch = out[start : start + self.block]
                program = (
                    back_to_back(plan.program, plan.layout, len(batch)) if len(batch) > 1 else plan.program
                )
                records = np.empty((len(batch), self.columns), np.uint8) if packs else batch.view(np.uint8)
                seed_stream(stream, key, block + index)
                _run(plan, program, new_shot(stream, DRAW_AT_RANDOM, records.reshape(-1), halt))
                if packs:
                    batch[:] = np.packbits(records, axis=1, bitorder="little")

        return fill


class EachDetectorShot(Method):
    """The same for detectors, where no bulk method knows all the ops."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self.columns = plan, plan.columns(detect=True)
        each = plan.shot_nanoseconds()
        self.block = BLOCK_SHOTS if each < 4 * _CALL_NANOSECONDS else 1
        self.block_nanoseconds = self.block * each + _CALL_NANOSECONDS
        bits = plan.totals.measurements + 2 * self.columns
        self.worker_bytes = plan.state_type.bytes_for(plan.layout) + self.block * bits
        shot, self._reference = plan.new_shot(DRAW_LIKELIER, detect=True)
        run_workers(lambda halt: _run(plan, plan.program, shot._replace(halt=halt)), 1, each)

    def _one_shot(self, stream: Words, halt: Bytes) -> Bytes:
        shot, parities = self._plan.new_shot(DRAW_AT_RANDOM, detect=True)
        _run(self._plan, self._plan.program, shot._replace(stream=stream, halt=halt))
        return parities

    def _several_shots(self, shots: int, stream: Words, halt: Bytes) -> Bytes:
        """In one call of the engine. Each part of an observable is noted as a detector, and they are added after."""
        plan, ops = self._plan, self._plan.program.ops.copy()
        notes = unrolled(plan.program)
        notes = notes[np.isin(notes["code"], (Op.DETECTOR, Op.OBSERVABLE))]
        is_detector = notes["code"] == Op.DETECTOR
        ops["code"][ops["code"] == Op.OBSERVABLE] = Op.DETECTOR
        noted = np.zeros((shots, len(notes)), np.uint8)
        records = np.empty(shots * plan.totals.measurements, np.uint8)
        shot = new_shot(stream, DRAW_AT_RANDOM, records)._replace(detectors=noted.reshape(-1), halt=halt)
        _run(plan, back_to_back(plan.program._replace(ops=ops), plan.layout, shots), shot)
        parities = np.zeros((shots, self.columns), np.uint8)
        parities[:, : np.count_nonzero(is_detector)] = noted[:, is_detector]
        for at in np.flatnonzero(~is_detector):
            parities[:, plan.totals.detectors + notes["param"][at]] ^= noted[:, at]
        return parities

    def filler(self) -> Filler:
        stream = word_stream()

        def fill(key: Key, block: int, out: Bytes, halt: Bytes) -> None:
            for index, start in enumerate(range(0, len(out), self.block)):
                batch = out[start : start + self.block]
                seed_stream(stream, key, block + index)
                shots = len(batch)
                parities = (
                    self._several_shots(shots, stream, halt) if shots > 1 else self._one_shot(stream, halt)
                )
                batch[:] = np.packbits(parities ^ self._reference, axis=-1, bitorder="little")

        return fill


class Constant(Method):
    """Repeat a record that no chance enters."""

    block = 1

    def __init__(self, record: Bytes) -> None:
        self._packed, self.columns = np.packbits(record, bitorder="little"), len(record)
        self.block_nanoseconds = 5 + len(self._packed) / 4

    def beats(self, rival: Method, shots: int) -> bool:
        return True

    def filler(self) -> Filler:
        return lambda key, block, out, halt: np.copyto(out, self._packed)
