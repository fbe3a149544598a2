"""What a file of checks is taken to say, and the choice among several ways to take it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from fsim._base.memory import require_memory
from fsim._codes.checks import Check, read_check, require_commuting, rows_of_matrix


class Reading(NamedTuple):
    rows: Sequence[tuple[str, str | list[int]]]  # A name such as "line 3", and a product or its indices.
    num_majoranas: int | None = None  # If the file gives it.
    is_matrix: bool = False  # Otherwise the file numbers the Majoranas itself, from 0 or from 1.
    notes: tuple[str, ...] = ()  # What the user must be warned of.

    def noting(self, *notes: str) -> "Reading":
        return self._replace(notes=(*self.notes, *notes))

    def checks(self) -> list[Check]:
        checks = [read_check(row, name) for name, row in self.rows]
        require_commuting(checks)
        return checks

    def is_code(self) -> bool:
        try:
            self.checks()
        except ValueError:
            return False
        return True

    def transposed(self) -> "Reading":
        """A matrix's reading with a check for each column."""
        columns: list[list[int]] = [[] for _ in range(self.num_majoranas or 0)]
        for index, (_, row) in enumerate(self.rows):
            for column in row:
                columns[int(column)].append(index)
        return Reading([(f"column {k}", each) for k, each in enumerate(columns)], len(self.rows), True)

    def flattened_shapes(self) -> list[tuple[int, int]]:
        """The shapes of the codes whose rows, end to end, give this matrix's one row.

        A row of 1s alone is one check. Codes with an empty check or under four Majoranas do not count.
        """
        size, shapes = self.num_majoranas or 0, list[tuple[int, int]]()
        if not self.is_matrix or len(self.rows) != 1 or len(self.rows[0][1]) == size:
            return shapes
        for width in (each for each in range(4, size // 2 + 1) if size % each == 0):
            rows: list[list[int]] = [[] for _ in range(size // width)]
            for column in map(int, self.rows[0][1]):
                rows[column // width].append(column % width)
            if all(rows) and Reading([("", row) for row in rows]).is_code():
                shapes.append((len(rows), width))
        return shapes


def require_room(rows: int, columns: int) -> None:
    """A few bytes of a sparse file can declare any size."""
    require_memory((rows + columns) ** 2 / 2, f"A code of {rows:,} checks on {columns:,} Majoranas")


def reading_of_matrix(matrix: Any) -> Reading:
    rows, count = rows_of_matrix(matrix)
    return Reading([(f"row {index}", row) for index, row in enumerate(rows)], count, True)


def either(usual: Reading, other: Reading, doubt: str) -> Reading:
    """The one of two readings that is a code. If both are, it is the usual one, and `doubt` is a warning."""
    if not other.is_code():
        return usual
    return usual.noting(doubt) if usual.is_code() else other
