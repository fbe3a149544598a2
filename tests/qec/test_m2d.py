"""Records to detection events, against stim's converter and files, and against fsim's detector sampler."""

import io
import pickle
import re
import tracemalloc

import numpy as np
import pytest
import stim
from hypothesis import given, settings

import fsim
from fsim._cli.main import main
from fsim._kernels import sparse_gf2
from fsim._qec.m2d import declared_parities
from fsim._sampling import result_reading
from tests.support import dense
from tests.support.circuits import CLIFFORD, DETECTING, HERALDS, MAGIC, circuits

FORMATS = ["01", "b8", "r8", "hits", "dets", "ptb64"]
# Echo pulses make many of its detectors 1 without noise.
ECHOED = stim.Circuit(
    str(
        stim.Circuit.generated(
            "surface_code:rotated_memory_z", distance=5, rounds=13, after_clifford_depolarization=0.01
        )
    ).replace("TICK", "TICK\nX 1 3 5", 9)
)
THREE = fsim.Circuit(
    "HALF 0\nM 0 1 2\nDETECTOR rec[-3]\nDETECTOR rec[-2] rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-1]"
)


@pytest.fixture
def small_chunks(monkeypatch):
    monkeypatch.setattr(result_reading, "_CHUNK_BYTES", 101)


def converted(tmp_path, data, format_name, circuit=THREE, **options):
    (tmp_path / "in").write_bytes(data)
    circuit.compile_m2d_converter().convert_file(
        measurements_filepath=tmp_path / "in",
        measurements_format=format_name,
        detection_events_filepath=tmp_path / "out",
        **options,
    )
    return (tmp_path / "out").read_bytes()


@pytest.mark.parametrize("skip", [False, True])
@pytest.mark.parametrize("shots", [0, 1, 3001])
def test_arrays_equal_stims_in_every_form(skip, shots):
    ours = fsim.Circuit.from_stim(ECHOED).compile_m2d_converter(skip_reference_sample=skip)
    ours, theirs = pickle.loads(pickle.dumps(ours)), ECHOED.compile_m2d_converter(skip_reference_sample=skip)
    records = ECHOED.compile_sampler(seed=1).sample(shots)
    for measurements in (
        records,
        np.asfortranarray(records),
        np.packbits(records, axis=1, bitorder="little"),
    ):
        for form in range(8):
            names = "separate_observables", "append_observables", "bit_packed"
            options = {name: bool(form >> k & 1) for k, name in enumerate(names)}
            found, expected = (each.convert(measurements=measurements, **options) for each in (ours, theirs))
            for a, b in zip(found, expected, strict=True) if form & 1 else [(found, expected)]:
                np.testing.assert_array_equal(a, b, strict=True)


def test_the_echoed_circuit_has_detectors_that_are_1_without_noise():
    zeros = np.zeros((1, ECHOED.num_measurements), bool)
    assert ECHOED.compile_m2d_converter().convert(measurements=zeros, append_observables=True).any()


@settings(max_examples=40)
@given(
    circuits([*CLIFFORD, *MAGIC[:5], *HERALDS, *DETECTING * 3, "error", "measure", "loop"], 3, 1, max_bits=4)
)
def test_the_law_of_converted_records_is_that_of_the_detectors_on_any_engine(text):
    law, found = dense.distribution(text), {}
    records = np.array([[bit == "1" for bit in record] for record in law], bool)
    events = fsim.Circuit(text).compile_m2d_converter().convert(measurements=records, append_observables=True)
    for shot, chance in zip(events, law.values(), strict=True):
        key = "".join(map(str, shot.astype(int)))
        found[key] = found.get(key, 0) + chance
    assert found == pytest.approx(dense.detector_distribution(text))


