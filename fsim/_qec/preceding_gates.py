"""Find the gate that a fault follows: the last one before it on any Majorana or qubit that it strikes."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fsim._algebra.majorana_string import MajoranaString, paulis_of
from fsim._base.arrays import Bools, Indices
from fsim._language.gates import IS_BRACE, REPEAT, Trait, gates_with
from fsim._language.listing import Listing
from fsim._language.printer import format_instruction, shorten
from fsim._language.targets import INDEX, KIND, MAJORANA, MODE, RECORD, product_bounds

_IS_OPERATION = gates_with(Trait.ACTS) & ~gates_with(Trait.NOISE)


class OneGate(NamedTuple):
    """One gate, measurement or reset, of the many that a line may hold."""

    text: str
    line: int


def gate_at(listing: Listing, instruction: int, product: int) -> OneGate:
    """The gate that has the given one of an instruction's targets. A product counts as one target."""
    gate, args, codes = (
        listing.gate(instruction),
        listing.args_of(instruction),
        listing.targets_of(instruction),
    )
    size, bounds = gate.group_size(len(args)), product_bounds(codes)
    first = product - product % size
    text = format_instruction(gate, codes[bounds[first] : bounds[first + size]].tolist(), args)
    return OneGate(shorten(text), listing.line_of(instruction, first))


def _touches(codes: Indices, string: MajoranaString) -> Bools:
    kinds, indices, majoranas = codes & KIND, codes & INDEX, np.array(string.majoranas, np.int64)
    return (
        (kinds == MAJORANA) & np.isin(indices, majoranas)
        | (kinds == MODE) & np.isin(indices, majoranas >> 1)
        | (kinds > MAJORANA) & (kinds != RECORD) & np.isin(indices, [qubit for qubit, _ in paulis_of(string)])
    )


def loops_around(listing: Listing, instruction: int) -> list[tuple[int, int]]:
    """The two braces of each loop that holds an instruction, outermost first."""
    openings, loops = [], []
    for index in np.flatnonzero(IS_BRACE[listing.gates]).tolist():
        if listing.gate(index) is REPEAT:
            openings.append(index)
        elif (opening := openings.pop()) < instruction < index:
            loops.append((opening, index))
    return loops[::-1]


def _earlier(listing: Listing, instruction: int, passes: Sequence[int]) -> Iterator[tuple[int, int]]:
    """The ranges of instructions that have run before one, the latest first."""
    stop = instruction
    for (opening, closing), number in zip(
        loops_around(listing, instruction)[::-1], passes[::-1], strict=True
    ):
        yield opening, stop
        if number > 1:
            yield stop, closing
        stop = opening
    yield 0, stop


def gate_before(
    listing: Listing, instruction: int, passes: Sequence[int], string: MajoranaString
) -> OneGate | None:
    """`passes` has the pass of each loop around the instruction, counted from 1."""
    bounds = listing.target_bounds
    is_operation = np.repeat(_IS_OPERATION[listing.gates], np.diff(bounds))
    hits = np.flatnonzero(is_operation & _touches(listing.targets[: bounds[-1]], string))
    for start, stop in _earlier(listing, instruction, passes):
        within = hits[(hits >= bounds[start]) & (hits < bounds[stop])]
        if len(within):
            found = listing.instruction_of_target(within[-1])
            products = product_bounds(listing.targets_of(found))
            return gate_at(
                listing, found, int(np.searchsorted(products, within[-1] - bounds[found], "right")) - 1
            )
    return None
