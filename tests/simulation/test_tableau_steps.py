"""Tableaus applied to simulators, and simulators made from stabilizers."""

import random

import numpy as np
import pytest
import stim

import fsim
from fsim import MajoranaTableau, Simulator, Tableau
from fsim._kernels.keys import child_key
from fsim._kernels.random import key_of
from tests.simulation.test_overlaps import KINDS, SPACE, braids, preparation, prepared
from tests.support import dense, mixed
from tests.support.circuits import product_text


def assert_means(sim, state, seed):
    products = [product_text(seed + k, 4, sim.num_qubits) for k in range(20)]
    expected = [np.trace(state @ SPACE.product(text)).real for text in products]
    assert [sim.peek(text) for text in products] == pytest.approx(expected, abs=1e-9)


def tableau_and_matrix(kind, rng):
    if kind == "fermionic":
        tableau = Tableau.random(rng.randint(1, 4), rng.randrange(999), majorana_clifford=rng.random() < 0.7)
        return tableau, SPACE.unitary(tableau.to_circuit())
    text = preparation(kind, rng)
    return MajoranaTableau.from_circuit(text), SPACE.unitary(text)


@pytest.mark.parametrize("gates", ["fermionic", "pairing", "stabilizer"])
@pytest.mark.parametrize("kind", KINDS)
def test_a_tableau_acts_as_its_unitary_on_every_engine_and_size(kind, gates):
    rng = random.Random(kind + gates)
    for _ in range(6):
        (sim, vector), (tableau, matrix) = prepared(preparation(kind, rng)), tableau_and_matrix(gates, rng)
        sim.do(tableau)
        sim.do("BRAID g1 g6\nZ q1")  # It can still grow.
        dense.assert_equal_up_to_phase(
            sim.state_vector(), SPACE.unitary("BRAID g1 g6\nZ q1") @ matrix @ vector
        )


@pytest.mark.parametrize("gates", ["fermionic", "pairing", "stabilizer"])
@pytest.mark.parametrize("qubits", [0, 1])
def test_a_tableau_leaves_the_partners_of_a_mixed_state_alone(qubits, gates):
    rng = random.Random(gates)
    for seed in range(8):
        sim, (tableau, matrix) = Simulator(2, qubits, mixed=True), tableau_and_matrix(gates, rng)
        sim.postselect("g1*g2", False)
        sim.do(tableau)
        state = mixed.maximally_mixed(SPACE, 2, qubits) @ (SPACE.identity + SPACE.product("g1*g2"))
        state = matrix @ state @ dense.dagger(matrix)
        assert_means(sim, state, seed)
        if gates != "fermionic":
            assert all(np.trace(state @ SPACE.product(each)).real > 0.99 for each in sim.stabilizers())


def test_no_circuit_is_made_and_the_cheapest_engine_is_kept(monkeypatch):
    for kind in (Tableau, MajoranaTableau):
        monkeypatch.delattr(kind, "to_circuit")
    braid = MajoranaTableau.from_circuit(braids(random.Random(1), 40, 99))
    for kind in ("pairing", "gaussian", "stabilizer"):
        sim = Simulator.random(30, kind, seed=1)
        sim.do(braid)
        sim.do(Tableau.random(50, seed=1, majorana_clifford=True))
        assert (sim.engine, sim.num_modes) == (kind, 50)
    sim = Simulator(4)
    sim.do(MajoranaTableau.from_circuit("BRAID4 g0 g1 g2 g4"))
    assert sim.engine == Simulator.from_stabilizers(["g0*g1*g2*g3", "g1*g2"]).engine == "pairing"
    sim.do(MajoranaTableau.random(20, seed=1))
    assert sim.engine == "stabilizer"


@pytest.mark.parametrize("modes", [31, 32, 63, 64, 127, 128, 255, 256, 300])
def test_states_across_words_are_those_of_stim(modes):
    sim, peer = Simulator(), stim.TableauSimulator()
    for tableau in (MajoranaTableau.random(modes - 9, 1), MajoranaTableau.random(modes, 2)):
        sim.do(tableau)
        peer.do_tableau(tableau.to_stim(), range(tableau.num_modes))
    for mode in range(0, modes, 7):
        peer.postselect_z(mode, desired_value=sim.measure(mode))
    strings = sim.stabilizers()
    assert len(strings) == modes
    assert all(peer.peek_observable_expectation(each.to_stim(modes)) == 1 for each in strings)
    assert Simulator.from_stabilizers(strings[::-1]).stabilizers() == strings == sim.copy().stabilizers()


def test_a_lone_majorana_has_one_place_in_the_list_on_every_engine():
    strings = [fsim.MajoranaString(text) for text in ("-g0*g2", "g1", "g3*g4")]
    for gates in ("", "BRAID4 g0 g1 g3 g5\n" * 8, "PAIR(0.3) 0 1\nPAIR(-0.3) 0 1"):
        sim = Simulator.from_stabilizers(strings)
        sim.do(gates)
        assert sim.stabilizers() == strings


def test_a_small_tableau_acts_on_a_state_too_large_for_a_table():
    sim = Simulator(3_000_000)
    sim.do(MajoranaTableau.from_circuit("BRAID4 g0 g1 g2 g3"))
    assert (sim.engine, sim.peek(0)) == ("pairing", 1)
    with pytest.raises(fsim.LimitError):
        sim.do(MajoranaTableau.from_circuit("BRAID4 g1 g2 g4 g6"))
    assert sim.peek(0) == 1


@pytest.mark.parametrize("number", [1, 2**32 - 1, 2**32])
def test_a_copy_has_the_key_of_the_seed_that_spells_its_parent_and_its_number(number):
    key = key_of(5)
    assert child_key(key, number) == key_of(
        int.from_bytes(np.array([*key, number], "<i8").tobytes(), "little")
    )
