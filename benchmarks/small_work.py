"""Small work: start-up, single steps from Python, text of many short lines, and small circuits and terms."""

import functools
import itertools
import math
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import stim

import fsim
from benchmarks import sampling
from benchmarks.harness import RUNS, Contest, Peer, SelfTimed, Workload, time_ours

_ROOT = Path(__file__).resolve().parent.parent
_EXAMPLES = _ROOT / "docs" / "examples"
_MODES, _LAYERS = 32, 64
_COMMANDS = "sample", "detect", "taper"


def _assert_equal(ours: Any, theirs: Any) -> None:
    assert ours == theirs


def _python(*arguments: str, **environment: str) -> str:
    # An installed package has its bytecode, as numpy does.
    environment |= {"PYTHONPATH": str(_ROOT), "PYTHONDONTWRITEBYTECODE": ""}
    return subprocess.run(
        [sys.executable, *arguments],
        cwd=_ROOT,
        env=os.environ | environment,
        capture_output=True,
        text=True,
        check=True,
    ).stdout


def _small_command(name: str, folder: str) -> list[str]:
    if name == "taper":
        return ["-m", "fsim", name, str(_EXAMPLES / "lih.fcidump")]
    circuit = _EXAMPLES / "braiding.fsim"
    if name == "detect":
        circuit = Path(folder, "code.fsim")
        fsim.generated("majorana_color_code", distance=3, rounds=3, noise=0.01).to_file(circuit)
    return ["-m", "fsim", name, str(circuit), "--shots", "1000", "--seed", "1"]


def _warm_start(name: str, quick: bool) -> Contest:
    folder = tempfile.TemporaryDirectory()
    command = _small_command(name, folder.name)
    first_output = _python(*command)

    def check(ours: str, theirs: str) -> None:
        assert ours == first_output != "", folder  # Naming the folder keeps it for as long as the contest.

    peer = Peer("import numpy", 1 / 3, [lambda: _python("-c", "import numpy")])
    return Contest(lambda threads: _python(*command), [peer], check)


