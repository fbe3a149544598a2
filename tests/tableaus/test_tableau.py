import math
import pickle
from collections import Counter

import numpy as np
import pytest
import stim
from hypothesis import given
from hypothesis import strategies as st

import fsim
from tests.support import dense
from tests.support.checks import CASES, assert_rates
from tests.support.circuits import FERMIONIC, circuits, product_text, seeds, write

with_phases = circuits([*FERMIONIC, "phase", "t", "loop"])


def unitary(text, modes=None):
    return dense.space(modes or dense.sizes(text)[0]).unitary(text)


@pytest.mark.parametrize("case", CASES["tableaus"], ids=range(len(CASES["tableaus"])))
def test_known_tableaus_match(case):
    tableau = fsim.Tableau.from_circuit(case["circuit"])
    assert tableau.permutation.tolist() == case["permutation"]
    assert tableau.signs.tolist() == case["signs"]
    np.testing.assert_allclose(tableau.phases, case["phases"], atol=1e-7)
    occupations, amplitude = tableau.apply_to_fock_state(case["input"])
    assert "".join(map(str, occupations)) == case["output"]
    assert amplitude == pytest.approx(complex(*case["amplitude"]), abs=1e-7)


@given(with_phases)
def test_the_matrix_is_exact_with_its_global_phase(text):
    np.testing.assert_allclose(fsim.Tableau.from_circuit(text).to_unitary_matrix(), unitary(text), atol=1e-9)


@given(seeds)
def test_long_lines_of_gates_with_no_angles_keep_the_global_phase(seed):
    rng, lines = np.random.default_rng(seed), []
    names = ["HALF", "HALF_H", "PHASE", "SINGLE", "SINGLE_H", "PAIR", "PAIR_H", "FSWAP"]
    for name in rng.choice(names, 12):
        modes = np.concatenate([rng.permutation(4) for _ in range(rng.integers(1, 4))])
        lines.append(f"{name} {' '.join(map(str, modes))}")
    tableau = fsim.Tableau.from_circuit("\nTICK\n".join(lines))
    np.testing.assert_allclose(tableau.to_unitary_matrix(), unitary("\n".join(lines)), atol=1e-9)


@given(with_phases)
def test_the_canonical_form_is_phases_after_a_signed_permutation(text):
    tableau, space = fsim.Tableau.from_circuit(text), dense.space(dense.sizes(text)[0])
    assert ((tableau.phases >= 0) & (tableau.phases < math.pi / 2)).all()
    s = dense.exp_i(-sum(phase * n for phase, n in zip(tableau.phases, space.n, strict=True))) @ unitary(text)
    for g, image, sign in zip(space.g, tableau.permutation, tableau.signs, strict=True):
        np.testing.assert_allclose(s @ g @ s.conj().T, sign * space.g[image], atol=1e-9)


@given(with_phases, with_phases, st.integers(-9, 9))
def test_products_and_powers_of_any_sizes_keep_the_global_phase(first, second, exponent):
    t, u = fsim.Tableau.from_circuit(first), fsim.Tableau.from_circuit(second)
    modes = max(len(t), len(u))
    np.testing.assert_allclose(
        t.then(u).to_unitary_matrix(), unitary(second, modes) @ unitary(first, modes), atol=1e-9
    )
    np.testing.assert_allclose(
        (t * u).to_unitary_matrix(), unitary(first, modes) @ unitary(second, modes), atol=1e-9
    )
    np.testing.assert_allclose(
        (t**exponent).to_unitary_matrix(), np.linalg.matrix_power(unitary(first), exponent), atol=1e-8
    )
    np.testing.assert_allclose(t.inverse().to_unitary_matrix(), unitary(first).conj().T, atol=1e-9)


@given(seeds, st.integers(1, 4))
def test_synthesis_gives_the_same_unitary(seed, modes):
    tableau = fsim.Tableau.random(modes, seed).then(
        fsim.Tableau.from_circuit(write(seed, [*FERMIONIC, "phase"], modes))
    )
    circuit = tableau.to_circuit()
    assert circuit.num_modes == modes
    np.testing.assert_allclose(unitary(circuit, modes), tableau.to_unitary_matrix(), atol=1e-9)
    assert fsim.Tableau.from_circuit(str(circuit)) == tableau == pickle.loads(pickle.dumps(tableau))


