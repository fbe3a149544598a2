"""Detectors that are found, against those that were written by hand and against stim's count."""

import numpy as np
import pymatching
import pytest
import stim

import fsim
from tests.support.circuits import CLIFFORD, HERALDS, NOISE, PHASES, write
from tests.support.experiments import stripped

pytestmark = pytest.mark.filterwarnings("error:The circuit leaves open")


def parities(circuit):
    """Each detector as its records."""
    found, recorded = set(), 0
    for instruction in circuit.to_stim().flattened():
        recorded += instruction.num_measurements
        if instruction.name == "DETECTOR":
            found.add(frozenset(recorded + target.value for target in instruction.targets_copy()))
    return found


def random_bits(image):
    """The dimension of the space that stim's noiseless records span."""
    records, basis = image.compile_sampler(seed=1).sample(200, bit_packed=True), []
    for record in records ^ records[0]:
        value = int.from_bytes(record.tobytes(), "little")
        for other in basis:
            value = min(value, value ^ other)
        basis += [value] * bool(value)
    return len(basis)


def stims_code(task, distance, rounds):
    return fsim.Circuit.from_stim(stim.Circuit.generated(task, distance=distance, rounds=rounds))


@pytest.mark.parametrize(
    "task",
    [
        "repetition_code:memory",
        "surface_code:rotated_memory_x",
        "surface_code:rotated_memory_z",
        "surface_code:unrotated_memory_z",
    ],
)
@pytest.mark.parametrize("distance, rounds", [(3, 1), (3, 2), (5, 5), (3, 45)])
def test_stims_codes_get_back_their_own_detectors(task, distance, rounds):
    circuit = stims_code(task, distance, rounds)
    assert parities(stripped(circuit).with_detectors()) == parities(circuit)


@pytest.mark.parametrize(
    "name, options",
    [
        ("kitaev_chain", {"distance": 5}),
        ("majorana_color_code", {"distance": 5}),
        ("majorana_color_code", {"distance": 5, "ancillas": True}),
        ("majorana_surface_code", {"size": 3}),
        ("majorana_surface_code", {"size": 6}),
    ],
)
def test_our_codes_get_back_their_own_detectors_and_those_of_the_first_round(name, options):
    circuit = fsim.generated(name, rounds=3, **options)
    found, first_round = parities(stripped(circuit).with_detectors()), min(map(max, parities(circuit)))
    assert {parity for parity in found if max(parity) >= first_round} == parities(circuit)


@pytest.mark.parametrize("rounds", [1, 2, 3])
def test_the_floquet_code_decodes_as_well_as_with_its_own_detectors(rounds):
    circuit = fsim.generated("tetron_honeycomb", distance=3, rounds=rounds, noise=0.015)
    records = circuit.compile_sampler(seed=1).sample(10_000)

    def failures(circuit):
        converter = circuit.to_stim().compile_m2d_converter()
        detectors, observables = converter.convert(measurements=records, separate_observables=True)
        model = circuit.detector_error_model(decompose_errors=True, approximate_disjoint_errors=True)
        return np.any(pymatching.Matching(model).decode_batch(detectors) != observables, axis=1).sum()

    found = stripped(circuit).with_detectors()
    assert failures(found) < 1.25 * failures(circuit)
    assert len(found.shortest_error()) == 3


def test_no_logical_operator_becomes_a_detector_where_checks_last_as_long():
    circuit = fsim.generated("tetron_honeycomb", distance=4, rounds=1)
    assert len(stripped(circuit).with_detectors().shortest_error()) == 4


@pytest.mark.parametrize("extra", [[], ["loop"] * 4, PHASES], ids=["plain", "loops", "phases"])
def test_every_deterministic_parity_of_a_random_circuit_is_found_once(extra):
    for seed in range(50):
        circuit = fsim.Circuit(
            write(seed, CLIFFORD + NOISE + HERALDS + extra, 3, 2, 20, 40, measure_all=True)
        )
        try:
            image = circuit.without_noise().to_stim()
        except fsim.NotSimulableError:
            continue
        found = circuit.with_detectors()
        assert found.num_detectors == image.num_measurements - random_bits(image), str(circuit)
        assert not found.without_noise().to_stim().compile_detector_sampler(seed=1).sample(50).any()
        assert found.with_detectors().num_detectors == found.num_detectors
        assert stripped(found).flattened() == circuit.flattened()


@pytest.mark.parametrize("rounds", [10**7, 10**7 + 1])
def test_long_loops_stay_loops(rounds):
    for circuit in (
        stims_code("color_code:memory_xyz", 3, rounds),
        fsim.generated("tetron_honeycomb", distance=2, rounds=rounds),
    ):
        found = stripped(circuit).with_detectors()
        assert found.num_detectors == circuit.num_detectors and len(str(found).split("\n")) < 500


def test_nested_loops_stay_loops():
    found = fsim.Circuit("REPEAT 1000 {\nREPEAT 1000 {\nM g1*g2\n}\nM g2*g3\n}").with_detectors()
    assert found.num_detectors == 999_000 and str(found).count("REPEAT") == 2


def test_a_detector_and_an_observable_may_look_back_across_a_long_loop():
    loop = "REPEAT 500 {\nMR 4\n}"
    found = fsim.Circuit(
        f"M g1*g2 g5*g6\n{loop}\nM g1*g2 g5*g6\nOBSERVABLE_INCLUDE(0) rec[-1] rec[-503]"
    ).with_detectors()
    assert found.num_detectors == 501 and "DETECTOR rec[-2] rec[-504]" in str(found)


def test_declared_detectors_stay_and_only_the_missing_are_added():
    circuit = stims_code("surface_code:rotated_memory_z", 3, 30)
    assert circuit.with_detectors() == circuit
    lines = [line for line in str(circuit).split("\n") if "DETECTOR(2, 2" not in line]
    assert parities(fsim.Circuit("\n".join(lines)).with_detectors()) == parities(circuit)


def test_the_order_of_resets_does_not_turn_the_observable_into_a_detector():
    text = "R q1 q3\nR q0 q2 q4\nCX q0 q1 q2 q3\nCX q2 q1 q4 q3\nM q1\nM q3\nM q0\nM q2\nM q4\nOBSERVABLE_INCLUDE(0) rec[-2]"
    assert parities(fsim.Circuit(text).with_detectors()) == set(
        map(frozenset, [[0], [1], [0, 2, 3], [1, 3, 4]])
    )


def test_a_random_observable_is_named():
    with pytest.raises(fsim.CircuitError, match="line 2: observable L0"):
        fsim.Circuit("M g1*g2\nOBSERVABLE_INCLUDE(0) rec[-1]").with_detectors()
