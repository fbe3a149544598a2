"""Local encodings as tables: their images, sizes and spectra, and the checks of a user's own."""

import itertools
import pickle
import re

import numpy as np
import openfermion
import pytest
import stim

import fsim
from tests.encodings.lattices import LOCAL, bonds, hubbard, image_of, outcomes, random_circuit, stabilizers_of

each_name = pytest.mark.parametrize("name", LOCAL)
PAIR = {"g0*g1": "Z0", "g2*g3": "Z1", "g0*g2": "X0*Y1"}


def code_space(encoding):
    """An orthonormal basis, as columns."""
    projector = np.eye(1 << encoding.num_qubits, dtype=complex)
    for stabilizer in encoding.stabilizers:
        matrix = fsim.QubitOperator(stabilizer).to_sparse(encoding.num_qubits)
        projector = (projector + matrix @ projector) / 2
    # The columns of the projector are zero, or equal up to a phase, or have no entry in common.
    firsts = {
        int(np.flatnonzero(abs(column) > 1e-9)[0]) for column in projector.T if abs(column).max() > 1e-9
    }
    basis = projector[:, sorted(firsts)]
    return basis / np.linalg.norm(basis, axis=0)


def random_hamiltonian(rng, sites, species):
    """In OpenFermion: complex hops and pairings at any distance, and interactions."""
    h = openfermion.FermionOperator()
    for p, q in itertools.combinations(range(sites * species), 2):
        h += openfermion.FermionOperator(f"{p}^ {p} {q}^ {q}", rng.normal())
        for term in (f"{p}^ {q}", f"{p}^ {q}^", f"{p}^ {p}") if (p - q) % species == 0 else ():
            h += openfermion.FermionOperator(term, complex(*rng.normal(size=2)))
    return h + openfermion.hermitian_conjugated(h)


def spectrum(matrix, basis):
    return np.linalg.eigvalsh(basis.conj().T @ (matrix @ basis))


@pytest.mark.parametrize(
    ("name", "width", "height", "species", "periodic", "holds"),
    [
        ("derby_klassen", 3, 2, 1, False, "all"),
        ("derby_klassen", 2, 3, 1, False, "all"),
        ("derby_klassen", 2, 2, 1, False, "all twice"),
        ("derby_klassen", 4, 2, 1, True, "even"),
        ("derby_klassen", 3, 1, 2, False, "all"),
        ("derby_klassen", 5, 1, 1, True, "even"),
        ("verstraete_cirac", 2, 2, 1, False, "all"),
        ("verstraete_cirac", 1, 4, 1, True, "all"),
        ("verstraete_cirac", 2, 1, 2, False, "all"),
        ("superfast", 3, 2, 1, False, "even"),
        ("superfast", 3, 2, 1, True, "even"),
        ("superfast", 2, 2, 2, False, "even"),
    ],
)
def test_the_code_space_has_the_fermionic_spectrum(name, width, height, species, periodic, holds):
    encoding = fsim.Encoding.on_lattice(name, width, height, species, periodic)
    modes, basis = encoding.num_modes, code_space(encoding)
    given = random_hamiltonian(np.random.default_rng(width), width * height, species)
    h, matrix = fsim.FermionOperator.from_openfermion(given), openfermion.get_sparse_operator(given, modes)
    occupations = np.array(list(itertools.product((0, 1), repeat=modes)))
    parities = occupations.reshape(-1, width * height, species).sum(axis=1) % 2
    sectors = [(h, np.ones(len(parities), bool))]
    if holds == "even":  # A HALF moves the last species to its odd sector.
        odd = np.arange(species) == species - 1
        sectors = [(h, ~parities.any(axis=1)), (h.after(f"HALF {modes - 1}"), (parities == odd).all(axis=1))]
    for operator, states in sectors:
        expected = spectrum(matrix, np.eye(1 << modes)[:, states]).repeat(1 + (holds == "all twice"))
        image = operator.to_qubit(encoding=encoding).to_sparse(encoding.num_qubits)
        np.testing.assert_allclose(spectrum(image, basis), expected, atol=1e-9)


