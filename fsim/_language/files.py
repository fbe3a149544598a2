"""Read a file however it was saved, and write one so that a failure leaves the old one as it was."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, BinaryIO

from fsim._language.decoding import decode

FilePath = str | os.PathLike[str]
File = FilePath | IO[str] | IO[bytes]  # A path or an open file.


def read_file(path: Any) -> tuple[str | bytes, str]:
    """The content and the name of a path or of an open file."""
    if hasattr(path, "read"):
        return path.read(), str(getattr(path, "name", ""))
    return Path(path).read_bytes(), os.fspath(path)


def read_text(path: Any) -> tuple[str, str]:
    data, name = read_file(path)
    return data if isinstance(data, str) else decode(data), name


@contextmanager
def replacing(path: FilePath) -> Iterator[BinaryIO]:
    """A stream whose bytes become the file at `path` once the block ends without an error."""
    target = Path(path).resolve()
    # A device, a pipe, or a descriptor of a file that has no name, cannot be replaced.
    if Path(path).exists() and not target.is_file():
        with open(path, "wb") as stream:
            yield stream
        return
    draft = target.with_name(f".{target.name[:100]}.{os.urandom(4).hex()}.part")
    try:
        with open(draft, "xb") as stream:
            yield stream
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        if error.filename == str(draft):
            error.filename = os.fspath(path)
        raise
    finally:
        if draft.exists():
            draft.unlink()
