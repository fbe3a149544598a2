import inspect
import json
from pathlib import Path

import numpy as np
import pytest
import stim

import fsim
from fsim._cli.arguments import build_parser
from fsim._experiments.generators import GENERATORS
from fsim._sampling import driver
from tests.support.checks import DATA, MOLECULES, counts_of

FORMATS = ["01", "b8", "r8", "hits", "dets", "ptb64"]
BELL = "BRAID g1 g2\nM 0 1\n"


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize("bits", [1, 8, 700])
def test_stim_reads_back_the_records_of_every_format(cli, monkeypatch, name, bits):
    monkeypatch.setattr(driver, "_BATCH_BYTES", 1)
    text = f"REPEAT {bits} {{\nERROR({0.5 if bits < 10 else 0.002}) g0\nMR 0\n}}"
    for shots in (64, 5120):
        assert cli(f"sample --shots {shots} --seed 3 --out-format {name} --out shots", text).status == 0
        read = stim.read_shot_data_file(path="shots", format=name, num_measurements=bits)
        np.testing.assert_array_equal(read, fsim.Circuit(text).compile_sampler(seed=3).sample(shots))


@pytest.mark.parametrize("name", FORMATS)
def test_stim_reads_back_the_detectors_of_every_format(cli, name):
    circuit = fsim.generated("majorana_surface_code", distance=4, rounds=2, noise=0.05)
    circuit.to_file("code.fsim")
    events, flips = circuit.compile_detector_sampler(seed=3).sample(2048, separate_observables=True)
    common = f"detect code.fsim --shots 2048 --seed 3 --out_format {name} --out events"

    def read(path, detectors, observables):
        return stim.read_shot_data_file(
            path=path, format=name, num_detectors=detectors, num_observables=observables
        )

    assert cli(f"{common} --append_observables").status == 0
    np.testing.assert_array_equal(read("events", 27, 2), np.hstack([events, flips]))
    assert cli(f"{common} --obs_out flips --obs_out_format {name}").status == 0
    np.testing.assert_array_equal(read("events", 27, 0), events)
    np.testing.assert_array_equal(read("flips", 0, 2), flips)


@pytest.mark.parametrize("text", [BELL, "REPEAT 70 {\nM 0\n}\nM g0", "TICK"])
def test_counts_are_a_histogram_with_the_commonest_first(cli, text):
    rows = [line.split(" ") for line in cli("sample --shots 3e3 --seed 1 --counts", text).text.splitlines()]
    expected = counts_of(fsim.Circuit(text).compile_sampler(seed=1).sample(3000))
    assert [(record, int(count)) for record, count in rows] == expected.most_common()


def test_the_circuit_comes_from_an_argument_a_flag_or_standard_input(cli):
    Path("c.fsim").write_text("HALF 1\nM 0 1")
    Path("c.stim").write_text("X 1\nM 0 1")
    lines = ["sample c.fsim", "sample --in c.fsim", "sample --in=c.stim"]
    outcomes = [*map(cli, lines), cli("sample", "HALF 1\nM 0 1"), cli("sample - --from stim", "X 1\nM 0 1")]
    assert set(outcomes) == {(0, b"01\n", "")}


def test_tableau_prints_images_or_json(cli):
    assert cli("tableau", "PAIR_H 0 1").text == "a†0 -> i a1\na†1 -> -i a0\n"  # i [a1 a0, a†0] = i a1
    printed = json.loads(cli("tableau --json", "FSWAP 0 1\nPHASE(0.5) 1").text)
    assert printed == {
        "num_modes": 2,
        "permutation": [2, 3, 0, 1],
        "signs": [1] * 4,
        "phases": [0, pytest.approx(0.5)],
    }


def test_crosscheck_exits_with_1_on_disagreement(cli, monkeypatch):
    assert cli("crosscheck", BELL).status == 0
    monkeypatch.setattr(fsim.Circuit, "to_stim", lambda circuit: stim.Circuit("M 0 1"))
    outcome = cli("crosscheck", BELL)
    assert (outcome.status, "DISAGREE" in outcome.text) == (1, True)


def test_conversion_keeps_every_digit_both_ways(cli):
    text = "ERROR(0.123456789012345) X0\nREPEAT 2 {\n    M q0\n}\n"
    image = cli("convert --to stim", text).text
    assert image == "X_ERROR(0.123456789012345) 0\nREPEAT 2 {\n    M 0\n}\n"
    assert cli("convert --to fsim", image).text == text


