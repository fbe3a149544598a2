"""The stabilizer engine: any Majorana or qubit Clifford, and any measured product.

The state is U|0...0>. Slot j holds U† g_j U as the Pauli string i^phase X^x Z^z on the initial qubits, which
are the *columns*. A product of two rows then needs one popcount for its phase, and a string is determined
just when its image has no X part.

A row is a run of *blocks*. Each fills one cache line, with a lane of x and then the same lane of z.

A measurement needs the slots that have X on one column, and reading a bit of every slot would cost a cache line
each. So consecutive slots form *bands*, and a *summary* tells which bands need to be read. It may name too many.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fsim._base.arrays import Array, Bytes, Floats, Indices, Integers, Struct, Words, aligned_part
from fsim._base.memory import fits, require_memory
from fsim._kernels.compiling import inlined, kernel, subroutine
from fsim._kernels.gf2 import add_row
from fsim._kernels.simd import LANE, lane_of, load_lane, lowest_bit, or_of, popcount, prefetch, store, xor_of
from fsim._program.interpreter import UNDETERMINED, Shot, interpret
from fsim._program.labels import slot
from fsim._program.layout import FIRST_MAJORANA_ROW, SPARE, Layout
from fsim._program.ops import Op
from fsim._program.program import Program, dual, entangled_rows, span, string_power

BLOCK = 2 * LANE
_BLOCK_COLUMNS = 64 * LANE
_CACHED_WORDS = 1 << 16  # A larger table is fetched from memory a gate ahead.
_BAND = 32  # The slots of a band.
# A column stays young for between one and two times this many measurements for each word of a row.
_LIFETIME = 32
_HAS_SUMMARY, _CLOCK = range(2)


class Table(NamedTuple):
    """Slot j has the words bits[j * stride : j * stride + width]."""

    bits: Words
    phases: Bytes
    width: int
    stride: int
    # For each band, a lane of bits for each block. A column's bit is set if a slot of the band may have X there.
    summary: Words
    bands: int
    last_pivot: Integers  # By 64 * word + bit: the value of the clock when that column was last a pivot.
    young: Words  # Laid out as a row: the x bits of the columns that have lately been pivots.
    counters: Integers  # Indexed by _HAS_SUMMARY and _CLOCK.
    # Scratch: the image of the string at hand, where its non-zero blocks start, and a mask of slots for each band.
    image: Words
    active: Indices
    marks: Words


def _row_width(rows: int) -> int:
    return -(-rows // (2 * _BLOCK_COLUMNS)) * BLOCK


def table_bytes(layout: Layout) -> int:
    width = _row_width(layout.rows)
    return 8 * layout.rows * (width + width // (2 * _BAND) + BLOCK + 2)


def require_table_memory(layout: Layout, advice: str = "") -> None:
    if not fits(table_bytes(layout)):
        require_memory(table_bytes(layout), f"A stabilizer tableau of {layout}", advice)


def blank(layout: Layout, allocate: Callable[..., Words] = np.zeros) -> Table:
    require_table_memory(layout)
    rows, width = layout.rows, _row_width(layout.rows)
    stride = width | BLOCK  # An odd number of cache lines spreads a column over all the cache's sets.
    bands, size = -(-rows // _BAND), rows * stride
    words = aligned_part(allocate(size + width + bands * width // 2 + 8, np.int64))
    return Table(
        bits=words[:size],
        phases=np.zeros(rows, np.uint8),
        width=width,
        stride=stride,
        summary=words[size + width :],
        bands=bands,
        last_pivot=np.zeros(64 * width, np.int64),
        young=np.zeros(width, np.int64),
        counters=np.zeros(2, np.int64),
        image=words[size : size + width],
        active=np.zeros(width // BLOCK, np.int32),
        marks=np.zeros(bands, np.int64),
    )


def copied(table: Table, layout: Layout) -> Table:
    twin = blank(layout, np.empty)
    twin.bits[:], twin.phases[:] = table.bits, table.phases
    twin.last_pivot[:], twin.young[:] = table.last_pivot, table.young
    twin.counters[_CLOCK] = table.counters[_CLOCK]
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
    drop_summary(table)


@inlined
def drop_summary(table: Table) -> None:
    """For any code that changes x bits and does not note them. The next measurement starts a new summary."""
    table.counters[_HAS_SUMMARY] = 0


@inlined
def _summary_at(table: Table, band: int, word: int) -> int:
    return ((word >> 3) * table.bands + band) * LANE + (word & (LANE - 1))


@inlined
def _note_image(table: Table, band: int, blocks: int) -> None:
    """Slots of this band are multiplied by the image."""
    for index in range(blocks):
        at = _summary_at(table, band, table.active[index])
        store(table.summary, at, load_lane(table.summary, at) | load_lane(table.image, table.active[index]))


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
    if table.counters[_HAS_SUMMARY]:
        for block in range(0, table.width, BLOCK):
            at = _summary_at(table, target // _BAND, block)
            store(table.summary, at, load_lane(table.summary, at) | load_lane(table.bits, other + block))


@inlined
def _prefetch_factors(program: Program, labels: Indices, table: Table, string: int) -> None:
    start, stop = span(program, string)
    for at in range(start, stop):
        row = slot(labels, program.rows[at]) * table.stride
        for block in range(0, table.width, BLOCK):
            prefetch(table.bits, row + block)


@subroutine
def evolve(program: Program, labels: Indices, table: Table, op: Struct, at: int) -> bool:
    if op["code"] == Op.CX or op["code"] == Op.CZ:
        a, b = entangled_rows(program, op, at)
        _multiply_slots(table, slot(labels, a ^ 1), labels[b])
        _multiply_slots(table, slot(labels, b ^ 1), labels[a])
    elif op["code"] == Op.CLIFFORD_ROTATION:  # exp(i pi/4 P) takes each g that anticommutes with P to i g P.
        if len(table.bits) > _CACHED_WORDS and at + 1 < op["stop"]:
            _prefetch_factors(program, labels, table, at + 1)
        phase = load_image(program, labels, table, at) + 1
        blocks, noted = list_blocks(table), -1
        start, stop = span(program, at)
        for factor in range(start, stop):
            target = slot(labels, dual(program, program.rows[factor]))
            multiply(table, target, phase, blocks)
            if table.counters[_HAS_SUMMARY] and target // _BAND != noted:
                noted = target // _BAND
                _note_image(table, noted, blocks)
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
def _youngest(table: Table, among: int) -> int:
    """The image's X bit that was last a pivot, or -1. With `among` 0 only the young are searched, and with -1 all."""
    pivot, latest = -1, -1
    for block in range(0, table.width, BLOCK):
        if not or_of(load_lane(table.image, block) & (load_lane(table.young, block) | lane_of(among))):
            continue
        for word in range(block, block + LANE):
            bits = table.image[word] & (table.young[word] | among)
            while bits:
                place = 64 * word + lowest_bit(bits)
                bits &= bits - 1
                recency = table.last_pivot[np.uint64(place)]
                pivot, latest = (place, recency) if recency > latest else (pivot, latest)
    return pivot


