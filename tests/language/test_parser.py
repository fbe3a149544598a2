import math
import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st

import fsim
from fsim._kernels.dual_use import DualUse
from fsim._language import census, scanner
from tests.support import circuits as families
from tests.support import dense

EVERYTHING = [
    *families.CLIFFORD,
    *families.NOISE,
    *families.PHASES,
    *families.ANY_ANGLE,
    *families.DETECTING,
    "loop",
]
CLEAN = "# A comment.\nPHASE(-pi/4) 0 1\nREPEAT 2 {\n  M(0.5) !g0*g3*X1 q0\n  DETECTOR(1, 2) rec[-1]\n}\n"


@pytest.fixture(params=["interpreted", "compiled"])
def either_way(request, monkeypatch):
    for function in (scanner._SCAN, census._CENSUS):
        monkeypatch.setattr(function, "pays_to_compile", lambda size: request.param == "compiled")


@given(families.circuits(EVERYTHING, max_modes=70, max_qubits=3, max_length=30, max_bits=50))
def test_text_round_trips_and_is_counted(text):
    circuit = fsim.Circuit(text)
    assert fsim.Circuit(str(circuit)) == circuit == eval(repr(circuit)) == pickle.loads(pickle.dumps(circuit))
    gates = dense.unroll(text)
    assert dense.unroll(circuit) == [(name, pytest.approx(args), targets) for name, args, targets in gates]
    assert (circuit.num_modes, circuit.num_qubits) == dense.sizes(text)
    assert circuit.num_measurements == sum(name in ("M", "MR") for name, _, _ in gates)
    assert circuit.num_detectors == sum(name == "DETECTOR" for name, _, _ in gates)


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_every_float_round_trips_or_is_a_multiple_of_an_eighth_turn(angle):
    circuit = fsim.Circuit(f"PHASE({angle!r}) 0")
    (stored,) = next(iter(fsim.Circuit(str(circuit)))).args
    assert stored == angle or (
        abs(math.sin(4 * angle)) < 5e-12 and math.cos(stored) == pytest.approx(math.cos(angle), abs=2e-12)
    )


@pytest.mark.parametrize(
    ("written", "printed"),
    [
        ("0.3", "0.3"),
        ("-1e-2", "-0.01"),
        ("PI", "pi"),
        ("- pi / 4", "-pi/4"),
        ("3*pi/2", "3*pi/2"),
        ("0.25*pi", "pi/4"),
        ("3π/4", "3*pi/4"),
        ("pi*0.5", "pi/2"),
        ("1.5707963267949", "pi/2"),
        ("1.57079632679", "1.57079632679"),
        ("1e-13", "0"),
        ("pi/6", repr(math.pi / 6)),
        ("8000000000001*pi/4", "pi/4"),
    ],
)
def test_angles(written, printed):
    assert str(fsim.Circuit(f"PHASE({written}) 0")) == f"PHASE({printed}) 0"


