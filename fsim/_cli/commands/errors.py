"""The commands that analyse a circuit's errors."""

from argparse import Namespace

import fsim
from fsim._cli.console import input_named, read_circuit, write_text
from fsim._cli.flags import Adder, count_from


def analyze_errors(arguments: Namespace) -> None:
    circuit = read_circuit(arguments)
    if arguments.nearest_clifford:
        circuit = circuit.nearest_clifford()
    names = (
        "decompose_errors",
        "approximate_disjoint_errors",
        "allow_gauge_detectors",
        "ignore_decomposition_failures",
        "flatten_loops",
    )
    options = {name: getattr(arguments, name) for name in names}
    # stim spells this one differently in Python and on its command line.
    options["block_decomposition_from_introducing_remnant_edges"] = (
        arguments.block_decompose_from_introducing_remnant_edges
    )
    write_text(arguments.out, circuit.detector_error_model(**options))


def find_detectors(arguments: Namespace) -> None:
    write_text(arguments.out, read_circuit(arguments).with_detectors())


def _distance_of_code(arguments: Namespace) -> int:
    if arguments.file is not None or arguments.in_file is not None:
        raise ValueError("name a circuit or --checks, not both.")
    code = fsim.Code.from_file(
        input_named(arguments.checks),
        num_majoranas=arguments.num_majoranas,
        counted_from=arguments.counted_from,
    )
    return code.distance(arguments.even, timeout=arguments.timeout)


def distance(arguments: Namespace) -> None:
    if arguments.checks is not None:
        write_text(arguments.out, f"distance {_distance_of_code(arguments)}")
    elif arguments.even or arguments.num_majoranas is not None or arguments.counted_from is not None:
        raise ValueError(
            "--even, --num_majoranas and --counted_from are for a code. Name its file with --checks."
        )
    else:
        write_text(arguments.out, read_circuit(arguments).shortest_error(timeout=arguments.timeout))


def add_commands(add: Adder) -> None:
    add(find_detectors, "write the circuit with the detectors that it lacks")
    command = add(distance, "find the fewest faults that flip an observable and no detector")
    summary = "give bounds if there is no proof after this long (default 30)"
    command.flag("timeout", summary, type=float, default=30.0, metavar="SECONDS")
    summary = "in place of a circuit, a code's checks as for `gen memory`: find its lightest logical string"
    command.flag("checks", summary, metavar="FILE")
    command.switch("even", "with --checks, count only strings of even weight")
    summary = "with --checks, the code's size (default: as the checks need)"
    command.flag("num_majoranas", summary, type=count_from(0))
    summary = "with --checks, the number that the file gives to the first Majorana (default 0)"
    command.flag("counted_from", summary, type=int, choices=(0, 1))
    command = add(analyze_errors, "write the detector error model")
    command.switch(
        "decompose_errors", "split errors into pieces that flip two detectors at most, for matching"
    )
    summary = "treat a channel's outcomes as independent, if their probabilities are below P (default 1)"
    command.flag(
        "approximate_disjoint_errors", summary, type=float, nargs="?", const=1.0, default=0.0, metavar="P"
    )
    command.switch("allow_gauge_detectors", "accept detectors that are random without noise")
    command.switch("ignore_decomposition_failures", "keep whole the errors that cannot be split")
    command.switch(
        "block_decompose_from_introducing_remnant_edges",
        "split an error only into pieces that all occur elsewhere in the model",
    )
    command.switch(
        "nearest_clifford", "first move each angle to the nearest Clifford one, for `collect --dem`"
    )
    command.switch("flatten_loops", "write every pass of a loop out")
    command.switch("fold_loops", "keep loops as loops, which is the default")
