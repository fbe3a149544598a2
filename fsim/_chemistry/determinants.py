"""The Hartree-Fock determinant of a set of integrals, which seldom say outright which one it is.

A determinant is an array of occupations, with a row for each orbital and a column for each spin.
"""

import itertools

import numpy as np

from fsim._base.arrays import Bools, Floats, Integers
from fsim._chemistry.fcidump import Integrals
from fsim._chemistry.integral_symmetry import ORDERS, equal_orders
from fsim._chemistry.lattice_models import is_lattice_model

_MOST_SEARCHED = 1000  # Each step of the search weighs every pair of orbitals.
_LOWER = 1e-7  # A smaller gain in energy may be rounding in the integrals.
_CONVERGED = 1e-4  # The largest orbital gradient that an SCF program is taken to leave.


class _Energies:
    """A determinant's energy needs only h_pp, the Coulomb (pp|qq) and the exchange (pq|qp)."""

    def __init__(self, integrals: Integrals) -> None:
        size, (i, j, k, m), values = integrals.orbitals, integrals.indices.T - 1, integrals.values
        self.own, self.coulomb, self.exchange = np.zeros(size), np.zeros((size, size)), np.zeros((size, size))
        is_own = (i == j) & (i >= 0) & (k < 0)
        self.own[i[is_own]] = values[is_own]
        is_coulomb = (i == j) & (k == m) & (k >= 0)
        is_exchange = ((i == k) & (j == m) if integrals.symmetry == 8 else (i == m) & (j == k)) & (k >= 0)
        for matrix, rows, other in ((self.coulomb, is_coulomb, k), (self.exchange, is_exchange, j)):
            matrix[i[rows], other[rows]] = matrix[other[rows], i[rows]] = values[rows]

    def levels(self, occupied: Floats) -> Floats:
        """The diagonal of the Fock matrix, for each spin."""
        return (self.own + self.coulomb @ occupied.sum(axis=1))[:, None] - self.exchange @ occupied

    def spin_exchanges(self, occupied: Floats) -> Floats:
        """At [p, q, s], the change in energy if orbitals p and q exchange their occupations of spin s."""
        levels, moved = self.levels(occupied), occupied[:, None] - occupied
        return moved * (levels - levels[:, None]) - moved**2 * (self.coulomb - self.exchange)[:, :, None]

    def orbital_exchanges(self, occupied: Floats) -> Floats:
        """At [p, q], the change in energy if orbitals p and q exchange their occupations of both spins."""
        on_site, moved = self.coulomb.diagonal(), occupied[:, None] - occupied
        between_spins = moved.prod(axis=2) * (on_site[:, None] + on_site - 2 * self.coulomb)
        return self.spin_exchanges(occupied).sum(axis=2) + between_spins

    def lowest_nearby(self, start: Floats, allowed: Bools) -> tuple[Floats, float]:
        """Make the best allowed exchange of two orbitals until none helps. Also gives the energy gained."""
        occupied, gain = start.copy(), 0.0
        # Exact arithmetic needs no bound, but rounding in huge integrals could lead round in a circle.
        for _ in range(10 * len(start)):
            changes = self.orbital_exchanges(occupied) * allowed
            p, q = np.unravel_index(changes.argmin(), changes.shape)
            if not changes[p, q] < -_LOWER:
                break
            occupied[[p, q]] = occupied[[q, p]]
            gain -= changes[p, q]
        return occupied, gain


def _fock_matrices(integrals: Integrals, occupied: Floats) -> Floats:
    """At [p, q, s], h_pq + Σ_r (pq|rr) n_r - (pr|rq) n_rs."""
    indices, values = integrals.indices, integrals.values
    fock, used = np.zeros((integrals.orbitals, integrals.orbitals, 2)), np.count_nonzero(indices, axis=1)
    pairs, weights = equal_orders(indices[used == 2], values[used == 2], [(0, 1), (1, 0)])
    fock[pairs[:, 0], pairs[:, 1]] = weights[:, None]
    needed = (used == 4) & (np.diff(np.sort(indices), axis=1) == 0).any(axis=1)
    quartets, weights = equal_orders(indices[needed], values[needed], ORDERS[integrals.symmetry])
    i, j, k, m = quartets.T
    np.add.at(fock, (i, j), (weights * (k == m) * occupied.sum(axis=1)[k])[:, None])
    np.add.at(fock, (i, m), -(weights * (j == k))[:, None] * occupied[j])
    return fock


def _is_self_consistent(integrals: Integrals, occupied: Floats) -> bool:
    """Whether no rotation of the orbitals changes the energy to first order, and the lowest levels are full."""
    fock, moved = _fock_matrices(integrals, occupied), occupied[:, None] - occupied
    levels = fock.diagonal().T
    stationary = np.abs((fock * moved).sum(axis=2)).max() < _CONVERGED
    return bool(stationary and not ((moved > 0) & (levels[:, None] > levels)).any())


def _filled(integrals: Integrals, order: Integers) -> Floats:
    """The determinant that fills the orbitals in this order."""
    counts = (integrals.electrons + np.array([1, -1]) * integrals.ms2) // 2
    return (np.argsort(order)[:, None] < counts).astype(np.float64)


def _irrep(integrals: Integrals, occupied: Floats) -> int | None:
    """The determinant's irrep, if the orbitals have Molpro's labels 1 to 8, which multiply by exclusive or."""
    labels = np.array(integrals.irreps)
    if integrals.symmetry == 4 or not len(labels) or labels.min() < 1 or labels.max() > 8:
        return None
    return 1 + int(np.bitwise_xor.reduce(labels[occupied.sum(axis=1) == 1] - 1))


