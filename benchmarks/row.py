"""One row in a process of its own: `python -m benchmarks.row NAME FILE` writes its result to FILE as JSON."""

import argparse
import importlib.util
import json
import platform
from importlib import metadata
from pathlib import Path
from typing import Any

import fsim
from benchmarks import catalogue, circuit_files, harness


def _versions(needs: list[str]) -> dict[str, str]:
    versions = {"Python": platform.python_version(), "fsim": fsim.__version__}
    for module in ("numpy", "numba", "stim", *needs):
        try:
            versions[module] = metadata.version(module)
        except metadata.PackageNotFoundError:  # Its distribution has another name.
            versions[module] = getattr(importlib.import_module(module), "__version__", "unknown")
    return versions


def measure(name: str, quick: bool, runs: int, circuits: Path | None = None) -> dict[str, Any]:
    workload = (catalogue.workloads() if circuits is None else circuit_files.workloads_of(circuits))[name]
    if missing := [module for module in workload.needs if not importlib.util.find_spec(module)]:
        return {"missing": missing}
    result = harness.run(workload, quick, runs)
    return result | {"versions": _versions(workload.needs) | result["versions"]}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name")
    parser.add_argument("file", type=Path)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--runs", type=int, default=harness.RUNS)
    parser.add_argument("--circuits", type=Path)
    arguments = parser.parse_args()
    result = measure(arguments.name, arguments.quick, arguments.runs, arguments.circuits)
    arguments.file.write_text(json.dumps(result))
