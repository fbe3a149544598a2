"""One table for a whole circuit: which site each field holds, and when to clear out terms or take more room."""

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
from fsim._base.memory import require_memory
from fsim._language.gates import ARITIES
from fsim._operators.propagation import upkeep
from fsim._operators.propagation.actions import WHOLE, Schedule
from fsim._operators.propagation.gate_strings import String
from fsim._operators.propagation.packed import Packed
from fsim._operators.propagation.storage import Storage
from fsim._operators.propagation.table import (
    FIRST_FIELD,
    HASH,
    PLACES_IN_A_WORD,
    Cutoffs,
    Fields,
)
from fsim._operators.propagation.team import Team

_BYTES_TO_PACK_A_FACTOR = 32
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


class GrowingTable:
    """One table, with all that the kernel needs beside it."""

    storage: Storage
    fields: Fields
    string: String

    def __init__(self, terms: Terms, team: Team, schedule: Schedule, *others: Schedule) -> None:
        """Hold terms whose coefficients are real, and are those of their strings made Hermitian.

        The table can go through any of the schedules, which must have the same numbers of modes and qubits.
        """
        self._modes = schedule.modes
        require_memory(_BYTES_TO_PACK_A_FACTOR * len(terms.factors), f"Propagating {terms.size:,} strings")
        own_firsts = _first_factors(terms.factors)
        firsts = np.unique(own_firsts)
        words = _words_for(len(firsts))
        self.storage = Storage(terms.size, words, team)
        self._first_fields(firsts, words, schedule)
        longest = max(int(np.diff(each.bounds).max(initial=1)) for each in (schedule, *others))
        rows, columns = np.empty((2, 2 * longest * int(ARITIES.max()) + 1), np.int32)
        self.string = String(rows, columns, *np.zeros((2, words), np.int64))
        bits = 4 * (FIRST_FIELD + firsts.searchsorted(own_firsts)) + (terms.factors - own_firsts + 1)
        self.storage.fill(np.array(terms.bounds), bits, terms.coefficients.real, self.fields)
        self._list_free_fields()
        self._allow(int(_GROWTH * terms.size))

    @property
    def size(self) -> int:
        return int(self.storage.table.counts["terms"][0])

    @property
    def dropped(self) -> float:
        """The sum of the squares of all that the cutoffs have dropped."""
        return float(self.storage.table.shards["dropped"].sum())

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
        self.fields.free[: len(free)], self.storage.table.counts["free"] = free, len(free)

    def copy(self) -> "GrowingTable":
        """A table with the same terms, which goes its own way."""
        other = copy.copy(self)
        other.fields, other._own_firsts = copy.deepcopy((self.fields, self._own_firsts))
        other.storage = self.storage.copy(self.fields)
        return other

    def _allow(self, terms: int) -> None:
        self.storage.table.counts["room"] = max(terms, _FEW_TERMS)

    def make_room_for_terms(self, atol: float) -> None:
        """Clear out the terms that have died away if they are many, and take larger arrays if need be."""
        wanted = int(self.storage.table.shards["wanted"].sum())
        drops_dead = self.storage.count_dead(atol) > _WORTH_CLEARING * self.size
        self.storage.make_room(self.fields, _GROWTH, atol if drops_dead else None)
        self._allow(int(_GROWTH * self.size) + wanted)

    def make_room_for_sites(self, wanted: int) -> None:
        """Take back the fields that no term uses, and lengthen the keys if that is not enough."""
        fields, words = self.fields, len(self.string.key)
        is_used = self.storage.used_rows().reshape(-1, 2).any(axis=1)
        idle = np.flatnonzero(~is_used & (fields.sites != _NO_SITE))
        fields.of_site[fields.sites[idle]] = 0
        fields.sites[idle], self._own_firsts[idle] = _NO_SITE, 0
        for holders in (fields.on_modes, fields.on_qubits):
            holders &= ~_rows_of(idle, words)
        held = np.count_nonzero((fields.sites != _NO_SITE) | (self._own_firsts != 0))
        needed = _words_for(int(held) + wanted)
        if needed > words:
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
            self.string = String(self.string.rows, self.string.columns, *np.zeros((2, needed), np.int64))
            self.storage.lengthen_keys(self.fields)
        self._list_free_fields()

    def value_in_fock_state(self, filled: Bools, atol: float) -> float:
        self.storage.on_shards(upkeep.read_in_fock_state, self.fields, filled, atol)
        return float(self.storage.table.shards["value"].sum())

    def finished(self, cutoffs: Cutoffs) -> tuple[Packed, float]:
        """The terms that pass the cutoffs, and their sum's value in the vacuum. The table is spent."""
        self.storage.on_shards(upkeep.finish, self.fields, cutoffs)
        table, sites = self.storage.table, self.fields.sites
        firsts = np.where(
            sites < self._modes, factor(sites, EVEN_MAJORANA), factor(sites - self._modes + QUBIT_SITES, X)
        )
        firsts = np.where(sites == _NO_SITE, self._own_firsts, firsts)
        packed = Packed(table.keys, table.values, table.shards["terms"], firsts)
        return packed, float(table.shards["value"].sum())
