"""The outline of a memory experiment.

It starts with a noiseless measurement of the checks and logical operators, runs noisy rounds of checks, and
ends with another noiseless measurement. A detector compares a check with its value a round before.
"""

from collections.abc import Iterable, Mapping, Sequence

from fsim._circuits.circuit import Circuit


def product_text(majoranas: Iterable[int]) -> str:
    return "*".join(f"g{index}" for index in majoranas)


def memory_circuit(
    checks: Mapping[tuple[int, ...], str], logicals: Sequence[str], noisy_round: Sequence[str], rounds: int
) -> Circuit:
    """`checks` are keyed by their coordinates. The lines of a noisy round measure them in that order."""
    count = len(checks)
    perfect_round = f"M {' '.join(checks.values())}"
    observables = [
        line
        for k, logical in enumerate(logicals)
        for line in (f"M {logical}", f"OBSERVABLE_INCLUDE({k}) rec[-1]")
    ]
    detectors = [
        f"DETECTOR({', '.join(map(str, point))}, 0) rec[{index - count}] rec[{index - 2 * count}]"
        for index, point in enumerate(checks)
    ]
    loop = [
        f"REPEAT {rounds} {{",
        *noisy_round,
        *detectors,
        f"SHIFT_COORDS({'0, ' * len(next(iter(checks), ()))}1)",
        "TICK",
        "}",
    ]
    return Circuit(
        "\n".join([*observables, perfect_round, "TICK", *loop, perfect_round, *detectors, *observables])
    )
