"""Whether a peer's shots have the distribution of fsim's."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fsim._base.arrays import Bytes
from fsim._circuits.circuit import Circuit
from fsim._comparison.fixed_parities import ListedParities, Parities, transposed
from fsim._comparison.statistics import compare_samples, least_p_value
from fsim._encodings.cancelling import gates_in
from fsim._language.gates import Role, Trait
from fsim._language.holding import as_listing
from fsim._language.targets import INDEX
from fsim._passes.base import Instruction, items_of


class Verdict(NamedTuple):
    """`agrees` is None if there were too few shots to tell."""

    agrees: bool | None
    finding: str = ""


class Expected(NamedTuple):
    """fsim's shots of `bits` bits, and parities that are fixed in other shots, which have no noise."""

    name: str
    rows: Bytes
    bits: int
    checks: Sequence[Parities] = ()

    def judge(self, theirs: Bytes, peer: str, false_alarm: float, rng: np.random.Generator) -> Verdict:
        """If the two have one distribution, the verdict is against them with at most the chance `false_alarm`."""
        if theirs.shape[1] != self.rows.shape[1]:
            return Verdict(False, f"{self.name}: {peer}'s shots do not have {self.bits} bits")
        p_value, finding, _ = compare_samples(self.rows, theirs, self.bits, self.checks, rng, peer)
        if p_value < false_alarm:
            return Verdict(False, f"{self.name}: {finding} (p = {p_value:.1g})")
        could_tell = least_p_value(len(self.rows), len(theirs), self.bits, self.checks) < false_alarm
        return Verdict(True if could_tell else None)


class EventReader:
    """Works out detection events and observable flips from records, for the peers that give only those."""

    def __init__(self, circuit: Circuit) -> None:
        parities: list[list[int]] = [[] for _ in range(circuit.num_detectors + circuit.num_observables)]
        measured = detectors = 0
        for each in items_of(as_listing(circuit.flattened())):
            assert isinstance(each, Instruction)
            if each.gate.has(Trait.RECORDS):
                measured += sum(1 for _ in gates_in(each))
            elif each.gate.has(Trait.DECLARES_PARITY):
                is_detector = each.gate.role == Role.DETECTOR
                event = detectors if is_detector else circuit.num_detectors + int(each.args[0])
                parities[event] += [measured - (int(code) & INDEX) for code in each.targets]
                detectors += is_detector
        self._parities, self._bits = ListedParities(parities), measured
        self._reference = np.packbits(circuit.reference_sample(), bitorder="little")

    def events_of(self, records: Bytes) -> Bytes:
        events = self._parities.columns(transposed(records ^ self._reference, self._bits))
        return transposed(events, len(records)).view(np.uint8)[:, : -(-len(events) // 8)].copy()
