"""Which two-electron integrals are equal, and how to tell from the ones that a file lists.

Every real integral has the fourfold symmetry (ij|kl) = (kl|ij) = (ji|lk) = (lk|ji). Its *twin* is (ji|kl).
Over real orbitals the twin is equal too, which makes the symmetry eightfold. Over complex orbitals, such as
those of definite Lz or momentum, the twin is another number, and often zero. So a twin that a file leaves
out is either implied or zero, and the Hamiltonian depends on which.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fsim._base.arrays import Bools, Floats, Integers

# Two listings of one integral may differ by rounding in the writer, up to this.
AGREEMENT = 1e-7

Orders = Sequence[tuple[int, ...]]  # Each is a reordering of an integral's indices.

_AS_LISTED, _SWAPPED, _REVERSED, _BOTH = (0, 1, 2, 3), (2, 3, 0, 1), (1, 0, 3, 2), (3, 2, 1, 0)
_TWIN = (1, 0, 2, 3)
_FOURFOLD = [_AS_LISTED, _SWAPPED, _REVERSED, _BOTH]
_EIGHTFOLD = [(*a, *b) for ij in ((0, 1), (1, 0)) for kl in ((2, 3), (3, 2)) for a, b in ((ij, kl), (kl, ij))]
ORDERS: dict[int, Orders] = {4: _FOURFOLD, 8: _EIGHTFOLD}

_SHIFTS = np.array([48, 32, 16, 0])


def _keys(indices: Integers, orders: Orders) -> Integers:
    """One number for each row, shared by the rows that these orders turn it into."""
    keys = np.zeros(len(indices), np.int64)
    for order in orders:
        np.maximum(keys, indices[:, order] @ (1 << _SHIFTS), out=keys)
    return keys


class Distinct(NamedTuple):
    indices: Integers
    values: Floats
    clash: tuple[int, int] | None  # The first two rows that give one integral different values.


def distinct(indices: Integers, values: Floats, symmetry: int) -> Distinct:
    """Keep one of the integrals that the symmetry makes equal, with its indices in the highest order."""
    keys, firsts, which = np.unique(_keys(indices, ORDERS[symmetry]), return_index=True, return_inverse=True)
    differing = np.flatnonzero(np.abs(values - values[firsts][which]) > AGREEMENT * (1 + np.abs(values)))
    clash = (int(firsts[which[differing[0]]]), int(differing[0])) if len(differing) else None
    return Distinct(keys[:, None] >> _SHIFTS & 0xFFFF, values[firsts], clash)


def equal_orders(indices: Integers, values: Floats, orders: Orders) -> tuple[Integers, Floats]:
    """Each distinct reordering of each row, with indices from 0."""
    variants = indices[:, orders] - 1
    repeats = (variants[:, :, None] == variants[:, None]).all(axis=3)
    first = ~np.tril(repeats, -1).any(axis=2)
    return variants[first], np.broadcast_to(values[:, None], first.shape)[first]


def _lists(indices: Integers, order: tuple[int, ...], equal: Orders) -> Bools:
    """Whether each row is also listed in this order, or in one that `equal` turns that into."""
    # np.isin would import numpy.ma, which takes longer than reading a small molecule.
    listed, wanted = np.sort(_keys(indices, equal)), _keys(indices[:, order], equal)
    return np.searchsorted(listed, wanted, side="right") > np.searchsorted(listed, wanted)


class Evidence(NamedTuple):
    """What a listing shows, among the integrals that are not zero and could differ from their twins."""

    omits_twins: bool
    lists_twins_or_reversals: bool
    lists_every_reversal: bool  # (ji|lk) beside each (ij|kl).
    mixes_directions: bool  # The two pairs of indices run the same way in some rows, and not in others.
    lone_exchange: bool  # (ij|ji) without (ij|ij).
    # (ij|ij) without (ij|ji). A repulsion has (ij|ji) >= |(ij|ij)|, so such a listing must imply its twins.
    lone_pair_hop: bool


def evidence_of(indices: Integers, values: Floats) -> Evidence:
    i, j, k, m = indices.T
    rows = indices[(i != j) & (k != m) & (np.abs(values) > AGREEMENT)]
    i, j, k, m = rows.T
    exchange, pair_hop, same_way = (i == m) & (j == k), (i == k) & (j == m), (i > j) == (k > m)
    has_twin = _lists(rows, _TWIN, _FOURFOLD)
    # Swapping the pairs of (ij|ji) reverses it too, so only a second line shows that reversals are listed.
    has_reversal = np.where(
        exchange, _lists(rows, _REVERSED, [_AS_LISTED]), _lists(rows, _REVERSED, [_AS_LISTED, _SWAPPED])
    )
    telling = has_reversal if exchange.all() else has_reversal[~exchange]
    return Evidence(
        omits_twins=not has_twin.all(),
        lists_twins_or_reversals=bool(has_twin.any() or has_reversal.any()),
        lists_every_reversal=bool(telling.all()),
        mixes_directions=bool(same_way.any() and not same_way.all()),
        lone_exchange=bool((exchange & ~has_twin).any()),
        lone_pair_hop=bool((pair_hop & ~has_twin).any()),
    )


def listed_symmetry(evidence: Evidence) -> tuple[int, bool]:
    """The symmetry of a listing in which no twins differ, and whether the listing leaves no doubt."""
    if not evidence.omits_twins:
        return 8, True  # Both readings give the same Hamiltonian.
    if evidence.lists_every_reversal:
        return 4, not evidence.lone_pair_hop
    if evidence.lone_pair_hop:
        return 8, True
    if evidence.lists_twins_or_reversals:
        return (4 if evidence.lone_exchange else 8), False
    return 8, not (evidence.lone_exchange and evidence.mixes_directions)


def has_one_stray_row(indices: Integers) -> bool:
    """Whether a listing runs over all pairs i >= j and k >= l, as real orbitals allow, but for one row."""
    i, j, k, m = indices.T
    repeats_pairs = _lists(indices, _SWAPPED, [_AS_LISTED]) & ((i != k) | (j != m))
    return bool(np.count_nonzero((i < j) | (k < m)) == 1 and (repeats_pairs & (i == j)).any())
