"""The arrays of one table, which grow when they are asked to and never beyond the memory that there is."""

import copy
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fsim._base.arrays import Bools, Floats, Integers, Structs, aligned_zeros
from fsim._base.errors import LimitError
from fsim._base.memory import require_memory
from fsim._operators.propagation import pages, upkeep
from fsim._operators.propagation.applying import Scratch
from fsim._operators.propagation.branching import Batch, blank_batch
from fsim._operators.propagation.packed import ADVICE
from fsim._operators.propagation.table import COUNTS, ODD_ROW, SHARD, Fields, Table
from fsim._operators.propagation.team import Team

_MOST_TERMS = 3 << 29  # Beyond this, too many terms would have the same hash.
_FEWEST_BUCKETS = 1024
_TERMS_IN_ONE_SHARD = 49152  # A table of no more than this is not cut up, and stays on one thread.
_TERMS_IN_A_SHARD = 24576  # A larger one has shards of at most about this many.
_FEWEST_SHARDS = 8
_SHARDS_FOR_A_THREAD = 4
_HEADROOM = 1.35  # New shards have this many times the room that is asked for.
_NO_COLUMNS, _NO_BUCKETS = np.empty((0, 0, 0), np.int64), np.empty((0, 0), np.uint32)


def _buckets_for(terms: int) -> int:
    return max(_FEWEST_BUCKETS, 1 << (terms * 4 // 3 - 1).bit_length())


class _Shape(NamedTuple):
    shards: int
    capacity: int  # The terms that a shard has room for, which is a multiple of 64.
    words: int  # In a key.

    def require_room(self, terms: int, freed: int = 0) -> None:
        """For keys and columns, values, scratch, buckets, and the arrays that have an entry for each row."""
        shard = self.capacity * (16 * self.words + 8 + 9) + 4 * _buckets_for(self.capacity)
        size = self.shards * shard + 3000 * self.words
        work = f"Propagating over {terms:,} strings"
        if terms > _MOST_TERMS:
            raise LimitError(f"{work} passes the limit of {_MOST_TERMS:,}. {ADVICE}")
        require_memory(size - freed, work, ADVICE)


def _blank_shards(count: int) -> Structs:
    """Each has a line of the cache to itself, so that threads do not hold each other up."""
    words = count * SHARD.itemsize // 8
    return (aligned_zeros(words) if count > 1 else np.zeros(words, np.int64)).view(SHARD)


class Storage:
    """How the table is cut up depends on its terms alone, so the number of threads cannot change a result."""

    table: Table
    scratch: Scratch
    batches: list[Batch]  # One for each thread that the table has work for.

    def __init__(self, terms: int, words: int, team: Team) -> None:
        """Room for `fill` to write so many terms."""
        self.team, shape = team, _Shape(1, _buckets_for(terms + 1) // 4 * 3, words)
        shape.require_room(terms)
        self._take_arrays(shape, _blank_shards(1), np.zeros(1, COUNTS))
        self.table.shards["gate"] = -1

    def fill(self, bounds: Integers, bits: Integers, values: Floats, fields: Fields) -> None:
        """Take the first terms, with their factors as `upkeep.pack` reads them."""
        keys, counts, size = self.table.keys[0, : len(values)], self.table.counts, len(values)
        upkeep.pack(bounds, bits, fields, keys)
        self.table.values[0, :size], self.table.shards["terms"] = values, size
        counts["terms"], counts["odd"] = size, (keys[:, 0] >> ODD_ROW & 1).any()
        del keys
        if size > _TERMS_IN_ONE_SHARD:
            self._move(self._sharded_shape(size, 1), fields)
        else:
            self._index_anew(fields)

    @property
    def _shape(self) -> _Shape:
        return _Shape(*self.table.keys.shape)

    def _share_out(self, shards: int, work: Callable[[int, int, int], None]) -> None:
        """Have each thread call `work(its number, first shard, stop)`."""
        workers = self._workers(shards)
        self.team.run(lambda k: work(k, k * shards // workers, (k + 1) * shards // workers), workers)

    def _workers(self, shards: int) -> int:
        return min(self.team.threads, -(-shards // _SHARDS_FOR_A_THREAD))

    def on_shards(self, kernel: Callable[..., None], *arguments: object) -> None:
        """Run a kernel of `upkeep` over the whole table."""
        self._share_out(self._shape.shards, lambda _, *ends: kernel(self.table, *arguments, *ends))

    def _take_arrays(self, shape: _Shape, shards: Structs, counts: Structs) -> None:
        keys, values = pages.zeros(shape, np.int64), pages.zeros(shape[:2], np.float64)
        self.table = Table(keys, values, _NO_COLUMNS, _NO_BUCKETS, shards, counts)

    def _index(self, fields: Fields, is_blank: bool) -> None:
        def work(worker: int, first: int, stop: int) -> None:
            upkeep.index(self.table, fields, is_blank, self.batches[worker].tile, first, stop)

        self._share_out(self._shape.shards, work)

    def _index_anew(self, fields: Fields) -> None:
        shards, capacity, words = self._shape
        blocks = capacity // 64 | 1  # An odd length spreads the columns over the cache.
        self.table = self.table._replace(
            columns=pages.zeros((64 * words, shards, blocks), np.int64, is_dense=shards > 1),
            buckets=pages.zeros((shards, _buckets_for(capacity)), np.uint32),
        )
        marks, selected = np.empty((2, shards, blocks), np.int64)
        self.scratch = Scratch(marks, selected, pages.zeros((shards, capacity), np.float64, is_dense=False))
        self.batches = [blank_batch(words) for _ in range(self._workers(shards))]
        self._index(fields, is_blank=True)

    def _emptied_shards(self, count: int) -> Structs:
        """Each takes over from the shard that its terms come from, and knows the last action that it had."""
        old, new = self.table.shards, _blank_shards(count)
        for name in ("gate", "action"):
            new[name].reshape(-1, len(old))[:] = old[name]
        return new

    def _write_terms(self, old: Table, atol: float | None) -> None:
        drops_dead, atol = atol is not None, atol or 0.0
        self._share_out(
            len(old.shards), lambda _, *ends: upkeep.move(old, self.table, drops_dead, atol, *ends)
        )
        self.table.counts["terms"] = self.table.shards["terms"].sum()

    def _move(self, shape: _Shape, fields: Fields, atol: float | None = None) -> None:
        """Move to new arrays. Of the old ones, only the keys and values are held while those are made."""
        shape.require_room(int(self.table.counts["terms"][0]), self.table.buckets.nbytes)
        old = self.table = self.table._replace(columns=_NO_COLUMNS, buckets=_NO_BUCKETS)
        vars(self).pop("scratch", None)
        self._take_arrays(shape, self._emptied_shards(shape.shards), old.counts)
        self._write_terms(old, atol)
        del old
        self._index_anew(fields)

    def _sharded_shape(self, terms: int, growth: float) -> _Shape:
        """A shape for about so many terms, in which each shard can grow by this factor and by what it wants."""
        old, (count, _, words) = self.table.shards, self._shape
        count = max(count, _FEWEST_SHARDS, 1 << (terms // _TERMS_IN_A_SHARD).bit_length())
        sizes = old["terms"]
        if count > len(old):
            sizes = np.zeros(count, np.int64)
            self.on_shards(upkeep.count_by_shard, sizes)
        alive = 1 - old["dead"].sum() / max(1, old["terms"].sum())
        needed = max(
            growth * alive * sizes.max(), alive * sizes.max() + old["wanted"].max() * len(old) / count
        )
        return _Shape(count, int(max(_HEADROOM * needed, sizes.max())) // 64 * 64 + 64, words)

    def count_dead(self, atol: float) -> int:
        self.on_shards(upkeep.count_dead, atol)
        return int(self.table.shards["dead"].sum())

    def make_room(self, fields: Fields, growth: float, atol: float | None) -> None:
        """Make room for the terms that the shards want, and in a large table for growth by this factor too.

        If `atol` is given, drop the terms that `count_dead` has counted.
        """
        shards, shape = self.table.shards, self._shape
        if atol is None:
            shards["dead"] = 0
        alive = shards["terms"] - shards["dead"]
        needed = alive + shards["wanted"]
        if shape.shards > 1:
            needed = np.maximum(needed, (growth * alive).astype(np.int64))
        if needed.max() > shape.capacity:
            if shape.shards == 1 and needed[0] < _TERMS_IN_ONE_SHARD:
                shape = shape._replace(capacity=_buckets_for(int(needed[0]) + 1) // 4 * 3)
            else:
                shape = self._sharded_shape(int(needed.sum()), growth)
            self._move(shape, fields, atol)
        elif atol is not None:
            old, self.table = self.table, self.table._replace(shards=self._emptied_shards(shape.shards))
            self._write_terms(old, atol)
            self._index(fields, is_blank=False)
        else:
            shards["wanted"] = 0

    def lengthen_keys(self, fields: Fields) -> None:
        self._move(self._shape._replace(words=len(fields.on_modes)), fields)

    def copy(self, fields: Fields) -> "Storage":
        other = copy.copy(self)
        other.table = self.table._replace(counts=self.table.counts.copy(), buckets=_NO_BUCKETS)
        other._move(self._shape, fields)
        return other

    def used_rows(self) -> Bools:
        """Which rows some term holds."""
        blocks = (self.table.shards["terms"].max() + 63) // 64
        return np.logical_or.reduce(np.any(self.table.columns[:, :, :blocks], axis=2), axis=1)
