"""Records that are summed up from the flips of their parities."""

import numpy as np
import pytest
import stim
from hypothesis import assume, given, settings

import fsim
from fsim._kernels.random import key_of
from fsim._language.holding import as_listing
from fsim._program.parities import declared_parities
from fsim._sampling.driver import Driver
from fsim._sampling.methods import sparse_faults
from fsim._sampling.methods.frames import ErrorFrames
from fsim._sampling.methods.sparse_records import SparseRecords
from fsim._sampling.plan import Plan
from tests.support import dense
from tests.support.checks import assert_follows, assert_rates, detection_rates, sample_by
from tests.support.circuits import CLIFFORD, DETECTING, HERALDS, NOISE, circuits

NOISES = "after_clifford_depolarization", "before_measure_flip_probability", "after_reset_flip_probability"


def memory(code, distance, rounds, noise):
    return stim.Circuit.generated(code, distance=distance, rounds=rounds, **dict.fromkeys(NOISES, noise))


def method_for(circuit, shots):
    return type(circuit.compile_sampler()._chooser.choose(shots))


@settings(max_examples=50)
@given(
    circuits(
        [*CLIFFORD, *NOISE * 2, *HERALDS, *DETECTING, "loop"],
        max_modes=3,
        max_qubits=1,
        max_bits=3,
        measure_all=True,
    )
)
def test_sparse_records_follow_dense_matrices(text):
    assume(SparseRecords.build(Plan(as_listing(fsim.Circuit(text)))))
    assert_follows(sample_by(SparseRecords.build, text, 20_000), dense.distribution(text))


@pytest.mark.parametrize(
    "detectors",
    [
        "DETECTOR rec[-1] rec[-3]\nDETECTOR rec[-2] rec[-3]",
        "DETECTOR rec[-1] rec[-3]\nDETECTOR rec[-1] rec[-2]",  # They end with one bit.
        "DETECTOR\nDETECTOR rec[-1] rec[-2] rec[-1] rec[-3]\nDETECTOR rec[-1] rec[-1]",
        "OBSERVABLE_INCLUDE(1) rec[-1]",  # It is random, and plays no part.
    ],
)
def test_any_choice_of_detectors_gives_the_same_law(detectors):
    text = "H q0\nCX q0 q1 q0 q2\nX q1\nERROR(0.1) X0 X1\nDEPOLARIZE2(0.2) q1 q2\nM(0.05) q0 q1 q2\n"
    assert_follows(sample_by(SparseRecords.build, text + detectors, 100_000), dense.distribution(text))


def test_a_random_detector_or_a_lack_of_detectors_leaves_the_records_to_frames():
    peer = memory("surface_code:rotated_memory_z", 5, 5, 0.001)
    assert method_for(fsim.Circuit.from_stim(peer), 10**6) is SparseRecords
    assert method_for(fsim.Circuit.from_stim(peer), 2000) is ErrorFrames
    for ending in ("DETECTOR rec[-1]", "REPEAT 20 {\nM 1\n}"):
        assert method_for(fsim.Circuit.from_stim(peer + stim.Circuit(ending)), 10**6) is ErrorFrames
    assert (
        method_for(fsim.Circuit.from_stim(memory("surface_code:rotated_memory_z", 5, 5, 0.1)), 10**6)
        is ErrorFrames
    )


@pytest.mark.parametrize(
    ("code", "distance", "rounds", "noise", "shots"),
    [
        ("repetition_code:memory", 2, 1, 0.3, 50_001),
        ("surface_code:rotated_memory_x", 5, 6, 0.01, 50_001),
        ("color_code:memory_xyz", 5, 7, 0.001, 50_001),
        ("repetition_code:memory", 41, 420, 0.002, 1100),  # Its parities come in blocks of 512 shots.
    ],
)
def test_the_records_of_a_code_have_the_detection_events_and_the_bits_that_stim_gives(
    code, distance, rounds, noise, shots
):
    peer = memory(code, distance, rounds, noise)
    records = sample_by(SparseRecords.build, fsim.Circuit.from_stim(peer), shots)
    events = peer.compile_m2d_converter().convert(measurements=records, append_observables=True)
    assert_rates(events.sum(axis=0), shots, detection_rates(peer))
    theirs = peer.compile_sampler(seed=1).sample(shots)
    for lag in (0, 1):
        ours, expected = (
            (bits[:, lag:] ^ (bits[:, :-1] if lag else False)).sum(axis=0) for bits in (records, theirs)
        )
        chances = (ours + expected) / (2 * shots)
        assert (np.abs(ours - expected) <= 6.5 * np.sqrt(2 * shots * chances * (1 - chances))).all()


