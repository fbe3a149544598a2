"""Plan the work on amplitudes for all shots at once.

A variable of a sign is a bit of the stand-in circuit's record if it is 0 or more. Otherwise it is ~n, the
value of step n. Steps that share no vector, and no value while both run, are separate *tasks*.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from fsim._algebra.pauli_masks import PLUS, Pauli, Sign, sign_of, sign_of_variable
from fsim._engines.near_clifford import mirror_kernel
from fsim._engines.near_clifford.mirror import Event
from fsim._engines.near_clifford.vectors import Angles, Component, Vectors
from fsim._sampling.near_clifford.branching_kernel import JOIN, MEASURE, NEW, ROTATE, SIGN

# A longer parity becomes a step of its own. That hides what would cancel, so short circuits are spared it.
_LONGEST_PARITY, _LONGEST_IN_LONG_RUNS, _LONG_RUN = 256, 24, 1 << 13
_FUSION_REACH = 64
_ROTATION = int(mirror_kernel.ROTATION)


def with_unknown_signs(events: Iterable[Event], variables: Iterable[int]) -> Iterator[Event]:
    """Give each rotation that has a probe the next of these variables, or none for -1."""
    remaining = iter(variables)
    for event in events:
        if event.kind == _ROTATION and (variable := next(remaining)) >= 0:
            event = event._replace(string=event.string.times(sign_of_variable(variable)))
        yield event


@dataclass(eq=False)
class Task:
    vectors: int = 0  # How many it has now. With none it is finished, and later steps only read its values.
    merged_into: "Task | None" = None

    def root(self) -> "Task":
        root = self
        while root.merged_into:
            root = root.merged_into
        if root is not self:
            self.merged_into = root
        return root


@dataclass(eq=False)
class Slot:
    """The place of a vector, from its first column to its last."""

    task: Task
    peak: int = 1


@dataclass(eq=False)
class Step:
    """`width` is that of its vector before it. A rotation's angle is the sum of its signed `terms`."""

    kind: int
    task: Task
    slot: Slot | None = None
    other: Slot | None = None
    width: int = 0
    x: int = 0
    z: int = 0
    letter: int = 0
    terms: list[tuple[Sign, float]] = field(default_factory=list)


class Recording(Vectors):
    def __init__(self, first_coin: int) -> None:
        """Fair bits get the variables from `first_coin` on."""
        super().__init__()
        self.steps: list[Step] = []
        self.first_coin, self.coins = first_coin, 0
        # The rotations since the last new value, with their strings on columns.
        self._recent: list[tuple[Pauli, Step]] = []

    @staticmethod
    def _merge(task: Task, other: Task) -> None:
        task, other = task.root(), other.root()
        if task is not other:
            task.vectors, other.merged_into = task.vectors + other.vectors, task

    def _take_in_sources(self, task: Task, sign: Sign) -> None:
        """Merge with a task the unfinished ones whose values it reads."""
        for variable in sign.parity:
            if variable < 0 and (source := self.steps[~variable].task.root()).vectors:
                self._merge(source, task)

    def _add_value(self, step: Step) -> Sign:
        self.steps.append(step)
        self._recent.clear()
        return sign_of_variable(~(len(self.steps) - 1))

    def new_content(self) -> Slot:
        slot = Slot(Task(vectors=1))
        self.steps.append(Step(NEW, slot.task, slot))
        return slot

    def join(self, low: Component, high: Component) -> None:
        slot = low.content
        self._merge(slot.task, high.content.task)
        slot.task.root().vectors -= 1
        slot.peak = max(slot.peak, len(low.columns) + len(high.columns))
        self.steps.append(Step(JOIN, slot.task, slot, high.content, len(low.columns)))

    def _fusing_with(self, string: Pauli) -> Step | None:
        """An earlier rotation about the same axis, if all that came between commutes with it."""
        for earlier, step in self._recent[: -_FUSION_REACH - 1 : -1]:
            if earlier.x == string.x and earlier.z == string.z:
                return step
            if earlier.anticommutes(string):
                break
        return None

    def rotate(self, string: Pauli, angles: Angles) -> None:
        step, sign = self._fusing_with(string), sign_of(string)
        if step is None:
            component = self.gather(string.x | string.z)
            slot, width = component.content, len(component.columns)
            step = Step(ROTATE, slot.task, slot, None, width, *component.masks(string))
            self.steps.append(step)
            self._recent.append((string, step))
        for parity, angle in angles.items():
            step.terms.append((sign.times(Pauli(0, 0, 0, parity)), angle))
            self._take_in_sources(step.task, step.terms[-1][0])

    def collapse(self, component: Component, x: int, z: int, sign: Sign, draw: float) -> Sign:
        slot = component.content
        slot.task.root().vectors -= not component.columns
        return self._add_value(Step(MEASURE, slot.task, slot, None, len(component.columns) + 1, x, z)).times(
            sign
        )

    def collapse_with(
        self, component: Component, lone: Component, letter: int, string: Pauli, draw: float
    ) -> Sign:
        slot, width = component.content, len(component.columns)
        self._merge(slot.task, lone.content.task)
        slot.task.root().vectors -= 1
        step = Step(MEASURE, slot.task, slot, lone.content, width, *component.masks(string), letter)
        return self._add_value(step).times(sign_of(string))

    def coin(self, draw: float) -> Sign:
        self.coins += 1
        return sign_of_variable(self.first_coin + self.coins - 1)

    def shortened(self, string: Pauli) -> Pauli:
        if len(string.parity) <= (_LONGEST_PARITY if len(self.steps) < _LONG_RUN else _LONGEST_IN_LONG_RUNS):
            return string
        task, sign = Task(), PLUS._replace(parity=string.parity)
        self._take_in_sources(task, sign)
        return string._replace(parity=self._add_value(Step(SIGN, task, terms=[(sign, 0.0)])).parity)
