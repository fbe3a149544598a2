"""Contests with clifft, symft and ticit, the simulators of circuits that are not Clifford.

Every side starts from the same text, and compiles on the clock. A peer that would take long draws only some of the
shots, and the time of those is scaled up. Its set-up counts once.
"""

import importlib
import math
import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import fsim
from benchmarks.bulk import assert_same_rates
from benchmarks.harness import Contest, Peer, SelfTimed
from fsim._comparison.adapters.dialect import dialect_text, without_tpp
from fsim._comparison.adapters.form import Draw, Job, is_clifford
from fsim._comparison.simulators import PEERS

NEEDS = ["clifft", "symft", "ticit"]
_ROWS_CHECKED = 20_000
_TRIAL_SECONDS, _RUN_SECONDS = 0.05, 1.0
_BATCH = 2048


class Form(NamedTuple):
    """`compile()` gives a function that draws shots. Off the clock, `read(result, shots)` gives what is checked."""

    compile: Callable[[], Draw]
    read: Callable[[Any, int], Any]


def _timed(form: Form, drawn: int, shots: int) -> SelfTimed:
    start = time.perf_counter()
    draw = form.compile()
    ready = time.perf_counter()
    result = draw(drawn)
    seconds = ready - start + (time.perf_counter() - ready) * shots / drawn
    return SelfTimed(seconds, form.read(result, drawn))


def _peer(name: str, forms: Mapping[str, Form], shots: int, target: float | None) -> Peer:
    affordable: dict[str, int] = {}

    def trial(form: str) -> float:
        start, drawn = time.perf_counter(), 0
        try:
            draw = forms[form].compile()
            set_up, seconds = time.perf_counter() - start, 0.0
            # A few shots get longer, so that the cost of starting a batch is not taken for theirs.
            while seconds < _TRIAL_SECONDS * (6 if drawn < _BATCH else 1) and drawn < shots:
                start, drawn = time.perf_counter(), min(max(4 * drawn, 1), shots)
                draw(drawn)
                seconds = time.perf_counter() - start
        except ValueError:  # clifft refuses a batch of wide states.
            return math.inf
        affordable[form] = min(max(int(drawn * _RUN_SECONDS / seconds), drawn), shots)
        return set_up + seconds * shots / drawn

    def run(form: str) -> SelfTimed:
        if form not in affordable:
            trial(form)
        return _timed(forms[form], affordable[form], shots)

    return Peer(name, target, {form: partial(run, form) for form in forms}, trial)


def _peers(forms: Mapping[str, Mapping[str, Form]], shots: int, target: float | None) -> list[Peer]:
    return [_peer(name, each, shots, target) for name, each in forms.items()]


def _read(text: str, is_native: bool) -> fsim.Circuit:
    return fsim.Circuit(text) if is_native else fsim.Circuit.from_stim(text)


def records_contest(text: str, shots: int, target: float | None, is_native: bool = False) -> Contest:
    """Each side ends with the records in memory. The text is in stim's dialect, or in fsim's language if native."""
    circuit = _read(text, is_native)
    job, forms = Job(circuit, original=None if is_native else text), {}
    for name in [*NEEDS, *["stim"] * is_clifford(circuit)]:
        adapter = importlib.import_module(f"fsim._comparison.adapters.{PEERS[name].adapter}")
        forms[name] = {
            form.name: Form(
                partial(form.compile, 2),
                lambda result, drawn, rows=form.rows: rows(result, min(drawn, _ROWS_CHECKED)),
            )
            for form in adapter.forms(job)
        }

    def ours(threads: int) -> np.ndarray:
        return _read(text, is_native).compile_sampler(seed=1, threads=threads).sample(shots)

    def check(own: np.ndarray, theirs: np.ndarray) -> None:
        assert_same_rates(np.packbits(own[: len(theirs)], axis=1, bitorder="little"), theirs)

    output_bytes = shots * circuit.num_measurements
    return Contest(ours, _peers(forms, shots, target), check, output_bytes=output_bytes)


