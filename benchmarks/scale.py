"""Memory, growth with size, and start-up. Each row is (what, figure, unit, the most that it should be)."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import fsim
from benchmarks import memory, near_clifford, small_work
from benchmarks.harness import median_seconds
from benchmarks.tableaus import chain_circuit, our_tableau

Row = tuple[str, float, str, float | None]

_ROOT = Path(__file__).parent.parent


def _python(*arguments: str, **environment: str) -> str:
    command = [sys.executable, *arguments]
    environment["PYTHONDONTWRITEBYTECODE"] = ""  # An installed package has its bytecode, as numba does.
    return subprocess.run(
        command, cwd=_ROOT, env=os.environ | environment, capture_output=True, text=True, check=True
    ).stdout


def _memory(folder: str) -> Iterator[Row]:
    for name, (_, target) in memory.CASES.items():
        megabytes, compiled = _python("-m", "benchmarks.memory", name, folder).split()
        if compiled == "True":  # That run has filled the kernel cache. The compiler's memory does not count.
            megabytes, _ = _python("-m", "benchmarks.memory", name, folder).split()
        yield f"peak memory: {name}", float(megabytes), " MB", target


def _growth() -> Iterator[Row]:
    def tableau(factor: int) -> Callable[[], Any]:
        circuit = chain_circuit(2048, factor * 10**6)
        return lambda: our_tableau(circuit)

    def detectors(rounds: int, shots: int) -> Callable[[], Any]:
        circuit = fsim.generated("majorana_surface_code", size=12, rounds=rounds)
        return lambda: circuit.compile_detector_sampler(threads=1).sample(shots, bit_packed=True)

    cases = {
        "gates": tableau,
        "rounds": lambda n: detectors(24 * n, 10**5),
        "shots": lambda n: detectors(24, n * 10**5),
    }
    for name, make in cases.items():
        small, large = (median_seconds(make(factor), 5) for factor in (1, 10))
        yield f"time for ten times the {name}", large / small, "×", 12


def _plan_growth() -> Iterator[Row]:
    for name, (make, size) in near_clifford.GROWING.items():
        circuits = fsim.Circuit(make(size)), fsim.Circuit(make(10 * size))
        # A circuit may keep what it has compiled, so each run gets a copy.
        small, large = (median_seconds(lambda c=each: c.copy().compile_sampler(), 3) for each in circuits)
        yield f"near-Clifford plan, for ten times the {name}", large / small, "×", 15

    def measuring(bits: int) -> Callable[[], Any]:
        sim = near_clifford.simulator_with_record(bits)
        return lambda: [sim.measure("Z0") for _ in range(200)]

    short, long = (median_seconds(measuring(bits), 5) for bits in (10**4, 10**7))
    yield "near-Clifford `Simulator.measure`, after 10^7 bits against 10^4", long / short, "×", 1.5


def _start_up() -> Iterator[Row]:
    numpy, package = (
        median_seconds(lambda m=name: _python("-c", f"import {m}"), 7) for name in ("numpy", "fsim")
    )
    yield "`import fsim`, against `import numpy`", package / numpy, "×", 2
    yield from small_work.first_runs()


def measure() -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        return [
            *(_memory(folder) if sys.platform == "linux" else ()),
            *_growth(),
            *_plan_growth(),
            *_start_up(),
        ]
