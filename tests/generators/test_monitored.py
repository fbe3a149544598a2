import itertools
import math

import numpy as np
import pytest

import fsim
from fsim._generators import brickwork, monitored
from fsim._kernels.dual_use import DualUse
from fsim._language.holding import as_listing
from tests.support.checks import assert_rates

WRITERS = brickwork.WRITE_MONITORED, brickwork.WRITE_LOOPS


def test_critical_loops_have_the_entropy_of_percolation():
    modes, lengths = 2048, [8, 16, 32, 64, 128]
    sim, entropies = fsim.Simulator(seed=1), []
    for seed in range(30):
        layers = 300 if seed else 3000
        sim.do(
            fsim.generated(
                "loop_model", modes=modes, layers=layers, braid_rate=0, boundary="periodic", seed=seed
            )
        )
        starts = range(0, modes, 32)
        entropies += [
            [sim.entropy((start + np.arange(length)) % modes) for length in lengths] for start in starts
        ]
    slope = np.polyfit(np.log(lengths), np.mean(entropies, axis=0), 1)[0]
    assert slope == pytest.approx(math.sqrt(3) / (2 * math.pi), abs=0.025)
    assert sim.engine == "pairing"


def test_rare_measurements_leave_a_volume_law_and_frequent_ones_an_area_law():
    def half_chain(modes, rate):
        sim = fsim.Simulator(seed=1)
        sim.do(fsim.generated("monitored", modes=modes, layers=4 * modes, measure_rate=rate, seed=2))
        return sim.entropy(range(modes // 2))

    assert half_chain(192, 0.01) > 2.5 * half_chain(48, 0.01) > 10
    assert half_chain(192, 0.6) < 4


def targets(circuit, name):
    return [target for item in circuit if item.name == name for target in item.targets]


@pytest.mark.parametrize(("boundary", "pairs"), [("open", 100 * 50 - 50), ("periodic", 100 * 50)])
def test_the_loop_model_has_its_rates(boundary, pairs):
    circuit = fsim.generated("loop_model", modes=50, layers=100, boundary=boundary, seed=3)
    assert_rates([circuit.num_measurements, len(targets(circuit, "BRAID")) // 2], pairs, [0.5, 0.25])
    assert ("g99*g0" in targets(circuit, "M")) == (boundary == "periodic")
    assert circuit == fsim.generated("loop_model", modes=50, layers=100, boundary=boundary, seed=3)
    assert fsim.crosscheck(circuit).ok


def test_monitored_gates_stay_in_their_shifting_windows():
    circuit = fsim.generated("monitored", modes=9, layers=30, boundary="periodic", seed=3)
    layers = np.array([int(target[1:]) for target in targets(circuit, "BRAID4")]).reshape(30, 3, 4)
    windows = (layers - 2 * (np.arange(30) % 3)[:, None, None]) % 18 // 6
    assert (windows == np.arange(3)[:, None]).all()
    assert_rates(circuit.num_measurements, 270, 0.1)
    assert fsim.crosscheck(circuit).ok


@pytest.mark.parametrize(
    ("name", "parameters", "words"),
    [
        ("loops_model", {}, "Did you mean loop_model"),
        ("monitored", {"size": 5}, "takes no size. Its parameters are modes"),
        ("monitored", {"modes": 2}, "modes must be at least 3"),
        ("monitored", {"measure_rate": 2}, "measure_rate is a probability"),
        ("loop_model", {"measure_rate": 0.9}, "more than 1"),
        ("loop_model", {"boundary": "ring"}, "periodic"),
        ("loop_model", {"modes": 10**7, "layers": 10**7}, "memory"),
    ],
)
def test_bad_parameters_are_explained(name, parameters, words):
    with pytest.raises(ValueError, match=words):
        fsim.generated(name, **parameters)


def drawn_by_numpy(name, modes, layers, rate, ring, seed):
    """Either family from its definition, a layer at a time."""
    rng, circuit = np.random.default_rng(seed), fsim.Circuit()
    for layer in range(layers):
        if name == "monitored":
            count = (modes if ring else modes - layer % 3) // 3
            windows = (2 * (layer % 3) + np.arange(6 * count).reshape(count, 6)) % (2 * modes)
            lines = [
                ("BRAID4", rng.permuted(windows, axis=1)[:, :4], None),
                ("BRAID", rng.permuted(windows, axis=1)[:, :2], None),
                ("M", np.flatnonzero(rng.random(modes) < rate), None),
            ]
        else:
            first = np.arange(1 - layer % 2, 2 * modes - (not ring), 2)
            pairs, draws = np.stack([first, (first + 1) % (2 * modes)], axis=1), rng.random(len(first))
            braided = (draws >= rate) & (draws < rate + 0.25)
            lines = [("BRAID", pairs[braided], None), ("M", pairs[draws < rate], "majorana")]
        for gate, sites, kind in lines:
            if sites.size:
                circuit.append(gate, sites, kind=kind)
        circuit.append("TICK")
    if circuit.num_modes < modes:
        circuit.append("PHASE", [modes - 1], 0)
    return circuit


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize(("name", "fewest"), [("monitored", 3), ("loop_model", 1)])
def test_a_seed_gives_the_circuit_of_numpys_own_draws(name, fewest, compiled, monkeypatch):
    monkeypatch.setattr(DualUse, "pays_to_compile", lambda self, size: compiled and self in WRITERS)
    sizes = itertools.product((fewest, fewest + 1, 5, 14), (0, 1, 2, 11), (0, 0.1, 0.75), (False, True))
    for seed, (modes, layers, rate, ring) in enumerate(sizes):
        # Small batches make the words run out in the middle of layers.
        monkeypatch.setattr(monitored, "_BATCH", 1 if seed % 3 else 1000)
        boundary = "periodic" if ring else "open"
        ours = fsim.generated(
            name, modes=modes, layers=layers, measure_rate=rate, boundary=boundary, seed=seed
        )
        expected = drawn_by_numpy(name, modes, layers, rate, ring, seed)
        assert str(ours) == str(expected)
        assert as_listing(ours).totals == as_listing(expected).totals
