"""Draw the outcomes of measuring disjoint pairs of Majoranas in any Gaussian state.

The engine measures a pair by adding a matrix of rank two to the whole covariance matrix, and spends its time
moving that through memory. Doing so for one pair after another is Gaussian elimination, so it can be arranged as
linear algebra libraries do. A column is brought up to date only when its own pair is reached, by one product of
matrices with the finished columns. Rows that are not measured are left out, and so are zeros far from the diagonal.

This keeps no state pure, so its probabilities carry more rounding error than the engine's. That matters only if a
random number falls so close to a probability that the error could decide the outcome. Such a shot is given up,
and the engine draws it from the same random numbers. So all shots, and all rare outcomes, are the engine's own.
To tell how much the elimination has magnified errors, a few extra rows of random numbers, the *probes*, go through it.
"""

from collections.abc import Callable
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from fsim._base.arrays import Bytes, Floats, Indices, Integers, Words, aligned_zeros, bounds_of
from fsim._base.memory import require_memory
from fsim._engines.covariance import FLUSH, labelled_entry
from fsim._kernels.compiling import inlined, kernel, subroutine
from fsim._kernels.complex_lanes import floats_of, load_floats, load_repeated, store_floats, sum_of
from fsim._kernels.random import Key, new_stream, start_stream, uniform
from fsim._kernels.simd import halted
from fsim._sampling.methods.method import Filler, Method

# The matrix is cut into *strips* of this many rows, and one more strip holds the probes. A strip is stored column
# after column, from its first square that is not zero up to the diagonal.
_SIDE = 8
_SQUARE = _SIDE * _SIDE
# An entry below this counts as zero in finding where a strip starts. It is far below rounding error.
_NEGLIGIBLE = 1e-19
# A probability is trusted to within this, times the magnification that the probes show.
_DOUBT = 1e-11


class Strips(NamedTuple):
    firsts: Integers  # The first square that each strip stores.
    origins: Integers  # Where its column 0 would lie.
    entries: Floats


class Scratch(NamedTuple):
    finished: Floats  # Laid out as the entries. Each column is as it was when its pair was measured.
    weights: Floats  # For each pair, its outcome over twice the probability of that.
    shares: Floats  # For each finished column, how much of it goes into each of the columns at hand.


