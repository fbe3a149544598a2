"""Flows, and the conversion of records to detection events, against stim on circuits that are ready for it."""

import atexit
import filecmp
import shutil
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import stim

import fsim
from benchmarks.harness import Contest, Peer, Workload
from fsim._comparison.adapters.memory_file import memory_file, rows_in


def _surface_code(distance: int) -> stim.Circuit:
    return stim.Circuit.generated(
        "surface_code:rotated_memory_x",
        distance=distance,
        rounds=distance,
        after_clifford_depolarization=0.001,
    )


def _are_true(ours: bool, theirs: bool) -> None:
    assert ours and theirs


def one_flow(unsigned: bool, quick: bool) -> Contest:
    peer = _surface_code(5 if quick else 25)
    circuit, flow, theirs = fsim.Circuit.from_stim(peer), fsim.Flow("1 -> obs[0]"), stim.Flow("1 -> obs[0]")
    forms = [lambda: peer.has_flow(theirs, unsigned=unsigned)]
    return Contest(
        lambda _: circuit.has_flow(flow, unsigned=unsigned), [Peer("stim", None, forms)], _are_true
    )


def _generators(circuit: fsim.Circuit, peer: stim.Circuit) -> Contest:
    def check(ours: list[fsim.Flow], theirs: list[stim.Flow]) -> None:
        assert len(ours) == len(theirs)
        some, modes = ours[:: len(ours) // 20 + 1], circuit.num_modes
        images = [(flow.input.to_stim(modes), flow.output.to_stim(modes), flow.measurements) for flow in some]
        assert peer.has_all_flows([stim.Flow(input=a, output=b, measurements=bits) for a, b, bits in images])

    return Contest(lambda _: circuit.flow_generators(), [Peer("stim", None, [peer.flow_generators])], check)


def surface_generators(quick: bool) -> Contest:
    peer = _surface_code(5 if quick else 13)
    return _generators(fsim.Circuit.from_stim(peer), peer)


def majorana_generators(quick: bool) -> Contest:
    circuit = fsim.generated("majorana_color_code", distance=5 if quick else 21, rounds=10).without_noise()
    return _generators(circuit, circuit.to_stim())


def _converters(quick: bool) -> tuple[fsim.MeasurementConverter, stim.Circuit]:
    peer = _surface_code(5 if quick else 11)
    return fsim.Circuit.from_stim(peer).compile_m2d_converter(), peer


def arrays(quick: bool) -> Contest:
    ours, peer = _converters(quick)
    theirs, records = (
        peer.compile_m2d_converter(),
        peer.compile_sampler(seed=1).sample(1000 if quick else 200_000, bit_packed=True),
    )

    def check(found: tuple[np.ndarray, ...], expected: tuple[np.ndarray, ...]) -> None:
        assert all(map(np.array_equal, found, expected))

    def through_files() -> tuple[np.ndarray, np.ndarray]:
        with memory_file() as source, memory_file() as events, memory_file() as flips:
            records.tofile(source)
            theirs.convert_file(
                measurements_filepath=source,
                measurements_format="b8",
                detection_events_filepath=events,
                detection_events_format="b8",
                obs_out_filepath=flips,
                obs_out_format="b8",
            )
            return rows_in(events, len(records), peer.num_detectors), rows_in(flips, len(records), 1)

    forms = {
        "convert": lambda: theirs.convert(measurements=records, separate_observables=True, bit_packed=True),
        "convert_file in memory": through_files,
    }
    return Contest(
        lambda _: ours.convert(measurements=records, separate_observables=True, bit_packed=True),
        [Peer("stim", None, forms)],
        check,
    )


def files(source: str, target: str, shots: int, quick: bool) -> Contest:
    ours, peer = _converters(quick)
    folder = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder)
    records, circuit = str(folder / "records"), str(folder / "circuit.stim")
    peer.compile_sampler(seed=1).sample_write(1024 if quick else shots, filepath=records, format=source)
    peer.to_file(circuit)

    def convert(
        converter: fsim.MeasurementConverter | stim.CompiledMeasurementsToDetectionEventsConverter, name: str
    ) -> Path:
        converter.convert_file(
            measurements_filepath=records,
            measurements_format=source,
            detection_events_filepath=str(folder / name),
            detection_events_format=target,
        )
        return folder / name

    def command() -> Path:
        flags = [
            "--in",
            records,
            "--in_format",
            source,
            "--out",
            str(folder / "stim"),
            "--out_format",
            target,
        ]
        assert not stim.main(command_line_args=["m2d", "--circuit", circuit, *flags])
        return folder / "stim"

    def check(found: Path, expected: Path) -> None:
        assert filecmp.cmp(found, expected, shallow=False)

    forms = {"convert_file": partial(convert, peer.compile_m2d_converter(), "stim"), "stim m2d": command}
    return Contest(lambda _: convert(ours, "fsim"), [Peer("stim", None, forms)], check)


_MEMORY = "stim's rotated surface code of distance {0} with {0} rounds"
WORKLOADS = [
    Workload(
        "has_flow", partial(one_flow, False), about=f"The observable of {_MEMORY.format(25)}, with its sign."
    ),
    Workload("has_flow, unsigned", partial(one_flow, True), about="The same without the sign."),
    Workload("flow_generators, surface code", surface_generators, about=f"Of {_MEMORY.format(13)}."),
    Workload(
        "flow_generators, Majorana colour code",
        majorana_generators,
        about="Distance 21 with 10 rounds. stim gets the Jordan-Wigner image ready made.",
    ),
    Workload("m2d, arrays", arrays, about=f"200,000 packed records of {_MEMORY.format(11)}."),
    Workload(
        "m2d, b8 files", partial(files, "b8", "b8", 200_000), about="The same from one file to another."
    ),
    Workload(
        "m2d, text files",
        partial(files, "01", "dets", 30_000),
        about="30,000 of those records, from 01 to dets.",
    ),
]
