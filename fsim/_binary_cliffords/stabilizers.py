"""Check that a list of strings can stabilize a state."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from fsim._algebra.majorana_string import MajoranaString, extent_of
from fsim._base.arrays import Bools
from fsim._base.memory import require_memory
from fsim._kernels import gf2
from fsim._language.listing import mode_count
from fsim._language.printer import shorten
from fsim._program.layout import Layout
from fsim._program.program import string_bounds
from fsim._program.rows import program_of

_MOST_NAMED = 12


def _named(strings: Sequence[MajoranaString], indices: Sequence[int]) -> str:
    names = [f"{index} ({shorten(str(strings[index]), 50)})" for index in indices[:_MOST_NAMED]]
    if len(indices) > _MOST_NAMED:
        names.append(f"{len(indices) - _MOST_NAMED} more")
    return (
        f"Stabilizers {', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else f"Stabilizer {names[0]}"
    )


def read_stabilizers(
    stabilizers: Iterable[MajoranaString | str], num_modes: int | None, num_qubits: int | None
) -> tuple[list[MajoranaString], Layout]:
    """Hermitian strings, and the sites that hold them."""
    if isinstance(stabilizers, str):
        raise TypeError('Stabilizers come as a list of strings, such as ["g0*g3", "g1*g2"].')
    strings = [MajoranaString(string) for string in stabilizers]
    for index, string in enumerate(strings):
        if string.sign.imag:
            raise ValueError(f"{_named(strings, [index])} is not Hermitian: its sign must be 1 or -1.")
    modes, qubits = map(max, zip((0, 0), *(extent_of(string) for string in strings), strict=True))
    return strings, Layout(mode_count(num_modes, modes), mode_count(num_qubits, qubits, "num_qubits"))


def independent_stabilizers(
    strings: list[MajoranaString], layout: Layout
) -> tuple[list[MajoranaString], Bools]:
    """The strings that do not follow from earlier ones, and their rows as bits.

    Raises a ValueError that names the strings if some anticommute or contradict each other.
    """
    import scipy.sparse

    require_memory(
        4 * len(strings) * (layout.rows + len(strings)), f"Checking {len(strings):,} stabilizers of {layout}"
    )
    program = program_of(strings, layout)
    entries = np.ones(len(program.rows), np.int32), program.rows, string_bounds(program)
    matrix = scipy.sparse.csr_array(entries, shape=(len(strings), layout.rows))
    overlaps = (matrix @ matrix[:, layout.duals()].T).tocoo()
    odd = overlaps.data % 2 == 1
    if odd.any():
        pair = min(zip(overlaps.row[odd].tolist(), overlaps.col[odd].tolist(), strict=True))
        raise ValueError(f"{_named(strings, pair)} anticommute, so no state has both.")
    bits = matrix.astype(np.bool_).toarray()
    kept = np.ones(len(strings), np.bool_)
    for relation in gf2.null_space(bits.T):
        members = np.flatnonzero(relation).tolist()
        kept[members[-1]] = False
        if math.prod((strings[index] for index in members), start=MajoranaString()).sign != 1:
            cause = (
                "contradict each other: their product is -1"
                if len(members) > 1
                else "is -1, which no state has"
            )
            raise ValueError(f"{_named(strings, members)} {cause}.")
    return [strings[index] for index in np.flatnonzero(kept)], bits[kept]
