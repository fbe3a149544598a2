"""The kernel that carries the waiting rotations of qubits through steps that hold no loop.

A rotation exp(i t P) about one qubit's X, Y or Z waits on that qubit, as a mode's phase does in `carrying.py`. P is
the qubit's *axis*. Cliffords on the qubit turn the axis, steps that commute with it pass, and further rotations about
it add to t. Where the sum is Clifford, it is applied. So in

    ROT(pi/8) Z0
    H q0
    ROT(pi/8) X0

the first rotation waits about Z and then about X, and the last becomes ROT(pi/4) X0. The steps that come
out have no other rotation of a qubit.
"""

import numpy as np

from fsim._base.arrays import Indices, Integers, Struct, Structs
from fsim._base.turns import EIGHTH, FULL_TURN, TOLERANCE
from fsim._kernels.compiling import inlined, kernel, subroutine
from fsim._language.gates import ACTS, BY_NAME, GATES, ROLES, TAKES_PRODUCTS, Role, Trait, gates_with
from fsim._language.targets import INDEX, INDEX_BITS, KIND, NEGATED, PAULI_X, PAULI_Z, QUBIT, RECORD
from fsim._lowering.carrying import DEFINITE, NOT_CLIFFORD, PASSED, UNKNOWN, Output, Pending, emit, exchange
from fsim._lowering.rules import IS_NATIVE
from fsim._lowering.target_reading import product_end

# A qubit's flags hold its axis above DEFINITE and UNKNOWN. DEFINITE means that it is in an eigenstate of the axis.
_AXIS_SHIFT = 3
_SEEN = 4  # While a step is read: it has named the qubit.
_X, _Y, _Z, _ANY = range(4)  # _ANY stands for a step that commutes with no axis.
IN_ZERO = _Z << _AXIS_SHIFT | DEFINITE

_CX, _CZ = BY_NAME["CX"].code, BY_NAME["CZ"].code
_MEASURES, _RANDOM_STRINGS = gates_with(Trait.MEASURES), gates_with(Trait.RANDOM_STRINGS)


def _image(axis: int, rotations: list[tuple[int, int]]) -> int:
    """Where exp(i k pi/4 Q), for each (k, Q) in turn, takes an axis: twice the new one, plus 1 for a minus sign."""
    negated = 0
    for eighths, about in rotations:
        for _ in range(eighths % 4 if about != axis else 0):
            # An eighth of a turn takes P to i Q P, and X Y = i Z.
            negated ^= axis == (about + 1) % 3
            axis = 3 - axis - about
    return 2 * axis + negated


_BY_ROTATION = np.array([[[_image(axis, [(k, q)]) for axis in range(3)] for k in range(4)] for q in range(3)])
_TURNS_ONE_QUBIT = np.array([bool(gate.paulis) and gate.arity == 1 for gate in GATES]) & IS_NATIVE
_BY_GATE = np.zeros((len(GATES), 3), np.int64)
for _code in np.flatnonzero(_TURNS_ONE_QUBIT):
    _BY_GATE[_code] = [_image(a, [(k, "XYZ".index(P)) for k, P in GATES[_code].paulis]) for a in range(3)]


def _qubit_indices(codes: Indices) -> Indices:
    kinds = codes & KIND
    return codes[(kinds >= QUBIT) & (kinds <= PAULI_Z)] & INDEX


def qubits_named(codes: Indices) -> Integers:
    """The qubits that target codes name, in ascending order."""
    return np.unique(_qubit_indices(codes)).astype(np.int64)


def qubit_count(codes: Indices) -> int:
    """One more than the highest qubit that target codes name."""
    return int(_qubit_indices(codes).max(initial=-1)) + 1


@inlined
def _letter(code: int) -> int:
    """The axis that a target names, or -1 if it is on no qubit. A bare qubit is its Z."""
    kind = int(code & KIND)
    if kind == QUBIT:
        return _Z
    return (kind - PAULI_X) >> INDEX_BITS if PAULI_X <= kind <= PAULI_Z else -1


@inlined
def _axis(pending: Pending, qubit: int) -> int:
    return int(pending.flags[qubit]) >> _AXIS_SHIFT


@subroutine
def _turn_axis(pending: Pending, qubit: int, image: int) -> None:
    pending.flags[qubit] = image >> 1 << _AXIS_SHIFT | int(pending.flags[qubit]) & (DEFINITE | UNKNOWN)
    if image & 1 and pending.turns[qubit]:
        pending.turns[qubit] = FULL_TURN - pending.turns[qubit]


@subroutine
def _meet(pending: Pending, qubit: int, letter: int) -> int:
    """Meet a step that commutes with this letter alone. Return the qubit if its rotation interferes."""
    if _axis(pending, qubit) != letter:
        if pending.turns[qubit] or pending.flags[qubit] & UNKNOWN:
            return qubit
        pending.flags[qubit] = letter % 3 << _AXIS_SHIFT
    return PASSED