def _first_run_seconds(name: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        command, before = _small_command(name, folder), os.times()
        _python(*command, NUMBA_CACHE_DIR=str(Path(folder, "empty")))
        after = os.times()
    return after.children_user + after.children_system - before.children_user - before.children_system


def first_runs() -> Iterator[tuple[str, float, str, float | None]]:
    """The median of five runs of each command with no kernel cached, as rows of `scale`."""
    for name in _COMMANDS:
        seconds = float(np.median([_first_run_seconds(name) for _ in range(RUNS)]))
        yield f"CPU time of the first ever `fsim {name}`", seconds, " s", None


def _single_gates(quick: bool) -> Contest:
    calls, text = 501 if quick else 5001, "BRAID g0 g3"  # One more than a multiple of the gate's order.
    image = str(fsim.Circuit(text).to_stim())
    assert "\n" not in image

    def ours(threads: int) -> fsim.Simulator:
        simulator = fsim.Simulator(_MODES)
        for _ in range(calls):
            simulator.do(text)
        return simulator

    def theirs() -> stim.TableauSimulator:
        simulator = stim.TableauSimulator()
        simulator.set_num_qubits(_MODES)
        for _ in range(calls):
            simulator.do(stim.Circuit(image))
        return simulator

    def check(mine: fsim.Simulator, peer: stim.TableauSimulator) -> None:
        assert all(peer.peek_observable_expectation(each.to_stim()) == 1 for each in mine.stabilizers())

    return Contest(ours, [Peer("stim", 1 / 10, [theirs])], check)


def _single_queries(method: str, waiting: bool, quick: bool) -> Contest:
    """No string touches the last mode, so a phase there keeps waiting, and stim can do without it."""
    generator = np.random.default_rng(1)
    circuit = fsim.generated("monitored", modes=_MODES, layers=2, measure_rate=0, seed=1)
    circuit.append("BRAID", [2 * _MODES - 3, 2 * _MODES - 2])
    our_start, their_start = fsim.Simulator(_MODES), stim.TableauSimulator()
    our_start.do(circuit + f"PHASE(0.3) {_MODES - 1}" if waiting else circuit)
    their_start.do(circuit.to_stim())
    strings = []
    for _ in range(200 if quick else 2000):
        indices = generator.integers(2 * _MODES - 7) + generator.permutation(6)[: generator.choice([2, 4])]
        strings.append(fsim.MajoranaString("*".join(f"g{index}" for index in indices)))
    paulis = [string.to_stim() for string in strings]

    def ours(threads: int) -> list[Any]:
        return list(map(getattr(our_start.copy(), method), strings))

    def theirs() -> list[Any]:
        simulator = their_start.copy()
        ask = simulator.measure_observable if method == "measure" else simulator.peek_observable_expectation
        return list(map(ask, paulis))

    def check_outcomes(mine: list[bool], peer: list[bool]) -> None:
        simulator = their_start.copy()
        for pauli, bit in zip(paulis, mine, strict=True):
            simulator.postselect_observable(pauli, desired_value=bit)  # It refuses an impossible outcome.

    check = check_outcomes if method == "measure" else _assert_equal
    return Contest(ours, [Peer("stim", 1 / 15, [theirs])], check)


def _mode_queries(method: str, quick: bool) -> Contest:
    """stim's cheapest calls: of one qubit, whose value is settled."""
    modes = np.random.default_rng(1).integers(_MODES, size=200 if quick else 5000).tolist()
    circuit = fsim.Circuit("HALF 0 3 4\nSINGLE 4 9")
    our_simulator, their_simulator = fsim.Simulator(_MODES), stim.TableauSimulator()
    our_simulator.do(circuit)
    their_simulator.set_num_qubits(_MODES)
    their_simulator.do(circuit.to_stim())
    ask = their_simulator.measure if method == "measure" else their_simulator.peek_z
    peer = Peer("stim", 1 / 15, [lambda: list(map(ask, modes))])
    return Contest(lambda threads: list(map(getattr(our_simulator, method), modes)), [peer], _assert_equal)


def _parsing(angles: str, quick: bool) -> Contest:
    """stim has no angles, so it reads as many probabilities."""
    generator, count = np.random.default_rng(1), 60_000 if quick else 10**5
    sites = generator.integers(1000, size=count).tolist()
    values = generator.random(count).tolist()
    written = list(map(repr, values))
    if angles == "multiples of pi":
        fractions = generator.integers(1, 1000, size=(count, 2)).tolist()
        written = [f"{top}*pi/{top + rest}" for top, rest in fractions]
        values = [top * math.pi / (top + rest) for top, rest in fractions]
    if angles == "no angles":
        values = []
        text = "\n".join(f"BRAID g{site} g{site + 3}" for site in sites)
        image = "\n".join(f"{'CX' if k % 2 else 'CZ'} {site} {site + 3}" for k, site in enumerate(sites))
    else:
        text = "\n".join(f"PHASE({angle}) {site}" for angle, site in zip(written, sites, strict=True))
        numbers = written if angles == "distinct angles" else [f"{value / 4:.6f}" for value in values]
        image = "\n".join(f"X_ERROR({number}) {site}" for number, site in zip(numbers, sites, strict=True))

    def check(ours: fsim.Circuit, theirs: stim.Circuit) -> None:
        assert len(ours) == count >= len(theirs) > 0.99 * count  # stim joins like lines.
        read = [value for item in itertools.islice(ours, 2000) for value in item.args]
        np.testing.assert_allclose(read, values[:2000], rtol=1e-15)

    return Contest(
        lambda threads: fsim.Circuit(text), [Peer("stim", 1 / 3, [lambda: stim.Circuit(image)])], check
    )


def _small_samplers(seed: int | None, quick: bool) -> Contest:
    """Each run gets new `Circuit` objects, which are parsed off the clock. Nothing is kept from one to the next."""
    pairs = np.random.default_rng(1).permuted(np.tile(np.arange(8), (100 if quick else 1000, 1)), axis=1)[
        :, :2
    ]
    texts = [f"BRAID g{a} g{b}\nM {a // 2} {b // 2}" for a, b in pairs.tolist()]
    circuits, images = list[fsim.Circuit](), [fsim.Circuit(text).to_stim() for text in texts]

    def reset() -> None:
        circuits[:] = map(fsim.Circuit, texts)

    def draw(sources: list[Any]) -> list[Any]:
        return [source.compile_sampler(seed=seed).sample(100) for source in sources]

    def check(ours: list[Any], theirs: list[Any]) -> None:
        assert all(
            (np.unique(a, axis=0) == np.unique(b, axis=0)).all()
            for a, b in zip(ours[:50], theirs, strict=False)
        )

    peer = Peer("stim", 1 / 4 if seed is None else None, [lambda: draw(images)])
    return Contest(lambda threads: draw(circuits), [peer], check, reset=reset)


def _small_circuit(name: str, seed: int) -> fsim.Circuit:
    return fsim.generated(name, modes=_MODES, layers=_LAYERS, seed=seed)


def _run(circuit: fsim.Circuit) -> fsim.Simulator:
    simulator = fsim.Simulator(_MODES)
    simulator.do(circuit)
    return simulator


def _generating(name: str, quick: bool) -> Contest:
    seeds = range(50 if quick else 200)
    circuits = [_small_circuit(name, seed) for seed in seeds]
    peer = Peer("running them", 1, [lambda: [len(_run(circuit).record) for circuit in circuits]])
    return Contest(
        lambda threads: [_small_circuit(name, seed).num_measurements for seed in seeds], [peer], _assert_equal
    )


def _half_chain_entropy_by_stim(circuit: fsim.Circuit) -> int:
    """The rank of the stabilizers cut down to half of the qubits, less the number of those."""
    simulator, half, basis = stim.TableauSimulator(), _MODES // 2, []
    simulator.do(circuit.to_stim())
    for stabilizer in simulator.canonical_stabilizers():
        row = sum(stabilizer[qubit] << 2 * qubit for qubit in range(half))  # Paulis multiply as these XOR.
        for earlier in basis:
            row = min(row, row ^ earlier)
        basis += [row] * (row != 0)
    return len(basis) - half


def _trajectories(quick: bool) -> Contest:
    """Every run of fsim has new seeds. Exporting is slow, so stim goes round 200 such circuits."""
    count, seeds = 100 if quick else 2000, itertools.count()
    images = [str(_small_circuit("monitored", seed).to_stim()) for seed in range(min(count, 200))]

    def ours(threads: int) -> dict[int, float]:
        half = range(_MODES // 2)
        return {
            seed: _run(_small_circuit("monitored", seed)).entropy(half)
            for seed in itertools.islice(seeds, count)
        }

    def theirs() -> None:
        for image in itertools.islice(itertools.cycle(images), count):
            stim.TableauSimulator().do(stim.Circuit(image))

    def check(entropies: dict[int, float], peer: None) -> None:
        for seed, entropy in itertools.islice(entropies.items(), 5):
            assert entropy == _half_chain_entropy_by_stim(_small_circuit("monitored", seed))

    return Contest(ours, [Peer("stim", 1, [theirs])], check)


def _random_term(kind: str, as_text: bool, generator: Any) -> tuple[Any, Any]:
    """A product of four factors as each side takes it. OpenFermion has no text for Majoranas."""
    sites = generator.permutation(40)[:4].tolist()
    if kind == "MajoranaOperator":
        return "*".join(f"g{site}" for site in sites) if as_text else tuple(sites), tuple(sites)
    if kind == "FermionOperator":
        key, text = tuple(zip(sites, (1, 1, 0, 0), strict=True)), "{}^ {}^ {} {}".format(*sites)
    else:
        key = tuple((site, "XYZ"[generator.integers(3)]) for site in sites)
        text = " ".join(f"{letter}{site}" for site, letter in key)
    return (text, text) if as_text else (key, key)


def _term_by_term(kind: str, as_text: bool, quick: bool) -> Contest:
    import openfermion

    generator, count = np.random.default_rng(1), 2000 if quick else 20_000
    our_terms, their_terms = zip(*(_random_term(kind, as_text, generator) for _ in range(count)), strict=True)
    weights = generator.normal(size=count).tolist()

    def build(operator: Any, terms: tuple[Any, ...]) -> Any:
        total = operator()
        for term, weight in zip(terms, weights, strict=True):
            total += operator(term, weight)
        return total

    def ours(threads: int) -> Any:
        total = build(getattr(fsim, kind), our_terms)
        len(total)  # The sum is put off until something needs it.
        return total

    def check(mine: Any, theirs: Any) -> None:
        # The Hermitian product of four Majoranas is minus the plain one.
        sign = -1 if kind == "MajoranaOperator" else 1
        assert mine.isclose(sign * type(mine).from_openfermion(theirs))

    peer = Peer("OpenFermion", 1 / 2, [lambda: build(getattr(openfermion, kind), their_terms)])
    return Contest(ours, [peer], check)


def _second_thread(quick: bool) -> Contest:
    """Both sides are fsim, so both have their caches emptied and their memory touched."""
    states = sampling.STATES.prepare(quick)
    peer = Peer("one thread", 1 / 0.7, [lambda: SelfTimed(*time_ours(states, 1))])
    return Contest(lambda threads: SelfTimed(*time_ours(states, 2)), [peer], states.check)


def _row(name: str, about: str, prepare: Callable[..., Contest], *arguments: Any) -> Workload:
    needs = ["openfermion"] * (prepare is _term_by_term)
    return Workload(f"small: {name}", functools.partial(prepare, *arguments), needs, about)


WORKLOADS = [
    _row(
        "fsim sample",
        "the whole command with a warm cache: 1,000 shots of braiding.fsim",
        _warm_start,
        "sample",
    ),
    _row("fsim detect", "likewise: 1,000 shots of the colour code of distance 3", _warm_start, "detect"),
    _row("fsim taper", "likewise: LiH", _warm_start, "taper"),
    _row(
        "do", '5,001 calls of `sim.do("BRAID g0 g3")`, and of stim\'s `do` of one line of text', _single_gates
    ),
    *(
        _row(
            method + ", phase waiting" * waiting,
            f"2,000 calls of `sim.{method}` on 32 modes, with strings of 2 or 4 nearby Majoranas",
            _single_queries,
            method,
            waiting,
        )
        for method in ("measure", "peek")
        for waiting in (False, True)
    ),
    *(
        _row(
            f"{method} a mode",
            f"5,000 calls of `sim.{method}(p)` in a Fock state, and of stim's for one qubit",
            _mode_queries,
            method,
        )
        for method in ("measure", "peek")
    ),
    *(
        _row(f"parsing, {angles}", "10^5 lines of one gate each", _parsing, angles)
        for angles in ("distinct angles", "multiples of pi", "no angles")
    ),
    _row(
        "sampler",
        "`compile_sampler().sample(100)` of each of 1,000 fresh circuits of two lines, already parsed",
        _small_samplers,
        None,
    ),
    _row(
        "sampler, seeded",
        "the same with a seed, which spares stim asking the system for one",
        _small_samplers,
        1,
    ),
    *(
        _row(f"generating {name}", "200 circuits of 32 modes and 64 layers", _generating, name)
        for name in ("monitored", "loop_model")
    ),
    _row(
        "trajectories",
        "2,000 fresh `monitored` circuits a run, 10,000 in the five, of 32 modes and 64 layers. fsim generates "
        "and runs each, and finds a half-chain entropy. stim runs as many from 200 ready texts",
        _trajectories,
    ),
    *(
        _row(
            f"{kind} += {'text' if as_text else 'tuple'}",
            "20,000 terms of four factors, each made and then added, and the final sum",
            _term_by_term,
            kind,
            as_text,
        )
        for kind in ("FermionOperator", "MajoranaOperator", "QubitOperator")
        for as_text in (False, True)
    ),
    _row("a second thread", "state sampling on two threads", _second_thread),
]
