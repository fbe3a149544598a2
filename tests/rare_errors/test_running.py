"""Workers, timeouts, Ctrl-C, progress, the result and the command."""

import json
import math
import os
import pickle
import signal
import threading
import time
from types import SimpleNamespace

import numpy as np
import pytest

import fsim
from fsim._cli.main import main
from fsim._kernels.random import key_of
from fsim._rare_errors import crew, search
from fsim._rare_errors.enumeration import Enumeration
from fsim._rare_errors.experiment import Experiment
from fsim._rare_errors.search import Search
from tests.support import rare, shell

VOTE = rare.repetition([0.01] * 3)
# Its strata are too large to enumerate, and its errors too rare to meet.
HOPELESS = rare.majority(101, 0.02)


class Scripted:
    """Predicts no flip. It may take its time, discard the shots with any detection, or die in a worker process."""

    def __init__(self, seconds=0.0, discards=False, dies=False):
        self.seconds, self.discards, self.dies = seconds, discards, dies

    def compile_decoder_for_dem(self, *, dem):
        return self

    def __reduce__(self):
        return (os._exit, (1,)) if self.dies else (Scripted, (self.seconds, self.discards))

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
        events = bit_packed_detection_event_data
        time.sleep(self.seconds * np.count_nonzero(np.bitwise_count(events).sum(axis=1) > 2))
        return np.stack([np.zeros(len(events), bool), events.any(axis=1) & self.discards], 1).astype(np.uint8)


def with_decoder(text, decoder, **options):
    return fsim.logical_error_rate(text, "own", custom_decoders={"own": decoder}, **options)


@pytest.fixture
def processes_at_once(monkeypatch):
    """Every job waits for the worker processes."""
    ready = crew.Crew._ready_processes

    def waiting(self):
        ready(self)
        crew.wait(self._starting)
        return ready(self)

    monkeypatch.setattr(crew.Crew, "_is_long", lambda self: True)
    monkeypatch.setattr(crew.Crew, "_ready_processes", waiting)


@pytest.mark.parametrize(
    "known", [rare.distillation(0.02), rare.many_faults(200, 0.1)], ids=["counted", "plain"]
)
def test_a_seed_gives_one_result_on_any_number_of_threads(known, monkeypatch):
    monkeypatch.setattr(Enumeration, "attempt", lambda *_: None)
    one, three, other = (
        fsim.logical_error_rate(known.text, seed=seed, num_workers=workers, **known.options)
        for seed, workers in ((1, 1), (1, 3), (2, 1))
    )
    assert one.converged and one == three != other


def test_a_seed_gives_one_result_on_any_number_of_processes(processes_at_once, monkeypatch):
    monkeypatch.setattr(search, "_FREE_NANOSECONDS", 2e5)  # So some strata are enumerated, and some drawn.
    known = rare.majority(19, 0.2)
    one, two = (
        fsim.logical_error_rate(known.text, seed=1, num_workers=n, relative_error=0.5) for n in (1, 2)
    )
    assert one.converged and one == two and one.decoder == "pymatching"
    assert one.by_faults[2].exact and one.by_faults[10].errors and one.low <= known.rate <= one.high


def test_common_errors_among_several_faults_are_found_by_plain_shots(processes_at_once):
    """Forty votes of three, side by side. The observable is that of the last one, so it fails with 3p^2 - 2p^3."""
    text = rare.repetition([0.01] * 3) + "\nR 0 1 2\n"
    text = text.replace("OBSERVABLE_INCLUDE(0) rec[-1]", "") * 39
    one, two, seldom = (
        fsim.logical_error_rate(text + rare.repetition([p] * 3), seed=1, num_workers=n, relative_error=0.3)
        for p, n in ((0.1, 1), (0.1, 2), (0.02, 1))
    )
    assert one == two and [row.faults for row in one.by_faults] == [None] and one.low < 0.028 < one.high
    assert seldom.by_faults[1].exact and seldom.low < 0.001184 < seldom.high


