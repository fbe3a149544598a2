"""A circuit with its loops written out, and its detectors' coordinates made absolute."""

import itertools
from collections.abc import Iterable, Iterator, Sequence

from fsim._base.arrays import whole_number
from fsim._base.memory import require_memory
from fsim._language.gates import BY_NAME, Role, Trait
from fsim._language.listing import Listing
from fsim._language.targets import INDEX, KIND, RECORD
from fsim._passes.base import Instruction, Item, Loop, Pass, items_of, lines_of

_SHIFT_COORDS = BY_NAME["SHIFT_COORDS"]


def _shifted(coordinates: Sequence[float], shift: Sequence[float]) -> list[float]:
    return [value + (shift[axis] if axis < len(shift) else 0) for axis, value in enumerate(coordinates)]


def _sum(first: Sequence[float], second: Sequence[float], times: int = 1) -> list[float]:
    return [a + times * b for a, b in itertools.zip_longest(first, second, fillvalue=0.0)]


def _written_out(items: list[Item]) -> tuple[int, int]:
    """The numbers of instructions and of targets, with loops counted out."""
    sizes = [
        [item.passes * size for size in _written_out(item.body)]
        if isinstance(item, Loop)
        else [1, len(item.targets)]
        for item in items
    ]
    return sum(size[0] for size in sizes), sum(size[1] for size in sizes)


class Flattened(Pass):
    def __init__(self, listing: Listing) -> None:
        super().__init__(listing)
        instructions, targets = _written_out(items_of(listing))
        require_memory(400 * instructions + 8 * targets, f"Writing out {instructions:,} instructions")
        self._shift: list[float] = []

    def instruction(self, instruction: Instruction) -> Iterable[Item]:
        if instruction.gate is _SHIFT_COORDS:
            self._shift = _sum(self._shift, instruction.args)
            return []
        if instruction.gate.role == Role.DETECTOR:
            return [instruction._replace(args=_shifted(instruction.args, self._shift))]
        return [instruction]

    def loop(self, loop: Loop) -> Iterable[Item]:
        return [item for _ in range(loop.passes if loop.body else 0) for item in self.block(loop.body)]


def with_bits(listing: Listing) -> Iterator[tuple[Instruction, Sequence[int]]]:
    """Each instruction as it runs, with the bits of the record that it writes, or else those that it reads."""
    measured = 0
    for each in lines_of(Flattened(listing).block(items_of(listing))):
        if each.gate.has(Trait.DECLARES_PARITY) or each.gate.role == Role.CONTROL:
            yield (
                each,
                [measured - (code & INDEX) for code in map(int, each.targets) if code & KIND == RECORD],
            )
        else:
            first, measured = measured, measured + each.records
            yield each, range(first, measured)


def _totals(items: list[Item]) -> tuple[int, list[float]]:
    """The number of detectors, and the whole shift of coordinates."""
    detectors, shift = 0, list[float]()
    for item in items:
        if isinstance(item, Loop):
            inside, step = _totals(item.body)
            detectors, shift = detectors + item.passes * inside, _sum(shift, step, item.passes)
        elif item.gate is _SHIFT_COORDS:
            shift = _sum(shift, item.args)
        else:
            detectors += item.gate.role == Role.DETECTOR
    return detectors, shift


def find_detectors(
    items: list[Item], wanted: list[int], first: int = 0, shift: Sequence[float] = ()
) -> Iterator[tuple[int, Instruction, Sequence[float]]]:
    """Take detectors off the end of `wanted`, and give each with its instruction and the shift of coordinates there.

    The passes of a loop that hold none of them are skipped. `first` and `shift` are those at the start of the items.
    """
    for item in items:
        if isinstance(item, Loop):
            inside, step = _totals(item.body)
            while wanted and wanted[-1] < first + item.passes * inside:
                done = (wanted[-1] - first) // inside
                yield from find_detectors(item.body, wanted, first + done * inside, _sum(shift, step, done))
            first, shift = first + item.passes * inside, _sum(shift, step, item.passes)
        elif item.gate is _SHIFT_COORDS:
            shift = _sum(shift, item.args)
        elif item.gate.role == Role.DETECTOR:
            if wanted and wanted[-1] == first:
                yield wanted.pop(), item, shift
            first += 1


def detector_coordinates(listing: Listing, only: Iterable[int] | None = None) -> dict[int, list[float]]:
    count = listing.totals.detectors
    if only is None:
        require_memory(250 * count, f"The coordinates of {count:,} detectors")
    wanted = sorted(
        range(count) if only is None else {whole_number(each, "A detector") for each in only}, reverse=True
    )
    if wanted and wanted[0] >= count:
        raise ValueError(f"There is no detector {wanted[0]}: the circuit has {count}.")
    found = find_detectors(items_of(listing), wanted)
    return {detector: _shifted(instruction.args, shift) for detector, instruction, shift in found}
