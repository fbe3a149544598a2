import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fsim
from tests.interop.from_qiskit.helpers import assert_same_distribution, either_way, engine_of, unitary_of
from tests.support import dense
from tests.support.circuits import (
    ANY_ANGLE,
    BRAIDING,
    CLIFFORD,
    DETECTING,
    HERALDS,
    MAGIC,
    NOISE,
    PAIRING,
    circuits,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def assert_same_results(back, circuit):
    assert_same_distribution(dense.distribution(str(back)), dense.distribution(str(circuit)))
    assert back.num_modes + back.num_qubits == circuit.num_modes + circuit.num_qubits
    assert (back.num_detectors, back.num_observables) == (circuit.num_detectors, circuit.num_observables)
    records = np.random.default_rng(1).integers(0, 2, (8, circuit.num_measurements))
    assert parities(back, records) == parities(circuit, records)


def parities(circuit, records):
    detectors, observables, count = [], [[0] * len(records) for _ in range(circuit.num_observables)], 0
    for name, args, targets in dense.unroll(str(circuit)):
        count += name in ("M", "MR") or name.startswith("HERALDED")
        if name in ("DETECTOR", "OBSERVABLE_INCLUDE"):
            sums = records[:, [count + int(target[4:-1]) for target in targets]].sum(axis=1)
            if name == "DETECTOR":
                detectors.append((sums % 2).tolist())
            else:
                observables[int(args[0])] = ((sums + observables[int(args[0])]) % 2).tolist()
    return detectors, observables


@settings(max_examples=50)
@given(
    circuits(
        [*CLIFFORD, *MAGIC, *NOISE * 2, *HERALDS * 2, *DETECTING, "loop"], 3, 1, max_bits=3, measure_all=True
    ),
    st.booleans(),
)
def test_a_circuit_comes_back_from_qiskit(text, as_modes):
    circuit = fsim.Circuit(text)
    assert_same_results(fsim.Circuit.from_qiskit(circuit.to_qiskit(), as_modes), circuit)


@settings(max_examples=24)
@given(
    circuits([*CLIFFORD, *MAGIC, *HERALDS * 2, *DETECTING], 3, 1, max_bits=3, measure_all=True),
    st.booleans(),
    st.sampled_from([2, 3]),
)
def test_a_circuit_comes_back_from_openqasm(text, as_modes, version):
    circuit = fsim.Circuit(text).without_noise()
    assert_same_results(fsim.Circuit.from_qasm(circuit.to_qasm(version=version), as_modes), circuit)


@settings(max_examples=60)
@given(circuits([*PAIRING, *ANY_ANGLE * 2, *NOISE, *HERALDS, "loop"], 4, max_bits=3, measure_all=True))
def test_a_gaussian_circuit_comes_back_gaussian(text):
    circuit = fsim.Circuit(text)
    back = fsim.Circuit.from_qiskit(circuit.to_qiskit(), as_modes=True)
    assert engine_of(back) in ("permutation", "pairing", "gaussian")
    assert_same_results(back, circuit)


@settings(max_examples=40)
@given(circuits([*BRAIDING, *ANY_ANGLE], 5))
def test_a_gaussian_unitary_comes_back_whole(text):
    back = fsim.Circuit.from_qiskit(fsim.Circuit(text).to_qiskit(), as_modes=True)
    dense.assert_equal_up_to_phase(unitary_of(back).ravel(), unitary_of(fsim.Circuit(text)).ravel())


@either_way
def test_a_memory_keeps_its_error_model(as_modes):
    circuit = fsim.generated("kitaev_chain", distance=3, rounds=2).without_noise()
    circuit = circuit.with_noise(fsim.NoiseModel(poisoning=0.01, readout=0.02))
    back = fsim.Circuit.from_qiskit(circuit.to_qiskit(), as_modes)
    assert back.detector_error_model().approx_equals(circuit.flattened().detector_error_model(), atol=1e-12)
    assert engine_of(back) == (engine_of(circuit) if as_modes else "stabilizer")


@pytest.mark.parametrize(
    "text",
    [
        "SINGLE_H(pi/4) 0 2 3 2\nR 2",
        "R 3\nHERALDED_ERASE(0.1) 1\nR 3",
        "HALF_H(pi/4) 2 3 0\nR 1 0",
        "PAIR(1.5) 3 2 1 0 2 1\nMR(0.3) 1",
        "HERALDED_ERASE(0) 0\nM(0.8) 1",
    ],
)
def test_resets_and_heralds_come_back_gaussian(text):
    circuit = fsim.Circuit(f"{text}\nSINGLE(0.4) 0 3 1 2\nM g1*g6 g2*g4")
    back = fsim.Circuit.from_qiskit(circuit.to_qiskit(), as_modes=True)
    assert engine_of(back) == "gaussian"
    assert_same_results(back, circuit)


def test_a_flag_that_is_put_to_another_use_stays_a_qubit():
    image = fsim.Circuit("M(0.25) 0").to_qiskit()
    assert str(fsim.Circuit.from_qiskit(image)) == "M(0.25) q0"
    image.h(1)
    assert fsim.Circuit.from_qiskit(image).num_qubits == 2


def test_a_detector_on_a_bit_that_nothing_writes_is_refused():
    text = fsim.Circuit("M 0 1\nDETECTOR rec[-1]").to_qasm(version=2).replace("measure q[1] -> c[1];", "")
    with pytest.raises(fsim.CircuitError, match="detector 0 reads classical bit 1"):
        fsim.Circuit.from_qasm(text)
