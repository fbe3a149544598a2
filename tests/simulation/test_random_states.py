"""Simulator.random, against the numbers of states and the moments of random vectors."""

import math
from collections import Counter

import numpy as np
import pytest

from fsim import Simulator
from tests.support.checks import assert_rates

KINDS = "stabilizer", "pairing", "gaussian"


@pytest.mark.parametrize("parity", [0, 1])
@pytest.mark.parametrize(("kind", "states"), [("stabilizer", 1080), ("pairing", 840)])
def test_each_state_of_four_modes_is_drawn_equally_often(kind, states, parity):
    draws = 12 * states
    counts = Counter(tuple(Simulator.random(4, kind, parity, seed).stabilizers()) for seed in range(draws))
    assert len(counts) == states
    assert_rates(list(counts.values()), draws, 1 / states)
    assert sum((count - 12) ** 2 / 12 for count in counts.values()) < states + 5 * (2 * states) ** 0.5


@pytest.mark.parametrize("modes", [1, 2, 33, 130])
@pytest.mark.parametrize("kind", KINDS)
def test_a_state_has_its_engine_and_parity_and_follows_its_seed(kind, modes):
    total = "*".join(f"g{j}" for j in range(2 * modes))
    for seed in range(4):
        sim = Simulator.random(modes, kind, seed % 2, seed)
        assert (sim.engine, sim.num_modes) == (kind, modes)
        assert sim.peek(total) == pytest.approx((-1) ** seed)
        twin = Simulator.random(modes, kind, seed % 2, seed)
        bits = [sim.measure(mode) for mode in range(modes + 1)]
        assert (bits, sum(bits) % 2) == ([twin.measure(mode) for mode in range(modes + 1)], seed % 2)


def assert_mean(values, expected):
    assert abs(np.mean(values) - expected) < 4 * np.std(values) / len(values) ** 0.5 < expected / 2


@pytest.mark.parametrize("modes", [6, 40])
def test_three_moments_of_the_fidelity_are_those_of_random_vectors(modes):
    fixed, size = Simulator.random(modes, "pairing", seed=0), 2 ** (modes - 1)
    values = np.array([fixed.fidelity(Simulator.random(modes, seed=seed)) for seed in range(6000)])
    for k in (1, 2, 3):
        assert_mean(values**k, math.factorial(k) / math.prod(range(size, size + k)))


def test_gaussian_states_of_three_modes_are_random_vectors():
    """Every even state of three modes is Gaussian, and they span four dimensions."""
    values = np.array(
        [Simulator.random(3, "gaussian", seed=seed).fidelity(Simulator()) for seed in range(1500)]
    )
    for k in (1, 2, 3):
        assert_mean(values**k, math.factorial(k) / math.prod(range(4, 4 + k)))


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ((4, "haar"), ValueError, "kind is"),
        ((4, "pairing", -1), ValueError, "parity is 0"),
        ((4, "pairing", "odd"), ValueError, "parity is 0"),
        ((0, "pairing", 1), ValueError, "No state"),
        ((-1,), ValueError, "num_modes"),
        ((None,), TypeError, "num_modes"),
        ((10**7,), ValueError, "memory"),
        ((10**7, "gaussian"), ValueError, "memory"),
    ],
)
def test_bad_arguments_are_explained(arguments, error, words):
    with pytest.raises(error, match=words):
        Simulator.random(*arguments)


@pytest.mark.parametrize("kind", KINDS)
def test_no_modes_give_the_empty_state(kind):
    assert Simulator.random(0, kind).state_vector().tolist() == [1]


def test_a_subclass_is_set_up_by_its_own_constructor_in_any_starting_state():
    class Labelled(Simulator):
        def __init__(self, *arguments):
            super().__init__(*arguments)
            self.label = "set up"

    drawn, given = Labelled.random(4, seed=1), Labelled.from_stabilizers(["-g0*g1"])
    assert drawn.label == given.label == "set up"
    assert drawn.stabilizers() == Simulator.random(4, seed=1).stabilizers()
    assert given.measure(0) == 1
