"""How to empty an encoded mode by resetting one qubit, with no measurement that the record would show."""

from fsim._algebra.majorana_string import string_from
from fsim._encodings.encoder import Encoder
from fsim._encodings.pauli import Coupling, anticommute
from fsim._language.gates import BY_NAME
from fsim._language.listing import Totals

# The gates that turn each signed letter into Z.
_TO_Z = {
    (False, "Z"): [],
    (True, "Z"): ["X"],
    (False, "X"): ["H"],
    (True, "X"): ["H", "X"],
    (False, "Y"): ["S_DAG", "H"],
    (True, "Y"): ["S", "H"],
}


def reset_image(encoder: Encoder, mode: int) -> tuple[int, list[list[Coupling] | str]]:
    """The qubit to reset, and the steps in order: couplings that commute, a gate on that qubit, or "R" itself.

    A reset applies g(2p) where the parity is -1. The two anticommute, so on some qubit their letters do.
    """
    parity, flip = encoder.parity(mode), encoder.image(string_from(0, [2 * mode])).letters
    qubit = next(q for q, letter in parity.letters.items() if anticommute(letter, flip.get(q, "")))
    # `gather` moves the mode's parity onto the qubit, and undoes itself. After `turn`, a full mode reads 1 there.
    gather = [Coupling(q, letter, qubit, flip[qubit]) for q, letter in parity.letters.items() if q != qubit]
    turn = _TO_Z[parity.negated, parity.letters[qubit]]
    # Where the mode is full, these apply all of g(2p) but its factor on the qubit.
    spread = [Coupling(qubit, "Z", q, letter) for q, letter in flip.items() if q != qubit]
    return qubit, [gather, *turn, spread, "R", *(BY_NAME[name].inverse for name in reversed(turn)), gather]


def resets_everything(sites: list[int], encoder: Encoder, totals: Totals) -> bool:
    """Whether a reset of these sites leaves |0...0>, so that each qubit may be reset for itself."""
    is_every_mode = len(set(sites)) == encoder.qubits and not totals.qubits
    return is_every_mode and encoder.keeps_vacuum
