import pickle

import numpy as np
import pytest
import stim

from fsim import Code, MajoranaString, NoiseModel
from tests.support.codes import BACON_SHOR, BACON_SHOR_GAUGE, FIVE_QUBITS, indices, random_checks, span
from tests.support.dense import space


def least_failure_rate(circuit):
    """That of maximum likelihood decoding, from the exact law of the detectors and observables."""
    model = circuit.detector_error_model()
    law = np.zeros(2 ** (model.num_detectors + model.num_observables))
    law[0] = 1
    for error in model.flattened():
        if error.type == "error":
            bits = (t.val + model.num_detectors * t.is_logical_observable_id() for t in error.targets_copy())
            (p,), flips = error.args_copy(), sum(1 << bit for bit in bits)
            law = (1 - p) * law + p * law[np.arange(len(law)) ^ flips]
    return 1 - law.reshape(2**model.num_observables, -1).max(axis=0).sum()


@pytest.mark.parametrize(("measured", "distance", "rate"), [(True, 6, "2.19e-05"), (False, 3, "7.89e-04")])
def test_the_five_qubit_code_on_tetrons_has_its_distance_and_failure_rate(measured, distance, rate):
    code = Code.on_tetrons(FIVE_QUBITS, measure_parities=measured)
    circuit = code.memory(1, NoiseModel(poisoning=0.003))
    assert (code.distance(), len(code.logicals), len(circuit.shortest_error())) == (distance, 2, distance)
    assert f"{least_failure_rate(circuit):.2e}" == rate


@pytest.mark.parametrize("measured", [True, False])
def test_an_idle_tetron_fails_as_a_qubit_does(measured):
    circuit = Code.on_tetrons("I", False).memory(1, NoiseModel(idle=0.03, islands=4))
    assert least_failure_rate(circuit) == pytest.approx(0.03)
    circuit = Code.on_tetrons(FIVE_QUBITS, measured).memory(1, NoiseModel(dephasing=0.01, islands=4))
    assert len(circuit.shortest_error()) == 3


@pytest.mark.parametrize(("measured", "distance"), [(True, 6), (False, 3)])
def test_the_gauge_of_bacon_shor_is_no_error(measured, distance):
    code = Code.on_tetrons(BACON_SHOR, measured, gauge=BACON_SHOR_GAUGE)
    assert (len(code.logicals), code.distance()) == (2, distance)
    assert len(Code.on_tetrons(BACON_SHOR, measured).logicals) == 10
    assert not code.logicals[0].commutes(code.logicals[1])
    assert all(logical.commutes(string) for logical in code.logicals for string in code.gauge)
    assert len(code.memory(2, NoiseModel(poisoning=0.01, readout=0.01)).shortest_error()) == distance


@pytest.mark.parametrize("seed", range(40))
def test_random_subsystem_codes_agree_with_trying_every_string(seed):
    n = 8 + seed % 3
    checks = random_checks(seed, n, 2 + seed % 2)
    commuting = [x for x in range(2**n) if all((x & check).bit_count() % 2 == 0 for check in checks)]
    gauge = (
        np.random.default_rng(seed).choice(commuting, 1 if n - seed % 2 * 2 < 8 else 1 + seed % 3).tolist()
    )
    errors = set(commuting) - span(checks + gauge)
    code = Code(map(indices, checks), n, gauge=map(indices, gauge))
    assert code.distance() == min(x.bit_count() for x in errors)
    if even := [x.bit_count() for x in errors if x.bit_count() % 2 == 0]:
        assert code.distance(even=True) == min(even)
    logicals = [sum(1 << each for each in logical.majoranas) for logical in code.logicals]
    assert 2 ** len(logicals) * len(span(checks + gauge)) == len(commuting)
    assert {x for x in commuting if any((x & each).bit_count() % 2 for each in logicals)} == errors
    assert len(code.memory(1, NoiseModel(poisoning=0.01)).shortest_error()) == code.distance()


