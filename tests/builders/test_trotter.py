"""Trotter circuits against the exponential of the dense Hamiltonian."""

import itertools
from functools import reduce

import numpy as np
import openfermion
import pytest
from scipy.linalg import expm

import fsim
from tests.support import dense
from tests.support.checks import DATA

trotter = fsim.Circuit.trotter
SPACE, QUBITS = dense.space(5), dense.space(0, 5)
FORMS = {"fermion": lambda h: h, "majorana": lambda h: h.to_majorana(), "qubit": lambda h: h.to_qubit()}

CONSERVING = [
    "n0",
    "h4",
    "n1 n3",
    "n0 n2 h3",
    "0^ 1",
    "3^ 1",
    "2^ 4",
    "0^ 4 n2",
    "1^ 2 n0 n4",
    "0^ 1^ 2 3",
    "4^ 1^ 2 0",
]
CONSERVING += ["0^ 3^ 2 4 n1", "1^ 3^ 2 0"]
EVEN = ["0^ 1^", "4 2", "0^ 3^ n1", "0^ 1^ 2^ 3", "0^ 1^ 2^ 4^"]
ODD = ["0^", "1", "2^", "4^", "3^ n1", "0^ 1^ 3", "2 3 4"]


def matrix_of(term, space=SPACE):
    def letter(word):
        mode = int(word.strip("nh^"))
        if word[0] in "nh":
            return space.n[mode] if word[0] == "n" else space.identity - space.n[mode]
        return dense.dagger(space.a[mode]) if "^" in word else space.a[mode]

    return reduce(np.matmul, map(letter, term.split()))


def hamiltonian(terms, coefficients, space=SPACE):
    """The sum of the terms and their adjoints, as an operator and as a matrix."""
    pairs = list(zip(terms, coefficients, strict=False))
    h = sum(fsim.FermionOperator(term, c) for term, c in pairs)
    matrix = sum(c * matrix_of(term, space) for term, c in pairs)
    return h + h.adjoint(), matrix + dense.dagger(matrix)


def random_hamiltonian(terms, seed=0):
    return hamiltonian(terms, np.random.default_rng(seed).normal(size=(len(terms), 2)) @ [0.5, 0.5j])


def unitary_of(circuit):
    space = QUBITS if circuit.num_qubits else SPACE
    (first, *others) = circuit
    if isinstance(first, fsim.CircuitRepeatBlock) and not others:
        return np.linalg.matrix_power(space.unitary(first.body), first.repeat_count)
    return space.unitary(circuit)


def distance(actual, expected):
    overlap = np.vdot(expected, actual)
    return np.linalg.norm(actual - expected * overlap / abs(overlap), 2)


def gates_of(circuit):
    return {name: count for name, count in circuit.count_ops().items() if name != "TICK"}


@pytest.mark.parametrize("coefficient", [0.7, -0.4j, 0.3 + 0.5j, -0.6 + 0.2j])
def test_one_term_with_its_adjoint_has_no_error(coefficient):
    doubles = [f"{p}^ {q}^ {r} {s}" for p, q, r, s in itertools.permutations([0, 1, 3, 4])]
    for term in [*CONSERVING, *EVEN, *ODD, *doubles]:
        h, matrix = hamiltonian([term], [coefficient])
        if len(h):
            assert distance(unitary_of(trotter(h, 0.9)), expm(-0.9j * matrix)) < 1e-12, term


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("terms", [CONSERVING, CONSERVING[:6] + EVEN, ODD[:4], ODD + EVEN[:2] + ["n1"]])
def test_the_error_falls_at_the_stated_order(terms, form, order):
    h, matrix = random_hamiltonian(terms)
    coarse, fine = (
        distance(unitary_of(trotter(FORMS[form](h), -0.8, steps, order)), expm(0.8j * matrix))
        for steps in (50, 100)
    )
    assert coarse / fine == pytest.approx(2**order, rel=0.03)


def test_odd_terms_on_different_modes_reach_order_two():
    h, matrix = hamiltonian(["0^", "1^", "2^", "4^"], [0.5, 0.5, 0.3j, 0.5])
    assert trotter(h, 1).depth() == 1
    coarse, fine = (distance(unitary_of(trotter(h, 1, steps, 2)), expm(-1j * matrix)) for steps in (20, 40))
    assert coarse / fine == pytest.approx(4, rel=0.03)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("form", FORMS)
def test_a_long_step_conserves_the_particles(form, order):
    h, _ = random_hamiltonian(CONSERVING, seed=1)
    unitary, number = unitary_of(trotter(FORMS[form](h), 2.5, order=order)), sum(SPACE.n)
    np.testing.assert_allclose(unitary @ number, number @ unitary, atol=1e-12)


def test_a_step_conserves_the_particles_in_another_encoding():
    h, _ = random_hamiltonian(CONSERVING, seed=2)
    number = sum(fsim.FermionOperator(f"n{p}") for p in range(5))
    h, number = (each.to_qubit(encoding="bravyi_kitaev", num_modes=5) for each in (h, number))
    assert number.after(trotter(h, 2.5)).isclose(number)


@pytest.mark.parametrize("form", ["fermion", "majorana"])
def test_a_complex_three_body_term_is_exact_or_at_least_conserves_the_particles(form):
    space = dense.space(6)
    h, matrix = hamiltonian(["0^ 2^ 5^ 1 3 4"], [0.4 + 0.9j], space)
    unitary, number = space.unitary(trotter(FORMS[form](h), 1.0)), sum(space.n)
    np.testing.assert_allclose(unitary @ number, number @ unitary, atol=1e-12)
    assert form == "majorana" or distance(unitary, expm(-1j * matrix)) < 1e-12


