"""The pass that measures an encoding's stabilizers in a circuit on qubits, and makes each bit a detector.

Those bits come between the circuit's own, so every rec[-k] that reaches past them must look further back. In a loop that
distance can differ between the first passes and the rest, and those passes are then written out.
"""

from collections import deque
from collections.abc import Iterable, Sequence

import numpy as np

from fsim._algebra.majorana_string import MajoranaString, target_of
from fsim._base.memory import require_memory
from fsim._language.gates import BY_NAME, Trait
from fsim._language.listing import Listing
from fsim._language.targets import INDEX, KIND, RECORD, split_products
from fsim._passes.base import TICK, Instruction, Item, Loop, Pass

_MARK = 3  # The coordinate by which sinter tells the detectors to postselect on.
_BYTES_AN_INSTRUCTION = 1000


def _size(items: list[Item]) -> int:
    return sum(_size(item.body) if isinstance(item, Loop) else 1 for item in items)


class Checked(Pass):
    """`listing` is the user's circuit, and the items that pass through are its image."""

    def __init__(self, listing: Listing, stabilizers: Sequence[MajoranaString], at_ticks: bool) -> None:
        super().__init__(listing)
        self._stabilizers, self._at_ticks = stabilizers, at_ticks
        self._bits = 0  # Of the new record.
        # Where the circuit's latest bits stand in the new record.
        self._positions = deque(range(-listing.totals.borrowed, 0), listing.totals.lookback)
        self._shift = 0.0  # Of the marking coordinate, by the circuit's SHIFT_COORDS.
        self._reads = self._rounds = (
            0  # Counts of the lines that read the record, and of the rounds of checks.
        )

    def _round(self, line: int) -> list[Instruction]:
        count = len(self._stabilizers)
        self._bits, self._rounds = self._bits + count, self._rounds + 1
        codes = [code for stabilizer in self._stabilizers for code in target_of(stabilizer)]
        detectors = (
            Instruction(BY_NAME["DETECTOR"], [RECORD | count - at], [at, 0, 0, 1 - self._shift], line)
            for at in range(count)
        )
        return [Instruction(BY_NAME["M"], codes, [], line), *detectors]

    def _moved(self, code: int) -> int:
        return RECORD | self._bits - self._positions[-(code & INDEX)] if code & KIND == RECORD else code

    def instruction(self, instruction: Instruction) -> Iterable[Item]:
        gate, args, codes = instruction.gate, instruction.args, np.asarray(instruction.targets).tolist()
        if any(code & KIND == RECORD for code in codes):
            codes = list(map(self._moved, codes))
            self._reads += 1
        if gate.has(Trait.RECORDS):
            first = self._bits
            self._bits += len(split_products(codes)) // gate.group_size(len(args))
            self._positions.extend(range(first, self._bits))
        if gate.name == "SHIFT_COORDS" and len(args) > _MARK:
            self._shift += args[_MARK]
        moved = instruction._replace(targets=codes)
        return [moved, *self._round(moved.line), moved] if gate is TICK and self._at_ticks else [moved]

    def _distances(self) -> list[int]:
        return [self._bits - position for position in self._positions]

    def _skip(self, passes: int, start: int, shift: float) -> None:
        """Go on for more passes like the last, which began with `start` bits and with this shift."""
        period, last = self._bits - start, [position for position in self._positions if position >= start]
        remembered = min(passes, -(-self.listing.totals.lookback // len(last))) if last else 0
        for later in range(passes - remembered + 1, passes + 1):
            self._positions.extend(position + later * period for position in last)
        self._bits += passes * period
        self._shift += passes * (self._shift - shift)

    def loop(self, loop: Loop) -> Iterable[Item]:
        runs: list[Loop] = []  # Of equal passes.
        left = loop.passes
        while left:
            distances, start, shift = self._distances(), self._bits, self._shift
            reads, rounds = self._reads, self._rounds
            body = self.block(loop.body)
            reads_alike = reads == self._reads or distances == self._distances()
            marks_alike = rounds == self._rounds or shift == self._shift
            passes = left if reads_alike and marks_alike else 1
            if not marks_alike or not (
                reads_alike or self._positions[-1] >= start
            ):  # No two passes will be equal.
                require_memory(
                    _BYTES_AN_INSTRUCTION * _size(body) * left, "Writing out this loop with its checks"
                )
            self._skip(passes - 1, start, shift)
            left -= passes
            if runs and runs[-1].body == body:
                passes += runs.pop().passes
            runs.append(loop._replace(passes=passes, body=body))
        return [item for run in runs for item in ([run] if run.passes > 1 or len(runs) == 1 else run.body)]

    def checked(self, items: list[Item]) -> list[Item]:
        """The last checks have a layer of their own, after the whole circuit."""
        line = int(self.listing.lines.max(initial=1))
        result = self.block(items)
        if result and not (isinstance(result[-1], Instruction) and result[-1].gate is TICK):
            result.append(Instruction(TICK, [], [], line))
        return [*result, *self._round(line)]
