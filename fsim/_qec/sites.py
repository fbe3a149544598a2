"""The sites that noise strikes, and the strings by which each can fail."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from fsim._base.bit_sets import Echelon
from fsim._base.errors import LimitError
from fsim._base.memory import require_memory
from fsim._language.gates import Gate, Role, Takes, Trait
from fsim._language.listing import Listing
from fsim._language.targets import (
    INDEX,
    INDEX_LIMIT,
    JOINED,
    KIND,
    MAJORANA,
    MODE,
    PAULI_X,
    PAULI_Y,
    PAULI_Z,
    QUBIT,
    RECORD,
    split_products,
)
from fsim._language.unsigned import String, string_of
from fsim._qec.noise_model import NoiseModel


def joined(factors: Sequence[int]) -> list[int]:
    """Target codes as one product."""
    return [code | JOINED for code in factors[:-1]] + [factors[-1]]


def codes_of(strings: Iterable[String]) -> list[int]:
    """The target codes of several strings."""
    codes = []
    for string in strings:
        ys = {code & INDEX for code in string if code & KIND == PAULI_X and code & INDEX | PAULI_Z in string}
        factors = string - {kind | qubit for qubit in ys for kind in (PAULI_X, PAULI_Z)}
        codes += joined(sorted([*factors, *(PAULI_Y | qubit for qubit in ys)]))
    return codes


def products_of(generators: Iterable[String]) -> list[String]:
    """Every product of independent strings, but the identity."""
    products = [String()]
    for generator in generators:
        products += [product ^ generator for product in products]
    return products[1:]


class Site(NamedTuple):
    """An island, a qubit, or what the islands leave of a mode."""

    factors: tuple[int, ...]
    target: int | None = None  # The code of a qubit or of a whole mode, which DEPOLARIZE1 takes.
    is_island: bool = False

    def generators(self) -> list[String]:
        """The site's faults are the products of these."""
        if self.is_island:
            return [String(pair) for pair in itertools.pairwise(self.factors)]
        return [String([factor]) for factor in self.factors]

    @property
    def has_odd_faults(self) -> bool:
        return not self.is_island and self.factors[0] & KIND == MAJORANA

    def dephasings(self) -> list[int]:
        """The target codes of the faults that dephase the site."""
        if self.target is None:
            return codes_of(map(String, itertools.combinations(self.factors, 2)))
        return [self.target if self.target & KIND == MODE else PAULI_Z | self.target & INDEX]


