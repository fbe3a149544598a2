"""Draw all the occupations of a Gaussian state that has a definite number of particles: a Slater determinant.

Its one-body density matrix K is a projector, and the chance that a set of modes is occupied is K's determinant
on them. A shot places one particle at a time (Hough, Krishnapur, Peres and Virág). It picks the mode p in
proportion to the diagonal of K, which is the mode's *weight*, and takes the column f = K e_p / sqrt(K_pp) out of
the projector: K becomes K - f f†. That is a step of a Cholesky factorization, and only the *factors* f are stored.
A mode that has its particle drops out, so N particles on M modes cost M N²/2 - N³/3 products. Where holes are
fewer, they are placed instead, from 1 - K.

Weights come from subtractions, so a tiny one has few digits left. They therefore only propose a mode. In a
projector, a weight is also the squared length of its column, which keeps its digits, and that decides whether the
proposal is accepted.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from fsim._base.arrays import Bytes, Floats, Indices, Integers, Words, aligned_zeros, bounds_of
from fsim._base.memory import require_memory
from fsim._engines.covariance import FLUSH, IMPOSSIBLE, dot, labelled_entry
from fsim._kernels.compiling import fused, inlined, kernel, subroutine
from fsim._kernels.complex_lanes import floats_of, load_floats, load_repeated, store_floats, swap_parts
from fsim._kernels.random import Key, happens, new_stream, start_stream, uniform
from fsim._kernels.simd import halted
from fsim._sampling.methods.method import Filler, Method

# The factors are stored in *tiles* of this many floats: the first tile of every factor, then every second tile,
# and so on. A combination of the factors then reads memory in order. A complex number takes two floats.
_TILE = 16
# An entry of K below this is rounding error, and does not join two modes into one group.
_UNLINKED = 1e-15
# Each weight is raised by this in proposals, so that none is too low. It is far above their rounding error.
_SLACK = 1e-6
# A column is projected again if the two forms of its weight differ by more than the share _IMPURE. One whose
# weight is below _UNLIKELY can hide such an error, and always is.
_IMPURE, _UNLIKELY = 1e-11, 1e-4


class Groups(NamedTuple):
    """The sets of modes that share particles, such as the two spins. Each is drawn by itself."""

    modes: Integers  # Group after group.
    bounds: Integers  # Where each group starts among those, and the end.
    places_holes: Bytes
    counts: Integers  # The particles or holes to place.
    starts: Integers  # Where each group's projector starts in the array of them all, column after column.
    parts: int  # The floats in a number: 1 if K is real, and else 2.


class Scratch(NamedTuple):
    """Each vector has its entries for the modes still open first, and zeros after those."""

    factors: Floats
    column: Floats
    shares: Floats  # The coefficients of a combination of the factors.
    weights: Floats  # With the slack.
    open_modes: Integers  # The mode of each entry, numbered within its group.
    spare: Floats


class Group(NamedTuple):
    projector: Floats
    size: int
    particles: int  # Or holes.
    parts: int


@inlined
def _density(labels: Indices, lower: Floats, p: int, q: int) -> tuple[float, float, float]:
    """The real and imaginary part of K_pq, and the squared size of <a_p a_q>."""
    a, b, c, d = labels[2 * p], labels[2 * p + 1], labels[2 * q], labels[2 * q + 1]
    ac, ad = labelled_entry(lower, a, c), labelled_entry(lower, a, d)
    bc, bd = labelled_entry(lower, b, c), labelled_entry(lower, b, d)
    return (p == q) / 2 + (bc - ad) / 4, (ac + bd) / 4, ((ad + bc) ** 2 + (ac - bd) ** 2) / 16


@inlined
def _root(parents: Integers, p: int) -> int:
    while parents[p] != p:
        parents[p] = parents[parents[p]]
        p = parents[p]
    return p


@kernel
def _survey(labels: Indices, lower: Floats, roots: Integers, occupations: Floats) -> int:
    """Give the modes of each group one root. Return the floats that an entry of K needs, or 0 if there is pairing.

    Small pairing amplitudes, and small imaginary parts, change probabilities only by their squares.
    """
    pairing, imaginary = 0.0, 0.0
    for p in range(len(roots)):
        roots[p], occupations[p] = p, _density(labels, lower, p, p)[0]
        for q in range(p):
            x, y, paired = _density(labels, lower, p, q)
            pairing, imaginary = pairing + paired, imaginary + y * y
            if abs(x) + abs(y) > _UNLINKED:
                roots[_root(roots, q)] = p
        if pairing > IMPOSSIBLE:
            return 0
    for p in range(len(roots)):
        roots[p] = _root(roots, p)
    return 2 if imaginary > IMPOSSIBLE else 1


@kernel
def _write_projectors(labels: Indices, lower: Floats, groups: Groups, projectors: Floats) -> None:
    parts = groups.parts
    for group in range(len(groups.counts)):
        modes, start = groups.modes[groups.bounds[group] : groups.bounds[group + 1]], groups.starts[group]
        for p in range(len(modes) if groups.counts[group] else 0):
            for q in range(p + 1):
                x, y, _ = _density(labels, lower, modes[p], modes[q])
                if groups.places_holes[group]:
                    x, y = (p == q) - x, -y
                here, mirrored = start + parts * (p * len(modes) + q), start + parts * (q * len(modes) + p)
                projectors[here] = projectors[mirrored] = x + FLUSH - FLUSH
                if parts == 2:
                    projectors[here + 1], projectors[mirrored + 1] = y + FLUSH - FLUSH, FLUSH - y - FLUSH


@inlined
def _start_of(group: Group, at: int) -> int:
    """Where one float of the first factor lies. That of each next factor lies a tile on."""
    return (at & -_TILE) * group.particles + (at & (_TILE - 1))


@inlined
def _open_floats(group: Group, placed: int) -> int:
    """Those of the modes still open, up to a whole tile."""
    return (group.parts * (group.size - placed) + _TILE - 1) & -_TILE


@subroutine
def _add_factors(group: Group, scratch: Scratch, placed: int) -> None:
    """Add each factor, times its share, to the column."""
    factors, shares, out = scratch.factors, scratch.shares, scratch.column
    for first in range(0, _open_floats(group, placed), _TILE):
        a, b = load_floats(out, first), load_floats(out, first + 4)
        c, d = load_floats(out, first + 8), load_floats(out, first + 12)
        if group.parts == 1:
            for factor in range(placed):
                at, x = first * group.particles + factor * _TILE, load_repeated(shares, factor)
                a, b = a + x * load_floats(factors, at), b + x * load_floats(factors, at + 4)
                c, d = c + x * load_floats(factors, at + 8), d + x * load_floats(factors, at + 12)
        else:
            e = f = g = h = floats_of(0.0, 0.0, 0.0, 0.0)
            for factor in range(placed):
                at = first * group.particles + factor * _TILE
                x, y = load_repeated(shares, 2 * factor), load_repeated(shares, 2 * factor + 1)
                s, t = load_floats(factors, at), load_floats(factors, at + 4)
                u, v = load_floats(factors, at + 8), load_floats(factors, at + 12)
                a, b, c, d = a + x * s, b + x * t, c + x * u, d + x * v
                e, f, g, h = e + y * s, f + y * t, g + y * u, h + y * v
            signs = floats_of(-1.0, 1.0, -1.0, 1.0)  # With the parts swapped, they multiply by i.
            a, b = a + signs * swap_parts(e), b + signs * swap_parts(f)
            c, d = c + signs * swap_parts(g), d + signs * swap_parts(h)
        store_floats(out, first, a)
        store_floats(out, first + 4, b)
        store_floats(out, first + 8, c)
        store_floats(out, first + 12, d)


@subroutine
def _load_column(group: Group, scratch: Scratch, placed: int, entry: int) -> float:
    """Work out one open mode's column in what is left of the projector, and return its squared length."""
    parts, column, shares = group.parts, scratch.column, scratch.shares
    whole = group.projector[parts * group.size * scratch.open_modes[entry] :]
    of_factors = scratch.factors[_start_of(group, parts * entry) :]
    if parts == 1:
        for at in range(group.size - placed):
            column[at] = whole[np.uint64(scratch.open_modes[at])]
        for factor in range(placed):
            shares[factor] = -of_factors[factor * _TILE]
    else:
        for at in range(group.size - placed):
            mode = scratch.open_modes[at]
            column[2 * at], column[2 * at + 1] = whole[np.uint64(2 * mode)], whole[np.uint64(2 * mode + 1)]
        for factor in range(placed):
            shares[2 * factor] = -of_factors[factor * _TILE]
            shares[2 * factor + 1] = of_factors[factor * _TILE + 1]
    return _finish_column(group, scratch, placed)


