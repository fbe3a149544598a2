"""The choice among the ways to put a circuit on modes."""

import contextlib

from fsim._interop.as_modes.direct import Direct
from fsim._interop.as_modes.held import HeldCliffords
from fsim._interop.as_modes.matchgates import Matchgates
from fsim._interop.as_modes.strings import NotQuadraticError
from fsim._passes.base import Item


def on_modes(items: list[Item]) -> list[Item]:
    """The same operation up to a global phase, with quadratic gates alone if a way to that is found.

    Each instruction of `items` is one gate, or one line of noise.
    """
    with contextlib.suppress(NotQuadraticError):
        return HeldCliffords().block(items)
    with contextlib.suppress(NotQuadraticError):
        return HeldCliffords().block(Matchgates().block(items))
    return Direct().block(items)
