"""Operators from what a user hands to a function: text, a string or an operator."""

from contextlib import suppress

from fsim._algebra.majorana_string import MajoranaString, paulis_of
from fsim._base.errors import CircuitError
from fsim._operators import sums_in_text
from fsim._operators.arithmetic import commuted, openfermion_advice, operator_of, string_terms
from fsim._operators.operators import MajoranaOperator, Operator, QubitOperator, kind_written_in

OperatorLike = Operator | MajoranaString | str


def as_operator(value: OperatorLike) -> Operator:
    """An operator, or that of a string or of text. The letters of the text tell its kind."""
    if isinstance(value, Operator):
        return value
    if isinstance(value, str):
        return kind_written_in(sums_in_text.notation_of(value))(value)
    if not isinstance(value, MajoranaString):
        raise TypeError(
            f"Expected an operator or its text, not {type(value).__name__}.{openfermion_advice(value)}"
        )
    return operator_of(QubitOperator if paulis_of(value) else MajoranaOperator, string_terms(value))


def as_string_or_operator(value: OperatorLike) -> MajoranaString | Operator:
    """Text is a string if it is one product of Majoranas and Paulis, and otherwise an operator."""
    if isinstance(value, str):
        with suppress(CircuitError):
            return MajoranaString(value)
    return value if isinstance(value, MajoranaString) else as_operator(value)


def commutator(first: OperatorLike, second: OperatorLike) -> Operator:
    """The commutator `A B - B A`.

    Args:
        first: A, as an operator, a `MajoranaString`, or text.
        second: B, in any of those forms. If it is text, it is in the letters of A. Both act on modes, or both
            on qubits.

    Returns:
        An operator of the type of A. If A is text and B an operator, it has the type of B.

    Examples:
        >>> import fsim
        >>> print(fsim.commutator("n0", "0^ 1"))
        1 [0^ 1]
    """
    left = (
        type(second)(first) if isinstance(first, str) and isinstance(second, Operator) else as_operator(first)
    )
    return commuted(left, second)
