"""A circuit with each angle moved to the nearest one at which its gate is a Majorana Clifford."""

import math
from collections.abc import Iterable

from fsim._base.turns import TOLERANCE_RADIANS
from fsim._language.gates import Args
from fsim._passes.base import Instruction, Item, Pass

_MOST_RADIANS = 1024.0  # Beyond this, the float nearest to a multiple of pi/4 may not count as that multiple.


class NearestClifford(Pass):
    """A tie goes away from 0, so that the inverse of a circuit is rounded to the inverse of its rounding."""

    def instruction(self, instruction: Instruction) -> Iterable[Item]:
        gate = instruction.gate
        if gate.args is not Args.ANGLE:
            return [instruction]
        angle, eighths = instruction.args[0] if instruction.args else gate.default, gate.clifford_eighths
        size = abs(angle)
        if size > _MOST_RADIANS:
            size = math.atan2(math.sin(size), math.cos(size)) % math.tau
        multiple = math.floor((size + TOLERANCE_RADIANS) / (eighths * math.pi / 4) + 0.5)
        nearest = (multiple if angle > 0 else -multiple) * eighths * math.pi / 4
        return [instruction if nearest == angle else instruction._replace(args=[nearest])]
