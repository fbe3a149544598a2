"""What every way of drawing many shots offers. Each fills an array of packed shots, a block of shots to a random stream."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from fsim._base.arrays import Bools, Bytes
from fsim._kernels.random import Key
from fsim._kernels.transpose import BLOCK_SHOTS

# fill(key, first block, packed shots, halt flag)
Filler = Callable[[Key, int, Bytes, Bytes], None]


class Method(ABC):
    """Its estimates depend on the circuit alone, so that the choice among methods is reproducible."""

    columns: int  # The bits of a shot.
    block: int = BLOCK_SHOTS
    block_nanoseconds: float
    worker_bytes: int = 0
    fills_bools: bool = False  # Whether its filler also takes a contiguous array with a bool for each bit.
    active_width: int = 0  # The bits of the index of its longest vector of amplitudes.

    def for_shots(self, shots: int) -> "Method":
        """The same method, with its blocks and its parts chosen for a call that draws so many shots."""
        return self

    def prepare(self) -> None:  # noqa: B027
        """Do what all the threads share, once the method has been chosen."""

    @abstractmethod
    def filler(self) -> Filler:
        """A function with its own scratch space, for one thread."""

    def nanoseconds(self, shots: int) -> float:
        return -(-shots // self.block) * self.block_nanoseconds

    def postselecting(self, mask: Bools) -> "Method":
        """The method for a caller that discards each shot in which a masked detector fires.

        It may give such a shot up early, leaving a masked detector set and its other bits arbitrary.
        """
        return self

    def beats(self, rival: "Method", shots: int) -> bool:
        return self.nanoseconds(shots) < rival.nanoseconds(shots)
