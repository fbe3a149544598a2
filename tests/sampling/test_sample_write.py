import os
import threading
import time
import tracemalloc

import numpy as np
import pytest
import stim

import fsim
from fsim._base.threads import run_workers
from fsim._sampling import driver
from fsim._sampling.batching import Jobs, drawn_in_order

CODE = fsim.generated("majorana_color_code", distance=5, rounds=3, noise=0.004)
each_format = pytest.mark.parametrize("name", ["01", "b8", "r8", "hits", "dets", "ptb64"])


@pytest.fixture(autouse=True)
def _small_batches_in_an_empty_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(driver, "_BATCH_BYTES", 1)
    monkeypatch.setattr(driver, "_NANOSECONDS_WORTH_A_THREAD", 1)


@each_format
@pytest.mark.parametrize("detectors", [0, 3, 8, 300])
@pytest.mark.parametrize(
    "options",
    [{}, {"append_observables": True}, {"prepend_observables": True}, {"obs_out_filepath": "flips"}],
)
def test_certain_events_are_written_as_stim_writes_them(tmp_path, name, detectors, options):
    lines = [f"DETECTOR rec[-{1 + (index in (1, 7, 290))}]" for index in range(detectors)]
    peer = stim.Circuit("\n".join(["X_ERROR(1) 0", "M 0 1", *lines, "OBSERVABLE_INCLUDE(2) rec[-2]"]))
    written = []
    for circuit in (fsim.Circuit.from_stim(peer), peer):
        sampler = circuit.compile_detector_sampler()
        sampler.sample_write(128, filepath="events", format=name, obs_out_format=name, **options)
        written.append({path.name: path.read_bytes() for path in tmp_path.iterdir()})
    assert written[0] == written[1]


@each_format
@pytest.mark.parametrize("threads", [1, 3])
def test_stim_reads_back_the_shots_that_sample_gives(tmp_path, name, threads):
    shots, path = 64 * 500, tmp_path / "shots"
    writing, keeping = CODE.compile_sampler(1, threads), CODE.compile_sampler(1)
    writing.sample_write(shots, filepath=path, format=name)
    read = stim.read_shot_data_file(path=path, format=name, num_measurements=CODE.num_measurements)
    np.testing.assert_array_equal(read, keeping.sample(shots))
    np.testing.assert_array_equal(writing.sample(9), keeping.sample(9))

    CODE.compile_detector_sampler(1, threads).sample_write(
        shots, filepath=path, format=name, obs_out_filepath="flips", obs_out_format=name
    )
    events = stim.read_shot_data_file(path=path, format=name, num_detectors=CODE.num_detectors)
    flips = stim.read_shot_data_file(path="flips", format=name, num_observables=CODE.num_observables)
    np.testing.assert_equal((events, flips), CODE.compile_detector_sampler(1).sample(shots, True))


def test_ptb64_joins_batches_of_single_shots():
    circuit = fsim.Circuit("PAIR(0.4) 0 1\nM 0\nSINGLE(0.3) 0 1\nM 0 1\nDETECTOR rec[-1]")
    circuit.compile_detector_sampler(1, 1).sample_write(192, filepath="events", format="ptb64")
    read = stim.read_shot_data_file(path="events", format="ptb64", num_detectors=1)
    np.testing.assert_array_equal(read, circuit.compile_detector_sampler(1).sample(192))


def test_a_mask_keeps_only_the_shots_that_pass_it():
    mask = np.arange(CODE.num_detectors) % 5 == 0
    CODE.compile_detector_sampler(1).sample_write(
        20_001, filepath="kept", append_observables=True, postselection_mask=mask
    )
    every = CODE.compile_detector_sampler(1).sample(20_001, append_observables=True)
    read = stim.read_shot_data_file(path="kept", format="01", num_detectors=every.shape[1])
    assert 0 < len(read) < len(every)
    np.testing.assert_array_equal(read, every[~every[:, np.flatnonzero(mask)].any(axis=1)])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"format": "B8"}, "'B8' is not a result format"),
        ({"obs_out_format": "csv"}, "'csv' is not a result format"),
        ({"format": "ptb64", "shots": 65}, "multiple of 64 shots, not 65"),
        ({"format": "ptb64", "postselection_mask": True}, "postselection may keep any number"),
        ({"append_observables": True, "obs_out_filepath": "flips"}, "only one of"),
        ({"append_observables": True, "prepend_observables": True}, "only one of"),
        ({"obs_out_filepath": "./events"}, "name the same file"),
        ({"obs_out_filepath": "missing/flips"}, "missing/flips"),
        ({"obs_out_filepath": 3}, "obs_out_filepath must be a str"),
        ({"postselection_mask": [True]}, "one bool for each"),
        ({"shots": -1}, "shots must be at least 0"),
    ],
)
def test_a_refusal_costs_neither_the_old_file_nor_a_shot(tmp_path, options, message):
    (tmp_path / "events").write_text("precious")
    sampler = CODE.compile_detector_sampler(1)
    with pytest.raises((ValueError, TypeError, OSError), match=message):
        sampler.sample_write(**{"shots": 64, "filepath": "events", **options})
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"events": "precious"}
    np.testing.assert_array_equal(sampler.sample(99), CODE.compile_detector_sampler(1).sample(99))


def test_no_shots_and_no_bits_make_the_files_that_stim_makes(tmp_path):
    for shots, expected in ((0, ""), (3000, "\n" * 3000)):
        fsim.Circuit("HALF 0").compile_sampler().sample_write(shots, filepath="shots")
        assert (tmp_path / "shots").read_text() == expected


@pytest.mark.parametrize("threads", [1, 2])
def test_memory_does_not_grow_with_the_shots(threads):
    sampler = CODE.compile_detector_sampler(1, threads)
    sampler.sample(10**5)
    tracemalloc.start()
    sampler.sample_write(2 * 10**6, filepath=os.devnull, format="b8", obs_out_filepath=os.devnull)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * 10**6


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_failed_write_leaves_no_thread():
    before = threading.active_count()
    with pytest.raises(OSError, match="No space") as failure:
        CODE.compile_sampler(1, 2).sample_write(10**9, filepath="/dev/full")
    assert failure.traceback
    assert threading.active_count() == before


@pytest.mark.parametrize("nanoseconds", [1, 1e9], ids=["brief", "long"])
@pytest.mark.parametrize("threads", [1, 2, 4])
def test_batches_come_in_order_and_the_caller_draws_only_brief_ones(threads, nanoseconds):
    drawers = set()

    def fill(key, block, parts, halt):
        drawers.add(threading.current_thread())
        time.sleep(block % 3 * 1e-3)
        parts[0][:] = block

    jobs = Jobs(key=(0, 0, 0, 0), first_block=5, block=4, size=4, shots=158)
    batches = [parts[0].copy() for parts in drawn_in_order(jobs, [fill] * threads, [8], nanoseconds)]
    assert np.concatenate(batches).ravel().tolist() == [5 + shot // 4 for shot in range(158)]
    assert len(drawers) <= threads and (threading.current_thread() in drawers) == (nanoseconds == 1)


def test_a_failure_on_another_thread_halts_the_caller_and_is_raised():
    caller = threading.current_thread()

    def work(halt):
        if threading.current_thread() is not caller:
            raise KeyError("failed")
        while not halt[0]:
            time.sleep(1e-3)

    with pytest.raises(KeyError, match="failed"):
        run_workers(work, 2, 1)
