"""Measurements, conditions, loops, noise and refusals."""

import sys

import numpy as np
import pytest

import fsim
from tests.interop.from_qiskit.helpers import (
    aer,
    aers_shots,
    assert_same_distribution,
    assert_same_unitary,
    either_way,
    engine_of,
    qiskit,
)
from tests.support import dense
from tests.support.checks import assert_follows

QuantumCircuit, expr, noise = qiskit.QuantumCircuit, qiskit.circuit.classical.expr, aer.noise
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def assert_as_aer(qc, as_modes):
    circuit = fsim.Circuit.from_qiskit(qc, as_modes)
    assert_follows(aers_shots(qc), dense.distribution(str(circuit)))
    return circuit


def test_bits_are_counted_across_registers():
    qc = QuantumCircuit(
        qiskit.QuantumRegister(1), qiskit.QuantumRegister(2), *map(qiskit.ClassicalRegister, (2, 1))
    )
    qc.x(2)
    qc.delay(10, 0)
    qc.barrier()
    qc.measure([2, 0, 1], [0, 1, 2])
    assert str(fsim.Circuit.from_qiskit(qc)) == "X q2\nTICK\nM q2 q0 q1"


@pytest.mark.parametrize("bits, listed", [([1, 0], "1, 0"), ([0, 0, 1], "0, 0, 1"), ([1], "1"), ([0], "0")])
def test_any_other_use_of_bits_warns_and_follows_the_measurements(bits, listed):
    qc = QuantumCircuit(3, 2)
    qc.x(0)
    qc.measure(range(len(bits)), bits)
    with pytest.warns(
        UserWarning, match=f"follows the measurements. Of the 2 classical bits, it holds {listed}.$"
    ) as caught:
        circuit = fsim.Circuit.from_qiskit(qc)
    assert caught[0].filename == __file__
    assert circuit.reference_sample().tolist() == [True] + [False] * (len(bits) - 1)


@either_way
@pytest.mark.parametrize(
    "condition",
    [
        lambda one: (one[0], 1),
        lambda one: (one[0], False),
        lambda one: (one, 1),
        lambda one: expr.lift(one[0]),
        lambda one: expr.logic_not(one[0]),
        lambda one: expr.equal(one, 0),
        lambda one: expr.not_equal(False, one[0]),
    ],
)
def test_any_gate_can_wait_on_one_bit(condition, as_modes):
    one = qiskit.ClassicalRegister(1)
    qc = QuantumCircuit(qiskit.QuantumRegister(3), one, qiskit.ClassicalRegister(2))
    qc.ry(1.1, [0, 1])
    qc.measure(0, 0)
    with qc.if_test(condition(one)) as otherwise:
        qc.h(1)
        qc.cx(1, 2)
        qc.y(2)
    with otherwise:
        qc.x(1)
        qc.rx(0.7, 2)
        qc.s(2)
    qc.ry(0.5, [1, 2])
    qc.measure([1, 2], [1, 2])
    assert_as_aer(qc, as_modes)


def test_teleportation_stays_clifford():
    qc = QuantumCircuit(3, 3)
    qc.sx(0), qc.h(1), qc.cx(1, 2), qc.cx(0, 1), qc.h(0), qc.measure([0, 1], [0, 1])
    for bit, gate in enumerate([qc.z, qc.x]):
        with qc.if_test((bit, 1)):
            gate(2)
    qc.sx(2), qc.measure(2, 2)
    circuit = fsim.Circuit.from_qiskit(qc)
    assert engine_of(circuit) == "stabilizer"
    assert circuit.compile_sampler(seed=1).sample(100)[:, 2].all()


def test_a_condition_can_index_a_register():
    qc = QuantumCircuit(2, 2)
    qc.measure([0, 1], [0, 1])
    with qc.if_test(expr.index(qc.cregs[0], 0)):
        qc.x(1)
    assert str(fsim.Circuit.from_qiskit(qc)) == "M q0 q1\nCONTROL rec[-2] X1"


def test_a_bit_that_is_not_yet_written_is_0():
    qc = QuantumCircuit(2, 1)
    with qc.if_test((0, 1)) as otherwise:
        qc.x(0)
    with otherwise:
        qc.h(1)
    qc.measure(1, 0)
    assert str(fsim.Circuit.from_qiskit(qc)) == "H q1\nM q1"