@pytest.mark.parametrize(
    ("term", "coefficient", "gate"),
    [
        ("n2", 1, "PHASE"),
        ("n0 n2", 1, "CPHASE"),
        ("1^", 1, "HALF_H"),
        ("1^", 1j, "HALF"),
        ("2^ 0", 1, "SINGLE_H"),
        ("2^ 0", 1j, "SINGLE"),
        ("2^ 0^", 1, "PAIR_H"),
        ("2 0", 1j, "PAIR"),
        ("3^ 1^ 0 2", 1, "DOUBLE_H"),
        ("3^ 0^ 1 2", 1j, "DOUBLE"),
    ],
)
def test_a_term_that_is_a_gate_becomes_that_gate(term, coefficient, gate):
    h, _ = hamiltonian([term], [coefficient])
    assert gates_of(trotter(h, 0.3)) == gates_of(trotter(str(h), 0.3, order=2)) == {gate: 1}
    assert gates_of(trotter(h.to_majorana(), 0.3)) == {"ROT" if "HALF" in gate else gate: 1}


@pytest.mark.parametrize("string", ["g1*g2", "g0*g1*g2*g3", "g0*g2*g4*g7", "g3*g0*g1", "X0*Y3"])
def test_a_lone_string_is_one_rotation(string):
    for h in (string, fsim.MajoranaString(string)):
        assert gates_of(trotter(h, 0.3)) == {"ROT": 1}
        space = QUBITS if "X" in string else SPACE
        assert distance(unitary_of(trotter(h, 0.3)), expm(-0.3j * space.product(string))) < 1e-12


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("width", [4, 8])
def test_a_hubbard_step_has_the_least_depth_at_any_size(width, periodic):
    h = fsim.FermionOperator.from_openfermion(
        openfermion.fermi_hubbard(width, width, 1, 4, periodic=periodic)
    )
    step, bonds = trotter(h, 0.125), 4 * width * (width - (not periodic))
    assert step.count_ops() == {"SINGLE_H": bonds, "CPHASE": width**2, "TICK": 5}
    assert (step.depth(), trotter(h, 0.125, order=2).depth()) == (5, 9)
    assert trotter(h.to_majorana(), 0.125) == step
    assert trotter(h, 0.125 * 10**6, 10**6) == step * 10**6


def test_a_molecule_follows_the_exact_evolution():
    molecule = fsim.read_fcidump(DATA / "molecules" / "h2.fcidump")
    h, sim = molecule.hamiltonian, fsim.Simulator()
    circuit = trotter(h, 2, 40, 2)
    assert set(gates_of(circuit)) == {"PHASE", "CPHASE", "DOUBLE_H"}
    sim.do("HALF 0 1" + circuit)
    exact = expm(-2j * h.to_sparse().toarray())[:, 0b1100]
    assert 1 - abs(np.vdot(exact, sim.state_vector())) < 1e-7


@pytest.mark.parametrize(
    "h", ["0^ 1", "1j [g0*g1]", "1j [X0]", "1j [] + 1 [n0]", "1e9 [] + 1 [n0] + 1e-6 [0^ 1]"]
)
def test_an_operator_that_is_not_hermitian_is_refused(h):
    with pytest.raises(ValueError, match=r"not Hermitian.* has the term"):
        trotter(h, 1)


def test_rounding_error_and_holes_are_no_reason_to_refuse():
    assert gates_of(trotter("1 [0^ 1] + 1.00000000000003 [1^ 0] + 1e-15j [n0]", 1)) == {"SINGLE_H": 1}
    assert gates_of(trotter("1 [0^ 1 h2] + 1 [0^ 1 n2] + 1 [1^ 0]", 1)) == {"SINGLE_H": 1}


@pytest.mark.parametrize("kind", [fsim.FermionOperator, fsim.MajoranaOperator, fsim.QubitOperator])
def test_a_constant_gives_an_empty_circuit(kind):
    assert trotter(kind(), 1, 5) == trotter(kind("", 3), 1, 5, 2) == fsim.Circuit()


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        (("n0", 1j), TypeError, "time must be a real number"),
        (("n0", np.inf), ValueError, "time must be finite"),
        (("n0", 1, 0), ValueError, "steps must be at least 1"),
        (("n0", 1, 2.5), TypeError, "steps must be an integer"),
        (("n0", 1, 1, 4), ValueError, "order must be 1 or 2"),
        (("n0", 1, 1, 0), ValueError, "order must be 1 or 2"),
        (("1e300 [n0]", 1e300), ValueError, "not finite"),
        (("n0", 1, 10**13), fsim.LimitError, "10\\^12"),
        ((openfermion.FermionOperator("0^ 0"), 1), TypeError, "from_openfermion"),
    ],
)
def test_bad_arguments_are_refused(arguments, error, words):
    with pytest.raises(error, match=words):
        trotter(*arguments)


def test_angles_too_small_to_hold_get_a_warning_once_they_add_up():
    with pytest.warns(UserWarning, match="add up to 0.0001") as caught:
        trotter("1 [n0] + 1e-4 [n1]", 1, 10**9)
    assert caught[0].filename == __file__
