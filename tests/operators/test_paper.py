"""The results of Magoulas and Evangelista, who transform operators as U† O U."""

import itertools
import math

import numpy as np
import pytest

import fsim
from fsim import FermionOperator, QubitOperator
from tests.support.operators import molecule

C = 5  # The index that a generator shares with a string.


def string(creators, annihilators, holes, particles):
    letters = zip(
        (sorted(creators), sorted(annihilators, reverse=True), holes, particles),
        (1, 0, "h", "n"),
        strict=True,
    )
    return FermionOperator(tuple((mode, action) for modes, action in letters for mode in modes))


def strings_around(place):
    """The four index lists of strings that hold C in one list, at every position, or that lack it."""
    for creators, annihilators in itertools.product(([], [2], [7], [1, 8], [1, 2]), ([], [3], [6], [4, 9])):
        rest = [creators, annihilators, [0], [10]]
        yield rest, [part + [C] * (index == place) for index, part in enumerate(rest)]


# Each row gives the letter left on the partner mode, and the exponent of -1, from the length L of the string,
# the position i of C in its list, and k. The places are those of creators, annihilators, h and n.
HALF_BODY = {
    "HALF": [("{}", lambda L, i, k: i), ("{}^", lambda L, i, k: L + i + 1)],
    "HALF_H": [("{}", lambda L, i, k: i + 1), ("{}^", lambda L, i, k: L + i)],
}
TWO_MODE = {
    "PAIR": [("{}", lambda L, i, k: L + i + k), ("{}^", lambda L, i, k: k + i + 1), "n{}", "h{}"],
    "SINGLE": [("{}^", lambda L, i, k: L + i + k), ("{}", lambda L, i, k: k + i + 1), "h{}", "n{}"],
    "PAIR_H": [("{}", lambda L, i, k: L + i + k + 1), ("{}^", lambda L, i, k: k + i + 1), "n{}", "h{}"],
    "SINGLE_H": [("{}^", lambda L, i, k: L + i + k + 1), ("{}", lambda L, i, k: k + i + 1), "h{}", "n{}"],
}


def table_cases(rows):
    for place in (0, 1, 2, 3, None):
        for rest, whole in strings_around(place):
            length, position = len(whole[0]) + len(whole[1]), sorted(whole[place or 0] + [C]).index(C) + 1
            yield (
                place,
                rows[place] if place is not None and place < len(rows) else None,
                string(*rest),
                string(*whole),
                length,
                position,
            )


@pytest.mark.parametrize("k", [0, 1])
@pytest.mark.parametrize("gate", HALF_BODY)
def test_the_half_body_rows_of_the_clifford_tables(gate, k):
    tableau = fsim.Tableau.from_circuit(f"{gate}({2 * k + 1}*pi/2) {C}").inverse()
    for place, row, rest, whole, length, position in table_cases(HALF_BODY[gate]):
        if row:
            expected = (-1) ** row[1](length, position, k) * rest * row[0].format(C)
        else:
            expected = (-1) ** length * rest * {2: f"n{C}", 3: f"h{C}", None: ""}[place]
        assert tableau(whole).terms == expected.terms
        assert whole.rotated(f"{C}^", (2 * k + 1) * math.pi / 2, gate.endswith("_H")).terms == expected.terms


@pytest.mark.parametrize("shared_first", [True, False])
@pytest.mark.parametrize("k", [0, 1])
@pytest.mark.parametrize("gate", TWO_MODE)
def test_the_pair_rows_of_the_clifford_tables(gate, k, shared_first):
    other = 11
    c, d = (C, other) if shared_first else (other, C)
    tableau = fsim.Tableau.from_circuit(f"{gate}({2 * k + 1}*pi/2) {c} {d}").inverse()
    # With d shared the sign flips, but not for SINGLE_H, which is symmetric in its modes.
    flip = not shared_first and gate != "SINGLE_H"
    for _, row, rest, whole, length, position in table_cases(TWO_MODE[gate]):
        if isinstance(row, tuple):
            expected = (
                (-1) ** (row[1](length, position, k) + flip)
                * 1j ** gate.endswith("_H")
                * rest
                * row[0].format(other)
            )
        else:
            expected = rest * (row or "").format(other)
        assert tableau(whole).terms == expected.terms
        f = f"{c}^ {d}{'^' * gate.startswith('PAIR')}"
        assert whole.rotated(f, (2 * k + 1) * math.pi / 2, gate.endswith("_H")).terms == expected.terms


THETA = 0.37
COS, SIN = math.cos(THETA), math.sin(THETA)
CC, SS, CS = COS**2, SIN**2, math.sin(2 * THETA) / 2


