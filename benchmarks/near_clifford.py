"""Circuits that are not Clifford, against clifft. Both sides start from the same text, and compile on the clock."""

import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import stim

import fsim
from benchmarks.bulk import assert_same_rates
from benchmarks.harness import Contest, Peer, Workload

_BATCH_SIZES = "auto", 1, 256, 2048
_STEANE_CHECKS = (0, 2, 4, 6), (1, 2, 5, 6), (3, 4, 5, 6)
_ROWS_CHECKED = 20_000


def checked_magic_state(rounds: int, noise: float) -> str:
    """Encode a T state in the Steane code, and measure its logical value and the code's checks in each round."""
    data = "0 1 2 3 4 5 6"
    idle = f"DEPOLARIZE1({noise}) {data}"
    lines = ["H 0 1 2 3", "T 2", "CX 2 4 2 5"]
    lines += [f"CX {check[0]} {qubit}" for check in _STEANE_CHECKS for qubit in check[1:]]
    for _ in range(rounds):
        lines += [idle, f"T {data}", "RX 7"]
        for qubit in range(7):
            lines += [f"CX 7 {qubit}", f"DEPOLARIZE2({noise}) 7 {qubit}"]
        lines += [f"MX({noise}) 7", "DETECTOR rec[-1]", f"T_DAG {data}", idle]
        for letter in "XZ":
            for check in _STEANE_CHECKS:
                lines += [f"MPP({noise}) " + "*".join(f"{letter}{q}" for q in check), "DETECTOR rec[-1]"]
    return "\n".join([*lines, f"T {data}", "MPP X0*X1*X2*X3*X4*X5*X6", "OBSERVABLE_INCLUDE(0) rec[-1]"])


def coherent_surface_code(distance: int, rounds: int, half_turns: float = 0.02) -> str:
    """stim's memory experiment, with a small rotation in the place of each depolarizing channel."""
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_z",
        distance=distance,
        rounds=rounds,
        after_clifford_depolarization=0.5,
        before_round_data_depolarization=0.5,
        before_measure_flip_probability=0.001,
        after_reset_flip_probability=0.001,
    )
    rotation = f"R_Z({half_turns})"
    return str(circuit).replace("DEPOLARIZE1(0.5)", rotation).replace("DEPOLARIZE2(0.5)", rotation)


def quantum_volume(qubits: int, seed: int = 1) -> str:
    """As many layers as qubits, each of random gates on random pairs."""
    rng, lines = np.random.default_rng(seed), []
    for _ in range(qubits):
        for pair in rng.permutation(qubits).reshape(-1, 2).tolist():
            for is_last in (False, False, False, True):
                lines += [f"U3({', '.join(map(str, rng.uniform(-1, 1, 3)))}) {qubit}" for qubit in pair]
                lines += [f"CX {pair[0]} {pair[1]}"] * (not is_last)
    return "\n".join([*lines, "M " + " ".join(map(str, range(qubits)))])


def _sites(*bounds: int) -> str:
    return " ".join(map(str, range(*bounds)))


def idling_qubit(rounds: int) -> str:
    return f"H q0\nREPEAT {rounds} {{\nROT(0.001) Z0\nDEPOLARIZE1(0.001) q0\n}}\nM X0"


def measured_brickwork(modes: int, steps: int = 3) -> str:
    lines = [f"HALF {_sites(0, modes, 2)}"]
    for first in (0, 1) * steps:
        bonds = _sites(first, modes - (modes - first) % 2)
        lines += [f"SINGLE(0.3) {bonds}", f"CPHASE(0.4) {bonds}"]
    return "\n".join([*lines, f"M {_sites(modes)}"])


def lossy_modes(modes: int) -> str:
    return f"HALF {_sites(modes)}\nBRAID4 g1 g2 g4 g6\nLOSS(0.1) {_sites(modes)}\nM {_sites(modes)}"


# Circuits whose plans should take time in proportion to their size, each with the smaller of two sizes.
GROWING: dict[str, tuple[Callable[[int], str], int]] = {
    "rounds of an idling qubit": (idling_qubit, 4000),
    "modes of a brickwork": (measured_brickwork, 40),
    "modes with `LOSS`": (lossy_modes, 70),
}


def simulator_with_record(bits: int) -> fsim.Simulator:
    """On the near-Clifford engine, with 30 rotated qubits."""
    sim = fsim.Simulator(seed=1)
    sim.do("ROT(0.3) " + " ".join(f"X{qubit}" for qubit in range(30)))
    sim.do(f"REPEAT {bits // 1000} {{\nM{' q30' * 1000}\n}}")
    return sim


