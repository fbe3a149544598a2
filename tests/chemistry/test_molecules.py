"""What an FCIDUMP file means: the symmetry of its integrals, and its determinant."""

import io
import itertools

import numpy as np
import openfermion
import pytest

import fsim
from tests.support.checks import DATA, MOLECULES

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def sample(name):
    return (DATA / "inputs" / f"{name}.fcidump").read_text()


def read(text, **options):
    return fsim.read_fcidump(io.StringIO(text), **options)


def bits(molecule):
    return "".join(map(str, molecule.hartree_fock))


def lowest_energy(molecule):
    modes = 2 * molecule.num_orbitals
    states = [state for state in range(2**modes) if state.bit_count() == molecule.num_electrons]
    return np.linalg.eigvalsh(molecule.hamiltonian.to_sparse(modes).toarray()[np.ix_(states, states)])[0]


def determinant_energy(molecule):
    return molecule.hamiltonian.to_sparse(len(bits(molecule))).diagonal()[int(bits(molecule), 2)].real


def dump(one, two, header, listed=lambda *indices: True, zeros=False):
    rows = [(two[at], *(k + 1 for k in at)) for at in np.ndindex(two.shape) if listed(*at)]
    rows += [(one[i, j], i + 1, j + 1, 0, 0) for i, j in np.ndindex(one.shape) if i >= j]
    body = "".join("{:.17g} {} {} {} {}\n".format(*row) for row in rows if zeros or row[0])
    return f"&FCI NORB={len(one)},{header}\n&END\n{body}0 0 0 0 0\n"


def reference(one, two):
    """OpenFermion's Hamiltonian for the whole arrays, with no symmetry assumed."""
    one_body, two_body = openfermion.chem.molecular_data.spinorb_from_spatial(one, two.transpose(0, 2, 3, 1))
    return openfermion.InteractionOperator(0, one_body, two_body / 2)


def repulsion(size, seed, momenta=None):
    """(ij|kl) = Σ L_ij L_lk. With momenta, each L carries one transfer, as between complex orbitals."""
    factors = np.random.default_rng(seed).normal(size=(4, size, size)) / 4
    factors += factors.transpose(0, 2, 1)
    two = np.einsum("xij,xlk->ijkl", factors, factors)
    if momenta is None:
        return two
    transfers = np.subtract.outer(momenta, momenta)
    return two * (np.add.outer(transfers, transfers) == 0)


def assert_hamiltonian(molecule, one, two):
    assert molecule.hamiltonian.isclose(fsim.FermionOperator.from_openfermion(reference(one, two)))


def once_in_four(i, j, k, m):
    return (i, j, k, m) == min((i, j, k, m), (k, m, i, j), (j, i, m, k), (m, k, j, i))


ONE = np.diag([-30.0, -20, -10, 0])
LISTINGS = {
    "all": lambda i, j, k, m: True,
    "ordered pairs": lambda i, j, k, m: (i, j) >= (k, m),
}
REAL_LISTINGS = {
    **LISTINGS,
    "molpro": lambda i, j, k, m: i >= j and k >= m and (i, j) >= (k, m),
    "psi4": lambda i, j, k, m: i >= j and k >= m,
    "ascending": lambda i, j, k, m: i <= j and k <= m and (i, j) <= (k, m),
    "opposed": lambda i, j, k, m: i >= j and k <= m and (i, j) >= (m, k),
    "first pair": lambda i, j, k, m: i >= j,
    "once in four": once_in_four,
}


@pytest.mark.parametrize(("name", "energy"), [("lz", -3.077834), ("momentum_ring", -3.274917)])
def test_complex_orbitals_give_the_energy_of_real_ones(name, energy):
    assert lowest_energy(read(sample(name))) == pytest.approx(energy, abs=1e-6)


@pytest.mark.parametrize("flag", ["SYMLZ=0,1,-1,0", "ISYM=1,\n KSYM", "ksym=1", "KSYM=.TRUE.", "PERMSYM=4"])
def test_a_flag_marks_fourfold_integrals(flag):
    two = repulsion(4, 1, [0, 1, -1, 0])
    assert_hamiltonian(read(dump(ONE, two, f"NELEC=2,{flag}", once_in_four)), ONE, two)


