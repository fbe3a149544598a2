"""Shorten a circuit's loops for the search for detectors, and put the detectors back into the full loops.

A loop of a million passes cannot be searched, but its detectors soon repeat. So passes are cut from its middle, and
the rest are written out. For `REPEAT 1000 { M g1*g2 }`:

    16 passes are written out and searched
    the first has no detector, and the other 15 all get DETECTOR rec[-1] rec[-2]
    so the result is the first pass, and a loop of 999 passes with that detector

A target such as rec[-k] that looks back across a cut is shortened on the way in, and lengthened on the way out.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from fsim._base.memory import require_memory
from fsim._language.gates import BY_NAME
from fsim._language.targets import INDEX, KIND, RECORD
from fsim._passes.base import Instruction, Item, Loop
from fsim._qec.written_passes import WrittenPass, without_spare_braces

_DETECTOR = BY_NAME["DETECTOR"]


class TooShort(Exception):
    """The passes that were written out do not tell what happens in the others."""


class _Step(NamedTuple):
    """An item of the shortened circuit, and its records there."""

    item: Item  # An instruction, or a loop that records nothing.
    first: int  # The records [first, stop) are its own.
    stop: int
    loops: tuple[int, ...]  # The loops around it, each known by the record that it starts with.


class _Passes(NamedTuple):
    """A loop, and those of its passes that were written out."""

    loop: Loop
    bodies: "list[list[_Step | _Passes]]"


class _Cut(NamedTuple):
    """Passes that were left out of a loop."""

    before: int  # The record of the shortened circuit that follows them.
    records: int  # How many records they make.
    loop: int  # The first record of their loop.
    depth: int  # How many loops are around that loop.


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
    """A circuit whose loops are shortened and written out, as the items `flat`.

    A long loop keeps at least `least` passes. The number that it loses is a multiple of `modulus`, so that any
    period which divides that number fits both the short loop and the long one.
    """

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
        """The cuts so far that a look back from within these loops can cross, the latest first.

        A cut in one of these loops does not count, since a look back in a loop means the same in every pass.
        """
        return [cut for cut in self._cuts[::-1] if loops[cut.depth : cut.depth + 1] != (cut.loop,)]

    def _shortened(self, lookback: int, loops: tuple[int, ...]) -> int:
        for cut in self._cuts_behind(loops):
            if lookback > self._recorded - cut.before:
                lookback -= cut.records
                if lookback <= self._recorded - cut.before:
                    raise TooShort
        return lookback

    def _block(self, items: list[Item], loops: tuple[int, ...]) -> "list[_Step | _Passes]":
        nodes: list[_Step | _Passes] = []
        for item in items:
            records = item.records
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
            stop - record + sum(cut.records for cut in cuts if record < cut.before < stop)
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
        """Make a loop again of passes whose detectors differ.

        The longest run through the middle whose detectors repeat becomes the loop, and takes in the passes that were
        cut. Its body is one period. The passes before and after it stand on their own.
        """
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
