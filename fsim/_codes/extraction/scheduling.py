"""Give each step of each chain a layer, so that layers are few and no site has two gates in one.

Of the Majoranas that two checks share, each must be first at an even number, as `chains.py` shows. Chains are placed
one by one, each in the earliest way that keeps that rule with those already placed. There always is a way: to come
after all of them at every Majorana. The chains that end last are then taken out with some neighbours, and placed
again, for a fixed amount of work.
"""

import random
from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping, Sequence

from fsim._base.bit_sets import bits_of
from fsim._codes.extraction.chains import Chain, Step, Timed

_BEAM = 16  # How many ways to place the start of a chain are followed.
_BUDGET = 250_000  # Layers tried for a step.
_PATIENCE = 15  # Attempts for each check that may pass with no gain.
_MOST_MOVED = 4


class _Layers:
    """The chains that are placed so far."""

    def __init__(self, count: int, site_of: Mapping[int, Hashable]) -> None:
        self.schedule: list[Timed] = [[] for _ in range(count)]
        self.work, self._site_of = 0, site_of
        self._busy = defaultdict[Hashable, int](int)  # The set of layers in which each site has a gate.
        self._visits = defaultdict[int, dict[int, int]](dict)  # By Majorana: the layer of each check's gate.

    def put(self, check: int, steps: Timed) -> None:
        """Replace a check's steps. An empty list takes it out."""
        for layer, step in [*self.schedule[check], *steps]:
            for site in {self._site_of[majorana] for majorana in step.gate}:
                self._busy[site] ^= 1 << layer
        for _, step in self.schedule[check]:
            for majorana in step.gate:
                del self._visits[majorana][check]
        for layer, step in steps:
            for majorana in step.gate:
                self._visits[majorana][check] = layer
        self.schedule[check] = steps

    def end(self, check: int) -> int:
        return self.schedule[check][-1][0] + 1 if self.schedule[check] else 0

    def _free(self, step: Step, layer: int) -> int:
        """The first layer from this on in which the step's sites are free."""
        busy = 0
        for majorana in step.gate:
            busy |= self._busy[self._site_of[majorana]]
        busy >>= layer
        return layer + (~busy & busy + 1).bit_length() - 1

    def after_all(self, step: Step, layer: int) -> int:
        """The first free layer from this on that follows every gate on the step's Majoranas."""
        earlier = (other + 1 for majorana in step.gate for other in self._visits[majorana].values())
        return self._free(step, max([layer, *earlier]))

    def _stretches(self, step: Step) -> list[tuple[int, int]]:
        """From which layer on a step follows which checks, on an odd number of its Majoranas."""
        changes = defaultdict[int, int](int)
        for majorana in step.gate:
            for check, layer in self._visits[majorana].items():
                changes[layer + 1] ^= 1 << check
        stretches = [(0, 0)]
        for layer, checks in sorted(changes.items()):
            stretches.append((layer, stretches[-1][1] ^ checks))
        return stretches

    def earliest(self, chain: Chain) -> Timed:
        """A way to place a chain that ends early. Ways are told apart by the checks that they follow oddly often."""
        still_met = [0] * (len(chain) + 1)
        for index in reversed(range(len(chain))):
            met = {check for majorana in chain[index].gate for check in self._visits[majorana]}
            still_met[index] = still_met[index + 1] | sum(1 << check for check in met)
        ways: dict[int, tuple[int, ...]] = {0: (-1,)}
        safe_odd = 0  # That of the way which comes after all others. It never leaves the beam.
        for index, step in enumerate(chain):
            stretches, following = self._stretches(step), dict[int, tuple[int, ...]]()
            stops = [start for start, _ in stretches[1:]] + [1 << 62]
            self.work += len(ways) * len(stretches)
            for odd, layers in ways.items():
                for (start, passed), stop in zip(stretches, stops, strict=True):
                    now_odd = odd ^ passed
                    if stop <= layers[-1] + 1 or now_odd & ~still_met[index + 1]:
                        continue
                    layer = self._free(step, max(start, layers[-1] + 1))
                    if layer < stop and (now_odd not in following or layer < following[now_odd][-1]):
                        following[now_odd] = (*layers, layer)
            safe_odd ^= stretches[-1][1]
            best = sorted(following, key=lambda odd: following[odd][-1] + odd.bit_count())[:_BEAM]
            ways = {odd: following[odd] for odd in [*best, safe_odd]}
        return list(zip(ways[0][1:], chain, strict=True))


