"""Cut the text of a table into rows of cells, without what a program or a spreadsheet has put round them.

A row is a line, or the inside of an innermost pair of brackets. If there is only one such pair, as in MATLAB's
`[1 1 0; 0 1 1]`, it holds the whole table. Every step keeps the line breaks, so that errors can name a line.
"""

import re
from typing import NamedTuple

from fsim._language.decoding import simplify

Shape = tuple[int, int]


class Row(NamedTuple):
    line: int
    cells: list[str]


_SPREADSHEET_ERROR = re.compile(r"(?m)^[^#\n]*(#N/A|#(REF|VALUE|NUM|NULL|DIV/0)!|#NAME\?)")  # No comment.
_ELLIPSIS = re.compile(r"(?m)[…⋮⋱⋯]|^[ \[]*\.\.\.,? *$|(?<![^ ,\[])\.\.\.,? +[0-9TF]|^ *: +: *$")
_SHAPE = re.compile(
    r"(?m)^ *(\d+) ?[×x] ?(\d+)(?: +(?:sparse )?[A-Za-z].*(?::|array|matrix))? *$"  # Julia and MATLAB
    r"|^<.*sparse .*\n.*shape \((\d+), (\d+)\)> *\n *Coords +Values *$"  # scipy
    r"|^ *\[(\d+) rows x (\d+) columns\] *$"  # pandas
)
# MATLAB and R print a wide matrix in blocks of columns, each under such a line.
_BLOCK = re.compile(r" *(Columns? \d+( (through|and) \d+)?:?|(\[,\d+\] *)+) *")
_MAKERS = r"(?:\w+\.)*(?:(?:as)?array|(?:cs[rc]_|coo_|bit)?matrix|tensor|GF2?|bool|u?int\d*|float\d*|logical)"
# Each pattern gives way to its replacement, in this order.
_SPELLINGS = [
    (re.compile(pattern, re.MULTILINE | re.IGNORECASE), replacement)
    for pattern, replacement in [
        (r"(%|//).*|\(\*.*?\*\)|\x1a|\A\"?sep=.*|^ *\d+-element .*:|^```.*", ""),
        (r"\\(begin|end)\{\w+\}(\{[lcr]+\})?|^ *\|[-:| ]+\| *$", ""),  # LaTeX and Markdown
        (r"^ *\|.*\| *$", lambda match: match[0].replace("|", " ")),
        (r"\\\\", " ; "),
        (r"&", " "),
        (r"\\\[", "["),  # Magma
        (r"^ *\[+\d+, ?\d+, ?\d+\]+ [a-z ]*code\b.*", ""),  # A heading such as [[7, 1, 3]] code
        (r"\b0\*Z\(2\)|\bfalse\b", "0"),  # GAP
        (r"\bZ\(2\)\^0|\btrue\b", "1"),
        (r"\* *(Z\(2\)|One\(GF\(2\)\))|\b(GF|FiniteField|Integers)\(2\) *,", ""),
        (r"\bnp\.u?int\d+\((\d+)\)", r"\1"),
        (r"\b(dtype|order|shape) *= *(\([\d, ]*\)|[\w.'\"]+)", ""),
        (rf"\b{_MAKERS}(?=[(\[])", ""),
        (r"^ *\[\d+,\]", ""),  # R
        (r"^ *\w[\w\[\]]* *(:=|<-|=|:(?= |$))", "="),
        (r"[⋅·]", "."),
        (r" *\* *", "*"),
        (r"(?<![^ ,\"'\[\n])([-+!]) +(?=g)", r"\1"),
    ]
]
_DECIMAL_COMMAS = re.compile(r"(?m)^ *\d+,0+(?:[; ]+\d+,0+)+[; ]*$")
_PIECES = re.compile(r"([\[\](){}])")
_STRING = re.compile(r"""(["'])(.*?)\1""")
_CLOSERS = {"[": "]", "(": ")", "{": "}"}
_COORDINATE = re.compile(r" *\( *(\d+), *(\d+) *\) +(\S+) *")


def _line_of(match: re.Match[str]) -> int:
    return match.string.count("\n", 0, match.start()) + 1


def _with_blanks_as_zeros(text: str) -> str:
    """A spreadsheet of 1s alone, whose other cells are empty, is a matrix."""
    separators = set(text) - set("1 \n")
    if len(separators) != 1 or (separator := separators.pop()) not in ",;\t" or re.search("1 *1", text):
        return text
    lines = [line.split(separator) if "1" in line else [] for line in text.split("\n")]
    while any(lines) and not any(cells[-1].strip() for cells in lines if cells):
        lines = [cells[:-1] for cells in lines]
    width = max(map(len, lines))
    padded = (cells + [""] * (width - len(cells)) if cells else [] for cells in lines)
    return "\n".join(" ".join(cell.strip() or "0" for cell in cells) for cells in padded)


def plain_text(text: str) -> tuple[str, Shape | None]:
    """The text without comments and decoration, and the shape that a program has printed with it.

    Where a name stood, as in `H = [` or `check3: 0 1`, only `=` is left.
    """
    if error := _SPREADSHEET_ERROR.search(text):
        raise ValueError(f"Cannot read line {_line_of(error)}: it has a spreadsheet's error, {error[1]}.")
    text = simplify(_with_blanks_as_zeros(re.sub("#.*", "", text)))
    shape = None
    if found := _SHAPE.search(text):
        rows, columns = (int(group) for group in found.groups() if group)
        shape, text = (rows, columns), text.replace(found[0], "\n" * found[0].count("\n"), 1)
    is_decorated = re.search(r"[^\d\s.,;\[\]]|,\]", text)  # Large files of bare numbers skip the search.
    for pattern, replacement in _SPELLINGS if is_decorated else ():
        text = pattern.sub(replacement, text)  # type: ignore[call-overload]
    if gap := _ELLIPSIS.search(text):
        raise ValueError(
            f"The dots on line {_line_of(gap)} stand for entries that were not printed. Save the whole matrix, "
            "for example with numpy.savetxt."
        )
    return _DECIMAL_COMMAS.sub(lambda match: re.sub(",0+", "", match[0]), text), shape


