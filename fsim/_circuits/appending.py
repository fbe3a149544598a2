"""From the Python values that `Circuit.append` takes to one checked instruction."""

import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np

from fsim._algebra.majorana_string import MajoranaString, target_of
from fsim._base.arrays import Array, Indices
from fsim._base.memory import require_memory
from fsim._language.arguments import check_arguments, index_limit_error, parse_arguments
from fsim._language.census import Fault, take_census
from fsim._language.decoding import simplify
from fsim._language.gates import REPEAT, Gate, Takes
from fsim._language.hints import find_gate
from fsim._language.listing import ANY_RECORD, ListingBuilder, Source, make_listing
from fsim._language.parser import parse_targets
from fsim._language.printer import located
from fsim._language.targets import INDEX_LIMIT, JOINED, MAJORANA, MODE, PAULI_Z, QUBIT
from fsim._language.validation import require_steps_within_limit, validated

_KINDS = {"mode": MODE, "majorana": MAJORANA, "qubit": QUBIT}
_USUAL_KINDS = {Takes.MAJORANAS: MAJORANA, Takes.QUBITS: QUBIT}

Target = int | np.integer | str | MajoranaString
Targets = Target | Iterable[Target | Iterable[int]] | Array
Arguments = float | np.number | str | Iterable[float] | None


def _check_range(low: int, high: int) -> None:
    if low < 0:
        raise ValueError(f'an index cannot be negative, and got {low}. A record is written "rec[-1]"')
    if high >= INDEX_LIMIT:
        raise index_limit_error(high if high < 10**100 else "of over 100 digits")


def _array_codes(gate: Gate, array: Array, kind: int) -> Indices:
    if array.size == 0:
        return np.empty(0, np.int32)
    if array.dtype.kind not in "iu":
        raise ValueError(f"an array of targets holds integers, not {array.dtype}")
    if array.ndim > 2:
        raise ValueError(f"an array of targets has one or two dimensions, not {array.ndim}")
    _check_range(int(array.min()), int(array.max()))
    width = array.shape[1] if array.ndim == 2 else 1
    products = width > 1 and gate.takes is Takes.PRODUCTS
    if width > 1 and not products and gate.arity > 1 and width != gate.arity:
        raise ValueError(f"{gate.name} takes rows of {gate.arity} targets, not of {width}")
    require_memory(8 * array.size, f"appending {array.size:,} targets")
    codes = array.astype(np.int32, order="C")
    if products and kind == MODE:
        codes, kind = np.stack([2 * codes, 2 * codes + 1], axis=2).reshape(len(codes), -1), MAJORANA
        _check_range(0, int(codes.max()))
    if kind:
        codes |= PAULI_Z if products and kind == QUBIT else kind
    if products:
        codes[:, :-1] |= JOINED
    return codes.reshape(-1)


def _item_codes(gate: Gate, item: Any, kind: int) -> list[int]:
    if isinstance(item, int | np.integer) and not isinstance(item, bool):
        _check_range(int(item), int(item))
        return [int(item) | kind]
    if isinstance(item, str):
        return parse_targets(item).tolist()
    if isinstance(item, list | tuple | np.ndarray):
        return _array_codes(gate, np.array([item]), kind).tolist()
    if isinstance(item, MajoranaString):
        return target_of(item)
    raise ValueError(f'a target is an integer or a string such as "g0*g3", not {item!r}')


def target_codes(gate: Gate, targets: Any, kind_name: str | None = None) -> Indices | list[int]:
    """The codes of targets given as Python values. An error carries the cause alone."""
    if kind_name is not None and kind_name not in _KINDS:
        raise ValueError(f'kind is "mode", "majorana" or "qubit", not {kind_name!r}')
    kind = _USUAL_KINDS.get(gate.takes, MODE) if kind_name is None else _KINDS[kind_name]
    if isinstance(targets, range):
        _check_range(*sorted((targets[0], targets[-1])) if targets else (0, 0))
        targets = np.arange(targets.start, targets.stop, targets.step)
    if isinstance(targets, np.ndarray) and targets.dtype.kind not in "OU":
        return _array_codes(gate, targets, kind)
    if isinstance(targets, str):
        return parse_targets(targets)
    if type(targets) in (list, tuple) and all(
        type(item) is int and 0 <= item < INDEX_LIMIT for item in targets
    ):
        return [item | kind for item in targets]
    items = targets if isinstance(targets, Iterable) and not isinstance(targets, bytes) else [targets]
    return [code for item in items for code in _item_codes(gate, item, kind)]


def _arguments(gate: Gate, arg: Any) -> tuple[float, ...]:
    if arg is None or type(arg) is float:
        return check_arguments(gate, () if arg is None else (arg,))
    if isinstance(arg, str):
        return parse_arguments(gate, simplify(arg))
    if isinstance(arg, np.ndarray):
        arg = arg.tolist()
    values = list(arg) if isinstance(arg, Iterable) else [arg]
    for value in values:
        if not isinstance(value, numbers.Real):
            raise ValueError(f"an argument is a real number, not {value!r}")
    return check_arguments(gate, [float(value) for value in values])


def append_instruction(builder: ListingBuilder, name: str, targets: Any, arg: Any, kind: str | None) -> None:
    """Add one instruction to a builder, or raise and leave it as it was."""
    line = builder.size + 1
    try:
        gate = find_gate(name, targets=targets if isinstance(targets, str) else "")
        if gate is REPEAT:
            raise ValueError("a loop is appended as `circuit += body * count`")
        args = _arguments(gate, arg)
        codes = target_codes(gate, targets, kind)
    except (ValueError, OverflowError) as error:
        raise located(Source(), line, f"append({name!r}, ...)", error) from None
    totals, fault, _, _ = take_census(
        ([gate.code], [0, len(codes)], [0, len(args)], codes, list(args)), ANY_RECORD
    )
    if fault != Fault.NONE:
        validated(make_listing([(gate, codes, args)])._replace(lines=np.array([line])), ANY_RECORD)
    require_steps_within_limit(builder.totals, totals)
    builder.add_instruction(gate, codes, args, totals)
