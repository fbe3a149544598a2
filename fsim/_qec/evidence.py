"""Decide which of a circuit's fixed parities are detectors, and tell whether the circuit leaves that open.

If d is a detector and L an observable, then d + L is fixed without noise too. A *choice* is a space of fixed
parities that holds one of each such pair. No one score finds the choice that a circuit's author meant, so each
kind of evidence proposes its own. It ranks a pool of small parities, and takes them in that order for as long
as they are independent of each other and of the observables.

The choices are then compared two at a time. One that is clearly worse than another is dropped, and so is one
that lacks a declared detector. If several are left, the circuit leaves the choice open. The circuit's own noise
then helps to pick one, and a detector that only this one holds is what would settle it.
"""

import functools
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from fsim._base.bit_sets import Echelon, bit_set, bits_of
from fsim._qec.probing import distance_of

CLEARLY = 0.75  # One size is clearly less than another if it is under this share of it.
_FAR = 0.45  # And far less under this. A repeated measurement is misread twice as often as a single one.


class Fixed(NamedTuple):
    """A parity of the record that is fixed without noise, and the evidence about it."""

    vector: int  # The set of the basis parities that add up to it.
    records: tuple[int, ...]
    region: frozenset[int]  # The trial faults that flip it, which mark its extent in space and time.
    duration: int  # In layers.
    is_repeat: bool  # Whether it compares two measurements of the same sites.
    ends_in_readout: bool  # Whether it compares earlier measurements with a readout of sites one by one.


# Each independent error of a circuit: its probability, and the set of the basis parities that it flips.
Errors = list[tuple[float, int]]
Size = Callable[[Fixed], float]


def _duration(parity: Fixed) -> float:
    return parity.duration


def _region(parity: Fixed) -> float:
    return len(parity.region)


def _records(parity: Fixed) -> float:
    return len(parity.records)


def _no_repeat(parity: Fixed) -> float:
    return not parity.is_repeat


def _sum(a: Fixed, b: Fixed) -> Fixed:
    records = tuple(sorted({*a.records} ^ {*b.records}))
    return Fixed(a.vector ^ b.vector, records, a.region ^ b.region, a.duration + b.duration, False, False)


def _overlap_is_odd(a: int, b: int) -> bool:
    return (a & b).bit_count() % 2 == 1


def independent(parities: Iterable[Fixed], of: Iterable[Fixed] = ()) -> list[Fixed]:
    """Those that are no sum of earlier ones and of the others given."""
    span = Echelon(parity.vector for parity in of)
    return [parity for parity in parities if span.independent(parity.vector)]


class Choice:
    """A space of detectors, within a space of fixed parities that has the given dimension."""

    def __init__(self, basis: list[Fixed], dimension: int) -> None:
        self.basis, rows = basis, Echelon(parity.vector for parity in basis).rows
        # The space holds the vectors that have an even overlap with each of these. Equal spaces have equal ones.
        normals = [1 << index for index in range(dimension) if index + 1 not in rows]
        for length, (row, _, _) in sorted(rows.items()):
            normals = [normal | _overlap_is_odd(normal, row) << length - 1 for normal in normals]
        self.normals = tuple(normals)

    def holds(self, vector: int) -> bool:
        return not any(_overlap_is_odd(normal, vector) for normal in self.normals)


class Doubt(NamedTuple):
    detector: tuple[int, ...]  # The records of a detector that the choice holds, and its rivals do not.
    rival: tuple[int, ...] | None  # Those of one that a rival holds in its stead, if it has one.


def _sign(a: float, b: float, margin: float = 1) -> int:
    """1 if a is less than that share of b, -1 if b is less than that share of a, and otherwise 0."""
    return (a < margin * b) - (b < margin * a)


