"""What a circuit's heralds tell a decoder, and the error model in which a search makes full use of that.

A herald is a bit of the record that is 1 if some noise struck. In an error model, each outcome of that noise is a
fault which flips the herald's detector. An erasure that may flip the check D1 and has the herald D0 is

    error(0.1) D0
    error(0.1) D0 ^ D1

Matching splits the second fault at the `^`, and so learns nothing about D1 from D0. A search for the likeliest
faults does learn from it. But it takes the two faults to be independent, so it believes that both together flip
D1 in 1% of the shots with no herald, which never happens. `with_exclusive_outcomes` takes that belief away.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from fsim._base.bit_sets import Echelon
from fsim._campaigns.explanations import Effect, effect_of, error_lines
from fsim._circuits.circuit import Circuit
from fsim._language.gates import ROLES, Role
from fsim._language.holding import as_listing
from fsim._passes.flattening import with_bits

_HERALDED = (Role.HERALDED_ERASE, Role.HERALDED_CHANNEL)
_Chances = dict[Effect, float]
# Under depolarizing noise, checks of the other kind fire with up to 3/4 of an edge's flips. They are no flags.
_MOSTLY = 0.8
_RARE = 0.02  # Up to here, a fault's odds are nearly proportional to its probability.


class HeraldReader:
    """Tells from detectors which heralds fired. Herald k is the parity of the detectors in `sums[k]`."""

    def __init__(self, sums: tuple[frozenset[int], ...]) -> None:
        self.sums = sums
        self._heralds_of: dict[int, set[int]] = {}
        for herald, detectors in enumerate(sums):
            for detector in detectors:
                self._heralds_of.setdefault(detector, set()).add(herald)

    def fired(self, detectors: Iterable[int]) -> set[int]:
        heralds: set[int] = set()
        for detector in detectors:
            if detector in self._heralds_of:
                heralds ^= self._heralds_of[detector]
        return heralds


NO_HERALDS = HeraldReader(())


class Heralds(NamedTuple):
    """How the heralds of a circuit enter its detectors."""

    detectors: frozenset[int] = frozenset()  # Those that hold a herald's bit.
    pure: frozenset[int] = frozenset()  # Those that hold nothing else.
    reader: HeraldReader = NO_HERALDS  # Of the heralds that are sums of detectors.
    unread: tuple[int, ...] = ()  # The lines of the heralds that no detector and no feedback reads.

    def are_folded(self) -> bool:
        """Whether some herald is in other detectors than one of its own."""
        return set(self.reader.sums) != {frozenset([detector]) for detector in self.detectors}


def _as_sums(parities: list[set[int]], heralds: set[int]) -> tuple[frozenset[int], ...]:
    """Gaussian elimination on the detectors, which are sets of record bits, to write heralds as their sums."""
    span = Echelon(pivot_of=lambda bits: max(bits - heralds or bits))
    for detector, parity in enumerate(parities):
        span.add(parity, frozenset([detector]))
    sums = (span.tag_of({herald}, frozenset()) for herald in sorted(heralds))
    return tuple(detectors for detectors in sums if detectors is not None)


def find_heralds(circuit: Circuit) -> Heralds:
    """Heralds of noise with probability 0 are left out."""
    if not np.isin(ROLES[as_listing(circuit).gates], _HERALDED).any():
        return Heralds()
    lines: dict[int, int] = {}  # Of each herald, by its bit.
    parities: list[set[int]] = []
    fed_back: set[int] = set()
    for each, bits in with_bits(as_listing(circuit)):
        if each.gate.role in _HERALDED and any(each.args):
            lines |= dict.fromkeys(bits, each.line)
        elif each.gate.role == Role.CONTROL:
            fed_back.update(bits)
        elif each.gate.role == Role.DETECTOR:
            parities.append({bit for bit in bits if bits.count(bit) % 2})
    heralds = set(lines)
    holding = frozenset(index for index, bits in enumerate(parities) if not heralds.isdisjoint(bits))
    return Heralds(
        holding,
        frozenset(index for index in holding if parities[index] <= heralds),
        HeraldReader(_as_sums(parities, heralds)),
        tuple(sorted({lines[bit] for bit in heralds.difference(fed_back, *parities)})),
    )


def _odds(probability: float) -> float:
    return probability / (1 - probability) if probability < 1 else math.inf


def _by_herald(model: Any, reader: HeraldReader) -> tuple[dict[int, _Chances], _Chances]:
    """The outcomes of each herald, and the faults that have no herald but flip detectors."""
    outcomes: dict[int, _Chances] = defaultdict(lambda: defaultdict(float))
    unheralded: _Chances = defaultdict(float)
    for probability, targets in error_lines(model):
        effect = effect_of(targets)
        if probability and effect.detectors:
            for chances in [outcomes[herald] for herald in reader.fired(effect.detectors)] or [unheralded]:
                chances[effect] += probability
    return outcomes, unheralded


def _pairs(outcomes: _Chances) -> Iterator[tuple[Effect, float, float]]:
    """The joint effect and the two probabilities of each pair of outcomes that together flip detectors."""
    for (first, p), (second, q) in itertools.combinations(outcomes.items(), 2):
        if first.detectors != second.detectors:
            yield first.plus(second), p, q


def independence_misleads(model: Any, reader: HeraldReader) -> bool:
    """Whether the likeliest explanation of some syndrome may have two outcomes of one herald."""
    if not reader.sums:
        return False
    outcomes, unheralded = _by_herald(model, reader)
    is_erasure = all(math.isclose(min(each.values()), max(each.values())) for each in outcomes.values())
    if is_erasure and not unheralded:  # The true explanations are then the shortest, and equally likely.
        return False
    pairs = (pair for each in outcomes.values() for pair in _pairs(each))
    return any(_odds(p) * _odds(q) > _odds(unheralded.get(both, 0.0)) for both, p, q in pairs)


def with_exclusive_outcomes(model: Any, reader: HeraldReader) -> Any:
    """The model with each herald's outcomes made so rare that a search takes one at most.

    If a herald fired, every true explanation has just one of its outcomes. If not, it has none. So a common factor
    on those outcomes leaves the ranking of the true explanations alone, and enters a false one twice more.
    """
    import stim

    if not reader.sums:
        return model
    outcomes, unheralded = _by_herald(model, reader)
    ratios = [min(each.values()) / max(each.values()) for each in outcomes.values()]
    negligible = min([_RARE, *unheralded.values(), *ratios]) ** 2
    # A search is quickest with the largest factor that leaves each pair well below the real fault of its effect.
    factors = {}
    for herald, each in outcomes.items():
        bounds = (math.sqrt(unheralded.get(both, negligible) / (p * q)) / 2 for both, p, q in _pairs(each))
        factors[herald] = min([1.0, _RARE / max(each.values()), *bounds])
    lines = [f"detector D{model.num_detectors - 1}", f"logical_observable L{model.num_observables - 1}"]
    for probability, targets in error_lines(model):
        factor = math.prod(factors.get(herald, 1.0) for herald in reader.fired(effect_of(targets).detectors))
        lines.append(f"error({probability * factor!r}) {targets}")
    return stim.DetectorErrorModel("\n".join(lines))


def _flags(errors: list[tuple[float, str]]) -> set[int]:
    """The detectors that the matching graph joins to nothing, but that fire with most flips of one of its edges."""
    alone: set[int] = set()
    joined: set[int] = set()
    for piece in map(effect_of, set("^".join(f" {targets.strip()} " for _, targets in errors).split("^"))):
        if piece.observables or len(piece.detectors) > 1:
            joined |= piece.detectors
        else:
            alone |= piece.detectors
    alone -= joined
    chances: _Chances = defaultdict(float)
    flagged: _Chances = defaultdict(float)
    flags_of: dict[Effect, set[int]] = defaultdict(set)
    for probability, targets in errors if alone else ():
        pieces = [effect_of(text) for text in targets.split("^")]
        flags = alone.intersection(detector for piece in pieces for detector in piece.detectors)
        for edge in (piece for piece in pieces if alone.isdisjoint(piece.detectors)):
            chances[edge] += probability
            flagged[edge] += probability if flags else 0.0
            flags_of[edge] |= flags
    return {flag for edge in chances if flagged[edge] > _MOSTLY * chances[edge] for flag in flags_of[edge]}


def lost_to_matching(model: Any, heralds: Heralds) -> int | None:
    """A detector that tells of other faults in a way that matching cannot use, if the model has one.

    It is that of one of the circuit's heralds, or one that acts as a herald, such as that of a flag qubit which the
    noise flips along with the data.
    """
    if not heralds.detectors and "^" not in str(model):
        return None
    errors = [(probability, targets) for probability, targets in error_lines(model) if probability]
    for _, targets in errors if heralds.detectors else ():
        detectors, observables = effect_of(targets)
        is_edge = "^" not in targets and len(detectors) <= 2
        if not is_edge and detectors & heralds.detectors and (observables or detectors - heralds.pure):
            return min(detectors & heralds.detectors)
    if independence_misleads(model, heralds.reader):
        return min(heralds.detectors)
    return min(_flags(errors), default=None)
