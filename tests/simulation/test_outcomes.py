"""Probabilities, shots and two-body densities of a simulator's state, against dense matrices."""

import math
import pickle
import random

import numpy as np
import pytest
import stim

import fsim
from tests.support import circuits, dense, mixed
from tests.support.checks import assert_follows, assert_rates

# What each family draws from, its qubits, and the engine that some of its states must be on.
FAMILIES = {
    "pairing": (circuits.BRAIDING, 0, "pairing"),
    "pairing with phases": (circuits.BRAIDING, 0, "pairing"),
    "stabilizer": (circuits.UNITARY, 2, "stabilizer"),
    "stabilizer with phases": (circuits.UNITARY, 1, "stabilizer"),
    "gaussian": (circuits.BRAIDING + 3 * circuits.ANY_ANGLE, 0, "gaussian"),
    "near-Clifford": (circuits.UNITARY + circuits.MAGIC, 1, "near_clifford"),
    "near-Clifford, with amplitudes": (circuits.UNITARY + circuits.MAGIC, 1, "near_clifford"),
}
each_family = pytest.mark.parametrize("family", FAMILIES)


def states(family, count=12):
    """Simulators, each with its dense space and density matrix. Every third starts mixed, and is then measured."""
    kinds, most_qubits, engine = FAMILIES[family]
    engines = set()
    for seed in range(count):
        modes, qubits, is_mixed = 2 + seed % 4 % 3 + (seed == 7), seed % 5 % (most_qubits + 1), seed % 3 == 2
        text = circuits.write(seed, kinds, modes, qubits, length=14)
        if is_mixed:
            text = f"M g1*g2 0\n{text}"
        if "phases" in family:
            text += "\n" + "\n".join(f"PHASE({0.3 + p}) {p}" for p in range(modes))
        space, sim = dense.space(modes, qubits), fsim.Simulator(modes, qubits, seed=seed, mixed=is_mixed)
        sim.do(text)
        if "amplitudes" in family:  # A query runs the rotations that it needs, and the others go on waiting.
            sim.peek(0), sim.peek("g1*g2")
        start = mixed.maximally_mixed(space, modes * is_mixed, qubits * is_mixed)
        (state,) = mixed.trajectories(space, start, text, sim.record)
        engines.add(sim.engine)
        yield sim, space, state
    assert engine in engines


def law(space, state, products):
    found = {"": state}
    for matrix in map(space.product, products):
        found = {
            bits + str(bit): (space.identity + (-1) ** bit * matrix) / 2 @ part
            for bits, part in found.items()
            for bit in (0, 1)
        }
    return {bits: np.trace(part).real for bits, part in found.items()}


def possible(chances):
    return {bits: chance for bits, chance in chances.items() if chance > 1e-13}


def sites_of(space):
    return [*map(str, range(space.modes)), *(f"Z{k}" for k in range(space.qubits))]


@each_family
def test_probabilities_are_the_dense_ones(family):
    for seed, (sim, space, state) in enumerate(states(family)):
        stored, rng = pickle.dumps(sim), random.Random(seed)
        some = rng.sample(range(space.modes), rng.randint(1, space.modes))
        for modes, sites in ((None, sites_of(space)), (None, range(space.modes)), (some, some)):
            expected = law(space, state, sites)
            chances, one = np.array(list(expected.values())), rng.choice(list(expected))
            np.testing.assert_allclose(sim.probability(list(expected), modes), chances, atol=1e-10)
            assert sim.probability(one, modes) == pytest.approx(expected[one], abs=1e-10)
            logarithms = sim.probability(list(expected), modes, log=True)
            assert np.array_equal(logarithms == -np.inf, chances < 1e-14)
        assert pickle.dumps(sim) == stored


@each_family
def test_shots_of_the_sites_follow_the_dense_law(family):
    for sim, space, state in states(family):
        assert_follows(sim.sample(4000), possible(law(space, state, sites_of(space))))