@pytest.mark.parametrize(
    "data",
    [
        CLEAN.lower().encode(),
        CLEAN.upper().encode(),
        CLEAN.replace(" ", "\t").encode(),
        CLEAN.replace(" ", "\u00a0 \u202f").encode(),
        CLEAN.replace(" ", "\u00a0").encode("latin-1"),
        CLEAN.replace("*", " * ").replace("(", " (").encode(),
        CLEAN.replace("0 1", "0, 1").replace(" q0", ",q0").encode(),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.rstrip().encode(),
        CLEAN.replace("{\n", "{ ").replace("\n}", " }").encode(),
        CLEAN.replace("M(", "MPP(").encode(),
        CLEAN.replace("pi", "π").replace("-", "−").encode(),
        CLEAN.replace("comment", "\x0c\x85\u2028 } M 5").encode(),
        CLEAN.encode().replace(b"comment", b"\xff\xfe\x00\xe9"),
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        b"\xfe\xff" + CLEAN.encode("utf-16-be"),
    ],
)
def test_files_as_people_save_them(tmp_path, data, either_way):
    path = tmp_path / "saved.fsim"
    path.write_bytes(data)
    assert str(fsim.Circuit.from_file(path)).split() == CLEAN.split()[3:]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("BRIAD g0 g1", "Did you mean BRAID?"),
        ("T 0", "PHASE(pi/4)"),
        ("H 0", "Write q0"),
        ("BRAID 0 1", "Write g0"),
        ("SINGLE q0 q1", "takes modes"),
        ("SINGLE 0 1 2", "groups of 2, and got 3"),
        ("SINGLE 0 1 2 2", "2 is repeated in one gate"),
        ("BRAID4 g0 g1 g2 g0", "g0 is repeated"),
        ("M g0*g1*g0", "g0 is repeated in one product"),
        ("M X0*Z0", "qubit 0 is repeated"),
        ("M 0*1", "write g0*g1"),
        ("M q0*q1", "write Z0"),
        ("M g0*", "not a target"),
        ("M g0g1", "not a target"),
        ("M -1", "not a target"),
        ("M -3", "!3"),
        ("M +3", "not a target"),
        ("M --g0", "not a target"),
        ("M g0*-g1", "not a target"),
        ("M g0*g1 - g2*g3", "not a target"),
        ("DETECTOR +rec[-1]", "not a target"),
        ("BRAID -g0 g1", "cannot take a '!' or a '-'"),
        ("M i*g0*g1", "built in"),
        ("M -i*g0*g1", "built in"),
        ("ROT(0.1) 1j*g0*g1", "built in"),
        ("M ig0*g1", "built in"),
        ("M 1.5", "not a target"),
        ("M ٣", "not a target"),
        ("BRAID g0*g1", "takes no products"),
        ("R !0", "cannot take a '!'"),
        ("R g0", "takes modes or qubits"),
        ("TICK 0", "takes no targets"),
        ("CONTROL g0 g2", "anticommute"),
        ("CONTROL 0 g0*g2", "anticommute"),
        ("CONTROL q0 X0", "anticommute"),
        ("CONTROL g0 rec[-1]", "only come first"),
        ("DETECTOR rec[0]", "rec[-1]"),
        ("DETECTOR rec[-0]", "rec[-1]"),
        ("ERROR(0,01) g0", "decimal comma, write a point: ERROR(0.01)"),
        ("PHASE(0,5) 0", "decimal comma"),
        ("CHANNEL(0,01) g0 g1", "decimal comma"),
        ("CHANNEL(0,1) g0", "decimal comma"),
        ("ERROR(1.5) g0", "outside [0, 1]"),
        ("M(-0.1) 0", "outside [0, 1]"),
        ("ERROR g0", "takes one probability"),
        ("CHANNEL(0.6, 0.6) g0 g1", "sum to 1.2"),
        ("CHANNEL(0.1, 0.1) g0 g1 g2", "groups of 2"),
        ("PHASE(nan) 0", "finite"),
        ("PHASE(1e999) 0", "finite"),
        ("DETECTOR(inf)", "finite"),
        ("PHASE(pi/0) 0", "divides by zero"),
        ("PHASE(1+1) 0", "not an angle"),
        ("PHASE(1_0) 0", "not an angle"),
        ("PHASE(0.3 0", "never closed"),
        ("FSWAP(0.3) 0 1", "takes no argument"),
        ("OBSERVABLE_INCLUDE(0.5) rec[-1]", "whole number"),
        ("REPEAT 3 {", "never closed"),
        ("REPEAT 0 { }", "at least once"),
        ("REPEAT 3", "REPEAT n {"),
        ("REPEAT -1 { }", "whole number"),
        ("}", "closes no block"),
        ("!0", "starts with the name"),
    ],
)
def test_errors_give_the_file_the_line_and_the_cause(tmp_path, line, words, either_way):
    path = tmp_path / "bad.fsim"
    path.write_text(f"M 0\r\n\r\n{line}\r\nM 1\r\n", encoding="utf-8", newline="")
    with pytest.raises(fsim.CircuitError) as caught:
        fsim.Circuit.from_file(path)
    assert caught.value.line == 3
    assert str(caught.value).startswith(f"{path}:3: ")
    assert str(caught.value).endswith(line)
    assert words in str(caught.value)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("M 99999999999", "99999999999.*2\\^26"),
        ("M g0*X67108864", "67108864.*2\\^26"),
        ("M " + "9" * 10_000, "2\\^26"),
        ("OBSERVABLE_INCLUDE(1e9)", "2\\^26"),
        ("REPEAT 1 {\n" * 1000 + "}\n" * 1000, "1000 deep, and the limit is 100"),
        ("REPEAT 2 {\n" * 1000 + "M 0\n" + "}\n" * 1000, "1000 deep, and the limit is 100"),
        ("REPEAT 1000000 {\nREPEAT 1000000 {\nM 0 1\n}\n}", "2,000,000,000,000 steps.*10\\^12"),
        ("REPEAT " + "9" * 10_000 + " {\n}", "10\\^12"),
    ],
    ids=range(8),
)
def test_limits_are_stated_with_the_figure(text, words, either_way):
    with pytest.raises(fsim.LimitError, match=words):
        fsim.Circuit(text)


