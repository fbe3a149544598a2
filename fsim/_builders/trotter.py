"""The Trotter circuit of a Hamiltonian: the exponentials of its parts, one after another, in layers.

Parts on different sites go side by side, in a *round*. A round is one layer of gates, or a few if a part takes several
gates. A step of order 1 runs each round once. One of order 2 runs them for half the time, and then again backwards.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from fsim._base.arrays import real_number, whole_number
from fsim._base.notices import warn_caller
from fsim._base.turns import TOLERANCE_RADIANS
from fsim._builders.exponentials import Factor, Part, parts_of_fermions, parts_of_majoranas, parts_of_strings
from fsim._builders.layers import Gates, listing_in_layers
from fsim._language.listing import Listing
from fsim._language.printer import shorten
from fsim._operators.arithmetic import operator_of, stored_terms
from fsim._operators.operands import OperatorLike, as_operator, as_string_or_operator
from fsim._operators.operators import FermionOperator, MajoranaOperator, Operator
from fsim._passes.repeating import repeated

# What is not Hermitian is rounding error up to this share of the largest coefficient.
_ROUNDING = 1e-12
# Angles that are too small for a circuit to hold get a warning once they add up to this.
_NOTABLE_ANGLE = 1e-9


class _Layer(NamedTuple):
    factors: list[Factor]
    share: float  # Of the time of one step.


def _hermitian(given: Operator) -> Operator:
    """The operator in its unique form, without the rounding error that is not Hermitian."""
    h = given.normal_ordered()
    excess = (h - h.adjoint()) / 2
    if not len(excess):
        return h
    terms, wrong = stored_terms(h), stored_terms(excess)
    sizes, scale = np.abs(wrong.coefficients), np.abs(terms.coefficients)
    # A large constant, such as a core energy, excuses no other term.
    allowed = _ROUNDING * np.where(
        wrong.lengths() > 0, scale[terms.lengths() > 0].max(initial=0), scale.max()
    )
    if (sizes > allowed).any():
        worst = int(np.argmax(sizes - allowed))
        term = shorten(str(operator_of(type(h), wrong.part(worst, worst + 1))))
        raise ValueError(
            f"h is not Hermitian, so exp(-i h time) is not unitary: (h - h†) / 2 has the term {term}. "
            "If each term's adjoint is missing, pass h + h.adjoint()."
        )
    return h - excess


def _parts(h: Operator) -> Iterable[Part]:
    if isinstance(h, FermionOperator):
        return parts_of_fermions(stored_terms(h))
    return (parts_of_majoranas if isinstance(h, MajoranaOperator) else parts_of_strings)(stored_terms(h))


def _rank(part: Part) -> tuple[object, ...]:
    """Like parts stand together, so a lattice's bonds come one direction at a time. Diagonal ones come last."""
    sites = part.sites
    return part.is_diagonal, -len(sites), sites[-1] - sites[0], sites, [each.targets for each in part.factors]


def _rounds(parts: Iterable[Part]) -> list[list[Part]]:
    """Put each part in the first round in which all its sites are free.

    Odd parts anticommute even on different sites, so the gates of two must not alternate. An odd part of several gates
    thus shares its round with no other odd part, and odd parts of one gate keep their order.
    """
    rounds: list[list[Part]] = []
    busy: dict[int, int] = defaultdict(int)  # For each site, a bit for each round.
    with_odd = with_long_odd = 0
    for part in sorted(parts, key=_rank):
        taken = (with_odd if len(part.factors) > 1 else with_long_odd) if part.is_odd else 0
        for site in part.sites:
            taken |= busy[site]
        first_free = ~taken & (taken + 1)
        for site in part.sites:
            busy[site] |= first_free
        if part.is_odd:
            with_odd |= first_free
            with_long_odd |= first_free * (len(part.factors) > 1)
        if first_free.bit_length() > len(rounds):
            rounds.append([])
        rounds[first_free.bit_length() - 1].append(part)
    return rounds


def _layers(rounds: Iterable[list[Part]], share: float) -> list[_Layer]:
    return [
        _Layer([each for each in factors if each], share)
        for parts in rounds
        for factors in itertools.zip_longest(*(part.factors for part in parts))
    ]


def _symmetric(rounds: list[list[Part]]) -> list[_Layer]:
    """A step of order 2. The last rounds run just once, for the whole time, as far as their parts all commute.

    The way back reverses the order within a round too, where it has odd parts.
    """
    middle = len(rounds)
    while middle and all(part.is_diagonal for part in rounds[middle - 1]):
        middle -= 1
    if rounds and middle == len(rounds) and sum(part.is_odd for part in rounds[-1]) < 2:
        middle -= 1
    back = [
        parts[::-1] if any(part.is_odd for part in parts) else parts for parts in reversed(rounds[:middle])
    ]
    return [*_layers(rounds[:middle], 0.5), *_layers(rounds[middle:], 1.0), *_layers(back, 0.5)]


def _gates(layers: list[_Layer], interval: float) -> Gates:
    factors = [each for layer in layers for each in layer.factors]
    return Gates(
        np.array([each.gate.code for each in factors], np.int64),
        np.repeat(np.arange(len(layers)), [len(layer.factors) for layer in layers]),
        np.array(
            [each.rate * interval * share + each.offset for members, share in layers for each in members]
        ),
        np.array([len(each.targets) for each in factors], np.int64),
        np.array([code for each in factors for code in each.targets], np.int64),
    )


def trotter(h: OperatorLike, time: float, steps: int, order: int) -> Listing:
    """A circuit for exp(-i h time), up to a global phase."""
    time, steps = real_number(time, "time"), whole_number(steps, "steps", 1)
    if order not in (1, 2):
        raise ValueError(f"order must be 1 or 2, not {order!r}.")
    rounds = _rounds(_parts(_hermitian(as_operator(as_string_or_operator(h)))))
    gates = _gates(_layers(rounds, 1.0) if order == 1 else _symmetric(rounds), time / steps)
    sizes = np.abs(gates.angles)
    if not np.isfinite(sizes).all():
        raise ValueError(f"A coefficient of h times the time of a step, {time / steps:g}, is not finite.")
    listing = repeated(listing_in_layers([gates]), steps)
    if (lost := steps * sizes[sizes <= TOLERANCE_RADIANS].sum()) > _NOTABLE_ANGLE:
        warn_caller(
            f"Some angles of a step are below {TOLERANCE_RADIANS:g}, which a circuit takes for 0. Over all the steps "
            f"they add up to {lost:.2g}, which is lost. Use fewer steps."
        )
    return listing
