"""The Program: a circuit as every engine sees it.

Engines work on *rows*, one for each generator of the algebra:

    0, 1                       a hidden mode. Row 0 is the spare Majorana, and no step touches row 1
    2 + j                      Majorana j
    first_qubit_row + 2k, + 1  X and Z of qubit k

An odd product P stands as -i g(spare) P. That keeps every product rule, and makes every string even. An
even string anticommutes with just the Majoranas that it holds, so a step costs its weight.
"""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from fsim._arrays import Floats, Indices, Integers, Records, bounds_of
from fsim._jit import DualUse, inlined, kernel

SPARE = 0
FIRST_MAJORANA_ROW = 2
_MAX_DEPTH = 128


class Op(IntEnum):
    """Up to OBSERVABLE, [start, stop) is a range of `sites`. From ROTATE on it is a range of strings."""

    RELABEL_SITE = 0  # Permute one site's rows and the spare by `param`. Site 0 has row `width`.
    RELABEL_PAIR = 1  # Permute the four rows of two modes by `param`.
    BRAID = 2
    ENTANGLE = 3  # Control by a qubit's Z of another's X (`param` 0) or Z (`param` 1).
    DETECTOR = 4
    OBSERVABLE = 5  # Number `param`.
    LOOP = 6  # `param` passes. `stop` is the index of its END.
    END = 7  # `start` is the index of its LOOP.
    HOLD_PHASE = 8  # Note that mode `start` has the pending phase `param`.
    ADD_PHASE = 9  # Add `param` to the phase noted for mode `start`.
    ROTATE = 10  # exp(i pi/4 P).
    TURN = 11  # exp(i `value` P).
    APPLY = 12
    FEEDBACK = 13  # Apply if the bit `param` places back is set.
    MEASURE = 14  # Misreport with probability `value`.
    # Strings in pairs: a site's parity, and the string that flips it, which is negated if the parity is.
    MEASURE_RESET = 15
    RESET = 16
    DEPOLARIZE = 17  # With probability `value`, a uniform non-empty subset of each `width` strings.
    CHANNEL = 18  # With probability `value`, one of each `width` strings, weighted by `numbers[param:]`.


OP = np.dtype(
    [
        ("code", np.int32),
        ("width", np.int32),
        ("start", np.int64),
        ("stop", np.int64),
        ("param", np.int64),
        ("value", np.float64),
    ]
)


class Program(NamedTuple):
    """String s is i^(heads[s] & 3) times the product of rows[heads[s] >> 2 : heads[s + 1] >> 2], in order.

    `sites` is borrowed from the circuit, so plain gates cost no memory. Its indices are under `site_mask`.
    """

    ops: Records
    sites: Indices
    heads: Integers
    rows: Indices
    numbers: Floats
    site_mask: int
    first_qubit_row: int


class Layout(NamedTuple):
    """How many modes and qubits an engine holds, beside the hidden mode."""

    modes: int
    qubits: int = 0

    @property
    def first_qubit_row(self) -> int:
        return FIRST_MAJORANA_ROW + 2 * self.modes

    @property
    def rows(self) -> int:
        return self.first_qubit_row + 2 * self.qubits

    def duals(self) -> Integers:
        """`dual` of every row."""
        rows = np.arange(self.rows)
        rows[self.first_qubit_row :] ^= 1
        return rows

    def including(self, modes: int, qubits: int) -> "Layout":
        return Layout(max(self.modes, modes), max(self.qubits, qubits))

    def __str__(self) -> str:
        return f"{self.modes:,} modes" + (f" and {self.qubits:,} qubits" if self.qubits else "")


@inlined
def span(program: Program, string: int) -> tuple[int, int]:
    """Where a string's rows lie."""
    return program.heads[string] >> 2, program.heads[string + 1] >> 2


@inlined
def dual(program: Program, row: int) -> int:
    """The generator that a factor makes its string anticommute with: a Majorana itself, Z for X, X for Z."""
    return row ^ (row >= program.first_qubit_row)


@inlined
def site(program: Program, at: int) -> int:
    return program.sites[at] & program.site_mask


@inlined
def entangled_rows(program: Program, at: int, param: int) -> tuple[int, int]:
    """The rows A and B of an ENTANGLE gate, which is B where A is -1."""
    first = program.first_qubit_row
    return first + 2 * site(program, at) + 1, first + 2 * site(program, at + 1) + param


@inlined
def follow_loop(op: Records, index: int, passes_left: Integers) -> int:
    """The index of the op to run after the LOOP or END at `index`. `passes_left[0]` is the depth."""
    if op["code"] == Op.LOOP:
        passes_left[0] += 1
        passes_left[passes_left[0]] = op["param"]
        return index + 1
    passes_left[passes_left[0]] -= 1
    if passes_left[passes_left[0]]:
        return int(op["start"]) + 1
    passes_left[0] -= 1
    return index + 1


