"""Order operations that commute, so that those on different qubits stand together and can share layers.

In the order of a lattice each operation would wait for its neighbour, and the depth would grow with the lattice.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable


def rounds_of(supports: Iterable[Collection[int]]) -> list[int]:
    """For each set of qubits, the first round in which none of them is taken."""
    taken: dict[int, int] = defaultdict(int)  # For each qubit, a bit for each round.
    rounds = []
    for qubits in supports:
        busy = 0
        for qubit in qubits:
            busy |= taken[qubit]
        first_free = ~busy & (busy + 1)
        for qubit in qubits:
            taken[qubit] |= first_free
        rounds.append(first_free.bit_length() - 1)
    return rounds
