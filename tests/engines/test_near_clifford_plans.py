"""What the near-Clifford engine makes of larger circuits: their widths, known results, refusals and seeds."""

import math
import pickle
from collections import Counter

import numpy as np
import pytest

import fsim
from fsim._engines.near_clifford import vectors
from fsim._sampling.near_clifford import method
from tests.support import dense
from tests.support.checks import ROOT, assert_follows, assert_rates
from tests.support.circuits import CLIFFORD, MAGIC, write

FIFTEEN_TO_ONE = (ROOT / "docs" / "examples" / "fifteen_to_one.fsim").read_text()


def each(pattern, count, separator=" "):
    return separator.join(pattern.format(index, index + 1) for index in range(count))


def sampler_of(text, **options):
    return fsim.Circuit(text).compile_sampler(seed=1, **options)


def parity_of_t_states(count, angle="pi/8"):
    """Its bit is 1 with the probability (1 - cos(2 angle)^count)/2."""
    return f"H {each('q{}', count)}\nROT({angle}) {each('Z{}', count)}\nM {each('X{}', count, '*')}"


def staircase(count):
    """Measured from the far end, whose result depends on every gate."""
    gates = each("ROT(0.3) X{0}*X{1}\nROT(0.2) Z{0}*Y{1} Y{0}*Z{1}", count, "\n")
    return gates + "\nM " + " ".join(f"q{qubit}" for qubit in range(count, -1, -1))


@pytest.mark.parametrize(
    ("text", "width"),
    [
        ("H q0\nERROR(0.1) X0\nROT(0.3) Z0\nCX q0 q1\nERROR(0.1) Z0\nROT(-0.3) Z0\nM X0*X1", 0),
        ("H q0\nDEPOLARIZE1(0.1) q0\nROT(pi/8) Z0 Z0\nM Y0", 0),
        ("H q0\nROT(pi/8) Z0\nERROR(0.1) X0\nROT(pi/8) Z0\nM Y0", 1),
        ("H q0\nHERALDED_CHANNEL(0.1, 0) X1\nROT(0.3) Z0\nCONTROL rec[-1] X0\nROT(-0.3) Z0\nM Y0", 1),
        ("H q0\nROT(0.3) Z0\nM(0.1) q1\nCONTROL rec[-1] X0\nROT(-0.3) Z0\nM Y0", 1),
        ("H q0 q1\nROT(0.3) Z0 Z1 Z0*Z1\nM q0 q1", 0),
        ("ROT(0.3) X0 X1 X2 X3\nM q0 q1 q2 q3", 1),
    ],
)
def test_planning_narrows_a_circuit_and_keeps_its_distribution(text, width):
    sampler = sampler_of("ROT(0.3) Z0*Z1\n" + text)  # A global phase, which no Clifford engine takes.
    assert sampler.engine == "near_clifford"
    assert sampler.active_width == width
    assert_follows(sampler.sample(20_000), dense.distribution(text))


def test_measurements_move_early_when_their_order_would_be_too_wide():
    sampler = sampler_of(staircase(60))
    assert sampler.active_width <= 3
    near_end = Counter()  # Later gates do not reach the first three qubits.
    for record, chance in dense.distribution(staircase(3)).items():
        near_end[record[1:]] += chance
    assert_follows(sampler.sample(20_000)[:, -3:], near_end)
    with pytest.warns(UserWarning, match="reordered"):
        detectors = fsim.Circuit(staircase(60) + "\nDETECTOR rec[-1]").compile_detector_sampler(seed=1)
    assert_rates(
        detectors.sample(20_000).sum(), 20_000, sum(p for bits, p in near_end.items() if bits[-1] == "1")
    )


def test_a_circuit_runs_if_only_the_order_by_fewest_rotations_fits(monkeypatch):
    # The order of the circuit, and that by the width which each measurement leaves, reach 3 or more.
    text = "ROT(0.3) Y4*X5 Y1*X0 X0 X4 X3*X1 Y0*Y3 X2 X1 X4 Y0*Y3 X5*Y0\nM q0 q1 q2 q3 q4 q5"
    monkeypatch.setattr(vectors, "BEYOND_ANY_MEMORY", 3)
    sampler = sampler_of(text)
    assert sampler.active_width == 2
    assert_follows(sampler.sample(20_000), dense.distribution(text))
    text += "\nDETECTOR rec[-1] rec[-2]"  # Far from a fair coin, so that the references agree.
    with pytest.warns(UserWarning, match="reordered"):
        detectors = fsim.Circuit(text).compile_detector_sampler(seed=1)
    assert_follows(detectors.sample(20_000), dense.detector_distribution(text))


