"""LOSS where it is classical, absent or certain, against dense density matrices."""

import numpy as np
import pytest
from hypothesis import given, settings

import fsim
from tests.support import dense
from tests.support.checks import assert_follows, assert_rates
from tests.support.circuits import DETECTING, FERMIONIC, HERALDS, NOISE, PAIRING, PHASES, circuits

LOSSES = ["loss"] * 4
CLASSICAL = [*FERMIONIC, *PHASES, *NOISE, *HERALDS, *LOSSES, "measure_site", "reset", "feedback", "loop"]
ENDING = "\nLOSS(0.3) 0\nM 0\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(1) rec[-1]"
OPENINGS = {
    "pairing": "HALF 0\nBRAID g1 g2\n",
    "stabilizer": "HALF 0\nBRAID4 g1 g2 g4 g6\n",
    "gaussian": "HALF 0\nSINGLE(0.4) 0 1\n",
    "near_clifford": "HALF(0.9) 0\nSINGLE(0.4) 0 1\nCPHASE(0.3) 0 1\n",
}


def assert_both_samplers_follow(text):
    circuit = fsim.Circuit(text)
    records, detectors = circuit.compile_sampler(seed=1), circuit.compile_detector_sampler(seed=1)
    assert_follows(records.sample(3073), dense.distribution(text))
    assert_follows(detectors.sample(3073, append_observables=True), dense.detector_distribution(text))
    return records.engine, detectors.engine


def records_of_simulators(text, shots):
    circuit, records = fsim.Circuit(text), []
    for seed in range(shots):
        sim = fsim.Simulator(seed=seed)
        sim.do(circuit)
        records.append(sim.record)
    return np.array(records), sim.engine


@settings(max_examples=30)
@given(circuits([*CLASSICAL, *DETECTING], max_modes=3, max_qubits=0, max_bits=3, measure_all=True))
def test_loss_among_fock_states_runs_on_the_permutation_engine(text):
    assert assert_both_samplers_follow(f"HALF 0\n{text}{ENDING}") == ("permutation", "permutation")


@settings(max_examples=40)
@given(circuits([*PAIRING, *PHASES, *LOSSES, *DETECTING, "loop"], max_modes=3, max_bits=3, measure_all=True))
def test_loss_among_braids_follows_the_density_matrix_on_whichever_engine(text):
    assert_both_samplers_follow(f"HALF 0\n{text}{ENDING}")


@pytest.mark.parametrize(
    ("text", "engine"),
    [
        ("HALF 0 1\nLOSS(0.4) 0 1 0\nM 0 1", "pairing"),
        ("HALF 2\nBRAID g1 g2\nPHASE(0.3) 0 2\nLOSS(0.4) 2\nM 0\nLOSS(0.4) 1\nM 1 2", "pairing"),
        # The loss on mode 2 has struck or not by the time that mode 0 is found in a superposition.
        ("HALF 2\nBRAID g1 g2\nLOSS(0.5) 2 0\nM g0*g2 2", "gaussian"),
        ("HALF 0\nREPEAT 2 {\nLOSS(0.5) 0\nBRAID g1 g2\n}\nM 0 1", "gaussian"),
        ("BRAID g1 g2\nPHASE(0.7) 0\nLOSS(0.3) 0\nM g0*g2", "gaussian"),
        ("HALF 0\nLOSS(0.5) 0\nBRAID4 g1 g2 g4 g6\nM 0 1", "near_clifford"),
    ],
)
def test_a_loss_is_classical_just_on_a_mode_of_definite_occupation(text, engine):
    assert (
        assert_both_samplers_follow(text + "\nDETECTOR rec[-1]")
        == (engine.replace("pairing", "permutation") if "BRAID" not in text else engine,) * 2
    )
    records, last = records_of_simulators(text, 300)
    assert last == engine
    assert_follows(records, dense.distribution(text))


