"""The key of a simulator's copy, from its parent's key and its own number.

It is the key of the seed whose words are those of the parent's key and then the number, and stored simulators rely
on that. numpy's SeedSequence takes longer to hash that seed than a small state takes to copy, so a kernel does the
same arithmetic, on 32-bit words.
"""

import numpy as np

from fsim._base.arrays import Words
from fsim._kernels.compiling import inlined, kernel
from fsim._kernels.random import Key

_HALF = 0xFFFFFFFF
_POOL = 4
# Each hash has a multiplier of its own: a start, which grows by a factor from one hash to the next.
_START_IN, _FACTOR_IN, _START_OUT, _FACTOR_OUT = 0x43B0D7E5, 0x931E8875, 0x8B51F9DD, 0x58F38DED
_KEPT, _ADDED = 0xCA01F9DD, 0x4973F715


@inlined
def _folded(value: int) -> int:
    return value & _HALF ^ (value & _HALF) >> 16


@kernel
def _hash_seed(key: Key, number: int, words: Words) -> None:
    """The first four `words` are the pool, and the last four take the result."""
    multiplier = _START_IN
    for source in range(-_POOL, 9 + (number >> 32 != 0)):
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


def child_key(key: Key, number: int) -> Key:
    words = np.zeros(2 * _POOL, np.int64)
    _hash_seed(key, number, words)
    return tuple(words[_POOL:].tolist())
