"""A fermionic Clifford from the arrays that a user gives, which are checked first."""

from collections.abc import Sequence

import numpy as np

from fsim._base.arrays import Array, Integers
from fsim._base.turns import FULL_TURN, QUARTER
from fsim._language.angles import to_turns
from fsim._language.listing import mode_count
from fsim._lowering.wiring import Wiring, from_wires, on_fock_state

Numbers = Sequence[int] | Sequence[float] | Array


def _vector(values: Numbers, name: str, kinds: str, entries: str, length: int | None = None) -> Array:
    try:
        array = np.asarray(values)
    except ValueError:  # Rows of unequal lengths.
        array = np.array(None)
    if array.ndim != 1 or (array.size and array.dtype.kind not in kinds):
        raise TypeError(f"{name} must be a flat list or array of {entries}.")
    if length is not None and len(array) != length:
        raise ValueError(f"{name} has {len(array):,} entries, and this permutation needs {length:,}.")
    return array


def _require_each(good: Array, values: Array, name: str, rule: str) -> None:
    if not good.all():
        index = int(np.argmin(good))
        raise ValueError(f"{name}[{index}] is {values[index]}, and {rule}.")


def _permutation(values: Numbers, name: str) -> Integers:
    array = _vector(values, name, "iu", "integers")
    rule = f"a permutation of this length holds each of 0 to {len(array) - 1} once"
    _require_each((array >= 0) & (array < len(array)), array, name, rule)
    array = array.astype(np.int64)
    if len(repeated := np.flatnonzero(np.bincount(array) > 1)):
        first, second = np.flatnonzero(array == repeated[0])[:2]
        raise ValueError(f"{name}[{first}] and {name}[{second}] are both {repeated[0]}, and {rule}.")
    return array


def _inverse(positions: Integers) -> Integers:
    wires = np.empty(mode_count(len(positions)), np.int64)
    wires[positions] = np.arange(len(positions))
    return wires


def of_modes(p: Numbers) -> Wiring:
    wires = _inverse(_permutation(p, "p"))
    return from_wires(np.zeros(len(wires), np.int64), np.zeros(0, np.int64), wires)


def of_majoranas(permutation: Numbers, signs: Numbers | None, phases: Numbers | None) -> Wiring:
    images = _permutation(permutation, "permutation")
    if len(images) % 2:
        raise ValueError(f"Each mode has two Majoranas, so permutation cannot have {len(images)} entries.")
    positions, crossed = np.divmod(images[::2], 2)
    if len(split := np.flatnonzero(images[1::2] >> 1 != positions)):
        j = 2 * int(split[0])
        raise ValueError(
            f"permutation takes g{j} and g{j + 1}, which are one mode, to g{images[j]} and g{images[j + 1]}, which "
            "are not. That is no fermionic Clifford. For braids, use MajoranaTableau.from_images."
        )
    negated = np.zeros(len(images), np.bool_)
    if signs is not None:
        given = _vector(signs, "signs", "iuf", "the numbers 1 and -1", len(images))
        _require_each(np.abs(given) == 1, given, "signs", "a sign is 1 or -1")
        negated = given < 0
    # S takes a† = (g - i g')/2 to a power of i times a† or, if the mode is flipped, times a.
    flipped = negated[::2] ^ negated[1::2] ^ crossed
    turns = QUARTER * (2 * negated[::2] + crossed * (1 - 2 * flipped))
    if phases is not None:
        given = _vector(phases, "phases", "iuf", "real angles", len(positions))
        _require_each(np.isfinite(given), given, "phases", "an angle must be finite")
        turns += (1 - 2 * flipped) * to_turns(given.astype(np.float64))[positions]
    turns += 2 * QUARTER * (flipped ^ flipped.sum() % 2)  # The flips of the other modes each negate it.
    wiring = from_wires(turns % FULL_TURN, np.flatnonzero(flipped), _inverse(positions))
    wiring.phase[0] = -on_fock_state(wiring, np.zeros(0, np.int64))[1] % FULL_TURN
    return wiring
