"""Read measurement records in stim's result formats, as batches of packed shots of bounded size.

Text may have any line endings, a byte-order mark, or be UTF-16. An error names the line, or in a binary format the
shot. Both are counted from 1.
"""

import codecs
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from fsim._base.arrays import Bytes
from fsim._base.display import counted
from fsim._base.memory import require_memory
from fsim._base.notices import warn_caller
from fsim._kernels import gf2
from fsim._kernels.compiling import inlined, kernel
from fsim._kernels.transpose import transposed
from fsim._language.decoding import MARK, encoding_of
from fsim._language.printer import shorten

_CHUNK_BYTES = 1 << 20
_NEWLINE, _SPACE, _TAB, _COMMA, _ZERO, _M = b"\n \t,0M"
_SHOT = np.frombuffer(b"shot", np.uint8)
# What the kernels return in place of an index at fault.
_FINE, _MALFORMED = -1, -2


@inlined
def _after_spaces(text: Bytes, at: int) -> int:
    while text[at] == _SPACE or text[at] == _TAB:
        at += 1
    return at


@kernel
def _read_indices(text: Bytes, is_dets: bool, bits: int, out: Bytes) -> tuple[int, int, int]:
    """Read whole lines of hits or dets until `out` is full. Return the bytes and the shots read, and any fault."""
    start = shot = 0
    while start < len(text) and shot < len(out):
        at = _after_spaces(text, start)
        if is_dets:
            if text[at] == _NEWLINE:
                start = at + 1
                continue
            for letter in _SHOT:
                if text[at] != letter:
                    return start, shot, _MALFORMED
                at += 1
            at = _after_spaces(text, at)
        elif at > start and text[at] == _NEWLINE:  # An empty line is a shot of zeros. This may be one or not.
            return start, shot, _MALFORMED
        is_first = True
        while text[at] != _NEWLINE:
            if is_dets or not is_first:
                if text[at] != (_M if is_dets else _COMMA):
                    return start, shot, _MALFORMED
                at = at + 1 if is_dets else _after_spaces(text, at + 1)
            first, index, is_first = at, 0, False
            while _ZERO <= text[at] < _ZERO + 10 and at - first < 18:
                index, at = 10 * index + text[at] - _ZERO, at + 1
            if at == first or index >= bits:
                return start, shot, _MALFORMED if at == first else index
            # As in stim, an index that is repeated cancels in hits, and stays in dets.
            byte, bit = out[shot, index >> 3], 1 << (index & 7)
            out[shot, index >> 3] = byte | bit if is_dets else byte ^ bit
            at = _after_spaces(text, at)
        start, shot = at + 1, shot + 1
    return start, shot, _FINE


@kernel
def _read_runs(data: Bytes, bits: int, out: Bytes) -> tuple[int, int, int]:
    """The same for r8, in which a byte counts the zeros before a one, and one more one closes each shot."""
    start = shot = index = 0
    for at in range(len(data)):
        index += data[at]
        if index > bits:
            return start, shot, index
        if data[at] == 255:
            continue
        if index < bits:
            out[shot, index >> 3] |= 1 << (index & 7)
            index += 1
            continue
        start, shot, index = at + 1, shot + 1, 0
        if shot == len(out):
            break
    return start, shot, _FINE


