"""The one-body and two-body density matrices."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from fsim._algebra.terms import POWERS_OF_I
from fsim._base.arrays import Complexes, Floats, Integers
from fsim._base.memory import require_memory
from fsim._engines.gaussian_state import GaussianState
from fsim._engines.pairing_state import PairingState
from fsim._engines.state import State
from fsim._program.layout import FIRST_MAJORANA_ROW
from fsim._program.program import program_of_strings

_CHUNK = 1 << 16  # Products of four Majoranas that are asked for at once.


def one_body_density(covariance: Floats) -> Complexes:
    """<a†p aq>, from a_p = (g(2p) + i g(2p+1))/2 and <gj gk> = δ(j, k) + i covariance[j, k]."""
    modes, even, odd = len(covariance) // 2, slice(0, None, 2), slice(1, None, 2)
    require_memory(32 * modes**2, f"The one-body density matrix of {modes:,} modes")
    density = np.eye(modes, dtype=np.complex128) / 2
    density.real += (covariance[odd, even] - covariance[even, odd]) / 4
    density.imag += (covariance[even, even] + covariance[odd, odd]) / 4
    return density


def _pairing_density(covariance: Floats) -> Complexes:
    """<ap aq>, likewise."""
    even, odd = slice(0, None, 2), slice(1, None, 2)
    density = (covariance[even, odd] + covariance[odd, even]).astype(np.complex128) / -4
    density.imag = (covariance[even, even] - covariance[odd, odd]) / 4
    return density


def _quadruples(count: int) -> Iterator[Integers]:
    """Every four ascending numbers below `count`, as the columns of some arrays."""
    pairs, pieces, size = np.stack(np.triu_indices(count, 1)), [], 0
    for second in range(1, count - 2):
        later = pairs[:, pairs[0].searchsorted(second + 1) :]
        firsts = np.repeat(np.arange(second), later.shape[1])
        pieces.append(np.vstack([firsts, np.full_like(firsts, second), np.tile(later, second)]))
        size += len(firsts)
        if size >= _CHUNK or second == count - 3:
            yield np.hstack(pieces)
            pieces, size = [], 0


def _add_cumulants(part: Complexes, state: State, covariance: Floats) -> None:
    """Add what Wick's theorem misses in each <ga gb gc gd>, for one order of the creators and of the annihilators."""
    for quadruples in _quadruples(len(covariance)):
        (a, b, c, d), rows = quadruples, FIRST_MAJORANA_ROW + quadruples.T.reshape(-1)
        missed = state.expectations(program_of_strings(np.arange(0, len(rows) + 1, 4), 0, rows, state.layout))
        missed += covariance[a, b] * covariance[c, d] + covariance[a, d] * covariance[b, c]
        missed -= covariance[a, c] * covariance[b, d]
        quadruples, missed = quadruples[:, missed != 0], missed[missed != 0]
        for first, second in combinations(range(4), 2):  # The two Majoranas that the creators supply.
            ordered = quadruples[[first, second, *(k for k in range(4) if k not in (first, second))]]
            powers = [-1, -1, 1, 1] @ (ordered & 1) + 2 * (first + second - 1)
            np.add.at(part, tuple(ordered >> 1), missed * POWERS_OF_I[powers % 4] / 16)


def two_body_density(state: State, modes: int, phased: Integers, angles: Floats) -> Complexes:
    """<a†p a†q ar as> on the first modes, when phases with these angles wait on some of them."""
    require_memory(48 * modes**4, f"The two-body density matrix of {modes:,} modes")
    covariance = state.covariance(modes)
    hops, pairs = one_body_density(covariance), _pairing_density(covariance)
    # By Wick's theorem, the density is this plus its three images under exchanges, each with its sign.
    part = np.einsum("ps,qr->pqrs", hops / 2, hops, order="C")
    part += np.multiply.outer(pairs.conj().T / 4, pairs)
    if not isinstance(state, PairingState | GaussianState):
        _add_cumulants(part, state, covariance)
    if len(phased):
        turns = np.ones(modes, np.complex128)
        turns[phased] = np.exp(1j * angles)
        both = np.outer(turns, turns)
        part *= np.multiply.outer(both.conj(), both)
    part = part - part.transpose(1, 0, 2, 3)
    return part - part.transpose(0, 1, 3, 2)
