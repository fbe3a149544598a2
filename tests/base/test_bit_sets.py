"""Elimination on sets of indices, against every sum of a few vectors."""

import itertools
import random
from functools import reduce
from operator import xor

import numpy as np
import pytest

from fsim._base.bit_sets import Echelon, bit_set, bits_of, matrix_of, sets_of

each_seed = pytest.mark.parametrize("seed", range(10))


def some_vectors(seed):
    return random.Random(seed).choices(range(32), k=7)


def sums(vectors):
    """The sum of each subset, by the subset's mask."""
    masks = range(1 << len(vectors))
    return [reduce(xor, (each for k, each in enumerate(vectors) if mask >> k & 1), 0) for mask in masks]


@each_seed
@pytest.mark.parametrize("is_sparse", [False, True])
def test_a_tag_names_vectors_that_make_the_sum(seed, is_sparse):
    vectors = some_vectors(seed)[:4]
    span = Echelon(pivot_of=max) if is_sparse else Echelon()
    held = (lambda vector: frozenset(bits_of(vector))) if is_sparse else int
    for k, vector in enumerate(vectors):
        assert (span.add(held(vector), 1 << k) is None) == (vector not in sums(vectors[:k]))
    for vector in range(32):
        tag = span.tag_of(held(vector))
        assert vector not in sums(vectors) if tag is None else sums(vectors)[tag] == vector


@each_seed
def test_priorities_make_a_vanishing_sum_begin_as_late_as_it_can(seed):
    vectors, span = some_vectors(seed), Echelon()
    for k, vector in enumerate(vectors):
        tag = span.add(vector, 1 << k, priority=k)
        vanishing = [mask for mask, total in enumerate(sums(vectors[: k + 1])) if mask >> k and not total]
        assert (tag is None) == (not vanishing)
        assert tag is None or tag in vanishing and tag & -tag == max(mask & -mask for mask in vanishing)


@each_seed
def test_reduced_rows_span_the_same_space_and_lack_each_others_highest_index(seed):
    vectors, span = some_vectors(seed)[:4], Echelon()
    for k, vector in enumerate(vectors):
        span.add(vector, 1 << k)
    rows = span.reduced()
    assert sorted(sums([row for row, _ in rows.values()])) == sorted(set(sums(vectors)))
    assert all(sums(vectors)[tag] == row and row >> top == 1 for top, (row, tag) in rows.items())
    assert not any(rows[a][0] >> b & 1 for a, b in itertools.permutations(rows, 2))


@pytest.mark.parametrize("shape", [(0, 0), (0, 5), (3, 0), (4, 8), (4, 70)])
def test_sets_and_rows_of_bits_convert_both_ways(shape):
    matrix = np.random.default_rng(0).random(shape) < 0.5
    sets = [bit_set(np.flatnonzero(row).tolist()) for row in matrix]
    assert sets_of(matrix) == sets and np.array_equal(matrix_of(sets, shape[1]), matrix)