def commuting_products(space, seed, short):
    writer, chosen = circuits.Writer(random.Random(seed), space.modes, space.qubits, 0), []
    for _ in range(25):
        product = (writer.short() if short else writer.product()).replace("!", "-").replace("q", "Z")
        matrix = space.product(product)
        if all(np.allclose(matrix @ other, other @ matrix) for other in map(space.product, chosen)):
            chosen.append(product)
    return chosen[:5]


@each_family
@pytest.mark.parametrize("short", [True, False])
def test_shots_of_any_commuting_strings_follow_the_dense_law_and_change_nothing(family, short):
    for seed, (sim, space, state) in enumerate(states(family)):
        products, engine = commuting_products(space, seed, short), sim.engine
        assert_follows(sim.sample(4000, products), possible(law(space, state, products)))
        assert sim.engine == engine
        means = [np.trace(state @ space.product(product)).real for product in products]
        assert [sim.peek(product) for product in products] == pytest.approx(means, abs=1e-9)


@each_family
def test_single_shots_follow_the_same_law_as_many(family):
    for sim, space, state in list(states(family, 8))[5:]:
        shots = np.concatenate([sim.sample(1) for _ in range(200)] + [sim.sample(3) for _ in range(20)])
        assert_follows(shots, possible(law(space, state, sites_of(space))))


@each_family
def test_strings_may_reach_beyond_the_simulator_where_all_is_empty(family):
    for sim, space, state in states(family, 6):
        modes, qubits = space.modes, space.qubits
        shots = sim.sample(
            2000, [modes + 1, f"g0*g{2 * modes}", "-I", f"Z{qubits}", f"X{qubits + 1}", "I", 1]
        )
        occupation = np.trace(state @ space.n[1]).real
        assert_rates(shots.sum(axis=0), 2000, [0, 0.5, 1, 0, 0.5, 0, occupation])
        assert sim.probability([[0, 1], [1, 1]], [10**7, 1]) == pytest.approx([occupation, 0], abs=1e-10)
        assert (sim.num_modes, sim.num_qubits) == (modes, qubits)


@each_family
def test_the_two_body_density_is_the_dense_one(family):
    for sim, space, state in states(family):
        pairs = np.array([[r @ s for s in space.a] for r in space.a])
        expected = np.einsum("qpji,rsjk,ki->pqrs", pairs.conj(), pairs, state, optimize=True)
        np.testing.assert_allclose(sim.two_body_density(), expected, atol=1e-10)


def test_the_densities_give_openfermion_its_energy():
    openfermion = pytest.importorskip("openfermion")
    sim = fsim.Simulator()
    sim.do(circuits.write(3, circuits.UNITARY + circuits.MAGIC, 4, length=25))
    operator, vector = openfermion.random_interaction_operator(4, real=False, seed=1), sim.state_vector()
    densities = openfermion.InteractionRDM(sim.one_body_density(), sim.two_body_density())
    expected = vector.conj() @ openfermion.get_sparse_operator(operator) @ vector
    assert densities.expectation(operator) == pytest.approx(expected)


def test_the_two_body_density_of_many_modes_has_every_pair_of_occupations():
    sim = fsim.Simulator(22)
    sim.do("BRAID4 g1 g20 g30 g43 g3 g5 g41 g42\nBRAID g7 g38")
    expected = [
        [sim.expectation(f"{p}^ {q}^ {q} {p}") if p != q else 0 for q in range(22)] for p in range(22)
    ]
    np.testing.assert_allclose(np.einsum("pqqp->pq", sim.two_body_density()), expected, atol=1e-12)