@given(circuits(FERMIONIC, max_modes=3), seeds)
def test_strings_are_conjugated_beyond_the_tableau_too(text, seed):
    space, string = dense.space(4, 1), product_text(seed, 4, 1)
    u = space.unitary(text)
    image = fsim.Tableau.from_circuit(text)(string)
    np.testing.assert_allclose(space.product(image), u @ space.product(string) @ u.conj().T, atol=1e-9)


@pytest.mark.parametrize("modes", [31, 32, 33, 63, 64, 65, 129, 300])
def test_stim_finds_the_same_tableau(modes):
    circuit = fsim.Circuit(write(modes, [*FERMIONIC, "loop"], modes, length=150))
    assert fsim.Tableau.from_circuit(circuit).to_stim() == stim.Tableau.from_circuit(circuit.to_stim())


@pytest.mark.parametrize("modes", [63, 64, 65, 4097, 270_000])
def test_the_sign_of_many_flips_is_that_of_their_order(modes):
    generator = np.random.default_rng(modes)
    for _ in range(5):
        flips = np.append(generator.integers(modes, size=400), modes - 1)
        circuit = fsim.Circuit()
        circuit.append("HALF_H", flips)
        occupied, sign = np.zeros(modes, int), 1
        for mode in flips:  # HALF_H is i g(2p), which counts the particles below p.
            sign *= 1j * (-1) ** int(occupied[:mode].sum())
            occupied[mode] ^= 1
        occupations, amplitude = fsim.Tableau.from_circuit(circuit).apply_to_fock_state(np.zeros(modes, int))
        assert (occupations == occupied).all()
        assert amplitude == sign


def test_a_trillion_steps_are_raised_to_a_power_without_drift():
    loop = "REPEAT 1000000 {\nREPEAT 999996 {\nPHASE(pi/6) 0\n}\n}\nPHASE(pi/6) 0 0 0"
    tableau = fsim.Tableau.from_circuit(loop)
    assert tableau == fsim.Tableau.from_circuit("PHASE(pi/2) 0")
    assert tableau.phases.tolist() == [0]


def test_equality_ignores_the_global_phase_and_extends_the_smaller_side():
    of = fsim.Tableau.from_circuit
    assert of("HALF(pi) 0") == fsim.Tableau(5)
    assert of("HALF 0") == of("HALF 0", num_modes=3) != of("HALF_H 0")
    assert of("PHASE(0.1) 0\nPHASE(0.2) 0") == of("PHASE(0.3) 0") != of("PHASE(0.30000001) 0")
    assert of("HALF 0")("g2") == fsim.MajoranaString("-g2")


def test_random_tableaus_are_uniform():
    draws = [fsim.Tableau.random(2, seed, majorana_clifford=True) for seed in range(5000)]
    counts = Counter((*t.permutation, *t.signs) for t in draws)
    assert len(counts) == 2 * 8**2
    assert_rates(list(counts.values()), len(draws), 1 / 128)
    assert not any(t.phases.any() for t in draws)
    phases = fsim.Tableau.random(20_000, 1).phases
    assert_rates(np.histogram(phases, 10, (0, math.pi / 2))[0], len(phases), 0.1)


@pytest.mark.parametrize("line", ["BRAID g1 g2", "HALF(pi/4) 0", "SINGLE(0.3) 0 1", "H q0"])
def test_other_gates_are_refused_by_line(line):
    with pytest.raises(fsim.NotSimulableError, match="line 2: this is no fermionic Clifford"):
        fsim.Tableau.from_circuit(f"HALF 0\n{line}")