@subroutine
def _carry_rotations(pending: Pending, out: Output, step: Struct, targets: Indices) -> int:
    """A ROT off the Clifford angles. Its products on modes alone are left for `carry`."""
    gate, turn, origin, start = int(step["gate"]), int(step["turn"]), int(step["origin"]), int(step["start"])
    while start < step["stop"]:
        stop = product_end(targets, gate, start)
        qubit, letter = int(targets[start] & INDEX), _letter(targets[start])
        if stop > start + 1 or letter < 0:
            for at in range(start, stop):
                if _letter(targets[at]) >= 0:
                    return NOT_CLIFFORD
            emit(out, gate, start, stop, turn, origin)
        elif _meet(pending, qubit, letter) != PASSED:
            return qubit
        elif not pending.flags[qubit] & DEFINITE:
            pending.origins[qubit] = origin
            sign = -1 if targets[start] & NEGATED else 1
            total = (pending.turns[qubit] + sign * turn) % FULL_TURN
            eighths = (total + EIGHTH // 2) // EIGHTH
            if not pending.flags[qubit] & UNKNOWN:
                is_clifford = abs(total - eighths * EIGHTH) <= TOLERANCE
                pending.turns[qubit] = 0 if is_clifford else total
                if is_clifford and eighths % 4:
                    emit(out, gate, start, stop, sign * eighths % 8 * EIGHTH, origin)
        start = stop
    return PASSED


@subroutine
def _carry_through_products(pending: Pending, step: Struct, targets: Indices) -> int:
    gate, start, role = int(step["gate"]), int(step["start"]), ROLES[step["gate"]]
    eighths = 2 if role == Role.APPLY else int(step["turn"]) // EIGHTH % 4
    rotates, fed_back = role == Role.APPLY or role == Role.ROTATION, False
    while start < step["stop"]:
        stop = product_end(targets, gate, start)
        for at in range(start, stop):
            qubit, letter = int(targets[at] & INDEX), _letter(targets[at])
            if letter < 0:
                continue
            if not TAKES_PRODUCTS[gate] and not _MEASURES[gate]:
                letter = _ANY
            if rotates and (stop == start + 1 or eighths % 2 == 0):
                k = -eighths % 4 if targets[at] & NEGATED else eighths
                _turn_axis(pending, qubit, _BY_ROTATION[letter, k, _axis(pending, qubit)])
            elif _RANDOM_STRINGS[gate] or fed_back:
                if pending.turns[qubit] and _axis(pending, qubit) != letter:
                    pending.turns[qubit] = 0
                    pending.flags[qubit] |= UNKNOWN
            elif _meet(pending, qubit, letter) != PASSED:
                return qubit
            elif _MEASURES[gate] and stop == start + 1:
                pending.turns[qubit], pending.flags[qubit] = 0, letter << _AXIS_SHIFT | DEFINITE
        fed_back = targets[start] & KIND == RECORD
        start = stop
    return PASSED


@subroutine
def _carry_through_couplings(pending: Pending, step: Struct, targets: Indices) -> int:
    """CX or CZ. `CX a b b a a b` is a swap, which takes the rotations along."""
    at, is_cx = int(step["start"]), step["gate"] == _CX
    while at < step["stop"]:
        a, b = targets[at], targets[at + 1]
        is_swap = is_cx and at + 6 <= step["stop"] and targets[at + 2] == b and targets[at + 3] == a
        if is_swap and targets[at + 4] == a and targets[at + 5] == b:
            exchange(pending, int(a & INDEX), int(b & INDEX))
            at += 6
            continue
        for side in range(2):
            qubit = int(targets[at + side] & INDEX)
            if _meet(pending, qubit, _X if is_cx and side else _Z) != PASSED:
                return qubit
        at += 2
    return PASSED


@subroutine
def _swaps_a_layer(pending: Pending, table: Structs, index: int, targets: Indices) -> bool:
    """Whether three steps from here are CX on separate pairs, backwards, and forwards again: stim's SWAP."""
    if index + 3 > len(table):
        return False
    start, size = table[index]["start"], table[index]["stop"] - table[index]["start"]
    for later in range(3):
        step = table[index + later]
        if step["gate"] != _CX or step["stop"] - step["start"] != size:
            return False
        for at in range(size):
            if targets[step["start"] + (at ^ later & 1)] != targets[start + at]:
                return False
    are_separate = True
    for at in range(start, start + size):
        are_separate = are_separate and not pending.flags[targets[at] & INDEX] & _SEEN
        pending.flags[targets[at] & INDEX] |= _SEEN
    for at in range(start, start + size):
        pending.flags[targets[at] & INDEX] &= 255 - _SEEN
    return are_separate


@kernel
def carry_on_qubits(pending: Pending, out: Output, table: Structs, targets: Indices) -> tuple[int, int]:
    """Emit the steps without their waiting rotations. Return (0, PASSED), or the step that stops this and why."""
    swapped_until = 0
    for index in range(len(table)):
        step = table[index]
        gate, start, stop, turn = int(step["gate"]), int(step["start"]), int(step["stop"]), int(step["turn"])
        verdict = PASSED
        if ROLES[gate] == Role.ROTATION and turn % EIGHTH:
            verdict = _carry_rotations(pending, out, step, targets)
        else:
            if _TURNS_ONE_QUBIT[gate]:
                for at in range(start, stop):
                    qubit = int(targets[at] & INDEX)
                    _turn_axis(pending, qubit, _BY_GATE[gate, _axis(pending, qubit)])
            elif index < swapped_until:
                pass
            elif gate == _CX and _swaps_a_layer(pending, table, index, targets):
                swapped_until = index + 3
                for at in range(start, stop, 2):
                    exchange(pending, int(targets[at] & INDEX), int(targets[at + 1] & INDEX))
            elif gate == _CX or gate == _CZ:
                verdict = _carry_through_couplings(pending, step, targets)
            elif ACTS[gate]:
                verdict = _carry_through_products(pending, step, targets)
            emit(out, gate, start, stop, turn, int(step["origin"]))
        if verdict != PASSED:
            return index, verdict
    return 0, PASSED
