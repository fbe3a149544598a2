"""sinter's CSV, also as a spreadsheet or a data frame saves it. Rows are written in the form of the file."""

import csv
import json
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

from fsim._base.extras import require_extra
from fsim._language.decoding import MARK, encoding_of
from fsim._language.printer import shorten

_COUNTS = ("shots", "errors", "discards")
_REQUIRED = (*_COUNTS, "seconds", "decoder", "strong_id", "json_metadata")
_COLUMNS = (*_REQUIRED, "custom_counts")
_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_SEPARATOR_LINE = re.compile(r'"?sep=[,;\t|]"?[,;\t| ]*', re.IGNORECASE)  # Excel's hint, above the header.
_DECIMAL_COMMA = re.compile(r"-?\d+,\d+(?:[eE][+-]?\d+)?")


class Form(NamedTuple):
    """How a file is laid out, as its header and its rows show."""

    columns: tuple[str, ...] = _COLUMNS
    quoted: bool = False
    line_end: str = "\n"
    separator: str = ","
    decimal_mark: str = "."
    encoding: str = "utf-8"

    def line_of(self, stats: Any) -> str:
        line = stats.to_csv_line()
        if (self.columns, self.quoted, self.separator, self.decimal_mark) == (_COLUMNS, False, ",", "."):
            return line + self.line_end
        values = dict(zip(_COLUMNS, _cells(line, ","), strict=True))
        values["seconds"] = values["seconds"].replace(".", self.decimal_mark)
        cells = []
        for column in self.columns:
            cell = values.get(column, "")
            # Without its closing quote, a last cell that a crash cut short cannot pass for a whole one.
            ends_line = column == self.columns[-1] and column in _REQUIRED
            if self.quoted or ends_line or self.separator in cell or '"' in cell:
                cell = '"' + cell.replace('"', '""') + '"'
            cells.append(cell)
        return self.separator.join(cells) + self.line_end


class Contents(NamedTuple):
    form: Form
    stats: list[Any]  # One sinter.TaskStats for each id.
    unfinished: str  # A last line that was cut short, which does not count.
    whole_bytes: int  # The size of the file without that.
    missing: str  # What must follow the whole lines before a row can be added.


class _Record(NamedTuple):
    line: int
    text: str
    end: str  # Empty if the file stops first.


def _records(text: str) -> Iterator[_Record]:
    """A record is a line, or several if a quoted cell holds a line end."""
    pieces: list[str] = []
    first = quotes = 0
    parts = [*re.split(r"(\r\n|\r|\n)", text), ""]
    for number, (line, end) in enumerate(zip(parts[::2], parts[1::2], strict=True), 1):
        first = first if pieces else number
        pieces.append(line)
        quotes += line.count('"')
        if quotes % 2 and end:
            pieces.append(end)
        else:
            yield _Record(first, "".join(pieces), end)
            pieces = []


def _cells(text: str, separator: str) -> list[str]:
    if text.count('"') % 2:
        raise ValueError("a quote is not closed")
    # The csv module's limit on a cell's length holds for the whole process, so it is put back.
    limit = csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    try:
        cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])
    finally:
        csv.field_size_limit(limit)
    return [cell.strip() for cell in cells]


def _is_blank(record: _Record) -> bool:
    return not record.text.strip(' "' + "".join(_SEPARATORS)) and not record.text.count('"') % 2


def _columns(header: _Record, separator: str) -> tuple[str, ...]:
    try:
        return tuple(cell.lower() for cell in _cells(header.text, separator))
    except (ValueError, csv.Error):
        return ()


def _form(header: _Record, encoding: str) -> Form:
    separator = max(_SEPARATORS, key=lambda each: len(set(_columns(header, each)).intersection(_REQUIRED)))
    columns = _columns(header, separator)
    absent = [column for column in _REQUIRED if column not in columns]
    if absent == list(_REQUIRED):
        raise ValueError("this is not the header of sinter's CSV")
    if absent:
        raise ValueError(f"this is not the header of sinter's CSV, as it lacks {', '.join(absent)}")
    for column in _COLUMNS:
        if columns.count(column) > 1:
            raise ValueError(f"the header has the column {column} twice")
    quoted = all(f'"{column}"' in header.text.lower().replace(" ", "") for column in _REQUIRED)
    return Form(columns, quoted, header.end or "\n", separator, encoding=encoding)


def _value(row: dict[str, str], column: str, convert: Any, expected: str) -> Any:
    if not row.get(column):
        raise ValueError(f"{column} is missing")
    try:
        row[column].encode()  # Fails on bytes that were not UTF-8.
        return convert(row[column])
    except UnicodeError:
        raise ValueError(f"{column} is not in UTF-8") from None
    except (ValueError, TypeError):
        raise ValueError(f"{column} is not {expected}") from None


