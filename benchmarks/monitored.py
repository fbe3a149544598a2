"""One shot of a monitored circuit, against stim's and paulimer's simulators."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

import fsim
from benchmarks.encodings import under_each_encoding
from benchmarks.harness import Contest, Run, Workload
from fsim._comparison.adapters import for_stim
from fsim._comparison.adapters.form import Form, Job

# Checking a record takes far longer than drawing it. With one seed, a side's runs all give the same one.
_SEED = 1


def _one_shot(form: Form) -> Run:
    """The run gives a function that reads its record, which is then done off the clock."""
    return lambda: partial(form.rows, form.compile(_SEED)(1), 1)


def stim_run(circuit: fsim.Circuit, encoding: str) -> Run:
    return _one_shot(for_stim.tableau_form(circuit.to_stim(encoding=encoding)))


def paulimer_run(circuit: fsim.Circuit, encoding: str) -> Run:
    from fsim._comparison.adapters import for_paulimer

    return _one_shot(for_paulimer.forms(Job(circuit, encoding, shots=1))[0])


def _assert_possible(circuit: fsim.Circuit, packed: bytes) -> None:
    """Every bit that earlier bits determine has the value that fsim works out for it."""
    assert len(packed) == -(-circuit.num_measurements // 8)
    record = np.unpackbits(np.frombuffer(packed, np.uint8), bitorder="little").astype(bool)
    simulator, bits = fsim.Simulator(circuit.num_modes), iter(record.tolist())
    for item in circuit:
        if item.name != "M":
            simulator.do(item)
            continue
        for target in item.targets:
            simulator.postselect(target, next(bits))


def _contest(family: str, modes: int, layers: int, stim_target: float, paulimer_target: float) -> Contest:
    circuit, short = (fsim.generated(family, modes=modes, layers=n, seed=1) for n in (layers, layers // 16))
    assert_possible = cache(partial(_assert_possible, circuit))

    def ours(threads: int) -> np.ndarray:
        return circuit.compile_sampler(_SEED, threads).sample(1, bit_packed=True)

    def check(our_record: np.ndarray, their_record: Callable[[], np.ndarray]) -> None:
        assert_possible(our_record.tobytes())
        assert_possible(their_record().tobytes())

    peers = [
        under_each_encoding("stim", stim_target, stim_run, circuit, short),
        under_each_encoding("paulimer", paulimer_target, paulimer_run, circuit, short),
    ]
    return Contest(ours, peers, check)


def _loops(quick: bool) -> Contest:
    return _contest("loop_model", *((256, 16) if quick else (1024, 64)), 2000, 40)


def _monitored(quick: bool) -> Contest:
    return _contest("monitored", *((384, 48) if quick else (1536, 256)), 10, 8)


WORKLOADS = [
    Workload("loops", _loops, ["paulimer"], "one shot of `loop_model`: 1,024 modes, 64 layers"),
    Workload("monitored", _monitored, ["paulimer"], "one shot of `monitored`: 1,536 modes, 256 layers"),
]
