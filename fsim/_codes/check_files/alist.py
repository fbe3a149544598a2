"""Read MacKay's alist format for sparse matrices.

Its lines are: the numbers of columns and of rows; the greatest weights of a column and of a row; the weight of
each column; the weight of each row; then the rows that each column holds, and the columns that each row holds.
Those count from 1, and may be padded with zeros.
"""

import itertools

from fsim._codes.check_files.reading import Reading
from fsim._language.decoding import simplify


def _numbers(text: str) -> list[list[int]]:
    lines = [line.split() for line in simplify(text).split("\n") if line.strip()]
    is_numeric = all(cell.isdecimal() for line in lines for cell in line)
    return [list(map(int, line)) for line in lines] if is_numeric else []


def _has_heading(lines: list[list[int]]) -> bool:
    return len(lines) >= 4 and len(lines[0]) == len(lines[1]) == 2 and list(map(len, lines[2:4])) == lines[0]


def looks_like_alist(text: str) -> bool:
    lines = _numbers(text)
    return _has_heading(lines) and sum(lines[2]) == sum(lines[3]) and list(map(max, lines[2:4])) == lines[1]


def reading_of_alist(text: str) -> Reading:
    lines = _numbers(text)
    if not _has_heading(lines):
        raise ValueError(
            "An alist holds whole numbers alone. It starts with the numbers of columns and rows, a line of two "
            "greatest weights, a line of each column's weight and a line of each row's. This file does not."
        )
    count, weights = lines[0][0], lines[2] + lines[3]
    entries = [entry - 1 for line in lines[4:] for entry in line if entry]
    if len(entries) != sum(weights):
        raise ValueError(f"The alist's weights call for {sum(weights)} entries, and it has {len(entries)}.")
    lists = [entries[a:b] for a, b in itertools.pairwise(itertools.accumulate(weights, initial=0))]
    by_column = {(row, column) for column, rows in enumerate(lists[:count]) for row in rows}
    by_row = {(row, column) for row, columns in enumerate(lists[count:]) for column in columns}
    for row, column in sorted(by_column ^ by_row)[:1]:
        raise ValueError(f"The two halves of the alist disagree about row {row + 1}, column {column + 1}.")
    reading = Reading([(f"row {k}", row) for k, row in enumerate(lists[count:], 1)], count, True)
    # Some programs write the rows first. The sign of that is a matrix with more rows than columns.
    if count < len(reading.rows) and (turned := reading.transposed()).is_code():
        both = f"{len(reading.rows)} checks on {count} Majoranas", f"{count} checks on {len(reading.rows)}"
        taken = "The first is taken" if reading.is_code() else "Only the second is a code, and it is taken"
        return (reading if reading.is_code() else turned).noting(
            f"The alist is {both[0]} if its columns come first, as is usual, and {both[1]} if its rows do. "
            f"{taken}. To settle it, save the matrix as rows of 0s and 1s."
        )
    return reading
