"""Shots and probabilities from a simulator's state, the probabilities of records, and steps off the Clifford engines.

Some peers here are fsim itself: a compiled sampler, one elimination, or the same call on the stabilizer engine.
"""

import math
from functools import partial
from typing import Any
from unittest import mock

import numpy as np
import stim

import fsim
from benchmarks.bulk import assert_same_rates
from benchmarks.harness import Contest, Peer, Workload
from benchmarks.near_clifford import quantum_volume
from fsim._kernels import gf2

_SMALL = 8
_SHOTS_CHECKED = 20_000


def _many_shots(quick: bool) -> Contest:
    """Both samplers compile on the clock, from a circuit that makes the state."""
    modes, shots = 64, 10**5 if quick else 10**6
    tableau = fsim.MajoranaTableau.random(modes, 1)
    gates = tableau.to_circuit()
    circuit, state = gates + f"M {' '.join(map(str, range(modes)))}", fsim.Simulator(modes, seed=1)
    state.do(gates)
    image = tableau.to_stim().to_circuit("graph_state")  # It is stim's shortest circuit for the state.
    image.append("M", range(modes))

    def check(*results: np.ndarray) -> None:
        assert not any((each[:_SHOTS_CHECKED].sum(axis=1) % 2).any() for each in results)
        assert_same_rates(
            *(np.packbits(each[:_SHOTS_CHECKED], axis=1, bitorder="little") for each in results)
        )

    def ours(threads: int) -> np.ndarray:
        with mock.patch("fsim._sampling.driver.usable_cores", lambda: threads):  # `sample` takes every core.
            return state.sample(shots)

    peers = [
        Peer("stim", 1, [lambda: image.compile_sampler(seed=2).sample(shots)]),
        Peer("compiled sampler", 1, [lambda: circuit.compile_sampler(seed=3, threads=1).sample(shots)]),
    ]
    return Contest(ours, peers, check, output_bytes=shots * modes)


def _log_probability(quick: bool) -> Contest:
    modes = 512 if quick else 4096
    tableau, state, theirs = (
        fsim.MajoranaTableau.random(modes, 1),
        fsim.Simulator(modes),
        stim.TableauSimulator(),
    )
    state.do(tableau)
    theirs.set_inverse_tableau(tableau.inverse().to_stim())
    bits = state.copy(seed=1).sample(1)[0]
    matrix = gf2.pack(np.random.default_rng(1).integers(2, size=(modes, modes), dtype=np.uint8))

    def by_postselection() -> int:
        simulator, coins = theirs.copy(), 0
        for qubit, bit in enumerate(bits.tolist()):
            coins += not simulator.peek_z(qubit)
            simulator.postselect_z(qubit, desired_value=bit)
        return -coins

    def check(ours: float, peer: Any) -> None:
        assert ours == peer if isinstance(peer, int) else len(peer) > modes - 20

    peers = [
        Peer("stim", 5, [by_postselection]),
        Peer("one elimination", 1 / 3, [lambda: gf2.row_reduce(matrix.copy())]),
    ]
    return Contest(lambda threads: state.probability(bits, log=True), peers, check)


def _record_probabilities(records: int, quick: bool) -> Contest:
    """Both sides start from the same text, and compile on the clock."""
    import clifft

    text = quantum_volume(8 if quick else 12)
    rows = fsim.Circuit.from_stim(text).compile_sampler(seed=1).sample(records)

    def check(ours: np.ndarray, theirs: np.ndarray) -> None:
        np.testing.assert_allclose(ours, theirs, rtol=1e-8)

    peer = Peer(
        "clifft",
        1 if records > 1 else None,
        [lambda: clifft.record_probabilities(clifft.compile(text), rows)],
    )
    return Contest(lambda threads: fsim.Circuit.from_stim(text).probability(rows), [peer], check)


def _small_state(engine: str) -> fsim.Simulator:
    """Three layers of a brickwork, which conserves parity, with the angles and the coupling that the engine needs."""
    angle = "" if engine == "stabilizer" else "(0.6)"
    coupling = "FSWAP" if engine == "gaussian" else f"CPHASE{angle}"
    state, even, odd = fsim.Simulator(_SMALL, seed=1), "0 1 2 3 4 5 6 7", "1 2 3 4 5 6"
    layer = f"BRAID g1 g2 g5 g6 g9 g10\nSINGLE{angle} {even}\n{coupling} {odd}\nSINGLE_H{angle} {odd}\n"
    state.do("HALF 0 2 4 6\n" + 3 * layer)
    assert state.engine == engine
    return state


def _copying(state: fsim.Simulator, calls: int) -> fsim.Simulator:
    for _ in range(calls):
        twin = state.copy()
    return twin


def _measuring(state: fsim.Simulator, calls: int) -> fsim.Simulator:
    """Every mode of each of some copies, so that hardly any outcome is known before."""
    for _ in range(calls // _SMALL):
        twin = state.copy()
        for mode in range(_SMALL):
            twin.measure(mode)
    return twin


def _rotating(state: fsim.Simulator, calls: int) -> fsim.Simulator:
    """The stabilizer engine has no new angles, so it repeats its one."""
    twin, is_gaussian = state.copy(), state.engine == "gaussian"
    for call in range(calls):
        angle = 0.1 + call / calls if is_gaussian else math.pi / 2
        twin.do(f"SINGLE({angle}) 2 3")
    return twin


def _beside_the_stabilizer_engine(work: Any, engine: str, quick: bool) -> Contest:
    calls, ours, theirs = 200 if quick else 2000, _small_state(engine), _small_state("stabilizer")
    parity = "*".join(f"g{index}" for index in range(2 * _SMALL))

    def check(mine: fsim.Simulator, peer: fsim.Simulator) -> None:
        assert (mine.engine, round(mine.peek(parity), 9)) == (engine, peer.peek(parity))

    peer = Peer("stabilizer engine", 1 / 10, [partial(work, theirs, calls)])
    return Contest(lambda threads: work(ours, calls), [peer], check)


WORKLOADS = [
    Workload(
        "state: a million shots",
        _many_shots,
        about="`Simulator.sample` of 10^6 shots of a dense stabilizer state of 64 modes",
    ),
    Workload(
        "state: log-probability",
        _log_probability,
        about="`Simulator.probability` of one outcome of a dense stabilizer state of 4,096 modes",
    ),
    *(
        Workload(
            f"record probability: {name}",
            partial(_record_probabilities, records),
            needs=["clifft"],
            about=f"`Circuit.probability` of {name} of a quantum volume circuit on 12 qubits, from its text",
        )
        for name, records in (("one record", 1), ("1,000 records", 1000))
    ),
    *(
        Workload(name, partial(_beside_the_stabilizer_engine, work, engine), about=f"2,000 calls of {about}")
        for name, work, engine, about in (
            ("near-Clifford copy", _copying, "near_clifford", "`copy` on 8 modes"),
            ("near-Clifford measure", _measuring, "near_clifford", "`measure`, of all 8 modes of 250 copies"),
            ("Gaussian gate", _rotating, "gaussian", "`do`, each of a `SINGLE` at a new angle on 8 modes"),
        )
    ),
]
