"""The cases in which LOSS is simpler than a rotation into an empty mode.

LOSS(0) is nothing, and LOSS(1) is a reset. On a mode whose occupation is definite, LOSS(p) is a reset that happens
with the probability p. That is the op DECAY, which the pairing engine runs, and refuses on any other mode.
"""

import numpy as np

from fsim._base.arrays import bounds_of
from fsim._language.gates import BY_NAME
from fsim._language.listing import Listing
from fsim._lowering.steps import Steps
from fsim._program.ops import Op
from fsim._program.program import Program

_LOSS, _RESET = BY_NAME["LOSS"].code, BY_NAME["R"].code


def with_plain_losses(listing: Listing, for_reference: bool) -> Listing:
    """A listing to lower in the place of another. Its instructions keep their numbers, and it keeps its totals.

    LOSS(0) becomes a reset of no modes, and LOSS(1) a reset of its own. The reference shot leaves out every loss
    and no reset, so with `for_reference` LOSS(1) stays.
    """
    is_loss = listing.gates == _LOSS
    if not is_loss.any():
        return listing
    chances, sizes = listing.leading_args(), np.diff(listing.target_bounds)
    never = is_loss & (chances == 0)
    plain = never | (is_loss & (chances == 1) & (not for_reference))
    if not plain.any():
        return listing
    gates, args = listing.gates.copy(), listing.args.copy()
    gates[plain], args[listing.arg_bounds[:-1][plain]] = _RESET, 0
    return listing._replace(
        gates=gates,
        args=args,
        target_bounds=bounds_of(sizes * ~never),
        targets=listing.targets[np.repeat(~never, sizes)],
    )


def losses_as_resets(steps: Steps) -> Steps:
    """The steps for an engine that lets phases wait. A DECAY drops a waiting phase just as a reset does."""
    is_loss = steps.table["gate"] == _LOSS
    if not is_loss.any():
        return steps
    table = steps.table.copy()
    table["gate"][is_loss] = _RESET
    return steps._replace(table=table)


def mark_decays(program: Program, listing: Listing) -> int:
    """Turn the resets of `losses_as_resets` into DECAY. Return the instruction of the first, or -1.

    They are the only resets with a probability.
    """
    ops = program.ops
    if not (listing.gates == _LOSS).any():
        return -1
    decays = np.flatnonzero((ops["code"] == Op.RESET) & (ops["probability"] > 0))
    ops["code"][decays] = Op.DECAY
    return int(ops["origin"][decays[0]]) if len(decays) else -1
