"""U O U† for the terms of an operator, where U is a unitary circuit at any angles."""

from fsim._algebra.terms import Terms
from fsim._binary_cliffords.images import Clifford
from fsim._language.listing import Listing
from fsim._language.targets import modes_named
from fsim._lowering.assembly import assemble
from fsim._lowering.folding import foldable, wiring_of
from fsim._lowering.lower import folded_steps
from fsim._lowering.pending import off_clifford
from fsim._operators import conjugation
from fsim._operators.bases import TO_FERMIONS, TO_MAJORANAS, only_on, substituted
from fsim._operators.propagation.running import propagated
from fsim._operators.propagation.scheduling import schedule_of
from fsim._program.layout import Layout

# The tableau of a Clifford circuit costs about rows^2 to make, and then each term goes through once, however
# deep the circuit is. It is used up to this cost for each step, and up to this cost in all.
_TABLEAU_COST_A_STEP = 20_000
_TABLEAU_COST = 1 << 24


def conjugated(terms: Terms, listing: Listing, fermionic: bool) -> Terms:
    """The terms hold ladder operators if `fermionic`, and Majoranas or Paulis if not."""
    steps, layout = folded_steps(listing), Layout(listing.totals.modes, listing.totals.qubits)
    if foldable(steps.table).all():
        act = conjugation.fermions_by_wiring if fermionic else conjugation.majoranas_by_wiring
        return act(terms, wiring_of(steps, layout.modes))
    whole = layout.including(*terms.extent())
    affordable = min(_TABLEAU_COST_A_STEP * listing.totals.steps, _TABLEAU_COST)
    if not off_clifford(steps.table).any() and whole.rows**2 < affordable:
        clifford = Clifford.undoing(assemble(steps, listing, layout).program, layout).inverse()
        terms = conjugation.by_clifford(substituted(terms, TO_MAJORANAS), clifford)
    else:  # Only the modes that gates touch need to be written in Majoranas.
        terms = substituted(terms, only_on(TO_MAJORANAS, modes_named(listing.targets)))
        terms = propagated(terms, schedule_of(steps, listing, backwards=False)).terms()
    return substituted(terms, TO_FERMIONS) if fermionic else terms
