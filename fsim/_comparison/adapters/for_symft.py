"""symft, which also runs circuits that are not Clifford."""

import importlib
from functools import partial

from fsim._comparison.adapters.dialect import texts_of, without_tpp
from fsim._comparison.adapters.form import Draw, Form, Job, first_rows, seeds_from

# Its samplers take shots in batches or one by one. A batch size of 0 is its own choice.
_OPTIONS: dict[str, dict[str, int]] = {
    "batch": {"batch": True},
    "batch_size=256": {"batch": True, "batch_size": 256},
    "one by one": {"batch": False},
}


def _compile(text: str, options: dict[str, int], seed: int) -> Draw:
    sampler = importlib.import_module("symft").Circuit(text).compile_sampler(**options)
    seeds = seeds_from(seed)
    return lambda shots: sampler.sample(shots, seed=next(seeds), bit_packed=True)


def forms(job: Job) -> list[Form]:
    texts = texts_of(job)
    return [
        Form(name + suffix, partial(_compile, without_tpp(text), options), first_rows)
        for name, options in _OPTIONS.items()
        for suffix, text in texts.items()
    ]
