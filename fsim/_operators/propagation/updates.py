"""What an action does to the marked terms of the table."""

from typing import NamedTuple

from fsim._base.arrays import Floats, Indices, Integers, Words
from fsim._kernels.compiling import inlined, subroutine
from fsim._kernels.simd import lowest_bit, prefetch
from fsim._operators.propagation.gate_strings import String, write_product
from fsim._operators.propagation.table import (
    HASH,
    ODD_ROW,
    Cutoffs,
    Fields,
    Table,
    enter_in_columns,
    is_too_large,
    next_candidate,
    occupy,
    scrambled,
    term_in,
    unsigned,
)
from fsim._operators.summing import CANCELLED

BATCH = 64  # How many new strings are looked up together, so that their waits for memory overlap.
_JUST_BELOW_ONE = 1 - 2.0**-53


class Scratch(NamedTuple):
    marks: Words  # A bit for each term.
    selected: Words
    sources: Indices  # The terms that branch,
    amounts: Floats  # and what each passes on. A channel keeps its tallies here.
    new_keys: Words  # These three have an entry for each string of a batch.
    new_values: Floats
    new_buckets: Integers


@subroutine
def scale(values: Floats, marks: Words, factor: float) -> None:
    for block in range(len(marks)):
        bits = marks[block]
        while bits:
            values[unsigned(64 * block + lowest_bit(bits))] *= factor
            bits &= bits - 1


@subroutine
def select(marks: Words, selected: Words, is_first: bool, tallies: Floats, share: float) -> None:
    """Within one selection, every share is zero or none is."""
    for block in range(len(marks)):
        earlier = 0 if is_first else selected[block]
        selected[block], bits = earlier | marks[block], marks[block] if share else 0
        while bits:
            term = unsigned(64 * block + lowest_bit(bits))
            tallies[term] = share + (tallies[term] if earlier & bits & -bits else 0.0)
            bits &= bits - 1


@subroutine
def damp(values: Floats, selected: Words, tallies: Floats, keep: float, share: float) -> None:
    for block in range(len(selected)):
        bits = selected[block]
        while bits:
            term = unsigned(64 * block + lowest_bit(bits))
            values[term] *= keep + share * tallies[term]
            bits &= bits - 1


@subroutine
def relabel(table: Table, fields: Fields, string: String, marks: Words, power: int, share: float) -> None:
    """Multiply each marked term by share (-i)^power times the string, where it stands.

    The salts change so that every term keeps its hash, and so its bucket.
    """
    own_hash = string.key[0] & HASH
    string.key[0] ^= own_hash
    for block in range(len(marks)):
        bits = marks[block]
        while bits:
            term = unsigned(64 * block + lowest_bit(bits))
            sign = 1 - ((power + write_product(table.keys, term, string, fields, table.keys, term)) & 2)
            table.values[term] *= share * sign
            bits &= bits - 1
    for word in range(len(string.key)):
        rows = string.key[word]
        while rows:
            row = 64 * word + lowest_bit(rows)
            on_qubit = row != ODD_ROW and fields.on_qubits[word] & rows & -rows != 0
            fields.salts[row ^ on_qubit] ^= own_hash
            for block in range(len(marks)):
                table.columns[row, block] ^= marks[block]
            rows &= rows - 1


@inlined
def _floor(cutoffs: Cutoffs) -> float:
    """The largest size that is dropped: the float below atol, or zero."""
    return cutoffs.atol * _JUST_BELOW_ONE


@subroutine
def count_branches(values: Floats, marks: Words, share: float, cutoffs: Cutoffs) -> int:
    """How many marked terms would pass on enough, which bounds the number of new ones."""
    count, floor = 0, _floor(cutoffs)
    for block in range(len(marks)):
        bits = marks[block]
        while bits:
            count += abs(values[unsigned(64 * block + lowest_bit(bits))] * share) > floor
            bits &= bits - 1
    return count


