"""Run the benchmarks. Unless the run is quick, its rows replace theirs in docs/speed.json, docs/speed.md and the README."""

import argparse
import importlib.util
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

_ROOT = Path(__file__).resolve().parent.parent
_DOCS = _ROOT / "docs"
_SECTIONS = "scale", "sizes"
# Peers read these as they load.
_THREADS = "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS", "monoprop_NUM_THREADS"


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="small sizes, for a check that every row runs")
    parser.add_argument(
        "--only",
        nargs="+",
        metavar="WORD",
        help="the rows with such a word in their name, `scale` or `sizes`",
    )
    parser.add_argument("--skip", nargs="+", metavar="WORD", default=[], help="leave these out, likewise")
    parser.add_argument("--list", action="store_true", help="print the names of the rows, and run nothing")
    parser.add_argument("--runs", type=int, default=5, help="how many runs are timed (at least 5)")
    parser.add_argument(
        "--python",
        default=os.environ.get("FSIM_CLIFFT_PYTHON"),
        help="an interpreter for the rows whose peer this one lacks (default: $FSIM_CLIFFT_PYTHON)",
    )
    parser.add_argument(
        "--propaq",
        default=os.environ.get("FSIM_PROPAQ_PYTHON"),
        metavar="PYTHON",
        help="an interpreter that has propaq, which pins an older Qiskit (default: $FSIM_PROPAQ_PYTHON)",
    )
    parser.add_argument(
        "--circuits",
        type=lambda text: Path(text).resolve(),
        metavar="FOLDER",
        help="in place of the usual rows, time the .stim and .fsim files of a folder",
    )
    parser.add_argument("--json", type=Path, help="write the results here, and leave docs/ alone")
    return parser


def _is_wanted(name: str, arguments: argparse.Namespace) -> bool:
    def matches(words: list[str]) -> bool:
        return name in words if name in _SECTIONS else any(word in name for word in words)

    by_default = not (arguments.quick and name in _SECTIONS)
    return (matches(arguments.only) if arguments.only else by_default) and not matches(arguments.skip)


def _run_row(name: str, needs: list[str], arguments: argparse.Namespace) -> dict[str, Any] | None:
    """A row's result from a fresh process, or None if that failed."""
    has_peers = all(importlib.util.find_spec(module) for module in needs)
    python = sys.executable if has_peers or not arguments.python else arguments.python
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "row.json")
        flags = ["--runs", str(max(arguments.runs, 5)), *["--quick"] * arguments.quick]
        flags += ["--circuits", str(arguments.circuits)] if arguments.circuits else []
        command = [python, "-m", "benchmarks.row", name, str(file), *flags]
        failed = subprocess.run(command, cwd=_ROOT, stdout=sys.stderr.fileno()).returncode
        return None if failed else json.loads(file.read_text())


def main() -> int:
    parser = _parser()
    arguments = parser.parse_args()
    os.environ.update(dict.fromkeys(_THREADS, "1"))
    if arguments.propaq:
        if not (python := shutil.which(arguments.propaq)):
            parser.error(
                f"--propaq takes the path of a Python interpreter, and there is none at {arguments.propaq}"
            )
        os.environ["FSIM_PROPAQ_PYTHON"] = str(Path(python).absolute())
    from benchmarks import catalogue, circuit_files, report, scale, sizes

    workloads = usual = catalogue.workloads()
    table, sections = ("circuits", ()) if arguments.circuits else ("speed", _SECTIONS)
    if arguments.circuits:
        try:
            workloads = circuit_files.workloads_of(arguments.circuits)
        except (OSError, ValueError) as error:
            parser.error(str(error))
    names = [name for name in (*workloads, *sections) if _is_wanted(name, arguments)]
    if not names:
        parser.error("no row has such a name. --list prints the names")
    if arguments.list:
        print(*names, sep="\n")
        return 0
    results: dict[str, Any] = {"machine": report.machine(), "quick": arguments.quick, "speed": [], table: []}
    updates_docs, failures = not arguments.quick and not arguments.json, []
    for name in names:
        print(name, end=": ", file=sys.stderr, flush=True)
        start, remark = time.perf_counter(), ""
        if name in _SECTIONS:
            results[name] = {"scale": scale, "sizes": sizes}[name].measure()
        elif (row := _run_row(name, workloads[name].needs, arguments)) is None:
            failures.append(name)
            remark = "FAILED"
        elif "missing" in row:
            remark = f'skipped without {", ".join(row["missing"])}. Run: pip install ".[bench]"'
        else:
            results[table].append(row)
        print(remark or f"{time.perf_counter() - start:.0f} s", file=sys.stderr)
        if updates_docs and not remark:  # After each row, so that an interrupted run loses none.
            report.update_page(_DOCS, results, list(usual))
    print(report.describe(results), report.speed_table(results[table]), sep="\n\n")
    if not arguments.quick:
        print(*report.missed_targets(results), sep="\n", file=sys.stderr)
    if "scale" in results:
        print(f"\n{report.scale_table(results['scale'])}")
    if arguments.json:
        arguments.json.write_text(json.dumps(results, indent=1) + "\n")
    if updates_docs:
        report.update_readme(_DOCS)
        report.draw_figures(_DOCS, "sizes" in results)
    if failures:
        print(f"These rows failed: {'; '.join(failures)}.", file=sys.stderr)
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
