"""A circuit as OpenQASM 2 or 3."""

from collections.abc import Iterator

import numpy as np

from fsim._base.errors import NotSimulableError
from fsim._encodings.encoder import Encoder
from fsim._interop.unrolled import Operation, Unrolled
from fsim._language.angles import format_angle, format_number
from fsim._language.gates import Args, Trait
from fsim._language.listing import Listing
from fsim._language.printer import error_in_instruction


def _require_noiseless(listing: Listing) -> None:
    """Noise that has no form on qubits at all is refused when the circuit is encoded."""
    for instruction in np.flatnonzero(np.diff(listing.arg_bounds) * np.diff(listing.target_bounds)).tolist():
        gate = listing.gate(instruction)
        if (gate.has(Trait.RANDOM_STRINGS) or gate.args is Args.READOUT) and any(
            listing.args_of(instruction)
        ):
            what = "noise" if gate.has(Trait.RANDOM_STRINGS) else "readout errors"
            cause = f"OpenQASM cannot express {what}. Qiskit and stim can. To go without, use without_noise() or --without_noise"
            raise error_in_instruction(NotSimulableError, listing, instruction, cause)


def _angle(value: float) -> str:
    """OpenQASM 2 wants a point in a number that has an exponent."""
    text = format_angle(value)
    return text.replace("e", ".0e") if "." not in text else text


class _Writer:
    def __init__(self, circuit: Unrolled, version: int) -> None:
        self._circuit, self._version = circuit, version
        # OpenQASM 2 can only test a whole register, so with feedback each bit gets its own.
        has_feedback = any(each.bit is not None and each.name != "measure" for each in circuit.operations)
        self._register_a_bit = version == 2 and has_feedback

    def _bit(self, index: int) -> str:
        return f"c{index}[0]" if self._register_a_bit else f"c[{index}]"

    def _register(self, quantum: bool, name: str, size: int) -> list[str]:
        if self._version == 2:
            return [f"{'qreg' if quantum else 'creg'} {name}[{size}];"] * bool(size)
        return [f"{'qubit' if quantum else 'bit'}[{size}] {name};"] * bool(size)

    def _zeros(self) -> Iterator[str]:
        """OpenQASM 2 starts qubits and bits at zero, while OpenQASM 3 leaves them undefined.

        No operation writes the bit of a herald that cannot fire. It is read from a fresh qubit if there is one,
        since Qiskit cannot load an assignment of 0.
        """
        circuit = self._circuit
        yield from ["reset q;"] * bool(circuit.qubits)
        zero = "measure q[0]" if circuit.qubits else "0"
        yield from (f"{self._bit(bit)} = {zero};" for bit in circuit.always_0)

    def _heading(self) -> Iterator[str]:
        circuit = self._circuit
        yield f"OPENQASM {self._version}.0;"
        yield f'include "{"qelib1" if self._version == 2 else "stdgates"}.inc";'
        yield from self._register(True, "q", circuit.qubits)
        if self._register_a_bit:
            yield from (line for bit in range(circuit.bits) for line in self._register(False, f"c{bit}", 1))
        else:
            yield from self._register(False, "c", circuit.bits)
        if self._version == 3:
            yield from self._zeros()
        if circuit.phase:
            phase = _angle(circuit.phase)
            yield f"// global phase: {phase}" if self._version == 2 else f"gphase({phase});"

    def _statement(self, operation: Operation) -> str:
        qubits = ", ".join(f"q[{qubit}]" for qubit in operation.qubits) or "q"
        angle = "" if operation.angle is None else f"({_angle(operation.angle)})"
        statement = f"{operation.name}{angle} {qubits}"
        if operation.bit is None:
            return f"{statement};"
        bit = self._bit(operation.bit)
        if operation.name == "measure":
            return f"{statement} -> {bit};" if self._version == 2 else f"{bit} = {statement};"
        return (
            f"if (c{operation.bit} == 1) {statement};" if self._version == 2 else f"if ({bit}) {statement};"
        )

    def _parities(self) -> Iterator[str]:
        circuit = self._circuit
        if circuit.always_0:
            yield f"// heralds that cannot fire: {', '.join(map(self._bit, circuit.always_0))}"
        for index, (bits, point) in enumerate(zip(circuit.detectors, circuit.coordinates, strict=True)):
            where = f" at ({', '.join(map(format_number, point))})" if point else ""
            yield f"// detector {index}{where}: {' ^ '.join(map(self._bit, bits)) or 0}"
        for index, bits in enumerate(circuit.observables):
            yield f"// observable {index}: {' ^ '.join(map(self._bit, bits)) or 0}"

    def text(self) -> str:
        return "\n".join(
            [*self._heading(), *map(self._statement, self._circuit.operations), *self._parities()]
        )


def export_qasm(listing: Listing, encoder: Encoder, version: int) -> str:
    if version not in (2, 3):
        raise ValueError(f"The version of OpenQASM is 2 or 3, not {version!r}.")
    _require_noiseless(listing)
    return _Writer(Unrolled(listing, encoder), int(version)).text()
