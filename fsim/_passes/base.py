"""What every pass shares: the walk through a circuit's loops and layers, and the making of the new listing."""

from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from fsim._base.arrays import Indices
from fsim._base.errors import NotSimulableError
from fsim._language.gates import BY_NAME, END, GATES, REPEAT, Gate, Trait
from fsim._language.listing import Listing, Source, make_listing
from fsim._language.printer import E, error_at, format_instruction
from fsim._language.targets import JOINED
from fsim._language.validation import validated


class Instruction(NamedTuple):
    gate: Gate
    targets: Indices | list[int]  # Target codes.
    args: Sequence[float]
    line: int  # The line that errors name. What a pass makes of an instruction keeps its line.

    @property
    def records(self) -> int:
        """How many bits it adds to the record."""
        if not self.gate.has(Trait.RECORDS):
            return 0
        products = np.count_nonzero(np.asarray(self.targets, np.int32) & JOINED == 0)
        return int(products) // self.gate.group_size(len(self.args))

    def error(self, kind: type[E], source: Source, cause: str) -> E:
        """An error that gives the place and the cause, and quotes the instruction."""
        text = format_instruction(self.gate, list(map(int, self.targets[:100])), self.args)
        return error_at(kind, source, self.line, text, cause)


class Loop(NamedTuple):
    passes: int
    body: "list[Instruction | Loop]"
    line: int
    last_line: int

    @property
    def records(self) -> int:
        return self.passes * sum(item.records for item in self.body)


Item = Instruction | Loop

TICK = BY_NAME["TICK"]
T = TypeVar("T")


def items_of(listing: Listing) -> list[Item]:
    """A listing as a tree."""
    blocks: list[list[Item]] = [[]]
    openings: list[tuple[int, int]] = []
    targets, args = listing.target_bounds.tolist(), listing.arg_bounds.tolist()
    numbers = listing.args.tolist()
    for index, (code, line) in enumerate(zip(listing.gates.tolist(), listing.lines.tolist(), strict=True)):
        gate = GATES[code]
        if gate is REPEAT:
            openings.append((int(numbers[args[index]]), line))
            blocks.append([])
        elif gate is END:
            (passes, first_line), body = openings.pop(), blocks.pop()
            blocks[-1].append(Loop(passes, body, first_line, line))
        else:
            codes = listing.targets[targets[index] : targets[index + 1]]
            blocks[-1].append(Instruction(gate, codes, numbers[args[index] : args[index + 1]], line))
    return blocks[0]


def lines_of(items: Iterable[Item]) -> Iterator[Instruction]:
    """A tree as it prints, with an instruction for each brace."""
    for item in items:
        if isinstance(item, Loop):
            yield Instruction(REPEAT, [], [item.passes], item.line)
            yield from lines_of(item.body)
            yield Instruction(END, [], [], item.last_line)
        else:
            yield item


class Pass:
    """Makes one circuit from another. A subclass overrides the smallest unit that it needs to see.

    Each method gives the items that take the place of its argument, and by default changes nothing. A pass
    that depends on what a gate is asks for its traits, and raises `self.refusal(...)` if those do not tell.
    """

    def __init__(self, listing: Listing) -> None:
        self.listing = listing

    def instruction(self, instruction: Instruction) -> Iterable[Item]:
        return [instruction]

    def layer(self, instructions: list[Instruction]) -> Iterable[Item]:
        """A layer ends with a TICK, which it includes, or at a brace or the end of the circuit."""
        return [item for instruction in instructions for item in self.instruction(instruction)]

    def loop(self, loop: Loop) -> Iterable[Item]:
        return [loop._replace(body=self.block(loop.body))]

    def block(self, items: list[Item]) -> list[Item]:
        """The whole circuit, or the body of a loop."""
        result: list[Item] = []
        layer: list[Instruction] = []
        for item in items:
            if isinstance(item, Instruction):
                layer.append(item)
            if layer and (isinstance(item, Loop) or item.gate is TICK):
                result += self.layer(layer)
                layer = []
            if isinstance(item, Loop):
                result += self.loop(item)
        return [*result, *self.layer(layer)] if layer else result

    def refusal(self, instruction: Instruction, cause: str) -> NotSimulableError:
        return instruction.error(NotSimulableError, self.listing.source, cause)

    def listing_of(self, items: Iterable[Item]) -> Listing:
        flat = list(lines_of(items))
        listing = make_listing([(each.gate, each.targets, each.args) for each in flat])
        lines = np.array([each.line for each in flat], np.int64)
        return validated(
            listing._replace(lines=lines, source=self.listing.source), self.listing.totals.borrowed
        )

    def result(self) -> Listing:
        return self.listing_of(self.block(items_of(self.listing)))


def disjoint_runs(
    operations: Iterable[T],
    sites_of: Callable[[T], Collection[Hashable]],
    earlier: Callable[[T], bool] | None = None,
    later: Callable[[T], bool] = bool,
) -> Iterator[list[T]]:
    """Cut operations into runs: where a site comes again, and between one that is `earlier` and one that is `later`."""
    run: list[T] = []
    used, has_earlier = set[Hashable](), False
    for operation in operations:
        sites = sites_of(operation)
        if not used.isdisjoint(sites) or (has_earlier and later(operation)):
            yield run
            run, used, has_earlier = [], set(), False
        run.append(operation)
        used.update(sites)
        has_earlier = has_earlier or bool(earlier and earlier(operation))
    yield run
