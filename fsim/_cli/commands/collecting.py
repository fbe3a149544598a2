"""The command `fsim collect`."""

import importlib
import os
import sys
from argparse import Namespace
from collections.abc import Mapping
from contextlib import nullcontext
from itertools import zip_longest
from pathlib import Path
from typing import Any

import fsim
from fsim._base.display import counted
from fsim._base.extras import require_extra
from fsim._circuits.circuit import circuit_of, read_listing
from fsim._cli.console import output, read_input, read_model, require_distinct
from fsim._cli.flags import Adder, add_as_modes_flag, count_from
from fsim._cli.postselecting import add_postselection_flags, postselection_mask


def _task_of(path: str, model_path: str | None, arguments: Namespace) -> "fsim.Task":
    text, name = read_input(Namespace(file=path, in_file=None))
    try:
        metadata = require_extra("sinter", "decode").comma_separated_key_values(name)
    except ValueError:
        metadata = {"path": name}
    circuit = circuit_of(read_listing(text, name, as_modes=arguments.as_modes))
    mask, model = postselection_mask(arguments, circuit), read_model(model_path, circuit)
    return fsim.Task(circuit, metadata, postselection_mask=mask, detector_error_model=model)


def _custom_decoders(entry: str) -> Mapping[str, Any]:
    place = f"--custom_decoders_module_function {entry}"
    module, _, name = entry.partition(":")
    if not all(word.isidentifier() for word in [*module.split("."), name]):
        raise ValueError(f"{place}: expected MODULE:FUNCTION, such as my_decoders:decoders.")
    if os.getcwd() not in sys.path:  # As under `python -m fsim`. Local workers inherit the path.
        sys.path.append(os.getcwd())
    try:
        decoders = getattr(importlib.import_module(module), name)()
    except Exception as error:
        raise ValueError(f"{place}: {type(error).__name__}: {error}") from error
    if not isinstance(decoders, Mapping):
        raise ValueError(
            f"{place}: the function must return a dictionary of decoders by name, not {type(decoders).__name__}."
        )
    return decoders


def collect(arguments: Namespace) -> None:
    from fsim._campaigns.executors import dask_executor

    require_distinct(arguments, "out", "save_resume_filepath")
    # Circuits that follow a flag with several values are taken in with those.
    trailing = [word for word in arguments.decoders[1:] if Path(word).is_file()]
    trailing += [word for word in arguments.custom_decoders_module_function[1:] if Path(word).is_file()]
    trailing += [
        word for word in arguments.existing_data_filepaths[1:] if word.endswith((".fsim", ".stim", ".qasm"))
    ]
    decoders = [word for word in arguments.decoders if word not in trailing]
    existing = [word for word in arguments.existing_data_filepaths if word not in trailing]
    for path in existing:
        require_distinct(
            Namespace(out=arguments.out, existing_data_filepaths=path), "out", "existing_data_filepaths"
        )
    custom: dict[str, Any] = {}
    for entry in arguments.custom_decoders_module_function:
        if entry not in trailing:
            custom |= _custom_decoders(entry)
    paths = arguments.files + arguments.circuits + trailing or ["-"]
    if arguments.dem and len(arguments.dem) != len(paths):
        raise ValueError(
            f"give --dem once for each circuit, in the same order: got {counted(len(paths), 'circuit')} and "
            f"{counted(len(arguments.dem), 'model')}."
        )
    tasks = [_task_of(path, model, arguments) for path, model in zip_longest(paths, arguments.dem)]
    with (
        output(arguments.out) as stream,
        dask_executor(arguments.scheduler) if arguments.scheduler else nullcontext() as executor,
    ):
        limits = arguments.max_shots, arguments.max_errors
        options: dict[str, Any] = {
            "num_workers": arguments.processes,
            "print_progress": False if arguments.quiet else None,
            "custom_decoders": custom,
            "existing_data_filepaths": existing,
        }
        stats = fsim.collect(tasks, decoders, *limits, arguments.save_resume_filepath, executor, **options)
        lines = [require_extra("sinter", "decode").CSV_HEADER, *(each.to_csv_line() for each in stats), ""]
        stream.write("\n".join(lines).encode())


def _processes(text: str) -> int | None:
    return None if text == "auto" else count_from(1)(text)


def add_commands(add: Adder) -> None:
    command = add(collect, "estimate logical error rates, and print them as sinter's CSV", reads="")
    summary = "the circuits (default: standard input). A name such as d=5,p=0.01.fsim gives the metadata"
    command.add_argument("files", nargs="*", help=summary)
    command.add_argument(
        "--circuits", "--in", nargs="+", default=[], metavar="FILE", help="another way to name them"
    )
    add_as_modes_flag(command)
    summary = "auto (the one that suits each circuit), pymatching (the default), tesseract, bposd, or another of sinter's"
    command.add_argument(
        "--decoders", "--decoder", nargs="+", default=["pymatching"], metavar="NAME", help=summary
    )
    command.flag("max_shots", "stop a circuit at this many shots", type=count_from(0))
    command.flag("max_errors", "stop a circuit at this many logical errors", type=count_from(0))
    add_postselection_flags(command)
    summary = "an error model for the decoder, in place of the circuit's own. Give one for each circuit"
    command.flag("dem", summary, metavar="FILE", action="append", default=[])
    command.flag("save_resume_filepath", "add each batch to this file, and resume from it", metavar="FILE")
    several = {"nargs": "+", "action": "extend", "default": []}
    summary = "count the statistics in these files too, and leave them as they are"
    command.flag("existing_data_filepaths", summary, metavar="FILE", **several)
    summary = "a function that returns a dictionary of sinter.Decoder by name"
    command.flag("custom_decoders_module_function", summary, metavar="MODULE:FUNCTION", **several)
    command.flag("processes", "workers on this machine (default: auto, which is one a core)", type=_processes)
    command.flag("scheduler", "run on the Dask cluster with this scheduler", metavar="ADDRESS")
    command.flag(
        "metadata_func", "take the metadata from file names, which is the default", choices=("auto",)
    )
    command.switch("quiet", "show no progress bar")
