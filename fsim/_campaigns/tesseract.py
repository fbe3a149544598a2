"""The decoder `tesseract`: the table of one and two faults, in front of tesseract-decoder's A* search.

With a wide beam, the search finds the likeliest set of faults, and for nearly every shot it does so in a few
steps. A shot that fills its queue gets narrow searches in several orders of the detectors, which end sooner but
may miss the best. One that defeats those too goes to BP-OSD, which always ends with an explanation.
"""

import functools
from collections.abc import Iterable
from typing import Any

from fsim._base.arrays import Bools
from fsim._base.extras import require_extra
from fsim._campaigns.bposd import CompiledBpOsd
from fsim._campaigns.tabled import TabledDecoder

# Queues are measured in what a search needs that goes straight to the faults of a typical shot.
_WIDE_QUEUE, _WIDE_BEAM = 60, 20
_NARROW_QUEUE, _NARROW_BEAM = 200, 5
_FEWEST_FAULTS = 8  # At low noise, the shots that matter have more faults than the typical one.
_SPREADING_ORDERS = 2


class CompiledTesseract(CompiledBpOsd):
    def _decoder(self, queue: int, beam: int, narrow: bool) -> Any:
        package, model = require_extra("tesseract_decoder", "decode"), self.model_of_columns()
        orders = [list(range(self.num_detectors))]
        if narrow:
            spreading = package.utils.DetOrder.DetBFS
            orders += [
                orders[0][::-1],
                *package.utils.build_det_orders(model, _SPREADING_ORDERS, spreading, 0),
            ]
        faults = max(sum(column.probability for column in self.columns), _FEWEST_FAULTS)
        flipped = [detector for column in self.columns for detector in column.detectors]
        branches = len(flipped) / len(set(flipped))
        config = package.tesseract.TesseractConfig(
            model,
            det_beam=beam,
            det_orders=orders,
            pqlimit=round(queue * faults * branches),
            no_revisit_dets=narrow,
            merge_errors=False,
        )
        return package.tesseract.TesseractDecoder(config)

    @functools.cached_property
    def _wide(self) -> Any:
        return self._decoder(_WIDE_QUEUE, _WIDE_BEAM, narrow=False)

    @functools.cached_property
    def _narrow(self) -> Any:
        return self._decoder(_NARROW_QUEUE, _NARROW_BEAM, narrow=True)

    def search(self, events: Bools) -> Iterable[int]:
        chosen = self._wide.decode_to_errors(events)
        if not self._wide.low_confidence_flag:
            return chosen
        chosen = self._narrow.decode_to_errors(events)
        return super().search(events) if self._narrow.low_confidence_flag else chosen


class Tesseract(TabledDecoder):
    compiled, modules, revision = CompiledTesseract, ("tesseract_decoder", "ldpc"), 1
