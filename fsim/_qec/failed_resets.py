"""Which flips the resets of a layer can suffer, and where they go.

A site is flipped once for each time that it is reset. The modes of an island are reset one by one, but they
count as one reset until the island is used or one of them comes again. The flip must wait for the last of
them: in `R 0`, `ERROR g0*g2`, `R 1` the second reset would undo half of it, and leave the island odd.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

from fsim._language.targets import INDEX, KIND, MAJORANA, MODE, PAULI_X
from fsim._language.unsigned import String
from fsim._qec.sites import Site


@dataclass
class Reset:
    """One reset of a site. `first`, `last` and `next_use` count the operations of the layer."""

    targets: set[int] = field(default_factory=set)
    flip: String = String()  # What a failure applies. It is empty if the site cannot be flipped.
    first: int = 0  # The operation whose target is flipped.
    last: int = 0  # The flip comes after this operation,
    next_use: int | None = None  # and before this one.


def _flip(target: int, site: Site) -> String:
    """An island keeps its parity, so its lowest Majorana outside the target's mode is applied too."""
    factor = MAJORANA | 2 * (target & INDEX) if target & KIND == MODE else PAULI_X | target & INDEX
    if factor not in site.factors:
        return String()
    if not site.is_island:
        return String([factor])
    partner = next((other for other in site.factors if other | 1 != factor | 1), None)
    return String() if partner is None else String([factor, partner])


def resets_of(operations: Sequence[tuple[int | None, Sequence[Site]]]) -> list[Reset]:
    """The resets that can fail. Each operation comes as the target that it resets, if any, and its sites."""
    resets, latest = [], dict[Site, Reset]()
    for index, (target, sites) in enumerate(operations):
        for site in sites:
            if site in latest and (target is None or target in latest[site].targets):
                latest.pop(site).next_use = index
            if target is None:
                continue
            reset = latest.setdefault(site, Reset())
            reset.targets.add(target)
            reset.last = index
            if not reset.flip and (flip := _flip(target, site)):
                reset.flip, reset.first = flip, index
                resets.append(reset)
    return resets