def test_paulis_on_tetrons_multiply_as_paulis_do():
    dense = space(4)
    xx, zz, yy = (dense.product(check) for check in Code.on_tetrons("XX, ZZ, -YY").checks[:3])
    np.testing.assert_allclose(xx @ zz, yy)
    with pytest.raises(ValueError, match=r"contradict.*stabilizer 2, 'YY'"):
        Code.on_tetrons("XX, ZZ, YY")


@pytest.mark.parametrize(
    "given",
    [
        ["-XZ_Y", "+ZXII"],
        [stim.PauliString("-XZ_Y"), stim.PauliString("ZX")],
        ["-X0*Z1*Y3", "X1 Z0"],
        ["- X Z _ Y", "Z0X1"],
        [MajoranaString("-X0*Z1*Y3"), MajoranaString("Z0*X1")],
        "-XZ_Y ZX__",
        "\u2212XZIY,ZXII;",
        "# A code.\r\n- X0 * Z1 * Y3  # The first.\r\n\r\nZ0 X1\r\n",
        "-X0*Z1*Y3\tZ0*X1",
        "-X Z I Y\nZ X I I",
    ],
)
def test_stabilizers_may_be_spelled_in_many_ways(given):
    parities = [range(k, k + 4) for k in (0, 4, 8, 12)]
    assert Code.on_tetrons(given) == Code(["-g0*g1*g5*g6*g12*g14", "g1*g2*g4*g5", *parities])


def test_text_that_could_mean_two_things_gets_a_warning():
    with pytest.warns(UserWarning, match="taken as one string") as caught:
        assert len(Code.on_tetrons("Z0 Z1", False).checks) == 1
    assert caught[0].filename == __file__
    with pytest.warns(UserWarning, match="stabilizer 1, 'ZZ' has a letter for only 2"):
        Code.on_tetrons("XXXX ZZ")


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (
            lambda: Code([[0, 1], [2, 3]], gauge=["g4", "g3"]),
            r"check 1 \(g2\*g3\) anticommutes with gauge string 1",
        ),
        (lambda: Code([[0, 1]], gauge="g2"), "gauge is a list"),
        (lambda: Code([[0, 1]], gauge=[2]), "In gauge string 0"),
        (lambda: Code([[0, 1]], gauge=["X0"]), "acts on a qubit"),
        (lambda: Code([[0, 1]], 3, gauge=["g3"]), r"3 Majoranas, and gauge string 0 \(g3\)"),
        (lambda: Code([[0, 1]], gauge=["g2"]).distance(), "gauge strings leave nothing"),
        (lambda: Code.on_tetrons("XX ZI"), "stabilizer 0, 'XX'.* anticommutes with stabilizer 1, 'ZI'"),
        (lambda: Code.on_tetrons("XX", gauge="ZI"), "anticommutes with gauge operator 0, 'ZI'"),
        (lambda: Code.on_tetrons("XX XQ"), "Cannot read stabilizer 1, 'XQ'"),
        (lambda: Code.on_tetrons(["XX ZZ"]), "one string or several"),
        (lambda: Code.on_tetrons(["X0*Z0"]), "repeated"),
        (lambda: Code.on_tetrons([stim.PauliString("iXX")]), "not Hermitian"),
        (lambda: Code.on_tetrons(stim.PauliString("XX")), "as a list"),
        (lambda: Code.on_tetrons([[0, 1]]), "In stabilizer 0"),
        (lambda: Code.on_tetrons(""), "needs a stabilizer"),
        (lambda: Code.on_tetrons("XX", "ZZ"), "True or False"),
    ],
)
def test_bad_input_is_named(make, words):
    with pytest.raises((ValueError, TypeError), match=words):
        make()


def test_gauge_is_part_of_what_a_code_is():
    code, plain = Code([[0, 1, 2, 3]], gauge=["-g4", [0, 1]]), Code([[0, 1, 2, 3]], 5)
    assert code != plain
    assert repr(code) == "fsim.Code(['g0*g1*g2*g3'], num_majoranas=5, gauge=['g4', 'g0*g1'])"
    assert len({code, pickle.loads(pickle.dumps(code)), eval(repr(code).removeprefix("fsim."))}) == 1
    assert b"gauge" not in pickle.dumps(plain)
