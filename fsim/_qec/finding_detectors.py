"""Add the detectors that a circuit lacks.

In goes a circuit with its observables declared. Out comes the same circuit with detectors, so that every parity of
the record that is fixed without noise is a sum of detectors and observables. The steps are:

1. Write the circuit out, with only a few passes of each long loop (`unrolling.py`).
2. Find a basis of the fixed parities in which each is as brief as it can be (`parities.py`).
3. Guess which members of that basis stand for the observables, and set those aside (here).
4. Weigh that guess against the other choices, and note any doubt (`choosing.py`).
5. Replace detectors by sums that faults flip fewer of (`probing.py`).
6. Put the detectors into the circuit and its loops (`unrolling.py`), and warn of each doubt.
"""

import functools
import statistics
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from fsim._base.arrays import Integers, Structs, bounds_of
from fsim._base.bit_sets import Echelon, bit_set
from fsim._base.errors import CircuitError, LimitError, NotSimulableError
from fsim._base.memory import require_memory
from fsim._base.notices import warn_caller
from fsim._language.gates import BY_NAME, Role
from fsim._language.listing import Listing
from fsim._language.targets import RECORD
from fsim._language.validation import require_records
from fsim._passes.base import Instruction, Item, Pass, items_of
from fsim._passes.noiseless import WithoutNoise
from fsim._program.ops import OP, Op, bits_recorded
from fsim._qec.choosing import Guess
from fsim._qec.error_model import error_model
from fsim._qec.evidence import CLEARLY, Doubt, Errors
from fsim._qec.parities import RADIUS, History, Parity
from fsim._qec.probing import distance_of, lighten, regions_of
from fsim._qec.traceable import Traceable, traceable
from fsim._qec.unrolling import TooShort, Unrolled
from fsim._qec.walk import walk

# How many passes of a long loop to write out at least, and a number that the period of its detectors must divide.
# If the detectors show no such period, the next pair is tried.
_ATTEMPTS = (8, 12), (24, 12), (60, 60), (500, 840)
_FINALISTS = 6  # How many of the heaviest and of the lightest long parities to try.

Exposure = dict[int, set[int]]  # The trial faults that flip each member of a basis, by its last bit.


def _written_out(ops: Structs) -> Structs:
    """Write out the loops that are left in a program, which are those that record nothing."""
    while len(ends := np.flatnonzero(ops["code"] == Op.END)):
        opening = np.flatnonzero(ops["code"][: ends[0]] == Op.LOOP)[-1]
        body, passes = ops[opening + 1 : ends[0]], int(ops["param"][opening])
        require_memory(1000 * len(body) * passes, f"Writing out {passes:,} passes to find detectors")
        ops = np.concatenate([ops[:opening], np.tile(body, passes), ops[ends[0] + 1 :]], dtype=OP)
    return ops


def _declared(circuit: Traceable) -> tuple[list[set[int]], list[set[int]]]:
    """The records of the circuit's own detectors, and those of its observables."""
    program, detectors, observables = circuit.program, [], dict[int, set[int]]()
    recorded: Integers = bounds_of(bits_recorded(program.ops))
    for index in np.flatnonzero(np.isin(program.ops["code"], [Op.DETECTOR, Op.OBSERVABLE])):
        op, records = program.ops[index], set[int]()
        if op["code"] == Op.DETECTOR:
            detectors.append(records)
        else:
            records = observables.setdefault(int(op["param"]), records)
        for lookback in (program.sites[op["start"] : op["stop"]] & program.site_mask).tolist():
            records ^= {int(recorded[index]) - lookback}
    return detectors, list(observables.values())


def _distance(exposure: Exposure, logicals: set[int]) -> int:
    """About how many trial faults it takes to flip one of the members `logicals` and no other member."""
    checks = [faults for last, faults in exposure.items() if last not in logicals]
    return distance_of(checks, [faults for last, faults in exposure.items() if last in logicals])


