"""The ways to draw the last measurements of a Gaussian circuit together."""

import itertools
import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import stats

import fsim
from fsim._kernels import gf2
from fsim._kernels.compiling import kernel
from fsim._kernels.random import key_of, new_stream, start_stream, uniform
from fsim._language.holding import as_listing
from fsim._sampling.methods.elimination import Elimination
from fsim._sampling.methods.readout import measured_pairs
from fsim._sampling.methods.shared_start import SharedStart
from fsim._sampling.methods.slater import Group, Slater, _load_column, _occupy, _start
from fsim._sampling.plan import Plan
from tests.support import dense
from tests.support.checks import assert_follows, assert_rates
from tests.support.circuits import ANY_ANGLE, seeds, write

KEY = key_of(1)
real_or_complex = pytest.mark.parametrize(
    "group", [stats.ortho_group, stats.unitary_group], ids=["real", "complex"]
)


def filling(orbitals, particles):
    """The first orbitals filled, and every mode measured."""
    circuit = fsim.Circuit()
    circuit.append("HALF", range(particles))
    circuit += fsim.Circuit.from_orbital_rotation(orbitals)
    circuit.append("M", range(len(orbitals)))
    return circuit


def layers(modes, depth, gates, neighbours=False, scale=1.0):
    generator, circuit = np.random.default_rng(modes), fsim.Circuit()
    circuit.append("HALF", range(0, modes, 2))
    for layer in range(depth):
        order = np.roll(np.arange(modes), layer % 2) if neighbours else generator.permutation(modes)
        for part in np.array_split(order[: modes & -2].reshape(-1, 2), min(modes // 2, 7)):
            circuit.append(str(generator.choice(gates)), part.ravel(), scale * generator.normal())
    circuit.append("M", range(modes))
    return circuit


def shared_start(circuit):
    return SharedStart(Plan(as_listing(fsim.Circuit(circuit))), detect=False)


def way_of(sampler, shots):
    return type(getattr(sampler._chooser.choose(shots), "outcomes", None))


def slater_of(circuit):
    start = shared_start(circuit).start
    return Slater.of_state(start.labels, start.lower, np.arange(1, circuit.num_modes + 1))


def drawn(fill, shots, columns):
    packed = np.empty((shots, -(-columns // 8)), np.uint8)
    fill(KEY, 0, packed, np.zeros(1, np.uint8))
    return gf2.unpack(packed, columns)


def weight(orbitals, modes):
    return abs(np.linalg.det(orbitals[list(modes), : len(modes)])) ** 2


@real_or_complex
@pytest.mark.parametrize("particles", range(8))
def test_an_orbital_rotation_is_drawn_as_a_slater_determinant(group, particles):
    orbitals = group.rvs(7, random_state=particles)
    sampler = filling(orbitals, particles).compile_sampler(seed=1)
    expected = {
        "".join("01"[p in modes] for p in range(7)): weight(orbitals, modes)
        for modes in itertools.combinations(range(7), particles)
    }
    assert_follows(sampler.sample(40_000), expected)
    assert way_of(sampler, 40_000) is Slater


@real_or_complex
@pytest.mark.parametrize("particles", [1, 17, 25, 41, 49])
def test_larger_determinants_have_the_right_pair_correlations(group, particles):
    orbitals = group.rvs(50, random_state=1)
    sampler = filling(orbitals, particles).compile_sampler(seed=1)
    shots, density = (
        sampler.sample(10_000).astype(float),
        orbitals[:, :particles] @ orbitals[:, :particles].conj().T,
    )
    means = density.diagonal().real
    assert way_of(sampler, 10_000) is Slater
    assert (shots.sum(axis=1) == particles).all()
    assert_rates(shots.T @ shots, 10_000, np.outer(means, means) - abs(density) ** 2 + np.diag(means))


CONSERVING = "HALF 0 3\nSINGLE(0.7) 0 1 3 4\nSINGLE_H(0.4) 1 2 0 4\nPHASE(0.5) 1\nSINGLE(1.1) 1 3 2 4\n"


@pytest.mark.parametrize(
    "text",
    [
        "PAIR(0.3) 0 2\nHALF(0.2) 1\nHALF(-0.2) 1\nPAIR(-0.3) 0 2\n" + CONSERVING,
        "APPLY g1\nROT(0.3) g0*g2\nTICK\nROT(0.3) g1*g3\nPAIR 2 4\nSINGLE(0.9) 1 2 3 4",
        "BRAID g0 g3\nBRAID g1 g2\nHALF 0\nREPEAT 5 {\nSINGLE(0.3) 0 1 2 3\nFSWAP 1 2 3 4\n}",
        "HALF 0 1 3\nSINGLE(0.7) 0 2 1 3\nSINGLE_H(0.4) 2 4",  # Two groups, one of them full.
    ],
)
def test_a_definite_number_of_particles_is_found_however_it_was_written(text):
    text += "\nM 0 1 2 3 4"
    sampler = fsim.Circuit(text).compile_sampler(seed=1)
    assert_follows(sampler.sample(20_000), dense.distribution(text))
    assert way_of(sampler, 20_000) is Slater


def test_the_faintest_pairing_is_not_taken_for_a_determinant():
    assert slater_of(fsim.Circuit(CONSERVING + "PAIR(1e-9) 0 2\nM 0")) is None


@pytest.mark.parametrize("opening", [CONSERVING, CONSERVING + "PAIR(0.6) 0 2\nHALF(0.4) 3\n"])
@pytest.mark.parametrize(
    "ending",
    [
        "M 3",
        "M 4 !1 2",
        "M 2 !2 0 2",
        "M(0.2) 1 1 !4",
        "MR 1 3\nR 0\nM 0 1 2",
        "M(0.2) 1\nCONTROL rec[-1] g4\nMR !2\nCONTROL rec[-1] g2*g7\nM 1 2 3",
        "ERROR(0.3) g2\nFSWAP 1 2\nHALF 0\nM 0 2 4",
        "REPEAT 3 {\nM 0\nFSWAP 0 1 1 2\n}",
        "M g1*g2 g7*g0 !g3*g9 g4",
    ],
)
def test_any_commuting_readout_follows_dense_matrices(opening, ending):
    text = opening + ending
    sampler = fsim.Circuit(text).compile_sampler(seed=1)
    assert_follows(sampler.sample(20_000), dense.distribution(text))
    assert way_of(sampler, 20_000) in (Slater, Elimination)
    text += "\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-1]"
    shots = fsim.Circuit(text).compile_detector_sampler(seed=1).sample(20_000, append_observables=True)
    assert_follows(shots, dense.detector_distribution(text))


@pytest.mark.parametrize("ending", ["M 0 g1*g2", "M 0\nSINGLE(0.3) 1 2\nM 1", "LOSS(0.3) 1\nM 1 2"])
def test_other_endings_are_left_to_the_engine(ending):
    sampler = fsim.Circuit(CONSERVING + ending).compile_sampler(seed=1)
    assert_follows(sampler.sample(10_000), dense.distribution(CONSERVING + ending))
    assert isinstance(sampler._chooser.choose(10_000), SharedStart)


@kernel
def weigh_in_order(group, scratch, modes, weights):
    """The weight with which each mode would be accepted, and that with which it would be proposed."""
    _start(group, scratch)
    for placed in range(len(modes)):
        entry = 0
        while scratch.open_modes[entry] != modes[placed]:
            entry += 1
        weights[0, placed] = _load_column(group, scratch, placed, entry)
        weights[1, placed] = scratch.weights[entry]
        _occupy(group, scratch, placed, entry, weights[0, placed])


@real_or_complex
@pytest.mark.parametrize("tiny", [1e-8, 1e-12, 1e-16])
def test_a_tiny_weight_keeps_its_digits_in_whatever_order_it_is_met(group, tiny):
    # The modes 0 and 1 are nearly never occupied together, though each often is.
    columns = group.rvs(9, random_state=1)
    columns[1, :4] = 0.7 * columns[0, :4] + math.sqrt(tiny) * columns[1, :4]
    orbitals = np.linalg.qr(columns)[0]
    slater = slater_of(filling(orbitals, 4))
    own, weights = Group(slater._projectors, 9, 4, slater._groups.parts), np.empty((2, 4))
    assert weight(orbitals, [0, 1, 5, 8]) < 10 * tiny
    for modes in itertools.permutations([0, 1, 5, 8]):
        weigh_in_order(own, slater._new_scratch(), np.array(modes), weights)
        assert weights[0].prod() == pytest.approx(weight(orbitals, modes), rel=1e-13 / math.sqrt(tiny), abs=0)
        assert (weights[0] < weights[1]).all()


def test_rare_modes_are_drawn_at_their_own_rate():
    rare = " ".join(f"0 {p}" for p in range(2, 34))
    circuit = fsim.Circuit(f"HALF 0\nSINGLE(1e-4) {rare}\nSINGLE(2e-3) 0 34\nSINGLE(0.5) 0 1\nM 0")
    shots = drawn(slater_of(circuit).filler(), 3_000_000, 35)
    assert_rates([shots[:, 2:34].sum(), shots[:, 34].sum()], len(shots), [32e-8, 4e-6])


def test_a_set_of_modes_with_no_weight_is_never_drawn():
    columns = stats.unitary_group.rvs(20, random_state=1)
    columns[1:10:2, :10] = 0.8j * columns[0:10:2, :10]
    shots = filling(np.linalg.qr(columns)[0], 10).compile_sampler(seed=1).sample(100_000)
    assert not (shots[:, 0:10:2] & shots[:, 1:10:2]).any()
    assert (shots.sum(axis=1) == 10).all()


def both_ways(circuit, shots):
    """Shots by elimination, the engine's from the same random numbers, and whether the first asked for the engine."""
    shared, asked = shared_start(circuit), []
    pairs = measured_pairs(shared._plan, shared.rest)

    def engine():
        asked.append(True)
        return shared._pair_filler(pairs)

    method = Elimination(shared.start.labels[pairs.ravel()], shared.start.lower, engine)
    ours = drawn(method.filler(), shots, len(pairs))
    return ours, drawn(shared._pair_filler(pairs), shots, len(pairs)), bool(asked)


@pytest.mark.parametrize("modes", [2, 4, 5, 8, 13, 67])
@pytest.mark.parametrize(("neighbours", "depth", "scale"), [(False, 9, 1), (True, 3, 1), (False, 9, 1e-2)])
def test_elimination_draws_the_engines_own_shots(modes, neighbours, depth, scale):
    circuit = layers(modes, depth, ["SINGLE", "PAIR", "SINGLE_H", "PAIR_H"], neighbours, scale)
    ours, engines, asked = both_ways(circuit, 300)
    assert (ours == engines).all()
    assert not asked


@settings(max_examples=20)
@given(seeds)
def test_elimination_agrees_with_the_engine_on_some_pairs_of_majoranas(seed):
    pairs = np.random.default_rng(seed).permutation(24)[: 2 * (1 + seed % 12)].reshape(-1, 2)
    text = "HALF(0.3) 11\n" + write(seed, ANY_ANGLE, 12, length=40)
    ours, engines, _ = both_ways(text + "\nM " + " ".join(f"g{a}*g{b}" for a, b in pairs), 200)
    assert (ours == engines).all()


@kernel
def first_draw(stream, key, block):
    start_stream(stream, key, block)
    return uniform(stream)


@pytest.mark.parametrize("gap", [-1e-13, 1e-13])
def test_a_draw_too_close_to_call_is_left_to_the_engine(gap):
    angle = math.asin(math.sqrt(first_draw(new_stream(), KEY, 3) + gap))
    ours, engines, asked = both_ways(f"PAIR({angle!r}) 0 1\nSINGLE(0.4) 1 2\nM 0 1 2", 50)
    assert asked
    assert (ours == engines).all()
    assert ours[3, 0] == (gap > 0)


@pytest.mark.parametrize("gates", [["SINGLE", "SINGLE_H"], ["SINGLE", "PAIR"]])
def test_a_chain_of_two_thousand_modes_keeps_its_number_or_its_parity(gates):
    sampler = layers(2000, 4, gates, neighbours=True).compile_sampler(seed=1)
    totals = sampler.sample(200).sum(axis=1)
    assert set(totals % 2 if "PAIR" in gates else totals - 1000) == {0}
    assert sampler._chooser.choose(200).worker_bytes < 4e6  # The whole matrix takes 64 MB.


@pytest.mark.parametrize("gates", [["SINGLE"], ["SINGLE", "PAIR"]])
def test_a_seed_fixes_the_shots_whatever_the_threads_and_the_output(gates, tmp_path):
    circuit = layers(30, 9, gates) + "M(0.1) 3 4"
    first, second = (circuit.compile_sampler(3, threads).sample(9000, bit_packed=True) for threads in (1, 3))
    circuit.compile_sampler(3).sample_write(9000, filepath=tmp_path / "shots", format="b8")
    assert first.tobytes() == second.tobytes() == (tmp_path / "shots").read_bytes()
    assert len(np.unique(first, axis=0)) > 8000


@pytest.mark.parametrize("text", [CONSERVING, CONSERVING + "PAIR(0.6) 0 2\n"])
def test_a_simulators_state_is_drawn_in_the_same_ways(text):
    sim = fsim.Simulator(seed=1)
    sim.do(text)
    assert_follows(sim.sample(20_000), dense.distribution(text + "M 0 1 2 3 4"))


@pytest.mark.parametrize("gates", [["SINGLE"], ["SINGLE", "PAIR"]])
def test_a_pickled_sampler_goes_on_with_the_same_shots(gates):
    sampler = (layers(30, 9, gates) + "M(0.1) 3 4").compile_sampler(seed=1)
    earlier, twin = sampler.sample(500), pickle.loads(pickle.dumps(sampler))
    later = sampler.sample(500)
    assert (twin.sample(500) == later).all()
    assert (later != earlier).any(axis=1).all()


def test_a_mixed_state_is_drawn_as_the_mixture_of_its_fock_states():
    gates = "HALF 0\nSINGLE(0.4) 0 1\nSINGLE_H(0.7) 1 2\n"
    sim = fsim.Simulator(3, seed=1, mixed=True)
    sim.do("R 0 1\n" + gates)
    assert_follows(sim.sample(20_000), dense.distribution(f"ERROR(0.5) g4\n{gates}M 0 1 2"))
