"""The arrays of one table, which grow when the kernel asks and never beyond the memory that there is."""

import copy

import numpy as np

from fsim._algebra.terms import (
    EVEN_MAJORANA,
    HOLE,
    LETTER,
    LETTER_BITS,
    QUBIT_SITES,
    Terms,
    X,
    factor,
)
from fsim._base.arrays import Array, Bools, Indices, Words
from fsim._base.errors import LimitError
from fsim._base.memory import require_memory
from fsim._language.gates import ARITIES
from fsim._operators.propagation import pages, upkeep
from fsim._operators.propagation.actions import WHOLE, Schedule
from fsim._operators.propagation.gate_strings import String
from fsim._operators.propagation.packed import ADVICE, TERMS_AT_ONCE, Packed
from fsim._operators.propagation.table import (
    COUNTS,
    FIRST_FIELD,
    HASH,
    ODD_ROW,
    PLACES_IN_A_WORD,
    Cutoffs,
    Fields,
    Table,
)
from fsim._operators.propagation.updates import BATCH, Scratch

UNLIMITED = 1 << 62
_BYTES_TO_PACK_A_FACTOR = 32
_MOST_SLOTS = 1 << 31
_FEWEST_SLOTS = 1024
_FEW_TERMS = 1 << 14  # So few are not counted until their arrays are full.
_NO_SITE = -1  # In a field that is free, or holds a site of the operator that no gate can touch.
# Each time that the terms have grown by this factor, those that have died away are counted. They are cleared
# out if they make up this share of the table.
_GROWTH = 1.25
_WORTH_CLEARING = 1 / 8


def _first_factors(factors: Indices) -> Indices:
    """For each factor, the first of the three that share its field.

    Ladder operators stand only on modes that no gate touches, where nothing but their oddness counts. So
    a†, a and n take the bits of the two Majoranas and the parity, and h takes a parity's in a field of its own.
    """
    return np.where(factors & LETTER == HOLE, factors - 2, factors & ~3)


def _padded(array: Array, size: int, filler: int = 0) -> Array:
    return np.concatenate([array, np.full(size - len(array), filler, array.dtype)])


