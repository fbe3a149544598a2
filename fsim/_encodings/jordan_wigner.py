"""The Jordan-Wigner encoding, in which qubit p holds the occupation of mode p."""

from fsim._algebra.majorana_string import MajoranaString, jordan_wigner, string_from
from fsim._algebra.pauli_masks import from_letters
from fsim._encodings.encoder import Encoder, Masks
from fsim._encodings.pauli import Pauli


class JordanWigner(Encoder):
    """g(2p) is Z0 ... Z(p-1) Xp, and g(2p+1) ends in Yp.

    The dense form of a state is defined by this encoding, so the closed formula for a string's image is
    in `_algebra`. It costs the weight of the image, however many modes there are.
    """

    title = "Jordan-Wigner"

    def majorana(self, index: int) -> Masks:
        return from_letters(self.image(string_from(0, [index])).letters.items())

    @property
    def typical_weight(self) -> float:
        return self.qubits / 2

    def image(self, string: MajoranaString) -> Pauli:
        power, letters = jordan_wigner(string, self.modes)
        return Pauli(power == 2, letters)
