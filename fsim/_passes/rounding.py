"""A circuit with each angle moved to the nearest one at which its gate is a Majorana Clifford."""

import math
from collections.abc import Iterable

from fsim._base.turns import TOLERANCE_RADIANS
from fsim._language.gates import Args, Gate, Role
from fsim._passes.base import Instruction, Item, Pass

_MOST_RADIANS = 1024.0  # Beyond this, the float nearest to a multiple of pi/4 may not count as that multiple.


def _eighths_apart(gate: Gate) -> int:
    """The spacing of a gate's Clifford angles in units of pi/4, which is that of a rotation exp(i t P)."""
    if gate.role == Role.CPHASE:
        return 4
    return round(1 / min((abs(rate) for rate, slots in gate.rotations if slots), default=1))


class NearestClifford(Pass):
    """A tie goes away from 0, so that the inverse of a circuit is rounded to the inverse of its rounding."""

    def instruction(self, instruction: Instruction) -> Iterable[Item]:
        gate = instruction.gate
        if gate.args is not Args.ANGLE:
            return [instruction]
        angle, eighths = instruction.args[0] if instruction.args else gate.default, _eighths_apart(gate)
        size = abs(angle)
        if size > _MOST_RADIANS:
            size = math.atan2(math.sin(size), math.cos(size)) % math.tau
        multiple = math.floor((size + TOLERANCE_RADIANS) / (eighths * math.pi / 4) + 0.5)
        nearest = (multiple if angle > 0 else -multiple) * eighths * math.pi / 4
        return [instruction if nearest == angle else instruction._replace(args=[nearest])]
