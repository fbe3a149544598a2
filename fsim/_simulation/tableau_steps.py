"""Apply a tableau to a simulator's state without making a circuit of it.

A signed permutation of the Majoranas changes only labels, so it runs on any engine. Any other Clifford multiplies
the table of the stabilizer engine. These functions give up, having changed nothing, where that will not do: for a
tableau on a mode whose phase waits, and for a Clifford that is no permutation on the two engines of any angle.
"""

from fsim._base.arrays import Array, Integers
from fsim._base.memory import fits
from fsim._binary_cliffords.images import Clifford
from fsim._engines.pairing_state import PairingState
from fsim._engines.stabilizer_state import StabilizerState
from fsim._engines.state import CliffordState
from fsim._program.layout import Layout
from fsim._simulation.evolution import Evolution
from fsim._tableaus.tableau import Tableau, permuted_rows


def _meets_phase(run: Evolution, modes: int) -> bool:
    return bool(run.phases) and min(run.phases) < modes


def _relabel(run: Evolution, layout: Layout, images: Integers, negated: Array) -> None:
    size = run.size.including(*layout)
    state, partners = run.with_room_for(size)
    state.labels[images] = state.labels[: len(images)] ^ negated
    run.state, run.partners, run.size = state, partners, size


def apply_fermionic(run: Evolution, tableau: Tableau) -> bool:
    if tableau.phases.any() or _meets_phase(run, len(tableau)):
        return False
    _relabel(run, Layout(len(tableau)), *permuted_rows(tableau))
    return True


def apply_clifford(run: Evolution, clifford: Clifford) -> bool:
    layout = clifford.layout
    if _meets_phase(run, layout.modes):
        return False
    if not layout.qubits and (images := clifford.as_permutation()) is not None:
        _relabel(run, layout, images, clifford.powers >> 1)
        return True
    if not isinstance(run.state, CliffordState):
        return False
    size = run.size.including(*layout)
    if isinstance(run.state, PairingState):
        matching, partners = run.with_room_for(Layout(size.modes))
        room = partners.room_for(size)
        if not fits(StabilizerState.bytes_for(room)):
            return False  # Its gates may still keep the state a matching.
        state = StabilizerState.taking_over(matching, room, "a tableau")
        state.transform(*clifford.inverse())
        run.state = state.as_matching() or state
    else:
        grown, partners = run.with_room_for(size)
        assert isinstance(grown, StabilizerState)
        grown.transform(*clifford.inverse())
        run.state = grown
    run.partners, run.size = partners, size
    return True
