"""What the faults of an extraction circuit do to a code.

The *effect* of an error is one integer: a bit for each logical that it flips, and above those its syndrome, with a bit
for each check. Effects add by `^`. Two errors *clash* if they have one syndrome and different effects: together they
are a logical error that no check sees. So a circuit has distance 3 or more if no two of its faults clash.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import combinations
from typing import NamedTuple

Majoranas = tuple[int, ...]

# A joint fault has at most 2^10 outcomes, of which an ancilla's site takes 2^2.
_MOST_DATA_GENERATORS = 8


class DataSite(NamedTuple):
    """Majoranas that one fault can strike together."""

    majoranas: Majoranas
    is_island: bool = False

    @property
    def generators(self) -> int:
        return len(self.majoranas) - self.is_island


def sites_by_majorana(sites: Iterable[DataSite]) -> dict[int, DataSite]:
    return {majorana: site for site in sites for majorana in site.majoranas}


class Effects:
    """The effects of faults on a code whose Majoranas lie on these sites."""

    def __init__(
        self, checks: Sequence[Majoranas], logicals: Sequence[Majoranas], sites: Sequence[DataSite]
    ) -> None:
        self.shift = len(logicals)
        self._site_of = sites_by_majorana(sites)
        self._of_majorana = dict.fromkeys(self._site_of, 0)
        for bit, string in enumerate([*logicals, *checks]):
            for majorana in string:
                self._of_majorana[majorana] |= 1 << bit
        self._of_site = {site: self._faults_of(site) for site in sites}
        self._of_gate: dict[Majoranas, set[int]] = {}

    def _faults_of(self, site: DataSite) -> set[int]:
        singles = [self._of_majorana[each] for each in site.majoranas]
        if site.generators > _MOST_DATA_GENERATORS + 2:  # Too large to depolarize, so it can only dephase.
            return {0} | {first ^ second for first, second in combinations(singles, 2)}
        products = {0}
        for generator in [singles[0] ^ each for each in singles[1:]] if site.is_island else singles:
            products |= {product ^ generator for product in products}
        return products

    def of_string(self, majoranas: Iterable[int]) -> int:
        effect = 0
        for majorana in majoranas:
            effect ^= self._of_majorana[majorana]
        return effect

    def of_site(self, site: DataSite) -> set[int]:
        return self._of_site[site]

    def of_poisonings(self) -> set[int]:
        return set(self._of_majorana.values())

    def of_waiting(self) -> set[int]:
        """The faults that strike one site, with no gate."""
        return self.of_poisonings().union(*self._of_site.values())

    def can_pair(self, first: int, second: int) -> bool:
        """Whether a noise model can write the joint fault of a gate on these two."""
        sites = {self._site_of[first], self._site_of[second]}
        return len(sites) == 1 or sum(site.generators for site in sites) <= _MOST_DATA_GENERATORS

    def of_gate(self, gate: Majoranas) -> set[int]:
        """The faults of a gate's sites, with and without the gate's own string."""
        if gate not in self._of_gate:
            effects = {0, self.of_string(gate)}
            for site in {self._site_of[each] for each in gate}:
                effects = {effect ^ fault for effect in effects for fault in self._of_site[site]}
            self._of_gate[gate] = effects
        return self._of_gate[gate]

    def of_hooks(self, gates: Sequence[Majoranas]) -> list[set[int]]:
        """For each gate of a check, its faults that also flip the ancilla just before or after it.

        All the gates together are the check, which has no effect. So the gates after a hook have the effect of
        those before it.
        """
        hooks, before = [], 0
        for gate in gates:
            hooks.append({before ^ effect for effect in self.of_gate(gate)})
            before ^= self.of_string(gate)
        return hooks


class Errors:
    """The effects of some faults, by syndrome. Each counts as often as it was added."""

    def __init__(self, shift: int, effects: Iterable[int] = ()) -> None:
        self._shift, self._counts = shift, Counter[int]()
        self._by_syndrome: dict[int, set[int]] = {}
        self.add(effects)

    def __contains__(self, effect: int) -> bool:
        return effect in self._counts

    def add(self, effects: Iterable[int]) -> None:
        for effect in effects:
            self._counts[effect] += 1
            self._by_syndrome.setdefault(effect >> self._shift, set()).add(effect)

    def remove(self, effects: Iterable[int]) -> None:
        for effect in effects:
            self._counts[effect] -= 1
            if not self._counts[effect]:
                del self._counts[effect]
                self._by_syndrome[effect >> self._shift].remove(effect)

    def clashes(self, effect: int) -> bool:
        alike = self._by_syndrome.get(effect >> self._shift)
        return alike is not None and len(alike) > (effect in alike)

    @property
    def has_clash(self) -> bool:
        return any(len(alike) > 1 for alike in self._by_syndrome.values())

    def admit(self, effects: Iterable[int]) -> bool:
        """Add effects unless that makes a new clash, and tell whether they were added."""
        new = {effect for effect in effects if effect not in self}
        if any(map(self.clashes, new)) or len({effect >> self._shift for effect in new}) < len(new):
            return False
        self.add(new)
        return True
