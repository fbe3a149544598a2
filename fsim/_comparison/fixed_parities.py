"""The parities of a record that are the same in every shot, found from shots or listed by their bits.

The *column* of a bit is its value in each shot. A parity is fixed if the columns of its bits add up to a constant.
The search goes through the columns in order, and keeps a basis that is made of the latest independent ones. A new
column is a sum of those, which is a parity, and replaces the oldest in that sum.

So each parity starts as late as it can: three readings a, b, c of one check give a + b and b + c, and not a + c,
which more noise would blur. And n shots serve for a record of any length. They show every parity that has fewer
than about n independent bits between its first bit and its last.
"""

from collections.abc import Sequence

import numpy as np
import stim

from fsim._base.arrays import Bools, Bytes, Integers, Words
from fsim._base.threads import run_workers
from fsim._kernels import gf2
from fsim._kernels.compiling import inlined, kernel
from fsim._kernels.simd import LANE, halted, lowest_bit

# With so many more shots than independent bits, a parity is constant by chance with a probability of about 2^-31.
SURPLUS_SHOTS = 32
_NO_BIT = -1
_BYTES_A_PIECE = 1 << 18
# The three exchanges that transpose a square of 8 by 8 bits within a word: how far bits move, and which.
_EXCHANGES = (7, 0x00AA00AA00AA00AA), (14, 0x0000CCCC0000CCCC), (28, 0x00000000F0F0F0F0)


