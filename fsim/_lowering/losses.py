"""The cases in which LOSS is simpler than a rotation into an empty mode.

LOSS(1) is a reset. On a mode whose occupation is definite, LOSS(p) is a reset that happens with the probability p.
That is the op DECAY, which the pairing engine runs, and refuses on any other mode.
"""

import numpy as np

from fsim._base.arrays import CodeSet
from fsim._language.gates import BY_NAME, ROLES, Role
from fsim._language.listing import Listing
from fsim._lowering.steps import Steps
from fsim._program.ops import Op
from fsim._program.program import Program

_IS_LOSS, _RESET = ROLES == Role.LOSS, BY_NAME["R"].code
_LOSSES = CodeSet(_IS_LOSS)


def with_plain_losses(listing: Listing, for_reference: bool) -> Listing:
    """The listing with R for each LOSS(1), unless it is for the reference shot, which skips losses and no resets."""
    if for_reference or not _LOSSES.occurs_in(listing.gates):
        return listing
    is_loss = _IS_LOSS[listing.gates]
    certain, gates, args = is_loss & (listing.leading_args() == 1), listing.gates.copy(), listing.args.copy()
    gates[certain], args[listing.arg_bounds[:-1][certain]] = _RESET, 0
    return listing._replace(gates=gates, args=args)


def losses_as_resets(steps: Steps) -> Steps:
    """The steps for an engine that lets phases wait. A DECAY drops a waiting phase just as a reset does."""
    if not _LOSSES.occurs_in(steps.table["gate"]):
        return steps
    table = steps.table.copy()
    table["gate"][_IS_LOSS[table["gate"]]] = _RESET
    return steps._replace(table=table)


def mark_decays(program: Program, listing: Listing) -> int:
    """Turn the resets of `losses_as_resets` into DECAY. Return the instruction of the first, or -1.

    They are the only resets with a probability.
    """
    ops = program.ops
    if not _LOSSES.occurs_in(listing.gates):
        return -1
    decays = np.flatnonzero((ops["code"] == Op.RESET) & (ops["probability"] > 0))
    ops["code"][decays] = Op.DECAY
    return int(ops["origin"][decays[0]]) if len(decays) else -1
