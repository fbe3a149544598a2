"""Run the benchmarks. A whole run rewrites the tables and figures of docs/speed.md."""

import argparse
import importlib.util
import json
import os
import sys
from pathlib import Path
from typing import Any

_DOCS = Path(__file__).parent.parent / "docs"


def _parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="small sizes, to which the targets do not apply")
    parser.add_argument(
        "--only", nargs="+", metavar="WORD", help="the workloads with such a word in their name, or `scale`"
    )
    parser.add_argument("--runs", type=int, default=3, help="how many runs a median is taken of (at least 3)")
    parser.add_argument(
        "--json", type=Path, help="where to write the results (default: docs/speed.json, on a whole run)"
    )
    return parser.parse_args()


def main() -> None:
    arguments = _parse()
    # Peers read these as they load.
    os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"), "1"))
    from benchmarks import gaussian, harness, monitored, operators, report, sampling, scale, sizes, tableaus

    workloads = [
        *tableaus.WORKLOADS,
        sampling.STATES,
        *monitored.WORKLOADS,
        *sampling.WORKLOADS,
        *operators.WORKLOADS,
        *gaussian.WORKLOADS,
    ]
    results: dict[str, Any] = {"machine": report.machine(), "quick": arguments.quick, "speed": []}
    for workload in workloads:
        missing = [name for name in workload.needs if not importlib.util.find_spec(name)]
        if arguments.only and not any(word in workload.name for word in arguments.only):
            continue
        print(
            workload.name
            + f': skipped without {", ".join(missing)}. Run: pip install ".[bench]"' * bool(missing),
            file=sys.stderr,
        )
        if not missing:
            results["speed"].append(harness.run(workload, arguments.quick, max(arguments.runs, 3)))
    tables = {
        "machine": report.describe(results["machine"]),
        "speed": report.speed_table(results["speed"], not arguments.quick),
    }
    print(*tables.values(), "stim's wheel uses SSE2.", sep="\n\n", flush=True)
    if "scale" in (arguments.only or ["scale"] * (not arguments.quick)):
        results["scale"] = scale.measure()
        tables["scale"] = report.scale_table(results["scale"])
        print(f"\n{tables['scale']}")
    whole = not arguments.quick and not arguments.only and len(results["speed"]) == len(workloads)
    if whole:
        results["sizes"] = sizes.measure()
        for name, text in tables.items():
            report.replace_section(_DOCS / "speed.md", name, text)
        report.draw_ratios(results["speed"], _DOCS / "figures" / "speed.png")
        report.draw_sizes(results["sizes"], _DOCS / "figures" / "sizes.png")
    if whole or arguments.json:
        (arguments.json or _DOCS / "speed.json").write_text(json.dumps(results, indent=1) + "\n")


if __name__ == "__main__":
    main()
