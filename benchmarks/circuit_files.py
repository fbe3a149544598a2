"""Rows for the circuit files of a folder, such as the published circuits of magic state cultivation.

Every file has a row for its records. One that suits postselection also has a row for its counts.
"""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import fsim
from benchmarks.harness import Contest, Workload
from benchmarks.near_clifford_peers import NEEDS, counts_contest, records_contest

_SUFFIXES = ".stim", ".fsim"
_LEAST_SECONDS, _MOST_BYTES = 0.1, 1 << 29


def _shots(draw: Callable[[int], object], most: int) -> int:
    """The first power of ten that fsim takes a tenth of a second or more to draw, set-up apart."""
    shots = 100
    while 10 * shots <= most:
        seconds = []
        for _ in range(2):  # The first call may plan the circuit, or load a kernel.
            start = time.perf_counter()
            draw(shots)
            seconds.append(time.perf_counter() - start)
            if seconds[-1] < _LEAST_SECONDS:
                break
        if min(seconds) >= _LEAST_SECONDS:
            break
        shots *= 10
    return shots


def _contest(path: Path, postselects: bool, quick: bool) -> Contest:
    circuit = fsim.Circuit.from_file(path)
    if postselects:
        sampler = circuit.compile_detector_sampler(threads=1)
        shots = _shots(partial(sampler.count, postselection_mask=True), 10**4 if quick else 10**8)
    else:
        most = 10**3 if quick else _MOST_BYTES // max(circuit.num_measurements, 1)
        shots = _shots(circuit.compile_sampler(threads=1).sample, most)
    make = counts_contest if postselects else records_contest
    contest = make(path.read_text("utf-8-sig"), shots, 1, is_native=path.suffix == ".fsim")
    contest.remark = f"{shots:,} shots"
    return contest


def _suits_postselection(circuit: fsim.Circuit) -> bool:
    """If detectors fire without noise, as under coherent errors, the peers differ on which shots to discard."""
    if not circuit.num_detectors or circuit.num_observables != 1:
        return False
    sampler = circuit.without_noise().compile_detector_sampler(seed=1, threads=1)
    return not sampler.count(1000, postselection_mask=True).discards


def workloads_of(folder: Path) -> dict[str, Workload]:
    """Raises ValueError if there is no circuit, or one cannot be read."""
    paths = sorted(path for path in folder.glob("*") if path.suffix in _SUFFIXES)
    if not paths:
        raise ValueError(f"{folder} is not a folder with a file that ends in {' or '.join(_SUFFIXES)}.")
    found = {}
    for path in paths:
        has_counts = _suits_postselection(fsim.Circuit.from_file(path))
        for output, postselects in [("records", False), *[("postselected", True)] * has_counts]:
            name = f"{path.name}, {output}"
            found[name] = Workload(name, partial(_contest, path, postselects), NEEDS)
    return found
