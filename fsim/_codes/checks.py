"""Read a code's checks and gauge strings, and make sure that the checks can all be +1 together."""

import math
import numbers
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from fsim._algebra.majorana_string import MajoranaString, string_from
from fsim._base.arrays import whole_number
from fsim._base.bit_sets import Echelon, bit_set, bits_of
from fsim._base.errors import LimitError
from fsim._base.memory import require_memory
from fsim._language.printer import shorten
from fsim._language.targets import INDEX_LIMIT

_MOST_NAMED = 6


class Check(NamedTuple):
    string: MajoranaString
    has_sign: bool  # A list of indices has none, and takes whichever the other checks imply.
    name: str  # Such as "check 3" or "line 4".

    def __str__(self) -> str:
        return f"{self.name} ({shorten(str(self.string))})"


def _string_of_indices(indices: Any, kind: str) -> MajoranaString:
    if isinstance(indices, numbers.Number | bytes) or not isinstance(indices, Iterable):
        raise TypeError(f'a {kind} is text such as "g0*g1*g2*g3" or a list of indices, not {indices!r}.')
    majoranas = sorted(whole_number(index, "an index") for index in indices)
    for index, following in pairwise(majoranas):
        if index == following:
            advice = " For rows of 0s and 1s, use Code.from_check_matrix."
            raise ValueError(f"g{index} is repeated.{advice * (majoranas[-1] <= 1 and kind == 'check')}")
    return string_from(0, majoranas)


def _read(given: Any, name: str, kind: str) -> Check:
    has_sign = isinstance(given, str | MajoranaString)
    try:
        string = MajoranaString(given) if has_sign else _string_of_indices(given, kind)
    except (TypeError, ValueError) as error:
        error.args = (f"In {name}: {error}",)
        raise
    check = Check(string, has_sign, name)
    if string.paulis:
        raise ValueError(f"A code's {kind}s are products of Majoranas alone, and {check} acts on a qubit.")
    return check


def read_gauge(given: Any, name: str) -> Check:
    """A gauge string may be odd. Its sign means nothing, and is dropped."""
    if isinstance(given, Check):
        return given
    return Check(string_from(0, _read(given, name, "gauge string").string.majoranas), False, name)


def read_check(given: Any, name: str) -> Check:
    if isinstance(given, Check):
        return given
    check = _read(given, name, "check")
    string = check.string
    if string.sign not in (1, -1):
        raise ValueError(f"A check's sign is 1 or -1, and {check} is not Hermitian.")
    if string.weight % 2:
        raise ValueError(f"A check conserves fermion parity, and {check} has an odd number of Majoranas.")
    return check


def rows_of_matrix(matrix: Any) -> tuple[list[list[int]], int]:
    """The columns that each row of a dense or sparse matrix holds, and the number of columns."""
    from scipy import sparse

    matrix = matrix if sparse.issparse(matrix) else np.asarray(matrix)
    if matrix.ndim != 2 or matrix.dtype.kind not in "biuf":
        raise ValueError(
            f"A check matrix has two dimensions and holds 0s and 1s, and got {matrix.dtype} of shape {matrix.shape}."
        )
    rows = sparse.csr_array(matrix.astype(np.float64) if matrix.dtype == np.float16 else matrix, copy=True)
    rows.sum_duplicates()
    rows.eliminate_zeros()
    for at in np.flatnonzero(rows.data != 1)[:1]:
        row = np.searchsorted(rows.indptr, at, side="right") - 1
        raise ValueError(
            f"A check matrix holds 0s and 1s, and has {rows.data[at]} in row {row}, column {rows.indices[at]}."
        )
    return [rows.indices[a:b].tolist() for a, b in pairwise(rows.indptr.tolist())], rows.shape[1]


def majorana_count(checks: Sequence[Check], given: int | None) -> int:
    needed = max((check.string.majoranas[-1] + 1 for check in checks if check.string.weight), default=0)
    count = needed if given is None else whole_number(given, "num_majoranas")
    for check in checks:
        if check.string.weight and check.string.majoranas[-1] >= count:
            raise ValueError(f"There are {count} Majoranas, and {check} has g{check.string.majoranas[-1]}.")
    if count > INDEX_LIMIT:
        raise LimitError(f"The code has {count:,} Majoranas, and the limit is 2^26.")
    require_memory((count + len(checks)) ** 2 / 2, f"A code on {count:,} Majoranas")
    return count


def require_commuting(checks: Sequence[Check], gauge: Sequence[Check] = ()) -> None:
    """A string anticommutes with a check if they share an odd number of Majoranas."""
    holders: dict[int, int] = defaultdict(int)  # The set of earlier checks that hold each Majorana.
    for index, check in enumerate([*checks, *gauge]):
        clashes, is_check = 0, index < len(checks)
        for majorana in check.string.majoranas:
            clashes ^= holders[majorana]
            holders[majorana] |= is_check << index
        if clashes:
            other = checks[bits_of(clashes)[0]]
            shared = sorted(set(check.string.majoranas).intersection(other.string.majoranas))
            rule = "Checks must commute" if is_check else "A gauge string must commute with every check"
            raise ValueError(
                f"{rule}, and {other} anticommutes with {check}: they share an odd number of "
                f"Majoranas ({shorten(' '.join(f'g{each}' for each in shared))})."
            )


def _contradiction(checks: Sequence[Check]) -> ValueError:
    if len(checks) == 1:
        return ValueError(f"No state satisfies {checks[0]}.")
    names = [str(check) for check in checks]
    if len(names) > _MOST_NAMED:
        names[_MOST_NAMED - 1 : -1] = [f"{len(names) - _MOST_NAMED:,} more"]
    return ValueError(
        f"The checks contradict each other: the product of {', '.join(names[:-1])} and {names[-1]} is -1, so "
        "they cannot all be +1. Change the sign of one, or give lists of indices, whose signs are chosen to agree."
    )


def consistent_strings(checks: Sequence[Check]) -> list[MajoranaString]:
    """The checks with signs that agree. Those that have a sign come first, so that the others can follow."""
    strings, echelon = [check.string for check in checks], Echelon()
    for index in sorted(range(len(checks)), key=lambda each: not checks[each].has_sign):
        relation = echelon.add(bit_set(strings[index].majoranas), 1 << index)
        if relation is None:
            continue
        factors = bits_of(relation)
        if math.prod((strings[each] for each in factors), start=string_from(0)).sign == -1:
            if checks[index].has_sign:
                raise _contradiction([checks[each] for each in factors])
            strings[index] = -strings[index]
    return strings