class _Search:
    """A basis of the fixed parities, which is improved step by step.

    No two members end with the same bit, so each is known by its last bit. The *logicals* are the members that
    stand for the observables. The others become detectors.
    """

    def __init__(self, circuit: Traceable) -> None:
        self._circuit, self._history = circuit, History(circuit)
        self._basis = self._history.shortest_parities()
        self._logicals: set[int] = set()

    def _start(self, parity: Parity) -> int:
        return self._history.layer_of(min(parity))

    def _expansion(self, records: Iterable[int]) -> set[int]:
        if (members := self._history.expansion(self._basis, records)) is None:
            raise TooShort
        return members

    def _duration(self, last: int) -> int:
        return self._history.duration_of(self._basis[last])

    def _longest(self, members: set[int]) -> list[int]:
        least = CLEARLY * max(map(self._duration, members), default=0)
        return sorted(last for last in members if self._duration(last) >= least)

    def _logicals_for(self, observables: list[set[int]], exposure: Exposure, finalists: int) -> set[int]:
        """Pick a logical for each observable, among the long-lived members that add up to it.

        With no `finalists`, it is the one that the most faults flip. Otherwise that many of the most and of the least
        exposed are tried, and it is the one that gives the greatest distance.
        """
        logicals: set[int] = set()
        expansions = list(map(self._expansion, observables))
        while expansions:
            if not (members := expansions.pop()):
                continue
            candidates = sorted(self._longest(members), key=lambda last: (-len(exposure[last]), -last))
            if finalists and len(candidates) > 1:
                del candidates[finalists:-finalists]
                rest = {last: faults for last, faults in exposure.items() if last not in logicals}
                candidates.sort(key=lambda last: -_distance(rest, {last}))
            logicals.add(candidates[0])
            expansions = [other ^ members if candidates[0] in other else other for other in expansions]
        return logicals

    def _exposure(self) -> Exposure:
        faults = regions_of(self._circuit, self._history, list(self._basis.values()))
        return dict(zip(self._basis, faults, strict=True))

    def set_aside(self, observables: list[set[int]]) -> None:
        """Guess which members stand for the observables.

        A check's parity ends each time that the check is measured, while a logical operator's runs on. But a check
        that is measured only at the start and the end lasts as long, and the basis may hold its product with a
        logical operator. So the long members are also tried in their local and their cheapest forms, and the form
        with the greatest distance is kept.
        """
        if not observables:
            return
        lasts = self._longest(set(self._basis))
        self._logicals = self._logicals_for(observables, self._exposure(), 0)
        if self._logicals.issuperset(lasts):
            return
        plain, trials = self._basis, []
        local = plain | {last: self._history.nearest_parity(last, RADIUS) or plain[last] for last in lasts}
        for basis, lightened in (plain, False), (local, False), (local, True):
            self._basis = basis
            exposure = self._exposure()
            if lightened:
                parities = list(basis.values())
                lighten(parities, list(exposure.values()), lambda a, b: b < a)
                self._basis = dict(zip(basis, parities, strict=True))
            for finalists in (0, _FINALISTS):
                logicals = self._logicals_for(observables, exposure, finalists)
                trials.append((_distance(exposure, logicals), self._basis, logicals))
        _, self._basis, self._logicals = max(trials, key=lambda trial: trial[0])

    def _offers(self, least: int, radius: int) -> Iterator[tuple[int, Parity]]:
        """For each member with more than `least` records, a parity with fewer and the same last bit, if one is near."""
        for last, parity in self._basis.items():
            size = len(self._history.records_of(parity))
            near = size > least and last not in self._logicals and self._history.nearest_parity(last, radius)
            if near and len(self._history.records_of(near)) < size:
                yield last, near

    def prefer_repeats(self) -> None:
        """Compare a measurement with the previous one of the same sites, unless that looks further back."""
        for last, near in self._offers(2, radius=0):
            if len(self._history.records_of(near)) == 2 and self._start(near) >= self._start(
                self._basis[last]
            ):
                self._basis[last] = near

    def localize(self) -> None:
        """Replace wide members by local ones.

        On a torus, the product of a round's checks is fixed. It is briefer than the comparison of the last check
        with the round before, so the basis holds it and lacks that comparison.
        """
        usual = statistics.median_low(
            [2, *(len(self._history.records_of(each)) for each in self._basis.values())]
        )
        for last, near in self._offers(max(2, usual), RADIUS):
            if not self._expansion(self._history.records_of(near)) & self._logicals:
                self._basis[last] = near

    def completing(
        self,
        detectors: list[set[int]],
        observables: list[set[int]],
        errors: Callable[[list[list[int]]], Errors],
    ) -> tuple[list[list[int]], list[Doubt]]:
        """The lightest detectors that are independent of the declared ones, as records, and the doubts."""
        regions = functools.partial(regions_of, self._circuit, self._history)
        guess = Guess(self._history, self._basis, self._logicals, regions, errors)
        parities, doubts = guess.reviewed(detectors, observables)
        if parities is None:
            parities = [parity for last, parity in self._basis.items() if last not in self._logicals]
        faults = regions(parities)
        lighten(parities, faults, lambda a, b: True)
        span = Echelon(map(bit_set, detectors))
        order = sorted(range(len(parities)), key=lambda index: len(faults[index]))
        found = (self._history.records_of(parities[index]) for index in order)
        return [records for records in found if span.independent(bit_set(records))], doubts


