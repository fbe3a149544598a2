"""The image of a circuit under an encoding, as a stim.Circuit."""

import math
from collections.abc import Iterator

import numpy as np
import stim

from fsim._base.arrays import Array, Indices
from fsim._base.errors import LimitError, NotSimulableError
from fsim._base.turns import EIGHTH
from fsim._encodings.encoder import Encoder
from fsim._encodings.encoding import Encoding, encoder_of
from fsim._encodings.jordan_wigner import JordanWigner
from fsim._encodings.local.circuits import without_local
from fsim._encodings.local.table import LocalEncoder
from fsim._encodings.pauli import Pauli
from fsim._encodings.resets import reset_image, resets_everything
from fsim._encodings.sizes import require_room
from fsim._encodings.vacuum import vacuum_preparation
from fsim._interop.stim import lines, noise
from fsim._interop.stim.lines import words
from fsim._interop.stim.mode_gates import mode_gates
from fsim._language.gates import END, GATES, REPEAT, Args, Gate, Role, Trait, gates_with
from fsim._language.listing import Listing
from fsim._language.pauli_channels import channel_qubits
from fsim._language.printer import error_in_instruction
from fsim._language.targets import INDEX, KIND, MODE, NEGATED, RECORD, format_targets, split_products
from fsim._lowering.folding import has_free_phase, is_long
from fsim._lowering.lower import folded_steps, without_phases
from fsim._lowering.pending import Interference, off_clifford
from fsim._lowering.refusals import refusal
from fsim._lowering.rotations import groups_of, string_of
from fsim._lowering.steps import Steps, steps_of
from fsim._passes.base import Instruction, Pass

_STIM_LIMIT = 1 << 24
_UNITARY_ROLES = Role.BRAID, Role.ROTATION, Role.CPHASE, Role.APPLY, Role.CONTROL, Role.QUBIT_GATE


