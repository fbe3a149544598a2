"""FermionOperator, MajoranaOperator and QubitOperator, and the ways from one to another.

Pickles of format 1 name the three classes in this module.
"""

import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Self, TypeAlias

from fsim._base.arrays import real_number, whole_number
from fsim._encodings.encoding import Encoding, encoder_of
from fsim._encodings.named import NAMED
from fsim._language.holding import as_listing
from fsim._language.listing import Listing
from fsim._language.validation import require_unitary
from fsim._operators import bases, notation, openfermion
from fsim._operators.arithmetic import (
    Sum,
    expanded_terms,
    is_on_qubits,
    notation_of,
    operator_of,
    require_qubits,
    stored_terms,
    transformed,
)
from fsim._operators.closed_rotations import rotated_by
from fsim._operators.encoded import from_paulis, to_paulis
from fsim._operators.engine_strings import Observable, observable_of
from fsim._operators.notation import Notation
from fsim._operators.through_circuits import conjugated
from fsim._passes.inverse import Inverse

if TYPE_CHECKING:
    import openfermion as of
    import scipy.sparse

    from fsim import Circuit

    OpenFermionOperator: TypeAlias = (
        of.SymbolicOperator | of.MajoranaOperator | of.PolynomialTensor | of.DiagonalCoulombHamiltonian
    )


