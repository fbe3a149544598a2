"""Every form of every simulator draws the dense reference's distribution. A comparison times only the fastest."""

import importlib

import numpy as np
import pytest
import stim

import fsim
from fsim._comparison.adapters.dialect import dialect_text
from fsim._comparison.adapters.form import Job
from fsim._comparison.simulators import PEERS
from fsim._comparison.sizes import size_of
from tests.encodings.examples import KINDS, encoding_of
from tests.support import dense
from tests.support.checks import assert_follows, assert_rates
from tests.support.circuits import ANY_ANGLE, CLIFFORD, HERALDS, NOISE, write

EVERYTHING = [*CLIFFORD, *NOISE, *HERALDS, "reset", "feedback", "loop"]
# How many circuits and shots each simulator has the time for.
EFFORT = {
    "stim": (12, 4000),
    "paulimer": (60, 2000),
    "clifft": (30, 2000),
    "symft": (30, 2000),
    "ticit": (30, 2000),
    "qiskit_aer": (4, 200),
    "cirq": (3, 40),
}
MISREAD_AND_FED_BACK = "HALF 0\nMR(0.25) !0\nCONTROL rec[-1] g3\nMR !1\nHERALDED_ERASE(0.5) 1\nM 0 1"


def forms_of(name, job):
    pytest.importorskip(PEERS[name].module)
    return importlib.import_module(f"fsim._comparison.adapters.{PEERS[name].adapter}").forms(job)


def drawn(form, shots, bits):
    rows = form.rows(form.compile(1)(shots), shots)
    return np.unpackbits(rows, axis=1, count=bits, bitorder="little")


def assert_every_form_follows(name, text, encoding):
    circuit, expected = fsim.Circuit(text), dense.distribution(text)
    for form in forms_of(name, Job(circuit, encoding)):
        assert_follows(drawn(form, EFFORT[name][1], circuit.num_measurements), expected)


@pytest.mark.parametrize("name", PEERS)
def test_every_form_samples_noisy_clifford_circuits(name):
    assert_every_form_follows(name, MISREAD_AND_FED_BACK, "parity")
    for seed in range(EFFORT[name][0]):
        text = write(seed, EVERYTHING, modes=3, qubits=seed % 2, length=8, max_bits=2, measure_all=True)
        assert_every_form_follows(name, text, encoding_of(KINDS[seed % len(KINDS)], 3, seed))


@pytest.mark.parametrize("name", ["qiskit_aer", "cirq", "clifft", "symft", "ticit"])
def test_every_form_samples_circuits_at_any_angle(name):
    # The first is deterministic, and a wrong sign of the angles would flip it.
    assert_every_form_follows(name, "ROT(pi/8) X0\nROT(pi/24) X0\nROT(pi/12) X0\nM Y0", "jordan_wigner")
    for seed in range(EFFORT[name][0]):
        text = write(seed, [*EVERYTHING, *ANY_ANGLE * 4], modes=3, length=8, max_bits=2, measure_all=True)
        assert_every_form_follows(name, text, encoding_of(KINDS[seed % len(KINDS)], 3, seed))


@pytest.mark.parametrize("name", ["stim", "paulimer"])
def test_the_forms_for_one_shot_follow_the_distribution(name):
    for seed in range(10):
        text = write(seed, CLIFFORD, modes=3, qubits=1, max_bits=3, measure_all=True)
        assert_follows(
            drawn(
                forms_of(name, Job(fsim.Circuit(text), shots=1))[-(name == "stim")],
                200,
                fsim.Circuit(text).num_measurements,
            ),
            dense.distribution(text),
        )


def test_stims_forms_put_the_observables_after_the_detectors():
    circuit = fsim.Circuit(
        "ERROR(0.1) g0\nERROR(0.4) g2\nM 0 1\n" + "DETECTOR rec[-2]\n" * 9 + "OBSERVABLE_INCLUDE(1) rec[-1]"
    )
    forms = forms_of("stim", Job(circuit, detects=True))
    assert {"sample_write", "error model's sample_write", "sample"} <= {form.name for form in forms}
    for form in forms:
        assert_rates(drawn(form, 3000, 11).sum(axis=0, dtype=int), 3000, [0.1] * 9 + [0, 0.4])


def test_stim_gets_the_original_text_before_the_converted_one():
    # The original is made to differ, to show which of the two a form runs.
    forms = forms_of("stim", Job(fsim.Circuit("M q0"), original="X 0\nM 0"))
    assert forms[0].name == "sample_write, original text"
    assert [drawn(form, 1, 1)[0, 0] for form in forms] == ["original" in form.name for form in forms]


def test_a_phase_that_cannot_show_leaves_a_circuit_to_the_stabilizer_methods():
    job = Job(fsim.Circuit("BRAID g1 g2\nPHASE(0.3) 0\nM 0 1"))
    assert forms_of("qiskit_aer", job)[0].name == "stabilizer"


def test_the_dialect_of_a_clifford_circuit_is_read_by_stim_as_that_circuit():
    for seed in range(20):
        text = write(seed, EVERYTHING, modes=3, qubits=1, max_bits=3, measure_all=True)
        image = stim.Circuit(dialect_text(fsim.Circuit(text), "ternary_tree"))
        assert_follows(image.compile_sampler(seed=1).sample(2000), dense.distribution(text))


def test_the_dialect_counts_angles_in_half_turns_of_the_opposite_sign():
    text = dialect_text(fsim.Circuit("ROT(-pi/8) Z0 X0*Z1\nROT(pi/20) X1 !X1"))
    assert text.splitlines() == ["T 0", "TPP X0*Z1", "R_PAULI(-0.1) X1", "R_PAULI(0.1) X1"]


def test_a_size_counts_every_pass_of_a_loop_and_no_noise():
    circuit = fsim.Circuit(
        "H q0\nTICK\nTICK\nREPEAT 5 {\nCX q0 q1 q2 q3\nDEPOLARIZE2(0.1) q0 q1\nCX q1 q2\n}\nM q0"
    )
    assert size_of(circuit, "jordan_wigner") == (4, 15, 12)
