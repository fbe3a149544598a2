"""Amplitudes, overlaps and fidelities of simulators' states, each by the cheapest method that is exact.

Stabilizer states go to `graph_states.py` or `matchings.py`, whichever engine holds them. The fidelity of Gaussian
states is a Pfaffian. All other states are written out as vectors. The smaller of two states gets empty sites.
"""

import math

import numpy as np

from fsim._algebra.dense import apply_to_vector
from fsim._algebra.majorana_string import MajoranaString, paulis_of
from fsim._algebra.terms import Terms, terms_of
from fsim._base.arrays import Bools, Complexes, Floats
from fsim._base.errors import NotSimulableError
from fsim._base.memory import fits, require_memory
from fsim._engines.gaussian_state import GaussianState
from fsim._engines.pairing_state import PairingState
from fsim._engines.stabilizer_state import StabilizerState
from fsim._engines.state import CliffordState
from fsim._operators.arithmetic import require_qubits
from fsim._operators.notation import monomial_string, string_monomial
from fsim._operators.operands import OperatorLike, as_operator, as_string_or_operator
from fsim._operators.operators import as_observable
from fsim._program.layout import FIRST_MAJORANA_ROW, SPARE, Layout
from fsim._simulation import matchings, phases, purification, starts
from fsim._simulation.evolution import Evolution
from fsim._simulation.expectation import within
from fsim._simulation.graph_states import Graph, amplitude_of, first_bits, graph_of, overlap_of
from fsim._simulation.stabilizers import stabilizers_of

_IDENTITY = terms_of([([], 1)])
_FEW_MODES = 256  # Up to this many, pairing states are quicker to treat as any other stabilizer states.
_ROUNDING = 1e-15


def _waiting(run: Evolution) -> phases.Phases:
    """The waiting phases that are more than global."""
    modes = phases.in_effect(run.phases, run.state)[0].tolist() if run.phases else []
    return {mode: run.phases[mode] for mode in modes}


def _is_mixed(run: Evolution) -> bool:
    return purification.mixedness(run.state, run.size, run.partners) > 0


def _as_clifford(run: Evolution) -> Evolution | None:
    """The same state on a Clifford engine and with no waiting phases, if it is a stabilizer state."""
    if isinstance(run.state, CliffordState) and not _waiting(run):
        return run
    try:
        strings = stabilizers_of(run)
    except NotSimulableError:
        return None
    if len(strings) < sum(run.size):
        return None
    return Evolution(starts.stabilized_by(strings, run.size), run.size, run.stream)


def _matching(run: Evolution, size: Layout) -> PairingState | None:
    if size.qubits or not isinstance(run.state, PairingState):
        return None
    state = run.with_room_for(size)[0]
    assert isinstance(state, PairingState)
    return state


def _table(run: Evolution, size: Layout) -> StabilizerState:
    """The state of a Clifford engine on the stabilizer engine, with these as its first sites."""
    if isinstance(run.state, PairingState):
        matching, partners = run.with_room_for(Layout(size.modes))
        return StabilizerState.taking_over(matching, partners.room_for(size), "this overlap")
    state = run.with_room_for(size)[0]
    assert isinstance(state, StabilizerState)
    return state


def _graph(run: Evolution, size: Layout) -> Graph:
    return graph_of(_table(run, size), size)


def _require_vectors(size: Layout, question: str, kinds: str) -> None:
    if not fits(112 << min(sum(size), 200)):
        raise NotSimulableError(
            f"{question} needs {kinds}, or else a vector of 2^{sum(size)} amplitudes, which would not fit in "
            "memory. Gates off the Clifford angles have left a state of another kind."
        )


def _vectors(run: Evolution, size: Layout, mixed: bool = False) -> Complexes:
    """The state vector on these sites, as one column. A mixed state has one for each state of its partners."""
    own = run.size
    held = run.partners.room_for(own) if mixed else own
    vector = phases.finished_vector(run.state.amplitudes(held), *phases.in_effect(run.phases, run.state))
    parts = vector.reshape(1 << own.modes, 1 << held.modes - own.modes, 1 << own.qubits, -1).swapaxes(1, 2)
    columns = parts.shape[2] * parts.shape[3]
    require_memory(16 * columns << sum(size), f"The state vector of {size}")
    padded = np.zeros((1 << size.modes, 1 << size.qubits, columns), np.complex128)
    padded[:: 1 << size.modes - own.modes, :: 1 << size.qubits - own.qubits] = parts.reshape(
        *parts.shape[:2], -1
    )
    return padded.reshape(-1, columns)


def amplitude(run: Evolution, bits: Bools) -> complex:
    size = run.size
    purification.require_pure(run.state, size, run.partners, "amplitudes")
    clifford = run if isinstance(run.state, CliffordState) else _as_clifford(run)
    if clifford is None:
        _require_vectors(size, "An amplitude", "a stabilizer state")
        return complex(_vectors(run, size)[bits @ (1 << np.arange(len(bits))[::-1]), 0])
    if size.modes > _FEW_MODES and (matching := _matching(clifford, size)):
        basis_state = PairingState(size)
        basis_state.labels[FIRST_MAJORANA_ROW::2] ^= bits
        value = matchings.overlap(basis_state, _IDENTITY, matching, size.modes)
        first = matchings.first_bits(matching, size.modes) if value and clifford.phases else bits
    else:
        graph = _graph(clifford, size)
        value, first = amplitude_of(graph, bits), first_bits(graph)
    if not (value and clifford.phases):
        return value
    modes, angles = phases.in_effect(clifford.phases, clifford.state)
    return value * complex(np.exp(1j * (angles @ (bits[modes].astype(np.int64) - first[modes]))))


