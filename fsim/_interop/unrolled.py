"""A circuit as one list of simple operations on qubits and classical bits, for Qiskit and OpenQASM."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fsim._base.memory import require_memory
from fsim._base.turns import FULL_TURN, to_radians
from fsim._encodings.decomposed import Decomposed
from fsim._encodings.encoded import Written
from fsim._encodings.encoder import Encoder
from fsim._encodings.jordan_wigner import JordanWigner
from fsim._encodings.local.circuits import without_local
from fsim._encodings.noise import images_on
from fsim._encodings.pauli import Pauli, on_qubit, pauli_of
from fsim._language.gates import BY_NAME, Role, Trait
from fsim._language.listing import Listing
from fsim._language.targets import INDEX, NEGATED, split_products
from fsim._language.validation import require_records
from fsim._passes.base import TICK, Instruction, Item, Loop

_GATE_NAMES = {"S_DAG": "sdg"}
_NO_MODES = JordanWigner(0, 0)  # It leaves qubits where they are.


class Operation(NamedTuple):
    """`name` is that of a standard gate of OpenQASM, or "measure", "reset", "barrier" or "noise"."""

    name: str
    qubits: Sequence[int] = ()
    angle: float | None = None
    bit: int | None = None  # Where a measurement or a herald writes, or the bit that a gate waits on.
    misreading: float = 0.0  # The chance that a measurement reports the wrong bit.
    outcomes: Sequence[tuple[float, Pauli]] = ()  # Of noise, which applies at most one of them.


class _WithWholeChannels(Decomposed):
    """No error model is made of this image, so depolarizing noise is one channel and not many errors."""

    def depolarizing(self, probability: float, sites: list[int]) -> Written:
        errors = images_on(sites, self.encoder)[1:]
        codes = [code for error in errors for code in error.codes()]
        return BY_NAME["CHANNEL"], codes, [probability / len(errors)] * len(errors)


def _length(items: Iterable[Item]) -> int:
    return sum(item.passes * _length(item.body) if isinstance(item, Loop) else 1 for item in items)


def _written_out(items: list[Item]) -> Iterator[Instruction]:
    for item in items:
        if not isinstance(item, Loop):
            yield item
        elif _length(item.body):
            for _ in range(item.passes):
                yield from _written_out(item.body)


class Unrolled:
    """Record bit m is classical bit m. A detector or an observable is the list of the bits that it adds up."""

    def __init__(self, listing: Listing, encoder: Encoder) -> None:
        require_records(listing, 0)
        listing, encoder, turn = without_local(listing, encoder, in_rounds=True)
        image = _WithWholeChannels(listing, encoder)
        items = image.items()
        require_memory(
            500 * _length(items), f"Writing out the {_length(items):,} gates of this circuit's loops"
        )
        self.qubits, self.bits = image.qubits, 0
        self.phase = float(to_radians(np.array((image.phase + turn) % FULL_TURN)))
        self.detectors: list[list[int]] = []
        self.coordinates: list[list[float]] = []
        self.observables: list[list[int]] = [[] for _ in range(listing.totals.observables)]
        self._shift: list[float] = []
        self.operations = [each for instruction in _written_out(items) for each in self._of(instruction)]
        written = {each.bit for each in self.operations if each.name in ("measure", "noise")}
        self.always_0 = [bit for bit in range(self.bits) if bit not in written]  # Heralds that cannot fire.

    def _next_bit(self) -> int:
        self.bits += 1
        return self.bits - 1

    def _annotate(self, instruction: Instruction) -> None:
        bits, args = [self.bits - (int(code) & INDEX) for code in instruction.targets], instruction.args
        if instruction.gate.role == Role.OBSERVABLE:
            self.observables[int(args[0])] += bits
            return
        self._shift += [0.0] * (len(args) - len(self._shift))
        shifted = [value + shift for value, shift in zip(args, self._shift, strict=False)]
        if instruction.gate.role == Role.DETECTOR:
            self.detectors.append(bits)
            self.coordinates.append(shifted)
        else:
            self._shift[: len(args)] = shifted

    def _noise(self, instruction: Instruction) -> Iterator[Operation]:
        gate, chances, codes = instruction.gate, instruction.args, list(instruction.targets)
        if gate.role == Role.HERALDED_ERASE:
            errors, chances = images_on(codes, _NO_MODES), [chances[0] / 4] * 4
        elif gate.role == Role.DEPOLARIZE:
            errors = images_on(codes, _NO_MODES)[1:]
            chances = [chances[0] / len(errors)] * len(errors)
        else:
            errors = [Pauli(False, {})] * gate.has(Trait.RECORDS) + list(map(pauli_of, split_products(codes)))
        bit = self._next_bit() if gate.has(Trait.RECORDS) else None
        outcomes = [(chance, error) for chance, error in zip(chances, errors, strict=True) if chance]
        if outcomes:  # Otherwise nothing happens, and a herald's bit stays 0.
            qubits = sorted({qubit for _, error in outcomes for qubit in error.letters})
            yield Operation("noise", qubits, bit=bit, outcomes=outcomes)

    def _measurement(self, instruction: Instruction) -> Iterator[Operation]:
        """An inverted bit is read between two X gates."""
        (code,) = instruction.targets
        qubits = [code & INDEX]
        flips = [Operation("x", qubits)] if code & NEGATED else []
        wrong = sum(instruction.args)
        yield from flips
        if instruction.gate.role == Role.MEASURE:
            yield Operation("measure", qubits, bit=self._next_bit(), misreading=wrong)
            yield from flips
            return
        if wrong:  # The reset will hide that the qubit was flipped, and not the bit.
            yield Operation("noise", qubits, outcomes=[(wrong, on_qubit(qubits[0], "X"))])
        yield Operation("measure", qubits, bit=self._next_bit())
        yield Operation("reset", qubits)

    def _of(self, instruction: Instruction) -> Iterator[Operation]:
        gate, codes = instruction.gate, list(instruction.targets)
        qubits = [code & INDEX for code in codes]
        if gate.role == Role.QUBIT_GATE:
            yield Operation(_GATE_NAMES.get(gate.name, gate.name.lower()), qubits)
        elif gate.role == Role.ROTATION:
            yield Operation(f"r{pauli_of(codes).word.lower()}", qubits, -2 * instruction.args[0])
        elif gate.role == Role.CONTROL:
            yield Operation(pauli_of(codes[1:]).word.lower(), qubits[1:], bit=self.bits - qubits[0])
        elif gate.role in (Role.MEASURE, Role.MEASURE_RESET):
            yield from self._measurement(instruction)
        elif gate.role == Role.RESET:
            yield Operation("reset", qubits)
        elif gate.has(Trait.RANDOM_STRINGS):
            yield from self._noise(instruction)
        elif gate is TICK:
            yield from [Operation("barrier")] * bool(self.qubits)
        else:
            self._annotate(instruction)
