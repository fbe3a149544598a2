"""The command `fsim m2d`."""

import os
from argparse import Namespace
from contextlib import nullcontext

from fsim._circuits.circuit import read_listing
from fsim._cli.console import input_named, notify, output, require_distinct
from fsim._cli.flags import Adder, add_as_modes_flag
from fsim._language.files import read_text
from fsim._sampling.result_formats import FORMATS


def m2d(arguments: Namespace) -> None:
    from fsim._qec.m2d import NO_SWEEPS, Conversion
    from fsim._sampling.streaming import detector_files

    if arguments.sweep is not None:
        raise ValueError(f"{NO_SWEEPS}.")
    if arguments.file is not None and arguments.in_file is not None:
        raise ValueError("name the records once: either as an argument or with --in.")
    records = arguments.file if arguments.in_file is None else arguments.in_file
    if arguments.circuit == "-" and records in (None, "-"):
        raise ValueError("the circuit and the records cannot both come from standard input.")
    require_distinct(arguments, "out", "obs_out")
    for flag in ("out", "obs_out"):
        for path, what in ((records, "records"), (arguments.circuit, "circuit")):
            if _is_same_file(getattr(arguments, flag), path):
                raise ValueError(f"--{flag} names the file of the {what}, which it would replace.")
    listing = read_listing(*read_text(input_named(arguments.circuit)), arguments.language, arguments.as_modes)
    conversion = Conversion(listing, arguments.skip_reference_sample, arguments.ran_without_feedback)
    totals = listing.totals
    if not totals.detectors:
        notify("the circuit has no DETECTOR, so there are no detection events.")
    if not totals.observables and (arguments.append_observables or arguments.obs_out):
        notify("the circuit has no OBSERVABLE_INCLUDE, so there are no observables to write.")
    events = arguments.out, arguments.out_format
    flips = (arguments.obs_out, arguments.obs_out_format) if arguments.obs_out else None
    order = "DL" if arguments.append_observables else "D"
    files = detector_files(totals.detectors, totals.observables, events, flips, order)
    source = input_named(records)
    with open(source, "rb") if isinstance(source, str) else nullcontext(source) as stream:
        name = source if isinstance(source, str) else "<stdin>"
        conversion.stream(stream, name, arguments.in_format, files, output)


def _is_same_file(first: str | None, second: str | None) -> bool:
    if first in (None, "-") or second in (None, "-"):
        return False
    return os.path.isfile(first) and os.path.isfile(second) and os.path.samefile(first, second)


def add_commands(add: Adder) -> None:
    command = add(m2d, "turn measurement records into detection events", reads="records")
    command.flag("circuit", "the circuit that the records are of", required=True, metavar="FILE")
    summary = "the circuit's language (default: that of a file named *.stim or *.qasm, else fsim)"
    command.flag("from", summary, dest="language", choices=("stim", "qasm", "fsim"))
    add_as_modes_flag(command)
    command.flag("in_format", "the records' format (default 01)", choices=FORMATS, default="01")
    command.flag("out_format", "one of stim's result formats (default 01)", choices=FORMATS, default="01")
    command.switch("append_observables", "put the observables after the detectors")
    command.flag("obs_out", "write the observables to this file", metavar="FILE")
    command.flag("obs_out_format", "its format (default 01)", choices=FORMATS, default="01")
    command.switch(
        "skip_reference_sample", "compare with a record of zeros, and not with the reference record"
    )
    command.switch("ran_without_feedback", "the records were taken with every `CONTROL rec[-k]` skipped")
    command.flag("sweep", "refused: fsim reads the sweep bits of stim's circuits as 0", metavar="FILE")
    command.flag("sweep_format", "accepted for stim's sake", choices=FORMATS, default="01")
