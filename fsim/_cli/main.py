"""The command line's arguments, and how it ends."""

import argparse
import os
import sys
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import fsim

_FORMATS = ("01", "b8", "r8", "hits", "dets", "ptb64")
_BAD_INPUT, _INTERRUPTED = 2, 130


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(_BAD_INPUT, f"{self.prog}: {message}. See `{self.prog} --help`.\n")

    def flag(self, name: str, summary: str, **options: Any) -> None:
        """Add a flag in stim's spelling, and with hyphens for its underscores."""
        spellings = dict.fromkeys([f"--{name}", f"--{name.replace('_', '-')}"])
        self.add_argument(*spellings, help=summary, **options)

    def switch(self, name: str, summary: str) -> None:
        self.flag(name, summary, action="store_true")


def _count(minimum: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        from decimal import Decimal, InvalidOperation

        try:
            value = Decimal(text)
            if minimum <= value < 10**30 and value == int(value):
                return int(value)
        except InvalidOperation:
            pass
        raise argparse.ArgumentTypeError(f"expected a whole number from {minimum}, not {text!r}")

    return parse


def _add_sampling_flags(command: _Parser) -> None:
    command.flag("shots", "how many shots to draw (default 1)", type=_count(0), default=1)
    command.flag("seed", "fixes the samples", type=_count(0))
    command.flag("threads", "default: the cores that the process may use", type=_count(1))
    command.flag("out_format", "one of stim's result formats (default 01)", choices=_FORMATS, default="01")


def _build_parser() -> _Parser:
    parser = _Parser(prog="fsim", description="A stabilizer simulator for fermions.", allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"fsim {fsim.__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")

    def add(name: str, summary: str, reads: str = "circuit") -> _Parser:
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if reads:
            command.add_argument("file", nargs="?", help=f"the {reads} (default: standard input)")
            command.flag("in", f"another way to name the {reads}", dest="in_file", metavar="FILE")
        command.flag("out", "write here, and only on success (default: standard output)", metavar="FILE")
        return command

    sample = add("sample", "sample measurement records")
    _add_sampling_flags(sample)
    sample.switch("counts", "print how often each record came up")

    tableau = add("tableau", "show where a fermionic Clifford circuit takes each creation operator")
    tableau.switch("json", "print the permutation, signs and phases as JSON")

    crosscheck = add("crosscheck", "compare with stim on the Jordan-Wigner image; exit 1 on disagreement")
    crosscheck.flag(
        "shots", "for the statistical test of noise (default 10000)", type=_count(1), default=10_000
    )
    crosscheck.flag("seed", "fixes the samples", type=_count(0))

    convert = add("convert", "write a circuit in stim's language or in fsim's")
    convert.flag("to", "the language to write", choices=("stim", "fsim"), required=True)

    gates = add("gates", "print the gate reference", reads="")
    gates.add_argument("names", nargs="*", help="only these gates")
    return parser


def _complain(message: object) -> int:
    print(f"fsim: {message}", file=sys.stderr)
    return _BAD_INPUT


def _drop_output() -> None:
    """Keep Python from trying again, as it exits, to flush an output that failed."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return the exit status."""
    parser = _build_parser()
    arguments = parser.parse_args(argv)
    if arguments.command is None:
        parser.print_help(sys.stderr)
        return _BAD_INPUT
    try:
        from fsim._cli import commands

        return int(getattr(commands, arguments.command)(arguments) or 0)
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        _drop_output()
        return 0
    except OSError as error:
        _drop_output()
        return _complain(
            f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror or error}."
        )
    except MemoryError:
        return _complain("the process ran out of memory.")
    except (ValueError, ModuleNotFoundError) as error:
        return _complain(error)
