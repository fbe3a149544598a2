"""The stored form of a circuit: its instructions in columns, with loops as REPEAT and END instructions."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fsim._base.arrays import Bytes, Column, Floats, Indices, Integers, bounds_of, ranges, whole_number
from fsim._base.errors import LimitError
from fsim._language.gates import DEFAULTS, END, GATES, IS_BRACE, REPEAT, Gate
from fsim._language.targets import INDEX_LIMIT, JOINED

MAX_DEPTH = 100
MAX_STEPS = 10**12
# As the number of earlier measurements, it lets a circuit look back by any amount. Running the circuit checks that.
ANY_RECORD = INDEX_LIMIT


def mode_count(count: int | None, needed: int = 0, name: str = "num_modes") -> int:
    """A checked number of modes or qubits, which is `needed` if none is given."""
    count = needed if count is None else whole_number(count, name, needed)
    if count > INDEX_LIMIT:
        raise LimitError(f"{name} is {count}, and the limit is 2^26 = {INDEX_LIMIT}.")
    return count


class Totals(NamedTuple):
    """The sizes of a circuit, with its loops counted out."""

    modes: int = 0
    qubits: int = 0
    observables: int = 0
    depth: int = 0
    lookback: int = 0  # The largest k of any rec[-k].
    borrowed: int = 0  # How many measurements must come before the circuit for every rec[-k] to exist.
    measurements: int = 0
    detectors: int = 0
    steps: int = 0

    def then(self, other: "Totals") -> "Totals":
        """The totals of this circuit followed by another."""
        return Totals(
            max(self.modes, other.modes),
            max(self.qubits, other.qubits),
            max(self.observables, other.observables),
            max(self.depth, other.depth),
            max(self.lookback, other.lookback),
            max(self.borrowed, other.borrowed - self.measurements),
            self.measurements + other.measurements,
            self.detectors + other.detectors,
            self.steps + other.steps,
        )


class Source(NamedTuple):
    """Where a circuit came from.

    A circuit that was read has the line numbers of its text. One that was made from it has those of its own
    printed text, and `origins` then gives the line of the file that each of its first lines came from.
    """

    name: str = ""  # Of the file.
    lines: int = 0  # How many lines were read.
    origins: Integers | None = None
    # stim joins neighbouring lines of one gate. By the first of those lines: the line of each group of targets.
    joins: Mapping[int, list[int]] = {}
    pad: int | None = (
        None  # The qubit that stands for stim's MPAD, if any. Like the rest, it only words messages.
    )

    def place(self, line: int) -> str:
        if self.origins is not None and line <= len(self.origins) and self.origins[line - 1]:
            return f"line {line} (from {self.name}:{self.origins[line - 1]})"
        return f"{self.name}:{line}" if self.name and line <= self.lines else f"line {line}"

    def after_change(self, lines: Integers) -> "Source":
        """The source once the instructions that have these line numbers are numbered as they print."""
        if not self.name:
            return Source(pad=self.pad)
        if self.origins is None:
            return Source(self.name, origins=np.where(lines <= self.lines, lines, 0), pad=self.pad)
        origins = np.append(self.origins, 0)
        return Source(self.name, origins=origins[np.minimum(lines, len(origins)) - 1], pad=self.pad)


class Listing(NamedTuple):
    """Instruction i has the targets `targets[target_bounds[i]:target_bounds[i + 1]]`, and its arguments likewise.

    Nothing writes to a listing's arrays, so they are shared freely.
    """

    gates: Bytes
    target_bounds: Integers
    arg_bounds: Integers
    lines: Integers
    targets: Indices
    args: Floats
    totals: Totals = Totals()
    source: Source = Source()

    @property
    def size(self) -> int:
        return len(self.gates)

    def gate(self, instruction: int) -> Gate:
        return GATES[self.gates[instruction]]

    def targets_of(self, instruction: int) -> Indices:
        return self.targets[self.target_bounds[instruction] : self.target_bounds[instruction + 1]]

    def args_of(self, instruction: int) -> list[float]:
        return self.args[self.arg_bounds[instruction] : self.arg_bounds[instruction + 1]].tolist()

    def instruction_of_target(self, at: int) -> int:
        return int(self.target_bounds.searchsorted(at, "right")) - 1

    def line_of(self, instruction: int, product: int) -> int:
        """The line on which one of an instruction's products, or plain targets, was written."""
        first = int(self.lines[instruction])
        lines = self.source.joins.get(first, [first])
        each, rest = divmod(int(np.count_nonzero(self.targets_of(instruction) & JOINED == 0)), len(lines))
        return lines[product // each] if each and not rest else first

    def as_printed(self) -> "Listing":
        """The same listing, with the line numbers of its printed text."""
        return self._replace(lines=np.arange(1, self.size + 1), source=self.source.after_change(self.lines))

    def leading_args(self) -> Floats:
        """Each instruction's first argument, or its gate's default."""
        values = DEFAULTS[self.gates]
        given = self.arg_bounds[1:] > self.arg_bounds[:-1]
        values[given] = self.args[self.arg_bounds[:-1][given]]
        return values

    def take(self, instructions: Integers) -> "Listing":
        """The given instructions, with the totals still to be counted."""
        targets = self.target_bounds[instructions], self.target_bounds[instructions + 1]
        args = self.arg_bounds[instructions], self.arg_bounds[instructions + 1]
        return Listing(
            self.gates[instructions],
            bounds_of(targets[1] - targets[0]),
            bounds_of(args[1] - args[0]),
            self.lines[instructions],
            self.targets[ranges(*targets)],
            self.args[ranges(*args)],
            source=self.source,
        )


def make_listing(instructions: Sequence[tuple[Gate, Any, Sequence[float]]]) -> Listing:
    """An uncounted listing of (gate, target codes, arguments) instructions, numbered from line 1."""
    return Listing(
        np.array([gate.code for gate, _, _ in instructions], np.uint8),
        bounds_of([len(codes) for _, codes, _ in instructions]),
        bounds_of([len(args) for _, _, args in instructions]),
        np.arange(1, len(instructions) + 1),
        np.concatenate(
            [np.empty(0, np.int32), *(np.asarray(codes, np.int32) for _, codes, _ in instructions)]
        ),
        np.array([value for _, _, args in instructions for value in args], np.float64),
    )


EMPTY = make_listing([])


def outer_loops(gates: Any) -> list[tuple[int, int]]:
    """The instructions of the REPEAT and the END of each outermost loop in a column of gate codes."""
    loops, depth, first = [], 0, 0
    braces = IS_BRACE.take(gates).nonzero()[0]
    for instruction, code in zip(braces.tolist(), gates[braces].tolist(), strict=True):
        if code == REPEAT.code:
            first = first if depth else instruction
            depth += 1
        elif code == END.code:
            depth -= 1
            if not depth:
                loops.append((first, instruction))
    return loops


def top_level(listing: Listing) -> Iterator[tuple[int, int]]:
    """The first and last instruction of each instruction or whole loop."""
    last_instructions = dict(outer_loops(listing.gates))
    instruction = 0
    while instruction < listing.size:
        last = last_instructions.get(instruction, instruction)
        yield instruction, last
        instruction = last + 1


class ListingBuilder:
    """A listing that grows at its end, in amortised constant time a target.

    Once it has grown, its lines are those of its printed text.
    """

    def __init__(self, start: Listing = EMPTY) -> None:
        self.totals = start.totals
        self.source = start.source
        self._view: Listing | None = start
        self._has_grown = False

    @cached_property
    def _columns(self) -> list[Column]:
        """Most circuits never grow, and need none."""
        return [Column(column) for column in self.view()[:6]]  # type: ignore[arg-type]

    @property
    def size(self) -> int:
        return self._columns[0].size

    def _lines_as_printed(self) -> tuple[Column, Source]:
        if self._has_grown:
            return self._columns[3], self.source
        printed = self.view().as_printed()
        return Column(printed.lines), printed.source

    def view(self) -> Listing:
        if self._view is None:
            self._view = Listing._make(
                [*(column.view() for column in self._columns), self.totals, self.source]
            )
        return self._view

    def add_instruction(self, gate: Gate, codes: Any, args: Sequence[float], totals: Totals) -> None:
        gates, target_bounds, arg_bounds, _, targets, values = self._columns
        lines, source = self._lines_as_printed()
        for column in gates, target_bounds, arg_bounds, lines:
            column.reserve(1)
        values.reserve(len(args))
        self._view = None
        targets.extend(codes)  # The last step that allocates, and the first that changes a column.
        for value in args:
            values.append(value)
        gates.append(gate.code)
        target_bounds.append(targets.size)
        arg_bounds.append(values.size)
        lines.append(gates.size)
        self._columns[3], self.source, self._has_grown = lines, source, True
        self.totals = self.totals.then(totals)

    def add(self, other: Listing) -> None:
        target_bounds = other.target_bounds[1:] + self._columns[4].size
        arg_bounds = other.arg_bounds[1:] + self._columns[5].size
        numbers = np.arange(self.size + 1, self.size + other.size + 1)
        pieces: list[Any] = [other.gates, target_bounds, arg_bounds, numbers, other.targets, other.args]
        lines, source = self._lines_as_printed()
        columns = [*self._columns[:3], lines, *self._columns[4:]]
        # Allocation is the one thing that can fail, so it comes before any column changes.
        for column, piece in zip(columns, pieces, strict=True):
            column.reserve(len(piece))
        self._view = None
        for column, piece in zip(columns, pieces, strict=True):
            column.extend(piece)
        self._columns, self.source, self._has_grown = columns, source, True
        self.totals = self.totals.then(other.totals)
