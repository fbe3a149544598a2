import io
import subprocess
import sys
import time
from concurrent.futures import BrokenExecutor, CancelledError, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
import sinter
from distributed import Client, KilledWorker

import fsim
from fsim._campaigns import campaign, jobs
from fsim._campaigns.ledger import open_ledger
from tests.support import shell
from tests.support.checks import assert_rates
from tests.support.decoding import RATE, VOTE, Guessing


@pytest.mark.filterwarnings("ignore:.*vacuous fails")
def test_this_machines_cores_give_the_known_rate_with_each_decoder():
    stats = fsim.collect(
        [fsim.Task(VOTE, {"d": np.int64(3)})], ["pymatching", "bposd", "vacuous"], max_shots=200_001
    )
    assert [(s.decoder, s.shots, s.json_metadata) for s in stats] == [
        (d, 200_001, {"d": 3}) for d in ("pymatching", "bposd", "vacuous")
    ]
    assert_rates([s.errors for s in stats], 200_001, [RATE, RATE, 0.1])


def test_a_run_stops_soon_after_enough_errors(collect):
    (stats,) = collect(max_errors=1000, max_shots=10**9)
    assert 1000 <= stats.errors < 2000


def test_a_resumed_run_counts_what_is_there_and_draws_new_streams(collect, tmp_path, monkeypatch):
    seeds, compiled, run_batch, compile_job = [], [], campaign.run_batch, jobs._Compiled
    monkeypatch.setattr(
        campaign, "run_batch", lambda job, shots, seed: seeds.append(seed) or run_batch(job, shots, seed)
    )
    monkeypatch.setattr(jobs, "_Compiled", lambda job: compiled.append(job) or compile_job(job))
    task = fsim.Task(VOTE, "resumed")
    assert [collect(task, max_shots=shots)[0].shots for shots in (5000, 5000, 100, 12_000)] == [
        5000,
        5000,
        5000,
        12_000,
    ]
    lines = (tmp_path / "stats.csv").read_text().splitlines()[1:]
    assert len(set(seeds)) == len(seeds) == len(lines) > 4
    assert len(compiled) == 1
    assert [s.shots for s in sinter.read_stats_from_csv_files(tmp_path / "stats.csv")] == [12_000]


def test_the_id_under_which_statistics_are_stored_never_changes(collect):
    (stats,) = collect(
        fsim.Task("ERROR(0.5) g0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]", {"b": 1, "a": "x"}), max_shots=0
    )
    assert stats.strong_id == "b802bc56a3caf6db035a9b83d06f8f34c0c56fd67f15c4ed2169faf36dbe6db2"


def test_a_file_cut_at_any_byte_keeps_its_whole_lines(collect, tmp_path, recwarn):
    path = tmp_path / "stats.csv"
    collect(fsim.Task(VOTE, 1234), max_shots=100)
    data = path.read_bytes()
    for size in range(len(data) + 1):
        path.write_bytes(data[:size])
        whole = [line for line in data[:size].split(b"\n")[1:] if line.endswith(b",1234,")]
        with open_ledger(path) as ledger:
            assert sum(stats.shots for stats in ledger.earlier) == sum(
                int(line.split(b",")[0]) for line in whole
            )
        assert path.read_bytes().splitlines() == [sinter.CSV_HEADER.encode(), *whole]
    assert "unfinished last line" in str(recwarn.pop().message)


@pytest.mark.parametrize(
    ("text", "words"), [("my notes", "stats.csv:1"), (sinter.CSV_HEADER + "\n1,2\n3", "stats.csv:2")]
)
def test_another_file_is_refused_and_left_alone(collect, tmp_path, text, words):
    (tmp_path / "stats.csv").write_text(text)
    with pytest.raises(ValueError, match=words):
        collect(max_shots=10)
    assert (tmp_path / "stats.csv").read_text() == text


def test_two_runs_cannot_share_a_file(collect, tmp_path):
    with open_ledger(tmp_path / "stats.csv"), pytest.raises(ValueError, match="Another run"):
        collect(max_shots=10)


def test_a_users_text_stays_text(collect, tmp_path):
    label = '=SUM(A1), "quoted"\nπ'
    collect(fsim.Task(VOTE, label), max_shots=10)
    assert sinter.read_stats_from_csv_files(tmp_path / "stats.csv")[0].json_metadata == label
    assert ",=" not in (tmp_path / "stats.csv").read_text()
    with pytest.raises(ValueError, match="a word"):
        collect(decoder="=x", custom_decoders={"=x": sinter.BUILT_IN_DECODERS["vacuous"]}, max_shots=10)


