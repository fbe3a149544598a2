"""The resume file: sinter's CSV, with one whole line for each finished batch."""

import io
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from fsim._base.notices import warn_caller
from fsim._campaigns.stats_csv import read_csv
from fsim._language.files import FilePath
from fsim._language.printer import shorten


class Ledger:
    """A batch counts once its line is on disk. A line that a crash has cut short never counted."""

    def __init__(self, file: io.FileIO, name: str) -> None:
        self._file, self._name = file, name
        file.seek(0)
        data = file.readall()
        self._form, self.earlier, unfinished, whole_bytes, missing = read_csv(data, name)
        if unfinished:
            warn_caller(f"{name}: dropped an unfinished last line: {shorten(unfinished)}")
        if whole_bytes < len(data):
            file.truncate(whole_bytes)
        if missing:
            self._write(missing)

    def _write(self, text: str) -> None:
        data, size = text.encode(self._form.encoding), self._file.seek(0, os.SEEK_END)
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
        self._write(self._form.line_of(stats))


def read_existing(paths: Iterable[FilePath], resume_path: FilePath | None) -> list[tuple[str, list[Any]]]:
    """The name and the statistics of each file that is only read. No file counts twice, by any name."""
    seen = [resume_path] if resume_path is not None and os.path.exists(resume_path) else []
    found = []
    for path in paths:
        if any(os.path.samefile(path, other) for other in seen):
            continue
        seen.append(path)
        name = os.fspath(path)
        contents = read_csv(Path(path).read_bytes(), name)
        if contents.unfinished:
            warn_caller(f"{name}: skipped an unfinished last line: {shorten(contents.unfinished)}")
        found.append((name, contents.stats))
    return found


@contextmanager
def open_ledger(path: FilePath) -> Iterator[Ledger]:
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
