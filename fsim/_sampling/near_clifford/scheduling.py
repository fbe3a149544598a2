"""Choose the order of the measurements: that of the circuit, or else a greedy one.

One greedy order always takes a measurement that widens the state little, and the other the one that needs the fewest
rotations. Neither is the narrower for every circuit.
"""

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
_WORTH_A_THIRD_ORDER = 14  # From this width on, a narrower plan repays the search for it within a few shots.
_RIVALS = 8  # How many measurements the first greedy order compares by the width that they leave.


class Schedule(NamedTuple):
    recording: Recording
    outcomes: dict[int, Sign]
    rivals: int  # As in `Agenda`, or 0 for the order of the circuit.

    @property
    def is_in_order(self) -> bool:
        return not self.rivals


def fitting_schedules(
    start: Agenda,
    events: Callable[[], Iterable[Event]],
    new_recording: Callable[[], Recording],
    will_do: Callable[[Recording], bool] = lambda _: False,
) -> list[Schedule]:
    """The schedules of some events that follow a state, the cheapest first. Raises TooWide if none fits.

    No further order is tried once one is narrow, or its recording `will_do`.
    """
    schedules: list[Schedule] = []
    errors = []
    for rivals, narrow_enough in ((0, 0), (_RIVALS, _WORTH_REORDERING), (1, _WORTH_A_THIRD_ORDER)):
        if any(each.recording.peak < narrow_enough or will_do(each.recording) for each in schedules):
            break
        recording = new_recording()
        recording.load(start.basis.vectors)
        agenda = start.copy(recording)
        agenda.lookahead, agenda.narrow, agenda.rivals = LOOKAHEAD if rivals else 0, PLAN_NARROW, rivals
        try:
            run_within_memory(agenda, events())
        except TooWide as error:
            errors.append(error)
            continue
        schedules.append(Schedule(recording, agenda.outcomes, rivals))
    if not schedules:
        raise min(errors, key=lambda error: error.width)
    return sorted(schedules, key=lambda schedule: (schedule.recording.peak, schedule.recording.work))
