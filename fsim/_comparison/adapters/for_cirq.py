"""Cirq, with each of its simulators that suits the circuit."""

import bisect
import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from fsim._base.arrays import Bytes
from fsim._base.errors import LimitError
from fsim._base.memory import fits
from fsim._comparison.adapters.form import Draw, Form, Job, packed, simplest_image
from fsim._encodings.encoding import encoder_of
from fsim._interop.unrolled import Operation, Unrolled
from fsim._language.holding import as_listing

# Beyond these sizes, a dense simulator does not beat the others.
_MOST_DENSE_CLIFFORD_QUBITS = 20
_MOST_DENSITY_QUBITS = 10

# It makes a gate from the chance of each word of Paulis.
Channel = Callable[[dict[str, float]], Any]


@cache
def _gates() -> dict[str, Any]:
    """Cirq's gate for each operation that has no angle."""
    import cirq

    paulis = {"x": cirq.X, "y": cirq.Y, "z": cirq.Z}
    return paulis | {
        "h": cirq.H,
        "s": cirq.S,
        "sdg": cirq.S**-1,
        "cx": cirq.CX,
        "cz": cirq.CZ,
        "reset": cirq.ResetChannel(),
    }


@cache
def _drawn_channel() -> Channel:
    import cirq

    class DrawnChannel(cirq.Gate):
        """Draws one word and applies its letters. Cirq's own channels build a dense matrix for every word."""

        def __init__(self, chances: dict[str, float]) -> None:
            self._words, self._bounds = list(chances), list(itertools.accumulate(chances.values()))

        def _num_qubits_(self) -> int:
            return len(self._words[0])

        def _has_unitary_(self) -> bool:
            return False

        def _has_stabilizer_effect_(self) -> bool:
            return True

        def _act_on_(self, state: Any, qubits: Sequence[Any]) -> Any:
            if not isinstance(state, cirq.SimulationState):
                return NotImplemented  # A product of states joins the qubits, and asks again.
            drawn = bisect.bisect(self._bounds, state.prng.random())
            for qubit, letter in zip(
                qubits, self._words[drawn] if drawn < len(self._words) else "", strict=False
            ):
                if letter != "I":
                    cirq.act_on(_gates()[letter.lower()](qubit), state)
            return True

    return DrawnChannel


def _dense_channel(chances: dict[str, float]) -> Any:
    import cirq

    identity = "I" * len(next(iter(chances)))
    rest = max(0.0, 1 - sum(chance for word, chance in chances.items() if word != identity))
    return cirq.asymmetric_depolarize(error_probabilities=chances | {identity: rest})


def _noise(operation: Operation, flag: Any, channel: Channel) -> Iterator[Any]:
    """A herald flips the spare qubit `flag`, which is then read."""
    import cirq

    heralded, qubits = operation.bit is not None, list(map(cirq.LineQubit, operation.qubits))
    chances: dict[str, float] = {}
    for chance, error in operation.outcomes:
        word = "".join(error.letters.get(qubit, "I") for qubit in operation.qubits) + "X" * heralded
        chances[word] = chances.get(word, 0) + chance
    yield channel(chances).on(*qubits, *[flag] * heralded)
    if heralded:
        yield from (cirq.measure(flag, key=str(operation.bit)), cirq.reset(flag))


def _operations(source: Unrolled, channel: Channel) -> Iterator[Any]:
    import cirq

    written = set()
    for operation in source.operations:
        name, qubits, key = operation.name, list(map(cirq.LineQubit, operation.qubits)), str(operation.bit)
        if name == "noise":
            yield from _noise(operation, cirq.LineQubit(source.qubits), channel)
            written.add(key)
        elif name == "measure":
            wrong = operation.misreading
            confusion: Any = {(0,): np.array([[1 - wrong, wrong], [wrong, 1 - wrong]])} if wrong else None
            yield cirq.measure(*qubits, key=key, confusion_map=confusion)
            written.add(key)
        elif operation.angle is not None:
            yield getattr(cirq, name)(operation.angle).on(*qubits)
        elif operation.bit is not None:
            if key in written:  # A herald that cannot fire writes nothing.
                yield _gates()[name].on(*qubits).with_classical_controls(key)
        elif name != "barrier":
            yield _gates()[name].on(*qubits)


def _compile(simulator: Any, circuit: Any, seed: int) -> Draw:
    import cirq

    sampler = simulator(seed=seed % (1 << 32))
    if not circuit.has_measurements():  # Cirq refuses to sample nothing.
        circuit = circuit + cirq.measure(cirq.NamedQubit("idle"), key="idle")
    return lambda shots: sampler.run(circuit, repetitions=shots)


def _rows(bits: int, result: Any, count: int) -> Bytes:
    record = np.zeros((count, bits), np.bool_)
    for key, values in result.records.items():
        if key.isdigit():
            record[:, int(key)] = values[:count, 0, 0]
    return packed(record)


def forms(job: Job) -> list[Form]:
    import cirq

    image, clifford = simplest_image(job)
    source = Unrolled(as_listing(image), encoder_of("jordan_wigner", 0))
    circuit = cirq.Circuit(_operations(source, _drawn_channel()))
    simulators = []
    if clifford:
        simulators += [(cirq.StabilizerSampler, circuit), (cirq.CliffordSimulator, circuit)]
    if fits(64 << min(source.qubits, 64)) and not (clifford and source.qubits > _MOST_DENSE_CLIFFORD_QUBITS):
        simulators.append((cirq.Simulator, circuit))
    is_mixed = any(operation.name in ("noise", "reset") for operation in source.operations)
    if is_mixed and source.qubits <= _MOST_DENSITY_QUBITS:
        simulators.append((cirq.DensityMatrixSimulator, cirq.Circuit(_operations(source, _dense_channel))))
    if not simulators:
        raise LimitError(f"A state vector of {source.qubits} qubits does not fit in memory.")
    rows = partial(_rows, source.bits)
    return [
        Form(simulator.__name__, partial(_compile, simulator, each), rows) for simulator, each in simulators
    ]
