"""One backward pass over a Program that finds the detectors which each fault flips.

Every step acts linearly on error frames, so its transpose acts on *symptoms*: for each slot, and for each
measurement, the set of detectors that would flip if that bit of the frame or the record did.
"""

from typing import NamedTuple

from fsim._base.arrays import Bytes, Indices, Integers, Struct
from fsim._kernels.compiling import inlined, kernel, subroutine
from fsim._kernels.simd import halted
from fsim._program.labels import RELABELLING_OPS, is_relabelling, relabel, slot
from fsim._program.layout import FIRST_MAJORANA_ROW
from fsim._program.ops import FINISHED, Coverage, Op
from fsim._program.program import Program, dual, entangled_rows, site, span

ARENA_USED, ENTRIES_USED, CHANNELS_USED, OVERFLOW = range(4)
COIN = -1  # The source of a channel that stands for a detector's own randomness.
MASK_BITS = 32


TRACED_OPS = Coverage(
    "The trace of faults",
    runs=[
        *RELABELLING_OPS,
        *(Op.CX, Op.CZ, Op.CLIFFORD_ROTATION, Op.FEEDBACK, Op.MEASURE, Op.MEASURE_RESET, Op.RESET),
        *(Op.DEPOLARIZE, Op.CHANNEL, Op.HERALD, Op.DETECTOR, Op.OBSERVABLE, Op.LOOP, Op.END),
    ],
    ignores=[Op.APPLY],  # It is no fault.
)


class Trace(NamedTuple):
    """A set is `start << 32 | length` for an ascending run of `arena`, which is never changed. Empty is 0.

    Channel c comes from the op `sources[c]`, and has `sizes[c]` entries. An entry is
    `detector << MASK_BITS | mask`, where the mask tells which of the channel's strings flip the detector.
    """

    labels: Indices
    by_slot: Integers
    by_measurement: Integers
    arena: Indices
    masks: Integers  # Scratch, by detector.
    entries: Integers
    sources: Indices
    sizes: Indices
    used: Integers
    passes_left: Integers


@inlined
def bounds_of_set(symptoms: int) -> tuple[int, int]:
    return symptoms >> 32, (symptoms >> 32) + (symptoms & 0xFFFFFFFF)


@subroutine
def _merge(arena: Indices, used: Integers, first: int, second: int) -> int:
    """It takes two arrays and not the trace, since a call copies all that it is given."""
    (i, i_stop), (j, j_stop) = bounds_of_set(first), bounds_of_set(second)
    start = used[ARENA_USED]
    if start + i_stop - i + j_stop - j > len(arena):
        used[OVERFLOW] = 1
        return 0
    end = start
    while i < i_stop and j < j_stop:
        a, b = arena[i], arena[j]
        arena[end] = min(a, b)
        end += a != b
        i += a <= b
        j += b <= a
    for rest in range(i if i < i_stop else j, i_stop if i < i_stop else j_stop):
        arena[end] = arena[rest]
        end += 1
    used[ARENA_USED] = end
    return start << 32 | (end - start) if end > start else 0


@inlined
def xor(trace: Trace, first: int, second: int) -> int:
    if first == 0 or second == 0 or first == second:
        return first ^ second
    return _merge(trace.arena, trace.used, first, second)


@inlined
def _add_to_row(trace: Trace, row: int, symptoms: int) -> None:
    index = slot(trace.labels, row)
    trace.by_slot[index] = xor(trace, trace.by_slot[index], symptoms)


@inlined
def of_string(program: Program, trace: Trace, string: int) -> int:
    """The symptoms of applying a string."""
    symptoms = 0
    start, stop = span(program, string)
    for at in range(start, stop):
        symptoms = xor(trace, symptoms, trace.by_slot[slot(trace.labels, dual(program, program.rows[at]))])
    return symptoms


@inlined
def _add_to_string(program: Program, trace: Trace, string: int, symptoms: int) -> None:
    """Add symptoms to whatever anticommutes with a string."""
    start, stop = span(program, string)
    for at in range(start, stop):
        _add_to_row(trace, program.rows[at], symptoms)


@inlined
def _gather(trace: Trace, symptoms: int, member: int, size: int) -> int:
    """Add one string's symptoms to the channel at hand, which has `size` entries. Return its new size."""
    start, stop = bounds_of_set(symptoms)
    first = trace.used[ENTRIES_USED]
    if first + size + stop - start > len(trace.entries):
        trace.used[OVERFLOW] = 1
        return size
    for at in range(start, stop):
        detector = trace.arena[at]
        trace.entries[first + size] = detector
        size += trace.masks[detector] == 0
        trace.masks[detector] |= 1 << member
    return size


@inlined
def _close_channel(trace: Trace, source: int, size: int) -> None:
    first, channel = trace.used[ENTRIES_USED], trace.used[CHANNELS_USED]
    for at in range(first, first + size):
        detector = trace.entries[at]
        trace.entries[at], trace.masks[detector] = detector << MASK_BITS | trace.masks[detector], 0
    trace.sources[channel], trace.sizes[channel] = source, size
    trace.used[ENTRIES_USED] += size
    trace.used[CHANNELS_USED] += size > 0


@inlined
def add_fault(trace: Trace, source: int, symptoms: int) -> None:
    if symptoms:
        _close_channel(trace, source, _gather(trace, symptoms, 0, 0))


