"""Amplitudes, overlaps and fidelities, against dense vectors and stim."""

import math
import pickle
import random

import numpy as np
import pytest
import stim

import fsim
from fsim import MajoranaString, MajoranaTableau, Simulator
from fsim._simulation import overlaps
from tests.support import dense, mixed
from tests.support.circuits import UNITARY, product_text, write
from tests.support.operators import molecule

SPACE = dense.space(4, 2)


def braids(rng, modes, count, size=2):
    name = "BRAID" if size == 2 else "BRAID4"
    return "".join(
        f"{name} {' '.join(f'g{j}' for j in rng.sample(range(2 * modes), size))}\n" for _ in range(count)
    )


def preparation(kind, rng, modes=4):
    """A unitary circuit that ends on one engine, on some of the sites of SPACE. Most are of no definite parity."""
    modes = rng.randint(2, modes)
    text = f"APPLY g{rng.randrange(2 * modes)}\n" * rng.randint(0, 1) + braids(rng, modes, rng.randint(0, 6))
    if rng.random() < 0.4:
        text += f"ROT g{rng.randrange(2 * modes)}\n" + braids(rng, modes, 2)
    if kind in ("stabilizer", "near_clifford"):
        text += write(rng.randrange(10**6), UNITARY, modes, rng.randint(0, 2), length=12) + "\n"
    if kind in ("gaussian", "near_clifford"):
        text += f"PAIR({rng.random()}) 0 1\nSINGLE_H({rng.random()}) {modes - 1} 0\n" + braids(rng, modes, 2)
    if kind == "waiting":
        text += braids(rng, modes, rng.randint(0, 2), 4) + f"PHASE({rng.choice([0.3, 'pi/4'])}) 0 1\n"
    return text


def with_first_positive(vector):
    first = vector[np.argmax(np.abs(vector) > 1e-9)]
    return vector * abs(first) / first


def prepared(text, space=SPACE):
    sim = Simulator(seed=1)
    sim.do(text)
    return sim, with_first_positive(space.unitary(text)[:, 0])


KINDS = "pairing", "stabilizer", "gaussian", "near_clifford", "waiting"


@pytest.mark.parametrize("right", KINDS)
@pytest.mark.parametrize("left", KINDS)
def test_every_pair_of_engines_and_sizes_gives_the_dense_answers(left, right):
    rng = random.Random(left + right)
    for seed in range(25 if {left, right} <= {"pairing", "stabilizer"} else 4):
        (a, u), (b, v) = prepared(preparation(left, rng)), prepared(preparation(right, rng))
        assert a.overlap(b) == pytest.approx(np.vdot(u, v), abs=1e-9)
        assert a.fidelity(b) == pytest.approx(abs(np.vdot(u, v)) ** 2, abs=1e-9)
        for k in range(3):
            text = product_text(10 * seed + k, 4, max(a.num_qubits, b.num_qubits))
            assert a.overlap(b, text) == pytest.approx(u.conj() @ SPACE.product(text) @ v, abs=1e-9)
        matrix = 0.5 * dense.dagger(SPACE.a[0]) @ SPACE.a[3] + 2j * SPACE.n[1] @ SPACE.a[2] - SPACE.identity
        value = a.overlap(b, "0.5 [0^ 3] + 2j [n1 2] - 1 []")
        assert value == pytest.approx(u.conj() @ matrix @ v, abs=1e-9)


@pytest.mark.parametrize("kind", KINDS)
def test_amplitudes_are_the_dense_ones_with_the_first_positive(kind):
    rng = random.Random(kind)
    for _ in range(8):
        text = preparation(kind, rng, 3)
        sim, vector = prepared(text, dense.space(*dense.sizes(text)))
        sites = sim.num_modes + sim.num_qubits
        found = [sim.amplitude(f"{index:0{sites}b}" if sites else "") for index in range(len(vector))]
        np.testing.assert_allclose(found, vector, atol=1e-9)
        np.testing.assert_allclose(sim.state_vector(), vector, atol=1e-9)


def test_the_reduction_of_pairing_states_keeps_the_phase(monkeypatch):
    monkeypatch.setattr(overlaps, "_FEW_MODES", 0)
    rng, space, nonzero = random.Random(1), dense.space(6), 0
    for seed in range(60):
        start = "HALF 5 5\n" + preparation("pairing", rng, 6) + braids(rng, 6, 6)
        (a, u), (b, v) = prepared(start, space), prepared(start + preparation("pairing", rng, 6), space)
        assert (a.engine, b.engine) == ("pairing", "pairing")
        for text in ("I", product_text(seed, 6), f"g{seed % 12}"):
            assert a.overlap(b, text) == pytest.approx(u.conj() @ space.product(text) @ v, abs=1e-12)
            nonzero += a.overlap(b, text) != 0
        b.do("PHASE(0.3) 1")
        v = with_first_positive(space.unitary("PHASE(0.3) 1") @ v)
        for index in (rng.randrange(64), rng.choice(np.flatnonzero(abs(v) > 1e-9).tolist())):
            assert b.amplitude(f"{index:06b}") == pytest.approx(v[index], abs=1e-12)
    assert nonzero > 50


