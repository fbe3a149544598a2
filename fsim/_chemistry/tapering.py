"""Z2 tapering, after Bravyi, Gambetta, Mezzacapo and Temme (arXiv:1701.08213)."""

from collections.abc import Iterator, Sequence

import numpy as np

from fsim._algebra.majorana_string import MajoranaString, power_of
from fsim._algebra.terms import Terms
from fsim._base.arrays import Array, Bools, Complexes, Integers, Words, fock_state, real_number
from fsim._base.memory import require_memory
from fsim._chemistry import packed_paulis
from fsim._kernels import gf2
from fsim._language.printer import shorten
from fsim._operators.arithmetic import expanded_terms, operator_of, stored_terms
from fsim._operators.encoded import from_paulis, to_paulis
from fsim._operators.notation import monomial_string
from fsim._operators.operands import OperatorLike, as_operator
from fsim._operators.operators import Operator, QubitOperator
from fsim._operators.products import CHUNK
from fsim._operators.summing import total
from fsim._stored import Data, Storable

_STORED = "sites", "on_qubits", "atol", "reference", "bits", "partners", "kept", "sector", "hamiltonian"


class Symmetry(MajoranaString):
    """A MajoranaString that prints as a parity of occupations, such as (-1)^(n0+n1), where it is one."""

    __slots__ = ()

    def __str__(self) -> str:
        modes = sorted({index // 2 for index in self.majoranas})
        if power_of(self) or not modes or self.weight != len(self.majoranas) or self.weight != 2 * len(modes):
            return super().__str__()
        return f"(-1)^({'+'.join(f'n{mode}' for mode in modes)})"

    __repr__ = __str__


def _rows_of(operator: Operator, sites: int) -> tuple[Words, Complexes]:
    strings, words = expanded_terms(operator), sites // 64 + 1
    require_memory(16 * (words + 1) * strings.size, f"Tapering {strings.size:,} strings on {sites:,} sites")
    rows, coefficients = np.zeros((strings.size, 2 * words), np.int64), np.empty(strings.size, np.complex128)
    for start in range(0, strings.size, CHUNK):
        part = strings.part(start, start + CHUNK)
        paulis = part if isinstance(operator, QubitOperator) else to_paulis(part)
        packed_paulis.pack(paulis, rows[start : start + CHUNK])
        coefficients[start : start + CHUNK] = paulis.coefficients
    return rows, coefficients


def _as_rows(bits: Bools) -> Words:
    """From bits indexed by string, by x or z, and by site."""
    count, _, sites = bits.shape
    padded = np.pad(bits, ((0, 0), (0, 0), (0, 64 - sites % 64))).reshape(count, 2 * 64 * (sites // 64 + 1))
    return np.packbits(padded, axis=1, bitorder="little").view(np.int64)


def _commuting_symmetries(rows: Words, heeded: Bools, sites: int) -> Bools:
    """A largest set of independent strings that commute with the rows and each other, with all Z strings."""
    require_memory(16 * sites**2, f"Searching for symmetries on {sites:,} sites")
    basis = _as_rows(np.eye(2 * sites, dtype=np.bool_).reshape(2 * sites, 2, sites))
    basis = basis[: packed_paulis.narrow(basis, rows, heeded)]
    # In echelon form, with the x words first, the Z strings come last.
    echelon = gf2.from_bytes(basis.view(np.uint8))
    gf2.row_reduce(echelon)
    candidates, chosen = echelon[::-1, : basis.shape[1]].copy(), 0
    while chosen < len(candidates):
        chosen += 1
        rest = candidates[chosen:]
        kept = packed_paulis.narrow(rest, candidates[chosen - 1 : chosen], np.ones(1, np.bool_))
        candidates = candidates[: chosen + kept]
        rest[:kept] = rest[np.argsort(rest[:kept, : basis.shape[1] // 2].any(axis=1), kind="stable")]
    return gf2.unpack(candidates.reshape(chosen, 2, basis.shape[1] // 2), sites)


def _give_partners(symmetries: Bools) -> Bools:
    """Recombine the symmetries so that each has a Pauli, on a site of its own, that anticommutes with it alone.

    The sites are the highest that will do, and the Pauli is X where it can be. Returns those partners.
    """
    partners, free = np.zeros_like(symmetries), np.ones(symmetries.shape[2], np.bool_)
    for symmetry, partner in zip(symmetries, partners, strict=True):
        site = np.flatnonzero(symmetry.any(axis=0) & free)[-1]
        clashing = int(symmetry[1, site])  # The part, x or z, that anticommutes with the partner.
        partner[1 - clashing, site], free[site] = True, False
        others = symmetries[:, clashing, site] & ~partners[:, 1 - clashing, site]
        symmetries[others] ^= symmetry.copy()
    return partners


class Tapering(Storable):
    """The Z2 symmetries of a Hamiltonian, and the map that removes one qubit for each. `taper` makes one.

    Examples:
        Hopping conserves the total parity, so two modes need one qubit.

        >>> import fsim
        >>> tapering = fsim.taper("1 [0^ 1] + 1 [1^ 0] + 2 [n0]", reference=[1, 0])
        >>> tapering.symmetries, tapering.num_qubits, tapering.reference
        ([(-1)^(n0+n1)], 1, [1])
    """

    _sites: int
    _on_qubits: bool
    _atol: float
    _reference: Array | None
    _bits: Bools  # Of the symmetries, by symmetry, x or z, and site.
    _partners: Words
    _kept: Integers  # The sites that remain.
    _sector: tuple[int, ...] | None
    _hamiltonian: QubitOperator | None
    _symmetries: list[MajoranaString]
    _gauges: Array

    def __init__(
        self, hamiltonian: Operator, reference: Array | None, sector: Sequence[int] | None, atol: float
    ) -> None:
        self._sites = needed = max(stored_terms(hamiltonian).extent())
        if reference is not None:
            self._sites = len(reference)
            if self._sites < needed:
                raise ValueError(
                    f"The Hamiltonian acts on {needed} sites, and the reference gives only {self._sites}."
                )
        self._on_qubits = isinstance(hamiltonian, QubitOperator)
        self._atol = float(atol)
        self._reference = reference
        rows, coefficients = _rows_of(hamiltonian, self._sites)
        symmetries = _commuting_symmetries(rows, np.abs(coefficients) > atol, self._sites)
        partners = _give_partners(symmetries)
        removed = np.nonzero(partners)[2]
        order = np.argsort(removed)
        self._bits, self._partners = symmetries[order], _as_rows(partners[order])
        self._kept = np.delete(np.arange(self._sites), removed)
        # A product of Majoranas can be minus a product of Paulis, and the sector is of the former.
        self._symmetries, self._gauges = self._as_strings()
        self._sector = self._choose_sector(sector)
        self._hamiltonian = None if self._sector is None else self._tapered(rows, coefficients)

    def _to_data(self) -> Data:
        return {name: getattr(self, f"_{name}") for name in _STORED}

    def _from_data(self, data: Data) -> None:
        vars(self).update({f"_{name}": data[name] for name in _STORED})
        self._symmetries, self._gauges = self._as_strings()

    def _as_strings(self) -> tuple[list[MajoranaString], Array]:
        terms = packed_paulis.unpack(
            _as_rows(self._bits), np.ones(len(self._bits), np.complex128), np.arange(self._sites)
        )
        strings, gauges = [], []
        for factors, coefficient in (terms if self._on_qubits else from_paulis(terms)).monomials():
            string, weight = monomial_string(factors)
            strings.append(Symmetry(string))
            gauges.append((weight * coefficient).real)
        return list(strings), np.array(gauges)

    def _choose_sector(self, given: Sequence[int] | None) -> tuple[int, ...] | None:
        if given is not None:
            if (
                np.ndim(given) != 1
                or len(given) != len(self._bits)
                or any(sign not in (1, -1) for sign in given)
            ):
                listed = shorten(str(self._symmetries), 300)
                raise ValueError(
                    f"The sector needs a sign, 1 or -1, for each of the {len(self._bits)} symmetries {listed}."
                )
            given = tuple(map(int, given))
        if self._reference is None:
            return given if len(self._bits) else ()
        for symmetry, bits in zip(self._symmetries, self._bits, strict=True):
            if bits[0].any():
                raise ValueError(
                    f"The reference is in no single sector: the symmetry {shorten(str(symmetry))} takes it to "
                    "another determinant. Give the signs with sector= instead."
                )
        own = tuple((1 - 2 * (self._bits[:, 1] @ self._reference % 2)).tolist())
        if given not in (None, own):
            raise ValueError(f"The reference lies in the sector {own}, not in {given}.")
        return own

    def _tapered(self, rows: Words, coefficients: Complexes) -> QubitOperator:
        symmetries, broken = _as_rows(self._bits), np.empty(len(rows), np.int64)
        packed_paulis.find_broken(symmetries, rows, broken)
        sizes = np.abs(coefficients) * (broken >= 0)
        if sizes.max(initial=0) > self._atol:
            symmetry = shorten(str(self._symmetries[broken[sizes.argmax()]]))
            raise ValueError(
                f"The operator breaks the symmetry {symmetry}, by a term of size {sizes.max():.3g}."
            )
        negated = (self._gauges * np.array(self._sector) < 0).astype(np.int64)

        def chunks() -> Iterator[Terms]:
            """Rows of bits are added up as if their halves of words were factors."""
            for start in range(0, len(rows), CHUNK):
                kept = start + np.flatnonzero(broken[start : start + CHUNK] < 0)
                part, values = rows[kept], coefficients[kept]
                packed_paulis.substitute_sector(part, values, symmetries, self._partners, negated)
                yield Terms(
                    np.arange(len(kept) + 1) * 2 * rows.shape[1], part.view(np.int32).reshape(-1), values
                )

        summed = total(chunks())
        qubits = np.searchsorted(self._kept, np.arange(self._sites))
        return operator_of(
            QubitOperator,
            packed_paulis.unpack(
                summed.factors.view(np.int64).reshape(-1, rows.shape[1]), summed.coefficients, qubits
            ),
        )

    def _require_sector(self) -> None:
        if self._sector is None:
            listed = shorten(str(self._symmetries), 300)
            raise ValueError(f"Choose a sector of {listed}: call taper with reference= or with sector=.")

    @property
    def symmetries(self) -> list[MajoranaString]:
        """Independent strings that commute with the Hamiltonian and with each other."""
        return list(self._symmetries)

    @property
    def sector(self) -> tuple[int, ...] | None:
        """The eigenvalue of each symmetry, 1 or -1, or None if no sector was chosen."""
        return self._sector

    @property
    def num_qubits(self) -> int:
        """How many qubits remain. They keep their order, and are numbered from 0."""
        return len(self._kept)

    @property
    def hamiltonian(self) -> QubitOperator:
        """The Hamiltonian within the sector, on the qubits that remain. With no sector, it is a ValueError."""
        self._require_sector()
        assert self._hamiltonian is not None
        return self._hamiltonian

    @property
    def reference(self) -> list[int] | None:
        """The reference determinant on the qubits that remain, or None if none was given."""
        return None if self._reference is None else self._reference[self._kept].tolist()

    def apply(self, operator: OperatorLike) -> QubitOperator:
        """Taper another operator, by the same map and in the same sector as the Hamiltonian.

        Args:
            operator: An operator, a `MajoranaString`, or text. It must commute with every symmetry.

        Returns:
            The operator on the qubits that remain.

        Raises:
            ValueError: The operator breaks a symmetry or acts beyond the Hamiltonian, or no sector was chosen.

        Examples:
            With one particle in two modes, `n1` is `1 - n0`.

            >>> import fsim
            >>> tapering = fsim.taper("1 [0^ 1] + 1 [1^ 0] + 2 [n0]", reference=[1, 0])
            >>> print(tapering.apply("n1"))
            0.5 [] + 0.5 [Z0]
        """
        self._require_sector()
        other = as_operator(operator)
        if max(stored_terms(other).extent()) > self._sites:
            raise ValueError(f"The operator acts beyond the {self._sites} sites of the Hamiltonian.")
        return self._tapered(*_rows_of(other, self._sites))

    def __repr__(self) -> str:
        return f"<fsim.Tapering from {self._sites} sites to {self.num_qubits} qubits>"


def taper(
    hamiltonian: OperatorLike,
    reference: Sequence[int] | Array | str | None = None,
    sector: Sequence[int] | None = None,
    atol: float = 1e-12,
) -> Tapering:
    """Find the Z2 symmetries of a Hamiltonian, and remove one qubit for each (arXiv:1701.08213).

    A symmetry is a string that commutes with every term. A *sector* gives each symmetry its eigenvalue, so it
    fixes parities, and not the number of particles. Modes become qubits by Jordan-Wigner. With neither
    `reference` nor `sector`, the result has only its `symmetries`.

    Args:
        hamiltonian: An operator of any type, or its text.
        reference: The occupations of a determinant, such as `Molecule.hartree_fock`, whose sector is taken.
        sector: 1 or -1 for each symmetry, in the order of `Tapering.symmetries`.
        atol: Pauli terms of this size or less count as noise. They do not spoil a symmetry, and are dropped
            if they break one.

    Raises:
        ValueError: The reference lies in no single sector, or in another than `sector`.

    Examples:
        >>> import fsim
        >>> tapering = fsim.taper("1 [0^ 1] + 1 [1^ 0] + 2 [n0]", reference=[1, 0])
        >>> tapering.symmetries, tapering.sector
        ([(-1)^(n0+n1)], (-1,))
        >>> print(tapering.hamiltonian)
        -1 [X0] + 1 [] - 1 [Z0]
    """
    if real_number(atol, "atol") < 0:
        raise ValueError(f"atol cannot be negative, and got {atol}.")
    return Tapering(
        as_operator(hamiltonian), None if reference is None else fock_state(reference), sector, atol
    )
