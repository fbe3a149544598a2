"""The state of a region, from the Pauli strings that generate its operators.

Elimination sorts their products into three kinds. Those with X on a dormant column have the expectation 0. Those
that touch no active column are stabilizers. The rest act on vectors of amplitudes, and each vector gives a factor.
"""

import numpy as np

from fsim._algebra.pauli_masks import Pauli, hermitian
from fsim._base.arrays import Bools
from fsim._base.bit_sets import Echelon, matrix_of, sets_of
from fsim._engines.near_clifford.basis import Basis
from fsim._engines.near_clifford.regions import aligned, paired
from fsim._engines.near_clifford.vectors import Component
from fsim._engines.restriction import Factor, Restriction


def _factor(component: Component, strings: list[tuple[Pauli, int]], rows: int) -> Factor:
    """Of independent strings on the columns of one component, each with its support among so many rows."""
    width = len(component.columns)
    # A support rides along as Zs beyond the vector. Those commute with all, and add up as strings are multiplied.
    masks = ((component.masks(string), support) for string, support in strings)
    pairs, central = paired([Pauli(x, z | support << width) for (x, z), support in masks])

    def own(string: Pauli) -> Pauli:
        return hermitian(string.x, string.z & (1 << width) - 1)

    vector = aligned(component.content, [(own(z), own(x)) for z, x in pairs], [*map(own, central)])
    amplitudes = vector.reshape(-1, 1 << len(central), 1 << len(pairs)).transpose(1, 2, 0)
    zs, xs = [z for z, _ in pairs], [x for _, x in pairs]
    supports, count = matrix_of([string.z >> width for string in zs + xs + central], rows), len(pairs)
    return Factor(
        supports[:count],
        supports[count : 2 * count],
        supports[2 * count :],
        amplitudes / np.linalg.norm(vector),
    )


def restriction_of(basis: Basis, strings: list[Pauli], supports: Bools) -> Restriction:
    """What the state shows through the products of some strings, which stand for independent operators.

    `supports` has a row for each string. It needs no columns if only the numbers of generators matter.
    """
    size, active, span, stabilizers = len(basis.xs.strings), basis.active, Echelon(), []
    for (x, z), support in zip(map(basis.columns_of, strings), sets_of(supports), strict=True):
        # From the top, a row holds a string's dormant X, its active X, and its active Z.
        row = ((x & ~active) << size | x & active) << size | z & active
        if (product := span.add(row, support)) is not None:
            stabilizers.append(product)
    seen = [
        (Pauli(row >> size, row & active), tag) for row, tag in span.reduced().values() if not row >> 2 * size
    ]
    for string, _ in seen:
        basis.vectors.gather(string.x | string.z)
    groups: dict[Component, list[tuple[Pauli, int]]] = {}
    for string, support in seen:
        groups.setdefault(basis.vectors.distinct(string.x | string.z)[0], []).append((string, support))
    rows = supports.shape[1]
    return Restriction(matrix_of(stabilizers, rows), [_factor(*group, rows) for group in groups.items()])
