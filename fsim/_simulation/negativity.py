"""The fermionic logarithmic negativity of two sets of modes, A and B.

Write their density matrix as a sum of even strings. The partial time reversal of Shapourian, Shiozaki and Ryu
multiplies each string by i for every Majorana that it has in A. The negativity is log2 of the trace norm of the
result. A phase on one mode changes nothing of that, so waiting phases play no part.

The *overlap* of two strings is the parity of the number of Majoranas in A that both have. The factor that the
reversal gives to their product is the product of their factors, negated if they overlap.
"""

import math
from functools import reduce

import numpy as np
import scipy.linalg

from fsim._algebra.terms import POWERS_OF_I
from fsim._base.arrays import Bools, Complexes, Floats, Integers
from fsim._base.errors import LimitError
from fsim._base.graphs import components
from fsim._base.memory import require_memory
from fsim._engines.gaussian_state import GaussianState
from fsim._engines.near_clifford.state import NearCliffordState
from fsim._engines.pairing_state import PairingState
from fsim._engines.restriction import Factor, Restriction, matrices_of
from fsim._engines.stabilizer_state import StabilizerState
from fsim._engines.state import State
from fsim._kernels import gf2
from fsim._program.layout import FIRST_MAJORANA_ROW

_ROUNDING = 1e-13
# log2 of the most arithmetic that dense matrices may take. A matrix of size n counts as n^3, or as 2^10 if more.
_MOST_WORK = 34


def negativity(state: State, a: Integers, b: Integers) -> float:
    """Of two sets of modes that the state holds, and that have none in common."""
    if not len(a) or not len(b):
        return 0.0
    a, b = ((FIRST_MAJORANA_ROW + 2 * modes[:, None] + np.arange(2)).reshape(-1) for modes in (a, b))
    rows = np.concatenate([a, b])
    if isinstance(state, PairingState):
        return int(np.isin(state.partners()[0][a], b).sum()) / 2
    if isinstance(state, StabilizerState):
        in_a = state.restricted(rows).stabilizers[:, : len(a)]
        return gf2.rank(gf2.pack(_overlaps(in_a, in_a))) / 2
    if isinstance(state, GaussianState):
        bits = _of_covariance(state.block(rows, copies=10), len(a))
    elif isinstance(state, NearCliffordState):
        whole = state.restricted(rows)
        bits = _renyi_half(state.restricted(a)) if _is_pure(whole) else _of_restriction(whole, len(a))
    else:
        raise TypeError(f"The {state.name} engine has no negativity.")
    return bits if bits > _ROUNDING else 0.0


def _of_covariance(covariance: Floats, in_a: int) -> float:
    """For a Gaussian state whose first Majoranas are those of A.

    The reversal is a Gaussian operator. Its covariance matrix C is the state's, with the rows and columns of A
    multiplied by i. Stack (1 + iC)/2 on (1 - iC)/2, and factor that as Q R. The two halves of Q have singular
    values c and s with c^2 + s^2 = 1, and the squared trace norm is det R times the product of all c + s. This
    takes no root of a small eigenvalue, so it keeps its digits for pure modes.
    """
    size = len(covariance)
    # The factors i are unitary, so they can be taken out. They leave a sign on the diagonal.
    upper_half = (np.diag(np.where(np.arange(size) < in_a, -1, 1)) + 1j * covariance) / 2
    triangle = np.linalg.cholesky((np.eye(size) + covariance.T @ covariance) / 2)
    cosines = scipy.linalg.svdvals(scipy.linalg.solve_triangular(triangle, upper_half, lower=True))
    sines = cosines[::-1]
    return float(np.log2(triangle.diagonal() * (cosines + sines)).sum() / 2)


def _overlaps(first: Bools, second: Bools) -> Bools:
    """The product of `first` and the transpose of `second`, modulo 2."""
    entries = first.size + second.size + 3 * len(first) * len(second)
    require_memory(4 * entries, f"Comparing {len(first):,} strings")
    counts = first.astype(np.float32) @ second.astype(np.float32).T  # Exact, and far quicker than integers.
    return counts.astype(np.int32) & 1 == 1


def _mixed_bits(restriction: Restriction) -> int:
    """The entropy that is left if every factor is pure."""
    stabilizers, factors = restriction
    known = len(stabilizers) + sum(len(factor.z) + len(factor.central) for factor in factors)
    return stabilizers.shape[1] // 2 - known


def _is_pure(restriction: Restriction) -> bool:
    return not _mixed_bits(restriction) and all(
        np.count_nonzero(factor.schmidt_values() > _ROUNDING) == 1 for factor in restriction.factors
    )


def _renyi_half(restriction: Restriction) -> float:
    """The Renyi entropy of order 1/2. That of A is the negativity, if A and B are in a pure state."""
    sums = [factor.schmidt_values().sum() for factor in restriction.factors]
    return _mixed_bits(restriction) + 2 * sum(map(math.log2, sums))


