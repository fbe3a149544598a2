"""The stabilizers of a stabilizer state on which phases wait, if those cancel or add up to a Clifford on it.

The phases D = exp(i Σ t_p n_p) turn a stabilizer g into D g D† = g exp(i Σ t_p Z_p). Here Z_p is the parity of
mode p, and the sum is over the modes of which g has just one Majorana. The state is still a stabilizer state just
when each such exponential acts on it as a product of parities, times a power of i.

For example, `BRAID g1 g2` leaves Z_0 = Z_1. So with t_0 = -t_1 the exponential is 1, and with t_0 = t_1 = pi/4 it
is i Z_0.
"""

import operator
from collections import defaultdict
from functools import reduce

import numpy as np

from fsim._algebra.majorana_string import MajoranaString, string_from
from fsim._base.arrays import Integers
from fsim._base.bit_sets import Echelon, bit_set, bits_of
from fsim._base.errors import NotSimulableError
from fsim._base.turns import QUARTER, TOLERANCE, to_radians
from fsim._engines.state import CliffordState
from fsim._kernels import gf2
from fsim._language.angles import format_angle
from fsim._program.layout import FIRST_MAJORANA_ROW, SPARE, Layout
from fsim._program.program import program_of_pairs
from fsim._program.rows import program_of, to_rows
from fsim._simulation.phases import Phases, parity_string, split_modes

# Turns by the free modes whose parities they multiply: {(0, 2): t} stands for t Z_0 Z_2.
Exponent = dict[tuple[int, ...], int]


def _multiple(turn: int, unit: int) -> int | None:
    """k, if a turn is k units."""
    k = (turn + unit // 2) // unit
    return k if abs(turn - k * unit) <= TOLERANCE else None


def _exponent(modes: Integers, phases: Phases, state: CliffordState) -> Exponent:
    """Σ t_p Z_p on the state, where each parity is a sign times a product of those of some free modes."""
    rows = FIRST_MAJORANA_ROW + 2 * modes
    syndromes = state.syndromes(program_of_pairs(rows, rows + 1, state.layout))
    relations = [modes[row] for row in gf2.null_space(gf2.unpack(syndromes, 64 * syndromes.shape[1]).T)]
    signs = state.expectations(program_of([*map(parity_string, relations)], state.layout))
    # A relation ties its last mode to earlier ones, which are free.
    tied = {
        int(row[-1]): (tuple(row[:-1].tolist()), int(sign))
        for row, sign in zip(relations, signs, strict=True)
    }
    exponent: Exponent = defaultdict(int)
    for mode in modes.tolist():
        free, sign = tied.get(mode, ((mode,), 1))
        exponent[free] += sign * phases[mode]
    return exponent


def _as_string(exponent: Exponent) -> MajoranaString | None:
    """exp(i exponent) as a string, if it is one.

    Put Z = 1 - 2n for each free mode. A product of k occupations then has the coefficient (-2)^k s, where s is
    the sum of the terms that hold all those modes. It must be a multiple of pi for k = 1, and of 2 pi beyond.
    """
    holding = defaultdict(set)  # The terms that hold each free mode.
    for term in exponent:
        for mode in term:
            holding[mode].add(term)
    power = _multiple(sum(exponent.values()), QUARTER)
    quarters = {
        mode: _multiple(sum(map(exponent.__getitem__, terms)), QUARTER) for mode, terms in holding.items()
    }
    if power is None or None in quarters.values():
        return None
    # The sets of terms that k modes share. A set that fewer modes share too has met a stricter test.
    groups = set(map(frozenset, holding.values()))
    seen, unit = groups.copy(), QUARTER
    while groups and unit > TOLERANCE:
        # A group whose every term is a multiple of the unit passes this test and all later ones.
        groups = {group for group in groups if any(_multiple(exponent[term], unit) is None for term in group)}
        groups = {group & holding[mode] for group in groups for mode in set().union(*group)} - seen
        if any(_multiple(sum(map(exponent.__getitem__, group)), unit) is None for group in groups):
            return None
        seen, unit = seen | groups, unit // 2
    odd = sorted(mode for mode, k in quarters.items() if k and k % 2)
    return string_from(power) * parity_string(np.array(odd, np.int64))


def _canonical(strings: list[MajoranaString], layout: Layout) -> list[MajoranaString]:
    """The same group in reduced echelon form, as the engines list it: a string's pivot is its first row."""
    span = Echelon()
    for index, string in enumerate(strings):
        rows = to_rows(string, layout.first_qubit_row)[1]
        span.add(bit_set(layout.rows - row for row in rows if row != SPARE), 1 << index)
    return [
        reduce(operator.mul, (strings[index] for index in bits_of(members)))
        for _, members in reversed(span.reduced().values())
    ]


def phased_stabilizers(
    strings: list[MajoranaString], phases: Phases, state: CliffordState
) -> list[MajoranaString]:
    """From the stabilizers of the engine's state. Raises NotSimulableError if the phases leave no such list."""
    turned = []
    for string in strings:
        modes = split_modes(string, phases)
        factor = _as_string(_exponent(modes, phases, state)) if len(modes) else string_from(0)
        if factor is None:
            mode = int(modes[0])
            phase = f"PHASE({format_angle(float(to_radians(np.array(phases[mode]))))}) on mode {mode}"
            raise NotSimulableError(f"{phase} is not Clifford, so the state has no list of stabilizers.")
        turned.append(string * factor)
    return strings if turned == strings else _canonical(turned, state.layout)
