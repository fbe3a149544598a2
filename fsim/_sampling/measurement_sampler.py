"""The sampler of measurement records."""

from fsim._base.arrays import Array, whole_number
from fsim._language.files import FilePath
from fsim._sampling.driver import new_output
from fsim._sampling.result_formats import Section
from fsim._sampling.sampler import Sampler, batches_of, draw_into, totals_of
from fsim._sampling.streaming import ShotFile, check_format, check_paths, write_files


class MeasurementSampler(Sampler):
    r"""Samples the measurement record of a circuit. `Circuit.compile_sampler` makes one.

    A bit is True for the eigenvalue -1, so a mode's bit is its occupation.

    Examples:
        >>> import fsim
        >>> sampler = fsim.Circuit("BRAID g1 g2\nM 0 1").compile_sampler(seed=1)
        >>> sampler.engine, sampler.sample(1000).shape
        ('pairing', (1000, 2))
    """

    _detects = False

    def sample(self, shots: int, bit_packed: bool = False) -> Array:
        r"""Draw fresh shots of the record.

        Args:
            shots: How many to draw.
            bit_packed: Return uint8, with bit m of a shot as bit `m % 8` of its byte `m // 8`, as stim does.

        Returns:
            A bool array of shape `(shots, measurements)`, unless packed.

        Raises:
            LimitError: The array would not fit in memory. `sample_write` has no such limit.

        Examples:
            >>> import fsim
            >>> fsim.Circuit("HALF 1\nM 0 1").compile_sampler(seed=1).sample(2)
            array([[False,  True],
                   [False,  True]])
        """
        shots = whole_number(shots, "shots")
        out = new_output(shots, totals_of(self).measurements, bit_packed)
        draw_into(self, (out, totals_of(self).measurements))
        return out

    def sample_write(self, shots: int, *, filepath: FilePath, format: str = "01") -> None:
        r"""Draw the shots that `sample` would, and stream them to a file in bounded memory.

        Args:
            shots: How many to draw.
            filepath: Where to write. A file that exists is replaced only once the new one is whole.
            format: One of stim's, which are "01", "b8", "r8", "hits", "dets" and "ptb64".

        Examples:
            >>> import fsim, pathlib, tempfile
            >>> sampler = fsim.Circuit("HALF 1\nM 0 1").compile_sampler(seed=1)
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     path = pathlib.Path(folder, "shots.01")
            ...     sampler.sample_write(2, filepath=path)
            ...     path.read_text().split()
            ['01', '01']
        """
        shots = whole_number(shots, "shots")
        check_format(format, shots)
        check_paths(filepath=filepath)
        record = Section("M", 0, totals_of(self).measurements)
        write_files(batches_of(self, shots), [ShotFile(filepath, format, [record])])

    def __repr__(self) -> str:
        return f"<fsim.MeasurementSampler of {totals_of(self).measurements} bits on the {self.engine} engine>"
