"""Take the terms of an operator through a schedule, in as many tables as they need."""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from fsim._algebra.terms import LETTER_BITS, NO_TERMS, POWERS_OF_I, Terms
from fsim._base.arrays import Complexes, bounds_of, ranges
from fsim._operators.propagation.actions import Schedule
from fsim._operators.propagation.growing import GrowingTable
from fsim._operators.propagation.packed import Packed
from fsim._operators.propagation.scheduling import gate_count
from fsim._operators.propagation.series import Series
from fsim._operators.propagation.table import UNLIMITED, Cutoffs
from fsim._operators.propagation.team import Team, offer_core
from fsim._operators.propagation.walking import Cursor, Outcome, advance, cursor_at_start
from fsim._operators.summing import total

NO_CUTOFFS = Cutoffs(0.0, UNLIMITED, UNLIMITED)

# Each key has room for every site of its table. So terms on more sites than this are split between tables,
# unless they are so few that terms times sites is small.
_MANY_SITES = 512
_SMALL_TABLE = 1 << 21

Report = Callable[[int, int], None]  # Told of the gates done since it was last called, and of the terms held.


class Propagated(NamedTuple):
    """The sum of the parts, each times its weight."""

    parts: list[tuple[complex, Packed]]
    vacuum_value: complex
    discarded_norm: float

    def terms(self) -> Terms:
        pieces = (packed.unpacked(weight) for weight, packed in self.parts)
        return total(pieces) if len(self.parts) > 1 else next(pieces, NO_TERMS)


def _by_last_site(terms: Terms) -> Terms:
    order = np.argsort(terms.factors[terms.bounds[1:] - 1], kind="stable")
    factors = terms.factors[ranges(terms.bounds[order], terms.bounds[order + 1])]
    return Terms(bounds_of(terms.lengths()[order]), factors, terms.coefficients[order])


def _narrow_parts(terms: Terms, is_sorted: bool = False) -> Iterator[Terms]:
    is_narrow = sum(terms.extent()) <= _MANY_SITES or terms.size == 1
    sites = 0 if is_narrow else len(np.unique(terms.factors >> LETTER_BITS))
    if sites <= _MANY_SITES or sites * terms.size <= _SMALL_TABLE:
        yield terms
        return
    terms, half = terms if is_sorted else _by_last_site(terms), terms.size // 2
    yield from _narrow_parts(terms.part(0, half), True)
    yield from _narrow_parts(terms.part(half, terms.size), True)


