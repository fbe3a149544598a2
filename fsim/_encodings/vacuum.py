"""The gates that take |0...0> to an encoding's vacuum.

The vacuum is the state in which the image of every mode's parity is +1. Like any stabilizer state it is a graph
state, but for gates on single qubits: an H on every qubit, a CZ on each edge, and then some Z, S and H gates.
One elimination over GF(2) gives the graph, and a second gives the Z gates, which set the signs.
"""

import numpy as np
import stim

from fsim._base.arrays import Bools, Integers
from fsim._base.bit_sets import matrix_of
from fsim._base.memory import require_memory
from fsim._encodings.encoder import Encoder
from fsim._kernels import gf2

Preparation = list[tuple[str, list[int]]]

# A state has many such circuits. Statistics are stored under a circuit's text, so where stim is quick to choose
# one, its choice stands.
_MOST_QUBITS_FOR_STIM = 256


def _product(first: Bools, second: Bools) -> Integers:
    """In floats, which multiply fast, and are exact for sums this small."""
    return (first.astype(np.float32) @ second.astype(np.float32)).astype(np.int32)


def _reduced(left: Bools, right: Bools) -> tuple[Integers, Bools, Bools]:
    """Row reduce two matrices side by side. Gives the pivots in the left one, and their rows of both."""
    width, matrix = left.shape[1], gf2.pack(np.hstack([left, right]))
    pivots = gf2.row_reduce(matrix)
    pivots = pivots[pivots < width]
    rows = gf2.unpack(matrix[: len(pivots)], width + right.shape[1])
    return pivots, rows[:, :width], rows[:, width:]


def _graph(x: Bools, z: Bools) -> tuple[Bools, Bools]:
    """The edges, with a loop on each qubit that gets an S, and which qubits end with an H.

    Those are the qubits on which no reduced string has its first X. The state is also fixed by every product of
    Zs that commutes with the strings, which settles it if there are too few of them.
    """
    pivots, x, z = _reduced(x, z)
    edges, turned = np.zeros((x.shape[1],) * 2, np.bool_), np.ones(x.shape[1], np.bool_)
    edges[pivots], edges[:, pivots], turned[pivots] = x, x.T, False
    edges[np.ix_(pivots, pivots)] = _product(z, x.T) % 2
    return edges, turned


def _by_elimination(encoder: Encoder) -> Preparation:
    qubits = encoder.qubits
    require_memory(20 * qubits**2, f"Preparing the vacuum on {qubits:,} qubits")
    xs, zs, powers, _ = zip(*(encoder.product((2 * p, 2 * p + 1)) for p in range(encoder.modes)), strict=True)
    x, z = matrix_of(xs, qubits), matrix_of(zs, qubits)
    edges, turned = _graph(x, z)
    # Before the last H gates, a parity has its Xs on the `flipped` qubits. Without the Z gates its value is a power
    # of i: each edge among those qubits gives -1, each S on them gives -i, and each Y under a last H gives -1.
    flipped, looped = np.where(turned, z, x), edges.diagonal()
    values = powers + (_product(flipped, edges) * flipped).sum(axis=1)
    values += 2 * (flipped & looped ^ x & z & turned).sum(axis=1)
    pivots, _, is_negated = _reduced(flipped, values[:, None] % 4 == 2)
    gates = [
        ("H", np.arange(qubits)),
        ("CZ", np.argwhere(np.triu(edges, 1)).ravel()),
        ("Z", pivots[is_negated[:, 0]]),
        ("S", np.flatnonzero(looped)),
        ("H", np.flatnonzero(turned)),
    ]
    return [(name, targets.tolist()) for name, targets in gates if len(targets)]


def _by_stim(encoder: Encoder) -> Preparation:
    parities = [
        stim.PauliString(encoder.qubits)
        * stim.PauliString(parity.factors("*"))
        * (-1 if parity.negated else 1)
        for parity in map(encoder.parity, range(encoder.modes))
    ]
    state = stim.Tableau.from_stabilizers(parities, allow_underconstrained=True)
    gates: Preparation = []
    for instruction in state.to_circuit("graph_state"):
        if instruction.name != "TICK":
            name = "H" if instruction.name == "RX" else instruction.name  # The qubits start in |0>.
            gates.append((name, [target.value for target in instruction.targets_copy()]))
    return gates


def vacuum_preparation(encoder: Encoder) -> Preparation:
    """(name, qubits) of gates that both fsim and stim have, after which every mode's parity is +1.

    With more qubits than modes many states qualify. No image of a string can tell those apart.
    """
    if encoder.keeps_vacuum:
        return []
    return _by_stim(encoder) if encoder.qubits <= _MOST_QUBITS_FOR_STIM else _by_elimination(encoder)
