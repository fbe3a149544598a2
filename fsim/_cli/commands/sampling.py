"""The commands `fsim sample` and `fsim detect`."""

from argparse import Namespace
from functools import partial

import fsim
from fsim._circuits.circuit import circuit_of
from fsim._cli.console import notify, output, read_circuit, require_distinct, with_progress
from fsim._cli.flags import Adder, Parser, count_from
from fsim._cli.postselecting import add_postselection_flags, postselection_mask
from fsim._language.holding import as_listing
from fsim._passes.flips import DetectorForEachBit
from fsim._sampling.postselection import counts_of
from fsim._sampling.result_formats import FORMATS, Section, histogram


def sample(arguments: Namespace) -> None:
    from fsim._sampling.sampler import batches_of
    from fsim._sampling.streaming import ShotFile, check_format, write_files

    if arguments.counts and arguments.out_format != "01":
        raise ValueError("--counts prints text, so it takes no --out_format.")
    check_format(arguments.out_format, arguments.shots)
    circuit = read_circuit(arguments)
    sampler: fsim.MeasurementSampler | fsim.DetectorSampler
    if arguments.skip_reference_sample:
        # A detector on one bit tells whether that bit differs from the reference record.
        flips = circuit_of(DetectorForEachBit(as_listing(circuit)).result())
        sampler = flips.compile_detector_sampler(arguments.seed, arguments.threads)
    else:
        sampler = circuit.compile_sampler(arguments.seed, arguments.threads)
    if not circuit.num_measurements:
        notify(
            "the circuit has no measurements, so every record is empty. Measure with a line such as `M 0`."
        )
    batches, progress = batches_of(sampler, arguments.shots), partial(with_progress, shots=arguments.shots)
    if arguments.counts:
        with output(arguments.out) as stream:
            for record, count in histogram(progress(batches), circuit.num_measurements):
                stream.write(f"{record} {count}\n".encode())
    else:
        file = ShotFile(arguments.out, arguments.out_format, [Section("M", 0, circuit.num_measurements)])
        write_files(batches, [file], opener=output, progress=progress)


def detect(arguments: Namespace) -> None:
    from fsim._sampling.sampler import batches_of
    from fsim._sampling.streaming import check_format, detector_files, write_files

    if arguments.counts and (
        arguments.out_format != "01" or arguments.obs_out or arguments.append_observables
    ):
        raise ValueError(
            "--counts writes no shots, so it takes no --out_format, --obs_out or --append_observables."
        )
    require_distinct(arguments, "out", "obs_out")
    circuit = read_circuit(arguments)
    mask = postselection_mask(arguments, circuit)
    check_format(arguments.out_format, arguments.shots, postselects=mask is not None)
    if arguments.obs_out:
        check_format(arguments.obs_out_format, arguments.shots, postselects=mask is not None)
    sampler = circuit.compile_detector_sampler(arguments.seed, arguments.threads)
    if not circuit.num_detectors:
        notify(
            "the circuit has no DETECTOR, so there are no detection events. `fsim sample` gives its record."
        )
    if not circuit.num_observables and (arguments.append_observables or arguments.obs_out):
        notify("the circuit has no OBSERVABLE_INCLUDE, so there are no observables to write.")
    batches, progress = (
        batches_of(sampler, arguments.shots, mask),
        partial(with_progress, shots=arguments.shots),
    )
    detectors, observables = circuit.num_detectors, circuit.num_observables
    if arguments.counts:
        with output(arguments.out) as stream:
            discards = errors = 0
            for batch in progress(batches):
                counts = counts_of(batch, detectors, observables, mask)
                discards, errors = discards + counts.discards, errors + counts.errors
            stream.write(f"shots {arguments.shots}\ndiscards {discards}\nerrors {errors}\n".encode())
        return
    together = arguments.append_observables or (arguments.out_format == "dets" and not arguments.obs_out)
    events = arguments.out, arguments.out_format
    flips = (arguments.obs_out, arguments.obs_out_format) if arguments.obs_out else None
    files = detector_files(detectors, observables, events, flips, "DL" if together else "D")
    write_files(batches, files, mask, opener=output, progress=progress)


def _add_sampling_flags(command: Parser) -> None:
    command.flag("shots", "how many shots to draw (default 1)", type=count_from(0), default=1)
    command.flag("seed", "fixes the samples", type=count_from(0))
    command.flag("threads", "default: the cores that the process may use", type=count_from(1))
    command.flag("out_format", "one of stim's result formats (default 01)", choices=FORMATS, default="01")


def add_commands(add: Adder) -> None:
    command = add(sample, "sample measurement records")
    _add_sampling_flags(command)
    command.switch("counts", "print how often each record came up")
    command.switch("skip_reference_sample", "print which bits differ from the noiseless reference record")
    command.switch("skip_loop_folding", "accepted for stim's sake: it changes no result there or here")

    command = add(detect, "sample detection events")
    _add_sampling_flags(command)
    command.switch(
        "append_observables", "put the observables after the detectors, as the dets format always does"
    )
    command.flag("obs_out", "write the observables to this file", metavar="FILE")
    command.flag("obs_out_format", "its format (default 01)", choices=FORMATS, default="01")
    add_postselection_flags(command)
    command.switch(
        "counts", "print only the shots, the discards, and the kept shots in which an observable flipped"
    )
