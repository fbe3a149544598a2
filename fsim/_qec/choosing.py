"""Check the search's first guess at the detectors against the other choices that a circuit allows.

In goes a basis of the fixed parities, some of whose members stand for the observables. Out come detectors to
use in place of the other members, if the guess is not the likeliest, and the doubts that remain.

In a memory of a few rounds every check is brief, and the logical operators last from end to end. That leaves
nothing to weigh. For other circuits, this module gathers a pool of small parities and the rival choices, and
`evidence.py` weighs them.
"""

import functools
import operator
import statistics
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence

from fsim._base.bit_sets import bit_set, bits_of
from fsim._qec.evidence import CLEARLY, Choice, Doubt, Errors, Evidence, Fixed, independent
from fsim._qec.parities import RADIUS, History, Parity
from fsim._qec.probing import lighten

_SUSPECTS = 3  # How many of an observable's longest members to try in the role of the observable.


class Guess:
    """A basis of the fixed parities, by last bit. The members in `logicals` stand for the observables.

    `regions` gives the trial faults that flip each member, and `errors` the circuit's own.
    """

    def __init__(
        self,
        history: History,
        basis: dict[int, Parity],
        logicals: set[int],
        regions: Callable[[list[Parity]], list[set[int]]],
        errors: Callable[[list[list[int]]], Errors],
    ) -> None:
        self._history, self._basis, self._parities = history, basis, list(basis.values())
        self._indices = {last: index for index, last in enumerate(basis)}
        self._records = list(map(history.records_of, self._parities))
        self._durations = list(map(history.duration_of, self._parities))
        self._ending_with = {records[-1]: index for index, records in enumerate(self._records)}
        self._logicals = [index for index, last in enumerate(basis) if last in logicals]
        self._checks = [index for index, last in enumerate(basis) if last not in logicals]
        self._regions = functools.cache(lambda: regions(self._parities))
        self._errors = lambda: errors(self._records)
        self._fixed = functools.cache(self._described)

    def _vector(self, records: Iterable[int]) -> int:
        """The set of the members that add up to a parity. It is empty if the parity is random."""
        return bit_set(self._indices[last] for last in self._history.expansion(self._basis, records) or ())

    def _parity(self, vector: int) -> Parity:
        return functools.reduce(operator.xor, (self._parities[index] for index in bits_of(vector)))

    def _described(self, vector: int) -> Fixed:
        history, parity, region = self._history, self._parity(vector), set[int]()
        for index in bits_of(vector):
            region ^= self._regions()[index]
        records = tuple(history.records_of(parity))
        kinds = history.is_repeat(records), history.ends_in_readout(records)
        return Fixed(vector, records, frozenset(region), history.duration_of(parity), *kinds)

    def _suspects(self, observable: int, records: set[int]) -> list[int]:
        """The members of an observable that may be stretches of a logical operator, between two readings.

        They last much longer than most checks, or lead back from its last record by one record at a time.
        """
        usual = statistics.median_high(self._durations[index] for index in self._checks)
        history, own, record = self._history, set(bits_of(observable)), max(records)
        suspects = {index for index in own if self._durations[index] > 2 * usual}
        while (index := self._ending_with.get(record, -1)) in own and len(self._records[index]) <= 2:
            pair, record = self._records[index], self._records[index][0]
            before = self._records[self._ending_with.get(record, index)]
            by_new_ancillas = all(map(history.is_of_one_site, pair)) and not history.is_repeat(before)
            if index in self._logicals and not (history.is_repeat(pair) or by_new_ancillas):
                break  # This is the logical operator times a check, and the check's own repeats come next.
            suspects.add(index)
            own.remove(index)
        suspects.difference_update(self._logicals)
        return sorted(suspects, key=lambda index: (-self._durations[index], -index))[:_SUSPECTS]

    def _checks_are_brief(self) -> bool:
        longest = max((self._durations[index] for index in self._checks), default=0)
        return all(longest < CLEARLY * self._durations[index] for index in self._logicals)

    def _with_fewest_records(self, vectors: list[int]) -> list[int]:
        """Add one parity to another for as long as that leaves it with fewer records."""
        vectors, records = list(vectors), [set(self._fixed(vector).records) for vector in vectors]
        holders = defaultdict[int, set[int]](set)
        for index, own in enumerate(records):
            for record in own:
                holders[record].add(index)
        has_changed = True
        while has_changed:
            has_changed = False
            for a, own in enumerate(records):
                for b in sorted({b for record in own for b in holders[record]} - {a}):
                    if 0 < len(own ^ records[b]) < len(own):
                        own ^= records[b]
                        vectors[a] ^= vectors[b]
                        has_changed = True
                        for record in records[b]:
                            holders[record] ^= {a}
        return vectors

    def _pool(self, observables: list[int]) -> list[Fixed]:
        """The members, and forms of them that are nearer, have smaller regions or have fewer records."""
        history, units = self._history, [1 << index for index in range(len(self._parities))]
        vectors, least = list(units), CLEARLY * min(self._durations[index] for index in self._logicals)
        for parity, records, duration in zip(self._parities, self._records, self._durations, strict=True):
            if not history.is_repeat(records):
                near = history.nearest_parity(max(parity), RADIUS if duration >= least else 0)
                vectors.append(self._vector(history.records_of(near or parity)))
        light = list(self._parities)
        lighten(light, [set(region) for region in self._regions()], lambda a, b: True)
        vectors += [self._vector(history.records_of(parity)) for parity in light]
        vectors += self._with_fewest_records(units + observables)
        return [self._fixed(vector) for vector in dict.fromkeys(vectors) if vector]

    def _equivalents(self, observables: list[int], evidence: Evidence) -> list[int]:
        """Members that were set aside only because two observables differ by checks."""
        logicals, checks = bit_set(self._logicals), [self._fixed(1 << index) for index in self._checks]
        longest = max(self._durations[index] for index in self._logicals)
        longest_check = max((check.duration for check in checks), default=0)
        widest = 2 * statistics.median_high([len(check.region) for check in checks] or [0])
        found = []
        for index in sorted(self._logicals, key=self._durations.__getitem__):
            if not all(observable & logicals & ~(1 << index) for observable in observables):
                continue
            member = self._fixed(1 << index)
            is_check = member.duration <= longest_check and len(member.region) <= widest
            if is_check:
                without, held = evidence.choice_of(checks), evidence.choice_of([*checks, member])
                is_check = evidence.distance(held) >= max(2, 2 * evidence.distance(without) - 1)
            if is_check or (member.is_repeat and member.duration < CLEARLY * longest):
                logicals ^= 1 << index
                checks.append(member)
                found.append(index)
        return found

    def _read_together(self, first: Choice, observables: list[Fixed], evidence: Evidence) -> list[Choice]:
        """Where sites are prepared and read with no check between, each may be a copy of the observable."""
        rivals = []
        for observable in observables:
            end = self._history.time_of(observable.records[-1])
            alike = [
                parity
                for parity in evidence.basis_of(first)
                if len(parity.records) == 1
                and parity.duration >= CLEARLY * observable.duration
                and self._history.time_of(parity.records[0]) == end
            ]
            if alike and evidence.distance(first) == 1:
                products = [self._fixed(parity.vector ^ observable.vector) for parity in alike]
                rivals.append(evidence.taking([*products, *first.basis]))
        return rivals

    def reviewed(
        self, detectors: Sequence[set[int]], observables: Sequence[set[int]]
    ) -> tuple[list[Parity] | None, list[Doubt]]:
        """Better detectors than the guess has, or None, and the doubts. The arguments are declared records."""
        if not self._logicals:
            return None, []
        logicals, watched = bit_set(self._logicals), {self._vector(each): each for each in observables}
        watched.pop(0, None)
        declared = [vector for vector in map(self._vector, detectors) if vector]
        suspects = {
            suspect: len(records) <= 2 and len(self._records[suspect]) <= 2
            for vector, records in watched.items()
            for suspect in (self._suspects(vector, records) if self._checks else ())
        }
        is_plain = self._checks_are_brief()
        is_shared = any((vector & logicals).bit_count() > 1 for vector in watched)
        if is_plain and not (suspects or is_shared or any(vector & logicals for vector in declared)):
            return None, []

        pool = [self._fixed(1 << index) for index in range(len(self._parities))]
        pool = pool if is_plain else self._pool(list(watched))
        fixed, checks = list(map(self._fixed, watched)), [self._fixed(1 << index) for index in self._checks]
        evidence = Evidence(pool, fixed, self._errors, self._history.time_of)
        guess = first = evidence.choice_of(checks)
        rivals = []
        if equivalents := self._equivalents(list(watched), evidence):
            checks = checks + [self._fixed(1 << index) for index in equivalents]
            evidence = Evidence(pool, independent(fixed, of=checks), self._errors, self._history.time_of)
            rivals, first = [guess], evidence.choice_of(checks)
        choices = [first] if is_plain else evidence.proposals(first)
        for suspect, is_direct in suspects.items():
            others = [each for each in pool[: len(self._parities)] if each.vector != 1 << suspect]
            rival = evidence.taking(sorted(others, key=lambda each: not first.holds(each.vector)))
            # To give up a check would lose distance. So would fewer readings, but that may well be meant.
            if is_direct or evidence.distance(rival) >= evidence.distance(first):
                choices.append(rival)
                rivals.append(rival)
        rivals += self._read_together(first, fixed, evidence)
        best, doubts = evidence.decide(choices, rivals, list(map(self._fixed, declared)))
        if best.normals == guess.normals:
            return None, doubts
        return [self._parity(parity.vector) for parity in evidence.basis_of(best)], doubts