@pytest.mark.parametrize(
    ("spent", "progress", "timeout", "starts"),
    [
        (0.1, 0, 600, False),
        (20, 0, 600, True),
        (20, 0.5, 600, True),
        (20, 0.95, 600, False),
        (20, 0, 2, False),
    ],
)
def test_processes_start_only_if_much_of_the_run_is_left(spent, progress, timeout, starts, monkeypatch):
    experiment = Experiment(fsim.Circuit(VOTE), np.ones(2, bool), None, key_of(1))
    monkeypatch.setattr(crew, "time", SimpleNamespace(time=lambda: 0, monotonic=iter([0, spent]).__next__))
    with crew.Crew(experiment, 2, timeout, lambda: None) as workers:
        workers.progress = progress
        assert workers._is_long() == starts


@pytest.mark.filterwarnings("ignore:.*single faults")
def test_the_run_goes_on_if_its_worker_processes_die(processes_at_once):
    with pytest.warns(UserWarning, match="worker processes failed"):
        result = with_decoder(VOTE, Scripted(dies=True), num_workers=2)
    assert result.converged and result.low <= 0.01 <= result.high


def test_a_custom_decoder_may_discard_shots():
    result = with_decoder(VOTE, Scripted(discards=True))
    assert result.rate == pytest.approx(rare.unanimous([0.01] * 3).rate)
    assert result.kept == pytest.approx(0.99**3 + 0.01**3)


class Guessing(Scripted):
    """Tosses a coin for each shot with so many detections, and predicts no flip for the others."""

    def __init__(self, detections, seed):
        self.detections, self.random = detections, np.random.default_rng(seed)

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
        guesses = np.bitwise_count(bit_packed_detection_event_data).sum(axis=1) == self.detections
        return (guesses & (self.random.random(len(guesses)) < 0.5)).astype(np.uint8)[:, None]


@pytest.mark.filterwarnings("ignore:.*single faults")
@pytest.mark.parametrize("seed", range(4))
def test_a_decoder_that_guesses_is_sampled_and_not_enumerated(seed):
    """Of two modes, one flips alone with the chance 2p(1 - p), and half the guesses are wrong. Both flip with p^2."""
    with pytest.warns(UserWarning, match="two answers to one syndrome") as caught:
        result = with_decoder(rare.repetition([0.01] * 2), Guessing(1, seed), seed=seed, num_workers=1)
    assert result.converged and result.low <= 0.01 <= result.high
    assert not any(row.exact for row in result.by_faults) and caught[-1].filename == __file__


def test_a_decoder_that_misses_single_faults_is_warned_of_at_the_callers_line():
    with pytest.warns(UserWarning, match="The circuit: own fails on 1 of the 3 single faults") as caught:
        with_decoder(VOTE, Scripted())
    assert caught[0].filename == __file__


@pytest.mark.parametrize("timeout", [0, 1e-9, 0.3])
def test_a_run_that_is_out_of_time_has_a_true_interval(timeout):
    result = fsim.logical_error_rate(HOPELESS.text, timeout=timeout, num_workers=1)
    assert not result.converged and not result.interrupted
    assert result.low <= HOPELESS.rate <= result.high


@pytest.mark.filterwarnings("ignore:.*single faults")
def test_a_slow_decoder_does_not_outlast_the_timeout():
    """Its first job alone would take over a minute."""
    result = with_decoder(rare.repetition([0.1] * 60), Scripted(seconds=0.05), timeout=0.5, num_workers=1)
    assert not result.converged and result.low <= 0.1 <= result.high


def test_ctrl_c_gives_the_result_so_far_and_leaves_no_thread(monkeypatch):
    sample, rounds, threads = Search._sample, [], set(threading.enumerate())

    def interrupted(self, *arguments):
        rounds.append(self)
        if len(rounds) == 3:
            threading.Timer(0, os.kill, (os.getpid(), signal.SIGINT)).start()
        sample(self, *arguments)

    monkeypatch.setattr(Search, "_sample", interrupted)
    result = fsim.logical_error_rate(HOPELESS.text, timeout=None, num_workers=1)
    assert result.interrupted and not result.converged and "interrupted" in repr(result)
    assert result.low <= HOPELESS.rate <= result.high < 0.1
    assert not [each for each in set(threading.enumerate()) - threads if "Executor" in each.name]


def test_if_every_shot_is_discarded_the_rate_is_unknown():
    result = fsim.logical_error_rate(
        "ERROR(1) g0\n" + rare.repetition([0, 0]), postselection_mask=True, timeout=None
    )
    assert math.isnan(result.rate) and (result.low, result.high, result.kept) == (0, 1, 0)
    assert repr(result) == "<fsim.LogicalErrorRate unknown (95%: 0 to 1), kept 0, not converged>"


