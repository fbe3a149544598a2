"""Rotate and measure a vector of amplitudes about a Pauli string.

A vector is `size` complex numbers, at least two, from `floats[start]` on. A string is two masks of the bits
of an index: P = i^popcount(x & z) X^x Z^z, which is Hermitian. So (P v)[b] is a phase times v[b ^ x], and the
sign of that phase is the parity of z & (b ^ x). A lane holds the amplitudes 2l and 2l + 1.
"""

import math
from typing import Any

import numpy as np

from fsim._base.arrays import Floats
from fsim._kernels.compiling import inlined, kernel, subroutine
from fsim._kernels.complex_lanes import floats_of, load_floats, store_floats, sum_of, swap_numbers, swap_parts
from fsim._kernels.simd import Vector, popcount

# An outcome less likely than this is rounding error, and never happens.
_IMPOSSIBLE = 1e-20
_LEAST_COSINE = 1e-30  # It keeps a tangent finite, and lies far below the rounding of any angle.
_QUBIT_SIZE: Any = np.int64(2)  # numba would compile `weigh` afresh for a plain literal.
_ZERO: Any = np.int64(0)
_ONE: Any = np.int64(1)
_SIGNS = np.array([1.0, -1.0])
# Four lanes, by bit 0 of z and the parity of the lane: 1 for an amplitude whose parity is even, and else 0.
_EVEN = np.array([1.0, 1, 1, 1, 0, 0, 0, 0, 1, 1, 0, 0, 0, 0, 1, 1])


@inlined
def _top_bit(mask: int) -> int:
    while mask & (mask - 1):
        mask &= mask - 1
    return mask


@inlined
def _with_zero_at(index: int, bit: int) -> int:
    """The index with a zero inserted at this one-bit mask. With no bit, the index itself."""
    return index + (index & -bit)


@inlined
def _filled(value: float) -> Vector:
    return floats_of(value, value, value, value)


@inlined
def _sign(mask: int) -> float:
    return _SIGNS[popcount(mask) & 1]


@inlined
def _factors(x: int, z: int, power: int, scale: float) -> Vector:
    """What an `_arranged` lane is multiplied by for scale i^power X^x Z^z, but for the sign of the lane."""
    first = scale * _sign((power & 2) | (x & z & 1))
    second, real = first * _sign(z & 1), _sign(power & 1)
    return floats_of(real * first, first, real * second, second)


@inlined
def _arranged(lane: Vector, x: int, power: int) -> Vector:
    if x & 1:
        lane = swap_numbers(lane)
    return swap_parts(lane) if power & 1 else lane


@inlined
def _rotate_about_xs(
    floats: Floats, start: int, size: int, across: int, odd: Any, kept: Vector, factors: Vector
) -> None:
    """The commonest case has no Z and so no signs, and takes two pairs of lanes at a time. `odd` is bit 0 of x."""
    pivot = _top_bit(across)
    for pair in range(0, size >> 2, 2):
        first = _with_zero_at(pair, pivot)
        for side in range(2):
            here, there = start + 4 * (first + side), start + 4 * (first ^ across ^ side)
            own, partner = load_floats(floats, here), load_floats(floats, there)
            store_floats(floats, here, kept * own + factors * _arranged(partner, odd, _ONE))
            store_floats(floats, there, kept * partner + factors * _arranged(own, odd, _ONE))


