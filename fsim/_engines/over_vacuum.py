"""The stabilizer state that a Clifford takes to the vacuum, from the Clifford's packed images of the rows.

The engine's table holds those images as Paulis, so each row only has to go through Jordan-Wigner. Rows 2c and 2c + 1
of a mode are X and i X Z on column c, times Z on every earlier column. In an ascending product no Z stands before an
X on its column, so no sign arises.
"""

from fsim._base.arrays import Bytes, Words
from fsim._engines.packed_strings import X_ROWS, bits_below
from fsim._engines.stabilizer_kernel import Table, add_vacuum, x_word
from fsim._engines.stabilizer_state import StabilizerState
from fsim._kernels.compiling import inlined, kernel
from fsim._kernels.simd import LANE, popcount, shift_down
from fsim._program.layout import Layout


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
def _parities_above(word: int) -> int:
    """Bit j is the parity of the bits above j."""
    for level in range(6):
        word ^= shift_down(word, 1 << level)
    return shift_down(word, 1)


@kernel
def _write_rows(table: Table, bits: Words, powers: Bytes, mode_columns: int) -> None:
    words = (len(powers) + 63) >> 6
    for row in range(len(powers)):
        start, phase, later = (
            row * table.stride,
            int(powers[row]),
            0,
        )  # `later` is -1 past an odd number of Majoranas.
        for at in range((words - 1) >> 1, -1, -1):
            low, high = bits[row, 2 * at], bits[row, 2 * at + 1] if 2 * at + 1 < words else 0
            first = _even_bits(low) | _even_bits(high) << 32
            second = _even_bits(low >> 1) | _even_bits(high >> 1) << 32
            modes = bits_below(mode_columns - 64 * at)
            x = first ^ second & modes
            table.bits[start + x_word(64 * at)] = x
            table.bits[start + x_word(64 * at) + LANE] = second ^ (_parities_above(x & modes) ^ later) & modes
            later ^= -(popcount(x & modes) & 1)
            phase += popcount(second & modes)
        table.phases[row] = phase & 3


def undone_to_vacuum(layout: Layout, bits: Words, powers: Bytes) -> StabilizerState:
    """The vacuum after V, given V† g V for each row g."""
    state = StabilizerState(layout)
    _write_rows(state.table, bits, powers, layout.modes + 1)
    # This adds no site. It renews what the table notes about its rows for the next measurement.
    add_vacuum(state.table, state.table.image, 0, 0, 0)
    return state
