"""From a table of even strings and their Paulis to an encoder: its checks, its stabilizers, and any string's image."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, reduce
from typing import Any, NamedTuple

from fsim._algebra.majorana_string import (
    MajoranaString,
    extent_of,
    paulis_of,
    power_of,
    require_hermitian,
    string_from,
)
from fsim._encodings.encoder import Encoder, Masks
from fsim._encodings.listed import read_string
from fsim._encodings.local.preparation import CodeStates
from fsim._encodings.local.rounds import rounds_of
from fsim._encodings.local.routes import Routes
from fsim._encodings.local.sparse import eliminate, terms_of_row
from fsim._encodings.pauli import Pauli
from fsim._language.printer import shorten

_ONE = string_from(0)
_MOST_REMEMBERED = 1 << 16


class Entry(NamedTuple):
    string: MajoranaString  # Of Majoranas alone.
    image: MajoranaString  # Of Paulis alone.


class NoImage(ValueError):
    """A string that no entries multiply to."""


def _text(string: MajoranaString) -> str:
    return shorten(str(string))


def _read_entry(key: Any, value: Any) -> Entry:
    string = MajoranaString(key)
    try:
        if paulis_of(string) or not string.majoranas:
            raise ValueError("a key is a product of Majoranas, and its value is a product of Paulis")
        if len(string.majoranas) % 2:
            raise ValueError(
                "it is odd, and a table holds even strings. If every Majorana has a string, use fsim.Encoding(strings)"
            )
        return Entry(require_hermitian(string), read_string(value))
    except (ValueError, TypeError) as error:
        raise type(error)(f"The entry of {shorten(str(key))}: {str(error).rstrip('.')}.") from None


def read_table(images: Any) -> list[Entry]:
    """From a dictionary, or from pairs."""
    if isinstance(images, str) or not isinstance(images, Iterable):
        raise TypeError(
            f'The images are a dictionary such as {{"g0*g1": "Z0"}}, not {type(images).__name__}.'
        )
    entries = []
    for pair in images.items() if isinstance(images, Mapping) else images:
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise TypeError(f'An entry is a pair such as ("g0*g1", "Z0"), not {shorten(repr(pair))}.')
        entries.append(_read_entry(*pair))
    if not entries:
        raise ValueError("The table of images is empty.")
    return entries


def _require_same_commutation(entries: Sequence[Entry]) -> None:
    """Even strings anticommute if they share an odd number of Majoranas."""
    with_majorana: dict[int, set[int]] = defaultdict(set)
    against: dict[tuple[int, str], set[int]] = defaultdict(
        set
    )  # The earlier images that a letter clashes with.
    for number, (string, image) in enumerate(entries):
        wrong: set[int] = set()
        for majorana in string.majoranas:
            wrong ^= with_majorana[majorana]
            with_majorana[majorana].add(number)
        for qubit, letter in paulis_of(image):
            wrong ^= against[qubit, letter]
            for other in "XYZ".replace(letter, ""):
                against[qubit, other].add(number)
        if wrong:
            earlier = entries[min(wrong)]
            verbs = ("commute", "anticommute")[:: 1 if string.commutes(earlier.string) else -1]
            raise ValueError(
                f"{_text(earlier.string)} and {_text(string)} {verbs[0]}, and their images "
                f"{_text(earlier.image)} and {_text(image)} {verbs[1]}."
            )


def _product(strings: Iterable[MajoranaString]) -> MajoranaString:
    return reduce(MajoranaString.__mul__, strings, _ONE)


def _columns(string: MajoranaString) -> list[int]:
    """A product of Paulis as a vector, with one column for each qubit's X and one for its Z."""
    paulis = paulis_of(string)
    return [2 * q for q, letter in paulis if letter != "Z"] + [
        2 * q + 1 for q, letter in paulis if letter != "X"
    ]


