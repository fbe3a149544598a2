"""clifft, which also runs circuits that are not Clifford."""

import importlib
from functools import partial
from typing import Any

from fsim._base.arrays import Bytes
from fsim._comparison.adapters.dialect import texts_of
from fsim._comparison.adapters.form import Draw, Form, Job, packed, seeds_from

# Its automatic choice of a batch size is cautious, and tuning costs a quarter of a second.
_BATCH_SIZES = "auto", 1, 256, 2048


def _compile(text: str, batch_size: int | str, reschedules: bool, seed: int) -> Draw:
    clifft = importlib.import_module("clifft")
    passes = clifft.default_hir_pass_manager()
    if reschedules:
        passes.add(clifft.ActiveWidthSchedulePass())
    program, seeds = clifft.compile(text, hir_passes=passes), seeds_from(seed)
    return lambda shots: clifft.sample(program, shots, seed=next(seeds), threads=1, batch_size=batch_size)


def _rows(result: Any, count: int) -> Bytes:
    return packed(result.measurements[:count])


def forms(job: Job) -> list[Form]:
    texts = texts_of(job)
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
