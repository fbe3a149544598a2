"""The checks of well-known Majorana codes, and random ones."""

import itertools

import numpy as np

import fsim

STEANE = [[0, 1, 2, 3], [1, 2, 4, 5], [2, 3, 5, 6]]
FIVE_QUBITS = ["XZZX_", "_XZZX", "X_XZZ", "ZX_XZ"]
BACON_SHOR = ["XXXXXX___", "___XXXXXX", "ZZ_ZZ_ZZ_", "_ZZ_ZZ_ZZ"]
BACON_SHOR_GAUGE = [f"X{k}*X{k + 3}" for k in range(6)] + [f"Z{k}*Z{k + 1}" for k in range(9) if k % 3 < 2]


def reed_muller(order, variables):
    monomials = (each for k in range(order + 1) for each in itertools.combinations(range(variables), k))
    return [[x for x in range(2**variables) if all(x >> bit & 1 for bit in each)] for each in monomials]


def generated_checks(name, **size):
    rounds = [line for line in fsim.generated(name, **size) if line.name == "M" and len(line.targets) > 1]
    return [fsim.MajoranaString(check).majoranas for check in rounds[0].targets]


def span(vectors):
    sums = {0}
    for vector in vectors:
        sums |= {each ^ vector for each in sums}
    return sums


def indices(bits):
    return [index for index in range(bits.bit_length()) if bits >> index & 1]


def random_checks(seed, majoranas, rank):
    """Commuting checks as bits, some of which may be redundant."""
    generator, rows = np.random.default_rng(seed), []
    while len(span(rows)) < 2**rank:
        row = int(generator.integers(1, 2**majoranas))
        if all((row & other).bit_count() % 2 == 0 for other in [row, *rows]):
            rows.append(row)
    return rows
