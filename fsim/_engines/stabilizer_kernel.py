"""The stabilizer engine: any Majorana or qubit Clifford, and any measured product.

The state is U|0...0>. Slot j holds U† g_j U as the Pauli string i^phase X^x Z^z on the initial qubits, which
are the *columns*. A product of two rows then needs one popcount for its phase, and a string is determined
just when its image has no X part.

A row is a run of *blocks*. Each fills one cache line, with a lane of x and then the same lane of z.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fsim._base.arrays import Array, Bytes, Floats, Indices, Integers, Struct, Words, aligned_part
from fsim._base.memory import fits, require_memory
from fsim._kernels.compiling import inlined, kernel, subroutine
from fsim._kernels.gf2 import add_row
from fsim._kernels.simd import LANE, lane_of, load_lane, lowest_bit, or_of, popcount, store, xor_of
from fsim._program.interpreter import UNDETERMINED, Shot, interpret
from fsim._program.labels import slot
from fsim._program.layout import FIRST_MAJORANA_ROW, SPARE, Layout
from fsim._program.ops import Op
from fsim._program.program import Program, dual, entangled_rows, span, string_power

BLOCK = 2 * LANE
_BLOCK_COLUMNS = 64 * LANE
_CACHED_WORD, _CLOCK = range(2)


class Table(NamedTuple):
    """Slot j has the words bits[j * stride : j * stride + width]."""

    bits: Words
    phases: Bytes
    width: int
    stride: int
    # One x word of every row, side by side, so that the search of a pivot's column is sequential.
    column: Words
    last_pivot: Integers  # By 64 * word + bit: the value of the clock when that column was last a pivot.
    counters: Integers  # Indexed by _CACHED_WORD and _CLOCK.
    # Scratch: the image of the string at hand, where its non-zero blocks start, and the slots to change.
    image: Words
    active: Indices
    chosen: Indices


def _row_width(rows: int) -> int:
    return -(-rows // (2 * _BLOCK_COLUMNS)) * BLOCK


def table_bytes(layout: Layout) -> int:
    return 8 * layout.rows * (_row_width(layout.rows) + BLOCK + 2)


def require_table_memory(layout: Layout, advice: str = "") -> None:
    if not fits(table_bytes(layout)):
        require_memory(table_bytes(layout), f"A stabilizer tableau of {layout}", advice)


def blank(layout: Layout, allocate: Callable[..., Words] = np.zeros) -> Table:
    require_table_memory(layout)
    rows, width = layout.rows, _row_width(layout.rows)
    stride = width | BLOCK  # An odd number of cache lines spreads a column over all the cache's sets.
    words = aligned_part(allocate(rows * stride + width + rows + 4 * LANE + 8, np.int64))
    column = words[rows * stride + width :]
    return Table(
        bits=words[: rows * stride],
        phases=np.zeros(rows, np.uint8),
        width=width,
        stride=stride,
        column=column,
        last_pivot=np.zeros(64 * width, np.int64),
        counters=np.zeros(2, np.int64),
        image=words[rows * stride : rows * stride + width],
        active=np.zeros(width // BLOCK, np.int32),
        chosen=np.zeros(len(column), np.int32),
    )


def copied(table: Table, layout: Layout) -> Table:
    twin = blank(layout, np.empty)
    twin.bits[:], twin.phases[:], twin.column[:] = table.bits, table.phases, table.column
    twin.last_pivot[:], twin.counters[:] = table.last_pivot, table.counters
    return twin


@inlined
def x_word(column: int) -> int:
    """Where a column's x bit lies in a row. Its z bit lies LANE words on."""
    return (column >> 8) * BLOCK + (column >> 6 & (LANE - 1))


def column_at(places: Integers) -> Integers:
    """The columns whose x bits lie at these places in a row, each 64 * word + bit."""
    return places // (64 * BLOCK) * _BLOCK_COLUMNS + places % _BLOCK_COLUMNS


