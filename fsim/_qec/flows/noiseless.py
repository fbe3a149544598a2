"""From a circuit to the program whose flows are traced. It has no noise and no detectors, and may start in any state."""

from typing import NamedTuple

from fsim._base.errors import NotSimulableError
from fsim._base.notices import warn_caller
from fsim._language.gates import ROLES, Role, Trait, gates_with
from fsim._language.listing import Listing
from fsim._language.printer import error_in_instruction
from fsim._lowering.assembly import assemble
from fsim._lowering.carrying import UNKNOWN
from fsim._lowering.folding import fold_loops, is_long
from fsim._lowering.pending import Interference, clifford_part, nothing_pending
from fsim._lowering.refusals import angle_hint
from fsim._lowering.steps import Steps, steps_of
from fsim._program.layout import Layout
from fsim._program.program import Program

_IS_NOISE = gates_with(Trait.NOISE) & ~gates_with(Trait.RECORDS)  # A herald keeps its bit.
_IS_LEFT_OUT = _IS_NOISE | (ROLES == Role.DETECTOR) | (ROLES == Role.ANNOTATION)


class Noiseless(NamedTuple):
    listing: Listing
    layout: Layout
    steps: Steps
    program: Program

    def refusal(self, op: int, cause: str) -> NotSimulableError:
        """An error that names the line of an op which is no Clifford."""
        instruction = int(self.program.ops["origin"][op])
        error = error_in_instruction(NotSimulableError, self.listing, instruction, cause)
        return NotSimulableError(str(error) + angle_hint(self.listing, instruction), error.line)

    def with_phases_added_up(self) -> "Noiseless | None":
        """The same circuit in Clifford gates alone, if its other rotations add up to those, as two T gates do."""
        pending = nothing_pending(self.layout.modes)
        pending.flags[:] = 0  # No occupation is definite at the start.
        try:
            steps = clifford_part(self.steps, pending)
        except Interference:
            return None
        return (
            None
            if (pending.turns | pending.flags & UNKNOWN).any()
            else _assembled(self.listing, self.layout, steps)
        )


def warn_of_padding(listing: Listing) -> None:
    """Say why a circuit that was converted from stim's may lack some flows of the original."""
    if (pad := listing.source.pad) is not None:
        warn_caller(
            f"The fixed bits of stim's circuit, such as those of MPAD, are measurements of q{pad} here. Flows hold "
            f'for any input state, so they know those bits only after a reset: use "R q{pad}" + circuit.'
        )


def _assembled(listing: Listing, layout: Layout, steps: Steps) -> Noiseless:
    program = assemble(steps, listing, layout).program
    program.ops["probability"] = 0
    return Noiseless(listing, layout, steps, program)


def noiseless(
    listing: Listing, modes: int = 0, qubits: int = 0, keeps_observables: bool = False
) -> Noiseless:
    """The program of a listing, on at least so many modes and qubits."""
    steps = steps_of(listing)
    is_left_out = _IS_LEFT_OUT if keeps_observables else _IS_LEFT_OUT | (ROLES == Role.OBSERVABLE)
    steps = steps.where(~is_left_out[steps.table["gate"]])
    totals = listing.totals
    layout = Layout(totals.modes, totals.qubits).including(modes, qubits)
    return _assembled(listing, layout, fold_loops(steps, is_long) if listing.totals.depth else steps)
