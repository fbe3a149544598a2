"""How a notebook shows an object that may be large. IPython asks a class for that through `_repr_pretty_`."""

from collections.abc import Iterable
from itertools import islice
from typing import Protocol

MOST_LINES = 30
MOST_COLUMNS = 110


class Printer(Protocol):
    """What IPython hands to `_repr_pretty_`."""

    def text(self, text: str) -> None: ...
    def break_(self) -> None: ...


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def show(printer: Printer, heading: str, lines: Iterable[str], total: int, noun: str) -> None:
    """A heading, the first of `total` lines, and how many are left out. Each line is one `noun`."""
    shown = [
        line if len(line) <= MOST_COLUMNS else f"{line[: MOST_COLUMNS - 4]} ..."
        for line in islice(lines, MOST_LINES)
    ]
    rest = [f"... and {counted(total - len(shown), f'more {noun}')}"] * (total > len(shown))
    printer.text(heading)
    for line in shown + rest:
        printer.break_()
        printer.text(f"    {line}")
