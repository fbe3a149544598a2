"""The gate that a fault follows, and what it has spread to by the end of its round."""

import pickle

import pytest
import stim

import fsim
from fsim import MajoranaString
from tests.support import dense
from tests.support.circuits import UNITARY, product_text, write


def only_fault(text):
    (fault,) = fsim.Circuit(text).shortest_error()
    return fault


def test_a_fault_on_an_ancilla_spreads_to_the_rest_of_its_check():
    fault = only_fault(
        """M g0*g1*g2*g3*g4*g5 g3*g6*g7*g0
        H q0
        CONTROL q0 g4*g5 q0 g0*g1
        ERROR(0.1) X0
        CONTROL q0 g2*g3
        H q0
        MR q0
        DETECTOR rec[-1] rec[-3]
        M g3*g6*g7*g0
        OBSERVABLE_INCLUDE(0) rec[-1] rec[-3]"""
    )
    assert (fault.gate, fault.gate_line, fault.spread) == ("CONTROL q0 g0*g1", 3, MajoranaString("g2*g3"))
    assert (
        str(fault)
        == "line 4: ERROR applies X0 after CONTROL q0 g0*g1 (line 3), which becomes g2*g3 and flips L0"
    )


@pytest.mark.parametrize("seed", range(40))
def test_the_spread_is_the_fault_conjugated_by_the_rest_of_its_round(seed):
    gates, string = write(seed, UNITARY, modes=3, qubits=1, length=8, max_bits=0), product_text(seed, 3, 1)
    string = string.lstrip("!")
    # The factor on q1 is what the observable sees. The gates after the detector are of the next round.
    fault = only_fault(
        f"ERROR(0.1) {string if string[0] in 'gXYZ' else 'g0'}*X1\n{gates}\nDETECTOR\n{gates}\nM q1\nOBSERVABLE_INCLUDE(0) rec[-1]"
    )
    space = dense.Space(3, 2)
    unitary = space.unitary(gates)
    expected = unitary @ space.product(str(fault.string).lstrip("+")) @ dense.dagger(unitary)
    dense.assert_equal_up_to_phase(space.product(str(fault.spread).lstrip("+")), expected)


@pytest.mark.parametrize("task", ["surface_code:rotated_memory_z", "color_code:memory_xyz"])
def test_the_spread_on_stims_codes_is_stims_frame_after_the_round(task):
    circuit = stim.Circuit.generated(
        task, distance=5, rounds=3, after_clifford_depolarization=0.001
    ).flattened()
    lines = str(fsim.Circuit.from_stim(circuit)).split("\n")
    for fault in fsim.Circuit("\n".join(lines)).shortest_error():
        end = next(k for k in range(fault.line, len(lines)) if lines[k].startswith("DETECTOR"))
        simulator = stim.FlipSimulator(batch_size=1, disable_stabilizer_randomization=True)
        for factor in str(fault.string).lstrip("+").split("*"):
            simulator.set_pauli_flip(factor[0], qubit_index=int(factor[1:]), instance_index=0)
        for step in fsim.Circuit("\n".join(lines[fault.line : end])).without_noise().to_stim():
            simulator.do(step)
            # stim keeps a Z on a qubit that it has reset, where it does nothing.
            for target in step.targets_copy() if step.name == "MR" else []:
                simulator.set_pauli_flip("I", qubit_index=target.value, instance_index=0)
        (frame,) = simulator.peek_pauli_flips()
        factors = [f"{'_XYZ'[frame[qubit]]}{qubit}" for qubit in frame.pauli_indices()]
        assert fault.spread == MajoranaString("*".join(factors))
        assert fault.gate_line == fault.line - 1


def test_a_misread_bit_names_its_measurement_and_spreads_through_feedback():
    fault = only_fault("M 2\nM(0.1) 1 0\nCONTROL rec[-1] g2*X0\nM q0\nOBSERVABLE_INCLUDE(0) rec[-1]")
    assert (fault.gate, fault.gate_line, fault.spread) == ("M(0.1) 0", 2, MajoranaString("g2*X0"))
    assert str(fault) == "line 2: M misreads g0*g1, which becomes g2*X0 and flips L0"


def test_a_herald_spreads_through_feedback():
    fault = only_fault("HERALDED_CHANNEL(0.1, 0) g0\nCONTROL rec[-1] g5\nM 2\nOBSERVABLE_INCLUDE(0) rec[-1]")
    assert fault.spread == MajoranaString("g5")


@pytest.mark.parametrize("string", ["g0", "g1"])
def test_a_reset_leaves_no_error(string):
    fault = only_fault(f"ERROR(0.1) {string}\nMR 0\nOBSERVABLE_INCLUDE(0) rec[-1]")
    assert (fault.gate, fault.gate_line, fault.spread) == (None, None, MajoranaString())
    assert str(fault) == f"line 1: ERROR applies {string}, which leaves no error and flips L0"


def test_a_round_in_a_loop_ends_at_the_loops_last_detector():
    body = "ERROR(0.1) X0\nCX q0 q1\nDETECTOR\nCX q0 q2\nDETECTOR\nCX q0 q3"
    fault = only_fault(f"REPEAT 1 {{\n{body}\n}}\nM q0\nOBSERVABLE_INCLUDE(0) rec[-1]")
    assert fault.spread == MajoranaString("X0*X1*X2")


def test_the_gate_may_be_of_the_pass_before():
    # Only a flip in the last pass is not reset.
    fault = only_fault(
        "R q0 q1\nREPEAT 3 {\nERROR(0.1) X0\nR q1\nCX q0 q1\nR q0\n}\nM q1\nOBSERVABLE_INCLUDE(0) rec[-1]"
    )
    assert (fault.passes, fault.gate, fault.gate_line) == ((3,), "R q0", 6)
    fault = only_fault("R q0 q1\nREPEAT 1 {\nERROR(0.1) X0\nM q0\n}\nOBSERVABLE_INCLUDE(0) rec[-1]")
    assert (fault.gate, fault.gate_line) == ("R q0", 1)


def test_a_fault_unpacks_as_seven_fields_and_pickles_with_its_explanation():
    error = fsim.generated("majorana_color_code", distance=5, rounds=2, ancillas=True).shortest_error()
    assert {len(fault) for fault in error} == {7}
    assert [vars(fault) for fault in pickle.loads(pickle.dumps(error))] == [vars(fault) for fault in error]
    assert all(fault.gate and fault.spread is not None for fault in error)