@inlined
def undo_entangling(trace: Trace, a: int, b: int) -> None:
    """Go back through the gate that is row `b` where row `a` is -1."""
    _add_to_row(trace, b, trace.by_slot[slot(trace.labels, a ^ 1)])
    _add_to_row(trace, a, trace.by_slot[slot(trace.labels, b ^ 1)])


@inlined
def undo_rotation(program: Program, trace: Trace, string: int) -> int:
    """Go back through a Clifford rotation. Return the detectors that gain its string as a factor."""
    symptoms = of_string(program, trace, string)
    _add_to_string(program, trace, string, symptoms)
    return symptoms


@inlined
def undo_feedback(program: Program, trace: Trace, string: int, bit: int) -> None:
    symptoms = of_string(program, trace, string)
    trace.by_measurement[bit] = xor(trace, trace.by_measurement[bit], symptoms)


@inlined
def undo_measurement(program: Program, trace: Trace, op: Struct, index: int, string: int, bit: int) -> int:
    """Go back through one measurement or reset. Return the detectors that gain its string as a factor."""
    add_fault(trace, COIN, of_string(program, trace, string))
    symptoms = 0
    if op["code"] != Op.RESET:
        symptoms = trace.by_measurement[bit]
        if op["probability"] > 0:
            add_fault(trace, index, symptoms)
    if op["code"] != Op.MEASURE:
        symptoms = xor(trace, symptoms, of_string(program, trace, string + 1))
    _add_to_string(program, trace, string, symptoms)
    return symptoms


@subroutine
def _undo_measurements(program: Program, trace: Trace, op: Struct, index: int, recorded: int) -> int:
    step = int(op["group"])
    for string in range(op["stop"] - step, op["start"] - 1, -step):
        recorded -= op["code"] != Op.RESET
        undo_measurement(program, trace, op, index, string, recorded)
    return recorded


@subroutine
def _undo_heralds(program: Program, trace: Trace, op: Struct, index: int, recorded: int) -> int:
    """Each outcome flips the herald's bit as well as applying its string."""
    width = int(op["group"])
    for first in range(op["stop"] - width, op["start"] - 1, -width):
        recorded, size = recorded - 1, 0
        if op["probability"] > 0:
            for member in range(width):
                symptoms = xor(
                    trace, of_string(program, trace, first + member), trace.by_measurement[recorded]
                )
                size = _gather(trace, symptoms, member, size)
            _close_channel(trace, index, size)
    return recorded


@subroutine
def _undo_step(program: Program, trace: Trace, op: Struct, index: int, recorded: int) -> bool:
    """Return whether the op is known."""
    code, width = op["code"], int(op["group"])
    if is_relabelling(code):
        relabel(program, trace.labels, op, True)
    elif code == Op.CX or code == Op.CZ:
        for at in range(op["stop"] - 2, op["start"] - 1, -2):
            a, b = entangled_rows(program, op, at)
            undo_entangling(trace, a, b)
    elif code == Op.CLIFFORD_ROTATION:
        for string in range(op["stop"] - 1, op["start"] - 1, -1):
            undo_rotation(program, trace, string)
    elif code == Op.FEEDBACK:
        undo_feedback(program, trace, int(op["start"]), recorded - op["param"])
    elif code == Op.DEPOLARIZE or code == Op.CHANNEL:
        for first in range(op["start"], op["stop"], width):
            size = 0
            for member in range(width):
                size = _gather(trace, of_string(program, trace, first + member), member, size)
            _close_channel(trace, index, size)
    else:
        return code == Op.APPLY
    return True


@kernel
def trace_faults(program: Program, trace: Trace, detectors: int, halt: Bytes) -> int:
    """Fill in the channels. Observables are numbered after the detectors.

    The arena must start with every such number in order, as the sets of one member.
    """
    index, recorded, detected, depth = len(program.ops) - 1, len(trace.by_measurement), detectors, 0
    while index >= 0 and not trace.used[OVERFLOW] and not halted(halt):
        op = program.ops[index]
        code = op["code"]
        if code == Op.END:
            depth += 1
            trace.passes_left[depth] = program.ops[index + op["jump"]]["param"]
        elif code == Op.LOOP:
            trace.passes_left[depth] -= 1
            if trace.passes_left[depth]:
                index += op["jump"]
            else:
                depth -= 1
        elif code == Op.MEASURE or code == Op.MEASURE_RESET or code == Op.RESET:
            recorded = _undo_measurements(program, trace, op, index, recorded)
        elif code == Op.HERALD:
            recorded = _undo_heralds(program, trace, op, index, recorded)
        elif code == Op.DETECTOR or code == Op.OBSERVABLE:
            detected -= code == Op.DETECTOR
            alone = (detected if code == Op.DETECTOR else detectors + op["param"]) << 32 | 1
            for at in range(op["start"], op["stop"]):
                bit = recorded - site(program, at)
                trace.by_measurement[bit] = xor(trace, trace.by_measurement[bit], alone)
        elif not _undo_step(program, trace, op, index, recorded):
            return index
        index -= 1
    for row in range(FIRST_MAJORANA_ROW, len(trace.labels), 2):  # The stabilizers of the vacuum.
        second = trace.by_slot[slot(trace.labels, row + 1)] if row < program.first_qubit_row else 0
        add_fault(trace, COIN, xor(trace, trace.by_slot[slot(trace.labels, row)], second))
    return FINISHED
