"""The parser of the command line."""

from collections.abc import Sequence

import fsim
from fsim._cli.commands import (
    collecting,
    comparing,
    compiling,
    converting,
    error_rate,
    errors,
    generating,
    m2d,
    sampling,
    showing,
    tapering,
)
from fsim._cli.flags import Command, Parser, add_as_modes_flag


def with_signs_attached(argv: Sequence[str]) -> list[str]:
    """argparse would take a sector such as `-+` for a flag, and `--` for the end of the flags."""
    words: list[str] = []
    for word in argv:
        word = f"{words.pop()}={word}" if words[-1:] == ["--sector"] else word
        words.append(word + "," * word.startswith("--sector="))
    return words


def build_parser() -> Parser:
    parser = Parser(prog="fsim", description="A stabilizer simulator for fermions.", allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"fsim {fsim.__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")

    def add(run: Command, summary: str, reads: str = "circuit") -> Parser:
        name = run.__name__
        aliases = [name.replace("_", "-")] if "_" in name else []
        command = commands.add_parser(
            name, aliases=aliases, help=summary, description=summary, allow_abbrev=False
        )
        command.set_defaults(run=run)
        if reads:
            command.add_argument("file", nargs="?", help=f"the {reads} (default: standard input)")
            command.flag("in", f"another way to name the {reads}", dest="in_file", metavar="FILE")
        if reads == "circuit":
            summary = "the circuit's language (default: that of a file named *.stim or *.qasm, else fsim)"
            command.flag("from", summary, dest="language", choices=("stim", "qasm", "fsim"))
            add_as_modes_flag(command)
        command.flag("out", "write here, and only on success (default: standard output)", metavar="FILE")
        return command

    for module in (
        sampling,
        m2d,
        errors,
        generating,
        comparing,
        converting,
        tapering,
        collecting,
        error_rate,
        showing,
        compiling,
    ):
        module.add_commands(add)
    return parser
