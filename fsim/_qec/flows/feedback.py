"""The parities that detectors have in a run which skipped its feedback.

Feedback applies a string if a bit is 1. Skipping it flips the parities which that string flips, so each of those
must gain the bit. The trace does just that as it goes back through the feedback.
"""

import numpy as np

from fsim._kernels import sparse_gf2
from fsim._kernels.sparse_gf2 import Sets
from fsim._language.listing import Listing
from fsim._program.ops import Op
from fsim._program.tracing import COIN
from fsim._qec.flows.kernel import AT_START
from fsim._qec.flows.noiseless import noiseless
from fsim._qec.flows.tracer import FlowTracer


def with_feedback_inlined(listing: Listing, parities: Sets) -> Sets:
    """The bits of each parity, for a record that was taken without the circuit's feedback."""
    circuit = noiseless(listing)
    circuit = circuit.with_phases_added_up() or circuit
    feedback = np.flatnonzero(circuit.program.ops["code"] == Op.FEEDBACK)
    if not len(feedback):
        return parities
    # A rotation matters if feedback can come before it, as any in a loop with it can.
    first = min(
        feedback[0], *np.flatnonzero(circuit.program.ops["code"] == Op.LOOP)[:1], len(circuit.program.ops)
    )
    tracer, pieces = FlowTracer(circuit), []
    tracer.load(
        Sets(parities.bounds, (tracer.rows + tracer.recorded - 1 - parities.members).astype(np.int32))
    )
    while tracer.status != AT_START:
        stop, sources = tracer.recorded, tracer.advance().sources
        for op in sources[(sources != COIN) & (sources > first)][:1]:
            cause = "this gate is not a Clifford, so the feedback before it cannot be made up for afterwards"
            raise circuit.refusal(int(op), cause)
        pieces.append(tracer.flows_on_bits(tracer.recorded, stop))
    by_bit = sparse_gf2.stacked(pieces[::-1])
    return sparse_gf2.from_pairs(by_bit.members, sparse_gf2.owners_of(by_bit), sparse_gf2.count_of(parities))