def test_gen_and_analyze_errors_match_the_api(cli):
    text = cli("gen kitaev_chain --distance 4 --rounds 2 --noise 0.01 --readout-noise 0").text
    circuit = fsim.generated("kitaev_chain", distance=4, rounds=2, noise=0.01, readout_noise=0)
    assert fsim.Circuit(text) == circuit
    model = stim.DetectorErrorModel(cli("analyze-errors --decompose_errors", text).text)
    assert model.approx_equals(circuit.detector_error_model(decompose_errors=True), atol=1e-15)


@pytest.mark.parametrize("name", GENERATORS)
def test_gen_has_a_flag_for_every_parameter(cli, name):
    flags = vars(build_parser().parse_args(["gen"]))
    assert set(inspect.signature(GENERATORS[name]).parameters) <= set(flags)
    assert name in "".join(cli("gen --help").text.split())
    assert fsim.Circuit(cli(f"gen --code {name}").text).num_measurements


def test_gates_prints_the_reference(cli):
    assert "BRAID4 ga gb gc gd" in cli("gates").text
    assert len(cli("gates phase").text.splitlines()) == 3


@pytest.mark.parametrize(
    ("line", "stdin", "words"),
    [
        ("sample", "M 0\nH 0", "<stdin>:2: H takes qubits"),
        ("sample", "M 99999999999", "2^26"),
        ("sample", "CPHASE(0.3) 0 1", "not a Majorana Clifford"),
        ("sample missing.fsim", "", "missing.fsim: No such file"),
        ("sample .", "", "Is a directory"),
        ("sample a --in b", "", "name the input once"),
        ("sample --shots -1", BELL, "--shots"),
        ("sample --shots 1.5", BELL, "whole number"),
        ("sample --shots nan", BELL, "whole number"),
        ("sample --shots 3 --out_format ptb64", BELL, "multiple of 64"),
        ("sample --counts --out_format b8", BELL, "--counts"),
        ("sample --out nowhere/shots", BELL, "nowhere/shots: No such file"),
        ("sample --out=", BELL, "nowhere to write"),
        ("detect --out a --obs_out a", BELL, "same file"),
        ("analyze_errors", "M g0\nDETECTOR rec[-1]", "non-deterministic"),
        ("tableau", BELL, "no fermionic Clifford"),
        ("gen", "", "name one circuit"),
        ("gen monitored --distance 3", "", "takes no distance"),
        ("gates BRIAD", "", "Did you mean BRAID"),
        ("simple", "", "invalid choice"),
    ],
)
def test_bad_input_gives_one_paragraph_and_exit_2(cli, line, stdin, words):
    outcome = cli(line, stdin)
    assert (outcome.status, outcome.data) == (2, b"")
    assert words in outcome.error
    assert "\n\n" not in outcome.error


def test_out_is_replaced_only_on_success(cli, monkeypatch, tmp_path):
    Path("shots").write_text("precious")

    def fail(*arguments):
        raise OSError(28, "No space left on device")

    assert cli("sample --out shots", "NOPE").status == 2
    with monkeypatch.context() as patch:
        patch.setattr(driver.Driver, "fill", fail)
        assert "No space left" in cli("sample --out shots", BELL).error
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"shots": "precious"}
    assert cli("sample --out shots", "M !0").status == 0
    assert Path("shots").read_text() == "1\n"


def test_taper_prints_an_operator_under_comments(cli):
    path = DATA / "molecules" / "h2.fcidump"
    text = cli(f"taper {path}").text
    assert "# (-1)^(n0+n2) = -1\n# (-1)^(n0+n3) = -1\n# reference: 1\n" in text
    lowest = np.linalg.eigvalsh(fsim.QubitOperator(text).to_sparse().toarray())[0]
    assert lowest == pytest.approx(MOLECULES["h2"]["fci_energy"], abs=1e-7)
    for sector in ("+--", "1,-1,-1"):
        assert fsim.QubitOperator(
            cli(f"taper --sector={sector}", path.read_text()).text
        ) == fsim.QubitOperator(text)
    assert "each of the 3 symmetries" in cli(f"taper {path} --sector=+x-").error


@pytest.mark.parametrize("flag", ["--sector --", "--sector=--", "--sector -1,-1"])
def test_a_sector_may_look_like_a_flag(cli, flag):
    path = DATA / "molecules" / "heh_cation.fcidump"
    assert fsim.QubitOperator(cli(f"taper {path} {flag}").text) == fsim.QubitOperator(
        cli(f"taper {path}").text
    )


def test_collect_finds_circuits_after_the_decoders(cli):
    Path("plain.fsim").write_text("M 0\nOBSERVABLE_INCLUDE(0) rec[-1]")
    assert "There is no decoder 'nope'" in cli("collect --max_shots 0 --decoder nope plain.fsim").error
    assert '""path"":""plain.fsim""' in cli("collect --max_shots 0 --decoder pymatching plain.fsim").text