def _clifft_counts(text: str, detectors: int, survivors: bool, reschedules: bool, size: int | str) -> Draw:
    import clifft

    passes = clifft.default_hir_pass_manager()
    if reschedules:
        passes.add(clifft.ActiveWidthSchedulePass())
    mask = {"postselection_mask": [1] * detectors} if survivors else {}
    program = clifft.compile(text, hir_passes=passes, normalize_syndromes=True, **mask)

    def draw(shots: int) -> tuple[int, int]:
        if survivors:
            result = clifft.sample_survivors(program, shots, seed=2, batch_size=size)
            return result.discards, result.logical_errors
        result = clifft.sample(program, shots, seed=2, batch_size=size)
        discarded = result.detectors.any(axis=1)
        return int(discarded.sum()), int(result.observables[~discarded].any(axis=1).sum())

    return draw


def _symft_counts(text: str, backend: str, postselects: bool, size: int = 0) -> Draw:
    import symft

    sampler = symft.Circuit(text).compile_counts_sampler(
        postselect_detectors=postselects,
        reference_sample=True,
        cpu_backend=backend,
        threads=1,
        batch_size=size,
    )

    def draw(shots: int) -> tuple[int, int]:
        result = sampler.sample(shots, stream_id=2)
        return result["discarded"], result["logical_errors"]

    return draw


def _ticit_counts(text: str, detectors: int, size: int) -> Draw:
    import ticit

    program = ticit.compile(text, [1] * detectors, normalize_syndromes=True, threads=1, batch_size=size)

    def draw(shots: int) -> tuple[int, int]:
        result = ticit.sample_survivors(program, shots, seed=2, keep_records=False)
        return result.discards, result.logical_errors

    return draw


def _counting_forms(text: str, detectors: int) -> dict[str, dict[str, Callable[[], Draw]]]:
    clifft = {
        f"{'sample_survivors' if survivors else 'sample'}, batch_size={size}{', rescheduled' * reschedules}": partial(
            _clifft_counts, text, detectors, survivors, reschedules, size
        )
        for survivors in (True, False)
        for reschedules in (False, True)
        for size in ("auto", 1, 256, 2048)
    }
    text = without_tpp(text)
    symft = {
        "counts, compiled": partial(_symft_counts, text, "compiled", True),
        "counts, legacy": partial(_symft_counts, text, "legacy", True),
        "counts, no early discards": partial(_symft_counts, text, "legacy", False),
        "counts, batch_size=256": partial(_symft_counts, text, "legacy", True, 256),
        "counts, no early discards, batch_size=256": partial(_symft_counts, text, "legacy", False, 256),
    }
    ticit = {
        f"sample_survivors, batch_size={size or 'auto'}": partial(_ticit_counts, text, detectors, size)
        for size in (0, 1, 256)
    }
    return {"clifft": clifft, "symft": symft, "ticit": ticit}


def counts_contest(text: str, shots: int, target: float | None, is_native: bool = False) -> Contest:
    """Each side counts the shots in which a detector fires, and the flips of the one observable among the rest."""
    circuit = _read(text, is_native)
    compilers = _counting_forms(dialect_text(circuit) if is_native else text, circuit.num_detectors)
    forms = {
        name: {form: Form(compile, lambda counts, drawn: (drawn, *counts)) for form, compile in each.items()}
        for name, each in compilers.items()
    }

    def ours(threads: int) -> tuple[int, int]:
        sampler = _read(text, is_native).compile_detector_sampler(seed=1, threads=threads)
        counts = sampler.count(shots, postselection_mask=True)
        return counts.discards, counts.errors

    def check(own: tuple[int, int], theirs: tuple[int, int, int]) -> None:
        drawn, *counts = theirs
        for ours, count in zip(own, counts, strict=True):
            expected = ours * drawn / shots
            assert abs(count - expected) <= 6 * math.sqrt(count + expected + 1)

    return Contest(ours, _peers(forms, shots, target), check)
