import itertools
import sys

import pytest
import sinter
import stim

import fsim
from fsim._campaigns.agenda import Agenda
from fsim._campaigns.decoders import compile_decoder
from fsim._campaigns.identity import strong_id
from fsim._campaigns.jobs import Settings
from tests.support import erasure
from tests.support.checks import DATA, assert_rates
from tests.support.erasure import ErasedCode

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

ERASED_VOTE = fsim.Circuit.from_file(DATA / "inputs" / "auto_ignores_heralds.stim")
ALL_THREE_ERASED = 0.2**3 / 2  # The only way to fail is then a wrong guess.


KINDS = ["erasure", "heavy erasure", "erasure and flips", "rare erasure", "uneven", "biased"]


def erase(probability):
    return [probability / 4] * 4


def noise(kind, n):
    """The heralded channel and the probability of an unheralded flip, for each of n qubits."""
    return {
        "erasure": ([erase(0.2)] * n, [0] * n),
        "heavy erasure": ([erase(0.8)] * n, [0] * n),
        "erasure and flips": ([erase(0.2)] * n, [0.01] * n),
        "rare erasure": ([erase(0.02)] * n, [0.01] * n),
        "uneven": (
            [erase(0.4 * (q <= n // 2)) for q in range(n)],
            [0.001 if q <= n // 2 else 0.002 for q in range(n)],
        ),
        "biased": ([[0.6, 0.01, 0, 0.1] if q % 2 else [0.02, 0.1, 0.05, 0] for q in range(n)], [0.002] * n),
    }[kind]


def job_of(circuit, name):
    agenda = Agenda([name], {}, [0, 0])
    agenda.add(0, circuit, None, Settings())
    return next(iter(agenda.tallies.values())).job


def exact_rate(code, name):
    job = job_of(code.circuit, name)
    return code.rate_of(compile_decoder(job.decoder_name, job.decoder, job.model(code.circuit)))


@pytest.mark.parametrize("decoder", ["tesseract", "bposd"])
@pytest.mark.parametrize(
    ("name", "kind"),
    [
        *itertools.product(["REPETITION", "LONG_REPETITION", "FIVE_QUBITS", "STEANE"], KINDS),
        ("SURFACE", "uneven"),
    ],
)
def test_a_decoder_is_near_maximum_likelihood(name, kind, decoder):
    strings = getattr(erasure, name)
    code = ErasedCode(strings["checks"], strings["logical"], *noise(kind, len(strings["logical"])))
    # The likeliest set of faults need not have the likeliest observable, unless all sets are equally likely.
    slack = {"erasure": 1e-9, "heavy erasure": 1e-9, "biased": 0.1 if decoder == "tesseract" else 0.25}
    assert exact_rate(code, decoder) == pytest.approx(code.best_rate(), rel=slack.get(kind, 0.04))


FOLDS = {
    "each with the next": lambda d: [*(d[k] ^ d[k + 1] for k in range(4)), *d[4:]],
    "into the checks": lambda d: [*d[:5], *(d[5 + k] ^ d[k] ^ d[k + 1] for k in range(4))],
    "with a check": lambda d: [*(d[k] ^ d[5 + k % 4] for k in range(5)), *d[5:]],
    "twice": lambda d: [*d, *d[:5]],
    "in pairs alone": lambda d: [d[0] ^ d[1], d[2] ^ d[3], *d[4:]],
}


@pytest.mark.parametrize("has_tesseract", [True, False])
@pytest.mark.parametrize("kind", ["erasure", "uneven", "biased"])
@pytest.mark.parametrize("fold", FOLDS)
def test_auto_uses_heralds_however_they_enter_the_detectors(fold, kind, has_tesseract, monkeypatch):
    if not has_tesseract:
        monkeypatch.setitem(sys.modules, "tesseract_decoder", None)
    strings = erasure.LONG_REPETITION
    code = ErasedCode(strings["checks"], strings["logical"], *noise(kind, 5), FOLDS[fold])
    # Where the detectors do not tell each herald, its outcomes stay independent in the decoder's model.
    slack = {"erasure": 0.15, "uneven": 0.35, "biased": 0.75}[kind] if fold == "in pairs alone" else 0.05
    assert exact_rate(code, "auto") == pytest.approx(code.best_rate(), rel=slack)


@pytest.mark.parametrize("decoder", ["tesseract", "bposd"])
def test_a_folded_herald_with_one_outcome_gives_the_fault_away(decoder):
    code = ErasedCode(["ZZ"], "ZI", [[0, 0.7, 0, 0]] * 2, [0, 0], lambda d: [d[0] ^ d[1], d[1], d[2] ^ d[0]])
    assert exact_rate(code, decoder) == 0


FLAGGED_VOTE = (
    "".join(
        f"E(0.1) X{q} X{q + 3}\nELSE_CORRELATED_ERROR({1 / 9}) X{q + 3}\nM {q + 3}\nDETECTOR rec[-1]\n"
        for q in range(3)
    )
    + "M 0 1 2\nDETECTOR rec[-1] rec[-2]\nDETECTOR rec[-2] rec[-3]\nOBSERVABLE_INCLUDE(0) rec[-3]"
)
ON_MODES_IN_A_LOOP = """
REPEAT 1 {
    HERALDED_ERASE(0.2) 0 1
    HERALDED_CHANNEL(0.1, 0.1) g4
    DETECTOR rec[-1]
    DETECTOR rec[-2]
    DETECTOR rec[-3]
}
M 0 1 2
DETECTOR rec[-1] rec[-2]
DETECTOR rec[-2] rec[-3]
OBSERVABLE_INCLUDE(0) rec[-3]
"""


def with_own_model(decompose):
    circuit = ERASED_VOTE.to_stim()
    model = circuit.detector_error_model(decompose_errors=decompose, approximate_disjoint_errors=True)
    return sinter.Task(circuit=circuit, detector_error_model=model)


@pytest.mark.parametrize(
    "task",
    [
        ERASED_VOTE,
        fsim.Circuit.from_stim(FLAGGED_VOTE),
        ON_MODES_IN_A_LOOP,
        with_own_model(True),
        with_own_model(False),
    ],
)
def test_auto_fails_only_if_every_bit_of_a_vote_is_erased(collect, task):
    (stats,) = collect(task, decoder="auto", max_shots=40_000)
    assert_rates(stats.errors, stats.shots, ALL_THREE_ERASED)


@pytest.mark.parametrize("task", [ERASED_VOTE, with_own_model(True)])
@pytest.mark.parametrize(
    ("decoder", "words"),
    [("pymatching", "does not use"), ("pymatching-correlated", "makes only partial use of")],
)
def test_matching_on_heralds_gets_a_warning_at_the_callers_line(task, decoder, words):
    with pytest.warns(UserWarning, match=f"Task 0: {decoder} {words} heralds.*D[012].*auto") as caught:
        fsim.collect(task, decoder, max_shots=0)
    assert [each.filename for each in caught] == [__file__]


@pytest.mark.parametrize("herald", ["HERALDED_ERASE(0) 0", "HERALDED_PAULI_CHANNEL_1(0.1, 0, 0, 0.1) 0"])
def test_a_herald_that_tells_of_no_flip_leaves_matching_in_place(collect, herald):
    vote = "X_ERROR(0.1) 0 1 2\nM 0 1 2\nDETECTOR rec[-1] rec[-2]\nDETECTOR rec[-2] rec[-3]\nOBSERVABLE_INCLUDE(0) rec[-1]"
    circuit = stim.Circuit(f"{herald}\nDETECTOR rec[-1]\n{vote}")
    stats = collect(fsim.Circuit.from_stim(circuit), decoders=["auto", "pymatching"], max_shots=0)
    assert [each.decoder for each in stats] == ["pymatching"]


@pytest.mark.parametrize("rounds", [1, 2, 3])
def test_a_check_of_a_short_memory_does_not_pass_for_a_herald(collect, rounds):
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_z", distance=3, rounds=rounds, after_clifford_depolarization=0.01
    )
    stats = collect(fsim.Circuit.from_stim(circuit), decoders=["auto", "pymatching"], max_shots=0)
    assert [each.decoder for each in stats] == ["pymatching"]


def test_a_herald_in_no_detector_gets_a_warning(collect):
    circuit = "M 0\nHERALDED_ERASE(0.1) 0\nM 0\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-1]"
    with pytest.warns(UserWarning, match="Task 0: line 2: a herald of this noise is in no detector"):
        collect(circuit, decoder="auto", max_shots=0)


def test_that_warning_names_the_line_as_it_was_written_behind_a_loop(collect):
    circuit = "# A comment\nREPEAT 9 {\nM 0\n}\nHERALDED_ERASE(0.1) 0\nM 0\nDETECTOR rec[-1]\n"
    with pytest.warns(UserWarning, match="Task 0: line 5: a herald of this noise is in no detector"):
        collect(circuit + "OBSERVABLE_INCLUDE(0) rec[-1]", decoder="auto", max_shots=0)


def test_auto_says_that_rows_of_matching_do_not_count_for_it(collect):
    with pytest.warns(UserWarning, match="does not use heralds"):
        collect(ERASED_VOTE, max_shots=100)
    with pytest.warns(UserWarning, match="100 shots are not counted.*pymatching.*auto takes tesseract"):
        assert collect(ERASED_VOTE, decoder="auto", max_shots=0)[0].shots == 0
    with pytest.warns(UserWarning, match="does not use heralds, such as"):
        stats = collect(ERASED_VOTE, decoders=["auto", "pymatching"], max_shots=0)
    assert [each.shots for each in stats] == [0, 100]


@pytest.mark.parametrize(("decoder", "revision"), [("tesseract", 1), ("bposd", 2)])
@pytest.mark.parametrize(("kind", "counts"), [("erasure", True), ("rare erasure", True), ("uneven", False)])
def test_stored_rows_count_unless_the_model_misled_their_decoder(
    collect, tmp_path, decoder, revision, kind, counts
):
    circuit = ErasedCode(erasure.STEANE["checks"], erasure.STEANE["logical"], *noise(kind, 7)).circuit
    row = sinter.TaskStats(strong_id(job_of(circuit, decoder), None, revision), decoder, None, shots=50)
    text = f"{sinter.CSV_HEADER}\n{row.to_csv_line()}\n"
    (tmp_path / "stats.csv").write_text(text)
    if counts:
        assert collect(circuit, decoder=decoder, max_shots=50) == [row]
    else:
        with pytest.warns(UserWarning, match=f"50 shots are not counted.*earlier {decoder}.*heralds"):
            assert collect(circuit, decoder=decoder, max_shots=0)[0].shots == 0
    assert (tmp_path / "stats.csv").read_text() == text
