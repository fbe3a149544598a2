"""Files of checks, as people and programs write them."""

import bz2
import gzip
import io
import json
import lzma
import pickle
import sys
import zipfile

import numpy as np
import pytest
from scipy import io as scipy_io
from scipy import sparse

from fsim import Code
from fsim._cli.main import main
from tests.support.checks import ROOT

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

INPUTS = ROOT / "tests" / "data" / "inputs"
STEANE = [[0, 1, 2, 3], [1, 2, 4, 5], [2, 3, 5, 6]]
H = np.array([[int(column in check) for column in range(7)] for check in STEANE])
WIDE = np.hstack(
    [np.kron(np.eye(6, dtype=int), H), np.zeros((18, 1), int)]
)  # Its last Majorana is in no check.
ALIST = (INPUTS / "seven.alist").read_text()


def read(content, **options):
    return Code.from_file(io.BytesIO(content.encode() if isinstance(content, str) else content), **options)


def table(row="{}", cell=" ", between="\n", rows=H, spelled="01"):
    """A matrix as text. In `row`, {k} and {n} are the row's number from 0 and from 1."""
    cells = (cell.join(spelled[bit] for bit in bits) for bits in rows)
    return between.join(row.format(each, k=k, n=k + 1) for k, each in enumerate(cells))


def saved(save, *arrays, **named):
    stream = io.BytesIO()
    save(stream, *arrays, **named)
    return stream.getvalue()


@pytest.mark.parametrize(
    "name",
    [
        "matrix_on_one_line.txt",
        "grouped_bits.txt",
        "seven.alist",
        "seven.json",
        "seven.mtx",
        "seven_gap.txt",
        "seven_pandas.csv",
    ],
)
def test_the_command_finds_the_distance_of_a_file_or_of_standard_input(name, capsys, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO((INPUTS / name).read_bytes())))
    assert main(["distance", "--checks", str(INPUTS / name)]) == main(["distance", "--checks", "-"]) == 0
    assert capsys.readouterr().out == "distance 3\n" * 2


