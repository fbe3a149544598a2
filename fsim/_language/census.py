"""One pass over a listing that finds the first target that breaks a rule, and counts the totals."""

from collections import defaultdict
from enum import IntEnum
from typing import Any

import numpy as np

from fsim._base.arrays import CodeSet
from fsim._kernels.dual_use import NOT_NEGATIVE, DualUse
from fsim._language.gates import ARITIES, KIND_MASKS, ROLES, TAKES_PRODUCTS, TRAITS, Role, Trait
from fsim._language.listing import MAX_DEPTH, MAX_STEPS, Totals
from fsim._language.targets import (
    INDEX,
    INDEX_BITS,
    JOINED,
    KIND,
    MAJORANA,
    MODE,
    NEGATED,
    PAULI_X,
    PAULI_Z,
    QUBIT,
    RECORD,
)


class Fault(IntEnum):
    NONE = 0
    KIND = 1
    NEGATED = 2
    PRODUCT = 3
    FACTOR = 4
    REPEATED = 5
    COUNT = 6
    ANTICOMMUTING = 7
    EARLY_RECORD = 8
    DEPTH = 9
    STEPS = 10


_MODES, _QUBITS, _OBSERVABLES, _DEPTH, _LOOKBACK, _BORROWED, _MEASUREMENTS, _DETECTORS, _STEPS = range(9)

# Plain integers, because looking up an enum's member is slow when the census is interpreted.
_CONTROL, _DETECTOR, _OBSERVABLE = map(int, (Role.CONTROL, Role.DETECTOR, Role.OBSERVABLE))
_REPEAT, _END = map(int, (Role.REPEAT, Role.END))
_ACTS, _RECORDS = map(int, (Trait.ACTS, Trait.RECORDS))
_SIGNED_SITES, _GROUPED_BY_ARGUMENTS = map(int, (Trait.SIGNED_SITES, Trait.GROUPED_BY_ARGUMENTS))


def _mark(targets: Any, start: int, stop: int, seen: Any, on: bool) -> int:
    """Set or clear in `seen` the letter of each factor of a product. Return where one repeats, or -1."""
    repeat = -1
    for at in range(start, stop):
        key, last, letter = _keys(targets[at])
        if on and seen[key] and repeat < 0:
            repeat = at
        seen[key] = seen[last] = letter if on else 0
    return repeat


def _keys(code: int) -> tuple[int, int, int]:
    """The two indices of a factor in `seen`, which differ only for a mode, and its letter."""
    kind, index = code & KIND, code & INDEX
    if kind == MODE:
        return 4 * index, 4 * index + 2, 1
    if kind == MAJORANA:
        return 2 * index, 2 * index, 1
    return 2 * index + 1, 2 * index + 1, (PAULI_Z if kind == QUBIT else kind) >> INDEX_BITS


def _anticommute(targets: Any, start: int, middle: int, stop: int, seen: Any) -> bool:
    """Whether the product before `middle` anticommutes with the one after it."""
    _mark(targets, start, middle, seen, True)
    left = right = crossings = 0
    for at in range(start, middle):
        left += targets[at] & KIND == MAJORANA
    for at in range(middle, stop):
        key, last, letter = _keys(targets[at])
        right += targets[at] & KIND == MAJORANA
        if key & 1:
            crossings += seen[key] != 0 and seen[key] != letter
        else:
            crossings += seen[key] + (seen[last] if last != key else 0)
    _mark(targets, start, middle, seen, False)
    return (left * right + crossings) & 1 == 1


def _check_instruction(
    gate: int, arity: int, targets: Any, start: int, stop: int, seen: Any
) -> tuple[Fault, int]:
    """The first fault in an instruction and where it is, or no fault and the number of gates that the instruction holds."""
    mask, products, control = int(KIND_MASKS[gate]), TAKES_PRODUCTS[gate], int(ROLES[gate]) == _CONTROL
    signed = products or int(TRAITS[gate]) & _SIGNED_SITES != 0
    group = product = start
    member = groups = 0
    for at in range(start, stop):
        code = targets[at]
        kind = code & KIND
        if not (mask >> (kind >> INDEX_BITS) & 1 or (control and kind == RECORD and member == 0)):
            return Fault.KIND, at
        if code & NEGATED and (kind == RECORD or not signed):
            return Fault.NEGATED, at
        if code & JOINED or at > product:
            if not products:
                return Fault.PRODUCT, at
            if kind != MAJORANA and not PAULI_X <= kind <= PAULI_Z:
                return Fault.FACTOR, at
            if code & JOINED:
                continue
            repeat = _mark(targets, product, at + 1, seen, True)
            _mark(targets, product, at + 1, seen, False)
            if repeat >= 0:
                return Fault.REPEATED, repeat
        if not products:
            for earlier in range(group, at):
                if targets[earlier] == code:
                    return Fault.REPEATED, at
        quantum = control and member == 1 and targets[group] & KIND != RECORD
        if quantum and _anticommute(targets, group, product, at + 1, seen):
            return Fault.ANTICOMMUTING, group
        product = at + 1
        member += 1
        if member == arity:
            group, member, groups = product, 0, groups + 1
    return (Fault.COUNT, groups * arity + member) if member else (Fault.NONE, groups)