def _terms(operator: OperatorLike | None, size: Layout) -> Terms:
    if operator is None:
        return _IDENTITY
    value = as_string_or_operator(operator)
    if isinstance(value, MajoranaString) and (value.majoranas or not paulis_of(value)):
        return within(terms_of([string_monomial(value)]), size.modes)
    value = as_operator(value)
    require_qubits(value, size.qubits, "the larger simulator")
    return within(as_observable(value).terms, size.modes)


def overlap(bra: Evolution, operator: OperatorLike | None, ket: Evolution) -> complex:
    terms = _terms(operator, bra.size.including(*ket.size))
    size = bra.size.including(*ket.size).including(*terms.extent())
    for run in (bra, ket):
        purification.require_pure(run.state, run.size, run.partners, "overlaps")
    if (left := _as_clifford(bra)) and (right := _as_clifford(ket)):
        if size.modes > _FEW_MODES and (a := _matching(left, size)) and (b := _matching(right, size)):
            return matchings.overlap(a, terms, b, size.modes)
        return overlap_of(_graph(left, size), terms, _graph(right, size), size.modes)
    _require_vectors(size, "An overlap", "two stabilizer states")
    first, second, total = _vectors(bra, size)[:, 0], _vectors(ket, size)[:, 0], 0j
    for factors, coefficient in terms.monomials():
        string, weight = monomial_string(factors)
        total += coefficient * weight * complex(np.vdot(first, apply_to_vector(string, second, size.modes)))
    return total


def _of_cliffords(first: Evolution, second: Evolution, size: Layout) -> float:
    if (a := _matching(first, size)) and (b := _matching(second, size)):
        return matchings.log_fidelity(a, b, size.modes)
    shared = _table(first, size).count_shared(_table(second, size), size)
    return -math.inf if shared is None else float(shared - sum(size))


def _as_gaussian(run: Evolution) -> Evolution | None:
    """The same state on the Gaussian or the pairing engine, if it is known to fit there."""
    if isinstance(run.state, GaussianState | PairingState):
        return run
    clifford = run if isinstance(run.state, StabilizerState) else _as_clifford(run)
    if clifford is None or not isinstance(clifford.state, StabilizerState):
        return clifford
    if (matching := clifford.state.as_matching()) is None:
        return None
    twin = Evolution(matching, run.size, run.stream)
    twin.partners, twin.phases = clifford.partners, clifford.phases
    return twin


def _covariance(run: Evolution, size: Layout) -> Floats:
    """The covariance matrix of the modes, with one more row and column for the spare Majorana."""
    state, partners = run.with_room_for(size)
    if isinstance(state, PairingState):
        state = GaussianState.taking_over(state, partners.room_for(size), "this fidelity")
    assert isinstance(state, GaussianState)
    matrix = state.block(np.append(np.arange(FIRST_MAJORANA_ROW, size.rows), SPARE), copies=3)
    phases.rotate_covariance(matrix, *phases.in_effect(run.phases, run.state))
    return matrix


def _of_gaussians(first: Evolution, second: Evolution, size: Layout) -> float:
    """With covariance matrices A and B, tr(ρ σ) is the root of det(1 - A B) / 4^M, which is the size of a Pfaffian."""
    from scipy.linalg.lapack import dgetrf

    matrix = _covariance(first, size) @ _covariance(second, size)
    matrix[np.diag_indices_from(matrix)] -= 1
    pivots = np.abs(dgetrf(matrix.T, overwrite_a=True)[0].diagonal())
    if pivots.min() < _ROUNDING * len(matrix):  # The states are orthogonal, as far as floats can tell.
        return -math.inf
    return float(np.log2(pivots).sum() / 2 - size.modes)


def log_fidelity(first: Evolution, second: Evolution) -> float:
    """log2 tr(ρ σ), if at least one of the two states is pure."""
    size, mixed = first.size.including(*second.size), (_is_mixed(first), _is_mixed(second))
    if all(mixed):
        raise NotSimulableError(
            "Both states are mixed, and fidelity needs one that is pure. "
            "A state that started mixed is pure once measurements have made it so."
        )
    on_cliffords = isinstance(first.state, CliffordState) and isinstance(second.state, CliffordState)
    if on_cliffords and _waiting(first) == _waiting(second):  # Equal phases cancel.
        return _of_cliffords(first, second, size)
    if not size.qubits and (a := _as_gaussian(first)) and (b := _as_gaussian(second)):
        return min(_of_gaussians(a, b, size), 0.0)
    if (a := _as_clifford(first)) and (b := _as_clifford(second)):
        return _of_cliffords(a, b, size)
    _require_vectors(size, "A fidelity", "two stabilizer states or two Gaussian ones")
    length = np.linalg.norm(_vectors(first, size, mixed[0]).conj().T @ _vectors(second, size, mixed[1]))
    return min(2 * math.log2(length), 0.0) if length else -math.inf
