"""The commands that compare fsim with other simulators."""

from argparse import Namespace
from contextlib import ExitStack
from pathlib import Path

import fsim
from fsim._base.extras import require_extra
from fsim._cli.console import (
    output,
    read_circuit,
    read_input,
    require_distinct,
    write_text,
)
from fsim._cli.flags import Adder, count_from


def crosscheck(arguments: Namespace) -> int:
    circuit = read_circuit(arguments)
    report = fsim.crosscheck(circuit, arguments.shots, arguments.seed)
    write_text(arguments.out, report)
    return 0 if report.ok else 1


def _names(words: list[str] | None) -> list[str] | None:
    """Names may be set apart by spaces or by commas."""
    return words and [name for word in words for name in word.split(",") if name]


def _plot_format(path: str) -> str:
    formats = require_extra("matplotlib.backend_bases", "compare").FigureCanvasBase.get_supported_filetypes()
    suffix = Path(path).suffix[1:].lower() or "png"
    if suffix not in formats:
        raise ValueError(f"--plot cannot write {suffix}. The formats are {', '.join(formats)}.")
    return suffix


def compare(arguments: Namespace) -> int:
    from fsim._comparison.compare import job_of_text, run_comparison

    require_distinct(arguments, "out", "json", "csv", "plot")
    job = job_of_text(*read_input(arguments), arguments.language, arguments.as_modes)
    plot_format = None if arguments.plot is None else _plot_format(arguments.plot)
    paths = {flag: path for flag in ("json", "csv", "plot") if (path := getattr(arguments, flag)) is not None}
    if arguments.out is not None or "-" not in paths.values():  # The table gives way on standard output.
        paths["out"] = arguments.out
    with ExitStack() as stack:
        # Files are opened first, so that a wrong path does not cost the whole run.
        streams = {flag: stack.enter_context(output(path)) for flag, path in paths.items()}
        simulators, encodings = _names(arguments.simulators), _names(arguments.encodings)
        report = run_comparison(
            job, arguments.shots, simulators, encodings, arguments.timeout, arguments.seed, arguments.quiet
        )
        for flag, content in (("out", f"{report}\n"), ("json", report.to_json()), ("csv", report.to_csv())):
            if flag in streams:
                streams[flag].write(content.encode())
        if plot_format:
            report.plot().savefig(streams["plot"], format=plot_format, dpi=110)
    return 0 if report.ok else 1


def _add_compare(add: Adder) -> None:
    command = add(compare, "time other simulators under each encoding; exit 1 on disagreement")
    command.flag("shots", "how many to time (default 10000)", type=count_from(1), default=10_000)
    lists = {
        "simulators": "among stim, qiskit_aer, cirq, paulimer, clifft, symft and ticit (default: all)",
        "encodings": "among jordan_wigner, parity, bravyi_kitaev and ternary_tree (default: these four), and local ones such as derby_klassen:4x4x2",
    }
    for name, summary in lists.items():
        command.flag(name, summary, nargs="+", action="extend", metavar="NAME")
    command.flag(
        "encoding", "the same as --encodings", dest="encodings", nargs="+", action="extend", metavar="NAME"
    )
    command.flag("timeout", "seconds for each simulator and encoding (default 60)", type=float, default=60)
    command.flag("seed", "fixes the random streams", type=count_from(0))
    command.flag("json", "also write the report as JSON; - is standard output", metavar="FILE")
    command.flag("csv", "also write the rows as CSV; - is standard output", metavar="FILE")
    command.flag("plot", "also draw the times, as .png, .svg or .pdf", metavar="FILE")
    command.switch("quiet", "show no progress")


def add_commands(add: Adder) -> None:
    _add_compare(add)
    command = add(crosscheck, "compare with stim on the Jordan-Wigner image; exit 1 on disagreement")
    command.flag(
        "shots", "for the statistical test of noise (default 10000)", type=count_from(1), default=10_000
    )
    command.flag("seed", "fixes the samples", type=count_from(0))
