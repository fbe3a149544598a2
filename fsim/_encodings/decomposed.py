"""The passes that write a circuit in gates on one or two qubits."""

import math
from collections.abc import Iterable, Iterator, Sequence

from fsim._base.turns import EIGHTH, QUARTER
from fsim._encodings.cancelling import Act, Line, Reading, Turn, angle_of, angle_sum, cancelled, gates_in
from fsim._encodings.encoded import Encoded
from fsim._encodings.folding import LOOKAHEAD, Folder
from fsim._encodings.layers import in_layers
from fsim._encodings.native import NativeWriter
from fsim._encodings.pauli import Coupling, Pauli, anticommute, on_qubit, pauli_of
from fsim._language.angles import to_turn
from fsim._language.gates import Gate, Role, Trait
from fsim._language.targets import INDEX, KIND, RECORD
from fsim._passes.base import TICK, Instruction

# The gate table gives a qubit gate as rotations. These are the eighths of a turn of global phase that they lack.
_MISSING_PHASES = {"X": -2, "Y": -2, "Z": -2, "H": -2, "S": 1, "S_DAG": -1}

# How many rotations back an equal one is looked for.
_LOOKBACK = 8

# One gate, with the products of target codes that it acts on.
Single = tuple[Instruction, list[list[int]]]


def _singles(instructions: list[Instruction]) -> Iterator[Single]:
    for each in instructions:
        if each.gate.has(Trait.ACTS):
            yield from ((each, group) for group in gates_in(each))
        else:
            yield each, []


def _twin(pauli: Pauli, earlier: list[Pauli]) -> int | None:
    """How many steps back a rotation about the same product stands, with only commuting ones between."""
    for distance, other in enumerate(reversed(earlier[-_LOOKBACK:]), 1):
        if other.letters == pauli.letters:
            return distance
        shared = pauli.letters.keys() & other.letters.keys()
        if sum(anticommute(pauli.letters[qubit], other.letters[qubit]) for qubit in shared) % 2:
            break
    return None


def _merged(singles: Iterable[Single]) -> list[Single]:
    """Add up the angles of nearby rotations about one product."""
    result: list[Single] = []
    rotations: list[Pauli] = []  # Those that end the result.
    for instruction, group in singles:
        if instruction.gate.role != Role.ROTATION or not group:
            rotations = []
        else:
            pauli = pauli_of(group[0])
            if distance := _twin(pauli, rotations):
                (earlier, _), twin = result.pop(-distance), rotations.pop(-distance)
                added = angle_of(earlier) if twin.negated == pauli.negated else -angle_of(earlier)
                instruction = instruction._replace(args=[angle_sum(angle_of(instruction), added)])
            rotations.append(pauli)
        result.append((instruction, group))
    return result


def _to_fold(single: Single) -> Pauli | None:
    """The product that a gate needs on one qubit, if any."""
    instruction, group = single
    role = instruction.gate.role
    if role == Role.MEASURE or (role == Role.ROTATION and to_turn(angle_of(instruction)) % QUARTER):
        return pauli_of(group[0])
    if role == Role.CONTROL and group[0][0] & KIND != RECORD:
        return pauli_of(min(group, key=len))
    return None


