"""`propagate` and its result."""

from typing import TYPE_CHECKING

import numpy as np

from fsim._algebra.majorana_string import MajoranaString
from fsim._algebra.terms import Terms, terms_of
from fsim._base.arrays import Complexes, Floats, real_number, whole_number
from fsim._base.notices import warn_caller
from fsim._base.threads import usable_cores
from fsim._language.holding import ListingHolder, as_listing
from fsim._language.listing import EMPTY, Listing, ListingBuilder, Totals
from fsim._lowering.lower import folded_steps
from fsim._operators.arithmetic import expanded_terms, operator_of, require_qubits
from fsim._operators.notation import string_monomial
from fsim._operators.operands import OperatorLike, as_operator, as_string_or_operator
from fsim._operators.operators import MajoranaOperator, QubitOperator
from fsim._operators.propagation.actions import Schedule
from fsim._operators.propagation.running import Propagated, hermitian_coefficients, propagated_in_series
from fsim._operators.propagation.scheduling import schedule_of
from fsim._operators.propagation.series import series_of
from fsim._operators.propagation.small_steps import doubt_about
from fsim._operators.propagation.table import UNLIMITED, Cutoffs
from fsim._operators.summing import CANCELLED
from fsim._passes.repeating import repeated
from fsim._stored import Data, Storable

if TYPE_CHECKING:
    from fsim import Circuit


class Propagation(Storable):
    """An operator h that has been carried backwards through a circuit U. `propagate` makes one.

    Attributes:
        value: `<0| U† h U |0>`, with every mode empty and every qubit in `|0>`. It is a float if h is
            Hermitian, and otherwise a complex number.
        values: An array of the value after `start` and 0, 1, ..., `repeats` steps. The last is `value`.
        discarded_norm: The root of the summed squares of all the coefficients that were dropped. It is 0 if
            the result is exact. It is a guide to the error of `value`, and no bound on it.

    Examples:
        >>> import fsim
        >>> result = fsim.propagate("n0", "HALF 0")
        >>> result
        <fsim.Propagation with value 1.0 and discarded_norm 0.0>
        >>> print(result.operator)
        0.5 [] + 0.5 [g0*g1]
    """

    value: float | complex
    values: Floats | Complexes
    discarded_norm: float
    _held: Propagated | Terms
    _is_on_qubits: bool

    def __init__(self, held: Propagated, values: Complexes, is_hermitian: bool, is_on_qubits: bool) -> None:
        self.value = held.vacuum_value.real if is_hermitian else held.vacuum_value
        self.values = values.real.copy() if is_hermitian else values
        self.discarded_norm = held.discarded_norm
        self._held, self._is_on_qubits = held, is_on_qubits

    def _terms(self) -> Terms:
        if isinstance(self._held, Propagated):
            self._held = self._held.terms()
        return self._held

    @property
    def operator(self) -> MajoranaOperator | QubitOperator:
        """`U† h U`, in Majoranas or in Paulis. If it acts on both modes and qubits, it is a ValueError."""
        terms = self._terms()
        modes, qubits = terms.extent()
        if modes and qubits:
            raise ValueError(
                "The result acts on both modes and qubits, which no operator type does. "
                "Its value and its discarded_norm can still be read."
            )
        if qubits or (self._is_on_qubits and not modes):
            return operator_of(QubitOperator, terms)
        return operator_of(MajoranaOperator, terms)

    def __repr__(self) -> str:
        return f"<fsim.Propagation with value {self.value} and discarded_norm {self.discarded_norm}>"

    def _to_data(self) -> Data:
        return {
            "terms": self._terms()._asdict(),
            "value": self.value.real,
            "imaginary_part": self.value.imag if isinstance(self.value, complex) else None,
            "values": self.values,
            "discarded_norm": self.discarded_norm,
            "on_qubits": self._is_on_qubits,
        }

    def _from_data(self, data: Data) -> None:
        self.value, self.discarded_norm = data["value"], data["discarded_norm"]
        if data["imaginary_part"] is not None:
            self.value = complex(data["value"], data["imaginary_part"])
        self.values = data.get("values", np.array([self.value]))  # Version 0.1 stored the last value alone.
        self._held, self._is_on_qubits = Terms(**data["terms"]), data["on_qubits"]


def _cutoffs(atol: float, max_weight: int | None, max_modes: int | None) -> Cutoffs:
    if isinstance(atol, ListingHolder):
        raise TypeError(
            "atol must be a real number, not a circuit. Name the one that comes first, as start=circuit."
        )
    if real_number(atol, "atol") < 0:
        raise ValueError(f"atol must be at least 0, not {atol}.")
    weight = UNLIMITED if max_weight is None else whole_number(max_weight, "max_weight")
    sites = UNLIMITED if max_modes is None else whole_number(max_modes, "max_modes")
    return Cutoffs(float(atol), min(weight, UNLIMITED), min(sites, UNLIMITED))


