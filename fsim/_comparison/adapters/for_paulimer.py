"""paulimer, which takes products of Paulis as they are. Its operators are built before the clock starts."""

import importlib
import math
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np

from fsim._base.arrays import Bytes
from fsim._base.errors import NotSimulableError
from fsim._base.memory import require_memory
from fsim._circuits.circuit import Circuit
from fsim._comparison.adapters.form import Draw, Form, Job, clifford_image, eighths_of, packed, seeds_from
from fsim._comparison.adapters.gates import Group, outcomes_of
from fsim._encodings.cancelling import gates_in
from fsim._encodings.pauli import Pauli, on_qubit, pauli_of
from fsim._language.gates import Role, Trait
from fsim._language.holding import as_listing
from fsim._language.targets import INDEX, KIND, NEGATED, RECORD
from fsim._passes.base import Instruction, items_of

_OPCODES = {"H": "Hadamard", "S": "SqrtZ", "S_DAG": "SqrtZInv", "CX": "ControlledX", "CZ": "ControlledZ"}


class _Calls:
    """The calls that run a circuit, as (method, arguments). Resets add outcomes, so `record` lists the circuit's."""

    def __init__(self, image: Circuit) -> None:
        self.paulimer = importlib.import_module("paulimer")
        self.calls: list[tuple[str, tuple[Any, ...]]] = []
        self.record: list[int] = []
        self.outcomes, self.qubits, self.is_noisy = 0, image.num_qubits, False
        self._flag = image.num_qubits
        self._operators: dict[tuple[Any, ...], Any] = {}
        listing = as_listing(image.flattened())
        require_memory(300 * len(listing.targets), "Writing out this circuit for paulimer")
        for instruction in items_of(listing):
            if isinstance(instruction, Instruction) and instruction.gate.has(Trait.ACTS):
                for group in gates_in(instruction):
                    self._add(instruction, group)

    def _operator(self, pauli: Pauli) -> Any:
        key = pauli.negated, *pauli.letters.items()
        if key not in self._operators:
            self._operators[key] = self.paulimer.SparsePauli(pauli.letters, exponent=2 * pauli.negated)
        return self._operators[key]

    def _call(self, method: str, *arguments: Any) -> None:
        self.calls.append((method, arguments))

    def _fault(self, chance: float, distribution: Any, **options: int) -> None:
        self.is_noisy = True
        self._call("apply_fault", self.paulimer.PauliFault(min(chance, 1.0), distribution, **options))

    def _measure(self, pauli: Pauli, misreading: float = 0) -> int:
        """A misread bit is a fault before the measurement, and the same fault after it."""
        for is_before in (True, False):
            if misreading:
                qubit, letter = next(iter(pauli.letters.items()))
                flip = self._operator(on_qubit(qubit, "Z" if letter == "X" else "X"))
                self._fault(
                    misreading, self.paulimer.PauliDistribution.single(flip), correlation_id=self.outcomes
                )
            if is_before:
                self._call("measure", self._operator(pauli))
        self.outcomes += 1
        return self.outcomes - 1

    def _clear(self, qubit: int, outcome: int, parity: bool = True) -> None:
        self._call("apply_conditional_pauli", self._operator(on_qubit(qubit, "X")), [outcome], parity)

    def _measure_and_reset(self, code: int, misreading: float) -> None:
        qubit = code & INDEX
        self.record.append(self._measure(pauli_of([code]), misreading))
        if misreading:
            self._clear(qubit, self._measure(on_qubit(qubit, "Z")))
        else:
            self._clear(qubit, self.record[-1], not code & NEGATED)

    def _noise(self, instruction: Instruction, group: Group) -> None:
        errors, chances = outcomes_of(instruction, group, self._flag)
        pairs = [(self._operator(error), p) for error, p in zip(errors, chances, strict=True) if p]
        if pairs and instruction.gate.role == Role.DEPOLARIZE:
            qubits = [code & INDEX for (code,) in group]
            self._fault(instruction.args[0], self.paulimer.PauliDistribution.depolarizing(qubits))
        elif len(pairs) == 1:
            self._fault(pairs[0][1], self.paulimer.PauliDistribution.single(pairs[0][0]))
        elif pairs:
            self._fault(math.fsum(chances), self.paulimer.PauliDistribution.weighted(pairs))
        if instruction.gate.has(Trait.RECORDS):
            self.qubits = self._flag + 1
            self.record.append(self._measure(on_qubit(self._flag, "Z")))
            self._clear(self._flag, self.record[-1])

    def _rotate(self, pauli: Pauli, eighths: int) -> None:
        """`apply_pauli_exp` is exp(i pi/4 P)."""
        if eighths % 2:
            self._call(
                "apply_pauli_exp", self._operator(pauli._replace(negated=pauli.negated != (eighths % 4 == 3)))
            )
        elif eighths % 4:
            self._call("apply_pauli", self._operator(pauli))

    def _add(self, instruction: Instruction, group: Group) -> None:
        gate, first = instruction.gate, group[0][0] if group else 0
        if gate.role == Role.QUBIT_GATE:
            opcode = getattr(self.paulimer.UnitaryOpcode, _OPCODES.get(gate.name, gate.name))
            self._call("apply_unitary", opcode, [code & INDEX for (code,) in group])
        elif gate.role in (Role.ROTATION, Role.APPLY):
            self._rotate(pauli_of(group[0]), 2 if gate.role == Role.APPLY else eighths_of(instruction) or 0)
        elif gate.role == Role.CONTROL and first & KIND == RECORD:
            outcome = self.record[-(first & INDEX)]
            self._call("apply_conditional_pauli", self._operator(pauli_of(group[1])), [outcome], True)
        elif gate.role == Role.CONTROL:
            self._call("apply_pauli", *(self._operator(pauli_of(side)) for side in group))
        elif gate.role == Role.MEASURE:
            self.record.append(self._measure(pauli_of(group[0]), sum(instruction.args)))
        elif gate.role == Role.MEASURE_RESET:
            self._measure_and_reset(first, sum(instruction.args))
        elif gate.role == Role.RESET:
            self._clear(first & INDEX, self._measure(on_qubit(first & INDEX, "Z")))
        elif gate.has(Trait.RANDOM_STRINGS):
            self._noise(instruction, group)
        else:
            raise NotSimulableError(f"paulimer has no {gate.name}.")

    def bound_to(self, simulation: type) -> list[tuple[Any, tuple[Any, ...]]]:
        return [(getattr(simulation, method), arguments) for method, arguments in self.calls]