@subroutine
def _finish_column(group: Group, scratch: Scratch, placed: int) -> float:
    column = scratch.column[0 : _open_floats(group, placed)]
    for at in range(group.parts * (group.size - placed), len(column)):
        column[at] = 0.0
    _add_factors(group, scratch, placed)
    return dot(column, column)


@inlined
def _number(floats: Floats, at: int, parts: int) -> complex:
    return complex(floats[np.uint64(at)], floats[np.uint64(at + 1)] if parts == 2 else 0.0)


@inlined
def _set_number(floats: Floats, at: int, parts: int, value: complex) -> None:
    floats[at + parts - 1] = value.imag
    floats[at] = value.real


@subroutine
def _project_again(group: Group, scratch: Scratch, placed: int) -> float:
    """Multiply the column by what is left of the projector, which changes nothing but its rounding error.

    Return its squared length.
    """
    parts, left, old = group.parts, group.size - placed, scratch.spare
    for at in range(parts * left):
        old[at] = scratch.column[at]
    for entry in range(left):
        total, start = 0j, parts * group.size * scratch.open_modes[entry]
        for other in range(left):
            value = _number(group.projector, start + parts * scratch.open_modes[other], parts)
            total += value.conjugate() * _number(old, parts * other, parts)
        _set_number(scratch.column, parts * entry, parts, total)
    for factor in range(placed):
        total = 0j
        for at in range(0, parts * left, parts):
            value = _number(scratch.factors, _start_of(group, at) + factor * _TILE, parts)
            total -= value.conjugate() * _number(old, at, parts)
        _set_number(scratch.shares, parts * factor, parts, total)
    return _finish_column(group, scratch, placed)


