"""The pass that writes a circuit on the qubits of a local encoding.

No odd step has an image. But the HALFs that open a circuit only choose a Fock state, so the image starts in the code
state that has those occupations. A reset of all the modes opens the circuit anew.

Where the code space holds the wrong total parity, the qubits stand for the state after one more HALF, on some mode p.
That changes the sign of just the even strings that hold g(2p+1), and no stabilizer.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator

from fsim._algebra.majorana_string import MajoranaString, target_of
from fsim._base.turns import QUARTER
from fsim._encodings.cancelling import angle_of, gates_in, qubits_of
from fsim._encodings.encoded import Encoded, Written
from fsim._encodings.encoder import Encoder, Masks
from fsim._encodings.jordan_wigner import JordanWigner
from fsim._encodings.local.checks import Checked
from fsim._encodings.local.rounds import rounds_of
from fsim._encodings.local.table import LocalEncoder, NoImage
from fsim._encodings.pauli import Pauli, on_qubit
from fsim._language.angles import to_turn
from fsim._language.gates import BY_NAME, Role, Takes, Trait
from fsim._language.listing import Listing
from fsim._language.targets import INDEX, KIND, MAJORANA, MODE, NEGATED, QUBIT, RECORD, split_products
from fsim._lowering.rotations import string_of
from fsim._passes.base import TICK, Instruction, Item, Loop, items_of

_HALVES = BY_NAME["HALF"], BY_NAME["HALF_H"]
_RESETS = Role.RESET, Role.MEASURE_RESET
_CHECKS = None, "end", "ticks"


class _Sector(Encoder):
    """A local encoder after a HALF on some modes. An image that is just a sign gets Z on a `spare` qubit in |0>."""

    title = "encoded"

    def __init__(self, encoder: LocalEncoder, halves: frozenset[int], spare: int) -> None:
        super().__init__(encoder.modes, encoder.qubits)
        self._encoder, self._spare, self.halves = encoder, spare, halves

    def majorana(self, index: int) -> Masks:
        return self._encoder.majorana(index)

    def image(self, string: MajoranaString) -> Pauli:
        negated, letters = self._encoder.image(string)
        changes = sum(index % 2 and index // 2 in self.halves for index in string.majoranas)
        return Pauli(negated ^ (changes % 2 == 1), letters or {self._spare: "Z"})


def _modes_in(codes: Iterable[int]) -> list[int]:
    return [(code & INDEX) >> (code & KIND == MAJORANA) for code in codes if code & KIND in (MODE, MAJORANA)]


def _codes(instruction: Instruction) -> list[int]:
    return list(map(int, instruction.targets))


def _last_uses(items: list[Item]) -> dict[int, Item]:
    """For each mode, the last of these items that names it."""
    last: dict[int, Item] = {}
    for item in items:
        last |= dict.fromkeys(
            _last_uses(item.body) if isinstance(item, Loop) else _modes_in(_codes(item)), item
        )
    return last


def _is_dephasing(instruction: Instruction) -> bool:
    """Whether it is an ERROR of parities, which leaves any Fock state as it is."""
    strings = (string_of(product).majoranas for product in split_products(_codes(instruction)))
    return instruction.gate.role == Role.ERROR and all(
        index ^ 1 in each for each in strings for index in each
    )


def _never_strikes(instruction: Instruction) -> bool:
    gate = instruction.gate
    return gate.has(Trait.NOISE) and not gate.has(Trait.RECORDS) and not any(instruction.args)


def _is_free_gate(instruction: Instruction) -> bool:
    """Whether it commutes with every such gate on other sites."""
    return instruction.gate.has(Trait.UNITARY) and all(code & KIND != RECORD for code in instruction.targets)


class OnCode(Encoded):
    """The image under a local encoding. With `in_rounds`, gates that commute are ordered for a low depth."""

    def __init__(self, listing: Listing, encoder: LocalEncoder, checks: str | None, in_rounds: bool) -> None:
        if in_rounds:  # The image is about to be decomposed, and must fit in that form.
            self._BYTES_A_FACTOR = 3000
        super().__init__(listing, encoder)
        self._local, self._checks, self._in_rounds = encoder, checks, in_rounds
        self._halves: frozenset[int] = frozenset()
        self._items = items_of(listing)
        self._last_uses = _last_uses(self._items)

    def _enter(self, halves: frozenset[int]) -> None:
        self._halves, self.encoder = halves, _Sector(self._local, halves, self.qubits)

    def _opening(self, items: list[Item], line: int) -> tuple[list[Instruction], list[Item]]:
        """The gates that take |0...0> to the state that the first items prepare, and the items that are left."""
        full, kept, taken = set[int](), list[Item](), 0
        for item in itertools.takewhile(lambda item: isinstance(item, Instruction), items):
            assert isinstance(item, Instruction)
            codes = _codes(item)
            if item.gate in _HALVES and to_turn(angle_of(item)) % QUARTER == 0:
                for mode in codes * (to_turn(angle_of(item)) // QUARTER % 2):
                    full ^= {mode}
            elif item.gate.role == Role.RESET:
                full.difference_update(_modes_in(codes))
                kept.append(item._replace(targets=[code for code in codes if code & KIND == QUBIT]))
            elif _modes_in(codes) and not _is_dephasing(item) and not _never_strikes(item):
                break
            else:
                kept.append(item)
            taken += 1
        self._enter(self._local.code_states.misfits(full))
        singles, couplings = self._local.code_states.preparation(full ^ self._halves)
        gates = [
            Instruction(BY_NAME[name], [QUBIT | q for q in qubits], [], line) for name, qubits in singles
        ]
        controls = [
            code
            for negated, (first, first_letter, second, second_letter) in couplings
            for code in Pauli(negated, {first: first_letter}).codes()
            + on_qubit(second, second_letter).codes()
        ]
        gates += [Instruction(BY_NAME["CONTROL"], controls, [], line)] * bool(controls)
        return gates, kept + items[taken:]

    def _ends_its_modes(self, reset: Instruction) -> bool:
        """Whether the circuit never names the modes again, so that no one can tell if they were emptied."""
        modes = _modes_in(_codes(reset))
        return len(set(modes)) == len(modes) and all(self._last_uses[mode] is reset for mode in modes)

    def _restarts(self, item: Item) -> bool:
        if isinstance(item, Loop) or item.gate.role not in _RESETS or self._ends_its_modes(item):
            return False
        modes = _modes_in(_codes(item))
        is_each_read_once = item.gate.role == Role.RESET or len(set(modes)) == len(modes)
        return is_each_read_once and len(set(modes)) == self.listing.totals.modes

    def _without_emptying(self, reset: Instruction) -> Iterator[Written]:
        """The bits that a reset records, and what it does to the circuit's own qubits."""
        for code in _codes(reset):
            if code & KIND == QUBIT:
                yield reset.gate, [self.moved(code)], reset.args
            elif reset.gate.has(Trait.RECORDS):
                yield BY_NAME["M"], self.target([code]), reset.args

    def _without_spare(self, written: Written) -> Written:
        """A rotation about a number is a global phase. Elsewhere a stabilizer can stand for 1, if there is one."""
        gate, codes, args = written
        if not any(code & INDEX == self.qubits and code & KIND != RECORD for code in codes):
            return written
        kept: list[int] = []
        for product in split_products(codes):
            if product[0] & INDEX != self.qubits or product[0] & KIND == RECORD:
                kept += product
                continue
            sign = -1 if product[0] & NEGATED else 1
            if gate.role == Role.ROTATION:
                self.phase += sign * to_turn(args[0] if args else gate.default)
            else:
                kept += target_of(sign * self._local.stabilizers[0]) if self._local.stabilizers else product
        return gate, kept, args

    def written(self, instruction: Instruction) -> Iterator[Written]:
        gate = instruction.gate
        if gate.role in _RESETS:
            if not (self._ends_its_modes(instruction) or self._restarts(instruction)):
                raise self.refusal(
                    instruction,
                    "emptying a mode is an odd step, which a local encoding cannot express. Reset all the modes on "
                    "one line, or measure with M and let a CONTROL apply an even string",
                )
            written = self._without_emptying(instruction)
        elif gate.has(Trait.NOISE) and gate.takes is not Takes.PRODUCTS and _modes_in(_codes(instruction)):
            if _never_strikes(instruction):
                return
            raise self.refusal(
                instruction,
                f"{gate.name} on a mode has odd faults, which a local encoding cannot express. Use ERROR with even "
                "strings, or add the noise to the encoded circuit",
            )
        else:
            written = super().written(instruction)
        try:
            yield from map(self._without_spare, written)
        except NoImage as error:
            advice = " HALFs can only fill modes, at the start or after a reset of all modes." * (
                gate in _HALVES
            )
            raise self.refusal(instruction, f"{error}{advice}".rstrip(".")) from None

    def _side_by_side(self, instructions: Iterable[Instruction]) -> Iterator[Instruction]:
        """Even gates on different sites commute, although their images may share qubits."""
        levels: dict[int, list[list[Instruction]]] = defaultdict(list)  # The gates of a level share no site.
        next_level: dict[int, int] = defaultdict(int)
        previous, images = set[int](), list[Instruction]()
        for instruction in instructions:
            for group in gates_in(instruction):
                codes = [code for product in group for code in product]
                qubits = (~(code & INDEX) for code in codes if code & KIND not in (MODE, MAJORANA))
                sites = {*_modes_in(codes), *qubits}
                if (
                    sites != previous
                ):  # Gates in a row on the same sites stay together, to share two-qubit gates.
                    previous, images, level = sites, [], max(next_level[site] for site in sites)
                    next_level.update(dict.fromkeys(sites, level + 1))
                    levels[level].append(images)
                images += self.instruction(instruction._replace(targets=codes))
        for _, members in sorted(levels.items()):
            rounds = rounds_of({qubit for each in images for qubit in qubits_of(each)} for images in members)
            for at in sorted(range(len(members)), key=rounds.__getitem__):
                yield from members[at]

    def layer(self, instructions: list[Instruction]) -> Iterable[Item]:
        result: list[Item] = []
        for is_free, group in itertools.groupby(
            instructions, lambda each: self._in_rounds and _is_free_gate(each)
        ):
            run = list(group)
            result += self._side_by_side(run) if is_free else super().layer(run)
        return result

    def loop(self, loop: Loop) -> Iterable[Item]:
        """If a reset in the loop changes the sector, the first pass differs from the others."""
        halves, phase = self._halves, self.phase
        result = super().loop(loop)
        if halves == self._halves or loop.passes == 1:
            return result
        self.phase = phase
        self._enter(halves)
        return [*self.block(loop.body), *super().loop(loop._replace(passes=loop.passes - 1))]

    def block(self, items: list[Item]) -> list[Item]:
        result: list[Item] = []
        while (at := next((at for at, item in enumerate(items) if self._restarts(item)), None)) is not None:
            reset = items[at]
            result += super().block(items[: at + 1])
            result.append(
                Instruction(BY_NAME["R"], [QUBIT | q for q in range(self._local.qubits)], [], reset.line)
            )
            gates, items = self._opening(items[at + 1 :], reset.line)
            result += gates
        return result + super().block(items)

    def items(self) -> list[Item]:
        gates, rest = self._opening(self._items, 1)
        image = self.block(rest)
        if self._checks and self._local.stabilizers:
            image = Checked(self.listing, self._local.stabilizers, self._checks == "ticks").checked(image)
        return [*gates, Instruction(TICK, [], [], 1), *image]


def without_local(
    listing: Listing, encoder: Encoder, checks: str | None = None, in_rounds: bool = False
) -> tuple[Listing, Encoder, int]:
    """What is left for a pass that needs the image of every Majorana: a circuit, its encoder, and a global turn.

    Under a local encoding, that is the image itself, with an encoder of no modes.
    """
    if checks not in _CHECKS:
        raise ValueError(f'checks is "end", "ticks" or None, not {checks!r}.')
    if not isinstance(encoder, LocalEncoder):
        return listing, encoder, 0
    image = OnCode(listing, encoder, checks, in_rounds)
    return image.result(), JordanWigner(0, 0), image.phase
