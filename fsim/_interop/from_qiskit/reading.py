"""The walk through a Qiskit circuit. Its operations go in, and instructions and loops on qubits come out."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from qiskit import QuantumCircuit, transpile
from qiskit.circuit import (
    AnnotatedOperation,
    Barrier,
    BoxOp,
    Delay,
    ForLoopOp,
    IfElseOp,
    Measure,
    ParameterExpression,
    Reset,
    library,
)
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford, Operator
from qiskit.synthesis import MatrixExponential

from fsim._base.errors import CircuitError, NotSimulableError
from fsim._base.memory import require_memory
from fsim._interop.from_qiskit import evolutions, matrices, standard
from fsim._interop.from_qiskit.conditions import conditioned, tested_bit
from fsim._interop.from_qiskit.noise import Errors
from fsim._interop.from_qiskit.record import Record
from fsim._interop.from_qiskit.standard import instruction, on_qubits, product_of, rotation
from fsim._language.printer import shorten
from fsim._passes.base import Item, Loop

_BYTES_AN_ITEM = 500
_MOST_CHECKED_QUBITS = 5  # The definition of a matrix on more qubits takes too long to multiply out.
_ADVICE = {
    "while_loop": "only a loop of a fixed length can be converted",
    "break_loop": "only a loop of a fixed length can be converted",
    "continue_loop": "only a loop of a fixed length can be converted",
    "switch_case": "only an `if` on one bit can be converted",
    "roerror": "only errors that apply Paulis can be converted",
}


class Step(NamedTuple):
    """An operation's place in the circuit or the block that holds it, and its bits in the whole circuit."""

    position: int
    name: str
    qubits: list[int]
    clbits: list[int]

    def __str__(self) -> str:
        qubits = f" on qubit{'s' * (len(self.qubits) > 1)} {shorten(', '.join(map(str, self.qubits)), 40)}"
        return f"instruction {self.position} ({shorten(self.name, 40)}{qubits * bool(self.qubits)})"


def _uses(body: Any, variable: Any) -> bool:
    """A body's own `parameters` may list a loop's variable that no operation has."""
    return any(
        variable in getattr(value, "parameters", ()) for each in body.data for value in each.operation.params
    )


