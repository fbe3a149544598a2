"""The law of each channel: its outcomes as the independent errors that stim makes of its Jordan-Wigner image."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from fsim._base.arrays import Integers, Struct
from fsim._base.bit_sets import bits_of
from fsim._base.errors import NotSimulableError
from fsim._encodings.cancelling import gates_in
from fsim._encodings.noise import independent_rate
from fsim._language.gates import ROLES, Role
from fsim._language.listing import Listing
from fsim._language.pauli_channels import channel_qubits
from fsim._language.printer import error_in_instruction
from fsim._language.targets import JOINED, PAULI_X, PAULI_Z, QUBIT
from fsim._passes.base import Instruction, Item, Pass
from fsim._program.layout import FIRST_MAJORANA_ROW, SPARE
from fsim._program.ops import Op, OpTrait, ops_with
from fsim._program.tracing import MASK_BITS
from fsim._qec.traceable import Traceable, traceable

_ROUNDING = 1e-14
_HAS_OUTCOMES = (ROLES == Role.CHANNEL) | (ROLES == Role.HERALDED_CHANNEL)
_IS_NOISE = ops_with(OpTrait.NOISE)


class Law(NamedTuple):
    """Each case is a product of the op's strings, picked by the bits of a number, and its probability."""

    cases: tuple[tuple[int, float], ...]
    is_group: bool = False  # Products of cases are cases, so they may be decomposed into each other.
    is_disjoint: bool = False  # Cases that flip the same detectors add up.


def _independent_paulis(chances: Sequence[float]) -> list[float] | None:
    """The probabilities of three independent Paulis that make the channel with these four chances, if any do."""
    likeliest = max(range(4), key=lambda pauli: chances[pauli])
    _, x, y, z = (chances[pauli ^ likeliest] for pauli in range(4))
    # Each error shrinks the two axes of the Bloch sphere that it anticommutes with.
    shrinking = [max(1 - 2 * rate, 0.0) for rate in (y + z, x + z, x + y)]
    rates = []
    for axis, own in enumerate(shrinking):
        others = shrinking[axis - 1] * shrinking[axis - 2]
        rates.append((1 - math.sqrt(others / own)) / 2 if own else 0.0 if any(shrinking) else 0.5)
    rates = [rate if rate > _ROUNDING / 10 else 0.0 for rate in rates]
    made = [(1 - 2 * rates[axis - 1]) * (1 - 2 * rates[axis - 2]) for axis in range(3)]
    if not np.allclose(made, shrinking, rtol=0, atol=_ROUNDING):
        return None
    return [1 - rate if pauli == likeliest else rate for pauli, rate in enumerate(rates, 1)]


class _WithEveryPauli(Pass):
    """A channel on one or two qubits gains four outcomes that never happen, and that generate every Pauli there.

    A Y may then be decomposed into an X and a Z, as in stim, though the channel has neither. The last of the four is
    on both qubits of a pair, which tells their order.
    """

    def instruction(self, instruction: Instruction) -> Iterable[Item]:
        gate, args = instruction.gate, instruction.args
        if not _HAS_OUTCOMES[gate.code] or len(args) + 4 > MASK_BITS:
            return [instruction]
        codes, has_qubits = [], False
        for group in gates_in(instruction):
            codes += [code for outcome in group for code in outcome]
            qubits = channel_qubits(group)
            has_qubits |= bool(qubits)
            if not qubits:
                codes += group[0] * 4
                continue
            first, last = qubits[0], qubits[-1]
            codes += [PAULI_X | first, PAULI_Z | first, PAULI_X | last]
            codes += [PAULI_Z | first | JOINED] * (first != last) + [PAULI_Z | last]
        return [instruction._replace(targets=codes, args=[*args, 0, 0, 0, 0]) if has_qubits else instruction]


def decomposable(listing: Listing) -> Traceable:
    """As `traceable`, with all the strings into which stim may decompose the outcomes of a channel."""
    if not listing.totals.qubits or not _HAS_OUTCOMES[listing.gates].any():
        return traceable(listing)
    circuit = traceable(_WithEveryPauli(listing).result())
    # Errors quote the user's instructions, unless `traceable` has moved them.
    return circuit._replace(listing=listing) if circuit.listing.size == listing.size else circuit


