"""Random brickwork circuits under measurement."""

import numpy as np

from fsim._base.arrays import checked_seed, probability, whole_number
from fsim._base.memory import require_memory
from fsim._circuits.circuit import Circuit, circuit_of
from fsim._generators.brickwork import WRITE_LOOPS, WRITE_MONITORED, Chain, Columns, Progress
from fsim._kernels.dual_use import DualUse
from fsim._language.arguments import index_limit_error
from fsim._language.listing import Listing, Totals, mode_count
from fsim._language.targets import INDEX_LIMIT

_BATCH = 1 << 16  # How many random words are drawn at a time, unless one layer needs more.


def _checked_size(modes: int, layers: int, fewest_modes: int, boundary: str) -> tuple[int, int, int]:
    """The modes, the layers, and 1 if the chain is a ring."""
    modes = mode_count(whole_number(modes, "modes", fewest_modes), fewest_modes, "modes")
    layers = whole_number(layers, "layers")
    require_memory((20 * modes + 100) * layers, f"A circuit of {layers:,} layers on {modes:,} modes")
    if boundary not in ("open", "periodic"):
        raise ValueError(f'boundary is "open" or "periodic", not {boundary!r}.')
    if layers and 2 * modes > INDEX_LIMIT:
        raise index_limit_error(2 * modes - 1)
    return modes, layers, int(boundary == "periodic")


def _write_layers(
    write: DualUse, chain: Chain, words_a_mode: float, seed: int | None
) -> tuple[Columns, Progress]:
    """Feed a kernel random words until it has written every layer. It needs about `words_a_mode` in each."""
    source, cells = np.random.PCG64(checked_seed(seed)), chain.modes * chain.layers
    batch = int(words_a_mode * min(cells, max(_BATCH, chain.modes))) + 32
    # A layer has at most 4 instructions and 3 targets a mode. A kernel may write one pair that it does not keep.
    out = Columns(
        np.zeros(4 * chain.layers, np.uint8),
        np.zeros(4 * chain.layers + 1, np.int64),
        np.zeros(3 * cells + 2, np.int32),
    )
    compiled = write.pays_to_compile(cells)
    # The items of a memoryview are Python's own integers, which are quicker than numpy's.
    room = out if compiled else Columns._make(map(memoryview, out))
    run = write.compiled if compiled else write.interpreted
    progress, words = Progress(), np.empty(0, np.int64)
    while progress.layer < chain.layers:
        fresh = source.random_raw(batch).view(np.int64)
        if len(words):
            fresh, progress = np.concatenate([words[progress.used :], fresh]), progress._replace(used=0)
        words = fresh
        progress = Progress._make(run(chain, words if compiled else words.tolist(), progress, room))
    return out, progress


def _brickwork(write: DualUse, chain: Chain, words_a_mode: float, seed: int | None) -> Circuit:
    out, done = _write_layers(write, chain, words_a_mode, seed)
    bounds, steps = out.bounds[: done.size + 1], done.braids + done.measurements + chain.layers
    listing = Listing(
        out.gates[: done.size],
        bounds,
        np.zeros(done.size + 1, np.int64),
        np.arange(1, done.size + 1),
        out.targets[: bounds[-1]],
        np.empty(0),
        Totals(modes=done.highest // 2 + 1, measurements=done.measurements, steps=steps),
    )
    circuit = circuit_of(listing)
    if circuit.num_modes < chain.modes:
        circuit.append("PHASE", [chain.modes - 1], 0)
    return circuit


def loop_model(
    modes: int = 16,
    layers: int = 16,
    measure_rate: float = 0.5,
    braid_rate: float = 0.25,
    boundary: str = "open",
    seed: int | None = None,
) -> Circuit:
    """Brickwork on neighbouring Majoranas: each pair is measured, braided or left alone.

    Layers alternate between the pairs that link two modes, which come first, and the pairs within a mode.
    """
    size = _checked_size(modes, layers, 1, boundary)
    measure_rate = probability(measure_rate, "measure_rate")
    braid_rate = probability(braid_rate, "braid_rate")
    if measure_rate + braid_rate > 1 + 1e-12:
        raise ValueError(
            f"measure_rate and braid_rate sum to {measure_rate + braid_rate:g}, which is more than 1."
        )
    return _brickwork(WRITE_LOOPS, Chain(*size, measure_rate, braid_rate), 1, seed)


def monitored(
    modes: int = 18,
    layers: int = 18,
    measure_rate: float = 0.1,
    boundary: str = "open",
    seed: int | None = None,
) -> Circuit:
    """Interacting brickwork: a random BRAID4 and a random BRAID in each window of three modes.

    The windows shift by a mode each layer. After the gates, each occupation is measured with probability
    `measure_rate`.
    """
    size = _checked_size(modes, layers, 3, boundary)
    measure_rate = probability(measure_rate, "measure_rate")
    return _brickwork(WRITE_MONITORED, Chain(*size, measure_rate, 0.0), 3.2, seed)
