"""What fsim's exports carry beside their gates: detectors, observables, and the flag qubit of heralds and misreadings."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from fsim._base.errors import CircuitError
from fsim._encodings.pauli import Pauli, pauli_of
from fsim._interop.from_qiskit.record import Record
from fsim._interop.from_qiskit.standard import instruction, on_qubits
from fsim._language.gates import Role
from fsim._language.targets import INDEX, KIND, QUBIT, RECORD, split_products
from fsim._passes.base import Instruction, Item, Loop

_BIT = r"c(?:\[\d+\]|\d+\[0\])"
_NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
_COMMENT = re.compile(
    rf"^[ \t]*// (?:(detector|observable) \d+(?: at \(({_NUMBER}(?:, {_NUMBER})*)\))?|(heralds that cannot fire)): "
    rf"(0|{_BIT}(?:(?: \^|,) {_BIT})*)[ \t]*$",
    re.MULTILINE,
)


class Annotations(NamedTuple):
    """A detector or an observable is the list of the classical bits that it adds up."""

    detectors: list[list[int]]
    coordinates: list[list[float]]
    observables: list[list[int]]
    blank: list[int]  # The bits of heralds that cannot fire.

    def instructions(self, record: Record) -> Iterator[Instruction]:
        def targets(bits: list[int], what: str) -> list[int]:
            if missing := [bit for bit in bits if bit not in record.latest]:
                raise CircuitError(f"{what} reads classical bit {missing[0]}, which no measurement writes.")
            return [RECORD | record.length - record.latest[bit] for bit in bits]

        for index, (bits, place) in enumerate(zip(self.detectors, self.coordinates, strict=True)):
            yield instruction("DETECTOR", targets(bits, f"detector {index}"), *place)
        for index, bits in enumerate(self.observables):
            yield instruction("OBSERVABLE_INCLUDE", targets(bits, f"observable {index}"), index)


def in_metadata(circuit: Any) -> Annotations | None:
    """Those of a circuit that `to_qiskit` made."""
    metadata: Mapping[str, Any] = circuit.metadata or {}
    keys = "detectors", "detector_coordinates", "observables"
    if not all(key in metadata for key in keys):
        return None
    detectors, coordinates, observables = (metadata[key] for key in keys)
    if len(detectors) != len(coordinates):
        raise CircuitError(
            f"the metadata has {len(detectors)} detectors, and coordinates for {len(coordinates)}."
        )
    return Annotations(detectors, coordinates, observables, metadata.get("always_0", []))


def in_comments(text: str) -> Annotations:
    """Those of a text that `to_qasm` wrote."""
    found = Annotations([], [], [], [])
    for kind, place, is_blank, parity in _COMMENT.findall(text):
        bits = [int(index) for index in re.findall(r"c\[?(\d+)", parity)]
        if is_blank:
            found.blank.extend(bits)
        elif kind == "observable":
            found.observables.append(bits)
        else:
            found.detectors.append(bits)
            found.coordinates.append([float(value) for value in place.split(", ") if value])
    return found


def _names(item: Item, qubit: int) -> bool:
    if isinstance(item, Loop):
        return any(_names(each, qubit) for each in item.body)
    return any(code & INDEX == qubit and code & KIND != RECORD for code in item.targets)


def _read_through_flag(steps: list[Item], flag: int) -> Instruction | None:
    """The herald or the measurement that some steps on the flag stand for, if they are as `to_qiskit` writes them."""
    if len(steps) not in (3, 4) or steps[-2:] != on_qubits("M", flag) + on_qubits("R", flag):
        return None
    first, noise = steps[0], steps[-3]
    if (
        isinstance(first, Loop)
        or isinstance(noise, Loop)
        or noise.gate.role not in (Role.ERROR, Role.CHANNEL)
    ):
        return None
    errors = [pauli_of(codes).letters for codes in split_products(noise.targets)]
    if len(errors) != len(noise.args) or any(letters.pop(flag, "") != "X" for letters in errors):
        return None
    if first is not noise:
        is_copy = first.gate.name == "CX" and first.targets[1] == QUBIT | flag and errors == [{}]
        return instruction("M", [first.targets[0]], *noise.args) if is_copy else None
    outcomes = list(zip(errors, noise.args, strict=True))
    harmless = sum(chance for letters, chance in outcomes if not letters)
    outcomes = [each for each in outcomes if each[0]] or [({0: "Z"}, 0.0)]  # An instruction needs a target.
    codes = [code for letters, _ in outcomes for code in Pauli(False, letters).codes()]
    return instruction("HERALDED_CHANNEL", codes, harmless, *(chance for _, chance in outcomes))


def without_flag(items: list[Item], flag: int) -> list[Item] | None:
    """The same circuit with heralds and readout errors in place of the flag, or None if that has any other use."""
    result: list[Item] = []
    steps: list[Item] = []
    for item in items:
        # A herald that cannot fire stands just before the next measurement, even if that is the flag's.
        is_blank = isinstance(item, Instruction) and item.gate.role == Role.HERALDED_ERASE
        (steps if not is_blank and (steps or _names(item, flag)) else result).append(item)
        if steps[-1:] == on_qubits("R", flag):
            reading = _read_through_flag(steps, flag)
            if reading is None:
                return None
            result.append(reading)
            steps = []
    return None if steps else result