class _Lawmaker:
    def __init__(self, circuit: Traceable, threshold: float | None) -> None:
        self._circuit, self._threshold = circuit, threshold
        self._small_laws: dict[tuple[object, ...], Law] = {}

    def _require_approximation(self, op: Struct, chances: Sequence[float]) -> None:
        cause = "the outcomes of this channel exclude each other, and an error model's errors are independent"
        if not self._threshold:
            cause += (
                ". Give approximate_disjoint_errors=True, or --approximate_disjoint_errors, to treat them as "
                "if they were"
            )
        elif max(chances) > self._threshold:
            cause += (
                f". The probability {max(chances)} is above approximate_disjoint_errors={self._threshold}"
            )
        else:
            return
        raise error_in_instruction(NotSimulableError, self._circuit.listing, int(op["origin"]), cause)

    def _image(self, op: Struct, members: int) -> tuple[int, int]:
        """The qubits on which the image of a product of the op's strings has an X, and those where it has a Z."""
        x = z = 0
        for member in bits_of(members):
            for row in self._circuit.rows_of(int(op["start"]) + member):
                qubit, second = divmod(row - FIRST_MAJORANA_ROW, 2)
                if row >= self._circuit.layout.first_qubit_row:
                    x, z = x ^ (1 - second) << qubit, z ^ second << qubit
                elif row != SPARE:
                    x, z = x ^ 1 << qubit, z ^ (1 << qubit + second) - 1
        return x, z

    def _written_order(self, op: Struct) -> list[int]:
        """The qubits of the image as stim's Pauli channel lists them, or none if the op is no such channel."""
        layout, outcomes = self._circuit.layout, []
        for string in range(op["start"], op["stop"]):
            rows = self._circuit.rows_of(string)
            if any(row < layout.first_qubit_row for row in rows):
                return []
            outcomes.append(
                [QUBIT | qubit for qubit in dict.fromkeys((row - FIRST_MAJORANA_ROW) // 2 for row in rows)]
            )
        return channel_qubits(outcomes)

    def _paulis(
        self, op: Struct, cases: Sequence[tuple[int, float]], order: Sequence[int] = ()
    ) -> tuple[list[int], int] | None:
        """Each case as two bits a qubit, and the number of qubits, if that is 2 at most. A herald counts as one.

        The qubits come in the given order, or else ascending.
        """
        heralds, images, support = int(op["code"] == Op.HERALD), [], 0
        for members, _ in cases:
            images.append(self._image(op, members))
            support |= images[-1][0] | images[-1][1]
            if support.bit_count() + heralds > 2:
                return None
        paulis = [heralds] * len(cases)
        ascending = sorted({support & -support, 1 << support.bit_length() >> 1} - {0})
        qubits = [1 << qubit for qubit in order] or ascending
        for qubit in qubits:  # stim counts X before Z, and under a herald Z before X.
            paulis = [
                pauli << 2 | bool(z & qubit) << 1 - heralds | bool(x & qubit) << heralds
                for pauli, (x, z) in zip(paulis, images, strict=True)
            ]
        return paulis, support.bit_count() + heralds

    def _on_few_qubits(
        self, op: Struct, cases: Sequence[tuple[int, float]], paulis: list[int], qubits: int
    ) -> Law:
        group, chances = {0: 0}, dict.fromkeys(range(16), 0.0)
        for (members, chance), pauli in zip(cases, paulis, strict=True):
            chances[pauli] += chance
            if pauli not in group:
                group |= {other ^ pauli: product ^ members for other, product in group.items()}
        order = sorted(group)[1:]
        if sum(chances[pauli] > 0 for pauli in order) > 1:
            rest = max(0.0, 1 - sum(chances.values()))
            if qubits == 1 and (rates := _independent_paulis([rest, chances[1], chances[2], chances[3]])):
                return Law(tuple(zip((group[pauli] for pauli in order), rates, strict=True)), True)
            is_erasure = self._circuit.listing.gate(int(op["origin"])).role == Role.HERALDED_ERASE
            self._require_approximation(op, [op["probability"]] if is_erasure else list(chances.values()))
        return Law(tuple((group[pauli], min(chances[pauli], 1.0)) for pauli in order), True, True)

    def disjoint(self, op: Struct, cases: Sequence[tuple[int, float]]) -> Law:
        """At most one of the cases happens."""
        possible = tuple(case for case in cases if case[1])
        is_piece = op["code"] == Op.CHANNEL and op["probability"] > sum(p for _, p in cases) + _ROUNDING
        if self._threshold is None or not possible:
            return Law(possible)
        # On a qubit or a pair, even the cases that never happen can be pieces of those that do.
        order = [] if is_piece else self._written_order(op)
        small = self._paulis(op, cases, order) if order else None
        if small is None:
            cases = possible
            if len(cases) == 1 and not is_piece:
                return Law(possible)
            small = None if is_piece else self._paulis(op, cases)
        if small is None:
            self._require_approximation(op, [chance for _, chance in possible])
            return Law(possible)
        key = int(op["origin"]), tuple(cases), *small[0]
        if key not in self._small_laws:
            self._small_laws[key] = self._on_few_qubits(op, cases, *small)
        return self._small_laws[key]

    def depolarizing(self, op: Struct, on_qubits: bool) -> Law:
        """Up to full mixing, it is exactly n - 1 independent errors on a group of n strings."""
        n, probability = 1 << int(op["group"]), float(op["probability"])
        if (each := independent_rate(probability, n)) is None:
            return self.disjoint(op, [(members, probability / (n - 1)) for members in range(1, n)])
        return Law(tuple((members, each) for members in range(1, n)), on_qubits)


def channel_laws(circuit: Traceable, threshold: float | None) -> tuple[list[Law], Integers]:
    """The distinct laws, and the number of each op's. One more entry, the last, is that of a gauge's coin.

    Outcomes that exclude each other may be treated as independent if none is likelier than `threshold`. With
    None the cases are just the outcomes that can happen.
    """
    ops, maker = circuit.program.ops, _Lawmaker(circuit, threshold)
    numbers, law_of = {Law(((1, 0.5),)): 0}, np.zeros(len(ops) + 1, np.int64)
    noisy = np.flatnonzero(ops["probability"] > 0)
    codes, groups, chances = ops["code"][noisy], ops["group"][noisy], ops["probability"][noisy]
    depolarizes = codes == Op.DEPOLARIZE
    has_outcomes = _IS_NOISE[codes] & ~depolarizes & (groups > 1)
    lengths = circuit.bounds[ops["stop"][noisy]] - circuit.bounds[ops["start"][noisy]]
    on_qubits = depolarizes & (lengths == groups)  # A mode's strings have two rows.
    # Ops of one instruction share a law, unless it depends on their strings.
    is_own = has_outcomes | depolarizes & (chances > 1 - 0.5**groups)
    kinds = np.where(is_own, -1 - noisy, 2 * ops["origin"][noisy].astype(np.int64) + on_qubits)
    _, firsts, kind_of = np.unique(kinds, return_index=True, return_inverse=True)
    found = np.zeros(len(firsts), np.int64)
    for kind in np.argsort(firsts).tolist():
        first = firsts[kind]
        op = ops[noisy[first]]
        if depolarizes[first]:
            law = maker.depolarizing(op, bool(on_qubits[first]))
        elif op["code"] in (Op.CHANNEL, Op.HERALD):
            weights = circuit.program.numbers[op["param"] : op["param"] + op["group"]].tolist()
            law = maker.disjoint(op, [(1 << member, weight) for member, weight in enumerate(weights)])
        else:
            law = Law(((1, float(op["probability"])),))
        found[kind] = numbers.setdefault(law, len(numbers))
    law_of[noisy] = found[kind_of]
    return list(numbers), law_of
