"""Small codes under erasure, with the exact probability of each syndrome and flip of the observable.

The probabilities come from enumerating the outcomes of each qubit, with no error model in between.
"""

from collections import defaultdict
from functools import cached_property

import numpy as np

import fsim

REPETITION = {"checks": ["ZZI", "IZZ"], "logical": "ZII"}
LONG_REPETITION = {"checks": ["ZZIII", "IZZII", "IIZZI", "IIIZZ"], "logical": "ZIIII"}
FIVE_QUBITS = {"checks": ["XZZXI", "IXZZX", "XIXZZ", "ZXIXZ"], "logical": "ZZZZZ"}
STEANE = {"checks": ["ZZZZIII", "ZZIIZZI", "ZIZIZIZ"], "logical": "ZZZZZZZ"}
SURFACE = {"checks": ["ZZIZZIIII", "IIIIZZIZZ", "IIZIIZIII", "IIIZIIZII"], "logical": "ZZZIIIIII"}


class ErasedCode:
    """`heralded[q]` has the probabilities of I, X, Y and Z with a herald, and `flips[q]` that of an X without.

    `fold` changes the list of detectors, each a set of record bits: the heralds come first, and then the checks.
    """

    def __init__(self, checks, logical, heralded, flips, fold=lambda detectors: detectors):
        n, strings = len(logical), [*checks, logical]
        self._n, self._strings, self._heralded, self._flips = n, strings, heralded, flips
        self._detectors = fold([{bit} for bit in range(n + len(checks))])
        products = ("*".join(f"{p}{q}" for q, p in enumerate(string) if p != "I") for string in strings)
        measurement, m = "MPP " + " ".join(products), len(strings)

        def records(bits):
            lookbacks = [
                back for bit in bits for back in ([m + n - bit] + [2 * m + 2 * n - bit] * (bit >= n))
            ]
            return " ".join(f"rec[-{back}]" for back in lookbacks)

        lines = [measurement]
        for qubit in range(n):
            lines.append(f"HERALDED_PAULI_CHANNEL_1{tuple(heralded[qubit])} {qubit}")
            lines.append(f"X_ERROR({flips[qubit]}) {qubit}")
        lines += [measurement, *(f"DETECTOR {records(bits)}" for bits in self._detectors)]
        self.text = "\n".join([*lines, f"OBSERVABLE_INCLUDE(0) {records([n + m - 1])}"])
        self.circuit = fsim.Circuit.from_stim(self.text)

    def _flipped_by(self, pauli, qubit):
        clashes = (pauli != "I" != string[qubit] != pauli for string in self._strings)
        return sum(clash << self._n + index for index, clash in enumerate(clashes))

    @cached_property
    def law(self):
        """Each possible row of detection events, packed, and its probability without and with a logical flip."""
        records = {0: 1.0}
        for qubit, (chances, flip) in enumerate(zip(self._heralded, self._flips, strict=True)):
            struck = [
                (1 << qubit | self._flipped_by(p, qubit), c) for p, c in zip("IXYZ", chances, strict=True)
            ]
            for channel in (
                [(0, 1 - sum(chances)), *struck],
                [(0, 1 - flip), (self._flipped_by("X", qubit), flip)],
            ):
                before, records = records, defaultdict(float)
                for record, probability in before.items():
                    for change, chance in channel:
                        if chance > 1e-12:
                            records[record ^ change] += probability * chance
        joint = defaultdict(lambda: [0.0, 0.0])
        for record, probability in records.items():
            events = tuple(sum(record >> bit & 1 for bit in bits) % 2 for bits in self._detectors)
            joint[events][record >> self._n + len(self._strings) - 1] += probability
        return np.packbits(list(joint), axis=1, bitorder="little"), np.array(list(joint.values()))

    def best_rate(self):
        """The logical error rate of maximum-likelihood decoding."""
        return self.law[1].min(axis=1).sum()

    def rate_of(self, decode):
        events, joint = self.law
        return joint[np.arange(len(joint)), 1 - decode(events)[:, 0]].sum()