def _run(state: Any, calls: Iterable[tuple[Any, tuple[Any, ...]]]) -> Any:
    for method, arguments in calls:
        method(state, *arguments)
    return state


def _frames_form(program: _Calls) -> Form:
    calls = program.bound_to(program.paulimer.FaultySimulation)

    def compile(seed: int) -> Draw:
        state = _run(program.paulimer.FaultySimulation(program.qubits, program.outcomes, len(calls)), calls)
        seeds = seeds_from(seed)
        return lambda shots: state.sample(shots, next(seeds))

    def rows(matrix: Any, count: int) -> Bytes:
        bits = np.zeros((count, program.outcomes), np.bool_)
        for row, vector in zip(bits, matrix.rows, strict=False):
            row[vector.support] = True
        return packed(bits[:, program.record])

    return Form("FaultySimulation", compile, rows)


def _one_shot_form(program: _Calls) -> Form:
    simulation = program.paulimer.OutcomeSpecificSimulation
    calls = program.bound_to(simulation)

    def draw(seed: int, shots: int) -> list[Any]:
        states = [simulation.new_with_seeded_random_outcomes(program.qubits, seed + k) for k in range(shots)]
        for state in states:
            state.reserve_outcomes(program.outcomes, program.outcomes)
            _run(state, calls)
        return states

    def rows(states: list[Any], count: int) -> Bytes:
        bits = np.array([list(state.outcome_vector) for state in states[:count]], np.bool_)
        return packed(bits[:, program.record])

    return Form("OutcomeSpecificSimulation", lambda seed: partial(draw, seed), rows)


def forms(job: Job) -> list[Form]:
    try:
        image = clifford_image(job)
    except NotSimulableError as error:  # The search for a Clifford circuit is that of the export to stim.
        raise NotSimulableError(str(error).replace("stim has", "paulimer has"), error.line) from None
    program = _Calls(image)
    if job.shots == 1 and not program.is_noisy:
        return [_one_shot_form(program), _frames_form(program)]
    return [_frames_form(program)]