@fused
def _total(weights: Floats) -> float:
    total = 0.0
    for p in range(len(weights)):
        total += weights[p]
    return total


@inlined
def _propose(weights: Floats, stream: Words) -> int:
    """An entry, in proportion to its weight."""
    left, p = uniform(stream) * _total(weights), 0
    while p + _TILE < len(weights):
        stretch = _total(weights[p : p + _TILE])
        if left < stretch:
            break
        left, p = left - stretch, p + _TILE
    while p + 1 < len(weights) and left >= weights[p]:
        left, p = left - weights[p], p + 1
    return p


@subroutine
def _take_out(group: Group, scratch: Scratch, placed: int, weight: float) -> None:
    """Store the column, which has this weight, as the next factor."""
    column, weights, scale = scratch.column, scratch.weights, 1 / np.sqrt(weight)
    for at in range(_open_floats(group, placed)):
        column[at] = column[at] * scale + FLUSH - FLUSH
    for first in range(0, _open_floats(group, placed), _TILE):
        start = _start_of(group, first) + placed * _TILE
        for at in range(0, _TILE, 4):
            store_floats(scratch.factors, start + at, load_floats(column, first + at))
    if group.parts == 1:
        for at in range(group.size - placed):
            weights[at] -= column[at] ** 2
    else:
        for at in range(group.size - placed):
            weights[at] -= column[2 * at] ** 2 + column[2 * at + 1] ** 2


@subroutine
def _close(group: Group, scratch: Scratch, placed: int, entry: int) -> None:
    """Drop the mode that has just got its particle. The last open mode takes over its entry."""
    last = group.size - placed - 1
    scratch.weights[entry], scratch.open_modes[entry] = scratch.weights[last], scratch.open_modes[last]
    for part in range(group.parts):
        target = scratch.factors[_start_of(group, group.parts * entry + part) :]
        source = scratch.factors[_start_of(group, group.parts * last + part) :]
        for factor in range(placed + 1):
            target[factor * _TILE] = source[factor * _TILE]
            source[factor * _TILE] = 0.0


@subroutine
def _start(group: Group, scratch: Scratch) -> None:
    for p in range(group.size):
        scratch.weights[p] = group.projector[group.parts * p * (group.size + 1)] + _SLACK
        scratch.open_modes[p] = p


@subroutine
def _occupy(group: Group, scratch: Scratch, placed: int, entry: int, weight: float) -> None:
    """Put a particle in the mode whose column is loaded, and has this squared length."""
    diagonal = scratch.column[group.parts * entry]
    if weight < _UNLIKELY or abs(weight - diagonal) > _IMPURE * weight:
        diagonal = _project_again(group, scratch, placed)
    _take_out(group, scratch, placed, diagonal)
    _close(group, scratch, placed, entry)


