import re
from xml.etree import ElementTree

import pytest
from hypothesis import given

import fsim
from fsim._drawing.arrangement import Picture
from fsim._drawing.worldlines import draw_worldlines
from tests.support import dense
from tests.support.checks import DATA, ROOT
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


def svg_of(text):
    return ElementTree.fromstring(str(fsim.Circuit(text).diagram("svg")))


def labels_of(svg):
    """Each label with its place."""
    return [
        (item.text, float(item.get("x")), float(item.get("y"))) for item in svg if item.tag.endswith("text")
    ]


@pytest.mark.parametrize(
    "line",
    [
        *(f"{name} 0 2" for name in ("SINGLE", "SINGLE_H", "PAIR", "PAIR_H", "FSWAP", "SINGLE(pi)")),
        *("SINGLE(-3*pi/2) 1 0", "PHASE 1", "PHASE(pi) 1", "HALF 0", "BRAID g4 g1"),
        *("ROT g0*g3", "ROT(-pi/4) !1", "ROT(pi/2) g0*g3"),
    ],
)
def test_world_lines_go_where_the_gate_takes_their_majoranas(line):
    svg = svg_of(f"{line}\nAPPLY 2")
    majorana_at = {y - 4: int(text[1:]) for text, _, y in labels_of(svg) if re.fullmatch(r"g\d", text)}
    drawn = {index: index for index in range(6)}
    for item in svg:
        if curve := re.fullmatch(r"M\S+ (\S+)C.* (\S+)", item.get("d", "")):
            drawn[majorana_at[float(curve[1])]] = majorana_at[float(curve[2])]
    space = dense.space(3, 0)
    unitary = space.unitary(line)
    for start, end in drawn.items():
        image = unitary @ space.product(f"g{start}") @ dense.dagger(unitary)
        assert abs((image @ space.product(f"g{end}")).trace()) == pytest.approx(8)


def test_a_gate_that_mixes_majoranas_moves_no_line():
    assert not any(
        "C" in item.get("d", "") for item in svg_of("SINGLE(0.3) 0 1\nPAIR(pi/4) 0 1\nPHASE(pi/4) 0")
    )


def test_a_picture_names_bits_alike_draws_ticks_and_keeps_a_line_together():
    text = (DATA / "inputs" / "diagram.fsim").read_text()
    labels = labels_of(svg_of(text))
    words = [label for label, _, _ in labels]
    assert {"CONTROL m0 g4*g5", "CONTROL m1 g16*g18", "M(0.02) > m0"} <= set(words)
    assert words.count("TICK") == str(fsim.Circuit(text).diagram()).count("[TICK]") == 2
    first, second, third = (x for label, x, _ in labels if label.startswith("ERROR"))
    assert first == second == third


def test_text_wraps_and_loses_no_gate():
    circuit = fsim.Circuit.from_file(DATA / "inputs" / "diagram.fsim")
    wrapped, whole = str(circuit.diagram()), str(circuit.diagram(max_width=1000))
    assert max(map(len, wrapped.splitlines())) <= 80 < len(whole.splitlines()[0])
    assert sorted(re.findall(r"\[.*?\]", wrapped)) == sorted(re.findall(r"\[.*?\]", whole))


@pytest.mark.parametrize("type", ["text", "svg"])
def test_a_fault_on_three_sites_is_one_mark(type):
    circuit = fsim.Circuit("CONTROL q0 g1*g2 q1 g4*g7").with_noise(fsim.NoiseModel(gate2=0.01))
    picture = str(circuit.diagram(type))
    assert picture.count("ERROR") == picture.count("ERROR(~0.00016) of 63 strings") == 2


@pytest.mark.parametrize(
    "line, labels",
    [
        ("ERROR(0.1) X0 Y0 Z0 X1 X0", ["ERROR(0.1) X0 Y0 Z0", "ERROR(0.1) X1", "ERROR(0.1) X0"]),
        ("ERROR(0.1) g0 g1 g2", ["ERROR(0.1) g0", "ERROR(0.1) g1", "ERROR(0.1) g2"]),
        ("ERROR(0.1) g2 g0*g1*g2 0 g1 g0*g2 g1*g2 g0", ["ERROR(0.1) of 7 strings"]),
        ("CHANNEL(0.01, 0.02, 0.03, 0.04, 0.05) g0 g1 g2 g3 g4", ["CHANNEL of 5 strings"]),
    ],
)
def test_noise_is_one_mark_only_if_it_is_one_fault(line, labels):
    assert sorted(re.findall(r"\[(.*?)\]", str(fsim.Circuit(line).diagram()))) == sorted(labels)
