"""The table of engines, and the choice among them that samplers and Simulator share."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from fsim._base.errors import NotSimulableError
from fsim._engines.gaussian_state import GaussianState
from fsim._engines.near_clifford.state import NearCliffordState
from fsim._engines.pairing_state import PairingState
from fsim._engines.stabilizer_state import StabilizerState
from fsim._engines.state import State
from fsim._language.listing import Listing
from fsim._language.printer import error_in_instruction
from fsim._language.targets import KIND, PAULI_Z, QUBIT
from fsim._lowering.assembly import Lowered
from fsim._lowering.pending import Interference
from fsim._lowering.refusals import mention

_OFF_CLIFFORD = "gates off the Clifford angles"


class Obstacle(NamedTuple):
    """The instruction that rules an engine out."""

    instruction: int
    fault: str  # As in "BRAID4 g0 g1 g2 g4 is not quadratic in Majoranas".


class Engine(NamedTuple):
    """The class of an engine's state also tells which ops it runs, and what it costs in time and memory."""

    title: str
    state: type[State]
    # Whether it is given only the Clifford part of a circuit, while the other phases wait on their modes.
    phases_wait: bool
    # The engines from which a Simulator can move to it.
    follows: tuple[type[State], ...] = ()
    # What rules it out, beside an op that it does not know.
    obstacle: Callable[[Listing, Lowered], Obstacle | None] = lambda listing, lowered: None
    # Whether it may still refuse a step of the program midway. It does so in every shot or in none.
    may_stop: Callable[[Lowered], bool] = lambda lowered: False


def _first_qubit(listing: Listing) -> int:
    if not listing.totals.qubits:
        return -1
    kinds = listing.targets & KIND
    return listing.instruction_of_target(int(((kinds >= QUBIT) & (kinds <= PAULI_Z)).argmax()))


def _qubits(listing: Listing, lowered: Lowered) -> Obstacle | None:
    return Obstacle(_first_qubit(listing), "acts on a qubit") if listing.totals.qubits else None


def _not_quadratic(listing: Listing, lowered: Lowered) -> Obstacle | None:
    found = [instruction for instruction in (_first_qubit(listing), lowered.first_long) if instruction >= 0]
    return Obstacle(min(found), "is not quadratic in Majoranas") if found else None


# Cheapest first.
ENGINES = (
    Engine(
        "pairing",
        PairingState,
        phases_wait=True,
        obstacle=_qubits,
        may_stop=lambda lowered: lowered.first_long >= 0 or lowered.first_decay >= 0,
    ),
    Engine("stabilizer", StabilizerState, phases_wait=True, follows=(PairingState,)),
    Engine("Gaussian", GaussianState, phases_wait=False, follows=(PairingState,), obstacle=_not_quadratic),
    Engine(
        "near-Clifford",
        NearCliffordState,
        phases_wait=False,
        follows=(PairingState, StabilizerState, GaussianState),
    ),
)


def engine_named(name: str) -> Engine:
    for engine in ENGINES:
        if engine.state.name == name:
            return engine
    raise ValueError(f"This version of fsim has no {name} engine.")


class Candidate(NamedTuple):
    engine: Engine
    lowered: Lowered
    reason: str  # What ruled the cheaper engines out, as in "it is needed for qubits".
    clash: Interference | None  # The phase that took effect, if one did.


def _obstacle(engine: Engine, listing: Listing, lowered: Lowered) -> Obstacle | None:
    if obstacle := engine.obstacle(listing, lowered):
        return obstacle
    unknown = engine.state.coverage.first_unknown(lowered.program.ops)
    if unknown is None:
        return None
    return Obstacle(int(lowered.program.ops["origin"][unknown]), f"has no op on the {engine.title} engine")


def candidates(
    listing: Listing, lower: Callable[[bool], Lowered], current: State | None = None
) -> Iterator[Candidate]:
    """The engines that may run a circuit, cheapest first. The last runs every instruction.

    `lower(phases_wait)` gives the program, or raises Interference. A Simulator passes its `current` state.
    """
    first = 0 if current is None else ENGINES.index(engine_named(current.name))
    programs: dict[bool, Lowered] = {}
    clash, obstacle, reason = None, None, ""
    for engine in ENGINES[first:]:
        if engine.phases_wait and clash:
            continue
        try:
            lowered = programs[engine.phases_wait] = programs.get(engine.phases_wait) or lower(
                engine.phases_wait
            )
        except Interference as found:
            # Its traceback would make a cycle, which keeps the current state in memory once that is replaced.
            clash, reason = found.with_traceback(None), _OFF_CLIFFORD
            continue
        obstacle = _obstacle(engine, listing, lowered)
        is_open = obstacle is None and (
            current is None or isinstance(current, (engine.state, *engine.follows))
        )
        if is_open:
            yield Candidate(engine, lowered, reason, clash)
        if lowered.first_decay >= 0:  # No later engine takes a loss for classical.
            clash, reason = Interference(lowered.first_decay, lowered.first_decay), _OFF_CLIFFORD
        elif is_open:
            reason = f"steps such as {mention(listing, lowered.first_long)}"
        elif obstacle and (not reason or isinstance(current, GaussianState)):
            reason = "qubits" if listing.totals.qubits else mention(listing, obstacle.instruction)
    assert obstacle is not None
    raise error_in_instruction(NotSimulableError, listing, obstacle.instruction, f"this {obstacle.fault}")
