import pytest

CHAIN = "g1*g2\ng3*g4\n"


@pytest.mark.filterwarnings("ignore:g0 is in no check")
def test_distance_takes_the_checks_of_a_code(cli):
    hamming = ["1" * 16] + ["".join(str(column >> bit & 1) for column in range(16)) for bit in range(4)]
    assert cli("distance --checks -", "\n".join(hamming)).text == "distance 4\n"
    assert cli("distance --checks - --num_majoranas 6", CHAIN).text == "distance 1\n"
    assert cli("distance --checks - --num_majoranas 6 --even", CHAIN).text == "distance 2\n"


@pytest.mark.parametrize(
    ("flags", "words"),
    [("--even", "with --checks"), ("--num_majoranas 0", "with --checks"), ("a.fsim --checks -", "not both")],
)
def test_distance_keeps_the_flags_of_a_code_from_a_circuit(cli, flags, words):
    outcome = cli(f"distance {flags}", CHAIN)
    assert outcome.status == 2 and words in outcome.error


def test_the_refusal_of_disjoint_errors_names_a_flag_that_works(cli):
    circuit = "HERALDED_ERASE(0.5) 0\nDETECTOR rec[-1]"
    assert " --approximate_disjoint_errors" in cli("analyze_errors", circuit).error
    assert cli("analyze_errors --approximate_disjoint_errors", circuit).text == "error(0.5) D0\n"
