"""Work out what the rows of a text mean: products, lists of indices, or a matrix of 0s and 1s.

More than two 0s and 1s cannot be indices, since they would repeat a Majorana. That tells a matrix from lists,
and lets its header, its line of dimensions and its column of row numbers be known for what they are.
"""

import re
from collections import defaultdict

from fsim._base.bit_sets import Echelon, bit_set
from fsim._codes.check_files.reading import Reading, either, require_room
from fsim._codes.check_files.rows import Row, Shape, coordinates_of, plain_text, rows_of
from fsim._language.printer import shorten

FORMS = "Write one check a line, as g0*g1*g2*g3, as the indices 0 1 2 3, or as a matrix's row of 0s and 1s."

_NUMBER = re.compile(r"[0-9]+(\.[0-9]*)?([eE][-+]?[0-9]+)?")  # With the forms of numpy's savetxt.
_MAJORANA = re.compile("[-+!]?[gG][0-9]+")


def _number(cell: str) -> int | None:
    return int(float(cell)) if _NUMBER.fullmatch(cell) and float(cell).is_integer() else None


def _numbers(cells: list[str]) -> list[int] | None:
    numbers = [number for cell in cells if (number := _number(cell)) is not None]
    return numbers if len(numbers) == len(cells) else None


def _bits(cells: list[str]) -> list[int] | None:
    """The entries of a matrix's row. They may be run together, and a dot is a 0."""
    if len(cells) == 1 and re.fullmatch("[01.]{2,}", cells[0]):
        cells = list(cells[0])
    # A cell such as 0001 is several bits.
    values = {
        cell: 0 if cell == "." else None if re.match("0[0-9]", cell) else _number(cell) for cell in set(cells)
    }
    return [int(values[cell] == 1) for cell in cells] if set(values.values()) <= {0, 1} else None


def _is_matrix_row(cells: list[str]) -> bool:
    bits = _bits(cells)
    return bits is not None and len(set(bits)) < len(bits)


def _is_matrix(rows: list[Row]) -> bool:
    """A mistake in the first row does not hide a matrix."""
    return _is_matrix_row(rows[0].cells) or 2 * sum(_is_matrix_row(row.cells) for row in rows[:9]) > len(
        rows[:9]
    )


def _is_word(cell: str) -> bool:
    """Whether a cell can be a label, and no part of a check."""
    return (
        bool(re.match(r"[^\W\d]", cell)) and "*" not in cell and not _MAJORANA.fullmatch(cell) and cell != "i"
    )


def _counts_up(numbers: list[int] | None) -> bool:
    if not numbers:
        return False
    return numbers[0] <= 1 and numbers == list(range(numbers[0], numbers[0] + len(numbers)))


def _numbers_columns(cells: list[str]) -> bool:
    """Whether the cells are such as 0, 1, 2 or g0, g1, g2 or V1, V2, V3."""
    stem = "" if _numbers(cells) else re.sub("[0-9]+$", "", cells[0])
    numbers = _numbers([cell.removeprefix(stem) for cell in cells if cell.startswith(stem)]) or []
    return not re.search("[0-9*]", stem) and len(numbers) == len(cells) and _counts_up(numbers)


def _unreadable(row: Row) -> ValueError:
    if re.fullmatch("[-+]?[IXYZ_]{2,}", "".join(row.cells)):
        return ValueError(
            f"Cannot read line {row.line}: it is a Pauli string, and checks are of Majoranas. {FORMS}"
        )
    return ValueError(f"Cannot read line {row.line}: {shorten(' '.join(row.cells))}. {FORMS}")


def _matrix(rows: list[Row]) -> Reading:
    width, found = len(_bits(rows[0].cells) or ()), []
    for line, cells in rows:
        bits = _bits(cells)
        if bits is None:
            wrong = next((cell for cell in cells if _bits([cell, "0"]) is None), cells[0])
            raise ValueError(
                f"Cannot read line {line}: {shorten(wrong)} is no 0 or 1, and the file is a matrix."
            )
        if len(bits) != width:
            raise ValueError(f"The first row has {width} 0s and 1s, and line {line} must have too.")
        found.append((f"line {line}", [column for column, bit in enumerate(bits) if bit]))
    return Reading(found, width, True)


