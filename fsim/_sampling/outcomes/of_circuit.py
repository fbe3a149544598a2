"""The probabilities of a circuit's records, and the refusal of a circuit for which they are not known exactly."""

import numpy as np

from fsim._base.arrays import Bools, Floats
from fsim._base.errors import NotSimulableError
from fsim._engines.gaussian_state import GaussianState
from fsim._engines.near_clifford.state import NearCliffordState
from fsim._engines.state import CliffordState
from fsim._language.listing import Listing
from fsim._language.printer import error_in_instruction
from fsim._program.ops import Op
from fsim._sampling.outcomes.clifford import CliffordRuns
from fsim._sampling.outcomes.gaussian import GaussianRuns
from fsim._sampling.outcomes.law import Records, UnrecordedOutcome, as_asked, bits_from
from fsim._sampling.outcomes.near_clifford import logarithms_of_circuit
from fsim._sampling.plan import Plan

_NOISY = (
    "this is noise, and the probability of a record is only worked out for a circuit that has none. Use "
    "without_noise(), or estimate it from a sampler's shots."
)
_UNRECORDED = (
    "the outcome of this reset is neither determined nor recorded, and the circuit is not Clifford, so a record's "
    "probability is a sum over such outcomes. Write MR in its place, and add up the records that differ in that bit."
)


def _logarithms(plan: Plan, records: Bools) -> Floats:
    if issubclass(plan.state_type, CliffordState):
        return CliffordRuns(plan).logarithms(records)
    if plan.state_type is GaussianState:
        return GaussianRuns(plan).logarithms(records)
    if plan.state_type is NearCliffordState:
        return logarithms_of_circuit(plan, records)
    raise TypeError(f"The {plan.state_type.name} engine has no law of outcomes.")


def record_probability(listing: Listing, record: Records, log: bool) -> float | Floats:
    bits, length = bits_from(record, "record"), listing.totals.measurements
    if bits.shape[-1] != length:
        raise ValueError(f"A record of this circuit has {length:,} bits, not {bits.shape[-1]:,}.")
    plan = Plan(listing, for_reference=False)
    ops = plan.program.ops
    for origin in ops["origin"][(ops["probability"] > 0) | (ops["code"] == Op.LEAK)][:1].tolist():
        raise error_in_instruction(NotSimulableError, listing, origin, _NOISY)
    try:
        return as_asked(_logarithms(plan, np.atleast_2d(bits)), bits, log)
    except UnrecordedOutcome as reset:
        origin = int(plan.program.ops["origin"][reset.op])
        raise error_in_instruction(NotSimulableError, listing, origin, _UNRECORDED) from None
