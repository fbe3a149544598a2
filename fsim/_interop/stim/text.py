"""Read stim's language from text, and find the first line that is at fault."""

import re

import stim

from fsim._base.errors import CircuitError, LimitError
from fsim._interop.stim.dialect import disguised, in_own_words, require_supported, warn_of_gates_in_tags
from fsim._interop.stim.importing import Importer, import_circuit
from fsim._language.blocks import NEVER_CLOSED, deepest_nesting, split_statements, unclosed_before
from fsim._language.decoding import simplify, unify_newlines
from fsim._language.listing import MAX_DEPTH, Listing, Source
from fsim._language.parser import Fault
from fsim._language.printer import located
from fsim._language.validation import depth_cause

# A tag follows the name that opens a statement, and may hold a '#' or a brace.
_TAG = re.compile(r"((?:^|\{)(?:[^\S\n]|[}\ufeff])*\w+)\[[^\]\n]*\]", re.MULTILINE)
_NAME = re.compile(r"((?:^|\{)[ \t}]*\w+)(?:\[([^\]]*)\])?")


def _marked(line: str, number: int) -> str:
    """The line with its number in the tag of each statement, where stim's parser keeps it."""
    return _NAME.sub(lambda match: f"{match[1]}[{number}:{match[2] or ''}]", line)


def _plain(text: str) -> str:
    """The same lines in ASCII, without tags and comments."""
    return simplify(_TAG.sub(r"\1", text)).encode("ascii", "replace").decode().replace("\0", "?")


def _read_by_stim(plain: str) -> stim.Circuit:
    """stim's parser, kept from the two kinds of text that kill the process.

    It recurses into blocks until the stack overflows, and it allocates without end if the text ends inside
    a tag. A last newline ends any tag.
    """
    depth = deepest_nesting(plain)
    if depth > MAX_DEPTH:
        raise LimitError(depth_cause(depth))
    return stim.Circuit(plain + "\n")


def stim_can_read(text: str) -> bool:
    try:
        _read_by_stim(_plain(unify_newlines(text)))
    except ValueError:
        return False
    return True


def _convert_line(importer: Importer, line: str, number: int) -> None:
    require_supported(line)
    importer.move_to(number)
    for statement in split_statements(line):
        if statement == "}":
            importer.close_block()
        elif statement.endswith("{"):
            importer.open_block(_read_by_stim(statement + "\n}")[0].repeat_count)
        else:
            _read_by_stim(statement)  # So that stim's complaint quotes no mark.
            importer.read(_read_by_stim(_marked(statement, number)))
    if "}" in line:  # stim is strict about what stands beside a brace.
        _read_by_stim("REPEAT 1 {\n" * line.count("}") + line + "\n}" * line.count("{"))


def _first_fault(lines: list[str]) -> Fault | None:
    """Convert a line at a time, which is slower than all at once and finds the line that stim refuses."""
    importer = Importer(num_qubits=1 << 24, is_marked=True)  # So that spare qubits lie beyond stim's.
    fault: Fault | None = None
    for number, line in enumerate(lines, 1):
        try:
            _convert_line(importer, line, number)
        except ValueError as error:
            fault = number, error
            break
    try:
        importer.listing(Source())
    except (CircuitError, LimitError) as error:
        assert error.line is not None
        fault = error.line, error
    unclosed = unclosed_before(lines, fault[0] if fault else None)
    return (unclosed, ValueError(NEVER_CLOSED)) if unclosed else fault


def import_text(text: str, name: str = "") -> Listing:
    """Read stim's language, with the gates of `dialect.py`. An error names the first bad line."""
    text = unify_newlines(text)
    warn_of_gates_in_tags(text)
    lines = disguised(_plain(text)).split("\n")
    marked = "\n".join(_marked(line, number) for number, line in enumerate(lines, 1))
    try:
        return import_circuit(_read_by_stim(marked), Source(name, len(lines)))
    except ValueError as error:
        fault = _first_fault(lines)
        if fault is None:
            raise CircuitError(f"{name or 'stim circuit'}: {error}") from None
        number, cause = fault
        kind = LimitError if isinstance(cause, LimitError) else CircuitError
        one_line = kind(in_own_words(" ".join(str(cause).split()), lines[number - 1]))
        raise located(Source(name, number), number, text.split("\n")[number - 1], one_line) from None
