"""What an adapter is given, and what it gives back."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from fsim._base.arrays import Array, Bytes
from fsim._base.errors import NotSimulableError
from fsim._base.turns import EIGHTH
from fsim._circuits.circuit import Circuit
from fsim._encodings.cancelling import angle_of
from fsim._encodings.encoding import Encoding
from fsim._language.angles import to_turn
from fsim._language.holding import as_listing
from fsim._lowering.pending import off_clifford
from fsim._lowering.steps import steps_of
from fsim._passes.base import Instruction


class Job(NamedTuple):
    """A circuit to sample. With `detects`, a simulator that can give detection events alone is to do so."""

    circuit: Circuit
    encoding: Encoding | str = "jordan_wigner"
    detects: bool = False
    original: str | None = None  # The circuit as its user wrote it, if that was in stim's language.
    shots: int | None = None  # How many are wanted in all, if that is known.

    @property
    def event_bits(self) -> int:
        return self.circuit.num_detectors + self.circuit.num_observables


Draw = Callable[[int], Any]


class Form(NamedTuple):
    """One way in which a simulator samples a job. The circuit is in the simulator's own terms by now.

    `compile(seed)` is the set-up, and gives a function that draws so many shots. Both are timed. Off the clock,
    `rows(result, count)` packs `count` of the shots as fsim does: the record, or with `detects` the detection
    events and then the observables' flips.
    """

    name: str
    compile: Callable[[int], Draw]
    rows: Callable[[Any, int], Bytes]
    detects: bool = False


def seeds_from(seed: int) -> Iterator[int]:
    """A fresh seed for each call of a simulator that takes one with every call."""
    generator = np.random.default_rng(seed)
    while True:
        yield int(generator.integers(1 << 62))


def packed(bits: Array) -> Bytes:
    return np.packbits(bits, axis=1, bitorder="little")


def first_rows(result: Bytes, count: int) -> Bytes:
    return np.array(result[:count])


def eighths_of(rotation: Instruction) -> int | None:
    """The k for which a rotation is exp(i k pi/4 P), or None if it is not Clifford."""
    eighths, rest = divmod(to_turn(angle_of(rotation)), EIGHTH)
    return None if rest else eighths % 8


def is_clifford(circuit: Circuit) -> bool:
    return not off_clifford(steps_of(as_listing(circuit)).table).any()


def clifford_image(job: Job) -> Circuit:
    """The circuit in Clifford gates on qubits, without the phases that cannot affect its record.

    Raises NotSimulableError if there is no such circuit.
    """
    image = job.circuit.encoded(job.encoding)
    if is_clifford(image):
        return image
    return Circuit.from_stim(job.circuit.to_stim(encoding=job.encoding))


def simplest_image(job: Job) -> tuple[Circuit, bool]:
    """The circuit on qubits, in Clifford gates if that can be done, and whether it could."""
    try:
        return clifford_image(job), True
    except NotSimulableError:
        return job.circuit.encoded(job.encoding), False
