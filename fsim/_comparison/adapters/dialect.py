"""A circuit in stim's language with rotations at any angle, which is what clifft, symft and ticit read."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress

from fsim._base.errors import NotSimulableError
from fsim._circuits.circuit import Circuit
from fsim._comparison.adapters.form import Job, eighths_of
from fsim._comparison.adapters.gates import Group, outcomes_of
from fsim._encodings.cancelling import angle_of, gates_in
from fsim._encodings.encoding import Encoding, encoder_of
from fsim._encodings.pauli import Pauli, pauli_of
from fsim._interop.stim import lines, noise
from fsim._interop.stim.exporting import export_text
from fsim._language.gates import Role, Trait
from fsim._language.holding import as_listing
from fsim._language.targets import INDEX, KIND, NEGATED, RECORD, format_targets
from fsim._lowering.rotations import string_of
from fsim._passes.base import Instruction, Item, Loop, items_of

_ON_BARE_QUBITS = Role.QUBIT_GATE, Role.MEASURE_RESET, Role.RESET, Role.DEPOLARIZE


def _rotation(pauli: Pauli, angle: float) -> str:
    """exp(i angle P). The dialect's R_PAULI(a) is exp(-i a pi/2 P), and its TPP is R_PAULI(1/4)."""
    half_turns = 2 * (angle if pauli.negated else -angle) / math.pi
    if abs(half_turns) == 0.25:
        dagger = "_DAG" * (half_turns < 0)
        return f"T{dagger} {pauli.qubits()}" if pauli.word == "Z" else f"TPP{dagger} {pauli.factors('*')}"
    return f"R_PAULI({half_turns!r}) {pauli.factors('*')}"


def _gate(instruction: Instruction, group: Group, flag: int) -> Iterator[str]:
    gate, args = instruction.gate, lines.numbers(instruction.args)
    if gate.role in _ON_BARE_QUBITS:
        qubits = ("!" * bool(code & NEGATED) + str(code & INDEX) for (code,) in group)
        yield f"{gate.name}{args} {lines.words(qubits)}"
    elif gate.role == Role.ROTATION:
        pauli, eighths = pauli_of(group[0]), eighths_of(instruction)
        yield from (
            [_rotation(pauli, angle_of(instruction))] if eighths is None else lines.rotate(pauli, eighths)
        )
    elif gate.role == Role.APPLY:
        yield from lines.apply(pauli_of(group[0]))
    elif gate.role == Role.CONTROL and group[0][0] & KIND == RECORD:
        yield from lines.feed_back(group[0][0] & INDEX, pauli_of(group[1]))
    elif gate.role == Role.CONTROL:
        yield from lines.control(string_of(group[0]), string_of(group[1]), encoder_of("jordan_wigner", 0))
    elif gate.role == Role.MEASURE:
        yield lines.measure(pauli_of(group[0]), args)
    elif gate.has(Trait.RANDOM_STRINGS):
        yield from noise.channel(*outcomes_of(instruction, group, flag))
        yield from [f"MR {flag}"] * gate.has(Trait.RECORDS)
    else:
        raise NotSimulableError(f"The language of the near-Clifford simulators has no {gate.name}.")


def _lines(items: list[Item], flag: int) -> Iterator[str]:
    for item in items:
        if isinstance(item, Loop):
            if body := list(_lines(item.body, flag)):
                yield from (f"REPEAT {item.passes} {{", *body, "}")
        elif item.gate.has(Trait.ACTS):
            for group in gates_in(item):
                yield from _gate(item, group, flag)
        elif item.gate.has(Trait.DECLARES_PARITY):
            index = f"({int(item.args[0])})" if item.gate.role == Role.OBSERVABLE else ""
            yield f"{item.gate.name}{index} {format_targets(list(map(int, item.targets)))}"


def dialect_text(circuit: Circuit, encoding: Encoding | str = "jordan_wigner") -> str:
    """The image, with the same record, detectors and observables. Heralds use one more qubit, which comes last.

    >>> import fsim
    >>> print(dialect_text(fsim.Circuit("ROT(pi/8) Z0\\nROT(pi/10) X0*Y1\\nM q0")))
    T_DAG 0
    R_PAULI(-0.2) X0*Y1
    M 0
    """
    image = circuit.encoded(encoding)
    return "\n".join(_lines(items_of(as_listing(image)), image.num_qubits))


def without_tpp(text: str) -> str:
    """Only clifft knows TPP, which is a T gate about a product of Paulis."""
    return re.sub(r"\bTPP\b", "R_PAULI(0.25)", re.sub(r"\bTPP_DAG\b", "R_PAULI(-0.25)", text))


def _converted(job: Job) -> str:
    with suppress(NotSimulableError):
        # stim's image lacks the phases that cannot affect the record. clifft has no heralded noise.
        if "HERALDED" not in (text := export_text(as_listing(job.circuit), job.encoding)):
            return text
    return dialect_text(job.circuit, job.encoding)


def texts_of(job: Job) -> dict[str, str]:
    """The texts from which to sample a circuit's record, by what they add to the name of a form.

    They have no detectors, which would only be further work.
    """
    # clifft feeds a bit back only as X or as Z.
    converted = re.sub(r"(?m)^ *CY (rec.*)$", r"CX \1\nCZ \1", _converted(job))
    texts = {", original text": job.original or "", "": converted}
    annotation = re.compile(r"(?m)^[ \t]*(DETECTOR|OBSERVABLE_INCLUDE)\b[^{}\n]*$")
    return {suffix: annotation.sub("TICK", text) for suffix, text in texts.items() if text or not suffix}
