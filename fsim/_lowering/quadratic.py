"""Lower a circuit for the Gaussian engine, or find the step that rules that out."""

import numpy as np

from fsim._engines.program import Layout, Program
from fsim._language.gates import ROLES, Role
from fsim._language.listing import Listing
from fsim._language.targets import KIND, PAULI_Z, QUBIT
from fsim._lowering.assembly import assemble
from fsim._lowering.pending import off_clifford
from fsim._lowering.steps import Steps


class NotQuadratic(Exception):
    """This row of the listing has a qubit, or rotates or measures more than two Majoranas."""

    def __init__(self, row: int) -> None:
        self.row = row


def quadratic_program(steps: Steps, listing: Listing, layout: Layout) -> Program:
    """The program with every angle as written. Raises NotQuadratic."""
    rows = steps.rows["origin"][(ROLES[steps.rows["gate"]] == Role.CPHASE) & off_clifford(steps.rows)][
        :1
    ].tolist()
    if listing.totals.qubits:
        kinds = listing.targets & KIND
        rows.append(listing.row_of_target(int(np.argmax((kinds >= QUBIT) & (kinds <= PAULI_Z)))))
    program, first_long, _ = assemble(steps, listing, layout)
    if rows or first_long >= 0:
        raise NotQuadratic(min(row for row in [*rows, first_long] if row >= 0))
    return program
