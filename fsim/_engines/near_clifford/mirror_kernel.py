"""Run the Clifford part of a program, and note the events that are left for amplitudes.

The state is U (v ⊗ |0...0>), where U is the stabilizer engine's tableau and v is a state of its *mirrored*
columns. Mirror qubit j is the j-th column to be mirrored. A column never stops being one, so the image of a
string with no X on the other columns is a sign times a Pauli string on the mirror qubits.

The record gets that sign. What v adds to a bit is left to the events, as is the feedback that follows from it.
"""

from typing import Any, NamedTuple

import numpy as np

from fsim._base.arrays import Indices, Integers, Struct, Structs, Words
from fsim._engines import stabilizer_kernel
from fsim._engines.stabilizer_kernel import BLOCK, Table
from fsim._kernels.compiling import inlined, kernel, subroutine
from fsim._kernels.simd import LANE, lowest_bit, popcount
from fsim._program.interpreter import RECORDED, UNDETERMINED, Shot, conclude, next_draw, run_shared
from fsim._program.labels import slot
from fsim._program.loops import follow_loop
from fsim._program.ops import FINISHED, Op
from fsim._program.program import Program, dual, span

# The kinds of event. MIRROR makes the string the X of a new mirror qubit. FRESH_ROTATION is about that string.
MIRROR, ROTATION, FRESH_ROTATION, MEASUREMENT, FEEDBACK = np.arange(5)

EVENT = np.dtype(
    [
        ("kind", np.int64),
        ("op", np.int64),
        ("visit", np.int64),  # How many ops ran before, with loops counted out and their braces not.
        ("string", np.int64),
        ("recorded", np.int64),  # The length of the record before it.
        ("key", np.int64),  # The number of a measurement among the events, or of that which feedback reads.
        ("negated", np.int64),  # The sign of the string on the mirror qubits.
        # Where its factors end. A factor is 2j for X on mirror qubit j, and 2j + 1 for Z.
        ("stop", np.int64),
        ("draw", np.float64),
    ]
)

PAUSED = -2
NEVER_A_PIVOT = -2  # In `last_pivot`, for a mirrored column.
_STEPS_A_CALL = 1 << 12
MOST_EVENTS_A_STEP = 3
INDEX, OFFSET, VISITS, EVENTS, FACTORS, KEYS, QUBITS, FIRST_BIT = range(8)


class Mirror(NamedTuple):
    """A column's *position* is 64 * word + bit, for its X bit in a row of the tableau."""

    positions: Integers  # Of each mirror qubit.
    qubit_at: Indices  # By position.
    mask: Words  # A row with X on each mirrored column.
    keys: Integers  # For each bit from FIRST_BIT on: one more than the key of its event, or 0.
    events: Structs
    factors: Indices
    counts: Integers  # Indexed by INDEX to FIRST_BIT. The first two tell the op, and the string within it.
    skips_loss: bool


@subroutine
def _reach(table: Table, mirror: Mirror) -> tuple[bool, bool]:
    """Whether the image has X on a column that is not mirrored, and whether it touches one that is."""
    outside = inside = 0
    for block in range(0, table.width, BLOCK):
        for word in range(block, block + LANE):
            outside |= table.image[word] & ~mirror.mask[word]
            inside |= (table.image[word] | table.image[word + LANE]) & mirror.mask[word]
    return outside != 0, inside != 0


@subroutine
def _count_ys(table: Table) -> int:
    count = 0
    for block in range(0, table.width, BLOCK):
        for word in range(block, block + LANE):
            count += popcount(table.image[word] & table.image[word + LANE])
    return count


