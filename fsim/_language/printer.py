"""From a listing to text, whole or as a quotation in an error."""

from collections.abc import Iterator, Sequence
from typing import TypeVar

from fsim._base.errors import CircuitError, LimitError, NotSimulableError
from fsim._language.angles import format_angle, format_number
from fsim._language.gates import END, GATES, REPEAT, Args, Gate
from fsim._language.listing import Listing, Source
from fsim._language.targets import format_targets

E = TypeVar("E", CircuitError, LimitError, NotSimulableError)

_QUOTE_LENGTH = 100


def format_head(gate: Gate, args: Sequence[float]) -> str:
    """An instruction's name and arguments."""
    if gate is REPEAT:
        return f"REPEAT {int(args[0])} {{"
    if not args:
        return gate.name
    return f"{gate.name}({', '.join(map(format_angle if gate.args is Args.ANGLE else format_number, args))})"


def format_instruction(gate: Gate, codes: list[int], args: Sequence[float]) -> str:
    head = format_head(gate, args)
    return f"{head} {format_targets(codes)}" if codes else head


def format_lines(listing: Listing, most_targets: int | None = None) -> Iterator[str]:
    depth = 0
    for instruction, code in enumerate(listing.gates.tolist()):
        gate, codes = GATES[code], listing.targets_of(instruction)[:most_targets].tolist()
        depth -= gate is END
        yield "    " * depth + format_instruction(gate, codes, listing.args_of(instruction))
        depth += gate is REPEAT


def format_listing(listing: Listing) -> str:
    return "\n".join(format_lines(listing))


def shorten(text: str, length: int = _QUOTE_LENGTH) -> str:
    """Text that is safe and short enough to quote in a message."""
    text = text.strip().replace("\t", " ")
    short = "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text[:length])
    return short + (" ..." if len(text) > length else "")


def quote_instruction(listing: Listing, instruction: int) -> str:
    """The text of an instruction, cut short if it is long."""
    codes = listing.targets_of(instruction)[
        : _QUOTE_LENGTH // 4 + 1
    ].tolist()  # Each takes two characters or more.
    return shorten(
        format_instruction(listing.gate(instruction), codes, listing.args_of(instruction)), _QUOTE_LENGTH // 2
    )


def error_at(kind: type[E], source: Source, line: int, text: str, cause: object) -> E:
    """An error that gives the place, the cause and the line."""
    sentence = str(cause) if str(cause).endswith((".", "?")) else f"{cause}."
    return kind(f"{source.place(line)}: {sentence}\n    {shorten(text)}", line)


def located(source: Source, line: int, text: str, cause: Exception) -> ValueError:
    """An error that carried its cause alone, given its place. A LimitError stays one."""
    if isinstance(cause, LimitError):
        return error_at(LimitError, source, line, text, cause)
    return error_at(CircuitError, source, line, text, cause)


def error_in_instruction(kind: type[E], listing: Listing, instruction: int, cause: object) -> E:
    return error_at(
        kind, listing.source, int(listing.lines[instruction]), quote_instruction(listing, instruction), cause
    )
