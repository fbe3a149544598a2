"""The table of terms that lasts for a whole circuit, and the subroutines that read and extend it.

A term is a real value times a Hermitian string, whose key has a bit for each row. Only the sites that the
operator has reached have a *field* in the keys, which is two neighbouring bits. A key stands for the product
of its rows in ascending order, times -i for each two Majoranas and for each Z = -i X Y.

The lowest bits of a key hold its hash: the exclusive or of a random number, or *salt*, for each of its rows.
The next bit says whether the string is odd. Both are linear, so the key of a product is the exclusive or of the
keys.
"""

from typing import Any, NamedTuple

import numpy as np

from fsim._base.arrays import Array, Floats, Indices, Integers, Structs, Words
from fsim._kernels.compiling import inlined
from fsim._kernels.simd import lowest_bit, popcount, shift_down
from fsim._operators.summing import HASH_MULTIPLIER

ODD_ROW = 31
HASH = (1 << ODD_ROW) - 1
FIRST_FIELD = 16
PLACES_IN_A_WORD = 32
FIRST_ROWS = 0x5555555555555555  # The lower bit of each field.

# Past `room` terms, Python looks for some to clear out. `free` counts the fields that can be handed out, `odd`
# is set once any term may be odd, and `dropped` sums the squares of what the cutoffs have dropped.
COUNTS = np.dtype([*((name, np.int64) for name in ("terms", "room", "free", "odd")), ("dropped", np.float64)])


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
    """`keys[t]` is the key of term t, and `columns[r]` has bit t set if that key holds row r.

    `buckets` is a hash table whose length is a power of two. The low bits of an entry are a term's number plus
    one, and the rest are the high bits of its scrambled hash, which spare most comparisons of keys.
    """

    keys: Words
    values: Floats
    columns: Words
    buckets: Array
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
def enter_in_columns(keys: Words, columns: Words, term: int) -> None:
    block, bit, skipped = unsigned(term >> 6), 1 << (term & 63), HASH
    for word in range(keys.shape[1]):
        rows, skipped = keys[unsigned(term), word] & ~skipped, 0
        while rows:
            columns[unsigned(64 * word + lowest_bit(rows)), block] |= bit
            rows &= rows - 1


@inlined
def pauli_zs(word: int, on_qubits: int) -> int:
    return popcount(word & word >> 1 & on_qubits & FIRST_ROWS)


@inlined
def is_diagonal(keys: Words, term: int) -> bool:
    """Whether a string is made of whole modes' parities and of Zs."""
    unpaired, skipped = 0, (1 << 2 * FIRST_FIELD) - 1
    for word in range(keys.shape[1]):
        rows, skipped = keys[unsigned(term), word] & ~skipped, 0
        unpaired |= (rows ^ rows >> 1) & FIRST_ROWS
    return unpaired == 0


@inlined
def is_too_large(keys: Words, term: int, fields: Fields, cutoffs: Cutoffs) -> bool:
    """A Pauli counts as one Majorana on one mode. A diagonal string is never too large."""
    weight = sites = 0
    for word in range(keys.shape[1]):
        rows, on_modes, on_qubits = keys[unsigned(term), word], fields.on_modes[word], fields.on_qubits[word]
        touched = (rows | rows >> 1) & FIRST_ROWS
        weight += popcount(rows & on_modes | touched & on_qubits)
        sites += popcount(touched & (on_modes | on_qubits))
    return (weight > cutoffs.weight or sites > cutoffs.sites) and not is_diagonal(keys, term)
