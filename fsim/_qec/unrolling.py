"""Write a circuit out with fewer passes of its long loops, and put detectors found there back into its loops."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fsim._base.memory import require_memory
from fsim._language.gates import BY_NAME, Trait
from fsim._language.targets import INDEX, KIND, RECORD, product_bounds
from fsim._passes.base import Instruction, Item, Loop
from fsim._qec.written_passes import WrittenPass, without_spare_braces

_DETECTOR = BY_NAME["DETECTOR"]


class TooShort(Exception):
    """The passes that were written out do not tell what happens in the others."""


class _Step(NamedTuple):
    item: Item  # An instruction, or a loop that records nothing.
    first: int  # The records [first, stop) are its own.
    stop: int
    loops: tuple[int, ...]  # The loops around it, each known by the record that it starts with.


class _Passes(NamedTuple):
    loop: Loop
    bodies: "list[list[_Step | _Passes]]"


class _Cut(NamedTuple):
    """Before the record `place`, this many were left out of a loop that has that many loops around it."""

    place: int
    records: int
    loop: int
    depth: int


def _records(item: Item) -> int:
    if isinstance(item, Loop):
        return item.passes * sum(map(_records, item.body))
    if not item.gate.has(Trait.RECORDS):
        return 0
    products = len(product_bounds(np.asarray(item.targets, np.int32))) - 1
    return products // item.gate.group_size(len(item.args))


def _shape(items: Sequence[Item]) -> list[object]:
    """What tells one pass from another: its detectors, and the lengths of its loops."""
    return [
        (item.passes, _shape(item.body))
        if isinstance(item, Loop)
        else list(item.targets)
        if item.gate is _DETECTOR
        else None
        for item in items
    ]


class Unrolled:
    """A loop keeps at least `least` passes, and loses a multiple of `modulus` from its middle."""

    def __init__(self, items: list[Item], least: int, modulus: int) -> None:
        self._least, self._modulus = least, modulus
        require_memory(2000 * self._size(items), "The search for this circuit's detectors")
        self.flat: list[Item] = []
        self._cuts: list[_Cut] = []
        self._recorded = 0
        self._lines: list[int] = []
        self._tree = self._block(items, ())

    @property
    def is_whole(self) -> bool:
        return not self._cuts

    def _kept(self, loop: Loop) -> int:
        return min(loop.passes, self._least + (loop.passes - self._least) % self._modulus)

    def _size(self, items: list[Item]) -> int:
        loops = (self._kept(item) * self._size(item.body) for item in items if isinstance(item, Loop))
        return sum(loops) + sum(1 + len(item.targets) for item in items if isinstance(item, Instruction))

    def _cuts_behind(self, loops: tuple[int, ...]) -> list[_Cut]:
        """The cuts that a look back has to cross. Within a loop, all its passes look alike."""
        return [cut for cut in self._cuts[::-1] if loops[cut.depth : cut.depth + 1] != (cut.loop,)]

    def _shortened(self, lookback: int, loops: tuple[int, ...]) -> int:
        for cut in self._cuts_behind(loops):
            if lookback > self._recorded - cut.place:
                lookback -= cut.records
                if lookback <= self._recorded - cut.place:
                    raise TooShort
        return lookback

    def _block(self, items: list[Item], loops: tuple[int, ...]) -> "list[_Step | _Passes]":
        nodes: list[_Step | _Passes] = []
        for item in items:
            records = _records(item)
            if isinstance(item, Loop) and records:
                kept, start, bodies = self._kept(item), self._recorded, []
                for number in range(kept):
                    if number == kept // 2 and kept < item.passes:
                        left_out = records // item.passes * (item.passes - kept)
                        self._cuts.append(_Cut(self._recorded, left_out, start, len(loops)))
                    bodies.append(self._block(item.body, (*loops, start)))
                nodes.append(_Passes(item, bodies))
                continue
            nodes.append(_Step(item, self._recorded, self._recorded + records, loops))
            self.flat.append(self._with_short_lookbacks(item, loops) if self._cuts else item)
            self._recorded += records
            self._lines += [item.line] * records
        return nodes

    def _with_short_lookbacks(self, item: Item, loops: tuple[int, ...]) -> Item:
        if isinstance(item, Loop):
            return item._replace(body=[self._with_short_lookbacks(each, loops) for each in item.body])
        codes = [
            RECORD | self._shortened(code & INDEX, loops) if code & KIND == RECORD else code
            for code in map(int, item.targets)
        ]
        return item._replace(targets=codes)

    def _lookbacks(self, records: Sequence[int], stop: int, loops: tuple[int, ...]) -> list[int]:
        cuts = self._cuts_behind(loops)
        return [
            stop - record + sum(cut.records for cut in cuts if record < cut.place < stop)
            for record in sorted(records, reverse=True)
        ]

    def lookbacks_from_end(self, records: Sequence[int]) -> list[int]:
        """How far these records of `flat` lie before the end of the whole circuit."""
        return self._lookbacks(records, self._recorded, ())

    def line_of(self, record: int) -> int:
        """The user's line that makes a record of `flat`."""
        return self._lines[record]

    def _detector(self, step: _Step, records: Sequence[int], line: int) -> Instruction:
        lookbacks = self._lookbacks(records, step.stop, step.loops)
        if lookbacks[-1] > INDEX:
            raise TooShort
        return Instruction(_DETECTOR, [RECORD | lookback for lookback in lookbacks], [], line)

    def _rolled(self, loop: Loop, bodies: list[list[Item]]) -> list[Item]:
        """The passes, with the longest periodic run through their middle as a loop."""
        shapes, middle, left_out = list(map(_shape, bodies)), len(bodies) // 2, loop.passes - len(bodies)
        runs = []
        for period in range(1, middle + 1):
            first, stop = middle - period // 2, middle - period // 2 + period
            while first and shapes[first - 1] == shapes[first - 1 + period]:
                first -= 1
            while stop < len(bodies) and shapes[stop] == shapes[stop - period]:
                stop += 1
            repeats = (stop - first) // period
            if left_out % period == 0 and repeats >= (3 if left_out else 2):
                runs.append((period * (repeats - 1), -period, first))
        if not runs and left_out:
            raise TooShort
        passes: list[Item] = [WrittenPass(1, body, loop.line, loop.last_line) for body in bodies]
        if not runs:
            return passes
        saved, negated, first = max(runs)
        period, stop = -negated, first + saved - negated
        body = passes[first : first + period] if period > 1 else bodies[first]
        rolled = loop._replace(passes=(stop - first + left_out) // period, body=body)
        return [*passes[:first], rolled, *passes[stop:]]

    def _rebuilt(self, nodes: "list[_Step | _Passes]", ending: Mapping[int, list[list[int]]]) -> list[Item]:
        items: list[Item] = []
        for node in nodes:
            if isinstance(node, _Passes):
                bodies = [self._rebuilt(body, ending) for body in node.bodies]
                is_alike = all(_shape(body) == _shape(bodies[0]) for body in bodies)
                items += [node.loop._replace(body=bodies[0])] if is_alike else self._rolled(node.loop, bodies)
                continue
            items.append(node.item)
            for record in range(node.first, node.stop):
                items += [self._detector(node, each, node.item.line) for each in ending.get(record, ())]
        return items

    def with_detectors(self, detectors: list[list[int]]) -> list[Item]:
        """The whole circuit with these detectors, given as records of `flat`. Each follows its last record."""
        ending: dict[int, list[list[int]]] = {}
        for records in sorted(detectors):
            ending.setdefault(max(records), []).append(records)
        return without_spare_braces(self._rebuilt(self._tree, ending))