def test_a_result_survives_pickling():
    result = fsim.logical_error_rate(VOTE, postselection_mask=True)
    assert pickle.loads(pickle.dumps(result)) == result
    assert result == fsim.logical_error_rate(fsim.Task(VOTE, postselection_mask=True))


def test_progress_shows_only_when_asked_or_on_a_terminal(capsys, monkeypatch):
    fsim.logical_error_rate(VOTE, "vacuous")
    assert capsys.readouterr().err == ""
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    fsim.logical_error_rate(VOTE, "vacuous")
    assert "rate unknown (95%: 0 to 1)" in capsys.readouterr().err


def test_without_decoding_no_package_of_the_decode_extra_is_needed():
    script = f"""
import sys
sys.modules.update(dict.fromkeys(["sinter", "pymatching", "ldpc", "loky", "tesseract_decoder"]))
import fsim
for options in ({{"postselection_mask": True}}, {{"decoder": "vacuous"}}, {{"decoder": "bposd", "postselection_mask": True}}):
    assert fsim.logical_error_rate({VOTE!r}, **options).converged
try:
    fsim.logical_error_rate({VOTE!r})
except ImportError as error:
    print(error)
"""
    assert "[decode]" in shell.run_python(script)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"circuit": "M 0\nDETECTOR rec[-1]"}, ValueError, "no observable"),
        ({"relative_error": 0}, ValueError, "relative_error must be above 0"),
        ({"relative_error": math.nan}, ValueError, "relative_error"),
        ({"timeout": -1}, ValueError, "timeout"),
        ({"timeout": "soon"}, TypeError, "timeout"),
        ({"num_workers": 0}, ValueError, "num_workers"),
        ({"seed": -1}, ValueError, "seed"),
        ({"decoder": "pymatch"}, ValueError, "no decoder 'pymatch'"),
        ({"decoder": "pymatch", "postselection_mask": True}, ValueError, "no decoder 'pymatch'"),
        ({"decoder": ["bposd"]}, TypeError, "one name"),
        ({"custom_decoders": [Scripted()]}, TypeError, "dict from names"),
        ({"postselection_mask": [True]}, ValueError, "each of the 2 detectors"),
        ({"detector_error_model": "error(0.1) D0"}, ValueError, "has 1 detector and"),
        ({"circuit": fsim.Task(VOTE), "postselection_mask": True}, ValueError, "Task brings its own"),
    ],
)
def test_bad_arguments_are_named(options, error, message):
    with pytest.raises(error, match=message):
        fsim.logical_error_rate(**{"circuit": VOTE} | options)


def test_the_command_prints_what_the_function_returns(tmp_path, capsys):
    path, model = tmp_path / "vote.fsim", tmp_path / "vote.dem"
    path.write_text("ROT(0.1) g0\nCPHASE(0.3) 0 1\n" + VOTE)
    model.write_text(str(fsim.Circuit(VOTE).detector_error_model()))
    assert main(["error_rate", str(path), "--postselect_all"]) == 0
    assert capsys.readouterr().out == f"{fsim.logical_error_rate(path.read_text(), 'auto', True)}\n"
    assert main(["error_rate", str(path)]) == 2
    assert "--dem" in capsys.readouterr().err
    assert main(["error-rate", str(path), "--dem", str(model), "--json"]) == 0
    result = fsim.logical_error_rate(path.read_text(), detector_error_model=model.read_text())
    assert json.loads(capsys.readouterr().out)["high"] == result.high


def test_the_command_says_when_it_has_not_converged(tmp_path, capsys):
    (tmp_path / "vote.fsim").write_text(VOTE)
    assert main(["error_rate", str(tmp_path / "vote.fsim"), "--timeout", "0", "--json"]) == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out)["rate"] is None and "still holds" in printed.err


@pytest.mark.skipif(not hasattr(signal, "pthread_sigmask"), reason="needs POSIX signals")
def test_a_worker_process_that_is_starting_is_deaf_to_ctrl_c():
    """It inherits a blocked SIGINT, and the caller does not keep one."""
    with crew.local_executor(1) as pool:
        assert signal.SIGINT in pool.submit(signal.pthread_sigmask, signal.SIG_BLOCK, ()).result()
    assert signal.SIGINT not in signal.pthread_sigmask(signal.SIG_BLOCK, ())
