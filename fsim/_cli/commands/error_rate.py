"""The command `fsim error_rate`."""

import dataclasses
import json
import math
from argparse import Namespace

import fsim
from fsim._cli.console import notify, output, read_circuit, read_model
from fsim._cli.flags import Adder, count_from
from fsim._cli.postselecting import add_postselection_flags, postselection_mask

_INTERRUPTED = 130


def _as_json(result: "fsim.LogicalErrorRate") -> str:
    """JSON has no nan, so what is unknown is null."""
    fields = dataclasses.asdict(result)
    return json.dumps(fields | {name: None for name in ("rate", "kept") if math.isnan(fields[name])})


def error_rate(arguments: Namespace) -> int | None:
    circuit = read_circuit(arguments)
    mask, model = postselection_mask(arguments, circuit), read_model(arguments.dem, circuit)
    with output(arguments.out) as stream:
        result = fsim.logical_error_rate(
            circuit,
            arguments.decoder,
            mask,
            arguments.relative_error,
            arguments.timeout,
            arguments.seed,
            detector_error_model=model,
            num_workers=arguments.processes,
            print_progress=False if arguments.quiet else None,
        )
        stream.write(f"{_as_json(result) if arguments.json else result}\n".encode())
    if not result.converged:
        notify("the run ended before the interval was as narrow as --relative_error asks. It still holds.")
    return _INTERRUPTED if result.interrupted else None


def add_commands(add: Adder) -> None:
    command = add(error_rate, "find a logical error rate, however small, with a confidence interval")
    summary = "auto (the default), vacuous to count flips without decoding, or another name as for collect"
    command.flag("decoder", summary, default="auto", metavar="NAME")
    add_postselection_flags(command)
    command.flag("dem", "an error model for the decoder, in place of the circuit's own", metavar="FILE")
    summary = "stop once half the interval is this share of the rate (default: 0.1)"
    command.flag("relative_error", summary, type=float, default=0.1, metavar="SHARE")
    summary = "stop after this time, with a wider interval (default: 60; inf for never)"
    command.flag("timeout", summary, type=float, default=60, metavar="SECONDS")
    command.flag("seed", "makes a run that converges repeatable", type=count_from(0))
    summary = "how many cores to use (default: all)"
    command.add_argument("--processes", "--threads", help=summary, type=count_from(1), metavar="COUNT")
    command.switch("json", "write the result as JSON, with all its digits")
    command.switch("quiet", "show no progress bar")
