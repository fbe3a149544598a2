"""Circuits from matrices, checked against dense matrices, and on many modes against the rotated covariance."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from scipy.stats import ortho_group, unitary_group

import fsim
from tests.support import dense

orbital, majorana = fsim.Circuit.from_orbital_rotation, fsim.Circuit.from_majorana_rotation


def givens(size, p, q, angle):
    matrix = np.eye(size)
    matrix[np.ix_([p, q], [p, q])] = [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]
    return matrix


def signed_permutation(size, seed, units=(1, -1)):
    rng = np.random.default_rng(seed)
    return np.eye(size)[rng.permutation(size)] * rng.choice(units, size)


def near_identity(size, scale, seed):
    generator = np.random.default_rng(seed).normal(size=(size, size))
    return scipy.linalg.expm(scale * (generator - generator.T))


def real_matrices(size):
    for seed in range(3):
        dense_matrix, permutation = ortho_group.rvs(size, random_state=seed), signed_permutation(size, seed)
        yield from (dense_matrix, dense_matrix * ([-1] + [1] * (size - 1)), permutation)
        yield permutation @ givens(size, 0, size - 1, 0.3) @ signed_permutation(size, seed + 5)
        yield from (permutation @ near_identity(size, scale, seed) for scale in (1e-5, 1e-10, 1e-13, 1e-16))
    yield from (np.eye(size), -np.eye(size), np.eye(size)[::-1], np.diag([1] * (size - 1) + [-1]))


def complex_matrices(size):
    yield from (unitary_group.rvs(size, random_state=seed) for seed in range(3))
    yield scipy.linalg.dft(size, "sqrtn")
    yield from (matrix * np.exp(1j * np.arange(size)) for matrix in real_matrices(size))


def assert_rotates(circuit, generators, matrix, space):
    unitary = space.unitary(circuit)
    for column, generator in zip(matrix.T, generators, strict=True):
        expected = np.tensordot(column, generators, 1)
        np.testing.assert_allclose(unitary @ generator @ dense.dagger(unitary), expected, atol=1e-11, rtol=0)
    return unitary


@pytest.mark.parametrize("size", [2, 3, 4, 5])
def test_an_orbital_rotation_moves_the_creators_and_fixes_the_vacuum(size):
    space = dense.space(size)
    for u in [*real_matrices(size), *complex_matrices(size)]:
        circuit = orbital(u)
        unitary = assert_rotates(circuit, [dense.dagger(a) for a in space.a], u, space)
        assert abs(unitary[0, 0] - 1) < 1e-12
        assert circuit.num_modes == size
        assert circuit.count_ops().get("SINGLE", 0) <= size * (size - 1) // 2
        assert set(circuit.count_ops()) <= {"SINGLE", "PHASE", "TICK"}
        assert fsim.Circuit(str(circuit)) == circuit


@pytest.mark.parametrize("modes", [1, 2, 3, 4])
def test_a_majorana_rotation_of_either_determinant_moves_the_majoranas(modes):
    space = dense.space(modes)
    for o in real_matrices(2 * modes):
        circuit = majorana(o)
        assert_rotates(circuit, space.g, o, space)
        assert circuit.num_modes == modes
        assert (circuit + "M 0").compile_sampler().engine in ("permutation", "pairing", "gaussian")


def test_a_rotation_of_majoranas_that_conserves_particles_is_an_orbital_rotation():
    u, space = unitary_group.rvs(3, random_state=1), dense.space(3)
    o = np.kron(u.real, np.eye(2)) + np.kron(u.imag, [[0, -1], [1, 0]])
    assert majorana(o) == orbital(u)
    assert_rotates(majorana(o), space.g, o, space)


def test_one_mode_gets_a_phase_and_none_an_empty_circuit():
    assert str(orbital([[1j]])) == "PHASE(pi/2) 0\nTICK"
    assert orbital(np.eye(0)) == majorana(np.eye(0)) == fsim.Circuit()


@pytest.mark.parametrize("group", [ortho_group, unitary_group])
def test_many_modes_give_the_slater_determinant_in_a_brickwork(group):
    u, sim = group.rvs(120, random_state=3), fsim.Simulator()
    circuit = orbital(u)
    sim.do("HALF " + " ".join(map(str, range(50))) + circuit)
    assert sim.engine == "gaussian"
    np.testing.assert_allclose(sim.one_body_density(), u[:, :50].conj() @ u[:, :50].T, atol=1e-11)
    hops = [line.targets for line in circuit if line.name == "SINGLE"]
    assert {int(q) - int(p) for p, q in hops} == {1}
    assert circuit.depth() <= (2 if group is unitary_group else 1) * 120 + 1


def test_many_majoranas_rotate_the_covariance_of_the_vacuum():
    o, sim = ortho_group.rvs(120, random_state=4), fsim.Simulator(60)
    o[0] *= -np.linalg.det(o)
    vacuum, circuit = sim.covariance(), majorana(o)
    sim.do(circuit)
    assert sim.engine == "gaussian"
    np.testing.assert_allclose(sim.covariance(), o @ vacuum @ o.T, atol=1e-11)
    assert circuit.depth() <= 3 * 60 + 5


def test_a_signed_permutation_gives_a_shallow_clifford_circuit():
    u = signed_permutation(40, 1, (1, -1, 1j, -1j))
    circuit = orbital(u @ near_identity(40, 1e-16, 0))
    assert circuit.depth() == 3
    assert circuit == circuit.nearest_clifford()
    tableau = fsim.Tableau.from_circuit(circuit)
    for q, p in np.argwhere(u):
        assert tableau(fsim.FermionOperator(f"{p}^")).isclose(fsim.FermionOperator(f"{q}^", u[q, p]))
    o = signed_permutation(40, 2)
    images = fsim.MajoranaTableau.from_circuit(majorana(o))
    for k, j in np.argwhere(o):
        assert images(fsim.MajoranaOperator(f"g{j}")) == fsim.MajoranaOperator(f"g{k}", o[k, j])


def test_modes_that_do_not_mix_need_no_gates_between_them():
    assert orbital(np.eye(300)).count_ops() == majorana(np.eye(600)).count_ops() == {"PHASE": 1, "TICK": 1}
    assert orbital(scipy.sparse.csr_array(givens(300, 0, 299, 0.3))).count_ops()["SINGLE"] == 1
    both_spins = orbital(np.kron(ortho_group.rvs(10, random_state=0), np.eye(2)))
    assert (both_spins.count_ops()["SINGLE"], both_spins.depth()) == (2 * 45, 11)
    banded = np.eye(40)
    for p in [*range(0, 39, 2), *range(1, 39, 2)]:
        banded = givens(40, p, p + 1, 0.1 + p) @ banded
    assert orbital(banded).count_ops()["SINGLE"] == 39


def test_a_tiny_rotation_is_kept():
    (line, _) = orbital(givens(2, 0, 1, 1e-11))
    assert line.args[0] == pytest.approx(1e-11, rel=1e-6, abs=0)


def test_the_matrix_is_left_as_it_was():
    u = signed_permutation(4, 0) @ givens(4, 0, 1, 0.3)
    before = u.copy()
    orbital(u), majorana(u)
    np.testing.assert_array_equal(u, before)


@pytest.mark.parametrize(
    ("build", "matrix", "error", "words"),
    [
        (orbital, np.diag([1, 1.25j]), ValueError, "not unitary: its distance .* is 0.25 "),
        (orbital, np.zeros((2, 2)), ValueError, "distance .* is 1 "),
        (orbital, np.diag([1, 1 + 1e-6]), ValueError, "is 1e-06 "),
        (orbital, np.diag([1, 1e200]), ValueError, r"is 1e\+200 "),
        (majorana, np.diag([1, 0.5]), ValueError, "not orthogonal: its distance .* is 0.5 "),
        (majorana, np.diag([1, 1j]), ValueError, r"not real .*o\[1, 1\]"),
        (majorana, np.eye(3), ValueError, "3 rows, and needs an even number"),
        (orbital, np.eye(4)[:, :2], ValueError, r"shape \(4, 2\)\. To fill some orbitals"),
        (orbital, [1, 0], ValueError, "square"),
        (orbital, [[1, 0], [0, np.nan]], ValueError, r"u\[1, 1\] is nan"),
        (orbital, [[1, 0], [0]], TypeError, "matrix of numbers"),
        (orbital, "1", TypeError, "matrix of numbers"),
        (majorana, None, TypeError, "matrix of numbers"),
    ],
)
def test_a_bad_matrix_is_refused_with_the_cause(build, matrix, error, words):
    with pytest.raises(error, match=words):
        build(matrix)