@kernel
def rotate(floats: Floats, start: int, size: int, x: int, z: int, cos: float, sin: float) -> None:
    """Apply cos + i sin P."""
    power, across, signed = popcount(x & z) + 1, x >> 1, z >> 1
    kept, factors = _filled(cos), _factors(x, z, power, sin)
    if across > 1 and not z:
        if x & 1:  # Each call is compiled for its own constant.
            _rotate_about_xs(floats, start, size, across, _ONE, kept, factors)
        else:
            _rotate_about_xs(floats, start, size, across, _ZERO, kept, factors)
        return
    if not across:
        for lane in range(size >> 1):
            own = load_floats(floats, start + 4 * lane)
            turned = factors * _filled(_sign(lane & signed)) * _arranged(own, x, power)
            store_floats(floats, start + 4 * lane, kept * own + turned)
        return
    pivot, partner_factors = _top_bit(across), factors * _filled(_sign(across & signed))
    for pair in range(size >> 2):
        lane = _with_zero_at(pair, pivot)
        here, there, sign = start + 4 * lane, start + 4 * (lane ^ across), _filled(_sign(lane & signed))
        own, partner = load_floats(floats, here), load_floats(floats, there)
        store_floats(floats, here, kept * own + partner_factors * sign * _arranged(partner, x, power))
        store_floats(floats, there, kept * partner + factors * sign * _arranged(own, x, power))


@subroutine
def rotate_twice(
    floats: Floats, start: int, size: int, first: tuple[int, float, float], second: tuple[int, float, float]
) -> None:
    """Apply cos + i sin X^x for two (x, cos, sin), in one pass over the vector.

    The masks x differ, and are even and not 0.
    """
    one, two = first[0] >> 1, second[0] >> 1
    pivot = _top_bit(one)
    other_pivot = _top_bit(two ^ one if two & pivot else two)
    low, high = min(pivot, other_pivot), max(pivot, other_pivot)
    # The first rotation leaves its cosine to the second. With its parts swapped, a lane times (-1, 1) is i times it.
    cosine = first[1] if abs(first[1]) > _LEAST_COSINE else _LEAST_COSINE
    tangent, sine = first[2] / cosine, cosine * second[2]
    tangents, sines = floats_of(-tangent, tangent, -tangent, tangent), floats_of(-sine, sine, -sine, sine)
    cosines = _filled(cosine * second[1])
    for index in range(size >> 3):
        lane = _with_zero_at(_with_zero_at(index, low), high)
        at_a, at_b = start + 4 * lane, start + 4 * (lane ^ one)
        at_c, at_d = start + 4 * (lane ^ two), start + 4 * (lane ^ one ^ two)
        a, b = load_floats(floats, at_a), swap_parts(load_floats(floats, at_b))
        c, d = swap_parts(load_floats(floats, at_c)), load_floats(floats, at_d)
        a, b, c, d = a + tangents * b, b - tangents * a, c - tangents * d, d + tangents * c
        store_floats(floats, at_a, cosines * a + sines * c)
        store_floats(floats, at_b, swap_parts(cosines * b - sines * d))
        store_floats(floats, at_c, swap_parts(cosines * c - sines * a))
        store_floats(floats, at_d, cosines * d + sines * b)


@inlined
def _possible(zero: float, one: float) -> tuple[float, float]:
    return zero if zero > _IMPOSSIBLE else 0.0, one if one > _IMPOSSIBLE else 0.0


@inlined
def _even_and_odd(index: int, z: int, pivot: int) -> tuple[int, int]:
    """Pair number `index` of the quartets of amplitudes, for a z above 3. `pivot` is the top bit of z >> 2.

    Returns where their floats start, first for the one in which the higher bits of z give the sign 1. Taken in
    this order, the quartets need no signs of their own.
    """
    quartet = _with_zero_at(index, pivot)
    even = quartet + pivot * (popcount(quartet & z >> 2) & 1)
    return 8 * even, 8 * (even ^ pivot)


@inlined
def _even_part(squares: Vector, z: int, parity: int) -> Vector:
    """Keep those of a lane's two amplitudes whose parity is even, given that of the lane."""
    return squares * load_floats(_EVEN, 4 * (2 * (z & 1) + (parity & 1)))


