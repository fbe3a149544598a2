"""A Clifford's images written straight into the engine's table, against applying the Clifford to the vacuum."""

import numpy as np
import pytest

from fsim._binary_cliffords.images import Clifford
from fsim._binary_cliffords.uniform import random_clifford
from fsim._engines.stabilizer_state import StabilizerState
from fsim._kernels.random import key_of
from fsim._program.layout import Layout


@pytest.mark.parametrize("modes, qubits", [(0, 0), (1, 0), (0, 3), (31, 0), (63, 1), (64, 70), (300, 5)])
def test_the_table_is_that_of_the_transformed_vacuum(modes, qubits):
    """Both ways take each row alone, so the rows of any Clifford on as many sites will do."""
    clifford = Clifford(Layout(modes, qubits), *random_clifford(modes + qubits, key_of(modes))[1:])
    found, expected = clifford.undone_to_vacuum(), StabilizerState(clifford.layout)
    expected.transform(*clifford)
    np.testing.assert_array_equal(found.labels, expected.labels)
    np.testing.assert_array_equal(found.table.phases & 3, expected.table.phases & 3)
    np.testing.assert_array_equal(found.table.bits, expected.table.bits)
