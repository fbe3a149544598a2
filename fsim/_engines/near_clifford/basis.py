"""The state of the mirror qubits, as a small tableau in front of vectors of amplitudes.

Column c has two signed strings that act as its X and its Z. If it is *dormant*, its Z is 1. If it is *active*,
the two act on a bit of the index of a vector. So a string, written in these, is one of three things:

    it has X on a dormant column    a rotation activates that column, and a measurement is a fair coin
    it touches active columns       a rotation acts on the amplitudes, and a measurement retires a column
    neither                         it has a known value

The Zs of the dormant columns are the state's *stabilizers*. A string times any of them acts as the string does, and
where that product is the shorter it takes the string's place. Having measured Z0, the basis keeps a measured Z0 Z1 as
Z1. Otherwise a chain of such measurements would leave Zj as a product of j stabilizers.
"""

import math

from fsim._algebra.pauli_index import LONG, Landmarks, PauliIndex, take_nearest
from fsim._algebra.pauli_masks import (
    IMAGINARY_UNIT,
    MINUS,
    NO_VARIABLES,
    PLUS,
    Pauli,
    Sign,
    product_of,
    sign_of,
)
from fsim._base.bit_sets import bits_of
from fsim._base.turns import TOLERANCE_RADIANS
from fsim._engines.near_clifford.vectors import Angles, Vectors


def _weight(string: Pauli) -> int:
    return (string.x | string.z).bit_count()


def eighths_of(angle: float) -> int | None:
    """k modulo 4, if the angle is k pi/4."""
    k = round(angle * 4 / math.pi)
    return k % 4 if abs(angle - k * math.pi / 4) <= TOLERANCE_RADIANS else None


class Generators:
    """The X of every column, or the Z."""

    def __init__(self) -> None:
        self.strings: list[Pauli] = []
        self.index = PauliIndex()

    def copy(self) -> "Generators":
        twin = Generators()
        twin.strings, twin.index = self.strings.copy(), self.index.copy()
        return twin

    def append(self, string: Pauli) -> None:
        self.index.multiply(1 << len(self.strings), string)
        self.strings.append(string)

    def replace(self, column: int, string: Pauli) -> None:
        old, self.strings[column] = self.strings[column], string
        self.index.multiply(1 << column, Pauli(old.x ^ string.x, old.z ^ string.z))


