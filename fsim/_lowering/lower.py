"""The way from a listing to the steps that are left to run."""

from collections.abc import Callable

import numpy as np

from fsim._base.arrays import Structs
from fsim._language.listing import Listing
from fsim._language.validation import require_records
from fsim._lowering.folding import fold_loops, is_long
from fsim._lowering.pending import Interference, clifford_part, clifford_run, is_clifford, nothing_pending
from fsim._lowering.steps import Steps, steps_of


def folded_steps(listing: Listing, wanted: Callable[[Structs], bool] = is_long, earlier: int = 0) -> Steps:
    """The steps of a listing that comes after `earlier` measurements, with the wanted loops folded."""
    require_records(listing, earlier)
    steps = steps_of(listing)
    return fold_loops(steps, wanted) if listing.totals.depth else steps


def without_phases(steps: Steps, modes: int) -> Steps:
    """Clifford steps that give the same records from the vacuum. Raises Interference if there are none."""
    return steps if is_clifford(steps.table) else clifford_run(steps, modes)


def exact_clifford_steps(listing: Listing) -> Steps:
    """Clifford steps with the unitary of a listing. Raises Interference if a phase is left over."""
    steps = folded_steps(listing)
    if is_clifford(steps.table):
        return steps
    pending = nothing_pending(listing.totals.modes)
    pending.flags[:] = 0  # The input is any state, so no occupation is definite.
    steps = clifford_part(steps, pending)
    for mode in np.flatnonzero(pending.turns | pending.flags)[:1]:
        raise Interference(int(pending.origins[mode]), int(pending.origins[mode]))
    return steps