@each_name
@pytest.mark.parametrize("periodic", [False, True])
def test_images_multiply_as_their_strings_do_on_the_code_space(name, periodic):
    encoding, rng = fsim.Encoding.on_lattice(name, 6, 4, 1, periodic), np.random.default_rng(1)
    stabilizers = stabilizers_of(encoding)
    state = stim.TableauSimulator()
    state.do_tableau(
        stim.Tableau.from_stabilizers(stabilizers, allow_underconstrained=True), range(encoding.num_qubits)
    )
    for _ in range(30):
        first, second = (
            fsim.MajoranaString("*".join(f"g{j}" for j in rng.permutation(48)[: 2 * rng.integers(1, 4)]))
            for _ in range(2)
        )
        assert all(image_of(first, encoding).commutes(each) for each in stabilizers)
        one = image_of(first, encoding) * image_of(second, encoding) * image_of(second * first, encoding)
        assert state.peek_observable_expectation(one) == 1


def test_the_superfast_images_are_openfermions_up_to_signs():
    from openfermion.transforms.opconversions import bksf

    edges = sorted([*bonds(3, 3), (0, 4), (2, 6), (0, 8)])
    encoding, indices = fsim.Encoding.on_graph(edges), np.array(edges).T

    def letters(operator):
        return set(map(tuple, operator.terms))

    for p in range(9):
        ours = fsim.MajoranaOperator(f"g{2 * p}*g{2 * p + 1}").to_qubit(encoding=encoding)
        assert ours.terms == bksf.edge_operator_b(indices, p).terms
    for p, q in edges:
        ours = fsim.MajoranaOperator(f"g{2 * p}*g{2 * q}").to_qubit(encoding=encoding)
        assert letters(ours) == letters(bksf.edge_operator_aij(indices, p, q))


def hop_weights(encoding, width, periodic):
    strings = (
        f"g{2 * p + side}*g{2 * q + 1 - side}" for p, q in bonds(width, width, periodic) for side in (0, 1)
    )
    return {image_of(string, encoding).weight for string in strings}


