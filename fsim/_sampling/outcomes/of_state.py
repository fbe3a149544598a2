"""The law of some commuting strings in a state, and shots of them. The state is never changed."""

from typing import cast

import numpy as np

from fsim._base.arrays import Bools, bounds_of
from fsim._engines.gaussian_state import GaussianState
from fsim._engines.near_clifford.state import NearCliffordState
from fsim._engines.pairing_state import PairingState
from fsim._engines.stabilizer_state import StabilizerState
from fsim._engines.state import State
from fsim._kernels.random import Key, new_stream
from fsim._program.interpreter import DRAW_AT_RANDOM, DRAW_LIKELIER, new_shot, seed_stream
from fsim._program.layout import FIRST_MAJORANA_ROW, Layout
from fsim._program.ops import FINISHED, Op
from fsim._program.program import Program, program_of_strings, string_bounds, string_count, string_powers
from fsim._program.work import Work
from fsim._sampling.driver import Driver, new_output
from fsim._sampling.outcomes.clifford import CliffordRuns, of_tableau
from fsim._sampling.outcomes.gaussian import GaussianPairs
from fsim._sampling.outcomes.law import Law
from fsim._sampling.outcomes.near_clifford import NearCliffordStrings
from fsim._sampling.outcomes.state_plan import StatePlan

# What it takes to copy a state and call its engine, and to set a bulk method up.
_COPY_NANOSECONDS, _SETUP_NANOSECONDS = 1.5e4, 2e5
_FEW_ROWS = 256


def _over_vacuum(state: PairingState, measuring: Program) -> tuple[Layout, Program]:
    """The same measurements on the vacuum, with one mode for each of the state's pairs that they touch."""
    labels, partner, bounds = state.labels[measuring.rows], state.matching.partner, string_bounds(measuring)
    slots = labels >> 1
    is_second = partner[slots] >> 1 < slots
    pairs, modes = np.unique(np.where(is_second, partner[slots] >> 1, slots), return_inverse=True)
    negated = (labels ^ np.where(is_second, 0, partner[slots])) & 1
    powers = string_powers(measuring) + 2 * np.diff(bounds_of(negated)[bounds])
    layout = Layout(len(pairs))
    return layout, program_of_strings(
        bounds, powers, FIRST_MAJORANA_ROW + 2 * modes + is_second, layout, Op.MEASURE
    )


def _of_matching(state: PairingState, strings: Program) -> Law:
    layout, measuring = _over_vacuum(state, strings)
    if np.diff(string_bounds(strings)).max() > 2:  # Then the state may stop being a matching.
        trial = new_shot(new_stream(), DRAW_LIKELIER, np.empty(string_count(strings), np.uint8))
        if PairingState(layout).run_briefly(measuring, trial) != FINISHED:
            return of_tableau(StabilizerState(layout), measuring)
    return CliffordRuns(StatePlan(PairingState, layout, measuring))


def law_of(state: State, measuring: Program) -> Law:
    """For a program that measures at least one string. In a Gaussian state each must be of two rows."""
    if isinstance(state, PairingState):
        return _of_matching(state, measuring)
    if isinstance(state, StabilizerState):
        return of_tableau(state, measuring)
    if isinstance(state, GaussianState):
        return GaussianPairs(state, measuring)
    if isinstance(state, NearCliffordState):
        return NearCliffordStrings(state, measuring)
    raise TypeError(f"The {state.name} engine has no law of outcomes.")


def _copies_are_cheaper(state: State, measuring: Program, shots: int) -> bool:
    if isinstance(state, NearCliffordState):
        return shots == 1 and state.is_small
    if (
        shots == 1 and len(state.labels) + len(measuring.rows) <= _FEW_ROWS
    ):  # An estimate would add to the time.
        return True
    work = Work(1, 0, len(measuring.rows), string_count(measuring), 0, 0)
    each = _COPY_NANOSECONDS + state.bytes_for(state.layout) / 8 + state.nanoseconds(state.layout, work)
    return shots * each < _SETUP_NANOSECONDS


def shots_of(state: State, measuring: Program, shots: int, key: Key, number: int) -> Bools:
    """The shots of the call with this number from 0. A few of a small state are measured on copies, with no set-up."""
    columns, stream = string_count(measuring), np.empty(4, np.int64)  # One shot draws no slabs.
    seed_stream(stream, key, -1 - number)  # Blocks are numbered from 0, so these streams are no block's.
    if shots and columns and _copies_are_cheaper(state, measuring, shots):
        record = np.empty(shots * columns, np.uint8)
        shot = new_shot(stream, DRAW_AT_RANDOM, record)
        # The pairing engine may refuse long strings. It does so in the first shot or in none.
        if all(state.copy().run_briefly(measuring, shot) == FINISHED for _ in range(shots)):
            return record.view(np.bool_).reshape(shots, columns)
    out = new_output(shots, columns, bit_packed=False)
    if out.size:
        method = law_of(state, measuring).method(shots)
        own_key = cast(Key, tuple(stream.tolist()))
        Driver(own_key, threads=None).sample(method, [(out, columns)])
    return out
