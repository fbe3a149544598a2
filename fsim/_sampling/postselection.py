"""Discard the shots in which chosen detectors fired, and count what is left."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fsim._base.arrays import Bools, Bytes
from fsim._stored import Storable

Mask = ArrayLike | None  # True for every detector, or one bool a detector.


@dataclass(frozen=True)
class ShotCounts(Storable):
    r"""The counts that `DetectorSampler.count` gives. The logical error rate is `errors / (shots - discards)`.

    Attributes:
        shots: All the shots that were drawn.
        discards: The shots in which a masked detector fired.
        errors: The other shots in which an observable flipped.

    Examples:
        >>> import fsim
        >>> sampler = fsim.Circuit("ERROR(1) g0\nM 0\nDETECTOR rec[-1]").compile_detector_sampler(seed=1)
        >>> sampler.count(10, postselection_mask=True)
        ShotCounts(shots=10, discards=10, errors=0)
    """

    shots: int
    discards: int  # Shots in which a masked detector fired.
    errors: int  # Other shots in which an observable flipped.


def checked_mask(mask: Mask, detectors: int) -> Bools | None:
    """One bool a detector, or None if no detector is masked. True stands for all of them."""
    if mask is None or isinstance(mask, bool | np.bool_):
        return np.ones(detectors, np.bool_) if mask and detectors else None
    array = np.asarray(mask)
    if (
        array.shape != (detectors,)
        or (array.size and array.dtype.kind not in "biu")
        or not np.isin(array, (0, 1)).all()
    ):
        raise ValueError(
            f"postselection_mask is True, or one bool for each of the {detectors} detectors, and got {array.dtype} "
            f"of shape {array.shape}. Unpack a mask of sinter's with np.unpackbits(mask, count={detectors}, bitorder='little')."
        )
    return array.astype(np.bool_) if array.any() else None


def any_set(packed: Bytes, first: int, columns: Bools) -> Bools:
    """For each packed shot, whether any of the chosen columns, counted from `first`, is set."""
    mask = np.packbits(np.concatenate([np.zeros(first, np.bool_), columns]), bitorder="little")
    used = np.flatnonzero(mask)
    if len(used) > 16:
        return np.asarray((packed[:, : len(mask)] & mask).any(axis=1))
    found = np.zeros(len(packed), np.uint8)
    for byte in used:  # numpy is slow to reduce short lines.
        found |= packed[:, byte] & mask[byte]
    return found != 0


def counts_of(packed: Bytes, detectors: int, observables: int, mask: Bools | None) -> ShotCounts:
    """The counts of packed shots, whose observables follow their detectors."""
    discarded = np.zeros(len(packed), np.bool_) if mask is None else any_set(packed, 0, mask)
    wrong = any_set(packed, detectors, np.ones(observables, np.bool_)) & ~discarded
    return ShotCounts(len(packed), int(np.count_nonzero(discarded)), int(np.count_nonzero(wrong)))
