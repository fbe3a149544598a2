"""Circuit.probability, against dense matrices and clifft."""

import itertools
import math

import numpy as np
import pytest

import fsim
from fsim._sampling.near_clifford import method, recording
from tests.support import circuits, dense

RECORDED = ["measure_short", "measure_site", "measure_site", "feedback", "loop"]
GAUSSIAN = circuits.BRAIDING + 2 * circuits.ANY_ANGLE + 2 * RECORDED
MAGIC = circuits.UNITARY + 2 * circuits.MAGIC + 3 * RECORDED + ["measure"] * 3
FAMILIES = {
    "pairing": ([*circuits.PAIRING, "reset", "loop"], 0),
    "stabilizer": ([*circuits.CLIFFORD, "reset", "loop", "phase"], 2),
    "gaussian": (GAUSSIAN, 0),
    "near_clifford": (MAGIC, 2),
}


def every_record(circuit):
    return ["".join(bits) for bits in itertools.product("01", repeat=circuit.num_measurements)]


def assert_dense(text):
    circuit, law = fsim.Circuit(text), dense.distribution(text)
    records = every_record(circuit)
    chances = circuit.probability(records)
    np.testing.assert_allclose(chances, [law.get(record, 0) for record in records], atol=1e-10)
    assert chances.sum() == pytest.approx(1, abs=1e-12)
    for record in (min(law), records[-1]):
        expected = math.log2(law[record]) if record in law else -math.inf
        assert circuit.probability(record, log=True) == pytest.approx(expected, abs=1e-6)


def texts(kinds, qubits, count):
    for seed in range(count):
        modes = 1 + seed % 3
        yield circuits.write(seed, kinds, modes, seed % 4 % (qubits + 1), 16, 3, measure_all=seed % 5 > 0)


@pytest.mark.parametrize("engine", FAMILIES)
def test_every_record_has_its_dense_probability(engine):
    engines = []
    for text in texts(*FAMILIES[engine], 40):
        engines.append(fsim.Circuit(text).compile_sampler().engine)
        if engines[-1] in (engine, "permutation"):
            assert_dense(text)
    assert engines.count(engine) > 15


def loses_an_outcome(text):
    """Whether some reset's outcome is uncertain, given the record before it."""
    lines, space = text.splitlines(), dense.space(*dense.sizes(text))
    for index, line in enumerate(lines):
        if line.startswith("R "):
            for state in space.branches("\n".join(lines[:index])).values():
                if abs(np.trace(state @ space.product(line[2:]))) < np.trace(state).real * (1 - 1e-9):
                    return True
    return False


@pytest.mark.parametrize("engine", ["gaussian", "near_clifford"])
def test_a_reset_is_refused_just_when_its_outcome_is_lost(engine):
    kinds, qubits = FAMILIES[engine]
    refused = []
    for text in texts([kind for kind in kinds if kind != "loop"] + ["reset"] * 3, qubits, 60):
        circuit = fsim.Circuit(text)
        if "\nR " in text and circuit.compile_sampler().engine == engine:
            refused.append(loses_an_outcome(text))
            if refused[-1]:
                with pytest.raises(fsim.NotSimulableError, match="neither determined nor recorded") as caught:
                    circuit.probability(every_record(circuit))
                assert text.splitlines()[caught.value.line - 1].startswith("R ")
            else:
                assert_dense(text)
    assert 3 < sum(refused) < len(refused) - 3


@pytest.mark.parametrize("magic", ["", "CPHASE(0.4) 0 1\nHALF(0.2) 3\n"])
def test_a_reset_may_be_determined_by_the_angles_alone(magic):
    """The three rotations about two axes add up to one that fills mode 2 for certain."""
    turn = "HALF(pi/8) 2\nPHASE(pi) 2\nHALF(-3*pi/8) 2\n"
    undone = "SINGLE(0.3) 2 4\nPHASE(0.7) 2 4\nSINGLE(-0.3) 2 4\n"
    assert_dense(f"{turn}{undone}R 2 4\nPAIR(0.5) 0 1\n{magic}SINGLE(0.6) 1 2\nM 0 1 2 g6")


def test_a_clifford_circuit_may_lose_the_outcome_of_a_reset():
    circuit = fsim.Circuit("BRAID g1 g2\nR 0\nM 0 1 1")
    assert [circuit.probability(record) for record in ("000", "011", "001", "111")] == [0.5, 0.5, 0, 0]