def test_a_molecule_between_stabilizer_states_is_its_matrix_element():
    hamiltonian = molecule("lih").hamiltonian
    matrix, states = hamiltonian.to_sparse(), [Simulator.random(12, seed=seed) for seed in range(2)]
    states.append(Simulator.random(12, "pairing", seed=1))
    vectors = np.array([state.state_vector() for state in states])
    found = [[a.overlap(b, hamiltonian) for b in states] for a in states]
    np.testing.assert_allclose(found, vectors.conj() @ matrix @ vectors.T, atol=1e-10)


def stim_log_fidelity(first, second):
    peer = stim.TableauSimulator()
    peer.do_tableau(first, range(len(first)))
    halvings = 0
    for site in range(len(second)):
        value = peer.peek_observable_expectation(second.z_output(site))
        if value < 0:
            return -math.inf
        peer.postselect_observable(second.z_output(site))
        halvings += value == 0
    return -halvings


@pytest.mark.parametrize("modes", [31, 32, 63, 64, 65, 127, 128, 255, 256, 257])
def test_sizes_across_words_agree_with_stim_and_with_a_known_phase(modes):
    rng, first = random.Random(modes), MajoranaTableau.random(modes, modes)
    second = MajoranaTableau.from_circuit(braids(rng, modes, modes // 3), modes).then(first)
    a, b = Simulator(), Simulator()
    a.do(first)
    b.do(second)
    expected = stim_log_fidelity(first.to_stim(), second.to_stim())
    assert a.fidelity(b, log=True) == expected
    assert abs(a.overlap(b)) == pytest.approx(2 ** (expected / 2), rel=1e-12, abs=0)
    # c is (1 + i P) a/√2 up to a phase. P is diagonal, so one amplitude of each gives that phase.
    c, shot, parity = a.copy(), a.copy(), f"g{2 * modes - 4}*g{2 * modes - 3}"
    c.do(f"ROT {parity}")
    bits = [shot.measure(mode) for mode in range(modes)]
    phase = c.amplitude(bits) / a.amplitude(bits) / np.exp(1j * np.pi / 4 * (1 - 2 * bits[-2]))
    assert a.overlap(c) == pytest.approx(phase * (1 + 1j * a.peek(parity)) / 2**0.5)
    assert a.overlap(c, parity) == pytest.approx(phase * (a.peek(parity) + 1j) / 2**0.5)
    assert b.overlap(shot) == pytest.approx(b.amplitude(bits).conjugate(), rel=1e-12, abs=0)


def test_large_pairing_states_have_the_overlaps_of_the_same_states_as_tables(monkeypatch):
    rng, a = random.Random(2), Simulator.random(300, "pairing", seed=1)
    pairs = []
    for count in (1, 5, 40, 200):
        b = a.copy()
        b.do(braids(rng, 300, count))
        pairs += [(b, None), (b, "0.5 [7^ 200] + 1 [n3] + 2 [299^ 0^ 5 9] + 1 [4]")]
    found = [a.overlap(*pair) for pair in pairs]
    monkeypatch.setattr(overlaps, "_FEW_MODES", 1000)
    assert found == pytest.approx([a.overlap(*pair) for pair in pairs], rel=1e-12, abs=0)
    assert sum(value != 0 for value in found) >= 4


def test_pairing_states_too_large_for_a_table_have_overlaps():
    modes = 300_000
    a, b = Simulator(modes), Simulator()
    b.do(f"BRAID g1 g{2 * modes - 2}")  # (|0...0> + i |1...1>)/√2 on the first mode and the last.
    bits = np.zeros(modes, int)
    bits[[0, -1]] = 1
    assert b.amplitude(bits) == pytest.approx(dense.space(2).unitary("BRAID g1 g2")[3, 0])
    assert a.overlap(b, f"{modes - 1} 0") == b.amplitude(bits)
    assert a.fidelity(b) == 0.5
    b = Simulator.from_stabilizers([f"g{2 * modes - 2}*g{2 * modes - 1}"])
    circuit = fsim.Circuit()
    circuit.append("BRAID", np.arange(4 * (modes // 2)).reshape(-1, 4)[:, 1:3])
    b.do(circuit)
    assert (a.fidelity(b, log=True), a.overlap(b)) == (-modes // 2, 0)


def test_gaussian_fidelities_do_not_underflow():
    modes, angle = 300, 1.57
    a, b, odd = Simulator(modes), Simulator(), Simulator.random(modes, "gaussian", 1, seed=1)
    b.do(f"PAIR({angle}) {' '.join(map(str, range(modes)))}")
    for sim in (a, b):
        sim.do(braids(random.Random(1), modes, 300) + "SINGLE(0.4) 0 7 9 299\nPHASE(0.2) 5")
    assert a.fidelity(b, log=True) == pytest.approx(modes * math.log2(math.cos(angle)), rel=1e-9)
    assert (a.fidelity(b), a.fidelity(odd, log=True)) == (0, -math.inf)
    assert odd.fidelity(odd) == pytest.approx(1, abs=1e-10)


def test_large_stabilizer_states_are_recognised_on_any_engine():
    plain, turned = Simulator(60), Simulator(60)
    plain.do("BRAID4 g1 g2 g4 g6\nBRAID g21 g22")
    turned.do("BRAID4 g1 g2 g4 g6\nBRAID g21 g22\nPHASE(0.3) 10\nPHASE(-0.3) 11")
    assert (plain.overlap(turned), plain.fidelity(turned)) == (1, 1)
    turned.do("ROT(0.3) g0*g5\nROT(-0.3) g0*g5")
    assert (turned.engine, plain.overlap(turned), turned.fidelity(plain)) == ("near_clifford", 1, 1)
    turned.do("ROT(0.3) g0*g5")
    for question in (turned.overlap, turned.fidelity, lambda _: turned.amplitude([0] * 60)):
        with pytest.raises(fsim.NotSimulableError, match=r"stabilizer state.*2\^60 amplitudes"):
            question(plain)


@pytest.mark.parametrize("right", KINDS)
@pytest.mark.parametrize("left", KINDS)
def test_a_mixed_state_has_a_fidelity_with_a_pure_one(left, right):
    rng = random.Random(left + right)
    for _ in range(2):
        qubits = int(left == "stabilizer")
        sim, text = Simulator(2, qubits, seed=1, mixed=True), "M g1*g2\n" + preparation(left, rng, 3)
        sim.do(text)
        *_, state = mixed.trajectories(SPACE, mixed.maximally_mixed(SPACE, 2, qubits), text, sim.record)
        pure, vector = prepared(preparation(right, rng))
        expected = (vector.conj() @ state @ vector / np.trace(state)).real
        assert [sim.fidelity(pure), pure.fidelity(sim)] == pytest.approx([expected] * 2, abs=1e-9)
    for question in (sim.fidelity, sim.overlap, pure.overlap):
        with pytest.raises(fsim.NotSimulableError, match="mixed"):
            question(sim)
    with pytest.raises(fsim.NotSimulableError, match="mixed"):
        sim.amplitude([0] * (sim.num_modes + sim.num_qubits))


@pytest.mark.parametrize("few", [0, 256])
@pytest.mark.parametrize("kind", KINDS)
def test_a_state_that_measurements_have_made_pure_has_overlaps(kind, few, monkeypatch):
    monkeypatch.setattr(overlaps, "_FEW_MODES", few)
    rng = random.Random(kind)
    for _ in range(4):
        sim, text = Simulator(2, seed=rng.randrange(99), mixed=True), preparation(kind, rng, 3)
        sim.do("M g0 g1*g2\nR 0 1\n" + text)
        (other, v), u = prepared(preparation("pairing", rng)), prepared(text)[1]
        assert sim.overlap(other, "g1*g6") == pytest.approx(u.conj() @ SPACE.product("g1*g6") @ v, abs=1e-9)
        assert other.overlap(sim) == pytest.approx(np.vdot(v, u), abs=1e-9)
        assert other.fidelity(sim) == pytest.approx(abs(np.vdot(v, u)) ** 2, abs=1e-9)


@pytest.mark.parametrize("kind", KINDS)
def test_questions_leave_both_simulators_as_they_were(kind):
    sim, other = prepared(preparation(kind, random.Random(3), 3))[0], Simulator.random(5, "pairing", seed=1)
    before = pickle.dumps(sim), pickle.dumps(other)
    sim.overlap(other, "0^ 6"), other.fidelity(sim), sim.amplitude([0] * (sim.num_modes + sim.num_qubits))
    assert (pickle.dumps(sim), pickle.dumps(other)) == before


def test_operators_beyond_both_states_see_the_vacuum():
    sim = Simulator.random(2, seed=1)
    assert sim.overlap(sim, "1 [h9999999] + 2 [n9999999] + 4 [9999999^]") == 1
    assert sim.overlap(sim, MajoranaString("g8*g9*Z3")) == 1
    assert (
        Simulator().overlap(Simulator())
        == Simulator().amplitude("")
        == Simulator().fidelity(Simulator())
        == 1
    )


def test_bad_input_is_explained():
    sim = Simulator(2, 1)
    with pytest.raises(ValueError, match="2 modes and 1 qubits, so it needs 3 bits, not 2"):
        sim.amplitude("01")
    with pytest.raises(ValueError, match="0 or 1"):
        sim.amplitude([0, 2, 1])
    for method in (sim.overlap, sim.fidelity):
        with pytest.raises(TypeError, match="must be a Simulator, not ndarray"):
            method(sim.state_vector())
    with pytest.raises(ValueError, match="to_majorana"):
        sim.overlap(sim, fsim.QubitOperator("Z1"))