@pytest.mark.parametrize(
    ("name", "side", "periodic", "qubits", "hops", "parities", "checks"),
    [
        ("derby_klassen", 5, False, 25 + 4**2 // 2, {2, 3}, {1}, 8),
        ("derby_klassen", 7, False, 49 + 6**2 // 2, {2, 3}, {1}, 8),
        ("derby_klassen", 6, False, 36 + 13, {2, 3}, {1}, 8),
        ("derby_klassen", 6, True, 36 + 18, {3}, {1}, 8),
        ("verstraete_cirac", 5, False, 50, {3, 4}, {1}, 6),
        ("verstraete_cirac", 6, True, 72, {3, 4}, {1}, 6),
        ("superfast", 5, False, 2 * 5 * 4, {1, 2, 3, 4, 5, 6}, {2, 3, 4}, 6),
        ("superfast", 5, True, 2 * 25, {2, 6}, {4}, 6),
    ],
)
def test_the_counts_and_weights_are_the_published_ones(name, side, periodic, qubits, hops, parities, checks):
    encoding = fsim.Encoding.on_lattice(name, side, side, periodic=periodic)
    assert (encoding.num_modes, encoding.num_qubits) == (side**2, qubits)
    assert fsim.Encoding.on_lattice(name, side, side, 2, periodic).num_qubits == 2 * qubits
    found = hop_weights(encoding, side, periodic)
    assert found <= hops and max(found) == max(hops)
    assert {image_of(str(p), encoding).weight for p in range(side**2)} == parities
    # Only the two loops around a torus may be longer than a face.
    assert sum(each.weight > checks for each in encoding.stabilizers) <= 2 * periodic


@each_name
def test_the_vacuum_is_in_the_code_space_of_every_shape(name):
    for width, height, periodic in itertools.product((1, 2, 3, 4, 6), (2, 4, 5, 6), (False, True)):
        if name == "derby_klassen" and periodic and width > 1 and {width, height} & {3, 5}:
            continue
        encoding = fsim.Encoding.on_lattice(name, width, height, 1, periodic)
        parities = [image_of(str(p), encoding) for p in range(encoding.num_modes)]
        assert all(parity.sign == 1 and not parity.pauli_indices("XY") for parity in parities)
        # stim refuses stabilizers that anticommute or contradict each other, and by default those that are redundant.
        stim.Tableau.from_stabilizers(stabilizers_of(encoding), allow_underconstrained=True)
        both = parities + stabilizers_of(encoding)
        stim.Tableau.from_stabilizers(both, allow_redundant=True, allow_underconstrained=True)


def test_stabilizers_shorten_a_long_image():
    encoding = fsim.Encoding.on_lattice("verstraete_cirac", 4, 4)
    for p, q in itertools.combinations(range(16), 2):
        image = image_of(f"g{2 * p}*g{2 * q}", encoding)
        if (p, q) not in bonds(4, 4):
            assert all((image * each).weight >= image.weight for each in stabilizers_of(encoding))


def test_strings_with_one_image_are_summed():
    dimer = fsim.Encoding.on_graph([(0, 1)])
    assert fsim.FermionOperator("[n0] + [n1]").to_qubit(encoding=dimer) == fsim.QubitOperator("1 [] - 1 [Z0]")


def scrambled_table(rng, encoding):
    """The same encoding from other generators, some of them long, on qubits that a random Clifford has mixed."""
    strings = [fsim.MajoranaString(str(p)) for p in range(6)]
    strings += [fsim.MajoranaString(f"g{2 * p}*g{2 * q}") for p, q in bonds(3, 2)]
    images = [image_of(string, encoding) for string in strings]
    for _ in range(12):
        a, b = rng.permutation(len(strings))[:2]
        if (strings[a] * strings[b]).weight:
            factor = 1 if strings[a].commutes(strings[b]) else 1j
            strings[a], images[a] = factor * strings[a] * strings[b], factor * images[a] * images[b]
    gates = stim.Circuit()
    for _ in range(20):
        gates.append(rng.choice(["CX", "H", "S", "CY"]), rng.permutation(encoding.num_qubits)[:2].tolist())
    return [(string, image.after(gates)) for string, image in zip(strings, images, strict=True)]


@each_name
@pytest.mark.parametrize("seed", range(4))
def test_any_generators_will_do_for_a_table(name, seed):
    rng = np.random.default_rng(seed)
    encoding = fsim.Encoding.from_images(scrambled_table(rng, fsim.Encoding.on_lattice(name, 3, 2)))
    circuit = random_circuit(rng, 6, 1, seed % 2)
    shots = circuit.encoded(encoding, checks="end").to_stim().compile_sampler(seed=1).sample(150)
    own = circuit.num_measurements
    assert outcomes(shots[:, :own]) == outcomes(circuit.to_stim().compile_sampler(seed=2).sample(150))
    assert shots.shape[1] == own + len(encoding.stabilizers) and not shots[:, own:].any()


def test_a_table_of_jordan_wigner_strings_is_jordan_wigner_on_even_operators():
    strings = [fsim.MajoranaString(f"g{a}*g{b}") for a, b in itertools.combinations(range(8), 2)]
    encoding = fsim.Encoding.from_images({string: string.to_stim() for string in strings})
    assert encoding.stabilizers == [] == fsim.Encoding("parity", 3).stabilizers
    h = hubbard(2, 2, species=1) ** 2
    assert h.to_qubit(encoding=encoding) == h.to_qubit()


@pytest.mark.parametrize(
    ("images", "error", "message"),
    [
        (
            PAIR | {"g0*g2": "X0"},
            ValueError,
            "g2*g3 and g0*g2 anticommute, and their images Z1 and X0 commute.",
        ),
        (
            PAIR | {"g2*g3": "X0"},
            ValueError,
            "g0*g1 and g2*g3 commute, and their images Z0 and X0 anticommute.",
        ),
        ({"g0*g1": "Z0", "g0*g2": "X0"}, ValueError, "g2*g3 has no image. It is the parity of mode 1"),
        (PAIR | {"g1*g2": "-Y0*Y1"}, ValueError, "The entries g0*g1, g0*g2, g1*g2 multiply to a number"),
        ({"g0*g1": "Z0", "g1*g0": "Z0"}, ValueError, "Change the sign of one image."),
        (PAIR | {"g4": "X2"}, ValueError, "The entry of g4: it is odd"),
        ({"g0*g1*X0": "Z0"}, ValueError, "a key is a product of Majoranas"),
        ({"g0*g1": "g0*g1"}, ValueError, "The entry of g0*g1: g0*g1 has Majoranas"),
        ({"g0*g1": "i*Z0"}, ValueError, "not Hermitian"),
        ({"i*g0*g1": "Z0"}, ValueError, "not Hermitian"),
        ({"g0*g1": 3}, TypeError, "The entry of g0*g1: A string of an encoding is text"),
        ({}, ValueError, "empty"),
        (["Z0"], TypeError, "An entry is a pair"),
        ("Z0", TypeError, "The images are a dictionary"),
    ],
)
def test_a_wrong_table_is_refused_with_its_entries(images, error, message):
    with pytest.raises(error, match=re.escape(message)):
        fsim.Encoding.from_images(images)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (
            lambda e: e.on_lattice("derby_klassen", 4, 5, periodic=True),
            ValueError,
            "even sides, and the height is 5",
        ),
        (
            lambda e: e.on_lattice("derby_klassen", 3, 2, periodic=True),
            ValueError,
            "even sides, and the width is 3",
        ),
        (lambda e: e.on_lattice("superfast", 1, 1), ValueError, "one site has none"),
        (lambda e: e.on_lattice("derby-klassen", 2, 2), ValueError, "Did you mean derby_klassen?"),
        (lambda e: e.on_lattice("superfast", 0, 2), ValueError, "width must be at least 1"),
        (lambda e: e.on_lattice("superfast", 2, 2, 1.5), TypeError, "species must be an integer"),
        (lambda e: e.on_lattice("superfast", 4, 4, True), TypeError, "Did you mean periodic=True?"),
        (lambda e: e.on_lattice("superfast", 2, 2, 1, "no"), TypeError, "periodic is True or False"),
        (lambda e: e.on_lattice("superfast", 10**6, 10**6), fsim.LimitError, "A local encoding of"),
        (lambda e: e.on_graph([(0, 1), (1, 1)]), ValueError, "Edge 1 joins mode 1 to itself"),
        (lambda e: e.on_graph([(0, 1), (1, 3)]), ValueError, "Mode 2 is on no edge"),
        (lambda e: e.on_graph([(0, 1, 2)]), TypeError, "Edge 0 must be a pair"),
        (lambda e: e.on_graph([]), ValueError, "no edges"),
        (lambda e: e("superfast", 4), ValueError, "Write superfast:WIDTHxHEIGHT"),
        (lambda e: e("superfast:4"), ValueError, "Write superfast:WIDTHxHEIGHT"),
        (lambda e: e(PAIR), TypeError, "goes to Encoding.from_images"),
        (lambda e: e("superfast:2x2").strings, ValueError, "no string for a single Majorana"),
    ],
)
def test_a_shape_that_cannot_be_is_refused_with_the_reason(call, error, message):
    with pytest.raises(error, match=re.escape(message)):
        call(fsim.Encoding)