@pytest.mark.parametrize(
    "gates", ["BRAID g1 g2", "PAIR(0.3) 0 1", "PAIR(0.3) 0 1\nCPHASE(0.2) 0 1\nHALF(0.4) 0"]
)
def test_noise_that_never_strikes_is_no_noise(gates):
    assert_dense(f"{gates}\nERROR(0) g0\nHERALDED_ERASE(0) 0\nLOSS(0) 1\nM(0) 0 1\nDETECTOR rec[-1]")


@pytest.mark.parametrize("gates", ["HALF 0", "PAIR(0.3) 0 1", "H q0\nROT(0.3) Z0\nH q0"])
@pytest.mark.parametrize(
    "noise", ["ERROR(0.1) g0", "DEPOLARIZE1(0.1) 0", "M(0.1) 0", "HERALDED_ERASE(0.1) 0", "LOSS(0.1) 0"]
)
def test_noise_is_refused_with_its_line(gates, noise):
    circuit = fsim.Circuit(f"{gates}\n{noise}\nM 0")
    with pytest.raises(fsim.NotSimulableError, match="this is noise") as caught:
        circuit.probability([0] * circuit.num_measurements)
    assert caught.value.line == len(gates.splitlines()) + 1


@pytest.mark.parametrize(
    ("engine", "body", "angle"),
    [
        ("pairing", "HALF(pi/4) 0\nMR 0", math.pi / 4),
        ("stabilizer", "H q0\nM q0\nCONTROL rec[-1] X0", math.pi / 4),
        ("gaussian", "HALF(0.4) 0\nM 0\nR 0", 0.4),
        ("near_clifford", "ROT(0.4) X0*X1\nM q0\nCONTROL rec[-1] X0\nR q1", 0.4),
    ],
)
def test_a_long_loop_does_not_underflow(engine, body, angle):
    circuit = fsim.Circuit(body) * 2000
    sampler = circuit.compile_sampler(seed=1)
    shots = sampler.sample(20)
    ones = shots.sum(axis=1)
    expected = 2 * ones * math.log2(math.sin(angle)) + 2 * (2000 - ones) * math.log2(math.cos(angle))
    assert sampler.engine == engine
    assert circuit.probability(shots, log=True) == pytest.approx(expected)


def test_neither_short_parities_nor_a_lack_of_room_change_a_probability(monkeypatch):
    monkeypatch.setattr(recording, "_LONGEST_PARITY", 1)
    monkeypatch.setattr(method, "_SPLITS_SAVED", 1)
    monkeypatch.setattr(method, "_LINE_BYTES", 8 * 50)
    for text in texts(MAGIC, 2, 15):
        assert_dense(text)


def test_a_wide_circuit_has_the_product_of_its_parts_probabilities():
    def part(p):
        return f"PAIR(0.5) {p} {p + 1}\nCPHASE(0.8) {p} {p + 1}\nPAIR_H(0.3) {p} {p + 1}\nM {p + 1} {p}\n"

    circuit, law = fsim.Circuit("".join(map(part, range(0, 300, 2)))), dense.distribution(part(0))
    shots = circuit.compile_sampler(seed=1).sample(5)
    expected = np.where(shots[:, ::2], math.log2(law["11"]), math.log2(law["00"])).sum(axis=1)
    shots[0, -1], expected[0] = not shots[0, -1], -np.inf
    assert circuit.probability(shots, log=True) == pytest.approx(expected)


def test_a_record_of_the_wrong_length_is_refused():
    with pytest.raises(ValueError, match="has 2 bits, not 3"):
        fsim.Circuit("M 0 1").probability([[0, 0, 0]])


def test_no_records_have_no_probabilities():
    for gates in ("BRAID g1 g2", "PAIR(0.3) 0 1", "H q0\nROT(0.3) Z0\nH q0\nM q0\nROT(0.2) X0"):
        circuit = fsim.Circuit(f"{gates}\nM 0")
        assert circuit.probability(np.zeros((0, circuit.num_measurements), bool)).shape == (0,)


def test_clifft_finds_the_same_probabilities():
    clifft, rng = pytest.importorskip("clifft"), np.random.default_rng(1)
    for _ in range(10):
        lines = []
        for layer in range(8):
            a, b, c = rng.permutation(6)[:3]
            lines += [
                f"H {a} {c}",
                f"T {a} {b}",
                f"CX {a} {b}",
                f"R_X({rng.uniform():.3f}) {c}",
                f"CZ {b} {c}",
            ]
            lines += [f"MPP X{a}*Z{b}", f"CX rec[-1] {c}"] * (layer % 3 == 1)
        text = "\n".join([*lines, "M 0 1 2 3 4 5"])
        records = every_record(circuit := fsim.Circuit.from_stim(text))
        expected = clifft.record_probabilities(clifft.compile(text), records)
        np.testing.assert_allclose(circuit.probability(records), expected, atol=1e-12)
