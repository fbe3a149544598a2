"""Kernels that fill, tidy and empty the table."""

from fsim._algebra.terms import IS_ODD, LETTER, Terms
from fsim._base.arrays import Bools, Indices, Integers, Words
from fsim._kernels.compiling import kernel
from fsim._kernels.simd import lowest_bit, popcount, prefetch
from fsim._operators.propagation.table import (
    FIRST_FIELD,
    FIRST_ROWS,
    ODD_ROW,
    PLACES_IN_A_WORD,
    Cutoffs,
    Fields,
    Table,
    enter_in_columns,
    is_diagonal,
    is_too_large,
    occupy,
    scrambled,
    unsigned,
)

_AHEAD = 24  # How many terms ahead of its turn a bucket is fetched.


@kernel
def pack(bounds: Integers, bits: Integers, fields: Fields, keys: Words) -> None:
    """Write the keys of terms. Each factor is given as 4 field + its two bits."""
    for term in range(len(bounds) - 1):
        for word in range(keys.shape[1]):
            keys[term, word] = 0
        for at in range(bounds[term], bounds[term + 1]):
            for side in range(2):
                if bits[at] >> side & 1:
                    row = 2 * (bits[at] >> 2) + side
                    keys[term, row >> 6] ^= 1 << (row & 63)
                    keys[term, 0] ^= fields.salts[row]
                    if fields.on_modes[row >> 6] >> (row & 63) & 1:
                        keys[term, 0] ^= 1 << ODD_ROW ^ fields.salts[ODD_ROW]


@kernel
def index(table: Table, with_columns: bool) -> None:
    """Enter every term in buckets that are empty, and if asked in columns that are."""
    keys, buckets, count, last = table.keys, table.buckets, table.counts[0].terms, len(table.buckets) - 1
    for term in range(count):
        prefetch(buckets, scrambled(keys[unsigned(min(term + _AHEAD, count - 1)), 0]) & last)
        digest = scrambled(keys[term, 0])
        bucket = digest & last
        while buckets[unsigned(bucket)]:
            bucket = (bucket + 1) & last
        occupy(buckets, bucket, digest, term)
        if with_columns:
            enter_in_columns(keys, table.columns, term)


@kernel
def sweep(table: Table, fields: Fields, cutoffs: Cutoffs) -> float:
    """Close up the terms that are not zero and pass the cutoffs, and return their sum's value in the vacuum.

    The buckets and the columns are stale afterwards.
    """
    keys, values, counts = table.keys, table.values, table.counts[0]
    kept, vacuum, dropped = 0, 0.0, 0.0
    for term in range(counts.terms):
        value = values[term]
        if value == 0 or abs(value) < cutoffs.atol or is_too_large(keys, unsigned(term), fields, cutoffs):
            dropped += value * value
            continue
        if is_diagonal(keys, unsigned(term)):
            vacuum += value
        for word in range(keys.shape[1]):
            keys[unsigned(kept), word] = keys[term, word]
        values[unsigned(kept)] = value
        kept += 1
    counts.terms = kept
    counts.dropped += dropped
    return vacuum


@kernel
def value_in_fock_state(table: Table, fields: Fields, filled: Bools, atol: float) -> float:
    """The value of the terms that reach `atol`, where the sites in `filled` are full and all others empty."""
    keys, total = table.keys, 0.0
    for term in range(table.counts[0].terms):
        value = table.values[term]
        if abs(value) < atol or not is_diagonal(keys, unsigned(term)):
            continue
        for word in range(keys.shape[1]):
            parities = keys[term, word] & FIRST_ROWS & (-1 if word else -1 << 2 * FIRST_FIELD)
            while parities:
                site = fields.sites[PLACES_IN_A_WORD * word + (lowest_bit(parities) >> 1)]
                value = -value if site >= 0 and filled[site] else value
                parities &= parities - 1
        total += value
    return total


@kernel
def unpack(keys: Words, first_factors: Indices, out: Terms) -> None:
    """Write the factors of each key in ascending order, and multiply its coefficient by the phase that is left.

    A field's three letters are the factors from first_factors[field] on.
    """
    end = 0
    for term in range(len(keys)):
        start, swaps, odd = end, 0, 0
        for word in range(keys.shape[1]):
            rows = keys[term, word] & (-1 if word else -1 << 2 * FIRST_FIELD)
            touched = (rows | rows >> 1) & FIRST_ROWS
            for _ in range(popcount(touched)):
                bit, at = lowest_bit(touched), end
                factor = first_factors[PLACES_IN_A_WORD * word + (bit >> 1)] + (rows >> bit & 3) - 1
                while at > start and out.factors[at - 1] > factor:
                    out.factors[at] = out.factors[at - 1]
                    swaps += IS_ODD[factor & LETTER] & IS_ODD[out.factors[at] & LETTER]
                    at -= 1
                out.factors[at] = factor
                odd += IS_ODD[factor & LETTER]
                end, touched = end + 1, touched & (touched - 1)
        power = 2 * swaps + odd // 2
        out.bounds[term + 1] = end
        out.coefficients[term] *= (1 - (power & 2)) * (-1j if power & 1 else 1 + 0j)
