"""Hold every answer of a Simulator against a dense density matrix."""

import random

import numpy as np
import pytest

import fsim
from tests.support import dense
from tests.support.circuits import product_text


def run_by_lines(text, seed):
    sim = fsim.Simulator(seed=seed)
    for item in fsim.Circuit(text):
        sim.do(item)
    return sim


def assert_answers_as(sim, state, seed):
    space, rng = dense.space(sim.num_modes, sim.num_qubits), random.Random(seed)

    def mean(matrix):
        return np.trace(state @ matrix).real

    vector = sim.state_vector()
    np.testing.assert_allclose(np.outer(vector, vector.conj()), state, atol=1e-8)
    np.testing.assert_allclose(sim.occupations(), [mean(n) for n in space.n], atol=1e-8)
    covariance = [[mean(-1j * a @ b) for b in space.g] for a in space.g]
    np.testing.assert_allclose(sim.covariance(), covariance, atol=1e-8)
    products = [product_text(seed + k, space.modes, space.qubits) for k in range(12)]
    assert [sim.peek(p) for p in products] == pytest.approx(
        [mean(space.product(p)) for p in products], abs=1e-8
    )
    modes = rng.sample(range(space.modes), rng.randint(0, min(space.modes, 3)))
    qubits = rng.sample(range(space.qubits), rng.randint(0, min(space.qubits, 1)))
    assert sim.entropy(modes, qubits) == pytest.approx(space.entropy(state, modes, qubits), abs=1e-6)


def assert_in_branch(sim, text, seed):
    """The simulator is in the state that its own record leads to."""
    record = "".join(str(int(bit)) for bit in sim.record)
    state = dense.space(sim.num_modes, sim.num_qubits).branches(text)[record]
    assert_answers_as(sim, state / np.trace(state), seed)
