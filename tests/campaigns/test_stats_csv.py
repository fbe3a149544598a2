import csv
import io

import pytest
import sinter

import fsim
from fsim._campaigns.ledger import open_ledger
from tests.support.decoding import VOTE

TASK = fsim.Task(VOTE, {"d": 3, "name": "a, b; c"})
COLUMNS = sinter.CSV_HEADER.replace(" ", "").split(",")


def rows_of(data, encoding="utf-8", delimiter=",", **_):
    text = data.decode(encoding).removeprefix("\ufeff")
    reader = csv.DictReader(io.StringIO(text, newline=""), delimiter=delimiter)
    return [{key.strip(): value.strip() for key, value in row.items()} for row in reader]


def saved(rows, columns=COLUMNS, encoding="utf-8", lineterminator="\n", mark="", **dialect):
    text = io.StringIO(newline="")
    text.write(mark)
    writer = csv.DictWriter(text, columns, 'a "note",\nπ', "ignore", lineterminator=lineterminator, **dialect)
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue().encode(encoding)


@pytest.mark.parametrize("last_line_end", [True, False])
@pytest.mark.parametrize(
    "form",
    [
        {"quoting": csv.QUOTE_ALL},
        {"columns": ["", *COLUMNS, "notes"]},
        {"columns": COLUMNS[::-1]},
        {"columns": COLUMNS[:7]},
        {"lineterminator": "\r"},
        {"lineterminator": "\r\n", "mark": "\ufeff"},
        {"columns": COLUMNS[::-1], "lineterminator": "\r", "mark": "\ufeff", "quoting": csv.QUOTE_ALL},
        {"delimiter": ";"},
        {"delimiter": ";", "quoting": csv.QUOTE_ALL, "columns": [*COLUMNS, "notes; more"]},
        {"delimiter": "\t", "columns": ["", *COLUMNS]},
        {"delimiter": "\t", "lineterminator": "\r\n", "encoding": "utf-16-le", "mark": "\ufeff"},
        {"encoding": "utf-16-be", "mark": "\ufeff"},
        {"encoding": "utf-16-le"},
        {"encoding": "utf-32-le", "mark": "\ufeff"},
    ],
)
def test_a_file_in_another_form_counts_and_grows_in_that_form(collect, tmp_path, form, last_line_end):
    path, end, encoding = (
        tmp_path / "stats.csv",
        form.get("lineterminator", "\n"),
        form.get("encoding", "utf-8"),
    )
    (before,) = collect(TASK, max_shots=100)
    data = saved(rows_of(path.read_bytes()), **form)
    path.write_bytes(data if last_line_end else data.removesuffix(end.encode(encoding)))
    assert fsim.collect(TASK, max_shots=0, existing_data_filepaths=path)[0].shots == 100
    assert collect(TASK, max_shots=0)[0].errors == before.errors
    assert collect(TASK, max_shots=130)[0].shots == 130
    assert path.read_bytes().startswith(data)
    added, rows = path.read_bytes()[len(data) :].decode(encoding), rows_of(path.read_bytes(), **form)
    assert added == added.rstrip("\r\n") + end
    assert [int(row["shots"]) for row in rows] == [64, 36, 30]
    assert rows[-1]["json_metadata"] == rows[0]["json_metadata"]
    if "quoting" in form:
        assert added.startswith('"')


@pytest.mark.filterwarnings("ignore:.*unfinished last line")
@pytest.mark.parametrize("last", ["shots", "strong_id", "json_metadata", "custom_counts"])
@pytest.mark.parametrize(
    ("encoding", "delimiter"), [("utf-8", ","), ("utf-8", ";"), ("utf-16-le", "\t"), ("utf-16-be", ",")]
)
def test_a_row_that_is_cut_short_never_counts_whichever_column_is_last(tmp_path, last, encoding, delimiter):
    path, stats = tmp_path / "stats.csv", sinter.TaskStats("abc", "one\U0001d45b", 1234, shots=567, errors=89)
    columns = [*(column for column in COLUMNS if column != last), last]
    header = saved([], columns, encoding, "\r\n", "\ufeff", delimiter=delimiter)
    path.write_bytes(header)
    with open_ledger(path) as ledger:
        ledger.add(stats)
    data = path.read_bytes()
    for size in range(len(header), len(data) + 1):
        path.write_bytes(data[:size])
        with open_ledger(path) as ledger:
            found = ledger.earlier, path.read_bytes()
        assert found == (
            ([stats], data) if size >= len(data) - len("\r\n".encode(encoding)) else ([], header)
        )


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (
            saved([], delimiter=";") + b"5,1,0,1,one,abc,null,\n",
            "2: .*by commas, and the header's by semicolons",
        ),
        (saved([]) + b"5;1;0;0,1;one;abc;null;\n", "2: .*by semicolons, and the header's by commas"),
        (saved([], delimiter=";") + b"5.000;1;0;1;one;abc;null;\n", "2: .*shots is not a whole number"),
        (saved([], encoding="utf-16") + b"5,1,0,1,one," + b"a" * 64 + b",null,\n", "2: .*goes on in UTF-8"),
        (saved([], COLUMNS[1:]), "1: .*lacks shots"),
        (saved([], [*COLUMNS, "errors"]), "1: .*errors twice"),
        (saved([]) + b"1.2E+06,1,0,1,one,abc,null,\n", "2: .*shots is not a whole number"),
        (saved([]) + b"5,6,0,1,one,abc,null,\n", "2: .*impossible"),
        (saved([]) + b'5,1,0,1,"one,abc,null,\n5,1,0,1,one,abc,null,', "2: .*quote is not closed"),
    ],
)
def test_a_file_that_cannot_be_read_is_left_alone_and_the_cause_named(collect, tmp_path, data, words):
    (tmp_path / "stats.csv").write_bytes(data)
    with pytest.raises(ValueError, match=f"stats.csv:{words}"):
        collect(max_shots=10)
    assert (tmp_path / "stats.csv").read_bytes() == data


@pytest.mark.parametrize(("above", "seconds"), [("", "1,5"), ("sep=;\n", "1.5"), ("", "1,50E+00")])
def test_new_rows_have_the_decimal_mark_of_the_file(tmp_path, above, seconds):
    path, stats = tmp_path / "stats.csv", sinter.TaskStats("abc", "one", 0.5, shots=5, errors=1, seconds=1.5)
    text = f"{above}{';'.join(COLUMNS)}\n5;1;0;{seconds};one;abc;0{seconds[1]}5;\n;;;;;;;\n"
    path.write_text(text)
    with open_ledger(path) as ledger:
        assert ledger.earlier == [stats]
        ledger.add(stats)
    assert path.read_text() == f"{text}5;1;0;1{seconds[1]}50;one;abc;0.5;\n"


@pytest.mark.parametrize("header", [sinter.CSV_HEADER, ";".join(COLUMNS)])
def test_long_metadata_are_read_back_and_the_limit_of_the_csv_module_stays(collect, tmp_path, header):
    (tmp_path / "stats.csv").write_text(header + "\n")
    limit = csv.field_size_limit()
    task = fsim.Task(VOTE, {"checks": "x" * (limit + 1)})
    (before,) = collect(task, max_shots=100)
    (after,) = collect(task, max_shots=0)
    assert (after.shots, after.errors, csv.field_size_limit()) == (100, before.errors, limit)
