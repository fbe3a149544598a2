"""Encoding: the Pauli string of each Majorana."""

import difflib
from collections.abc import Iterable
from typing import TYPE_CHECKING

from fsim._algebra.majorana_string import MajoranaString, string_from
from fsim._base.memory import require_memory
from fsim._encodings.encoder import Encoder
from fsim._encodings.listed import Listed, read_string, require_majoranas
from fsim._encodings.named import NAMED
from fsim._language.listing import mode_count
from fsim._language.printer import shorten
from fsim._stored import Data, Storable

if TYPE_CHECKING:
    import stim


def _named(name: str, modes: int) -> Encoder:
    if name not in NAMED:
        guesses = difflib.get_close_matches(name.lower(), NAMED, 1)
        advice = f" Did you mean {guesses[0]}?" if guesses else ""
        raise ValueError(f"No encoding is named {shorten(name)!r}. The names are {', '.join(NAMED)}.{advice}")
    return NAMED[name](modes, modes)


class Encoding(Storable):
    """A way to write modes on qubits: one Pauli string for each Majorana, any two of which anticommute.

    `strings[2p]` stands for `a†p + ap`, and `strings[2p + 1]` for `i (a†p - ap)`. Whatever takes an encoding
    also takes a name alone, and then finds the number of modes itself.

    Args:
        strings: The Pauli strings, or one of the names "jordan_wigner", "parity", "bravyi_kitaev" and
            "ternary_tree". A string is text such as `"-Z0*X1"`, `"Z0 X1"` or `"ZX_"`, a `stim.PauliString`, or
            a `QubitOperator` of one string. The strings may use more qubits than there are modes.
        num_modes: The number of modes, which a name needs.

    Raises:
        ValueError: Two of the strings commute, or their number is odd, or the name is unknown.

    Examples:
        >>> import fsim
        >>> print(*fsim.Encoding("parity", num_modes=2).strings)
        X0*X1 Y0*X1 Z0*X1 Y1
        >>> mine = fsim.Encoding(["X0", "Z0", "Y0*X1", "Y0*Y1"])
        >>> print(fsim.FermionOperator("n0").to_qubit(encoding=mine))
        0.5 [] + 0.5 [Y0]
    """

    _name: str | None
    _encoder: Encoder

    def __init__(
        self, strings: "Iterable[str | MajoranaString | stim.PauliString] | str", num_modes: int | None = None
    ) -> None:
        if isinstance(strings, str):
            self._name, self._encoder = strings, _named(strings, mode_count(num_modes))
            if num_modes is None:
                raise ValueError(
                    f"The strings of {strings} depend on the number of modes, so give num_modes."
                )
            return
        if not isinstance(strings, Iterable):
            raise TypeError(
                f"An Encoding is made from Pauli strings or a name, not {type(strings).__name__}."
            )
        checked = []
        for index, value in enumerate(strings):
            try:
                checked.append(read_string(value))
            except ValueError as error:
                raise type(error)(f"The string of g{index}: {str(error).rstrip('.')}.") from None
        require_majoranas(checked)
        self._name, self._encoder = None, Listed(checked)
        encoder_of(self, 0, num_modes)

    @property
    def num_modes(self) -> int:
        """The number of modes, which is half that of the strings."""
        return self._encoder.modes

    @property
    def num_qubits(self) -> int:
        """How many qubits hold the modes. A circuit's own qubits follow these."""
        return self._encoder.qubits

    @property
    def strings(self) -> list[MajoranaString]:
        """The product of Paulis that stands for each Majorana."""
        encoder = self._encoder
        require_memory(200 * encoder.modes * encoder.typical_weight, "Listing the strings of this encoding")
        images = (encoder.image(string_from(0, [index])) for index in range(2 * encoder.modes))
        return [string_from(2 * image.negated, (), image.letters.items()) for image in images]

    def __eq__(self, other: object) -> bool:
        """Whether the two have the same strings."""
        if not isinstance(other, Encoding):
            return NotImplemented
        if self.num_modes != other.num_modes:
            return False
        indices = range(2 * self.num_modes)
        return all(self._encoder.majorana(index) == other._encoder.majorana(index) for index in indices)

    def __hash__(self) -> int:
        return hash((self.num_modes, self.num_qubits))

    def __repr__(self) -> str:
        if self._name is not None:
            return f"fsim.Encoding({self._name!r}, num_modes={self.num_modes})"
        return f"fsim.Encoding({[str(string) for string in self.strings]})"

    def _to_data(self) -> Data:
        strings = self._name or [str(string) for string in self.strings]
        return {"strings": strings, "num_modes": self.num_modes}

    def _from_data(self, data: Data) -> None:
        Encoding.__init__(self, data["strings"], data["num_modes"])


def encoder_of(encoding: Encoding | str, needed: int, num_modes: int | None = None) -> Encoder:
    """The encoder of a name or an Encoding, for `needed` modes or more. `num_modes` is the user's count."""
    if isinstance(encoding, str):
        return _named(encoding, mode_count(num_modes, needed))
    if not isinstance(encoding, Encoding):
        advice = " Pass a list of strings to fsim.Encoding first." if isinstance(encoding, Iterable) else ""
        raise TypeError(f"An encoding is a name or an fsim.Encoding, not {type(encoding).__name__}.{advice}")
    if num_modes is not None and mode_count(num_modes) != encoding.num_modes:
        raise ValueError(f"num_modes is {num_modes}, and the encoding has {encoding.num_modes} modes.")
    if needed > encoding.num_modes:
        raise ValueError(
            f"The encoding has strings for {encoding.num_modes} modes, and mode {needed - 1} is in use."
        )
    return encoding._encoder