def _compiled(text: str, reschedules: bool, **options: Any) -> Any:
    import clifft

    passes = clifft.default_hir_pass_manager()
    if reschedules:
        passes.add(clifft.ActiveWidthSchedulePass())
    return clifft.compile(text, hir_passes=passes, **options)


def _peer(runs: dict[str, Callable[..., Any]], shots: int, target: float) -> Peer:
    """Each run takes (reschedules, batch size, shots)."""
    forms = {
        f"{name}, batch_size={size}{', rescheduled' * reschedules}": partial(run, reschedules, size)
        for name, run in runs.items()
        for reschedules in (False, True)
        for size in _BATCH_SIZES
    }

    def trial(name: str) -> float:
        """The time of all the shots, from those of one and of a few."""
        few, seconds = max(shots // 200, 64), []
        for count in (1, few):
            start = time.perf_counter()
            try:
                forms[name](count)
            except ValueError:  # clifft refuses a batch of wide states.
                return math.inf
            seconds.append(time.perf_counter() - start)
        return seconds[0] + max(seconds[1] - seconds[0], 0) * shots / few

    return Peer("clifft", target, {name: partial(form, shots) for name, form in forms.items()}, trial)


def records_contest(text: str, shots: int, target: float) -> Contest:
    import clifft

    def ours(threads: int) -> np.ndarray:
        return fsim.Circuit.from_stim(text).compile_sampler(seed=1, threads=threads).sample(shots)

    def sample(reschedules: bool, batch_size: Any, count: int) -> np.ndarray:
        return clifft.sample(_compiled(text, reschedules), count, seed=2, batch_size=batch_size).measurements

    def check(*results: np.ndarray) -> None:
        assert_same_rates(*(np.packbits(each[:_ROWS_CHECKED], axis=1, bitorder="little") for each in results))

    bits = fsim.Circuit.from_stim(text).num_measurements
    return Contest(ours, [_peer({"sample": sample}, shots, target)], check, output_bytes=shots * bits)


def counts_contest(text: str, shots: int, target: float) -> Contest:
    """Both sides give the shots that are discarded, and the errors among the rest."""
    import clifft

    mask = [1] * fsim.Circuit.from_stim(text).num_detectors

    def ours(threads: int) -> tuple[int, int]:
        sampler = fsim.Circuit.from_stim(text).compile_detector_sampler(seed=1, threads=threads)
        counts = sampler.count(shots, postselection_mask=True)
        return counts.discards, counts.errors

    def survivors(reschedules: bool, batch_size: Any, count: int) -> tuple[int, int]:
        program = _compiled(text, reschedules, postselection_mask=mask, normalize_syndromes=True)
        result = clifft.sample_survivors(program, count, seed=2, batch_size=batch_size)
        return result.discards, result.logical_errors

    def sample(reschedules: bool, batch_size: Any, count: int) -> tuple[int, int]:
        program = _compiled(text, reschedules, normalize_syndromes=True)
        result = clifft.sample(program, count, seed=2, batch_size=batch_size)
        discarded = result.detectors.any(axis=1)
        return int(discarded.sum()), int(result.observables[~discarded].any(axis=1).sum())

    def check(own: tuple[int, int], theirs: tuple[int, int]) -> None:
        assert all(abs(a - b) <= 6 * math.sqrt(a + b + 1) for a, b in zip(own, theirs, strict=True))

    return Contest(ours, [_peer({"sample_survivors": survivors, "sample": sample}, shots, target)], check)


def _shots(quick: bool, full: int) -> int:
    return full // 20 if quick else full


WORKLOADS = [
    Workload(
        "magic state, postselected",
        lambda quick: counts_contest(checked_magic_state(3, 0.001), _shots(quick, 4_000_000), 5),
        ["clifft"],
        "A T state in the Steane code is checked for three rounds at noise 0.001. Shots with any detection are "
        "discarded, and only counts are kept.",
    ),
    Workload(
        "coherent noise, d = 3",
        lambda quick: records_contest(coherent_surface_code(3, 3), _shots(quick, 1_000_000), 2),
        ["clifft"],
        "The records of a surface code over d rounds, in which every gate is followed by R_Z(0.02).",
    ),
    Workload(
        "coherent noise, d = 5",
        lambda quick: records_contest(coherent_surface_code(5, 5), _shots(quick, 20_000), 3),
        ["clifft"],
    ),
    Workload(
        "quantum volume",
        lambda quick: records_contest(quantum_volume(10), _shots(quick, 200_000), 1),
        ["clifft"],
        "Ten layers of random two-qubit gates on ten qubits, with no noise.",
    ),
]
