"""Whether a circuit has some flows. One trace carries them all from their outputs back to their inputs."""

from collections.abc import Sequence

import numpy as np

from fsim._algebra.majorana_string import extent_of
from fsim._base.arrays import Bytes, Integers
from fsim._kernels import sparse_gf2
from fsim._kernels.sparse_gf2 import Sets
from fsim._language.listing import Listing
from fsim._language.printer import shorten
from fsim._program.rows import to_rows
from fsim._program.tracing import COIN
from fsim._qec.flows.flow import Flow
from fsim._qec.flows.kernel import AT_START
from fsim._qec.flows.noiseless import Noiseless, noiseless, warn_of_padding
from fsim._qec.flows.periods import Periods
from fsim._qec.flows.tracer import FlowTracer

# The fate of a flow that commutes with all that it must. Any other fate is the source of a clash.
_ARRIVES = -2


def _trace_to_start(tracer: FlowTracer, count: int) -> Integers:
    """The fate of each flow, which its first clash decides. The trace ends early at a flow that is surely false."""
    fates, periods = np.full(count, _ARRIVES), Periods(tracer)
    while tracer.status != AT_START:
        clashes = tracer.advance()
        if len(clashes.flows):
            flows, firsts = np.unique(clashes.flows, return_index=True)
            fates[flows] = np.where(
                fates[flows] == _ARRIVES, clashes.sources[clashes.steps[firsts]], fates[flows]
            )
            if (fates[flows] == COIN).any():
                break
        periods.skip()
    return fates


def powers_of(circuit: Noiseless, inputs: Sets, outputs: Sets, terms: Sets) -> Bytes:
    """For flows that hold but for their signs, the power of i by which their plain products of rows differ."""
    tracer = FlowTracer(circuit)
    tracer.load(terms)
    tracer.multiply(outputs)
    _trace_to_start(tracer, sparse_gf2.count_of(terms))
    tracer.multiply(inputs)
    return tracer.powers()


def _lookbacks(flow: Flow, total: int) -> set[int]:
    """The bits of a flow, with 0 for the last of the record. `rec[0]` and `rec[-1]` may be one bit, and cancel."""
    found: set[int] = set()
    for index in flow.measurements:
        if not -total <= index < total:
            raise ValueError(
                f"The flow '{shorten(str(flow))}' names rec[{index}], and the circuit has {total:,} "
                f"measurement{'s' * (total != 1)}."
            )
        found ^= {total - 1 - index % total}
    return found


def _has_all(circuit: Noiseless, flows: Sequence[Flow], unsigned: bool, may_add_phases: bool = True) -> bool:
    layout, totals = circuit.layout, circuit.listing.totals
    before = [to_rows(flow.input, layout.first_qubit_row) for flow in flows]
    after = [to_rows(flow.output, layout.first_qubit_row) for flow in flows]
    bits = [[layout.rows + each for each in _lookbacks(flow, totals.measurements)] for flow in flows]
    # An observable that the circuit never names has no bits.
    observables = [
        [each for each in flow.included_observables if each < totals.observables] for flow in flows
    ]
    tracer = FlowTracer(circuit)
    terms = sparse_gf2.from_lists([rows + own for (_, rows), own in zip(after, bits, strict=True)])
    tracer.load(terms, sparse_gf2.from_lists(observables))
    if not unsigned:
        tracer.multiply(sparse_gf2.from_lists([rows for _, rows in after]))
    fates = _trace_to_start(tracer, len(flows))
    if (fates == COIN).any():
        return False
    arrived, found = np.flatnonzero(fates == _ARRIVES).tolist(), sparse_gf2.to_lists(tracer.terms())
    if any(found[k] != before[k][1] for k in arrived):
        return False
    if not unsigned:
        tracer.multiply(sparse_gf2.from_lists([rows for _, rows in before]))
        powers = tracer.powers().tolist()
        if any((powers[k] + before[k][0] + after[k][0]) % 4 for k in arrived):
            return False
    blocked = np.flatnonzero(fates != _ARRIVES).tolist()
    if not blocked:
        return True
    if may_add_phases and (clifford := circuit.with_phases_added_up()) is not None:
        return _has_all(clifford, [flows[k] for k in blocked], unsigned, may_add_phases=False)
    raise circuit.refusal(
        int(fates[blocked[0]]),
        f"the flow '{shorten(str(flows[blocked[0]]))}' cannot be decided: this gate is not a Clifford, and does not "
        "commute with the flow's string",
    )


def has_all_flows(listing: Listing, flows: Sequence[Flow], unsigned: bool) -> bool:
    if not flows:
        return True
    extents = [extent_of(string) for flow in flows for string in (flow.input, flow.output)]
    modes, qubits = map(max, zip(*extents, strict=True))
    circuit = noiseless(listing, modes, qubits, any(flow.included_observables for flow in flows))
    holds = _has_all(circuit, flows, unsigned)
    if not holds:
        warn_of_padding(listing)
    return holds
