"""How many gates of each name a circuit has, with its loops counted and not written out."""

from collections import Counter

import numpy as np

from fsim._base.arrays import bounds_of
from fsim._language.gates import END, GATES, REPEAT, Trait
from fsim._language.listing import Listing
from fsim._language.targets import JOINED


def count_ops(listing: Listing) -> dict[str, int]:
    """The commonest come first. An annotation counts once for each line, and any other gate for each group of targets."""
    products = np.diff(bounds_of(listing.targets & JOINED == 0)[listing.target_bounds]).tolist()
    arguments = np.diff(listing.arg_bounds).tolist()
    acts = [gate.has(Trait.ACTS) for gate in GATES]
    counts, passes = Counter[str](), [1]
    for at, code in enumerate(listing.gates.tolist()):
        gate = GATES[code]
        if gate is REPEAT:
            passes.append(passes[-1] * int(listing.args_of(at)[0]))
        elif gate is END:
            passes.pop()
        else:
            counts[gate.name] += passes[-1] * (
                products[at] // gate.group_size(arguments[at]) if acts[code] else 1
            )
    return {name: count for name, count in counts.most_common() if count}