def _lists(rows: list[Row]) -> Reading:
    """No check is a single Majorana, so Majoranas with spaces between them are one product."""
    found = list[tuple[str, str | list[int]]]()
    for row in rows:
        name, cells = f"line {row.line}", row.cells
        if (numbers := _numbers(cells)) is not None:
            found.append((name, numbers))
        elif all(map(_MAJORANA.fullmatch, cells)):
            found.append((name, "*".join(cells)))
        elif all("*" in cell for cell in cells):
            found += [(name, cell) for cell in cells]
        elif any("*" in cell for cell in cells):
            found.append((name, " ".join(cells)))
        else:
            raise _unreadable(row)
    return Reading(found)


def _run_together(rows: list[Row]) -> Reading:
    """Cells of several 0s and 1s, such as `1010 101`, are bits in groups, or indices, or each a row."""
    joined = [Row(line, ["".join(cells)]) for line, cells in rows]
    lengths = [len(cell) for cell in rows[0].cells]
    if len(rows) == 1 and max(lengths) > 3:
        is_long = len(lengths) > 2 and max(lengths) > 4
        apart = [Row(rows[0].line, [cell]) for cell in rows[0].cells]
        if is_long or (len(set(lengths)) == 1 and _matrix(apart).is_code()):
            raise ValueError(
                f"Line {rows[0].line} may be {len(lengths)} rows of a matrix, or one row in {len(lengths)} groups. "
                "Give each row a line of its own, with no spaces in it."
            )
    if any(re.match("0..|.*[.]", cell) for row in rows for cell in row.cells):
        return _matrix(joined)
    is_regular = len({*lengths[1:-1], max(lengths)}) == 1 and max(lengths) in (lengths[0], lengths[-1])
    if not is_regular or any([len(cell) for cell in row.cells] != lengths for row in rows):
        return _lists(rows)
    return either(
        _lists(rows),
        _matrix(joined),
        f"Line {rows[0].line} is taken as indices, but may be a matrix's row with its bits in groups. For a matrix, "
        "take out the spaces. For indices, write products such as g10*g11.",
    )


def _bare(rows: list[Row]) -> Reading:
    """Rows with nothing but checks in them."""
    if _is_matrix(rows):
        return _matrix(rows)
    cells = [cell for row in rows for cell in row.cells]
    are_bits = all(re.fullmatch("[01.]+", cell) for cell in cells)
    are_floats = all(re.fullmatch(r"[01]+\.0*", cell) for cell in cells)
    is_grouped = len(rows[0].cells) > 1 and max(map(len, cells)) > 1
    return _run_together(rows) if is_grouped and are_bits and not are_floats else _lists(rows)


def _without_first_column(rows: list[Row]) -> list[Row]:
    return [Row(line, cells[1:]) for line, cells in rows]


def _labelled(rows: list[Row]) -> list[Row]:
    """The rows without their first cells, if those can only be names or row numbers."""
    firsts, rest = [row.cells[0] for row in rows], _without_first_column(rows)
    if not all(row.cells for row in rest):
        return rows
    if all(map(_is_word, firsts)) and not any(_is_word(row.cells[0]) for row in rest):
        return rest
    is_numbered = _counts_up(_numbers(firsts)) and _number(firsts[-1]) not in (0, 1)
    is_rest_check = all(
        _is_matrix_row(row.cells) and len(row.cells) > 1 or "*" in row.cells[0] for row in rest
    )
    is_rest_bits = all(len(row.cells) == 1 and re.fullmatch("[01]{4,}", row.cells[0]) for row in rest)
    return rest if is_numbered and (is_rest_check or is_rest_bits) else rows


