"""The events that have not been run yet. Each waits until a measurement that it does not commute with needs it.

A rotation that no measurement needs is never run. One that is run late keeps its column dormant until then,
and meanwhile takes in later rotations about its axis. Both keep the vectors narrow.

When thousands wait, the older half makes room. It is run if the state is narrow with every rotation applied, so a
long run on a few qubits takes constant memory. Otherwise it goes on waiting, in the `backlog`.
"""

import math
from collections.abc import Iterable, Iterator
from itertools import chain

from fsim._algebra.pauli_index import PauliIndex
from fsim._algebra.pauli_masks import NO_VARIABLES, Pauli, Sign, is_negative, sign_of
from fsim._base.bit_sets import Echelon, bits_of
from fsim._base.memory import require_memory
from fsim._engines.near_clifford import mirror_kernel
from fsim._engines.near_clifford.backlog import Backlog, Item, Page, bytes_a_rotation
from fsim._engines.near_clifford.basis import Basis, eighths_of
from fsim._engines.near_clifford.mirror import Event
from fsim._engines.near_clifford.vectors import Vectors

_MIRROR, _MEASUREMENT, _FEEDBACK = map(
    int, (mirror_kernel.MIRROR, mirror_kernel.MEASUREMENT, mirror_kernel.FEEDBACK)
)
# Past this many waiting events, and 8 for each mirror qubit, the older half goes. That keeps the work linear.
_MOST_WAITING = 4096
_SPARE_NUMBERS = 256
_MOST_ROTATIONS_OF_A_RIVAL = 32  # A measurement that needs more is not compared by the width that it leaves.
NARROW = 20  # The amplitudes of so many columns are cheap for one shot.


def _axis(string: Pauli) -> tuple[int, ...]:
    """A key for a string without its sign. Masks that differ by a shift of 61 bits would hash alike."""
    return string.x, string.z, string.x.bit_length(), string.z.bit_length()


