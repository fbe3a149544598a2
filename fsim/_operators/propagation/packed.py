"""Terms as a table leaves them, which takes a fraction of the memory of their stored form."""

from typing import NamedTuple

import numpy as np

from fsim._algebra.terms import Terms, blank_terms
from fsim._base.arrays import Floats, Indices, Words
from fsim._base.memory import require_memory
from fsim._operators.propagation import upkeep
from fsim._operators.propagation.table import FIRST_FIELD, FIRST_ROWS

ADVICE = "fsim.propagate keeps fewer strings with a larger atol, or a smaller max_weight or max_modes."
TERMS_AT_ONCE = 1 << 14  # So that numpy's temporary arrays stay small.


class Packed(NamedTuple):
    """The three letters of a field are the factors from `first_factors[field]` on."""

    keys: Words
    values: Floats
    first_factors: Indices

    def unpacked(self, weight: complex) -> Terms:
        """The stored form of `weight` times these terms."""
        count, factors = len(self.values), 0
        for start in range(0, count, TERMS_AT_ONCE):
            keys = self.keys[start : start + TERMS_AT_ONCE]
            touched = (keys | keys >> 1) & FIRST_ROWS
            touched[:, 0] >>= 2 * FIRST_FIELD
            factors += int(np.bitwise_count(touched).sum())
        require_memory(24 * count + 4 * factors, f"An operator of {count:,} strings", ADVICE)
        terms = blank_terms(count, factors)
        np.multiply(self.values, weight, out=terms.coefficients)
        upkeep.unpack(self.keys, self.first_factors, terms)
        return terms
