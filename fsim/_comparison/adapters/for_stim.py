"""stim. Its `sample_write` is several times as fast as its `sample`, so that also serves to fill an array."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import stim

from fsim._base.arrays import Bytes
from fsim._comparison.adapters.form import Draw, Form, Job, first_rows, packed
from fsim._comparison.adapters.memory_file import memory_file, rows_in
from fsim._kernels import gf2

# Shots, and the observables' flips if they are detection events.
Parts = tuple[Bytes, Bytes]
# It takes the number of shots and a path for each of the two parts, and writes those as b8.
Write = Callable[[int, str, str], None]
# It does the set-up for a seed.
Writer = Callable[[int], Write]

_CACHED_SHOTS = 1024  # A batch of this size stays in the processor's cache.


def _record_writer(image: stim.Circuit, seed: int) -> Write:
    sampler = image.compile_sampler(seed=seed)
    return lambda shots, path, _: sampler.sample_write(shots, filepath=path, format="b8")


def _event_writer(image: stim.Circuit, seed: int) -> Write:
    sampler = image.compile_detector_sampler(seed=seed)
    return lambda shots, path, flips: sampler.sample_write(
        shots, filepath=path, format="b8", obs_out_filepath=flips, obs_out_format="b8"
    )


def _model_writer(image: stim.Circuit, seed: int) -> Write:
    sampler = image.detector_error_model().compile_sampler(seed=seed)
    return lambda shots, path, flips: sampler.sample_write(
        shots, det_out_file=path, det_out_format="b8", obs_out_file=flips, obs_out_format="b8"
    )


def writers(image: stim.Circuit, detects: bool) -> dict[str, Writer]:
    """The ways in which stim's Python interface streams shots to files."""
    if not detects:
        return {"sample_write": partial(_record_writer, image)}
    return {
        "sample_write": partial(_event_writer, image),
        "error model's sample_write": partial(_model_writer, image),
    }


def _widths(image: stim.Circuit, detects: bool) -> tuple[int, int]:
    return (image.num_detectors, image.num_observables) if detects else (image.num_measurements, 0)


def written_parts(write: Write, shots: int, widths: tuple[int, int]) -> Parts:
    """What a writer writes, as arrays."""
    with memory_file() as path, memory_file() as flips:
        write(shots, path, flips)
        return rows_in(path, shots, widths[0]), rows_in(flips, shots, widths[1])


def joined_rows(widths: tuple[int, int], parts: Parts, count: int) -> Bytes:
    """The first shots, with the bits of the second part after those of the first."""
    if not widths[1]:
        return first_rows(parts[0], count)
    bits = [gf2.unpack(part[:count], width) for part, width in zip(parts, widths, strict=True)]
    return packed(np.hstack(bits))


def _in_batches(sample: Callable[[int], Any], size: int, widths: tuple[int, int], shots: int) -> Parts:
    first, second = (np.empty((shots, -(-width // 8)), np.uint8) for width in widths)
    for start in range(0, shots, size):
        batch = sample(min(size, shots - start))
        if isinstance(batch, tuple):
            first[start : start + size], second[start : start + size] = batch[:2]
        else:
            first[start : start + size] = batch
    return first, second


def array_forms(image: stim.Circuit, detects: bool, ways: dict[str, Writer]) -> list[Form]:
    """The forms that end with the shots in arrays: those of `ways`, and stim's `sample`."""
    widths = _widths(image, detects)

    def through_file(writer: Writer, seed: int) -> Draw:
        return partial(written_parts, writer(seed), widths=widths)

    def by_sample(size: int, seed: int) -> Draw:
        if detects:
            sample = partial(image.compile_detector_sampler(seed=seed).sample, separate_observables=True)
        else:
            sample = image.compile_sampler(seed=seed).sample
        return partial(_in_batches, partial(sample, bit_packed=True), size, widths)

    compilers = {name: partial(through_file, writer) for name, writer in ways.items()}
    compilers["sample"] = partial(by_sample, 16 * _CACHED_SHOTS)
    compilers["sample in small batches"] = partial(by_sample, _CACHED_SHOTS)
    return [Form(name, each, partial(joined_rows, widths), detects) for name, each in compilers.items()]


def tableau_form(image: stim.Circuit) -> Form:
    """A simulator for each shot, which is the fastest way to draw one."""

    def draw(seed: int, shots: int) -> list[stim.TableauSimulator]:
        simulators = [stim.TableauSimulator(seed=seed + shot) for shot in range(shots)]
        for simulator in simulators:
            simulator.do(image)
        return simulators

    def rows(simulators: list[stim.TableauSimulator], count: int) -> Bytes:
        return packed(np.array([each.current_measurement_record() for each in simulators[:count]], np.bool_))

    return Form("TableauSimulator", lambda seed: partial(draw, seed), rows)


def _forms_of(image: stim.Circuit, job: Job, suffix: str) -> list[Form]:
    found = array_forms(image, job.detects, writers(image, job.detects))
    if job.shots == 1 and not job.detects:
        found.append(tableau_form(image))
    return [form._replace(name=form.name + suffix) for form in found]


def forms(job: Job) -> list[Form]:
    converted = _forms_of(job.circuit.to_stim(encoding=job.encoding), job, "")
    try:
        original = stim.Circuit(job.original) if job.original else None
    except ValueError:  # It is in the dialect that has gates at any angle.
        original = None
    return converted if original is None else [*_forms_of(original, job, ", original text"), *converted]
