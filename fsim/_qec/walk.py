"""The backward walk through a circuit's loops. It skips the passes that repeat what an earlier one did."""

import hashlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fsim._base.errors import CircuitError
from fsim._base.memory import require_memory
from fsim._language.gates import Role
from fsim._lowering.refusals import mention
from fsim._passes.base import items_of, lines_of
from fsim._passes.flattening import find_detectors
from fsim._program.layout import FIRST_MAJORANA_ROW
from fsim._program.ops import Op
from fsim._qec.traceable import Traceable
from fsim._qec.tracer import Channels, OutOfNumbers, RandomParity, Tracer

_SINGLE_PASSES = 256  # After this many passes with no period, the search for one takes them in batches.
_BATCHES, _OPS_A_BATCH = (2520, 360, 60, 12, 4, 1), 1 << 15
_PATIENCE = 512  # After this many batches, the loop must fit in memory when written out.


class Stretch(NamedTuple):
    """The ops [start, stop), which hold no loop, run `passes` times."""

    start: int
    stop: int
    first_detector: int
    channels: list[Channels]
    passes: int = 1


class Fold(NamedTuple):
    """A body that recurs. `detectors` counts the numbers that it takes."""

    repeats: int
    body: "list[Stretch | Fold]"
    detectors: int


class Walk(NamedTuple):
    """Parts in the circuit's order. Detectors run from `first_detector`, and observables from `first_observable`."""

    parts: list[Stretch | Fold]
    first_detector: int
    first_observable: int


class _Mark(NamedTuple):
    """How things stood after some passes of a loop."""

    state: bytes
    done: int
    parts: int
    detected: int
    skipped: int


def _bytes_held(parts: Sequence[Stretch | Fold]) -> int:
    return sum(
        _bytes_held(part.body)
        if isinstance(part, Fold)
        else 1000
        + 10 * part.passes * (part.stop - part.start)
        + sum(100 * len(each.entries) for each in part.channels)
        for part in parts
    )