@subroutine
def _split_values(
    values: Floats, marks: Words, keep: float, share: float, floor: float, sources: Indices, amounts: Floats
) -> tuple[int, float]:
    """Scale the marked terms, and list those that pass on enough. Return their number and the squares dropped."""
    count, dropped = 0, 0.0
    for block in range(len(marks)):
        bits = marks[block]
        while bits:
            term = 64 * block + lowest_bit(bits)
            value = values[unsigned(term)]
            values[unsigned(term)], amount = value * keep, value * share
            # With no branch here, as no processor could predict it.
            is_kept = abs(amount) > floor
            sources[unsigned(count)], amounts[unsigned(count)] = term, amount
            count += is_kept
            lost = amount * (1 - is_kept)
            dropped += lost * lost
            bits &= bits - 1
    return count, dropped


@inlined
def _same_key(keys: Words, term: int, others: Words, other: int) -> bool:
    for word in range(keys.shape[1]):  # noqa: SIM110
        if keys[unsigned(term), word] != others[other, word]:
            return False
    return True


@inlined
def _add_batch(table: Table, scratch: Scratch, size: int) -> None:
    keys, values, buckets, new_keys = table.keys, table.values, table.buckets, scratch.new_keys
    for new in range(size):
        digest = scrambled(new_keys[new, 0])
        bucket = scratch.new_buckets[new] = next_candidate(buckets, digest, digest)
        prefetch(keys[0], term_in(buckets, bucket) * keys.shape[1])
        prefetch(values, term_in(buckets, bucket))
    count = table.counts[0].terms
    for new in range(size):
        bucket, amount = scratch.new_buckets[new], scratch.new_values[new]
        term = term_in(buckets, bucket)
        while term >= 0 and not _same_key(keys, term, new_keys, new):
            bucket = next_candidate(buckets, scrambled(new_keys[new, 0]), bucket + 1)
            term = term_in(buckets, bucket)
        if term >= 0:
            old = values[unsigned(term)]
            is_rounding = abs(old + amount) < CANCELLED * (abs(old) + abs(amount))
            values[unsigned(term)] = 0.0 if is_rounding else old + amount
        else:
            for word in range(keys.shape[1]):
                keys[unsigned(count), word] = new_keys[new, word]
            values[unsigned(count)] = amount
            occupy(buckets, bucket, scrambled(new_keys[new, 0]), count)
            enter_in_columns(keys, table.columns, count)
            count += 1
    table.counts[0].terms = count


@subroutine
def branch(
    table: Table,
    fields: Fields,
    string: String,
    scratch: Scratch,
    marks: Words,
    power: int,
    weights: tuple[float, float],
    cutoffs: Cutoffs,
) -> None:
    """With the weights (keep, share), each marked O becomes keep O + share (-i)^power O times the string."""
    keys, sources, amounts = table.keys, scratch.sources, scratch.amounts
    count, dropped = _split_values(
        table.values, marks, weights[0], weights[1], _floor(cutoffs), sources, amounts
    )
    for start in range(0, count, BATCH):
        size = 0
        for at in range(start, min(start + BATCH, count)):
            prefetch(keys[0], sources[unsigned(min(at + BATCH, count - 1))] * keys.shape[1])
            source, amount = unsigned(sources[unsigned(at)]), amounts[unsigned(at)]
            sign = 1 - (
                (power + write_product(keys, source, string, fields, scratch.new_keys, unsigned(size))) & 2
            )
            if is_too_large(scratch.new_keys, unsigned(size), fields, cutoffs):
                dropped += amount * amount
            else:
                prefetch(
                    table.buckets, scrambled(scratch.new_keys[unsigned(size), 0]) & (len(table.buckets) - 1)
                )
                scratch.new_values[unsigned(size)] = amount * sign
                size += 1
        _add_batch(table, scratch, int(size))
    table.counts[0].dropped += dropped