@either_way
@pytest.mark.parametrize("measures_first", [False, True])
def test_a_reset_keeps_the_phases_of_the_other_qubits(measures_first, as_modes):
    qc = QuantumCircuit(2, 1 + measures_first)
    qc.h([0, 1])
    if measures_first:
        qc.measure(1, 0)
    qc.reset(1)
    qc.h(0)
    qc.cx(1, 0)
    qc.measure(0, qc.clbits[-1])
    assert not fsim.Circuit.from_qiskit(qc, as_modes).compile_sampler(seed=1).sample(100)[:, -1].any()


def test_a_loop_stays_a_loop():
    qc = QuantumCircuit(2)
    with qc.for_loop(range(10**6)):
        qc.h(0)
        with qc.for_loop([4, 7, 9]):
            qc.cx(0, 1)
        with qc.for_loop(range(0)):
            qc.x(1)
    assert fsim.Circuit.from_qiskit(qc) == fsim.Circuit("REPEAT 1000000 {\nH q0\nREPEAT 3 {\nCX q0 q1\n}\n}")


@either_way
def test_a_loop_that_uses_its_variable_is_written_out(as_modes):
    qc, plain = QuantumCircuit(2), QuantumCircuit(2)
    with qc.for_loop(range(7, 0, -2)) as k:
        qc.rx(0.1 * k, 1), qc.cx(1, 0)
    for k in range(7, 0, -2):
        plain.rx(0.1 * k, 1), plain.cx(1, 0)
    assert_same_unitary(fsim.Circuit.from_qiskit(qc, as_modes), plain)


@either_way
@pytest.mark.parametrize("read, write", [(0, 0), (0, 1), (1, 1), (2, 1)])
@pytest.mark.parametrize("reads_first", [False, True])
def test_a_condition_in_a_loop_reads_the_latest_value_of_its_bit(read, write, reads_first, as_modes):
    def build(passes):
        qc = QuantumCircuit(2, 3)
        qc.x(1), qc.measure(1, 0), qc.measure(0, 2)
        for _ in passes(qc):
            for step in range(2):
                if step == reads_first:
                    qc.x(0), qc.measure(0, write)
                else:
                    with qc.if_test((read, 1)):
                        qc.x(1)
            qc.measure(1, 2)
        with qc.if_test((write, 1)):
            qc.x(1)
        qc.measure(1, 1)
        with pytest.warns(UserWarning, match="it holds 0, 2, ., 2, ., 2"):
            return fsim.Circuit.from_qiskit(qc, as_modes)

    def looped(qc):
        with qc.for_loop(range(7)):
            yield

    circuit = build(looped)
    assert circuit.reference_sample().tolist() == build(lambda qc: range(7)).reference_sample().tolist()
    assert ("REPEAT" in str(circuit)) == ((read, write) != (0, 1))


@either_way
@pytest.mark.parametrize(
    "error",
    [
        noise.pauli_error([("XI", 0.2), ("ZY", 0.3), ("II", 0.5)]),
        noise.depolarizing_error(0.4, 2),
        noise.depolarizing_error(1.3, 1).tensor(noise.pauli_error([("X", 0.2), ("I", 0.8)])),
        noise.pauli_error([("XI", 0.2), ("II", 0.8)]).compose(noise.pauli_error([("YZ", 0.4), ("II", 0.6)])),
        noise.PauliError(["IX", "ZZ", "II"], [0.1, 0.3, 0.6]),
        noise.PauliLindbladError(["IX", "YZ"], [0.1, 0.3]),
        noise.phase_damping_error(0.7).expand(noise.depolarizing_error(0.2, 1)),
        qiskit.quantum_info.Kraus(noise.pauli_error([("XZ", 0.3), ("II", 0.7)])),
    ],
    ids=lambda error: type(error).__name__,
)
def test_pauli_errors_act_as_in_aer(error, as_modes):
    qc = QuantumCircuit(3, 3)
    qc.ry(0.9, [0, 1, 2])
    qc.append(error.to_instruction(), [2, 1])
    qc.ry(-0.9, [0, 1, 2])
    state = qiskit.quantum_info.DensityMatrix(qc).reverse_qargs()
    qc.measure([0, 1, 2], [0, 1, 2])
    assert_same_distribution(
        dense.distribution(str(fsim.Circuit.from_qiskit(qc, as_modes))), state.probabilities_dict()
    )


