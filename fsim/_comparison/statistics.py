"""The statistical test of `crosscheck` and `compare`: do two samples of bit strings share one distribution?

Each of many yes-or-no questions about a shot, such as whether some parity is odd, gets Fisher's exact test, with
Bonferroni's correction. That test stays exact if a question is chosen by looking at other shots, or at both samples
pooled, but not if it is chosen by looking at which sample a tested shot is from.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.stats import hypergeom

from fsim._base.arrays import Bools, Bytes, Integers, Words
from fsim._comparison.fixed_parities import FoundParities, Parities, transposed
from fsim._kernels import gf2

# The test fails a correct simulator with at most this probability.
FALSE_ALARM = 1e-6
_KINDS = 4  # Of question, in `compare_samples`.
_RANDOM_PRODUCTS = 1000  # Of each size, and from each pool.
# The pairs of parities are limited in number, and in the words of their columns.
_MOST_PAIRS, _MOST_WORDS_OF_PAIRS = 1 << 17, 1 << 24
_WORDS_A_PIECE = 1 << 15
_STRETCHES = 8  # Ones are counted in the whole record, and in so many parts of it.
_MOST_SEARCHED_SHOTS = 512
_BEYOND_DOUBT = 1e-15  # Of the findings with a lower p-value, the plainest is reported.
_FINALISTS = 32  # Only the questions that look worst get the exact test, which is slow.


class Difference(NamedTuple):
    """The least corrected p-value of so many `questions`, and words on the question that gave it."""

    p_value: float
    finding: str
    questions: int


_NO_DIFFERENCE = Difference(1.0, "", 0)


def _ones(columns: Words) -> Integers:
    return np.bitwise_count(columns.view(np.uint64)).sum(axis=1, dtype=np.int64)


def _pieces(indices: Integers, words: int) -> list[Integers]:
    return np.array_split(indices, len(indices) * words // _WORDS_A_PIECE + 1)


def _fisher(yeses: Sequence[Integers], shots: Sequence[int], words: Callable[[int], str]) -> Difference:
    """From the count of each question's yeses in each of the two samples."""
    (ours, theirs), total = yeses, sum(shots)
    if not len(ours):
        return _NO_DIFFERENCE
    pooled, excess = ours + theirs, ours / shots[0] - theirs / shots[1]
    finalists = np.argsort(-(excess**2) / np.maximum(pooled * (total - pooled), 1))[:_FINALISTS]
    fewer, its_shots = np.where(excess <= 0, ours, theirs), np.where(excess <= 0, *shots)
    tails = hypergeom.cdf(fewer[finalists], total, pooled[finalists], its_shots[finalists])
    p_value = min(1.0, 2 * len(ours) * float(tails.min()))
    return Difference(p_value, words(int(finalists[tails.argmin()])), len(ours))


def _worst(kinds: Sequence[Difference]) -> Difference:
    """Of several kinds of question, which share the probability of a false alarm equally."""
    worst = min(kinds, key=lambda kind: max(kind.p_value, _BEYOND_DOUBT))
    return Difference(
        min(1.0, len(kinds) * worst.p_value), worst.finding, sum(kind.questions for kind in kinds)
    )


