"""The pass that writes a circuit on qubits alone."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from fsim._base.errors import LimitError
from fsim._base.turns import FULL_TURN
from fsim._encodings.encoder import Encoder
from fsim._encodings.noise import images_on, independent_rate
from fsim._encodings.pauli import Coupling, Pauli, on_qubit
from fsim._encodings.resets import reset_image, resets_everything
from fsim._encodings.sizes import require_room
from fsim._encodings.vacuum import vacuum_preparation
from fsim._language.angles import snap, to_turn
from fsim._language.gates import BY_NAME, Gate, Role, Takes, Trait
from fsim._language.listing import Listing
from fsim._language.targets import INDEX, INDEX_LIMIT, KIND, MODE, NEGATED, QUBIT, RECORD, split_products
from fsim._lowering.rotations import generators_of, string_of
from fsim._lowering.rules import IS_NATIVE
from fsim._passes.base import Instruction, Item, Loop, Pass, items_of

# An instruction that has no line yet.
Written = tuple[Gate, list[int], Sequence[float]]

# The roles whose gates stay as they are, and act on the images of their products.
_KEPT_ROLES = Role.APPLY, Role.CONTROL, Role.MEASURE, Role.ERROR, Role.CHANNEL, Role.HERALDED_CHANNEL


def _on_products(name: str, products: Iterable[Pauli], *args: float) -> Written:
    return BY_NAME[name], [code for product in products for code in product.codes()], args


def _on_qubits(name: str, qubits: Iterable[int], *args: float) -> Written:
    return BY_NAME[name], [QUBIT | qubit for qubit in qubits], args


def _coupled(couplings: list[Coupling]) -> Written:
    return _on_products("CONTROL", (on_qubit(*side) for each in couplings for side in (each[:2], each[2:])))


class Encoded(Pass):
    """Every string becomes its image, and the record, the detectors and the observables stay as they are.

    No instruction stands for a global phase, so `phase` collects the turn that the result leaves out.
    """

    _BYTES_A_FACTOR = 64

    def __init__(self, listing: Listing, encoder: Encoder) -> None:
        super().__init__(listing)
        self.encoder, self.phase = encoder, 0
        self.qubits = encoder.qubits + listing.totals.qubits
        if self.qubits > INDEX_LIMIT:
            raise LimitError(
                f"The image has {self.qubits:,} qubits, and the limit is 2^26 = {INDEX_LIMIT:,}."
            )
        instructions = zip(listing.gates, listing.target_bounds, listing.target_bounds[1:], strict=False)
        require_room(instructions, listing.targets, encoder, self._BYTES_A_FACTOR)

    def moved(self, code: int) -> int:
        """A qubit of the circuit, numbered after those of the modes."""
        return code + self.encoder.qubits

    def target(self, product: list[int]) -> list[int]:
        """The image of one target, as target codes."""
        if product[0] & KIND == RECORD:
            return product
        image = self.encoder.image_of(product)
        if image.word == "Z" and product[0] & KIND in (MODE, QUBIT):
            return [QUBIT | NEGATED * image.negated | next(iter(image.letters))]
        return image.codes()

    def _as_rotations(self, gate: Gate, angle: float, sites: list[int]) -> Iterator[Written]:
        for rate, factors in generators_of(gate, sites):
            if factors:
                yield _on_products("ROT", [self.encoder.image_of(factors)], snap(rate * angle) + 0.0)
            else:
                self.phase += to_turn(rate * angle)

    def _interaction(self, angle: float, modes: list[int]) -> Iterator[Written]:
        """exp(i t np nq), where n is (1 - parity) / 2."""
        first, second = (string_of([mode]) for mode in modes)
        if to_turn(angle) == FULL_TURN // 2:
            yield _on_products("CONTROL", map(self.encoder.image, (first, second)))
        elif to_turn(angle):
            self.phase += to_turn(angle / 4)
            yield _on_products("ROT", map(self.encoder.image, (first, second)), snap(-angle / 4))
            yield _on_products("ROT", [self.encoder.image(first * second)], snap(angle / 4))

    def _reset(self, gate: Gate, args: Sequence[float], site: int) -> Iterator[Written]:
        if site & KIND == QUBIT:
            yield gate, [self.moved(site)], args
            return
        qubit, steps = reset_image(self.encoder, site & INDEX)
        for step in steps:
            if step == "R":
                yield gate, [QUBIT | site & NEGATED | qubit], args
            else:
                yield _on_qubits(step, [qubit]) if isinstance(step, str) else _coupled(step)

    def depolarizing(self, probability: float, sites: list[int]) -> Written:
        """On sites of which one or more is a mode: independent errors, as in the image for stim."""
        errors = images_on(sites, self.encoder)[1:]
        rate = independent_rate(probability, len(errors) + 1)
        if rate is None:
            return _on_products("CHANNEL", errors, *[probability / len(errors)] * len(errors))
        return _on_products("ERROR", errors, rate)

    def _site_noise(self, gate: Gate, probability: float, sites: list[int]) -> Written:
        if all(site & KIND == QUBIT for site in sites):
            return gate, [self.moved(site) for site in sites], [probability]
        if gate.role == Role.DEPOLARIZE:
            return self.depolarizing(probability, sites)
        return _on_products("HERALDED_CHANNEL", images_on(sites, self.encoder)[1:], *[probability / 4] * 4)

    def written(self, instruction: Instruction) -> Iterator[Written]:
        """The image of an instruction that acts on the state."""
        gate, args, codes = instruction.gate, instruction.args, np.asarray(instruction.targets).tolist()
        angle = args[0] if args else gate.default
        groups = (codes[at : at + gate.arity] for at in range(0, len(codes), gate.arity))
        if gate.role in _KEPT_ROLES or (gate.role == Role.ROTATION and gate.takes is Takes.PRODUCTS):
            yield gate, [code for product in split_products(codes) for code in self.target(product)], args
        elif gate.role in (Role.BRAID, Role.ROTATION):
            yield _on_products("ROT", map(self.encoder.image_of, groups), angle)
        elif gate.role == Role.QUBIT_GATE and IS_NATIVE[gate.code]:
            yield gate, [self.moved(code) for code in codes], args
        elif gate.role in (Role.MODE_GATE, Role.QUBIT_GATE):
            yield from (each for sites in groups for each in self._as_rotations(gate, angle, sites))
        elif gate.role == Role.CPHASE:
            yield from (each for modes in groups for each in self._interaction(angle, modes))
        elif gate.role == Role.RESET and resets_everything(codes, self.encoder, self.listing.totals):
            yield _on_qubits("R", range(self.encoder.qubits))
        elif gate.role in (Role.RESET, Role.MEASURE_RESET):
            yield from (each for site in codes for each in self._reset(gate, args, site))
        elif gate.role in (Role.DEPOLARIZE, Role.HERALDED_ERASE):
            yield from (self._site_noise(gate, args[0], sites) for sites in groups)
        elif not gate.has(Trait.NEEDS_SINK) or args[0] > 0:
            advice = ". HERALDED_ERASE is the nearest noise that has one" * gate.has(Trait.NEEDS_SINK)
            raise self.refusal(instruction, f"{gate.name} has no form on qubits{advice}")

    def instruction(self, instruction: Instruction) -> Iterable[Instruction]:
        if instruction.gate.has(Trait.INERT) or instruction.gate.has(Trait.DECLARES_PARITY):
            return [instruction]
        written = (Instruction(*each, instruction.line) for each in self.written(instruction) if each[1])
        return joined(written)

    def loop(self, loop: Loop) -> Iterable[Item]:
        before = self.phase
        result = super().loop(loop)
        self.phase = before + loop.passes * (self.phase - before) % FULL_TURN
        return result

    def finished(self, instructions: list[Instruction]) -> list[Instruction]:
        """Takes the image of one layer. A subclass may rewrite it, say in gates on two qubits."""
        return instructions

    def layer(self, instructions: list[Instruction]) -> Iterable[Item]:
        return self.finished([image for each in instructions for image in self.instruction(each)])

    def items(self) -> list[Item]:
        """The preparation of the vacuum, and then the image."""
        gates = vacuum_preparation(self.encoder)
        preparation = self.finished([Instruction(*_on_qubits(name, qubits), 1) for name, qubits in gates])
        return [*preparation, *self.block(items_of(self.listing))]

    def result(self) -> Listing:
        items = self.items()
        image = self.listing_of(items)
        if image.totals.qubits >= self.qubits:
            return image
        # A circuit has only as many qubits as it names.
        idle = Instruction(*_on_qubits("ROT", [self.qubits - 1], 0.0), int(image.lines.max(initial=1)))
        return self.listing_of([*items, idle])


def joined(instructions: Iterable[Instruction]) -> list[Instruction]:
    """Neighbours that apply the same gate with the same arguments become one instruction."""
    result: list[Instruction] = []
    targets: list[int] = []
    for each in instructions:
        same = result and (result[-1].gate, list(result[-1].args)) == (each.gate, list(each.args))
        if same and each.gate.has(Trait.ACTS):
            targets.extend(each.targets)
        else:
            targets = list(each.targets)
            result.append(each._replace(targets=targets))
    return result
