"""What circuits and operators ask of an encoding, once its number of modes is known."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from functools import cached_property

from fsim._algebra import pauli_masks
from fsim._algebra.majorana_string import MajoranaString, paulis_of, power_of, string_from
from fsim._base.bit_sets import bits_of
from fsim._encodings.pauli import Pauli
from fsim._lowering.rotations import string_of

Masks = pauli_masks.Pauli  # In this package, `Pauli` is a product given by its letters.


class Encoder(ABC):
    """Writes `modes` modes on the first `qubits` qubits. A circuit's own qubits follow those."""

    title: str  # What a message calls it.

    def __init__(self, modes: int, qubits: int) -> None:
        self.modes, self.qubits = modes, qubits

    @abstractmethod
    def majorana(self, index: int) -> Masks:
        """The image of one Majorana."""

    @property
    def keeps_vacuum(self) -> bool:
        """Whether every mode is empty in |0...0>."""
        return True

    @property
    def typical_weight(self) -> float:
        """About how many Paulis one Majorana becomes."""
        return self.qubits.bit_length()

    def product(self, majoranas: Iterable[int]) -> Masks:
        """The image of the Hermitian product of these Majoranas, which carries (-i)^floor(L/2)."""
        power = x = z = length = 0
        for index in majoranas:
            factor = self._known.get(index) or self._known.setdefault(index, self.majorana(index))
            power += factor.power + 2 * (z & factor.x).bit_count()
            x, z, length = x ^ factor.x, z ^ factor.z, length + 1
        if len(self._known) * self.qubits > 1 << 28:
            self._known.clear()
        return Masks(x, z, (power - length // 2) % 4)

    @cached_property
    def _known(self) -> dict[int, Masks]:
        return {}

    def image(self, string: MajoranaString) -> Pauli:
        """The image of a Hermitian string."""
        x, z, power, _ = self.product(string.majoranas)
        letters = dict.fromkeys(bits_of(x | z), "X")
        letters.update(dict.fromkeys(bits_of(z & ~x), "Z"))
        letters.update(dict.fromkeys(bits_of(z & x), "Y"))
        letters.update((self.qubits + qubit, letter) for qubit, letter in paulis_of(string))
        return Pauli((power + power_of(string) - (x & z).bit_count()) % 4 == 2, letters)

    def image_of(self, codes: list[int]) -> Pauli:
        """The image of one product of target codes."""
        return self.image(string_of(codes))

    def parity(self, mode: int) -> Pauli:
        """The image of 1 - 2n."""
        return self.image(string_from(0, (2 * mode, 2 * mode + 1)))
