"""The tables of the local encodings that have names: Derby-Klassen, Verstraete-Cirac and superfast.

Each gives every site's parity g(2p)*g(2p+1), and g(2p)*g(2q) for every bond. A bond's string anticommutes with the
parities at its two ends and with every bond that meets it there, and the Paulis must do likewise.
"""

import difflib
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from fsim._algebra.majorana_string import MajoranaString, paulis_of, power_of, string_from
from fsim._base.arrays import whole_number
from fsim._base.memory import require_memory
from fsim._encodings.local.table import Entry, LocalEncoder
from fsim._language.printer import shorten

_BYTES_A_MODE = 20_000
_SPELLING = re.compile(r"(\w+):([0-9]{1,9})x([0-9]{1,9})(?:x([0-9]{1,9}))?(:periodic)?")


class _Bond(NamedTuple):
    """From the site at (x, y) to the next one on its right, or above it."""

    x: int
    y: int
    is_vertical: bool
    start: int
    end: int


class _Grid(NamedTuple):
    """The sites of one species. Site x + width * y is at (x, y)."""

    width: int
    height: int
    wraps_x: bool
    wraps_y: bool

    @property
    def sites(self) -> range:
        return range(self.width * self.height)

    def bonds(self) -> Iterator[_Bond]:
        for site in self.sites:
            y, x = divmod(site, self.width)
            if x + 1 < self.width or self.wraps_x:
                yield _Bond(x, y, False, site, (x + 1) % self.width + self.width * y)
            if y + 1 < self.height or self.wraps_y:
                yield _Bond(x, y, True, site, (site + self.width) % len(self.sites))


def _paulis(*factors: tuple[int, str]) -> MajoranaString:
    return string_from(0, (), sorted(factors))


def _parity(site: int, image: MajoranaString) -> Entry:
    return Entry(string_from(0, (2 * site, 2 * site + 1)), image)


def _bond(start: int, end: int, image: MajoranaString) -> Entry:
    """The entry of g(2 start)*g(2 end), which changes its sign with the direction."""
    return Entry(string_from(0, sorted((2 * start, 2 * end))), image if start < end else -image)


def _derby_klassen(grid: _Grid) -> list[Entry]:
    """A qubit on each site, and one on each dark face of a chequerboard, after Derby and Klassen.

    The bonds are arrows that circle the light faces. Each has X at its tail, Y at its head, and X or Y on the dark face
    beside it. The first face is dark. If the faces are odd in number, this spends a qubit to hold both parities.
    """
    for name, side, other, wraps in (
        ("width", grid.width, grid.height, grid.wraps_x),
        ("height", grid.height, grid.width, grid.wraps_y),
    ):
        if wraps and side % 2 and other > 1:
            raise ValueError(
                f"A periodic derby_klassen lattice needs even sides, and the {name} is {side}: its faces form a "
                "chequerboard, which must close. verstraete_cirac and superfast take any sides."
            )
    columns, rows = grid.width - (not grid.wraps_x), grid.height - (not grid.wraps_y)
    dark = [(x, y) for y in range(rows) for x in range(y % 2, columns, 2)]
    face_qubits = {face: qubit for qubit, face in enumerate(dark, len(grid.sites))}
    entries = [_parity(site, _paulis((site, "Z"))) for site in grid.sites]
    for x, y, is_vertical, start, end in grid.bonds():
        behind = ((x - 1) % grid.width, y) if is_vertical else (x, (y - 1) % grid.height)
        is_reversed = (x if is_vertical else y) % 2 == 1
        tail, head = (end, start) if is_reversed else (start, end)
        faces = [(face_qubits[face], "YX"[is_vertical]) for face in {(x, y), behind} if face in face_qubits]
        image = _paulis((tail, "X"), (head, "Y"), *faces)
        entries.append(_bond(tail, head, -image if is_vertical and is_reversed else image))
    return entries


