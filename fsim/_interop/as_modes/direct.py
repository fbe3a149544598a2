"""Put a circuit on modes a gate at a time: each product of Paulis becomes the string whose image it is."""

import itertools
from collections.abc import Iterable, Sequence

import numpy as np

from fsim._algebra.pauli_masks import from_letters, hermitian
from fsim._base.bit_sets import bits_of
from fsim._base.memory import require_memory
from fsim._base.turns import EIGHTH, FULL_TURN, QUARTER, to_radians
from fsim._encodings.encoder import Masks
from fsim._encodings.jordan_wigner import JordanWigner
from fsim._encodings.noise import images_on, independent_rate
from fsim._interop.as_modes.spelling import spelled
from fsim._interop.as_modes.strings import IDENTITY, majorana, masks_of_target, target, x_on, z_on
from fsim._language.angles import to_turn
from fsim._language.gates import BY_NAME, Role, Trait
from fsim._language.listing import EMPTY
from fsim._language.targets import INDEX, NEGATED, RECORD, split_products
from fsim._passes.base import Instruction, Item, Pass

_NO_MODES = JordanWigner(0, 0)  # It leaves qubits where they are.
_BYTES_A_TARGET = 32
_CHECKED_EVERY = 1 << 22
EIGHTHS = to_radians(np.arange(8) * EIGHTH).tolist()


def _short_target(product: Masks) -> Sequence[int]:
    """A mode's parity is written as the mode."""
    codes = target(product)
    return [codes[0] & NEGATED | product.z.bit_length() - 1] if not product.x and len(codes) == 2 else codes


