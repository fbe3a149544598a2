"""The state of a region, from the Pauli strings that generate its operators.

Elimination sorts their products into three kinds. Those with X on a dormant column have the expectation 0. Those
that touch no active column are stabilizers. The rest act on vectors of amplitudes, and each vector gives a factor.
"""

import numpy as np

from fsim._algebra.pauli_masks import Pauli, hermitian
from fsim._base.arrays import Bools
from fsim._base.bit_sets import bits_of, matrix_of, sets_of
from fsim._engines.near_clifford.basis import Basis
from fsim._engines.near_clifford.regions import aligned, paired
from fsim._engines.near_clifford.vectors import Component
from fsim._engines.restriction import Factor, Restriction
from fsim._kernels import gf2


def _factor(component: Component, strings: list[Pauli], supports: Bools) -> Factor:
    """Of independent strings on the columns of one component."""
    width = len(component.columns)
    # A Z of its own beyond the vector marks each string. It commutes with all, and shows what a product is made of.
    marked = [Pauli(x, z | 1 << width + j) for j, (x, z) in enumerate(map(component.masks, strings))]
    pairs, central = paired(marked)

    def unmarked(string: Pauli) -> Pauli:
        return hermitian(string.x, string.z & (1 << width) - 1)

    def supports_of(products: list[Pauli]) -> Bools:
        sums = [np.logical_xor.reduce(supports[bits_of(product.z >> width)]) for product in products]
        return np.array(sums, np.bool_).reshape(len(products), supports.shape[1])

    vector = aligned(
        component.content, [(unmarked(z), unmarked(x)) for z, x in pairs], [*map(unmarked, central)]
    )
    amplitudes = vector.reshape(-1, 1 << len(central), 1 << len(pairs)).transpose(1, 2, 0)
    return Factor(
        supports_of([z for z, _ in pairs]),
        supports_of([x for _, x in pairs]),
        supports_of(central),
        amplitudes / np.linalg.norm(vector),
    )


def restriction_of(basis: Basis, strings: list[Pauli], supports: Bools) -> Restriction:
    """What the state shows through the products of some strings, which stand for independent operators.

    `supports` has a row for each string. It needs no columns if only the numbers of generators matter.
    """
    size, active = len(basis.xs.strings), basis.active
    # From the lowest bit, a row holds a string's dormant X, its active X, its active Z, and its support.
    masks = [
        ((z & active) << size | x & active) << size | x & ~active for x, z in map(basis.columns_of, strings)
    ]
    matrix = gf2.pack(np.hstack([matrix_of(masks, 3 * size), supports]))
    pivots = gf2.row_reduce(matrix)
    _, x, z, supports = np.hsplit(gf2.unpack(matrix, 3 * size + supports.shape[1]), size * np.arange(1, 4))
    on_amplitudes = np.flatnonzero((size <= pivots) & (pivots < 3 * size)).tolist()
    seen = dict(
        zip(on_amplitudes, map(Pauli, sets_of(x[on_amplitudes]), sets_of(z[on_amplitudes])), strict=True)
    )
    for string in seen.values():
        basis.vectors.gather(string.x | string.z)
    groups: dict[Component, list[int]] = {}
    for row, string in seen.items():
        groups.setdefault(basis.vectors.distinct(string.x | string.z)[0], []).append(row)
    factors = [_factor(part, [seen[row] for row in rows], supports[rows]) for part, rows in groups.items()]
    return Restriction(supports[np.count_nonzero(pivots < 3 * size) :], factors)
