"""A molecule's Hamiltonian and Hartree-Fock determinant, from its integrals."""

import itertools
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from fsim._arrays import Floats, Integers
from fsim._files import read_text
from fsim._interop.fcidump import Integrals, parse_fcidump
from fsim._memory import require_memory
from fsim._operators.openfermion import ladder_terms
from fsim._operators.operators import FermionOperator
from fsim._operators.products import CHUNK
from fsim._operators.summing import total
from fsim._operators.terms import Terms, terms_of

_EIGHTFOLD = [(*a, *b) for ij in ((0, 1), (1, 0)) for kl in ((2, 3), (3, 2)) for a, b in ((ij, kl), (kl, ij))]


@dataclass(frozen=True)
class Molecule:
    """What `read_fcidump` gives. Mode 2k is orbital k with spin up, and mode 2k + 1 has spin down."""

    hamiltonian: FermionOperator  # The core energy included.
    hartree_fock: list[int]  # The occupation of each mode.
    num_orbitals: int
    num_electrons: int


def _variants(indices: Integers, values: Floats, orders: Any) -> tuple[Integers, Floats]:
    """Each distinct reordering of each row, with indices from 0."""
    variants = indices[:, orders] - 1
    repeats = (variants[:, :, None] == variants[:, None]).all(axis=3)
    first = ~np.tril(repeats, -1).any(axis=2)
    return variants[first], np.broadcast_to(values[:, None], first.shape)[first]


def _terms(integrals: Integrals) -> Iterator[Terms]:
    """E + Σ h_ij a†i aj + 1/2 Σ (ij|kl) a†i a†k al aj, where i and j share a spin, and so do k and l."""
    indices, values = integrals.indices, integrals.values
    used = np.count_nonzero(indices, axis=1)
    yield terms_of([([], values[used == 0].sum())])
    pairs, weights = _variants(indices[used == 2], values[used == 2], [(0, 1), (1, 0)])
    for spin in range(2):
        yield from ladder_terms(2 * pairs + spin, (1, 0), weights)
    for rows in np.array_split(np.flatnonzero(used == 4), 1 + len(used) // CHUNK):
        quartets, weights = _variants(indices[rows], values[rows], _EIGHTFOLD)
        for s, t in itertools.product(range(2), repeat=2):
            yield from ladder_terms(2 * quartets[:, [0, 2, 3, 1]] + [s, t, t, s], (1, 1, 0, 0), weights / 2)


def _lowest_nearby(integrals: Integrals, occupied: Floats) -> Floats:
    """Exchange the occupations of two orbitals for as long as that lowers the determinant's energy."""
    size = integrals.orbitals
    require_memory(64 * size**2, f"Finding the determinant of {size:,} orbitals")
    (i, j, k, m), values = integrals.indices.T - 1, integrals.values
    own, coulomb, exchange = np.zeros(size), np.zeros((size, size)), np.zeros((size, size))
    rows = (i == j) & (i >= 0) & (k < 0)
    own[i[rows]] = values[rows]
    for matrix, rows, other in (
        (coulomb, (i == j) & (k == m) & (k >= 0), k),
        (exchange, (i == k) & (j == m) & (k >= 0), j),
    ):
        matrix[i[rows], other[rows]] = matrix[other[rows], i[rows]] = values[rows]

    def energy(spins: Floats) -> float:
        both = spins.sum(axis=1)
        return float(own @ both + (both @ coulomb @ both - (spins * (exchange @ spins)).sum()) / 2)

    def exchanged(p: int, q: int) -> Floats:
        spins = occupied.copy()
        spins[[p, q]] = spins[[q, p]]
        return spins

    while True:
        filling = occupied.sum(axis=1)
        best = min(
            itertools.starmap(exchanged, np.argwhere(filling[:, None] > filling)),
            key=energy,
            default=occupied,
        )
        if energy(best) > energy(occupied) - 1e-8:
            return occupied
        occupied = best


def _hartree_fock(integrals: Integrals, name: str) -> list[int]:
    counts = (integrals.electrons + np.array([1, -1]) * integrals.ms2) // 2
    occupied = first = (np.arange(integrals.orbitals)[:, None] < counts).astype(np.float64)
    # Molpro and Psi4 list the orbitals by symmetry, so the occupied ones need not come first.
    blocks = [irrep for irrep, _ in itertools.groupby(integrals.irreps)]
    if 1 < len(blocks) == len(set(blocks)):
        if len(integrals.energies) == integrals.orbitals and not integrals.ms2:
            energies = [integrals.energies[orbital] for orbital in range(integrals.orbitals)]
            occupied = first[np.argsort(np.argsort(energies, kind="stable"))]
        elif ((occupied := _lowest_nearby(integrals, first)) != first).any():
            warnings.warn(
                f"{name or 'The FCIDUMP'} lists its orbitals by symmetry, and not which are occupied. "
                "hartree_fock is the lowest determinant found, so check its energy against the SCF energy.",
                stacklevel=4,
            )
    return occupied.astype(np.int64).ravel().tolist()


def molecule_of(text: str, name: str) -> Molecule:
    integrals = parse_fcidump(text, name)
    hamiltonian = FermionOperator._of(total(_terms(integrals)))
    return Molecule(hamiltonian, _hartree_fock(integrals, name), integrals.orbitals, integrals.electrons)


def read_fcidump(path: Any) -> Molecule:
    """Read the real, restricted integrals of an FCIDUMP file, from a path or an open file.

    Unrestricted and complex files are refused, and every error names its line.
    """
    return molecule_of(*read_text(path))