@kernel
def add_vacuum(table: Table, string: Words, first: int, modes: int, qubits: int) -> None:
    """Fill the blank slots of empty modes, and then of qubits in |0>, from column `first` on.

    `string` is the Z string of the modes in earlier columns, and gains the new ones.
    """
    for column in range(first, first + modes + qubits):
        word, bit = x_word(column), 1 << (column & 63)
        even, odd = 2 * column * table.stride, (2 * column + 1) * table.stride
        if column < first + modes:
            for at in range(0, word + LANE + 1, LANE):
                store(table.bits, even + at, load_lane(string, at))
                store(table.bits, odd + at, load_lane(string, at))
            string[word + LANE] |= bit
            table.bits[odd + word] |= bit
            table.phases[2 * column + 1] = 1
        table.bits[even + word] |= bit
        table.bits[odd + word + LANE] |= bit
    cache_column(table, table.counters[_CACHED_WORD])


@subroutine
def cache_column(table: Table, word: int) -> None:
    table.counters[_CACHED_WORD] = word
    for row in range(len(table.phases)):
        table.column[row] = table.bits[row * table.stride + word]


@subroutine
def load_image(program: Program, labels: Indices, table: Table, string: int) -> int:
    """Put the image of a string in `table.image`, and return its phase."""
    start, stop = span(program, string)
    phase, crossings = string_power(program, string), lane_of(0)
    for block in range(0, table.width, LANE):
        store(table.image, block, lane_of(0))
    for at in range(start, stop):
        label = labels[program.rows[at]]
        phase += table.phases[label >> 1] + 2 * (label & 1)
        row = (label >> 1) * table.stride
        for block in range(0, table.width, BLOCK):
            x, z = load_lane(table.bits, row + block), load_lane(table.image, block + LANE)
            crossings ^= z & x
            store(table.image, block, load_lane(table.image, block) ^ x)
            store(table.image, block + LANE, z ^ load_lane(table.bits, row + block + LANE))
    return (phase + 2 * popcount(xor_of(crossings))) & 3


@inlined
def list_blocks(table: Table) -> int:
    count = 0
    for block in range(0, table.width, BLOCK):
        table.active[count] = block
        count += or_of(load_lane(table.image, block) | load_lane(table.image, block + LANE)) != 0
    return count


@inlined
def multiply(table: Table, target: int, phase: int, blocks: int) -> None:
    """Multiply a slot from the right by the image, which has this phase and this many active blocks."""
    row, crossings = target * table.stride, lane_of(0)
    for index in range(blocks):
        block = table.active[index]
        x, z = load_lane(table.image, block), load_lane(table.bits, row + block + LANE)
        crossings ^= z & x
        store(table.bits, row + block, load_lane(table.bits, row + block) ^ x)
        store(table.bits, row + block + LANE, z ^ load_lane(table.image, block + LANE))
    table.phases[target] = (table.phases[target] + phase + 2 * popcount(xor_of(crossings))) & 3
    table.column[target] ^= table.image[table.counters[_CACHED_WORD]]


@inlined
def _multiply_slots(table: Table, target: int, label: int) -> None:
    row, other, crossings = target * table.stride, (label >> 1) * table.stride, lane_of(0)
    for block in range(0, table.width, BLOCK):
        x, z = load_lane(table.bits, other + block), load_lane(table.bits, row + block + LANE)
        crossings ^= z & x
        store(table.bits, row + block, load_lane(table.bits, row + block) ^ x)
        store(table.bits, row + block + LANE, z ^ load_lane(table.bits, other + block + LANE))
    turned = table.phases[label >> 1] + 2 * (label + popcount(xor_of(crossings)))
    table.phases[target] = (table.phases[target] + turned) & 3
    table.column[target] ^= table.column[label >> 1]