@subroutine
def _add_mirror_qubit(
    program: Program, labels: Indices, table: Table, mirror: Mirror, string: int, phase: int
) -> None:
    """Make the image P into X on one column c, by a gate that c controls and that so leaves the state alone.

    A row with X on c trades that X for P. Every row ends with Z on c just if it anticommutes with P.
    """
    phase += (phase + _count_ys(table)) & 1  # The string that flips a mode in a reset is not Hermitian.
    position = stabilizer_kernel.choose_pivot(table)
    word, bit, blocks = position >> 6, position & 63, stabilizer_kernel.list_blocks(table)
    own_z = table.image[word + LANE] >> bit & 1
    for row in range(len(table.phases)):
        at = row * table.stride + word
        has_x, has_z = table.bits[at] >> bit & 1, table.bits[at + LANE] >> bit & 1
        table.bits[at + LANE] ^= (has_z ^ (has_x & own_z)) << bit
        if has_x:
            table.bits[at] ^= 1 << bit
            stabilizer_kernel.multiply(table, row, phase + 2 * (own_z + has_z), blocks)
    start, stop = span(program, string)
    for factor in range(start, stop):
        row = slot(labels, dual(program, program.rows[factor]))
        at = row * table.stride + word
        table.bits[at + LANE] ^= 1 << bit
        table.phases[row] ^= 2 * (table.bits[at] >> bit & 1)
    stabilizer_kernel.drop_summary(table)
    qubit = mirror.counts[QUBITS]
    mirror.positions[qubit], mirror.qubit_at[position], mirror.counts[QUBITS] = position, qubit, qubit + 1
    mirror.mask[word] |= 1 << bit
    table.last_pivot[position] = NEVER_A_PIVOT


@subroutine
def _note(table: Table, mirror: Mirror, shot: Shot, kind: Any, string: int, phase: int) -> Struct:
    """Add an event about the image, which has this phase."""
    counts = mirror.counts
    for block in range(0, table.width, BLOCK):
        for word in range(block, block + LANE):
            for part in range(2):
                bits = table.image[word + part * LANE] & mirror.mask[word]
                while bits:
                    mirror.factors[counts[FACTORS]] = 2 * mirror.qubit_at[64 * word + lowest_bit(bits)] + part
                    counts[FACTORS] += 1
                    bits &= bits - 1
    event = mirror.events[counts[EVENTS]]
    counts[EVENTS] += 1
    event["kind"], event["op"], event["visit"], event["string"] = kind, counts[INDEX], counts[VISITS], string
    event["recorded"], event["stop"] = shot.counts[RECORDED], counts[FACTORS]
    event["negated"], event["key"], event["draw"] = (phase - _count_ys(table)) >> 1 & 1, 0, 0.0
    return event


@subroutine
def _note_gate(
    program: Program, labels: Indices, table: Table, mirror: Mirror, shot: Shot, string: int, key: Any
) -> None:
    """Note feedback from the measurement with this key, or a rotation if the key is -1."""
    phase = stabilizer_kernel.load_image(program, labels, table, string)
    outside, inside = _reach(table, mirror)
    if outside:
        _add_mirror_qubit(program, labels, table, mirror, string, phase)
        phase = stabilizer_kernel.load_image(program, labels, table, string)
        _note(table, mirror, shot, MIRROR, string, phase)
    if outside or inside:
        kind = FEEDBACK if key >= 0 else FRESH_ROTATION if outside else ROTATION
        _note(table, mirror, shot, kind, string, phase)["key"] = key


@inlined
def _measure(
    program: Program, labels: Indices, table: Table, mirror: Mirror, shot: Shot, op: Struct, string: int
) -> None:
    phase, draw = stabilizer_kernel.load_image(program, labels, table, string), next_draw(shot)
    outside, inside = _reach(table, mirror)
    if outside:
        outcome = int(draw < 0.5)
        stabilizer_kernel.collapse(program, labels, table, string, phase + 2 * outcome)
        conclude(program, labels, op, string, UNDETERMINED + outcome, shot)
    elif not inside:
        conclude(program, labels, op, string, phase >> 1, shot)
    else:
        event, key = _note(table, mirror, shot, MEASUREMENT, string, phase), mirror.counts[KEYS]
        event["key"], event["draw"], mirror.counts[KEYS] = key, draw, key + 1
        if op["code"] != Op.RESET:
            mirror.keys[shot.counts[RECORDED] - mirror.counts[FIRST_BIT]] = key + 1
        conclude(program, labels, op, string, event["negated"], shot)
        if op["code"] != Op.MEASURE:
            _note_gate(program, labels, table, mirror, shot, string + 1, key)