class _Walker:
    def __init__(self, tracer: Tracer, fold: bool, batch: bool) -> None:
        self._tracer, self._fold, self._batch = tracer, fold, batch
        self._ops = tracer.circuit.program.ops
        self._ends = np.flatnonzero(self._ops["code"] == Op.END)

    def block(self, start: int, stop: int) -> list[Stretch | Fold]:
        """The parts of the ops [start, stop), last first."""
        parts: list[Stretch | Fold] = []
        while stop > start:
            earlier = int(np.searchsorted(self._ends, stop))
            first = max(start, int(self._ends[earlier - 1]) + 1 if earlier else 0)
            if first < stop:
                channels = self._tracer.undo(np.arange(first, stop))
                parts.append(Stretch(first, stop, self._tracer.detected, channels))
                stop = first
            else:
                opening = stop - 1 + int(self._ops["jump"][stop - 1])
                parts += self._loop(opening, stop - 1)
                stop = opening
        return parts

    def _passes(self, opening: int, closing: int, count: int) -> list[Stretch | Fold]:
        if count == 1:
            return self.block(opening + 1, closing)
        channels = self._tracer.undo(np.tile(np.arange(opening + 1, closing), count))
        return [Stretch(opening + 1, closing, self._tracer.detected, channels, count)]

    def _batch_size(self, opening: int, closing: int) -> int:
        if not self._batch or (self._ops["code"][opening:closing] == Op.END).any():
            return 1
        return next(size for size in _BATCHES if size == 1 or size * (closing - opening) <= _OPS_A_BATCH)

    def _loop(self, opening: int, closing: int) -> list[Stretch | Fold]:
        """Look for a period by comparing the state after n steps with that after n/2, as stim does."""
        tracer = self._tracer
        total = int(self._ops["param"][opening])
        batch = self._batch_size(opening, closing)
        parts: list[Stretch | Fold] = []
        marks: list[_Mark] = []
        done, searching, patience = 0, self._fold, _SINGLE_PASSES + _PATIENCE * batch if self._fold else 2
        while done < total:
            if searching:
                if done == _SINGLE_PASSES and batch > 1:
                    marks.clear()
                steps, state = len(marks), hashlib.blake2b(tracer.signature()).digest()
                halfway = marks[max(0, steps - 1) // 2 : steps // 2 + 1]
                match = next((mark for mark in halfway if mark.state == state), None)
                marks.append(_Mark(state, done, len(parts), tracer.detected, tracer.skipped))
                searching = match is None
                if match and (repeats := (total - match.done) // (done - match.done)) > 1:
                    numbers = match.detected - tracer.detected
                    parts[match.parts :] = [Fold(repeats, parts[match.parts :][::-1], numbers)]
                    tracer.skipped += (repeats - 1) * (numbers + tracer.skipped - match.skipped)
                    done, patience = done + (repeats - 1) * (done - match.done), total
                    continue
            if done >= patience:
                loop = mention(tracer.circuit.listing, int(self._ops["origin"][opening]))
                require_memory(_bytes_held(parts) / done * total, f"Writing out every pass of {loop}")
                patience = total
            count = 1 if searching and done < _SINGLE_PASSES else min(batch, total - done)
            parts += self._passes(opening, closing, count)
            done += count
        return parts


def _explained(circuit: Traceable, random: RandomParity) -> CircuitError:
    listing = circuit.listing
    if random.op is None:
        is_mode = random.row < circuit.layout.first_qubit_row
        index = (random.row - (FIRST_MAJORANA_ROW if is_mode else circuit.layout.first_qubit_row)) // 2
        site = (
            f"g{2 * index}*g{2 * index + 1}, the parity of mode {index}"
            if is_mode
            else f"Z{index} of qubit q{index}"
        )
        step = f"{site}, which is definite at the start of the circuit"
    else:
        op = circuit.program.ops[random.op]
        action = "reset" if op["code"] == Op.RESET else "measurement"
        step = f"the {action} of {str(circuit.product(op, 1)).lstrip('+')} by {mention(listing, int(op['origin']))}"
    names = [f"observable L{k}" for k in random.observables] + [f"detector D{k}" for k in random.detectors]
    cause = f"{names[0]} is non-deterministic: it anticommutes with {step}."
    if len(names) > 1:
        cause += f" So {'does' if len(names) == 2 else 'do'} {', '.join(names[1:6])}{' and more' * (len(names) > 6)}."
    if random.observables:
        inclusions = (each for each in lines_of(items_of(listing)) if each.gate.role == Role.OBSERVABLE)
        culprit = [each for each in inclusions if each.args[0] == random.observables[0]][-1]
    else:
        _, culprit, _ = next(find_detectors(items_of(listing), random.detectors[:1]))
        cause += " If that is meant, an error model takes it with allow_gauge_detectors."
    return culprit.error(CircuitError, listing.source, cause)


def walk(circuit: Traceable, fold: bool, allow_gauges: bool = False, batch: bool = True) -> Walk:
    """What every channel flips. Raises CircuitError for a detector or observable that is random without noise.

    Without `batch`, every stretch is a single pass.
    """
    ops, total = circuit.program.ops, circuit.listing.totals.detectors
    capacity = max(1 << 12, 16 * int(np.count_nonzero(ops["code"] == Op.DETECTOR))) if fold else total
    while True:
        tracer = Tracer(circuit, min(capacity, total), allow_gauges)
        try:
            parts = _Walker(tracer, fold, batch).block(0, len(ops))
            parts.append(Stretch(0, 0, tracer.detected, tracer.undo_vacuum()))
            return Walk(parts[::-1], tracer.detected, tracer.capacity)
        except OutOfNumbers:
            capacity *= 8
        except RandomParity as random:
            raise _explained(circuit, random) from None