class Direct(Pass):
    def __init__(self) -> None:
        super().__init__(EMPTY)
        self._written: list[Instruction] = []
        self._targets = 0
        self._paulis = IDENTITY  # The product of the Pauli gates that are yet to be written.
        # What is known of qubits that no gate has flipped since: that they were reset, or which bit they gave.
        self._empty: set[int] = set()
        self._measured: dict[int, int] = {}
        self._bits = 0

    def image(self, product: Masks) -> Masks:
        """The product to write in the place of one of the circuit's."""
        return product

    def write(self, name: str, codes: Iterable[int], *args: float) -> None:
        self._write_paulis()
        self._written.append(Instruction(BY_NAME[name], list(codes), args, 1))
        self._targets += len(self._written[-1].targets)
        if self._targets > _CHECKED_EVERY:
            self._targets = 0
            require_memory(8 * _BYTES_A_TARGET * _CHECKED_EVERY, "Writing more of this circuit's strings")

    def _write_paulis(self) -> None:
        paulis, self._paulis = self._paulis, IDENTITY
        if paulis.x or paulis.z:
            first, *rest = target(hermitian(paulis.x, paulis.z))
            self.write("APPLY", [first & ~NEGATED, *rest])

    def write_pauli(self, product: Masks) -> None:
        """Neighbouring Pauli gates are multiplied, since the long strings of X gates mostly cancel."""
        self._paulis = self._paulis.times(product)

    def write_rotation(self, product: Masks, angle: float) -> None:
        turn = to_turn(angle) % (FULL_TURN // 2)
        if turn == QUARTER:
            self.write_pauli(product)
        elif turn:
            first, *rest = target(product)
            self.write("ROT", [first & ~NEGATED, *rest], -angle if first & NEGATED else angle)

    def _forget(self, product: Masks) -> None:
        if product.x and (self._empty or self._measured):
            for qubit in bits_of(product.x):
                self._empty.discard(qubit)
                self._measured.pop(qubit, None)

    def rotate(self, product: Masks, angle: float) -> None:
        self.write_rotation(product, angle)

    def couple(self, control: int, other: Masks) -> None:
        """Apply `other` where a qubit is 1."""
        if not other.x and other.z.bit_count() == 1:
            self.write("CPHASE", [control, other.z.bit_length() - 1])
        else:
            self.write("CONTROL", [control, *target(other)])

    def _qubit_gate(self, instruction: Instruction) -> None:
        gate, qubits = instruction.gate, [code & INDEX for code in instruction.targets]
        if gate.arity == 2:
            other = x_on(qubits[1]) if gate.name == "CX" else z_on(qubits[1])
            self._forget(other)
            self.couple(qubits[0], other)
            return
        for eighths, letter in gate.paulis:
            self._forget(product := from_letters([(qubits[0], letter)]))
            self.rotate(product, EIGHTHS[eighths])

    def measure(self, product: Masks, *misreading: float) -> None:
        self.write("M", _short_target(self.image(product)), *misreading)

    def _images(self, products: Iterable[Masks]) -> list[int]:
        codes: list[int] = []
        for product in products:
            self._forget(product)
            first, *rest = target(self.image(product))
            codes += [first & ~NEGATED, *rest]
        return codes

    def empty_mode(self, qubit: int) -> bool:
        """Write the reset of the qubit's mode, which applies g(2p) where that of the qubit applies X."""
        self.write("R", [qubit])
        return True

    def reset_as_mode(self, qubit: int) -> bool:
        """Write a qubit's reset as a mode's, if no more is needed."""
        return len(self._empty) >= qubit and self._empty.issuperset(range(qubit)) and self.empty_mode(qubit)

    def reset_with_string(self, qubit: int) -> None:
        """g(2p) is X times the Zs of the earlier qubits. Those are applied beforehand too, so that they cancel."""
        self.couple(qubit, Masks(0, majorana(2 * qubit).z))
        self.empty_mode(qubit)

    def in_order_of_reset(self, qubits: list[int]) -> list[int]:
        """In ascending order, each finds the most earlier qubits empty."""
        return sorted(qubits)

    def _reset(self, qubit: int) -> None:
        if self.reset_as_mode(qubit) or qubit in self._empty:
            pass
        elif qubit in self._measured:
            self.write("CONTROL", [RECORD | self._bits - self._measured[qubit], *self._images([x_on(qubit)])])
        else:
            self.reset_with_string(qubit)
        self._measured.pop(qubit, None)
        self._empty.add(qubit)

    def _depolarize(self, instruction: Instruction) -> None:
        errors = images_on(list(instruction.targets), _NO_MODES)[1:]
        codes, (chance,) = (
            self._images(from_letters(error.letters.items()) for error in errors),
            instruction.args,
        )
        rate = independent_rate(chance, len(errors) + 1)
        if rate is None:
            self.write("CHANNEL", codes, *[chance / len(errors)] * len(errors))
        else:
            self.write("ERROR", codes, rate)

    def convert(self, instruction: Instruction) -> None:
        gate, codes, args = instruction.gate, list(instruction.targets), instruction.args
        if gate.role == Role.ROTATION:
            self._forget(product := masks_of_target(codes))
            self.rotate(product, args[0])
        elif gate.role == Role.QUBIT_GATE:
            self._qubit_gate(instruction)
        elif gate.role == Role.APPLY:
            self._forget(product := masks_of_target(codes))
            self.rotate(product, EIGHTHS[2])
        elif gate.role == Role.MEASURE:
            self._forget(product := masks_of_target(codes))
            self.measure(product, *args)
            if product == z_on(codes[0] & INDEX) and not args:
                self._measured[codes[0] & INDEX] = self._bits
        elif gate.role == Role.CONTROL:
            self.write("CONTROL", [codes[0], *self._images([masks_of_target(codes[1:])])])
        elif gate.role == Role.DEPOLARIZE:
            self._depolarize(instruction)
        elif gate.role == Role.HERALDED_ERASE:  # It stands for heralds that cannot fire.
            self.write(gate.name, [code & INDEX for code in codes], *args)
            self._bits += len(codes) - 1
        elif gate.has(Trait.RANDOM_STRINGS):
            self.write(gate.name, self._images(map(masks_of_target, split_products(codes))), *args)
        else:
            self.write(gate.name, codes, *args)
        self._bits += gate.has(Trait.RECORDS)

    def layer(self, instructions: list[Instruction]) -> Iterable[Item]:
        for is_reset, run in itertools.groupby(instructions, lambda each: each.gate.role == Role.RESET):
            if is_reset:
                for qubit in self.in_order_of_reset([each.targets[0] & INDEX for each in run]):
                    self._reset(qubit)
            else:
                for instruction in run:
                    self.convert(instruction)
        return self.take_written()

    def take_written(self) -> list[Instruction]:
        self._write_paulis()
        written, self._written = self._written, []
        return spelled(written)

    def block(self, items: list[Item]) -> list[Item]:
        self._empty, self._measured = set(), {}
        result = super().block(items)
        self._empty, self._measured = set(), {}
        return result
