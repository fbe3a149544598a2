import pickle
import tracemalloc
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fsim
from fsim import MajoranaString, MajoranaTableau
from tests.support import dense
from tests.support.checks import assert_rates
from tests.support.circuits import UNITARY, circuits, product_text, seeds, write

unitaries = circuits([*UNITARY, "loop"], max_modes=3, max_qubits=2)
SPACE = dense.space(4, 2)


def total_parity(modes):
    return MajoranaString("*".join(f"g{j}" for j in range(2 * modes)))


def assert_acts_as(tableau, unitary, seed):
    for string in (product_text(seed + k, 4, 2) for k in range(4)):
        expected = unitary @ SPACE.product(string) @ unitary.conj().T
        np.testing.assert_allclose(SPACE.product(tableau(string)), expected, atol=1e-9)


@given(unitaries, unitaries, seeds)
def test_tableaus_of_any_sizes_act_and_multiply_as_their_unitaries(first, second, seed):
    t, u = MajoranaTableau.from_circuit(first), MajoranaTableau.from_circuit(second)
    a, b = SPACE.unitary(first), SPACE.unitary(second)
    assert_acts_as(t, a, seed)
    assert_acts_as(t.then(u), b @ a, seed)
    assert_acts_as(t * u.inverse(), a @ b.conj().T, seed)
    assert_acts_as(t**-3, np.linalg.matrix_power(a, -3), seed)
    assert t.then(u) == MajoranaTableau.from_circuit(f"{first}\n{second}", num_modes=5)
    assert (t == u) == (abs(np.vdot(a, b)) > len(a) - 1e-6)


@given(unitaries)
def test_synthesis_gives_the_same_unitary(text):
    tableau = MajoranaTableau.from_circuit(text)
    circuit = tableau.to_circuit()
    assert (circuit.num_modes, circuit.num_qubits) == dense.sizes(text)
    dense.assert_equal_up_to_phase(SPACE.unitary(circuit), SPACE.unitary(text))
    assert pickle.loads(pickle.dumps(tableau)) == tableau


