"""Kernels that fill, tidy and empty the table. Those that take `first` and `stop` work on that range of shards."""

from fsim._algebra.terms import IS_ODD, LETTER, Terms
from fsim._base.arrays import Bools, Indices, Integers, Words
from fsim._kernels.compiling import kernel
from fsim._kernels.simd import lowest_bit, popcount
from fsim._operators.propagation.columns import clear_columns, enter_in_columns
from fsim._operators.propagation.table import (
    FIRST_FIELD,
    FIRST_ROWS,
    ODD_ROW,
    PLACES_IN_A_WORD,
    Cutoffs,
    Fields,
    Table,
    floor_of,
    is_diagonal,
    is_too_large,
    occupy,
    scrambled,
    unpaired_rows,
    unsigned,
    weight_and_sites,
)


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
def count_dead(table: Table, atol: float, first: int, stop: int) -> None:
    """Count the terms of each shard that are zero or below atol."""
    floor = floor_of(atol)
    for shard in range(first, stop):
        values, dead = table.values[shard], 0
        for term in range(table.shards[shard].terms):
            dead += abs(values[term]) <= floor
        table.shards[shard].dead = dead


@kernel
def count_by_shard(table: Table, sizes: Integers, first: int, stop: int) -> None:
    """Count the terms that each shard would have, in a table of len(sizes) shards."""
    for shard in range(first, stop):
        for term in range(table.shards[shard].terms):
            sizes[unsigned(table.keys[shard, term, 0] & (len(sizes) - 1))] += 1


@kernel
def move(table: Table, out: Table, drops_dead: bool, atol: float, first: int, stop: int) -> None:
    """Write the terms to the empty shards of `out`, which may have more of them, longer keys, or the same arrays."""
    floor, last = floor_of(atol) if drops_dead else -1.0, len(out.shards) - 1
    for shard in range(first, stop):
        keys, values, dropped = table.keys[shard], table.values[shard], 0.0
        for term in range(table.shards[shard].terms):
            value, new_shard = values[term], unsigned(keys[term, 0] & last)
            # A dead term is written too, and then overwritten, since no processor could predict a branch here.
            is_dead, new_term = abs(value) <= floor, out.shards[new_shard].terms
            for word in range(keys.shape[1]):
                out.keys[new_shard, unsigned(new_term), word] = keys[term, word]
            out.values[new_shard, unsigned(new_term)] = value
            out.shards[new_shard].terms = new_term + 1 - is_dead
            dropped += (value * is_dead) ** 2
        out.shards[shard].dropped = table.shards[shard].dropped + dropped


@kernel
def index(table: Table, fields: Fields, is_blank: bool, tile: Words, first: int, stop: int) -> None:
    """Fill in the buckets and the columns from the keys."""
    for shard in range(first, stop):
        keys, buckets, last = table.keys[shard], table.buckets[shard], table.buckets.shape[1] - 1
        for bucket in range(len(buckets)):  # Even if they are blank, this brings them into the cache.
            buckets[bucket] = 0
        for term in range(table.shards[shard].terms):
            digest = scrambled(keys[term, 0])
            bucket = digest & last
            while buckets[unsigned(bucket)]:
                bucket = (bucket + 1) & last
            occupy(buckets, bucket, digest, term)
        if not is_blank:
            clear_columns(table, shard, fields)
        enter_in_columns(table, shard, 0, tile)


@kernel
def finish(table: Table, fields: Fields, cutoffs: Cutoffs, first: int, stop: int) -> None:
    """Close up the terms that are not zero and pass the cutoffs, and find each shard's value in the vacuum.

    That value is finite only if every term is. The buckets and the columns are stale afterwards.
    """
    floor, words = floor_of(cutoffs.atol), table.keys.shape[2]
    for shard in range(first, stop):
        keys, values, counts = table.keys[shard], table.values[shard], table.shards[shard]
        kept, vacuum, dropped = 0, 0.0, 0.0
        for term in range(counts.terms):
            value, weight, sites, unpaired = values[term], 0, 0, 0
            for word in range(words):
                sizes = weight_and_sites(keys[term, word], fields.on_modes[word], fields.on_qubits[word])
                weight, sites = weight + sizes[0], sites + sizes[1]
                unpaired |= unpaired_rows(keys[term, word], word)
            if abs(value) <= floor or is_too_large(weight, sites, unpaired, cutoffs):
                dropped += value * value
                continue
            vacuum += value * (unpaired == 0)
            for word in range(words):
                keys[unsigned(kept), word] = keys[term, word]
            values[unsigned(kept)] = value
            kept += 1
        counts.terms, counts.value = kept, vacuum
        counts.dropped += dropped


@kernel
def read_in_fock_state(
    table: Table, fields: Fields, filled: Bools, atol: float, first: int, stop: int
) -> None:
    """Find each shard's value from the terms that reach `atol`, where just the sites in `filled` are full."""
    words = table.keys.shape[2]
    for shard in range(first, stop):
        keys, total = table.keys[shard], 0.0
        for term in range(table.shards[shard].terms):
            value = table.values[shard, term]
            if not is_diagonal(keys, unsigned(term)) or abs(value) < atol:
                continue
            for word in range(words):
                parities = keys[term, word] & FIRST_ROWS & (-1 if word else -1 << 2 * FIRST_FIELD)
                while parities:
                    site = fields.sites[PLACES_IN_A_WORD * word + (lowest_bit(parities) >> 1)]
                    value = -value if site >= 0 and filled[site] else value
                    parities &= parities - 1
            total += value
        table.shards[shard].value = total


@kernel
def unpack(keys: Words, first_factors: Indices, out: Terms) -> None:
    """Write the factors of each key in ascending order, and multiply its coefficient by the phase that is left.

    A field's three letters are the factors from first_factors[field] on.
    """
    end = out.bounds[0]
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