def coordinates_of(text: str) -> list[tuple[int, int, int, str]]:
    """The line, row, column and value of each entry, if all lines are such as scipy's `(0, 3)  1`."""
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip(" =")]
    matches = [(number, match) for number, line in lines if (match := _COORDINATE.fullmatch(line))]
    if len(matches) < len(lines):
        return []
    return [(number, int(match[1]), int(match[2]), match[3]) for number, match in matches]


def _cells(text: str) -> list[str]:
    return re.sub("[,;\"'=]", " ", text).split()


def _rows_of_line(text: str, line: int) -> list[Row]:
    """Semicolons part rows if some stretch between them has several cells. Otherwise they part cells."""
    stretches = [cells for stretch in text.split(";") if (cells := _cells(stretch))]
    if all(len(cells) == 1 for cells in stretches):
        stretches = [_cells(text)] if stretches else []
    return [Row(line, cells) for cells in stretches]


def _with_a_row_for_each_string(text: str) -> str:
    """In a list of strings such as `"0 1 2 3"` or `"1111000"`, each is a row."""
    strings = [match[2] for match in _STRING.finditer(text)]
    if _STRING.sub("", text).strip(", \n") or not all(
        re.fullmatch(r"[01]{3,}|.* .*", each) for each in strings
    ):
        return text
    return _STRING.sub(lambda match: f"{match[2] if ' ' in match[2] else ' '.join(match[2])};", text)


class _Stretch(NamedTuple):
    """Text with no bracket in it."""

    line: int
    text: str
    opened: str  # The brackets that are open there.
    is_innermost: bool


def _stretches(text: str) -> list[_Stretch]:
    pieces, line = _PIECES.split(text), 1
    stretches, opened, lines = [], "", list[int]()
    for at in range(0, len(pieces), 2):
        before, after = pieces[at - 1] if at else "", pieces[at + 1] if at + 1 < len(pieces) else ""
        stretches.append(_Stretch(line, pieces[at], opened, _CLOSERS.get(before) == after))
        line += pieces[at].count("\n")
        if after in _CLOSERS:
            opened += after
            lines.append(line)
        elif after and (not opened or _CLOSERS[opened[-1]] != after):
            raise ValueError(f"Cannot read line {line}: its {after} closes nothing.")
        elif after:
            opened = opened[:-1]
            lines.pop()
    if opened:
        raise ValueError(f"The {opened[-1]} on line {lines[-1]} is never closed. The file may be cut short.")
    return stretches


def _several_matrices(line: int) -> ValueError:
    return ValueError(
        f"A second matrix starts on line {line}. Keep one, with a row for each check and a column for each Majorana."
    )


def _bracketed_rows(text: str) -> list[Row]:
    stretches = _stretches(text)
    is_one_pair = sum(stretch.is_innermost for stretch in stretches) == 1
    rows: list[Row] = []
    # The rows in the brackets that are open, and whether earlier brackets held several.
    held, has_ended = 0, False
    for line, inside, opened, is_innermost in stretches:
        is_nested = opened[-1:] in opened[:-1] and bool(opened)
        if is_innermost and (is_nested or not is_one_pair) and ";" not in inside:
            found = [Row(line, cells)] if (cells := _cells(inside)) else []
        else:
            inside = _with_a_row_for_each_string(inside) if is_innermost else inside
            found = [
                row for at, each in enumerate(inside.split("\n"), line) for row in _rows_of_line(each, at)
            ]
        if found and has_ended and opened:
            raise _several_matrices(found[0].line)
        has_ended |= held > 1 and not opened
        held = held + len(found) if opened else 0
        rows += found
    return rows


def _continued(lines: re.Match[str]) -> str:
    """In MATLAB, dots at the end of a line continue it."""
    return re.sub(r"\.\.\. *\n", "", lines[0]) + "\n" * lines[0].count("\n")


def rows_of(text: str) -> list[Row]:
    """The rows of a plain text."""
    text = re.sub(r"(?m)^(?:.* \.\.\. *\n)+.*", _continued, text)
    lines = text.split("\n")
    names = [number for number, line in enumerate(lines, 1) if line.strip() == "="]
    if len(names) > 1:
        raise _several_matrices(names[1])
    starts = [at for at, line in enumerate(lines) if _BLOCK.fullmatch(line)]
    if not starts or _cells("".join(lines[: starts[0]])):
        return _bracketed_rows(text)
    blocks = [
        _bracketed_rows("\n" * (start + 1) + "\n".join(lines[start + 1 : stop]))
        for start, stop in zip(starts, [*starts[1:], len(lines)], strict=True)
    ]
    for start, block in zip(starts, blocks, strict=True):
        if len(block) != len(blocks[0]):
            raise ValueError(
                f"The columns under line {start + 1} must have {len(blocks[0])} rows, as the first do."
            )
    return [
        Row(parts[0].line, [cell for part in parts for cell in part.cells])
        for parts in zip(*blocks, strict=True)
    ]