@pytest.mark.parametrize("modes", [0, 1, 2, 7, 200])
def test_a_random_tableau_is_synthesised_from_braids_alone(modes):
    tableau = MajoranaTableau.random(modes, seed=modes)
    circuit = tableau.to_circuit()
    assert {item.name for item in circuit} <= {"BRAID", "BRAID4"}
    assert (
        sum(len(item.targets) // (4 if item.name == "BRAID4" else 2) for item in circuit)
        <= modes**2 + 6 * modes
    )
    assert MajoranaTableau.from_circuit(circuit) == tableau
    assert tableau(total_parity(modes)) == total_parity(modes)
    if modes < 10:
        assert circuit.to_stim().to_tableau() == tableau.to_stim()


@pytest.mark.parametrize("modes", [31, 32, 33, 63, 64, 65, 129, 300])
def test_stim_finds_the_same_tableau(modes):
    circuit = fsim.Circuit(write(modes, UNITARY, modes, 2, length=100))
    tableau = MajoranaTableau.from_circuit(circuit)
    assert tableau.to_stim() == circuit.to_stim().to_tableau() == tableau.inverse().to_stim().inverse()
    assert MajoranaTableau.from_circuit(tableau.to_circuit()) == tableau


def test_random_tableaus_are_uniform_over_the_384_on_two_modes():
    draws = 384 * 20
    cliffords = (MajoranaTableau.random(2, seed)._clifford for seed in range(draws))
    counts = Counter(clifford.bits.tobytes() + clifford.powers.tobytes() for clifford in cliffords)
    assert len(counts) == 384
    assert_rates(list(counts.values()), draws, 1 / 384)
    assert sum((count - 20) ** 2 / 20 for count in counts.values()) < 383 + 5 * (2 * 383) ** 0.5


def test_phases_that_add_up_to_a_clifford_are_taken():
    assert MajoranaTableau.from_circuit(
        "PHASE(pi/4) 0\nFSWAP 0 1\nPHASE(pi/4) 1"
    ) == MajoranaTableau.from_circuit("PHASE 0\nFSWAP 0 1")
    for text in ("HALF 0\nPHASE(pi/4) 0", "HALF 0\nM 0", "HALF 0\nSINGLE(0.3) 0 1"):
        with pytest.raises(fsim.NotSimulableError, match="line 2"):
            MajoranaTableau.from_circuit(text)


@given(seeds, st.integers(1, 9), st.integers(0, 3), st.data())
def test_an_encoder_takes_each_parity_to_its_stabilizer(seed, modes, qubits, data):
    scrambler = MajoranaTableau.from_circuit(write(seed, UNITARY, modes, qubits, length=40))
    sites = [*map(str, range(modes)), *(f"q{k}" for k in range(qubits))]
    stabilizers = [
        scrambler(site) for site in data.draw(st.lists(st.sampled_from(sites), min_size=1, unique=True))
    ]
    encoder = MajoranaTableau.from_stabilizers(
        [*stabilizers, stabilizers[0] * stabilizers[-1]], num_modes=modes
    )
    assert [encoder(site) for site in sites[: len(stabilizers)]] == stabilizers


@given(seeds, st.integers(2, 9))
def test_an_encoder_keeps_the_total_parity_when_it_can(seed, modes):
    scrambler = MajoranaTableau.random(modes, seed)
    stabilizers = [(-1) ** (seed >> k & 1) * scrambler(str(k)) for k in range(modes - 1)]
    encoder = MajoranaTableau.from_stabilizers(stabilizers, num_modes=modes)
    assert encoder(total_parity(modes)) == total_parity(modes)


def test_a_code_with_the_total_parity_is_encoded_with_or_without_a_spare_mode():
    tetron = [total_parity(2)]
    assert MajoranaTableau.from_stabilizers(tetron)("0") == tetron[0]
    spared = MajoranaTableau.from_stabilizers(tetron, num_modes=3)
    assert spared("0") == tetron[0]
    assert {item.name for item in spared.to_circuit()} <= {"BRAID", "BRAID4"}


@pytest.mark.parametrize("build", [MajoranaTableau.from_stabilizers, fsim.Simulator.from_stabilizers])
@pytest.mark.parametrize(
    ("stabilizers", "words"),
    [
        (["g4*g5", "g0*g1", "g1*g2"], r"1 \(g0\*g1\) and 2 \(g1\*g2\) anticommute"),
        (["g0", "g3"], "anticommute"),
        (["0", "4", "1", "-g0*g1*g2*g3"], r"0 \(g0\*g1\), 2 \(g2\*g3\) and 3 \(-g0\*g1\*g2\*g3\) contradict"),
        (["g0*g1", "g1*g0"], "contradict"),
        (["-I"], "is -1"),
        (["i*g0*g1"], "not Hermitian"),
    ],
)
def test_bad_stabilizers_are_named(build, stabilizers, words):
    with pytest.raises(ValueError, match=words):
        build(stabilizers)


@pytest.mark.parametrize(("modes", "qubits"), [(31, 1), (100, 30), (128, 0), (300, 3)])
def test_dense_products_and_inverses_are_those_of_stim(modes, qubits):
    last = MajoranaTableau.from_circuit(write(1, UNITARY, modes, qubits, length=300)).then(
        MajoranaTableau(0, qubits)
    )
    a = last.then(MajoranaTableau.random(modes, 1)).then(last)
    b = MajoranaTableau.random(modes, 2).then(last).then(a)
    theirs = a.to_stim()
    assert a.then(b).to_stim() == theirs.then(b.to_stim())
    assert a.inverse().to_stim() == theirs.inverse()
    assert a**0 == MajoranaTableau() != a
    assert pickle.loads(pickle.dumps(a)) == a


def test_a_wide_random_tableau_has_no_bias_in_any_block():
    """Columns are drawn a slab at a time."""
    tableau, bits = MajoranaTableau.random(600, seed=1), np.zeros((1200, 1200))
    for j in range(1200):
        bits[j, list(tableau(MajoranaString(f"g{j}")).majoranas)] = 1
    assert np.array_equal(bits @ bits.T % 2, np.eye(1200))
    assert_rates(bits.reshape(12, 100, 12, 100).sum(axis=(1, 3)).ravel().tolist(), 10_000, 0.5)


@given(circuits(UNITARY, max_modes=4))
def test_a_tableau_is_made_from_the_images_of_its_majoranas(text):
    tableau = MajoranaTableau.from_circuit(text)
    assert MajoranaTableau.from_images(tableau(f"g{j}") for j in range(2 * tableau.num_modes)) == tableau


def test_many_images_and_even_ones_are_taken():
    tableau = MajoranaTableau.from_circuit("ROT g3").then(MajoranaTableau.random(130, seed=1))
    assert MajoranaTableau.from_images([tableau(f"g{j}") for j in range(260)]) == tableau
    assert str(MajoranaTableau.from_images(["g0*g1", "-g0"])) == "g0 -> g0*g1\ng1 -> -g0"


@pytest.mark.parametrize(
    ("images", "words"),
    [
        (["g0", "g1", "g2", "g0*g1*g3"], r"Images 0 \(g0\) and 3 \(g0\*g1\*g3\) commute"),
        (["g0", "g0"], "commute"),
        (["I", "g0"], "commute"),
        (["g0", "i*g1"], "Image 1 .* not Hermitian"),
        (["g0", "g2"], "beyond g0 to g1"),
        (["g0", "g1*X0"], "beyond g0 to g1"),
        (["g0"], "must be even"),
    ],
)
def test_bad_images_are_named(images, words):
    with pytest.raises(ValueError, match=words):
        MajoranaTableau.from_images(images)


def test_images_in_no_order_are_refused():
    for images in ({"g0": "-g1", "g1": "g0"}, {"g0", "g1"}, "g0"):
        with pytest.raises(TypeError, match="as a list"):
            MajoranaTableau.from_images(images)


def test_products_and_inverses_take_less_than_four_bits_for_each_one_held():
    MajoranaTableau.random(200, seed=1).inverse()
    tracemalloc.start()
    try:
        tableau = MajoranaTableau.random(1023, seed=1)
        tableau.then(tableau.inverse())
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 4 * 2048**2 / 8 + 2**18
