"""A Clifford gate C on qubits, held as C† P C for each qubit's X and Z.

Put a spare Majorana before the others, and number it -1. Then the products X0, Z0, X0*X1, Z1, X1*X2, ... are those of
neighbouring Majoranas: *link* k is the product of Majoranas k - 1 and k. C is a product of braids just if it takes
every link to a string of at most two Majoranas, and it then permutes the Majoranas.
"""

from fsim._algebra.pauli_masks import hermitian
from fsim._base.bit_sets import bits_of
from fsim._encodings.encoder import Masks
from fsim._interop.as_modes.strings import (
    IDENTITY,
    is_negated,
    majorana,
    majoranas_of,
    turned,
    weight,
    x_on,
    z_on,
)

SPARE = -1


def braid_axis(first: int, second: int) -> Masks:
    """The product of two Majoranas, up to its sign."""
    a, b = (IDENTITY if index == SPARE else majorana(index) for index in (first, second))
    return hermitian(a.x ^ b.x, a.z ^ b.z)


def ends_of(product: Masks) -> set[int]:
    """The Majoranas of a string, with the spare one if their number is odd."""
    majoranas = majoranas_of(product)
    return {*majoranas, *[SPARE] * (len(majoranas) % 2)}


class Frame:
    def __init__(self) -> None:
        self._images: dict[int, tuple[Masks, Masks]] = {}  # Of X and Z, on the qubits on which C acts.
        self._changed: set[int] = set()  # The qubits whose links have not been looked at since.
        self._long_links: set[int] = set()

    def __bool__(self) -> bool:
        """Whether C is anything but the identity."""
        return bool(self._images)

    def _of(self, qubit: int) -> tuple[Masks, Masks]:
        return self._images.get(qubit) or (x_on(qubit), z_on(qubit))

    def _set(self, qubit: int, x: Masks, z: Masks) -> None:
        self._changed.add(qubit)
        self._images[qubit] = x, z
        if x == x_on(qubit) and z == z_on(qubit):
            del self._images[qubit]

    def image(self, product: Masks) -> Masks:
        if not self._images:
            return product
        image = Masks(0, 0, product.power)
        for side, mask in enumerate((product.x, product.z)):
            for qubit in bits_of(mask):
                image = image.times(self._of(qubit)[side])
        return image

    def rotate(self, product: Masks, eighths: int) -> None:
        """Follow C by exp(i eighths pi/4 P), where P is the product."""
        axis = self.image(product)
        for qubit in bits_of(product.x | product.z):
            x, z = self._of(qubit)
            self._set(
                qubit,
                turned(x, axis, eighths) if product.z >> qubit & 1 else x,
                turned(z, axis, eighths) if product.x >> qubit & 1 else z,
            )

    def couple(self, control: int, other: Masks) -> None:
        """Follow C by the gate that applies `other` where another qubit is 1."""
        (flip, parity), applied = self._of(control), self.image(other)
        for qubit in bits_of(other.x | other.z):
            x, z = self._of(qubit)
            self._set(
                qubit,
                x.times(parity) if other.z >> qubit & 1 else x,
                z.times(parity) if other.x >> qubit & 1 else z,
            )
        self._set(control, flip.times(applied), parity)

    def _link(self, index: int) -> Masks:
        qubit = index // 2
        x, z = self._of(qubit)
        return z if index % 2 else self._of(qubit - 1)[0].times(x) if qubit else x

    def permutes_majoranas(self) -> bool:
        for index in {2 * qubit + k for qubit in self._changed for k in range(3)}:
            (self._long_links.add if weight(self._link(index)) > 2 else self._long_links.discard)(index)
        self._changed.clear()
        return not self._long_links

    def _permutation(self) -> dict[int, int]:
        """Where each Majorana goes that does not stay. It is the end that its two links share."""
        links = {2 * qubit + k for qubit in self._images for k in range(-1, 4) if 2 * qubit + k >= 0}
        ends = {index: ends_of(self._link(index)) for index in links}
        goes = {index: min(ends[index] & ends[index + 1]) for index in links if index + 1 in links}
        if 0 in links:
            goes[SPARE] = min(ends[0] - ends[1])
        return {index: to for index, to in goes.items() if index != to}

    def take_apart(self) -> tuple[Masks, list[Masks]]:
        """C as a product of Paulis, followed by exp(-i pi/4 P) for each of some quadratic P. C is then forgotten."""
        goes, axes = self._permutation(), []
        comes = {to: index for index, to in goes.items()}
        for index in sorted(goes):
            if (other := comes[index]) != index:
                axes.append(braid_axis(index, other))
                self.rotate(axes[-1], 1)
                goes[other], comes[goes[index]] = goes[index], other
        x, z = (
            sum(is_negated(pair[side]) << qubit for qubit, pair in self._images.items()) for side in (1, 0)
        )
        self._images.clear()
        self._changed.clear()
        return hermitian(x, z), axes[::-1]