class RecordReader:
    """The shots of a stream, each of so many bits. `name` stands for the stream in errors."""

    def __init__(self, stream: BinaryIO, name: str, format_name: str, bits: int) -> None:
        self._stream, self._name, self._format, self._bits = stream, name, format_name, bits
        self._width = -(-bits // 8)
        self._batch = max(_CHUNK_BYTES // max(self._width, 32) // 64 * 64, 64)  # Shots.
        require_memory(16 * self._batch * self._width, f"Reading shots of {bits:,} bits")
        self._expected = f"the circuit has {counted(bits, 'measurement')}"
        self._shots = self._lines = 0
        self._is_at_start = True

    def __iter__(self) -> Iterator[Bytes]:
        readers = {"01": self._digits, "b8": self._bytes, "ptb64": self._groups, "r8": self._runs}
        for batch in readers.get(self._format, self._indices)():
            self._shots += len(batch)
            if len(batch):
                yield batch
        if not self._shots:
            warn_caller(f"{self._name} has no shots.")

    def _read(self, size: int) -> bytes:
        """So many bytes, unless the stream ends."""
        data = self._stream.read(size)
        while data and len(data) < size and (more := self._stream.read(size - len(data))):
            data += more
        if self._is_at_start:
            self._is_at_start = False
            self._warn_if_digits(data)
        return data

    def _warn_if_digits(self, start: bytes) -> None:
        """A file of the 01 format can pass for one of another, and then gives shots that mean nothing."""
        digits, end = start[: self._bits], start[self._bits : self._bits + 1]
        if self._format != "01" and self._bits >= 8 and end in (b"\n", b"\r") and not digits.strip(b"01"):
            warn_caller(
                f"{self._name} is read as {self._format}, and begins like a file of the 01 format. "
                "If it is one, name that format."
            )

    def _in_shot(self, later: int, cause: str) -> ValueError:
        return ValueError(f"{self._name}: shot {self._shots + later + 1:,}: {cause}.")

    def _in_line(self, text: bytes, start: int, cause: str) -> ValueError:
        line = text[start : start + 200].partition(b"\n")[0].decode(errors="replace")
        number = self._lines + text.count(b"\n", 0, start) + 1
        return ValueError(f"{self._name}:{number}: {cause}." + f"\n    {shorten(line)}" * bool(line.strip()))

    def _units(self, size: int, shots: int, unit: str) -> Iterator[Bytes]:
        """The rows of a binary format that has `size` bytes for so many shots."""
        while data := self._read(max(size, 1) * (self._batch // shots)):
            if not size:
                raise ValueError(
                    f"{self._name}: {self._expected}, so a {self._format} file of its shots is empty."
                )
            count, rest = divmod(len(data), size)
            if rest:
                cause = f"the file ends after {rest:,} of the {size:,} bytes of {unit}"
                raise self._in_shot(
                    count * shots, f"{cause}. It is cut short or has another width: {self._expected}"
                )
            yield np.frombuffer(data, np.uint8).reshape(count, size)

    def _bytes(self) -> Iterator[Bytes]:
        for batch in self._units(self._width, 1, "this shot"):
            for shot in np.flatnonzero(batch[:, -1] >> self._bits % 8)[:1] if self._bits % 8 else ():
                cause = f"a bit beyond the record is set, so the file has another width or is not b8: {self._expected}"
                raise self._in_shot(int(shot), cause)
            yield batch

    def _groups(self) -> Iterator[Bytes]:
        for groups in self._units(8 * self._bits, 64, "the 64 shots that start here"):
            by_bit = gf2.blank(self._bits, 64 * len(groups))
            by_bit[:, : len(groups)] = groups.view(np.int64).T
            yield transposed(by_bit, 64 * len(groups)).view(np.uint8)[:, : self._width]

    def _new_batch(self) -> Bytes:
        return np.zeros((self._batch, self._width), np.uint8)

    def _runs(self) -> Iterator[Bytes]:
        rest = b""
        while more := self._read(max(_CHUNK_BYTES, len(rest))):
            data, shots = np.frombuffer(rest + more, np.uint8), self._batch
            while shots == self._batch:
                out = self._new_batch()
                size, shots, fault = _read_runs(data, self._bits, out)
                if fault != _FINE:
                    cause = (
                        f"a run of zeros ends at bit {fault:,}, so the file has another width or is not r8"
                    )
                    raise self._in_shot(shots, f"{cause}: {self._expected}")
                data = data[size:]
                yield out[:shots]
            rest = data.tobytes()
        if rest:
            cause = "the file ends within this shot. It is cut short or has another width"
            raise self._in_shot(0, f"{cause}: {self._expected}")

    def _plain_chunks(self) -> Iterator[bytes]:
        """The text in UTF-8, with one kind of newline."""
        data = self._read(_CHUNK_BYTES)
        encoding = encoding_of(data[:8])
        data = data.removeprefix(MARK.encode(encoding))
        decoder, follows_return = codecs.getincrementaldecoder(encoding)("replace"), False
        while data:
            text = data if encoding == "utf-8" else decoder.decode(data).encode()
            text, follows_return = text.removeprefix(b"\n" * follows_return), text.endswith(b"\r")
            yield text.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in text else text
            data = self._read(_CHUNK_BYTES)
        yield decoder.decode(b"", final=True).encode()

    def _whole_lines(self, longest: int) -> Iterator[bytes]:
        """Runs of lines. The caller counts them in `_lines` before it asks for more."""
        rest = b""
        for chunk in self._plain_chunks():
            end = chunk.rfind(b"\n") + 1
            if end:
                yield rest + memoryview(chunk)[:end]
            rest = chunk[end:] if end else rest + chunk
            if len(rest) > longest + _CHUNK_BYTES:
                raise self._in_line(
                    rest, 0, f"this line is too long for the {self._format} format: {self._expected}"
                )
        if rest and self._format == "hits":  # stim refuses this too.
            raise self._in_line(
                rest, 0, "the last line has no newline, so it may be cut short. If it is whole, add one"
            )
        if rest.strip() and self._format == "dets":
            warn_caller(f"The last line of {self._name} has no newline, so it may be cut short.")
        if rest:
            yield rest + b"\n"

    def _bad_digits(self, text: bytes, start: int, line: bytes) -> ValueError:
        if other := line.strip(b"01")[:4]:
            column, character = line.index(other[:1]) + 1, other.decode(errors="replace")[0]
            cause = f"column {column:,} has {character!r}, and a line of the 01 format has only 0 and 1"
            return self._in_line(text, start, f"{cause}. If the file has another format, name that")
        return self._in_line(text, start, f"this shot has {counted(len(line), 'bit')}, and {self._expected}")

    def _packed_digits(self, text: bytes) -> Bytes | None:
        """None unless every line is just a shot's digits."""
        if len(text) % (self._bits + 1):
            return None
        lines = np.frombuffer(text, np.uint8).reshape(-1, self._bits + 1)
        digits = lines[:, :-1] ^ np.uint8(_ZERO)
        if digits.max(initial=0) > 1 or (lines[:, -1] != _NEWLINE).any():
            return None
        return np.packbits(digits, axis=1, bitorder="little")

    def _digits(self) -> Iterator[Bytes]:
        blank = None  # The error for an empty line. Empty lines are allowed only at the end.
        for text in self._whole_lines(self._bits):
            if blank is None and (batch := self._packed_digits(text)) is not None:
                self._lines += len(batch)
                yield batch
                continue
            shots, start, lines = [], 0, text.split(b"\n")[:-1]
            for written in lines:
                line = written.strip(b" \t")
                if self._bits and not line:
                    blank = blank or self._bad_digits(text, start, line)
                elif blank or len(line) != self._bits or line.strip(b"01"):
                    raise blank or self._bad_digits(text, start, line)
                else:
                    shots.append(line + b"\n")
                start += len(written) + 1
            self._lines += len(lines)
            batch = self._packed_digits(b"".join(shots))
            assert batch is not None
            yield batch

    def _indices(self) -> Iterator[Bytes]:
        is_dets = self._format == "dets"
        example = "shot M0 M2" if is_dets else "0,2"
        for text in self._whole_lines(32 * self._bits):
            data, start = np.frombuffer(text, np.uint8), 0
            while start < len(data):
                out = self._new_batch()
                size, shots, fault = _read_indices(data[start:], is_dets, self._bits, out)
                start += size
                if fault == _MALFORMED:
                    cause = f"a line of measurements in the {self._format} format looks like '{example}'"
                    raise self._in_line(text, start, f"{cause}. If the file has another format, name that")
                if fault != _FINE:
                    raise self._in_line(
                        text, start, f"this shot names bit {fault}, counted from 0, and {self._expected}"
                    )
                yield out[:shots]
            self._lines += text.count(b"\n")