def _errors(flat: Listing, parities: list[list[int]]) -> Errors:
    """The circuit's own errors, with the set of these parities that each flips. Noise with no model has none."""
    count = flat.totals.measurements
    items = [
        item
        for item in _WithoutOldDetectors(flat).block(items_of(flat))
        if not (isinstance(item, Instruction) and item.gate is BY_NAME["OBSERVABLE_INCLUDE"])
    ]
    for records in parities:
        items.append(Instruction(BY_NAME["DETECTOR"], [RECORD | count - each for each in records], [], 0))
    try:
        model = error_model(Pass(flat).listing_of(items), approximate_disjoint_errors=True)
    except (CircuitError, NotSimulableError):
        return []
    return [
        (
            error.args_copy()[0],
            bit_set(each.val for each in error.targets_copy() if each.is_relative_detector_id()),
        )
        for error in model.flattened()
        if error.type == "error"
    ]


def _missing_detectors(flat: Listing) -> tuple[list[list[int]], list[Doubt]]:
    circuit = traceable(WithoutNoise(flat).result())
    circuit = circuit._replace(program=circuit.program._replace(ops=_written_out(circuit.program.ops)))
    bits = 3 * len(circuit.program.ops) + circuit.layout.rows
    require_memory(bits * bits / 16, "The search for this circuit's detectors", "Write its rounds as a loop.")
    detectors, observables = _declared(circuit)
    search = _Search(circuit)
    search.prefer_repeats()
    search.set_aside(observables)
    search.localize()
    return search.completing(detectors, observables, functools.partial(_errors, flat))


class _WithoutOldDetectors(Pass):
    """The targets of a listing's own instructions are arrays, and those of new ones are lists."""

    def instruction(self, instruction: Instruction) -> Iterable[Item]:
        is_old = instruction.gate.role == Role.DETECTOR and not isinstance(instruction.targets, list)
        return [] if is_old else [instruction]


def _require_deterministic(listing: Listing, items: list[Item]) -> None:
    """Check the observables and the new detectors. The user's own detectors may be gauges."""
    checker = _WithoutOldDetectors(listing)
    walk(traceable(WithoutNoise(checker.listing_of(checker.block(items))).result()), fold=True)


def _message(doubt: Doubt, unrolled: Unrolled) -> str:
    def line_for(records: tuple[int, ...]) -> str:
        return " ".join(["DETECTOR", *(f"rec[-{each}]" for each in unrolled.lookbacks_from_end(records))])

    lines = sorted(set(map(unrolled.line_of, doubt.detector)))
    where = f"line{'s' * (len(lines) > 1)} {', '.join(map(str, lines))}"
    if doubt.rival is None:
        otherwise = (
            "It makes two observables equivalent. If they are not meant to be, declare their sum as one."
        )
    else:
        otherwise = f"If that parity holds an observable, the line may be `{line_for(doubt.rival)}` instead."
    return (
        f"The circuit leaves open whether a parity that is measured on {where} is a detector or holds an "
        "observable, and the distance and error rates depend on that. It was taken for a detector. To settle it, "
        f"add `{line_for(doubt.detector)}` at the end of the circuit. {otherwise}"
    )


def with_detectors(listing: Listing) -> Listing:
    items, builder = items_of(listing), Pass(listing)
    require_records(listing, 0)
    _require_deterministic(listing, items)
    for least, modulus in _ATTEMPTS:
        try:
            unrolled = Unrolled(items, least, modulus)
            detectors, doubts = _missing_detectors(builder.listing_of(unrolled.flat))
            result = unrolled.with_detectors(detectors)
            if not unrolled.is_whole:
                _require_deterministic(listing, result)
        except (TooShort, CircuitError, NotSimulableError):  # The whole circuit has passed those checks.
            continue
        for doubt in doubts:
            warn_caller(_message(doubt, unrolled))
        return builder.listing_of(result)
    raise LimitError(
        "The detectors of this circuit do not recur from pass to pass of its loops. A parity that takes bits from "
        "every pass is an observable: declare it with OBSERVABLE_INCLUDE. Or use flattened() first."
    )
