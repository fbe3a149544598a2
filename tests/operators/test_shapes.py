"""A change of basis that looks up like terms together gives just what one that takes them apart gives."""

import itertools

import numpy as np
import pytest

import fsim
from fsim._operators import bases
from tests.support import dense
from tests.support.operators import assert_matrix, matrix


def two_body_operator(modes):
    """Every product of four ladder operators a† a a† a, so with n and h too."""
    generator = np.random.default_rng(3)
    keys = (tuple(zip(own, (1, 0, 1, 0), strict=True)) for own in itertools.product(range(modes), repeat=4))
    return fsim.FermionOperator({key: complex(*generator.normal(size=2)) for key in keys})


def changes(h):
    majoranas = h.to_majorana()
    return [majoranas, h.to_qubit(), majoranas.to_fermion(), majoranas.after("PHASE(0.3) 0 2\nPHASE(-1) 3")]


@pytest.mark.parametrize("chunk", [7, bases.CHUNK])
def test_grouping_by_shape_changes_neither_a_bit_nor_the_order(monkeypatch, chunk):
    h, space = two_body_operator(5), dense.space(5)
    monkeypatch.setattr(bases, "_WORTH_GROUPING", np.inf)
    apart = changes(h)
    for name, value in {
        "_WORTH_GROUPING": 0,
        "_STRINGS_FOR_A_TERM": 0,
        "_FIRST_ROOM": 3,
        "CHUNK": chunk,
    }.items():
        monkeypatch.setattr(bases, name, value)
    grouped = changes(h)
    assert [list(each.terms.items()) for each in grouped] == [list(each.terms.items()) for each in apart]
    assert_matrix(grouped[0], matrix(h, space), space)
    assert_matrix(grouped[2], matrix(h, space), space)


def test_a_two_body_hamiltonian_has_openfermions_jordan_wigner_image():
    openfermion = pytest.importorskip("openfermion")
    h = two_body_operator(6)
    h += h.adjoint()
    expected = fsim.QubitOperator.from_openfermion(openfermion.jordan_wigner(h.to_openfermion()))
    assert h.to_qubit().isclose(expected) and len(h.to_qubit()) == len(expected)
