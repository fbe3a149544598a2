"""Encoding: the Pauli string of each Majorana, or under a local encoding of each even string."""

import difflib
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Self, TypeAlias

from fsim._algebra.majorana_string import MajoranaString, string_from
from fsim._base.memory import require_memory
from fsim._encodings.encoder import Encoder
from fsim._encodings.listed import Listed, read_string, require_majoranas
from fsim._encodings.local.lattices import (
    Lattice,
    checked_edges,
    checked_lattice,
    graph_table,
    read_lattice,
    spells_lattice,
)
from fsim._encodings.local.table import LocalEncoder, read_table
from fsim._encodings.named import NAMED
from fsim._language.listing import mode_count
from fsim._language.printer import shorten
from fsim._stored import Data, Storable

if TYPE_CHECKING:
    import stim

Paulis: TypeAlias = "str | MajoranaString | stim.PauliString"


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

    A *local* encoding has strings only for even products of Majoranas, and keeps the hops of a lattice short.
    `on_lattice`, `on_graph` and `from_images` make those. A name such as "derby_klassen:4x4x2" stands for a lattice.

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
    _shape: Lattice | list[tuple[int, int]] | None = None  # What a local encoding's table was made for.

    def __init__(
        self, strings: "Iterable[str | MajoranaString | stim.PauliString] | str", num_modes: int | None = None
    ) -> None:
        if isinstance(strings, str) and spells_lattice(strings):
            self._name, self._shape = None, read_lattice(strings)
            self._encoder = self.on_lattice(*self._shape)._encoder
            encoder_of(self, 0, num_modes)
            return
        if isinstance(strings, Mapping) and any(str(key).startswith("g") for key in strings):
            raise TypeError("A dictionary from strings of Majoranas to Paulis goes to Encoding.from_images.")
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

    @classmethod
    def from_images(
        cls,
        images: "Mapping[str, Paulis] | Mapping[MajoranaString, Paulis] | Iterable[tuple[str | MajoranaString, Paulis]]",
    ) -> Self:
        """A local encoding, from the Paulis of some even strings of Majoranas.

        Any product of those strings then has an image, and every mode's parity must be such a product. Where the
        strings multiply to a number, as around a face of a lattice, their Paulis give a stabilizer.

        Args:
            images: A dictionary from strings such as `"g0*g2"` to Pauli strings. A list of pairs may give one
                string several images, whose products are then stabilizers too.

        Raises:
            ValueError: Two strings commute and their images do not, or the reverse. Or a parity has no image, or
                the signs leave no code space.

        Examples:
            >>> import fsim
            >>> pair = fsim.Encoding.from_images({"g0*g1": "Z0", "g2*g3": "Z1", "g0*g2": "X0*Y1"})
            >>> print(fsim.MajoranaOperator("g1*g2").to_qubit(encoding=pair))
            1 [Y0 Y1]
        """
        encoding = cls.__new__(cls)
        encoding._name, encoding._encoder = None, LocalEncoder(read_table(images))
        return encoding

    @classmethod
    def on_lattice(cls, name: str, width: int, height: int, species: int = 1, periodic: bool = False) -> Self:
        """A local encoding of a square lattice.

        The mode at (x, y) of species s is `species * (x + width * y) + s`, as in OpenFermion's `fermi_hubbard`.
        Each species has a lattice of its own, so no particle can change its species.

        Args:
            name: "derby_klassen", "verstraete_cirac" or "superfast".
            width: The number of sites along x.
            height: The number of sites along y.
            species: The number of modes on each site, such as 2 for the spins.
            periodic: Also join the opposite ends of each row and column that has three sites or more.

        Raises:
            ValueError: The encoding cannot have this shape, as Derby-Klassen cannot wrap an odd side.

        Examples:
            >>> import fsim
            >>> compact = fsim.Encoding.on_lattice("derby_klassen", 3, 3)
            >>> compact.num_qubits, len(compact.stabilizers)
            (11, 2)
        """
        lattice = checked_lattice(name, width, height, species, periodic)
        encoding = cls.from_images(lattice.table())
        encoding._shape = lattice
        return encoding

    @classmethod
    def on_graph(cls, edges: Iterable[Iterable[int]]) -> Self:
        """The superfast encoding of any graph of modes, with qubit k on the k-th edge.

        Args:
            edges: Pairs of modes. An edge that comes again, in either direction, counts once.

        Examples:
            >>> import fsim
            >>> print(*fsim.Encoding.on_graph([(0, 1), (1, 2), (2, 0)]).stabilizers)
            -X0*X1*Y2
        """
        checked = checked_edges(edges)
        encoding = cls.from_images(graph_table(checked))
        encoding._shape = checked
        return encoding

    @property
    def stabilizers(self) -> list[MajoranaString]:
        """Independent products of Paulis that are +1 wherever the qubits stand for the modes.

        Only a local encoding has any.
        """
        return list(self._encoder.stabilizers) if isinstance(self._encoder, LocalEncoder) else []

    @property
    def num_modes(self) -> int:
        """The number of modes."""
        return self._encoder.modes

    @property
    def num_qubits(self) -> int:
        """How many qubits hold the modes. A circuit's own qubits follow these."""
        return self._encoder.qubits

    @property
    def strings(self) -> list[MajoranaString]:
        """The product of Paulis that stands for each Majorana. A local encoding has none, and raises ValueError."""
        encoder = self._encoder
        if isinstance(encoder, LocalEncoder):
            raise ValueError(
                "A local encoding has no string for a single Majorana. For the image of an even one, use "
                'fsim.MajoranaOperator("g0*g2").to_qubit(encoding=...).'
            )
        require_memory(200 * encoder.modes * encoder.typical_weight, "Listing the strings of this encoding")
        images = (encoder.image(string_from(0, [index])) for index in range(2 * encoder.modes))
        return [string_from(2 * image.negated, (), image.letters.items()) for image in images]

    def _table(self) -> list[list[str]]:
        """The entries of a local encoding as text. Any other has none."""
        entries = self._encoder.entries if isinstance(self._encoder, LocalEncoder) else ()
        return [[str(string), str(image)] for string, image in entries]

    def __eq__(self, other: object) -> bool:
        """Whether the two have the same strings, or the same table of images."""
        if not isinstance(other, Encoding):
            return NotImplemented
        if self.num_modes != other.num_modes:
            return False
        if isinstance(self._encoder, LocalEncoder) or isinstance(other._encoder, LocalEncoder):
            return sorted(self._table()) == sorted(other._table())
        indices = range(2 * self.num_modes)
        return all(self._encoder.majorana(index) == other._encoder.majorana(index) for index in indices)

    def __hash__(self) -> int:
        return hash((self.num_modes, self.num_qubits))

    def __repr__(self) -> str:
        if self._name is not None:
            return f"fsim.Encoding({self._name!r}, num_modes={self.num_modes})"
        if isinstance(self._shape, Lattice):
            name, width, height, species, periodic = self._shape
            return f"fsim.Encoding.on_lattice({name!r}, {width}, {height}, {species=}, {periodic=})"
        if self._shape is not None:
            return f"fsim.Encoding.on_graph({self._shape})"
        if table := self._table():
            return f"fsim.Encoding.from_images({list(map(tuple, table))})"
        return f"fsim.Encoding({[str(string) for string in self.strings]})"

    def _to_data(self) -> Data:
        if isinstance(self._shape, Lattice):
            return {"images": self._table(), "lattice": list(self._shape)}
        if table := self._table():
            return {"images": table, "edges": [list(edge) for edge in self._shape or ()]}
        strings = self._name or [str(string) for string in self.strings]
        return {"strings": strings, "num_modes": self.num_modes}

    def _from_data(self, data: Data) -> None:
        if "images" not in data:
            Encoding.__init__(self, data["strings"], data["num_modes"])
            return
        self._name, self._encoder = None, LocalEncoder(read_table(data["images"]))
        self._shape = (
            Lattice(*data["lattice"]) if "lattice" in data else list(map(tuple, data["edges"])) or None
        )


def lattice_name(encoding: Encoding) -> str | None:
    """A name such as derby_klassen:4x4x2, if the encoding has one."""
    return str(encoding._shape) if isinstance(encoding._shape, Lattice) else None


def encoder_of(encoding: Encoding | str, needed: int, num_modes: int | None = None) -> Encoder:
    """The encoder of a name or an Encoding, for `needed` modes or more. `num_modes` is the user's count."""
    if isinstance(encoding, str) and spells_lattice(encoding):
        encoding = Encoding(encoding)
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