def _census(columns: Any, earlier: int, seen: Any, loops: Any, totals: Any) -> tuple[Fault, int, int]:
    """Fill `totals`. Return the first fault, its instruction, and its target or figure."""
    gates, target_bounds, arg_bounds, targets, args = columns
    depth = recorded = 0  # `recorded` counts the measurements so far, on the first pass of each open loop.
    passes = 1.0
    for instruction in range(len(gates)):
        gate = gates[instruction]
        start, stop = target_bounds[instruction] & NOT_NEGATIVE, target_bounds[instruction + 1]
        role, traits = int(ROLES[gate]), int(TRAITS[gate])
        if role == _REPEAT:
            if depth == MAX_DEPTH:
                return Fault.DEPTH, instruction, 0
            loops[2 * depth], loops[2 * depth + 1] = int(args[arg_bounds[instruction]]), recorded
            passes *= args[arg_bounds[instruction]]
            depth += 1
            totals[_DEPTH] = max(totals[_DEPTH], depth)
            if passes > MAX_STEPS:
                totals[_STEPS] += passes
                return Fault.STEPS, instruction, 0
            continue
        if role == _END:
            depth -= 1
            passes /= loops[2 * depth]
            recorded += (loops[2 * depth] - 1) * (recorded - loops[2 * depth + 1])
            continue
        arity = int(ARITIES[gate])
        if traits & _GROUPED_BY_ARGUMENTS:
            arity = arg_bounds[instruction + 1] - arg_bounds[instruction] - (traits & _RECORDS != 0)
        fault, groups = _check_instruction(gate, arity, targets, start, stop, seen)
        if fault != Fault.NONE:
            return fault, instruction, groups
        modes = qubits = lookback = 0
        for at in range(start, stop):
            kind, index = targets[at] & KIND, targets[at] & INDEX
            if kind <= MAJORANA:
                modes = max(modes, (index >> (kind >> INDEX_BITS)) + 1)
            elif kind != RECORD:
                qubits = max(qubits, index + 1)
            elif index > recorded + earlier:
                return Fault.EARLY_RECORD, instruction, at
            else:
                lookback = max(lookback, index)
        totals[_MODES], totals[_QUBITS] = max(totals[_MODES], modes), max(totals[_QUBITS], qubits)
        totals[_LOOKBACK] = max(totals[_LOOKBACK], lookback)
        totals[_BORROWED] = max(totals[_BORROWED], lookback - recorded)
        if traits & _RECORDS:
            recorded += groups
        elif role == _DETECTOR:
            totals[_DETECTORS] += passes
        elif role == _OBSERVABLE:
            totals[_OBSERVABLES] = max(totals[_OBSERVABLES], args[arg_bounds[instruction]] + 1)
        totals[_STEPS] += passes * (max(groups, 1) if traits & _ACTS else 1)
        if totals[_STEPS] > MAX_STEPS:
            return Fault.STEPS, instruction, 0
    totals[_MEASUREMENTS] = recorded
    return Fault.NONE, 0, 0


_CENSUS = DualUse(_census, _check_instruction, _anticommute, _mark, _keys, threshold=50_000)
_PRODUCT_GATES = CodeSet(TAKES_PRODUCTS)


def take_census(columns: tuple[Any, ...], earlier: int) -> tuple[Totals, Fault, int, int]:
    """Count and check (gates, target bounds, argument bounds, targets, arguments), as lists or arrays.

    `earlier` measurements come before them. Returns the totals, and the first fault with its instruction and target.
    """
    totals: Any
    if _CENSUS.pays_to_compile(len(columns[0]) + len(columns[3])):
        dtypes = np.uint8, np.int64, np.int64, np.int32, np.float64
        arrays = tuple(np.asarray(column, dtype) for column, dtype in zip(columns, dtypes, strict=True))
        has_products = _PRODUCT_GATES.occurs_in(arrays[0])
        seen = np.zeros(4 * int((arrays[3] & INDEX).max(initial=0)) + 4 if has_products else 0, np.uint8)
        totals = np.zeros(len(Totals._fields))
        found = _CENSUS.compiled(arrays, earlier, seen, np.zeros(2 * MAX_DEPTH, np.int64), totals)
    else:
        lists = [column if isinstance(column, list) else column.tolist() for column in columns]
        totals = [0] * len(Totals._fields)
        found = _CENSUS.interpreted(lists, earlier, defaultdict(int), {}, totals)
    return Totals._make(map(int, totals)), Fault(found[0]), found[1], found[2]