def loop_counters() -> Integers:
    """Room for `follow_loop` at any depth that a circuit may have."""
    return np.zeros(_MAX_DEPTH, np.int64)


_NO_OPS, _NO_SITES, _NO_NUMBERS = np.zeros(0, OP), np.zeros(0, np.int32), np.zeros(0)


def program_of_strings(
    bounds: Integers, powers: Any, rows: Any, layout: Layout, code: Op | None = None
) -> Program:
    """A program of the strings i^powers[s] rows[bounds[s]:bounds[s + 1]], and of one op on them if given."""
    heads = bounds << 2
    heads[:-1] |= powers & 3
    ops = _NO_OPS if code is None else np.array([(code, 1, 0, len(heads) - 1, 0, 0.0)], OP)
    return Program(ops, _NO_SITES, heads, np.asarray(rows, np.int32), _NO_NUMBERS, 0, layout.first_qubit_row)


def program_of_pairs(first: Any, second: Any, layout: Layout) -> Program:
    """A program of the strings -i g g on each row of `first` with the same row of `second`."""
    return program_of_strings(
        np.arange(0, 2 * len(first) + 1, 2), 3, np.stack([first, second], 1).ravel(), layout
    )


def back_to_back(program: Program, layout: Layout, shots: int) -> Program:
    """A program that runs several shots, and resets every site after each."""
    modes = np.arange(FIRST_MAJORANA_ROW, layout.first_qubit_row, 2)[:, None]
    qubits = np.arange(layout.first_qubit_row, layout.rows, 2)[:, None]
    rows = np.append(modes * [1, 1, 0, 1] + [0, 1, SPARE, 0], qubits + [1, 0])
    lengths = np.repeat([2, 1], [2 * layout.modes, 2 * layout.qubits])
    powers = np.append(np.tile([3, 0], layout.modes), np.zeros(2 * layout.qubits, np.int64))
    resets = program_of_strings(len(program.rows) + bounds_of(lengths), powers, rows, layout)
    strings, count = len(program.heads) - 1, len(program.ops)
    ops = np.concatenate([np.zeros(1, OP), program.ops, np.zeros(2, OP)])
    ops["start"] += ops["code"] == Op.END
    ops["stop"] += ops["code"] == Op.LOOP
    ops[0], ops[-1] = (Op.LOOP, 1, 0, count + 2, shots, 0), (Op.END, 1, 0, 0, 0, 0)
    ops[-2] = Op.RESET, 1, strings, strings + len(lengths), 0, 0
    heads = np.append(program.heads[:-1], resets.heads)
    return program._replace(ops=ops, heads=heads, rows=np.append(program.rows, resets.rows))


class Work(NamedTuple):
    """What one shot of a program does, with its loops counted out. Methods are chosen by these."""

    ops: float
    sites: float  # Targets of the ops that relabel, and of detectors.
    factors: float  # Factors of the strings that are rotated, entangled or measured.
    measurements: float  # Resets included.
    channels: float  # Places where noise may strike.
    faults: float  # How many of them are expected to.


@kernel
def _add_work(program: Program, passes: Floats, totals: Floats) -> None:
    depth = 0
    for op in program.ops:
        code, size, times = op["code"], op["stop"] - op["start"], passes[depth]
        totals[0] += times
        if code == Op.LOOP:
            depth += 1
            passes[depth] = times * op["param"]
        elif code == Op.END:
            depth -= 1
        elif code == Op.ENTANGLE:
            totals[2] += times * size
        elif code < Op.LOOP.value or code == Op.APPLY or code == Op.FEEDBACK:
            totals[1] += times * size
        elif code >= Op.DEPOLARIZE.value:
            totals[4] += times * (size // op["width"])
            totals[5] += times * (size // op["width"]) * op["value"]
        elif code >= Op.ROTATE.value:
            totals[2] += times * ((program.heads[op["stop"]] >> 2) - (program.heads[op["start"]] >> 2))
            if code >= Op.MEASURE.value:
                count = times * (size if code == Op.MEASURE else size // 2)
                totals[3] += count
                totals[4] += count * (op["value"] > 0)
                totals[5] += count * op["value"]


_ADD_WORK = DualUse(_add_work, threshold=2000)


def work_of(program: Program) -> Work:
    totals = np.zeros(len(Work._fields))
    _ADD_WORK.for_size(len(program.ops))(program, np.ones(_MAX_DEPTH), totals)
    return Work._make(totals.tolist())
