"""Recognize the integrals of a lattice model, such as Hubbard's, whose orbitals are sites.

Such a file often has no core energy, and names no Hartree-Fock determinant, and neither is a fault.
Each row of `indices` is the four indices of an integral, counted from 1, with zeros for those that are unused.
"""

import numpy as np

from fsim._base.arrays import Floats, Integers
from fsim._base.graphs import components


def is_lattice_model(indices: Integers, values: Floats, sites: int) -> bool:
    """Whether only densities interact, as in (ii|jj), and hopping joins all the sites."""
    i, j, k, m = indices[values != 0].T
    if not sites or ((k > 0) & ((i != j) | (k != m))).any():
        return False
    return components(i[i != j] - 1, j[i != j] - 1, sites)[0] == 1


def is_whole_lattice(indices: Integers, values: Floats, sites: int) -> bool:
    """Whether a listing is that of a lattice model, and shows no sign of lacking its last lines.

    A cut leaves the last sites with fewer lines of some kind than the first sites have. A whole lattice looks the
    same from both ends. An impurity model does not, but is whole if its one-electron integrals come last, and end
    with the energy of its last site.
    """
    if not indices[:, 2].any() or not is_lattice_model(indices, values, sites):
        return False
    if indices[-1].tolist() == [sites, sites, 0, 0] and np.count_nonzero(np.diff(indices[:, 2] > 0)) == 1:
        return True
    listed = indices[values != 0]
    i, j, k, _ = listed.T
    kinds = (i == j) & (k == 0), i != j, (k > 0) & (i == k), (k > 0) & (i != k)
    counts = (np.bincount(listed[kind].ravel(), minlength=sites + 1)[1:] for kind in kinds)
    return all(np.array_equal(count, count[::-1]) for count in counts)
