"""Whether a peer's shots have the distribution of fsim's."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fsim._base.arrays import Bytes
from fsim._circuits.circuit import Circuit
from fsim._comparison.fixed_parities import ListedParities, Parities, transposed
from fsim._comparison.statistics import compare_samples, least_p_value
from fsim._language.gates import Role
from fsim._language.holding import as_listing
from fsim._passes.flattening import with_bits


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
        detectors: list[Sequence[int]] = []
        observables: list[list[int]] = [[] for _ in range(circuit.num_observables)]
        for each, bits in with_bits(as_listing(circuit)):
            if each.gate.role == Role.DETECTOR:
                detectors.append(bits)
            elif each.gate.role == Role.OBSERVABLE:
                observables[int(each.args[0])] += bits
        self._parities, self._bits = ListedParities([*detectors, *observables]), circuit.num_measurements
        self._reference = np.packbits(circuit.reference_sample(), bitorder="little")

    def events_of(self, records: Bytes) -> Bytes:
        events = self._parities.columns(transposed(records ^ self._reference, self._bits))
        return transposed(events, len(records)).view(np.uint8)[:, : -(-len(events) // 8)].copy()