def test_depolarizing_noise_keeps_its_name():
    qc = QuantumCircuit(2)
    qc.append(noise.depolarizing_error(0.5, 1), [1])
    assert str(fsim.Circuit.from_qiskit(qc)) == "DEPOLARIZE1(0.375) q1"


def block(*steps):
    qc = QuantumCircuit(1, 2)
    for name, *arguments in steps:
        getattr(qc, name)(*arguments)
    return qc


@pytest.mark.parametrize(
    "step, message",
    [
        (("append", qiskit.circuit.Gate("mystery", 1, []), [0]), r"\(mystery on qubit 0\).*no definition"),
        (
            ("append", noise.amplitude_damping_error(0.1), [0]),
            "quantum_channel.*only errors that apply Paulis",
        ),
        (("append", noise.reset_error(0.1), [0]), "quantum_channel.*only errors that apply Paulis"),
        (("append", noise.ReadoutError([[0.9, 0.1], [0, 1]]), [], [0]), "roerror"),
        (("while_loop", (0, 1), block(("x", 0)), [0], [0, 1]), "while_loop.*fixed length"),
        (
            ("for_loop", range(2), None, block(("x", 0), ("break_loop",)), [0], [0, 1]),
            r"inside it instruction 1 \(break",
        ),
        (("if_test", (0, 1), block(("measure", 0, 1)), [0], [0, 1]), "measure.*only gates"),
        (("if_test", (0, 1), block(("reset", 0)), [0], [0, 1]), "reset.*only gates"),
        (
            ("if_test", (0, 1), block(("if_test", (1, 1), block(("x", 0)), [0], [0, 1])), [0], [0, 1]),
            "two bits",
        ),
    ],
)
def test_anything_else_is_refused_by_name_and_position(step, message):
    with pytest.raises(fsim.NotSimulableError, match=f"^instruction 2 .*{message}"):
        fsim.Circuit.from_qiskit(block(("h", 0), ("measure", 0, 0), step))


def test_a_condition_on_several_bits_is_refused():
    for condition in (lambda qc: (qc.cregs[0], 2), lambda qc: expr.bit_xor(*qc.clbits)):
        qc = block(("measure", 0, 0), ("measure", 0, 1))
        with qc.if_test(condition(qc)):
            qc.x(0)
        with pytest.raises(fsim.NotSimulableError, match=r"instruction 2 \(if_else.*one bit"):
            fsim.Circuit.from_qiskit(qc)


def test_an_unbound_parameter_is_refused_by_name_and_position():
    theta = qiskit.circuit.Parameter("theta")
    evolution = qiskit.circuit.library.PauliEvolutionGate(qiskit.quantum_info.Pauli("X"), theta)
    inner = QuantumCircuit(1)
    inner.rx(theta, 0)
    for step in ("rz", 2 * theta, 0), ("append", evolution, [0]), ("append", inner.to_gate(), [0]):
        with pytest.raises(fsim.CircuitError, match="^instruction 1 .*parameter theta is unbound"):
            fsim.Circuit.from_qiskit(block(("h", 0), step))
    with pytest.raises(fsim.CircuitError, match="theta of the global phase"):
        fsim.Circuit.from_qiskit(QuantumCircuit(1, global_phase=theta))
    with pytest.raises(fsim.CircuitError, match="instruction 0 .*nan is not a finite"):
        fsim.Circuit.from_qiskit(block(("rz", np.nan, 0)))


def test_the_wrong_kind_of_input_gets_advice(monkeypatch):
    with pytest.raises(TypeError, match="not str. For OpenQASM text, use from_qasm"):
        fsim.Circuit.from_qiskit("OPENQASM 2.0;")
    with pytest.raises(TypeError, match="from_qiskit"):
        fsim.Circuit(QuantumCircuit(1))
    assert fsim.Circuit.from_qiskit(QuantumCircuit(), as_modes=True) == fsim.Circuit()
    monkeypatch.setitem(sys.modules, "qiskit", None)
    with pytest.raises(ImportError, match=r"pip install.*\[qiskit\]"):
        fsim.Circuit.from_qasm("OPENQASM 2.0;")
