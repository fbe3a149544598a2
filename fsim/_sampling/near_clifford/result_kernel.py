"""From the lines of bits that `branching_kernel` has finished to the caller's array of shots.

A shot's results are the first columns of its line, XORed with the script's base. They are written eight bytes at a
time. The last eight of a shot may run over into the next shots, which are written later and so put that right.
"""

import numpy as np

from fsim._base.arrays import Array, Bytes, Words
from fsim._kernels.compiling import inlined, kernel
from fsim._kernels.simd import shift_down

# For each byte, the word whose eight bytes are its bits.
_AS_BOOLS = np.unpackbits(np.arange(256, dtype=np.uint8), bitorder="little").view(np.int64)


@inlined
def _store(out: Bytes, at: int, word: int) -> None:
    """Write a word at any alignment. With unsigned indices, the compiler can merge the bytes into one store."""
    for byte in range(8):
        out[np.uint64(at + byte)] = word >> 8 * byte


@inlined
def _store_within(out: Bytes, at: int, word: int) -> None:
    if at + 8 <= len(out):
        _store(out, at, word)
    else:
        for byte in range(len(out) - at):
            out[at + byte] = word >> 8 * byte


@kernel
def _write_packed(lines: Words, base: Words, shots: int, columns: int, out: Bytes) -> None:
    width, last, words = (columns + 7) >> 3, (columns - 1) >> 6, len(base)
    last_base, last_mask = base[last], shift_down(-1, -columns & 63)
    for shot in range(shots):
        for word in range(last):
            _store(out, shot * width + 8 * word, lines[np.uint64(shot * words + word)] ^ base[word])
        bits = (lines[np.uint64(shot * words + last)] ^ last_base) & last_mask
        _store_within(out, shot * width + 8 * last, bits)


@kernel
def _write_bools(lines: Bytes, base: Bytes, shots: int, columns: int, out: Bytes) -> None:
    last, size = (columns - 1) >> 3, len(base)
    for shot in range(shots):
        for byte in range(last):
            bits = lines[np.uint64(shot * size + byte)] ^ base[byte]
            _store(out, shot * columns + 8 * byte, _AS_BOOLS[bits])
        bits = lines[np.uint64(shot * size + last)] ^ base[np.uint64(last)]
        _store_within(out, shot * columns + 8 * last, _AS_BOOLS[bits])


def write_results(lines: Words, base: Words, columns: int, out: Array) -> None:
    """Fill a contiguous array of packed or boolean shots. The lines lie end to end, and each is as long as the base."""
    if not out.size:
        return
    flat = out.view(np.uint8).reshape(-1)
    if out.dtype == np.bool_:
        _write_bools(lines.view(np.uint8), base.view(np.uint8), len(out), columns, flat)
    else:
        _write_packed(lines, base, len(out), columns, flat)
