"""The steps that read one check, and the proof that interleaved steps still read every check.

Let the ancillas of checks A and B control the strings P and Q. Exchanging the two gates changes nothing if P and Q
commute, and otherwise leaves a CZ between the ancillas. The strings are even, so they anticommute if they share just
one Majorana. Sorting a schedule until A is done before B therefore leaves one CZ for each shared Majorana that B
reached first. If that number is even for every two checks, the schedule is exactly the circuit that reads one check
after another. If not, each of the two ancillas gives a random bit.

A check on its own is read rightly if its strings multiply to the check, whose phase `phase_of` finds.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from fsim._algebra.majorana_string import MajoranaString, power_of, string_from
from fsim._base.bit_sets import bits_of
from fsim._codes.extraction.effects import Majoranas
from fsim._language.printer import shorten

_MOST_NAMED = 5


class Step(NamedTuple):
    """A gate on data, or a coupling to the check's flag of some number. With neither, a quarter turn of phase."""

    gate: Majoranas = ()
    flag: int | None = None


Chain = Sequence[Step]
Timed = Sequence[tuple[int, Step]]  # A chain with the layer of each step.


def pairs_of(order: Sequence[int]) -> list[Majoranas]:
    return list(zip(order[::2], order[1::2], strict=True))


def with_phase(steps: Chain) -> Chain:
    """Two gates on single Majoranas multiply to i times their pair, which a step on the ancilla makes up for."""
    return [Step(), *steps] if sum(len(step.gate) == 1 for step in steps) % 4 else steps


def phase_of(check: MajoranaString, strings: Iterable[Majoranas]) -> int:
    """The k for which these Hermitian strings, applied in turn, are i^k times the check."""
    factors = (string_from(2 * (first > second), sorted([first, second])) for first, second in strings)
    rest = math.prod(reversed([*factors]), start=check)
    if rest.weight:
        raise AssertionError(f"The gates of {check} leave {rest}.")
    return power_of(rest)


def require_interleaved(schedule: Sequence[Timed]) -> None:
    """Refuse a schedule in which some checks spoil each other."""
    visits = defaultdict[int, list[tuple[int, int]]](list)
    for check, steps in enumerate(schedule):
        for layer, step in steps:
            for majorana in step.gate:
                visits[majorana].append((layer, check))
    odd = [0] * len(schedule)  # For each check, those that it follows on an odd number of Majoranas.
    for majorana, visitors in visits.items():
        earlier, last = 0, (-1, -1)
        for layer, check in sorted(visitors):
            if layer == last[0]:
                raise ValueError(
                    f"In this order, checks {last[1]} and {check} both take g{majorana} at their gate {layer}, "
                    "counting from 0. Let one of them wait, with None."
                )
            odd[check] ^= earlier
            earlier, last = earlier | 1 << check, (layer, check)
    spoiled = [(a, b) for a, others in enumerate(odd) for b in bits_of(others) if a < b]
    if spoiled:
        raise _spoiled(spoiled, visits)


def _spoiled(pairs: list[tuple[int, int]], visits: dict[int, list[tuple[int, int]]]) -> ValueError:
    (a, b), firsts = pairs[0], defaultdict[int, list[str]](list)
    for majorana, visitors in sorted(visits.items()):
        both = [check for _, check in sorted(visitors) if check in (a, b)]
        if len(both) == 2:
            firsts[both[0]].append(f"g{majorana}")
    others = [f"{first} and {second}" for first, second in pairs[1 : _MOST_NAMED + 1]]
    others += [f"{len(pairs) - 1 - _MOST_NAMED:,} more pairs"] * (len(pairs) > _MOST_NAMED + 1)
    return ValueError(
        f"In this order, checks {a} and {b} would give random bits: check {a} is first at "
        f"{shorten(' '.join(firsts[a]))}, and check {b} at {shorten(' '.join(firsts[b]))}. Each must be first at an "
        "even number of the Majoranas that they share. Reorder one of them, or let it wait with None."
        + (f" The same goes for checks {', '.join(others)}." if others else "")
    )