def test_a_wide_vector_gives_the_closed_form():
    sampler = sampler_of(parity_of_t_states(18, 0.1))
    assert sampler.active_width == 17
    assert_rates(sampler.sample(100_000).sum(), 100_000, (1 - math.cos(0.2) ** 18) / 2)


def test_a_circuit_that_is_too_wide_is_refused_with_its_width_its_line_and_the_likely_angle():
    circuit, sim = fsim.Circuit(parity_of_t_states(60, 0.7854)), fsim.Simulator(seed=1)
    runs = circuit.compile_sampler, circuit.compile_detector_sampler, circuit.reference_sample
    for run in (*runs, lambda: sim.do(circuit)):
        with pytest.raises(
            fsim.NotSimulableError, match=r"line 3: .* 59, .*line 2.*write ROT\(pi/4\)"
        ) as caught:
            run()
        assert caught.value.line == 3
    assert (sim.engine, sim.num_qubits, sim.record) == ("pairing", 0, [])


def test_a_simulator_refuses_only_the_step_that_is_too_wide():
    sim = fsim.Simulator(seed=1)
    sim.do(parity_of_t_states(60).rpartition("\n")[0])
    everything = each("X{}", 60, "*")
    with pytest.raises(fsim.NotSimulableError, match="active width"):
        sim.measure(everything)
    assert sim.record == []
    assert sim.peek(everything) == pytest.approx(0.5**30)
    assert sim.entropy([], range(30)) == 0


def test_fifteen_to_one_distillation_follows_its_closed_form():
    counts = (
        fsim.Circuit(FIFTEEN_TO_ONE).compile_detector_sampler(seed=1).count(10**6, postselection_mask=True)
    )
    kept, q = counts.shots - counts.discards, 0.9
    assert_rates(kept, counts.shots, (1 + 15 * q**8) / 16)
    assert_rates(counts.errors, kept, (1 - 15 * q**7 + 15 * q**8 - q**15) / (2 + 30 * q**8))


def test_neither_threads_nor_the_room_for_copies_change_a_sample(monkeypatch):
    text = "ROT(0.4) X0\n" + write(3, [*CLIFFORD, *MAGIC, "error", "loss"], 4, 3, 120, 12, measure_all=True)
    expected = sampler_of(text, threads=1).sample(150_000)
    np.testing.assert_array_equal(sampler_of(text, threads=3).sample(150_000), expected)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(sampler_of(text))).sample(150_000), expected)
    monkeypatch.setattr(method, "_SPLITS_SAVED", 1)
    np.testing.assert_array_equal(sampler_of(text).sample(150_000), expected)


def test_a_long_chain_of_teleported_t_gates_keeps_its_phase():
    # Each pass turns q0 by an eighth, one way or the other as its first bit says.
    passes = "REPEAT 1500 {\nH q1\nROT(-pi/8) Z1\nCX q0 q1\nMR q1\n}\n"
    shots = sampler_of(f"H q0\n{passes}M X0").sample(4000)
    eighths = (1500 - 2 * shots[:, :-1].sum(axis=1)) % 8
    assert not shots[eighths == 0, -1].any()
    assert shots[eighths == 4, -1].all()
    assert_rates(np.count_nonzero(eighths == 4), 4000, 0.25)


def test_t_gates_in_a_large_code_fire_its_checks_as_dephasing_would():
    lines = str(fsim.generated("majorana_surface_code", size=18, rounds=3, noise=0).flattened()).splitlines()
    middle = [at for at, line in enumerate(lines) if line.startswith("DETECTOR")][-1] // 2
    while not lines[middle - 1].startswith("DETECTOR"):
        middle += 1

    def rates(step):
        circuit = fsim.Circuit("\n".join([*lines[:middle], f"{step} 7 100 200", *lines[middle:]]))
        return circuit.compile_detector_sampler(seed=1).sample(20_000).mean(axis=0)

    coherent = rates("PHASE(pi/4)")
    assert coherent.max() > 0.1
    np.testing.assert_allclose(coherent, rates(f"ERROR({math.sin(math.pi / 8) ** 2})"), atol=0.02)