def test_a_near_clifford_circuit_gives_the_events_of_its_detector_sampler():
    circuit = fsim.Circuit(
        "HALF 0\nBRAID4 g0 g2 g4 g7\nROT(0.3) g1*g2\nROT(0.4) g2*g5\nERROR(1) g0\nM g0*g1*g2*g3*g4*g5*g6*g7 4\n"
        "DETECTOR rec[-2]\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-2]"
    )
    sampler = circuit.compile_detector_sampler(seed=1)
    records = circuit.compile_sampler(seed=1).sample(20)
    events = circuit.compile_m2d_converter().convert(measurements=records, append_observables=True)
    assert sampler.engine == "near_clifford" and events[0].tolist() == [True, False, True]
    np.testing.assert_array_equal(events, sampler.sample(20, append_observables=True))


@pytest.mark.parametrize("source", FORMATS)
@pytest.mark.parametrize("is_small", [False, True])
def test_files_that_stim_wrote_give_the_files_that_stim_gives(tmp_path, source, is_small, request):
    if is_small:
        request.getfixturevalue("small_chunks")
    records = ECHOED.compile_sampler(seed=1).sample(192)
    records[5], records[6] = False, True
    bits = ECHOED.num_measurements
    stim.write_shot_data_file(data=records, path=tmp_path / "in", format=source, num_measurements=bits)
    events, flips = ECHOED.compile_m2d_converter().convert(measurements=records, separate_observables=True)
    converter = fsim.Circuit.from_stim(ECHOED).compile_m2d_converter()
    for target, appends in zip(FORMATS, [is_small, not is_small] * 3, strict=True):
        converter.convert_file(
            measurements_filepath=tmp_path / "in",
            measurements_format=source,
            detection_events_filepath=tmp_path / "events",
            detection_events_format=target,
            append_observables=appends,
            obs_out_filepath=tmp_path / "flips",
            obs_out_format=target,
        )
        both = np.hstack([events, flips]) if appends else events
        for name, data, detectors in (("events", both, ECHOED.num_detectors), ("flips", flips, 0)):
            sizes = {"num_detectors": detectors, "num_observables": data.shape[1] - detectors}
            stim.write_shot_data_file(data=data, path=tmp_path / "stims", format=target, **sizes)
            assert (tmp_path / name).read_bytes() == (tmp_path / "stims").read_bytes()


