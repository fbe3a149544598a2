"""How a flag is declared and its value read."""

import argparse
from collections.abc import Callable
from typing import Any, NoReturn, Protocol

BAD_INPUT = 2


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(BAD_INPUT, f"{self.prog}: {message}. See `{self.prog} --help`.\n")

    def flag(self, name: str, summary: str, **options: Any) -> None:
        """Add a flag in stim's spelling, and with hyphens for its underscores."""
        spellings = dict.fromkeys([f"--{name}", f"--{name.replace('_', '-')}"])
        self.add_argument(*spellings, help=summary, **options)

    def switch(self, name: str, summary: str) -> None:
        self.flag(name, summary, action="store_true")


def add_as_modes_flag(command: Parser) -> None:
    command.switch("as_modes", "read qubit p of OpenQASM as mode p of the Jordan-Wigner image")


def count_from(minimum: int) -> Callable[[str], int]:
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


Command = Callable[[argparse.Namespace], int | None]  # It returns the exit status, or None for 0.


class Adder(Protocol):
    def __call__(self, run: Command, summary: str, reads: str = "circuit") -> Parser:
        """Add a command named after its function, with the flags for its input and output."""