@inlined
def _weigh_diagonal(floats: Floats, start: int, size: int, z: int) -> tuple[float, float]:
    """Sum the squares by the lanes' positions in even and odd quartets, and only then sort them by parity."""
    a = b = c = d = _filled(0.0)
    if z > 3:
        pivot = _top_bit(z >> 2)
        for index in range(size >> 3):
            even, odd = _even_and_odd(index, z, pivot)
            first, second = load_floats(floats, start + even), load_floats(floats, start + even + 4)
            third, fourth = load_floats(floats, start + odd), load_floats(floats, start + odd + 4)
            a, b, c, d = a + first * first, b + second * second, c + third * third, d + fourth * fourth
    else:
        for at in range(start, start + 2 * size, 8):
            first = load_floats(floats, at)
            second = load_floats(floats, at + 4) if size > 2 else _filled(0.0)
            a, b = a + first * first, b + second * second
    even_lanes, odd_lanes = (a + d, b + c) if z & 2 else (a + b, c + d)
    plus = _even_part(even_lanes, z, _ZERO) + _even_part(odd_lanes, z, _ONE)
    minus = _even_part(even_lanes, z, _ONE) + _even_part(odd_lanes, z, _ZERO)
    return sum_of(plus), sum_of(minus)


@kernel
def weigh(floats: Floats, start: int, size: int, x: int, z: int) -> tuple[float, float]:
    """The squared lengths of the parts where P is 1 and -1. Each keeps its digits however small it is."""
    power, across, signed = popcount(x & z), x >> 1, z >> 1
    pivot, factors = _top_bit(across), _factors(x, z, power, 1.0)
    plus = minus = _filled(0.0)
    if not x:
        return _possible(*_weigh_diagonal(floats, start, size, z))
    # Of two partner lanes, each has half the weight.
    for index in range(size >> 2 if across else size >> 1):
        lane = _with_zero_at(index, pivot)
        own, partner = load_floats(floats, start + 4 * lane), load_floats(floats, start + 4 * (lane ^ across))
        image = factors * _filled(_sign((lane ^ across) & signed)) * _arranged(partner, x, power)
        plus, minus = plus + (own + image) * (own + image), minus + (own - image) * (own - image)
    share = 0.5 if across else 0.25
    return _possible(share * sum_of(plus), share * sum_of(minus))


@inlined
def _add_partners(floats: Floats, start: int, size: int, x: int, z: int, power: int, scale: float) -> None:
    across, signed = x >> 1, z >> 1
    pivot, kept, factors = _top_bit(across), _filled(scale), _factors(x, z, power, scale)
    # Where the partners share a lane, only the first of its two amplitudes is wanted, and the next lane's
    # overwrites the second.
    stride = 4 if across else 2
    for index in range(size >> 2 if across else size >> 1):
        lane = _with_zero_at(index, pivot)
        own, partner = load_floats(floats, start + 4 * lane), load_floats(floats, start + 4 * (lane ^ across))
        image = factors * _filled(_sign((lane ^ across) & signed)) * _arranged(partner, x, power)
        store_floats(floats, start + stride * index, kept * own + image)


@inlined
def _choose_halves(floats: Floats, start: int, size: int, z: int, bit: int, scale: float) -> None:
    """Of two amplitudes that differ in the top bit of z, one has the right parity. The other gets the factor 0."""
    pivot, half, factors = _top_bit(z >> 1), _filled(scale / 2), _factors(z & 0, z, 2 * bit, scale / 2)
    for index in range(size >> 2):
        lane = _with_zero_at(index, pivot)
        lower, upper = load_floats(floats, start + 4 * lane), load_floats(floats, start + 4 * (lane + pivot))
        signed = factors * _filled(_sign(lane & z >> 1))
        store_floats(floats, start + 4 * index, (half + signed) * lower + (half - signed) * upper)


@kernel
def collapse(floats: Floats, start: int, size: int, x: int, z: int, bit: int, weight: float) -> None:
    """Keep the part where P is (-1)^bit, which has this squared length, in the first half of the vector.

    One bit of the index goes: the top bit of x, or else that of z.
    """
    if x:
        power, scale = popcount(x & z) + 2 * bit, 1 / math.sqrt(2 * weight)
        _add_partners(floats, start, size, x, z, power, scale)
    elif z > 1:
        _choose_halves(floats, start, size, z, bit, 1 / math.sqrt(weight))
    else:
        for index in range(2 * (size >> 1)):
            floats[start + index] = floats[start + 2 * (index & -2) + 2 * bit + (index & 1)] / math.sqrt(
                weight
            )


