"""Which bits of the record a program's detectors and observables hold."""

from typing import NamedTuple

import numpy as np

from fsim._base.arrays import Integers, bounds_of, ranges
from fsim._program.loops import unrolled
from fsim._program.ops import Op, OpTrait, bits_recorded, ops_with
from fsim._program.program import Program

_RECORDS, _DECLARES = ops_with(OpTrait.RECORDS), ops_with(OpTrait.DECLARES_PARITY)


class Parities(NamedTuple):
    """Bit `bits[j]` of a record goes into column `columns[j]`."""

    columns: Integers
    bits: Integers


def _without_gates(program: Program) -> Program:
    """Only the ops that record or declare, and the braces of the loops."""
    ops = program.ops
    kept = np.flatnonzero((_RECORDS | _DECLARES)[ops["code"]] | (ops["jump"] != 0))
    ops = ops.take(kept)
    ops["jump"] = kept.searchsorted(kept + ops["jump"]) - np.arange(len(kept))
    return program._replace(ops=ops)


def declared_parities(program: Program) -> Parities:
    """The bits as they are named, repeats included. The columns are the detectors, and then the observables."""
    ops = unrolled(_without_gates(program))
    declares = np.flatnonzero(_DECLARES[ops["code"]])
    recorded, ops = bounds_of(bits_recorded(ops))[declares], ops.take(declares)
    is_detector, lengths = ops["code"] == Op.DETECTOR, ops["stop"] - ops["start"]
    columns = np.where(is_detector, np.cumsum(is_detector) - 1, np.count_nonzero(is_detector) + ops["param"])
    lookbacks = program.sites[ranges(ops["start"], ops["stop"])] & program.site_mask
    return Parities(np.repeat(columns, lengths), np.repeat(recorded, lengths) - lookbacks)