def _with_point(cell: str) -> str:
    return cell.replace(",", ".") if _DECIMAL_COMMA.fullmatch(cell) else cell


def _stats(row: dict[str, str]) -> Any:
    # A spreadsheet takes metadata that are one number for a number too.
    row = row | {column: _with_point(row.get(column, "")) for column in ("seconds", "json_metadata")}
    fields = {column: _value(row, column, int, "a whole number") for column in _COUNTS}
    fields["seconds"] = _value(row, "seconds", float, "a number")
    fields |= {column: _value(row, column, str, "text") for column in ("decoder", "strong_id")}
    fields["json_metadata"] = _value(row, "json_metadata", json.loads, "JSON")
    if row.get("custom_counts"):
        fields["custom_counts"] = _value(
            row, "custom_counts", lambda text: Counter(**json.loads(text)), "JSON"
        )
    try:
        return require_extra("sinter", "decode").TaskStats(**fields)
    except AssertionError:
        raise ValueError("the counts are impossible") from None


def _hint(record: _Record, form: Form) -> str:
    """For a row that seems to have another separator than the header."""
    for separator, name in _SEPARATORS.items():
        if record.text.count(form.separator) < len(_COUNTS) <= record.text.count(separator):
            return f". Its cells are separated by {name}, and the header's by {_SEPARATORS[form.separator]}"
    return ""


def _add_row(record: _Record, form: Form, totals: dict[str, Any]) -> dict[str, str] | None:
    """Count a row, and return its cells by column. Returns None for a last line that was cut short."""
    may_be_cut = not record.end and not re.search("[\r\n]", record.text)
    try:
        cells = _cells(record.text, form.separator)
        if may_be_cut and len(cells) < len(form.columns):
            return None
        if tuple(cell.lstrip(MARK + " ").lower() for cell in cells) == form.columns:  # Files were joined.
            return {}
        row = dict(zip(form.columns, cells, strict=False))
        stats = _stats(row)
    except (ValueError, csv.Error) as error:
        if may_be_cut:
            return None
        raise ValueError(
            f"this is not a line of sinter's statistics, as {error}{_hint(record, form)}"
        ) from None
    earlier = totals.get(stats.strong_id)
    if earlier and (earlier.decoder, earlier.json_metadata) != (stats.decoder, stats.json_metadata):
        raise ValueError("an earlier line has this strong_id with another decoder or other metadata")
    totals[stats.strong_id] = earlier + stats if earlier else stats
    return row


def read_csv(data: bytes, name: str) -> Contents:
    """A ValueError names the first line that cannot be read."""
    encoding = encoding_of(data)
    errors = "surrogateescape" if encoding == "utf-8" else "surrogatepass"
    size = len(data) - len(data) % len(" ".encode(encoding))  # A crash can cut a wide character.
    try:
        text = data[:size].decode(encoding, errors).removeprefix(MARK)
    except UnicodeDecodeError as error:
        raise ValueError(
            f"{name}: this file starts in {encoding.upper()}, but byte {error.start} is not."
        ) from None
    header = require_extra("sinter", "decode").CSV_HEADER
    if header.startswith(text):
        return Contents(Form(encoding=encoding), [], "", size, header[len(text) :] + "\n")

    form, unfinished = None, ""
    totals: dict[str, Any] = {}
    for record in _records(text):
        if _is_blank(record):
            unfinished = "" if record.end else record.text  # sinter's rows start with spaces.
            continue
        try:
            if form is None:
                if not (record.end and _SEPARATOR_LINE.fullmatch(record.text)):
                    form = _form(record, encoding)
            elif (row := _add_row(record, form, totals)) is None:
                unfinished = record.text
            elif mark := re.search("[.,]", row.get("seconds", "")):
                form = form._replace(decimal_mark=mark[0])
        except ValueError as error:
            shown = shorten(record.text.splitlines()[0])
            raise ValueError(f"{name}:{record.line}: {error}.\n    {shown}") from None
    dropped = unfinished.encode(encoding, errors)
    # Read as wide characters, rows in UTF-8 have no line end, and would pass for one unfinished line.
    if encoding != "utf-8" and re.search(rb"[!-~]{32}", dropped):
        raise ValueError(
            f"{name}:{record.line}: this file starts in {encoding.upper()}, and goes on in UTF-8 here. Move the "
            "later rows to a file of their own, under a header, and name it in existing_data_filepaths."
        )
    size -= len(dropped)
    if form is None:
        return Contents(Form(encoding=encoding), [], unfinished, size, header + "\n")
    if text.endswith("\r"):
        missing = "\n" if form.line_end == "\r\n" else ""
    else:
        missing = "" if unfinished or text.endswith("\n") else form.line_end
    return Contents(form, list(totals.values()), unfinished, size, missing)
