"""A molecule's Hamiltonian and Hartree-Fock determinant, from its integrals."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from fsim._algebra.terms import Terms, terms_of
from fsim._base.notices import warn_caller
from fsim._chemistry.determinants import hartree_fock
from fsim._chemistry.fcidump import Integrals, parse_fcidump
from fsim._chemistry.integral_arrays import integrals_of_arrays
from fsim._chemistry.integral_symmetry import ORDERS, equal_orders
from fsim._language.files import File, read_text
from fsim._operators.arithmetic import operator_of
from fsim._operators.openfermion import ladder_terms
from fsim._operators.operators import FermionOperator
from fsim._operators.products import CHUNK
from fsim._operators.summing import total
from fsim._stored import Storable


@dataclass(frozen=True)
class Molecule(Storable):
    """A molecule's electronic Hamiltonian. `read_fcidump` and `from_integrals` make one.

    Mode 2k is orbital k with spin up, and mode 2k + 1 is that orbital with spin down.

    Attributes:
        hamiltonian: The Hamiltonian in the units of the integrals, with the core energy as its constant.
        hartree_fock: The occupation of each mode in the Hartree-Fock determinant.
        num_orbitals: The number of spatial orbitals, which is half that of the modes.
        num_electrons: The number of electrons of both spins.

    Examples:
        >>> import fsim
        >>> atom = fsim.Molecule.from_integrals([[-1]], [[[[4]]]], num_electrons=(1, 0))
        >>> atom.num_orbitals, atom.num_electrons, atom.hartree_fock
        (1, 1, [1, 0])
    """

    hamiltonian: FermionOperator  # The core energy included.
    hartree_fock: list[int]  # The occupation of each mode.
    num_orbitals: int
    num_electrons: int

    @classmethod
    def from_integrals(
        cls,
        one_body: ArrayLike,
        two_body: ArrayLike,
        num_electrons: int | tuple[int, int],
        core_energy: float = 0,
        ms2: int = 0,
    ) -> Self:
        """The molecule of real integrals over orthonormal spatial orbitals, as PySCF has them.

        The Hamiltonian is `E + Σ h_ij a†i aj + 1/2 Σ (ij|kl) a†i a†k al aj`, summed over the spin that i and j
        share, and over the spin that k and l share.

        Args:
            one_body: The symmetric matrix h.
            two_body: `(ij|kl)` at `[i, j, k, l]`, which is chemists' order, or either of PySCF's packed forms.
            num_electrons: Their number, or the numbers with spin up and with spin down.
            core_energy: The constant E.
            ms2: The number of spins up less the number of spins down.

        Returns:
            A molecule whose `hartree_fock` fills the first orbitals, and is checked as that of a file is.

        Examples:
            >>> import fsim
            >>> print(fsim.Molecule.from_integrals([[-1]], [[[[4]]]], 2, core_energy=0.5).hamiltonian)
            0.5 [] - 1 [n0] - 1 [n1] + 4 [n0 n1]
        """
        integrals, notes = integrals_of_arrays(one_body, two_body, num_electrons, core_energy, ms2)
        return cls(*_fields(integrals, "This set of integrals", notes))


def _terms(integrals: Integrals) -> Iterator[Terms]:
    """E + Σ h_ij a†i aj + 1/2 Σ (ij|kl) a†i a†k al aj, where i and j share a spin, and so do k and l."""
    indices, values = integrals.indices, integrals.values
    used = np.count_nonzero(indices, axis=1)
    yield terms_of([([], values[used == 0].sum())])
    pairs, weights = equal_orders(indices[used == 2], values[used == 2], [(0, 1), (1, 0)])
    for spin in range(2):
        yield from ladder_terms(2 * pairs + spin, (1, 0), weights)
    for rows in np.array_split(np.flatnonzero(used == 4), 1 + len(used) // CHUNK):
        quartets, weights = equal_orders(indices[rows], values[rows], ORDERS[integrals.symmetry])
        for s, t in itertools.product(range(2), repeat=2):
            yield from ladder_terms(2 * quartets[:, [0, 2, 3, 1]] + [s, t, t, s], (1, 1, 0, 0), weights / 2)


def _fields(integrals: Integrals, name: str, notes: list[str]) -> tuple[FermionOperator, list[int], int, int]:
    """Those of a Molecule, with a warning for each note and each doubt."""
    hamiltonian = operator_of(FermionOperator, total(_terms(integrals)))
    determinant, determinant_notes = hartree_fock(integrals)
    for note in notes + determinant_notes:
        warn_caller(f"{name} {note}")
    return hamiltonian, determinant, integrals.orbitals, integrals.electrons


def molecule_of(text: str, name: str, symmetry: int | None = None) -> Molecule:
    if symmetry not in (None, 4, 8):
        raise ValueError(f"symmetry is 4, 8 or None, not {symmetry!r}.")
    integrals, notes = parse_fcidump(text, name, symmetry)
    return Molecule(*_fields(integrals, name or "The FCIDUMP", notes))


def read_fcidump(path: File, *, symmetry: int | None = None) -> Molecule:
    r"""Read a molecule from the real, restricted integrals of an FCIDUMP file.

    The Hamiltonian is `E + Σ h_ij a†i aj + 1/2 Σ (ij|kl) a†i a†k al aj`, summed over the spin that i and j
    share, and over the spin that k and l share. If the file leaves its symmetry or its determinant in doubt,
    a warning says so.

    Args:
        path: A path or an open file.
        symmetry: 8 for real orbitals, where `(ji|kl) = (ij|kl)`, and 4 for complex ones, such as those of
            definite Lz or momentum. By default the header or the listing tells which.

    Raises:
        CircuitError: The file is malformed, or its integrals are unrestricted or complex. It names the line.

    Examples:
        >>> import fsim, io
        >>> text = "&FCI NORB=1, NELEC=2 /\n 4 1 1 1 1\n -1 1 1 0 0\n 0 0 0 0 0\n"
        >>> print(fsim.read_fcidump(io.StringIO(text)).hamiltonian)
        -1 [n0] - 1 [n1] + 4 [n0 n1]
    """
    return molecule_of(*read_text(path), symmetry)
