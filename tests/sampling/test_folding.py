"""Loops whose passes share their channels in the table of faults."""

import numpy as np
import pytest
import stim
from hypothesis import given, settings

import fsim
from fsim._language.holding import as_listing
from fsim._program import tracing
from fsim._sampling.methods import sparse_faults
from fsim._sampling.methods.sparse_faults import SparseFaults, whole_trace
from fsim._sampling.plan import Plan
from tests.support.checks import assert_rates, detection_rates, sample_by
from tests.support.circuits import CLIFFORD, DETECTING, HERALDS, NOISE, circuits


def channels_of(trace, folds, detectors):
    count = trace.used[tracing.CHANNELS_USED]
    entries = np.split(trace.entries, np.cumsum(trace.sizes[:count]))
    shifts = [(channel, 0) for channel in range(count)]
    for fold in folds:
        copies = range(1, fold.copies + 1)
        shifts += [
            (channel, copy * fold.shift) for channel in range(fold.first, fold.stop) for copy in copies
        ]

    def moved(entry, shift):
        return entry - (shift << tracing.MASK_BITS) * (entry >> tracing.MASK_BITS < detectors)

    return sorted(
        (int(trace.sources[channel]), sorted(moved(entry, shift) for entry in entries[channel].tolist()))
        for channel, shift in shifts
    )


def folds_that_give_the_whole_trace(circuit):
    plan = Plan(as_listing(circuit))
    trace, folds = sparse_faults._traced(plan, 1)
    detectors = circuit.num_detectors
    assert channels_of(trace, folds, detectors) == channels_of(whole_trace(plan), [], detectors)
    return folds


@settings(max_examples=60)
@given(circuits([*CLIFFORD, *NOISE, *HERALDS, *DETECTING * 2, "loop"], max_qubits=2, measure_all=True))
def test_the_folded_trace_of_any_loop_is_the_whole_trace(text):
    body = fsim.Circuit(text + "\nDETECTOR rec[-1]")
    folds_that_give_the_whole_trace(body * 13 + body + body * 6)


@pytest.mark.parametrize("rounds", [17, 18, 19])
def test_a_loop_with_a_period_of_three_passes_folds(rounds):
    body = "X_ERROR(0.1) 0 1 2\nCX 0 3\nMR 3\nSWAP 0 1 1 2\nDETECTOR rec[-1] rec[-4]"
    text = f"M 0 1 2\nREPEAT {rounds} {{\n{body}\n}}\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]"
    (fold,) = folds_that_give_the_whole_trace(fsim.Circuit.from_stim(text))
    assert fold.shift == 3


def test_a_detector_that_spans_a_loop_keeps_its_place():
    loop = "REPEAT 30 {\nX_ERROR(0.1) 0 1\nMR 1\nDETECTOR rec[-1]\n}"
    circuit = fsim.Circuit.from_stim(f"M 0\n{loop}\nM 0\nDETECTOR rec[-1] rec[-32]")
    assert not folds_that_give_the_whole_trace(circuit)


def test_certain_faults_in_two_folded_loops_flip_what_stim_says():
    long = stim.Circuit.generated("surface_code:rotated_memory_x", distance=7, rounds=3)
    (at,) = (index for index, line in enumerate(long) if line.name == "REPEAT")
    faults = [stim.Circuit(text) + long[at].body_copy() for text in ("Y_ERROR(1) 1 3 35", "Z_ERROR(1) 5 33")]
    peer = long[:at] + faults[0] * 301 + faults[1] * 250 + long[at + 1 :]
    circuit = fsim.Circuit.from_stim(peer)
    table = SparseFaults.build(Plan(as_listing(circuit))).table
    assert table.groups["shift"].any()
    expected = peer.compile_detector_sampler().sample(600, append_observables=True)
    np.testing.assert_array_equal(sample_by(SparseFaults.build, circuit, 600), expected)


def test_the_rounds_of_a_code_share_their_channels_and_fire_at_the_rates_of_stims_model():
    noises = (
        "after_clifford_depolarization",
        "before_measure_flip_probability",
        "after_reset_flip_probability",
    )
    peer = stim.Circuit.generated(
        "repetition_code:memory", distance=301, rounds=21, **dict.fromkeys(noises, 0.002)
    )
    circuit = fsim.Circuit.from_stim(peer)
    table = SparseFaults.build(Plan(as_listing(circuit))).table
    assert table.groups["channels"].sum() > 2 * len(table.addresses)
    shots, rates = sample_by(SparseFaults.build, circuit, 5000), detection_rates(peer)
    assert_rates(shots.sum(axis=0), len(shots), rates)
    assert abs(shots.mean() / rates.mean() - 1) < 0.01