def _neighbours(chains: Sequence[Chain], site_of: Mapping[int, Hashable]) -> list[list[int]]:
    users = defaultdict[Hashable, int](int)
    sites = [{site_of[majorana] for step in chain for majorana in step.gate} for chain in chains]
    for check, its_sites in enumerate(sites):
        for site in its_sites:
            users[site] |= 1 << check
    return [
        sorted({other for site in each for other in bits_of(users[site])} - {check})
        for check, each in enumerate(sites)
    ]


def _by_colour(chains: Sequence[Chain], neighbours: list[list[int]]) -> list[int]:
    """Long chains first, in groups that share no site. In the order of a lattice, each would wait for the last."""
    colours: dict[int, int] = {}
    for check in sorted(range(len(chains)), key=lambda check: -len(chains[check])):
        taken = {colours.get(other) for other in neighbours[check]}
        colours[check] = next(colour for colour in range(len(taken) + 1) if colour not in taken)
    return sorted(colours, key=colours.__getitem__)


def _fewest_layers(chains: Sequence[Chain], site_of: Mapping[int, Hashable]) -> int:
    """No schedule is shorter than its longest chain, or than the gates of its busiest site."""
    uses = Counter(
        site for chain in chains for step in chain for site in {site_of[each] for each in step.gate}
    )
    return max([*map(len, chains), *uses.values()], default=0)


def short_schedule(
    chains: Sequence[Chain], site_of: Mapping[int, Hashable], may_reverse: bool, polish: bool
) -> list[Timed]:
    """A chain that runs backwards has the same faults, so that is tried too if `may_reverse`.

    Without `polish`, each chain is placed only once, which is enough to compare sets of chains.
    """
    layers, neighbours = _Layers(len(chains), site_of), _neighbours(chains, site_of)
    draw = random.Random(0).random

    def place(check: int) -> None:
        ways = [layers.earliest(chains[check][::way]) for way in (1, -1)[: 1 + may_reverse] if chains[check]]
        layers.put(check, min(ways, key=lambda way: way[-1][0] + draw(), default=[]))

    def lateness(checks: list[int]) -> int:
        return sum(8 ** layers.end(check) for check in checks)

    for check in _by_colour(chains, neighbours):
        place(check)
    fewest, idle, budget = _fewest_layers(chains, site_of), 0, layers.work + _BUDGET
    while polish and idle < _PATIENCE * len(chains) and layers.work < budget:
        ends = [layers.end(check) for check in range(len(chains))]
        if (depth := max(ends, default=0)) <= fewest:
            break
        late = [check for check, end in enumerate(ends) if end == depth]
        check = late[int(draw() * len(late))]
        moved = [check, *sorted(neighbours[check], key=lambda _: draw())[: 1 + int(draw() * _MOST_MOVED)]]
        before, old = lateness(moved), [layers.schedule[each] for each in moved]
        for each in moved:
            layers.put(each, [])
        for each in moved:
            place(each)
        idle = 0 if lateness(moved) < before else idle + 1
        if lateness(moved) > before:
            for each in moved:
                layers.put(each, [])
            for each, steps in zip(moved, old, strict=True):
                layers.put(each, steps)
    return layers.schedule


def timetabled(
    chains: Sequence[Chain], site_of: Mapping[int, Hashable], times: Sequence[Mapping[int, int]]
) -> list[Timed]:
    """Each check takes each Majorana at its time, or later if a site is busy. The turns at a Majorana stay."""
    queue = []
    for check, chain in enumerate(chains):
        time = 0
        for index, step in enumerate(chain):
            time = times[check][step.gate[0]] if step.gate else time
            queue.append((time, check, index))
    layers = _Layers(len(chains), site_of)
    for time, check, index in sorted(queue):
        step = chains[check][index]
        layers.put(
            check, [*layers.schedule[check], (layers.after_all(step, max(time, layers.end(check))), step)]
        )
    return layers.schedule