def _verstraete_cirac(grid: _Grid) -> list[Entry]:
    """Two qubits on each site, the second for an auxiliary mode, after Verstraete and Cirac.

    A site has four *arms*, Paulis that anticommute with each other and with its parity. A bond joins two arms.
    """

    def arm(site: int, direction: str) -> MajoranaString:
        if direction == "left":
            return _paulis((site, "X"))
        return _paulis(
            (site, "Y"), (len(grid.sites) + site, {"right": "Z", "up": "X", "down": "Y"}[direction])
        )

    entries = [_parity(site, _paulis((site, "Z"))) for site in grid.sites]
    for bond in grid.bonds():
        out, back = ("up", "down") if bond.is_vertical else ("right", "left")
        entries.append(_bond(bond.start, bond.end, arm(bond.start, out) * arm(bond.end, back)))
    # The arms that point out of the lattice are joined in pairs along its rim. Each pair gives a second image to a bond
    # or to a corner's parity, and so a stabilizer. Joining the last pair too would fix the total parity.
    sites, width = grid.sites, grid.width
    sides = [
        ("down", sites[:width], grid.wraps_y),
        ("right", sites[width - 1 :: width], grid.wraps_x),
        ("up", sites[-width:][::-1], grid.wraps_y),
        ("left", sites[::width][::-1], grid.wraps_x),
    ]
    rim = [(site, direction) for direction, side, wraps in sides if not wraps for site in side]
    for first, second in zip(rim[:-2:2], rim[1:-2:2], strict=True):
        image = arm(*first) * arm(*second)
        if first[0] == second[0]:
            entries.append(_parity(first[0], 1j * image * _paulis((first[0], "Z"))))
        else:
            entries.append(_bond(first[0], second[0], image))
    return entries


def _on_edges(edges: Sequence[tuple[int, int]], orders: dict[int, list[int]]) -> list[Entry]:
    """The superfast encoding of Bravyi and Kitaev, with qubit k on edge k.

    A mode's parity is Z on all its edges. A bond is X on its edge, and Z on the edges that come before it at either of
    its ends. `orders` lists the edges of each mode.
    """
    entries = [_parity(mode, _paulis(*((edge, "Z") for edge in orders[mode]))) for mode in sorted(orders)]
    for edge, ends in enumerate(edges):
        before = [other for mode in ends for other in orders[mode][: orders[mode].index(edge)]]
        entries.append(_bond(min(ends), max(ends), _paulis((edge, "X"), *((other, "Z") for other in before))))
    return entries


def _superfast(grid: _Grid) -> list[Entry]:
    """At each site the order is left, down, right, up, which keeps every hop within six qubits."""
    bonds, orders = list(grid.bonds()), defaultdict(list)
    if not bonds:
        raise ValueError("superfast has its qubits on the bonds, and a lattice of one site has none.")
    for is_start, is_vertical in ((False, False), (False, True), (True, False), (True, True)):
        for edge, bond in enumerate(bonds):
            if bond.is_vertical == is_vertical:
                orders[bond.start if is_start else bond.end].append(edge)
    return _on_edges([(bond.start, bond.end) for bond in bonds], orders)


TABLES: dict[str, Callable[[_Grid], list[Entry]]] = {
    "derby_klassen": _derby_klassen,
    "verstraete_cirac": _verstraete_cirac,
    "superfast": _superfast,
}


def _with_vacuum(entries: list[Entry]) -> list[Entry]:
    """On a torus the signs may fix the total parity to be odd. This makes it even.

    The parities are Zs. Changing the sign of one mode's parity would do, and an X on its qubit then moves that sign to
    the bonds.
    """
    for mode in LocalEncoder(entries).code_states.misfits(()):
        entries = [
            Entry(string, -image if image.paulis.get(mode) == "Y" and string.majoranas[1] % 2 == 0 else image)
            for string, image in entries
        ]
    return entries


