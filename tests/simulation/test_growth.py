"""A simulator that has grown holds spare modes, which a change of engine leaves behind."""

import numpy as np
import pytest

import fsim


@pytest.mark.parametrize("modes", [16, 100])
@pytest.mark.parametrize(
    ("gate", "engine"),
    [("", "pairing"), ("SINGLE(0.3) 0 1", "gaussian"), ("CPHASE(0.3) 0 1", "near_clifford")],
)
def test_loss_takes_only_its_own_particle_after_the_simulator_has_grown(modes, gate, engine):
    sim = fsim.Simulator(modes, seed=1)
    sim.do(f"HALF 0 1 {modes}")
    sim.do(f"{gate}\nLOSS(0.999999) 0\nLOSS(0.000001) 1")
    assert sim.engine == engine
    sim.do(f"HALF {modes + 10}")
    expected = np.isin(np.arange(modes + 11), [1, modes, modes + 10])
    np.testing.assert_allclose(sim.occupations(), expected, atol=1e-12)
