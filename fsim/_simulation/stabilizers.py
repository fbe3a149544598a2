"""The stabilizers of a simulator's state. A mixed one may have them even if its purification has not."""

import numpy as np

from fsim._algebra.majorana_string import MajoranaString
from fsim._base.arrays import Integers
from fsim._base.errors import NotSimulableError
from fsim._engines.gaussian_state import GaussianState
from fsim._engines.near_clifford.state import NearCliffordState
from fsim._engines.state import CliffordState, State
from fsim._kernels import gf2
from fsim._program.layout import SPARE, Layout
from fsim._program.rows import hermitian_product, program_of
from fsim._simulation.evolution import Evolution
from fsim._simulation.phased_stabilizers import phased_stabilizers
from fsim._simulation.purification import rows_of_sites

# An expectation this close to 0, 1 or -1 is that.
_TOLERANCE = 1e-10


def _gaussian_supports(state: GaussianState, rows: Integers) -> list[Integers] | None:
    rows = np.append(rows, SPARE)
    block = state.block(rows, copies=3)
    if np.abs(block - block.round()).max() > _TOLERANCE:
        return None
    return list(np.sort(rows[np.argwhere(np.triu(block.round()))]))


def _near_clifford_supports(state: NearCliffordState, rows: Integers) -> list[Integers] | None:
    rows = np.append(rows, SPARE)
    restriction = state.restricted(rows)
    supports = [restriction.stabilizers]
    for factor in restriction.factors:
        sizes, generators = np.abs(factor.expectations()).reshape(-1), factor.generators()
        if np.abs(sizes - sizes.round()).max() > _TOLERANCE:
            return None
        # The determined products form a group. In ascending order, those at the powers of 2 generate it.
        determined = np.flatnonzero(sizes > 0.5)
        basis = determined[1 << np.arange(len(determined).bit_length() - 1)]
        supports.append((basis[:, None] >> np.arange(len(generators)) & 1) @ generators % 2 == 1)
    canonical = gf2.pack(np.concatenate(supports))
    gf2.row_reduce(canonical)
    return [np.sort(rows[bits]) for bits in gf2.unpack(canonical, len(rows))]


def _of_mixed_state(state: State, size: Layout) -> list[MajoranaString] | None:
    """The stabilizers of the first sites, or None if those are not an even mixture of all that they allow."""
    rows = rows_of_sites(size, state.layout)
    if isinstance(state, GaussianState):
        supports = _gaussian_supports(state, rows)
    elif isinstance(state, NearCliffordState):
        supports = _near_clifford_supports(state, rows)
    else:
        raise TypeError(f"The {state.name} engine lists no stabilizers of a mixed state.")
    if supports is None:
        return None
    strings = [hermitian_product(support.tolist(), state.layout.first_qubit_row) for support in supports]
    signs = state.expectations(program_of(strings, state.layout))
    return [string if sign > 0 else -string for string, sign in zip(strings, signs.tolist(), strict=True)]


def stabilizers_of(run: Evolution) -> list[MajoranaString]:
    """Raises NotSimulableError if the state is no stabilizer state, pure or mixed."""
    if any(run.partners.number) and not isinstance(run.state, CliffordState):
        strings = _of_mixed_state(run.state, run.size)
    else:
        clifford = run.state.as_stabilizer_state()
        strings = None if clifford is None else clifford.stabilizers(run.size)
    if strings is None:
        raise NotSimulableError(f"The state has no list of stabilizers, as {run.departure} is not Clifford.")
    if not run.phases:
        return strings
    assert isinstance(run.state, CliffordState)
    return phased_stabilizers(strings, run.phases, run.state)
