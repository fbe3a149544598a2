"""The table of terms that lasts for a whole circuit, and the subroutines that read and extend it.

A term is a real value times a Hermitian string, whose key has a bit for each row. Only the sites that the
operator has reached have a *field* in the keys, which is two neighbouring bits. A key stands for the product
of its rows in ascending order, times -i for each two Majoranas and for each Z = -i X Y.

The lowest bits of a key hold its hash: the exclusive or of a random number, or *salt*, for each of its rows.
The next bit says whether the string is odd. Both are linear, so the key of a product is the exclusive or of the
keys.

A large table is cut into *shards*, by the lowest bits of the hash. So the products of one shard's terms with a
string all lie in one shard, its *partner*, and the partner's lie in the first. Two partners are small enough for
the processor's cache, and a thread can rotate them without regard to any other shard.
"""

from typing import Any, NamedTuple

import numpy as np

from fsim._base.arrays import Array, Floats, Indices, Integers, Structs, Words
from fsim._kernels.compiling import inlined
from fsim._kernels.simd import popcount, shift_down
from fsim._operators.summing import HASH_MULTIPLIER

UNLIMITED = 1 << 62  # In the place of a limit on size.
ODD_ROW = 31
HASH = (1 << ODD_ROW) - 1
FIRST_FIELD = 16
PLACES_IN_A_WORD = 32
FIRST_ROWS = 0x5555555555555555  # The lower bit of each field.

# Past `room` terms, Python looks for some to clear out. `free` counts the fields that can be handed out, `odd`
# is set once any term may be odd, and `gates` counts those that the table has gone through.
COUNTS = np.dtype([(name, np.int64) for name in ("terms", "room", "free", "odd", "gates")])

# `marked` counts the terms that the last action met, and `wanted` the new ones for which it found no room.
# `gate` and `action` name the last that made branches here. `dropped` sums the squares of what the cutoffs have
# dropped, and `value` is the shard's part of an expectation value. In all they fill a line of the cache.
SHARD = np.dtype(
    [
        *((name, np.int64) for name in ("terms", "marked", "wanted", "gate", "action", "dead")),
        *((name, np.float64) for name in ("dropped", "value")),
    ]
)
_JUST_BELOW_ONE = 1 - 2.0**-53


class Cutoffs(NamedTuple):
    atol: float
    weight: int
    sites: int


class Fields(NamedTuple):
    of_site: Indices  # The field of each site of the circuit, or 0.
    sites: Indices  # The site in each field.
    free: Indices
    on_modes: Words  # The rows of the fields that hold modes.
    on_qubits: Words
    salts: Integers  # Of each row.


class Table(NamedTuple):
    """`keys[s, t]` is the key of term t of shard s, and `columns[r, s]` has bit t set if that key holds row r.

    `buckets[s]` is a hash table whose length is a power of two. The low bits of an entry are a term's number plus
    one, and the rest are the high bits of its scrambled hash, which spare most comparisons of keys.
    """

    keys: Words
    values: Floats
    columns: Words
    buckets: Array
    shards: Structs
    counts: Structs


@inlined
def unsigned(index: int) -> Any:
    """An index that numba need not check for being negative."""
    return np.uint64(index)


@inlined
def scrambled(first_word: int) -> int:
    return shift_down((first_word & HASH) * HASH_MULTIPLIER, 32)


@inlined
def next_candidate(buckets: Array, digest: int, bucket: int) -> int:
    """From this bucket on, the first that is empty or may hold a key with this scrambled hash."""
    last = len(buckets) - 1
    while buckets[unsigned(bucket & last)] and buckets[unsigned(bucket & last)] ^ digest > last:
        bucket += 1
    return bucket & last


@inlined
def term_in(buckets: Array, bucket: int) -> int:
    """The term that a bucket holds, or -1."""
    return (buckets[unsigned(bucket)] & (len(buckets) - 1)) - 1


@inlined
def occupy(buckets: Array, bucket: int, digest: int, term: int) -> None:
    buckets[unsigned(bucket)] = digest & -len(buckets) | term + 1


@inlined
def floor_of(atol: float) -> float:
    """The largest size that is dropped: the float below atol, or zero."""
    return atol * _JUST_BELOW_ONE


@inlined
def blocks_in(table: Table, shard: int) -> int:
    """How many words hold a bit for each term of a shard."""
    return (table.shards[shard].terms + 63) >> 6


@inlined
def pauli_zs(word: int, on_qubits: int) -> int:
    return popcount(word & word >> 1 & on_qubits & FIRST_ROWS)


@inlined
def unpaired_rows(rows: int, word: int) -> int:
    """In one word of a key, a bit for each field that holds just one of its rows."""
    return (rows ^ rows >> 1) & FIRST_ROWS & (-1 if word else -1 << 2 * FIRST_FIELD)


@inlined
def is_diagonal(keys: Words, term: int) -> bool:
    """Whether a string is made of whole modes' parities and of Zs."""
    unpaired = 0
    for word in range(keys.shape[1]):
        unpaired |= unpaired_rows(keys[unsigned(term), word], word)
    return unpaired == 0


@inlined
def weight_and_sites(rows: int, on_modes: int, on_qubits: int) -> tuple[int, int]:
    """Of one word of a key. A Pauli counts as one Majorana on one mode."""
    touched = (rows | rows >> 1) & FIRST_ROWS
    return popcount(rows & on_modes | touched & on_qubits), popcount(touched & (on_modes | on_qubits))


@inlined
def is_too_large(weight: int, sites: int, unpaired: int, cutoffs: Cutoffs) -> bool:
    """A diagonal string, which has no unpaired rows, is never too large."""
    return ((weight > cutoffs.weight) | (sites > cutoffs.sites)) & (unpaired != 0)