def test_the_reference_record_has_no_loss_and_the_likelier_outcomes():
    for extra, engine in (("", "gaussian"), ("\nH q0", "near_clifford")):
        circuit = fsim.Circuit("HALF(1.2) 0\nHALF(0.3) 1\nLOSS(0.9) 0 1\nM 0 1" + extra)
        assert circuit.compile_sampler().engine == engine
        assert circuit.reference_sample().tolist() == [True, False]
        assert "LOSS" not in str(circuit.without_noise())


@pytest.mark.parametrize("export", ["to_stim", "detector_error_model"])
def test_loss_has_no_clifford_image(export):
    with pytest.raises(fsim.NotSimulableError, match=r"(?s)line 2: (?=.*LOSS).*HERALDED_ERASE"):
        getattr(fsim.Circuit("HALF 0\nLOSS(0.1) 0\nM 0"), export)()


@pytest.mark.parametrize("opening", ["", "H q0\n"])
def test_a_simulator_that_loses_a_particle_keeps_its_size(opening):
    sim = fsim.Simulator(seed=1)
    sim.do(opening + "HALF 0 1\nLOSS(1) 0")
    assert sim.num_modes == 2
    sim.do("SINGLE(0.3) 1 2\nLOSS(1) 0")
    np.testing.assert_allclose(sim.occupations(), [0, math.cos(0.3) ** 2, math.sin(0.3) ** 2], atol=1e-12)


def test_a_large_stabilizer_state_takes_a_t_gate():
    sim = fsim.Simulator(2000, seed=1)
    sim.do("BRAID4 g1 g2 g4 g3998\nPHASE(pi/4) 0\nBRAID4 g2 g1 g4 g3998")
    chance = math.sin(math.pi / 8) ** 2
    assert sim.engine == "near_clifford"
    assert sim.occupations()[[0, 5, 1999]] == pytest.approx([chance, 0, chance])
    assert sim.entropy([0, 7]) == pytest.approx(
        -chance * math.log2(chance) - (1 - chance) * math.log2(1 - chance)
    )
    sim.postselect(0, True)
    assert sim.peek(1999) == -1


def test_a_gaussian_state_moves_over_unless_it_is_spread_too_far():
    def spread(modes):
        sim = fsim.Simulator(seed=1)
        sim.do("HALF 0\n" + each("SINGLE(1.2) {} {}", modes - 1, "\n"))
        return sim, sim.covariance()

    sim, before = spread(14)
    sim.do("CPHASE(0.3) 0 1")  # One particle meets no other.
    assert sim.engine == "near_clifford"
    np.testing.assert_allclose(sim.covariance(), before, atol=1e-10)
    sim, before = spread(24)
    with pytest.raises(fsim.NotSimulableError, match=r"CPHASE\(0.3\) 0 1 on line 1.* 24 modes.* 20"):
        sim.do("CPHASE(0.3) 0 1")
    np.testing.assert_array_equal(sim.covariance(), before)


@pytest.mark.parametrize("seed", range(12))
def test_stabilizers_are_listed_just_when_the_magic_has_gone(seed):
    unitary = fsim.Circuit(write(seed, ["braid4", "qubit", "rot", "any_rot", "t_rot"], 2, 2, length=8))
    clifford = write(seed, ["braid4", "qubit", "qubit_pair", "rot", "half"], 2, 2)
    sim = fsim.Simulator()
    sim.do(f"ROT(0.3) X0\n{unitary}")
    with pytest.raises(fsim.NotSimulableError, match="no list of stabilizers"):
        sim.stabilizers()
    sim.occupations()
    sim.do(f"{unitary.inverse()}\nROT({math.pi / 4 - 0.3}) X0\n{clifford}")
    twin = fsim.Simulator()
    twin.do(f"ROT(pi/4) X0\n{clifford}")
    assert sim.stabilizers() == twin.stabilizers()
