"""What a notebook shows of an object: its contents when it is small, and their start when it is large."""

import numpy as np
import pytest

import fsim

pretty = pytest.importorskip("IPython.lib.pretty").pretty


def test_a_circuit_shows_its_size_and_its_text():
    assert pretty(fsim.Circuit("BRAID g1 g2\nREPEAT 2 {\nM 0\n}")).splitlines() == [
        "fsim.Circuit with 2 modes, 2 measurements",
        "    BRAID g1 g2",
        "    REPEAT 2 {",
        "        M 0",
        "    }",
    ]
    assert pretty(fsim.Circuit()) == "fsim.Circuit"


def test_an_operator_shows_a_term_on_each_line():
    shown = pretty(fsim.QubitOperator("0.5 [X0 Y1] - 2 [Z3]"))
    assert shown.splitlines() == ["fsim.QubitOperator of 2 terms", "    0.5 [X0 Y1]", "    - 2 [Z3]"]
    assert pretty(fsim.FermionOperator()) == "fsim.FermionOperator of 0 terms\n    0 []"


def test_a_code_shows_its_checks():
    assert pretty(fsim.Code(["-g0*g1*g2*g3"], 6)) == "fsim.Code of 1 check on 6 Majoranas\n    -g0*g1*g2*g3"


def test_a_shortest_error_shows_the_distance_and_the_faults():
    error = fsim.Circuit("ERROR(0.1) g0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]").shortest_error()
    assert pretty(error) == "fsim.ShortestError: distance 1\n    line 1: ERROR applies g0, which flips L0"


def test_a_tableau_shows_its_images():
    assert pretty(fsim.Tableau.from_circuit("PHASE 0")) == "fsim.Tableau of 1 mode\n    a†0 -> i a†0"
    assert pretty(fsim.MajoranaTableau.from_circuit("BRAID g0 g1\nH q0")).splitlines() == [
        "fsim.MajoranaTableau of 1 mode and 1 qubit",
        *("    g0 -> -g1", "    g1 -> g0", "    X0 -> Z0", "    Z0 -> X0"),
    ]


def wide_circuit():
    circuit = fsim.Circuit()
    for _ in range(1030):
        circuit.append("M", np.arange(500))
    return circuit


@pytest.mark.parametrize(
    ("build", "rest"),
    [
        (wide_circuit, "1,000 more lines"),
        (lambda: fsim.Tableau.random(1030), "1,000 more images"),
        (lambda: fsim.MajoranaTableau.random(100), "170 more images"),
        (lambda: fsim.MajoranaOperator({(0, k): 1 for k in range(1, 2031)}), "2,000 more terms"),
        (lambda: fsim.Code([[2 * k, 2 * k + 1] for k in range(31)]), "1 more check"),
        (lambda: fsim.generated("kitaev_chain", distance=35, rounds=1).shortest_error(), "5 more faults"),
    ],
)
def test_a_large_object_is_cut_short_and_says_by_how_much(build, rest):
    lines = pretty(build()).splitlines()
    assert (len(lines), lines[-1]) == (32, f"    ... and {rest}")
    assert max(map(len, lines)) < 120
