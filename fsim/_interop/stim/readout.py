"""clifft's READOUT_NOISE, which flips a bit that is already in the record.

A bit of fsim's record never changes. So each flip moves back to the measurement that gave the bit, which is exact as
long as nothing has read the bit in between. Lines of fsim's language with `Misreading`s among them go in, and plain
lines come out:

    M q0 q1                      M q0
    READOUT_NOISE(0.1) rec[-1]   M(0.1) q1
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple

from fsim._base.errors import CircuitError, LimitError

_MOST_LINES = 1_000_000  # Of loops that are written out.
_LOOKBACK = re.compile(r"rec\[-([0-9]+)\]")
_MEASUREMENT = re.compile(r"(MR?)(?:\((.*)\))? (.*)")


class Misreading(NamedTuple):
    """The bit rec[-lookback] turns from 0 to 1 with the chance `up`, and from 1 to 0 with the chance `down`."""

    lookback: int
    up: float
    down: float


@dataclass
class _Bit:
    target: str  # What was measured. It is empty for a herald.
    up: float = 0.0
    down: float = 0.0
    is_read: bool = False

    def add(self, later: Misreading) -> None:
        self.up += (1 - self.up) * later.up - self.up * later.down
        self.down += (1 - self.down) * later.down - self.down * later.up


@dataclass
class _Line:
    text: str
    origin: int
    bits: list[_Bit] = field(default_factory=list)


class _CrossesBrace(Exception):
    """A misreading and its measurement are not in the same stretch between braces."""


def _bits_of(text: str) -> list[_Bit]:
    if match := _MEASUREMENT.fullmatch(text):
        chance = float(match[2] or 0)
        return [_Bit(target, chance, chance) for target in match[3].split()]
    if text.startswith("HERALDED"):
        targets = len(text.partition(")")[2].split())
        return [_Bit("") for _ in range(targets if text.startswith("HERALDED_ERASE") else targets // 3)]
    return []


def _gathered(lines: Sequence[str | Misreading], origins: Sequence[int]) -> list[_Line]:
    """The lines, with each misreading added to its bit."""
    result: list[_Line] = []
    record: list[_Bit] = []  # Since the last brace.
    has_braces = False
    for line, origin in zip(lines, origins, strict=True):
        if isinstance(line, str):
            if line.endswith(("{", "}")):
                record, has_braces = [], True
            for lookback in map(int, _LOOKBACK.findall(line)):
                if 0 < lookback <= len(record):
                    record[-lookback].is_read = True
            result.append(_Line(line, origin, _bits_of(line)))
            record += result[-1].bits
            continue
        name = f"rec[-{line.lookback}]"
        if not 0 < line.lookback <= len(record):
            if has_braces:
                raise _CrossesBrace(origin)
            raise CircuitError(f"READOUT_NOISE needs the measurement of {name} in the same circuit", origin)
        bit = record[-line.lookback]
        if not bit.target:
            raise CircuitError(
                f"READOUT_NOISE takes the bits of measurements, and {name} is a herald", origin
            )
        if bit.is_read:
            cause = f"READOUT_NOISE changes {name} after a detector, an observable or feedback has read it"
            raise CircuitError(f"{cause}, and in fsim a bit has one value. Put the noise first", origin)
        bit.add(line)
    return result


def _without_loops(
    lines: Sequence[str | Misreading], origins: Sequence[int], culprit: int
) -> tuple[list[str | Misreading], list[int]]:
    flat: list[tuple[str | Misreading, int]] = []
    loops: list[tuple[int, int]] = []  # Where each open loop starts, and its passes.
    for line, origin in zip(lines, origins, strict=True):
        if isinstance(line, str) and line.endswith("{"):
            loops.append((len(flat), int(line.split()[1])))
        elif line == "}":
            start, passes = loops.pop()
            if start + (len(flat) - start) * passes > _MOST_LINES:
                raise LimitError(
                    "a loop's brace stands between READOUT_NOISE and its measurement, and the loops are too long "
                    "to write out. Put the noise directly after the measurement",
                    culprit,
                )
            flat += flat[start:] * (passes - 1)
        else:
            flat.append((line, origin))
    return [line for line, _ in flat], [origin for _, origin in flat]


def _biased(name: str, bit: _Bit, spare: int) -> Iterator[str]:
    """Measure P, where the chance of a wrong bit depends on the outcome. That is not Pauli noise.

    The bit is that of P times Z of a spare qubit. V turns that qubit halfway from |0> to |1>, for one value of P
    alone. V and then its inverse do nothing, but with a Z between them they flip the qubit.
    """
    product = bit.target.replace("q", "Z")
    spare += product.lstrip("!") == f"Z{spare}"  # MPAD measures that qubit.
    opposite = product[1:] if product.startswith("!") else f"!{product}"
    for chance, string in ((bit.up, product), (bit.down, opposite)):
        if chance:
            yield f"ROT(pi/8) Y{spare} {string}*Y{spare}"
            yield f"ERROR({chance!r}) Z{spare}"
            yield f"ROT(-pi/8) Y{spare} {string}*Y{spare}"
    yield f"M {product}*Z{spare}"
    yield f"R q{spare}" + f" {bit.target.lstrip('!')}" * (name == "MR")


def _written(line: _Line, spare: int) -> Iterator[str]:
    match = _MEASUREMENT.fullmatch(line.text)
    if not match or not line.bits:
        yield line.text
        return
    for (up, down), bits in groupby(line.bits, lambda bit: (bit.up, bit.down)):
        if up == down:
            yield f"{match[1]}{f'({up!r})' if up else ''} {' '.join(bit.target for bit in bits)}"
        else:
            yield from (text for bit in bits for text in _biased(match[1], bit, spare))


def with_misreadings(
    lines: Sequence[str | Misreading], origins: list[int], spare: int
) -> tuple[list[str], list[int]]:
    """Plain lines, and the line of the user's that each came from. The qubits from `spare` on are in |0>."""
    plain = [line for line in lines if isinstance(line, str)]
    if len(plain) == len(lines):
        return plain, origins
    try:
        gathered = _gathered(lines, origins)
    except _CrossesBrace as crossing:
        gathered = _gathered(*_without_loops(lines, origins, crossing.args[0]))
    written = [(text, line.origin) for line in gathered for text in _written(line, spare)]
    return [text for text, _ in written], [origin for _, origin in written]
