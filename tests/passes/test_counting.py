"""`count_ops`, `depth` and `nearest_clifford`."""

import math
import random

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Instruction

import fsim
from fsim._language.gates import GATES, Args
from tests.support import dense


def random_block(rng, nesting):
    lines = []
    for _ in range(rng.randrange(1, 6)):
        p, q, r, s = rng.sample(range(6), 4)
        choices = [
            f"SINGLE {p} {q} {r} {s}",
            f"PHASE {p} {p}",
            f"M {p}",
            f"BRAID g{2 * p} g{2 * q + 1}",
            "H q0",
        ]
        choices += [f"CONTROL rec[-{1 + r % 3}] g{2 * p}", f"ROT g{2 * p}*X0 {q}", f"PAIR {p} {(p + 1) % 6}"]
        choices += [
            f"CHANNEL(0.1, 0.2) g{2 * p} X1",
            f"HERALDED_ERASE(0.1) {p}",
            "TICK" if s == 0 else "R q1",
        ]
        if nesting and rng.random() < 0.4:
            passes = rng.choice([1, 2, 5, 90 if nesting == 2 else 9])
            choices = [f"REPEAT {passes} {{\n{random_block(rng, nesting - 1)}\n}}"]
        lines.append(rng.choice(choices))
    return "\n".join(lines)


def on_wires(circuit):
    """The gates as opaque instructions of Qiskit's, with a qubit for each site."""
    wires, recorded = QuantumCircuit(8, circuit.num_measurements), 0
    for name, _, targets in dense.unroll(str(circuit).replace("TICK", "TICK 0")):
        if name == "TICK":
            wires.barrier()
            continue
        sites, bits = set(), []
        for word in "*".join(targets).split("*"):
            if word.startswith("rec"):
                bits.append(recorded + int(word[4:-1]))
            else:
                sites.add(
                    int(word)
                    if word.isdigit()
                    else int(word[1:]) // 2
                    if word[0] == "g"
                    else 6 + int(word[1:])
                )
        if name in ("M", "HERALDED_ERASE"):
            bits, recorded = [recorded], recorded + 1
        wires.append(Instruction(name, len(sites), len(bits), []), sorted(sites), bits)
    return wires


def test_counts_and_depth_are_qiskits_for_the_circuit_written_out():
    rng = random.Random(1)
    for _ in range(60):
        circuit = fsim.Circuit(f"M 0 1 2\n{random_block(rng, 2)}")
        wires = on_wires(circuit)
        assert circuit.depth() == wires.depth(), circuit
        assert circuit.count_ops() == {
            name.replace("barrier", "TICK"): n for name, n in wires.count_ops().items()
        }
        assert list(circuit.count_ops().values()) == list(wires.count_ops().values())


@pytest.mark.parametrize(
    ("text", "depth"),
    [
        ("", 0),
        ("TICK\nSINGLE\nREPEAT 1000000000 {\nTICK\n}", 0),
        ("HALF 0\nTICK\nHALF 1", 2),
        ("M 0\nDETECTOR rec[-1]\nHALF 1", 1),
        ("BRAID g1 g2 g3 g4", 2),
        ("HALF 60000000\nH q60000000", 1),
        ("CONTROL rec[-2] g0", 1),
        ("REPEAT 1000000000 {\nSINGLE 0 1 1 2 2 3 3 4\n}", 2 * 10**9 + 2),
        # The slower mode has a head start, which the faster one makes up in the middle of the loop.
        ("REPEAT 1000000000 {\nHALF 0\n}\nREPEAT 2000000000 {\nHALF 0 1 1\n}", 4 * 10**9),
        (
            "REPEAT 1000 {\nREPEAT 1000 {\nREPEAT 1000 {\nHALF 0\n}\nSINGLE 0 1\n}\nHALF 1\n}",
            10**9 + 10**6 + 1,
        ),
        # Two chains of feedback take turns, so the levels repeat only every other pass.
        ("M 0 0\nREPEAT 1000000000 {\nCONTROL rec[-2] g2\nM 1\n}", 2 * 10**9 + 1),
    ],
)
def test_known_depths(text, depth):
    assert fsim.Circuit(text).depth() == depth


def test_nested_loops_multiply_the_counts_and_idle_lines_do_not_count():
    text = "REPEAT 100000 {\nREPEAT 100000 {\nDOUBLE 0 1 2 3\n}\nM 0 g1*g2\nDETECTOR rec[-1] rec[-2]\n}\nHALF"
    assert fsim.Circuit(text).count_ops() == {"DOUBLE": 10**10, "M": 200000, "DETECTOR": 100000}


def is_clifford(line):
    """Whether the matrix takes each Majorana to one string, which makes all its entries' sizes 0 or 1."""
    space = dense.space(4)
    unitary = space.unitary(line)
    images = [unitary @ g @ dense.dagger(unitary) for g in space.g]
    squares = [np.trace(image @ g @ image @ g).real / 16 for image in images for g in space.g]
    return np.allclose(np.abs(squares), 1)


@pytest.mark.parametrize(
    "gate", [gate for gate in GATES if gate.args is Args.ANGLE], ids=lambda gate: gate.name
)
def test_an_angle_goes_to_the_nearest_at_which_the_matrix_is_clifford(gate):
    targets = "g1*g2" if gate.name == "ROT" else " ".join("2013"[: gate.arity])
    cliffords = [k * math.pi / 4 for k in range(-8, 9) if is_clifford(f"{gate.name}({k}*pi/4) {targets}")]
    for angle in [0.1, -0.5, 1.0, 2.0, -2.9, 4.0, *(k * math.pi / 8 for k in range(-16, 17))]:
        (line,) = fsim.Circuit(f"{gate.name}({angle}) {targets}").nearest_clifford()
        expected = min(cliffords, key=lambda each: (round(abs(each - angle), 9), -abs(each)))
        assert line.args[0] == pytest.approx(expected)
    for angle in ("", "(1e15)", "(-12345.6)"):
        fsim.MajoranaTableau.from_circuit(fsim.Circuit(f"{gate.name}{angle} {targets}").nearest_clifford())


def test_all_but_the_angles_stays():
    text = (
        "REPEAT 1000000000 {\nSINGLE 0 1\nROT(%s) X0\nERROR(0.3) g0\nM(0.1) 0\nDETECTOR(0.3) rec[-2]\nTICK\n}"
    )
    assert str(fsim.Circuit(text % "0.7").nearest_clifford()) == str(fsim.Circuit(text % "pi/4"))