class Basis:
    def __init__(self, vectors: Vectors) -> None:
        self.vectors, self.xs, self.zs = vectors, Generators(), Generators()
        self.active = 0  # A mask of columns.
        self._products: Landmarks[Pauli] = ()  # Long masks of dormant columns, with the product of their Zs.

    def copy(self, vectors: Vectors) -> "Basis":
        twin = Basis(vectors)
        twin.xs, twin.zs, twin.active = self.xs.copy(), self.zs.copy(), self.active
        twin._products = self._products
        return twin

    def add_qubit(self) -> None:
        """Add a mirror qubit in |0>."""
        bit = 1 << len(self.xs.strings)
        self.xs.append(Pauli(bit, 0))
        self.zs.append(Pauli(0, bit))

    def columns_of(self, string: Pauli) -> tuple[int, int]:
        """The masks of the columns on which a string has X, and Z."""
        return self.zs.index.anticommuting(string), self.xs.index.anticommuting(string)

    def dormant_xs(self, string: Pauli) -> int:
        """The mask of the dormant columns on which a string has X."""
        return self.zs.index.anticommuting(string) & ~self.active

    def is_determined(self, string: Pauli) -> bool:
        x, z = self.columns_of(string)
        return not x and not z & self.active

    def _stabilizer(self, dormant: int) -> Pauli:
        """The product of the Zs of a mask of dormant columns."""
        if dormant.bit_count() <= LONG:
            return product_of(PLUS, self.zs.strings, dormant)
        mask, product, others = take_nearest(self._products, dormant, PLUS)
        product = self.vectors.shortened(product_of(product, self.zs.strings, mask ^ dormant))
        self._products = *others, (dormant, product)
        return product

    def _reduced(self, string: Pauli, x: int, z: int) -> tuple[Pauli, int]:
        """A string with these columns, and its z. Its stabilizers are divided out unless that takes more factors."""
        if dormant := z & ~(self.active | x):
            reduced = string.times(self._stabilizer(dormant))
            if _weight(reduced) < _weight(string) + dormant.bit_count():
                return self.vectors.shortened(reduced), z ^ dormant
        return string, z

    def on_active(self, string: Pauli, x: int, z: int) -> Pauli:
        """A string with these columns, none of its X dormant, as a signed string on the active columns."""
        # The string is s X^x Z^z. Multiplying by Z^z and then by X^x leaves s.
        active = z & self.active
        if z.bit_count() > LONG:
            string, z = string.times(self._stabilizer(z ^ active)), active
        string = product_of(product_of(string, self.zs.strings, z), self.xs.strings, x)
        return Pauli(x, active, string.power, string.parity)

    def _multiply(self, xs: int, zs: int, factor: Pauli) -> None:
        """Multiply the X of one mask of columns, and the Z of another, from the left."""
        if not xs and not zs:
            return
        shortened = self.vectors.shortened
        for generators, columns in ((self.xs, xs & self.active), (self.zs, zs)):
            for column in bits_of(columns):
                generators.strings[column] = shortened(factor.times(generators.strings[column]))
        if self._products:
            self._products = tuple(
                (mask, shortened(factor.times(product)) if (mask & zs).bit_count() & 1 else product)
                for mask, product in self._products
            )
        if not factor.x and not factor.z:  # The sign of a dormant X is never read.
            return
        for column in bits_of(xs & ~self.active):
            old = self.xs.strings[column]
            self.xs.strings[column] = Pauli(old.x ^ factor.x, old.z ^ factor.z)
        self.xs.index.multiply(xs, factor)
        self.zs.index.multiply(zs, factor)

    def _isolate(self, x: int, z: int, column: int, partner: Pauli) -> None:
        """Make the other columns commute with a string, by a generator of this one that does not."""
        bit, others = 1 << column, ~(1 << column)
        if self._products:  # The column is about to lose its stabilizer, if it has one.
            self._products = tuple(
                (mask & others, product.times(partner) if mask & bit else product)
                for mask, product in self._products
            )
        self._multiply(z & others, x & others, partner)

    def _dormant_pivot(self, x: int) -> int:
        """The lightest stabilizer spreads the least."""
        strings = self.zs.strings
        return min(bits_of(x & ~self.active), key=lambda c: _weight(strings[c]))

    def activate(self, string: Pauli) -> None:
        """If a string has X on a dormant column, make it the X of a new active one. It keeps its sign."""
        x, z = self.columns_of(string)
        if x & ~self.active:
            self._activate(string, x, z)

    def _activate(self, string: Pauli, x: int, z: int) -> None:
        (string, z), column = self._reduced(string, x, z), self._dormant_pivot(x)
        self._isolate(x, z, column, self.zs.strings[column])
        self.xs.replace(column, string)
        self.active |= 1 << column
        self.vectors.activate(column)

    def apply(self, string: Pauli, bit: Sign) -> None:
        """Apply a string where a bit is 1."""
        x, z = self.columns_of(string)
        self._multiply(z, x, bit)

    def _rotate_by_eighths(self, string: Pauli, eighths: int) -> None:
        if eighths & 2:
            self.apply(string, MINUS)
        if eighths & 1:  # exp(i pi/4 P) takes each g that anticommutes with P to i P g.
            x, z = self.columns_of(string)
            string, z = self._reduced(string, x, z)
            self._multiply(z, x, string.times(IMAGINARY_UNIT))

    def rotate(self, string: Pauli, angles: Angles) -> None:
        """Apply exp(i angle string)."""
        left: Angles = {}
        for parity, angle in angles.items():
            if (eighths := eighths_of(angle)) is None:
                left[parity] = angle
            else:
                self._rotate_by_eighths(string.times(Pauli(0, 0, 0, parity)), eighths)
        if not left:
            return
        # A new column takes in the sign of the string, so give the string that of one of the angles.
        if NO_VARIABLES not in left:
            first = next(iter(left))
            string = string.times(Pauli(0, 0, 0, first))
            left = {parity ^ first: angle for parity, angle in left.items()}
        x, z = self.columns_of(string)
        if x & ~self.active:
            self._activate(string, x, z)
            x, z = self.columns_of(string)
        if x or z & self.active:
            self.vectors.rotate(self.on_active(string, x, z), left)

    def measure(self, string: Pauli, draw: float) -> Sign:
        """The value of a string. It is -1 if the draw is below the probability of that."""
        return self.measure_on(string, *self.columns_of(string), draw)

    def measure_on(self, string: Pauli, x: int, z: int, draw: float) -> Sign:
        """The same, given the string's columns. A string whose value is known changes nothing."""
        if not x and not z & self.active:
            return sign_of(self.on_active(string, x, z))
        string, z = self._reduced(string, x, z)
        if x & ~self.active:
            value, column = self.vectors.coin(draw), self._dormant_pivot(x)
        else:
            value, column = self.vectors.measure(self.on_active(string, x, z), draw)
        partner = (self.zs if x >> column & 1 else self.xs).strings[column]
        self._isolate(x, z, column, partner)
        self.active &= ~(1 << column)
        self.xs.replace(column, Pauli(partner.x, partner.z))
        self.zs.replace(column, self.vectors.shortened(string.times(value)))
        return value
