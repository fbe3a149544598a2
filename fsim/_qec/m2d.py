"""From measurement records to detection events: each is a parity of a shot's bits, less that of the reference record.

Shots are transposed a block at a time, so that one sum of two rows serves the whole block.
"""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from typing import BinaryIO, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from fsim._base.arrays import Array, Bytes, Words
from fsim._base.display import counted
from fsim._base.memory import require_memory
from fsim._kernels import gf2, sparse_gf2
from fsim._kernels.compiling import kernel
from fsim._kernels.sparse_gf2 import Sets
from fsim._kernels.transpose import transposed
from fsim._language.files import FilePath, replacing
from fsim._language.gates import IS_BRACE, Trait, gates_with
from fsim._language.holding import ListingHolder, as_listing
from fsim._language.listing import Listing
from fsim._language.validation import require_records
from fsim._lowering.assembly import assemble
from fsim._lowering.folding import fold_loops, is_long
from fsim._lowering.steps import steps_of
from fsim._program.layout import Layout
from fsim._program.parities import declared_parities as named_bits
from fsim._sampling.driver import new_output
from fsim._sampling.plan import Plan
from fsim._sampling.result_formats import ShotWriter, copy_columns
from fsim._sampling.result_reading import RecordReader
from fsim._sampling.streaming import Opener, ShotFile, check_format, check_paths, detector_files
from fsim._stored import Data, Storable

_BLOCK_BYTES = 1 << 18
_LEAST_SHOTS = 256  # Of a block: one lane.
_CONCERNS_RECORD = gates_with(Trait.RECORDS) | gates_with(Trait.DECLARES_PARITY) | IS_BRACE
NO_SWEEPS = (
    "fsim's circuits have no sweep bits: those of a circuit of stim's are read as 0. For records that were taken "
    "with other values, use stim's m2d"
)


def declared_parities(listing: Listing) -> Sets:
    """The bits of each detector, and then of each observable. A bit that is named twice cancels."""
    require_records(listing, 0)
    totals, steps = listing.totals, steps_of(listing)
    require_memory(200 * totals.detectors + totals.measurements, "Listing this circuit's detectors")
    steps = fold_loops(steps.where(_CONCERNS_RECORD[steps.table["gate"]]), is_long)
    program = assemble(steps, listing, Layout(totals.modes, totals.qubits)).program
    columns, bits = named_bits(program)
    pairs, times = np.unique(columns.astype(np.int64) << 32 | bits, return_counts=True)
    pairs = pairs[times & 1 == 1]
    return sparse_gf2.from_pairs(pairs >> 32, pairs & 0xFFFFFFFF, totals.detectors + totals.observables)


@kernel
def _add_up(by_bit: Words, parities: Sets, expected: Bytes, out: Words) -> None:
    """Each row holds one bit, or one parity, of every shot of a block."""
    width = out.shape[1]
    for row in range(len(out)):
        for word in range(width):
            out[row, word] = -np.int64(expected[row])
        for at in range(parities.bounds[row], parities.bounds[row + 1]):
            gf2.add_row(out, row * width, by_bit, parities.members[at] * width, 0, width)