@subroutine
def evolve(program: Program, labels: Indices, table: Table, op: Struct, at: int) -> bool:
    if op["code"] == Op.CX or op["code"] == Op.CZ:
        a, b = entangled_rows(program, op, at)
        _multiply_slots(table, slot(labels, a ^ 1), labels[b])
        _multiply_slots(table, slot(labels, b ^ 1), labels[a])
    elif op["code"] == Op.CLIFFORD_ROTATION:  # exp(i pi/4 P) takes each g that anticommutes with P to i g P.
        phase = load_image(program, labels, table, at) + 1
        blocks = list_blocks(table)
        start, stop = span(program, at)
        for factor in range(start, stop):
            multiply(table, slot(labels, dual(program, program.rows[factor])), phase, blocks)
    else:
        return False
    return True


@inlined
def _has_x_part(table: Table) -> bool:
    present = lane_of(0)
    for block in range(0, table.width, BLOCK):
        present |= load_lane(table.image, block)
    return or_of(present) != 0


@inlined
def choose_pivot(table: Table) -> int:
    """Of the image's X bits, the one whose column was last a pivot, as 64 * word + bit.

    A column is a stabilizer, and a measurement costs a row product for each of its factors. The youngest one
    has spread the least. Choosing it also keeps the others from filling in.
    """
    pivot, latest = 0, -1
    for block in range(0, table.width, BLOCK):
        for word in range(block, block + LANE):
            bits = table.image[word]
            while bits:
                place = 64 * word + lowest_bit(bits)
                bits &= bits - 1
                recency = 2 * table.last_pivot[place] + (word == table.counters[_CACHED_WORD])
                pivot, latest = (place, recency) if recency > latest else (pivot, latest)
    table.counters[_CLOCK] += 1
    table.last_pivot[pivot] = table.counters[_CLOCK]
    return pivot


@inlined
def _list_rows_with(table: Table, bit: int) -> int:
    count, mask = 0, lane_of(1 << bit)
    for first in range(0, len(table.phases), 4 * LANE):
        low = load_lane(table.column, first) | load_lane(table.column, first + LANE)
        high = load_lane(table.column, first + 2 * LANE) | load_lane(table.column, first + 3 * LANE)
        if or_of((low | high) & mask):
            for row in range(first, first + 4 * LANE):
                table.chosen[count] = row
                count += table.column[row] >> bit & 1
    return count


@subroutine
def collapse(program: Program, labels: Indices, table: Table, string: int, phase: int) -> None:
    """Make a string's image, which is loaded and has an X part, into a stabilizer P with this phase.

    With Z on a column where P has an X, U becomes U (1 + P Z)/sqrt 2. That multiplies by P Z the rows that
    anticommute with it. The rows that anticommute with P are those of the string's own factors, so nothing
    is ever transposed.
    """
    pivot = choose_pivot(table)
    word, bit = pivot >> 6, pivot & 63
    if word != table.counters[_CACHED_WORD]:
        cache_column(table, word)
    start, stop = span(program, string)
    for at in range(start, stop):
        table.column[slot(labels, dual(program, program.rows[at]))] ^= 1 << bit
    count = _list_rows_with(table, bit)
    for at in range(start, stop):
        table.column[slot(labels, dual(program, program.rows[at]))] ^= 1 << bit
    table.image[word + LANE] ^= 1 << bit
    blocks = list_blocks(table)
    for index in range(count):
        multiply(table, table.chosen[index], phase, blocks)


@subroutine
def _measure(program: Program, labels: Indices, table: Table, string: int, draw: float) -> int:
    phase = load_image(program, labels, table, string)
    if not _has_x_part(table):
        return phase >> 1
    outcome = int(draw < 0.5)
    collapse(program, labels, table, string, phase + 2 * outcome)
    return UNDETERMINED + outcome


@kernel
def run(program: Program, labels: Indices, table: Table, shot: Shot) -> int:
    return interpret(program, labels, table, shot, evolve, _measure)


@kernel
def peek(program: Program, labels: Indices, table: Table, values: Floats) -> None:
    """The expectation of each of a program's strings."""
    for string in range(len(values)):
        phase = load_image(program, labels, table, string)
        values[string] = 0 if _has_x_part(table) else 1 - phase


