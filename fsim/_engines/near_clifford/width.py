"""Find the active width of some events before any amplitude is made, and refuse one that does not fit."""

from collections.abc import Iterable

from fsim._base.errors import NotSimulableError
from fsim._engines.near_clifford.agenda import Agenda
from fsim._engines.near_clifford.mirror import Event
from fsim._engines.near_clifford.vectors import BEYOND_ANY_MEMORY, TooWide, fits_width
from fsim._language.listing import Listing
from fsim._language.printer import error_in_instruction
from fsim._lowering.pending import EARLIER, Interference
from fsim._lowering.refusals import angle_hint, mention
from fsim._program.program import Program

# Once no memory could hold a circuit, its peak is sought for only so many more events.
_PATIENCE = 5000


def run_within_memory(agenda: Agenda, events: Iterable[Event], are_last: bool = True) -> None:
    """Run events on an agenda that holds no amplitudes. Raises TooWide if those would not fit."""
    vectors, patience = agenda.basis.vectors, _PATIENCE
    for event in events:
        agenda.add(event)
        patience -= vectors.peak >= BEYOND_ANY_MEMORY
        if not patience:
            raise TooWide(vectors.peak, vectors.peak_op, is_peak=False)
    agenda.finish_measurements()
    if not fits_width(vectors.peak):
        raise TooWide(vectors.peak, vectors.peak_op, is_peak=are_last)


def excess(error: TooWide) -> str:
    return (
        f"{'' if error.is_peak else 'at least '}{error.width}, and the near-Clifford engine's "
        f"2^{error.width} amplitudes do not fit in memory"
    )


def width_refusal(
    error: TooWide, listing: Listing, program: Program, clash: Interference | None
) -> NotSimulableError:
    """Give the width and the line where it peaks. An op below 0 came before the listing."""
    instruction = int(program.ops["origin"][error.op]) if error.op >= 0 else 0
    where = "peaks here" if error.op >= 0 else "of earlier gates, which these steps need, peaks"
    cause, hint = f"the active width {where} at {excess(error)}.", angle_hint(listing, instruction)
    if clash is not None and clash.culprit not in (EARLIER, instruction):
        cause += f" The circuit leaves the Clifford engines at {mention(listing, clash.culprit)}."
        hint = angle_hint(listing, clash.culprit) or hint
    hint += " For an expectation value rather than shots, fsim.propagate takes any gates."
    return error_in_instruction(NotSimulableError, listing, instruction, cause + hint.replace("\n", " "))
