"""clifft, which also runs circuits that are not Clifford."""

import importlib
import re
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from fsim._base.arrays import Bytes
from fsim._base.errors import NotSimulableError
from fsim._comparison.adapters.dialect import dialect_text
from fsim._comparison.adapters.form import Draw, Form, Job, packed
from fsim._interop.stim.exporting import export_text
from fsim._language.holding import as_listing

# Its automatic choice of a batch size is cautious, and tuning costs a quarter of a second.
_BATCH_SIZES = "auto", 1, 256, 2048


def _compile(text: str, batch_size: int | str, reschedules: bool, seed: int) -> Draw:
    clifft = importlib.import_module("clifft")
    passes = clifft.default_hir_pass_manager()
    if reschedules:
        passes.add(clifft.ActiveWidthSchedulePass())
    program, generator = clifft.compile(text, hir_passes=passes), np.random.default_rng(seed)
    return lambda shots: clifft.sample(
        program, shots, seed=int(generator.integers(1 << 62)), threads=1, batch_size=batch_size
    )


def _rows(result: Any, count: int) -> Bytes:
    return packed(result.measurements[:count])


def _without_y_feedback(text: str) -> str:
    """clifft feeds a bit back only as X or as Z."""
    return re.sub(r"(?m)^ *CY (rec.*)$", r"CX \1\nCZ \1", text)


def _texts(job: Job) -> dict[str, str]:
    """The circuit's texts, by what they add to the name of a form."""
    texts = {", original text": job.original} if job.original else {}
    with suppress(NotSimulableError):
        # stim's image lacks the phases that cannot affect the record. clifft has no heralded noise.
        if "HERALDED" not in (text := export_text(as_listing(job.circuit), job.encoding)):
            return texts | {"": _without_y_feedback(text)}
    return texts | {"": _without_y_feedback(dialect_text(job.circuit, job.encoding))}


def forms(job: Job) -> list[Form]:
    texts = _texts(job)
    return [
        Form(
            f"batch_size={size}{', rescheduled' * reschedules}{suffix}",
            partial(_compile, text, size, reschedules),
            _rows,
        )
        for reschedules in (False, True)
        for size in _BATCH_SIZES
        for suffix, text in texts.items()
    ]
