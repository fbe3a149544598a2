"""A whole Qiskit circuit as a listing, on qubits or on modes."""

from typing import Any

from qiskit import QuantumCircuit

from fsim._base.errors import CircuitError, LimitError, NotSimulableError
from fsim._base.notices import warn_caller
from fsim._encodings.encoded import joined
from fsim._interop.as_modes.choosing import on_modes
from fsim._interop.from_qiskit.fermionic import FermionicReader, plain_circuit
from fsim._interop.from_qiskit.own_exports import Annotations, in_metadata, without_flag
from fsim._interop.from_qiskit.record import Record
from fsim._interop.from_qiskit.standard import instruction
from fsim._language.listing import EMPTY, Listing, mode_count
from fsim._language.targets import PAULI_Z
from fsim._passes.base import Instruction, Item, Pass


class _Joined(Pass):
    """Makes a listing of items, in which neighbours that apply one gate are one instruction."""

    def layer(self, instructions: list[Instruction]) -> list[Instruction]:
        return joined(instructions)

    def of(self, items: list[Item]) -> Listing:
        return self.listing_of(self.block(items))


def _converted(circuit: Any, as_modes: bool, annotations: Annotations | None) -> tuple[Listing, list[str]]:
    """The listing, and what to warn of."""
    annotations = annotations or in_metadata(circuit)
    record, qubits = (
        Record(annotations.blank if annotations else ()),
        mode_count(circuit.num_qubits, name="num_qubits"),
    )
    reader = FermionicReader(record)
    items = reader.read(circuit, range(qubits), range(circuit.num_clbits)) + record.heralds()
    if unbound := getattr(circuit.global_phase, "parameters", None):
        raise CircuitError(
            f"the parameter {min(each.name for each in unbound)} of the global phase is unbound."
        )
    if annotations:
        has_flag = (
            circuit.qregs and circuit.qregs[-1].name == "flag" and circuit.qregs[-1][:] == circuit.qubits[-1:]
        )
        if has_flag and qubits > 1 and (plain := without_flag(items, qubits - 1)) is not None:
            items, qubits = plain, qubits - 1
        items += annotations.instructions(record)
    idle = instruction("ROT", [PAULI_Z | qubits - 1], 0.0)  # A circuit has only as many sites as it names.
    if as_modes:
        items, idle = on_modes(items), instruction("PHASE", [qubits - 1], 0.0)
    listing = _Joined(EMPTY).of(items)
    if listing.totals.qubits + listing.totals.modes < qubits:
        listing = _Joined(EMPTY).of([idle, *items])
    notices = [f"{place}: {notice}." for notice, place in reader.notices.items()]
    return listing.as_printed(), notices + [
        notice for notice in [record.notice(circuit.num_clbits)] if notice
    ]


def import_circuit(
    circuit: Any, as_modes: bool, name: str = "", annotations: Annotations | None = None
) -> Listing:
    """`name` is that of the file which the circuit came from, and `annotations` are those in its comments."""
    if (plain := plain_circuit(circuit)) is not None:
        circuit, as_modes = plain, True
    if not isinstance(circuit, QuantumCircuit):
        advice = " For OpenQASM text, use from_qasm." * isinstance(circuit, str)
        raise TypeError(
            f"from_qiskit takes a QuantumCircuit or a FermionicCircuit, not {type(circuit).__name__}.{advice}"
        )
    prefix = f"{name}: " if name else ""
    try:
        listing, notices = _converted(circuit, as_modes, annotations)
    except (CircuitError, LimitError, NotSimulableError) as error:
        raise type(error)(f"{prefix}{error}") from error.__cause__
    except RecursionError:
        raise LimitError(f"{prefix}the circuit's definitions and blocks are nested too deeply.") from None
    for notice in notices:
        warn_caller(prefix + notice)
    return listing
