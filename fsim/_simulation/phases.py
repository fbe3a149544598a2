"""The phases that wait on a simulator's modes, and what they do to the answers of a stabilizer state.

The true state is D|s>, where D = exp(i Σ phase[p] n_p) and |s> is the engine's state.
"""

import math

import numpy as np
import scipy.sparse

from fsim._algebra.majorana_string import MajoranaString, paulis_of, string_from
from fsim._base.arrays import Bools, Complexes, Floats, Integers
from fsim._base.errors import LimitError
from fsim._base.memory import require_memory
from fsim._base.turns import snap_turns, to_radians
from fsim._engines.state import CliffordState, State
from fsim._kernels import gf2
from fsim._lowering.carrying import DEFINITE, UNKNOWN, Pending
from fsim._lowering.pending import EARLIER
from fsim._program.interpreter import held_phases
from fsim._program.layout import FIRST_MAJORANA_ROW
from fsim._program.ops import Op, make_ops
from fsim._program.program import program_of_pairs
from fsim._program.rows import program_of

Phases = dict[int, int]  # The turn on each mode that has one.

_MAX_ENTWINED = 20


def pending_table(phases: Phases, state: State, modes: Integers) -> Pending:
    """What the lowering needs to know about these ascending modes. Entries for others are never touched."""
    size = int(modes.max(initial=-1)) + 1
    table = Pending(np.zeros(size, np.int64), np.zeros(size, np.uint8), np.zeros(size, np.int64))
    held = modes < state.layout.modes
    definite = ~held  # Modes beyond the state are empty.
    definite[held] = state.parities(modes[held]) != 0
    table.flags[modes[definite]] = DEFINITE
    if phases:
        table.turns[modes[~definite]] = [phases.get(mode, 0) for mode in modes[~definite].tolist()]
        table.origins[modes] = EARLIER
    return table


def turns_after(table: Pending, state: State, held: Integers, modes: Integers) -> Integers:
    """The phases on these modes once the engine has run, with the signs that its shot gave them."""
    unknown = modes[table.flags[modes] & UNKNOWN > 0]
    table.turns[unknown] = snap_turns(held_phases(state.labels, held, unknown))
    return table.turns[modes]


def in_effect(phases: Phases, state: State) -> tuple[Integers, Floats]:
    """The modes and angles of the phases that are more than global."""
    modes, turns = np.array(list(phases), np.int64), np.array(list(phases.values()), np.int64)
    live = state.parities(modes) == 0 if phases else np.zeros(0, np.bool_)
    return modes[live], to_radians(turns[live])


def parity_string(modes: Integers) -> MajoranaString:
    return string_from(0, [2 * mode + side for mode in modes.tolist() for side in (0, 1)])


def split_modes(string: MajoranaString, phases: Phases) -> Integers:
    """The modes with a phase of which a string has just one Majorana. Other phases leave the string as it is."""
    held = set(string.majoranas) if phases else set()
    return np.array(sorted(j >> 1 for j in held if j ^ 1 not in held and j >> 1 in phases), np.int64)


def _expectation(state: State, string: MajoranaString) -> complex:
    hermitian = string_from(0, string.majoranas, paulis_of(string))
    return string.sign * state.expectations(program_of([hermitian], state.layout))[0]


def _sum_over_products(relations: Bools, signs: Floats, start: Bools, factors: Complexes) -> complex:
    """Sum over the products of some determined parities, each of which toggles the modes that it holds."""
    if len(relations) > _MAX_ENTWINED:
        raise LimitError(
            f"This expectation is a sum of 2^{len(relations)} terms, from phases on modes that are "
            f"entangled with each other, and the limit is 2^{_MAX_ENTWINED}."
        )
    require_memory(20 * len(start) << len(relations), "This expectation")
    patterns, weights = start[None], np.ones(1)
    for relation, sign in zip(relations, signs, strict=True):
        patterns, weights = (
            np.concatenate([patterns, patterns ^ relation]),
            np.concatenate([weights, weights * sign]),
        )
    return complex(weights @ np.where(patterns, factors[1], factors[0]).prod(axis=1))


def expectation(phases: Phases, state: State, string: MajoranaString) -> complex:
    """<s| D† P D |s>.

    D† P D is P times cos(t) - i sin(t) Z for each mode with a phase t of which P holds one Majorana. The
    terms that do not vanish form a coset of the products of those parities Z that are determined.
    """
    split = split_modes(string, phases)
    if not len(split):
        return _expectation(state, string)
    assert isinstance(state, CliffordState)
    angles = to_radians(np.array([phases[mode] for mode in split.tolist()]))
    factors = np.array([np.cos(angles), -1j * np.sin(angles)])
    strings = [*map(parity_string, split[:, None]), string]
    syndromes = state.syndromes(program_of(strings, state.layout))
    solutions = gf2.null_space(gf2.unpack(syndromes, 64 * syndromes.shape[1]).T)
    if not len(solutions) or not solutions[-1, -1]:
        return 0
    relations, start = solutions[:-1, :-1], solutions[-1, :-1]
    signs = state.expectations(program_of([parity_string(split[row]) for row in relations], state.layout))
    links = scipy.sparse.csr_array(relations, dtype=np.int32)
    count, groups = scipy.sparse.csgraph.connected_components(links.T @ links)
    sums = []
    for group in range(count):
        modes = groups == group
        own = relations[:, modes].any(axis=1)
        sums.append(_sum_over_products(relations[own][:, modes], signs[own], start[modes], factors[:, modes]))
    return _expectation(state, string * parity_string(split[start])) * math.prod(sums)


def rotate_covariance(matrix: Floats, modes: Integers, angles: Floats) -> None:
    """Turn the covariance matrix of |s> into that of D|s>."""
    cos, sin = np.cos(angles)[:, None], np.sin(angles)[:, None]
    for view in (matrix, matrix.T):
        even, odd = view[2 * modes], view[2 * modes + 1]
        view[2 * modes], view[2 * modes + 1] = cos * even - sin * odd, cos * odd + sin * even


def finished_vector(vector: Complexes, modes: Integers, angles: Floats) -> Complexes:
    """Apply phases and normalise, making the first amplitude that is not zero real and positive."""
    for mode, angle in zip(modes.tolist(), angles.tolist(), strict=True):
        vector.reshape(1 << mode, 2, -1)[:, 1] *= np.exp(1j * angle)
    vector /= np.linalg.norm(vector)
    first = vector[np.argmax(np.abs(vector) > 1e-9)]
    return vector * (abs(first) / first) + 0.0


def apply_phases(phases: Phases, before: State, state: State) -> None:
    """Run the phases that waited on `before` as rotations, on the engine that has taken over from it."""
    modes, angles = in_effect(phases, before)
    rows, each = FIRST_MAJORANA_ROW + 2 * modes, np.arange(len(modes))
    ops = make_ops(Op.ROTATION, len(modes), start=each, stop=each + 1, angle=-angles / 2)
    state.run_noiselessly(program_of_pairs(rows, rows + 1, state.layout)._replace(ops=ops))