class _Exporter:
    def __init__(self, listing: Listing, encoder: Encoder) -> None:
        self._listing, self._encoder = listing, encoder
        self._is_jordan_wigner = isinstance(encoder, JordanWigner)

    def _qubit(self, code: int) -> str:
        return "!" * bool(code & NEGATED) + str(
            (code & INDEX) + (self._encoder.qubits if code & KIND != MODE else 0)
        )

    def _unitary(self, gate: Gate, eighths: int, codes: list[int]) -> Iterator[str]:
        encoder = self._encoder
        if gate.role == Role.QUBIT_GATE:
            yield f"{gate.name} {words(map(self._qubit, codes))}"
        elif gate.role == Role.CPHASE and self._is_jordan_wigner:
            yield f"{'CZ' if eighths else 'I'} {words(codes)}"
        elif gate.role == Role.CPHASE:
            for first, second in groups_of(codes if eighths else [], 2):
                yield from lines.control(string_of(first), string_of(second), encoder)
        elif gate.role == Role.CONTROL:
            for first, second in groups_of(codes, 2):
                if first[0] & KIND == RECORD:
                    yield from lines.feed_back(first[0] & INDEX, encoder.image_of(second))
                else:
                    yield from lines.control(string_of(first), string_of(second), encoder)
        else:
            products = (
                [code for product in group for code in product] for group in groups_of(codes, gate.arity)
            )
            paulis = map(encoder.image_of, products)
            if gate.role == Role.APPLY:
                yield from (line for pauli in paulis for line in lines.apply(pauli))
            else:
                yield from lines.rotate_each(((pauli, eighths) for pauli in paulis), encoder)

    def _noise(self, gate: Gate, args: list[float], codes: list[int]) -> Iterator[str]:
        if gate.role != Role.DEPOLARIZE:
            for group in groups_of(codes, len(args)):
                own = channel_qubits(group) if gate.role == Role.CHANNEL else []
                qubits = [self._encoder.qubits + qubit for qubit in own]
                yield from noise.channel([self._encoder.image_of(product) for product in group], args, qubits)
            return
        for at in range(0, len(codes), gate.arity):
            sites = codes[at : at + gate.arity]
            if any(site & KIND == MODE for site in sites):
                yield from noise.depolarize(sites, args[0], self._encoder)
            else:
                yield f"{gate.name}{lines.numbers(args)} {words(map(self._qubit, sites))}"

    def _heralds(self, gate: Gate, args: list[float], codes: list[int]) -> Iterator[str]:
        encoder, flag = self._encoder, self._encoder.qubits + self._listing.totals.qubits
        for group in groups_of(codes, gate.group_size(len(args))):
            if gate.role == Role.HERALDED_ERASE:
                yield from noise.erase(group[0][0], args[0], encoder, flag)
            else:
                outcomes = [Pauli(False, {}), *map(encoder.image_of, group)]
                yield from noise.heralded(outcomes, args, flag)

    def _resets(self, gate: Gate, args: list[float], codes: list[int]) -> Iterator[str]:
        head = f"{gate.name}{lines.numbers(args)}"
        at_once = gate.role == Role.RESET and resets_everything(codes, self._encoder, self._listing.totals)
        if at_once and not self._is_jordan_wigner:
            yield f"R {words(range(self._encoder.qubits))}"
            return
        for code in codes:
            if code & KIND == MODE and not self._is_jordan_wigner:
                qubit, steps = reset_image(self._encoder, code & INDEX)
                for step in steps:
                    if step == "R":
                        yield f"{head} {'!' * bool(code & NEGATED)}{qubit}"
                    else:
                        yield from [f"{step} {qubit}"] if isinstance(step, str) else lines.couple(step)
                continue
            if code & KIND == MODE and code & INDEX:  # Emptying a mode applies its whole string.
                yield "CZ " + " ".join([f"{code & INDEX} {k}" for k in range(code & INDEX)])
            yield f"{head} {self._qubit(code)}"

    def step(self, step: Array, targets: Indices) -> Iterator[str]:
        gate, eighths = GATES[step["gate"]], int(step["turn"] // EIGHTH)
        if gate.role == Role.MODE_GATE:
            yield from mode_gates(gate, eighths, targets, self._encoder)
            return
        codes, args = targets.tolist(), self._listing.args_of(int(step["origin"]))
        if gate.role in _UNITARY_ROLES:
            yield from self._unitary(gate, eighths, codes)
        elif gate.role == Role.MEASURE:
            paulis = map(self._encoder.image_of, split_products(codes))
            yield from lines.measure_each(paulis, lines.numbers(args), self._encoder)
        elif gate.role in (Role.MEASURE_RESET, Role.RESET):
            yield from self._resets(gate, args, codes)
        elif gate.role in (Role.ERROR, Role.CHANNEL, Role.DEPOLARIZE):
            yield from self._noise(gate, args, codes)
        elif gate.role in (Role.HERALDED_ERASE, Role.HERALDED_CHANNEL):
            yield from self._heralds(gate, args, codes)
        elif gate.role == Role.REPEAT:
            yield f"REPEAT {step['passes']} {{"
        elif gate.role in (Role.DETECTOR, Role.OBSERVABLE, Role.ANNOTATION, Role.END):
            yield f"{gate.name}{lines.numbers(args)} {format_targets(codes)}"
        else:
            raise error_in_instruction(
                NotSimulableError, self._listing, int(step["origin"]), "stim has no circuit for this"
            )


def clifford_steps(listing: Listing) -> Steps:
    """The steps of a listing without the phases that cannot affect its record."""
    try:
        steps = folded_steps(listing, lambda loop: is_long(loop) and bool(has_free_phase(loop).any()))
        return without_phases(steps, listing.totals.modes)
    except Interference as clash:
        raise refusal(listing, clash, "stim has no circuit for that.") from None


def _clifford_listing(listing: Listing) -> Listing:
    """The same as a listing, whose instructions keep their lines.

    A circuit with LOSS stays as it is, for the local encoding to refuse: no Clifford model of loss has an image there.
    """
    losses = np.flatnonzero(gates_with(Trait.NEEDS_SINK)[listing.gates]).tolist()
    if any(listing.args_of(at)[0] for at in losses) or not off_clifford(steps_of(listing).table).any():
        return listing
    steps, instructions = clifford_steps(listing), []
    for code, start, stop, turn, passes, origin in steps.table.tolist():
        gate, args = GATES[code], [passes] if code == REPEAT.code else listing.args_of(origin)
        if gate.args in (Args.ANGLE, Args.NONE):
            args = [turn // EIGHTH * math.pi / 4] * (gate.args is Args.ANGLE)
        instructions.append(Instruction(gate, steps.targets[start:stop], args, int(listing.lines[origin])))
    return Pass(listing).listing_of(instructions)


def export_text(listing: Listing, encoding: Encoding | str = "jordan_wigner") -> str:
    """The image in stim's language. Unlike stim's own printing, this rounds no probability."""
    encoder = encoder_of(encoding, listing.totals.modes)
    qubits = encoder.qubits + listing.totals.qubits
    if isinstance(encoder, LocalEncoder):
        listing, encoder, _ = without_local(_clifford_listing(listing), encoder)
        qubits = max(qubits, listing.totals.qubits)
    if qubits > _STIM_LIMIT:
        raise LimitError(f"The image has {qubits:,} qubits, and stim's limit is 2^24 = {_STIM_LIMIT:,}.")
    if listing.totals.lookback >= _STIM_LIMIT:
        instruction = listing.instruction_of_target(
            int(np.argmax(listing.targets == RECORD | listing.totals.lookback))
        )
        raise error_in_instruction(
            LimitError, listing, instruction, "stim's limit is to look back fewer than 2^24 measurements"
        )
    steps, exporter = clifford_steps(listing), _Exporter(listing, encoder)
    require_room(steps.table[["gate", "start", "stop"]].tolist(), steps.targets, encoder, 16)
    text, depth = [f"{name} {words(targets)}" for name, targets in vacuum_preparation(encoder)], 0
    for step in steps.table:
        depth -= step["gate"] == END.code
        for line in exporter.step(step, steps.targets[step["start"] : step["stop"]]):
            text.append("    " * depth + line.rstrip())
        depth += step["gate"] == REPEAT.code
    image = "\n".join(text)
    return image if stim.Circuit(image).num_qubits >= qubits else f"{image}\nI {qubits - 1}".lstrip()
