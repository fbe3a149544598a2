import sys

import pytest

import fsim
from fsim._interop.from_qiskit.plain_version_3 import load_quickly
from tests.interop.from_qiskit.helpers import assert_same_unitary, qiskit, simulated
from tests.support import dense

TWO = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[2];\n'
THREE = 'OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[2] q;\n'
either_version = pytest.mark.parametrize("head", [TWO, THREE], ids=["2", "3"])


@pytest.mark.parametrize("version", ["qasm2", "qasm3"])
def test_qiskits_own_text_has_its_unitary(version):
    qc = qiskit.circuit.random.random_circuit(4, 6, max_operands=3, seed=4)
    assert_same_unitary(fsim.Circuit.from_qasm(getattr(qiskit, version).dumps(qc)), qc)


@either_version
def test_a_text_need_not_say_its_version(head):
    assert str(fsim.Circuit.from_qasm(f"// OPENQASM 1\n{head.partition(';')[2]}cx q[0], q[1];")) == "CX q0 q1"


def test_a_files_own_definition_of_a_gate_counts():
    assert str(fsim.Circuit.from_qasm(TWO + "gate swap a, b { cz a, b; }\nswap q[0], q[1];")) == "CZ q0 q1"
    assert str(fsim.Circuit.from_qasm(TWO + "swap q[0], q[1];")) == "CX q0 q1 q1 q0 q0 q1"


def test_version_3_has_loops_conditions_and_modifiers():
    text = (
        THREE
        + "bit b;\nfor int k in [1:5] { ctrl @ x q[0], q[1]; }\nb = measure q[0];\nif (!b) { inv @ z q[1]; }"
    )
    assert (
        str(fsim.Circuit.from_qasm(text)) == "REPEAT 5 {\n    CX q0 q1\n}\nM q0\nAPPLY Z1\nCONTROL rec[-1] Z1"
    )


@either_version
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_is_read_however_it_was_saved(head, encoding, tmp_path):
    path = tmp_path / "BELL.QASM"
    path.write_bytes(f"// Schrödinger\n{head}x\xa0q[1];".replace("\n", "\r\n").encode(encoding))
    assert str(fsim.Circuit.from_file(path)) == "X q1"
    assert str(fsim.Circuit.from_file(path, as_modes=True)) == "APPLY g0*g1*g2"


def test_an_include_is_found_beside_the_file(tmp_path):
    (tmp_path / "mine.inc").write_text("gate flip a { x a; }")
    (tmp_path / "a.qasm").write_text(TWO + 'include "mine.inc";\nflip q[1];')
    assert str(fsim.Circuit.from_file(tmp_path / "a.qasm")) == "X q1"


@either_version
@pytest.mark.parametrize("line", ["frob q[0];", "cx q[0] q[1];", "x r[0];", "x q[0]; `", "x q[0]"])
def test_an_error_cites_the_file_and_the_line(head, line, tmp_path, capsys):
    (tmp_path / "bad.qasm").write_text(f"{head}/* Two\nlines. */\n{line}")
    with pytest.raises(
        fsim.CircuitError, match=r"bad.qasm:6: Qiskit cannot read this as OpenQASM \d: \S+ "
    ) as caught:
        fsim.Circuit.from_file(tmp_path / "bad.qasm")
    assert caught.value.line == 6 and str(caught.value).endswith(line)
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    "text, message",
    [
        ("// Nothing.", "no OpenQASM"),
        ("OPENQASM 4.0;", "2 or 3, not 4"),
        ("bell.qasm", "looks like a file's name"),
        (THREE + "input float theta;\nrx(theta) q[0];", "instruction 0 .*theta is unbound"),
        (THREE + "x q[7];", "Qiskit cannot read"),
        (TWO + "opaque magic a;\nx q[0];\nmagic q[1];", r"instruction 1 \(magic on qubit 1\)"),
        (TWO + "gate g(t) a { rx(1/t) a; }\ng(0) q[1];", r"instruction 0 \(g on qubit 1\)"),
    ],
)
def test_bad_text_is_refused(text, message):
    with pytest.raises((fsim.CircuitError, fsim.NotSimulableError), match=message):
        fsim.Circuit.from_qasm(text)