def hermitian_coefficients(terms: Terms) -> Complexes:
    """The coefficients that the terms have once each string carries the phase that makes it Hermitian."""
    return terms.coefficients * POWERS_OF_I[terms.odd_counts() // 2 % 4]


def _hermitian_parts(terms: Terms) -> Iterator[tuple[complex, Terms]]:
    """The terms as A + i B. The coefficients of A and B are real, and are those of Hermitian strings."""
    coefficients = hermitian_coefficients(terms)
    for weight, values in ((1 + 0j, coefficients.real), (1j, coefficients.imag)):
        if values.any():
            part = terms._replace(coefficients=values.astype(np.complex128)).where(values != 0)
            yield from ((weight, narrow) for narrow in _narrow_parts(part))


@contextmanager
def _progress(gates_in_a_run: Callable[[], int], runs: int) -> Iterator[Report]:
    """A bar on a terminal, once the work has taken a second."""
    if sys.stderr is None or not sys.stderr.isatty():
        yield lambda gates, terms: None
        return
    from tqdm import tqdm

    with tqdm(
        total=runs * gates_in_a_run(), unit=" gates", unit_scale=True, delay=1, leave=False, miniters=0
    ) as bar:

        def report(gates: int, terms: int) -> None:
            bar.set_postfix_str(f"{terms:,} strings", refresh=False)
            bar.update(gates)

        yield report


def _advance_together(held: GrowingTable, schedule: Schedule, cursor: Cursor, cutoffs: Cutoffs) -> Outcome:
    storage = held.storage
    cursor.shared[:] = 0

    def work(worker: int) -> int:
        arguments = schedule, cursor, storage.table, held.fields, held.string, storage.scratch
        batch = storage.batches[worker]
        outcome = advance(*arguments, batch, cutoffs, worker == 0)
        while outcome == Outcome.UNDER_WAY and not storage.team.has_failed:
            offer_core()
            outcome = advance(*arguments, batch, cutoffs, False)
        return outcome

    return Outcome(storage.team.run(work, len(storage.batches)))


def _run(held: GrowingTable, schedule: Schedule, cutoffs: Cutoffs, report: Report) -> None:
    cursor, outcome = cursor_at_start(schedule), Outcome.PAUSED
    position, counts = cursor.position[0], held.storage.table.counts[0]
    while outcome != Outcome.FINISHED:
        gates_before = counts["gates"]
        outcome = _advance_together(held, schedule, cursor, cutoffs)
        report(int(counts["gates"] - gates_before), held.size)
        if outcome == Outcome.NEEDS_TERMS:
            held.make_room_for_terms(cutoffs.atol)
        elif outcome == Outcome.NEEDS_PLACES:
            held.make_room_for_sites(int(position["wanted"]))
        elif outcome == Outcome.UNKNOWN_ACTION:
            raise RuntimeError("The propagation kernel met an action that it does not know.")


def _each_table(
    terms: Terms,
    schedules: list[Schedule],
    gates: Callable[[], int],
    cutoffs: Cutoffs,
    threads: int,
    run: Callable[[GrowingTable, complex, Report], None],
) -> Propagated:
    """Split the terms between tables, and sum what `run` leaves in each. It is also told the table's weight."""
    sources, parts, vacuum, dropped = list(_hermitian_parts(terms)), [], 0j, 0.0
    with _progress(gates, len(sources)) as report, Team(threads) as team:
        for weight, source in sources:
            held = GrowingTable(source, team, *schedules)
            run(held, weight, report)
            packed, value = held.finished(cutoffs)
            if not math.isfinite(value):
                raise ValueError("A coefficient of the operator is not finite.")
            parts.append((weight, packed))
            vacuum, dropped = vacuum + weight * value, dropped + held.dropped
            del held
    return Propagated(parts, vacuum, math.sqrt(dropped))


def propagated(terms: Terms, schedule: Schedule) -> Propagated:
    """Distinct terms after the schedule. Ladder operators may stand on the modes that no gate touches."""

    def run(held: GrowingTable, weight: complex, report: Report) -> None:
        _run(held, schedule, NO_CUTOFFS, report)

    return _each_table(terms, [schedule], lambda: gate_count(schedule), NO_CUTOFFS, 1, run)


def propagated_in_series(
    terms: Terms, series: Series, cutoffs: Cutoffs, threads: int
) -> tuple[Propagated, Complexes]:
    """Distinct terms after all the steps and the start, and their value after each number of steps."""
    start, step, repeats, filled = series
    values = np.zeros(repeats + 1, np.complex128)

    def value_at_start(held: GrowingTable, report: Report) -> float:
        if filled is not None:
            return held.value_in_fock_state(filled, cutoffs.atol)
        spare = held.copy()
        _run(spare, start, cutoffs, report)
        return spare.finished(cutoffs)[1]

    def run(held: GrowingTable, weight: complex, report: Report) -> None:
        for count in range(repeats):
            values[count] += weight * value_at_start(held, report)
            _run(held, step, cutoffs, report)
        _run(held, start, cutoffs, report)

    def gates() -> int:
        return repeats * gate_count(step) + (1 + repeats * (filled is None)) * gate_count(start)

    result = _each_table(terms, [start, step], gates, cutoffs, threads, run)
    values[-1] = result.vacuum_value
    return result, values