def test_a_decoder_that_works_through_files_is_taken(collect):
    from ldpc.sinter_decoders import SinterBpOsdDecoder

    (stats,) = collect(decoder="own", custom_decoders={"own": SinterBpOsdDecoder()}, max_shots=3000)
    assert_rates(stats.errors, 3000, RATE)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (
            {"tasks": fsim.generated("majorana_surface_code", distance=4)},
            "Task 0: pymatching .*decompose.*BP-OSD",
        ),
        ({"tasks": [VOTE, "M 0"]}, "Task 1: .*no observable"),
        ({"tasks": [VOTE, VOTE]}, "given twice"),
        ({"decoder": "nope"}, "no decoder 'nope'"),
        ({"max_shots": None}, "max_shots, max_errors or both"),
    ],
)
def test_bad_requests_are_refused_before_any_work(collect, tmp_path, options, words):
    with pytest.raises(ValueError, match=words):
        collect(**{"max_shots": 10, **options})
    assert not (tmp_path / "stats.csv").exists()


def test_a_missing_extra_gives_the_install_command(collect, monkeypatch):
    monkeypatch.setitem(sys.modules, "ldpc", None)
    with pytest.raises(ModuleNotFoundError, match=r'ldpc.*pip install "\.\[decode\]"'):
        collect(decoder="bposd", max_shots=10)


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@contextmanager
def running(*command, **options):
    with subprocess.Popen(command, env=shell.environment(), **options) as process:
        try:
            yield process
        finally:
            process.kill()


def batches_in(path):
    return path.read_bytes().count(b"\n") - 1 if path.exists() else 0


def kill_the_driver_and_resume(tmp_path, flags, kill_a_worker):
    """Start a long run, kill a worker and then the driver in mid-write, and resume to a known total."""
    path, circuit = tmp_path / "stats.csv", tmp_path / "d=3,p=0.1.fsim"
    VOTE.to_file(circuit)
    command = [
        *shell.FSIM,
        "collect",
        str(circuit),
        "--save_resume_filepath",
        str(path),
        *flags,
        "--max_shots",
    ]
    with running(*command, "1e15", stderr=subprocess.DEVNULL) as driver:
        wait_for(lambda: batches_in(path) >= 5)
        kill_a_worker(psutil.Process(driver.pid))
        before = batches_in(path)
        wait_for(lambda: batches_in(path) >= before + 5)
        children = psutil.Process(driver.pid).children()
    recorded = path.read_bytes()
    path.write_bytes(recorded + recorded.splitlines()[-1][:60])
    total = sinter.read_stats_from_csv_files(io.StringIO(recorded.decode()))[0].shots + 100_000
    result = shell.run([*command, str(total)])
    assert result.returncode == 0, result.stderr
    assert path.read_bytes().startswith(recorded)
    for stats in (
        sinter.read_stats_from_csv_files(source)[0] for source in (path, io.StringIO(result.stdout))
    ):
        assert (stats.shots, stats.json_metadata) == (total, {"d": 3, "p": 0.1})
        assert_rates(stats.errors, total, RATE)
    wait_for(lambda: not any(child.is_running() and child.status() != "zombie" for child in children))


def test_a_local_run_survives_the_death_of_a_worker_and_of_its_driver(tmp_path):
    def kill_a_worker(driver):
        next(child for child in driver.children() if "popen_loky" in " ".join(child.cmdline())).kill()

    kill_the_driver_and_resume(tmp_path, [], kill_a_worker)


