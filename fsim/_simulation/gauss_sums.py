"""Sums of i^q(v) over all vectors v of bits, where q is a quadratic form modulo 4.

    q(v) = Σ_p k_p v_p + 2 Σ_{p<r} M_pr v_p v_r + 2 Σ_p l_p v_p

Summing over one variable with an odd k, or over two coupled ones with even k, leaves a sum of the same kind, times
a power of √2 and an eighth root of unity. So the whole sum is of that form, or is 0. The steps depend only on M
and k, and one pass gives the sums for any number of linear parts l.
"""

from typing import NamedTuple

import numpy as np

from fsim._base.arrays import Bytes, Complexes, Integers, Words
from fsim._engines.packed_strings import bits_below, list_ones
from fsim._kernels import gf2
from fsim._kernels.compiling import inlined, kernel, subroutine
from fsim._kernels.gf2 import add_row, bit_at, flip_bit
from fsim._kernels.simd import LANE, halted

_VANISHED = 8  # In place of a power of the eighth root of unity.
# The even powers of that root, and √2 times the odd ones, so that no product is rounded twice.
_ROOTS = np.array([1, 1 + 1j, 1j, -1 + 1j, -1, -1 - 1j, complex(0, -1), 1 - 1j, 0])


class _Sums(NamedTuple):
    couplings: Words  # M, which is symmetric. Its diagonal is not read.
    powers: Bytes  # k.
    linear: Words  # l, with a row for each sum.
    eighths: Bytes  # The factor that each sum has gained.
    left: Words  # The variables that have not been summed over.
    listed: Integers  # Scratch.


@inlined
def _list_neighbours(sums: _Sums, p: int) -> int:
    """Drop from a variable's row those that are gone, and list the rest."""
    row = sums.couplings[p]
    for at in range(len(row)):
        row[at] &= sums.left[at]
    return list_ones(row, 0, sums.listed, 0)


@inlined
def _turn(sums: _Sums, term: int, eighths: int) -> None:
    if sums.eighths[term] != _VANISHED:
        sums.eighths[term] = (sums.eighths[term] + eighths) & 7


@inlined
def _sign_of(sums: _Sums, term: int, p: int) -> int:
    return (sums.powers[p] >> 1 ^ bit_at(sums.linear[term], p)) & 1


@subroutine
def _sum_odd(sums: _Sums, p: int, first: int) -> None:
    """With L the sum of p's neighbours, 1 + i (-1)^L is √2 exp(i pi/4) i^(-L²)."""
    matrix, width = sums.couplings, sums.couplings.shape[1]
    flip_bit(sums.left, p)
    for index in range(_list_neighbours(sums, p)):
        other = sums.listed[index]
        add_row(matrix, other * width, matrix, p * width, first, width)
        sums.powers[other] -= 1
    for term in range(len(sums.eighths)):
        negated = _sign_of(sums, term, p)
        _turn(sums, term, 1 - 2 * negated)
        if negated:
            add_row(sums.linear, term * width, matrix, p * width, first, width)


@subroutine
def _sum_pair(sums: _Sums, p: int, r: int, first: int) -> None:
    """With L and K the sums of their other neighbours, two coupled variables leave 2 (-1)^(L K)."""
    matrix, width = sums.couplings, sums.couplings.shape[1]
    flip_bit(sums.left, r)
    _list_neighbours(sums, p)
    for index in range(_list_neighbours(sums, r)):
        other = sums.listed[index]
        add_row(matrix, other * width, matrix, p * width, first, width)
        sums.powers[other] += 2 * bit_at(matrix[p], other)
    for index in range(_list_neighbours(sums, p)):
        add_row(matrix, sums.listed[index] * width, matrix, r * width, first, width)
    for term in range(len(sums.eighths)):
        of_p, of_r = _sign_of(sums, term, p), _sign_of(sums, term, r)
        _turn(sums, term, 4 * of_p * of_r)
        if of_p:
            add_row(sums.linear, term * width, matrix, r * width, first, width)
        if of_r:
            add_row(sums.linear, term * width, matrix, p * width, first, width)


@kernel
def _sum_all(sums: _Sums, halt: Bytes) -> int:
    """Return the power of √2."""
    roots = 0
    for at in range(len(sums.left)):
        sums.left[at] = bits_below(len(sums.powers) - 64 * at)
    for p in range(len(sums.powers)):
        first = p >> 6 & -LANE
        if not bit_at(sums.left, p) or halted(halt):
            continue
        if sums.powers[p] & 1:
            _sum_odd(sums, p, first)
            roots += 1
            continue
        flip_bit(sums.left, p)
        roots += 2
        if not _list_neighbours(sums, p):
            for term in range(len(sums.eighths)):
                if _sign_of(sums, term, p):
                    sums.eighths[term] = _VANISHED
        elif sums.powers[sums.listed[0]] & 1:  # Summing over an odd neighbour makes p odd.
            flip_bit(sums.left, p)
            _sum_odd(sums, sums.listed[0], first)
            _sum_odd(sums, p, first)
        else:
            _sum_pair(sums, p, sums.listed[0], first)
    return roots


def weighted_sum(couplings: Words, powers: Bytes, linear: Words, weights: Complexes, roots: int) -> complex:
    """√2^roots times the weighted total of the sums, one for each row of `linear`. The arrays are spoiled."""
    count, width = couplings.shape
    eighths, left, listed = (
        np.zeros(len(linear), np.uint8),
        np.empty(width, np.int64),
        np.empty(count, np.int64),
    )
    sums = _Sums(couplings, powers, linear, eighths, left, listed)
    roots += gf2.interruptibly(_sum_all, couplings.size * (count + len(linear)) / 8, sums)
    # All the sums that do not vanish have an odd power of the root of unity, or all an even one.
    odd = int((eighths & 1).any())
    return complex(weights @ _ROOTS[eighths]) * 2.0 ** ((roots - odd) / 2) + 0.0
