"""The kernel that merges errors, against the Python that it follows and against stim."""

import random

import numpy as np
import pytest
import stim

import fsim
from fsim._qec.merging import Merger
from tests.qec.test_error_model import NOISY, assert_as_stim, random_circuit
from tests.support.circuits import CLIFFORD, DETECTING, HERALDS, NOISE


@pytest.fixture
def by_kernel(monkeypatch):
    """Merge both ways, and require equal bits. The list tells whether the kernel took each set of channels."""
    taken = []

    def merged(merger, channels):
        expected = merger.by_python(channels)
        found = merger.by_kernel(channels) if len(channels.sizes) else expected
        taken.extend([found is not None] * bool(len(channels.sizes)))
        for ours, theirs in zip(found or (), expected, strict=False):
            np.testing.assert_array_equal(ours, theirs)
        return found or expected

    monkeypatch.setattr(Merger, "merged", merged)
    return taken


@pytest.mark.parametrize("decompose", [False, True])
@pytest.mark.parametrize(
    "task", ["repetition_code:memory", "surface_code:unrotated_memory_z", "color_code:memory_xyz"]
)
def test_the_kernel_gives_stims_models_of_codes(by_kernel, task, decompose):
    circuit = fsim.Circuit.from_stim(stim.Circuit.generated(task, distance=5, rounds=20, **NOISY))
    assert_as_stim(circuit, decompose_errors=decompose, ignore_decomposition_failures=True)
    assert by_kernel and all(by_kernel)


def test_the_kernel_agrees_on_every_kind_of_noise(by_kernel):
    for seed in range(60):
        circuit = random_circuit(seed, CLIFFORD + 3 * (NOISE + HERALDS) + DETECTING)
        options = {"allow_gauge_detectors": True, "approximate_disjoint_errors": True}
        try:
            circuit.detector_error_model(
                decompose_errors=seed % 2, ignore_decomposition_failures=True, **options
            )
        except fsim.CircuitError as error:
            assert "non-deterministic" in str(error)
    assert len(by_kernel) > 20 and all(by_kernel)


def test_the_kernel_decomposes_any_pattern_of_a_pair_of_qubits(by_kernel):
    """Each detector and observable is a random product of the stabilizers of two Bell pairs."""
    pick, stabilizers = random.Random(1), "MPP X0*X2 Z0*Z2 X1*X3 Z1*Z3"
    for _ in range(150):
        chances = ", ".join(str(pick.choice([0, 0.01, 0.02])) for _ in range(15))
        noise = pick.choice(["DEPOLARIZE2(0.1)", f"PAULI_CHANNEL_2({chances})"])
        lines = [stabilizers, f"{noise} 0 1", stabilizers]
        for head in ["DETECTOR"] * pick.randint(2, 6) + ["OBSERVABLE_INCLUDE(0)", "OBSERVABLE_INCLUDE(1)"]:
            bits = pick.sample(range(1, 5), pick.randint(head == "DETECTOR", 2))
            lines.append(head + "".join(f" rec[-{bit}] rec[-{bit + 4}]" for bit in bits))
        fsim.Circuit.from_stim("\n".join(lines)).detector_error_model(
            decompose_errors=True, ignore_decomposition_failures=True, approximate_disjoint_errors=True
        )
    assert len(by_kernel) > 140 and all(by_kernel)


@pytest.mark.parametrize("width", [33, 62, 63, 200])
def test_a_wide_channel_gets_more_room_or_is_left_to_python(by_kernel, width):
    detectors = "".join(f"DETECTOR rec[-{1 + k % 2}]\n" for k in range(width - 1))
    assert_as_stim(fsim.Circuit(f"DEPOLARIZE2(0.1) q0 q1\nM q0 q1\n{detectors}OBSERVABLE_INCLUDE(0) rec[-1]"))
    assert by_kernel == [width <= 62]


def test_certain_errors_that_cancel_are_left_out(by_kernel):
    circuit = fsim.Circuit("ERROR(1) g0 g0 g2\nM 0 1\nDETECTOR rec[-2]\nDETECTOR rec[-1]")
    assert circuit.detector_error_model() == stim.DetectorErrorModel("error(1) D1\ndetector D0")
    assert by_kernel == [True]
