"""The command line's input, output and notices."""

import sys
from argparse import Namespace
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from fsim._base.arrays import Bytes
from fsim._circuits.circuit import Circuit, circuit_of, read_listing
from fsim._language.files import read_text, replacing

if TYPE_CHECKING:
    import stim


def notify(message: str) -> None:
    print(f"fsim: {message}", file=sys.stderr)


def input_named(name: str | None) -> str | BinaryIO:
    """The path, or standard input if there is none or it is a dash."""
    if name is not None and name != "-":
        return name
    if sys.stdin is None:
        raise ValueError("there is no input: name a file.")
    if sys.stdin.isatty():
        notify("reading standard input. End it with Ctrl-D.")
    return sys.stdin.buffer


def read_input(arguments: Namespace) -> tuple[str, str]:
    """The text and the name of the one input that the arguments give."""
    if arguments.file is not None and arguments.in_file is not None:
        raise ValueError("name the input once: either as an argument or with --in.")
    source = input_named(arguments.file if arguments.in_file is None else arguments.in_file)
    text, name = read_text(source)
    return text, name if isinstance(source, str) else "<stdin>"


def read_circuit(arguments: Namespace) -> Circuit:
    return circuit_of(read_listing(*read_input(arguments), arguments.language, arguments.as_modes))


def read_model(path: str | None, circuit: Circuit) -> "stim.DetectorErrorModel | None":
    """The error model that --dem gives to the decoder of a circuit."""
    if path is None:
        return None
    from fsim._campaigns.given_models import checked_model

    return checked_model(read_text(path)[0], circuit, f"--dem {path}")


def require_distinct(arguments: Namespace, *flags: str) -> None:
    paths = [Path(getattr(arguments, flag)).resolve() for flag in flags if getattr(arguments, flag)]
    if len(set(paths)) < len(paths):
        raise ValueError(f"--{' and --'.join(flags)} name the same file.")


@contextmanager
def output(path: str | None) -> Iterator[BinaryIO]:
    if path == "" or (path in (None, "-") and sys.stdout is None):
        raise ValueError("there is nowhere to write: give --out the name of a file.")
    if path is None or path == "-":
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    else:
        with replacing(path) as stream:
            yield stream


def write_text(path: str | None, text: object) -> None:
    with output(path) as stream:
        stream.write(f"{text}\n".encode())


def with_progress(batches: Iterable[Bytes], shots: int) -> Iterator[Bytes]:
    """Pass batches on, with a bar on a terminal once the run has taken a second."""
    if not sys.stderr.isatty():
        yield from batches
        return
    from tqdm import tqdm

    with tqdm(total=shots, unit=" shots", unit_scale=True, delay=1, leave=False) as bar:
        for batch in batches:
            yield batch
            bar.update(len(batch))
