"""Time against size, beside the peers."""

import importlib.util
from collections.abc import Callable
from typing import Any

import fsim
from benchmarks.harness import median_seconds, timed
from benchmarks.monitored import paulimer_run
from benchmarks.sampling import detectors, surface_code
from benchmarks.tableaus import all_to_all_circuit, our_tableau, stim_simulator

Sides = dict[str, Callable[[], Any]]

_SHOTS = 100_000


def _tableau(modes: int) -> Sides:
    circuit = all_to_all_circuit(modes, 64)
    image = circuit.to_stim()
    return {"fsim": lambda: our_tableau(circuit), "stim": lambda: stim_simulator(image)}


def _one_shot(circuit: fsim.Circuit) -> Sides:
    image = circuit.to_stim()
    sides = {"fsim": lambda: circuit.compile_sampler().sample(1), "stim": lambda: stim_simulator(image)}
    return sides | ({"paulimer": paulimer_run(circuit)} if importlib.util.find_spec("paulimer") else {})


def _detectors(distance: int) -> Sides:
    contest = detectors(*surface_code(distance, 0.001), _SHOTS, 0)
    by_frames, by_model = contest.peers[0].forms
    return {"fsim": lambda: contest.ours(1), "stim": by_frames, "stim, from its error model": by_model}


_MODES = [8, 32, 128, 512, 1024]
_CURVES: dict[str, tuple[str, list[int], Callable[[int], Sides]]] = {
    "all-to-all, 64 layers": ("modes", _MODES, _tableau),
    "loops, 64 layers": (
        "modes",
        _MODES,
        lambda n: _one_shot(fsim.generated("loop_model", modes=n, layers=64, seed=1)),
    ),
    "monitored, 256 layers": (
        "modes",
        [*_MODES, 2048],
        lambda n: _one_shot(fsim.generated("monitored", modes=n, layers=256, seed=1)),
    ),
    "surface detectors, 10^5 shots": ("distance", [3, 5, 9, 13, 19], _detectors),
}


def _seconds(run: Callable[[], Any]) -> float:
    first = timed(run)[0]
    return first if first > 1 else median_seconds(run)


def measure() -> list[dict[str, Any]]:
    curves = []
    for title, (axis, sizes, make) in _CURVES.items():
        points = [{name: _seconds(run) for name, run in make(size).items()} for size in sizes]
        seconds = {name: [point[name] for point in points] for name in points[0]}
        curves.append({"title": title, "axis": axis, "sizes": sizes, "seconds": seconds})
    return curves
