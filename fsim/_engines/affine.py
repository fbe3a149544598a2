"""Uniform samples of an affine space over GF(2), which is what the records of a noiseless circuit form."""

from typing import NamedTuple

from fsim._arrays import Bytes, Indices, Integers, Words
from fsim._engines.slabs import BLOCK_SHOTS, write_shots
from fsim._engines.streams import Key, random_slab, start_slabs, start_stream
from fsim._engines.vectors import SLAB, load_slab, slab_of, store
from fsim._jit import kernel


class Space(NamedTuple):
    """The `free` bits are uniform. Bit `bound[i]` is the XOR of bits parents[starts[i] : starts[i + 1]]."""

    free: Integers
    bound: Integers
    starts: Integers
    parents: Indices


@kernel
def sample(space: Space, slabs: Words, stream: Words, base: Words, key: Key, block: int, out: Bytes) -> None:
    """Fill `out` with the shots of the blocks from `block` on, offset by the packed bits `base`."""
    for first_shot in range(0, out.shape[0], BLOCK_SHOTS):
        start_stream(stream, key, block + first_shot // BLOCK_SHOTS)
        start_slabs(stream)
        for column in space.free:
            store(slabs, column * SLAB, random_slab(stream))
        for index in range(len(space.bound)):
            total = slab_of(0)
            for at in range(space.starts[index], space.starts[index + 1]):
                total ^= load_slab(slabs, space.parents[at] * SLAB)
            store(slabs, space.bound[index] * SLAB, total)
        write_shots(slabs, len(space.free) + len(space.bound), base, out, first_shot)
