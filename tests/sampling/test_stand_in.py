"""The Clifford circuit that tells the near-Clifford sampler the signs of each shot."""

import math

import fsim
from fsim._language.holding import as_listing
from fsim._program.ops import Op
from fsim._sampling.near_clifford.branching_kernel import MEASURE, NEW, ROTATE, SIGN
from fsim._sampling.near_clifford.planning import Planning
from fsim._sampling.plan import Plan
from tests.support import dense
from tests.support.checks import assert_follows


def test_the_example_of_the_package_has_one_sign_and_one_rotation():
    text = "H q0\nROT(0.3) Z0\nERROR(0.1) X0\nROT(0.5) Z0\nM X0"
    planning = Planning(Plan(as_listing(text)), detect=False)
    assert [kind for kind in planning.script.steps["kind"] if kind != SIGN] == [NEW, ROTATE, MEASURE]
    assert len(planning.stand_in.sign_variables()) == 1
    one = 0.9 * math.sin(0.3 + 0.5) ** 2 + 0.1 * math.sin(0.3 - 0.5) ** 2
    assert_follows(fsim.Circuit(text).compile_sampler(seed=1).sample(100_000), {"0": 1 - one, "1": one})


def test_a_bell_pair_that_one_reset_needs_is_made_before_the_next_reset_of_the_line():
    """Either order gives the same distribution, but a seed gives other shots in the other."""
    text = "MR 2 1\nBRAID g7 g0\nROT(0.4) g6*g2\nMR 1 2 3\nCPHASE(0.7) 3 2\nROT(0.4) g3\nM 0 1 2 3"
    ops = Planning(Plan(as_listing(text)), detect=False).stand_in.program.ops
    assert ops["code"][ops["origin"] == 3][:3].tolist() == [
        Op.MEASURE_RESET,
        Op.CLIFFORD_ROTATION,
        Op.MEASURE_RESET,
    ]
    assert_follows(fsim.Circuit(text).compile_sampler(seed=1).sample(20_000), dense.distribution(text))
