"""Follow a program's loops, write them out, or wrap one around it."""

from functools import lru_cache

import numpy as np

from fsim._base.arrays import Integers, Struct, Structs, bounds_of
from fsim._kernels.compiling import inlined
from fsim._program.layout import FIRST_MAJORANA_ROW, SPARE, Layout
from fsim._program.ops import OP, Op, op_bytes
from fsim._program.program import Program, joined_strings, program_of_strings, string_count

_MAX_DEPTH = 128
_LOOP, _RESET, _END = int(Op.LOOP), int(Op.RESET), int(Op.END)


def loop_counters() -> Integers:
    """Room for `follow_loop` at any depth that a circuit may have."""
    return np.zeros(_MAX_DEPTH, np.int64)


@inlined
def follow_loop(op: Struct, index: int, passes_left: Integers) -> int:
    """The index of the op to run after the LOOP or END at `index`. `passes_left[0]` is the depth."""
    if op["code"] == Op.LOOP:
        passes_left[0] += 1
        passes_left[passes_left[0]] = op["param"]
        return index + 1
    passes_left[passes_left[0]] -= 1
    if passes_left[passes_left[0]]:
        return index + int(op["jump"]) + 1
    passes_left[0] -= 1
    return index + 1


def _visits(ops: Structs, start: int, stop: int) -> Integers:
    """The ops in a range, in the order in which they run, without the braces of loops."""
    pieces: list[Integers] = []
    done = start
    for opening in (start + np.flatnonzero(ops["code"][start:stop] == Op.LOOP)).tolist():
        if opening >= done:
            closing = opening + int(ops["jump"][opening])
            body = np.tile(_visits(ops, opening + 1, closing), ops["param"][opening])
            pieces, done = [*pieces, np.arange(done, opening), body], closing + 1
    return np.concatenate([*pieces, np.arange(done, stop)])


def unrolled(program: Program) -> Structs:
    """The ops with their loops written out."""
    return program.ops[_visits(program.ops, 0, len(program.ops))]


@lru_cache(16)
def _reset_strings(layout: Layout) -> Program:
    """The strings of a RESET of every site."""
    even = np.arange(FIRST_MAJORANA_ROW, layout.first_qubit_row, 2)
    x = np.arange(layout.first_qubit_row, layout.rows, 2)
    # A mode's parity is -i g g, and its first Majorana flips it. For a qubit those are Z and X.
    of_modes = np.stack([even, even + 1, np.full_like(even, SPARE), even], axis=1)
    of_qubits = np.stack([x + 1, x], axis=1)
    lengths = np.repeat([2, 1], [2 * layout.modes, 2 * layout.qubits])
    powers = np.append(np.tile([3, 0], layout.modes), np.zeros(2 * layout.qubits, np.int64))
    return program_of_strings(bounds_of(lengths), powers, np.append(of_modes, of_qubits), layout)


def back_to_back(program: Program, layout: Layout, shots: int) -> Program:
    """A program that runs several shots, and resets every site after each."""
    resets, first, length = _reset_strings(layout), string_count(program), len(program.ops) + 2
    pieces = (
        op_bytes(_LOOP, param=shots, jump=length),
        program.ops.tobytes(),
        op_bytes(_RESET, group=2, start=first, stop=first + string_count(resets)),
        op_bytes(_END, jump=-length),
    )
    return joined_strings(program, resets, np.frombuffer(bytearray().join(pieces), OP))
