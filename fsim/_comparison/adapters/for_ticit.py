"""ticit, which also runs circuits that are not Clifford."""

import importlib
from functools import partial
from typing import Any

from fsim._base.arrays import Bytes
from fsim._comparison.adapters.dialect import texts_of, without_tpp
from fsim._comparison.adapters.form import Draw, Form, Job, first_rows, seeds_from

_BATCH_SIZES = 0, 1, 256  # 0 is its own choice.


def _compile(text: str, batch_size: int, seed: int) -> Draw:
    program = importlib.import_module("ticit").compile(text, threads=1, batch_size=batch_size)
    seeds = seeds_from(seed)
    return lambda shots: program.sample(shots, seed=next(seeds), bit_packed=True)


def _rows(result: Any, count: int) -> Bytes:
    return first_rows(result.measurements, count)


def forms(job: Job) -> list[Form]:
    texts = texts_of(job)
    return [
        Form(f"batch_size={size or 'auto'}{suffix}", partial(_compile, without_tpp(text), size), _rows)
        for size in _BATCH_SIZES
        for suffix, text in texts.items()
    ]