class Operator(Sum):
    """What the three types share beyond arithmetic: conversions, and conjugation by a circuit."""

    @cached_property
    def _observable(self) -> Observable:
        """Kept, because an optimiser asks for one operator's expectation many times."""
        return observable_of(expanded_terms(self))

    def to_majorana(
        self, *, encoding: Encoding | str = "jordan_wigner", num_modes: int | None = None
    ) -> "MajoranaOperator":
        """The same operator in Majoranas, by `a†p = (g(2p) - i g(2p+1)) / 2`.

        For a `QubitOperator`, this undoes `to_qubit` with the same arguments. The other types do not depend on
        the arguments.

        Args:
            encoding: The `Encoding` in which the qubits hold the modes, or its name.
            num_modes: The modes of a named encoding. The default is the operator's number of qubits.

        Examples:
            >>> import fsim
            >>> print(fsim.FermionOperator("0^").to_majorana())
            0.5 [g0] - 0.5j [g1]
            >>> print(fsim.QubitOperator("Z0 X1").to_majorana())
            1 [g2]
        """
        modes, qubits = stored_terms(self).extent()
        # A user's encoding may have more qubits than modes, and its strings tell which qubits it reaches.
        is_named = isinstance(encoding, str) and encoding in NAMED
        encoder = encoder_of(encoding, max(modes, qubits * is_named), num_modes)
        if not is_on_qubits(self):
            return operator_of(MajoranaOperator, expanded_terms(self))
        if qubits > encoder.qubits:
            raise ValueError(
                f"The encoding has {encoder.qubits} qubits, and the operator names q{qubits - 1}."
            )
        return operator_of(MajoranaOperator, from_paulis(stored_terms(self), encoder))

    def to_fermion(
        self, *, encoding: Encoding | str = "jordan_wigner", num_modes: int | None = None
    ) -> "FermionOperator":
        """The same operator in a†, a and n, by `g(2p) = a†p + ap` and `g(2p+1) = i (a†p - ap)`.

        For a `QubitOperator`, this undoes `to_qubit` with the same arguments. The other types do not depend on
        the arguments.

        Args:
            encoding: The `Encoding` in which the qubits hold the modes, or its name.
            num_modes: The modes of a named encoding. The default is the operator's number of qubits.

        Examples:
            >>> import fsim
            >>> print(fsim.MajoranaOperator("g0*g1").to_fermion())
            1 [] - 2 [n0]
        """
        if isinstance(self, FermionOperator):
            encoder_of(encoding, self.num_modes, num_modes)
            return self
        majoranas = self.to_majorana(encoding=encoding, num_modes=num_modes)
        return operator_of(FermionOperator, bases.substituted(stored_terms(majoranas), bases.TO_FERMIONS))

    def to_qubit(
        self, *, encoding: Encoding | str = "jordan_wigner", num_modes: int | None = None
    ) -> "QubitOperator":
        """The operator on qubits, with each Majorana replaced by its Pauli string.

        Under Jordan-Wigner, mode p is qubit p, `g(2p)` is `Z0 ... Z(p-1) Xp`, and `g(2p+1)` ends in `Yp`. A
        `QubitOperator` stays as it is.

        Args:
            encoding: "jordan_wigner", "parity", "bravyi_kitaev", "ternary_tree", or an `Encoding`.
            num_modes: The size of the system, which is by default the operator's own. Every named encoding but
                Jordan-Wigner depends on it, so give all the operators of one system the same.

        Examples:
            >>> import fsim
            >>> print(fsim.FermionOperator("n1").to_qubit())
            0.5 [] - 0.5 [Z1]
            >>> print(fsim.MajoranaOperator("g2").to_qubit(encoding="bravyi_kitaev", num_modes=4))
            1 [Z0 X1 X3]
        """
        encoder = encoder_of(encoding, stored_terms(self).extent()[0], num_modes)
        return operator_of(
            QubitOperator,
            stored_terms(self) if is_on_qubits(self) else to_paulis(expanded_terms(self), encoder),
        )

    def to_sparse(self, num_sites: int | None = None) -> "scipy.sparse.csr_array":
        """The matrix in the basis of Fock states, or of the qubits. Site 0 is the most significant bit.

        Args:
            num_sites: The number N of modes or qubits. The default is one more than the highest named.

        Returns:
            A complex `scipy.sparse.csr_array` of size `2^N` by `2^N`.

        Examples:
            `a†1` takes `|00>` to `|01>`, and `|10>` to `-|11>`.

            >>> import fsim
            >>> fsim.FermionOperator("1^").to_sparse().toarray().real.astype(int)
            array([[ 0,  0,  0,  0],
                   [ 1,  0,  0,  0],
                   [ 0,  0,  0,  0],
                   [ 0,  0, -1,  0]])
        """
        from fsim._operators.matrices import sparse_matrix

        needed = max(stored_terms(self).extent())
        return sparse_matrix(
            stored_terms(self.to_qubit()),
            needed if num_sites is None else whole_number(num_sites, "num_sites", needed),
        )

    def to_openfermion(self) -> "OpenFermionOperator":
        """The same operator as OpenFermion's class of the same name. It needs the `openfermion` extra.

        OpenFermion's Majorana terms are plain products, so their coefficients take up the `(-i)^floor(L/2)`.

        Examples:
            >>> import fsim
            >>> print(fsim.FermionOperator("n0", 2j).to_openfermion())
            2j [0^ 0]
        """
        return openfermion.write(notation_of(type(self)), self.terms)

    @classmethod
    def from_openfermion(cls, operator: "OpenFermionOperator") -> Self:
        """The same operator as one of OpenFermion's.

        Args:
            operator: A `FermionOperator`, `MajoranaOperator`, `QubitOperator` or `DiagonalCoulombHamiltonian`,
                or any `PolynomialTensor`, such as an `InteractionOperator` or a `QuadraticHamiltonian`.

        Returns:
            An operator of this class. Between modes and qubits, it is converted by Jordan-Wigner.

        Examples:
            >>> import fsim, openfermion
            >>> plain_product = openfermion.MajoranaOperator((0, 1))
            >>> print(fsim.MajoranaOperator.from_openfermion(plain_product))
            1j [g0*g1]
        """
        written_in, terms = openfermion.read(operator)
        same = operator_of(kind_written_in(written_in), terms)
        if issubclass(cls, QubitOperator):
            return operator_of(cls, stored_terms(same.to_qubit()))
        converted = same.to_fermion() if issubclass(cls, FermionOperator) else same.to_majorana()
        return operator_of(cls, stored_terms(converted))

    def _through(self, listing: Listing) -> Self:
        if listing.totals.modes and not listing.totals.qubits:
            require_qubits(self, 0, "the circuit")
        return transformed(
            type(self), conjugated(stored_terms(self), listing, isinstance(self, FermionOperator))
        )

    def after(self, circuit: "Circuit | str") -> Self:
        """`U O U†`, which acts after the circuit as this operator O acts before it.

        Args:
            circuit: The unitary U, as a circuit or its text. Its gates may be at any angles.

        Returns:
            An operator of the same type. Nothing is truncated.

        Raises:
            NotSimulableError: The circuit has a measurement, a reset or noise.

        Examples:
            >>> import fsim
            >>> print(fsim.FermionOperator("0^").after("SINGLE(pi/2) 0 1"))
            -1 [1^]
        """
        listing = as_listing(circuit)
        require_unitary(listing, "conjugating an operator")
        return self._through(listing)

    def before(self, circuit: "Circuit | str") -> Self:
        """`U† O U`, whose expectation before the circuit is that of this operator O after it.

        This is the Heisenberg picture. For noise, or to drop small terms, use `propagate`.

        Args:
            circuit: The unitary U, as a circuit or its text. Its gates may be at any angles.

        Returns:
            An operator of the same type. Nothing is truncated.

        Raises:
            NotSimulableError: The circuit has a measurement, a reset or noise.

        Examples:
            >>> import fsim
            >>> print(fsim.FermionOperator("0^").before("SINGLE(pi/2) 0 1"))
            1 [1^]
        """
        listing = as_listing(circuit)
        require_unitary(listing, "conjugating an operator")
        return self._through(Inverse(listing).result())