def _first_of_each_irrep(integrals: Integrals, counts: list[int], order: Integers) -> Bools | None:
    """Which orbitals the counts take, or None if there are not so many."""
    labels = np.array(integrals.irreps or [1] * integrals.orbitals)
    taken = np.zeros(integrals.orbitals, np.bool_)
    for irrep, count in enumerate(counts, 0 if 0 in labels else 1):
        members = order[labels[order] == irrep]
        if not 0 <= count <= len(members):
            return None
        taken[members[:count]] = True
    return taken


def _named(integrals: Integrals, order: Integers, notes: list[str]) -> Floats | None:
    """The determinant that OCC and CLOSED name, or None."""
    occ, closed, unpaired = integrals.occ, integrals.closed, abs(integrals.ms2)
    if not any(occ) and not any(closed):
        return None
    held = _first_of_each_irrep(integrals, occ or closed, order)
    full = _first_of_each_irrep(integrals, closed, order)
    if held is not None and full is not None:
        paired = (integrals.electrons - unpaired) // 2
        if not closed and held.sum() == paired + unpaired:
            full[order[held[order]][:paired]] = True
            if paired and unpaired:
                notes.append(
                    "gives OCC without CLOSED. The last occupied orbitals are taken as the open ones."
                )
        singles = order[(held & ~full)[order]]
        if (
            not (full & ~held).any()
            and held.sum() + full.sum() == integrals.electrons >= 2 * full.sum() + unpaired
        ):
            occupied = np.stack([full, full], axis=1).astype(np.float64)
            ups = (len(singles) + integrals.ms2) // 2
            occupied[singles[:ups], 0] = occupied[singles[ups:], 1] = 1
            if len(singles) == unpaired:
                return occupied
            # A half-filled active space has the same counts as an open shell of low spin. ISYM tells which.
            if integrals.isym is None or _irrep(integrals, occupied) in (None, integrals.isym):
                notes.append(
                    "names open shells of both spins. In hartree_fock, the first of them have spin up."
                )
                return occupied
    notes.append(
        "has OCC and CLOSED that name no determinant with its ORBSYM, NELEC and MS2. They are ignored."
    )
    return None


def _is_sorted_by_symmetry(integrals: Integrals) -> bool:
    """Molpro and Psi4 list the orbitals so, and then the occupied ones need not come first."""
    blocks = [irrep for irrep, _ in itertools.groupby(integrals.irreps)]
    return 1 < len(blocks) == len(set(blocks))


def _checked(integrals: Integrals, start: Floats, named: bool, notes: list[str]) -> Floats:
    """The start, or a lower determinant if the start is not the SCF one. A choice in doubt is noted."""
    energies, by_energy = _Energies(integrals), len(integrals.energies) == integrals.orbitals
    # OCC and CLOSED may name an excited state, so only the choice within an irrep is open to doubt.
    labels = np.array(integrals.irreps if named and integrals.irreps else [1] * integrals.orbitals)
    allowed = labels[:, None] == labels
    lowest, gain = energies.lowest_nearby(start, allowed)
    blocked = _is_sorted_by_symmetry(integrals) and not (named or by_energy)
    is_solution = bool(gain) and _is_self_consistent(integrals, start)
    if gain and blocked and not is_solution and _is_self_consistent(integrals, lowest):
        start, gain = lowest, 0.0  # The order of the orbitals said nothing, and the SCF equations settle it.
    elif gain and (blocked or not is_solution):
        cause = (
            "lists its orbitals by symmetry, and not which are occupied"
            if blocked
            else f"{'has orbital energies that do not put' if by_energy else 'does not list'} the occupied orbitals first"
        )
        notes.append(
            f"{cause}. hartree_fock is the lowest determinant found, {gain:.6g} below that filling, "
            "so check its energy against the SCF energy."
        )
        return lowest
    # Breaking a pair leaves the restricted determinants, so it is reported and never done.
    gain = max(gain, -(energies.spin_exchanges(start) * allowed[:, :, None]).min())
    if gain > _LOWER:
        notes.append(
            f"has a determinant {gain:.6g} lower in energy than hartree_fock, which exchanging occupations "
            "reaches. The ground state may lie in another sector."
        )
    return start


def hartree_fock(integrals: Integrals) -> tuple[list[int], list[str]]:
    """The occupation of each mode, and what the user must be warned of, as sentences that lack their subject."""
    notes: list[str] = []
    order = np.arange(integrals.orbitals)
    if len(integrals.energies) == integrals.orbitals:
        order = np.argsort([integrals.energies[orbital] for orbital in order.tolist()], kind="stable")
    named = _named(integrals, order, notes)
    occupied = _filled(integrals, order) if named is None else named
    doubts: list[str] = []
    if integrals.orbitals > _MOST_SEARCHED:
        doubts.append(
            f"has over {_MOST_SEARCHED} orbitals, so hartree_fock is not compared with other determinants."
        )
    elif integrals.orbitals:
        with np.errstate(over="ignore", invalid="ignore"):
            occupied = _checked(integrals, occupied, named is not None, doubts)
    # No filling of a lattice's sites is an SCF solution, and hopping leads from any one of them to all the others.
    if doubts and not is_lattice_model(integrals.indices, integrals.values, integrals.orbitals):
        notes += doubts
    # Programs write ISYM=1, or 0, whatever the state.
    if (integrals.isym or 0) > 1 and (irrep := _irrep(integrals, occupied)) not in (None, integrals.isym):
        notes.append(f"has ISYM={integrals.isym}, but hartree_fock is in irrep {irrep}.")
    return occupied.astype(np.int64).ravel().tolist(), notes
