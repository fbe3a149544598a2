"""Turn the census of a listing into its totals, or into an error that says what to do."""

from collections.abc import Callable

import numpy as np

from fsim._base.errors import CircuitError, LimitError, NotSimulableError
from fsim._language.census import Fault, take_census
from fsim._language.gates import END, IS_INERT, REPEAT, Role, Takes, Trait, gates_with
from fsim._language.hints import kind_advice
from fsim._language.listing import MAX_DEPTH, MAX_STEPS, Listing, Totals
from fsim._language.printer import error_at, error_in_instruction, quote_instruction, shorten
from fsim._language.targets import (
    INDEX,
    JOINED,
    KIND,
    MODE,
    QUBIT,
    RECORD,
    format_factor,
    format_targets,
    split_products,
)


def steps_cause(steps: int) -> str:
    return f"with its loops counted out the circuit has {steps:,} steps or more, and the limit is 10^12"


def depth_cause(depth: int) -> str:
    return f"blocks are nested {depth} deep, and the limit is {MAX_DEPTH}"


def _deepest(listing: Listing) -> int:
    return int(((listing.gates == REPEAT.code).cumsum() - (listing.gates == END.code).cumsum()).max())


def _cause(listing: Listing, fault: Fault, instruction: int, at: int) -> str:
    gate = listing.gate(instruction)
    if fault == Fault.COUNT:
        arity = gate.group_size(len(listing.args_of(instruction)))
        cause = f"{gate.name} takes its targets in groups of {arity}, and got {at}"
        comma = gate.role == Role.CHANNEL and not any(value % 1 for value in listing.args_of(instruction))
        return cause + (". If a probability has a decimal comma, write a point" if comma else "")
    code = int(listing.targets[at])
    text, index = format_factor(code), code & INDEX
    match fault:
        case Fault.KIND if gate.role == Role.CONTROL:
            return f"{text} can only come first in a pair of CONTROL's targets"
        case Fault.KIND:
            cause = f"{gate.name} takes {gate.takes.value[0]}, and got {text}"
            advice = kind_advice(
                gate, listing.args_of(instruction), listing.targets_of(instruction).tolist(), code
            )
            return f"{cause}. {advice}" if advice else cause
        case Fault.NEGATED:
            return f"{gate.name} cannot take a '!' or a '-' on {text.lstrip('!')}"
        case Fault.PRODUCT:
            return f"{gate.name} takes no products. Put spaces between its targets, not '*'"
        case Fault.FACTOR if code & KIND == RECORD:
            return f"{text} cannot be a factor of a product"
        case Fault.FACTOR:
            factor = f"g{2 * index}*g{2 * index + 1}" if code & KIND == MODE else f"Z{index}"
            return f"the factors of a product are Majoranas and Paulis. For {text} write {factor}"
        case Fault.REPEATED:
            site = text.lstrip("!") if code & KIND <= QUBIT else f"qubit {index}"
            return f"{site} is repeated in one {'product' if gate.takes is Takes.PRODUCTS else 'gate'}"
        case Fault.ANTICOMMUTING:
            first, second = split_products(
                listing.targets[at : listing.target_bounds[instruction + 1]].tolist()
            )[:2]
            pair = f"{shorten(format_targets(first))} and {shorten(format_targets(second))}"
            return f"{pair} anticommute, and the two sides of CONTROL must commute"
    return f"{text} looks back before the first measurement"


def validated(listing: Listing, earlier: int = 0, line_text: Callable[[int], str] | None = None) -> Listing:
    """The listing with its totals, once every instruction is found to follow the rules.

    `earlier` measurements come before it. `line_text` gives a line as the user wrote it.
    """
    columns = listing.gates, listing.target_bounds, listing.arg_bounds, listing.targets, listing.args
    totals, fault, instruction, at = take_census(columns, earlier)
    if fault == Fault.NONE:
        return Listing(*listing[:6], totals, listing.source)
    line = int(listing.lines[instruction])
    if fault == Fault.EARLY_RECORD:
        before = listing.targets[listing.target_bounds[instruction] : at]
        line = listing.line_of(instruction, int(np.count_nonzero(before & JOINED == 0)))
    text = line_text(line) if line_text else quote_instruction(listing, instruction)
    if fault in (Fault.DEPTH, Fault.STEPS):
        depth = _deepest(listing)
        cause = depth_cause(depth) if depth > MAX_DEPTH else steps_cause(totals.steps)
        raise error_at(LimitError, listing.source, line, text, cause)
    raise error_at(CircuitError, listing.source, line, text, _cause(listing, fault, instruction, at))


def require_steps_within_limit(before: Totals, added: Totals) -> None:
    """Check that a valid circuit can follow another one."""
    if before.steps + added.steps > MAX_STEPS:
        raise LimitError(f"Cannot append: {steps_cause(before.steps + added.steps)}.")


def require_records(listing: Listing, earlier: int) -> None:
    """Check that a listing which runs after `earlier` measurements finds every bit that it names.

    A circuit may look back past its own start, as a part of a longer one. Kernels do not check where they read
    the record, so this comes before any of them: `folded_steps` calls it on the way to every program.
    """
    if listing.totals.borrowed > earlier:
        validated(listing, earlier)


def first_nonunitary(listing: Listing) -> int | None:
    """The first instruction that measures, resets, adds noise or reads the record."""
    instructions = np.flatnonzero(~(gates_with(Trait.UNITARY) | IS_INERT)[listing.gates])
    if len(instructions) or not listing.totals.lookback:
        return int(instructions[0]) if len(instructions) else None
    return listing.instruction_of_target(int(np.argmax((listing.targets & KIND) == RECORD)))


def require_unitary(listing: Listing, purpose: str) -> None:
    blocker = first_nonunitary(listing)
    if blocker is not None:
        raise error_in_instruction(NotSimulableError, listing, blocker, f"{purpose} needs a unitary circuit")