@pytest.mark.parametrize(
    ("gate", "f", "operator", "expected"),
    [
        ("HALF", "0^", "0", f"{CC} [0] - {SS} [0^] + {CS} [h0] - {CS} [n0]"),
        ("HALF", "0^", "0^", f"{CC} [0^] - {SS} [0] + {CS} [h0] - {CS} [n0]"),
        ("HALF", "0^", "n0", f"{CC} [n0] + {SS} [h0] + {CS} [0] + {CS} [0^]"),
        ("HALF", "0^", "h0", f"{CC} [h0] + {SS} [n0] - {CS} [0] - {CS} [0^]"),
        ("PAIR", "0^ 1^", "0", f"{COS} [0] + {SIN} [1^]"),
        ("PAIR", "0^ 1^", "0^", f"{COS} [0^] + {SIN} [1]"),
        ("PAIR", "0^ 1^", "n0", f"{CC} [n0] + {SS} [h1] + {CS} [0^ 1^] + {CS} [1 0]"),
        ("PAIR", "0^ 1^", "h0", f"{CC} [h0] + {SS} [n1] - {CS} [0^ 1^] - {CS} [1 0]"),
        ("SINGLE", "0^ 1", "0", f"{COS} [0] + {SIN} [1]"),
        ("SINGLE", "0^ 1", "0^", f"{COS} [0^] + {SIN} [1^]"),
        ("SINGLE", "0^ 1", "n0", f"{CC} [n0] + {SS} [n1] + {CS} [0^ 1] + {CS} [1^ 0]"),
        ("SINGLE", "0^ 1", "h0", f"{CC} [h0] + {SS} [h1] - {CS} [0^ 1] - {CS} [1^ 0]"),
    ],
)
def test_the_table_of_rotations_at_any_angle(gate, f, operator, expected):
    assert FermionOperator(operator).rotated(f, THETA).isclose(expected)
    assert (
        FermionOperator(operator)
        .before(f"{gate}({THETA}) {'0' if gate == 'HALF' else '0 1'}")
        .isclose(expected)
    )


# The integrals of H2, from its FCIDUMP file, and the coefficients of its Pauli strings.
H00, H22, CORE = -1.252463573564898, -0.4759487152209642, 0.7137539936876182
V0101, V2323, V0202, V0220 = 0.6744887663568377, 0.6973937674230264, 0.6634680964235675, 0.1812888082114958
C1 = H00 + H22 + (V0101 + V2323) / 4 + V0202 - V0220 / 2
C2, C4 = (-h / 2 - (v + 2 * V0202 - V0220) / 4 for h, v in ((H00, V0101), (H22, V2323)))
C6, C7, C8, C11, C12 = V0101 / 4, (V0202 - V0220) / 4, V0202 / 4, V2323 / 4, -V0220 / 4

SECTORS = {
    (1, 1, 1): (C1 + C6 + 2 * C7 + 2 * C8 + C11, 2 * C2 + 2 * C4, 0),
    (-1, 1, 1): (C1 - C6 + C11, 2 * C4, 0),
    (1, -1, 1): (C1 + C6 - C11, 2 * C2, 0),
    (1, 1, -1): (C1 + C6 - C11, 2 * C2, 0),
    (-1, -1, 1): (C1 - C6 - 2 * C7 + 2 * C8 - C11, 0, 4 * C12),
    (-1, 1, -1): (C1 - C6 + 2 * C7 - 2 * C8 - C11, 0, 0),
    (1, -1, -1): (C1 + C6 - 2 * C7 - 2 * C8 + C11, 2 * C2 - 2 * C4, -4 * C12),
    (-1, -1, -1): (C1 - C6 + C11, -2 * C4, 0),
}


@pytest.mark.parametrize("sector", SECTORS)
def test_h2_has_three_symmetries_and_these_eight_hamiltonians(sector):
    tapering = fsim.taper(molecule("h2").hamiltonian - CORE, sector=sector)
    assert str(tapering.symmetries) == "[(-1)^(n0+n1), (-1)^(n0+n2), (-1)^(n0+n3)]"
    assert tapering.hamiltonian.isclose("{} [] + {} [Z0] + {} [X0]".format(*SECTORS[sector]))


def test_the_tapering_clifford_takes_the_14_strings_of_h2_to_82():
    h = molecule("h2").hamiltonian - CORE
    u = math.prod(QubitOperator(f"1 [X{k}] + 1 [Z0 Z{k}]") / 2**0.5 for k in (1, 2, 3)).to_fermion()
    assert (len(h), len((u * h * u).normal_ordered())) == (14, 82)


def test_h2_tapers_to_one_mode_with_a_half_body_term():
    h2 = molecule("h2")
    tapering = fsim.taper(h2.hamiltonian - CORE, reference=h2.hartree_fock)
    assert (tapering.sector, tapering.reference) == ((1, -1, -1), [1])
    split = H22 - H00 + (V2323 - V0101) / 2
    expected = (
        H00
        + H22
        + (V0101 + V2323) / 2
        + split * FermionOperator("1 [] - 2 [n0]")
        + V0220 * FermionOperator("1 [0^] + 1 [0]")
    )
    assert tapering.hamiltonian.to_fermion().isclose(expected)
    assert tapering.apply("1 [2^ 3^ 1 0] - 1 [0^ 1^ 3 2]").to_fermion().isclose("1 [0] - 1 [0^]")


def closure_dimension(strings):
    def independent(operators):
        keys = sorted({key for h in operators for key in h.to_majorana().terms})
        return np.linalg.matrix_rank(
            np.array([[h.to_majorana().terms.get(key, 0) for key in keys] for h in operators])
        ) == len(operators)

    generators = [FermionOperator(f) - FermionOperator(f).adjoint() for f in strings]
    basis = list(generators)
    for element in basis:
        for generator in generators:
            bracket = fsim.commutator(element, generator).normal_ordered()
            if len(bracket) and independent([*basis, bracket]):
                basis.append(bracket)
    return len(basis)


@pytest.mark.parametrize("modes", [2, 3, 4])
def test_the_generators_close_into_lie_algebras(modes):
    # Neighbours alone generate the rest.
    singles, pairs = ([f"{p}^ {p + 1}{mark}" for p in range(modes - 1)] for mark in ("", "^"))
    halves = [f"{p}^" for p in range(modes)]
    dimensions = [
        closure_dimension(strings) for strings in (singles, singles + pairs, singles + pairs + halves)
    ]
    assert dimensions == [modes * (modes - 1) // 2, modes * (modes - 1), modes**2]
