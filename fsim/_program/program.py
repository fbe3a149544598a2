"""The Program: a circuit as every engine sees it, a list of ops and a pool of strings."""

from typing import Any, NamedTuple

import numpy as np

from fsim._base.arrays import Floats, Indices, Integers, Struct, Structs
from fsim._kernels.compiling import inlined
from fsim._program.layout import Layout
from fsim._program.ops import OP, Op, make_ops


class Program(NamedTuple):
    """A string is a power of i times a product of `rows`, in order.

    `heads[s]` packs where the rows of string s start with that power, and one more head marks the end. Only
    the functions below know how. `sites` is borrowed from the circuit, so plain gates cost no memory. Its
    indices are under `site_mask`. `numbers` holds the weights of channels.
    """

    ops: Structs
    sites: Indices
    heads: Integers
    rows: Indices
    numbers: Floats
    site_mask: int
    first_qubit_row: int


_POWER_BITS = 2


@inlined
def head(start: int, power: int) -> int:
    """The head of a string whose rows start here, and which has the factor i^power."""
    return start << _POWER_BITS | power & 3


@inlined
def head_start(packed: int) -> int:
    return packed >> _POWER_BITS


@inlined
def head_power(packed: int) -> int:
    return packed & 3


@inlined
def span(program: Program, string: int) -> tuple[int, int]:
    """Where a string's rows lie."""
    return program.heads[string] >> _POWER_BITS, program.heads[string + 1] >> _POWER_BITS


@inlined
def string_power(program: Program, string: int) -> int:
    return program.heads[string] & 3


def string_count(program: Program) -> int:
    return len(program.heads) - 1


def string_bounds(program: Program) -> Integers:
    """Where each string's rows start, and the end."""
    return program.heads >> _POWER_BITS


def string_powers(program: Program) -> Integers:
    return program.heads[:-1] & 3


@inlined
def dual(program: Program, row: int) -> int:
    """The generator that a factor makes its string anticommute with: a Majorana itself, Z for X, X for Z."""
    return row ^ (row >= program.first_qubit_row)


@inlined
def site(program: Program, at: int) -> int:
    return program.sites[at] & program.site_mask


@inlined
def entangled_rows(program: Program, op: Struct, at: int) -> tuple[int, int]:
    """The rows A and B of one gate of a CX or CZ, which is B where A is -1."""
    first = program.first_qubit_row
    return first + 2 * site(program, at) + 1, first + 2 * site(program, at + 1) + (op["code"] == Op.CZ)


_NO_OPS, _NO_SITES, _NO_NUMBERS = np.zeros(0, OP), np.zeros(0, np.int32), np.zeros(0)


def program_of_strings(
    bounds: Integers, powers: Any, rows: Any, layout: Layout, code: Op | None = None
) -> Program:
    """A program of the strings i^powers[s] rows[bounds[s]:bounds[s + 1]], and of one op on them if given."""
    heads = bounds << _POWER_BITS
    heads[:-1] |= powers & 3
    ops = _NO_OPS if code is None else make_ops(code, stop=len(heads) - 1)
    return Program(ops, _NO_SITES, heads, np.asarray(rows, np.int32), _NO_NUMBERS, 0, layout.first_qubit_row)


def program_of_pairs(first: Any, second: Any, layout: Layout) -> Program:
    """A program of the strings -i g g on each row of `first` with the same row of `second`."""
    return program_of_strings(
        np.arange(0, 2 * len(first) + 1, 2), 3, np.stack([first, second], 1).ravel(), layout
    )


def joined_strings(first: Program, second: Program, ops: Structs) -> Program:
    """A program of these ops, with the strings of one program and then those of another."""
    heads = np.concatenate([first.heads[:-1], second.heads + (len(first.rows) << _POWER_BITS)])
    return Program(ops, first.sites, heads, np.concatenate([first.rows, second.rows]), *first[4:])


def followed_by(first: Program, second: Program) -> Program:
    """One program and then another, whose ops are all on strings and have no weights."""
    ops = second.ops.copy()
    ops["start"] += string_count(first)
    ops["stop"] += string_count(first)
    return joined_strings(first, second, np.concatenate([first.ops, ops], dtype=OP))


def used_rows(heads: Integers, pool: Indices) -> Indices:
    """A pool of rows without its unused end."""
    return pool[: heads.item(-1) >> _POWER_BITS]


def set_only_string(heads: memoryview, power: int, length: int) -> None:
    """Make the one string of a program i^power times its first rows."""
    heads[0], heads[1] = power & 3, length << _POWER_BITS
