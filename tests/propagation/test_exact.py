"""With no cutoff, `propagate` equals dense matrices."""

import math
import pickle
import random

import numpy as np
import pytest
import stim
from hypothesis import given, settings

import fsim
from fsim import FermionOperator, MajoranaOperator, QubitOperator
from fsim._language.gates import GATES, Trait
from fsim._language.holding import as_listing
from fsim._lowering.steps import steps_of
from fsim._operators.propagation import rules
from tests.support import dense
from tests.support.circuits import ANY_ANGLE, HERALDS, UNITARY, product_text, seeds, write
from tests.support.dense import dagger
from tests.support.operators import assert_matrix, matrix, random_terms

EVERYTHING = [
    *UNITARY,
    *ANY_ANGLE * 2,
    "parity_rot",
    "error",
    "channel",
    "depolarize",
    *HERALDS,
    "reset",
    "loop",
]


def heisenberg(space, text, operator):
    for name, args, targets in reversed(dense.unroll(text)):
        if name == "LOSS":
            a, n = space.a[int(targets[0])], space.n[int(targets[0])]
            branches = [(args[0], a, ""), (1, space.identity - n + math.sqrt(1 - args[0]) * n, "")]
        else:
            branches = space.outcomes(name, args, targets, "")
        operator = sum(chance * dagger(kraus) @ operator @ kraus for chance, kraus, _ in branches)
    return operator


def assert_exact(h, text, space):
    result, expected = fsim.propagate(h, text), heisenberg(space, text, matrix(h, space))
    assert_matrix(result.operator, expected, space)
    assert result.value == pytest.approx(expected[0, 0], abs=1e-10)
    assert result.discarded_norm == 0


@pytest.mark.parametrize("kind", [FermionOperator, MajoranaOperator])
@settings(max_examples=60)
@given(seed=seeds)
def test_any_operator_on_modes_goes_through_gates_noise_and_loops(kind, seed):
    text = write(seed, EVERYTHING, 3, length=8) + "\nCPHASE(-0.7) 0 2\nROT(0.4) g4*g0*g3"
    assert_exact(kind(random_terms(kind, seed, count=8)), text, dense.space(4))


@settings(max_examples=40)
@given(seed=seeds)
def test_a_qubit_operator_goes_through_qubit_gates_and_noise(seed):
    rng, lines = random.Random(seed), write(seed, ["qubit", "qubit_pair"], 1, 3).splitlines()[1:]
    lines += [
        "ROT(0.3) X0*Y2 !q1",
        "ROT(-1.1) Y1 Z2*Y0*X1",
        "DEPOLARIZE2(0.1) q0 q2",
        "R q1",
        "ERROR(0.2) Y0",
    ]
    rng.shuffle(lines)
    assert_exact(
        QubitOperator(random_terms(QubitOperator, seed, count=8)), "\n".join(lines), dense.space(0, 4)
    )


@settings(max_examples=80)
@given(seed=seeds)
def test_values_are_exact_on_modes_and_qubits_together(seed):
    space, string = dense.space(2, 2), product_text(seed, 2, 2)
    # These leave no string with the value zero, so that no wrong sign can hide.
    start = "\n".join(f"ROT({0.3 + k / 7}) {product_text(k, 2, 2)}" for k in range(25))
    text = start + "\n" + write(seed, EVERYTHING, 2, 2, length=6)
    expected = heisenberg(space, text, space.product(string))[0, 0]
    assert fsim.propagate(fsim.MajoranaString(string), text).value == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("chance", [0, 0.3, 1])
@settings(max_examples=10)
@given(seed=seeds)
def test_loss_has_its_kraus_operators_on_even_and_odd_strings(chance, seed):
    text = f"SINGLE(0.4) 0 1\nLOSS({chance}) 1 0 1\nPAIR(0.7) 1 2\nLOSS(0.2) 2 3"
    assert_exact(MajoranaOperator(random_terms(MajoranaOperator, seed, count=30)), text, dense.space(4))


def test_a_table_that_grows_in_the_middle_of_gates_stays_exact():
    text = write(5, ["free_two_mode", "free_half", "free_rot", "braid4", "cphase"], 5, length=60)
    assert_exact(MajoranaOperator("g0*g5*g6"), f"R 0 3\n{text}\nR 1\n{text}", dense.space(5))