def test_the_limits_themselves_are_allowed(either_way):
    assert fsim.Circuit("M 67108863 g67108863*g0").num_modes == 2**26
    assert fsim.Circuit("REPEAT 1 {\n" * 100 + "M 0\n" + "}\n" * 100).compile_sampler().sample(1).shape == (
        1,
        1,
    )
    assert fsim.Circuit("REPEAT 1000000000000 {\nM 0\n}").num_measurements == 10**12


def test_a_record_in_a_loop_must_exist_on_the_first_pass(either_way):
    assert fsim.Circuit("REPEAT 3 {\nM 0\n}\nDETECTOR rec[-3]").num_detectors == 1
    with pytest.raises(fsim.CircuitError, match="line 3"):
        fsim.Circuit("REPEAT 3 {\nM 0\nDETECTOR rec[-2]\n}").compile_sampler()


def test_a_product_may_start_with_a_sign(either_way):
    circuit = fsim.Circuit("M -g0*g2 +g0*g2 −X1,-q0\nROT(0.1) -g3")
    assert str(circuit) == "M !g0*g2 g0*g2 !X1 !q0\nROT(0.1) !g3"
    assert fsim.Circuit(f"M {fsim.MajoranaString('g1*g0')}").compile_sampler().sample(1).all()


BAD_LINES = ["NOPE 0", "M g", "H 0", "PHASE(x) 0", "DETECTOR 9", "M 99999999999", "REPEAT 0 { }"]


@pytest.mark.parametrize("first", [*BAD_LINES, "}", "REPEAT 2 {"])
def test_the_error_is_about_the_first_bad_line_whatever_is_wrong_later(first, either_way):
    for second in BAD_LINES[:-1]:
        with pytest.raises((fsim.CircuitError, fsim.LimitError)) as caught:
            fsim.Circuit(f"M g0\n{first}\nM 1\n{second}")
        assert caught.value.line == 2


def test_a_stray_brace_is_not_blamed_on_the_block_around_it():
    with pytest.raises(fsim.CircuitError, match="line 3"):
        fsim.Circuit("REPEAT 2 {\nM 0\nDETECTOR rec{-1]\n}")


PIECES = [
    *" \t\n\r*!,(){}#[]-+./e0123456789gqXYZπ\0",
    "M ",
    "PHASE",
    "CONTROL ",
    "REPEAT ",
    "CHANNEL",
    "rec[-",
    "pi",
    "BRAID ",
]


@given(st.lists(st.sampled_from(PIECES), max_size=25).map("".join) | st.text(max_size=30))
def test_any_text_gives_a_circuit_or_one_of_our_errors(text):
    try:
        circuit = fsim.Circuit(text)
    except (fsim.CircuitError, fsim.LimitError) as error:
        assert error.line >= 1
    else:
        assert fsim.Circuit(str(circuit)) == circuit


def test_many_small_inputs_add_up_to_compiling():
    function = DualUse(lambda items: len(items), threshold=1000)
    assert [function.pays_to_compile(size) for size in (400, 400, 400, 3, 400)] == [
        False,
        False,
        True,
        False,
        True,
    ]


@pytest.mark.parametrize("text", ["CHANNEL(0.6,0.6) g0 g1", "HERALDED_CHANNEL(1,0.6) g0"])
def test_numbers_that_have_their_points_get_no_hint_about_commas(text):
    with pytest.raises(fsim.CircuitError, match=r"more than 1\.\n"):
        fsim.Circuit(text)