@subroutine
def choose_pivot(table: Table) -> int:
    """Of the image's X bits, the one whose column was last a pivot, as 64 * word + bit.

    A column is a stabilizer, and a measurement costs a row product for each of its factors. The youngest one
    has spread the least. Choosing it also keeps the others from filling in. Most of an image's X bits are on old
    columns, which have spread far, so those are looked at only if it has no young one.
    """
    pivot = _youngest(table, 0)
    if pivot < 0:
        pivot = _youngest(table, -1)
    table.counters[_CLOCK] += 1
    clock, lifetime = table.counters[_CLOCK], _LIFETIME * table.width
    table.last_pivot[pivot] = clock
    table.young[pivot >> 6] |= 1 << (pivot & 63)
    if clock % lifetime == 0:
        for place in range(len(table.last_pivot)):
            table.young[place >> 6] &= ~((table.last_pivot[place] < clock - lifetime) << (place & 63))
    return pivot


@inlined
def _next_band(summaries: Words, first: int, bands: int, bit: int) -> int:
    """The first band from `first` on whose summary has this bit, or else `bands`."""
    for band in range(first, bands):
        if summaries[np.uint64(band * LANE)] & 1 << bit:
            return band
    return bands


@inlined
def _slots_with(table: Table, band: int, word: int, bit: int) -> int:
    """A mask of the band's slots that have X on a column. That word of the band's summary is made exact."""
    first, mask, present = band * _BAND, 0, 0
    for index in range(min(_BAND, len(table.phases) - first)):
        bits = table.bits[np.uint64((first + index) * table.stride + word)]
        mask |= (bits >> bit & 1) << index
        present |= bits
    table.summary[_summary_at(table, band, word)] = present
    return mask


@subroutine
def collapse(program: Program, labels: Indices, table: Table, string: int, phase: int) -> None:
    """Make a string's image, which is loaded and has an X part, into a stabilizer P with this phase.

    With Z on a column where P has an X, U becomes U (1 + P Z)/sqrt 2. That multiplies by P Z the rows that
    anticommute with it. The rows that anticommute with P are those of the string's own factors, so nothing
    is ever transposed.
    """
    pivot = choose_pivot(table)
    word, bit = pivot >> 6, pivot & 63
    if not table.counters[_HAS_SUMMARY]:
        table.counters[_HAS_SUMMARY] = 1
        for at in range(len(table.summary)):
            table.summary[at] = -1
    start, stop = span(program, string)
    summaries = table.summary[_summary_at(table, 0, word) :]
    for at in range(start, stop):
        band, index = divmod(slot(labels, dual(program, program.rows[at])), _BAND)
        table.marks[band] ^= 1 << index
        summaries[band * LANE] |= 1 << bit
    table.image[word + LANE] ^= 1 << bit
    blocks = list_blocks(table)
    band = _next_band(summaries, 0, table.bands, bit)
    while band < table.bands:
        chosen = _slots_with(table, band, word, bit) ^ table.marks[band]
        if chosen:
            _note_image(table, band, blocks)
        while chosen:
            multiply(table, band * _BAND + lowest_bit(chosen), phase, blocks)
            chosen &= chosen - 1
        # The string's own factors are left as the only rows with X on the pivot's column.
        summaries[band * LANE] &= ~((table.marks[band] == 0) << bit)
        table.marks[band] = 0
        band = _next_band(summaries, band + 1, table.bands, bit)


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
    drop_summary(table)
    for index in range(len(rows)):
        own = slot(labels, rows[index])
        labels[rows[index]], table.phases[own] = 2 * own, phases[index]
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
    table.counters[_HAS_SUMMARY] = 0