def test_no_two_blocks_share_their_coins_or_their_faults():
    coins, checks = (" ".join(f"q{k}" for k in range(first, first + 64)) for first in (0, 64))
    flips = " ".join(f"X{k}" for k in range(64, 128))
    detectors = "\n".join(f"DETECTOR rec[-{k}]" for k in range(1, 65))
    text = f"H {coins}\nERROR(0.5) {flips}\nM {coins} {checks}\n{detectors}"
    words = np.packbits(sample_by(SparseRecords.build, text, 20_000), axis=1).view(np.int64)
    assert len(np.unique(words)) == words.size


def test_arrays_and_files_agree_whatever_the_threads(tmp_path):
    circuit, shots = fsim.Circuit.from_stim(memory("surface_code:rotated_memory_z", 7, 7, 0.001)), 300_003
    assert method_for(circuit, shots) is SparseRecords
    expected = circuit.compile_sampler(1, threads=1).sample(shots, bit_packed=True)
    np.testing.assert_array_equal(
        circuit.compile_sampler(1, threads=3).sample(shots, bit_packed=True), expected
    )
    circuit.compile_sampler(1, threads=2).sample_write(shots, filepath=tmp_path / "shots", format="b8")
    assert (tmp_path / "shots").read_bytes() == expected.tobytes()


def test_a_later_call_by_another_method_draws_from_other_streams(monkeypatch):
    """A block of wide records takes several blocks of faults. Here the record equals the detectors."""
    monkeypatch.setattr(sparse_faults, "_block_bits", lambda plan: 8)
    text = "ERROR(0.5) X0\nMR q0\nDETECTOR rec[-1]\n" * 64
    plan, driver = Plan(as_listing(fsim.Circuit(text))), Driver(key_of(1), threads=1)
    shots = np.empty((2, 2048, 8), np.uint8)
    driver.sample(SparseRecords.build(plan), [(shots[0], 64)])
    driver.sample(sparse_faults.SparseFaults.build(plan), [(shots[1], 64)])
    assert len(np.unique(shots.view(np.int64))) == 4096


def test_a_long_loop_of_gates_is_not_written_out_to_list_the_detectors():
    idle = "REPEAT 100000000000 {\nERROR(1e-15) X0\nCX q0 q1\n}"
    text = f"M q0\nREPEAT 3 {{\n{idle}\nM q0 q1\nDETECTOR rec[-1] rec[-3]\n}}\nOBSERVABLE_INCLUDE(1) rec[-2]"
    columns, bits = declared_parities(Plan(as_listing(fsim.Circuit(text))).program)
    assert sorted(zip(columns, bits, strict=True)) == [(0, 0), (0, 2), (1, 2), (1, 4), (2, 4), (2, 6), (4, 5)]


def test_feedback_heralds_and_observables_in_folded_nested_loops_give_stims_records(monkeypatch):
    """Every fault is certain, so each shot has one right value. The observable gains a bit in every pass."""
    monkeypatch.setattr(sparse_faults, "_strip_detectors", lambda plan: 1)
    peer = stim.Circuit("""
        M 0
        DETECTOR rec[-1]
        REPEAT 41 {
            REPEAT 2 {
                HERALDED_PAULI_CHANNEL_1(0, 1, 0, 0) 0
                DETECTOR rec[-1]
                SWAP 0 1 1 2
            }
            X 1
            MR(1) 3 !1
            DETECTOR rec[-2]
            DETECTOR rec[-1] rec[-5]
            CX rec[-1] 3
            OBSERVABLE_INCLUDE(0) rec[-1]
        }
    """)
    circuit = fsim.Circuit.from_stim(peer)
    assert SparseRecords.build(Plan(as_listing(circuit)))._parities.table.groups["shift"].any()
    records, events = peer.compile_sampler(), peer.compile_detector_sampler()
    np.testing.assert_array_equal(sample_by(SparseRecords.build, circuit, 70), records.sample(70))
    np.testing.assert_array_equal(
        sample_by(sparse_faults.SparseFaults.build, circuit, 70), events.sample(70, append_observables=True)
    )