class LocalEncoder(Encoder):
    """The table is checked. `stabilizers` are independent, and those on different qubits stand together."""

    title = "encoded"

    def __init__(self, entries: Sequence[Entry]) -> None:
        modes = max(extent_of(entry.string)[0] for entry in entries)
        super().__init__(modes, max(extent_of(entry.image)[1] for entry in entries))
        _require_same_commutation(entries)
        self.entries = entries
        self._routes = Routes([entry.string.majoranas for entry in entries])
        self._numbers = {entry.string.majoranas: at for at, entry in reversed(list(enumerate(entries)))}
        self._images: dict[tuple[int, ...], MajoranaString] = {}
        for mode in range(modes):
            if self._routes.to((2 * mode, 2 * mode + 1)) is None:
                raise ValueError(
                    f"g{2 * mode}*g{2 * mode + 1} has no image. It is the parity of mode {mode}, and every mode's "
                    "parity must be an entry or a product of entries."
                )
        self._loops = self._independent_loops()
        rounds = rounds_of(loop.paulis for loop in self._loops)
        self.stabilizers = [self._loops[at] for at in sorted(range(len(rounds)), key=rounds.__getitem__)]

    def _multiplied(self, numbers: Iterable[int]) -> MajoranaString:
        """The image of the Hermitian string that some entries multiply to, up to a factor."""
        entries = [self.entries[number] for number in sorted(numbers)]
        string, image = _product(each.string for each in entries), _product(each.image for each in entries)
        return string_from(power_of(image) - power_of(string), (), paulis_of(image))

    def _independent_loops(self) -> list[MajoranaString]:
        """The images of the loops. Where some multiply to a number, one is left out, and the number must be 1."""
        loops = [self._multiplied(loop) for loop in self._routes.loops]
        elimination, products = eliminate(map(_columns, loops)), list(loops)
        for source, target in elimination.additions:
            products[target] *= products[source]
        for row in elimination.vanished:
            if power_of(products[row]):
                numbers = reduce(
                    set.__xor__, (self._routes.loops[at] for at in terms_of_row(elimination, row))
                )
                names = shorten(", ".join(str(self.entries[number].string) for number in sorted(numbers)))
                raise ValueError(
                    f"The entries {names} multiply to a number, and their images multiply to its negative. "
                    "Change the sign of one image."
                )
        return [loop for loop, columns in zip(loops, elimination.rows, strict=True) if columns]

    @cached_property
    def code_states(self) -> CodeStates:
        return CodeStates([self.paulis((2 * p, 2 * p + 1)) for p in range(self.modes)], self._loops)

    @cached_property
    def _stabilizers_on(self) -> dict[int, list[int]]:
        on_qubit = defaultdict(list)
        for number, stabilizer in enumerate(self.stabilizers):
            for qubit, _ in paulis_of(stabilizer):
                on_qubit[qubit].append(number)
        return on_qubit

    def _shortened(self, image: MajoranaString) -> MajoranaString:
        """Multiply by one stabilizer after another, as long as that lowers the weight."""
        while True:
            letters, before = image.paulis, image
            for number in sorted({at for qubit in letters for at in self._stabilizers_on[qubit]}):
                stabilizer = self.stabilizers[number]
                growth = sum((q not in letters) - (letters.get(q) == its) for q, its in paulis_of(stabilizer))
                if growth < 0:
                    image *= stabilizer
                    letters = image.paulis
            if image is before:
                return image

    def _routed(self, majoranas: tuple[int, ...]) -> MajoranaString:
        route = {self._numbers[majoranas]} if majoranas in self._numbers else self._routes.to(majoranas)
        if route is None:
            cause = (
                "it is odd, and a local encoding holds only even strings"
                if len(majoranas) % 2
                else "no path of the encoding's bonds joins its Majoranas in pairs, as between two species"
            )
            raise NoImage(f"{_text(string_from(0, majoranas))} has no image: {cause}.")
        # Among neighbours the image is the table's own. Only a way through other modes is worth shortening.
        visited = {index // 2 for number in route for index in self.entries[number].string.majoranas}
        image = self._multiplied(route)
        return self._shortened(image) if visited - {index // 2 for index in majoranas} else image

    def paulis(self, majoranas: tuple[int, ...]) -> MajoranaString:
        """The image of the Hermitian product of ascending Majoranas."""
        if majoranas not in self._images:
            if len(self._images) > _MOST_REMEMBERED:
                self._images.clear()
            self._images[majoranas] = self._routed(majoranas)
        return self._images[majoranas]

    def majorana(self, index: int) -> Masks:
        raise NoImage("A local encoding has no string for a single Majorana. Only even strings have images.")

    @property
    def typical_weight(self) -> float:
        return sum(entry.image.weight for entry in self.entries) / len(self.entries)

    def image(self, string: MajoranaString) -> Pauli:
        image = self.paulis(string.majoranas)
        letters = image.paulis | {self.qubits + qubit: letter for qubit, letter in paulis_of(string)}
        return Pauli((power_of(image) + power_of(string)) % 4 == 2, letters)