TEXTS = {
    "products": "# Steane\r\ng0*g1*g2*g3\r\n\r\ng1 * g2 * g4 * g5  # second\r\ng2 g3 g5 g6",
    "lists": '"0","1","2","3"\n1;2;4;5;\n,,,\n[2, 3, 5, 6],\n',
    "named lists": "S1: 0 1 2 3\nS2: 1 2 4 5\nS3 = g2*g3*g5*g6",
    "lists in CSV": "0,1,2,3\n1,2,4,5\n2,3,5,6",
    "lists in double brackets": "[[0, 1, 2, 3]]\n[[1, 2, 4, 5]]\n[[2, 3, 5, 6]]",
    "lists on a line": str(STEANE),
    "tuples": str(tuple(map(tuple, STEANE))),
    "numpy's integers": str([list(np.array(check)) for check in STEANE]),
    "lists under dimensions": "3 7\n0 1 2 3\n1 2 4 5\n2 3 5 6",
    "lists from pandas": ",0,1,2,3\n0,0,1,2,3\n1,1,2,4,5\n2,2,3,5,6",
    "lists under names": "a,b,c,d\n0,1,2,3\n1,2,4,5\n2,3,5,6",
    "JSON of products": '["g0*g1*g2*g3", "g1*g2*g4*g5", "g2*g3*g5*g6"]',
    "JSON of bits": '["1111000", "0110110", "0011011"]',
    "JSON of spaced strings": '["0 1 2 3", "1 2 4 5", "g2 g3 g5 g6"]',
    "JSON object": json.dumps({"name": "Steane", "checks": STEANE, "num_majoranas": 7}),
    "bits": table(cell=""),
    "bits and dots": table(cell="", spelled=".1"),
    "bits in groups": "1111 000\n0110 110\n0011 011",
    "bits under dimensions": "3 7\n" + table(cell=""),
    "groups under dimensions": "3 7\n1111 000\n0110 110\n0011 011",
    "mixed": "1.000e+00 1 1 1 0e+00 0 0\n0,1,1,0,1,1,0\n0\t0\t1\t1\t0\t1\t1.0\n",
    "dimensions": "3 7\n" + table(),
    "dimensions, columns first": "7 3\n" + table(),
    "dimensions with a cross": "3x7\n" + table(),
    "a heading of parameters": "[[7,1,3]] Steane code\n" + table(),
    "the width": "7\n" + table(),
    "semicolons": table(between="; "),
    "MATLAB": f"% Steane\nH = [{table()}];",
    "MATLAB continued": "H = [1 1 1 ...\n 1 0 0 0; 0 1 1 0 1 1 0;\n 0 0 1 1 0 1 1];",
    "MATLAB's print": f"H =\n\n  3×7 logical array\n\n{table()}",
    "MATLAB's blocks": f"H =\n Columns 1 through 6\n{table(rows=H[:, :6])}\n Column 7\n{table(rows=H[:, 6:])}",
    "Julia": f"Bool[{table(between='; ')}]",
    "Julia's print": "3×7 Matrix{Int64}:\n" + table(),
    "Julia's sparse print": "3×7 SparseMatrixCSC{Bool, Int64} with 12 stored entries:\n"
    + table(spelled="⋅1"),
    "Sage's print": table("[{}]"),
    "Sage": f"H = matrix(GF(2), {H.tolist()})",
    "Magma": f"H := Matrix(GF(2), 3, 7, {H.ravel().tolist()});",
    "Magma over lines": f"H := Matrix(GF(2), 3, 7, [\n{table('{},', ',')}]);",
    "GAP": f"[ {table('[ {} ]', ', ', ', ', spelled=['0*Z(2)', 'Z(2)^0'])} ]",
    "GAP times one": f"H := {H.tolist()} * Z(2);;",
    "Mathematica": "(* Steane *)\nh = {" + table("{{{}}}", ", ", ", \n") + "};",
    "R's print": " [,1] [,2] [,3] [,4] [,5] [,6] [,7]\n" + table("[{n},] {}"),
    "R's CSV": '"","V1","V2","V3","V4","V5","V6","V7"\n' + table('"{n}",{}', ","),
    "LaTeX": "\\begin{pmatrix}\n" + table("{} \\\\", " & ") + "\n\\end{pmatrix}",
    "Markdown": "|g0|g1|g2|g3|g4|g5|g6|\n|-|-|-|-|-|-|-|\n" + table("|{}|", "|"),
    "pandas with its index": ",0,1,2,3,4,5,6\n" + table("{k},{}", ","),
    "pandas' print": "   0  1  2  3  4  5  6\n" + table("{k}  {}", "  "),
    "row numbers": table("{k},{}", ","),
    "row names": "check,g0,g1,g2,g3,g4,g5,g6\n" + table("c{k},{}", ","),
    "decimal commas": table(cell=";", spelled=["0,00", "1,00"]),
    "blank cells": table(cell=",", spelled=["", "1"]),
    "blank cells and tabs": table(cell="\t", spelled=["", "1"]),
    "Excel": "sep=;\n" + table(cell=";", spelled=["FALSE", "TRUE"]),
    "padded alist": ALIST.replace("\n1\n1 2\n", "\n1 0 0\n1 2 0\n"),
}


@pytest.mark.parametrize("form", TEXTS)
def test_text_is_read_in_each_form(form):
    assert read(TEXTS[form]) == Code(STEANE)


