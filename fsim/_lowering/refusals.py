"""The words of a NotSimulableError."""

from fsim._errors import NotSimulableError
from fsim._language.angles import nearby_multiple
from fsim._language.gates import REPEAT, Args
from fsim._language.listing import Listing
from fsim._language.printer import quote_row
from fsim._lowering.pending import EARLIER, Interference


def mention(listing: Listing, row: int) -> str:
    return f"{quote_row(listing, row)} on line {listing.lines[row]}"


def angle_hint(listing: Listing, row: int) -> str:
    """A question about an angle that is nearly a multiple of pi/4."""
    gate, args = listing.gate(row), listing.args_of(row)
    meant = nearby_multiple(args[0]) if gate.args is Args.ANGLE and args else None
    return f"\nDid you mean {meant}? If so, write {gate.name}({meant})." if meant else ""


def refusal(listing: Listing, clash: Interference, consequence: str) -> NotSimulableError:
    """Name the gate that is not Clifford and the step that makes it count, then say what follows."""
    culprit, trigger = clash.culprit, clash.trigger
    row = trigger if culprit == EARLIER else culprit
    subject = "an earlier PHASE" if culprit == EARLIER else quote_row(listing, culprit)
    if listing.gate(trigger) is REPEAT:
        effect = f", and the phases do not recur soon enough in {mention(listing, trigger)}"
    elif clash.mode >= 0:
        effect = f", and {mention(listing, trigger)} makes it interfere on mode {clash.mode}"
    else:
        effect = ""
    line = int(listing.lines[row])
    message = f"{listing.source.place(line)}: {subject} is not a Majorana Clifford{effect}. {consequence}"
    return NotSimulableError(message + angle_hint(listing, row), line)


def no_engine(listing: Listing, clash: Interference, row: int) -> NotSimulableError:
    """A circuit that is neither Clifford nor, because of this row, quadratic."""
    subject = "It" if row == clash.culprit else mention(listing, row)
    return refusal(
        listing,
        clash,
        f"{subject} is not quadratic in Majoranas, so the Gaussian engine cannot run the circuit either.",
    )
