"""The resume file: sinter's CSV, with one whole line for each finished batch."""

import bisect
import csv
import io
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from fsim._extras import require_extra
from fsim._language.printer import shorten


class Ledger:
    """A batch counts once its line is on disk. A line that a crash has cut short never counted."""

    def __init__(self, file: io.FileIO, name: str) -> None:
        self._file, self._name, self._sinter = file, name, require_extra("sinter", "decode")
        self._header = self._sinter.CSV_HEADER
        self.earlier = self._read()

    def _parse(self, header: str, lines: list[str]) -> list[Any] | None:
        try:
            text = "\n".join([header, *lines])
            text.encode()  # Fails on bytes that were not UTF-8.
            return self._sinter.read_stats_from_csv_files(io.StringIO(text))
        except (ValueError, TypeError, AssertionError, AttributeError, csv.Error):
            return None

    def _fault(self, header: str, rows: list[str]) -> ValueError:
        """The first line at which the file stops being readable."""
        index = bisect.bisect_left(
            range(len(rows)), True, key=lambda at: self._parse(header, rows[: at + 1]) is None
        )
        cause = "this is not a line of sinter's statistics in UTF-8"
        if self._parse(header, rows[index : index + 1]):
            cause = "an earlier line has this strong_id with another decoder or other metadata"
        return ValueError(f"{self._name}:{index + 2}: {cause}.\n    {shorten(rows[index])}")

    def _read(self) -> list[Any]:
        self._file.seek(0)
        data = self._file.readall()
        *lines, tail = data.decode("utf-8", "surrogateescape").split("\n")
        if not lines and self._header.startswith(tail):
            self._write(self._header[len(tail) :])
            return []
        header = lines[0] if lines else tail
        columns = header.replace(" ", "").strip().split(",")
        if columns != self._header.replace(" ", "").split(",")[: max(len(columns), 7)]:
            raise ValueError(
                f"{self._name}:1: this is not the header of sinter's CSV, in UTF-8 with no byte-order mark.\n    {shorten(header)}"
            )
        rows = lines[1:]
        whole = not lines or (
            len(next(csv.reader([tail.strip()[:100_000]]), [])) >= len(columns)
            and self._parse(header, [tail])
        )
        stats = self._parse(header, [*rows, tail] if lines and whole else rows)
        if stats is None:
            raise self._fault(header, [*rows, tail])
        if whole:
            self._write("")
        elif tail:
            warnings.warn(f"{self._name}: dropped an unfinished last line: {shorten(tail)}", stacklevel=2)
            self._file.truncate(data.rindex(b"\n") + 1)
        return stats

    def _write(self, line: str) -> None:
        data, size = f"{line}\n".encode(), self._file.seek(0, os.SEEK_END)
        try:
            while data:
                data = data[self._file.write(data) :]
            os.fsync(self._file.fileno())
        except OSError as error:
            with suppress(OSError):
                self._file.truncate(size)
            error.filename = self._name
            raise

    def add(self, stats: Any) -> None:
        self._write(stats.to_csv_line())


@contextmanager
def open_ledger(path: str | os.PathLike[str]) -> Iterator[Ledger]:
    if os.path.exists(path) and not os.path.isfile(path):
        raise ValueError(f"{path} is not a regular file, so it cannot hold statistics to resume from.")
    with io.FileIO(path, "a+") as file:
        try:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise ValueError(
                f"Another run is writing to {path}. Give each run its own file, and combine them."
            ) from None
        except (ImportError, OSError):  # Some systems and network file systems have no locks.
            pass
        yield Ledger(file, os.fspath(path))