def test_resets_alone_can_outgrow_the_table():
    h = MajoranaOperator(tuple(range(20)))
    result = fsim.propagate(MajoranaOperator("g0"), "R " + " ".join(map(str, range(1, 11))))
    parities = math.prod(MajoranaOperator((2 * p, 2 * p + 1)) for p in range(1, 11))
    assert result.operator == MajoranaOperator("g0") * parities
    assert fsim.propagate(h, "R " + " ".join(map(str, range(10)))).operator == MajoranaOperator(())


def test_a_long_free_evolution_on_many_modes_follows_the_single_particle_matrix():
    modes, rng = 150, np.random.default_rng(2)
    circuit, orbital = fsim.Circuit(), np.eye(modes)
    for _ in range(3000):
        (p, q), angle = rng.choice(modes, 2, replace=False), rng.choice([rng.normal(), math.pi / 2])
        circuit.append("SINGLE", [p, q], angle)
        orbital[[p, q]] = [[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]] @ orbital[
            [p, q]
        ]
    lowered = [FermionOperator({((q, 0),): orbital[p, q] for q in range(modes)}) for p in (7, 90)]
    assert fsim.propagate("7^ 90", circuit).operator.isclose(lowered[0].adjoint() * lowered[1])


def test_cliffords_keep_the_number_of_terms_and_agree_with_stim():
    tableau = stim.Circuit()
    rng = random.Random(1)
    for _ in range(1500):
        tableau.append(rng.choice(["H", "S", "CX", "CZ", "S_DAG", "Y"]), rng.sample(range(70), 2))
    h = QubitOperator("1 [X0] + 2 [Y3 Z69] + 3 [Z5]")
    expected = {}
    for key, value in h.terms.items():
        image = (stim.PauliString(70) * stim.PauliString("*".join(f"{p}{k}" for k, p in key))).before(tableau)
        expected[tuple((k, "IXYZ"[p]) for k, p in enumerate(image) if p)] = value * image.sign
    assert fsim.propagate(h, fsim.Circuit.from_stim(tableau)).operator.terms == expected


def test_a_local_operator_on_a_million_modes_costs_its_light_cone():
    def brickwork(modes):
        circuit = fsim.Circuit()
        for layer in range(4):
            circuit.append("SINGLE" if layer % 2 else "PAIR", np.arange(layer % 2, modes - layer % 2), 0.3)
        circuit.append("CPHASE", np.arange(modes), 0.5)
        circuit.append("DEPOLARIZE1", np.arange(modes), 0.01)
        return circuit

    wide, narrow = fsim.propagate("n500004", brickwork(10**6)), str(brickwork(10))
    assert wide.value == pytest.approx(fsim.propagate("n4", narrow).value)
    assert wide.value > 0.1 and len(wide.operator) < 200


def test_a_string_that_travels_far_gives_back_the_sites_behind_it():
    circuit = fsim.Circuit()
    circuit.append("FSWAP", np.repeat(np.arange(3001), 2)[1:-1])
    assert fsim.propagate("3000^", circuit).operator == FermionOperator("0^")


def test_an_operator_on_very_many_sites_is_the_sum_of_its_terms():
    modes, circuit = 6000, fsim.Circuit()
    circuit.append("HALF", range(0, modes, 2))
    circuit.append("SINGLE", range(modes), 0.3)
    result = fsim.propagate(FermionOperator({((p, "n"),): p % 2 + 1 for p in range(modes)}), circuit)
    assert result.value == pytest.approx(modes / 2 * (1 + math.sin(0.3) ** 2))
    assert len(result.operator) == 1 + 2 * modes


def test_long_loops_cost_nothing_if_they_fold_or_miss_the_operator():
    text = "REPEAT 100000000001 {\nFSWAP 0 1\n}\nREPEAT 100000000000 {\nSINGLE(0.1) 2 3\n}"
    assert fsim.propagate("n0", text).operator == FermionOperator("n1")


