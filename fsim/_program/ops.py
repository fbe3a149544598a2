"""The ops of a Program, their traits, and how code says which of them it knows."""

import struct
from collections.abc import Iterable
from enum import IntEnum, IntFlag, auto
from typing import Any

import numpy as np

from fsim._base.arrays import Bools, CodeSet, Integers, Structs


class Op(IntEnum):
    """The order means nothing. `param` is an op's one integer argument, and each comment says what it is."""

    RELABEL_MODE = auto()  # Permute a mode's rows and the spare. param: the relabelling.
    RELABEL_QUBIT = auto()  # Permute a qubit's rows. param: the relabelling.
    RELABEL_PAIR = auto()  # Permute the four rows of two modes. param: the relabelling.
    BRAID = auto()
    CX = auto()
    CZ = auto()
    CLIFFORD_ROTATION = auto()  # exp(i pi/4 P).
    ROTATION = auto()  # exp(i angle P).
    APPLY = auto()
    FEEDBACK = auto()  # Apply if a bit is set. param: how far back the bit is.
    MEASURE = auto()  # Misreport with the probability.
    # The resets take strings in pairs: a site's parity, and the string that flips it, negated if the parity is.
    MEASURE_RESET = auto()
    RESET = auto()
    DEPOLARIZE = auto()  # With the probability, apply a uniform non-empty subset of each group.
    CHANNEL = auto()  # With the probability, apply one of each group. param: where its weights start.
    HERALD = auto()  # As CHANNEL, and record for each group whether it struck.
    DETECTOR = auto()  # Its sites tell how far back its bits are.
    OBSERVABLE = auto()  # Likewise. param: its number.
    LOOP = auto()  # param: the number of passes.
    END = auto()
    HOLD_PHASE = auto()  # Note that a phase waits on mode `start`. param: the phase, as a turn.
    ADD_PHASE = auto()  # Add to the phase noted for mode `start`. param: the phase, as a turn.
    LEAK = auto()  # A ROTATION that reaches the sink. It is noise, so the reference shot leaves it out.
    DECAY = auto()  # With the probability, RESET a mode. Its occupation must be definite. It is noise too.


class OpTrait(IntFlag):
    NONE = 0
    ON_SITES = auto()  # [start, stop) is a range of the program's sites.
    ON_STRINGS = auto()  # [start, stop) is a range of its strings.
    UNITARY = auto()  # It does the same in every shot, and reports nothing.
    NEEDS_ENGINE = auto()  # It does more to the state than change its labels.
    MEASURES = auto()
    RECORDS = auto()  # It adds one bit to the record for each group.
    NOISE = auto()
    ANY_ANGLE = auto()  # It rotates about each of its strings by `angle`, which need not be a Clifford one.
    DECLARES_PARITY = auto()


_RELABELS = OpTrait.ON_SITES | OpTrait.UNITARY
_ROTATES = OpTrait.ON_STRINGS | OpTrait.UNITARY | OpTrait.NEEDS_ENGINE
_MEASURES = OpTrait.ON_STRINGS | OpTrait.MEASURES | OpTrait.NEEDS_ENGINE

