import pickle

import numpy as np
import pytest
from scipy import sparse

import fsim
from fsim import Code, NoiseModel
from fsim._cli.main import main
from tests.support.codes import STEANE, generated_checks, reed_muller, span


@pytest.mark.parametrize(
    ("checks", "logicals", "distance"),
    [
        (reed_muller(1, 4), 6, 4),
        (reed_muller(1, 5), 20, 4),
        (reed_muller(2, 6), 20, 8),
        (generated_checks("majorana_color_code", distance=5), 1, 5),
        (generated_checks("majorana_color_code", distance=9), 1, 9),
        (generated_checks("majorana_surface_code", size=3), 4, 4),
        (generated_checks("majorana_surface_code", size=6), 4, 8),
    ],
)
def test_known_codes_have_their_distances_and_logicals_of_that_weight(checks, logicals, distance):
    code = Code(checks)
    assert code.distance() == distance
    assert [logical.weight for logical in code.logicals] == [distance] * logicals


@pytest.mark.parametrize("seed", range(12))
def test_random_codes_agree_with_trying_every_string(seed):
    generator, n, rows = np.random.default_rng(seed), 7 + seed % 5, []
    while len(span(rows)) < 2 ** ((n - 2) // 2):
        row = int(generator.integers(2**n))
        if all((row & other).bit_count() % 2 == 0 for other in [row, *rows]):
            rows.append(row)
    commuting = {x for x in range(2**n) if all((x & row).bit_count() % 2 == 0 for row in rows)}
    weights = {x.bit_count() for x in commuting - span(rows)}
    code = Code.from_check_matrix(np.array(rows)[:, None] >> np.arange(n) & 1)
    logicals = [sum(1 << index for index in logical.majoranas) for logical in code.logicals]
    assert len(logicals) == 2 + n % 2
    assert span(rows + logicals) == commuting
    assert code.distance() == min(weights)
    assert code.distance(even=True) == min(weight for weight in weights if weight % 2 == 0)


def test_a_sparse_code_of_thousands_of_columns_has_light_logicals_and_bounds_on_its_distance():
    checks = generated_checks("majorana_surface_code", size=33)
    matrix = sparse.coo_matrix(
        (np.ones(6 * len(checks)), (np.repeat(range(len(checks)), 6), np.ravel(checks)))
    )
    code = Code.from_check_matrix(matrix)
    assert len(code.logicals) == 4
    assert all(44 <= logical.weight <= 52 for logical in code.logicals)
    with pytest.raises(fsim.LimitError, match=r"at least \d+ and at most 4\d"):
        code.distance(timeout=0)


def test_a_list_of_indices_takes_the_sign_that_the_other_checks_imply():
    code = Code([[0, 1, 2, 3], "g0*g2", "g1*g3"])
    product = code.checks[0] * code.checks[1] * code.checks[2]
    assert (str(code.checks[0]), str(product)) == ("-g0*g1*g2*g3", "I")


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Code([[0, 1], [4, 5], [1, 2]]), r"check 0 \(g0\*g1\) anticommutes with check 2 \(g1\*g2\)"),
        (
            lambda: Code(["g0*g1", "g4*g5", "g2*g3", "-g0*g1*g2*g3"]),
            r"check 0 .*, check 2 .* and check 3 .* is -1",
        ),
        (lambda: Code(["g0*g1*g2"]), "check 0 .* odd number"),
        (lambda: Code(["g0*g1*Z0"]), "acts on a qubit"),
        (lambda: Code(["i*g0*g1"]), "not Hermitian"),
        (lambda: Code([[1, 1, 1, 1]]), "check 0: g1 is repeated.*from_check_matrix"),
        (lambda: Code([0, 1]), "check 0: a check is text"),
        (lambda: Code("g0*g1"), "a list of checks"),
        (lambda: Code([[0, 5]], num_majoranas=4), "4 Majoranas, and check 0 .* has g5"),
        (lambda: Code.from_check_matrix([[1, 1], [0, 2]]), "has 2 in row 1, column 1"),
        (lambda: Code([[0, 1]]).distance(), "no logical string"),
        (lambda: Code(STEANE).distance(even=True), "no even distance"),
        (lambda: Code(STEANE).memory(3, 0.01), "NoiseModel"),
    ],
)
def test_bad_input_is_named(make, words):
    with pytest.raises((TypeError, ValueError), match=words):
        make()


@pytest.mark.parametrize(("checks", "distance"), [(STEANE, 3), (reed_muller(1, 4), 4), ([[0, 1, 2, 3]], 2)])
def test_stim_finds_the_codes_distance_in_its_memory(checks, distance):
    circuit = Code(checks).memory(2, NoiseModel(poisoning=0.01, readout=0.01)).to_stim()
    errors = circuit.search_for_undetectable_logical_errors(
        dont_explore_detection_event_sets_with_size_above=6,
        dont_explore_edges_with_degree_above=6,
        dont_explore_edges_increasing_symptom_degree=False,
    )
    assert len(errors) == distance


def test_the_memory_of_the_colour_codes_checks_has_the_generators_error_model():
    code = Code(generated_checks("majorana_color_code", distance=3))
    own = code.memory(3, NoiseModel(poisoning=0.01, readout=0.01))
    theirs = fsim.generated("majorana_color_code", distance=3, noise=0.01)

    def syndromes(circuit):
        errors = (each for each in circuit.detector_error_model().flattened() if each.type == "error")
        return sorted(str(error).partition(" L")[0] for error in errors)

    assert syndromes(own) == syndromes(theirs)


def test_only_the_codes_own_majoranas_are_noisy():
    assert "ERROR(0.1) g0 g1 g2 g3 g4 g5 g6\n" in str(Code(STEANE).memory(1, NoiseModel(poisoning=0.1)))
    model = Code([], num_majoranas=2).memory(1, NoiseModel(poisoning=0.125)).detector_error_model()
    assert sorted(str(each) for each in model if each.type == "error") == [
        "error(0.125) L0",
        "error(0.125) L1",
    ]


def test_a_code_survives_pickling_and_printing():
    code = Code(["-g0*g1*g2*g3", [2, 3, 4, 5]], num_majoranas=7)
    assert pickle.loads(pickle.dumps(code)) == code == eval(repr(code))


def test_the_command_writes_a_memory_of_as_many_rounds_as_the_distance(tmp_path, capsys):
    path = tmp_path / "checks.txt"
    path.write_text("0 1 2 3\n1 2 4 5\n2 3 5 6\n", encoding="utf-16")
    assert not main(["gen", "memory", "--checks", str(path), "--noise", "0.02", "--dephasing", "0.03"])
    expected = Code(STEANE).memory(3, NoiseModel(poisoning=0.02, readout=0.02, dephasing=0.03))
    assert capsys.readouterr().out == f"{expected}\n"


def test_the_search_for_a_distance_may_have_no_time_limit():
    assert Code(STEANE).distance(timeout=float("inf")) == 3
