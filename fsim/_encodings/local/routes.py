"""Which entries of a table multiply to a given even string, and which multiply to a number. Signs play no part.

The entries of two Majoranas are the edges of a graph on the Majoranas. A path multiplies to its two ends, so a string
is a product of paths if it has an even number of Majoranas in each connected component. Longer entries can make up for
components in which it has not.
"""

from collections import defaultdict, deque
from collections.abc import Container, Iterable, Sequence

from fsim._base.bit_sets import Echelon


class Routes:
    """From the ascending Majoranas of each entry. A product of entries is the set of their numbers.

    `loops` generates all the products in which the Majoranas cancel.
    """

    def __init__(self, entries: Sequence[tuple[int, ...]]) -> None:
        self._entries = entries
        self._edges: dict[int, dict[int, int]] = defaultdict(dict)  # By Majorana and neighbour.
        self._leaders: dict[int, int] = {}
        self.loops: list[set[int]] = []
        # The graph grows a Majorana at a time, and so a lattice row by row. Its loops are then its faces.
        edges = sorted((ends[1], entry) for entry, ends in enumerate(entries) if len(ends) == 2)
        for _, entry in edges:
            self._add_edge(entry, *entries[entry])
        self._long = Echelon(pivot_of=max)
        for entry, majoranas in enumerate(entries):
            if len(majoranas) > 2:
                product = self._long.add(self._odd_components(majoranas), frozenset([entry]))
                if product is not None:
                    self.loops.append(self._completed((), product))

    def _component(self, majorana: int) -> int:
        """The Majorana that stands for all those that paths join to this one."""
        leaders = self._leaders
        while (leader := leaders.get(majorana, majorana)) != majorana:
            leaders[majorana] = leaders.get(leader, leader)
            majorana = leaders[majorana]
        return majorana

    def _odd_components(self, majoranas: Iterable[int]) -> frozenset[int]:
        odd: set[int] = set()
        for majorana in majoranas:
            odd ^= {self._component(majorana)}
        return frozenset(odd)

    def _add_edge(self, entry: int, first: int, second: int) -> None:
        if self._component(first) == self._component(second):
            self.loops.append({entry, *self._path(first, [second])[1]})
        else:
            self._leaders[self._component(second)] = self._component(first)
        self._edges[first].setdefault(second, entry)
        self._edges[second].setdefault(first, entry)

    def _path(self, start: int, goals: Container[int]) -> tuple[int, list[int]]:
        """The nearest of the goals, and the entries of a shortest path to it. One of them must be in reach."""
        came_from, queue, end = {start: start}, deque([start]), start
        while end not in goals:
            here = queue.popleft()
            for neighbour in self._edges[here]:
                if neighbour not in came_from:
                    came_from[neighbour] = here
                    queue.append(neighbour)
                    if neighbour in goals:
                        end = neighbour
                        break
        path, here = [], end
        while here != start:
            path.append(self._edges[here][came_from[here]])
            here = came_from[here]
        return end, path

    def _completed(self, majoranas: Iterable[int], long_entries: Iterable[int]) -> set[int]:
        """Add the paths with which these entries multiply to these Majoranas."""
        product, loose = set(long_entries), set(majoranas)
        for entry in product:
            loose.symmetric_difference_update(self._entries[entry])
        for first in sorted(loose):  # A whole mode is best left to its parity.
            if first % 2 == 0 and first + 1 in loose and first + 1 in self._edges[first]:
                product ^= {self._edges[first][first + 1]}
                loose -= {first, first + 1}
        for first in sorted(loose):
            if first in loose:
                loose.remove(first)
                second, path = self._path(first, loose)
                loose.remove(second)
                product.symmetric_difference_update(path)
        return product

    def to(self, majoranas: Sequence[int]) -> set[int] | None:
        """Entries that multiply to these Majoranas, or None if no entries do."""
        long_entries = self._long.tag_of(self._odd_components(majoranas), frozenset())
        return None if long_entries is None else self._completed(majoranas, long_entries)
