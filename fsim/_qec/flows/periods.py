"""Skip most of a long loop, once the flows are found to repeat.

The trace stops every `STRIDE` passes. If the flows are then just as they were at an earlier stop, signs included, the
passes between the two are a period, and any number of such periods can be left out. As in Brent's search for cycles,
one earlier stop is kept, and it is replaced after 1, 2, 4, ... later ones.
"""

from dataclasses import dataclass

from fsim._qec.flows.kernel import BETWEEN_PASSES, STRIDE
from fsim._qec.flows.tracer import FlowTracer


@dataclass
class _Search:
    """For the period of one run of one loop, while no bit that the flows name comes up."""

    run: list[int]  # What tells that run from others.
    state: bytes | None = None  # This and the next two are of the earlier stop.
    passes_left: int = 0
    recorded: int = 0
    patience: int = STRIDE  # After so many passes, the earlier stop is replaced.


class Periods:
    """Call `skip` after each stretch. Flows that have been replaced by others need a new `Periods`."""

    def __init__(self, tracer: FlowTracer) -> None:
        self._tracer, self._by_depth = tracer, dict[int, _Search]()

    def skip(self) -> None:
        tracer = self._tracer
        if tracer.status != BETWEEN_PASSES:
            return
        *outer, left = tracer.passes_left
        run, search = [tracer.op, len(tracer.bits_ahead()), *outer], self._by_depth.get(len(outer))
        if search is None or search.run != run:
            self._by_depth[len(outer)] = _Search(run)
        elif (state := tracer.state()) == search.state:
            tracer.skip(search.passes_left - left, search.recorded - tracer.recorded)
            del self._by_depth[len(outer)]
        elif search.state is None or search.passes_left - left >= search.patience:
            self._by_depth[len(outer)] = _Search(run, state, left, tracer.recorded, 2 * search.patience)