@pytest.mark.parametrize("zeros", [False, True])
@pytest.mark.parametrize("listing", LISTINGS)
@pytest.mark.parametrize("momenta", [[0, 1, -1, 0], [0, 1, 2, 3], [0, 1, 3, 7]])
def test_a_listing_shows_fourfold_integrals(momenta, listing, zeros):
    two = repulsion(4, 2, momenta)
    if momenta == [0, 1, 3, 7] and listing != "all" and not zeros:  # Only exchange is left, and listed once.
        assert_hamiltonian(read(dump(ONE, two, "NELEC=2", LISTINGS[listing]), symmetry=4), ONE, two)
    else:
        assert_hamiltonian(read(dump(ONE, two, "NELEC=2", LISTINGS[listing], zeros)), ONE, two)


def test_twins_that_differ_show_fourfold_integrals():
    two = repulsion(4, 3) + repulsion(4, 4, [0, 1, -1, 2])
    text = dump(ONE, two, "NELEC=2", once_in_four)
    assert_hamiltonian(read(text), ONE, two)
    with pytest.raises(fsim.CircuitError, match="another value.*symmetry=4"):
        read(text, symmetry=8)


@pytest.mark.parametrize("zeros", [False, True])
@pytest.mark.parametrize("listing", REAL_LISTINGS)
def test_repeats_and_zeros_do_not_make_real_orbitals_look_complex(listing, zeros):
    signs = np.array([1, -1, 1, -1])
    two = repulsion(4, 5) * (np.einsum("i,j,k,l->ijkl", *[signs] * 4) > 0)
    text = dump(ONE, two, "NELEC=2,SYMLZ=4*0,KSYM=0", REAL_LISTINGS[listing], zeros)
    assert_hamiltonian(read(text), ONE, two)
    if not zeros:  # Noise that passed the writer's threshold in some orders alone.
        assert_hamiltonian(read(text + "1e-12 2 1 3 1\n1e-12 1 2 1 3\n"), ONE, two)


def test_a_symmetry_in_doubt_warns_and_the_argument_settles_it():
    unflagged = sample("lz").replace("SYMLZ=0,1,-1,", "")
    with pytest.warns(UserWarning, match="in doubt.*read with symmetry=8"):
        read(unflagged)
    assert lowest_energy(read(unflagged, symmetry=4)) == pytest.approx(-3.077834, abs=1e-6)
    assert lowest_energy(read(sample("lz"), symmetry=8)) == pytest.approx(-3.145987, abs=1e-6)
    with pytest.warns(UserWarning, match="in doubt.*read with symmetry=4"):
        read(sample("reordered").replace("ISYM=1", "SYMLZ=0,1"))
    with pytest.raises(ValueError, match="4, 8 or None"):
        read(unflagged, symmetry=2)


def test_occ_and_closed_name_the_determinant():
    molecule = read(sample("named_occupations"))
    assert (bits(molecule), determinant_energy(molecule)) == ("0010", pytest.approx(0.240035, abs=1e-6))


@pytest.mark.parametrize(
    ("header", "determinant", "warning"),
    [
        ("NELEC=4,OCC=1,0,1,CLOSED=1,0,1", "11000011", None),
        ("NELEC=4,OCC=1,0,1", "11000011", None),
        ("NELEC=4,CLOSED=1,1", "11110000", None),
        ("NELEC=4,MS2=-2,OCC=2,0,1,CLOSED=1", "11000101", None),
        ("NELEC=2,MS2=2,OCC=0,1,1", "00100010", None),
        ("NELEC=2,OCC=8*0,CLOSED=8*0", "11000000", None),
        ("NELEC=2,OCC=1,1,CLOSED=0,0,ISYM=2", "10010000", "open shells of both spins"),
        ("NELEC=2,OCC=1,1,CLOSED=0,0,ISYM=1", "11000000", "ignored"),
        ("NELEC=2,OCC=2,1,1,CLOSED=0", "11000000", "ignored"),
        ("NELEC=4,OCC=0,2,CLOSED=0,2", "11110000", "ignored"),
        ("NELEC=2,OCC=x", "11000000", "ignored"),
        ("NELEC=3,ISYM=1", "11100000", None),
        ("NELEC=3,ISYM=2", "11100000", None),
        ("NELEC=3,ISYM=3", "11100000", "ISYM=3, but hartree_fock is in irrep 2"),
        ("NELEC=2,IGENERAL=1", "11000000", "spin orbitals"),
        ("NELEC=2,IGENERAL=0", "11000000", None),
    ],
)
def test_the_header_is_followed_or_warned_of(header, determinant, warning):
    text = dump(ONE, repulsion(4, 6), f"ORBSYM=1,2,1,3,{header}")
    if warning is None:
        assert bits(read(text)) == determinant
    else:
        with pytest.warns(UserWarning, match=warning):
            assert bits(read(text)) == determinant


