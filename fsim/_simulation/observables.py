"""The strings that users ask a simulator to measure, and a state that is ready to have them measured."""

import numbers
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache

from fsim._algebra.majorana_string import MajoranaString, extent_of, require_hermitian, string_from
from fsim._engines.gaussian_state import GaussianState
from fsim._engines.near_clifford.state import NearCliffordState
from fsim._engines.pairing_state import PairingState
from fsim._engines.stabilizer_state import StabilizerState
from fsim._engines.state import State
from fsim._language.printer import shorten
from fsim._language.targets import INDEX_LIMIT
from fsim._program.layout import Layout
from fsim._program.program import Program, string_bounds
from fsim._simulation.evolution import Evolution
from fsim._simulation.phases import apply_phases, in_effect, split_modes

_CACHED_TEXT = 64


@lru_cache(maxsize=1 << 14)
def _short_string(text: str) -> MajoranaString:
    return MajoranaString(text)


def _parity(mode: int) -> MajoranaString:
    if mode < 0:
        raise ValueError(f"A mode cannot be negative, and got {mode}.")
    return string_from(0, (2 * mode, 2 * mode + 1)) if mode < INDEX_LIMIT else MajoranaString(str(mode))


def as_observable(value: MajoranaString | str | int) -> MajoranaString:
    if isinstance(value, MajoranaString):
        return require_hermitian(value)
    if isinstance(value, str):
        return require_hermitian(
            _short_string(value) if len(value) <= _CACHED_TEXT else MajoranaString(value)
        )
    if type(value) is int or (isinstance(value, numbers.Integral) and not isinstance(value, bool)):
        return _parity(int(value))
    return MajoranaString(value)  # type: ignore[arg-type]  # That says what a string is.


def _first_clash(strings: Program) -> tuple[int, int] | None:
    """The first string that anticommutes with an earlier one, after that one."""
    duals = (strings.rows ^ (strings.rows >= strings.first_qubit_row)).tolist()
    rows, bounds = strings.rows.tolist(), string_bounds(strings).tolist()
    if len(set(rows)) == len(rows) and duals == rows:  # No two strings meet.
        return None
    holders: dict[int, int] = defaultdict(int)  # For each row, the mask of the strings so far that hold it.
    for index, (start, stop) in enumerate(zip(bounds, bounds[1:], strict=False)):
        clashing = 0
        for dual in duals[start:stop]:
            clashing ^= holders[dual]
        if clashing:
            return (clashing & -clashing).bit_length() - 1, index
        for row in rows[start:stop]:
            holders[row] |= 1 << index
    return None


def require_commuting(strings: Sequence[MajoranaString], program: Program) -> None:
    """The program holds the same strings."""
    if clash := _first_clash(program):
        first, second = (shorten(str(strings[index])) for index in clash)
        raise ValueError(
            f"The observables {first} and {second} anticommute, so one shot cannot give both. "
            "Sample them in separate calls."
        )


def _engine_for(
    state: State, strings: Sequence[MajoranaString], qubits: int, interferes: bool
) -> type[State]:
    """The cheapest that can measure the strings. With `interferes`, they do not commute with a waiting phase."""
    if interferes or isinstance(state, GaussianState):
        is_quadratic = not qubits and all(string.weight <= 2 for string in strings)
        stays_gaussian = is_quadratic and isinstance(state, PairingState | GaussianState)
        return GaussianState if stays_gaussian else NearCliffordState
    return StabilizerState if qubits and isinstance(state, PairingState) else type(state)


def state_to_measure(run: Evolution, strings: Sequence[MajoranaString]) -> State:
    """The simulator's own state, or a copy if the strings need more sites, another engine or a phase applied."""
    size = (
        run.size.including(*map(max, zip(run.size, *map(extent_of, strings), strict=True)))
        if strings
        else run.size
    )
    holds_qubits = not isinstance(run.state, PairingState | GaussianState)
    state, _ = run.with_room_for(size if holds_qubits else Layout(size.modes))
    phases = {}
    if run.phases:
        split = [mode for string in strings for mode in split_modes(string, run.phases).tolist()]
        modes, _ = in_effect({mode: run.phases[mode] for mode in split}, state)
        phases = {mode: run.phases[mode] for mode in modes.tolist()}
    engine = _engine_for(state, strings, size.qubits, bool(phases))
    if isinstance(state, engine):
        return state
    reason = "observables on qubits or of more than two Majoranas" if not phases else "these observables"
    successor = engine.taking_over(state, state.layout.including(*size), reason)
    apply_phases(phases, state, successor)
    return successor