def test_a_dask_run_survives_a_worker_and_its_driver_and_reports_the_end_of_its_scheduler(tmp_path):
    address_file = tmp_path / "scheduler.json"
    dask = [sys.executable, "-m", "dask"]
    common = [
        "--host",
        "127.0.0.1",
        "--scheduler-file",
        str(address_file),
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
    ]
    with ExitStack() as stack:
        quiet = {"stderr": subprocess.DEVNULL, "cwd": tmp_path}
        scheduler = stack.enter_context(running(*dask, "scheduler", "--port", "0", *common, **quiet))
        workers = [
            stack.enter_context(running(*dask, "worker", "--no-nanny", "--nthreads", "1", *common, **quiet))
            for _ in range(2)
        ]
        with Client(scheduler_file=str(address_file), timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
            address = client.scheduler.address
        kill_the_driver_and_resume(tmp_path, ["--scheduler", address], lambda driver: workers[0].kill())

        path = tmp_path / "stopped.csv"
        flags = ["--save_resume_filepath", str(path), "--scheduler", address, "--max_shots", "1e15"]
        command = [*shell.FSIM, "collect", str(tmp_path / "d=3,p=0.1.fsim"), *flags]
        with running(*command, stderr=subprocess.PIPE, text=True) as driver:
            wait_for(lambda: batches_in(path) >= 3)
            scheduler.kill()
            _, message = driver.communicate(timeout=120)
    (stats,) = sinter.read_stats_from_csv_files(path)
    assert (driver.returncode, message.count("\n")) == (2, 1), message
    assert message.startswith("fsim: The scheduler stopped")
    assert f"({stats.shots:,} shots) are saved in {path}" in message


@pytest.mark.parametrize(
    ("error", "words"),
    [
        (KilledWorker("batch", None, 3), "Every Dask worker"),
        (BrokenExecutor(), "Workers died"),
        (CancelledError(), "The scheduler stopped"),
    ],
)
def test_a_failing_executor_gives_one_message_and_keeps_the_counts(collect, monkeypatch, error, words):
    def fail_after_the_first(job, shots, seed):
        if shots > 64:
            raise error
        return jobs.run_batch(job, shots, seed)

    monkeypatch.setattr(campaign, "run_batch", fail_after_the_first)
    with pytest.raises(OSError, match=rf"{words}.*\(64 shots\) are saved in .*stats.csv"):
        collect(max_shots=10**6)
    assert collect(max_shots=0)[0].shots == 64


def test_batches_that_dask_leaves_pending_without_a_scheduler_do_not_hang_the_run():
    executor = SimpleNamespace(submit=lambda *_: Future(), _client=SimpleNamespace(status="closed"))
    with pytest.raises(ConnectionError, match="The scheduler stopped.*not saved"):
        fsim.collect(VOTE, max_shots=10, executor=executor)


@pytest.mark.filterwarnings("ignore:.*single fault")
def test_a_custom_decoder_is_the_one_given_and_its_output_is_checked():
    def run(guess):
        circuit = "ERROR(0.5) g0\nM 0\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-1]"
        with ThreadPoolExecutor(1) as pool:
            (stats,) = fsim.collect(
                circuit, "own", 1000, executor=pool, custom_decoders={"own": Guessing(guess)}
            )
        return stats.errors, stats.discards

    assert [run(lambda d: d), run(lambda d: d ^ 1), run(lambda d: np.hstack([d, 0 * d]))] == [
        (0, 0),
        (1000, 0),
        (0, 0),
    ]
    assert run(lambda d: np.hstack([d ^ 1, d | 1])) == (0, 1000)
    with pytest.raises(ValueError, match="Task 0: the decoder must return uint8 of shape"):
        run(lambda d: d[:, 0])


@pytest.mark.parametrize(
    ("decoder", "words"), [(b"\xe9", "in UTF-8"), (b"other", "an earlier line has this strong_id")]
)
def test_a_line_that_spoils_a_file_is_named(collect, tmp_path, decoder, words):
    rows = [
        sinter.CSV_HEADER.encode(),
        *(b"5,1,0,0.1,%s,abc,null," % name for name in (b"one", decoder, b"one")),
        b"",
    ]
    (tmp_path / "stats.csv").write_bytes(b"\n".join(rows))
    with pytest.raises(ValueError, match=f"stats.csv:3: .*{words}"):
        collect(max_shots=10)


def test_rows_of_another_circuit_under_a_tasks_labels_get_a_warning(collect):
    collect(fsim.Task(VOTE, {"d": 3}), max_shots=100)
    with pytest.warns(UserWarning, match="100 shots are not counted.*another circuit"):
        assert collect(fsim.Task(VOTE + "TICK", {"d": 3}), max_shots=0)[0].shots == 0


def test_rows_of_a_circuit_count_for_the_same_with_braces_around_single_passes(tmp_path):
    rounds = "ERROR(0.1) g0\nM 0\nREPEAT 2 {\nM 0\nDETECTOR rec[-1] rec[-2]\n}\n"
    end, path = "OBSERVABLE_INCLUDE(0) rec[-1]", tmp_path / "stats.csv"
    (plain,) = fsim.collect(rounds + end, "vacuous", max_shots=100, save_resume_filepath=path)
    braced = f"REPEAT 1 {{\n{rounds}}}\n{end}"
    (more,) = fsim.collect(braced, "vacuous", max_shots=150, save_resume_filepath=path)
    assert (more.strong_id, more.shots) == (plain.strong_id, 150)
    assert sinter.read_stats_from_csv_files(path)[0].shots == 150
