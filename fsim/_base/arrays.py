"""Names for array types, and checks on the numbers that callers pass in."""

import ctypes
import itertools
import math
import numbers
import operator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Indices = NDArray[np.int32]
Integers = NDArray[np.int64]
Words = NDArray[np.int64]  # Packed bits.
Bytes = NDArray[np.uint8]
Bools = NDArray[np.bool_]
Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Structs = NDArray[Any]  # With named fields.
Struct = Any  # One element of those.
Array = NDArray[Any]


def whole_number(value: Any, name: str, minimum: int = 0) -> int:
    """Return `value` as an int, or explain why it cannot be the argument `name`."""
    try:
        number = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be an integer, not {value!r}.") from None
    if number < minimum:
        raise ValueError(f"{name} must be at least {minimum}, not {number}.")
    return number


def real_number(value: Any, name: str) -> float:
    """Return `value` as a float, or explain why it cannot be the argument `name`."""
    if not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number, not {value!r}.")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, not {value}.")
    return float(value)


def fock_state(occupations: Any) -> Integers:
    """Occupations, given as a sequence or as text such as "1100"."""
    digits = [ord(digit) - ord("0") for digit in occupations] if isinstance(occupations, str) else occupations
    bits = np.array(digits)
    if bits.ndim != 1 or not ((bits == 0) | (bits == 1)).all():
        raise ValueError("A Fock state is a sequence of occupations, each 0 or 1.")
    return bits.astype(np.int64)


def probability(value: Any, name: str) -> float:
    """Return `value` as a float, or explain why it cannot be the probability `name`."""
    if not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}.")
    if not 0 <= float(value) <= 1:
        raise ValueError(f"{name} is a probability, and {value} is outside [0, 1].")
    return float(value)


def checked_seed(seed: int | None) -> int | None:
    """Return a seed that numpy accepts."""
    return None if seed is None else whole_number(seed, "seed")


def ranges(starts: Integers, stops: Integers) -> Integers:
    """Concatenate arange(start, stop) over all the given ranges."""
    lengths = stops - starts
    ends = np.cumsum(lengths)
    return np.arange(ends[-1] if len(ends) else 0) + np.repeat(stops - ends, lengths)


def bounds_of(lengths: Any) -> Integers:
    """The n + 1 offsets that cut a pool into n pieces of the given lengths."""
    if isinstance(lengths, list) and len(lengths) < 32:  # Too few to repay a call of cumsum.
        return np.array(list(itertools.accumulate(lengths, initial=0)), np.int64)
    bounds = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=bounds[1:])
    return bounds


def aligned_zeros(count: int) -> Words:
    """Zeroed words that start on a cache line."""
    return aligned_part(np.zeros(count + 8, np.int64))


def aligned_part(block: Words) -> Words:
    """All but eight of some words, from the start of a cache line."""
    first = ctypes.c_char.from_buffer(block)  # type: ignore[arg-type, unused-ignore]
    skip = -ctypes.addressof(first) % 64 // 8  # `block.ctypes` is much slower.
    return block[skip : len(block) - 8 + skip]


class CodeSet:
    """A set of codes below 256, such as gates or ops. It searches an array at a fraction of numpy's fixed cost."""

    def __init__(self, is_member: Bools) -> None:
        self._table = is_member.tobytes().ljust(256, b"\0")

    def first_in(self, codes: Array) -> int:
        """Where the first member stands among these codes, or -1."""
        return np.asarray(codes, np.uint8).tobytes().translate(self._table).find(1)

    def occurs_in(self, codes: Array) -> bool:
        return 1 in np.asarray(codes, np.uint8).tobytes().translate(self._table)


class Column:
    """An array that only grows at its end, so that a view of it stays true for good."""

    def __init__(self, values: Array) -> None:
        self._store = values
        self.size = len(values)

    def view(self) -> Array:
        return self._store[: self.size]

    def reserve(self, extra: int) -> Array:
        """Return the store, with room for `extra` more items after `size`."""
        if self.size + extra > len(self._store):
            store = np.empty(max(self.size + extra, 2 * self.size), self._store.dtype)
            store[: self.size] = self.view()
            self._store = store
        return self._store

    def append(self, value: Any) -> None:
        """Add one item, for which room has been reserved."""
        self._store[self.size] = value
        self.size += 1

    def extend(self, values: Any) -> None:
        self.reserve(len(values))[self.size : self.size + len(values)] = values
        self.size += len(values)
