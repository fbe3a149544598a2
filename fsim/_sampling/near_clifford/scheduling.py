"""Choose the order of the measurements: that of the circuit, or always one that widens the state little."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from fsim._algebra.pauli_masks import Sign
from fsim._engines.near_clifford.agenda import Agenda
from fsim._engines.near_clifford.mirror import Event
from fsim._engines.near_clifford.vectors import TooWide
from fsim._engines.near_clifford.width import run_within_memory
from fsim._sampling.near_clifford.recording import Recording

LOOKAHEAD = 256  # How many measurements may wait, while others that are cheaper go first.
PLAN_NARROW = 10  # Up to this width, a plan may run rotations before any measurement needs them.
_WORTH_REORDERING = 5  # Below this width, measurements keep their order.


class Schedule(NamedTuple):
    recording: Recording
    outcomes: dict[int, Sign]
    is_in_order: bool


def fitting_schedules(
    start: Agenda,
    events: Callable[[], Iterable[Event]],
    new_recording: Callable[[], Recording],
    will_do: Callable[[Recording], bool] = lambda _: False,
) -> list[Schedule]:
    """The schedules of some events that follow a state, the cheapest first. Raises TooWide if none fits.

    No other order is tried if that of the circuit is narrow, or if its recording `will_do`.
    """
    schedules, errors = [], []
    for lookahead in (0, LOOKAHEAD):
        recording = new_recording()
        recording.load(start.basis.vectors)
        agenda = start.copy(recording)
        agenda.lookahead, agenda.narrow = lookahead, PLAN_NARROW
        try:
            run_within_memory(agenda, events())
        except TooWide as error:
            errors.append(error)
            continue
        schedules.append(Schedule(recording, agenda.outcomes, not lookahead))
        if recording.peak < _WORTH_REORDERING or will_do(recording):
            break
    if not schedules:
        raise min(errors, key=lambda error: error.width)
    return sorted(schedules, key=lambda schedule: (schedule.recording.peak, schedule.recording.work))
