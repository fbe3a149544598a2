"""With its detectors taken out, an experiment gets them back, or a warning whose line settles the doubt."""

import math
import re
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pymatching
import pytest

import fsim
from tests.support.circuits import CLIFFORD, NOISE, write
from tests.support.experiments import (
    MEMORIES,
    OTHERS,
    detector_space,
    equivalent_logicals,
    read_repeatedly,
    spans,
    stripped,
)

INPUTS = Path(__file__).parents[1] / "data" / "inputs"


def given(name):
    return fsim.Circuit.from_file(INPUTS / f"{name}.fsim")


def found(circuit):
    """The circuit with detectors, and the lines that each warning names."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = circuit.with_detectors()
    assert all(each.filename == __file__ for each in caught)
    return result, [re.findall("`(.*?)`", str(each.message)) for each in caught]


def with_lines(circuit, lines):
    return fsim.Circuit("\n".join([str(circuit), *lines]))


def assert_settled(bare, result, doubts):
    settled, left = found(with_lines(bare, [lines[0] for lines in doubts]))
    assert not left and detector_space(settled) == detector_space(result)


def error_rate(circuit):
    detectors, observables = circuit.compile_detector_sampler(seed=1).sample(
        50_000, separate_observables=True
    )
    matching = pymatching.Matching(circuit.detector_error_model(decompose_errors=True))
    return np.mean(matching.decode_batch(detectors) != observables)


@pytest.mark.parametrize("name", MEMORIES)
def test_a_memory_gets_its_detectors_back_in_silence(name):
    circuit = MEMORIES[name]()
    result, doubts = found(stripped(circuit))
    assert not doubts and spans(detector_space(result), detector_space(circuit))


@pytest.mark.parametrize("name", list(MEMORIES)[::11])
def test_neither_noise_nor_loops_change_a_memorys_detectors(name):
    bare = stripped(MEMORIES[name]())
    result, doubts = found(bare.without_noise().flattened())
    assert not doubts and detector_space(result) == detector_space(bare.with_detectors())


@pytest.mark.parametrize("name", OTHERS)
def test_an_experiment_gets_its_detectors_back_or_one_line_to_add(name):
    circuit = OTHERS[name]()
    result, doubts = found(stripped(circuit))
    if doubts:
        assert len(doubts) == 1
        assert_settled(stripped(circuit), result, doubts)
    # The bare forms of these two kinds stand for several experiments each.
    if not (doubts and name.startswith(("read_repeatedly", "without_checks"))):
        assert detector_space(result) == detector_space(circuit)


@pytest.mark.parametrize("name", list(OTHERS)[::5])
def test_without_noise_no_other_detectors_come_in_silence(name):
    circuit = OTHERS[name]().without_noise()
    result, doubts = found(stripped(circuit))
    assert doubts or detector_space(result) == detector_space(circuit)
    assert found(circuit) == (circuit, [])


def test_a_logical_that_is_measured_before_the_checks_keeps_its_distance():
    bare = given("observable_in_detector")
    for circuit in bare, bare.without_noise():
        assert detector_space(found(circuit)[0]) == {0b010, 0b100}
    assert len(found(bare)[0].shortest_error()) == 3


def test_reading_an_unprotected_parity_again_does_not_protect_it():
    result, doubts = found(stripped(given("read_three_times")))
    assert detector_space(result) == detector_space(given("read_three_times")) and len(doubts) == 1
    assert len(result.shortest_error()) == 1 and error_rate(result) == pytest.approx(0.3, abs=0.01)


@pytest.mark.parametrize("noisy", range(6))
def test_the_stretch_with_the_noise_is_the_observable(noisy):
    lines = ["M(0.01) g1*g2"] * 7
    lines[0] += "\nOBSERVABLE_INCLUDE(0) rec[-1]"
    lines[noisy] += "\nERROR(0.3) g0*g1"
    result, doubts = found(fsim.Circuit("\n".join([*lines, "OBSERVABLE_INCLUDE(0) rec[-1]"])))
    assert doubts and spans(detector_space(result), [3 << k for k in range(6) if k != noisy])


@pytest.mark.parametrize("is_flat", [False, True])
def test_a_stability_experiment_has_the_distance_of_its_rounds(is_flat):
    circuit = given("stability").flattened() if is_flat else given("stability")
    result, _ = found(stripped(circuit))
    assert detector_space(result) == detector_space(circuit) and len(result.shortest_error()) == 7


def test_five_readings_fail_as_their_majority_does():
    result, _ = found(fsim.Circuit("M(0.05) 0\n" * 5 + "OBSERVABLE_INCLUDE(0) rec[-1]"))
    majority = sum(math.comb(5, k) * 0.05**k * 0.95 ** (5 - k) for k in (3, 4, 5))
    assert error_rate(result) == pytest.approx(majority, rel=0.4)


@pytest.mark.parametrize("name", ["stability", "readings"])
def test_a_long_loop_stays_a_loop_before_and_after_its_doubt_is_settled(name):
    text = "M(0.05) 0\nREPEAT 6 {\nM(0.05) 0\nDETECTOR rec[-1] rec[-2]\n}\nOBSERVABLE_INCLUDE(0) rec[-1]"
    circuit = fsim.Circuit(
        (str(given(name)) if name == "stability" else text).replace("REPEAT 6", "REPEAT 1000000")
    )
    result, doubts = found(stripped(circuit))
    settled, left = found(with_lines(stripped(circuit), [lines[0] for lines in doubts]))
    assert doubts and not left
    for each in result, settled:
        assert each.num_detectors == circuit.num_detectors and len(str(each).split("\n")) < 150


def test_the_other_line_of_a_warning_gives_the_other_choice():
    bare = fsim.Circuit("ERROR(0.1) g0 g2 g4\nM 0 1 2\nOBSERVABLE_INCLUDE(0) rec[-1]")
    (lines,) = found(bare)[1]
    result, left = found(with_lines(bare, lines[1:]))
    assert not left and len(result.shortest_error()) == 3


def test_a_declared_detector_overrules_the_evidence():
    circuit = read_repeatedly("steane", (3, 0), kept=1)
    lines = str(circuit).split("\n")
    kept = [line for line in lines[:-3] if "DETECTOR" not in line] + lines[-3:]
    result, doubts = found(fsim.Circuit("\n".join(kept)))
    assert not doubts and detector_space(result) == detector_space(circuit)


def test_two_equivalent_observables_cost_no_distance():
    assert len(found(stripped(equivalent_logicals("surface", 3)))[0].shortest_error()) == 3


def test_the_warning_names_the_parity_and_reaches_the_command_line():
    text = (INPUTS / "observable_in_detector.fsim").read_text()
    run = subprocess.run(
        [sys.executable, "-m", "fsim", "find_detectors"], input=text, capture_output=True, text=True
    )
    assert run.returncode == 0 and run.stdout.count("DETECTOR") == 2
    assert re.search(r"measured on line 4 .* add `DETECTOR rec\[-\d\]` at the end of the circuit", run.stderr)


def test_any_observables_of_a_random_circuit_get_detectors_that_a_line_settles():
    warned = 0
    for seed in range(12):
        circuit = fsim.Circuit(write(seed, CLIFFORD + NOISE + ["loop"], 3, 2, 10, 25, measure_all=True))
        fixed, random = sorted(detector_space(circuit.with_detectors())), np.random.default_rng(seed)
        lines = []
        for row in random.permutation(len(fixed))[:3]:
            bits = [bit for bit in range(circuit.num_measurements) if fixed[row] >> bit & 1]
            targets = " ".join(f"rec[{bit - circuit.num_measurements}]" for bit in bits)
            lines.append(f"OBSERVABLE_INCLUDE({random.integers(2)}) {targets}")
        bare = with_lines(circuit, lines)
        result, doubts = found(bare)
        assert len(fixed) - 2 <= result.num_detectors <= len(fixed) - bool(fixed)
        assert spans(fixed, detector_space(result))
        assert_settled(bare, result, doubts)
        warned += bool(doubts)
    assert warned
