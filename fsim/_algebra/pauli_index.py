"""Find which of many numbered Pauli strings anticommute with another.

The index is the table of the strings read by qubits: for each qubit, which strings have X there, and which Z. A
short string then costs one XOR of masks for each of its factors.

Fermions also bring long strings, such as Z0 Z1 ... Zj for each j in turn. Everything here is linear, so the answer for
one of those is the answer for the one before, plus that for the few factors by which they differ. The last few long
masks are kept for that purpose, as *landmarks*.
"""

from collections import defaultdict
from typing import TypeVar

from fsim._algebra.pauli_masks import Pauli
from fsim._base.bit_sets import bits_of

LONG = 24  # A mask with more bits than these is worked out from a landmark.
_MOST_LANDMARKS = 4

T = TypeVar("T")
Landmarks = tuple[tuple[int, T], ...]  # Masks, each with some value. The one that was used last comes last.


def take_nearest(landmarks: Landmarks[T], mask: int, of_nothing: T) -> tuple[int, T, Landmarks[T]]:
    """The mask and the value to start from, and the other landmarks, which leave room for one more.

    If none is near, that is the empty mask with the value `of_nothing`, or the oldest once there is no room for it.
    """
    nearest, least = -1, mask.bit_count() // 2
    for at, (other, _) in enumerate(landmarks):
        if (distance := (mask ^ other).bit_count()) < least:
            nearest, least = at, distance
    if nearest < 0 and len(landmarks) < _MOST_LANDMARKS:
        return 0, of_nothing, landmarks
    nearest = max(nearest, 0)
    return *landmarks[nearest], landmarks[:nearest] + landmarks[nearest + 1 :]


class _Letter:
    """For each qubit, the mask of the *members*, or numbered strings, that have one letter there."""

    __slots__ = "owed", "rows", "sums"

    def __init__(
        self, rows: defaultdict[int, int], owed: Landmarks[int] = (), sums: Landmarks[int] = ()
    ) -> None:
        self.rows = rows
        self.owed = owed  # Long masks of qubits, each with members that are still to be added to their rows.
        self.sums = sums  # Long masks of qubits, each with its `total`.

    def copy(self) -> "_Letter":
        return _Letter(self.rows.copy(), self.owed, self.sums)

    def among(self, members: int) -> "_Letter":
        rows = defaultdict(int, ((qubit, row & members) for qubit, row in self.rows.items()))
        return _Letter(rows, tuple((qubits, owed & members) for qubits, owed in self.owed))

    def add(self, qubits: int, members: int) -> None:
        """Add some members to the rows of a mask of qubits."""
        if self.sums:
            self.sums = tuple(
                (mask, total ^ members if (mask & qubits).bit_count() & 1 else total)
                for mask, total in self.sums
            )
        if qubits.bit_count() > LONG:  # What a landmark is owed moves to this mask.
            mask, owed, others = take_nearest(self.owed, qubits, 0)
            self.owed = *others, (qubits, owed ^ members)
            qubits, members = qubits ^ mask, owed
        if members:
            rows = self.rows
            for qubit in bits_of(qubits):
                rows[qubit] ^= members

    def total(self, qubits: int) -> int:
        """The sum of the rows of a mask of qubits. Asking changes no answer, even if it is interrupted."""
        if qubits.bit_count() <= LONG:
            return self._sum_of_rows(qubits)
        mask, total, others = take_nearest(self.sums, qubits, 0)
        total ^= self._sum_of_rows(qubits ^ mask)
        self.sums = *others, (qubits, total)
        return total

    def _sum_of_rows(self, qubits: int) -> int:
        total, rows = 0, self.rows
        for mask, owed in self.owed:
            if (mask & qubits).bit_count() & 1:
                total ^= owed
        while qubits:  # This is `bits_of` written out, which spares the engine a list for each string.
            qubit = qubits.bit_length() - 1
            total ^= rows[qubit]
            qubits ^= 1 << qubit
        return total


class PauliIndex:
    """Sets of its strings are masks of their numbers."""

    def __init__(self) -> None:
        self._xs, self._zs = _Letter(defaultdict(int)), _Letter(defaultdict(int))

    @classmethod
    def _of(cls, xs: _Letter, zs: _Letter) -> "PauliIndex":
        index = cls.__new__(cls)
        index._xs, index._zs = xs, zs
        return index

    def copy(self) -> "PauliIndex":
        return self._of(self._xs.copy(), self._zs.copy())

    def among(self, members: int) -> "PauliIndex":
        """The index of just the strings in a mask."""
        return self._of(self._xs.among(members), self._zs.among(members))

    def multiply(self, members: int, string: Pauli) -> None:
        """Note that each string in a mask is multiplied by another. A new number starts as the identity."""
        if string.x and members:
            self._xs.add(string.x, members)
        if string.z and members:
            self._zs.add(string.z, members)

    def anticommuting(self, string: Pauli) -> int:
        x, z = string.x, string.z
        return (x and self._zs.total(x)) ^ (z and self._xs.total(z))
