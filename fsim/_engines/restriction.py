"""What the even strings on some rows show of a state: some stabilizers, and a few dense factors.

A string is given by its *support*, one bit for each of the rows. Signs are left out. The strings that have an
expectation are the products of the stabilizers and of the factors' generators, which are all independent.
"""

from typing import NamedTuple

import numpy as np

from fsim._base.arrays import Bools, Complexes, Floats, Integers, Words
from fsim._base.memory import require_memory
from fsim._kernels import gf2


def hadamard_transform(values: Complexes, axis: int) -> Complexes:
    """Entry k along the axis becomes the sum over j of (-1)^popcount(j & k) times entry j."""
    result = np.moveaxis(values, axis, 0).copy()
    for bit in range(len(result).bit_length() - 1):
        halves = result.reshape(len(result) >> bit + 1, 2, -1)
        halves[:, 0], halves[:, 1] = halves[:, 0] + halves[:, 1], halves[:, 0] - halves[:, 1]
    return np.moveaxis(result, 0, axis)


class Factor(NamedTuple):
    """A state of some qubits and classical bits, which is independent of the other factors.

    The generators `z[j]` and `x[j]` act as Z and X on qubit j, and `central[j]` tells bit j. The axes of
    `amplitudes` are the classical bits, the qubits, and whatever lies beyond the rows.
    """

    z: Bools
    x: Bools
    central: Bools
    amplitudes: Complexes

    def generators(self) -> Bools:
        """In the order of the bits of a flat index of `expectations`, from the lowest."""
        return np.concatenate([self.z, self.x, self.central])

    def schmidt_values(self) -> Floats:
        """The square roots of the eigenvalues of the density matrix."""
        return np.linalg.svd(self.amplitudes, compute_uv=False).astype(np.float64).reshape(-1)

    def expectations(self) -> Complexes:
        """Entry [c, x, z] is the coefficient of central^c X^x Z^z in the density matrix, if that of 1 is 1."""
        count = len(self.generators())
        require_memory(80 << count, f"A table of 2^{count} expectations")
        density = self.amplitudes @ self.amplitudes.conj().transpose(0, 2, 1)
        index = np.arange(density.shape[1])
        diagonals = density[:, index[:, None] ^ index, index]
        return hadamard_transform(hadamard_transform(diagonals, 0), 2)


def matrices_of(coefficients: Complexes) -> Complexes:
    """The inverse of `Factor.expectations`: a matrix on the qubits for each value of the classical bits."""
    values, size, _ = coefficients.shape
    diagonals = hadamard_transform(hadamard_transform(coefficients, 0), 2) / (values * size)
    index = np.arange(size)
    return diagonals[:, index[:, None] ^ index, index]


class Restriction(NamedTuple):
    stabilizers: Bools
    factors: list[Factor]

    def known_bits(self) -> float:
        """The bits by which the entropy falls short of that of a fully mixed state."""
        bits = float(len(self.stabilizers))
        for factor in self.factors:
            chances = factor.schmidt_values() ** 2
            chances = chances[chances > 1e-15]
            bits += len(factor.z) + len(factor.central) + float(chances @ np.log2(chances))
        return bits


def even_products(
    rows: Integers, first_qubit_row: int, vanishing: Words, carried: Words
) -> tuple[Bools, Words]:
    """A basis of the even products of some rows for which the rows of `vanishing` add up to zero.

    Returns their supports, and the sums of the rows of `carried`.
    """
    count = len(rows)
    require_memory(
        count * (2 * count + 24 * (vanishing.shape[1] + carried.shape[1])), f"Reducing {count:,} rows"
    )
    conditions = np.hstack([vanishing, gf2.pack((rows < first_qubit_row)[:, None])])
    matrix = np.hstack([conditions, gf2.pack(np.eye(count, dtype=np.bool_)), carried])
    pivots = gf2.row_reduce(matrix, fully=False)
    found = matrix[pivots >= 64 * conditions.shape[1], conditions.shape[1] :]
    return gf2.unpack(found, count), found[:, found.shape[1] - carried.shape[1] :]
