"""Detector error models, against stim's on a circuit that is ready for it."""

from functools import partial

import stim

import fsim
from benchmarks.harness import Contest, Peer, Workload
from fsim._kernels.compiling import Compilation


def _check(ours: stim.DetectorErrorModel, theirs: stim.DetectorErrorModel) -> None:
    assert ours.approx_equals(theirs, atol=1e-12)


def _contest(circuit: fsim.Circuit, image: stim.Circuit, target: float | None, **options: bool) -> Contest:
    peer = Peer("stim", target, [lambda: image.detector_error_model(**options)])
    return Contest(lambda _: circuit.detector_error_model(**options), [peer], _check)


def honeycomb(quick: bool) -> Contest:
    circuit = fsim.generated("majorana_surface_code", size=12 if quick else 45, rounds=5)
    return _contest(circuit, circuit.to_stim(), 10)


def _surface_code(distance: int, noise: float = 0.001) -> stim.Circuit:
    return stim.Circuit.generated(
        "surface_code:rotated_memory_x",
        distance=distance,
        rounds=distance,
        after_clifford_depolarization=noise,
        before_round_data_depolarization=noise,
        before_measure_flip_probability=noise,
        after_reset_flip_probability=noise,
    )


def surface(quick: bool) -> Contest:
    original = _surface_code(7 if quick else 25)
    return _contest(fsim.Circuit.from_stim(original), original, None, decompose_errors=True)


def small_surface(decompose: bool, quick: bool) -> Contest:
    """The kernel that merges errors is compiled first, as `fsim compile` or a few hundred models would do."""
    original = _surface_code(5)
    circuit, count = fsim.Circuit.from_stim(original), 2 if quick else 20
    Compilation.eager = True
    try:
        circuit.detector_error_model()
    finally:
        Compilation.eager = False

    def models(source: fsim.Circuit | stim.Circuit) -> stim.DetectorErrorModel:
        return [source.detector_error_model(decompose_errors=decompose) for _ in range(count)][-1]

    return Contest(lambda _: models(circuit), [Peer("stim", 1, [lambda: models(original)])], _check)


WORKLOADS = [
    Workload(
        "error model, honeycomb",
        honeycomb,
        about="The honeycomb code of size 45 with 5 rounds. stim gets its Jordan-Wigner image ready made.",
    ),
    Workload(
        "error model, surface code",
        surface,
        about="stim's rotated surface code of distance 25 with 25 rounds, with errors decomposed.",
    ),
    *(
        Workload(
            "error model, d = 5" + ", decomposed" * decompose,
            partial(small_surface, decompose),
            about="20 models of the same code at distance 5 with 5 rounds, once `fsim compile` has run.",
        )
        for decompose in (False, True)
    ),
]
