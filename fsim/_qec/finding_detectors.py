"""Find the detectors that a circuit lacks: a light basis of its deterministic parities, without its observables."""

import functools
import statistics
import warnings
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from fsim._base.arrays import Integers, Structs, bounds_of
from fsim._base.errors import CircuitError, LimitError, NotSimulableError
from fsim._base.memory import require_memory
from fsim._language.gates import BY_NAME, Role
from fsim._language.listing import Listing
from fsim._language.targets import RECORD
from fsim._language.validation import require_records
from fsim._passes.base import Instruction, Item, Pass, items_of
from fsim._passes.noiseless import WithoutNoise
from fsim._program.ops import OP, Op
from fsim._qec.bit_sets import Echelon, bit_set
from fsim._qec.choosing import Guess
from fsim._qec.error_model import error_model
from fsim._qec.evidence import CLEARLY, Doubt, Errors
from fsim._qec.parities import RADIUS, History, Parity
from fsim._qec.probing import distance_of, lighten, probes_of
from fsim._qec.traceable import Traceable, records_made, traceable
from fsim._qec.unrolling import TooShort, Unrolled
from fsim._qec.walk import walk

# The least passes of a loop to write out, and a number that its period must divide. Each is tried in turn.
_ATTEMPTS = (8, 12), (24, 12), (60, 60), (500, 840)
_FINALISTS = 6  # How many of the heaviest and of the lightest long parities to try.

Exposure = dict[int, set[int]]  # The probes that flip each member of a basis.


def _written_out(ops: Structs) -> Structs:
    """Ops without loops. Those that are left record nothing."""
    while len(ends := np.flatnonzero(ops["code"] == Op.END)):
        opening = np.flatnonzero(ops["code"][: ends[0]] == Op.LOOP)[-1]
        body, passes = ops[opening + 1 : ends[0]], int(ops["param"][opening])
        require_memory(1000 * len(body) * passes, f"Writing out {passes:,} passes to find detectors")
        ops = np.concatenate([ops[:opening], np.tile(body, passes), ops[ends[0] + 1 :]], dtype=OP)
    return ops


def _declared(circuit: Traceable) -> tuple[list[set[int]], list[set[int]]]:
    """The records of the circuit's own detectors, and those of its observables."""
    program, detectors, observables = circuit.program, [], dict[int, set[int]]()
    recorded: Integers = bounds_of(records_made(program.ops))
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
    """About how many probes it takes to flip one of these members and no other, or 0 if none can."""
    checks = [faults for last, faults in exposure.items() if last not in logicals]
    return distance_of(checks, [faults for last, faults in exposure.items() if last in logicals])


class _Search:
    """Until the last step, each parity of the basis has a last bit of its own, and is known by it."""

    def __init__(self, circuit: Traceable) -> None:
        self._circuit, self._history = circuit, History(circuit)
        self._basis = self._history.shortest_parities()
        self._logicals: set[int] = set()

    def _start(self, parity: Parity) -> int:
        return self._history.layer_of(min(parity))

    def _expansion(self, records: Iterable[int]) -> set[int]:
        """The members of the basis that add up to a deterministic parity."""
        left, members = sum(1 << record for record in records), set()
        while left:
            last = self._history.recorded[left.bit_length() - 1]
            if last not in self._basis:
                raise TooShort
            members.add(last)
            left ^= sum(1 << record for record in self._history.records_of(self._basis[last]))
        return members

    def _duration(self, last: int) -> int:
        return self._history.duration_of(self._basis[last])

    def _longest(self, members: set[int]) -> list[int]:
        least = CLEARLY * max(map(self._duration, members), default=0)
        return sorted(last for last in members if self._duration(last) >= least)

    def _logicals_for(self, observables: list[set[int]], exposure: Exposure, finalists: int) -> set[int]:
        """For each observable, its heaviest long member, or the finalist that takes the most faults to flip alone."""
        logicals: set[int] = set()
        expansions = list(map(self._expansion, observables))
        while expansions:
            if not (members := expansions.pop()):
                continue
            candidates = sorted(self._longest(members), key=lambda last: (-len(exposure[last]), -last))
            if finalists and len(candidates) > 1:
                del candidates[finalists:-finalists]
                rest = {last: probes for last, probes in exposure.items() if last not in logicals}
                candidates.sort(key=lambda last: -_distance(rest, {last}))
            logicals.add(candidates[0])
            expansions = [other ^ members if candidates[0] in other else other for other in expansions]
        return logicals

    def _exposure(self) -> Exposure:
        probes = probes_of(self._circuit, self._history, list(self._basis.values()))
        return dict(zip(self._basis, probes, strict=True))

    def set_aside(self, observables: list[set[int]]) -> None:
        """Find the members that stand for the observables, among those that last long.

        A check is cut short each time that it is measured, and a logical operator runs on. A check that is
        measured only at the ends lasts as long, and may have come mixed with a logical operator. So the long
        members are also tried in local and in light forms, and whichever protects the observables best is kept.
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
        """For members with more than `least` records, a parity nearby that has fewer."""
        for last, parity in self._basis.items():
            size = len(self._history.records_of(parity))
            near = size > least and last not in self._logicals and self._history.nearest_parity(last, radius)
            if near and len(self._history.records_of(near)) < size:
                yield last, near

    def prefer_repeats(self) -> None:
        """Compare a measurement with the last of its kind, where that looks no further back."""
        for last, near in self._offers(2, radius=0):
            if len(self._history.records_of(near)) == 2 and self._start(near) >= self._start(
                self._basis[last]
            ):
                self._basis[last] = near

    def localize(self) -> None:
        """Where checks are redundant, their product is a brief but wide parity that hides a local one."""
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
        regions = functools.partial(probes_of, self._circuit, self._history)
        guess = Guess(self._history, self._basis, self._logicals, regions, errors)
        parities, doubts = guess.reviewed(detectors, observables)
        if parities is None:
            parities = [parity for last, parity in self._basis.items() if last not in self._logicals]
        probes = regions(parities)
        lighten(parities, probes, lambda a, b: True)
        span = Echelon()
        for records in detectors:
            span.add(bit_set(records))
        order = sorted(range(len(parities)), key=lambda index: len(probes[index]))
        found = (self._history.records_of(parities[index]) for index in order)
        return [records for records in found if span.add(bit_set(records)) is None], doubts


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
            warnings.warn(_message(doubt, unrolled), stacklevel=3)
        return builder.listing_of(result)
    raise LimitError(
        "The detectors of this circuit do not recur from pass to pass of its loops. A parity that takes bits from "
        "every pass is an observable: declare it with OBSERVABLE_INCLUDE. Or use flattened() first."
    )