@kernel
def measure_alone(
    program: Program, labels: Indices, table: Table, positions: Integers, shot: Shot, string: int
) -> tuple[int, int, int, int, float]:
    """A short cut past `advance`, for a program that is one MEASURE with no noise, and under 64 mirror qubits.

    It returns an event: the number of its bit in the record, the x, z and power of its string, and its draw. That
    bit is left to the caller. If the tableau has decided the bit, FINISHED stands in the place of its number.
    """
    phase, draw = stabilizer_kernel.load_image(program, labels, table, string), next_draw(shot)
    x = z = all_xs = 0
    for qubit in range(len(positions)):
        word, bit = positions[qubit] >> 6, positions[qubit] & 63
        x |= (table.image[word] >> bit & 1) << qubit
        z |= (table.image[word + LANE] >> bit & 1) << qubit
        table.last_pivot[positions[qubit]] = NEVER_A_PIVOT
    for block in range(0, table.width, BLOCK):
        for word in range(block, block + LANE):
            all_xs += popcount(table.image[word])
    recorded, outcome = shot.counts[RECORDED], phase >> 1
    if all_xs > popcount(x):
        outcome = UNDETERMINED + int(draw < 0.5)
        stabilizer_kernel.collapse(program, labels, table, string, phase + 2 * (outcome & 1))
    conclude(program, labels, program.ops[0], string, outcome, shot)
    return recorded if outcome < UNDETERMINED and x | z else FINISHED, x, z, phase, draw


@kernel
def advance(program: Program, labels: Indices, table: Table, mirror: Mirror, shot: Shot) -> int:
    """Go on from where the last call paused. Return FINISHED, PAUSED, or the index of an unknown op."""
    counts = mirror.counts
    counts[EVENTS] = counts[FACTORS] = 0
    for _ in range(_STEPS_A_CALL):
        if counts[INDEX] == len(program.ops):
            return FINISHED
        most_factors = counts[FACTORS] + MOST_EVENTS_A_STEP * 2 * (counts[QUBITS] + 1)
        if counts[EVENTS] + MOST_EVENTS_A_STEP > len(mirror.events) or most_factors > len(mirror.factors):
            break
        op = program.ops[counts[INDEX]]
        code, string = op["code"], op["start"] + counts[OFFSET]
        measures = code == Op.MEASURE or code == Op.MEASURE_RESET or code == Op.RESET
        if code == Op.LOOP or code == Op.END:
            counts[INDEX] = follow_loop(op, counts[INDEX], shot.passes_left)
            continue
        if measures or code == Op.ROTATION or code == Op.LEAK:
            if string < op["stop"]:
                if measures:
                    _measure(program, labels, table, mirror, shot, op, string)
                elif code == Op.ROTATION or not mirror.skips_loss:
                    _note_gate(program, labels, table, mirror, shot, string, np.int64(-1))
                counts[OFFSET] += op["group"]
                continue
        elif code == Op.CX or code == Op.CZ or code == Op.CLIFFORD_ROTATION:
            for at in range(op["start"], op["stop"], op["group"]):
                stabilizer_kernel.evolve(program, labels, table, op, at)
        elif code != Op.DETECTOR and code != Op.OBSERVABLE and not run_shared(program, labels, op, shot):
            return counts[INDEX]
        if code == Op.FEEDBACK:
            bit = shot.counts[RECORDED] - op["param"] - counts[FIRST_BIT]
            if bit >= 0 and mirror.keys[bit]:
                _note_gate(program, labels, table, mirror, shot, string, mirror.keys[bit] - 1)
        counts[INDEX], counts[OFFSET], counts[VISITS] = counts[INDEX] + 1, 0, counts[VISITS] + 1
    return PAUSED
