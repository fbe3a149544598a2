"""A Pauli string as two bit masks, one of the qubits that have an X and one of those that have a Z.

Y is i X Z, so a Y on qubit 0 is `Pauli(x=1, z=1, power=1)`. When many shots are sampled together, the sign of a
string can depend on bits that differ from shot to shot, such as earlier outcomes. Those are its *variables*.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

# The numbers of some variables that are added modulo 2. It is empty wherever a sign is known.
Parity = frozenset[int]
NO_VARIABLES: Parity = frozenset()
_new = tuple.__new__  # It makes a named tuple in half the time that its class takes.


class Pauli(NamedTuple):
    """i^power (-1)^parity X^x Z^z, where bit j of x and z stands for qubit j."""

    x: int
    z: int
    power: int = 0
    parity: Parity = NO_VARIABLES

    def times(self, other: "Pauli") -> "Pauli":
        (own_x, own_z, own_power, own_parity), (x, z, power, parity) = self, other
        power += own_power + 2 * (own_z & x).bit_count()
        parity = own_parity ^ parity if own_parity and parity else own_parity or parity
        return _new(Pauli, (own_x ^ x, own_z ^ z, power & 3, parity))

    def anticommutes(self, other: "Pauli") -> bool:
        return bool(((self.x & other.z) ^ (self.z & other.x)).bit_count() & 1)


def product_of(first: Pauli, strings: Sequence[Pauli], chosen: int) -> Pauli:
    """A string times each of those in a mask. They must commute with each other."""
    x, z, power, parity = first
    while chosen:
        at = chosen.bit_length() - 1
        its_x, its_z, its_power, its_parity = strings[at]
        power += its_power + 2 * (z & its_x).bit_count()
        x, z, chosen = x ^ its_x, z ^ its_z, chosen ^ 1 << at
        if its_parity:
            parity ^= its_parity
    return _new(Pauli, (x, z, power & 3, parity))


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
    x, z, power, parity = string
    return _new(Pauli, (0, 0, (power - (x & z).bit_count()) & 3, parity))


def from_letters(factors: Iterable[tuple[int, str]], negated: bool = False) -> Pauli:
    """The product of factors such as (3, "Y"), on distinct qubits."""
    x = z = 0
    for qubit, letter in factors:
        x |= (letter != "Z") << qubit
        z |= (letter != "X") << qubit
    return Pauli(x, z, (2 * negated + (x & z).bit_count()) & 3)
