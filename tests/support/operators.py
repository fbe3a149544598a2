"""Random operators, and their dense matrices from their keys alone."""

import random
from functools import reduce

import numpy as np

import fsim
from tests.support import dense
from tests.support.checks import DATA

KINDS = [fsim.FermionOperator, fsim.MajoranaOperator, fsim.QubitOperator]


def molecule(name):
    return fsim.read_fcidump(DATA / "molecules" / f"{name}.fcidump")


def random_terms(kind, seed, sites=(0, 1, 2, 3), count=4):
    """Products in any order. Those of fermions and Paulis may repeat a site."""
    rng, terms = random.Random(seed), {}
    for _ in range(count):
        if kind is fsim.MajoranaOperator:
            key = rng.sample([2 * p + side for p in sites for side in (0, 1)], rng.randrange(6))
        else:
            letters = "XYZ" if kind is fsim.QubitOperator else [0, 1, 0, 1, "n", "h"]
            key = [(rng.choice(sites), rng.choice(letters)) for _ in range(rng.randrange(5))]
        terms[tuple(key)] = complex(rng.uniform(-1, 1), rng.uniform(-1, 1))
    return terms


def matrix_of_terms(kind, terms, space):
    def string(key):
        if kind is fsim.MajoranaOperator:
            return space.product("*".join(f"g{j}" for j in key) or "I")
        return reduce(np.matmul, [letter(*item) for item in key], space.identity)

    def letter(site, action):
        if kind is fsim.QubitOperator:
            return space.product(f"{action}{site}")
        a = space.a[site]
        return {0: a, 1: dense.dagger(a), "n": space.n[site], "h": a @ dense.dagger(a)}[action]

    return sum((value * string(key) for key, value in terms.items()), 0 * space.identity)


def space_of(kind, sites=4):
    return dense.space(0, sites) if kind is fsim.QubitOperator else dense.space(sites)


def matrix(operator, space=None):
    return matrix_of_terms(type(operator), operator.terms, space or space_of(type(operator)))


def assert_matrix(operator, expected, space=None):
    np.testing.assert_allclose(matrix(operator, space), expected, atol=1e-9)