def _starting_terms(h: OperatorLike, totals: Totals) -> tuple[Terms, bool]:
    """The terms in Majoranas and Paulis, and whether h is on qubits."""
    given = as_string_or_operator(h)
    if isinstance(given, MajoranaString) and given.majoranas:  # It may have Paulis too.
        return terms_of([string_monomial(given)]), False
    operator = as_operator(given)
    if totals.modes and not totals.qubits:
        require_qubits(operator, 0, "the circuit")
    return expanded_terms(operator), isinstance(operator, QubitOperator)


def _is_hermitian(terms: Terms) -> bool:
    coefficients = hermitian_coefficients(terms)
    return bool(abs(coefficients.imag).max(initial=0) <= CANCELLED * abs(coefficients).max(initial=0))


def _whole_schedule(start: Listing, step: Listing, repeats: int) -> Schedule:
    whole = ListingBuilder(start)
    whole.add(repeated(step, repeats))
    return schedule_of(folded_steps(whole.view()), whole.view(), backwards=True)


def propagate(
    h: OperatorLike,
    circuit: "Circuit | str",
    atol: float = 0,
    max_weight: int | None = None,
    max_modes: int | None = None,
    *,
    start: "Circuit | str | None" = None,
    repeats: int = 1,
    threads: int | None = None,
) -> Propagation:
    r"""Carry an operator backwards through a circuit, to get `U† h U` and its value in the vacuum.

    A rotation `exp(i t P)` turns each string O that anticommutes with P into `cos(2t) O + i sin(2t) O P`. A
    Clifford turns it into one string. Noise or a reset, with Kraus operators K, turns it into `Σ K† O K`.
    Nothing is dropped unless one of the three cutoffs is given.

    U is `start + circuit * repeats`. The operator meets the last step first, so one run also gives the value after
    each smaller number of steps.

    Args:
        h: An operator of any kind, a `MajoranaString`, or the text of either. It need not be Hermitian or even.
            Text is read as a string if it can be, so `"0"` is the parity of mode 0, and not its annihilator.
        circuit: Gates at any angles, noise, resets and loops. A herald's bit is averaged over.
        atol: Drop a new branch whose coefficient is smaller than this, and a term that has shrunk below it.
            It must be well below h's coefficients times the angle of a step, and a warning says if it is not.
        max_weight: Drop a string of more Majoranas than this.
        max_modes: Drop a string that touches more modes than this. For both limits a Pauli counts as one, and
            a string of whole modes' parities and Zs is kept whatever its size.
        start: A circuit that comes once, before the steps. If it makes a Fock state by gates such as `HALF` and
            `X`, all the values cost no more than the last. Otherwise the operator goes through it for each value.
        repeats: How many times `circuit` runs, as one step of a time series.
        threads: How many threads share the strings, once those are many. The default is one for each core that the
            process may use. The result does not depend on it.

    Returns:
        A `Propagation`, with `operator`, `value`, `values` and `discarded_norm`.

    Raises:
        NotSimulableError: The circuit measures, or reads the record.
        LimitError: The strings would not fit in memory.

    Examples:
        A particle in mode 0 hops to mode 1 with the probability `sin²(pi/6)`.

        >>> import fsim
        >>> result = fsim.propagate("n1", "HALF 0\nSINGLE(pi/6) 0 1")
        >>> round(result.value, 12), len(result.operator)
        (0.25, 5)
        >>> fsim.propagate("n1", "SINGLE(pi/6) 0 1", start="HALF 0", repeats=3).values.round(12)
        array([0.  , 0.25, 0.75, 1.  ])
    """
    cutoffs, repeats = _cutoffs(atol, max_weight, max_modes), whole_number(repeats, "repeats")
    threads = usable_cores() if threads is None else whole_number(threads, "threads", 1)
    first, step = EMPTY if start is None else as_listing(start), as_listing(circuit)
    terms, is_on_qubits = _starting_terms(h, first.totals.then(step.totals))
    series = series_of(first, step, repeats)
    held, values = propagated_in_series(terms, series, cutoffs, threads)
    if cutoffs.atol and held.discarded_norm:
        schedule = series.step if (first.size, repeats) == (0, 1) else _whole_schedule(first, step, repeats)
        if doubt := doubt_about(cutoffs.atol, terms, schedule):
            warn_caller(doubt)
    return Propagation(held, values, _is_hermitian(terms), is_on_qubits)
