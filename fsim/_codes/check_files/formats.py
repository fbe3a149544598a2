"""From the bytes of a file to checks. The content decides the format, so that standard input reads the same."""

import importlib
import io
import json
import zipfile
from collections.abc import Callable
from typing import Any

import numpy as np

from fsim._algebra.majorana_string import string_from
from fsim._codes.check_files.alist import looks_like_alist, reading_of_alist
from fsim._codes.check_files.reading import Reading, reading_of_matrix, require_room
from fsim._codes.check_files.tables import FORMS, reading_of_text
from fsim._codes.checks import Check
from fsim._language.decoding import decode, simplify, unify_newlines
from fsim._language.printer import shorten

_COMPRESSIONS = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ": "lzma"}
_REFUSED = {
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): "a pickle, and opening one can run any code",
    (b"\x89HDF", b"MATLAB 7.3"): "an HDF5 file",
    (b"\xd0\xcf\x11\xe0",): "a spreadsheet",
}
_SAVE = "Save the matrix as text or CSV, or with numpy.save or scipy.sparse.save_npz."


def _loaded(kind: str, load: Callable[[], Any]) -> Any:
    try:
        return load()
    except MemoryError:
        raise
    except Exception as error:  # The libraries raise a dozen kinds of error on a damaged file.
        if "allow_pickle" in str(error):
            raise ValueError(
                "The array holds Python objects, and opening those can run any code. Save a matrix of numbers."
            ) from None
        raise ValueError(
            f"Cannot read this {kind} file, which may be damaged or cut short: {error}"
        ) from None


def _reading_of_array(array: Any) -> Reading:
    """An array of whole numbers with no repeats in a row, and not of bits alone, lists indices."""
    if array.ndim == 2:
        require_room(*array.shape)
    if isinstance(array, np.ndarray) and array.ndim == 2 and array.dtype.kind in "iuf":
        rows = array.tolist() if np.isfinite(array).all() and array.max(initial=0) > 1 else []
        if rows and (array % 1 == 0).all() and all(len(set(row)) == len(row) for row in rows):
            return Reading([(f"row {k}", list(map(int, row))) for k, row in enumerate(rows)])
    return reading_of_matrix(array)


def _only(named: dict[str, Any]) -> Any:
    if len(named) != 1:
        names = f": {shorten(', '.join(named))}" if named else ""
        raise ValueError(f"The file must hold one matrix of checks, and holds {len(named)}{names}.")
    return next(iter(named.values()))


def _only_matrix(arrays: dict[str, Any]) -> Any:
    """Single numbers, such as a code's size, may be saved beside the matrix."""
    return _only({name: each for name, each in arrays.items() if np.prod(getattr(each, "shape", ())) > 1})


def _array_of_zip(data: bytes) -> Any:
    from scipy import sparse

    names = _loaded("zip", lambda: zipfile.ZipFile(io.BytesIO(data)).namelist())
    if not all(name.endswith(".npy") for name in names):
        raise ValueError(f"This is a spreadsheet or another zip archive. {_SAVE}")
    if {"format.npy", "shape.npy", "data.npy"} <= set(names):
        matrix = _loaded(".npz", lambda: sparse.load_npz(io.BytesIO(data)))
        if hasattr(matrix, "check_format"):  # scipy would follow a damaged index out of its arrays.
            _loaded(".npz", matrix.check_format)
        return matrix
    return _only_matrix(_loaded(".npz", lambda: dict(np.load(io.BytesIO(data), allow_pickle=False))))


def _reading_of_json(content: dict[str, Any]) -> Reading:
    checks = _only({name: each for name, each in content.items() if isinstance(each, list)})
    reading = reading_of_text(json.dumps(checks).replace("], [", "],\n["))
    rows = [(name.replace("line", "entry"), row) for name, row in reading.rows]
    count = content.get("num_majoranas", reading.num_majoranas)
    if not isinstance(count, int | None):
        raise ValueError(f"num_majoranas must be a whole number, not {shorten(repr(count))}.")
    return reading._replace(rows=rows, num_majoranas=count)