def test_a_circuit_and_its_inverse_leave_no_rounding_behind():
    circuit = fsim.Circuit("SINGLE(1e-6) 0 1\nCPHASE(-0.3) 1 2\nPAIR_H(2.5) 0 2")
    assert list(fsim.propagate("g0*g3", circuit + circuit.inverse()).operator.terms) == [(0, 3)]


def test_the_value_is_a_float_just_for_a_hermitian_operator():
    assert type(fsim.propagate("1 [0^ 1] + 1 [1^ 0]", "HALF(0.3) 0 1").value) is float
    assert type(fsim.propagate("0^ 1", "HALF(0.3) 0 1").value) is complex
    assert fsim.propagate(FermionOperator(), "HALF 0").operator == FermionOperator()
    assert fsim.propagate(QubitOperator((), 2), "").operator == QubitOperator((), 2)


def test_a_result_on_modes_and_qubits_has_a_value_and_no_operator():
    result = pickle.loads(pickle.dumps(fsim.propagate("n0", "ROT(0.3) X0\nCONTROL q0 g0")))
    assert result.value == pytest.approx(math.sin(0.3) ** 2)
    with pytest.raises(ValueError, match="both modes and qubits"):
        _ = result.operator


def test_a_result_can_be_pickled():
    result = fsim.propagate("0^ 1", "SINGLE(0.3) 1 2\nCPHASE(0.01) 0 1", atol=0.002)
    copy = pickle.loads(pickle.dumps(result))
    assert (copy.operator, copy.value, copy.discarded_norm) == (
        result.operator,
        result.value,
        result.discarded_norm,
    )


@pytest.mark.parametrize(
    "text, cause",
    [
        ("HALF 0\nM 5\nMR 0", "measurement"),
        ("REPEAT 3 {\nMR 0\n}\nM 0", "measurement"),
        ("HERALDED_ERASE(0.1) 0\nCONTROL rec[-1] g0", "reads the record"),
    ],
)
def test_the_first_measurement_or_feedback_is_refused_by_its_line(text, cause):
    with pytest.raises(fsim.NotSimulableError, match=f"line 2: .*{cause}") as caught:
        fsim.propagate("n0", text)
    assert caught.value.line == 2


def test_a_channel_with_no_rule_is_refused_by_its_line(monkeypatch):
    monkeypatch.delitem(rules._CHANNELS, "ERROR")
    with pytest.raises(fsim.NotSimulableError, match="line 2: .*no rule.*ERROR"):
        fsim.propagate("n0", "TICK\nERROR(0.1) g0")


def test_only_measurements_have_no_rule():
    listing = as_listing("CHANNEL(0.1, 0.1) g0 g1")
    table = steps_of(listing).table
    acting = [gate for gate in GATES if gate.has(Trait.ACTS)]
    assert [g.name for g in acting if rules.actions_of(g, table, listing, True) is None] == ["M", "MR"]


def test_a_jordan_wigner_image_is_not_taken_for_an_operator_on_modes():
    with pytest.raises(ValueError, match="to_majorana"):
        fsim.propagate("Z0", "HALF 0")


@settings(max_examples=30)
@given(seed=seeds)
def test_before_leaves_ladder_operators_on_the_modes_between_the_gates(seed):
    text, space = "SINGLE(0.3) 1 3\nHALF(0.2) 3\nCPHASE(0.4) 1 3\nFSWAP 3 1", dense.space(5)
    h, u = FermionOperator(random_terms(FermionOperator, seed, range(5), count=12)), space.unitary(text)
    assert_matrix(h.before(text), dagger(u) @ matrix(h, space) @ u, space)


def test_before_takes_two_trotter_steps_on_a_small_lattice():
    bonds = [(0, 1), (2, 3), (0, 2), (1, 3)]
    hops = " ".join(f"{2 * i + spin} {2 * j + spin}" for i, j in bonds for spin in (0, 1))
    text, space = f"REPEAT 2 {{\nSINGLE_H(0.2) {hops}\nCPHASE(-0.8) 0 1 2 3 4 5 6 7\n}}", dense.space(8)
    u = space.unitary(text)
    found = FermionOperator("n0").before(text).to_sparse(8).toarray()
    np.testing.assert_allclose(found, dagger(u) @ space.n[0] @ u, atol=1e-9)
