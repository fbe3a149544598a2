"""What the law of a record offers on every engine, and the bits and probabilities that users pass and get."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from fsim._base.arrays import Array, Bools, Floats, Integers, Words
from fsim._kernels.compiling import kernel
from fsim._kernels.gf2 import add_row
from fsim._sampling.methods.method import Method

# One record, as a sequence of bits or as text such as "0110", or several of those.
Records = Sequence[int] | Sequence[Sequence[int]] | Sequence[str] | Array | str


class Law(ABC):
    @abstractmethod
    def logarithms(self, records: Bools) -> Floats:
        """log2 of the probability of each row, which is -inf if it is impossible."""

    @abstractmethod
    def method(self, shots: int) -> Method:
        """The way to draw so many shots."""


class UnrecordedOutcome(Exception):
    """The reset in this op has an outcome that is neither determined nor recorded."""

    def __init__(self, op: int) -> None:
        self.op = op


def _digits(text: str) -> Array:
    return np.frombuffer(text.encode("ascii", "replace"), np.uint8) - np.uint8(ord("0"))


def bits_from(records: Records, name: str) -> Bools:
    """One record or several as an array of one dimension or two, or else an error about the argument `name`."""
    shape = f"{name} must be a sequence of bits, text such as '0110', or a 2-d array with one of those a row"
    if isinstance(records, list | tuple) and records and all(isinstance(row, str) for row in records):
        records = [_digits(row) for row in records]  # type: ignore[arg-type, assignment]
    try:
        bits = _digits(records) if isinstance(records, str) else np.asarray(records)
    except ValueError:
        raise ValueError(f"{shape}. Its rows differ in length.") from None
    if bits.ndim not in (1, 2) or bits.dtype.kind not in "biuf":
        raise (ValueError if bits.ndim > 2 else TypeError)(f"{shape}.")
    if bits.dtype != np.bool_ and (wrong := (bits != 0) & (bits != 1)).any():
        place = np.argwhere(wrong)[0].tolist()
        raise ValueError(f"Each bit must be 0 or 1, and {name}{place} is not.")
    return bits.astype(np.bool_, copy=False)


def as_asked(logarithms: Floats, bits: Bools, log: bool) -> float | Floats:
    """A float for one record, and an array for several."""
    if log not in (False, True):
        raise TypeError(f"log is True or False, not {log!r}.")
    values = np.minimum(logarithms, 0) + 0.0
    with np.errstate(under="ignore"):
        values = values if log else np.exp2(values)
    return values if bits.ndim == 2 else float(values[0])


@kernel
def add_chosen_rows(out: Words, choices: Words, places: Integers, matrix: Words) -> None:
    """Add row i of a matrix to each row of `out` whose `choices` have bit `places[i]` set."""
    width = matrix.shape[1]
    for row in range(len(out)):
        for index in range(len(places)):
            if choices[row, places[index] >> 6] >> (places[index] & 63) & 1:
                add_row(out, row * width, matrix, index * width, 0, width)


def less_span(rows: Words, basis: Words, pivots: Integers) -> Words:
    """Each row, less the sum of the rows of a reduced basis that agrees with it at the pivots."""
    rest = rows.copy()
    add_chosen_rows(rest, rows, pivots, basis)
    return rest
