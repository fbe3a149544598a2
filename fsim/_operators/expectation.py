"""The expectation of an operator in a simulator's state."""

import numpy as np

from fsim._operators.bases import phase_rotation, split_counts, substituted
from fsim._operators.conjugation import as_strings
from fsim._operators.notation import row_string
from fsim._operators.operators import Operator
from fsim._operators.products import CHUNK
from fsim._operators.summing import CANCELLED
from fsim._operators.terms import IS_ODD, LETTER, LETTER_BITS, POWERS_OF_I, Terms
from fsim._states import phases
from fsim._states.evolution import Evolution

# A term that more phases than this turn is not expanded, but worked out alone.
_MOST_SPLITS = 8


def _within(terms: Terms, modes: int) -> Terms:
    """Beyond the simulator is the vacuum, where a parity is 1 and a lone Majorana is 0."""
    if terms.extent()[0] <= modes:
        return terms
    terms = terms.where(
        terms.sum_by_term((terms.factors >> LETTER_BITS >= modes) & IS_ODD[terms.factors & LETTER]) == 0
    )
    return terms.without_factors(terms.factors >> LETTER_BITS >= modes)


def expectation(operator: Operator, run: Evolution) -> float | complex:
    """A float if the operator is Hermitian."""
    operator._require_qubits(run.size.qubits, "the simulator")
    strings = operator._strings
    hermitian = strings.coefficients * POWERS_OF_I[strings.odd_counts() // 2 % 4]
    terms, value = _within(strings, run.size.modes), 0j
    if run.phases:
        modes, angles = phases.in_effect(run.phases, run.state)
        rotation = phase_rotation(modes, -angles)
        hard = split_counts(terms, rotation) > _MOST_SPLITS
        for factors, coefficient in terms.where(hard).rows():
            string, weight = row_string(factors)
            value += coefficient * weight * phases.expectation(run.phases, run.state, string)
        terms = substituted(terms.where(~hard), rotation)
    for part in terms.parts(CHUNK):
        program, coefficients = as_strings(part, run.state.layout)
        value += complex(coefficients @ run.state.expectations(program))
    is_real = np.abs(hermitian.imag).max(initial=0) <= CANCELLED * np.abs(hermitian).max(initial=0)
    return float(value.real) if is_real else complex(value)