@subroutine
def _place_one(group: Group, scratch: Scratch, placed: int, stream: Words) -> int:
    """Return the mode that gets the next particle."""
    if not placed:
        _start(group, scratch)
    while True:
        entry = _propose(scratch.weights[0 : group.size - placed], stream)
        weight = _load_column(group, scratch, placed, entry)
        if weight > IMPOSSIBLE and happens(stream, min(weight / scratch.weights[entry], 1.0)):
            break
    mode = scratch.open_modes[entry]
    if placed + 1 < group.particles:
        _occupy(group, scratch, placed, entry, weight)
    return mode


@kernel
def _draw(
    groups: Groups,
    projectors: Floats,
    bits: Integers,
    scratch: Scratch,
    stream: Words,
    key: Key,
    block: int,
    out: Bytes,
    halt: Bytes,
) -> None:
    """Flip in each line of `out` the bits of the modes that get a particle, or a hole. Other modes have the bit -1."""
    for shot in range(len(out)):
        start_stream(stream, key, block + shot)
        for index in range(len(groups.counts)):
            first, size = groups.bounds[index], groups.bounds[index + 1] - groups.bounds[index]
            group = Group(projectors[groups.starts[index] :], size, groups.counts[index], groups.parts)
            for placed in range(group.particles):
                if halted(halt):
                    return
                bit = bits[groups.modes[first + _place_one(group, scratch, placed, stream)]]
                if bit >= 0:
                    out[shot, bit >> 3] ^= 1 << (bit & 7)


def _groups_of(labels: Indices, lower: Floats, measured: Integers) -> Groups | None:
    roots, occupations = np.empty(len(labels) // 2, np.int64), np.empty(len(labels) // 2)
    if not (parts := _survey(labels, lower, roots, occupations)):
        return None
    modes = np.argsort(roots, kind="stable")
    modes = modes[np.isin(roots[modes], roots[measured])]
    bounds = np.append(np.flatnonzero(np.diff(roots[modes], prepend=-1)), len(modes))
    sizes, particles = (
        np.diff(bounds),
        np.add.reduceat(occupations[modes], bounds[:-1]).round().astype(np.int64),
    )
    places_holes, counts = 2 * particles > sizes, np.minimum(particles, sizes - particles)
    starts = bounds_of((counts > 0) * parts * sizes**2)
    return Groups(modes, bounds, places_holes.view(np.uint8), counts, starts, parts)


class Slater(Method):
    block = 1

    def __init__(self, labels: Indices, lower: Floats, measured: Integers, groups: Groups) -> None:
        self._labels, self._lower, self._groups, self.columns = labels, lower, groups, len(measured)
        sizes, counts = np.diff(groups.bounds), groups.counts
        floats = -(-groups.parts * sizes // _TILE) * _TILE
        self._bits = np.full(len(labels) // 2, -1)
        self._bits[measured] = np.arange(len(measured))
        full = np.zeros(len(self._bits), np.uint8)
        full[groups.modes] = groups.places_holes.repeat(sizes)
        self._base = np.packbits(full[measured], bitorder="little")
        self._factor_floats, self._column_floats = int((counts * floats).max()), int(floats.max())
        self.worker_bytes = 8 * (self._factor_floats + 5 * self._column_floats)
        self.block_nanoseconds = 20 + float((5 + counts * (50 + floats * (1.5 + counts / 40))).sum())

    @classmethod
    def of_state(cls, labels: Indices, lower: Floats, measured: Integers) -> "Slater | None":
        """For some distinct modes of a covariance matrix, whose rows have these labels. None if there is pairing."""
        groups = _groups_of(labels, lower, measured)
        return None if groups is None else cls(labels, lower, measured, groups)

    @cached_property
    def _projectors(self) -> Floats:
        floats = int(self._groups.starts[-1])
        require_memory(8 * floats, f"The density matrix of {len(self._groups.modes):,} modes")
        projectors = np.empty(floats)
        _write_projectors(self._labels, self._lower, self._groups, projectors)
        return projectors

    def prepare(self) -> None:
        _ = self._projectors

    def _new_scratch(self) -> Scratch:
        lengths = self._factor_floats, self._column_floats
        factors, column = (aligned_zeros(length).view(np.float64) for length in lengths)
        shares, weights, spare = np.zeros((3, len(column)))
        return Scratch(factors, column, shares, weights, np.zeros(len(column), np.int64), spare)

    def filler(self) -> Filler:
        scratch, stream = self._new_scratch(), new_stream()

        def fill(key: Key, block: int, out: Bytes, halt: Bytes) -> None:
            out[:] = self._base
            _draw(self._groups, self._projectors, self._bits, scratch, stream, key, block, out, halt)

        return fill
