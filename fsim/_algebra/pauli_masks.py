"""A Pauli string as two bit masks, one of the qubits that have an X and one of those that have a Z.

Y is i X Z, so a Y on qubit 0 is `Pauli(x=1, z=1, power=1)`. When many shots are sampled together, the sign of a
string can depend on bits that differ from shot to shot, such as earlier outcomes. Those are its *variables*.
"""

from collections.abc import Iterable
from typing import NamedTuple

# The numbers of some variables that are added modulo 2. It is empty wherever a sign is known.
Parity = frozenset[int]
NO_VARIABLES: Parity = frozenset()


class Pauli(NamedTuple):
    """i^power (-1)^parity X^x Z^z, where bit j of x and z stands for qubit j."""

    x: int
    z: int
    power: int = 0
    parity: Parity = NO_VARIABLES

    def times(self, other: "Pauli") -> "Pauli":
        x, z, power, parity = other
        power += self.power + 2 * (self.z & x).bit_count()
        return Pauli(self.x ^ x, self.z ^ z, power & 3, self.parity ^ parity if parity else self.parity)

    def anticommutes(self, other: "Pauli") -> bool:
        return bool(((self.x & other.z) ^ (self.z & other.x)).bit_count() & 1)


# A bit b is kept as the string (-1)^b, so that bits add by `times`.
Sign = Pauli
PLUS, MINUS, IMAGINARY_UNIT = Pauli(0, 0), Pauli(0, 0, 2), Pauli(0, 0, 1)


def sign_of_bit(bit: int) -> Sign:
    return MINUS if bit else PLUS


def sign_of_variable(variable: int) -> Sign:
    return Pauli(0, 0, 0, frozenset([variable]))


def is_negative(sign: Sign) -> bool:
    """The constant part of a sign."""
    return sign.power == 2


def hermitian(x: int, z: int) -> Pauli:
    """The product of X, Y and Z with these masks, and the sign 1."""
    return Pauli(x, z, (x & z).bit_count() & 3)


def sign_of(string: Pauli) -> Sign:
    """The sign by which a Hermitian string differs from `hermitian` of its masks."""
    return Pauli(0, 0, (string.power - (string.x & string.z).bit_count()) & 3, string.parity)


def from_letters(factors: Iterable[tuple[int, str]], negated: bool = False) -> Pauli:
    """The product of factors such as (3, "Y"), on distinct qubits."""
    x = z = 0
    for qubit, letter in factors:
        x |= (letter != "Z") << qubit
        z |= (letter != "X") << qubit
    return Pauli(x, z, (2 * negated + (x & z).bit_count()) & 3)
