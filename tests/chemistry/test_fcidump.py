import io
import itertools
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fsim
from tests.support.checks import DATA, MOLECULES
from tests.support.operators import molecule

TEXT = (DATA / "molecules" / "lih.fcidump").read_text()
HEADER, BODY = TEXT.split("&END\n")
HEADER += "&END\n"
ROWS = [(line.split()[0], *map(int, line.split()[1:])) for line in BODY.splitlines()]
SMALL = (DATA / "molecules" / "h2.fcidump").read_text()


def read(data):
    return fsim.read_fcidump(io.BytesIO(data if isinstance(data, bytes) else data.encode()))


def lines(rows):
    return "".join("{} {} {} {} {}\n".format(*row) for row in rows)


def orders(i, j, k, m):
    pairs = itertools.product({(i, j), (j, i)}, {(k, m), (m, k)})
    return sorted({order for a, b in pairs for order in ((*a, *b), (*b, *a))[: 2 if k else 1]})


@pytest.mark.parametrize(
    "data",
    [
        " &FCI NORB=6,NELEC=4,MS2=0,\n  ORBSYM=3*1,2,3,1\n  ISYM=1,\n /\n" + BODY,
        "&FCI\nNORB=6,\nNELEC=4,\nMS2=0,\nUHF=.FALSE.,\nORBSYM=1,1,1,3,4,1,\nISYM=1,\nPNTGRP='C2v/x',\n&END\n"
        + BODY,
        "$fci norb = 6 nelec = 4 iuhf=0 st=0 occ=2,0,0,0, ! a comment / \n $end\n" + BODY,
        "&FCI NORB=6,NELEC=4,ORBSYM(1)=1,ORBSYM(2)=5*1 /" + BODY,
        HEADER + lines((f"{float(v):.17E}".replace("E", "D"), *rest) for v, *rest in ROWS),
        HEADER + lines(ROWS[:-1]) + lines((-1.0 / k, k, 0, 0, 0) for k in range(1, 7)) + lines(ROWS[-1:]),
        HEADER + lines((v, *order) for v, *rest in ROWS for order in orders(*rest)),
        HEADER + lines({orders(*rest)[0]: (v, *orders(*rest)[0]) for v, *rest in reversed(ROWS)}.values()),
        HEADER + re.sub(r"(?<=\d) +", ", ", BODY),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r").rstrip(),
        TEXT.replace(" ", "\t").replace("\n", "\n\n"),
        TEXT.replace("-", "−").replace(" ", "\u00a0"),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-8-sig"),
    ],
    ids=range(15),
)
def test_files_as_programs_write_them(data):
    mol = read(data)
    assert mol.hamiltonian.isclose(molecule("lih").hamiltonian, 1e-12)
    assert (mol.hartree_fock, mol.num_orbitals, mol.num_electrons) == ([1] * 4 + [0] * 8, 6, 4)


@pytest.mark.parametrize(("ms2", "determinant"), [(2, "1110100"), (-2, "1101010"), (4, "1010101")])
def test_open_shells_follow_ms2(ms2, determinant):
    assert "".join(map(str, read(TEXT.replace("MS2=0", f"MS2={ms2}")).hartree_fock[:7])) == determinant