class FermionOperator(Operator):
    """A sum of products of creation and annihilation operators, with complex coefficients.

    Text writes `a†p` as `p^`, `ap` as `p`, the number `a†p ap` as `np`, and the hole `ap a†p` as `hp`. A
    product is stored as a *string*, which holds each mode once, in the order: creators ascending, annihilators
    descending, h, and n. A key of `terms` lists `(mode, action)` in that order, where the action is 1 for a
    creator, 0 for an annihilator, "h" or "n".

    `+`, `-` and `*` take numbers, text and operators on modes, and `/` and `**` take numbers. Each makes a new
    operator. `len` counts the strings, and `==` compares two operators but for rounding in the last digits.

    Args:
        term: Text such as `"0^ 1"` or `"2 [n0] - 1 [0^ 1]"`, one key of `terms`, a dictionary like `terms`, a
            `MajoranaString`, or an operator on modes. The default is zero, and `""` is the identity.
        coefficient: A number that multiplies all of it.

    Examples:
        >>> import fsim
        >>> hop = fsim.FermionOperator("0^ 1", 0.5)
        >>> print(hop + hop.adjoint())
        0.5 [0^ 1] + 0.5 [1^ 0]
        >>> print(hop * hop.adjoint())
        0.25 [h1 n0]
        >>> hop.terms
        {((0, 1), (1, 0)): (0.5+0j)}
    """

    _notation = notation.FERMIONS

    @property
    def num_modes(self) -> int:
        """One more than the highest mode named."""
        return stored_terms(self).extent()[0]

    def rotated(self, f: "FermionOperator | str", theta: float, hermitian: bool = False) -> Self:
        """`exp(-G) O exp(G)` in closed form, for a generator G made of one string F.

        With `U = exp(G)` this is `U† O U`, as `before` gives it.

        Args:
            f: The string F, of any rank, or its text. Its coefficient counts as part of it.
            theta: The angle, in radians.
            hermitian: Take `G = i theta (F + F†)` in place of `G = theta (F - F†)`.

        Raises:
            ValueError: F is a sum of several strings.

        Examples:
            >>> import fsim, math
            >>> print(fsim.FermionOperator("0^").rotated("0^ 1", math.pi / 2))
            1 [1^]
        """
        string, angle = type(self)(f, 1j if hermitian else 1), real_number(theta, "theta")
        if len(string) > 1:
            raise ValueError(f"The generator F is one string, and got a sum of {len(string)}.")
        generator = string - string.adjoint()
        if not len(generator):
            return self
        size = float(abs(stored_terms(generator).coefficients[0]))
        return rotated_by(self, generator / size, angle * size)

    def rotated_by_half_bodies(self, thetas: Iterable[float] | Mapping[int, float]) -> Self:
        """`exp(-G) O exp(G)` in closed form, for `G = Σ thetas[p] (a†p - ap)`.

        The terms of G anticommute, so this is one rotation and not a product of `HALF` gates.

        Args:
            thetas: The angle of each mode in radians, as a sequence or as a dictionary by mode.

        Examples:
            >>> import fsim, math
            >>> print(fsim.FermionOperator("0^").rotated_by_half_bodies([math.pi / 2]))
            -1 [0]
        """
        pairs = thetas.items() if isinstance(thetas, Mapping) else enumerate(thetas)
        angles = {mode: real_number(theta, "each of thetas") for mode, theta in pairs}
        size = math.hypot(*angles.values())
        if not size:
            return self
        creators = type(self)({((mode, 1),): theta / size for mode, theta in angles.items()})
        return rotated_by(self, creators - creators.adjoint(), size, all_fast=True)


