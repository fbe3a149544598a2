"""A circuit may look back past its start, and only running it that way is an error."""

import pickle

import pytest
import stim

import fsim

BODY = "M 0\nDETECTOR rec[-1] rec[-2]\nCONTROL rec[-2] g2\nOBSERVABLE_INCLUDE(0) rec[-2]"


def test_a_part_that_looks_back_makes_a_whole_with_its_head():
    appended = fsim.Circuit()
    for instruction in fsim.Circuit(BODY):
        appended.append(instruction.name, instruction.targets, instruction.args)
    whole = fsim.Circuit(f"HALF 0\nM 0\nREPEAT 3 {{\n{BODY}\n}}\nM 1")
    for body in fsim.Circuit(BODY), appended, fsim.Circuit() + BODY, pickle.loads(pickle.dumps(appended)):
        assert str(body) == BODY
        assert "HALF 0\nM 0" + body * 3 + "M 1" == whole
    assert whole.compile_sampler().sample(1).tolist() == [[True] * 5]


def test_a_part_comes_from_stim():
    part = stim.Circuit("CX rec[-3] 0\nREPEAT 2 {\nM 0\nDETECTOR rec[-1] rec[-2]\n}")
    for given in part, str(part):
        assert ("M q0 q1 q2" + fsim.Circuit.from_stim(given)).to_stim() == stim.Circuit("M 0 1 2") + part


CONSUMERS = {
    "sampler": fsim.Circuit.compile_sampler,
    "detector sampler": fsim.Circuit.compile_detector_sampler,
    "reference": fsim.Circuit.reference_sample,
    "error model": fsim.Circuit.detector_error_model,
    "with_detectors": fsim.Circuit.with_detectors,
    "shortest_error": fsim.Circuit.shortest_error,
    "stim": fsim.Circuit.to_stim,
    "qasm": fsim.Circuit.to_qasm,
    "qiskit": fsim.Circuit.to_qiskit,
    "diagram": fsim.Circuit.diagram,
    "simulator": lambda circuit: fsim.Simulator().do(circuit),
    "propagate": lambda circuit: fsim.propagate(fsim.FermionOperator("0^ 0"), circuit),
    "crosscheck": fsim.crosscheck,
    "collect": lambda circuit: fsim.collect([fsim.Task(circuit)], max_shots=10),
}


@pytest.mark.parametrize("consumer", CONSUMERS)
@pytest.mark.parametrize(
    "line", ["DETECTOR rec[-2]", "OBSERVABLE_INCLUDE(0) rec[-9999]", "CONTROL rec[-2] g0"]
)
def test_running_a_circuit_that_looks_back_too_far_names_the_line(consumer, line):
    circuit = fsim.Circuit(f"# A comment.\nREPEAT 3 {{\nM 0\n{line}\n}}\nOBSERVABLE_INCLUDE(0) rec[-1]")
    with pytest.raises(fsim.CircuitError, match=r"line 4: rec\S+ looks back before the first") as caught:
        CONSUMERS[consumer](circuit)
    assert caught.value.line == 4


def test_a_simulator_looks_back_into_its_own_record():
    sim, feedback = fsim.Simulator(), fsim.Circuit("CONTROL rec[-2] g2")
    sim.do("HALF 0\nM 0")
    with pytest.raises(fsim.CircuitError, match="looks back"):
        sim.do(feedback)
    sim.do("M 1")
    sim.do(feedback)
    sim.do(fsim.Circuit("M 1\nDETECTOR rec[-3]"))
    assert sim.record == [True, False, True]
