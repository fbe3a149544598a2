"""From recorded steps to the script: the arrays that `branching_kernel` runs, task by task.

Each shot has a row of bits, whose *columns* are its results and then the signs that tasks read. A column is a parity
of variables. The stand-in adds those that are bits of its record, and a task *exports* those that are its values.
"""

import math
from collections import defaultdict

import numpy as np

from fsim._algebra.pauli_masks import Parity, Sign, is_negative
from fsim._base.arrays import Floats, Integers, Words
from fsim._base.memory import require_memory
from fsim._kernels import gf2
from fsim._sampling.near_clifford import branching_kernel as kernel
from fsim._sampling.near_clifford.branching_kernel import CHECK, MEASURE, NEW, SIGN
from fsim._sampling.near_clifford.recording import Step, Task, Vector

_CACHE_LINE_FLOATS = 8
_MOST_SPLITS = 16  # After these, each shot of a block may be on its own.


def _tasks_of(steps: list[Step]) -> list[list[int]]:
    """The numbers of each task's steps, up to its last value. A task comes after those whose values it reads."""
    tasks: dict[Task, list[int]] = defaultdict(list)
    for number, step in enumerate(steps):
        tasks[step.task.root()].append(number)
    for numbers in tasks.values():
        while numbers and steps[numbers[-1]].kind not in (MEASURE, SIGN):
            numbers.pop()
    return sorted(filter(None, tasks.values()), key=lambda numbers: numbers[-1])


def _share_a_pass(first: Step, second: Step) -> bool:
    """Whether `rotate_twice` can do two steps in one pass over their vector."""
    fit = all(
        step.kind == kernel.ROTATE and step.x and not step.x & 1 and not step.z for step in (first, second)
    )
    return fit and first.vector is second.vector and first.x != second.x