class MajoranaOperator(Operator):
    """A sum of Hermitian products of Majoranas, with complex coefficients.

    As in a circuit, a product of L Majoranas carries the factor `(-i)^floor(L/2)`, so `"g0*g1"` is
    `-i g0 g1 = 1 - 2 n0`. An operator is thus Hermitian just when its coefficients are real. A key of `terms`
    lists the ascending indices of a product. Arithmetic is as for a `FermionOperator`.

    Args:
        term: Text such as `"g0*g3"` or `"2 [g0*g1] - 1 [g2]"`, one key of `terms`, a dictionary like `terms`,
            a `MajoranaString`, or an operator on modes. The default is zero, and `""` is the identity.
        coefficient: A number that multiplies all of it.

    Examples:
        >>> import fsim
        >>> print(fsim.MajoranaOperator("g0") * fsim.MajoranaOperator("g1"))
        1j [g0*g1]
        >>> fsim.MajoranaOperator("g3*g0", 2).terms
        {(0, 3): (-2+0j)}
    """

    _notation = notation.MAJORANAS

    @property
    def num_modes(self) -> int:
        """One more than the highest mode named."""
        return stored_terms(self).extent()[0]


class QubitOperator(Operator):
    """A sum of Pauli strings on the qubits q0, q1, ..., with complex coefficients.

    A key of `terms` lists `(qubit, letter)`. Arithmetic is as for a `FermionOperator`. Qubits are not modes,
    so the two kinds do not combine until one is converted, by `to_qubit` or `to_fermion`.

    Args:
        term: Text such as `"X0 Z1"` or `"2 [Z0] - 1 [X0 X1]"`, one key of `terms`, a dictionary like `terms`,
            a `MajoranaString` of Paulis, or a `QubitOperator`. The default is zero, and `""` is the identity.
        coefficient: A number that multiplies all of it.

    Examples:
        >>> import fsim
        >>> print(fsim.QubitOperator("X0 Z1") * "Y0")
        1j [Z0 Z1]
        >>> fsim.QubitOperator("X0 Z1").terms
        {((0, 'X'), (1, 'Z')): (1+0j)}
    """

    _notation = notation.PAULIS

    @property
    def num_qubits(self) -> int:
        """One more than the highest qubit named."""
        return stored_terms(self).extent()[1]


def kind_written_in(letters: Notation) -> type[Operator]:
    kinds = FermionOperator, MajoranaOperator, QubitOperator
    return next(kind for kind in kinds if notation_of(kind) is letters)


def as_observable(operator: Operator) -> Observable:
    return operator._observable