def _strings_of(gate: Gate, codes: list[int], args: Sequence[float]) -> Iterator[tuple[String, bool]]:
    """The strings that an instruction is made of, each with whether it is only applied as a whole.

    A string that is rotated about, measured or controlled makes a superposition of whatever anticommutes with
    it. One that is only applied, as by `APPLY g0`, by feedback or by `HALF 0`, just changes signs.
    """

    def is_applied(coefficient: float) -> bool:
        return abs(math.remainder(coefficient * (args[0] if args else gate.default), math.pi / 2)) < 1e-14

    starts = range(0, len(codes), gate.arity)
    if gate.takes is Takes.MAJORANAS:
        yield from ((string_of(codes[at : at + gate.arity]), False) for at in starts)
    elif gate.rotations:
        for at, (coefficient, factors) in itertools.product(starts, gate.rotations):
            string = String(MAJORANA | 2 * codes[at + k // 2] + k % 2 for k in factors)
            yield string, is_applied(coefficient)
    else:
        applied = gate.role == Role.APPLY or (gate.role == Role.ROTATION and is_applied(1))
        products = split_products(codes)
        for at, product in enumerate(products):
            yield string_of(product), applied or products[at - at % gate.arity][0] & KIND == RECORD


def feels_odd_faults(gate: Gate, codes: list[int], args: Sequence[float]) -> bool:
    """Whether it matters if an odd fault on other sites comes before or after an operation."""
    return any(
        not applied and sum(factor & KIND == MAJORANA for factor in string) % 2
        for string, applied in _strings_of(gate, codes, args)
    )


def _strings_of_circuit(listing: Listing) -> Iterator[tuple[String, bool]]:
    for index in range(listing.size):
        gate = listing.gate(index)
        if gate.has(Trait.ACTS) and not gate.has(Trait.RANDOM_STRINGS):
            yield from _strings_of(gate, listing.targets_of(index).tolist(), listing.args_of(index))


def _islands(noise: NoiseModel, majoranas: int) -> list[Sequence[int]]:
    if isinstance(noise.islands, int):
        return [range(first, first + noise.islands) for first in range(0, majoranas, noise.islands)]
    return [tuple(island) for island in noise.islands or ()]


def majoranas_reached(noise: NoiseModel, majoranas: int) -> int:
    """How many Majoranas there are, once every island is whole."""
    return max([majoranas, *(island[-1] + 1 for island in _islands(noise, majoranas))])


def _generators_but(sites: Sequence[Site], harmless: Iterable[String]) -> list[String]:
    """Those generators of the sites that are no product of earlier ones and of harmless strings."""
    span = Echelon(harmless, pivot_of=max)
    return [each for site in sites for each in site.generators() if span.independent(each)]


class Sites:
    """The sites of a circuit whose first so many Majoranas are noisy.

    The circuit starts in the vacuum, unless `logicals` are given. It is then a round of a code's checks, and
    starts in a state of that code, with each logical string entangled with something outside. The
    `absent` Majoranas are on no site, as the one that would complete the last mode of a code of odd size.
    """

    def __init__(
        self,
        listing: Listing,
        noise: NoiseModel,
        majoranas: int,
        logicals: Sequence[Sequence[int]] | None,
        absent: Iterable[int] = (),
    ) -> None:
        reached = majoranas_reached(noise, majoranas)
        if reached > INDEX_LIMIT:
            raise LimitError(f"An island reaches g{reached - 1}, and indices are below 2^26.")
        require_memory(500 * (reached + listing.totals.qubits), "The noise on every site")
        islands = _islands(noise, majoranas)
        self.all = [Site(tuple(MAJORANA | each for each in island), is_island=True) for island in islands]
        taken = {each for island in islands for each in island}.union(absent)
        for mode in range(-(-majoranas // 2)):
            left = [each for each in (2 * mode, 2 * mode + 1) if each < majoranas and each not in taken]
            if left:
                self.all.append(
                    Site(tuple(MAJORANA | each for each in left), mode if len(left) == 2 else None)
                )
        for qubit in range(listing.totals.qubits):
            self.all.append(Site((PAULI_X | qubit, PAULI_Z | qubit), QUBIT | qubit))
        self._owners = {factor: site for site in self.all for factor in site.factors}
        self._definite: set[Site] = set()  # The islands whose parity always has a definite value.
        self._sealed: set[Site] = set()  # Those of them that are whole modes, which no odd string touches.
        if islands:
            self._find_definite_parities(listing, majoranas, logicals)

    def _find_definite_parities(
        self, listing: Listing, majoranas: int, logicals: Sequence[Sequence[int]] | None
    ) -> None:
        islands = {site for site in self.all if site.is_island}
        whole = {site for site in islands if all(factor ^ 1 in site.factors for factor in site.factors)}
        if logicals is None:
            self._definite = set(whole)
        else:  # What commutes with the checks and the logicals is a product of checks.
            self._definite = {site for site in islands if site.factors[-1] & INDEX < majoranas}
            for logical in logicals:
                self._definite -= self._odd_sites(String(MAJORANA | each for each in logical))
        for string, applied in _strings_of_circuit(listing):
            odd = self._odd_sites(string)
            whole -= odd
            if not applied:
                self._definite -= odd
        self._sealed = whole & self._definite

    def _odd_sites(self, string: String) -> set[Site]:
        return {site for site in self.of(string) if len(string.intersection(site.factors)) % 2}

    def of(self, string: String) -> list[Site]:
        """The sites that a string touches."""
        return sorted({self._owners[factor] for factor in string if factor in self._owners})

    def depolarizing_generators(self, sites: Sequence[Site]) -> list[String]:
        """Independent faults of some sites. An island's parity is none where it has a definite value."""
        return _generators_but(sites, [String(site.factors) for site in sites if site in self._definite])

    def mixing_generators(self, sites: Sequence[Site], measured: String) -> list[String]:
        """Faults whose uniform product mixes the sites fully, just before a string is measured.

        Leaving out strings that do nothing only shortens the list. Which are left out is part of the circuit's
        text, on which the ids of stored statistics depend.
        """
        parities = [String(site.factors) for site in sites if site in self._sealed]
        return _generators_but(sites, [*parities, measured])
