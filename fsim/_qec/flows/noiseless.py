"""From a circuit to the program whose flows are traced. It has no noise and no detectors, and may start in any state."""

from typing import NamedTuple

import numpy as np

from fsim._base.arrays import bounds_of
from fsim._base.errors import NotSimulableError
from fsim._language.gates import ROLES, Role, Trait, gates_with
from fsim._language.listing import Listing
from fsim._language.printer import error_in_instruction
from fsim._language.targets import INDEX, KIND, PAULI_X, PAULI_Y, PAULI_Z, QUBIT
from fsim._lowering.assembly import assemble
from fsim._lowering.carrying import UNKNOWN
from fsim._lowering.folding import fold_loops, is_long
from fsim._lowering.pending import Interference, clifford_part, nothing_pending
from fsim._lowering.refusals import angle_hint
from fsim._lowering.steps import Steps, steps_of
from fsim._program.layout import Layout
from fsim._program.program import Program, program_of_strings, string_bounds, string_powers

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


def _pad_of(listing: Listing) -> int | None:
    """The qubit that stands for stim's MPAD, unless lines that were added since have put it to another use."""
    pad = listing.source.pad
    if pad is None:
        return None
    kinds = listing.targets & KIND
    uses = np.flatnonzero(
        (listing.targets & INDEX == pad) & np.isin(kinds, [QUBIT, PAULI_X, PAULI_Y, PAULI_Z])
    )
    gates = listing.gates[listing.target_bounds.searchsorted(uses, "right") - 1]
    is_padding = (ROLES[gates] == Role.MEASURE) & (kinds[uses] == QUBIT)
    return pad if len(uses) and (is_padding | _IS_NOISE[gates]).all() else None


def _assembled(listing: Listing, layout: Layout, steps: Steps) -> Noiseless:
    program = assemble(steps, listing, layout).program
    program.ops["probability"] = 0
    if (pad := _pad_of(listing)) is not None:  # Its Z is the identity.
        is_kept = program.rows != layout.first_qubit_row + 2 * pad + 1
        bounds = bounds_of(is_kept)[string_bounds(program)]
        strings = program_of_strings(bounds, string_powers(program), program.rows[is_kept], layout)
        program = program._replace(heads=strings.heads, rows=strings.rows)
    return Noiseless(listing, layout, steps, program)


def noiseless(
    listing: Listing, modes: int = 0, qubits: int = 0, keeps_observables: bool = False
) -> Noiseless:
    """The program of a listing, on at least so many modes and qubits."""
    steps = steps_of(listing)
    is_left_out = _IS_LEFT_OUT if keeps_observables else _IS_LEFT_OUT | (ROLES == Role.OBSERVABLE)
    steps = steps.where(~is_left_out[steps.table["gate"]])
    totals = listing.totals
    layout = Layout(totals.modes, totals.qubits - (_pad_of(listing) == totals.qubits - 1)).including(
        modes, qubits
    )
    return _assembled(listing, layout, fold_loops(steps, is_long) if listing.totals.depth else steps)
