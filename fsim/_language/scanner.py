"""From the text of targets to their codes, a byte at a time."""

from typing import Any

import numpy as np

from fsim._base.arrays import Indices, Integers
from fsim._kernels.dual_use import NOT_NEGATIVE, DualUse
from fsim._language.targets import (
    INDEX_LIMIT,
    JOINED,
    MAJORANA,
    MODE,
    NEGATED,
    PAULI_X,
    QUBIT,
    RECORD,
)

_NEWLINE, _SPACE, _COMMA, _STAR, _BANG, _OPEN, _MINUS, _PLUS, _CLOSE, _ZERO = b"\n ,*![-+]0"
_G, _Q, _X, _Z, _R, _E, _C = b"gqxzrec"
_LOWER_CASE = 32


def _read_prefix(text: Any, at: int) -> tuple[int, int]:
    """The kind that the letters at `at` announce, and where the index starts."""
    letter = text[at] | _LOWER_CASE
    if letter == _G:
        return MAJORANA, at + 1
    if letter == _Q:
        return QUBIT, at + 1
    if _X <= letter <= _Z:
        return PAULI_X + (letter - _X) * INDEX_LIMIT, at + 1
    spelled = letter == _R and text[at + 1] | _LOWER_CASE == _E and text[at + 2] | _LOWER_CASE == _C
    if spelled and text[at + 3] == _OPEN and text[at + 4] == _MINUS:
        return RECORD, at + 5
    return MODE, at


def _scan(text: Any, codes: Any, bounds: Any) -> int:
    """Fill `codes`, and `bounds` with the count at each newline. Return where a bad target starts, or -1.

    The text ends with a newline, which stops every look ahead.
    """
    at = count = line = 0
    while at < len(text):
        at &= NOT_NEGATIVE
        byte = text[at]
        if byte == _NEWLINE:
            line += 1
            bounds[line] = count
        if byte in (_NEWLINE, _SPACE, _COMMA):
            at += 1
            continue
        start = at
        signed = byte in (_MINUS, _PLUS)
        flags = NEGATED if byte in (_BANG, _MINUS) else 0
        at += signed or byte == _BANG
        if signed and _read_prefix(text, at)[0] in (MODE, RECORD):  # -1 would pass for an index.
            return start
        while True:
            kind, at = _read_prefix(text, at)
            at &= NOT_NEGATIVE
            digits, index = at, 0
            while _ZERO <= text[at] <= _ZERO + 9 and index < INDEX_LIMIT:
                index = 10 * index + text[at] - _ZERO
                at += 1
            if at == digits or index >= INDEX_LIMIT:
                return start
            if kind == RECORD:
                if text[at] != _CLOSE or index == 0:
                    return start
                at += 1
            if text[at] not in (_NEWLINE, _SPACE, _COMMA, _STAR):
                return start
            while text[at] == _SPACE:
                at += 1
            joined = text[at] == _STAR
            codes[count] = index | kind | flags | (JOINED if joined else 0)
            count += 1
            if not joined:
                break
            flags = 0
            at += 1
            while text[at] == _SPACE:
                at += 1
    return -1


_SCAN = DualUse(_scan, _read_prefix, threshold=200_000)


def scan_targets(text: bytes | memoryview, lines: int) -> tuple[Indices, Integers, int]:
    """Read so many lines of targets. Return the codes, their bounds, and where a bad target starts or -1."""
    room = len(text) // 2 + 1
    if _SCAN.pays_to_compile(len(text)):
        codes, bounds = np.empty(room, np.int32), np.zeros(lines + 1, np.int64)
        fault = _SCAN.compiled(np.frombuffer(text, np.uint8), codes, bounds)
        codes.resize(bounds[-1], refcheck=False)
        return codes, bounds, fault
    code_list, bound_list = [0] * room, [0] * (lines + 1)
    fault = _SCAN.interpreted(text, code_list, bound_list)
    return np.array(code_list[: bound_list[-1]], np.int32), np.array(bound_list, np.int64), fault