class _Splitter:
    """Takes the instructions of one layer apart into acts. `phase` is the turn that the acts lack."""

    def __init__(self, instructions: list[Instruction]) -> None:
        self.acts: list[Act] = []
        self.phase = 0
        self._folder = Folder(self.acts)
        singles = _merged(_singles(instructions))
        products = [_to_fold(single) for single in singles]
        for at, (instruction, group) in enumerate(singles):
            self.acts.append(Line(instruction.line))
            product = products[at]
            if product is None:
                self._add_unfolded(instruction, group)
            else:
                upcoming = [each for each in products[at + 1 : at + 1 + LOOKAHEAD] if each is not None]
                self._add_folded(instruction, group, product, upcoming)
        self._folder.unfold()

    def _apply(self, pauli: Pauli) -> None:
        """A letter P is -i exp(i pi/2 P)."""
        self.acts += [Turn(qubit, letter, math.pi / 2) for qubit, letter in pauli.letters.items()]
        self.phase += QUARTER * (2 * pauli.negated - len(pauli.letters))

    def _control(self, negated: bool, qubit: int, letter: str, other: Pauli) -> None:
        """Apply `other` where a signed letter is -1. The two commute, so on that qubit `other` has that letter."""
        rest = {q: its for q, its in other.letters.items() if q != qubit}
        self.acts += [Coupling(qubit, letter, q, its) for q, its in rest.items()]
        if other.negated != (qubit in other.letters):
            self._apply(on_qubit(qubit, letter))
        if negated:
            self._apply(other)

    def _add_folded(
        self, instruction: Instruction, group: list[list[int]], product: Pauli, upcoming: Sequence[Pauli]
    ) -> None:
        if instruction.gate.role == Role.CONTROL:
            self._folder.unfold()  # Open couplings could lengthen the other side.
            folded = self._folder.fold(product, ())
            self._control(*folded, self._folder.seen_through(pauli_of(sorted(group, key=len)[1])))
            return
        if instruction.gate.role == Role.MEASURE and len(product.letters) == 1:
            self._folder.unfold()  # So that a final measurement stays final.
        negated, qubit, letter = self._folder.fold(product, upcoming)
        if instruction.gate.role == Role.MEASURE:
            self.acts.append(Reading(qubit, letter, negated, instruction))
        else:
            self.acts.append(
                Turn(qubit, letter, -angle_of(instruction) if negated else angle_of(instruction))
            )

    def _qubit_gate(self, gate: Gate, qubits: list[int]) -> None:
        if gate.name in ("CX", "CZ"):
            self.acts.append(Coupling(qubits[0], "Z", qubits[1], gate.name[1]))
            return
        self.phase += EIGHTH * _MISSING_PHASES.get(gate.name, 0)
        for eighths, word in gate.paulis:
            product = Pauli(
                False, {q: letter for q, letter in zip(qubits, word, strict=True) if letter != "I"}
            )
            negated, qubit, letter = self._folder.fold(product, ())
            self.acts.append(Turn(qubit, letter, (-eighths if negated else eighths) * math.pi / 4))

    def _add_unfolded(self, instruction: Instruction, group: list[list[int]]) -> None:
        gate = instruction.gate
        if not group:
            self.acts.append(instruction)
        elif gate.role in (Role.APPLY, Role.ROTATION):
            # exp(i k pi/2 P) is (i P)^k.
            quarters = to_turn(angle_of(instruction)) // QUARTER
            self.phase += quarters * QUARTER
            if gate.role == Role.APPLY or quarters % 2:
                self._apply(self._folder.seen_through(pauli_of(group[0])))
        else:
            self._folder.unfold()
            if gate.role == Role.QUBIT_GATE:
                self._qubit_gate(gate, [code & INDEX for (code,) in group])
            elif gate.role == Role.CONTROL:
                factors = (on_qubit(*factor).codes() for factor in pauli_of(group[1]).letters.items())
                self.acts += [instruction._replace(targets=group[0] + factor) for factor in factors]
            else:
                self.acts.append(instruction._replace(targets=[code for each in group for code in each]))


class Decomposed(Encoded):
    """The image in gates on one or two qubits, one to an instruction. Noise stays on the products that it hits.

    Nothing cancels across a TICK or a brace, or across noise on its qubits.
    """

    _BYTES_A_FACTOR = 3000

    def finished(self, instructions: list[Instruction]) -> list[Instruction]:
        ticks = [each for each in instructions if each.gate is TICK]
        splitter, writer = _Splitter([each for each in instructions if each.gate is not TICK]), NativeWriter()
        writer.write(cancelled(splitter.acts))
        self.phase += splitter.phase + writer.phase
        return writer.instructions + ticks


class Layered(Decomposed):
    """The same, in layers between TICKs. A TICK of the circuit ends the last layer before it."""

    def finished(self, instructions: list[Instruction]) -> list[Instruction]:
        gates = super().finished(instructions)
        ticks = [each for each in gates if each.gate is TICK]
        layers = in_layers([each for each in gates if each.gate is not TICK])
        return layers if layers and layers[-1].gate is TICK else layers + ticks
