"""The depth of a circuit: the number of layers if each gate goes as early as it can.

Each site has a *level*, which is the layer of the last gate on it. So has each bit of the record that feedback can
still reach. A gate raises all its sites and bits to one above the highest of them, and a TICK raises every site to the
highest level.

A long loop is not run to its end. After some passes the levels gain the same amounts in every period of a few passes,
and the remaining periods are added at once. To be sure of that, it is enough to run the last of them. The levels after
a period are maxima of sums of those before, so they are a convex function along the line of steady gains. One that
meets that line at three points follows it in between.
"""

from typing import NamedTuple

import numpy as np

from fsim._base.arrays import Integers, bounds_of
from fsim._language.gates import ACTS, END, GATES, REPEAT, Trait
from fsim._language.listing import Listing
from fsim._language.targets import INDEX, JOINED, KIND, MAJORANA, RECORD
from fsim._passes.base import TICK

_SHORTEST_LEAP = 64  # Gains that are steady for fewer periods may be a part of a longer period.


class _Line(NamedTuple):
    """The gates of an instruction, each as the indices of its levels. The bit rec[-k] has the index -k."""

    gates: list[list[int]]
    records: bool


class _Loop(NamedTuple):
    passes: int
    body: "_Block"


_Block = list[_Line | _Loop | None]  # None is a TICK.


def _read(listing: Listing) -> tuple[_Block, int, int]:
    """The circuit, the number of sites that it acts on, and the furthest that its feedback looks back."""
    kinds, indices = listing.targets & KIND, (listing.targets & INDEX).astype(np.int64)
    acted_on, is_bit = np.repeat(ACTS[listing.gates], np.diff(listing.target_bounds)), kinds == RECORD
    names = np.where(kinds > MAJORANA, listing.totals.modes + indices, indices >> (kinds == MAJORANA))
    sites, wires = np.unique(names[acted_on & ~is_bit]), -indices
    wires[~is_bit] = sites.searchsorted(names[~is_bit])
    is_last = listing.targets & JOINED == 0
    starts, firsts = (
        [0, *(np.flatnonzero(is_last) + 1).tolist()],
        bounds_of(is_last)[listing.target_bounds].tolist(),
    )
    arguments, flat = np.diff(listing.arg_bounds).tolist(), wires.tolist()
    records = [gate.has(Trait.RECORDS) for gate in GATES]
    blocks: list[_Block] = [[]]
    for at, code in enumerate(listing.gates.tolist()):
        gate = GATES[code]
        if gate is REPEAT:
            loop = _Loop(int(listing.args_of(at)[0]), [])
            blocks[-1].append(loop)
            blocks.append(loop.body)
        elif gate is END:
            blocks.pop()
        elif gate is TICK:
            blocks[-1].append(None)
        elif ACTS[code]:
            size = gate.group_size(arguments[at])
            groups = [flat[starts[k] : starts[k + size]] for k in range(firsts[at], firsts[at + 1], size)]
            blocks[-1].append(_Line(groups, records[code]))
    return blocks[0], len(sites), int(indices[acted_on & is_bit].max(initial=0))


class _Levels:
    """Runs blocks on a list of levels, which has those of the sites and then those of the latest bits."""

    def __init__(self, sites: int, bits: int) -> None:
        self._sites, self._bits = sites, bits

    def after(self, block: _Block, levels: list[int]) -> list[int]:
        """The list is used up."""
        for item in block:
            if item is None:
                levels[: self._sites] = [max(levels[: self._sites], default=0)] * self._sites
            elif isinstance(item, _Loop):
                levels = self._after_loop(item, np.array(self._latest(levels), np.int64)).tolist()
            else:
                for wires in item.gates:
                    level = max([levels[wire] for wire in wires]) + 1
                    for wire in wires:
                        levels[wire] = level
                    if item.records and self._bits:
                        levels.append(level)
        return self._latest(levels)

    def _latest(self, levels: list[int]) -> list[int]:
        del levels[self._sites : len(levels) - self._bits]
        return levels

    def _after_passes(self, loop: _Loop, passes: int, levels: Integers) -> Integers:
        return np.array(self.after(loop.body * passes, levels.tolist()), np.int64)

    def _steady_periods(self, loop: _Loop, period: int, most: int, levels: Integers, gain: Integers) -> int:
        """A number of further periods, up to `most`, that each add `gain`, as the last two did. It may be 0."""

        def is_steady(count: int) -> bool:
            last = levels + count * gain
            return np.array_equal(self._after_passes(loop, period, last - gain), last)

        if is_steady(most):
            return most
        count, trial = 0, _SHORTEST_LEAP
        while trial < most and is_steady(trial):
            count, trial = trial, 2 * trial
        return count

    def _after_loop(self, loop: _Loop, levels: Integers) -> Integers:
        left, trail, sums = loop.passes, [levels], [int(levels.sum())]
        while left:
            levels, left = self._after_passes(loop, 1, levels), left - 1
            trail.append(levels)
            sums.append(int(levels.sum()))
            for period in range(1, min((len(trail) + 1) // 2, left // 2 + 1)):
                if sums[-1] + sums[-1 - 2 * period] != 2 * sums[-1 - period]:
                    continue
                gain = levels - trail[-1 - period]
                if not np.array_equal(gain, trail[-1 - period] - trail[-1 - 2 * period]):
                    continue
                if count := self._steady_periods(loop, period, left // period, levels, gain):
                    levels, left = levels + count * gain, left - count * period
                    trail, sums = [levels], [int(levels.sum())]
                    break
        return levels


def depth(listing: Listing) -> int:
    block, sites, bits = _read(listing)
    return max(_Levels(sites, bits).after(block, [0] * (sites + bits)), default=0)
