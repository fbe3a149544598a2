"""A table of the explanations by one fault and by two, in front of another package's search.

A search alone returns one explanation, which on a small code is often not of the likeliest observables, and
it keeps only one fault of those that share a syndrome.
"""

import functools
import math
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from fsim._base.arrays import Bools, Bytes
from fsim._base.bit_sets import packed_sets
from fsim._base.extras import require_extra
from fsim._campaigns.explanations import Explanations, Syndrome, either, list_faults
from fsim._campaigns.heralds import NO_HERALDS, HeraldReader, with_exclusive_outcomes

_MOST_REMEMBERED = 1 << 16


class Column(NamedTuple):
    """The faults with one syndrome, as a search sees them. The likeliest gives the observables and the odds."""

    detectors: list[int]
    probability: float  # That the faults flip the detectors.
    observables: int
    odds: float


def _column(syndrome: Syndrome, faults: dict[int, float]) -> Column:
    probability = functools.reduce(either, (odds / (1 + odds) for odds in faults.values()))
    return Column(sorted(syndrome), probability, *max(faults.items(), key=lambda fault: fault[1]))


def syndromes_of(model: Any) -> list[list[int]]:
    """The detectors of each column that a search gets for a stim model."""
    return [sorted(syndrome) for syndrome in Explanations(list_faults(model)[0]).odds]


class CompiledTable(ABC):
    """Has the interface of a sinter.CompiledDecoder. A subclass supplies the search."""

    def __init__(self, model: Any, heralds: HeraldReader = NO_HERALDS) -> None:
        self.heralds = heralds
        faults, self._usual = list_faults(with_exclusive_outcomes(model, heralds))
        self._table = Explanations(faults)
        self.num_detectors, self._num_observables = model.num_detectors, model.num_observables
        self.columns = [_column(*each) for each in self._table.odds.items()]
        self._flips = [column.observables for column in self.columns]
        self._best_triple = max((column.odds for column in self.columns), default=0.0) ** 3
        self._remembered: dict[Syndrome, int] = {}

    @abstractmethod
    def search(self, events: Bools) -> Iterable[int]:
        """The indices of columns that together flip just these detectors."""

    def model_of_columns(self) -> Any:
        """A stim model with an error for each column, and no observables."""
        import stim

        lines = [f"detector D{self.num_detectors - 1}"]
        for column in self.columns:
            detectors = " ".join(f"D{detector}" for detector in column.detectors)
            lines.append(f"error({column.probability!r}) {detectors}")
        return stim.DetectorErrorModel("\n".join(lines))

    def _observables_of(self, chosen: Iterable[int]) -> int:
        observables = 0
        for index in chosen:
            observables ^= self._flips[index]
        return observables

    def _explained(self, syndrome: Syndrome) -> list[int]:
        events = np.zeros(self.num_detectors, np.bool_)
        events[list(syndrome)] = True
        return list(self.search(events))

    def _longer_explanations(self, syndrome: Syndrome) -> list[tuple[int, float]]:
        try:
            chosen = self._explained(syndrome)
        except ModuleNotFoundError:  # Other decoders are judged by the table, and need no search for that.
            return []
        odds = math.prod(self.columns[index].odds for index in chosen)
        return [(self._observables_of(chosen), odds)] if len(chosen) > 2 else []

    def weigh(self, syndrome: Syndrome) -> dict[int, float]:
        """The candidates for the flipped observables, each with the summed odds of its explanations."""
        if not syndrome or not self.columns:  # With no fault above 1/2, nothing beats the usual shot.
            return {0: 1.0}
        singles = self._table.odds.get(syndrome, {})
        explanations = [*singles.items(), *self._table.pairs(syndrome)]
        if not explanations:
            return {self._observables_of(self._explained(syndrome)): 1.0}
        if max(odds for _, odds in explanations) < self._best_triple:
            explanations += self._longer_explanations(syndrome)

        totals: dict[int, float] = defaultdict(float)
        for observables, odds in explanations:
            totals[observables] += odds
        # Sums that stop at pairs mislead at high noise, so only a likelier explanation displaces single faults.
        if singles and max(singles.values()) >= max(odds for _, odds in explanations):
            return {observables: totals[observables] for observables in singles}
        return totals

    def _looked_up(self, events: Bools) -> int:
        """Small syndromes come again and again, so their answers are kept."""
        syndrome = frozenset(events.nonzero()[0].tolist())
        guess = self._remembered.get(syndrome)
        if guess is None:
            candidates = self.weigh(syndrome)
            guess = max(candidates, key=candidates.__getitem__)
            if len(self._remembered) < _MOST_REMEMBERED:
                self._remembered[syndrome] = guess
        return guess

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: Bytes) -> Bytes:
        packed = bit_packed_detection_event_data
        shots = np.unpackbits(packed, axis=1, count=self.num_detectors, bitorder="little").view(np.bool_)
        shots[:, list(self._usual.detectors)] ^= True
        beyond_table = (np.count_nonzero(shots, axis=1) > 2 * self._table.widest) & bool(self.columns)
        guesses = [
            self._observables_of(self.search(events)) if is_beyond else self._looked_up(events)
            for events, is_beyond in zip(shots, beyond_table.tolist(), strict=True)
        ]
        return packed_sets([guess ^ self._usual.observables for guess in guesses], self._num_observables)


class TabledDecoder:
    """Has the interface of a sinter.Decoder."""

    compiled: type[CompiledTable]
    modules: tuple[str, ...]  # What the search imports.
    # Part of the id of the decoder's statistics. Raise it with any change to what the decoder predicts.
    revision: int

    def __init__(self, heralds: HeraldReader = NO_HERALDS) -> None:
        """The outcomes of each of these heralds are taken to exclude each other."""
        self.heralds = heralds

    def require_modules(self) -> None:
        for module in self.modules:
            require_extra(module, "decode")

    def compile_decoder_for_dem(self, *, dem: Any) -> CompiledTable:
        self.require_modules()
        return self.compiled(dem, self.heralds)
