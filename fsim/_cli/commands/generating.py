"""The command `fsim gen`."""

import argparse
from argparse import Namespace
from typing import Any

import fsim
from fsim._cli.console import input_named, write_text
from fsim._cli.flags import Adder, Parser, count_from

_CODES = "kitaev_chain", "majorana_color_code", "majorana_surface_code", "tetron_honeycomb", "memory"
_GENERATORS = (*_CODES, "loop_model", "monitored")
_DISTANCE_SECONDS = 10


class _Parameter(argparse.Action):
    """Collect the flags that were given as keyword arguments."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: Any = None) -> None:
        namespace.parameters = {**namespace.parameters, self.dest: True if self.nargs == 0 else values}


def _add_generator_flags(command: Parser) -> None:
    def parameter(name: str, summary: str, **options: Any) -> None:
        command.flag(name, summary, action=_Parameter, dest=name, **options)

    command.set_defaults(parameters={})
    parameter("distance", "codes: the distance", type=int)
    parameter("rounds", "codes: the noisy rounds of checks (default: the distance)", type=int)
    parameter("noise", "codes: the probability of each error", type=float)
    parameter("readout_noise", "codes: the probability of a wrong bit (default: the noise)", type=float)
    summary = "memory: read the checks through ancillas, qubit (the default) or majorana. majorana_color_code: qubit"
    parameter("ancillas", summary, nargs="?", const="qubit", metavar="KIND")
    parameter("size", "majorana_surface_code: hexagons along a side, in place of a distance", type=int)
    summary = "tetron_honeycomb and memory: the probability for each Majorana (default: 0, and the noise)"
    parameter("poisoning", summary, type=float)
    summary = (
        "memory: one check a line, as g0*g1*g2*g3, as 0 1 2 3, or a matrix as text, alist, .mtx, .npy or .npz"
    )
    parameter("checks", summary, metavar="FILE")
    parameter("num_majoranas", "memory: the code's size (default: as the checks need)", type=count_from(0))
    summary = "memory: the number that the file gives to the first Majorana (default 0)"
    parameter("counted_from", summary, type=int, choices=(0, 1))
    parameter("dephasing", "memory: the probability for each mode, or each pair in an island", type=float)
    parameter("islands", "memory: the Majoranas in each island, such as 4", type=int, metavar="SIZE")
    parameter("flags", "memory: add the flags that keep a distance of 3", nargs=0)
    summary = "memory: a line for each check, with its Majoranas in the order of its gates, and - for a wait"
    parameter("order", summary, metavar="FILE")
    summary = "memory: the probability for each gate and reset of the ancillas (default: the noise)"
    parameter("gate_noise", summary, type=float)
    parameter("idle", "memory: the probability for each site that a layer leaves alone", type=float)
    parameter("modes", "loop_model and monitored: the length of the chain", type=int)
    parameter("layers", "loop_model and monitored: the depth", type=int)
    parameter("measure_rate", "loop_model and monitored: the probability of a measurement", type=float)
    parameter("braid_rate", "loop_model: the probability of a braid", type=float)
    parameter("boundary", "loop_model and monitored (default open)", choices=("open", "periodic"))
    parameter("seed", "loop_model and monitored: fixes the circuit", type=count_from(0))


def _memory(
    checks: str | None = None,
    num_majoranas: int | None = None,
    counted_from: int | None = None,
    rounds: int | None = None,
    noise: float = 0.001,
    readout_noise: float | None = None,
    poisoning: float | None = None,
    dephasing: float = 0.0,
    islands: int | None = None,
    ancillas: Any = None,
    flags: bool = False,
    order: str | None = None,
    gate_noise: float | None = None,
    idle: float = 0.0,
    **others: Any,
) -> "fsim.Circuit":
    from fsim._base.arrays import probability
    from fsim._codes.extraction.given_order import order_in_file
    from fsim._codes.extraction.rounds import require_options

    for name in others:
        raise ValueError(f"memory takes no --{name}.")
    if checks is None:
        raise ValueError("memory needs --checks FILE, with one check a line such as g0*g1*g2*g3.")
    require_options(ancillas, order, flags)
    if gate_noise is not None and ancillas is None:
        raise ValueError("--gate_noise needs --ancillas. Without them, a memory has no gates.")
    if checks == order == "-":
        raise ValueError("only one of --checks and --order can be read from standard input.")
    noise = probability(noise, "noise")
    gates = noise if gate_noise is None else probability(gate_noise, "gate_noise")
    model = fsim.NoiseModel(
        poisoning=noise if poisoning is None else poisoning,
        readout=noise if readout_noise is None else probability(readout_noise, "readout_noise"),
        dephasing=dephasing,
        islands=islands,
        idle=idle,
        gate1=gates,
        gate2=gates,
        reset=gates,
    )
    code = fsim.Code.from_file(input_named(checks), num_majoranas=num_majoranas, counted_from=counted_from)
    try:
        rounds = code.distance(timeout=_DISTANCE_SECONDS) if rounds is None else rounds
    except fsim.LimitError:
        raise ValueError(
            "give --rounds: the default is the distance, which takes too long to find."
        ) from None
    given = None if order is None else order_in_file(input_named(order), counted_from or 0)
    return code.memory(rounds, model, ancillas=ancillas, order=given, flags=flags)


def _generated(name: str, parameters: dict[str, Any]) -> "fsim.Circuit":
    if name == "majorana_color_code" and parameters.get("ancillas", "qubit") != "qubit":
        raise ValueError(
            f"{name} has qubit ancillas only. For another kind, give its checks to `fsim gen memory`."
        )
    return fsim.generated(name, **parameters | ({"ancillas": True} if "ancillas" in parameters else {}))


def gen(arguments: Namespace) -> None:
    if arguments.name is None and arguments.parameters.get("ancillas") in _GENERATORS:
        # In `gen --ancillas majorana_color_code`, the flag has taken the name for its value.
        arguments.name, arguments.parameters["ancillas"] = arguments.parameters["ancillas"], "qubit"
    if (arguments.name is None) == (arguments.code is None):
        raise ValueError("name one circuit to generate, as in `fsim gen kitaev_chain --distance 5`.")
    name, parameters = arguments.name or arguments.code, arguments.parameters
    write_text(arguments.out, _memory(**parameters) if name == "memory" else _generated(name, parameters))


def add_commands(add: Adder) -> None:
    command = add(gen, "write a generated circuit", reads="")
    command.add_argument("name", nargs="?", help=f"one of {', '.join(_GENERATORS)}")
    command.flag("code", "another way to give the name", metavar="NAME")
    _add_generator_flags(command)
