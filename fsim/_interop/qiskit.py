"""A circuit as a qiskit.QuantumCircuit, with its noise as instructions of Qiskit Aer."""

import math
from typing import Any

from fsim._base.extras import require_extra
from fsim._encodings.encoder import Encoder
from fsim._encodings.pauli import Pauli, on_qubit
from fsim._interop.unrolled import Operation, Unrolled
from fsim._language.listing import Listing


class _Builder:
    def __init__(self, source: Unrolled) -> None:
        qiskit = require_extra("qiskit", "qiskit")
        operations = source.operations
        self._channels: dict[tuple[tuple[str, float], ...], Any] = {}
        self._flag = source.qubits
        self.circuit = qiskit.QuantumCircuit(global_phase=source.phase)
        if source.qubits:
            self.circuit.add_register(qiskit.QuantumRegister(source.qubits, "q"))
        if any(map(self._needs_flag, operations)):
            self.circuit.add_register(qiskit.QuantumRegister(1, "flag"))
        if source.bits:
            self.circuit.add_register(qiskit.ClassicalRegister(source.bits, "c"))
        self.circuit.metadata = {
            "detectors": source.detectors,
            "detector_coordinates": source.coordinates,
            "observables": source.observables,
        }
        if source.always_0:
            self.circuit.metadata["always_0"] = source.always_0
        for operation in operations:
            self._add(operation)

    def _needs_flag(self, operation: Operation) -> bool:
        """A spare qubit carries each herald and each bit that may be misread.

        Aer runs its own readout errors only from a noise model, which cannot tell one measurement from another.
        """
        return operation.bit is not None if operation.name == "noise" else bool(operation.misreading)

    def _add_channel(self, qubits: list[int], outcomes: list[tuple[float, Pauli]]) -> None:
        # Qiskit writes the first qubit's letter last.
        labels = [("".join(error.letters.get(q, "I") for q in reversed(qubits)), p) for p, error in outcomes]
        key = (*labels, ("I" * len(qubits), max(0.0, 1 - math.fsum(p for p, _ in outcomes))))
        if key not in self._channels:
            self._channels[key] = (
                require_extra("qiskit_aer.noise", "qiskit").pauli_error(key).to_instruction()
            )
        self.circuit.append(self._channels[key], qubits, copy=False)

    def _read_flag(self, bit: int | None) -> None:
        self.circuit.measure(self._flag, bit)
        self.circuit.reset(self._flag)

    def _add_noise(self, operation: Operation) -> None:
        if operation.bit is None:
            self._add_channel(list(operation.qubits), list(operation.outcomes))
            return
        flagged = [(p, Pauli(False, {**error.letters, self._flag: "X"})) for p, error in operation.outcomes]
        self._add_channel([*operation.qubits, self._flag], flagged)
        self._read_flag(operation.bit)

    def _add_measurement(self, operation: Operation) -> None:
        (qubit,), wrong = operation.qubits, operation.misreading
        if self._needs_flag(operation):
            self.circuit.cx(qubit, self._flag)
            self._add_channel([self._flag], [(wrong, on_qubit(self._flag, "X"))])
            self._read_flag(operation.bit)
        else:
            self.circuit.measure(qubit, operation.bit)

    def _add(self, operation: Operation) -> None:
        if operation.name == "noise":
            self._add_noise(operation)
        elif operation.name == "measure":
            self._add_measurement(operation)
        elif operation.bit is not None:
            with self.circuit.if_test((self.circuit.clbits[operation.bit], True)):
                getattr(self.circuit, operation.name)(*operation.qubits)
        else:
            angles = [] if operation.angle is None else [operation.angle]
            getattr(self.circuit, operation.name)(*angles, *operation.qubits)


def export_qiskit(listing: Listing, encoder: Encoder) -> Any:
    require_extra("qiskit", "qiskit")
    return _Builder(Unrolled(listing, encoder)).circuit
