"""Overlaps of two pairing states, in linear time.

The pairs of the two matchings together form loops. The product of the Majoranas on a loop is a stabilizer of both
states, and those products generate all that they share. So the loops give the size of an overlap.

Its phase matters only if that size is within the range of a float, and the two matchings then differ in a few
thousand pairs at most. Projecting every other mode on a basis state leaves two small states with the same overlap.
"""

import numpy as np

from fsim._algebra.terms import LETTER, LETTER_BITS, Terms, factor
from fsim._base.arrays import Bools, Bytes, Indices, Integers
from fsim._engines.pairing_state import PairingState
from fsim._engines.stabilizer_state import StabilizerState
from fsim._kernels.compiling import kernel
from fsim._program.layout import FIRST_MAJORANA_ROW, SPARE, Layout
from fsim._program.ops import Op
from fsim._program.program import program_of_strings
from fsim._simulation.graph_states import Graph, graph_of, overlap_of

_MOST_HALVINGS = 2 * (1074 + 1024)  # No float times 2^(-s/2) is other than 0 for a greater s.
_HIDDEN = SPARE + 1


@kernel
def _count_loops(first: Indices, second: Indices, seen: Bools) -> tuple[int, int]:
    """The number of loops on the rows that are not yet seen, and of those whose two signs differ.

    An entry of a matching is twice the row's partner, plus the sign of their pair.
    """
    loops = clashes = 0
    for start in range(len(seen)):
        row, signs = start, 0
        while row < len(seen) and not seen[row]:
            seen[row], other = True, first[row] >> 1
            if other >= len(seen) or seen[other]:
                break
            seen[other], signs, row = True, signs ^ first[row] ^ second[other], second[other] >> 1
            if row == start:  # Moving one Majorana round the loop costs a sign.
                loops, clashes = loops + 1, clashes + (~signs & 1)
    return loops, clashes


def _loops(first: Indices, second: Indices, modes: int) -> tuple[int, int]:
    seen = np.zeros(Layout(modes).rows, np.bool_)
    seen[_HIDDEN] = True
    return _count_loops(first, second, seen)


def log_fidelity(a: PairingState, b: PairingState, modes: int) -> float:
    """log2 tr(ρ σ), for the states of the first modes."""
    loops, clashes = _loops(a.matching_by_row(), b.matching_by_row(), modes)
    return -np.inf if clashes else float(loops - modes)


def _on_first(matching: Indices, modes: int) -> PairingState:
    """The state of the first modes, which must be pure. Each of its rows is in the slot of that number."""
    rows = Layout(modes).rows
    partners, signs = matching[:rows] >> 1, matching[:rows] & 1
    loose = np.flatnonzero(partners >= rows)  # The hidden row and one other, whose pair then says nothing.
    partners[loose], signs[loose] = loose[::-1], np.arange(len(loose))
    return PairingState.of_partners(partners, signs)


def _project(state: PairingState, modes: Integers, bits: Bytes) -> Bytes:
    """Measure modes in turn, and take these bits where the outcome is random. Return where it was another."""
    rows, record = FIRST_MAJORANA_ROW + 2 * modes[:, None] + np.arange(2), np.zeros(len(modes), np.uint8)
    bounds = np.arange(0, rows.size + 1, 2)
    state.run_noiselessly(
        program_of_strings(bounds, 3 + 2 * bits, rows.ravel(), state.layout, Op.MEASURE), record
    )
    return record


def first_bits(state: PairingState, modes: int) -> Bytes:
    """The first basis state of the first modes whose amplitude is not zero."""
    return _project(state.copy(), np.arange(modes), np.zeros(modes, np.uint8))


def _graph(matching: Indices, kept: Bools) -> Graph:
    """Of some modes whose rows are paired among themselves and with those of the hidden mode."""
    rows = np.flatnonzero(np.append(True, kept).repeat(2))
    state = PairingState.of_partners(rows.searchsorted(matching[rows] >> 1), matching[rows] & 1)
    return graph_of(StabilizerState.taking_over(state, state.layout, "this overlap"), state.layout)


def overlap(a: PairingState, terms: Terms, b: PairingState, modes: int) -> complex:
    """<a|terms|b> for the pure states of the first modes, and terms of Majoranas on those."""
    states = [_on_first(state.matching_by_row(), modes) for state in (a, b)]
    first, second = (state.matching.partner for state in states)
    loops, clashes = _loops(first, second, modes)
    if modes - loops > _MOST_HALVINGS or clashes > 2 * terms.lengths().max(initial=0) + 1:
        return 0j  # Each Majorana of a term can mend the sign of one loop.
    bra_bits, ket_bits = (first_bits(state, modes) for state in states)
    # Keep the modes of each pair that differs or that a term touches, and those where the first basis states differ.
    sites = terms.factors >> LETTER_BITS
    touched = np.append(True, np.bincount(sites, minlength=modes) > 0).repeat(2) | (first != second)
    touched[first[touched] >> 1] = True
    kept = touched[FIRST_MAJORANA_ROW:].reshape(-1, 2).any(axis=1) | (bra_bits != ket_bits)
    for state in states:
        _project(state, np.flatnonzero(~kept), bra_bits[~kept])
    # The creation operators of the kept modes have to pass those of the others.
    swaps = np.cumsum(bra_bits & ~kept)[bra_bits != ket_bits].sum()
    renumbered = factor((np.cumsum(kept) - 1)[sites], terms.factors & LETTER).astype(np.int32)
    bra, ket = (_graph(state.matching.partner, kept) for state in states)
    value = overlap_of(bra, terms._replace(factors=renumbered), ket, len(bra.powers))
    return 0.0 - value if swaps % 2 else value
