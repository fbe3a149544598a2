"""The inverse of a unitary circuit."""

from collections.abc import Iterable

import numpy as np

from fsim._base.arrays import Indices, ranges
from fsim._base.errors import CircuitError
from fsim._language.gates import BY_NAME, Args, Gate, Takes, Trait
from fsim._language.listing import Listing
from fsim._language.printer import error_in_instruction
from fsim._language.targets import product_bounds
from fsim._language.validation import first_nonunitary
from fsim._passes.base import Instruction, Item, Pass


def _groups_backwards(gate: Gate, codes: Indices) -> Indices:
    if gate.takes is not Takes.PRODUCTS:
        return codes.reshape(-1, gate.arity)[::-1].reshape(-1)
    bounds = product_bounds(codes)[:: gate.arity][::-1]
    return codes[ranges(bounds[1:], bounds[:-1])]


class Inverse(Pass):
    """The unitary becomes its inverse, global phase included."""

    def instruction(self, instruction: Instruction) -> Iterable[Item]:
        gate, args = instruction.gate, instruction.args
        targets = _groups_backwards(gate, np.asarray(instruction.targets))
        if gate.args is Args.ANGLE:
            args = [0.0 - (args[0] if args else gate.default)]
        elif gate.has(Trait.INERT):  # A shift of coordinates is undone too.
            args = [0.0 - value for value in args]
        elif gate.takes is Takes.MAJORANAS:  # Exchanging two Majoranas negates the generator.
            targets = targets.reshape(-1, gate.arity)[:, [1, 0, *range(2, gate.arity)]].reshape(-1)
        elif gate.inverse:
            gate = BY_NAME[gate.inverse]
        else:
            raise self.refusal(instruction, f"no gate undoes {gate.name}")
        return [Instruction(gate, targets, args, instruction.line)]

    def block(self, items: list[Item]) -> list[Item]:
        return super().block(items[::-1])

    def result(self) -> Listing:
        blocker = first_nonunitary(self.listing)
        if blocker is not None:
            raise error_in_instruction(
                CircuitError, self.listing, blocker, "only a unitary circuit has an inverse"
            )
        return super().result()