@kernel
def _find_firsts(labels: Indices, lower: Floats, firsts: Integers) -> None:
    for row in range(len(labels)):
        for column in range(_SIDE * firsts[row // _SIDE]):
            if abs(labelled_entry(lower, labels[row], labels[column])) > _NEGLIGIBLE:
                firsts[row // _SIDE] = column // _SIDE
                break


@kernel
def _write_strips(labels: Indices, lower: Floats, strips: Strips, stream: Words) -> None:
    for row in range(len(labels)):
        strip = row // _SIDE
        for column in range(_SIDE * strips.firsts[strip], min(_SIDE * (strip + 1), len(labels))):
            value = labelled_entry(lower, labels[row], labels[column])
            strips.entries[strips.origins[strip] + _SIDE * column + row % _SIDE] = value + FLUSH - FLUSH
    start_stream(stream, (0, 0, 0, 0), 0)
    for at in range(strips.origins[-1], len(strips.entries)):
        strips.entries[at] = uniform(stream) - 0.5


@subroutine
def _catch_up(strips: Strips, scratch: Scratch, strip: int, square: int) -> None:
    """Write one square of a strip, with all that the pairs of earlier squares add to it."""
    origin, finished, shares = strips.origins[strip], scratch.finished, scratch.shares
    start = _SIDE * max(strips.firsts[strip], strips.firsts[square])
    for half in range(0, _SIDE, 4):
        at = origin + _SQUARE * square + _SIDE * half
        a, b = load_floats(strips.entries, at), load_floats(strips.entries, at + 4)
        c, d = load_floats(strips.entries, at + 8), load_floats(strips.entries, at + 12)
        e, f = load_floats(strips.entries, at + 16), load_floats(strips.entries, at + 20)
        g, h = load_floats(strips.entries, at + 24), load_floats(strips.entries, at + 28)
        for column in range(start, _SIDE * square):
            top = load_floats(finished, origin + _SIDE * column)
            bottom = load_floats(finished, origin + _SIDE * column + 4)
            own = _SIDE * column + half
            w, x = load_repeated(shares, own), load_repeated(shares, own + 1)
            y, z = load_repeated(shares, own + 2), load_repeated(shares, own + 3)
            a, b, c, d = a + w * top, b + w * bottom, c + x * top, d + x * bottom
            e, f, g, h = e + y * top, f + y * bottom, g + z * top, h + z * bottom
        for offset, lane in enumerate((a, b, c, d, e, f, g, h)):
            store_floats(finished, at + 4 * offset, lane)


@inlined
def _note_shares(scratch: Scratch, origin: int, pair: int) -> None:
    """A pair with the columns u and v adds weight (u[c] v - v[c] u) to each column c of the strip at `origin`."""
    weight, u = scratch.weights[pair], 2 * _SIDE * pair
    plus, minus = floats_of(weight, weight, weight, weight), floats_of(-weight, -weight, -weight, -weight)
    for at in range(u, u + _SIDE, 4):
        store_floats(scratch.shares, at, minus * load_floats(scratch.finished, origin + at + _SIDE))
        store_floats(scratch.shares, at + _SIDE, plus * load_floats(scratch.finished, origin + at))


@inlined
def _pass_on(scratch: Scratch, origin: int, pair: int) -> None:
    """Add a pair's part to the later columns of its own square, in the strip at `origin`."""
    finished, u, flush = scratch.finished, 2 * _SIDE * pair, floats_of(FLUSH, FLUSH, FLUSH, FLUSH)
    for top in range(origin + u, origin + u + _SIDE, 4):
        of_u = load_floats(finished, top) + flush - flush
        of_v = load_floats(finished, top + _SIDE) + flush - flush
        store_floats(finished, top, of_u)
        store_floats(finished, top + _SIDE, of_v)
        own = 2 * pair & (_SIDE - 1)
        for later in range(own + 2, _SIDE):
            at = top + _SIDE * (later - own)
            x, y = load_repeated(scratch.shares, u + later), load_repeated(scratch.shares, u + _SIDE + later)
            store_floats(finished, at, load_floats(finished, at) + x * of_u + y * of_v)


@subroutine
def _draw_square(strips: Strips, scratch: Scratch, square: int, pairs: int, stream: Words) -> int:
    """The outcomes of the four pairs on a square of the diagonal, as bits. -1 if one is in doubt."""
    origin, probes, bits = strips.origins[square], len(strips.firsts) - 1, 0
    for pair in range(4 * strips.firsts[square], 4 * square):
        _note_shares(scratch, origin, pair)
    _catch_up(strips, scratch, square, square)
    _catch_up(strips, scratch, probes, square)
    for pair in range(4 * square, min(4 * square + 4, pairs)):
        u, own = 2 * _SIDE * pair, pair & 3
        left = load_floats(scratch.finished, strips.origins[probes] + u)
        right = load_floats(scratch.finished, strips.origins[probes] + u + _SIDE)
        magnification = 1 + sum_of(left * left + right * right)
        chance, draw = (1 - scratch.finished[origin + u + _SIDE + 2 * own]) / 2, uniform(stream)
        if not abs(draw - chance) > _DOUBT * magnification:
            return -1
        bits |= (draw < chance) << own
        scratch.weights[pair] = 0.5 / ((draw >= chance) - chance)
        _note_shares(scratch, origin, pair)
        _pass_on(scratch, origin, pair)
        _pass_on(scratch, strips.origins[probes], pair)
    return bits


@kernel
def _draw(
    strips: Strips, scratch: Scratch, stream: Words, key: Key, block: int, out: Bytes, halt: Bytes
) -> int:
    """Fill lines of `out` up to the first shot that is in doubt, and return how many."""
    squares = len(strips.firsts) - 1
    for shot in range(len(out)):
        start_stream(stream, key, block + shot)
        for square in range(squares):
            if halted(halt):
                return len(out)
            bits = _draw_square(strips, scratch, square, len(scratch.weights), stream)
            if bits < 0:
                return shot
            out[shot, square >> 1] = out[shot, square >> 1] | bits << 4 if square & 1 else bits
            for strip in range(square + 1, squares):
                if strips.firsts[strip] <= square:
                    _catch_up(strips, scratch, strip, square)
                    for pair in range(4):
                        _pass_on(scratch, strips.origins[strip], 4 * square + pair)
    return len(out)


class Elimination(Method):
    block = 1

    def __init__(self, labels: Indices, lower: Floats, engine: Callable[[], Filler]) -> None:
        """Bit k is 1 if -i g g is -1 on the rows with the labels 2k and 2k + 1. `engine()` draws the same bits."""
        self._labels, self._lower, self._engine, self.columns = labels, lower, engine, len(labels) // 2
        squares = -(-len(labels) // _SIDE)
        firsts = np.arange(squares)
        _find_firsts(labels, lower, firsts)
        widths = np.arange(1, squares + 1) - firsts
        self._firsts, self._bounds = np.append(firsts, 0), _SQUARE * bounds_of(np.append(widths, squares))
        self.worker_bytes = 8 * int(self._bounds[-1])
        # Two strips meet in no more squares than the narrower one has.
        meetings = np.minimum(widths**2 / 2, widths * widths.mean()).sum()
        self.block_nanoseconds = float(20 + 100 * squares + 50 * widths.sum() + 22 * meetings)

    @cached_property
    def _strips(self) -> Strips:
        require_memory(self.worker_bytes, f"The covariance matrix of {len(self._labels):,} Majoranas")
        entries = aligned_zeros(self.worker_bytes // 8).view(np.float64)
        strips = Strips(self._firsts, self._bounds[:-1] - _SQUARE * self._firsts, entries)
        _write_strips(self._labels, self._lower, strips, new_stream())
        return strips

    def prepare(self) -> None:
        _ = self._strips

    def filler(self) -> Filler:
        lengths = len(self._strips.entries), self.columns, _SQUARE * len(self._firsts)
        scratch, stream = Scratch(*(aligned_zeros(n).view(np.float64) for n in lengths)), new_stream()
        engine = cache(self._engine)

        def fill(key: Key, block: int, out: Bytes, halt: Bytes) -> None:
            shot = 0
            while (
                shot := shot + _draw(self._strips, scratch, stream, key, block + shot, out[shot:], halt)
            ) < len(out):
                engine()(key, block + shot, out[shot : shot + 1], halt)
                shot += 1

        return fill