WRITERS = {
    "print": str,
    "repr": lambda h: repr(h.astype(np.uint8)),
    "print of floats": lambda h: str(h.astype(float)),
    "repr of bools": lambda h: repr(h.astype(bool)),
    "indented JSON": lambda h: json.dumps(h.tolist(), indent=1),
    "savetxt": lambda h: saved(np.savetxt, h, header="checks"),
    "npy": lambda h: saved(np.save, h.astype(bool)),
    "npz": lambda h: saved(np.savez_compressed, checks=h, n=h.shape[1]),
    "csr": lambda h: saved(sparse.save_npz, sparse.csr_array(h)),
    "coo": lambda h: saved(sparse.save_npz, sparse.coo_matrix(h)),
    "dense mtx": lambda h: saved(scipy_io.mmwrite, h),
    "pattern mtx": lambda h: saved(scipy_io.mmwrite, sparse.coo_array(h), field="pattern"),
    "mat": lambda h: saved(scipy_io.savemat, {"H": h}),
    "sparse mat": lambda h: saved(scipy_io.savemat, {"H": sparse.csc_array(h.astype(float))}),
    "gzip": lambda h: gzip.compress(saved(np.save, h)),
    "bzip2": lambda h: bz2.compress(str(h).encode()),
    "xz": lambda h: lzma.compress(str(h).encode()),
    **{name: lambda h, name=name: str(h).encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be")},
}


@pytest.mark.parametrize("writer", WRITERS)
def test_what_numpy_and_scipy_write_is_read_back(writer):
    for matrix in H, WIDE, H[:1]:
        assert read(WRITERS[writer](matrix)) == Code.from_check_matrix(matrix)


def test_lists_of_indices_and_of_entries_are_read_back():
    assert read(saved(np.save, STEANE)) == read(saved(np.savetxt, STEANE)) == Code(STEANE)
    assert read(str(sparse.csc_array(H))) == Code(STEANE)


@pytest.mark.parametrize(
    ("text", "checks"),
    [
        ("0 1\n10 11", [[0, 1], [10, 11]]),
        ("0 1 10 11", [[0, 1, 10, 11]]),
        ("0 1\n2 3\n4 5", [[0, 1], [2, 3], [4, 5]]),
        ("0,1,2,3\n0,1,4,5", [[0, 1, 2, 3], [0, 1, 4, 5]]),
        ("1111\n1111", [[0, 1, 2, 3]] * 2),
        ("0001 0001", [[3, 7]]),
        ("1,1,1,1,\n", [[0, 1, 2, 3]]),
        ("1 1", [[0, 1]]),
    ],
)
def test_small_files_are_not_mistaken_for_other_forms(text, checks):
    assert read(text) == Code(checks)


def test_a_file_that_leaves_out_g0_is_warned_of_until_its_first_number_is_given(capsys):
    path = INPUTS / "counted_from_one.txt"
    with pytest.warns(UserWarning, match="counted_from_one.txt: g0 is in no check.*counted_from=1") as caught:
        assert Code.from_file(path) == Code(np.add(STEANE, 1))
    assert caught[0].filename == __file__
    assert Code.from_file(path, counted_from=0) == Code(np.add(STEANE, 1))
    assert Code.from_file(path, counted_from=1) == Code(STEANE)
    assert read("- g1*g2\ng4*g3", counted_from=1) == Code(["-g0*g1", "g3*g2"])
    assert not main(["distance", "--checks", str(path), "--counted_from", "1"])
    assert not main(["gen", "memory", "--checks", str(path), "--counted_from", "1"])
    assert "REPEAT 3" in capsys.readouterr().out.removeprefix("distance 3")
    with pytest.raises(ValueError, match="line 1 .* has number 0"):
        read("0 1", counted_from=1)


@pytest.mark.parametrize(
    ("text", "words", "checks"),
    [
        ("2 5\n0 1\n3 4", "as a check, but may give the numbers.*put #", [[2, 5], [0, 1], [3, 4]]),
        ("0,1,2,3\n0,1,4,5\n2,3,6,7", "may be a header", [[0, 1, 2, 3], [0, 1, 4, 5], [2, 3, 6, 7]]),
        ("00 01 10 11", "as indices, but may be a matrix's row", [[0, 1, 10, 11]]),
        ("101 110", "as indices, but may be a matrix's row", [[101, 110]]),
        ("The Steane code\n" + table(), "Line 1 .* title", STEANE),
        (
            "3 7\n4 3\n4 4 4\n1 2 3 2 1 2 1\n1 2 3 4\n2 3 5 6\n3 4 6 7\n1\n1 2\n1 2 3\n1 3\n2\n2 3\n3",
            "7 checks on 3.*3 checks on 7",
            STEANE,
        ),
    ],
)
def test_a_file_that_could_mean_two_things_is_warned_of(text, words, checks):
    with pytest.warns(UserWarning, match=words):
        assert read(text, counted_from=0) == Code(checks)


def workbook():
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("xl/workbook.xml", "")
    return stream.getvalue()


BAD = {
    "no checks": "# none",
    r"line 1 \(g0\*g1\) anticommutes with line 3": "0 1\n\n1 2",
    "line 2 must have too": "1 1 0 0\n1 1 0",
    "line 2: it has a spreadsheet's error": "0,1\n#REF!,3",
    "Cannot read line 1: 0 1.5": "0 1.5",
    "Cannot read line 1: g0g1": "g0g1\n2 3",
    "Cannot read line 1: l111000": "l111000\n0110110",
    "Cannot read line 1: 11110g0": "11110g0\n0110110",
    "In line 2": "0 1\ng0*h1",
    "has g7.*counted_from=1": "3 7\n1 2 3 4\n2 3 5 6\n3 4 6 7",
    "Pauli string": "XXXX\nZZZZ",
    "3 rows of a matrix, or one row in 3 groups": table(cell="", between=" "),
    "not printed": str(np.kron(np.eye(9, dtype=int), H)),
    "never closed": str(H)[:-1],
    "does not give its dimensions, which are 2 by 7": "3 7\n" + table(rows=H[:2]),
    "announces a matrix of 3 by 7": "3×7 Matrix{Int64}:\n" + table(rows=H[:2]),
    "second matrix starts on line 2": f"Hx = {H.tolist()}\nHz = {H.tolist()}",
    "second matrix starts on line 5": f"Hx =\n{table()}\nHz =\n{table()}",
    "numbers the columns in order": "g1,g0,g2,g3,g4,g5,g6\n" + table(cell=","),
    "transpose the matrix": table(rows=H.T),
    "gaps stand for 0s": table(spelled=" 1"),
    "call for 24 entries": ALIST[:-4],
    "disagree about row 3": ALIST.replace("3 4 6 7", "3 4 5 7"),
    "holds 2: hx, hz": saved(np.savez, hx=H, hz=H),
    "has 2 in row 0": saved(np.save, 2 * H),
    "two dimensions": saved(np.save, H[0]),
    "Python objects": saved(np.save, H.astype(object)),
    "a pickle": pickle.dumps(H),
    "a spreadsheet or": workbook(),
    "npy file, which may be damaged": saved(np.save, H)[:-9],
    "gzip file": gzip.compress(b"0 1")[:-5],
    "Matrix Market file": (INPUTS / "seven.mtx").read_text()[:-12],
    "of memory": "%%MatrixMarket matrix coordinate integer general\n3000000000 7 0\n",
    "binary file": bytes(range(256)),
}


@pytest.mark.parametrize("words", BAD)
def test_a_bad_file_is_named_with_the_cause(words, tmp_path):
    content, path = BAD[words], tmp_path / "checks.txt"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    with pytest.raises(ValueError, match=f"checks.txt: .*{words}"):
        Code.from_file(path)


@pytest.mark.parametrize("content", [table(between=" "), table(cell="", between=""), str(H.ravel().tolist())])
def test_a_flattened_matrix_gets_a_warning_with_its_shape(content):
    with pytest.warns(UserWarning, match="one check on 21 Majoranas, but may be .* 3 by 7"):
        assert len(read(content).checks) == 1


@pytest.mark.parametrize("content", ["11111111", "11110000", "1 1 1 1 0"])
def test_a_single_check_is_no_flattened_matrix(content):
    assert len(read(content).checks) == 1
