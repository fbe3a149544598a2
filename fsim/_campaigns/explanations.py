"""The faults of an error model, and the ways in which one or two of them explain a syndrome.

A fault that is likelier than not is taken to happen in every shot, and its absence counts as the fault. So
every fault here has a probability of 1/2 at most, and effects are measured from those of the *usual shot*.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

Syndrome = frozenset[int]
_ERROR_LINE = re.compile(r"^ *error(?:\[.*?\])?\((.*?)\)(.*)", re.MULTILINE)


class Effect(NamedTuple):
    """What a fault flips. Bit k of `observables` stands for observable k."""

    detectors: Syndrome
    observables: int

    def plus(self, other: "Effect") -> "Effect":
        return Effect(self.detectors ^ other.detectors, self.observables ^ other.observables)


NO_EFFECT = Effect(frozenset(), 0)


def effect_of(targets: str) -> Effect:
    """Read targets such as `D0 D1 ^ D1 L0`, in which a repeat cancels."""
    detectors: set[int] = set()
    observables = 0
    for target in targets.split():
        if target[0] == "D":
            detectors ^= {int(target[1:])}
        elif target[0] == "L":
            observables ^= 1 << int(target[1:])
    return Effect(frozenset(detectors), observables)


def error_lines(model: Any) -> list[tuple[float, str]]:
    """The probability and the targets of each error of a stim model, with its loops written out."""
    # The text is many times quicker to walk than stim's objects.
    return [(float(number), targets) for number, targets in _ERROR_LINE.findall(str(model.flattened()))]


def list_faults(model: Any) -> tuple[list[tuple[float, str]], Effect]:
    """The probability and the targets of each fault of a stim model, and the effect of the usual shot."""
    faults, usual = [], NO_EFFECT
    for probability, targets in error_lines(model):
        if probability > 0.5:
            probability, usual = 1 - probability, usual.plus(effect_of(targets))
        if probability:
            faults.append((probability, targets))
    return faults, usual


def is_graphlike(model: Any) -> bool:
    """Whether each piece of each error flips two detectors at most. Matching ignores any other."""
    pieces = (piece for _, targets in _ERROR_LINE.findall(str(model)) for piece in targets.split("^"))
    return all(piece.count("D") <= 2 for piece in pieces)


def either(first: float, second: float) -> float:
    """The probability that just one of two independent faults happens. Both together would cancel."""
    return first + second - 2 * first * second


class Explanations:
    """Faults by syndrome, with those of equal effect merged.

    `odds[syndrome][observables]` is p / (1 - p). The product of the odds of some faults is the probability
    that they alone happen, over that of the usual shot. Faults that no detector sees are left out.
    """

    def __init__(self, faults: list[tuple[float, str]]) -> None:
        merged: dict[Effect, float] = defaultdict(float)
        for probability, targets in faults:
            effect = effect_of(targets)
            merged[effect] = either(merged[effect], probability)
        self.odds: dict[Syndrome, dict[int, float]] = {}
        for (syndrome, observables), probability in merged.items():
            if syndrome:
                self.odds.setdefault(syndrome, {})[observables] = probability / (1 - probability)
        self._touching: dict[int, list[Syndrome]] = defaultdict(list)
        for syndrome in self.odds:
            for detector in syndrome:
                self._touching[detector].append(syndrome)
        self.widest = max(map(len, self.odds), default=0)

    def pairs(self, syndrome: Syndrome) -> Iterator[tuple[int, float]]:
        """The observables and the odds of each pair of faults with this syndrome, which is not empty."""
        if len(syndrome) > 2 * self.widest:
            return
        # Just one fault of a pair flips any given detector of the syndrome, so no pair comes twice.
        for first in self._touching.get(min(syndrome), ()):
            for second_flips, second_odds in self.odds.get(syndrome ^ first, {}).items():
                for first_flips, first_odds in self.odds[first].items():
                    yield first_flips ^ second_flips, first_odds * second_odds
