"""A time series: the operator goes through one step after another, and is read in the starting state after each.

If that is a Fock state, reading takes one pass over the terms. For any other, a copy of the terms goes on through the
circuit that prepares it.
"""

from typing import NamedTuple

import numpy as np

from fsim._base.arrays import Bools
from fsim._base.memory import require_memory
from fsim._language.gates import BY_NAME, IS_BRACE
from fsim._language.listing import Listing
from fsim._language.targets import INDEX
from fsim._lowering.folding import foldable, wiring_of
from fsim._lowering.lower import folded_steps
from fsim._lowering.steps import Steps
from fsim._lowering.wiring import on_fock_state
from fsim._operators.propagation.actions import Schedule
from fsim._operators.propagation.scheduling import schedule_of


class Series(NamedTuple):
    """The circuit `start`, and then `repeats` steps. Both schedules count the sites of the whole."""

    start: Schedule
    step: Schedule
    repeats: int
    filled: Bools | None  # Which sites are full after `start`, if that is known to make a Fock state.


def _filled_by(steps: Steps, modes: int, qubits: int) -> Bools | None:
    """For fermionic Cliffords, and for X gates on qubits outside loops. None for any other steps."""
    flips = steps.table["gate"] == BY_NAME["X"].code
    if not (foldable(steps.table) | flips).all() or (flips.any() and IS_BRACE[steps.table["gate"]].any()):
        return None
    filled = np.zeros(modes + qubits, np.bool_)
    if not flips.all():
        filled[:modes] = on_fock_state(wiring_of(steps.where(~flips), modes), np.empty(0, np.int64))[0]
    np.logical_xor.at(filled, modes + (steps.where(flips).own_targets() & INDEX), True)
    return filled


def series_of(start: Listing, step: Listing, repeats: int) -> Series:
    require_memory(
        24 * repeats, f"A series of {repeats:,} values", "For the last alone, pass circuit * repeats."
    )
    totals = start.totals.then(step.totals)

    def schedule(steps: Steps, listing: Listing) -> Schedule:
        return schedule_of(steps, listing, backwards=True)._replace(modes=totals.modes, qubits=totals.qubits)

    each = schedule(folded_steps(step), step)
    if not start.size:  # To schedule nothing would add a third to the time of a small call.
        vacuum = np.zeros(totals.modes + totals.qubits, np.bool_)
        return Series(each._replace(stages=each.stages[:0]), each, repeats, vacuum)
    steps = folded_steps(start)
    return Series(schedule(steps, start), each, repeats, _filled_by(steps, totals.modes, totals.qubits))