@pytest.mark.parametrize(
    ("format_name", "text"),
    [
        ("01", "100\n 011 \n000\n"),
        ("hits", "0\n1, 2\n2,2\n"),
        ("dets", "shot M0\n\n shot  M1 M2 M2 \nshot\n"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_text_is_read_however_it_was_saved(tmp_path, small_chunks, format_name, text, encoding, newline):
    data = (text * 150).replace("\n", newline).encode(encoding)
    assert converted(tmp_path, data, format_name) == b"00\n10\n10\n" * 150


def test_the_end_of_a_file_may_be_untidy_where_that_hides_nothing(tmp_path):
    assert (
        converted(tmp_path, b"100\n001", "01") == converted(tmp_path, b"100\n001\n\n \n", "01") == b"00\n11\n"
    )
    for name in FORMATS:
        with pytest.warns(UserWarning, match="has no shots"):
            assert converted(tmp_path, b"", name) == b""
    with pytest.warns(UserWarning, match="may be cut short"):
        assert converted(tmp_path, b"shot M1", "dets") == b"11\n"
    assert converted(tmp_path, b"\n\n", "01", fsim.Circuit("DETECTOR")) == b"0\n0\n"


@pytest.mark.parametrize(
    ("format_name", "data", "message"),
    [
        (
            "01",
            b"100\n" * 70 + b"10\n100\n",
            "in:71: this shot has 2 bits, and the circuit has 3 measurements",
        ),
        ("01", b"100\n" * 70 + b"10", "in:71: this shot has 2 bits"),
        ("01", b"1001001\n", "in:1: this shot has 7 bits"),
        ("01", b"100\n" + b"\n" * 200 + b"100\n", "in:2: this shot has 0 bits"),
        ("01", b"100\n1,0\n", "in:2: column 2 has ','"),
        ("01", b"1" * 1000, "in:1: this line is too long"),
        ("b8", b"\x01" * 70 + b"\x08", "in: shot 71: a bit beyond the record is set"),
        ("r8", b"\x03" * 170 + b"\x01", "in: shot 171: the file ends within this shot"),
        ("r8", b"\x03\x01\x02", "in: shot 2: a run of zeros ends at bit 4"),
        ("ptb64", bytes(24 * 3 + 8), "in: shot 193: the file ends after 8 of the 24 bytes"),
        ("hits", b"0\n" * 70 + b"1,3\n", "in:71: this shot names bit 3"),
        ("hits", b"0\n1,\n", "in:2: a line of measurements in the hits format"),
        ("hits", b"0\n" + b"9" * 30 + b"\n", "in:2: this shot names bit"),
        ("hits", b"0\n \n", "in:2: a line of measurements in the hits format"),
        ("hits", b"0\n1", "in:2: the last line has no newline"),
        ("dets", b"shot\n\nshot D0\n", "in:3: a line of measurements in the dets format"),
        ("dets", b"shot M3\n", "in:1: this shot names bit 3"),
        ("dets", b"shot\nsh\n", "in:2: a line of measurements"),
    ],
)
def test_a_bad_file_names_its_place_and_leaves_the_old_output(
    tmp_path, small_chunks, format_name, data, message
):
    (tmp_path / "out").write_text("old")
    with pytest.raises(ValueError, match=re.escape(message)):
        converted(tmp_path, data, format_name, obs_out_filepath=tmp_path / "flips")
    assert (tmp_path / "out").read_text() == "old"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in", "out"]


@pytest.mark.parametrize("format_name", ["b8", "hits"])
def test_a_01_file_that_passes_for_another_format_gets_a_warning(tmp_path, format_name):
    circuit = fsim.Circuit("M 0") * 16
    with pytest.warns(UserWarning, match=f"read as {format_name}, and begins like a file of the 01 format"):
        converted(tmp_path, b"0000000000000001\n" * 2, format_name, circuit)


def test_a_cut_b8_file_and_a_part_of_a_ptb64_group_are_refused(tmp_path):
    with pytest.raises(ValueError, match="shot 3: the file ends after 1 of the 2 bytes"):
        converted(tmp_path, bytes(5), "b8", fsim.Circuit("M 0") * 9)
    with pytest.raises(ValueError, match="multiple of 64 shots, not 65"):
        converted(tmp_path, bytes(65), "b8", detection_events_format="ptb64")
    with pytest.raises(ValueError, match="name the same file"):
        converted(tmp_path, bytes(65), "b8", obs_out_filepath=tmp_path / "in")
    assert not (tmp_path / "out").exists()


def test_arrays_of_the_wrong_shape_or_type_and_sweep_bits_are_refused():
    convert = THREE.compile_m2d_converter().convert
    for records, message in (
        (np.zeros((2, 4), bool), r"\(shots, 3\), not \(2, 4\)"),
        (np.zeros(3, bool), r"\(shots, 3\), not \(3,\)"),
        (np.zeros((2, 3), np.uint8), "uint8 is read as bit packed"),
        ([[0, 1, 0]], "must be bool"),
    ):
        with pytest.raises(ValueError, match=message):
            convert(measurements=records)
    assert convert(measurements=[[False] * 3], sweep_bits=[[False]]).tolist() == [[True, False]]
    with pytest.raises(ValueError, match="no sweep bits"):
        convert(measurements=[[False] * 3], sweep_bits=[[True]])


def test_the_memory_of_a_conversion_does_not_grow_with_the_file(tmp_path):
    circuit = fsim.Circuit("M 0\nDETECTOR rec[-1]") * 8000
    converter = circuit.compile_m2d_converter()
    (tmp_path / "in").write_bytes(b"\n" * 60_000)  # They are 60 MB when packed.
    tracemalloc.start()
    converter.convert_file(
        measurements_filepath=tmp_path / "in",
        measurements_format="hits",
        detection_events_filepath=tmp_path / "out",
        detection_events_format="hits",
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 15e6 and (tmp_path / "out").read_bytes() == b"\n" * 60_000


FEEDBACK = stim.Circuit(
    """
    X 1
    REPEAT 4 {
        X_ERROR(0.2) 0 1 2
        CX 0 2 1 2
        M 2
        CX rec[-1] 2 rec[-1] 0
        DETECTOR rec[-1]
    }
    M 0 1 2
    DETECTOR rec[-1]
    DETECTOR rec[-2] rec[-3]
    OBSERVABLE_INCLUDE(1) rec[-3]
    """
)


@pytest.mark.parametrize(
    "flags",
    [
        "",
        "--append_observables --out_format dets",
        "--skip_reference_sample --out_format dets",
        "--ran_without_feedback",
    ],
)
def test_the_command_writes_what_stims_writes(tmp_path, monkeypatch, capfdbinary, flags):
    monkeypatch.chdir(tmp_path)
    FEEDBACK.to_file("circuit.stim")
    records = np.arange(128)[:, None] >> np.arange(7) & 1 == 1
    stim.write_shot_data_file(data=records, path="in.b8", format="b8", num_measurements=7)
    shared = ["m2d", "--circuit", "circuit.stim", "--in_format", "b8", *flags.split()]
    assert not stim.main(
        command_line_args=[*shared, "--in", "in.b8", "--out", "stims", "--obs_out", "stims_flips"]
    )
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO((tmp_path / "in.b8").read_bytes())))
    assert not main([*shared, "--obs_out", "flips"])
    assert capfdbinary.readouterr().out == (tmp_path / "stims").read_bytes()
    assert (tmp_path / "flips").read_bytes() == (tmp_path / "stims_flips").read_bytes()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--in bad.01", "bad.01:3: this shot has 2 bits"),
        ("--in bad.01 --sweep bad.01", "no sweep bits"),
        ("bad.01 --out bad.01", "--out names the file of the records"),
        ("--in missing.01", "missing.01: No such file"),
        ("bad.01 --circuit magic.fsim --ran_without_feedback", "magic.fsim:3: this gate is not a Clifford"),
    ],
)
def test_the_command_refuses_bad_input_and_prints_no_shots(tmp_path, monkeypatch, capfd, flags, message):
    monkeypatch.chdir(tmp_path)
    THREE.to_file("three.fsim")
    (tmp_path / "magic.fsim").write_text("M g0\nCONTROL rec[-1] g1\nROT(0.3) g1*g2\nM 0 1\nDETECTOR rec[-1]")
    (tmp_path / "bad.01").write_text("100\n100\n10")
    assert main(["m2d", "--circuit", "three.fsim", *flags.split()]) == 2
    printed = capfd.readouterr()
    assert message in printed.err and not printed.out