class Conversion:
    """Packed records go in, and packed detectors followed by observables come out."""

    def __init__(
        self, listing: Listing, skip_reference_sample: bool, ran_without_feedback: bool = False
    ) -> None:
        self.totals, self._parities = listing.totals, declared_parities(listing)
        self._columns = sparse_gf2.count_of(self._parities)
        width = (self.totals.measurements + self._columns) // 8 + 64
        self.block = max(_BLOCK_BYTES // width // _LEAST_SHOTS, 1) * _LEAST_SHOTS
        require_memory(4 * self.block * width, f"Converting shots of {self.totals.measurements:,} bits")
        self._expected = np.zeros(self._columns, np.uint8)
        if not skip_reference_sample:
            record = Plan(listing).reference().record
            ones = sparse_gf2.owners_of(self._parities)[record[self._parities.members] != 0]
            self._expected[:] = np.bincount(ones, minlength=self._columns) & 1
        if ran_without_feedback:
            from fsim._qec.flows.feedback import with_feedback_inlined

            self._parities = with_feedback_inlined(listing, self._parities)

    def __call__(self, records: Bytes) -> Bytes:
        by_bit = transposed(gf2.from_bytes(records), self.totals.measurements)
        by_parity = np.empty((self._columns, by_bit.shape[1]), np.int64)
        _add_up(by_bit, self._parities, self._expected, by_parity)
        return transposed(by_parity, len(records)).view(np.uint8)[:, : -(-self._columns // 8)]

    def _batches(self, reader: RecordReader) -> Iterator[Bytes]:
        """One batch is held back, so that nothing is written of a short file that turns out to be wrong."""
        held = None
        for batch in reader:
            if held is not None:
                yield held
            blocks = range(0, len(batch), self.block)
            held = np.concatenate([self(batch[start : start + self.block]) for start in blocks])
        if held is not None:
            yield held

    def stream(
        self,
        source: BinaryIO,
        name: str,
        format_name: str,
        files: Sequence[ShotFile],
        opener: Opener = replacing,
    ) -> None:
        """Convert a stream of records. The files take their places only once it has ended well."""
        with ExitStack() as stack:
            writers = [
                ShotWriter(stack.enter_context(opener(file.path)), file.format, file.sections)
                for file in files
            ]
            shots = 0
            for batch in self._batches(RecordReader(source, name, format_name, self.totals.measurements)):
                shots += len(batch)
                for writer in writers:
                    writer.write(batch)
            for file, writer in zip(files, writers, strict=True):
                check_format(file.format, shots)
                writer.flush()


def _checked_records(measurements: ArrayLike, bits: int) -> Array:
    records, width = np.asarray(measurements), -(-bits // 8)
    if records.dtype not in (np.bool_, np.uint8):
        raise ValueError(
            f"measurements must be bool, or uint8 if they are bit packed, not {records.dtype}. "
            "For an array of 0 and 1, use astype(bool)."
        )
    is_packed = records.dtype == np.uint8
    if records.ndim != 2 or records.shape[1] != (width if is_packed else bits):
        hint = " uint8 is read as bit packed: for 0 and 1, use astype(bool)." * (
            is_packed and records.shape[-1:] == (bits,)
        )
        raise ValueError(
            f"The circuit has {counted(bits, 'measurement')}, so measurements of the type {records.dtype} need the "
            f"shape (shots, {width if is_packed else bits}), not {records.shape}.{hint}"
        )
    return records


class MeasurementConverter(Storable):
    r"""Turns measurement records, from a device or any simulator, into detection events and observable flips.

    `Circuit.compile_m2d_converter` makes one. As for `DetectorSampler`, a detector fires if the parity of its bits is
    not the one that they have in `Circuit.reference_sample`.

    Examples:
        >>> import fsim, numpy as np
        >>> converter = fsim.Circuit("HALF 0\nM 0\nDETECTOR rec[-1]").compile_m2d_converter()
        >>> converter.convert(measurements=np.array([[True], [False]])).tolist()  # The mode should be full.
        [[False], [True]]
    """

    _circuit: ListingHolder
    _skips_reference: bool
    _conversion: Conversion

    def __init__(self, circuit: ListingHolder, skip_reference_sample: bool = False) -> None:
        self._circuit, self._skips_reference = circuit, bool(skip_reference_sample)
        self._conversion = Conversion(as_listing(circuit), self._skips_reference)

    def _to_data(self) -> Data:
        return {"circuit": self._circuit, "skip_reference_sample": self._skips_reference}

    def _from_data(self, data: Data) -> None:
        MeasurementConverter.__init__(self, data["circuit"], data["skip_reference_sample"])

    @overload
    def convert(
        self,
        *,
        measurements: ArrayLike,
        sweep_bits: ArrayLike | None = None,
        separate_observables: Literal[False] = False,
        append_observables: bool = False,
        bit_packed: bool = False,
    ) -> Array: ...

    @overload
    def convert(
        self,
        *,
        measurements: ArrayLike,
        sweep_bits: ArrayLike | None = None,
        separate_observables: Literal[True],
        append_observables: bool = False,
        bit_packed: bool = False,
    ) -> tuple[Array, Array]: ...

    def convert(
        self,
        *,
        measurements: ArrayLike,
        sweep_bits: ArrayLike | None = None,
        separate_observables: bool = False,
        append_observables: bool = False,
        bit_packed: bool = False,
    ) -> Array | tuple[Array, Array]:
        r"""The detection events of an array of records, and the observables' flips if they are asked for.

        Args:
            measurements: One row a shot. It is bool, or else uint8 with bit m as bit `m % 8` of byte `m // 8`.
            sweep_bits: Only None or zeros. fsim reads the sweep bits of stim's circuits as 0, and refuses others.
            separate_observables: Return the observables' flips too, as a second array.
            append_observables: Put the observables' flips after the detectors, in the first array.
            bit_packed: Return uint8, packed in the same way.

        Returns:
            By default a bool array of shape `(shots, detectors)`, which is True where a detector fired.

        Raises:
            ValueError: The array has another type or width than the circuit's record needs.

        Examples:
            >>> import fsim, numpy as np
            >>> circuit = fsim.Circuit("M 0 1\nDETECTOR rec[-1] rec[-2]\nOBSERVABLE_INCLUDE(0) rec[-1]")
            >>> records = np.array([[True, True]])
            >>> circuit.compile_m2d_converter().convert(measurements=records, separate_observables=True)
            (array([[False]]), array([[ True]]))
        """
        if sweep_bits is not None and np.any(sweep_bits):
            raise ValueError(f"{NO_SWEEPS}.")
        conversion, totals = self._conversion, self._conversion.totals
        records = _checked_records(measurements, totals.measurements)
        sections = [(0, totals.detectors + totals.observables * bool(append_observables))]
        sections += [(totals.detectors, totals.observables)] * bool(separate_observables)
        outputs = [new_output(len(records), size, bit_packed) for _, size in sections]
        for start in range(0, len(records), conversion.block):
            shots = slice(start, start + conversion.block)
            block = records[shots]
            packed = conversion(
                block if block.dtype == np.uint8 else np.packbits(block, axis=1, bitorder="little")
            )
            for (first, size), out in zip(sections, outputs, strict=True):
                copy_columns(packed, first, size, out[shots])
        return (outputs[0], outputs[1]) if separate_observables else outputs[0]

    def convert_file(
        self,
        *,
        measurements_filepath: FilePath,
        measurements_format: str = "01",
        sweep_bits_filepath: FilePath | None = None,
        sweep_bits_format: str = "01",
        detection_events_filepath: FilePath,
        detection_events_format: str = "01",
        append_observables: bool = False,
        obs_out_filepath: FilePath | None = None,
        obs_out_format: str = "01",
    ) -> None:
        r"""Stream a file of records to a file of detection events, in bounded memory.

        The formats are stim's: "01", "b8", "r8", "hits", "dets" and "ptb64". A file is written, or replaced, only if
        all the records could be read.

        Args:
            measurements_filepath: The records.
            measurements_format: Their format.
            sweep_bits_filepath: Only None. fsim reads the sweep bits of stim's circuits as 0, and refuses others.
            sweep_bits_format: Accepted for stim's sake.
            detection_events_filepath: Where to write.
            detection_events_format: The format of that file.
            append_observables: Write the observables' flips after each shot's detectors.
            obs_out_filepath: A second file, for the observables' flips.
            obs_out_format: The format of that file.

        Raises:
            ValueError: The records are malformed, cut short or of another width. The message names the line or shot.

        Examples:
            >>> import fsim, pathlib, tempfile
            >>> converter = fsim.Circuit("HALF 0\nM 0\nDETECTOR rec[-1]").compile_m2d_converter()
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     records, events = pathlib.Path(folder, "records.01"), pathlib.Path(folder, "events.01")
            ...     _ = records.write_text("1\n0\n")
            ...     converter.convert_file(measurements_filepath=records, detection_events_filepath=events)
            ...     events.read_text().split()
            ['0', '1']
        """
        if sweep_bits_filepath is not None:
            raise ValueError(f"{NO_SWEEPS}.")
        for format_name in (measurements_format, sweep_bits_format, detection_events_format, obs_out_format):
            check_format(format_name, shots=0)
        flips = None if obs_out_filepath is None else (obs_out_filepath, obs_out_format)
        paths = {
            "measurements_filepath": measurements_filepath,
            "detection_events_filepath": detection_events_filepath,
        }
        check_paths(**paths, **({"obs_out_filepath": obs_out_filepath} if flips else {}))
        totals, events = self._conversion.totals, (detection_events_filepath, detection_events_format)
        files = detector_files(
            totals.detectors, totals.observables, events, flips, "DL" if append_observables else "D"
        )
        with open(measurements_filepath, "rb") as source:
            self._conversion.stream(source, os.fspath(measurements_filepath), measurements_format, files)

    def __repr__(self) -> str:
        totals = self._conversion.totals
        return f"<fsim.MeasurementConverter of {totals.measurements} measurements and {totals.detectors} detectors>"
