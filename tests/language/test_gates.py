"""Each entry of the gate table agrees with the gate's dense matrix, in all that is worked out from it."""

import numpy as np
import pytest

import fsim
from fsim._base.turns import FULL_TURN
from fsim._language.angles import to_turn
from fsim._language.gates import GATES, Args, Role, _qubit_gate
from fsim._language.targets import QUBIT
from fsim._lowering.rotations import gate_rotations, string_of
from tests.support import dense
from tests.support.checks import assert_follows

START = "BRAID g1 g2\nHALF(pi/4) 2\nBRAID g3 g5"
QUBIT_START = "H q0\nS q0\nCX q0 q2\nH q2\nH q1"


def lines():
    for gate in GATES:
        if gate.role in (Role.MODE_GATE, Role.QUBIT_GATE):
            targets = " ".join("q" * (gate.role == Role.QUBIT_GATE) + site for site in "2013"[: gate.arity])
            for angle in ["", "(pi/4)", "(pi)", "(-pi/2)", "(0.3)"][: 5 if gate.args is Args.ANGLE else 1]:
                yield f"{gate.name}{angle} {targets}"


@pytest.mark.parametrize("line", list(lines()))
def test_a_gate_acts_as_its_matrix(line):
    on_qubits = " q" in line
    sites = max(3, *dense.sizes(line))
    space, start = (dense.space(0, sites), QUBIT_START) if on_qubits else (dense.space(sites), START)
    unitary, circuit = space.unitary(line), fsim.Circuit(f"{start}\n{line}")
    sim = fsim.Simulator()
    sim.do(circuit)
    dense.assert_equal_up_to_phase(sim.state_vector(), unitary @ space.unitary(start)[:, 0])
    np.testing.assert_allclose(
        space.unitary(fsim.Circuit(line).inverse()) @ unitary, space.identity, atol=1e-12
    )

    name = "X2" if on_qubits else "g4"
    image = (fsim.QubitOperator if on_qubits else fsim.MajoranaOperator)(name).after(line)
    np.testing.assert_allclose(
        image.to_sparse(sites).toarray(), unitary @ space.product(name) @ dense.dagger(unitary), atol=1e-12
    )

    measured = circuit + ("M X0 Y2 Z1" if on_qubits else "M g0*g5 g1*g4 1")
    assert_follows(measured.compile_sampler(seed=1).sample(3000), dense.distribution(measured))
    if len(image) == 1 and sim.engine != "gaussian" and not line.startswith("PHASE"):
        dense.assert_equal_up_to_phase(stim_matrix(fsim.Circuit(line)), unitary)


def stim_matrix(circuit):
    return circuit.to_stim().to_tableau().to_unitary_matrix(endian="big")


@pytest.mark.parametrize("angle", [0.7, -2.0, 7.0])
def test_a_new_qubit_gate_may_take_an_angle(angle):
    """No gate of the table does, so this one stands outside it."""
    gate = _qubit_gate("RXY(t) qJ qK", "exp(-i t/2 XJ YK)", (-1, "XY"))
    ((codes, turn),) = gate_rotations(gate, to_turn(angle), [QUBIT | 1, QUBIT | 0])
    space = dense.space(0, 2)
    rotation = dense.exp_i(2 * np.pi * turn / FULL_TURN * space.product(string_of(codes)))
    assert gate.args is Args.ANGLE
    dense.assert_equal_up_to_phase(rotation, dense.exp_i(-angle / 2 * space.product("Y0*X1")))
