"""One shot's decoding problem once its heralds are known, in the form that belief propagation handles well.

Each herald that fired is taken to have had its likeliest outcome. What is left to decide is whether it had another
one, which is a fault with no herald in it and with a high probability: 1/2 after an erasure. For a herald that did
not fire, that fault has next to no probability. So every shot has the same check matrix, with priors of its own.
"""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from fsim._base.arrays import Bools, Floats
from fsim._base.bit_sets import Echelon
from fsim._campaigns.explanations import Syndrome
from fsim._campaigns.heralds import HeraldReader
from fsim._campaigns.tabled import Column

_NEVER = 1e-12  # At 0, belief propagation would divide by zero.


class Conditioned:
    """`syndromes` are the columns of that check matrix. Each comes from one or more of the model's columns."""

    def __init__(self, columns: list[Column], reader: HeraldReader) -> None:
        self._columns, self._reader = columns, reader
        # One detector for each herald follows from the heralds and the other detectors. It is left out, as belief
        # propagation would count what it says twice.
        implied = frozenset(Echelon(reader.sums, pivot_of=min).rows)
        self._implied = sorted(implied)
        self._heralds = [reader.fired(column.detectors) for column in columns]
        self._likeliest: dict[int, int] = {}  # For each herald, a column.
        for index in sorted(range(len(columns)), key=lambda index: columns[index].probability):
            if len(self._heralds[index]) == 1:
                self._likeliest[min(self._heralds[index])] = index

        # The probability of each column of the model, given its herald, and the syndrome by which it differs.
        sources: dict[Syndrome, list[tuple[float, int]]] = defaultdict(list)
        for index, column in enumerate(columns):
            syndrome, probability = frozenset(column.detectors), column.probability
            for other in self._replaced_by(index):
                syndrome ^= frozenset(columns[other].detectors)
                probability /= probability + columns[other].probability
            if syndrome := syndrome - implied:
                sources[syndrome].append((probability, index))
        self.syndromes = [sorted(syndrome) for syndrome in sources]
        self._sources = [[index for _, index in sorted(each, reverse=True)] for each in sources.values()]

        # Independent faults of one syndrome multiply their biases, 1 - 2p.
        self._biases = np.ones(len(sources))
        self._biases_by_herald: dict[int, list[tuple[int, float]]] = defaultdict(list)
        for position, each in enumerate(sources.values()):
            for probability, index in each:
                if self._heralds[index]:
                    self._biases_by_herald[min(self._heralds[index])].append((position, 1 - 2 * probability))
                else:
                    self._biases[position] *= 1 - 2 * probability

    def _replaced_by(self, index: int) -> list[int]:
        return [self._likeliest[herald] for herald in self._heralds[index] if herald in self._likeliest]

    def problem(self, events: Bools) -> tuple[set[int], Bools, Floats]:
        """The heralds that fired, the events that their likeliest outcomes leave, and the priors of `syndromes`."""
        fired = self._reader.fired(np.flatnonzero(events).tolist())
        left, biases = events.copy(), self._biases.copy()
        for herald in fired:
            if herald in self._likeliest:
                left[self._columns[self._likeliest[herald]].detectors] ^= True
            for position, bias in self._biases_by_herald.get(herald, ()):
                biases[position] *= bias
        left[self._implied] = False
        return fired, left, np.maximum((1 - biases) / 2, _NEVER)

    def explanation(self, fired: set[int], chosen: Iterable[int]) -> list[int]:
        """The model's columns that make up a solution, which is given as positions in `syndromes`."""
        columns = {self._likeliest[herald] for herald in fired if herald in self._likeliest}
        for position in chosen:
            sources = self._sources[position]
            index = next((index for index in sources if self._heralds[index] <= fired), sources[0])
            columns ^= {index, *self._replaced_by(index)}
        return sorted(columns)