def _under_header(header: Row, rows: list[Row], has_corner: bool) -> list[Row] | None:
    """The rows without their labels, if the first names their columns. A corner is an empty first cell."""
    has_labels = _counts_up(_numbers([row.cells[0] for row in rows])) or all(
        _is_word(row.cells[0]) for row in rows
    )
    rest = _without_first_column(rows)
    for names, body, is_possible in (
        (header.cells, rest, has_labels),
        (header.cells, rows, True),
        (header.cells[1:], rest, has_labels and _is_word(header.cells[0])),
    ):
        is_words = all(_is_word(name) and not re.search("[0-9]", name) for name in names)
        if not is_possible or len(names) < 2 or not (_numbers_columns(names) or is_words):
            continue
        if _is_matrix(body) and any(len(row.cells) == len(names) for row in body[:2]):
            return _labelled(body)
        is_plain = all(_numbers(row.cells) for row in body) and max(len(row.cells) for row in body) == len(
            names
        )
        if (
            is_plain
            and not _is_matrix_row(body[0].cells)
            and (_is_word(names[0]) or (has_corner and body is rest))
        ):
            return _labelled(body)
    return None


def _shaped(rows: list[Row], shape: Shape) -> list[Row]:
    """A flat list of a matrix's entries, cut into its rows. Other rows stay as they are."""
    cells = [cell for row in rows for cell in row.cells]
    is_cut = len(rows) in shape and len({len(row.cells) for row in rows}) == 1
    if is_cut or len(cells) != shape[0] * shape[1] or _bits(cells) is None:
        return rows
    return [Row(rows[0].line, cells[at : at + shape[1]]) for at in range(0, len(cells), shape[1])]


def _sizes(first: Row, second: Row) -> list[int] | None:
    """The one or two numbers of a first row, unless they are bits that line up with those of the second."""
    digits = "".join(first.cells)
    are_bits = not digits.strip("01") and len(digits) == len("".join(second.cells)) > 2
    is_short = len(first.cells) <= 2 and all(re.fullmatch("[1-9][0-9]{0,6}", cell) for cell in first.cells)
    return None if are_bits or not is_short else _numbers(first.cells)


def _under_dimensions(first: Row, sizes: list[int], rows: list[Row]) -> Reading | None:
    """The reading in which the first row gives the numbers of checks and Majoranas, or one of them."""
    is_grouped = any(re.fullmatch("0[01]{2,}", cell) for row in rows for cell in row.cells)
    is_matrix = _is_matrix_row(rows[0].cells) or (is_grouped and _bits(list("".join(rows[0].cells))))
    if is_matrix and not (_is_matrix_row(first.cells) and len(rows[0].cells) == len(sizes)):
        reading = _bare(_shaped(rows, (sizes[0], sizes[-1])) if len(sizes) == 2 else rows)
        shape = len(reading.rows), reading.num_majoranas or 0
        if sorted(sizes) not in (sorted(shape), [shape[0]], [shape[1]]):
            raise ValueError(
                f"Line {first.line} is not a row of the matrix, and does not give its dimensions, which are "
                f"{shape[0]} by {shape[1]}. The file may be cut short."
            )
        return reading
    lists = [_numbers(row.cells) for row in rows]
    if len(sizes) != 2 or len(rows) not in sizes or None in lists:
        return None
    count, indices = sum(sizes) - len(rows), {index for each in lists for index in each or ()}
    if count != max(indices) + 1 and (count != max(indices) or 0 in indices):
        return None
    return either(
        _lists([first, *rows]),
        _lists(rows)._replace(num_majoranas=count),
        f"Line {first.line} is taken as a check, but may give the numbers of checks and Majoranas. If it does, put # "
        f"before it. If not, write it as g{sizes[0]}*g{sizes[1]}.",
    )


def _is_title(row: Row) -> bool:
    words = sum(bool(re.search(r"[^\W\d_]{2}", cell)) for cell in row.cells)
    is_mistyped = any("*" in cell or re.match(r"[-+!]?[gG][0-9]|\w?[01]{3}", cell) for cell in row.cells)
    return (
        2 * words >= len(row.cells)
        and not is_mistyped
        and not re.fullmatch("[-+]?[IXYZ_]+", "".join(row.cells))
    )