@pytest.mark.parametrize("modes", [63, 64, 65, 255, 257])
@pytest.mark.parametrize("kinds", [circuits.BRAIDING, circuits.UNITARY], ids=["pairing", "stabilizer"])
def test_wide_clifford_states_have_the_probabilities_that_stim_finds(modes, kinds):
    circuit = fsim.Circuit(circuits.write(modes, kinds, modes, length=3 * modes))
    sim, theirs = fsim.Simulator(modes, seed=1), stim.TableauSimulator()
    sim.do(circuit)
    theirs.do(circuit.to_stim())

    def logarithm(bits):
        twin, coins = theirs.copy(), 0
        for qubit, bit in enumerate(bits.tolist()):
            if (mean := twin.peek_z(qubit)) == 2 * bit - 1:
                return -np.inf
            coins += not mean
            twin.postselect_z(qubit, desired_value=bit)
        return -coins

    shots = sim.sample(3000)
    rows = np.concatenate([shots[:3], shots[0] ^ np.eye(modes, dtype=bool)[:: modes // 20]])
    assert sim.probability(rows, log=True).tolist() == [logarithm(row) for row in rows]
    assert set(sim.probability(shots, log=True).tolist()) == {logarithm(shots[0])} != {-np.inf}
    assert_rates(shots.sum(axis=0), len(shots), [(1 - theirs.peek_z(k)) / 2 for k in range(modes)])


@pytest.mark.parametrize(
    ("engine", "pairs", "first", "angle"),
    [("gaussian", 140, "", 0.001), ("near_clifford", 160, "BRAID4 g0 g1 g2 g3\n", 0.001)],
)
def test_a_logarithm_does_not_underflow(engine, pairs, first, angle):
    sim = fsim.Simulator()
    sim.do(f"{first}PAIR({angle}) " + " ".join(map(str, range(2 * pairs))) + "\nHALF 7")
    bits = np.arange(2 * pairs) != 7
    assert sim.engine == engine
    assert sim.probability(bits) == 0
    assert sim.probability(bits, log=True) == pytest.approx(2 * pairs * math.log2(math.sin(angle)))
    assert sim.probability(np.ones(2 * pairs), log=True) == -np.inf


def test_many_free_fermions_have_the_probabilities_of_a_slater_determinant():
    modes, rng = 260, np.random.default_rng(1)
    sim, orbitals = fsim.Simulator(modes, seed=1), np.eye(modes, dtype=complex)[:, ::2]
    sim.do("HALF " + " ".join(map(str, range(0, modes, 2))))
    for angle in rng.uniform(0.3, 1.2, 8):
        order = rng.permutation(modes)
        sim.do(f"SINGLE_H({angle}) " + " ".join(map(str, order)))
        orbitals[order] = (
            np.cos(angle) * orbitals[order]
            + 1j * np.sin(angle) * orbitals[order.reshape(-1, 2)[:, ::-1].ravel()]
        )
    shots = sim.sample(2)
    expected = [2 * np.linalg.slogdet(orbitals[shot])[1] / math.log(2) for shot in shots]
    assert sim.probability(shots, log=True) == pytest.approx(expected)
    occupation = (np.abs(orbitals[7]) ** 2).sum()
    assert sim.probability([[0], [1]], [7]) == pytest.approx([1 - occupation, occupation])
    shots[0, np.flatnonzero(~shots[0])[:2]] = True
    assert sim.probability(shots, log=True) == pytest.approx([-np.inf, expected[1]])


def test_a_shallow_state_is_sampled_though_no_vector_could_hold_it():
    text = "\n".join(
        f"{gate} " + " ".join(map(str, range(start, 60 - start)))
        for gate, start in (("PAIR(0.4)", 0), ("CPHASE(0.9)", 1), ("SINGLE(0.7)", 1))
    )
    sim = fsim.Simulator(seed=1)
    sim.do(text)
    shots = sim.sample(5000)
    assert_rates(shots.sum(axis=0), len(shots), sim.occupations())
    measured = fsim.Circuit(text + "\nM " + " ".join(map(str, range(60))))
    assert sim.probability(shots[:50], log=True) == pytest.approx(measured.probability(shots[:50], log=True))


def test_a_pairing_state_of_many_modes_needs_no_matrix():
    modes, sim = 200_000, fsim.Simulator(seed=1)
    braids = fsim.Circuit()
    braids.append("BRAID", np.arange(2 * modes).reshape(-1, 4)[:, 1:3])
    sim.do(braids)
    shots = sim.sample(70)
    assert np.array_equal(shots[:, ::2], shots[:, 1::2])
    assert_rates([shots[:, ::2].sum()], shots.size // 2, [0.5])
    assert sim.probability(shots[:2], log=True).tolist() == [-modes / 2] * 2


@pytest.mark.parametrize("gates", ["", "BRAID4 g0 g2 g4 g6", "PAIR(0.3) 0 1", "CPHASE(0.3) 0 2\nBRAID g0 g4"])
@pytest.mark.parametrize("shots", [1, 50])
def test_a_seed_fixes_fresh_shots_and_sampling_leaves_measurements_alone(gates, shots):
    def prepared(seed):
        sim = fsim.Simulator(seed=seed)
        sim.do("HALF(pi/4) " + " ".join(map(str, range(40))) + "\n" + gates)
        return sim

    sim, twin, untouched = prepared(1), prepared(1), prepared(1)
    first = sim.sample(shots)
    stored = pickle.loads(pickle.dumps(sim))
    second = sim.sample(shots)
    assert np.array_equal(first, twin.sample(shots))
    assert np.array_equal(second, stored.sample(shots))
    assert not np.array_equal(first, second)
    assert not np.array_equal(first, prepared(2).sample(shots))
    bits = [sim.measure(mode) for mode in range(40)]
    assert bits == [untouched.measure(mode) for mode in range(40)] == sim.record
    assert bits not in (first[0].tolist(), second[0].tolist())


def test_nothing_to_measure_gives_empty_arrays_and_certainty():
    sim = fsim.Simulator(2)
    assert (sim.sample(0).shape, sim.sample(3, []).shape) == ((0, 2), (3, 0))
    assert (fsim.Simulator().sample(2).shape, fsim.Simulator().two_body_density().shape) == ((2, 0), (0,) * 4)
    assert sim.probability([], []) == fsim.Simulator().probability("") == 1
    assert sim.probability(np.zeros((0, 2))).shape == (0,)


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda sim: sim.sample(1, ["g0*g1", "Z0", "g1*g2"]), ValueError, r"g0\*g1 and g1\*g2 anticommute"),
        (lambda sim: sim.sample(0, ["g0", "g3"]), ValueError, "g0 and g3 anticommute"),
        (lambda sim: sim.sample(1, [0, "X0", "Y0"]), ValueError, "X0 and Y0 anticommute"),
        (lambda sim: sim.sample(1, ["i*g0*g1"]), ValueError, "not Hermitian"),
        (lambda sim: sim.sample(1, "g0*g1"), TypeError, r"write \['g0\*g1'\]"),
        (lambda sim: sim.sample(-1), ValueError, "shots must be at least 0"),
        (lambda sim: sim.sample(1.5), TypeError, "shots must be an integer"),
        (lambda sim: sim.sample(10**15), fsim.LimitError, "memory"),
        (lambda sim: sim.probability("0"), ValueError, r"needs 2 bits \(or 3 with the qubits\), not 1"),
        (lambda sim: sim.probability([0], [0, 1]), ValueError, "2 modes are named.*not 1"),
        (lambda sim: sim.probability([0, 2]), ValueError, r"0 or 1, and bits\[1\] is not"),
        (lambda sim: sim.probability("0é"), ValueError, r"0 or 1, and bits\[1\] is not"),
        (lambda sim: sim.probability(["01", "0"]), ValueError, "differ in length"),
        (lambda sim: sim.probability(3), TypeError, "sequence of bits"),
        (lambda sim: sim.probability("00", [1, 1]), ValueError, "mode 1 twice"),
        (lambda sim: sim.probability("0", [-1]), ValueError, "whole numbers from 0"),
        (lambda sim: sim.probability("00", {0, 1}), TypeError, "in the order of the bits"),
        (lambda sim: sim.probability("00", log="e"), TypeError, "log is True or False"),
        (lambda sim: fsim.Simulator(3000).two_body_density(), fsim.LimitError, "two-body density"),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, error, words):
    with pytest.raises(error, match=words):
        call(fsim.Simulator(2, 1))
