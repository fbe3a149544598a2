"""The decoder `bposd`: the table of one and two faults, in front of ldpc's BP-OSD.

Ordered statistics decoding (OSD) solves for the faults of a basis of the check matrix's columns. Its combination
sweep also tries faults outside the basis: singly, and in pairs of as many of the likeliest as its *order* says.
"""

import functools
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import sparse

from fsim._base.arrays import Bools
from fsim._base.extras import require_extra
from fsim._base.graphs import incidence
from fsim._campaigns.conditioning import Conditioned
from fsim._campaigns.tabled import CompiledTable, TabledDecoder

OSD_ORDER = 10
_BP_ITERATIONS = 30


def sweep_order(syndromes: list[list[int]], num_detectors: int) -> int:
    """OSD_ORDER, or the number of columns outside a basis if that is lower, so that the sweep covers them all.

    ldpc does not check that bound, and writes past the end of an array at any higher order.
    """
    if not syndromes:
        return 0
    checks = sparse.csc_matrix(incidence(syndromes, num_detectors).T, dtype=np.uint8)
    if len(syndromes) - len(np.unique(checks.indices)) >= OSD_ORDER:
        return OSD_ORDER
    return min(len(syndromes) - require_extra("ldpc.mod2", "decode").rank(checks, "sparse"), OSD_ORDER)


def _solved(bposd: Any, events: Bools) -> list[int]:
    return np.flatnonzero(bposd.decode(events.astype(np.uint8))).tolist()


class CompiledBpOsd(CompiledTable):
    def _ldpc(self, syndromes: list[list[int]], priors: list[float]) -> Any:
        return require_extra("ldpc", "decode").BpOsdDecoder(
            sparse.csc_matrix(incidence(syndromes, self.num_detectors).T, dtype=np.uint8),
            error_channel=priors,
            max_iter=_BP_ITERATIONS,
            bp_method="product_sum",
            osd_method="osd_cs",
            osd_order=sweep_order(syndromes, self.num_detectors),
            input_vector_type="syndrome",
        )

    @functools.cached_property
    def _bposd(self) -> Any:
        return self._ldpc(
            [each.detectors for each in self.columns], [each.probability for each in self.columns]
        )

    @functools.cached_property
    def _conditioned(self) -> Conditioned:
        return Conditioned(self.columns, self.heralds)

    @functools.cached_property
    def _conditioned_bposd(self) -> Any:
        """Each shot sets the priors."""
        return self._ldpc(self._conditioned.syndromes, [0.5] * len(self._conditioned.syndromes))

    def search(self, events: Bools) -> Iterable[int]:
        if not self.heralds.sums:
            return _solved(self._bposd, events)
        fired, left, priors = self._conditioned.problem(events)
        if not left.any() or not priors.size:
            return self._conditioned.explanation(fired, [])
        self._conditioned_bposd.update_channel_probs(priors.tolist())
        return self._conditioned.explanation(fired, _solved(self._conditioned_bposd, left))


class BpOsd(TabledDecoder):
    compiled, modules, revision = CompiledBpOsd, ("ldpc",), 2
