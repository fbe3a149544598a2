"""What a fault has spread to by the end of its round.

A round ends with its detectors: in a loop at the last DETECTOR of that loop, and elsewhere at the next DETECTOR.
The fault is carried there as a frame, through the gates, the resets, and the feedback from the bits that it flips.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fsim._algebra.majorana_string import MajoranaString
from fsim._base.arrays import Bools, Integers, Struct
from fsim._base.bit_sets import bits_of
from fsim._language.gates import END, IS_BRACE, REPEAT, ROLES, Role
from fsim._language.listing import Listing
from fsim._program.ops import Op, OpTrait, UnknownOp, ops_with
from fsim._program.rows import hermitian_product
from fsim._qec.forward_frames import GATE_OPS, ForwardFrames
from fsim._qec.traceable import Traceable

_MEASURES = ops_with(OpTrait.MEASURES)
_WITHOUT_EFFECT = Op.APPLY, Op.CHANNEL, Op.DEPOLARIZE, Op.DETECTOR, Op.OBSERVABLE


class Strike(NamedTuple):
    """A fault as the program sees it."""

    time: int  # How many ops have run before its own.
    members: int  # Its bits pick the strings of a channel that strike.


def _ends_of_rounds(listing: Listing) -> Bools:
    """For each instruction, whether a round ends there."""
    is_detector = ROLES[listing.gates] == Role.DETECTOR
    ends = np.zeros(listing.size, np.bool_)
    latest: list[list[int]] = []  # For each open loop, its last detector so far, if it has one.
    for index in np.flatnonzero(is_detector | IS_BRACE[listing.gates]).tolist():
        if listing.gate(index) is REPEAT:
            latest.append([])
        elif listing.gate(index) is END:
            ends[latest.pop()] = True
        elif latest:
            latest[-1] = [index]
        else:
            ends[index] = True
    return ends


class _Spreading:
    """Frame k is what fault k has become."""

    def __init__(self, circuit: Traceable) -> None:
        self._circuit, self._frames = circuit, ForwardFrames(circuit)
        self._record: list[int] = []  # The frames that flip each bit, since the first fault.

    def run(self, op: Struct) -> None:
        code, frames = int(op["code"]), self._frames
        if code in GATE_OPS:
            frames.pass_gates(op)
        elif code == Op.FEEDBACK:
            if op["param"] <= len(self._record):
                frames.multiply(self._circuit.rows_of(op["start"]), self._record[-op["param"]])
        elif code == Op.HERALD:
            self._record.append(0)
        elif _MEASURES[code]:
            self._measure(op)
        elif code not in _WITHOUT_EFFECT:
            raise UnknownOp(f"A fault cannot be carried through an op whose code is {code}.")

    def _measure(self, op: Struct) -> None:
        frames, rows = self._frames, self._circuit.rows_of(op["start"])
        flipped = frames.flips(rows)
        if op["code"] != Op.RESET:
            self._record.append(flipped)
        if op["code"] != Op.MEASURE:
            frames.multiply(self._circuit.rows_of(op["start"] + 1), flipped)
        if 0 < len(rows) <= 2:  # What was just measured does nothing, so it is no part of an error.
            frames.multiply(rows, frames.holding(rows[0]) & frames.holding(rows[-1]))

    def strike(self, op: Struct, members: int, frame: int) -> None:
        """Add a fault of the op that has just run."""
        if op["code"] == Op.HERALD or _MEASURES[op["code"]]:
            self._record[-1] ^= 1 << frame
        if not _MEASURES[op["code"]]:
            for member in bits_of(members):
                self._frames.multiply(self._circuit.rows_of(op["start"] + member), 1 << frame)

    def string(self, frame: int) -> MajoranaString:
        layout = self._circuit.layout
        rows = [row for row in range(layout.rows) if self._frames.holding(row) >> frame & 1]
        return hermitian_product(rows, layout.first_qubit_row)


def spreads(circuit: Traceable, order: Integers, strikes: Sequence[Strike]) -> list[MajoranaString]:
    """The string that each fault has become. `order` lists the ops as they run, and the faults are in that order."""
    ops, strings = circuit.program.ops, list[MajoranaString]()
    is_end = _ends_of_rounds(circuit.listing)[ops["origin"]] & (ops["code"] == Op.DETECTOR)
    ends = np.append(np.flatnonzero(is_end[order]), len(order))
    while len(strings) < len(strikes):
        start = strikes[len(strings)].time
        stop = int(ends[np.searchsorted(ends, start)])
        of_round = [strike for strike in strikes if start <= strike.time < stop]
        spreading = _Spreading(circuit)
        for frame, strike in enumerate(of_round):
            for index in order[start : strike.time + 1]:
                spreading.run(ops[index])
            spreading.strike(ops[order[strike.time]], strike.members, frame)
            start = strike.time + 1
        for index in order[start:stop]:
            spreading.run(ops[index])
        strings += map(spreading.string, range(len(of_round)))
    return strings