def test_a_hundred_thousand_atoms_are_lost_one_by_one():
    modes = " ".join(map(str, range(100_000)))
    text = f"HALF {modes}\nREPEAT 3 {{\nLOSS(0.1) {modes}\nFSWAP {modes}\n}}\nM {modes}\nDETECTOR rec[-1]"
    circuit, sim = fsim.Circuit(text), fsim.Simulator(seed=1)
    sampler = circuit.compile_sampler(seed=1)
    sim.do(circuit)
    assert (sampler.engine, sim.engine, sim.num_modes) == ("permutation", "pairing", 100_000)
    assert_rates([*sampler.sample(3).sum(axis=1), sum(sim.record)], 100_000, 0.9**3)
    assert_rates(circuit.compile_detector_sampler(seed=1).sample(60).sum(), 60, 1 - 0.9**3)
    assert circuit.reference_sample().all()


@pytest.mark.parametrize("engine", OPENINGS)
def test_a_loss_that_never_happens_changes_neither_the_engine_nor_a_sample(engine):
    ending = "ERROR(0.1) g0\nM g0*g2 1\nDETECTOR rec[-1]"
    plain, lossy = (fsim.Circuit(OPENINGS[engine] + loss + ending) for loss in ("", "LOSS(0) 0 1\n"))
    for compiler in (fsim.Circuit.compile_sampler, fsim.Circuit.compile_detector_sampler):
        assert compiler(lossy).engine == engine
        np.testing.assert_array_equal(
            compiler(lossy, seed=1).sample(500), compiler(plain, seed=1).sample(500)
        )
    assert records_of_simulators(lossy, 1)[1] == engine


NEVER_LOST = {
    "to_stim": lambda circuit: circuit.to_stim(),
    "encoded": lambda circuit: circuit.encoded("bravyi_kitaev"),
    "decomposed": lambda circuit: circuit.encoded("parity", decompose=True),
    "error model": lambda circuit: circuit.detector_error_model(),
    "decomposed error model": lambda circuit: circuit.detector_error_model(decompose_errors=True),
    "with_detectors": lambda circuit: circuit.with_detectors().detector_error_model(),
    "shortest_error": lambda circuit: len(circuit.shortest_error()),
    "to_qasm": lambda circuit: (
        circuit.without_noise() + ("LOSS(0) 1" if "LOSS" in str(circuit) else "")
    ).to_qasm(),
}


@pytest.mark.parametrize("name", NEVER_LOST)
def test_a_loss_that_never_happens_changes_no_export_and_no_analysis(name):
    text = "HALF 0\nREPEAT 3 {\nFSWAP 0 1\n%sERROR(0.1) g0*g2\n}\nM 0 1\nDETECTOR rec[-1] rec[-2]\nOBSERVABLE_INCLUDE(0) rec[-1]"
    plain, lossy = (NEVER_LOST[name](fsim.Circuit(text % loss)) for loss in ("", "LOSS(0) 0 1\n"))
    assert lossy == plain


def test_a_single_loss_that_never_happens_only_names_its_mode():
    sim = fsim.Simulator()
    sim.do("HALF 0")
    sim.do("LOSS(0) 0 2")
    assert (sim.engine, sim.occupations().tolist()) == ("pairing", [1, 0, 0])


def test_a_loop_is_raised_to_its_power_past_a_loss_that_never_happens():
    sim = fsim.Simulator()
    sim.do("HALF 0\nREPEAT 100000000001 {\nFSWAP 0 1\nLOSS(0) 0 2\n}")
    assert sim.occupations().tolist() == [0, 1, 0]


@pytest.mark.parametrize("engine", OPENINGS)
def test_a_certain_loss_is_a_reset_that_the_reference_record_leaves_out(engine):
    text = OPENINGS[engine] + "HALF 4\nLOSS(1) 0 4\nM 0 1 4\nDETECTOR rec[-1]\nDETECTOR rec[-3]"
    assert assert_both_samplers_follow(text)[0] == engine
    assert fsim.Circuit(text).reference_sample()[-1]
    records, last = records_of_simulators(text, 100)
    assert last == engine
    assert_follows(records, dense.distribution(text))
