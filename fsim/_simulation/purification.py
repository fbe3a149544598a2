"""Mixed states, as pure states of the user's sites and of partner sites that no step can name.

Each site that starts maximally mixed is maximally entangled with a partner of its own kind. The engines hold the
partners as they hold any other site, behind those of the user.
"""

from typing import NamedTuple

import numpy as np

from fsim._algebra.majorana_string import MajoranaString, string_from
from fsim._base.arrays import Integers
from fsim._base.errors import NotSimulableError
from fsim._engines.pairing_state import PairingState
from fsim._engines.stabilizer_state import StabilizerState
from fsim._engines.state import State
from fsim._program.layout import FIRST_MAJORANA_ROW, Layout
from fsim._program.ops import Op
from fsim._program.rows import program_of

# An entropy below this many bits is rounding error.
_PURE = 1e-11


class Partners(NamedTuple):
    """The first mode and the first qubit that are partners, and how many of each there are.

    Any sites between the user's and these are empty.
    """

    first: Layout = Layout(0)
    number: Layout = Layout(0)

    def room_for(self, size: Layout) -> Layout:
        """The layout that holds the partners, and a user's sites that they do not hinder."""
        return size.including(self.first.modes + self.number.modes, self.first.qubits + self.number.qubits)

    def hinder(self, size: Layout) -> bool:
        """Whether some partner is where a user's site would be."""
        (first_mode, first_qubit), (modes, qubits) = self
        return (modes > 0 and size.modes > first_mode) or (qubits > 0 and size.qubits > first_qubit)

    def moved_beyond(self, size: Layout, state: State) -> tuple[State, "Partners"]:
        """A copy of the state in which the partners have changed places with empty sites."""
        moved = Partners(Layout(*map(_next_start, self.first, self.number, size)), self.number)
        state = state.resized(state.layout.including(*moved.room_for(size)))
        labels_by_kind = np.split(state.labels, [FIRST_MAJORANA_ROW, state.layout.first_qubit_row])[1:]
        for labels, old, new, number in zip(
            labels_by_kind, self.first, moved.first, self.number, strict=True
        ):
            stretch = labels[2 * old : 2 * (new + number)]
            stretch[:] = np.roll(stretch, 2 * (new - old))
        return state, moved


def _next_start(first: int, number: int, needed: int) -> int:
    """Moving by a factor keeps the copies of a state that grows a site at a time affordable."""
    return max(needed, first + first // 4) if number and needed > first else first


def vacuum(size: Layout) -> tuple[State, Partners]:
    """A pure start needs no partners."""
    return StabilizerState(size) if size.qubits else PairingState(size), Partners()


def _bell_string(qubit: int, partner: int) -> MajoranaString:
    return string_from(0, (), [(qubit, "X"), (partner, "X")])


def maximally_mixed(size: Layout) -> tuple[State, Partners]:
    """Each Majorana is paired with its like on the partner mode, and each qubit is half of a Bell pair."""
    partners = Partners(size, size)
    layout = partners.room_for(size)
    matching = PairingState(Layout(layout.modes))
    # In the vacuum each even slot is paired with the next. The user's Majoranas take the former.
    labels = matching.labels[FIRST_MAJORANA_ROW:]
    labels[:] = np.concatenate([labels[0::2], labels[1::2]])
    if not size.qubits:
        return matching, partners
    state = StabilizerState.taking_over(matching, layout, "mixed qubits, each with a hidden partner")
    strings = [_bell_string(qubit, size.qubits + qubit) for qubit in range(size.qubits)]
    state.run_noiselessly(program_of(strings, layout, Op.MEASURE), np.zeros(size.qubits, np.uint8))
    return state, partners


def rows_of_sites(size: Layout, layout: Layout) -> Integers:
    """The rows of the first modes and qubits of a layout."""
    return size.rows_within(layout)[FIRST_MAJORANA_ROW:]


def mixedness(state: State, size: Layout, partners: Partners) -> float:
    """The entropy that the first sites share with their partners, which is exactly 0 if they are pure."""
    entropy = state.entropy(rows_of_sites(size, state.layout)) if any(partners.number) else 0.0
    return entropy if entropy > _PURE else 0.0


def require_pure(state: State, size: Layout, partners: Partners, lacking: str) -> None:
    """Refuse to give what only a pure state has, such as a "state vector"."""
    if entropy := mixedness(state, size, partners):
        raise NotSimulableError(
            f"The state is mixed, with an entropy of {entropy:.6g} in bits, so it has no {lacking}. "
            "Measurements can make it pure."
        )
