"""Rare logical errors: the time to an interval of a given width, against plain sampling and clifft's `sample_k`."""

import math
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

import fsim
from benchmarks.harness import Contest, Peer, SelfTimed, Workload
from benchmarks.near_clifford import checked_magic_state

_DEVIATIONS = (
    1.96  # Peers get the normal interval at a known rate, with no pilot run and no allowance for stopping.
)
_BATCH_SIZES = "auto", 256, 2048
_DISTILLATION = Path(__file__).parents[1] / "docs" / "examples" / "fifteen_to_one.fsim"


def _find(circuit: fsim.Circuit, relative_error: float, **options: Any) -> fsim.LogicalErrorRate:
    return fsim.logical_error_rate(circuit, relative_error=relative_error, seed=1, num_workers=1, **options)


def _plain_shots(known: fsim.LogicalErrorRate, relative_error: float) -> float:
    return (_DEVIATIONS / relative_error) ** 2 * (1 - known.rate) / (known.rate * known.kept)


def _check_counts(ours: fsim.LogicalErrorRate, theirs: tuple[int, int, int]) -> None:
    shots, discards, errors = theirs
    assert ours.converged and abs(1 - discards / shots - ours.kept) < 0.01 + 5 / math.sqrt(shots)
    least, most = ours.low * (shots - discards), ours.high * (shots - discards)
    assert least - 5 * math.sqrt(least) <= errors <= most + 5 * math.sqrt(most) + 2


def _against_count(circuit: fsim.Circuit, most_shots: int, target: float | None) -> Contest:
    """Every detector is masked. Beyond `most_shots`, the time of the sampler's shots is scaled up."""
    needed = _plain_shots(_find(circuit, 0.1, postselection_mask=True), 0.1)
    shots = int(min(needed, most_shots))

    def count() -> SelfTimed:
        started = time.perf_counter()
        counts = circuit.compile_detector_sampler(seed=2, threads=1).count(shots, postselection_mask=True)
        seconds = (time.perf_counter() - started) * needed / shots
        return SelfTimed(seconds, (counts.shots, counts.discards, counts.errors))

    peer = Peer("plain sampling", target, {"count": count})
    return Contest(lambda threads: _find(circuit, 0.1, postselection_mask=True), [peer], _check_counts)


def _against_collect(circuit: fsim.Circuit, relative_error: float, most_shots: int, target: float) -> Contest:
    """Beyond `most_shots`, the time that `collect` spends on shots is scaled up. Its compilation counts once."""
    needed = _plain_shots(_find(circuit, relative_error), relative_error)
    shots = int(min(needed, most_shots))

    def collect() -> SelfTimed:
        started = time.perf_counter()
        with ThreadPoolExecutor(1) as executor:
            (stats,) = fsim.collect(circuit, "auto", max_shots=shots, executor=executor, num_workers=1)
        seconds = time.perf_counter() - started + stats.seconds * (needed / shots - 1)
        return SelfTimed(seconds, (stats.shots, stats.discards, stats.errors))

    peer = Peer("plain sampling", target, {"collect": collect})
    return Contest(lambda threads: _find(circuit, relative_error), [peer], _check_counts)