@pytest.mark.parametrize(
    ("operator", "message"),
    [
        ("0^", "g0 has no image: it is odd"),
        ("0^ 1", "g0*g2 has no image: no path"),
        ("n8", "mode 8 is in use"),
    ],
)
def test_an_operator_without_an_image_is_refused_with_its_string(operator, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        fsim.FermionOperator(operator).to_qubit(encoding="derby_klassen:2x2x2")


def test_an_operator_is_not_taken_back_from_the_qubits():
    for encoding in ("superfast:3x3", fsim.Encoding("superfast:3x3")):
        with pytest.raises(ValueError, match="cannot be taken back"):
            fsim.QubitOperator("Z11").to_fermion(encoding=encoding)


def test_local_encodings_compare_print_and_pickle():
    encodings = [
        fsim.Encoding.on_lattice("derby_klassen", 4, 4, 2, True),
        fsim.Encoding.on_lattice("verstraete_cirac", 1, 2),
        fsim.Encoding.on_graph(np.array([(1, 0), (1, 2), (0, 1)])),
        fsim.Encoding.from_images(PAIR),
        fsim.Encoding("jordan_wigner", 2),
    ]
    for encoding in encodings:
        assert [other == encoding for other in encodings].count(True) == 1
        for twin in (eval(repr(encoding)), pickle.loads(pickle.dumps(encoding))):
            assert (twin, hash(twin), repr(twin)) == (encoding, hash(encoding), repr(encoding))
            assert twin.stabilizers == encoding.stabilizers
    assert fsim.Encoding("derby_klassen:4x4x2:periodic") == encodings[0]
    assert repr(encodings[2]) == "fsim.Encoding.on_graph([(0, 1), (1, 2)])"


def test_a_square_lattice_as_a_graph_has_hops_of_up_to_seven_qubits():
    assert max(hop_weights(fsim.Encoding.on_graph(bonds(4, 4)), 4, False)) == 7