def test_bad_requests_say_why():
    tableau = fsim.Tableau.from_circuit("PHASE(0.3) 1")
    with pytest.raises(fsim.NotSimulableError, match="phase 0.3 on mode 1"):
        tableau.to_stim()
    with pytest.raises(ValueError, match="only 1 occupations"):
        tableau.apply_to_fock_state([1])
    with pytest.raises(ValueError, match="0 or 1"):
        tableau.apply_to_fock_state([1, 2])
    with pytest.raises(ValueError, match="at least 2"):
        fsim.Tableau.from_circuit("HALF 1", num_modes=1)
    with pytest.raises(ValueError, match="read-only"):
        tableau.signs[0] = 1
    with pytest.raises(fsim.LimitError, match="memory"):
        fsim.Tableau(40).to_unitary_matrix()
    with pytest.raises(fsim.NotSimulableError, match=r"write SINGLE\(pi/2\)"):
        fsim.Tableau.from_circuit("SINGLE(1.5708) 0 1")


@pytest.mark.parametrize("line", ["M 0", "R 0", "ERROR(0.1) g0"])
def test_what_is_not_unitary_is_not_sent_on_to_the_other_tableau(line):
    with pytest.raises(fsim.NotSimulableError, match="line 2: a tableau needs a unitary circuit"):
        fsim.Tableau.from_circuit(f"HALF 0\n{line}")


@pytest.mark.parametrize("seed", range(20))
def test_a_tableau_from_arrays_is_the_unitary_that_they_describe(seed):
    rng, space = np.random.default_rng(seed), dense.space(3)
    permutation = (2 * rng.permutation(3) + rng.integers(2, size=3))[:, None] ^ np.arange(2)
    signs, phases = rng.choice([1, -1], 6), rng.uniform(-7, 7, 3)
    unitary = fsim.Tableau.from_arrays(permutation.ravel(), signs, phases).to_unitary_matrix()
    first = dense.exp_i(-sum(angle * n for angle, n in zip(phases, space.n, strict=True))) @ unitary
    for g, image, sign in zip(space.g, permutation.ravel(), signs, strict=True):
        np.testing.assert_allclose(first @ g @ dense.dagger(first), sign * space.g[image], atol=1e-9)
    assert unitary[:, 0].sum() == 1


@pytest.mark.parametrize("modes", [0, 1, 70, 5000])
def test_the_three_arrays_give_the_tableau_back(modes):
    tableau = fsim.Tableau.random(modes, seed=1)
    assert fsim.Tableau.from_arrays(tableau.permutation, tableau.signs, tableau.phases) == tableau
    assert fsim.Tableau.from_arrays(range(2 * modes)) == fsim.Tableau(modes)


def test_a_permutation_of_modes_moves_creation_operators_and_fixes_the_vacuum():
    p, space = [2, 0, 3, 1], dense.space(4)
    unitary = fsim.Tableau.from_mode_permutation(p).to_unitary_matrix()
    assert unitary[0, 0] == 1
    for k in range(4):
        np.testing.assert_allclose(unitary @ space.a[k] @ dense.dagger(unitary), space.a[p[k]])
    with pytest.raises(ValueError, match=r"p\[0\] and p\[2\] are both 1"):
        fsim.Tableau.from_mode_permutation([1, 0, 1])


@pytest.mark.parametrize(
    ("arrays", "error", "words"),
    [
        (([0, 0],), ValueError, "are both 0"),
        (([0, -1],), ValueError, r"permutation\[1\] is -1"),
        (([0, 2],), ValueError, "each of 0 to 1 once"),
        (([0, 2, 1],), ValueError, "cannot have 3"),
        (([0, 2, 1, 3],), ValueError, "g0 and g1.*MajoranaTableau.from_images"),
        (([0.0, 1.0],), TypeError, "integers"),
        (([[0, 1], [2]],), TypeError, "flat"),
        (([0, 1], [1, 0]), ValueError, r"signs\[1\] is 0"),
        (([0, 1], [True, True]), TypeError, "1 and -1"),
        (([0, 1], [1]), ValueError, "needs 2"),
        (([0, 1], None, [0, 0]), ValueError, "needs 1"),
        (([0, 1], None, [np.nan]), ValueError, "finite"),
        (([0, 1], None, [1j]), TypeError, "real"),
    ],
)
def test_bad_arrays_are_explained(arrays, error, words):
    with pytest.raises(error, match=words):
        fsim.Tableau.from_arrays(*arrays)
