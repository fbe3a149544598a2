"""Write batches of shots to files, for `sample_write` and for the commands."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from fsim._base.arrays import Bools, Bytes
from fsim._language.files import replacing
from fsim._sampling.batching import Batches
from fsim._sampling.postselection import any_set
from fsim._sampling.result_formats import FORMATS, Section, ShotWriter

Opener = Callable[[Any], AbstractContextManager[BinaryIO]]


class ShotFile(NamedTuple):
    """A file that takes these sections of each shot, in this order."""

    path: Any
    format: str
    sections: list[Section]


def check_format(format_name: str, shots: int, postselects: bool = False) -> None:
    """Refuse a format that does not exist, or that cannot hold these shots."""
    if format_name not in FORMATS:
        raise ValueError(f"{format_name!r} is not a result format. Choose one of {', '.join(FORMATS)}.")
    if format_name == "ptb64" and postselects:
        raise ValueError(
            "The ptb64 format needs a multiple of 64 shots, and postselection may keep any number. Use b8."
        )
    if format_name == "ptb64" and shots % 64:
        raise ValueError(f"The ptb64 format needs a multiple of 64 shots, not {shots}.")


def check_paths(**paths: Any) -> None:
    """Refuse an argument that is not a path, and two that name one file. A device may be named twice."""
    for name, path in paths.items():
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"{name} must be a str or a pathlib.Path, not {path!r}.")
    files = [Path(path).resolve() for path in paths.values() if not Path(path).is_char_device()]
    if len(set(files)) < len(files):
        raise ValueError(f"{' and '.join(paths)} name the same file.")


def detector_files(
    detectors: int, observables: int, events: tuple[Any, str], flips: tuple[Any, str] | None, order: str
) -> list[ShotFile]:
    """The file of detection events, and that of the observables' flips if there is one.

    Each is given as a path and a format. `order` has the letters of the first's sections: "D", "DL" or "LD".
    """
    sections = {"D": Section("D", 0, detectors), "L": Section("L", detectors, observables)}
    files = [ShotFile(*events, [sections[letter] for letter in order])]
    return files if flips is None else [*files, ShotFile(*flips, [sections["L"]])]


def write_files(
    batches: Iterator[Bytes],
    files: Sequence[ShotFile],
    mask: Bools | None = None,
    opener: Opener = replacing,
    progress: Callable[[Iterator[Bytes]], Iterator[Bytes]] = iter,
) -> None:
    """Write the shots in which no masked detector fired. Every file is opened before any is written to.

    `batches` come from a driver, and `progress` passes on each one that has been written.
    """
    assert isinstance(batches, Batches)
    with ExitStack() as stack:
        writers = [
            ShotWriter(stack.enter_context(opener(file.path)), file.format, file.sections) for file in files
        ]
        separate = all(len(file.sections) == 1 for file in files)
        # Closing ends the threads after a failure, even if the caller keeps the error.
        drawn = stack.enter_context(closing(batches.in_parts(separate)))

        def write(parts: Sequence[Bytes]) -> Bytes:
            passes = slice(None) if mask is None else ~any_set(parts[0], 0, mask)
            kept = [part[passes] for part in parts]
            for writer, file in zip(writers, files, strict=True):
                if len(kept) == 1:
                    writer.write(kept[0])
                else:
                    writer.write(kept[file.sections[0].letter == "L"], is_selected=True)
            return parts[0]

        for _ in progress(map(write, drawn)):
            pass
        for writer in writers:
            writer.flush()  # A full disk then shows before any of the files is replaced.