class _Table:
    """The columns of each bit and each check in both samples. A row is one of those, and the bits come first."""

    def __init__(self, ours: Bytes, theirs: Bytes, bits: int, checks: Sequence[Parities], peer: str) -> None:
        self._bits, self._checks, self._peer, self._shots = bits, checks, peer, (len(ours), len(theirs))
        self._ends = np.concatenate([np.arange(bits), *(each.ends for each in checks)])
        self._sides = []
        for sample in (ours, theirs):
            of_bits = transposed(sample, bits)
            self._sides.append(np.concatenate([of_bits, *(each.columns(of_bits) for each in checks)]))
        self._words = sum(side.shape[1] for side in self._sides)
        self._ones = [_ones(side) for side in self._sides]
        self._rates = (self._ones[0] + self._ones[1]) / sum(self._shots)

    @cached_property
    def _pools(self) -> tuple[Integers, Integers]:
        """Rows with distinct columns, in the record's order: those that seldom leave one value, and the others."""
        rng = np.random.default_rng(0)
        mixed = (side.view(np.uint32) for side in self._sides)
        digests = sum(np.einsum("ij,j->i", side, rng.integers(1 << 63, size=side.shape[1])) for side in mixed)
        rows = np.unique(digests, return_index=True)[1]
        rows = rows[np.argsort(self._ends[rows], kind="stable")]
        is_steady: Bools = abs(self._rates[rows] - 0.5) > 0.25
        return rows[is_steady], rows[~is_steady]

    def _bits_of(self, row: int) -> list[int]:
        index = row - self._bits
        for each in self._checks:
            if 0 <= index < len(each.ends):
                return each.bits_of(index)
            index -= len(each.ends)
        return [row]

    def _named(self, rows: Sequence[int]) -> str:
        bits = np.flatnonzero(np.bincount([bit for row in rows for bit in self._bits_of(row)]) % 2).tolist()
        return f"bits {bits}" if len(bits) <= 20 else f"{len(bits):,} bits from {bits[0]} to {bits[-1]}"

    def _words_on(self, rows: Sequence[int]) -> str:
        named = self._named(rows)
        ours, theirs = (
            _ones(np.bitwise_xor.reduce(side[list(rows)], keepdims=True))[0] / shots
            for side, shots in zip(self._sides, self._shots, strict=True)
        )
        return (
            f"the parity of {named} is odd at a rate of {ours:.3g} in fsim and {theirs:.3g} in {self._peer}"
        )

    def singles(self) -> Difference:
        return _fisher(self._ones, self._shots, lambda row: self._words_on([row]))

    def products(self, rng: np.random.Generator) -> Difference:
        """Every pair of rows, or as many of the nearest as time allows, and random pairs and triples."""
        rows = np.concatenate(self._pools)
        farthest = min(
            len(rows) - 1, max(1, min(_MOST_PAIRS, _MOST_WORDS_OF_PAIRS // self._words) // len(rows))
        )
        groups = [np.stack([rows[:-gap], rows[gap:]], axis=1) for gap in range(1, farthest + 1)]
        for pool in (self._pools[0], rows):
            for size in range(2, min(3, len(pool)) + 1):
                groups.append(rng.choice(pool, (min(_RANDOM_PRODUCTS, len(pool) ** size), size)))
        if not groups:
            return _NO_DIFFERENCE
        pieces = [piece for group in groups for piece in _pieces(group, self._words)]
        ones = [
            np.concatenate([_ones(np.bitwise_xor.reduce(side[piece.T])) for piece in pieces])
            for side in self._sides
        ]
        starts = np.cumsum([0, *map(len, pieces)])

        def words(index: int) -> str:
            at = starts.searchsorted(index, side="right") - 1
            return self._words_on(pieces[at][index - starts[at]].tolist())

        pairs = np.concatenate([np.empty((0, 2), np.int64), *groups[:farthest]])
        kinds = _fisher(ones, self._shots, words), self._rarest(pairs, [each[: len(pairs)] for each in ones])
        return _worst(kinds)

    def _rarest(self, pairs: Integers, unequal: Sequence[Integers]) -> Difference:
        """The rarest of the four joint values of each pair. One side may never give it, while the parity hardly differs."""
        counts = []
        for ones, differing, shots in zip(self._ones, unequal, self._shots, strict=True):
            first, second = ones[pairs.T]
            both = (first + second - differing) // 2
            counts.append(np.stack([shots - both - differing, second - both, first - both, both]))
        values = (counts[0] + counts[1]).argmin(axis=0)
        ours, theirs = (each[values, np.arange(len(pairs))] for each in counts)

        def words(index: int) -> str:
            first, second = (self._named([row]) for row in pairs[index].tolist())
            return (
                f"the parities of {first} and {second} are {values[index]:02b} at a rate of "
                f"{ours[index] / self._shots[0]:.3g} in fsim and {theirs[index] / self._shots[1]:.3g} in {self._peer}"
            )

        return _fisher((ours, theirs), self._shots, words)

    def _weights(self, rows: Integers, from_usual: bool) -> Integers:
        """For each shot of both samples, how many of these rows are 1, or differ from their usual value."""
        weights = [np.zeros(shots, np.int64) for shots in self._shots]
        for piece in _pieces(rows, self._words):
            usual = (self._rates[piece, None] > 0.5) & from_usual
            for side, total in zip(self._sides, weights, strict=True):
                total += (gf2.unpack(side[piece], len(total)) ^ usual).sum(axis=0, dtype=np.int32)
        return np.concatenate(weights)

    def weights(self) -> Difference:
        """Whether a shot has more ones than the median of all, which sees a slight excess spread over many bits."""
        heavy, findings, ours = [], [], self._shots[0]
        pools = (np.arange(self._bits), False, "ones"), (self._pools[0], True, "flipped parities")
        for pool, from_usual, what in pools:
            parts = [part for part in np.array_split(pool, _STRETCHES) if len(part)]
            weights = [self._weights(part, from_usual) for part in parts]
            if len(parts) > 1:
                parts, weights = [*parts, pool], [*weights, np.sum(weights, axis=0)]
            for part, each in zip(parts, weights, strict=True):
                is_heavy = each > np.median(each)
                heavy.append((is_heavy[:ours].sum(), is_heavy[ours:].sum()))
                findings.append(
                    f"from bit {self._ends[part[0]]} to bit {self._ends[part[-1]]}, a shot has "
                    f"{each[:ours].mean():.4g} {what} in fsim and {each[ours:].mean():.4g} in {self._peer}, on average"
                )
        return _fisher(list(np.array(heavy).T), self._shots, findings.__getitem__)


def _by_own_parities(ours: Bytes, theirs: Bytes, bits: int, peer: str) -> Difference:
    """The first shots of each sample show what is fixed in spite of any noise, and the others test that."""
    first, second = (min(len(sample) // 2, _MOST_SEARCHED_SHOTS) for sample in (ours, theirs))
    checks = FoundParities(ours[:first], bits), FoundParities(theirs[:second], bits)
    return _Table(ours[first:], theirs[second:], bits, checks, peer).singles()


def compare_samples(
    ours: Bytes, theirs: Bytes, bits: int, checks: Sequence[Parities], rng: np.random.Generator, peer: str
) -> Difference:
    """`checks` are parities that only noise can flip. They must not have been found from these shots."""
    if not bits:
        return _NO_DIFFERENCE
    by_own_parities = _by_own_parities(ours, theirs, bits, peer)
    table = _Table(ours, theirs, bits, checks, peer)
    return _worst([table.singles(), table.products(rng), table.weights(), by_own_parities])


def least_p_value(our_shots: int, their_shots: int, bits: int, checks: Sequence[Parities]) -> float:
    """What `compare_samples` gives for a parity that is always even on one side, and always odd on the other."""
    rows = bits + sum(len(each.ends) for each in checks)
    return 2 * _KINDS * rows * float(hypergeom.pmf(0, our_shots + their_shots, our_shots, their_shots))
