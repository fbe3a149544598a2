"""Turn a circuit's measurement bits into its detectors."""

from collections.abc import Iterator

from fsim._language.gates import BY_NAME, Trait
from fsim._language.targets import RECORD
from fsim._passes.base import Instruction, Item, Pass

_DETECTOR = BY_NAME["DETECTOR"]


class DetectorForEachBit(Pass):
    """The detectors become the measurement bits, in order, and the observables are dropped."""

    def instruction(self, instruction: Instruction) -> Iterator[Item]:
        if not instruction.gate.has(Trait.DECLARES_PARITY):
            yield instruction
        for lookback in range(instruction.records, 0, -1):
            yield Instruction(_DETECTOR, [RECORD | lookback], (), instruction.line)
