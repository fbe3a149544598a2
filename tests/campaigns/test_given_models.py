import io
import math
import pickle

import pytest
import sinter
import stim

import fsim
from fsim._cli.main import main
from tests.support.checks import assert_rates

SHOTS = 40_000
READ_OUT = "M 0 1 2\nDETECTOR rec[-3] rec[-2]\nDETECTOR rec[-2] rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-1]"
TILTED = fsim.Circuit(f"ROT(0.3) g0 g2 g4\nERROR(0.05) g0 g2 g4\n{READ_OUT}")
MODEL = TILTED.nearest_clifford().detector_error_model(decompose_errors=True)
FLIP = math.sin(0.3) ** 2 * 0.95 + math.cos(0.3) ** 2 * 0.05  # Of each mode, on its own.


@pytest.mark.parametrize("decoder", ["auto", "pymatching", "bposd"])
def test_a_given_model_decodes_the_exact_shots_of_a_circuit_that_is_not_clifford(collect, decoder):
    (stats,) = collect(fsim.Task(TILTED, detector_error_model=MODEL), decoder=decoder, max_shots=SHOTS)
    assert_rates(stats.errors, SHOTS, 3 * FLIP**2 - 2 * FLIP**3)


def test_rotations_add_as_amplitudes_in_decoded_shots(collect):
    twice = fsim.Circuit("ROT(0.15) g0\nROT(0.15) g0\nROT(0.3) g2 g4\nERROR(0.05) g0 g2 g4\n" + READ_OUT)
    (stats,) = collect(fsim.Task(twice, detector_error_model=str(MODEL)), max_shots=SHOTS)
    assert_rates(stats.errors, SHOTS, 3 * FLIP**2 - 2 * FLIP**3)


def test_a_given_model_decodes_what_a_partial_mask_keeps(collect):
    task = fsim.Task(TILTED, postselection_mask=[True, False], detector_error_model=MODEL)
    (stats,) = collect(task, max_shots=SHOTS)
    assert_rates(stats.discards, SHOTS, 2 * FLIP * (1 - FLIP))
    assert_rates(stats.errors, SHOTS, FLIP**2)


def test_a_given_model_replaces_that_of_a_clifford_circuit_and_has_its_own_id(collect):
    vote = fsim.Circuit(f"ERROR(0.1) g0 g2 g4\n{READ_OUT}")
    blind = "error(0.1) D0\nerror(0.1) D1\nlogical_observable L0"
    own, given = collect([fsim.Task(vote), fsim.Task(vote, detector_error_model=blind)], max_shots=SHOTS)
    assert own.strong_id != given.strong_id
    assert_rates(own.errors, SHOTS, 0.028)
    assert_rates(given.errors, SHOTS, 0.1)


@pytest.mark.parametrize("decoder", ["auto", "pymatching", "bposd"])
def test_the_refusal_without_a_model_names_the_way(collect, decoder):
    with pytest.raises(fsim.NotSimulableError, match=r"line 1.*detector_error_model.*nearest_clifford\(\)"):
        collect(TILTED, decoder=decoder, max_shots=10)


def test_matching_refuses_a_given_model_with_errors_that_it_would_ignore(collect):
    circuit = fsim.Circuit("ROT(0.1) g0\nM 0\n" + "DETECTOR rec[-1]\n" * 3 + "OBSERVABLE_INCLUDE(0) rec[-1]")
    task = fsim.Task(circuit, detector_error_model="error(0.01) D0 D1 D2 L0")
    with pytest.raises(ValueError, match="Task 0: pymatching needs errors in pieces.*decompose_errors=True"):
        collect(task, max_shots=10)
    (stats,) = collect(task, decoder="auto", max_shots=2000)
    assert stats.errors == 0


@pytest.mark.parametrize(
    ("model", "kind", "message"),
    [
        ("error(0.1) D0 L0", ValueError, "has 1 detector and 1 observable, and the circuit has 2 and 1"),
        ("model.dem", ValueError, "is not the text of an error model"),
        (TILTED, TypeError, "must be a stim.DetectorErrorModel or its text, not Circuit"),
    ],
)
def test_a_bad_model_is_refused_at_once(model, kind, message):
    with pytest.raises(kind, match=f"detector_error_model {message}"):
        fsim.Task(TILTED, detector_error_model=model)


def test_a_task_keeps_its_own_copy_of_the_model_and_pickles_it_whole():
    model = MODEL.copy()
    task = fsim.Task(TILTED, detector_error_model=model)
    model += stim.DetectorErrorModel("error(0.5) D0")
    assert task.detector_error_model == MODEL
    assert pickle.loads(pickle.dumps(task)) == task != fsim.Task(TILTED)


def test_the_command_line_writes_a_model_and_decodes_with_it(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    TILTED.to_file("tilted.fsim")
    assert not main(
        ["analyze_errors", "tilted.fsim", "--nearest_clifford", "--decompose_errors", "--out", "a.dem"]
    )
    assert stim.DetectorErrorModel.from_file("a.dem") == MODEL
    assert not main(f"collect --dem a.dem tilted.fsim --max_shots {SHOTS} --processes 1".split())
    (stats,) = sinter.read_stats_from_csv_files(io.StringIO(capsys.readouterr().out))
    assert_rates(stats.errors, SHOTS, 3 * FLIP**2 - 2 * FLIP**3)
    assert main(["collect", "--dem", "a.dem", "tilted.fsim", "tilted.fsim", "--max_shots", "1"])
    assert "2 circuits and 1 model." in capsys.readouterr().err


def test_a_model_from_which_all_noise_was_rounded_away_gets_a_warning():
    circuit = fsim.Circuit("ROT(0.2) g0 g2\nM 0 1\nDETECTOR rec[-1] rec[-2]\nOBSERVABLE_INCLUDE(0) rec[-1]")
    with pytest.warns(UserWarning, match="has no errors"):
        fsim.Task(circuit, detector_error_model=circuit.nearest_clifford().detector_error_model())
    with pytest.raises(ValueError, match="For a file, use"):
        fsim.Task(circuit, detector_error_model="model.dem")


def test_a_model_that_cannot_explain_a_shot_is_named_as_the_cause(collect):
    task = fsim.Task(TILTED, detector_error_model="error(0.1) D0 D1\nlogical_observable L0")
    with pytest.raises(
        ValueError, match="Task 0: no errors of the given detector_error_model explain a shot"
    ):
        collect(task, max_shots=1000)
