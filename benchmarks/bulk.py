"""Contests of many shots against stim: array against array, and stream against stream."""

import math
import os
import tempfile
from collections.abc import Callable
from enum import Enum
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import stim

import fsim
from benchmarks.encodings import ENCODINGS
from benchmarks.harness import Contest, Peer, Run, timed
from benchmarks.stim_commands import command_writers
from fsim._comparison.adapters import for_stim
from fsim._comparison.adapters.for_stim import Parts, Write, Writer
from fsim._comparison.adapters.form import Draw

_SEED = 1
_CHECKED_SHOTS = 4000
_FEW_SHOTS = 256

# It does the set-up for a seed. What it draws is a function that gives the shots, which is called off the clock.
Side = Callable[[int], Callable[[int], Callable[[], Parts]]]


class Output(Enum):
    ARRAY = "array"
    STREAM = "streamed"  # To the null device.
    FILE = "to a file"


class Task(NamedTuple):
    circuit: fsim.Circuit
    detects: bool
    shots: int
    output: Output

    @property
    def widths(self) -> tuple[int, int]:
        circuit = self.circuit
        return (
            (circuit.num_detectors, circuit.num_observables)
            if self.detects
            else (circuit.num_measurements, 0)
        )


def _checked_rows(task: Task, parts: Parts) -> np.ndarray:
    """The first shots and the last."""
    assert [part.shape for part in parts] == [(task.shots, -(-width // 8)) for width in task.widths]
    half = min(_CHECKED_SHOTS, task.shots) // 2
    ends = tuple(np.concatenate([part[:half], part[-half:]]) for part in parts)
    return for_stim.joined_rows(task.widths, ends, 2 * half)


def assert_same_rates(ours: np.ndarray, theirs: np.ndarray) -> None:
    """Compare the rate of each bit, and of its parity with the next, and the mean of them all."""
    rates = []
    for packed in (ours, theirs):
        bits = np.unpackbits(packed, axis=1, bitorder="little")
        ones = [each.sum(axis=0, dtype=np.uint16) for each in (bits, bits[:, 1:] ^ bits[:, :-1])]
        rates.append(np.concatenate(ones) / len(packed))
    mean = (rates[0] + rates[1]) / 2
    assert (np.abs(rates[0] - rates[1]) <= 7 * np.sqrt(2 * (mean * (1 - mean) + 1e-3) / len(ours))).all()
    assert abs(rates[0].mean() / rates[1].mean() - 1) < max(0.08, 3 / np.sqrt(len(ours)))


def _to_arrays(compile: Callable[[int], Draw]) -> Side:
    def set_up(seed: int) -> Any:
        draw = compile(seed)
        return lambda shots: partial(tuple, draw(shots))

    return set_up


def _write_files(task: Task, write: Write, shots: int, discards: bool) -> Callable[[int], np.ndarray]:
    """Write the shots, and give a function that reads either part. With `discards`, the first part is lost."""
    folder = tempfile.TemporaryDirectory()  # It goes, off the clock, when the result does.

    def path(part: int) -> str:
        return os.devnull if discards and not part else str(Path(folder.name, str(part)))

    def read(part: int) -> np.ndarray:
        if not task.widths[part]:
            return np.zeros((shots, 0), np.uint8)
        return np.fromfile(path(part), np.uint8).reshape(shots, -1)

    write(shots, path(0), path(1))
    return read


def _streaming(task: Task, writer: Writer) -> Side:
    """The null device cannot be read back, so the check repeats the call into a file, with the same seed.

    The observables' flips always go to a file, and show that the repeat drew the same shots.
    """

    @cache
    def repeated(seed: int, shots: int) -> Parts:
        read = _write_files(task, writer(seed), shots, discards=False)
        return read(0), read(1)

    def draw(write: Write, seed: int, shots: int) -> Callable[[], Parts]:
        read = _write_files(task, write, shots, discards=task.output is not Output.FILE)

        def parts() -> Parts:
            if task.output is Output.FILE:
                return read(0), read(1)
            assert np.array_equal(read(1), repeated(seed, shots)[1])
            return repeated(seed, shots)

        return parts

    return lambda seed: partial(draw, writer(seed), seed)


def our_side(task: Task, threads: int) -> Side:
    circuit = task.circuit

    def writer(seed: int) -> Write:
        if not task.detects:
            sampler = circuit.compile_sampler(seed, threads)
            return lambda shots, path, _: sampler.sample_write(shots, filepath=path, format="b8")
        write = partial(
            circuit.compile_detector_sampler(seed, threads).sample_write, format="b8", obs_out_format="b8"
        )
        return lambda shots, path, flips: write(shots, filepath=path, obs_out_filepath=flips)

    def arrays(seed: int) -> Draw:
        if not task.detects:
            sampler = circuit.compile_sampler(seed, threads)
            return lambda shots: (sampler.sample(shots, bit_packed=True), np.zeros((shots, 0), np.uint8))
        sampler = circuit.compile_detector_sampler(seed, threads)
        return partial(sampler.sample, separate_observables=True, bit_packed=True)

    return _to_arrays(arrays) if task.output is Output.ARRAY else _streaming(task, writer)


def stim_sides(task: Task, image: stim.Circuit) -> dict[str, Side]:
    writers = for_stim.writers(image, task.detects) | command_writers(image, task.detects)
    if task.output is Output.ARRAY:
        return {
            form.name: _to_arrays(form.compile) for form in for_stim.array_forms(image, task.detects, writers)
        }
    return {name: _streaming(task, writer) for name, writer in writers.items()}


def whole_run(side: Side, shots: int) -> Run:
    return lambda: side(_SEED)(shots)


def estimated_seconds(side: Side, shots: int) -> float:
    """From the set-up, a few shots, and about a twenty-fifth of the shots."""
    more = 1024 * max(2, shots // 25_000)
    try:
        setup, draw = timed(lambda: side(_SEED))
    except ValueError:  # stim has no error model of some circuits.
        return math.inf
    few_seconds, more_seconds = (timed(partial(draw, count))[0] for count in (_FEW_SHOTS, more))
    a_shot = max(more_seconds - few_seconds, 0) / (more - _FEW_SHOTS)
    return setup + more_seconds + a_shot * max(shots - more, 0)


def _best_image(task: Task, short: fsim.Circuit | None) -> tuple[str, stim.Circuit]:
    """The encodings are tried on the forms of stim's Python interface that stream."""
    tried = task.circuit if short is None else short
    images = {encoding: tried.to_stim(encoding=encoding) for encoding in ENCODINGS}

    def seconds(encoding: str) -> float:
        writers = for_stim.writers(images[encoding], task.detects).values()
        return min(estimated_seconds(_streaming(task, writer), task.shots) for writer in writers)

    best = min(images, key=seconds)
    return best, images[best] if short is None else task.circuit.to_stim(encoding=best)


def bulk_contest(
    task: Task,
    target: float | None,
    original: stim.Circuit | None = None,
    check_rows: Callable[[np.ndarray, np.ndarray], None] = assert_same_rates,
    short: fsim.Circuit | None = None,
) -> Contest:
    """stim gets the `original` if the circuit is its own, and otherwise the image under its best encoding.

    The encodings are tried on `short`, if that is given, which is a part of the circuit.
    """
    encoding, image = ("", original) if original is not None else _best_image(task, short)
    sides = {
        ", ".join(filter(None, (name, encoding))): side for name, side in stim_sides(task, image).items()
    }
    forms = {name: whole_run(side, task.shots) for name, side in sides.items()}
    peer = Peer("stim", target, forms, lambda name: estimated_seconds(sides[name], task.shots))
    ours = {threads: whole_run(our_side(task, threads), task.shots) for threads in (1, 2)}

    def check(*results: Callable[[], Parts]) -> None:
        check_rows(*(_checked_rows(task, result()) for result in results))

    return Contest(lambda threads: ours[threads](), [peer], check, task.shots * -(-task.widths[0] // 8))
