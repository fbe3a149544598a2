"""A script can be steered along chosen outcomes, and then tells their probability."""

import numpy as np
import pytest

import fsim
from fsim._language.holding import as_listing
from fsim._sampling.methods.table import Chooser
from fsim._sampling.plan import Plan


def test_steered_shots_take_their_choices_with_the_probabilities_of_the_born_rule():
    circuit = fsim.Circuit(
        "ROT(0.3) X0\nROT(0.2) X1\nCX q0 q1\nM Z0\nDETECTOR rec[-1]\nM Z1\nDETECTOR rec[-1]"
    )
    steer = Chooser(Plan(as_listing(circuit)), detect=True).choose(100).steerer()
    lines, halt = np.zeros((4, 1), np.int64), np.zeros(1, np.uint8)
    (forks,) = steer(lines[:1], None, halt).forks[0]
    first = forks & -forks
    steered = steer(lines, np.array([[0], [first], [forks ^ first], [forks]]), halt)
    a, b = np.sin([0.3, 0.2]) ** 2
    expected = {0: (1 - a) * (1 - b), 1: a * b, 2: (1 - a) * b, 3: a * (1 - b)}
    assert dict(zip(steered.results[:, 0], steered.probabilities, strict=True)) == pytest.approx(expected)
