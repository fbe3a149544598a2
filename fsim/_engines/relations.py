"""Which of some commuting strings are fair coins in a stabilizer state, and how the others follow from those.

A product of the strings is determined just when the X parts of their images cancel. So one elimination of the
X parts sorts the strings into *free* ones, whose outcomes are independent and uniform, and *bound* ones. Each bound
string, times some free ones, is a product with no X part. For example, in `(|00> + |11>)/√2` the string Z0 is free,
and Z1 is bound by the product Z0*Z1 = 1.
"""

from typing import NamedTuple

import numpy as np

from fsim._base.arrays import Bytes, Integers, Words
from fsim._base.memory import require_memory
from fsim._engines.packed_strings import PAULI_BLOCKS, products
from fsim._engines.stabilizer_kernel import join_row_parts, split_row_parts
from fsim._kernels import gf2
from fsim._kernels.transpose import transposed


class Relations(NamedTuple):
    """Row i of `basis` has a bit for the string `free[i]`, and one for each bound string whose product holds it.

    The image of the product for the string `bound[j]` is i^phases[j] X^x[j] Z^z[j].
    """

    basis: Words
    free: Integers
    bound: Integers
    x: Words
    z: Words
    phases: Bytes


def relations_of(images: tuple[Words, Words, Bytes], to_cancel: Words) -> Relations:
    """From the strings' images, and the share of their X parts that must cancel in a product."""
    x, z, phases = images
    count = len(phases)
    require_memory(count * (count / 2 + 48 * x.shape[1]), f"Relating the outcomes of {count:,} measurements")
    basis = transposed(np.ascontiguousarray(to_cancel), 64 * x.shape[1])
    free = gf2.row_reduce(basis)
    basis, bound = basis[: len(free)], np.delete(np.arange(count), free)
    factors = gf2.with_bits(count, count, bound, bound)
    factors[free] = basis
    choices, powers = transposed(factors, count)[bound], np.zeros(len(bound), np.uint8)
    rows, phases = products(choices, powers, join_row_parts(x, z), phases, PAULI_BLOCKS)
    return Relations(basis, free, bound, *split_row_parts(rows), phases)
