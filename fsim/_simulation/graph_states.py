"""A pure stabilizer state as a graph state, which gives its amplitudes and its overlaps.

Under Jordan-Wigner the sites are n qubits. Go through them in order, and call a site *fixed* if the bits of the
earlier sites determine its own. After a Hadamard gate on each fixed site, the state is

    2^(-n/2) Σ_v i^q(v) |v>,  with  q(v) = Σ_p k_p v_p + 2 Σ_{p<r} M_pr v_p v_r.

No edge of the graph M joins two fixed sites. The first amplitude that is not zero has 0 on every other site, and
it is positive. For example, (|00> + i |11>)/√2 has site 1 fixed, one edge, and k = (1, 0).
"""

from typing import NamedTuple

import numpy as np

from fsim._algebra.terms import LETTER_BITS, POWERS_OF_I, QUBIT_SITES, Terms
from fsim._base.arrays import Bools, Bytes, Indices, Integers, Words
from fsim._base.memory import require_memory
from fsim._engines.packed_strings import PAULI_PHASES, products
from fsim._engines.stabilizer_kernel import split_row_parts
from fsim._engines.stabilizer_state import StabilizerState
from fsim._kernels import gf2
from fsim._kernels.compiling import inlined, kernel
from fsim._kernels.gf2 import add_row, bit_at, flip_bit
from fsim._kernels.simd import LANE
from fsim._kernels.transpose import spread, transposed
from fsim._program.layout import SPARE, Layout
from fsim._simulation.gauss_sums import weighted_sum

_X, _Y, _Z = range(3)  # The last two bits of a letter of a term, for Majoranas as for Paulis.


class Graph(NamedTuple):
    edges: Words  # M, with k modulo 2 on its diagonal.
    powers: Bytes  # k.
    fixed: Bools


def graph_of(state: StabilizerState, size: Layout) -> Graph:
    """The state of the first sites, which must be pure."""
    sites, layout = sum(size), state.layout
    require_memory(3 * state.bytes_for(layout), "The amplitudes of a stabilizer state")
    images, phases = state.site_images(size)
    middle = len(images) // 2
    # A column of x parts lists the operators that anticommute with one stabilizer. Those on the sites alone are
    # the ones that commute with all other rows.
    others = np.ones(layout.rows, np.bool_)
    others[size.rows_within(layout)], others[SPARE + 1] = False, True
    outside, x = state.x_parts(others.nonzero()[0]), split_row_parts(images)[0]
    beyond, columns = len(outside), layout.rows // 2
    pivots = gf2.row_reduce(transposed(np.concatenate([outside, x[middle:][:sites]]), columns), fully=False)
    fixed = np.ones(sites, np.bool_)
    fixed[pivots[pivots.searchsorted(beyond) :] - beyond] = False
    order = np.arange(2 * middle)  # The Hadamard gates exchange X and Z.
    order[:sites] += middle * fixed
    order[middle:][:sites] -= middle * fixed
    margin = np.zeros((-beyond % (64 * LANE), x.shape[1]), np.int64)
    matrix = transposed(np.concatenate([outside, margin, x[order[middle:]], x[order[:middle]]]), columns)
    gf2.row_reduce(matrix)
    # Row p is now the stabilizer X_p Z^(M_p), times i^(k_p).
    choices = np.ascontiguousarray(matrix[columns - sites :, gf2.words_for(beyond) :])
    labels = (2 * order).astype(np.int32)
    found = products(choices, np.zeros(sites, np.uint8), images, phases, PAULI_PHASES, labels, x.shape[1])[1]
    return Graph(choices[:, middle // 64 :].copy(), -found & np.uint8(3), fixed)


def first_bits(graph: Graph) -> Bools:
    """The first basis state whose amplitude is not zero."""
    return graph.fixed & (graph.powers == 2)


def amplitude_of(graph: Graph, bits: Bools) -> complex:
    free = bits & ~graph.fixed
    neighbours = np.bitwise_count((graph.edges & gf2.pack(free[None])).view(np.uint64)).sum(axis=1, dtype=int)
    if ((neighbours & 1 ^ first_bits(graph) ^ bits) & graph.fixed).any():
        return 0j
    # Each edge is counted from both ends, and the diagonal gives the low bit of k.
    power = (neighbours + (graph.powers & 2))[free].sum()
    return complex(POWERS_OF_I[power % 4]) * 2.0 ** (-np.count_nonzero(~graph.fixed) / 2) + 0.0


@inlined
def _apply_pauli(graph: Graph, variable: int, is_z: bool, flips: Words) -> int:
    """Apply X or Z of a site to Z^flips times the graph state, and return the power of i that it gives."""
    if is_z != graph.fixed[variable]:
        flip_bit(flips, variable)
        return 0
    power = graph.powers[variable] + 2 * bit_at(flips, variable)
    add_row(flips, 0, graph.edges, variable * len(flips), 0, len(flips))
    return power


@kernel
def _apply_terms(
    graph: Graph,
    variables: Integers,
    modes: int,
    bounds: Integers,
    factors: Indices,
    flips: Words,
    powers: Bytes,
) -> None:
    """Each term acts on the graph state as i^power Z^flips."""
    for term in range(len(powers)):
        own, power, odd, later = flips[term], 0, False, 0
        for at in range(bounds[term + 1] - 1, bounds[term] - 1, -1):
            site, letter = factors[at] >> LETTER_BITS, factors[at] & 3
            for passed in range(site, later if odd else 0):  # The Jordan-Wigner string of the later factors.
                power += _apply_pauli(graph, variables[passed], True, own)
            variable = variables[site if site < QUBIT_SITES else site - QUBIT_SITES + modes]
            if letter != _X:
                power += _apply_pauli(graph, variable, True, own)
            if letter != _Z:
                power += _apply_pauli(graph, variable, False, own) + (letter == _Y)
            odd, later = odd != (site < QUBIT_SITES and letter != _Z), site
        for passed in range(later if odd else 0):
            power += _apply_pauli(graph, variables[passed], True, own)
        powers[term] = power & 3


def overlap_of(bra: Graph, terms: Terms, ket: Graph, modes: int) -> complex:
    """<bra|terms|ket>, for terms of Majoranas and Paulis on the sites, of which the first are so many modes.

    The two graphs share the variable of a site, unless it is fixed in just one. A Hadamard gate is then left
    between them, which couples two variables.
    """
    sites, split = len(bra.powers), np.flatnonzero(bra.fixed != ket.fixed)
    count, variables = sites + len(split), np.arange(sites)
    variables[split] = added = np.arange(sites, count)
    require_memory((terms.size + 3 * count) * (count // 8 + 64), "This overlap")
    moved = Graph(spread(ket.edges, variables, count), np.zeros(count, np.uint8), np.zeros(count, np.bool_))
    moved.powers[variables], moved.fixed[variables] = ket.powers, ket.fixed
    flips, powers = gf2.blank(terms.size, count), np.empty(terms.size, np.uint8)
    _apply_terms(moved, variables, modes, terms.bounds, terms.factors, flips, powers)
    moved.edges[:sites, : bra.edges.shape[1]] ^= bra.edges
    moved.powers[:sites] -= bra.powers
    for one, other in ((split, added), (added, split)):
        moved.edges[one, other >> 6] ^= 1 << (other & 63)
    weights = terms.coefficients * POWERS_OF_I[powers]
    return weighted_sum(moved.edges, moved.powers, flips, weights, -sites - count)