@kernel
def weigh_with(
    floats: Floats, start: int, size: int, x: int, z: int, qubit: Floats, at: int, letter: int
) -> tuple[float, float]:
    """`weigh` for P times a letter x + 2z on a separate qubit, whose vector is at qubit[at]."""
    zero, one = weigh(floats, start, size, x, z)
    same, flipped = weigh(qubit, at, _QUBIT_SIZE, letter & 1, letter >> 1)
    return zero * same + one * flipped, zero * flipped + one * same


@inlined
def _scale_lane(floats: Floats, at: int, real: Vector, imaginary: Vector) -> None:
    own = load_floats(floats, at)
    store_floats(floats, at, real * own + imaginary * swap_parts(own))


@inlined
def _add_diagonal(
    floats: Floats, start: int, size: int, z: int, kept: Vector, factors: Vector, turned: Vector
) -> None:
    """Multiply each lane by kept + (factors + i turned), with a minus for the plus if its sign is -1."""
    if z <= 3:
        for lane in range(size >> 1):
            sign = _filled(_sign(lane & z >> 1))
            _scale_lane(floats, start + 4 * lane, kept + sign * factors, sign * turned)
        return
    pivot, second, minus = _top_bit(z >> 2), _filled(_sign(z & 2)), _filled(-1.0)
    for index in range(size >> 3):
        even, odd = _even_and_odd(index, z, pivot)
        _scale_lane(floats, start + even, kept + factors, turned)
        _scale_lane(floats, start + even + 4, kept + second * factors, second * turned)
        _scale_lane(floats, start + odd, kept - factors, minus * turned)
        _scale_lane(floats, start + odd + 4, kept - second * factors, minus * second * turned)


@kernel
def collapse_with(
    floats: Floats,
    start: int,
    size: int,
    x: int,
    z: int,
    qubit: Floats,
    at: int,
    letter: int,
    bit: int,
    weight: float,
) -> None:
    """`collapse` for the same, where the qubit's bit goes. The vector never grows: it gets a + b P.

    With u the qubit's vector and A its letter, a is <e|u> and b is ±<e|A|u>. Here e is |+> for Z, and else |0>.
    """
    zero, one = complex(qubit[at], qubit[at + 1]), complex(qubit[at + 2], qubit[at + 3])
    if letter & 1:
        a, b, scale = zero, one * complex(1 - (letter >> 1), -(letter >> 1)), 1 / math.sqrt(2 * weight)
    else:
        a, b, scale = zero + one, zero - one, 1 / math.sqrt(4 * weight)
    length = math.sqrt(a.real**2 + a.imag**2)
    if length:  # A global phase makes a real.
        b *= complex(a.real / length, -a.imag / length)
    real, imaginary = scale * _sign(bit) * b.real, scale * _sign(bit) * b.imag
    power, across, signed = popcount(x & z), x >> 1, z >> 1
    pivot, kept = _top_bit(across), _filled(scale * length)
    factors, turned = _factors(x, z, power, real), _factors(x, z, power + 1, imaginary)
    if not x:
        _add_diagonal(floats, start, size, z, kept, factors, turned)
        return
    for index in range(size >> 2 if across else size >> 1):
        lane = _with_zero_at(index, pivot)
        here, there = start + 4 * lane, start + 4 * (lane ^ across)
        own, partner = load_floats(floats, here), load_floats(floats, there)
        image = factors * _arranged(partner, x, power) + turned * _arranged(partner, x, power + 1)
        store_floats(floats, here, kept * own + _filled(_sign((lane ^ across) & signed)) * image)
        if across:
            image = factors * _arranged(own, x, power) + turned * _arranged(own, x, power + 1)
            store_floats(floats, there, kept * partner + _filled(_sign(lane & signed)) * image)
