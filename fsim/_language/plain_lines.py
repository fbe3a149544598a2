"""The quick way to read a text of many lines, with no Python for each line.

It reads only what is plain and right. The parser reads any other text, and explains what is wrong.
"""

from functools import cache

import numpy as np

from fsim._language.arguments import PROBABILITIES, argument_counts, parse_arguments
from fsim._language.gates import BY_NAME, END, GATES, REPEAT, Args
from fsim._language.heads import ANGLE, ANY_NUMBER, GAVE_UP, INDEX, PROBABILITY, READ_HEADS, Grammar, Heads
from fsim._language.hints import find_gate
from fsim._language.listing import Listing, Source
from fsim._language.scanner import scan_targets

_RULES = {Args.ANGLE: ANGLE, Args.INDEX: INDEX, **dict.fromkeys(PROBABILITIES, PROBABILITY)}
_LONG_LINE = 1000  # In lines of more bytes than this, the heads are no part of the cost.
_PIECE = 1 << 16  # So many bytes stay in the cache.


@cache
def _grammar() -> Grammar:
    names = {**BY_NAME, "MPP": find_gate("MPP")}
    prefixes = sorted({name[:length] for name in names for length in range(len(name) + 1)})
    nodes = {prefix: node for node, prefix in enumerate(prefixes, 1)}
    next_node, gate_at_node = np.zeros((len(nodes) + 1, 128), np.int32), np.full(len(nodes) + 1, -1)
    for prefix in prefixes[1:]:
        for letter in prefix[-1], prefix[-1].lower():
            next_node[nodes[prefix[:-1]], ord(letter)] = nodes[prefix]
    for name, gate in names.items():
        gate_at_node[nodes[name]] = gate.code
    rules = np.array([_RULES.get(gate.args, ANY_NUMBER) for gate in GATES])
    fewest, most = np.array([argument_counts(gate) for gate in GATES]).T.copy()
    return Grammar(next_node, gate_at_node, rules, fewest, most, REPEAT.code, END.code)


def _finish_arguments(text: str, heads: Heads) -> bool:
    """Read in Python the arguments that the kernel left unread. Return whether all of them are right."""
    unread = np.flatnonzero(np.isnan(heads.args))
    if not len(unread):
        return True
    instructions = np.unique(np.searchsorted(heads.arg_bounds, unread, side="right") - 1)
    columns = heads.gates, heads.lines, heads.arg_bounds, heads.arg_bounds[1:]
    lines, read = text.split("\n"), cache(parse_arguments)
    for code, line, start, stop in zip(*(column[instructions].tolist() for column in columns), strict=True):
        inside = lines[line - 1].partition("(")[2].partition(")")[0]
        try:
            values = read(GATES[code], inside)
        except ValueError:
            return False
        if len(values) != stop - start:
            return False
        heads.args[start:stop] = values
    return True


def _has_long_lines(text: str) -> bool:
    """Judged from a sample of a large text, since even counting its lines would add a tenth to the time."""
    sample = text[::101] if len(text) > 1 << 18 else text
    return len(sample) > _LONG_LINE * (sample.count("\n") + 1)


def _count_newlines(text: str) -> int:
    """numpy compares many bytes at once, which `str.count` does not."""
    if len(text) < _PIECE:
        return text.count("\n")
    pieces = (text[start : start + _PIECE].encode() for start in range(0, len(text), _PIECE))
    return sum(int(np.count_nonzero(np.frombuffer(piece, np.uint8) == ord("\n"))) for piece in pieces)


def read_plain_lines(text: str, name: str) -> Listing | None:
    """The unchecked listing of simplified text from the file `name`, or None if it is short, unusual or wrong."""
    if not text.isascii() or _has_long_lines(text):
        return None
    lines = _count_newlines(text) + (text[-1:] not in ("", "\n"))
    if not READ_HEADS.pays_to_compile(lines):
        return None
    data = (text if text.endswith("\n") else text + "\n").encode()
    heads = Heads(
        np.empty(lines, np.uint8),
        np.zeros(lines + 1, np.int64),
        np.empty(lines, np.int64),
        np.empty(lines + (text.count(",") if "," in text else 0), np.float64),
        np.empty(len(data), np.uint8),
    )
    size, length = READ_HEADS.compiled(np.frombuffer(data, np.uint8), _grammar(), heads)
    if size == GAVE_UP:
        return None
    heads.args.resize(heads.arg_bounds[size], refcheck=False)
    heads = heads._replace(arg_bounds=heads.arg_bounds[: size + 1])
    codes, bounds, fault = scan_targets(heads.target_text[:length].data.toreadonly(), size)
    if fault >= 0 or not _finish_arguments(text, heads):
        return None
    columns = heads.gates[:size], bounds, heads.arg_bounds, heads.lines[:size], codes, heads.args
    return Listing(*columns, source=Source(name, lines))