def test_orbital_energies_order_the_orbitals():
    assert determinant_energy(read(sample("reordered"))) == pytest.approx(-1.116759, abs=1e-6)


@pytest.mark.parametrize("name", MOLECULES)
def test_reversed_orbitals_give_the_scf_energy_with_a_warning(name):
    header, body = (DATA / "molecules" / f"{name}.fcidump").read_text().split("&END\n")
    size = read(f"{header}/\n{body}").num_orbitals
    rows = [line.split() for line in body.splitlines()]
    body = "".join(f"{v} {' '.join(str(-int(k) % (size + 1)) for k in rest)}\n" for v, *rest in rows)
    with pytest.warns(UserWarning, match="lowest determinant found"):
        molecule = read(f"{header.split('ORBSYM')[0]}/\n{body}")
    assert determinant_energy(molecule) == pytest.approx(MOLECULES[name]["hf_energy"], abs=1e-7)


@pytest.mark.parametrize("momenta", [None, [0, 1, -1]])
@pytest.mark.parametrize(("electrons", "ms2"), [(1, 1), (2, 0), (2, 2), (3, 1), (3, -1), (4, 0), (4, 2)])
def test_a_determinant_is_silent_only_if_no_single_exchange_lowers_it(electrons, ms2, momenta, recwarn):
    for seed in range(6):
        one = np.diag(np.arange(3) + np.random.default_rng(seed).normal(size=3))
        two = repulsion(3, seed, momenta)
        energies = openfermion.get_sparse_operator(reference(one, two)).diagonal().real
        recwarn.clear()
        found = bits(read(dump(one, two, f"NELEC={electrons},MS2={ms2}")))
        assert (found[::2].count("1") - found[1::2].count("1"), found.count("1")) == (ms2, electrons)
        first = [int(mode // 2 < (electrons + (ms2, -ms2)[mode % 2]) // 2) for mode in range(6)]
        nearby = []
        for (p, q), spins in itertools.product(itertools.combinations(range(3), 2), ([0], [1], [0, 1])):
            other = np.reshape(first, (3, 2))
            other[np.ix_([p, q], spins)] = other[np.ix_([q, p], spins)]
            nearby.append(energies[int("".join(map(str, other.ravel())), 2)])
        start = energies[int("".join(map(str, first)), 2)]
        assert bool(recwarn.list) == (min(nearby) < start - 1e-7)
        assert energies[int(found, 2)] <= start


def test_a_self_consistent_determinant_is_kept_though_another_is_lower():
    body = "0.5 1 1 1 1\n0.4 2 2 2 2\n0.45 2 2 1 1\n0.2 2 1 2 1\n-1 1 1 0 0\n-0.99 2 2 0 0\n0 0 0 0 0\n"
    with pytest.warns(UserWarning, match="0.08 lower in energy"):
        assert bits(read(f"&FCI NORB=2,NELEC=2 /\n{body}")) == "1100"


@pytest.mark.parametrize("labels", ["1,1234567890", "1,*****", "1", "1,1,1,1", "Ag,B1u", "-1,-5", ""])
def test_junk_in_orbsym_does_no_harm(labels):
    molecule = read(sample("junk_orbsym").replace("1,1234567890", labels))
    assert (bits(molecule), lowest_energy(molecule)) == ("1100", pytest.approx(-1.137284, abs=1e-6))


def test_a_whole_last_line_needs_no_newline():
    assert lowest_energy(read(sample("no_last_newline"))) == pytest.approx(2 - 8**0.5)
    with pytest.warns(UserWarning) as caught:
        read(sample("no_last_newline").replace("NORB=2", "NORB=3"))
    assert "no core energy" in str(caught[0].message)
    assert caught[0].filename == __file__
    with pytest.raises(fsim.CircuitError, match="cut short"):
        read("&FCI NORB=12,NELEC=2 /\n-1 1 1 0 0\n4 12 12 12 1")


@pytest.mark.parametrize("name", ["unflagged_unrestricted", "unflagged_unrestricted_even"])
def test_unflagged_unrestricted_files_are_called_so(name):
    with pytest.raises(fsim.CircuitError, match="unrestricted"):
        read(sample(name))


def test_spin_orbitals_that_norb_counts_are_warned_of():
    same_spin = np.einsum("ij,kl->ijkl", np.eye(2), np.eye(2))
    with pytest.warns(UserWarning, match="looks unrestricted"):
        read(dump(ONE, np.kron(repulsion(2, 7), same_spin), "NELEC=2"))
