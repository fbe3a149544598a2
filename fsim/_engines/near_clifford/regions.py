"""Change the basis of a vector of amplitudes, so that chosen Pauli strings act on single bits of its index.

If those strings generate the operators of a region, the region's density matrix is a trace over the other bits.
"""

import math
from functools import reduce
from operator import or_

import numpy as np

from fsim._algebra.pauli_masks import IMAGINARY_UNIT, PLUS, Pauli, hermitian, is_negative, sign_of
from fsim._base.arrays import Complexes
from fsim._base.bit_sets import bits_of
from fsim._engines.near_clifford.basis import Basis
from fsim._engines.near_clifford.vectors import Amplitudes, rotate_amplitudes
from fsim._kernels import gf2

_ROUNDING = 1e-15


class _Turning:
    """A vector and some strings, under Clifford rotations that keep every expectation."""

    def __init__(self, amplitudes: Complexes, strings: list[Pauli]) -> None:
        self.amplitudes, self.strings = amplitudes.copy(), strings.copy()

    def _rotate(self, axis: Pauli) -> None:
        """Apply exp(i pi/4 axis)."""
        rotate_amplitudes(
            self.amplitudes, axis.x, axis.z, math.pi / (-4 if is_negative(sign_of(axis)) else 4)
        )
        factor = axis.times(IMAGINARY_UNIT)
        self.strings = [factor.times(s) if s.anticommutes(axis) else s for s in self.strings]

    def _step(self, which: int, target: Pauli) -> None:
        """Take a string to a target that it anticommutes with. What commutes with both stays as it is."""
        self._rotate(self.strings[which].times(target).times(IMAGINARY_UNIT))

    def make_z(self, which: int, bit: int) -> None:
        """Take a string to Z on a bit. It must reach that bit or a higher one, and have no X on a lower one."""
        string, mask = self.strings[which], 1 << bit
        if not string.x & mask:
            # Go by way of a string with X on the bit, and a factor elsewhere if that is needed to anticommute.
            rest = (string.x | string.z) & -mask
            other = 0 if string.z & mask else rest & -rest
            self._step(which, hermitian(mask | (other & ~string.x), other & string.x))
        self._step(which, Pauli(0, mask))

    def make_x(self, which: int, bit: int) -> None:
        """Take a string to X on a bit, and keep Z on that bit, which it anticommutes with."""
        mask = 1 << bit
        if not self.strings[which].z & mask:
            self._step(which, hermitian(mask, mask))
        self._step(which, Pauli(mask, 0))


def aligned(amplitudes: Complexes, pairs: list[tuple[Pauli, Pauli]], central: list[Pauli]) -> Complexes:
    """The vector in a basis where pair j is Z and X on bit j, and the next bits tell the central strings.

    The strings are independent, and only the two of a pair anticommute.
    """
    turning = _Turning(amplitudes, [string for pair in pairs for string in pair] + central)
    for bit in range(len(pairs)):
        turning.make_z(2 * bit, bit)
        turning.make_x(2 * bit + 1, bit)
    for bit in range(len(pairs), len(pairs) + len(central)):
        turning.make_z(len(pairs) + bit, bit)
    return turning.amplitudes


def _product(first: Pauli, second: Pauli) -> Pauli:
    return hermitian(first.x ^ second.x, first.z ^ second.z)


def paired(strings: list[Pauli]) -> tuple[list[tuple[Pauli, Pauli]], list[Pauli]]:
    """Independent strings, recombined into anticommuting pairs and strings that commute with all."""
    pairs, central, left = [], [], strings.copy()
    while left:
        first = left.pop()
        second = next((string for string in left if string.anticommutes(first)), None)
        if second is None:
            central.append(first)
            continue
        left.remove(second)
        left = [_product(s, second) if s.anticommutes(first) else s for s in left]
        left = [_product(s, first) if s.anticommutes(second) else s for s in left]
        pairs.append((first, second))
    return pairs, central


def vector_in_basis(basis: Basis, strings: list[Pauli]) -> Complexes:
    """The state where the strings are Z and X of bit 0, then those of bit 1, and so on. It must be pure there."""
    for string in strings:
        basis.activate(string)
    active = [basis.on_active(string, *basis.columns_of(string)) for string in strings]
    component = basis.vectors.gather(reduce(or_, (string.x | string.z for string in active)))
    local = [Pauli(*component.masks(string), string.power) for string in active]
    lines = aligned(component.content, list(zip(local[::2], local[1::2], strict=True)), [])
    lines = lines.reshape(-1, 1 << len(strings) // 2)
    return lines[np.linalg.norm(lines, axis=1).argmax()]


def _candidate_stabilizer(amplitudes: Complexes) -> Pauli:
    """A string that is determined, if the vector is a stabilizer state."""
    support = np.flatnonzero(np.abs(amplitudes) > np.abs(amplitudes).max() / 2)
    if len(support) < len(amplitudes):  # A parity of the bits is fixed.
        differences = (support ^ support[0])[:, None] >> np.arange(len(amplitudes).bit_length() - 1) & 1
        fixed = gf2.null_space(differences.astype(np.bool_))
        return Pauli(0, int(fixed[0] @ (1 << np.arange(fixed.shape[1]))) if len(fixed) else 1)
    # Flipping bit 0 multiplies each amplitude by a phase, whose sign is a parity of the index.
    singles = 1 << np.arange(len(amplitudes).bit_length() - 1)
    ratios = amplitudes[singles ^ 1] / amplitudes[singles] * amplitudes[0] / amplitudes[1]
    return hermitian(1, int(singles @ (ratios.real < 0)))


def retire_stabilizers(basis: Basis) -> bool:
    """Measure determined strings until no column is active. Return False if the state has too few of them."""
    vectors = basis.vectors
    assert isinstance(vectors, Amplitudes)
    while basis.active:
        component, string = vectors.distinct(basis.active & -basis.active)[0], PLUS
        local = _candidate_stabilizer(component.content)
        for generators, mask in ((basis.xs, local.x), (basis.zs, local.z)):
            for bit in bits_of(mask):
                string = string.times(generators.strings[component.columns[bit]])
        string = hermitian(string.x, string.z)
        if abs(vectors.expectation(basis.on_active(string, *basis.columns_of(string)))) < 1 - _ROUNDING:
            return False
        basis.measure(string, 0.5)
    return True
