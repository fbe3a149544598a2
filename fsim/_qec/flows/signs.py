"""The sign of each flow, from the factors that it has gained.

The trace tells which strings multiply a flow, and knows no signs. Nor could it: the sign of a further Majorana depends
on all the others of that flow, wherever they are. So the factors go into a *log*, and are multiplied here, one flow at
a time.
"""

from typing import NamedTuple

import numpy as np

from fsim._base.arrays import Bytes, Indices, Integers
from fsim._kernels.compiling import inlined, kernel

NO_SLOT = 1  # For an entry that is only a power of i. No step touches this row of the hidden mode.
_END = -1


@inlined
def log_entry(flow: int, slot: int, power: int) -> int:
    """An entry which multiplies a flow's string, from the right, by i^power times the generator in a slot."""
    return flow << 32 | slot << 2 | power & 3


@inlined
def _slot_of(entry: int) -> int:
    return (entry & 0xFFFFFFFF) >> 2


class Signs(NamedTuple):
    """`powers` has each flow's power of i. The rest is scratch, which `multiply_out` leaves as it found it."""

    powers: Bytes
    first_entry: Indices  # By flow.
    is_present: Bytes  # By slot: whether the string at hand has that factor.
    tree: Bytes  # A Fenwick tree of the same, for the parity of the Majoranas above a slot.


def new_signs(flows: int, rows: int, first_qubit_row: int) -> Signs:
    scratch = np.zeros(rows, np.uint8), np.zeros(first_qubit_row + 1, np.uint8)
    return Signs(np.zeros(flows, np.uint8), np.full(flows, _END, np.int32), *scratch)


@inlined
def _times(signs: Signs, slot: int) -> int:
    """Multiply the string at hand, whose factors ascend, by one more. Return 1 if that negates it."""
    signs.is_present[slot] ^= 1
    if slot >= len(signs.tree) - 1:  # Of the other factors, only its qubit's second can anticommute with it.
        return signs.is_present[slot | 1] & ~slot & 1
    crossings, at = 0, slot + 2
    while at < len(signs.tree):
        crossings ^= signs.tree[at]
        at += at & -at
    at = slot + 1
    while at:
        signs.tree[at] ^= 1
        at &= at - 1
    return crossings


@kernel
def multiply_out(log: Integers, signs: Signs, following: Indices, out: Integers) -> int:
    """Write the factors that do not cancel to the end of `out`, as a shorter log. Return where they start."""
    for at in range(len(log) - 1, -1, -1):
        following[at], signs.first_entry[log[at] >> 32] = signs.first_entry[log[at] >> 32], at
    start = len(out)
    for first in range(len(log)):
        flow = log[first] >> 32
        if signs.first_entry[flow] == _END:
            continue
        signs.first_entry[flow], power, at = _END, 0, first
        while at != _END:
            power += log[at] & 3
            if _slot_of(log[at]) != NO_SLOT:
                power += 2 * _times(signs, _slot_of(log[at]))
            at = following[at]
        at = first
        while at != _END:  # If the string times a, b, ... is a number, it is that number times ... b a.
            if signs.is_present[_slot_of(log[at])]:
                power += 2 * _times(signs, _slot_of(log[at]))
                start -= 1
                out[start] = log[at] & ~3
            at = following[at]
        signs.powers[flow] = (signs.powers[flow] + power) & 3
    return start
