"""The kernel that splits plain lines into heads and targets, and reads the heads.

A plain line is blank, or holds one instruction, one `REPEAT n {` or one `}`. The kernel explains nothing: it gives
up on a text with any other line, and marks the arguments that it cannot vouch for.
"""

import math
from typing import Any, NamedTuple

from fsim._base.arrays import Bytes, Floats, Indices, Integers
from fsim._base.turns import TOLERANCE_RADIANS
from fsim._kernels.dual_use import NOT_NEGATIVE, DualUse
from fsim._language.numerals import SUBROUTINES, UNREAD, after_spaces, read_number, read_whole
from fsim._language.targets import INDEX_LIMIT

GAVE_UP = -1
ANY_NUMBER, ANGLE, PROBABILITY, INDEX = range(4)  # What a gate's arguments must be.

_NEWLINE, _SPACE, _COMMA, _OPEN, _CLOSE, _OPEN_BRACE, _ZERO = b"\n ,(){0"


class Grammar(NamedTuple):
    """The names of the gates as a tree of letters, whose root is node 1, and their arguments by gate code."""

    next_node: Indices  # By node and byte. Node 0 is a dead end.
    gate_at_node: Integers  # -1 where no name ends.
    rules: Integers
    fewest: Floats
    most: Floats
    repeat: int
    end: int


class Heads(NamedTuple):
    """Columns of a listing, and the text of its targets with a newline after each instruction."""

    gates: Bytes
    arg_bounds: Integers
    lines: Integers
    args: Floats
    target_text: Bytes


def _as_stored(value: float, rule: int) -> float:
    """What `check_arguments` makes of one value, or UNREAD."""
    if rule == ANGLE:
        if not abs(value) <= 1024:
            return UNREAD
        multiple = int(abs(value) * 4 / math.pi + 0.5) * math.pi / 4
        if abs(abs(value) - multiple) <= TOLERANCE_RADIANS:
            value = multiple if value > 0 else -multiple
    elif rule == PROBABILITY:
        if not 0 <= value <= 1:
            return UNREAD
    elif rule == INDEX and not (0 <= value < INDEX_LIMIT and value == int(value)):
        return UNREAD
    return value + 0.0


def _read_arguments(text: Any, at: int, rule: int, args: Floats, count: int) -> tuple[int, int]:
    """Store the arguments after the `(` at `at`. Return where the head ends, or GAVE_UP, and the new count."""
    total, first = 0.0, count
    while text[at] != _CLOSE:
        start = after_spaces(text, at + 1)
        value, at = read_number(text, start, rule == ANGLE)
        while text[at] != _COMMA and text[at] != _CLOSE:
            if text[at] == _NEWLINE:
                return GAVE_UP, count
            value = UNREAD
            at += 1
        if count > first and text[start] == _ZERO and _ZERO <= text[start + 1] <= _ZERO + 9:
            value = UNREAD  # As in 0,05, which may have a decimal comma.
        total += value
        if rule == PROBABILITY and (total > 1 + 1e-13 or count - first > 1000):
            value = UNREAD  # Only an exact sum can tell.
        args[count] = _as_stored(value, rule)
        count += 1
    return at + 1, count


def _read_heads(text: Any, grammar: Grammar, out: Heads) -> tuple[int, int]:
    """Fill `out`. Return the number of instructions, or GAVE_UP, and the length of the targets' text.

    The text ends with a newline, which stops every look ahead.
    """
    at = line = size = count = written = depth = 0
    while at < len(text):
        line += 1
        at = after_spaces(text, at & NOT_NEGATIVE)
        if text[at] == _NEWLINE:
            at += 1
            continue
        node = 1
        while text[at] > _SPACE and text[at] != _OPEN:
            node = grammar.next_node[node & NOT_NEGATIVE, text[at]]
            at += 1
        gate = grammar.gate_at_node[node]
        if gate < 0:
            return GAVE_UP, 0
        at = after_spaces(text, at)
        if gate == grammar.repeat:
            passes, at = read_whole(text, at)
            at = after_spaces(text, at)
            if passes == 0 or text[at] != _OPEN_BRACE:
                return GAVE_UP, 0
            out.args[count] = passes
            count, depth, at = count + 1, depth + 1, after_spaces(text, at + 1)
        elif gate == grammar.end:
            depth -= 1
        elif text[at] == _OPEN:
            at, count = _read_arguments(text, at, grammar.rules[gate], out.args, count)
        if at == GAVE_UP or depth < 0:
            return GAVE_UP, 0
        if not grammar.fewest[gate] <= count - out.arg_bounds[size] <= grammar.most[gate]:
            return GAVE_UP, 0
        if (gate == grammar.repeat or gate == grammar.end) and text[at] != _NEWLINE:  # noqa: PLR1714
            return GAVE_UP, 0
        out.gates[size], out.lines[size], out.arg_bounds[size + 1] = gate, line, count
        size, at, written = size + 1, at & NOT_NEGATIVE, written & NOT_NEGATIVE
        while True:
            byte = out.target_text[written] = text[at]
            written, at = written + 1, at + 1
            if byte == _NEWLINE:
                break
    return GAVE_UP if depth else size, written


READ_HEADS = DualUse(_read_heads, _read_arguments, _as_stored, *SUBROUTINES, threshold=50_000)