class ScriptWriter:
    """`results` has what amplitudes add to each column of results. The first `detectors` may discard a shot."""

    def __init__(self, steps: list[Step], results: dict[int, Sign], columns: int, detectors: int) -> None:
        self._recorded, self.columns = steps, columns  # Columns of signs are added after those of results.
        # Pairs of a column, and a bit of the stand-in's record that is added to it.
        self.noise: list[tuple[int, int]] = []
        self.dependent: list[int] = []  # The columns of results that a task adds to.
        self.floats = 4  # The room that the vectors of any one task take.
        # Rough nanoseconds for one history, by how many steps before can have split its group.
        self.costs = np.zeros(_MOST_SPLITS + 1)
        self._steps: list[tuple[float, ...]] = []
        self._sources: list[int] = []
        self._starts: list[int] = []
        self._loaded: list[Floats] = []
        self._loaded_floats = 0
        self.index_of: dict[int, int] = {}  # Of each recorded step, among the script's.
        tasks = _tasks_of(steps)
        self._task_of = {number: task for task, numbers in enumerate(tasks) for number in numbers}
        # For each task: by column, the recorded steps whose values it adds.
        self._exports: list[dict[int, list[int]]] = [defaultdict(list) for _ in tasks]
        self._checks: dict[int, list[int]] = defaultdict(list)  # The detectors that each step completes.
        for column, sign in results.items():
            values = self._route(sign, column, reader=-1)
            if values:
                self.dependent.append(column)
            if values and column < detectors:
                self._checks[max(values, key=lambda number: (self._task_of[number], number))].append(column)
        self._bounds = [(0, 0, 0, columns)]
        for task, numbers in enumerate(tasks):
            self._write_task(task, numbers)
            self._bounds.append((len(self._steps), 0, len(self._starts), self.columns))

    def _route(self, sign: Sign, column: int, reader: int) -> list[int]:
        """Have a sign's variables added to a column, but for the reading task's own. Return the steps among them."""
        self.noise += [(column, variable) for variable in sign.parity if variable >= 0]
        values = [~variable for variable in sign.parity if variable < 0]
        for number in values:
            if self._task_of[number] != reader:
                self._exports[self._task_of[number]][column].append(number)
        return values

    def _add_sources(self, numbers: list[int]) -> tuple[int, int]:
        self._sources += [self.index_of[number] for number in numbers]
        return len(self._sources) - len(numbers), len(self._sources)

    def _add_step(self, kind: int, buffer: int, other: int, letter: int, terms: int, x: int, z: int) -> None:
        self._steps.append((kind, buffer, other, letter, terms, x, z, -1, 0, 0, 0.0, 0.0))

    def _add_parity(self, kind: int, column: int, sources: list[int], angle: float = 0.0) -> None:
        first, last = self._add_sources(sources)
        self._steps.append((kind, *(0,) * 6, column, first, last, math.cos(angle), math.sin(angle)))

    def _write_sign(self, task: int, sign: Sign, angle: float) -> None:
        own = [number for number in self._route(sign, self.columns, task) if self._task_of[number] == task]
        column = self.columns if len(own) < len(sign.parity) else -1
        self.columns += column >= 0
        self._add_parity(SIGN, column, own, angle)

    def _write_terms(self, task: int, step: Step) -> int:
        """Write a sign for each distinct parity among a step's terms, and return their number."""
        angles: dict[Parity, float] = defaultdict(float)
        for sign, angle in step.terms:
            angles[sign.parity] += -angle if is_negative(sign) else angle
        for parity, angle in angles.items():
            self._write_sign(task, Sign(0, 0, 0, parity), angle)
        return len(angles)

    def _assign_buffers(self, steps: list[Step]) -> dict[Vector | None, int]:
        """Give each vector of a task a buffer. Once the vector is gone, that serves another of the same peak."""
        buffers: dict[Vector | None, int] = {None: 0}
        free: dict[int, list[int]] = defaultdict(list)
        floats = 0
        for step in steps:
            if step.kind == NEW and step.vector:
                if not free[step.vector.peak]:
                    free[step.vector.peak].append(len(self._starts))
                    self._starts.append(floats)
                    floats += max(2 << step.vector.peak, _CACHE_LINE_FLOATS)
                buffers[step.vector] = free[step.vector.peak].pop()
            if ended := step.other or (step.vector if (step.kind, step.width) == (MEASURE, 1) else None):
                free[ended.peak].append(buffers[ended])
        self.floats = max(self.floats, floats)
        return buffers

    def _write_task(self, task: int, numbers: list[int]) -> None:
        steps = [self._recorded[number] for number in numbers]
        buffers, splits, first_column = self._assign_buffers(steps), 0, self.columns
        # The X mask and the number of terms of a rotation that shares a pass with the next.
        waiting: tuple[int, int] | None = None
        for number, step, following in zip(numbers, steps, [*steps[1:], None], strict=True):
            terms = self._write_terms(task, step)
            if waiting:
                self._add_step(kernel.TWICE, buffers[step.vector], waiting[1], 0, terms, waiting[0], step.x)
                waiting = None
            elif following and _share_a_pass(step, following):
                waiting = step.x, terms
            elif step.kind == NEW and step.vector and (start := step.vector.start) is not None:
                self._add_step(kernel.LOAD, buffers[step.vector], 0, 0, 0, self._loaded_floats, len(start))
                self._loaded.append(start.view(np.float64))
                self._loaded_floats += 2 * len(start)
            elif step.kind != SIGN:
                own, other = buffers[step.vector], buffers[step.other]
                self._add_step(step.kind, own, other, step.letter, terms, step.x, step.z)
            self.index_of[number] = len(self._steps) - 1
            for column in self._checks.get(number, ()):
                self._add_parity(CHECK, column, self._exports[task][column])
            self.costs[min(splits + self.columns - first_column, _MOST_SPLITS)] += 15 + 2.0**step.width / 2
            splits += step.kind == MEASURE

    def noise_matrix(self) -> tuple[Integers, Words]:
        """The bits that `noise` names, and for each a packed row of the columns that it is added to."""
        columns, bits = np.array(self.noise, np.int64).reshape(-1, 2).T
        named, rows = np.unique(bits, return_inverse=True)
        require_memory(len(named) * self.columns / 8, f"The signs that {len(named):,} outcomes decide")
        return named, gf2.with_bits(len(named), self.columns, rows, columns)

    def script(self) -> kernel.Script:
        """Its `base` is still 0, and no detector discards a shot."""
        exports, tasks = [], np.array(self._bounds, kernel.TASK)
        for task, columns in enumerate(self._exports):
            exports += [(column, *self._add_sources(columns[column])) for column in sorted(columns)]
            tasks["export"][task + 1] = len(exports)
        words = -(-self.columns // 64)
        return kernel.Script(
            np.array(self._steps, kernel.STEP),
            np.array(self._sources, np.int32),
            np.array(exports, kernel.EXPORT),
            tasks,
            np.array(self._starts, np.int64),
            np.concatenate([np.zeros(0), *self._loaded]),
            base=np.zeros(words, np.int64),
            masked=np.zeros(words, np.int64),
            masked_at_once=np.zeros(0, np.int64),
            line_words=words,
        )
