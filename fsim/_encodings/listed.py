"""An encoding that a user lists string by string: reading the strings, and checking them."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

from fsim._algebra.majorana_string import MajoranaString, paulis_of, power_of, require_hermitian, string_from
from fsim._algebra.pauli_masks import from_letters
from fsim._base.bit_sets import bits_of
from fsim._encodings.encoder import Encoder, Masks
from fsim._encodings.pauli import anticommute
from fsim._language.printer import shorten

_LETTER_A_QUBIT = re.compile(r"([-+]?)([_IXYZ]+)")
_SPACE_BETWEEN_FACTORS = re.compile(r"(?<=[0-9])\s+(?=[A-Za-z])")


def _from_text(text: str) -> MajoranaString:
    dense = _LETTER_A_QUBIT.fullmatch(text.strip().upper())
    if dense is None:
        return MajoranaString(_SPACE_BETWEEN_FACTORS.sub("*", text))
    paulis = [(qubit, letter) for qubit, letter in enumerate(dense[2]) if letter in "XYZ"]
    return string_from(2 * (dense[1] == "-"), (), paulis)


def _from_terms(terms: dict[Any, complex]) -> MajoranaString:
    if len(terms) != 1:
        raise ValueError(f"it is a sum of {len(terms)} strings, not one")
    ((factors, coefficient),) = terms.items()
    if coefficient not in (1, -1):
        raise ValueError(f"its coefficient is {coefficient}, and must be 1 or -1")
    return _from_text("*".join(f"{letter}{qubit}" for qubit, letter in factors)) * coefficient


def read_string(value: Any) -> MajoranaString:
    """A Hermitian product of Paulis, from any of the forms that `Encoding` takes. Errors give the cause alone."""
    kind = type(value).__name__
    if isinstance(value, MajoranaString):
        string = value
    elif isinstance(value, str):
        string = _from_text(value)
    elif kind == "PauliString" and type(value).__module__.startswith("stim"):
        string = _from_text(str(value / value.sign)) * value.sign if len(value) else MajoranaString()
    elif kind == "QubitOperator":
        string = _from_terms(value.terms)
    else:
        raise TypeError(
            f'A string of an encoding is text such as "Z0*X1", a stim.PauliString or a QubitOperator, not {kind}.'
        )
    if string.majoranas:
        raise ValueError(f"{shorten(str(string))} has Majoranas, and must be a product of Paulis")
    return require_hermitian(string)


class Clashes:
    """Which of a list of Pauli strings anticommute with a given product, as a bit mask.

    It does for strings given by their letters what `PauliIndex` does for masks, which take longer to make.
    """

    def __init__(self, strings: Iterable[Iterable[tuple[int, str]]]) -> None:
        holders: dict[tuple[int, str], int] = defaultdict(int)
        for index, factors in enumerate(strings):
            bit = 1 << index
            for factor in factors:
                holders[factor] |= bit
        self._by_factor: dict[tuple[int, str], int] = defaultdict(int)
        for (qubit, letter), mask in holders.items():
            for other in "XYZ":
                if anticommute(letter, other):
                    self._by_factor[qubit, other] |= mask

    def of(self, factors: Iterable[tuple[int, str]]) -> int:
        mask = 0
        for factor in factors:
            mask ^= self._by_factor.get(factor, 0)
        return mask


def require_majoranas(strings: Sequence[MajoranaString]) -> None:
    """An even number of strings that anticommute in pairs are independent, so nothing else needs a check."""
    if len(strings) % 2:
        raise ValueError(f"An encoding has two strings for each mode, and got {len(strings)}.")
    clashes, everything = Clashes(map(paulis_of, strings)), (1 << len(strings)) - 1
    for index, string in enumerate(strings):
        for other in bits_of(everything ^ 1 << index ^ clashes.of(paulis_of(string))):
            pair = f"{shorten(str(string))} and {shorten(str(strings[other]))}"
            raise ValueError(
                f"The strings of g{index} and g{other}, {pair}, commute. Any two Majoranas must anticommute."
            )


class Listed(Encoder):
    """From checked strings, which may use more qubits than there are modes."""

    title = "encoded"

    def __init__(self, strings: Sequence[MajoranaString]) -> None:
        qubits = max((paulis_of(string)[-1][0] + 1 for string in strings), default=0)
        super().__init__(len(strings) // 2, qubits)
        self._strings = strings

    def majorana(self, index: int) -> Masks:
        string = self._strings[index]
        return from_letters(paulis_of(string), power_of(string) == 2)

    @cached_property
    def keeps_vacuum(self) -> bool:
        parities = (self.product((2 * mode, 2 * mode + 1)) for mode in range(self.modes))
        return not any(parity.x or parity.power for parity in parities)

    @property
    def typical_weight(self) -> float:
        return sum(string.weight for string in self._strings) / max(len(self._strings), 1)
