"""Split each marked term O in two: keep O, and a branch share (-i)^power O P, which is added to the table.

Most terms are too small to have a branch, and one pass over the values settles those. The others look up their
products in batches, so that their waits for memory overlap. Under a rotation the product is often marked too, and
its own branch leads back to O. Then one look-up serves both.
"""

from typing import NamedTuple

import numpy as np

from fsim._base.arrays import Array, Floats, Integers, Words
from fsim._kernels.compiling import fused, inlined, subroutine
from fsim._kernels.simd import lowest_bit, popcount, prefetch
from fsim._operators.propagation.columns import TILE
from fsim._operators.propagation.gate_strings import String, phase_in_word, signed
from fsim._operators.propagation.table import (
    UNLIMITED,
    Cutoffs,
    Fields,
    Table,
    is_too_large,
    next_candidate,
    occupy,
    scrambled,
    term_in,
    unpaired_rows,
    unsigned,
    weight_and_sites,
)
from fsim._operators.summing import CANCELLED

_BATCH = 512  # A batch is closed once it has this many terms.
_AHEAD = 16  # How many terms before its turn a thing is fetched from memory.
_WORTH_VECTORS = 4  # A block with fewer marks than this is taken one term at a time.
_TOP_BIT = -1 << 63


class Split(NamedTuple):
    keep: float
    share: float
    power: int
    floor: float  # A branch of this size or less is dropped.


class Batch(NamedTuple):
    """The scratch of one thread. All but the tile have an entry for each term of a batch, along their last axis."""

    terms: Integers
    keys: Words  # Of the term, and then of its product.
    phases: Integers
    sizes: Integers  # Three rows: weights, sites, and unpaired rows.
    is_too_large: Integers  # Two rows: of the term and of its product.
    buckets: Integers  # Where the search for the product has come to.
    tile: Words


def blank_batch(words: int) -> Batch:
    rows = np.zeros((8 + words, _BATCH + 64 + _AHEAD + 8), np.int64)
    return Batch(rows[0], rows[8:], rows[1], rows[2:5], rows[5:7], rows[7], np.empty(TILE, np.int64))


@subroutine
def count_branches(values: Floats, marks: Words, split: Split) -> int:
    """How many marked terms would pass on enough, which bounds the number of new ones."""
    count = 0
    for block in range(len(marks)):
        bits = marks[block]
        if bits:
            for bit in range(64):
                count += bits >> bit & (abs(values[unsigned(64 * block + bit)] * split.share) > split.floor)
    return count


@fused
def settle_small_terms(values: Floats, marks: Words, split: Split) -> float:
    """Scale and unmark the terms whose branches are too small. Return the sum of those branches' squares."""
    keep, share, _, floor = split
    dropped = 0.0
    for block in range(len(marks)):
        bits, small = marks[block], 0
        if popcount(bits) >= _WORTH_VECTORS:
            for bit in range(64):
                value = values[unsigned(64 * block + bit)]
                is_small = (bits & 1 << bit != 0) & (abs(value * share) <= floor)
                values[unsigned(64 * block + bit)] = value * (keep if is_small else 1.0)
                dropped += value * value if is_small else 0.0
                small |= 1 << bit if is_small else 0
        else:
            while bits:
                term = unsigned(64 * block + lowest_bit(bits))
                value = values[term]
                is_small = abs(value * share) <= floor
                values[term] = value * (keep if is_small else 1.0)
                dropped += value * value if is_small else 0.0
                small |= bits & -bits if is_small else 0
                bits &= bits - 1
        marks[block] ^= small
    return dropped * share * share


@inlined
def _list_marked(marks: Words, block: int, blocks: int, terms: Integers) -> tuple[int, int]:
    """List a batch of marked terms from this block on. Return their number, and the next block."""
    size = 0
    while block < blocks and size < _BATCH:
        bits = marks[unsigned(block)]
        while bits:
            for _ in range(4):  # Whether there are four or not, since no processor could predict how many.
                terms[unsigned(size)] = 64 * block + lowest_bit(bits | _TOP_BIT)
                size, bits = size + (bits != 0), bits & (bits - 1)
        block += 1
    return size, block


@inlined
def _same_key(keys: Words, term: int, others: Words, other: int) -> bool:
    difference = 0
    for word in range(keys.shape[1]):
        difference |= keys[unsigned(term), word] ^ others[word, other]
    return difference == 0


@inlined
def _sum(first: float, second: float) -> float:
    return 0.0 if abs(first + second) < CANCELLED * (abs(first) + abs(second)) else first + second


@inlined
def _unmark(marks: Words, term: int) -> int:
    """Clear a term's mark, and return it."""
    bits = marks[unsigned(term >> 6)]
    marks[unsigned(term >> 6)] = bits & ~(1 << (term & 63))
    return bits >> (term & 63) & 1