def _rows_of(fields: Array, words: int) -> Words:
    rows = np.zeros(words, np.int64)
    np.bitwise_or.at(rows, fields // PLACES_IN_A_WORD, np.int64(WHOLE) << 2 * (fields % PLACES_IN_A_WORD))
    return rows


def _words_for(sites: int) -> int:
    """The length of a key with some fields to spare."""
    return (FIRST_FIELD + sites + sites // 8 + 4) // PLACES_IN_A_WORD + 1


def _buckets_for(terms: int) -> int:
    return max(_FEWEST_SLOTS, 1 << (terms * 4 // 3).bit_length())


def _capacity(buckets: int) -> int:
    return buckets // 4 * 3


def _bytes_for(buckets: int, words: int) -> int:
    """Keys and columns, values, scratch, buckets, and the arrays that have an entry for each row."""
    return _capacity(buckets) * (16 * words + 8 + 13) + 4 * buckets + 2000 * words


class GrowingTable:
    """One table, with all that the kernel needs beside it."""

    table: Table
    fields: Fields
    scratch: Scratch
    string: String

    def __init__(self, terms: Terms, schedule: Schedule, *others: Schedule) -> None:
        """Hold terms whose coefficients are real, and are those of their strings made Hermitian.

        The table can go through any of the schedules, which must have the same numbers of modes and qubits.
        """
        self._modes = schedule.modes
        require_memory(_BYTES_TO_PACK_A_FACTOR * len(terms.factors), f"Propagating {terms.size:,} strings")
        own_firsts = _first_factors(terms.factors)
        firsts = np.unique(own_firsts)
        words, buckets = _words_for(len(firsts)), _buckets_for(terms.size)
        self._require_room(terms.size, buckets, words, 0)
        self._first_fields(firsts, words, schedule)
        longest = max(int(np.diff(each.bounds).max(initial=1)) for each in (schedule, *others))
        self._rows = np.empty(2 * longest * int(ARITIES.max()) + 1, np.int32)
        keys, counts = np.empty((terms.size, words), np.int64), np.zeros(1, COUNTS)
        bits = 4 * (FIRST_FIELD + firsts.searchsorted(own_firsts)) + (terms.factors - own_firsts + 1)
        upkeep.pack(np.array(terms.bounds), bits, self.fields, keys)
        counts["terms"], counts["odd"] = terms.size, (keys[:, 0] >> ODD_ROW & 1).any()
        self.table = Table(
            keys, terms.coefficients.real, np.empty((0, 0), np.int64), np.empty(0, np.uint32), counts
        )
        self._list_free_fields()
        self._resize(buckets, words, keeps_columns=False)
        self._allow(int(_GROWTH * terms.size))

    @property
    def size(self) -> int:
        return int(self.table.counts["terms"][0])

    @property
    def dropped(self) -> float:
        """The sum of the squares of all that the cutoffs have dropped."""
        return float(self.table.counts["dropped"][0])

    def _first_fields(self, firsts: Indices, words: int, schedule: Schedule) -> None:
        """The operator's own sites take the first fields in ascending order, so no Majoranas are exchanged."""
        held, count = FIRST_FIELD + np.arange(len(firsts)), PLACES_IN_A_WORD * words
        on_qubits = firsts >> LETTER_BITS >= QUBIT_SITES
        indices = (firsts >> LETTER_BITS) - QUBIT_SITES * on_qubits
        is_majorana = firsts & LETTER == EVEN_MAJORANA
        in_circuit = np.where(on_qubits, indices < schedule.qubits, is_majorana & (indices < schedule.modes))
        sites, of_site = np.full(count, _NO_SITE, np.int32), np.zeros(self._modes + schedule.qubits, np.int32)
        sites[held[in_circuit]] = (indices + self._modes * on_qubits)[in_circuit]
        of_site[sites[held[in_circuit]]] = held[in_circuit]
        self._own_firsts = np.zeros(count, np.int32)
        self._own_firsts[held] = firsts
        self._random = np.random.default_rng(0)
        masks = _rows_of(held[~on_qubits], words), _rows_of(held[on_qubits], words)
        self.fields = Fields(of_site, sites, np.empty(count, np.int32), *masks, self._salts(2 * count))

    def _salts(self, rows: int) -> Words:
        return self._random.integers(0, HASH + 1, rows)

    def _list_free_fields(self) -> None:
        is_free = (self.fields.sites == _NO_SITE) & (self._own_firsts == 0)
        free = FIRST_FIELD + np.flatnonzero(is_free[FIRST_FIELD:])[::-1]
        self.fields.free[: len(free)], self.table.counts["free"] = free, len(free)

    def _require_room(self, terms: int, buckets: int, words: int, held: int) -> None:
        work = f"Propagating over {terms:,} strings"
        if buckets > _MOST_SLOTS:
            raise LimitError(f"{work} could pass the limit of {_capacity(_MOST_SLOTS):,}. {ADVICE}")
        require_memory(_bytes_for(buckets, words) - held, work, ADVICE)

    def _resize(self, buckets: int, words: int, keeps_columns: bool) -> None:
        """Move to new arrays. Each old one is let go before the next new one is made."""
        count, capacity = self.size, _capacity(buckets)
        blocks = capacity // 64 | 1  # An odd length spreads the columns over the cache.
        keys, values, columns = self.table.keys, self.table.values, self.table.columns
        counts = self.table.counts
        del self.table
        keys = pages.moved(keys[:count], (capacity, words))
        values = pages.moved(values[:count], (capacity,))
        columns, old_columns = pages.zeros((64 * words, blocks), np.int64, is_dense=False), columns
        if keeps_columns:
            used_blocks = (count + 63) // 64
            rows = np.flatnonzero(old_columns[:, :used_blocks].any(axis=1))
            columns[rows, :used_blocks] = old_columns[rows, :used_blocks]
        del old_columns
        self.table = Table(keys, values, columns, pages.zeros((buckets,), np.uint32), counts)
        upkeep.index(self.table, not keeps_columns)
        self.scratch = Scratch(
            marks=np.zeros(blocks, np.int64),
            selected=np.zeros(blocks, np.int64),
            sources=pages.zeros((capacity,), np.int32, is_dense=False),
            amounts=pages.zeros((capacity,), np.float64, is_dense=False),
            new_keys=np.empty((BATCH, words), np.int64),
            new_values=np.empty(BATCH),
            new_buckets=np.empty(BATCH, np.int64),
        )
        self.string = String(self._rows, np.zeros(words, np.int64), np.zeros(words, np.int64))

    def _grow(self, buckets: int, words: int) -> None:
        # Of the old arrays, only the buckets are sure to be gone before the new ones are made.
        self._require_room(self.size, buckets, words, self.table.buckets.nbytes)
        del self.scratch
        self._resize(buckets, words, keeps_columns=True)

    def copy(self) -> "GrowingTable":
        """A table with the same terms, which goes its own way."""
        buckets, words, other = len(self.table.buckets), self.table.keys.shape[1], copy.copy(self)
        self._require_room(self.size, buckets, words, 0)
        other.table = self.table._replace(counts=self.table.counts.copy())
        other.fields, other._own_firsts = copy.deepcopy((self.fields, self._own_firsts))
        other._resize(buckets, words, keeps_columns=True)
        return other

    def _allow(self, terms: int) -> None:
        self.table.counts["room"] = min(max(terms, _FEW_TERMS), len(self.table.values))

    def _dead_terms(self, atol: float) -> int:
        values, dead = self.table.values[: self.size], 0
        for start in range(0, len(values), TERMS_AT_ONCE):
            sizes = np.abs(values[start : start + TERMS_AT_ONCE])
            dead += int(np.count_nonzero(sizes < atol if atol else sizes == 0))
        return dead

    def make_room_for_terms(self, wanted: int, atol: float) -> None:
        """Clear out the terms that have died away if they are many, and take larger arrays if need be."""
        if self._dead_terms(atol) > _WORTH_CLEARING * self.size:
            columns = self.table.columns[:, : (self.size + 63) // 64]
            columns[columns.any(axis=1)] = 0
            del columns
            self.table.buckets[:] = 0
            upkeep.sweep(self.table, self.fields, Cutoffs(atol, UNLIMITED, UNLIMITED))
            upkeep.index(self.table, True)
        if self.size + wanted > len(self.table.values):
            self._grow(_buckets_for(self.size + wanted), self.table.keys.shape[1])
        self._allow(int(_GROWTH * self.size) + wanted)

    def make_room_for_sites(self, wanted: int) -> None:
        """Take back the fields that no term uses, and lengthen the keys if that is not enough."""
        fields, words = self.fields, self.table.keys.shape[1]
        is_used = self.table.columns[:, : (self.size + 63) // 64].any(axis=1).reshape(-1, 2).any(axis=1)
        idle = np.flatnonzero(~is_used & (fields.sites != _NO_SITE))
        fields.of_site[fields.sites[idle]] = 0
        fields.sites[idle], self._own_firsts[idle] = _NO_SITE, 0
        for holders in (fields.on_modes, fields.on_qubits):
            holders &= ~_rows_of(idle, words)
        held = np.count_nonzero((fields.sites != _NO_SITE) | (self._own_firsts != 0))
        needed = _words_for(int(held) + wanted)
        if needed > words:
            self._grow(len(self.table.buckets), needed)
            count = PLACES_IN_A_WORD * needed
            self._own_firsts = _padded(self._own_firsts, count)
            self.fields = Fields(
                fields.of_site,
                _padded(fields.sites, count, _NO_SITE),
                np.empty(count, np.int32),
                _padded(fields.on_modes, needed),
                _padded(fields.on_qubits, needed),
                np.concatenate([fields.salts, self._salts(64 * (needed - words))]),
            )
        self._list_free_fields()

    def value_in_fock_state(self, filled: Bools, atol: float) -> float:
        return upkeep.value_in_fock_state(self.table, self.fields, filled, atol)

    def finished(self, cutoffs: Cutoffs) -> tuple[Packed, float]:
        """The terms that pass the cutoffs, and their sum's value in the vacuum. The table is spent."""
        vacuum = upkeep.sweep(self.table, self.fields, cutoffs)
        sites = self.fields.sites
        firsts = np.where(
            sites < self._modes, factor(sites, EVEN_MAJORANA), factor(sites - self._modes + QUBIT_SITES, X)
        )
        firsts = np.where(sites == _NO_SITE, self._own_firsts, firsts)
        return Packed(self.table.keys[: self.size], self.table.values[: self.size], firsts), vacuum
