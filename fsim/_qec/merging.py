"""Merge the errors of many channels into a model's list, in which no two errors have the same targets.

Python does that with a dictionary, from an error's key to its probability. A kernel does the same much faster. It
is compiled once enough models have been made to repay that, and leaves very wide channels to Python.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from fsim._base.arrays import Bools, Floats, Integers, bounds_of, ranges
from fsim._base.memory import fits
from fsim._kernels.dual_use import DualUse
from fsim._qec import merging_kernel
from fsim._qec.channel_laws import Law
from fsim._qec.merging_kernel import LINE_BREAK, MOST_TARGETS, OUT_OF_ROOM, LawTable, Scratch, blank_lists
from fsim._qec.patterns import TARGET, errors_of
from fsim._qec.tracer import Channels

# In entries of channels. Python takes as long for so many as compiling does, and a call costs it as much as a few.
_MERGE = DualUse(merging_kernel.merge_errors, threshold=1_000_000)
_ENTRIES_A_CALL = 2000
_LINE_BREAK = np.array([LINE_BREAK], TARGET).tobytes()


class ErrorList(NamedTuple):
    """Errors in stim's order. `targets` has a LINE_BREAK before those of each."""

    targets: Integers
    chances: Floats
    is_hyperedge: Bools  # Whether an error was to be decomposed, and its channel alone could not do that.

    @classmethod
    def of(cls, errors: dict[bytes, float], hyperedges: set[bytes]) -> Self:
        keys = sorted(filter(errors.get, errors))
        targets = np.frombuffer(_LINE_BREAK.join([b"", *keys]), TARGET).astype(np.int64)
        is_hyperedge = list(map(hyperedges.__contains__, keys)) if hyperedges else np.zeros(len(keys))
        return cls(targets, np.array([errors[key] for key in keys]), np.array(is_hyperedge, np.bool_))

    def keys(self) -> list[bytes]:
        text, size = self.targets.astype(TARGET).tobytes(), TARGET.itemsize
        cuts = [*(size * np.flatnonzero(self.targets == LINE_BREAK)).tolist(), len(text)]
        return [text[start + size : stop] for start, stop in itertools.pairwise(cuts)]


def add_errors(errors: dict[bytes, float], keys: Sequence[bytes], chance: float) -> None:
    """Two independent errors with the same targets are one, which happens when just one of them does."""
    known, rest = errors.get, 1 - 2 * chance
    for key in keys:
        errors[key] = known(key, 0.0) * rest + chance


class Merger:
    """For the channels of one circuit. The arguments are those of `errors_of`."""

    def __init__(self, laws: Sequence[Law], law_of: Integers, first_observable: int, decompose: bool) -> None:
        self.laws, self.law_of = laws, law_of
        self._first_observable, self._decompose = first_observable, decompose
        self._case_counts = np.array([len(law.cases) for law in laws])
        self._table = LawTable(
            bounds_of(self._case_counts),
            np.array([members for law in laws for members, _ in law.cases], np.int64),
            np.array([chance for law in laws for _, chance in law.cases], np.float64),
            np.array([decompose and law.is_group for law in laws], np.bool_),
            np.array([law.is_disjoint for law in laws], np.bool_),
        )

    def merged(self, channels: Channels) -> ErrorList:
        errors = None
        if len(channels.sizes) and _MERGE.pays_to_compile(len(channels.entries) + _ENTRIES_A_CALL):
            errors = self.by_kernel(channels)
        return self.by_python(channels) if errors is None else errors

    def by_python(self, channels: Channels) -> ErrorList:
        errors: dict[bytes, float] = {}
        hyperedges: set[bytes] = set()
        for case in errors_of(channels, self.laws, self.law_of, self._first_observable, self._decompose):
            add_errors(errors, case.keys, case.probability)
            if self._decompose and not case.is_graphlike:
                hyperedges.update(case.keys)
        return ErrorList.of(errors, hyperedges)

    def by_kernel(self, channels: Channels) -> ErrorList | None:
        """None if a channel is too wide, or if the room that the errors could need at worst is not to be had."""
        law_of, size, widest = self.law_of[channels.sources], len(channels.sizes), int(channels.sizes.max())
        most_errors, most_cases = int(self._case_counts[law_of].sum()), int(self._case_counts.max())
        room = 4 * most_errors + len(channels.entries)
        while widest <= MOST_TARGETS and fits(8 * room + 50 * most_errors + 100 * size):
            patterns, errors = (
                blank_lists(size, len(channels.entries) + 2 * size),
                blank_lists(most_errors, room),
            )
            scratch = Scratch(
                bounds_of(channels.sizes),
                np.empty(size, np.int64),
                np.empty(size, np.int64),
                np.empty(most_cases, np.int64),
                np.empty(most_cases),
                np.empty((widest + 1) * (most_cases + 2), np.int64),
            )
            chances, is_wide = np.zeros(most_errors), np.empty(most_errors, np.bool_)
            given = law_of, channels.entries, self._first_observable, self._table
            count = _MERGE.compiled(*given, patterns, scratch, errors, chances, is_wide)
            if count != OUT_OF_ROOM:
                order = errors.order[:count]
                order = order[chances[order] != 0]
                targets = errors.pool[ranges(errors.bounds[order], errors.bounds[order + 1])]
                return ErrorList(targets, chances[order], is_wide[order] & bool(self._decompose))
            room *= 4
        return None
