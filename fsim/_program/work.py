"""How much one shot of a program does."""

from typing import NamedTuple

import numpy as np

from fsim._base.arrays import Floats, Integers
from fsim._kernels.compiling import kernel
from fsim._kernels.dual_use import DualUse
from fsim._program.loops import loop_counters
from fsim._program.ops import Op, OpTrait, ops_with
from fsim._program.program import Program, head_start


class Work(NamedTuple):
    """What one shot of a program does, with its loops counted out. Methods are chosen by these."""

    ops: float
    sites: float  # Targets of the ops that relabel, and of detectors.
    factors: float  # Factors of the strings that are rotated, entangled or measured.
    measurements: float  # Resets included.
    channels: float  # Chances for noise to strike.
    faults: float  # How many of them are expected to.


_OPS, _SITES, _FACTORS, _MEASUREMENTS, _CHANNELS, _FAULTS = range(len(Work._fields))
_ON_STRINGS, _NEEDS_ENGINE = ops_with(OpTrait.ON_STRINGS), ops_with(OpTrait.NEEDS_ENGINE)
_MEASURES, _IS_NOISE = ops_with(OpTrait.MEASURES), ops_with(OpTrait.NOISE)
_HAS_TARGETS = _ON_STRINGS | ops_with(OpTrait.ON_SITES)


@kernel
def _add_work(program: Program, passes: Integers, totals: Floats) -> None:
    """Ops are told apart by their traits alone, so a new one is counted too."""
    depth = 0
    for op in program.ops:
        code, size, times = op["code"], op["stop"] - op["start"], float(passes[depth])
        totals[_OPS] += times
        if code == Op.LOOP:
            depth += 1
            passes[depth] = passes[depth - 1] * op["param"]
        elif code == Op.END:
            depth -= 1
        elif _NEEDS_ENGINE[code] and _ON_STRINGS[code]:
            totals[_FACTORS] += times * (
                head_start(program.heads[op["stop"]]) - head_start(program.heads[op["start"]])
            )
        elif _NEEDS_ENGINE[code]:
            totals[_FACTORS] += times * size
        elif _HAS_TARGETS[code] and not _IS_NOISE[code]:
            totals[_SITES] += times * size
        groups = times * (size // op["group"])
        if _MEASURES[code]:
            totals[_MEASUREMENTS] += groups
        if op["probability"] > 0:
            totals[_CHANNELS] += groups
            totals[_FAULTS] += groups * op["probability"]


_ADD_WORK = DualUse(_add_work, threshold=2000)


def work_of(program: Program) -> Work:
    totals, passes = np.zeros(len(Work._fields)), loop_counters()
    passes[0] = 1
    _ADD_WORK.for_size(len(program.ops))(program, passes, totals)
    return Work(*totals.tolist())
