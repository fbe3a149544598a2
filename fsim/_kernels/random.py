"""Random streams keyed by (seed, block of shots), so that results do not depend on threads.

The generator is xoshiro256++ (Blackman and Vigna), and exponentials come from a ziggurat (Marsaglia and
Tsang). numpy's generators cannot be rekeyed inside a kernel, nor drawn a vector at a time.
"""

import math
import os
import struct

import numpy as np

from fsim._base.arrays import Floats, Words, aligned_zeros, checked_seed
from fsim._kernels.compiling import inlined, subroutine
from fsim._kernels.simd import SLAB, Vector, load_slab, or_of, shift_down, slab_of, store

Key = tuple[int, int, int, int]

# A stream holds one generator of words, and after it SLAB generators side by side.
_SLABS = 8
_GOLDEN, _MIX_1, _MIX_2 = (
    constant - 2**64 for constant in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB)
)
_UNIT = 2.0**-53
_NEVER = 2.0**61


def key_of(seed: int | None) -> Key:
    """The 256 bits that a seed stands for. Neighbouring seeds give unrelated keys."""
    if seed is None:
        return struct.unpack("4q", os.urandom(32))
    return tuple(
        np.random.SeedSequence(checked_seed(seed)).generate_state(4, np.uint64).view(np.int64).tolist()
    )


def new_stream() -> Words:
    return aligned_zeros(_SLABS + 4 * SLAB)


@inlined
def _mix(word: int) -> int:
    word = (word ^ shift_down(word, 30)) * _MIX_1
    word = (word ^ shift_down(word, 27)) * _MIX_2
    return word ^ shift_down(word, 31)


@subroutine
def start_stream(stream: Words, key: Key, block: int) -> None:
    """Point the generator of words at the stream of one block."""
    for part in range(4):
        stream[part] = _mix(key[part] ^ _mix((4 * block + part + 1) * _GOLDEN))


@subroutine
def start_slabs(stream: Words) -> None:
    """Seed the generators of slabs from the generator of words."""
    for at in range(_SLABS, _SLABS + 4 * SLAB):
        stream[at] = _mix(random_word(stream))


@inlined
def random_word(stream: Words) -> int:
    a, b, c, d = stream[0], stream[1], stream[2], stream[3]
    total = a + d
    c ^= a
    d ^= b
    stream[0], stream[1], stream[2], stream[3] = a ^ d, b ^ c, c ^ (b << 17), d << 45 | shift_down(d, 19)
    return (total << 23 | shift_down(total, 41)) + a


@inlined
def random_slab(stream: Words) -> Vector:
    a, b = load_slab(stream, _SLABS), load_slab(stream, _SLABS + SLAB)
    c, d = load_slab(stream, _SLABS + 2 * SLAB), load_slab(stream, _SLABS + 3 * SLAB)
    total = a + d
    c ^= a
    d ^= b
    store(stream, _SLABS, a ^ d)
    store(stream, _SLABS + SLAB, b ^ c)
    store(stream, _SLABS + 2 * SLAB, c ^ (b << 17))
    store(stream, _SLABS + 3 * SLAB, d << 45 | d >> 19)
    return (total << 23 | total >> 41) + a


@inlined
def random_subset(stream: Words, shots: Vector, probability: float) -> Vector:
    """Each set bit is kept with exactly this probability, by comparing binary digits until all differ."""
    kept = slab_of(0)
    while probability > 0 and or_of(shots):
        tied = shots & random_slab(stream)
        digit = int(probability >= 0.5)
        kept |= (shots ^ tied) & slab_of(-digit)
        shots, probability = tied, 2 * probability - digit
    return kept


@inlined
def uniform(stream: Words) -> float:
    """A float in [0, 1)."""
    return shift_down(random_word(stream), 11) * _UNIT


@subroutine
def happens(stream: Words, probability: float) -> bool:
    """True with exactly this probability: further digits are drawn while the comparison is a tie."""
    while probability > 0:
        scaled = probability / _UNIT
        digits, drawn = int(scaled), shift_down(random_word(stream), 11)
        if drawn != digits:
            return drawn < digits
        probability = scaled - digits
    return False


@inlined
def nonempty_subset(stream: Words, size: int) -> int:
    """A uniform non-zero mask of `size` bits, for a size up to 4."""
    return 1 + (shift_down(random_word(stream), 5) * ((1 << size) - 1) >> 59)


@subroutine
def weighted_choice(stream: Words, weights: Floats, first: int, count: int, total: float) -> int:
    """An index below `count`, drawn in proportion to weights[first:], which sum to `total`."""
    left = uniform(stream) * total
    chosen = 0
    for index in range(count):
        if weights[first + index] > 0:
            chosen = index
            left -= weights[first + index]
            if left < 0:
                break
    return chosen


def _ziggurat_edges() -> Floats:
    """The right edges of 256 strips of equal area under exp(-x), from the base strip upwards."""
    tail = 7.69711747013104972
    area = (tail + 1) * math.exp(-tail)
    edges = [tail + 1, tail]
    while len(edges) < 256:
        edges.append(-math.log(math.exp(-edges[-1]) + area / edges[-1]))
    return np.array([*edges, 0.0])


_EDGES = _ziggurat_edges()
_HEIGHTS = np.exp(-_EDGES)


@subroutine
def _exponential_off_the_edge(stream: Words, strip: int, x: float) -> float:
    if strip == 0:
        return _EDGES[1] - math.log1p(-uniform(stream))
    if _HEIGHTS[strip] + uniform(stream) * (_HEIGHTS[strip + 1] - _HEIGHTS[strip]) < math.exp(-x):
        return x
    return -math.log1p(-uniform(stream))


@inlined
def gap_scale(probability: float) -> float:
    """The `scale` of `gap` for events of this probability, which is above 0."""
    return min(-1 / math.log1p(-probability), 1e300) if probability < 1 else 0.0


@inlined
def gap(stream: Words, scale: float) -> int:
    """How many trials fail before the next event."""
    word = random_word(stream)
    strip = word & 255
    x = shift_down(word, 11) * _UNIT * _EDGES[strip]
    if x >= _EDGES[strip + 1]:
        x = _exponential_off_the_edge(stream, strip, x)
    return int(min(x * scale, _NEVER))
