import numpy as np
import pytest

from fsim._kernels import gf2
from fsim._kernels.transpose import transposed


def reduced(bits):
    """The reduced echelon form and its pivots, a column at a time."""
    bits, pivots = bits.copy(), []
    for column in range(bits.shape[1]):
        rank = len(pivots)
        if bits[rank:, column].any():
            row = rank + np.argmax(bits[rank:, column])
            bits[[rank, row]] = bits[[row, rank]]
            bits[bits[:, column] & (np.arange(len(bits)) != rank)] ^= bits[rank]
            pivots.append(column)
    return bits, pivots


@pytest.mark.parametrize("density", [0.004, 0.5])
@pytest.mark.parametrize("shape", [(0, 5), (3, 0), (64, 64), (65, 63), (700, 300), (330, 1300)])
def test_elimination_and_transposes_are_those_of_plain_bits(shape, density):
    rng = np.random.default_rng(1)
    bits = rng.random(shape) < density
    bits[:, 70:150:3], bits[1::5] = False, bits[::5][: len(bits[1::5])]
    expected, pivots = reduced(bits)
    matrix, partly = gf2.pack(bits), gf2.pack(bits)
    assert np.array_equal(transposed(matrix, shape[1]), gf2.pack(bits.T))
    assert gf2.row_reduce(matrix).tolist() == gf2.row_reduce(partly, fully=False).tolist() == pivots
    assert np.array_equal(gf2.unpack(matrix, shape[1]), expected)
    assert gf2.unpack(partly, 64 * partly.shape[1] + 1)[: len(pivots)].argmax(axis=1).tolist() == pivots
    assert np.array_equal(reduced(gf2.unpack(partly, shape[1]))[0], expected)
