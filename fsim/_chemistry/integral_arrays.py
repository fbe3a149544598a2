"""Integrals from arrays, in the shapes that PySCF gives them."""

from typing import Any

import numpy as np

from fsim._base.arrays import Floats, Integers, real_number, whole_number
from fsim._base.memory import require_memory
from fsim._chemistry.fcidump import Integrals
from fsim._chemistry.integral_symmetry import AGREEMENT, distinct

_ROUNDING = 1e-13  # Twins that are closer than this share of the largest integral are taken to be equal.


def _real_array(values: Any, name: str) -> Floats:
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"{name} must be an array, and its rows differ in length.") from None
    if array.dtype.kind not in "biufc":
        raise TypeError(f"{name} must be an array of numbers, not {type(values).__name__} of {array.dtype}.")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} has an entry that is not finite.")
    if array.dtype.kind == "c" and array.imag.any():
        raise ValueError(
            f"{name} has imaginary parts of up to {abs(array.imag).max():.3g}, and a Molecule's integrals are "
            "real. A FermionOperator takes complex coefficients."
        )
    return np.asarray(array.real, np.float64)


def _pair_numbers(size: int) -> Integers:
    """At [i, j], the position of that pair in a packed lower triangle."""
    high, low = np.maximum.outer(*[np.arange(size)] * 2), np.minimum.outer(*[np.arange(size)] * 2)
    return high * (high + 1) // 2 + low


def _unpacked(two_body: Floats, orbitals: int) -> Floats:
    """(ij|kl) at [i, j, k, l]."""
    pairs, full = orbitals * (orbitals + 1) // 2, (orbitals,) * 4
    packed_shapes = (pairs, pairs), (pairs * (pairs + 1) // 2,)
    if two_body.shape not in (full, (orbitals**2,) * 2, *packed_shapes):
        raise ValueError(
            f"two_body has the shape {two_body.shape}. For {orbitals} orbitals it must be {full}, or packed "
            f"as {packed_shapes[0]} or {packed_shapes[1]}."
        )
    require_memory(48 * orbitals**4, f"Reading the integrals of {orbitals} orbitals")
    if two_body.shape not in packed_shapes:
        return two_body.reshape(full)
    by_pairs = two_body[_pair_numbers(pairs)] if two_body.ndim == 1 else two_body
    numbers = _pair_numbers(orbitals)
    return by_pairs[numbers[:, :, None, None], numbers]


def _require_symmetry(array: Floats, order: tuple[int, ...], name: str, rule: str) -> None:
    differs = np.abs(array - array.transpose(order)) > AGREEMENT * (1 + np.abs(array))
    if differs.any():
        at = [int(index) for index in np.unravel_index(differs.argmax(), array.shape)]
        other = [at[axis] for axis in order]
        raise ValueError(
            f"{name}{at} is {array[tuple(at)]:.9g} and {name}{other} is {array[tuple(other)]:.9g}, but {rule}."
        )


def _is_symmetric(two_body: Floats, axis: int) -> bool:
    """Whether exchanging the first index with another changes nothing."""
    return np.abs(two_body - two_body.swapaxes(0, axis)).max() <= _ROUNDING * np.abs(two_body).max()


def _order_notes(two_body: Floats) -> list[str]:
    """Real orbitals in another order pass for complex ones. Their Coulomb integrals give them away."""
    coulomb = np.abs(np.einsum("iijj->ij", two_body))
    for axis, own_coulomb, whose, order in (
        (2, "ijij->ij", "physicists'", "0, 2, 1, 3"),
        (3, "ijji->ij", "OpenFermion's", "0, 3, 1, 2"),
    ):
        is_larger = np.abs(np.einsum(own_coulomb, two_body)) > coulomb + AGREEMENT
        if is_larger.any() and _is_symmetric(two_body, axis):
            return [
                f"seems to have two_body in {whose} order, and is read in chemists' order. If it does, "
                f"pass two_body.transpose({order})."
            ]
    return []


def _electrons(num_electrons: Any, ms2: Any, orbitals: int) -> tuple[int, int]:
    ms2 = whole_number(ms2, "ms2", -orbitals)
    if isinstance(num_electrons, tuple | list) and len(num_electrons) == 2:
        up, down = (whole_number(count, "each of num_electrons") for count in num_electrons)
        if ms2 not in (0, up - down):
            raise ValueError(f"num_electrons = {num_electrons} has ms2 = {up - down}, not {ms2}.")
        num_electrons, ms2 = up + down, up - down
    electrons = whole_number(num_electrons, "num_electrons")
    if (electrons + ms2) % 2 or abs(ms2) > electrons or electrons + abs(ms2) > 2 * orbitals:
        raise ValueError(
            f"No determinant of {orbitals} orbitals has num_electrons = {electrons} and ms2 = {ms2}, which is "
            "the number of spins up less the number of spins down."
        )
    return electrons, ms2


def _listed(two_body: Floats, symmetry: int) -> tuple[Integers, Floats]:
    """One of each set of equal integrals that are not zero. Every set has one whose first index is highest."""
    blocks = [np.argwhere(two_body[i, : i + 1, : i + 1, : i + 1]) for i in range(len(two_body))]
    rows = np.concatenate([np.insert(block, 0, i, axis=1) for i, block in enumerate(blocks)])
    return distinct(rows + 1, two_body[tuple(rows.T)], symmetry)[:2]


def integrals_of_arrays(
    one_body: Any, two_body: Any, num_electrons: Any, core_energy: float, ms2: int
) -> tuple[Integrals, list[str]]:
    """The integrals, and what the user must be warned of, as sentences that lack their subject."""
    one_body, core = _real_array(one_body, "one_body"), real_number(core_energy, "core_energy")
    if one_body.ndim != 2 or one_body.shape[0] != one_body.shape[1] or not one_body.size:
        raise ValueError(
            f"one_body has the shape {one_body.shape}. It must be one square matrix over the spatial "
            "orbitals, which both spins share."
        )
    orbitals = len(one_body)
    electrons, ms2 = _electrons(num_electrons, ms2, orbitals)
    two_body = _unpacked(_real_array(two_body, "two_body"), orbitals)
    _require_symmetry(one_body, (1, 0), "one_body", "the matrix must be symmetric")
    for order, equal in (((2, 3, 0, 1), "(kl|ij)"), ((1, 0, 3, 2), "(ji|lk)")):
        _require_symmetry(two_body, order, "two_body", f"in chemists' order (ij|kl) equals {equal}")
    symmetry = 8 if _is_symmetric(two_body, 1) else 4
    quartets, repulsions = _listed(two_body, symmetry)
    pairs = np.argwhere(np.tril(one_body))
    indices = np.concatenate([quartets, np.pad(pairs + 1, ((0, 0), (0, 2))), np.zeros((1, 4), np.int64)])
    values = np.concatenate([repulsions, one_body[tuple(pairs.T)], [core]])
    integrals = Integrals(orbitals, electrons, ms2, symmetry, indices, values, {}, [], None, [], [])
    return integrals, _order_notes(two_body) if symmetry == 4 else []