def _split_stabilizers(stabilizers: Bools, generators: Bools) -> tuple[int, Bools, Bools]:
    """Set aside a largest group of stabilizers in which each overlaps with some other, or with itself.

    All are given by their Majoranas in A. Returns the size of that group's basis, a basis of the stabilizers
    that overlap with no stabilizer, and the generators times whichever members make them overlap with none.
    """
    overlaps = _overlaps(stabilizers, stabilizers)
    inert = _overlaps(gf2.null_space(overlaps), stabilizers.T)
    independent = gf2.row_reduce(gf2.pack(overlaps))
    group, count = stabilizers[independent], len(independent)
    equations = gf2.pack(np.hstack([_overlaps(group, group), _overlaps(group, generators)]))
    gf2.row_reduce(equations)
    members = gf2.unpack(equations, count + len(generators))[:, count:]
    return count, inert, generators ^ _overlaps(members.T, group.T)


def _of_restriction(restriction: Restriction, in_a: int) -> float:
    """For any state whose first rows are those of A.

    Each stabilizer that is set aside gives half a bit. The inert ones cut the reversal into blocks: a product of
    generators lies in the block that is named by its overlaps with them, its *charges*.
    """
    stabilizers, factors = restriction
    generators = np.concatenate([stabilizers[:0], *(factor.generators() for factor in factors)])
    count, inert, generators = _split_stabilizers(stabilizers[:, :in_a], generators[:, :in_a])
    packed = gf2.pack(_overlaps(inert, generators))
    charges = gf2.unpack(packed[: len(gf2.row_reduce(packed))], len(generators))

    # The trace norm is a product over the clusters of factors that overlaps and charges tie together.
    owners = np.repeat(np.arange(len(factors)), [len(factor.generators()) for factor in factors])
    ties = _overlaps(generators, generators) | (charges.T.astype(np.float32) @ charges > 0)
    first, second = np.nonzero(ties)
    clusters, cluster_of = components(owners[first], owners[second], len(factors))
    bits = count / 2
    for cluster in range(clusters):
        own = cluster_of[owners] == cluster
        members = [factors[index] for index in np.flatnonzero(cluster_of == cluster)]
        own_charges = charges[charges[:, own].any(axis=1)][:, own]
        bits += math.log2(_trace_norm(members, generators[own], own_charges))
    return bits


def _require_feasible(factors: list[Factor], charges: int) -> None:
    qubits, bits = sum(len(factor.z) for factor in factors), sum(len(factor.central) for factor in factors)
    if charges + bits + max(3 * qubits, 10) > _MOST_WORK:
        raise LimitError(
            f"This negativity needs the singular values of 2^{charges + bits} matrices of size 2^{qubits}, as "
            "gates off the Clifford angles have left the two sets in a mixed state of that size. Take smaller sets."
        )
    require_memory(120 << 2 * qubits + bits, "This negativity")


def _trace_norm(factors: list[Factor], generators: Bools, charges: Bools) -> float:
    """Of the reversal of some factors, given their generators' Majoranas in A and a row for each charge."""
    _require_feasible(factors, len(charges))
    # For each product of generators: its number of Majoranas in A modulo 4, and its charges as a mask.
    weights, blocks = np.zeros(1, np.uint8), np.zeros(1, np.int64)
    overlap_masks = _overlaps(generators, generators) @ (1 << np.arange(len(generators)))
    charge_masks = charges.T @ (1 << np.arange(len(charges)))
    for generator, overlap_mask, charge_mask in zip(generators, overlap_masks, charge_masks, strict=True):
        shared = np.bitwise_count(np.arange(len(weights)) & overlap_mask)
        weights = np.append(weights, (weights + int(generator.sum()) % 4 + 2 * shared) % 4)
        blocks = np.append(blocks, blocks ^ charge_mask)

    tables = [factor.expectations() for factor in factors]
    order = _product_order(tables)
    # Of two independent factors, the earlier has the low bits of each index.
    table = reduce(lambda low, high: np.asarray(np.kron(high, low), np.complex128), tables)
    coefficients = table * POWERS_OF_I[weights[order]]
    blocks = blocks[order]
    return sum(
        float(np.linalg.svd(matrices_of(coefficients * (blocks == block)), compute_uv=False).sum())
        for block in range(1 << len(charges))
    )


def _product_order(tables: list[Complexes]) -> Integers:
    """For each entry of the Kronecker product of some tables, the mask of the generators that it stands for."""
    order = np.zeros((1, 1, 1), np.int64)
    for table in tables:
        own = order.size * np.arange(table.size).reshape(table.shape)
        order = np.kron(own, np.ones_like(order)) + np.tile(order, table.shape)
    return order