def test_a_bit_that_is_named_many_times_cancels_before_feedback_is_made_up_for(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    peer = stim.Circuit(
        """
        M 0 1 2
        REPEAT 700 {
            OBSERVABLE_INCLUDE(0) rec[-1] rec[-3]
            CX 2 1
            CY rec[-3] 2
        }
        MR 1
        CX rec[-1] 0
        DETECTOR rec[-1] rec[-2] rec[-3]
        M 0 2
        DETECTOR rec[-1] rec[-1] rec[-2]
        """
    )
    assert sparse_gf2.to_lists(declared_parities(fsim.Circuit.from_stim(peer)._listing)) == [
        [1, 2, 3],
        [4],
        [],
    ]
    peer.to_file("circuit.stim")
    records = np.arange(64)[:, None] >> np.arange(6) & 1 == 1
    stim.write_shot_data_file(data=records, path="in", format="01", num_measurements=6)
    command = "m2d in --circuit circuit.stim --out out --append_observables --ran_without_feedback"
    assert not main(command.split())
    inlined = peer.flattened().with_inlined_feedback().compile_m2d_converter()
    np.testing.assert_array_equal(
        stim.read_shot_data_file(path="out", format="01", num_measurements=3),
        inlined.convert(measurements=records, append_observables=True),
    )