class Reader:
    def __init__(self, record: Record) -> None:
        self.record = record
        self.notices: dict[str, str] = {}  # For each thing to warn of, the first place at which it was met.
        self._path: list[Step] = []  # From the whole circuit down to the operation that is being read.
        self._errors = Errors()
        self._definitions: dict[str, Any] = {}
        self._is_conditioned = False

    def _place(self) -> str:
        return ", inside it ".join(
            map(str, self._path if len(self._path) < 4 else [self._path[0], self._path[-1]])
        )

    def refusal(
        self, cause: str, kind: type[CircuitError | NotSimulableError] = NotSimulableError
    ) -> ValueError:
        return kind(f"{self._place()}: {cause}.")

    def notify(self, notice: str) -> None:
        self.notices.setdefault(notice, self._place())

    def notify_of_formula(self, synthesis: object) -> None:
        self.notify(
            "the terms of this evolution do not commute, so it is the product formula that Qiskit would run "
            f"({type(synthesis).__name__}), and not the exact exponential"
        )

    def number(self, value: Any) -> float:
        if isinstance(value, ParameterExpression) and value.parameters:
            names = ", ".join(sorted(parameter.name for parameter in value.parameters))
            cause = f"the parameter {shorten(names)} is unbound. Give it a value, as with Qiskit's assign_parameters"
            raise self.refusal(cause, CircuitError)
        number = complex(value)
        if number.imag or not math.isfinite(number.real):
            raise self.refusal(f"the parameter {value} is not a finite real number", CircuitError)
        return number.real

    def read(self, circuit: Any, qubits: Sequence[int], clbits: Sequence[int]) -> list[Item]:
        """A circuit, a block or a definition, which acts on these bits of the whole circuit."""
        qubit_of = dict(zip(circuit.qubits, qubits, strict=True))
        clbit_of = dict(zip(circuit.clbits, clbits, strict=True))
        items: list[Item] = []
        for position, each in enumerate(circuit.data):
            step = Step(
                position, each.name, [qubit_of[q] for q in each.qubits], [clbit_of[c] for c in each.clbits]
            )
            self._path.append(step)
            if each.is_standard_gate():
                items += self._standard_gate(each, step)
            elif each.is_control_flow() and isinstance(each.operation, IfElseOp):
                items += self._branches(each.operation, step, clbit_of)
            else:
                items += self.operation(each.operation, step)
            self._path.pop()
        return items

    def _standard_gate(self, gate: Any, step: Step) -> Sequence[Item]:
        parameters = [self.number(value) for value in gate.params]
        if step.name in standard.NAMES:
            return standard.standard_gate(step.name, parameters, step.qubits)
        if parameters or step.name not in self._definitions:
            self._definitions[step.name] = gate.operation.definition
        return self.read(self._definitions[step.name], step.qubits, [])

    def operation(self, operation: Any, step: Step) -> Sequence[Item]:
        """Anything but a standard gate or an `if`."""
        if isinstance(operation, Measure):
            return self._measurement(on_qubits("M", *step.qubits)[0], *step.clbits)
        if isinstance(operation, Reset):
            self._require_no_condition()
            return on_qubits("R", *step.qubits)
        if isinstance(operation, Barrier):
            return on_qubits("TICK")
        if isinstance(operation, Delay):
            return []
        if isinstance(operation, ForLoopOp):
            return self._loop(*operation.params, step=step)
        if isinstance(operation, BoxOp):
            return self.read(operation.body, step.qubits, step.clbits)
        if isinstance(operation, library.PauliEvolutionGate):
            return self._evolution(operation, step)
        if isinstance(operation, library.UnitaryGate):
            return self._unitary(operation, step)
        if step.name in ("quantum_channel", "kraus"):
            return self._noise(operation, step)
        if step.name in ("pauli_product_measurement", "pauli_product_rotation") and hasattr(
            operation, "pauli"
        ):
            return self._on_product(operation, step)
        return self.read(self._definition(operation, step), step.qubits, step.clbits)

    def _definition(self, operation: Any, step: Step) -> Any:
        if isinstance(operation, Clifford):
            return operation.to_circuit()
        if isinstance(
            operation, AnnotatedOperation
        ):  # Qiskit unrolls what it modifies, with no refusal or warning.
            inner = QuantumCircuit(operation.base_op.num_qubits)
            inner.append(operation.base_op, inner.qubits)
            self.read(inner, step.qubits[operation.num_qubits - inner.num_qubits :], [])
        try:
            if isinstance(operation, AnnotatedOperation | library.PermutationGate):
                alone = QuantumCircuit(operation.num_qubits)
                alone.append(operation, alone.qubits)
                basis = [name for name in standard.NAMES if name != "global_phase"]
                return transpile(alone, basis_gates=basis, optimization_level=0, qubits_initially_zero=False)
            definition = getattr(operation, "definition", None)
        except (QiskitError, TypeError, ValueError) as error:
            for value in operation.params:
                if isinstance(value, ParameterExpression):
                    self.number(value)
            raise self.refusal(f"Qiskit cannot unroll it: {str(error).strip('.')}") from error
        if definition is None:
            raise self.refusal(
                _ADVICE.get(step.name, "fsim has no such instruction, and it has no definition")
            )
        return definition

    def _require_no_condition(self) -> None:
        if self._is_conditioned:
            raise self.refusal("only gates can stand under a condition")

    def _measurement(self, measurement: Item, bit: int) -> list[Item]:
        self._require_no_condition()
        if bit in self.record.blank:
            return []
        heralds = self.record.heralds()
        self.record.write(bit)
        return [*heralds, measurement]

    def _on_product(self, operation: Any, step: Step) -> Sequence[Item]:
        label = operation.pauli().to_label()
        word, negated = label.lstrip("-")[::-1], label.startswith("-")
        if not step.clbits:
            return rotation(word, self.number(operation.params[0]) * (-1) ** negated, *step.qubits)
        if not word.strip("I"):
            raise self.refusal("the identity cannot be measured")
        return self._measurement(
            instruction("M", product_of(word, step.qubits, negated).codes()), *step.clbits
        )

    def _noise(self, operation: Any, step: Step) -> Sequence[Item]:
        self._require_no_condition()
        noise = self._errors.noise(operation, step.qubits)
        if noise is None:
            raise self.refusal("only errors that apply Paulis can be converted, and this is another channel")
        return noise

    def _evolution(self, gate: Any, step: Step) -> Sequence[Item]:
        time, terms = self.number(gate.time), evolutions.terms_of(gate.operator, step.qubits)
        for coefficient in terms.values():
            self.number(coefficient)
        if (exact := evolutions.exactly(terms, time)) is not None:
            return exact
        if isinstance(gate.synthesis, MatrixExponential):
            return self._unitary(library.UnitaryGate(gate.to_matrix()), step)
        self.notify_of_formula(gate.synthesis)
        return self.read(gate.definition, step.qubits, [])

    def _unitary(self, gate: Any, step: Step) -> Sequence[Item]:
        matrix, size = gate.to_matrix(), len(step.qubits)
        if size == 1:
            return standard.one_qubit_unitary(matrix, *step.qubits)
        if size <= _MOST_CHECKED_QUBITS and (clifford := matrices.clifford_circuit(matrix)) is not None:
            return self.read(clifford, step.qubits, [])
        if size == 2:
            return matrices.two_qubit_unitary(matrix, *step.qubits)
        if size <= _MOST_CHECKED_QUBITS and matrices.distance(Operator(gate.definition).data, matrix) > 1e-9:
            self.notify("Qiskit's gates for this matrix miss it by more than 1e-9")
        return self.read(gate.definition, step.qubits, [])

    def _branches(self, operation: Any, step: Step, clbit_of: dict[Any, int]) -> list[Item]:
        if self._is_conditioned:
            raise self.refusal("a condition inside another reads two bits, and only one can be read")
        tested = tested_bit(operation.condition)
        if tested is None:
            raise self.refusal("only a condition that asks whether one bit is 0 or 1 can be converted")
        lookback, items = self.record.lookback(clbit_of[tested[0]]), list[Item]()
        self._is_conditioned = True
        for block, value in zip(operation.blocks, (tested[1], 1 - tested[1]), strict=False):
            body = self.read(block, step.qubits, step.clbits)
            items += body * (not value) if lookback is None else conditioned(body, lookback, value)
        self._is_conditioned = False
        return items

    def _loop(self, values: Sequence[int], variable: Any, body: Any, *, step: Step) -> list[Item]:
        """Passes are written out while they differ, by the loop's variable or by how far a condition looks back."""
        if not isinstance(values, range | tuple):
            raise self.refusal(_ADVICE["while_loop"])
        passes = (
            len(values)
            if isinstance(values, tuple)
            else max(0, -((values.start - values.stop) // values.step))
        )
        varies = variable is not None and _uses(body, variable)
        items: list[Item] = []
        previous: list[Item] | None = None
        for done, value in enumerate(values):
            start, reads = self.record.length, self.record.reads
            current = self.read(
                body.assign_parameters({variable: value}) if varies else body, step.qubits, step.clbits
            )
            if not varies and (reads == self.record.reads or current == previous):
                self.record.repeat(start, passes - done - 1)
                if current == previous:
                    del items[len(items) - len(current) :]
                    done -= 1
                return items + (
                    [Loop(passes - done, current, 1, 1)] if current and passes - done > 1 else current
                )
            if done == 2:
                require_memory(_BYTES_AN_ITEM * passes * (len(current) + 1), f"Writing out {self._place()}")
            items += current
            previous = current
        return items