@kernel
def images(program: Program, labels: Indices, table: Table, rows: Words, phases: Bytes) -> None:
    """The image of each of a program's strings, as a row and a phase."""
    for string in range(len(phases)):
        phases[string] = load_image(program, labels, table, string)
        for word in range(0, table.width, LANE):
            store(rows, string * table.width + word, load_lane(table.image, word))


@kernel
def write_x_parts(table: Table, labels: Indices, out: Words, first: int) -> None:
    """Copy the x bits of the slots with these labels to the first rows of `out`, from word `first` on."""
    for row in range(len(labels)):
        for block in range(0, table.width, BLOCK):
            lane = load_lane(table.bits, (labels[row] >> 1) * table.stride + block)
            store(out, row * out.shape[1] + first + (block >> 1), lane)


@kernel
def replace_rows(table: Table, labels: Indices, rows: Integers, new: Words, phases: Bytes) -> None:
    """Give some rows new images, in the slots that they have."""
    for index in range(len(rows)):
        own = slot(labels, rows[index])
        labels[rows[index]], table.phases[own] = 2 * own, phases[index]
        table.column[own] = new[index, table.counters[_CACHED_WORD]]
        for at in range(0, table.width, LANE):
            store(table.bits, own * table.stride + at, load_lane(new, index * table.width + at))


@subroutine
def _times_row(table: Table, label: int, images: Words, phases: Bytes, target: int) -> None:
    row, start, crossings = (label >> 1) * table.stride, target * table.width, lane_of(0)
    for at in range(0, table.width, BLOCK):
        crossings ^= load_lane(images, start + at + LANE) & load_lane(table.bits, row + at)
    add_row(images, start, table.bits, row, 0, table.width)
    phases[target] += table.phases[label >> 1] + 2 * (label + popcount(xor_of(crossings)))


@kernel
def write_site_images(table: Table, labels: Indices, modes: int, images: Words, phases: Bytes) -> None:
    """The images of X on each site, and from the middle on those of Z. `labels` are those of the sites' rows."""
    middle = len(phases) // 2
    for site in range(len(labels) // 2 - 1):
        row = FIRST_MAJORANA_ROW + 2 * site
        if site < modes:  # Z is -i g(2p) g(2p+1), and X is the previous X times -i g(2p-1) g(2p).
            for at in range(0, table.width if site else 0, LANE):
                store(images, site * table.width + at, load_lane(images, (site - 1) * table.width + at))
            phases[site], phases[middle + site] = 3 + (phases[site - 1] if site else 0), 3
            _times_row(table, labels[row - 1 if site else SPARE], images, phases, site)
            _times_row(table, labels[row], images, phases, middle + site)
        _times_row(table, labels[row], images, phases, site)
        _times_row(table, labels[row + 1], images, phases, middle + site)


def split_row_parts(rows: Words) -> tuple[Words, Words]:
    """The packed x parts and z parts of a 2-D array of rows."""
    blocks = rows.reshape(len(rows), rows.shape[1] // BLOCK, 2, LANE)
    shape = len(rows), rows.shape[1] // 2
    return blocks[:, :, 0].reshape(shape), blocks[:, :, 1].reshape(shape)


def rows_of(table: Table) -> Words:
    """A 2-D view of the slots."""
    return table.bits.reshape(-1, table.stride)[:, : table.width]


def join_row_parts(x: Words, z: Words) -> Words:
    """The inverse of `split_row_parts`."""
    return np.stack([part.reshape(len(part), -1, LANE) for part in (x, z)], axis=2).reshape(len(x), -1)


def set_rows(table: Table, x: Words, z: Words, phases: Array) -> None:
    """Overwrite every slot."""
    rows_of(table)[:], table.phases[:] = join_row_parts(x, z), phases
    table.column[: len(phases)] = rows_of(table)[:, table.counters[_CACHED_WORD]]
