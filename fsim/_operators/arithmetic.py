"""Sum: the terms of an operator of any type, and its arithmetic."""

import numbers
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, Self, TypeAlias, TypeVar

import numpy as np

from fsim._algebra.majorana_string import MajoranaString, paulis_of
from fsim._algebra.terms import NO_TERMS, Terms, terms_of
from fsim._base.arrays import whole_number
from fsim._base.display import MOST_LINES, Printer, counted, show
from fsim._operators import bases, notation, products
from fsim._operators.deferred import Deferred, Piece, as_terms, deferred, negated, scaled
from fsim._operators.given import read_terms, scalar
from fsim._operators.notation import Notation, TermKey
from fsim._stored import Data, Storable

# An operand of up to this many strings is summed at once, so that its rounding error is judged alone.
_SMALL_SUM = 64
# What an operator can be added to or multiplied by. Text is in that operator's own letters.
Operand: TypeAlias = "Sum | MajoranaString | str | complex | np.number"
# Text, a key of `terms` such as ((0, 1), (2, 0)), or a dictionary of such keys and their coefficients.
Written: TypeAlias = str | Sequence[object] | Mapping[Any, complex]


def openfermion_advice(value: Any) -> str:
    return " Convert it with from_openfermion." if type(value).__module__.startswith("openfermion") else ""


class Sum(Storable):
    """A sum of strings with complex coefficients. It never changes: arithmetic makes new operators."""

    _notation: ClassVar[Notation]
    _parts: Deferred
    __array_ufunc__ = None  # So that a numpy scalar on the left defers to this class.

    def __init__(
        self, term: "Written | MajoranaString | Sum | None" = None, coefficient: complex = 1.0
    ) -> None:
        """Make an operator, which is zero if nothing is given.

        Args:
            term: Text, one key of `terms`, a dictionary like `terms`, a `MajoranaString`, or an operator.
            coefficient: A number that multiplies all of it.
        """
        weight = scalar(coefficient)
        if type(term) in (tuple, str) and (plain := self._notation.plain(term)):  # type: ignore[arg-type]
            self._parts = deferred((plain[0], plain[1] * weight))
            return
        piece: Piece
        if isinstance(term, str | tuple | list | Mapping):
            piece = read_terms(term, self._notation)
        elif term is None or isinstance(term, Sum | MajoranaString):
            piece = NO_TERMS if term is None else self._operand(term)
        else:
            raise TypeError(
                f"A {type(self).__name__} is made from text or terms, not from {type(term).__name__}.{openfermion_advice(term)}"
            )
        self._parts = deferred(scaled(piece, weight))

    @classmethod
    def _holding(cls, terms: Terms) -> Self:
        """From distinct strings with coefficients that are not zero."""
        operator = cls._of_parts(deferred(terms))
        operator.__dict__["_terms"] = terms
        return operator

    @classmethod
    def _of_parts(cls, parts: Deferred) -> Self:
        operator = cls.__new__(cls)
        operator._parts = parts
        return operator

    @cached_property
    def _terms(self) -> Terms:
        terms = self._parts.summed()
        self._parts = deferred(terms)
        return terms

    def _operand(self, other: Any) -> Terms:
        """The terms of a number, text, string or operator in this operator's letters."""
        if isinstance(other, numbers.Number):
            return terms_of([([], scalar(other))])
        if isinstance(other, str):
            other = type(self)(other)
        elif isinstance(other, MajoranaString):
            if other.weight:
                return self._in_own_letters(string_terms(other), bool(paulis_of(other)))
            other = type(self)((), other.sign)
        if not isinstance(other, Sum):
            raise TypeError(f"Cannot combine a {type(self).__name__} with {type(other).__name__}.")
        if other._notation is self._notation:
            return as_terms(other._parts.piece) if other._parts.rest is None else other._terms
        return self._in_own_letters(expanded_terms(other), is_on_qubits(other))

    def _in_own_letters(self, expanded: Terms, on_qubits: bool) -> Terms:
        """From terms in Majoranas, or in Paulis if `on_qubits`."""
        if on_qubits != is_on_qubits(self):
            raise TypeError(
                "A QubitOperator acts on qubits, not on modes. Convert one side, as with .to_qubit()."
            )
        is_in_fermions = self._notation is notation.FERMIONS
        return bases.substituted(expanded, bases.TO_FERMIONS) if is_in_fermions else expanded

    @property
    def terms(self) -> dict[TermKey, complex]:
        """A new dictionary from each string's key to its complex coefficient. The class says what a key is."""
        keyed = ((self._notation.key(factors), value) for factors, value in self._terms.monomials())
        return {key: value * weight + 0.0 for (key, weight), value in keyed}

    def __len__(self) -> int:
        """The number of strings."""
        return self._terms.size

    def _piece(self, other: Any) -> Piece:
        """`_operand`, but a single term of this type stays as it is."""
        if type(other) is type(self) and other._parts.rest is None:
            return other._parts.piece
        return self._operand(other)

    def _plus(self, other: Any, sign: int) -> Self:
        """self + sign * other. The larger of the two is left unsummed, whichever side it is on."""
        if type(other) is type(self) and _SMALL_SUM < other._parts.size > self._parts.size:
            return other._added_to(self, sign)
        piece = self._piece(other)
        return self._of_parts(self._parts.followed_by(piece if sign == 1 else negated(piece)))

    def _added_to(self, other: Any, sign: int) -> Self:
        """other + sign * self."""
        piece = self._piece(other)
        own = self._parts if self._parts.size > _SMALL_SUM else deferred(self._piece(self))
        return self._of_parts(own.led_by(piece, sign))

    def __add__(self, other: Operand) -> Self:
        return self._plus(other, 1)

    def __radd__(self, other: Operand) -> Self:
        return self._added_to(other, 1)

    def __sub__(self, other: Operand) -> Self:
        return self._plus(other, -1)

    def __rsub__(self, other: Operand) -> Self:
        return self._added_to(other, -1)

    def __neg__(self) -> Self:
        return self * -1

    def __mul__(self, other: Operand) -> Self:
        if isinstance(other, numbers.Number):
            return self._of_parts(deferred(scaled(self._piece(self), scalar(other))))
        return self._holding(products.product(self._terms, self._operand(other)))

    def __rmul__(self, other: Operand) -> Self:
        if isinstance(other, numbers.Number):
            return self * other
        return self._holding(products.product(self._operand(other), self._terms))

    def __truediv__(self, divisor: complex) -> Self:
        return self * (1 / scalar(divisor))

    def __pow__(self, exponent: int) -> Self:
        result = type(self)(())
        for digit in f"{whole_number(exponent, 'The exponent'):b}":
            result = result * result * self if digit == "1" else result * result
        return result

    def adjoint(self) -> Self:
        """The Hermitian conjugate `O†`.

        Examples:
            >>> import fsim
            >>> print(fsim.FermionOperator("0^ 1", 2j).adjoint())
            -2j [1^ 0]
        """
        return self._holding(products.adjoint(self._terms))

    def normal_ordered(self) -> Self:
        """The same operator in its unique form, in which each `hp = ap a†p` is written as `1 - np`.

        Sums of Majoranas or of Paulis are in their unique form already.

        Examples:
            >>> import fsim
            >>> hole = fsim.FermionOperator("0 0^")
            >>> print(hole, "=", hole.normal_ordered())
            1 [h0] = 1 [] - 1 [n0]
        """
        return self._holding(bases.substituted(self._terms, bases.WITHOUT_HOLES))

    def isclose(self, other: Operand, atol: float = 1e-9) -> bool:
        """Whether every coefficient of the difference of two operators, once normal ordered, is small.

        Args:
            other: An operator, a `MajoranaString`, text in this operator's letters, or a number.
            atol: The largest absolute value that counts as small.

        Examples:
            >>> import fsim
            >>> nearly = fsim.FermionOperator("n0", 1.000001)
            >>> nearly.isclose("n0"), nearly.isclose("n0", atol=1e-5)
            (False, True)
        """
        return bool((np.abs((self - other).normal_ordered()._terms.coefficients) <= atol).all())

    def __eq__(self, other: object) -> bool:
        """Whether the two are the same operator, but for rounding in the last digits."""
        if not isinstance(other, Sum) or is_on_qubits(self) != is_on_qubits(other):
            return NotImplemented
        return bool(not len(self - other) or not len(self.normal_ordered() - other.normal_ordered()))

    def __str__(self) -> str:
        return notation.format_sum(self.terms, self._notation)

    def __repr__(self) -> str:
        if len(self) > 1000:
            return f"<fsim.{type(self).__name__} of {len(self):,} strings>"
        return f"fsim.{type(self).__name__}({str(self)!r})"

    def _repr_pretty_(self, printer: Printer, cycle: bool) -> None:
        first = self._holding(self._terms.part(0, min(len(self), MOST_LINES)))
        lines = notation.format_sum(first.terms, self._notation, "\n").splitlines()
        show(printer, f"fsim.{type(self).__name__} of {counted(len(self), 'term')}", lines, len(self), "term")

    def _to_data(self) -> Data:
        return self._terms._asdict()

    def _from_data(self, data: Data) -> None:
        vars(self)["_terms"] = Terms(**data)
        self._parts = deferred(self._terms)