_TRAITS = {
    Op.RELABEL_MODE: _RELABELS,
    Op.RELABEL_QUBIT: _RELABELS,
    Op.RELABEL_PAIR: _RELABELS,
    Op.BRAID: _RELABELS,
    Op.CX: OpTrait.ON_SITES | OpTrait.UNITARY | OpTrait.NEEDS_ENGINE,
    Op.CZ: OpTrait.ON_SITES | OpTrait.UNITARY | OpTrait.NEEDS_ENGINE,
    Op.CLIFFORD_ROTATION: _ROTATES,
    Op.ROTATION: _ROTATES | OpTrait.ANY_ANGLE,
    Op.APPLY: OpTrait.ON_STRINGS | OpTrait.UNITARY,
    Op.FEEDBACK: OpTrait.ON_STRINGS,
    Op.MEASURE: _MEASURES | OpTrait.RECORDS,
    Op.MEASURE_RESET: _MEASURES | OpTrait.RECORDS,
    Op.RESET: _MEASURES,
    Op.DEPOLARIZE: OpTrait.ON_STRINGS | OpTrait.NOISE,
    Op.CHANNEL: OpTrait.ON_STRINGS | OpTrait.NOISE,
    Op.HERALD: OpTrait.ON_STRINGS | OpTrait.NOISE | OpTrait.RECORDS,
    Op.DETECTOR: OpTrait.ON_SITES | OpTrait.DECLARES_PARITY,
    Op.OBSERVABLE: OpTrait.ON_SITES | OpTrait.DECLARES_PARITY,
    Op.LOOP: OpTrait.NONE,
    Op.END: OpTrait.NONE,
    Op.HOLD_PHASE: OpTrait.NONE,
    Op.ADD_PHASE: OpTrait.NONE,
    Op.LEAK: OpTrait.ON_STRINGS | OpTrait.NOISE | OpTrait.NEEDS_ENGINE | OpTrait.ANY_ANGLE,
    Op.DECAY: OpTrait.ON_STRINGS | OpTrait.NOISE | OpTrait.NEEDS_ENGINE,
}

OP = np.dtype(
    [
        ("code", np.uint8),
        ("group", np.int32),  # How many of its sites or strings make one gate, measurement or channel.
        ("start", np.int64),
        ("stop", np.int64),
        ("param", np.int64),
        ("angle", np.float64),
        ("probability", np.float64),
        ("jump", np.int32),  # From a LOOP to its END, or back. It is relative, so ops can be cut and joined.
        ("origin", np.int32),  # The instruction of the listing that it came from.
    ],
    align=True,
)
_OP_FIELDS = struct.Struct("".join(OP[name].char for name in OP.names or ()))

FINISHED = -1  # What a kernel returns in place of the index of the op at which it stopped.


def make_ops(code: Op, count: int = 1, **fields: Any) -> Structs:
    ops = np.zeros(count, OP)
    ops["code"], ops["group"] = code, 1
    for name, values in fields.items():
        ops[name] = values
    return ops


def op_bytes(
    code: int, group: int = 1, start: int = 0, stop: int = 0, param: int = 0, jump: int = 0
) -> bytes:
    """One op as an array holds it. Joining these is much faster than filling in fields."""
    return _OP_FIELDS.pack(code, group, start, stop, param, 0.0, 0.0, jump, 0)


def _mask(ops: Iterable[Op]) -> Bools:
    mask = np.zeros(256, np.bool_)
    mask[list(ops)] = True
    return mask


def ops_with(trait: OpTrait) -> Bools:
    """Which ops have a trait, by code."""
    return _mask(op for op in Op if trait in _TRAITS[op])


_RECORDS = ops_with(OpTrait.RECORDS)


def bits_recorded(ops: Structs) -> Integers:
    """How many bits each op adds to the record."""
    return (ops["stop"] - ops["start"]) // ops["group"] * _RECORDS[ops["code"]]


class UnknownOp(RuntimeError):
    """A kernel was handed an op that it does not know. That is a fault of fsim, not of the circuit."""


class Coverage:
    """The ops that a consumer of programs runs, and those that it may skip. It refuses any other."""

    def __init__(self, name: str, runs: Iterable[Op], ignores: Iterable[Op] = ()) -> None:
        self.name, self.runs, self.ignores = name, frozenset(runs), frozenset(ignores)
        self._unknown = CodeSet(~_mask(self.runs | self.ignores))

    def first_unknown(self, ops: Structs) -> int | None:
        first = self._unknown.first_in(ops["code"])
        return None if first < 0 else first

    def covers(self, ops: Structs) -> bool:
        return not self._unknown.occurs_in(ops["code"])

    def require_finished(self, status: int, ops: Structs) -> None:
        """Check what the consumer's kernel returned."""
        if status != FINISHED:
            raise UnknownOp(
                f"{self.name} cannot run op {status} of this program, whose code is {ops['code'][status]}."
            )