def _may_be_header(first: Row, rest: list[Row], text: str) -> bool:
    """pandas heads lists of four indices with `0,1,2,3`, which is a check too.

    That makes no difference if it is a product of the other checks. And it is no header if they lack one of its
    Majoranas, which would then be logical.
    """
    width, lists = len(first.cells), [_numbers(row.cells) or [] for row in rest]
    if text.strip() != ",".join(map(str, range(width))) or max(map(len, lists)) != width:
        return False
    ranks = {index: rank for rank, index in enumerate(sorted({index for each in lists for index in each}))}
    if not all(index in ranks for index in range(width)):
        return False
    return Echelon(bit_set(ranks[index] for index in each) for each in lists).independent(
        bit_set(range(width))
    )


def _table(rows: list[Row], lines: list[str]) -> Reading:
    first, rest = rows[0], rows[1:]
    if not rest:
        return _bare(_labelled(rows))
    has_corner = bool(re.match(r' *("")?[,;]| +', lines[first.line - 1]))
    if (body := _under_header(first, rest, has_corner)) is not None:
        return _bare(body)
    if (body := _labelled(rows)) is not rows:
        return _bare(body)
    if (sizes := _sizes(first, rest[0])) and (reading := _under_dimensions(first, sizes, rest)):
        return reading
    if (
        _is_matrix_row(rest[0].cells)
        and len(rest[0].cells) == len(first.cells) > 2
        and not _bits(first.cells)
        and not any(cell in ("0", "1") for cell in first.cells[2:])
    ):
        raise ValueError(
            f"Cannot read line {first.line}: it is no row of 0s and 1s, and no header that numbers the columns in "
            "order. If it is a header, put # before it, and the columns are g0, g1 and so on."
        )
    if not _may_be_header(first, rest, lines[first.line - 1]):
        return _bare(rows)
    return _bare(rows).noting(
        f"Line {first.line} is taken as a check, but may be a header that numbers the columns. If it is a header, "
        "put # before it. If it is a check, put spaces after its commas."
    )


def _listed_entries(entries: list[tuple[int, int, int, str]], shape: Shape | None) -> Reading:
    """Only scipy prints a shape with the entries, and it counts from 0."""
    rows = defaultdict[int, list[int]](list)
    for line, row, column, value in entries:
        if _number(value) not in (0, 1):
            raise ValueError(f"A check matrix holds 0s and 1s, and line {line} has {shorten(value)}.")
        rows[row] += [column] if _number(value) else []
    return Reading([(f"row {row}", rows[row]) for row in sorted(rows)], shape[1] if shape else None)


def reading_of_text(text: str) -> Reading:
    text, shape = plain_text(text)
    if shape:
        require_room(*shape)
    if entries := coordinates_of(text):
        return _listed_entries(entries, shape)
    rows, lines, titles = rows_of(text), text.split("\n"), []
    if not rows:
        raise ValueError(f"There are no checks. {FORMS}")
    while (
        len(rows) > 1
        and _is_title(rows[0])
        and _labelled(rows) is rows
        and not _under_header(rows[0], rows[1:], False)
    ):
        titles.append(rows.pop(0))
    reading = _table(rows, lines)
    if shape and reading.is_matrix and shape != (len(reading.rows), reading.num_majoranas):
        raise ValueError(
            f"The file announces a matrix of {shape[0]} by {shape[1]}, and has {len(reading.rows)} by {reading.num_majoranas}."
        )
    is_full = reading.is_matrix and all(len(row) == reading.num_majoranas for _, row in reading.rows)
    if is_full and re.fullmatch("[1 \n]*", text) and len({lines[row.line - 1].rstrip() for row in rows}) > 1:
        raise ValueError(
            "The matrix has only 1s, spaced unevenly. If its gaps stand for 0s, write those out."
        )
    return reading.noting(
        *(
            f"Line {line} ({shorten(' '.join(cells))}) is taken as a title, not a check. If it is a title, put # before it."
            for line, cells in titles
        )
    )