Kind = TypeVar("Kind", bound=Sum)


def operator_of(kind: type[Kind], terms: Terms) -> Kind:
    """From distinct strings, in the letters of that kind, with coefficients that are not zero."""
    return kind._holding(terms)


def notation_of(kind: type[Sum]) -> Notation:
    return kind._notation


def is_on_qubits(operator: Sum) -> bool:
    return operator._notation is notation.PAULIS


def stored_terms(operator: Sum) -> Terms:
    return operator._terms


def expanded_terms(operator: Sum) -> Terms:
    """The terms in Majoranas, or in Paulis if they are on qubits."""
    return bases.substituted(operator._terms, bases.TO_MAJORANAS)


def string_terms(string: MajoranaString) -> Terms:
    """The one term of a string that is on modes alone, or on qubits alone."""
    if string.majoranas and paulis_of(string):
        raise ValueError(f"{string} acts on both modes and qubits, which no operator type does.")
    return terms_of([notation.string_monomial(string)])


def commuted(first: Kind, second: Any) -> Kind:
    """first * second - second * first."""
    return first._holding(products.product(first._terms, first._operand(second), commute=True))


def require_qubits(operator: Sum, qubits: int, holder: str) -> None:
    """A QubitOperator that is handed to something on modes is a mistake, not an identity."""
    if is_on_qubits(operator) and operator._terms.extent()[1] > qubits:
        raise ValueError(
            f"The QubitOperator names q{operator._terms.extent()[1] - 1}, and {holder} has {qubits} qubits. "
            "If it is the Jordan-Wigner image of an operator on modes, use .to_majorana()."
        )


def transformed(kind: type[Kind], terms: Terms) -> Kind:
    """The result of a transformation that may have reached sites of the other kind."""
    modes, qubits = terms.extent()
    if modes if kind._notation is notation.PAULIS else qubits:
        raise ValueError(f"The result acts on both modes and qubits, which a {kind.__name__} cannot.")
    return kind._holding(terms)