def _reading_of_any_text(text: str, name: str) -> Reading:
    text = unify_newlines(text)
    start = text.lstrip("\ufeff \t\n")
    if start[:14].lower() == "%%matrixmarket":
        from scipy.io import mminfo, mmread

        data = f"%%MatrixMarket{simplify(start[14:])}\n".encode(errors="replace")
        require_room(*_loaded("Matrix Market", lambda: mminfo(io.BytesIO(data)))[:2])
        return reading_of_matrix(_loaded("Matrix Market", lambda: mmread(io.BytesIO(data))))
    if start.startswith("{") and '":' in start.replace(" ", ""):
        return _reading_of_json(_loaded("JSON", lambda: json.loads(start)))
    if looks_like_alist(text):
        return reading_of_alist(text)
    if name.lower().endswith(".alist"):
        try:
            return reading_of_alist(text)
        except ValueError as error:
            raise ValueError(f"{error} If it is no alist, give it another ending.") from None
    return reading_of_text(text)


def _reading_of(data: bytes | str, name: str) -> Reading:
    if isinstance(data, str):
        return _reading_of_any_text(data, name)
    for mark, module in _COMPRESSIONS.items():
        if data.startswith(mark):
            data = _loaded(module, lambda: importlib.import_module(module).decompress(data))  # noqa: B023
            return _reading_of(data, name.rpartition(".")[0])
    for marks, kind in _REFUSED.items():
        if data.startswith(marks):
            raise ValueError(f"This is {kind}. {_SAVE}")
    if data.startswith(b"\x93NUMPY"):
        return _reading_of_array(_loaded(".npy", lambda: np.load(io.BytesIO(data), allow_pickle=False)))
    if data.startswith(b"PK\x03\x04"):
        return _reading_of_array(_array_of_zip(data))
    if data.startswith(b"MATLAB 5.0 MAT-file"):
        from scipy.io import loadmat

        return _reading_of_array(_only_matrix(_loaded(".mat", lambda: loadmat(io.BytesIO(data)))))
    text = decode(data)
    for encoding, high_bytes in ("utf-16-le", data[1::2]), ("utf-16-be", data[::2]):
        if high_bytes and not any(high_bytes):  # UTF-16 with no mark.
            text = data.decode(encoding, "replace")
    if "\0" in text:
        raise ValueError(f"This is a binary file of no known kind. {_SAVE}")
    return _reading_of_any_text(text, name)


def _counted_from_one(check: Check) -> Check:
    majoranas = check.string.majoranas
    if 0 in majoranas:
        raise ValueError(f"The Majoranas are counted from 1, and {check} has number 0.")
    shifted = string_from(0, [index - 1 for index in majoranas])
    return check._replace(string=shifted if check.string.sign == 1 else -shifted)


def checks_of_file(
    data: bytes | str, name: str, counted_from: int | None, notes: list[str]
) -> tuple[list[Check], int | None]:
    """The checks, and the number of Majoranas if the file gives it. `notes` gains what the user must be warned of.

    `counted_from` is the number that lists and products give to the first Majorana, if the user has said.
    """
    reading = _reading_of(data, name)
    if not reading.rows:
        raise ValueError(f"There are no checks. {FORMS}")
    count = reading.num_majoranas
    notes += reading.notes
    if shapes := reading.flattened_shapes():
        notes.append(
            f"The file is taken as one check on {count} Majoranas, but may be the rows of a matrix of "
            f"{' or '.join(f'{rows} by {columns}' for rows, columns in shapes)}, end to end. For a matrix, give each "
            "row a line of its own. For one check, write its indices."
        )
    try:
        checks = reading.checks()
    except ValueError:
        if reading.is_matrix and len(reading.rows) > (count or 0) and reading.transposed().is_code():
            notes.append("The columns would be a code: transpose the matrix, so that each row is a check.")
        raise
    counted_from = 0 if reading.is_matrix else counted_from
    if counted_from is None and all(0 not in each.string.majoranas for each in checks):
        notes.append(
            "g0 is in no check, so it is a logical string of weight 1. If the file counts Majoranas from 1, give "
            "counted_from=1 (--counted_from 1). If it counts from 0, as is taken here, counted_from=0 says so."
        )
    return list(map(_counted_from_one, checks)) if counted_from else checks, count
