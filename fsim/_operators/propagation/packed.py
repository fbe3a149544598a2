"""Terms as a table leaves them, which takes a fraction of the memory of their stored form."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fsim._algebra.terms import Terms, blank_terms
from fsim._base.arrays import Floats, Indices, Integers, Words, bounds_of
from fsim._base.memory import require_memory
from fsim._operators.propagation import upkeep
from fsim._operators.propagation.table import FIRST_FIELD, FIRST_ROWS

ADVICE = "fsim.propagate keeps fewer strings with a larger atol, or a smaller max_weight or max_modes."
_TERMS_AT_ONCE = 1 << 14  # So that numpy's temporary arrays stay small.


class Packed(NamedTuple):
    """Shard s has `sizes[s]` terms. The three letters of a field are the factors from `first_factors[field]` on."""

    keys: Words
    values: Floats
    sizes: Integers
    first_factors: Indices

    def unpacked(self, weight: complex) -> Terms:
        """The stored form of `weight` times these terms."""
        count, factors = int(self.sizes.sum()), 0
        for shard, size in enumerate(self.sizes.tolist()):
            for start in range(0, size, _TERMS_AT_ONCE):
                keys = self.keys[shard, start : min(start + _TERMS_AT_ONCE, size)]
                touched = (keys | keys >> 1) & FIRST_ROWS
                touched[:, 0] >>= 2 * FIRST_FIELD
                factors += int(np.bitwise_count(touched).sum())
        require_memory(24 * count + 4 * factors, f"An operator of {count:,} strings", ADVICE)
        terms = blank_terms(count, factors)
        for shard, (start, stop) in enumerate(pairwise(bounds_of(self.sizes).tolist())):
            part = Terms(terms.bounds[start : stop + 1], terms.factors, terms.coefficients[start:stop])
            np.multiply(self.values[shard, : stop - start], weight, out=part.coefficients)
            upkeep.unpack(self.keys[shard, : stop - start], self.first_factors, part)
        return terms