@subroutine
def _check_sizes(batch: Batch, size: int, fields: Fields, cutoffs: Cutoffs, out: Integers) -> None:
    weights, sites, unpaired = batch.sizes[0], batch.sizes[1], batch.sizes[2]
    for word in range(len(batch.keys)):
        keys, on_modes, on_qubits = batch.keys[word], fields.on_modes[word], fields.on_qubits[word]
        earlier = -1 if word else 0
        for at in range(size):
            own_weight, own_sites = weight_and_sites(keys[at], on_modes, on_qubits)
            weights[at], sites[at] = (weights[at] & earlier) + own_weight, (sites[at] & earlier) + own_sites
            unpaired[at] = unpaired[at] & earlier | unpaired_rows(keys[at], word)
    for at in range(size):
        out[at] = is_too_large(weights[at], sites[at], unpaired[at], cutoffs)


@inlined
def _write_products(
    keys: Words, batch: Batch, size: int, fields: Fields, string: String, cutoffs: Cutoffs
) -> None:
    """The keys of a batch lie word by word, so that each step of arithmetic takes a vector of terms."""
    for word in range(len(batch.keys)):
        for at in range(size):
            batch.keys[word, at] = keys[unsigned(batch.terms[at]), word]
    has_limits = min(cutoffs.weight, cutoffs.sites) < UNLIMITED
    if has_limits:
        _check_sizes(batch, size, fields, cutoffs, batch.is_too_large[0])
    for word in range(len(batch.keys)):
        own, key, passed = batch.keys[word], string.key[word], string.passed[word]
        on_modes, on_qubits, earlier = fields.on_modes[word], fields.on_qubits[word], -1 if word else 0
        for at in range(size):
            phase = phase_in_word(own[at], word, key, passed, on_modes, on_qubits)
            batch.phases[at], own[at] = (batch.phases[at] & earlier) + phase, own[at] ^ key
    if has_limits:
        _check_sizes(batch, size, fields, cutoffs, batch.is_too_large[1])


@inlined
def _find_candidates(buckets: Array, batch: Batch, size: int) -> None:
    last = len(buckets) - 1
    for at in range(size):
        batch.buckets[at] = scrambled(batch.keys[0, at])
    for at in range(min(size, _AHEAD)):
        prefetch(buckets, batch.buckets[at] & last)
    for at in range(size):
        prefetch(buckets, batch.buckets[at + _AHEAD] & last)
        batch.buckets[at] = next_candidate(buckets, batch.buckets[at], batch.buckets[at])


@inlined
def branch(
    table: Table,
    ends: tuple[int, int],
    blocks: int,
    fields: Fields,
    string: String,
    all_marks: Words,
    batch: Batch,
    split: Split,
    cutoffs: Cutoffs,
) -> None:
    """Split and unmark the marked terms of the first blocks of one shard, and their marked products.

    `ends` are that shard and its partner. New terms are not entered in the columns.
    """
    source, target = ends
    keys, values, marks = table.keys[source], table.values[source], all_marks[source]
    far_keys, far_values, far_marks = table.keys[target], table.values[target], all_marks[target]
    buckets, count, keep, words = (
        table.buckets[target],
        table.shards[target].terms,
        split.keep,
        len(batch.keys),
    )
    block, dropped = 0, 0.0
    while block < blocks:
        size, block = _list_marked(marks, block, blocks, batch.terms)
        if not size:
            break
        _write_products(keys, batch, size, fields, string, cutoffs)
        _find_candidates(buckets, batch, size)
        ahead = min(size, _AHEAD)
        for at in range(-ahead, size):
            coming = term_in(buckets, batch.buckets[unsigned(at + ahead)] & (len(buckets) - 1))
            prefetch(far_keys[0], coming * words)
            prefetch(far_values, coming)
            # A term has lost its mark if its product came earlier in this batch.
            if at < 0 or not _unmark(marks, batch.terms[at]):
                continue
            term, bucket = unsigned(batch.terms[at]), batch.buckets[at]
            value, share = values[term], signed(split.share, split.power, batch.phases[at])
            if batch.is_too_large[1, at]:
                values[term], dropped = value * keep, dropped + (value * share) ** 2
                continue
            product = term_in(buckets, bucket)
            while product >= 0 and not _same_key(far_keys, product, batch.keys, at):
                bucket = next_candidate(buckets, scrambled(batch.keys[0, at]), bucket + 1)
                product = term_in(buckets, bucket)
            if product < 0:
                for word in range(words):
                    far_keys[unsigned(count), word] = batch.keys[word, at]
                values[term], far_values[unsigned(count)] = value * keep, value * share
                occupy(buckets, bucket, scrambled(batch.keys[0, at]), count)
                count += 1
                continue
            other, is_marked = far_values[unsigned(product)], _unmark(far_marks, product)
            back = -share * other * is_marked
            if batch.is_too_large[0, at]:
                dropped, back = dropped + back * back, 0.0
            values[term] = _sum(value * keep, back)
            far_values[unsigned(product)] = _sum(other * (keep if is_marked else 1.0), value * share)
    table.shards[target].terms = count
    table.shards[source].dropped += dropped
