"""From gates that each have an angle and the number of a layer, to a listing with a TICK after each layer."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from fsim._base.arrays import Floats, Integers, bounds_of, ranges
from fsim._language.angles import snap
from fsim._language.gates import TAKES_ANGLE, Gate
from fsim._language.listing import EMPTY, Listing
from fsim._language.validation import validated
from fsim._passes.base import TICK


class Gates(NamedTuple):
    """One entry for each gate, but in `targets`, which holds the `sizes[0]` target codes of the first, and so on."""

    codes: Integers
    layers: Integers
    angles: Floats  # A gate that takes no angle has 0.
    sizes: Integers
    targets: Integers


def alike(gate: Gate, layers: Integers | int, angles: Floats | float, targets: Integers) -> Gates:
    """One gate on each row of `targets`."""
    count, size = targets.shape
    return Gates(
        np.full(count, gate.code),
        np.broadcast_to(layers, count),
        np.broadcast_to(angles, count),
        np.full(count, size),
        targets.reshape(-1),
    )


def _joined(parts: Iterable[Gates]) -> Gates:
    return Gates._make(np.concatenate(column) for column in zip(*parts, strict=True))


def snapped(angles: Floats) -> Floats:
    """The angles as a circuit stores them."""
    result = np.array(angles, np.float64)
    near = np.abs(np.sin(4 * result)) < 1e-9
    result[near] = [snap(angle) for angle in result[near].tolist()]
    return result


def listing_in_layers(parts: Iterable[Gates]) -> Listing:
    """The gates of a layer keep their order, and neighbours that differ only in their targets share a line."""
    gates = _joined(parts)
    if not len(gates.codes):
        return EMPTY
    ticks = alike(TICK, used := np.unique(gates.layers), 0.0, np.empty((len(used), 0), np.int64))
    gates = _joined([gates, ticks])
    order, bounds = np.argsort(gates.layers, kind="stable"), bounds_of(gates.sizes)
    codes, angles = gates.codes[order], snapped(gates.angles[order])
    firsts = np.flatnonzero(np.append(True, (codes[1:] != codes[:-1]) | (angles[1:] != angles[:-1])))
    has_angle = TAKES_ANGLE[codes[firsts]]
    listing = Listing(
        codes[firsts].astype(np.uint8),
        bounds_of(gates.sizes[order])[np.append(firsts, len(order))],
        bounds_of(has_angle),
        np.arange(1, len(firsts) + 1),
        gates.targets[ranges(bounds[order], bounds[order + 1])].astype(np.int32),
        angles[firsts[has_angle]],
    )
    return validated(listing)
