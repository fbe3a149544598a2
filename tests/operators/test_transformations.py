import math
import random

import numpy as np
import pytest
from hypothesis import given, settings
from scipy.linalg import expm

import fsim
from fsim import FermionOperator, MajoranaOperator, QubitOperator
from tests.support import dense
from tests.support.circuits import (
    ANY_ANGLE,
    CLIFFORD,
    FERMIONIC,
    PHASES,
    UNITARY,
    circuits,
    product_text,
    seeds,
    write,
)
from tests.support.dense import dagger
from tests.support.operators import KINDS, assert_matrix, matrix, random_terms

SPACE = dense.space(4)
on_modes = pytest.mark.parametrize("kind", [FermionOperator, MajoranaOperator])


def drawn(kind, seed, **options):
    h = kind(random_terms(kind, seed, **options))
    return h, matrix(h)


@on_modes
@settings(max_examples=60)
@given(
    seed=seeds,
    fermionic=circuits([*FERMIONIC, *PHASES[:3]], max_modes=3),
    braiding=circuits(UNITARY, max_modes=3).filter(lambda t: "q" not in t),
)
def test_tableaus_conjugate_operators_beyond_their_size_too(kind, seed, fermionic, braiding):
    h, a = drawn(kind, seed)
    for tableau, text in ((fsim.Tableau, fermionic), (fsim.MajoranaTableau, braiding)):
        u = SPACE.unitary(text)
        assert_matrix(tableau.from_circuit(text)(h), u @ a @ dagger(u))


def test_a_phase_turns_a_string_into_a_sum():
    image = fsim.Tableau.from_circuit("PHASE(0.3) 0")("g0*g2")
    assert image.isclose(MajoranaOperator({(0, 2): math.cos(0.3), (1, 2): math.sin(0.3)}))


@on_modes
@pytest.mark.parametrize(
    "kinds",
    [[*FERMIONIC, "phase"], UNITARY, [*UNITARY, *ANY_ANGLE, "parity_rot"]],
    ids=["fermionic", "clifford", "any"],
)
@settings(max_examples=30)
@given(seed=seeds)
def test_after_and_before_conjugate_by_a_circuit(kind, kinds, seed):
    text = write(seed, [*kinds, "loop"], 3, length=5) + "\nCPHASE(0.7) 0 2\nROT(-0.4) g0*g3*g4" * (
        "parity_rot" in kinds
    )
    (h, a), u = drawn(kind, seed), SPACE.unitary(text)
    assert_matrix(h.after(text), u @ a @ dagger(u))
    assert_matrix(h.before(text), dagger(u) @ a @ u)


@pytest.mark.parametrize("ending", ["", "\nROT(0.3) X0*Y2"])
@settings(max_examples=30)
@given(seed=seeds)
def test_a_qubit_operator_goes_through_qubit_gates(ending, seed):
    text = write(seed, ["qubit", "qubit", "qubit_pair"], 1, 3).split("\n", 1)[1] + ending
    (h, a), u = drawn(QubitOperator, seed), dense.space(0, 4).unitary(text)
    assert_matrix(h.after(text), u @ a @ dagger(u))


def test_a_long_string_is_not_expanded_where_no_gate_acts():
    h = FermionOperator(" ".join(f"n{p}" for p in range(80)))
    assert len(h.after("SINGLE(0.3) 79 80")) == 4


def test_what_cannot_be_conjugated_is_explained():
    with pytest.raises(fsim.NotSimulableError, match="line 2: .*unitary"):
        FermionOperator("n0").before("HALF 0\nM 0")
    with pytest.raises(ValueError, match="both modes and qubits"):
        MajoranaOperator("g0").after("CONTROL q0 0")
    for act in (
        fsim.Tableau(2),
        fsim.MajoranaTableau(2),
        lambda h: h.after("HALF 0"),
        fsim.Simulator(2).expectation,
    ):
        with pytest.raises(ValueError, match="to_majorana"):
            act(QubitOperator("Z0"))
    with pytest.raises(ValueError, match="one string"):
        FermionOperator("n0").rotated("1 [0^] + 1 [1^]", 0.3)


@pytest.mark.parametrize("hermitian", [False, True])
@given(seed=seeds)
def test_the_closed_form_holds_for_any_string_generator(hermitian, seed):
    (h, a), (f, b) = drawn(FermionOperator, seed), drawn(FermionOperator, seed + 1, count=1)
    theta = random.Random(seed).uniform(-4, 4)
    u = expm(theta * (1j * (b + dagger(b)) if hermitian else b - dagger(b)))
    assert_matrix(h.rotated(f, theta, hermitian), dagger(u) @ a @ u)


@settings(max_examples=40)
@given(seeds)
def test_the_closed_form_holds_for_sums_of_half_bodies(seed):
    (h, a), thetas = drawn(FermionOperator, seed), np.random.default_rng(seed).normal(size=3)
    u = expm(sum(theta * (dagger(low) - low) for theta, low in zip(thetas, SPACE.a, strict=False)))
    assert_matrix(h.rotated_by_half_bodies(thetas), dagger(u) @ a @ u)


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=40)
@given(seed=seeds)
def test_expectations_include_pending_phases(kind, seed):
    kinds = [name for name in CLIFFORD if name != "reset"]
    text = write(seed, kinds, 3, 2, max_bits=1) + "\n" + write(seed, [*FERMIONIC, *PHASES], 3, length=5)
    sim, space = fsim.Simulator(seed=seed), dense.space(4, 2)
    sim.do(text)
    state = space.branches(text)["".join(str(int(bit)) for bit in sim.record)]
    h = kind(random_terms(kind, seed, (0, 1) if kind is QubitOperator else (0, 1, 2, 3), count=12))
    expected = np.trace(state @ matrix(h, space)) / np.trace(state)
    assert sim.expectation(h) == pytest.approx(expected)
    assert sim.expectation(h + h.adjoint()) == pytest.approx(2 * expected.real)
    assert isinstance(sim.expectation(h + h.adjoint()), float)
    string = product_text(seed, 3, 2)
    assert sim.expectation(string) == pytest.approx(np.trace(state @ space.product(string)) / np.trace(state))
    assert sim.num_modes == 3


def test_a_term_under_many_phases_is_not_expanded():
    sim = fsim.Simulator()
    for p in range(0, 100, 2):
        sim.do(f"BRAID g{2 * p + 1} g{2 * p + 2}\nPHASE(0.1) {p} {p + 1}")
    assert sim.expectation(MajoranaOperator(tuple(range(0, 200, 2)), 3)) == pytest.approx(
        3 * math.cos(0.2) ** 50
    )


def test_the_kind_of_an_operators_text_is_told_by_its_terms():
    sim = fsim.Simulator()
    sim.do("HALF 0")
    assert sim.expectation("0.5 [n0]  # The energy.") == 0.5
    with pytest.raises(ValueError, match="to_majorana"):
        sim.expectation("Z0")