def transposed(packed: Bytes | Words, bits: int) -> Words:
    """Packed shots of so many bits as a column for each bit, or the reverse."""
    rows = packed.view(np.uint8)[:, : -(-bits // 8)]
    width, words = rows.shape[1], -(-len(rows) // (64 * LANE)) * LANE
    result = np.zeros((width, 8, 8 * words), np.uint8)
    step = 64 * max(1, _BYTES_A_PIECE // (64 * max(1, width)))
    for start in range(0, len(rows), step):
        piece = rows[start : start + step]
        squares = np.zeros((width, -(-len(piece) // 8)), np.int64)
        squares.view(np.uint8)[:, : len(piece)] = piece.T
        for distance, mask in _EXCHANGES:
            moved = (squares ^ squares >> distance) & mask
            squares ^= moved ^ moved << distance
        for bit in range(8):
            result[:, bit, start // 8 : start // 8 + squares.shape[1]] = squares.view(np.uint8)[:, bit::8]
    return result.view(np.int64).reshape(8 * width, words)[:bits]


@inlined
def _add_row(target: Words, row: int, source: Words, other: int) -> None:
    width = source.shape[1]
    gf2.add_row(target, row * width, source, other * width, 0, width)


@kernel
def _search(
    columns: Words, inverse: Words, held: Integers, replaced: Integers, is_fixed: Bools, halt: Bytes
) -> None:
    """Replace each column with the mask of the positions in the basis that add up to it.

    Position p holds the column of bit held[p], or at first the unit vector p. Row s of `inverse` is the mask for the
    unit vector s, and its last row is for the sum at hand.
    """
    shots, width = len(held), columns.shape[1]
    for bit in range(len(columns)):
        if halted(halt):
            return
        for word in range(width):
            ones = columns[bit, word]
            while ones:
                _add_row(inverse, shots, inverse, 64 * word + lowest_bit(ones))
                ones &= ones - 1
        oldest, start = _NO_BIT, bit
        for word in range(width):
            ones = columns[bit, word] = inverse[shots, word]
            inverse[shots, word] = 0
            while ones:
                position = 64 * word + lowest_bit(ones)
                if held[position] < start:
                    oldest, start = position, held[position]
                ones &= ones - 1
        replaced[bit], is_fixed[bit] = oldest, True
        if oldest == _NO_BIT:
            continue
        unused, its_word, its_bit = 0, oldest >> 6, 1 << (oldest & 63)
        for shot in range(shots):
            unused += held[shot] < start
            if inverse[shot, its_word] & its_bit:
                _add_row(inverse, shot, columns, bit)
                inverse[shot, its_word] |= its_bit
        is_fixed[bit], held[oldest] = unused >= SURPLUS_SHOTS - 1, bit


@kernel
def _add_up(
    masks: Words, ends: Integers, replaced: Integers, held: Integers, columns: Words, out: Words
) -> None:
    """Follow the basis through the record again, and add up each parity in other shots."""
    done = 0
    for row in range(len(ends)):
        for bit in range(done, ends[row]):
            if replaced[bit] != _NO_BIT:
                held[replaced[bit]] = bit
        done = ends[row]
        _add_row(out, row, columns, done)
        for word in range(masks.shape[1]):
            ones = masks[row, word]
            while ones:
                _add_row(out, row, columns, held[64 * word + lowest_bit(ones)])
                ones &= ones - 1


class FoundParities:
    """Those that are fixed in these shots, which must not be the shots that they are then tested on.

    Attributes:
        ends: The last bit of each parity.
        reach: The most independent bits that a parity may span and be found.
        rank: The number of bits that end no parity.
    """

    def __init__(self, rows: Bytes, bits: int) -> None:
        shots = len(rows) - 1
        self.reach = max(0, len(rows) - SURPLUS_SHOTS)
        self._replaced, is_fixed = np.full(bits, _NO_BIT), np.zeros(bits, np.bool_)
        columns = np.zeros((bits, 0), np.int64)
        if self.reach:
            columns, held = transposed(rows[1:] ^ rows[0], bits), np.full(shots, _NO_BIT)
            inverse, positions = np.zeros((shots + 1, columns.shape[1]), np.int64), np.arange(shots)
            inverse[positions, positions >> 6] = 1 << (positions & 63)
            work = columns.size * shots / 4
            run_workers(lambda halt: _search(columns, inverse, held, self._replaced, is_fixed, halt), 1, work)
        self.ends = np.flatnonzero(is_fixed)
        words = self._replaced.max(initial=_NO_BIT) // 64 + 1  # No mask has a position that was never taken.
        self.rank, self._masks = bits - len(self.ends), np.ascontiguousarray(columns[self.ends, :words])

    @property
    def are_all(self) -> bool:
        """Whether there were enough shots to show every fixed parity."""
        return self.rank <= self.reach

    def columns(self, of_bits: Words) -> Words:
        """The column of each parity."""
        sums = np.zeros((len(self.ends), of_bits.shape[1]), np.int64)
        held = np.empty(64 * self._masks.shape[1], np.int64)
        _add_up(self._masks, self.ends, self._replaced, held, of_bits, sums)
        return sums

    def bits_of(self, index: int) -> list[int]:
        end = int(self.ends[index])
        held = dict(zip(self._replaced[:end].tolist(), range(end), strict=True))
        positions = np.flatnonzero(gf2.unpack(self._masks[index], 64 * self._masks.shape[1]))
        return [end, *(held[position] for position in positions.tolist())]


class ListedParities:
    """Parities that are given by their bits. It has the members of `FoundParities` that a test uses."""

    def __init__(self, parities: Sequence[Sequence[int]]) -> None:
        self._parities = [np.array(parity, np.int64) for parity in parities]
        self.ends = np.array([parity.max(initial=0) for parity in self._parities], np.int64)

    def columns(self, of_bits: Words) -> Words:
        sums = np.zeros((len(self.ends), of_bits.shape[1]), np.int64)
        for row, parity in enumerate(self._parities):
            sums[row] = np.bitwise_xor.reduce(of_bits[parity], axis=0)
        return sums

    def bits_of(self, index: int) -> list[int]:
        return self._parities[index].tolist()


Parities = FoundParities | ListedParities


def derived_parities(text: str) -> ListedParities:
    """All the fixed parities of a circuit in stim's language, which stim derives with no shots."""
    image = stim.Circuit(text)
    start = stim.Circuit()
    start.append("R", range(image.num_qubits))
    flows = (start + image).flow_generators()
    closed = [flow for flow in flows if not flow.input_copy().weight and not flow.output_copy().weight]
    return ListedParities(
        [[bit % image.num_measurements for bit in flow.measurements_copy()] for flow in closed]
    )
