"""From the events of a circuit to the steps on vectors of amplitudes, which are the same in every shot.

The engine runs once on a `Recording`, which holds no amplitudes and notes what it is asked to do to them. A sign that
differs between shots is kept as a parity of *variables*. Variable v >= 0 is bit v of the stand-in's record, and
variable ~n is the *value* of step n, such as a measurement's outcome. The example of this package gives

    NEW      a vector |0>
    ROTATE   it by 0.3 + (-1)^v 0.5, where v is the bit of the sign measurement
    MEASURE  it

Steps fall into *tasks*, which run one after another. Two steps are in one task if they share a vector, or if one reads
a value from a vector that is still in use. Shots are grouped afresh for each task, so ten tasks with two histories
each cost 20 runs and not 1,024.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from fsim._algebra.pauli_masks import PLUS, Pauli, Sign, sign_of, sign_of_variable
from fsim._base.arrays import Complexes
from fsim._engines.near_clifford import mirror_kernel
from fsim._engines.near_clifford.mirror import Event
from fsim._engines.near_clifford.vectors import Angles, Component, Vectors
from fsim._sampling.near_clifford.branching_kernel import JOIN, MEASURE, NEW, ROTATE, SIGN

# A parity of more variables than this is made the value of a step, so that it is one variable from then on. Its
# variables can then cancel no others, so the limit is generous until a recording has _LONG_RUN steps.
_LONGEST_PARITY, _LONGEST_IN_LONG_RUNS, _LONG_RUN = 256, 24, 1 << 13
_FUSION_REACH = 64  # How many rotations back one about the same string is looked for.
_ROTATION = int(mirror_kernel.ROTATION)


def with_unknown_signs(events: Iterable[Event], variables: Iterable[int]) -> Iterator[Event]:
    """Multiply the sign of each rotation that has a sign measurement by its variable, unless that is -1."""
    remaining = iter(variables)
    for event in events:
        if event.kind == _ROTATION and (variable := next(remaining)) >= 0:
            event = event._replace(string=event.string.times(sign_of_variable(variable)))
        yield event


@dataclass(eq=False, slots=True)
class Task:
    vectors: int = 0  # How many are in use. With none it is finished, and later steps only read its values.
    merged_into: "Task | None" = None

    def root(self) -> "Task":
        root = self
        while root.merged_into:
            root = root.merged_into
        if root is not self:
            self.merged_into = root
        return root


@dataclass(eq=False, slots=True)
class Vector:
    """Stands for a vector of amplitudes. It has 2^peak of them at most."""

    task: Task
    peak: int = 1
    start: Complexes | None = None  # Its first amplitudes, unless those are |0>.


@dataclass(eq=False, slots=True)
class Step:
    """As in `branching_kernel`. It meets 2^width amplitudes. A rotation's angle is the sum of its signed `terms`."""

    kind: int
    task: Task
    vector: Vector | None = None
    other: Vector | None = None
    width: int = 0
    x: int = 0
    z: int = 0
    letter: int = 0
    terms: list[tuple[Sign, float]] = field(default_factory=list)


class Recording(Vectors):
    def __init__(self, first_coin: int) -> None:
        """An outcome that is a fair coin needs no amplitudes. The stand-in tosses those, from bit `first_coin` on."""
        super().__init__()
        self.steps: list[Step] = []
        self.first_coin, self.coins = first_coin, 0
        # The rotations since the last new value, with the x and z of their strings on columns.
        self._recent: deque[tuple[int, int, Step]] = deque(maxlen=_FUSION_REACH)

    @staticmethod
    def _merge(task: Task, other: Task) -> None:
        task, other = task.root(), other.root()
        if task is not other:
            task.vectors, other.merged_into = task.vectors + other.vectors, task

    def _take_in_sources(self, task: Task, sign: Sign) -> None:
        """Merge into a task the unfinished ones whose values make up a sign."""
        for variable in sign.parity:
            if variable < 0 and (source := self.steps[~variable].task.root()).vectors:
                self._merge(source, task)

    def _add_value(self, step: Step) -> Sign:
        self.steps.append(step)
        self._recent.clear()
        return sign_of_variable(~(len(self.steps) - 1))

    def new_content(self) -> Vector:
        vector = Vector(Task(vectors=1))
        self.steps.append(Step(NEW, vector.task, vector))
        return vector

    def load(self, amplitudes: Vectors) -> None:
        """Start from the vectors of a state."""
        for component in amplitudes.distinct():
            vector = self.new_content()
            vector.peak, vector.start = len(component.columns), component.content
            self.note_width(vector.peak)
            self.adopt(Component(component.columns.copy(), vector))

    def force(self, step: Step, value: Sign) -> None:
        """Have a step that measures take this value, where it would draw one."""
        step.terms.append((value, 1.0))
        self._take_in_sources(step.task, value)

    def join(self, low: Component, high: Component) -> None:
        vector = low.content
        self._merge(vector.task, high.content.task)
        vector.task.root().vectors -= 1
        vector.peak = max(vector.peak, len(low.columns) + len(high.columns))
        self.steps.append(Step(JOIN, vector.task, vector, high.content, len(low.columns)))

    def _fusing_with(self, string: Pauli) -> Step | None:
        """An earlier rotation about the same axis, if all that came between commutes with it."""
        x, z = string.x, string.z
        for its_x, its_z, step in reversed(self._recent):
            if its_x == x and its_z == z:
                return step
            if (its_x & z ^ its_z & x).bit_count() & 1:
                break
        return None

    def rotate(self, string: Pauli, angles: Angles) -> None:
        step, sign = self._fusing_with(string), sign_of(string)
        if step is None:
            component = self.gather(string.x | string.z)
            vector, width = component.content, len(component.columns)
            step = Step(ROTATE, vector.task, vector, None, width, *component.masks(string))
            self.steps.append(step)
            self._recent.append((string.x, string.z, step))
        for parity, angle in angles.items():
            term = sign.times(Pauli(0, 0, 0, parity)) if parity else sign
            step.terms.append((term, angle))
            self._take_in_sources(step.task, term)

    def collapse(self, component: Component, x: int, z: int, sign: Sign, draw: float) -> Sign:
        vector = component.content
        vector.task.root().vectors -= not component.columns
        step = Step(MEASURE, vector.task, vector, None, len(component.columns) + 1, x, z)
        return self._add_value(step).times(sign)

    def collapse_with(
        self, component: Component, lone: Component, letter: int, string: Pauli, draw: float
    ) -> Sign:
        vector, width = component.content, len(component.columns)
        self._merge(vector.task, lone.content.task)
        vector.task.root().vectors -= 1
        step = Step(MEASURE, vector.task, vector, lone.content, width, *component.masks(string), letter)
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