def against_sample_k(text: str, trial_shots: int) -> Contest:
    """clifft is told the failing share of each number of faults, and so splits its shots in the best way.

    It gets for free every number that never fails, and aims at 10% even where fsim's interval is narrower. The time of
    `trial_shots` at each number is scaled up to what that takes. The shares come from a long run of fsim, in which a
    fault that flips nothing is not counted. So they are diluted here by the chance that a fault is of that kind.
    """
    import clifft
    from scipy.stats import binom, poisson_binom

    circuit = fsim.Circuit.from_stim(text)
    known = _find(circuit, 0.03, postselection_mask=True)
    options = {"postselection_mask": [1] * circuit.num_detectors, "normalize_syndromes": True}
    rates = np.asarray(clifft.compile(text, **options).noise_site_probabilities)
    rows = known.by_faults
    visible = rows[1].probability / rows[0].probability / (rates / (1 - rates)).sum()
    numbers, shares = np.arange(len(rows)), [row.errors / max(row.shots, 1) for row in rows]
    failing = np.array([binom.pmf(numbers, number, visible) @ shares for number in numbers])
    spreads = poisson_binom.pmf(numbers, rates) * np.sqrt(failing * (1 - failing))
    needed = spreads * spreads.sum() * (_DEVIATIONS / (0.1 * known.rate * known.kept)) ** 2

    def sample_k(batch_size: Any) -> SelfTimed:
        started = time.perf_counter()
        program = clifft.compile(text, **options)
        seconds, errors, expected = time.perf_counter() - started, 0, 0.0
        for number in np.flatnonzero(needed >= 1).tolist():
            shots, started = int(min(needed[number], trial_shots)), time.perf_counter()
            result = clifft.sample_k_survivors(program, shots, number, seed=2, batch_size=batch_size)
            seconds += (time.perf_counter() - started) * needed[number] / shots
            errors, expected = errors + result.logical_errors, expected + shots * failing[number]
        return SelfTimed(seconds, (errors, expected))

    def ours(threads: int) -> fsim.LogicalErrorRate:
        return _find(fsim.Circuit.from_stim(text), 0.1, postselection_mask=True)

    def check(own: fsim.LogicalErrorRate, theirs: tuple[int, float]) -> None:
        errors, expected = theirs
        assert own.converged and own.low <= known.high and known.low <= own.high
        assert abs(errors - expected) <= 5 * math.sqrt(expected) + 0.1 * expected + 2

    forms = {
        f"sample_k_survivors, batch_size={size}": lambda size=size: sample_k(size) for size in _BATCH_SIZES
    }
    return Contest(ours, [Peer("clifft", 5, forms)], check)


def _distillation(quick: bool) -> Contest:
    circuit = fsim.Circuit(_DISTILLATION.read_text(encoding="utf-8").replace("0.05", "1e-5"))
    return _against_count(circuit, 10**5 if quick else 10**7, None)


def _colour_code(quick: bool) -> Contest:
    circuit = fsim.generated("majorana_color_code", distance=3 if quick else 5, noise=1e-4)
    return _against_collect(circuit, 0.2, 10**5 if quick else 10**6, 100)


def _many_faults(quick: bool) -> Contest:
    circuit = fsim.generated("kitaev_chain", distance=9, rounds=20, noise=0.08 if quick else 0.04)
    return _against_collect(circuit, 0.1, 10**7, 0.5)


_DECODING = ["sinter", "pymatching"]
WORKLOADS = [
    Workload(
        "rare errors, distillation",
        _distillation,
        about="`logical_error_rate` finds the rate of fifteen-to-one at p = 1e-5, which is 3.5e-14, to 10%. The peer is "
        "fsim's own `count`, with the time of 10^7 shots scaled up to the 384 errors that this takes",
    ),
    Workload(
        "rare errors, colour code",
        _colour_code,
        [*_DECODING, "tesseract_decoder"],
        "the same to 20%, for distance 5 at noise 1e-4 with the decoder `auto`. The peer is fsim's own `collect`, "
        "scaled up from 10^6 shots",
    ),
    Workload(
        "rare errors, magic state",
        lambda quick: against_sample_k(checked_magic_state(3, 1e-4), 2_000 if quick else 100_000),
        ["clifft"],
        "the same to 10%, for the checked T state at noise 1e-4. clifft samples at fixed numbers of faults, with the best "
        "split of shots given to it, and no shots where no error is possible. Its time is scaled up from 10^5 shots at each",
    ),
    Workload(
        "rare errors, many faults",
        _many_faults,
        _DECODING,
        "the same for a Kitaev chain with 14 faults a shot, where counting them gains nothing. `collect` is told how many "
        "shots give 384 errors",
    ),
]
