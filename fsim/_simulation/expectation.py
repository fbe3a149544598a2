"""The expectation of an operator in a simulator's state."""

from fsim._algebra.terms import IS_ODD, LETTER, LETTER_BITS, QUBIT_SITES, Terms
from fsim._base.arrays import Bools, Complexes, Indices
from fsim._engines.state import State
from fsim._operators.arithmetic import require_qubits
from fsim._operators.bases import phase_rotation, split_counts, substituted
from fsim._operators.engine_strings import as_strings
from fsim._operators.notation import monomial_string
from fsim._operators.operators import Operator, QubitOperator, as_observable
from fsim._operators.products import CHUNK
from fsim._program.program import Program
from fsim._simulation import phases
from fsim._simulation.evolution import Evolution

# A term that more phases than this turn is not expanded, but worked out alone.
_MOST_SPLITS = 8


def within(terms: Terms, modes: int) -> Terms:
    """Beyond the simulator is the vacuum, where a parity is 1 and a lone Majorana is 0."""
    if terms.extent()[0] <= modes:
        return terms

    def is_beyond(factors: Indices) -> Bools:
        return (factors >> LETTER_BITS >= modes) & (factors >> LETTER_BITS < QUBIT_SITES)

    terms = terms.where(terms.sum_by_term(is_beyond(terms.factors) & IS_ODD[terms.factors & LETTER]) == 0)
    return terms.without_factors(is_beyond(terms.factors))


def _mean(strings: Program, coefficients: Complexes, state: State) -> complex:
    return complex(coefficients @ state.expectations(strings))


def _mean_with_care(terms: Terms, run: Evolution) -> complex:
    """For terms that may reach beyond the simulator, or be turned by pending phases."""
    terms, value = within(terms, run.size.modes), 0j
    modes, angles = phases.in_effect(run.phases, run.state)
    rotation = phase_rotation(modes, -angles)
    hard = split_counts(terms, rotation) > _MOST_SPLITS
    for factors, coefficient in terms.where(hard).monomials():
        string, weight = monomial_string(factors)
        value += coefficient * weight * phases.expectation(run.phases, run.state, string)
    parts = substituted(terms.where(~hard), rotation).parts(CHUNK)
    return value + sum(_mean(*as_strings(part, run.state.layout), run.state) for part in parts)


def expectation(operator: Operator, run: Evolution) -> float | complex:
    """A float if the operator is Hermitian."""
    require_qubits(operator, run.size.qubits, "the simulator")
    observable = as_observable(operator)
    if run.phases or isinstance(operator, QubitOperator) or observable.modes > run.size.modes:
        value = _mean_with_care(observable.terms, run)
    else:
        value = _mean(observable.strings, observable.coefficients, run.state)
    return value.real if observable.is_hermitian else value
