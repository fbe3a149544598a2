"""Qiskit Aer, with each of its exact methods that suits the circuit."""

import importlib
from functools import partial
from typing import Any

import numpy as np

from fsim._base.arrays import Bytes
from fsim._base.bit_sets import packed_sets
from fsim._base.memory import fits
from fsim._comparison.adapters.form import Draw, Form, Job, seeds_from, simplest_image

# Beyond these sizes, a dense method does not beat the others.
_MOST_DENSE_CLIFFORD_QUBITS = 20
_MOST_DENSITY_QUBITS = 12


def _without_barriers(circuit: Any) -> Any:
    """A barrier would keep Aer from fusing gates."""
    result = circuit.copy_empty_like()
    for instruction in circuit.data:
        if instruction.name != "barrier":
            result.append(instruction, copy=False)
    result.metadata = {}
    return result


def _methods(circuit: Any, clifford: bool) -> dict[str, dict[str, Any]]:
    qubits, methods = circuit.num_qubits, dict[str, dict[str, Any]]()
    if clifford:
        methods["stabilizer"] = {"method": "stabilizer"}
    if fits(32 << min(qubits, 64)) and not (clifford and qubits > _MOST_DENSE_CLIFFORD_QUBITS):
        methods["statevector"] = {"method": "statevector"}
        methods["statevector, shot branching"] = {"method": "statevector", "shot_branching_enable": True}
    if qubits <= _MOST_DENSITY_QUBITS and circuit.count_ops().keys() & {"quantum_channel", "reset"}:
        methods["density_matrix"] = {"method": "density_matrix"}
    return methods | {"matrix_product_state": {"method": "matrix_product_state"}}


def _compile(circuit: Any, options: dict[str, Any], seed: int) -> Draw:
    aer = importlib.import_module("qiskit_aer")
    simulator, seeds = aer.AerSimulator(max_parallel_threads=1, **options), seeds_from(seed)

    def draw(shots: int) -> dict[str, int]:
        result = simulator.run(circuit, shots=shots, seed_simulator=next(seeds)).result()
        if not result.success:
            raise ValueError(result.status)
        return result.data().get("counts", {"0x0": shots})

    return draw


def _rows(bits: int, counts: dict[str, int], count: int) -> Bytes:
    records = packed_sets([int(record, 16) for record in counts], bits)
    shots = np.repeat(np.arange(len(counts)), list(counts.values()))
    # Counts are sorted, so the first few shots would be no fair sample.
    return records[np.random.default_rng(0).permutation(shots)[:count]]


def forms(job: Job) -> list[Form]:
    image, clifford = simplest_image(job)
    circuit = _without_barriers(image.to_qiskit())
    rows = partial(_rows, job.circuit.num_measurements)
    methods = _methods(circuit, clifford)
    return [Form(name, partial(_compile, circuit, options), rows) for name, options in methods.items()]
