"""The outline of a memory experiment.

It starts with a noiseless measurement of the checks and logical operators, runs noisy rounds of checks, and
ends with another noiseless measurement. A detector compares a check with its value a round before.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from fsim._base.errors import NotSimulableError
from fsim._circuits.circuit import Circuit, circuit_of
from fsim._language.holding import as_listing
from fsim._qec.adding_noise import noisy_checks
from fsim._qec.noise_model import NoiseModel


class Flag(NamedTuple):
    """A bit of a noisy round that is 0 without faults, or equal to its check's bit if `with_check`."""

    check: int
    number: int
    with_check: bool


class Round(NamedTuple):
    """A noisy round. Its lines measure the flags, and then the checks."""

    lines: Sequence[str]
    flags: Sequence[Flag] = ()
    homes: Mapping[int, int] = {}  # Where a Majorana is during the noisy rounds, if that is elsewhere.
    majoranas: int = 0  # How many it takes, with those of its ancillas.
    is_at_risk: bool = False  # Whether flags were to keep a distance of 3, and may not.


def product_text(majoranas: Iterable[int]) -> str:
    return "*".join(f"g{index}" for index in majoranas)


def noisy_lines(
    text: str,
    noise: NoiseModel,
    majoranas: int,
    logicals: Sequence[Sequence[int]],
    absent: Iterable[int] = (),
) -> list[str]:
    """The lines of a round with its noise, but for the TICK that ends it."""
    try:
        noisy = noisy_checks(as_listing(text), noise, majoranas, logicals, absent)
    except NotSimulableError as error:
        size = re.search(r"2\^\d+ outcomes, and the limit is 2\^\d+", str(error))
        if size is None:
            raise
        # The error's line is one of a text that the user has never seen.
        raise NotSimulableError(
            f"A fault of this memory has {size[0]}. It strikes all the sites of an operation at once: a whole island "
            "under idle, an island and an ancilla under gate2, or a whole check under correlated. Take smaller "
            "islands, or poisoning, dephasing and readout in place of that rate."
        ) from None
    return str(circuit_of(noisy)).splitlines()[:-1]


def _comparisons(checks: Iterable[tuple[int, ...]], count: int, between: int) -> list[str]:
    """The detectors of the last so many bits, where so many other bits have come since the round before."""
    return [
        f"DETECTOR({', '.join(map(str, point))}, 0) rec[{index - count}] rec[{index - 2 * count - between}]"
        for index, point in enumerate(checks)
    ]


def _flag_detectors(checks: Iterable[tuple[int, ...]], flags: Sequence[Flag]) -> list[str]:
    points = list(checks)
    bits = {point[0]: index - len(points) for index, point in enumerate(points)}
    return [
        f"DETECTOR({flag.check}, 0, {flag.number + 1}) rec[{index - len(flags) - len(points)}]"
        + f" rec[{bits[flag.check]}]" * flag.with_check
        for index, flag in enumerate(flags)
    ]


def memory_circuit(
    checks: Mapping[tuple[int, ...], str], logicals: Sequence[str], noisy_round: Round, rounds: int
) -> Circuit:
    """`checks` are keyed by their coordinates. A noisy round measures them in that order."""
    count = len(checks)
    perfect_round = f"M {' '.join(checks.values())}"
    observables = [
        line
        for k, logical in enumerate(logicals)
        for line in (f"M {logical}", f"OBSERVABLE_INCLUDE({k}) rec[-1]")
    ]
    loop = [
        f"REPEAT {rounds} {{",
        *noisy_round.lines,
        *_comparisons(checks, count, len(noisy_round.flags)),
        *_flag_detectors(checks, noisy_round.flags),
        f"SHIFT_COORDS({'0, ' * len(next(iter(checks), ()))}1)",
        "TICK",
        "}",
    ]
    moving_out = [f"BRAID g{home} g{majorana}" for majorana, home in noisy_round.homes.items()]
    moving_back = [f"BRAID g{majorana} g{home}" for majorana, home in noisy_round.homes.items()]
    start = [*observables, perfect_round, *moving_out, "TICK"]
    end = [*moving_back, perfect_round, *_comparisons(checks, count, 0), *observables]
    return Circuit("\n".join([*start, *loop, *end]))
