"""The words of a NotSimulableError."""

from fsim._base.errors import NotSimulableError
from fsim._language.angles import nearby_multiple
from fsim._language.gates import REPEAT, Args, Trait
from fsim._language.listing import Listing
from fsim._language.printer import quote_instruction
from fsim._lowering.pending import EARLIER, Interference


def mention(listing: Listing, instruction: int) -> str:
    return f"{quote_instruction(listing, instruction)} on line {listing.lines[instruction]}"


def angle_hint(listing: Listing, instruction: int) -> str:
    """A question about an angle that is nearly one at which its gate is a Majorana Clifford."""
    gate, args = listing.gate(instruction), listing.args_of(instruction)
    meant = nearby_multiple(args[0], gate.clifford_eighths) if gate.args is Args.ANGLE and args else None
    return f"\nDid you mean {meant}? If so, write {gate.name}({meant})." if meant else ""


def refusal(listing: Listing, clash: Interference, consequence: str) -> NotSimulableError:
    """Name the gate that is not Clifford and the step that makes it count, then say what follows."""
    culprit, trigger = clash.culprit, clash.trigger
    instruction = trigger if culprit == EARLIER else culprit
    subject = "an earlier PHASE" if culprit == EARLIER else quote_instruction(listing, culprit)
    if listing.gate(trigger) is REPEAT:
        effect = f", and the phases do not recur soon enough in {mention(listing, trigger)}"
    elif clash.mode >= 0:
        effect = f", and {mention(listing, trigger)} makes it interfere on mode {clash.mode}"
    elif clash.qubit >= 0:
        effect = f", and {mention(listing, trigger)} makes it interfere on qubit {clash.qubit}"
    else:
        effect = ""
    line = int(listing.lines[instruction])
    message = f"{listing.source.place(line)}: {subject} is not a Majorana Clifford{effect}. {consequence}"
    if listing.gate(instruction).has(Trait.NEEDS_SINK):
        message += "\nHERALDED_ERASE is the Clifford model of a lost particle."
    return NotSimulableError(message + angle_hint(listing, instruction), line)