class Evidence:
    """Weighs the choices that a pool of parities allows. The pool spans all the fixed parities.

    `time_of` gives the instruction that makes a bit of the record.
    """

    def __init__(
        self,
        pool: list[Fixed],
        observables: list[Fixed],
        errors: Callable[[], Errors],
        time_of: Callable[[int], int],
    ) -> None:
        self._time_of = time_of
        self._pool = sorted(pool, key=lambda each: (each.duration, len(each.region), -each.records[-1]))
        self._observables, self._errors = observables, functools.cache(errors)
        self._dimension = max(parity.vector for parity in pool).bit_length()
        self.distance = functools.cache(self._distance)
        self._sizes = functools.cache(self._least_sizes)
        self._known: dict[tuple[int, ...], Choice] = {}

    def choice_of(self, basis: list[Fixed]) -> Choice:
        """The span of some parities. One space is always the same object."""
        choice = Choice(basis, self._dimension)
        return self._known.setdefault(choice.normals, choice)

    def taking(self, ranked: Iterable[Fixed], declared: Sequence[Fixed] = ()) -> Choice:
        """The choice that has the declared detectors, and prefers the ranked parities in their order."""
        taken = independent([*ranked, *self._pool], of=[*declared, *self._observables])
        return self.choice_of([*independent(declared), *taken])

    def basis_of(self, choice: Choice) -> list[Fixed]:
        """Detectors that span a choice: repeated measurements, and then the briefest."""
        held = [parity for parity in self._pool if choice.holds(parity.vector)]
        return independent([*sorted(held, key=_no_repeat), *choice.basis])

    def _least_sizes(self, choice: Choice, size: Size) -> Counter[float]:
        held = [parity for parity in self._pool if choice.holds(parity.vector)]
        return Counter(map(size, independent(sorted([*held, *choice.basis], key=size))))

    def _smaller(self, a: Choice, b: Choice, size: Size, margin: float = CLEARLY) -> int:
        """1 if the detectors in which two choices differ are smaller in a, and -1 if they are in b."""
        first, second = self._sizes(a, size), self._sizes(b, size)
        return _sign(sum((first - second).elements()), sum((second - first).elements()), margin)

    def _distance(self, choice: Choice) -> int:
        return distance_of(
            [each.region for each in choice.basis], [each.region for each in self._observables]
        )

    def _noisy_distance(self, choice: Choice) -> int:
        """The distance under the circuit's own noise, or 0 if that cannot flip an observable unseen."""
        flipping: list[set[int]] = [set() for _ in range(self._dimension)]
        for error, (_, flipped) in enumerate(self._errors()):
            for index in bits_of(flipped):
                flipping[index].add(error)

        def errors_of(parity: Fixed) -> set[int]:
            return functools.reduce(set.__xor__, (flipping[k] for k in bits_of(parity.vector)), set())

        return distance_of(list(map(errors_of, choice.basis)), list(map(errors_of, self._observables)))

    def _firing(self, parity: Fixed) -> float:
        """About how often the circuit's own noise flips a parity."""
        return round(sum(p for p, flipped in self._errors() if _overlap_is_odd(flipped, parity.vector)), 12)

    def _votes(self, a: Choice, b: Choice) -> list[int]:
        return [self._smaller(a, b, size) for size in (_duration, _region, _records)]

    def _hides_observable(self, choice: Choice) -> bool:
        """Whether one of the detectors is an observable times a parity that is smaller in every way.

        So is one that takes from a readout just the observable's bits, and otherwise only earlier ones.
        """
        for parity in self.basis_of(choice):
            end = self._time_of(parity.records[-1])
            for rest in (_sum(parity, observable) for observable in self._observables):
                saved = len(parity.records) - len(rest.records)
                if saved > 1 and all(self._time_of(record) < end for record in rest.records):
                    return True
                if saved > 0 and len(rest.region) < len(parity.region) * (CLEARLY if saved == 1 else 1):
                    return True
        return False

    def _outweighs(self, a: Choice, b: Choice, first: Choice) -> bool:
        """Whether a is so much better than b that nobody would mean b. The circuit's noise has no say."""
        repeats, briefer = self._smaller(a, b, _no_repeat, 1), self._smaller(a, b, _duration, 1)
        if repeats < 0 or briefer < 0:
            return False
        votes, gain = self._votes(a, b), self.distance(a) - self.distance(b)
        if gain > 0:
            # That is not enough. To put the observable into a detector also gains, since its misreading is seen.
            if repeats + sum(votes) > 0:
                return True
            # A short memory's data bits can each be fixed, and be smaller than the checks that compare them.
            is_memory = any(each.ends_in_readout for each in self.basis_of(a))
            return a is first and is_memory and not self._hides_observable(a)
        if min(votes) < 0 or (gain < 0 and not (briefer or repeats)):
            return False
        return repeats + sum(votes) >= (1 if gain == 0 and self.distance(a) > 1 else 2)

    def _is_likelier(self, a: Choice, b: Choice, are_stretches: bool) -> bool:
        """Whether a is the better guess, of two choices that are both possible.

        `are_stretches` says that they take different stretches of a parity that is read repeatedly for the
        observable. That is the one with far more noise or time in it, or else the first, which the others confirm.
        """
        distances = self._noisy_distance(a), self._noisy_distance(b)
        if (distances[0] > 0) != (distances[1] > 0):
            return distances[0] > 0  # Nobody watches an observable that cannot fail.
        repeats, votes = self._smaller(a, b, _no_repeat, 1), self._votes(a, b)
        own, other = ((self._beyond(x, y) or x.basis)[0] for x, y in ((a, b), (b, a)))
        if are_stretches or (own.is_repeat and other.is_repeat):
            far_less = _sign(self._firing(own), self._firing(other), _FAR) or _sign(
                own.duration + 1, other.duration + 1, _FAR
            )
            return (far_less or repeats or _sign(other.records[-1], own.records[-1])) > 0
        distances = distances if any(distances) else (self.distance(a), self.distance(b))
        return (repeats or sum(votes) + _sign(*distances[::-1]) or votes[2] or votes[0]) > 0

    def _beyond(self, a: Choice, b: Choice) -> list[Fixed]:
        """The detectors of a that b lacks."""
        return [parity for parity in self.basis_of(a) if not b.holds(parity.vector)]

    def proposals(self, first: Choice, declared: Sequence[Fixed] = ()) -> list[Choice]:
        """The choice of each kind of evidence, and those that it would make if `first` were a little worse."""
        found = [self.taking(first.basis, declared)]
        for size in (_no_repeat, _duration, _region, _records):
            found.append(self.taking(sorted(self._pool, key=size), declared))
        for size in (_duration, _region):
            sizes = {
                each: size(each) * (1 if found[0].holds(each.vector) else CLEARLY) for each in self._pool
            }
            found.append(self.taking(sorted(sizes, key=sizes.__getitem__), declared))
        return found

    def _open(self, choices: list[Choice], first: Choice) -> list[Choice]:
        left = list(dict.fromkeys(choices))
        for choice in left[::-1]:
            if any(other is not choice and self._outweighs(other, choice, first) for other in left):
                left.remove(choice)
        return left

    def _verdict(
        self, choices: list[Choice], certain_rivals: list[Choice], declared: list[Fixed]
    ) -> tuple[Choice, list[Choice]]:
        """The likeliest choice that holds the declared detectors, and its rivals."""

        def allowed(choices: list[Choice]) -> list[Choice]:
            return [each for each in choices if all(each.holds(parity.vector) for parity in declared)]

        first, rivals = choices[0], allowed(certain_rivals)
        left = allowed(self._open(choices, first))
        left = left or self._open(allowed(choices) or rivals[:1] or self.proposals(first, declared), first)
        best, stretches = left[0], [first, *rivals] if rivals else []
        left += [each for each in rivals if each in choices and each not in left]
        if len(left) > 1 and rivals:
            # Of many readings, only a few stretches were tried. The noisiest may be another.
            repeats = sorted((each for each in self._pool if each.is_repeat), key=self._firing)
            noisiest = allowed([self.taking([*repeats, *first.basis])])
            left, stretches = list(dict.fromkeys(left + noisiest)), stretches + noisiest
        for other in left[1:]:
            if self._is_likelier(other, best, other in stretches and best in stretches):
                best = other
        return best, [each for each in dict.fromkeys(left + rivals) if each is not best]

    def _doubt(self, best: Choice, rivals: list[Choice]) -> tuple[Fixed, Doubt]:
        """A detector of the best choice that rules out as many of its rivals as one can."""

        def ruled_out(parity: Fixed) -> int:
            return sum(not rival.holds(parity.vector) for rival in rivals)

        # A late detector needs no long look back, and takes no pass out of the middle of a loop.
        basis = sorted(self.basis_of(best), key=lambda each: -each.records[-1])
        line = max(basis, key=ruled_out)
        for other in basis:
            line = max(line, _sum(line, other), key=ruled_out)
        if ruled_out(line) < len(rivals):
            # Each rival is ruled out by an odd overlap with one of its normals, which is a linear condition.
            normals = [
                next(n for n in rival.normals if any(_overlap_is_odd(n, each.vector) for each in basis))
                for rival in rivals
            ]
            span = Echelon()
            for index, parity in enumerate(basis):
                span.add(
                    bit_set(k for k, n in enumerate(normals) if _overlap_is_odd(n, parity.vector)), 1 << index
                )
            if terms := span.tag_of(bit_set(range(len(rivals)))):
                line = functools.reduce(_sum, (basis[index] for index in bits_of(terms)))
        instead = [each for rival in rivals for each in self._beyond(rival, best)]
        return line, Doubt(line.records, instead[0].records if instead else None)

    def decide(
        self, choices: list[Choice], certain_rivals: list[Choice], declared: list[Fixed]
    ) -> tuple[Choice, list[Doubt]]:
        """The choice to make, and the detectors to declare so that no other is left.

        The first of `choices` is the search's own. `certain_rivals` are possible whatever the evidence says.
        """
        doubts: list[Doubt] = []
        while True:
            best, rivals = self._verdict(choices, certain_rivals, declared)
            rivals = [each for each in rivals if not all(each.holds(own.vector) for own in best.basis)]
            if not rivals:
                return best, doubts
            line, doubt = self._doubt(best, rivals)
            declared = [*declared, line]
            doubts.append(doubt)
