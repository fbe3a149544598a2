"""Old rotations that no measurement has needed, and that would make a vector wide if they all ran.

The agenda knows for each of its events all the earlier ones that it needs, which takes quadratic memory. So it
hands its oldest rotations over to this backlog, a page at a time. Here the light cone of a string is found only
when it is asked for, by one sweep from the latest rotation to the earliest.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from fsim._algebra.pauli_index import PauliIndex
from fsim._algebra.pauli_masks import Pauli
from fsim._base.bit_sets import Echelon
from fsim._engines.near_clifford.mirror import Event
from fsim._engines.near_clifford.vectors import Angles


class Item(NamedTuple):
    """An event that waits. Feedback that passes it changes the sign of `string`, and not that in `event`."""

    event: Event
    string: Pauli
    # Empty unless it is a rotation. Copies of an agenda share it, so one with a single angle is never changed. Only
    # a sampler's plan has more, since they take unknown signs, and its agenda is not copied.
    angles: Angles


def bytes_a_rotation(qubits: int) -> int:
    """Roughly what a waiting rotation takes: its objects, its two masks, and its bits in an index."""
    return 800 + qubits // 2


@dataclass
class Page:
    """Some rotations by their numbers, which ascend. Copies share the index, so it is never changed."""

    items: dict[int, Item]
    index: PauliIndex
    waiting: int  # The mask of the items.

    def blockers(self, string: Pauli) -> int:
        return self.index.anticommuting(string) & self.waiting


class Backlog:
    def __init__(self, pages: Iterable[Page] = ()) -> None:
        self.pages = list(pages)  # The oldest first.

    def copy(self) -> "Backlog":
        return Backlog(Page(page.items.copy(), page.index, page.waiting) for page in self.pages)

    def __iter__(self) -> Iterator[Item]:
        return (item for page in self.pages for item in page.items.values())

    def blocks(self, string: Pauli) -> bool:
        return any(page.blockers(string) for page in reversed(self.pages))

    def take_light_cone(self, strings: Iterable[Pauli], qubits: int) -> list[Item]:
        """Remove the rotations that must run before these strings, and return them in the order of the circuit.

        A rotation must if it anticommutes with one of the strings, or with a later rotation that must.
        """
        # What commutes with the independent strings of the cone commutes with all of it.
        span, taken = Echelon(), []
        cone = [string for string in strings if span.independent(string.x << qubits | string.z)]
        for page in reversed(self.pages):
            needed = 0
            for string in cone:
                needed |= page.blockers(string)
            while needed:
                number = needed.bit_length() - 1
                item, bit = page.items.pop(number), 1 << number
                needed, page.waiting = needed ^ bit, page.waiting ^ bit
                taken.append(item)
                if span.independent(item.string.x << qubits | item.string.z):
                    cone.append(item.string)
                    needed |= page.blockers(item.string) & bit - 1
        self.pages = [page for page in self.pages if page.items]
        return taken[::-1]

    def take_all(self) -> list[Item]:
        taken, self.pages = list(self), []
        return taken
