"""The sampler of detection events."""

import threading
from typing import Literal, overload

import numpy as np

from fsim._base.arrays import Array, Bools, Bytes, whole_number
from fsim._base.memory import require_memory
from fsim._language.files import FilePath
from fsim._sampling.driver import new_output
from fsim._sampling.postselection import Mask, ShotCounts, any_set, checked_mask, counts_of
from fsim._sampling.result_formats import copy_columns
from fsim._sampling.sampler import Sampler, batches_of, draw_for, draw_into, totals_of
from fsim._sampling.streaming import check_format, check_paths, detector_files, write_files


def _columns_of(packed: Bytes, first: int, count: int, bit_packed: bool) -> Array:
    out = new_output(len(packed), count, bit_packed)
    copy_columns(packed, first, count, out)
    return out


class DetectorSampler(Sampler):
    r"""Samples which detectors and observables differ from the reference record.

    `Circuit.compile_detector_sampler` makes one. A detector *fires*, and an observable *flips*, if the parity
    of its bits is not the one that they have in `Circuit.reference_sample`.

    Examples:
        The mode is always found full. So is it in the reference record, and the detector does not fire.

        >>> import fsim
        >>> fsim.Circuit("HALF 0\nM 0\nDETECTOR rec[-1]").compile_detector_sampler(seed=1).sample(1)
        array([[False]])
    """

    _detects = True

    @overload
    def sample(
        self,
        shots: int,
        separate_observables: Literal[False] = False,
        append_observables: bool = False,
        bit_packed: bool = False,
        *,
        postselection_mask: Mask = None,
    ) -> Array: ...

    @overload
    def sample(
        self,
        shots: int,
        separate_observables: Literal[True],
        append_observables: bool = False,
        bit_packed: bool = False,
        *,
        postselection_mask: Mask = None,
    ) -> tuple[Array, Array]: ...

    def sample(
        self,
        shots: int,
        separate_observables: bool = False,
        append_observables: bool = False,
        bit_packed: bool = False,
        *,
        postselection_mask: Mask = None,
    ) -> Array | tuple[Array, Array]:
        r"""Draw fresh shots of the detectors, and of the observables if they are asked for.

        Args:
            shots: How many to draw.
            separate_observables: Return the observables' flips too, as a second array.
            append_observables: Put the observables' flips after the detectors, in the one array.
            bit_packed: Return uint8, with bit m of a shot as bit `m % 8` of its byte `m // 8`, as stim does.
            postselection_mask: True for every detector, or one bool a detector. Of the shots drawn, only those
                in which no masked detector fired are returned.

        Returns:
            By default a bool array of shape `(shots, detectors)`, which is True where a detector fired.

        Examples:
            >>> import fsim
            >>> circuit = fsim.Circuit("ERROR(1) g0\nM 0 1\nDETECTOR rec[-2]\nOBSERVABLE_INCLUDE(0) rec[-1]")
            >>> circuit.compile_detector_sampler(seed=1).sample(1, separate_observables=True)
            (array([[ True]]), array([[False]]))
        """
        shots = whole_number(shots, "shots")
        if separate_observables and append_observables:
            raise ValueError("Give separate_observables or append_observables, not both.")
        detectors, observables = totals_of(self).detectors, totals_of(self).observables
        columns = detectors + observables * bool(append_observables)
        mask = checked_mask(postselection_mask, detectors)
        if mask is not None:
            kept = self._kept(shots, mask)
            events = _columns_of(kept, 0, columns, bit_packed)
            return (
                (events, _columns_of(kept, detectors, observables, bit_packed))
                if separate_observables
                else events
            )
        events = new_output(shots, columns, bit_packed)
        if not separate_observables:
            draw_into(self, (events, columns))
            return events
        flips = new_output(shots, observables, bit_packed)
        draw_into(self, (events, detectors), (flips, observables))
        return events, flips

    def _kept(self, shots: int, mask: Bools) -> Bytes:
        """The packed shots that pass a mask."""
        totals, size = totals_of(self), 0
        pieces = [new_output(0, totals.detectors + totals.observables, bit_packed=True)]
        for batch in batches_of(self, shots, mask):
            pieces.append(batch[~any_set(batch, 0, mask)])
            size += pieces[-1].nbytes
            require_memory(
                2 * size, "Keeping the shots that pass the mask", "Sample in batches, or use count."
            )
        return np.concatenate(pieces)

    def sample_write(
        self,
        shots: int,
        *,
        filepath: FilePath,
        format: str = "01",
        obs_out_filepath: FilePath | None = None,
        obs_out_format: str = "01",
        prepend_observables: bool = False,
        append_observables: bool = False,
        postselection_mask: Mask = None,
    ) -> None:
        r"""Draw the shots that `sample` would, and stream their detection events to a file in bounded memory.

        The observables' flips are written only if one of the three arguments below asks for them.

        Args:
            shots: How many to draw.
            filepath: Where to write. A file that exists is replaced only once the new one is whole.
            format: One of stim's, which are "01", "b8", "r8", "hits", "dets" and "ptb64".
            obs_out_filepath: A second file, for the observables' flips.
            obs_out_format: The format of that file.
            prepend_observables: Write the observables' flips before each shot's detectors.
            append_observables: Write them after each shot's detectors.
            postselection_mask: True for every detector, or one bool a detector. Only the shots in which no
                masked detector fired are written.

        Examples:
            >>> import fsim, pathlib, tempfile
            >>> circuit = fsim.Circuit("ERROR(1) g0\nM 0\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-1]")
            >>> sampler = circuit.compile_detector_sampler(seed=1)
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     path = pathlib.Path(folder, "events.dets")
            ...     sampler.sample_write(1, filepath=path, format="dets", append_observables=True)
            ...     path.read_text().strip()
            'shot D0 L0'
        """
        shots, totals = whole_number(shots, "shots"), totals_of(self)
        mask = checked_mask(postselection_mask, totals.detectors)
        flips = None if obs_out_filepath is None else (obs_out_filepath, obs_out_format)
        if sum(map(bool, (flips, prepend_observables, append_observables))) > 1:
            raise ValueError("Give only one of obs_out_filepath, prepend_observables and append_observables.")
        check_format(format, shots, postselects=mask is not None)
        if flips is None:
            check_format(obs_out_format, shots=0)
            check_paths(filepath=filepath)
        else:
            check_format(obs_out_format, shots, postselects=mask is not None)
            check_paths(filepath=filepath, obs_out_filepath=obs_out_filepath)
        order = "LD" if prepend_observables else "DL" if append_observables else "D"
        files = detector_files(totals.detectors, totals.observables, (filepath, format), flips, order)
        write_files(batches_of(self, shots, mask), files, mask)

    def count(self, shots: int, *, postselection_mask: Mask = None) -> ShotCounts:
        r"""Draw fresh shots, and keep only their counts. No decoder is used.

        A shot is discarded if a masked detector fires. Any other is an error if an observable flips.

        Args:
            shots: How many to draw.
            postselection_mask: True for every detector, or one bool a detector. By default none is masked.

        Examples:
            >>> import fsim
            >>> circuit = fsim.Circuit("ERROR(1) g0\nM 0 1\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-2]")
            >>> circuit.compile_detector_sampler(seed=1).count(10, postselection_mask=True)
            ShotCounts(shots=10, discards=0, errors=10)
        """
        shots, totals = whole_number(shots, "shots"), totals_of(self)
        mask = checked_mask(postselection_mask, totals.detectors)
        counts, lock = np.zeros(2, np.int64), threading.Lock()

        def deliver(first: int, piece: Bytes) -> None:
            found = counts_of(piece, totals.detectors, totals.observables, mask)
            with lock:
                counts[:] += found.discards, found.errors

        draw_for(self, deliver, shots, mask)
        return ShotCounts(shots, *counts.tolist())

    def __repr__(self) -> str:
        return f"<fsim.DetectorSampler of {totals_of(self).detectors} detectors>"
