"""Keys of random streams, quickly: that of a seed, and that of a simulator's copy.

A key is what numpy's SeedSequence makes of a seed, and stored samplers and simulators rely on that. numpy takes
longer to hash a seed than a small state takes to copy, so a kernel does the same arithmetic, on 32-bit words.
"""

import numpy as np

from fsim._base.arrays import Words, checked_seed
from fsim._kernels.compiling import inlined, kernel
from fsim._kernels.dual_use import DualUse
from fsim._kernels.random import Key, key_of

_HALF = 0xFFFFFFFF
_POOL = 4
# Each hash has a multiplier of its own: a start, which grows by a factor from one hash to the next.
_START_IN, _FACTOR_IN, _START_OUT, _FACTOR_OUT = 0x43B0D7E5, 0x931E8875, 0x8B51F9DD, 0x58F38DED
_KEPT, _ADDED = 0xCA01F9DD, 0x4973F715


@inlined
def _folded(value: int) -> int:
    return value & _HALF ^ (value & _HALF) >> 16


@kernel
def _hash_seed(key: Key, number: int, halves: int, words: Words) -> None:
    """Hash so many 32-bit halves, and four at least, of the words of `key` and then of `number`.

    The first four `words` are the pool, and the last four take the result.
    """
    multiplier = _START_IN
    for source in range(-_POOL, halves):
        at = source + _POOL if source < 0 else source  # The pool is filled, stirred, and fed the rest.
        half = (key[at >> 1] if at < 8 else number) >> 32 * (at & 1)
        for target in range(_POOL):
            if target == at if source < 0 else target != source:
                value = (words[source] if 0 <= source < _POOL else half) ^ multiplier
                multiplier *= _FACTOR_IN
                value = _folded(value * multiplier)
                words[target] = value if source < 0 else _folded(_KEPT * words[target] - _ADDED * value)
    multiplier = _START_OUT
    for at in range(8):
        value = words[at % _POOL] ^ multiplier
        multiplier *= _FACTOR_OUT
        words[_POOL + (at >> 1)] |= _folded(value * multiplier) << 32 * (at & 1)


_HASH_SEED = DualUse(_hash_seed, threshold=20_000)


def _hashed(key: Key, number: int, halves: int) -> Key:
    words = np.zeros(2 * _POOL, np.int64)
    _hash_seed(key, number, halves, words)
    return tuple(words[_POOL:].tolist())


def seed_key(seed: int | None) -> Key:
    """`key_of`, by the kernel once that is compiled."""
    seed = checked_seed(seed)
    if seed is None or seed >> 63 or not _HASH_SEED.pays_to_compile(1):
        return key_of(seed)
    return _hashed((seed, 0, 0, 0), 0, _POOL)


def child_key(key: Key, number: int) -> Key:
    """The key of the seed whose words are those of a simulator's key and then the number of its copy."""
    return _hashed(key, number, 9 + (number >> 32 != 0))
