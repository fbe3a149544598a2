"""Rotations about strings of Majoranas as the gates that a person would write, such as `PHASE` and `SINGLE`."""

from functools import lru_cache

from fsim._language.angles import snap
from fsim._language.gates import BY_NAME, GATES, PHASE, Args, Gate, Role
from fsim._language.targets import INDEX
from fsim._passes.base import Instruction

_MODE_GATES = [gate for gate in GATES if gate.role == Role.MODE_GATE and gate.args is Args.ANGLE]


@lru_cache(maxsize=4096)
def _candidates(*strings: tuple[int, ...]) -> list[tuple[Gate, list[int], list[float]]]:
    """Each gate that rotates about just these strings, with its modes, and its angle's factor for each string."""
    modes = sorted({(code & INDEX) // 2 for string in strings for code in string})
    if len(modes) > 2:
        return []
    wanted = [tuple(2 * modes.index((code & INDEX) // 2) + code % 2 for code in string) for string in strings]
    rates = {gate: {slots: rate for rate, slots in gate.rotations if slots} for gate in _MODE_GATES}
    return [
        (gate, modes, [its[slots] for slots in wanted])
        for gate, its in rates.items()
        if sorted(its) == sorted(wanted)
    ]


def _as_mode_gate(*rotations: Instruction) -> Instruction | None:
    """The gate of the table that is one or two rotations, up to a global phase."""
    for gate, modes, rates in _candidates(*[tuple(each.targets) for each in rotations]):
        angle = rotations[0].args[0] / rates[0]
        if angle == rotations[-1].args[0] / rates[-1]:
            return Instruction(gate, modes, [snap(angle)], 1)
    return None


def _as_interaction(steps: list[Instruction]) -> Instruction | None:
    """CPHASE(t) is PHASE(t/2) on both modes, and a rotation by t/4 about the product of their parities."""
    if len(steps) < 3 or steps[2].gate.role != Role.ROTATION or len(steps[2].targets) != 4:
        return None
    *phases, rotation = steps
    if any(each.gate is not PHASE or each.args[0] != 2 * rotation.args[0] for each in phases):
        return None
    modes = [each.targets[0] for each in phases]
    if [code & INDEX for code in rotation.targets] != [
        2 * mode + k for mode in sorted(modes) for k in (0, 1)
    ]:
        return None
    return Instruction(BY_NAME["CPHASE"], modes, [snap(4 * rotation.args[0])], 1)


def spelled(instructions: list[Instruction]) -> list[Instruction]:
    """Each `ROT` that comes in has one string, with ascending Majoranas and no sign."""
    result: list[Instruction] = []
    for each in instructions:
        result.append(each)
        if each.gate.role != Role.ROTATION:
            continue
        if gate := _as_mode_gate(each):
            result[-1] = gate
        elif len(result) > 1 and result[-2].gate is each.gate and (gate := _as_mode_gate(*result[-2:])):
            result[-2:] = [gate]
        elif gate := _as_interaction(result[-3:]):
            result[-3:] = [gate]
    return result
