"""stim's result formats, written from packed shots."""

from collections.abc import Callable, Iterable
from typing import BinaryIO, NamedTuple

import numpy as np

from fsim._base.arrays import Array, Bytes, Integers, bounds_of

FORMATS = ("01", "b8", "r8", "hits", "dets", "ptb64")

_CHUNK_BITS = 1 << 21


class Section(NamedTuple):
    """A range of the bits of a shot, with its letter in the dets format: M, D or L."""

    letter: str
    first: int
    size: int


def copy_columns(packed: Bytes, first: int, count: int, out: Array) -> None:
    """Copy a range of bits of each shot to `out`, which is packed or boolean."""
    if out.dtype == np.uint8 and first % 8 == 0:
        part = packed[:, first // 8 : first // 8 + out.shape[1]]
        if out.size:  # numpy copies a row faster as one item than as many bytes.
            row = np.dtype((np.void, out.shape[1]))
            out.view(row)[:] = part.view(row)
        if count % 8:
            out[:, -1] &= (1 << count % 8) - 1
        return
    bits = np.unpackbits(packed[:, first // 8 :], axis=1, count=first % 8 + count, bitorder="little")[
        :, first % 8 :
    ]
    out[:] = bits.view(np.bool_) if out.dtype == np.bool_ else np.packbits(bits, axis=1, bitorder="little")


def _unpack(packed: Bytes, columns: int) -> Bytes:
    return np.unpackbits(packed, axis=1, count=columns, bitorder="little")


def _as_01(packed: Bytes, columns: int) -> Bytes:
    text = _unpack(packed, columns + 1) if columns else np.zeros((len(packed), 1), np.uint8)
    text += ord("0")
    text[:, -1] = ord("\n")
    return text


def _hits(packed: Bytes) -> tuple[Integers, Integers]:
    """The shot and the column of each set bit, in order."""
    shots, offsets = np.nonzero(packed)
    which, bits = np.nonzero(np.unpackbits(packed[shots, offsets][:, None], axis=1, bitorder="little"))
    return shots[which], 8 * offsets[which] + bits


def _as_r8(packed: Bytes, columns: int) -> Bytes:
    shots, hits = _hits(packed)
    ends = np.arange(len(packed)) * (columns + 1) + columns  # Each shot is closed by one more set bit.
    gaps = np.diff(np.sort(np.concatenate([shots * (columns + 1) + hits, ends])), prepend=-1) - 1
    bounds = bounds_of(gaps // 255 + 1)
    runs = np.full(bounds[-1], 255, np.uint8)
    runs[bounds[1:] - 1] = gaps % 255
    return runs


def _sparse_text(names: list[str], opening: str, separator: str) -> Callable[[Bytes, int], bytes]:
    table = np.array(names, dtype=object)

    def encode(packed: Bytes, columns: int) -> bytes:
        shots, hits = _hits(packed)
        words, bounds = table[hits].tolist(), np.searchsorted(shots, np.arange(len(packed) + 1)).tolist()
        rows = zip(bounds, bounds[1:], strict=False)
        return "".join([f"{opening}{separator.join(words[start:stop])}\n" for start, stop in rows]).encode()

    return encode


def _as_ptb64(packed: Bytes, columns: int) -> Bytes:
    groups = _unpack(packed, columns).reshape(len(packed) // 64, 64, columns)
    return np.ascontiguousarray(np.packbits(groups.transpose(0, 2, 1), axis=2, bitorder="little"))


class ShotWriter:
    """Writes some sections of batches of packed shots to a stream. The total for ptb64 is a multiple of 64."""

    def __init__(self, stream: BinaryIO, format_name: str, sections: list[Section]) -> None:
        self._stream, self._sections = stream, sections
        self._columns = sum(section.size for section in sections)
        self._group = 64 if format_name == "ptb64" else 1
        chunk_bits = _CHUNK_BITS * (8 if format_name == "b8" else 1)  # The others take a byte a bit, or more.
        self._chunk_shots = max(chunk_bits // (self._columns + 1), self._group)
        self._is_in_order = sections == sorted(sections, key=lambda section: section.first)
        self._waiting = self._selection = np.zeros((0, -(-self._columns // 8)), np.uint8)
        self._encode: Callable[[Bytes, int], Array | bytes]
        if format_name == "hits":
            self._encode = _sparse_text([str(column) for column in range(self._columns)], "", ",")
        elif format_name == "dets":
            names = [f" {section.letter}{index}" for section in sections for index in range(section.size)]
            self._encode = _sparse_text(names, "shot", "")
        else:
            dense = {"01": _as_01, "r8": _as_r8, "ptb64": _as_ptb64, "b8": lambda packed, columns: packed}
            self._encode = dense[format_name]

    def _selected(self, packed: Bytes) -> Bytes:
        """The sections of these shots, packed. The next call may overwrite the result."""
        sections, width = self._sections, self._selection.shape[1]
        if not self._is_in_order:
            bits = _unpack(packed, self._columns)
            parts = [bits[:, section.first : section.first + section.size] for section in sections]
            return np.packbits(np.hstack(parts), axis=1, bitorder="little")
        if sections[0].first == 0 and packed.shape[1] == width:
            spare_bits = -self._columns % 8
            if sections[0].letter == "M" or not spare_bits or not (packed[:, -1] >> (8 - spare_bits)).any():
                return packed
        if len(self._selection) < len(packed):
            self._selection = np.empty((len(packed), width), np.uint8)
        copy_columns(packed, sections[0].first, self._columns, self._selection[: len(packed)])
        return self._selection[: len(packed)]

    def write(self, packed: Bytes, is_selected: bool = False) -> None:
        """Write whole shots, or shots that hold just the sections if `is_selected`."""
        for start in range(0, len(packed), self._chunk_shots):
            chunk = packed[start : start + self._chunk_shots]
            chunk = chunk if is_selected else self._selected(chunk)
            if self._group > 1:
                chunk = np.concatenate([self._waiting, chunk])
                chunk, self._waiting = np.split(chunk, [len(chunk) // self._group * self._group])
            if len(chunk):
                data = self._encode(chunk, self._columns)
                self._stream.write(data if isinstance(data, bytes) else data.reshape(-1).data)

    def flush(self) -> None:
        self._stream.flush()


def histogram(batches: Iterable[Bytes], columns: int) -> list[tuple[str, int]]:
    """Each distinct shot as text, with its count, the commonest first."""
    counts: dict[bytes, int] = {}
    for packed in batches:
        keys = (
            np.pad(packed, ((0, 0), (0, 8 - packed.shape[1]))).view(np.uint64)
            if columns <= 64
            else packed.view(f"V{packed.shape[1]}")
        )
        for key, count in zip(*np.unique(keys, return_counts=True), strict=True):
            counts[key.tobytes()] = counts.get(key.tobytes(), 0) + int(count)
    rows = (
        (_as_01(np.frombuffer(key, np.uint8)[None], columns).tobytes().decode()[:-1], n)
        for key, n in counts.items()
    )
    return sorted(rows, key=lambda row: (-row[1], row[0]))
