"""An estimate of the size of a circuit's image, so that one that cannot fit is refused before it is made."""

from collections.abc import Iterable

import numpy as np

from fsim._base.arrays import Indices, Integers
from fsim._base.memory import require_memory
from fsim._encodings.encoder import Encoder
from fsim._encodings.jordan_wigner import JordanWigner
from fsim._encodings.named import Parity
from fsim._language.gates import GATES, PHASE, Gate, Role, Takes
from fsim._language.targets import INDEX, KIND, MAJORANA, MODE, product_bounds


def _tail_lengths(gate: Gate, targets: Indices, end: int) -> int:
    """For an encoding in which each Majorana has a tail that runs from its mode to the qubit `end`."""
    codes = targets.astype(np.int64)
    modes: Integers = codes[codes & KIND == MODE] & INDEX
    majoranas = codes & KIND == MAJORANA
    if gate.role == Role.MODE_GATE and gate.arity % 2 == 0:  # The tails of each two modes cancel beyond them.
        pairs = np.sort(modes.reshape(-1, gate.arity)).reshape(-1, 2)
        return gate.arity**2 * int((pairs[:, 1] - pairs[:, 0]).sum())
    if gate.takes is Takes.SITES or (gate.role == Role.MODE_GATE and gate is not PHASE):
        return 2 * gate.arity**2 * int(np.abs(modes - end).sum())
    if not majoranas.any():
        return 0
    starts = product_bounds(targets)[: -1 : gate.arity if gate.takes is Takes.MAJORANAS else 1]
    sites = (codes & INDEX) >> 1
    last = np.maximum.reduceat(np.where(majoranas, sites, 0), starts)
    first = np.minimum.reduceat(np.where(majoranas, sites, INDEX), starts)
    odd = np.logical_xor.reduceat(majoranas, starts)
    first, last = np.where(odd, np.minimum(first, end), first), np.where(odd, np.maximum(last, end), last)
    return int(np.maximum(last - first, 0).sum())


def require_room(
    instructions: Iterable[tuple[int, int, int]], targets: Indices, encoder: Encoder, bytes_a_factor: int
) -> None:
    """Each instruction is its gate's code, and where its targets start and stop."""
    if encoder.qubits * len(targets) * bytes_a_factor <= 1 << 28:
        return
    if isinstance(encoder, JordanWigner | Parity):
        end = encoder.qubits if isinstance(encoder, Parity) else 0
        factors: float = sum(_tail_lengths(GATES[code], targets[a:b], end) for code, a, b in instructions)
    else:
        factors = len(targets) * encoder.typical_weight
    require_memory(bytes_a_factor * float(factors), f"The {encoder.title} image of this circuit")
