"""Many shots of records and detectors, against stim's samplers."""

from collections.abc import Callable
from functools import partial

import numpy as np
import stim

import fsim
from benchmarks.bulk import Output, Task, assert_same_rates, bulk_contest
from benchmarks.harness import Contest, Workload

ARRAY, STREAM, FILE = Output


def _states(quick: bool, output: Output, target: float | None) -> Contest:
    modes, layers, shots = (256, 32, 20_000) if quick else (1024, 256, 200_000)
    circuit, short = (
        fsim.generated("monitored", modes=modes, layers=count, measure_rate=0, seed=1)
        for count in (layers, layers // 8)
    )
    for each in (circuit, short):
        each.append("M", range(modes))

    def check(ours: np.ndarray, theirs: np.ndarray) -> None:
        assert_same_rates(ours, theirs)
        assert not (np.bitwise_count(np.concatenate([ours, theirs])).sum(axis=1) % 2).any()

    return bulk_contest(Task(circuit, False, shots, output), target, check_rows=check, short=short)


def _honeycomb(quick: bool, output: Output, target: float | None) -> Contest:
    size, shots = (12, 10_000) if quick else (24, 100_000)
    circuit = fsim.generated("majorana_surface_code", size=size, rounds=size, noise=0.001)
    return bulk_contest(Task(circuit, True, shots, output), target)


def surface_code(distance: int, noise: float) -> tuple[fsim.Circuit, stim.Circuit]:
    peer = stim.Circuit.generated(
        "surface_code:rotated_memory_z",
        distance=distance,
        rounds=distance,
        after_clifford_depolarization=noise,
        before_round_data_depolarization=noise,
        before_measure_flip_probability=noise,
        after_reset_flip_probability=noise,
    )
    return fsim.Circuit.from_stim(peer), peer


def _rows(
    name: str, prepare: Callable[..., Contest], targets: dict[Output, float | None], about: str
) -> list[Workload]:
    """A row for each kind of output. The first has the description."""
    return [
        Workload(
            f"{name}, {output.value}",
            partial(prepare, output=output, target=target),
            about=about * (not index),
        )
        for index, (output, target) in enumerate(targets.items())
    ]


def _surface(
    kind: str, distance: int, noise: float, shots: int, targets: dict[Output, float | None], about: str
) -> list[Workload]:
    def prepare(quick: bool, output: Output, target: float | None) -> Contest:
        circuit, original = surface_code(distance // 2 | 1 if quick else distance, noise)
        task = Task(circuit, kind == "detectors", shots // 20 if quick else shots, output)
        return bulk_contest(task, target, original)

    name = f"surface {kind}, d = {distance}" + f", noise {noise}" * (noise != 0.001)
    return _rows(name, prepare, targets, f"{shots:,} shots of {about}")


_CODE = "stim's rotated surface code, with d rounds and all four noises at"
_STREAMED_STATES, STATES = _rows(
    "state sampling",
    _states,
    {STREAM: 10, ARRAY: 10},
    "256 layers of `monitored` gates on 1,024 modes, then 200,000 shots of all occupations",
)
WORKLOADS = [
    _STREAMED_STATES,
    STATES,
    *_rows(
        "honeycomb",
        _honeycomb,
        {STREAM: 25, ARRAY: 25},
        "100,000 detector shots of `majorana_surface_code`: 24 by 24, 24 rounds, noise 0.001",
    ),
    *_surface("detectors", 11, 0.001, 10**6, {STREAM: 8, FILE: None, ARRAY: 5}, f"{_CODE} 0.001"),
    *_surface("detectors", 25, 0.001, 10**5, {STREAM: 12, ARRAY: 9}, "the same"),
    *_surface("records", 11, 0.001, 200_000, {STREAM: 6, ARRAY: 6}, "its measurement records"),
    *_surface("detectors", 11, 0.01, 10**5, {STREAM: 5, ARRAY: 1}, "its detectors, at that noise"),
    *_surface("detectors", 11, 0.1, 10**5, {STREAM: 1, ARRAY: 1}, "the same"),
    *_surface("records", 11, 0.01, 10**5, {STREAM: 1, ARRAY: 1}, "its records, at that noise"),
    *_surface("records", 11, 0.1, 10**5, {STREAM: 1, ARRAY: 1}, "the same"),
]
