import re
from xml.etree import ElementTree

import pytest
from hypothesis import given

import fsim
from fsim._drawing.layout import Picture
from fsim._drawing.worldlines import draw_worldlines
from tests.support import dense
from tests.support.checks import ROOT
from tests.support.circuits import ANY_ANGLE, CLIFFORD, DETECTING, NOISE, circuits


def test_the_timeline_shows_order_reach_loops_and_bits():
    circuit = fsim.Circuit("PAIR 2 0\nH q0\nREPEAT 3 {\nM 1\n}\nM q0\nDETECTOR rec[-2]")
    assert str(circuit.diagram("text")).splitlines() == [
        " 0: -[PAIR 2 0]-[REPEAT 3 {]------------[}]---------------",
        "      |          :                       :",
        " 1: --|----------:-----------[M 1 > m0]--:--[DETECTOR m2]-",
        "      |          :                       :",
        " 2: --*----------:-----------------------:----------------",
        "                 :                       :",
        "q0: -[H q0]------:-----------------------:--[M q0 > m3]---",
    ]


@given(circuits([*CLIFFORD, *NOISE, *ANY_ANGLE, *DETECTING], max_qubits=2))
def test_every_gate_is_drawn_once_and_the_svg_is_well_formed(text):
    circuit = fsim.Circuit(text)
    assert len(re.findall(r"\[[A-Z]", str(circuit.diagram()))) == len(dense.unroll(text))
    for sites in (1, 32):
        assert ElementTree.fromstring(str(circuit.diagram("svg", max_sites=sites))).tag.endswith("svg")


def test_the_first_majorana_of_a_braid_crosses_over():
    def rises(text):
        curves = re.findall(r'd="M\S+ (\S+)C[^"]* (\S+)"', str(fsim.Circuit(text).diagram("svg")))
        return float(curves[-1][1]) < float(curves[-1][0])  # The last one drawn lies on top.

    assert (rises("BRAID g1 g2"), rises("BRAID g2 g1")) == (False, True)


@pytest.mark.parametrize("kind", ["text", "svg"])
def test_long_circuits_are_cut_with_a_notice(kind):
    wide = fsim.generated("loop_model", modes=300_000, layers=4, seed=1)
    assert "this shows 32 of 300,000 sites and the first" in str(wide.diagram(kind))
    assert "this shows the first 5 columns" in str(
        fsim.Circuit("HALF" + " 0" * 6).diagram(kind, max_columns=5)
    )
    assert "Cut" not in str(fsim.Circuit("REPEAT 1000000000 {\nM 0\n}").diagram(kind)) + str(
        fsim.Circuit().diagram(kind)
    )


def test_text_in_an_svg_stays_text():
    notice = "</text><script>&"
    assert ElementTree.fromstring(draw_worldlines(Picture([], [], notice)))[-1].text == notice


def test_a_notebook_finds_the_picture():
    circuit = fsim.Circuit("M 0")
    assert circuit.diagram("svg")._repr_svg_() == str(circuit.diagram("svg"))
    assert (circuit.diagram()._repr_svg_(), repr(circuit.diagram())) == (None, "0: -[M 0 > m0]-")


def test_the_picture_in_the_readme_is_up_to_date():
    drawn = fsim.Circuit.from_file(ROOT / "docs" / "examples" / "teleportation.fsim").diagram("svg")
    assert (ROOT / "docs" / "figures" / "teleportation.svg").read_text().strip() == str(drawn)


def test_feedback_stands_after_the_bit_that_it_reads():
    top, _, bottom = str(fsim.Circuit("HALF 0\nM 0\nCONTROL rec[-1] g2").diagram()).splitlines()
    assert bottom.index("[CONTROL") > top.index("m0")
