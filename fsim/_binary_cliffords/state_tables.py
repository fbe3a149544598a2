"""Between a Clifford's packed images of the rows and the stabilizer engine's table, which holds them as Paulis.

Each row only has to go through Jordan-Wigner, one way or the other. Rows 2c and 2c + 1 of a mode are X and i X Z on
column c, times Z on every earlier column. In an ascending product no Z stands before an X on its column, so no sign
arises. In both kernels, the first `modes` columns are modes, the spare one included, and the rest are qubits.
"""

from fsim._base.arrays import Bytes, Indices, Words
from fsim._engines.packed_strings import X_ROWS, bits_below
from fsim._engines.stabilizer_kernel import Table, x_word
from fsim._kernels.compiling import inlined, kernel
from fsim._kernels.simd import LANE, popcount, shift_down


@inlined
def _even_bits(word: int) -> int:
    """Bits 0, 2, 4 and so on, side by side."""
    word &= X_ROWS
    word = (word | word >> 1) & 0x3333333333333333
    word = (word | word >> 2) & 0x0F0F0F0F0F0F0F0F
    word = (word | word >> 4) & 0x00FF00FF00FF00FF
    word = (word | word >> 8) & 0x0000FFFF0000FFFF
    return (word | word >> 16) & 0xFFFFFFFF


@inlined
def _on_even_bits(word: int) -> int:
    """Bit j of the lower half of a word goes to bit 2j."""
    word &= 0xFFFFFFFF
    word = (word | word << 16) & 0x0000FFFF0000FFFF
    word = (word | word << 8) & 0x00FF00FF00FF00FF
    word = (word | word << 4) & 0x0F0F0F0F0F0F0F0F
    word = (word | word << 2) & 0x3333333333333333
    return (word | word << 1) & X_ROWS


@inlined
def _parities_from(word: int) -> int:
    """Bit j is the parity of the bits from j up."""
    for level in range(6):
        word ^= shift_down(word, 1 << level)
    return word


@kernel
def read_table(table: Table, labels: Indices, modes: int, bits: Words, powers: Bytes) -> None:
    """Undo the Jordan-Wigner map on each row's image."""
    for row in range(len(labels)):
        slot, carry = labels[row] >> 1, 0  # The carry is -1 past an odd number of Majoranas.
        power = table.phases[slot] + 2 * labels[row]
        for word in range(bits.shape[1] // 2 - 1, -1, -1):
            at, mask = slot * table.stride + x_word(64 * word), bits_below(modes - 64 * word)
            x, z = table.bits[at], table.bits[at + LANE]
            later = _parities_from(x & mask)
            z ^= (later ^ x ^ carry) & mask
            x ^= z & mask
            carry, power = carry ^ -(later & 1), power - popcount(z & mask)
            bits[row, 2 * word] = _on_even_bits(x) | _on_even_bits(z) << 1
            bits[row, 2 * word + 1] = _on_even_bits(x >> 32) | _on_even_bits(z >> 32) << 1
        powers[row] = power & 3


@kernel
def write_table(table: Table, modes: int, bits: Words, powers: Bytes) -> None:
    """The inverse of `read_table`, for the table of a new state. That has no labels to heed, and no summary yet."""
    words = (len(powers) + 63) >> 6
    for row in range(len(powers)):
        power, carry = int(powers[row]), 0
        for word in range((words - 1) >> 1, -1, -1):
            at, mask = row * table.stride + x_word(64 * word), bits_below(modes - 64 * word)
            low, high = bits[row, 2 * word], bits[row, 2 * word + 1] if 2 * word + 1 < words else 0
            first = _even_bits(low) | _even_bits(high) << 32
            second = _even_bits(low >> 1) | _even_bits(high >> 1) << 32
            x = first ^ second & mask
            later = _parities_from(x & mask)
            table.bits[at], table.bits[at + LANE] = x, second ^ (later ^ x ^ carry) & mask
            carry, power = carry ^ -(later & 1), power + popcount(second & mask)
        table.phases[row] = power & 3