def _for_species(entries: list[Entry], species: int) -> list[Entry]:
    """A copy for each species. Modes and qubits of the copies alternate."""
    return [
        Entry(
            string_from(0, [2 * (species * (index // 2) + own) + index % 2 for index in string.majoranas]),
            string_from(power_of(image), (), [(species * q + own, letter) for q, letter in paulis_of(image)]),
        )
        for string, image in entries
        for own in range(species)
    ]


class Lattice(NamedTuple):
    """The arguments of `Encoding.on_lattice`."""

    name: str
    width: int
    height: int
    species: int
    periodic: bool

    def __str__(self) -> str:
        """As the command line spells it."""
        sizes = (self.width, self.height, self.species)[: 2 + (self.species > 1)]
        return f"{self.name}:{'x'.join(map(str, sizes))}" + ":periodic" * self.periodic

    def table(self) -> list[Entry]:
        """A side of one or two sites has no bond to add by wrapping."""
        modes = self.width * self.height * self.species
        require_memory(_BYTES_A_MODE * modes, f"A local encoding of {modes:,} modes")
        grid = _Grid(
            self.width, self.height, self.periodic and self.width > 2, self.periodic and self.height > 2
        )
        entries = TABLES[self.name](grid)
        if self.periodic and self.name != "superfast":
            entries = _with_vacuum(entries)
        return _for_species(entries, self.species)


def checked_lattice(name: Any, width: Any, height: Any, species: Any, periodic: Any) -> Lattice:
    if not isinstance(name, str):
        raise TypeError(f"The name of an encoding is text, not {type(name).__name__}.")
    if name not in TABLES:
        guesses = difflib.get_close_matches(name.lower(), TABLES, 1)
        advice = f" Did you mean {guesses[0]}?" if guesses else ""
        raise ValueError(
            f"No local encoding is named {shorten(name)!r}. The names are {', '.join(TABLES)}.{advice}"
        )
    if periodic not in (False, True):
        raise TypeError(f"periodic is True or False, not {periodic!r}.")
    if isinstance(species, bool):
        raise TypeError(f"species is a number of modes, not {species}. Did you mean periodic={species}?")
    sizes = {"width": width, "height": height, "species": species}
    width, height, species = (whole_number(value, label, 1) for label, value in sizes.items())
    return Lattice(name, width, height, species, bool(periodic))


def spells_lattice(text: str) -> bool:
    """Whether a name is meant for a lattice, rightly spelled or not."""
    return ":" in text or text in TABLES


def read_lattice(text: str) -> Lattice:
    """From a name such as derby_klassen:4x4x2."""
    match = _SPELLING.fullmatch(text)
    if match is None:
        name = text.partition(":")[0]
        name = name if name in TABLES else "derby_klassen"
        raise ValueError(
            f"{shorten(text)!r} does not give a lattice. Write {name}:WIDTHxHEIGHT, then xSPECIES and :periodic if "
            f"they apply, as in {name}:4x4x2. In Python there is also Encoding.on_lattice."
        )
    return checked_lattice(match[1], int(match[2]), int(match[3]), int(match[4] or 1), bool(match[5]))


def checked_edges(edges: Any) -> list[tuple[int, int]]:
    """Each edge once, in the order given, with its lower mode first."""
    if isinstance(edges, str) or not isinstance(edges, Iterable):
        raise TypeError(f"The edges are pairs of modes such as [(0, 1), (1, 2)], not {type(edges).__name__}.")
    distinct: dict[tuple[int, int], None] = {}
    for number, edge in enumerate(edges):
        ends = list(edge) if isinstance(edge, Iterable) and not isinstance(edge, str) else []
        if len(ends) != 2:
            raise TypeError(f"Edge {number} must be a pair of modes, not {shorten(repr(edge))}.")
        low, high = sorted(whole_number(end, f"A mode of edge {number}") for end in ends)
        if low == high:
            raise ValueError(f"Edge {number} joins mode {low} to itself.")
        distinct[low, high] = None
    if not distinct:
        raise ValueError("The graph has no edges, and the superfast encoding has its qubits on those.")
    for expected, mode in enumerate(sorted({mode for edge in distinct for mode in edge})):
        if mode != expected:
            raise ValueError(f"Mode {expected} is on no edge, so no qubit would hold it.")
    return list(distinct)


def graph_table(edges: Sequence[tuple[int, int]]) -> list[Entry]:
    """The superfast encoding, with the edges of each mode in the order of their other ends."""
    orders = defaultdict(list)
    for edge in sorted(range(len(edges)), key=edges.__getitem__):
        for mode in edges[edge]:
            orders[mode].append(edge)
    return _on_edges(edges, orders)