def test_openqasm_in_the_wrong_place_gets_advice(tmp_path):
    with pytest.raises(fsim.CircuitError, match="If the text is in OpenQASM, use Circuit.from_qasm"):
        fsim.Circuit(TWO)
    (tmp_path / "a.fsim").write_text("M q0")
    with pytest.raises(ValueError, match="as_modes is for OpenQASM"):
        fsim.Circuit.from_file(tmp_path / "a.fsim", as_modes=True)


def test_version_3_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "qiskit_qasm3_import", None)
    with pytest.raises(ImportError, match=r"qiskit_qasm3_import.*\[qiskit\]"):
        fsim.Circuit.from_qasm(THREE + "inv @ s q[0];")


def dumped(transpiled):
    qc = qiskit.circuit.random.random_circuit(3, 3, max_operands=2, seed=2, measure=True)
    qc.rzz(0.3, 0, 1)
    with qc.if_test((1, 0)):
        qc.x(2)
    if transpiled:
        qc = qiskit.transpile(
            qc,
            basis_gates=["cx", "u3", "if_else"],
            coupling_map=[[0, 1], [1, 2], [2, 3]],
            initial_layout=[3, 1, 2],
            seed_transpiler=1,
        )
    return qiskit.qasm3.dumps(qc)


@pytest.mark.filterwarnings("ignore:The circuit does not write")
@pytest.mark.parametrize(
    "text, is_quick",
    [
        (dumped(False), True),
        (dumped(True), True),
        (fsim.Circuit("HALF(0.3) 1\nPHASE(1e-7) 0\nMR 0 1\nCONTROL rec[-2] g2").to_qasm(), True),
        (THREE + "bit[2] c;\nU(3*pi/4, -0.5/2, 1e-3) q;\nc = measure q;", True),
        (THREE + "rx(3/2) q[0];", False),
        (THREE + "rx((1 + 2) / 2) q[0];", False),
        (THREE + "bit[1] c;\nc[0] = measure q[0];\nif (c[0]) { x q[0]; h q[1]; }", False),
        (THREE + "bit[1] c;\nc[0] = measure q[0];\nif (c[0]) x q[0]; else h q[1];", False),
    ],
    ids=range(8),
)
def test_plain_version_3_is_read_quickly_and_as_qiskit_reads_it(text, is_quick):
    assert (load_quickly(text) is not None) == is_quick
    circuit, expected = fsim.Circuit.from_qasm(text), fsim.Circuit.from_qiskit(qiskit.qasm3.loads(text))
    assert circuit.num_qubits == expected.num_qubits
    assert dense.distribution(f"{circuit}\nM X0 Y1") == pytest.approx(
        dense.distribution(f"{expected}\nM X0 Y1")
    )


@pytest.mark.parametrize("version", ["2.0", "3.0"])
def test_cirqs_text_is_read(version):
    cirq = pytest.importorskip("cirq")
    a, b, c = qubits = cirq.LineQubit.range(3)
    hops = cirq.Circuit(
        cirq.X(a), cirq.givens(0.2)(a, b), cirq.FSimGate(0.3, 0)(b, c), cirq.ISWAP(b, a) ** 0.3
    )
    for each in hops, cirq.optimize_for_target_gateset(hops, gateset=cirq.CZTargetGateset()):
        sim = simulated(fsim.Circuit.from_qasm(each.to_qasm(version=version), as_modes=True))
        assert sim.engine == "gaussian"
        dense.assert_equal_up_to_phase(sim.state_vector(), hops.unitary(qubits)[:, 0])
    feedback = cirq.Circuit(cirq.measure(a, key="m"), cirq.X(b).with_classical_controls("m"))
    assert str(fsim.Circuit.from_qasm(feedback.to_qasm(version=version))) == "M q0\nCONTROL rec[-1] X1"