class Agenda:
    """Items are numbered in the order of the circuit, and sets of them are masks.

    With a `lookahead`, so many measurements may wait too. Those that need the fewest rotations, up to the number
    `rivals`, are compared, and the one that widens the state least runs first.
    Rotations that nothing needs are run to make room only if no vector grows beyond the width `narrow`.
    """

    def __init__(self, basis: Basis, lookahead: int = 0, narrow: int = NARROW, rivals: int = 1) -> None:
        self.basis, self.lookahead, self.narrow, self.rivals = basis, lookahead, narrow, rivals
        self._backlog = Backlog()  # All of it comes before all the items.
        # By key: what each measurement adds to the bit that the Clifford part recorded.
        self.outcomes: dict[int, Sign] = {}
        self._clear()

    def _clear(self) -> None:
        self._items: dict[int, Item] = {}
        self._needs: dict[int, int] = {}  # All the items that must run before each.
        self._index = PauliIndex()
        self._count = self._waiting = self._rotations = self._measurements = 0
        self._latest_about: dict[tuple[int, ...], int] = {}  # The last rotation about each axis.
        self._number_of_key: dict[int, int] = {}

    def with_own_basis(self, vectors: Vectors) -> "Agenda":
        """A twin that shares all that waits, so that only its basis may be changed."""
        twin = Agenda.__new__(Agenda)
        twin.__dict__ = self.__dict__.copy()
        twin.basis = self.basis.copy(vectors)
        return twin

    def copy(self, vectors: Vectors) -> "Agenda":
        twin = self.with_own_basis(vectors)
        twin._backlog, twin._index, twin.outcomes = (
            self._backlog.copy(),
            self._index.copy(),
            self.outcomes.copy(),
        )
        twin._items, twin._needs = self._items.copy(), self._needs.copy()
        twin._latest_about, twin._number_of_key = self._latest_about.copy(), self._number_of_key.copy()
        return twin

    def blocks(self, string: Pauli) -> bool:
        """Whether something that waits must run before a string is measured."""
        if self._waiting and self._blockers(string):
            return True
        return bool(self._backlog.pages) and self._backlog.blocks(string)

    def waiting(self) -> Iterator[Item]:
        """All that has not been run, in the order of the circuit."""
        return chain(self._backlog, self._items.values())

    def backlog_size(self) -> int:
        return sum(len(page.items) for page in self._backlog.pages)

    def _blockers(self, string: Pauli) -> int:
        return self._index.anticommuting(string) & self._waiting

    def _with_needs(self, items: int) -> int:
        """Some items, and all that they need."""
        found = 0
        while items:
            last = items.bit_length() - 1
            found |= self._needs[last] | 1 << last
            items &= ~found
        return found

    def restore(self, rotation: Item) -> None:
        """Put a stored rotation at the end, and run nothing."""
        self._enter(rotation)
        if self._is_full():
            self._set_aside(self._older_half())

    def _enter(self, item: Item) -> None:
        number, event = self._count, item.event
        if event.kind == _FEEDBACK:  # It passes earlier items, at the price of their signs.
            source = self._number_of_key.get(event.key)
            blockers = 0 if source is None else 1 << source
        else:
            blockers = self._blockers(item.string)
        self._items[number], self._needs[number] = item, self._with_needs(blockers)
        self._count, self._waiting = number + 1, self._waiting | 1 << number
        self._index.multiply(1 << number, item.string)
        if item.angles:
            self._rotations |= 1 << number
            self._latest_about[_axis(item.string)] = number
        elif event.kind == _MEASUREMENT:
            self._measurements |= 1 << number
            self._number_of_key[event.key] = number

    def _remove(self, number: int) -> Item:
        self._waiting ^= 1 << number
        del self._needs[number]
        return self._items.pop(number)

    def _feed_back(self, event: Event, earlier: int) -> None:
        """Apply feedback before a mask of items that came before it."""
        bit = self.outcomes[event.key]
        if not bit.power and not bit.parity:
            return
        self.basis.apply(event.string, bit)
        self._add_sign(self._items, self._blockers(event.string) & earlier, bit)
        for page in self._backlog.pages:
            self._add_sign(page.items, page.blockers(event.string), bit)

    def _add_sign(self, items: dict[int, Item], numbers: int, bit: Sign) -> None:
        for number in bits_of(numbers):
            item = items[number]
            items[number] = item._replace(string=self.basis.vectors.shortened(item.string.times(bit)))

    def _measure(self, event: Event, string: Pauli) -> None:
        self.basis.vectors.op = event.op
        self.outcomes[event.key] = self.basis.measure(string, event.draw).times(sign_of(event.string))

    def _rotate(self, rotations: list[Item]) -> None:
        for event, string, angles in rotations:
            self.basis.vectors.op = event.op
            self.basis.rotate(string, angles)

    def _run(self, items: int, *later: Pauli) -> None:
        """Run a mask of items that holds all the items that they need.

        What they need of the backlog runs first, with what some later strings need of it.
        """
        if self._backlog.pages:
            chosen = (self._items[number] for number in bits_of(items & self._waiting))
            strings = (item.string for item in chosen if item.event.kind != _FEEDBACK)
            self._rotate(self._backlog.take_light_cone(chain(later, strings), len(self.basis.xs.strings)))
        for number in bits_of(items & self._waiting):
            event, string, angles = self._remove(number)
            if angles:
                self.basis.vectors.op = event.op
                self.basis.rotate(string, angles)
            elif event.kind == _MEASUREMENT:
                del self._number_of_key[event.key]
                self._measure(event, string)
            else:
                self._feed_back(event, (1 << number) - 1)

    def clear_way_for(self, string: Pauli) -> None:
        """Run what stands between the basis and a measurement of this string."""
        self._run(self._with_needs(self._blockers(string)), string)

    def run_all(self) -> None:
        self._rotate(self._backlog.take_all())
        self._run(self._waiting)

    def _add_rotation(self, event: Event) -> None:
        string, blockers = event.string, self._blockers(event.string)
        if not blockers and self.basis.is_determined(string) and not self._backlog.blocks(string):
            return
        number = self._latest_about.get(_axis(string), -1)
        if number not in self._items or blockers >> number:
            self._enter(Item(event, string, {NO_VARIABLES: event.angle}))
            return
        item = self._items[number]
        sign, angles = item.string.times(string), item.angles if len(item.angles) > 1 else item.angles.copy()
        total = angles.pop(sign.parity, 0.0) + (-event.angle if is_negative(sign) else event.angle)
        if eighths_of(total) != 0:
            angles[sign.parity] = math.remainder(total, math.pi)
        if angles:
            self._items[number] = item._replace(angles=angles)
        else:
            self._remove(number)

    def _widening(self, number: int) -> int:
        """One more than the number of active columns that a measurement and its rotations would add.

        Each of them whose X on the dormant columns is no sum of the others' adds one. The measurement then takes one away.
        """
        items, span = self._needs[number] & self._rotations & self._waiting | 1 << number, Echelon()
        return sum(
            span.independent(self.basis.dormant_xs(self._items[item].string)) for item in bits_of(items)
        )

    def _cheapest_measurement(self) -> int:
        """Of the few that need no other measurement and the fewest rotations, the one that leaves the state narrowest."""
        measurements, rotations = self._measurements & self._waiting, self._rotations & self._waiting
        counts = []
        for number in self._number_of_key.values():
            needs = self._needs[number]
            if not needs & measurements:
                if not (count := (needs & rotations).bit_count()):
                    return number
                counts.append((count, number))
        counts.sort()
        rivals = [number for count, number in counts[: self.rivals] if count <= _MOST_ROTATIONS_OF_A_RIVAL]
        return min(rivals, key=self._widening) if len(rivals) > 1 else counts[0][1]

    def _run_cheapest_measurement(self) -> None:
        number = self._cheapest_measurement()
        self._run(self._needs[number] | 1 << number)

    def _is_full(self) -> bool:
        return len(self._items) > _MOST_WAITING + 8 * len(self.basis.xs.strings)

    def _older_half(self) -> int:
        return (1 << list(self._items)[len(self._items) // 2]) - 1

    def _stays_narrow(self) -> bool:
        """Whether all the waiting rotations could run, and make no vector wide that is not so already."""
        most = max(self.narrow, self.basis.vectors.width())
        if len(self.basis.xs.strings) <= most:
            return True
        trial = self.basis.copy(self.basis.vectors.copy_as(Vectors))
        for _, string, angles in self.waiting():
            trial.rotate(string, angles)
            if trial.vectors.peak > most:
                return False
        return True

    def _set_aside(self, older: int) -> None:
        """Move the rotations in a mask of the first items to the backlog. Its other events are run."""
        self._run(self._with_needs(older & self._waiting & ~self._rotations))
        count, qubits = self.backlog_size() + len(self._items), len(self.basis.xs.strings)
        require_memory(count * bytes_a_rotation(qubits), f"Holding more than {count:,} waiting rotations")
        older &= self._waiting
        items = {number: self._items.pop(number) for number in bits_of(older)}
        self._backlog.pages.append(Page(items, self._index.among(older), older))
        self._renumber()

    def _renumber(self) -> None:
        items = self._items.values()
        self._clear()
        for item in items:
            self._enter(item)

    def _tidy(self) -> None:
        """Keep the masks short."""
        if self._is_full():
            if self._stays_narrow():
                self._rotate(self._backlog.take_all())
                self._run(self._older_half())
            else:
                self._set_aside(self._older_half())
        if self._count > 2 * len(self._items) + _SPARE_NUMBERS + len(self.basis.xs.strings):
            self._renumber()

    def add(self, event: Event) -> None:
        if event.kind == _MIRROR:
            self.basis.add_qubit()
        elif event.kind == _FEEDBACK and event.key in self.outcomes:
            self._feed_back(event, self._waiting)
        elif event.kind == _MEASUREMENT and not self.lookahead:
            self.clear_way_for(event.string)
            self._measure(event, event.string)
        elif event.kind in (_FEEDBACK, _MEASUREMENT):
            self._enter(Item(event, event.string, {}))
            if len(self._number_of_key) > self.lookahead:
                self._run_cheapest_measurement()
        else:
            self._add_rotation(event)
        self._tidy()

    def finish_measurements(self) -> None:
        while self._number_of_key:
            self._run_cheapest_measurement()

    def add_all(self, events: Iterable[Event]) -> None:
        for event in events:
            self.add(event)
        self.finish_measurements()

    def close_circuit(self) -> None:
        """Forget what only the last circuit's program gives a meaning: its keys, and the numbers of its ops."""
        self.outcomes = {}
        for items in (self._items, *(page.items for page in reversed(self._backlog.pages))):
            for number in reversed(items):
                item = items[number]
                if item.event.op < 0:
                    return
                items[number] = item._replace(event=item.event._replace(op=-1))
