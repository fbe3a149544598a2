"""A measurement reads only some bands of the tableau, so every way of changing that must keep its summary true."""

import pickle

import numpy as np
import pytest
import stim

import fsim


def layer(generator, qubits):
    """Gates on neighbours, and one across the chain."""
    lines = []
    for gate in ("H", "S"):
        lines.append((gate, np.flatnonzero(generator.random(qubits) < 0.5)))
    pairs = np.arange(generator.integers(2), qubits - 1)
    pairs = generator.permutation(pairs[: len(pairs) & -2].reshape(-1, 2))
    lines += zip(("CX", "CZ", "SQRT_XX"), map(np.ravel, np.array_split(pairs, 3)), strict=True)
    lines.append(("CX", generator.choice(qubits, 2, replace=False)))
    return stim.Circuit("\n".join(f"{gate} {' '.join(map(str, targets))}" for gate, targets in lines))


@pytest.mark.parametrize(
    "qubits, rotates", [(15, False), (16, False), (70, False), (300, False), (16, True), (70, True)]
)
def test_a_long_monitored_run_agrees_with_stim_through_tableaus_copies_and_growth(qubits, rotates):
    generator, sim, peer = np.random.default_rng(qubits), fsim.Simulator(seed=1), stim.TableauSimulator()
    for step in range(60):
        size = qubits if step > 8 else qubits // 2
        gates = layer(generator, size)
        peer.do(gates)
        circuit = fsim.Circuit.from_stim(gates)
        sim.do(fsim.MajoranaTableau.from_circuit(circuit) if step % 11 == 5 else circuit)
        if step % 17 == 16:
            sim = sim.copy() if step % 2 else pickle.loads(pickle.dumps(sim))
        if rotates and step > 50:  # The near-Clifford engine rewrites a column of the tableau.
            first, second = generator.choice(size, 2, replace=False)
            sim.do(f"ROT(0.3) X{first}*Z{second}")
            assert sim.engine == "near_clifford"
            sim.do(f"ROT(-0.3) X{first}*Z{second}")
        measured = np.flatnonzero(generator.random(size) < 0.25).tolist()
        sim.do("M " + " ".join(f"q{qubit}" for qubit in measured))
        for qubit, bit in zip(measured, sim.record[len(sim.record) - len(measured) :], strict=True):
            peer.postselect_z(qubit, desired_value=bool(bit))
    for stabilizer in peer.canonical_stabilizers():
        string = "*".join(f"{'_XYZ'[stabilizer[q]]}{q}" for q in stabilizer.pauli_indices())
        assert sim.peek(string) == pytest.approx(stabilizer.sign)