@pytest.mark.parametrize("name", ["h2o", "oh_radical"])
def test_orbitals_listed_by_symmetry_still_give_the_hartree_fock_determinant(name, recwarn):
    header, body = (DATA / "molecules" / f"{name}.fcidump").read_text().split("&END\n")
    irreps = np.array(re.search(r"ORBSYM=([\d,]*\d)", header)[1].split(","), int)
    places = np.append(0, 1 + np.argsort(np.argsort(irreps, kind="stable")))
    rows = (
        (line.split()[0], *places[[int(word) for word in line.split()[1:]]]) for line in body.splitlines()
    )
    text = (
        re.sub(r"ORBSYM=.*", "ORBSYM=" + ",".join(map(str, np.sort(irreps) + 1)), header)
        + "/\n"
        + lines(rows)
    )
    mol = read(text)
    assert not recwarn.list
    with pytest.warns(UserWarning, match="lists its orbitals by symmetry"):
        read(
            re.sub(r"\S+( 2 1 0 0)|\S+( 4 1 0 0)", r"0.9\1\2", text)
        )  # No determinant solves the SCF equations.
    if name == "h2o":  # Orbital energies settle it too.
        assert (
            read(text + lines((k, place, 0, 0, 0) for k, place in enumerate(places[1:]))).hartree_fock
            == mol.hartree_fock
        )
    sim = fsim.Simulator()
    sim.do("HALF " + " ".join(map(str, np.flatnonzero(mol.hartree_fock))))
    assert "".join(map(str, mol.hartree_fock)) != MOLECULES[name]["hartree_fock"]
    assert sim.expectation(mol.hamiltonian) == pytest.approx(MOLECULES[name]["hf_energy"], abs=1e-7)


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        (SMALL.replace("ISYM=1", "IUHF=1"), 3, "unrestricted"),
        (SMALL.replace("ISYM=1", "uhf=.true."), 3, "unrestricted"),
        (SMALL + "0.5 1 1 1 1\n0.0 0 0 0 0\n", 14, "unrestricted"),
        (SMALL.replace("ISYM=1", "TREL=T"), 3, "complex"),
        (SMALL.replace("0.6744887663568377", "(0.67,0.1)"), 5, "complex"),
        (SMALL.replace("0.6744887663568377", "0.67 0.1"), 5, "complex"),
        (SMALL.replace("0.6744887663568377", "0,67"), 5, "decimal comma"),
        (SMALL.replace("0.6744887663568377", "nan"), 5, "finite"),
        (SMALL.replace("2    2    2    2", "2 3 2 2"), 9, "'3' is not between 0 and NORB = 2"),
        (SMALL.replace("2    2    2    2", "2 0 2 2"), 9, "name no integral"),
        (SMALL.replace("2    2    2    2", "1 2 2 1"), 9, "line 7 gives this integral another value"),
        (SMALL.rstrip()[:-3], 12, "cut short"),
        (SMALL.replace("ISYM=1", "PERMSYM=2"), 3, "PERMSYM=4 or 8"),
        (SMALL[: SMALL.index(" -1.25")], 9, "cut short"),
        (SMALL.replace("&END", ""), 1, "never closed"),
        (SMALL.replace("NORB=   2,", ""), 1, "NORB"),
        (SMALL.replace("MS2=0", "MS2=1"), 1, "no determinant"),
        ("", 1, "starts with &FCI"),
    ],
    ids=range(18),
)
def test_what_cannot_be_read_rightly_is_refused_by_line(tmp_path, text, line, words):
    (tmp_path / "bad").write_text(text)
    with pytest.raises(fsim.CircuitError, match=f"bad:{line}: .*{words}"):
        fsim.read_fcidump(tmp_path / "bad")


def test_a_missing_core_energy_is_not_passed_over_in_silence():
    with pytest.warns(UserWarning, match="no core energy"):
        assert () not in read(SMALL[: SMALL.index(" 0.7137")]).hamiltonian.terms


def hubbard_rows(width, height, periodic, layout):
    def site(x, y):
        return 1 + x % width + width * (y % height)

    bonds = [
        (site(x, y), site(x + dx, y + dy))
        for y, x in itertools.product(range(height), range(width))
        for dx, dy in ((1, 0), (0, 1))[: 1 + (height > 1)]
        if periodic or (x + dx < width and y + dy < height)
    ]
    hops = [(-1, i, j, 0, 0) for i, j in bonds]
    repulsions = [(4, i, i, i, i) for i in range(1, width * height + 1)]
    return {
        "repulsion first": repulsions + hops,
        "hopping first": hops + repulsions,
        "both ways": repulsions + sorted(hops + [(-1, j, i, 0, 0) for i, j in bonds]),
        "by site": sorted(hops + repulsions, key=lambda row: row[1]),
    }[layout]


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("layout", ["repulsion first", "hopping first", "both ways", "by site"])
@pytest.mark.parametrize("lattice", [(3, 1, False), (12, 1, False), (4, 3, False), (3, 3, True)])
def test_a_lattice_model_needs_no_core_line_unless_it_is_cut(lattice, layout):
    sites, rows = lattice[0] * lattice[1], hubbard_rows(*lattice, layout)
    header = f"&FCI NORB={sites},NELEC={sites} /\n"
    whole = read(header + lines(rows) + "0 0 0 0 0\n")
    assert read(header + lines(rows)) == read(header + lines(rows).rstrip()) == whole
    for length in range(len(rows)):
        with pytest.raises((fsim.CircuitError, UserWarning), match="cut short"):
            read(header + lines(rows[:length]))


def test_an_impurity_model_is_whole_if_it_ends_with_its_last_site(recwarn):
    text = "&FCI NORB=3,NELEC=2 /\n4 1 1 1 1\n-2 1 1 0 0\n.3 2 1 0 0\n-1 2 2 0 0\n.3 3 1 0 0\n"
    assert read(text + "1 3 3 0 0\n").num_orbitals == 3 and not recwarn.list
    with pytest.warns(UserWarning, match="cut short"):
        read(text)


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=500)
@given(
    st.lists(
        st.tuples(
            st.integers(0, len(SMALL)),
            st.integers(0, 6),
            st.text("0123456789 \n,=*/&.-eD(!'N\0é", max_size=5),
        ),
        max_size=3,
    )
)
def test_any_damage_gives_a_molecule_or_one_of_our_errors(edits):
    text = SMALL
    for at, length, new in edits:
        text = text[:at] + new + text[at + length :]
    try:
        mol = read(text)
    except (fsim.CircuitError, fsim.LimitError) as error:
        assert 1 <= error.line <= text.count("\n") + 1
    else:
        assert mol.hamiltonian.isclose(mol.hamiltonian.adjoint())
