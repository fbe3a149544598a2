"""Small jobs that between them call every kernel, with every type of argument that it meets."""

import os
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

import fsim

_PAIRING = "BRAID g1 g2 g3 g4\nSINGLE 0 1\nPHASE(pi/2) 2\n"
_STABILIZER = "BRAID4 g1 g2 g4 g6\nH q0\nCX q0 q1\n"
_GAUSSIAN = "HALF 0\nSINGLE(0.3) 0 1\nPAIR(1.1) 1 2\n"
_NEAR_CLIFFORD = (
    _STABILIZER + "ROT(0.3) g1*g2\nROT(0.2) g0*g1\nROT(0.4) X0*g2*g3\nROT(0.1) g5*g6\nROT(0.3) Z0\n"
)
_READOUT = "M 0 1 2\n"


def _sampling() -> None:
    for gates in (
        "HALF 0\nSINGLE 0 1\n",
        _PAIRING,
        _STABILIZER,
        _GAUSSIAN,
        "REPEAT 999 {\nSINGLE 0 1 1 2\n}\n",
    ):
        for noise in ("", "ERROR(0.1) g0\n"):
            sampler = fsim.Circuit(gates + noise + _READOUT).compile_sampler()
            for shots in (1, 100_000):
                sampler.sample(shots)
    fsim.Circuit("HALF 0\nSINGLE(0.3) 0 1 1 2\n" + _READOUT).compile_sampler().sample(100_000)
    fsim.Circuit(_PAIRING + "M 0 1 2 g1*g2\n" * 50).compile_sampler().sample(100_000)


def _detecting() -> None:
    for noise in (0.001, 0.2):
        sampler = fsim.generated("kitaev_chain", distance=9, noise=noise).compile_detector_sampler()
        for shots in (1, 100_000):
            sampler.sample(shots)
        sampler.sample_write(1000, filepath=os.devnull, format="b8")
    memory = fsim.generated("majorana_surface_code", size=6, rounds=6, noise=0.001)
    memory.compile_sampler().sample_write(2 * 10**6, filepath=os.devnull, format="b8")


def _near_clifford() -> None:
    circuit = fsim.Circuit(_NEAR_CLIFFORD + "ERROR(0.1) g0\n" + _READOUT + "DETECTOR rec[-1]")
    circuit.compile_sampler().sample(1000)
    circuit.compile_detector_sampler().count(1000)


def _simulating() -> None:
    for gates in (_PAIRING, _PAIRING + "PHASE(0.3) 0", _STABILIZER, _GAUSSIAN, _NEAR_CLIFFORD):
        simulator = fsim.Simulator(seed=1)
        simulator.do(gates)
        simulator.do("BRAID g1 g14")
        simulator.entropy([0, 1])
        simulator.covariance()
        simulator.expectation("0^ 1")
        for product in ("g1*g2", "g0*g1", "g3*g5", "g0*g1*g2*g6", "g2*g3"):
            simulator.peek("g0*g1")
            simulator.measure(product)


def _outcomes() -> None:
    for gates in (_PAIRING, _STABILIZER, _GAUSSIAN, _NEAR_CLIFFORD):
        simulator, circuit = fsim.Simulator(seed=1), fsim.Circuit(gates + _READOUT)
        simulator.do(gates)
        simulator.sample(1)
        simulator.probability(simulator.sample(1000))
        circuit.probability(circuit.compile_sampler().sample(1000))


def _tableaus() -> None:
    fsim.Tableau.from_circuit("PAIR 0 2\nPHASE(0.3) 0\nHALF 1\nFSWAP 0 1").inverse().to_circuit()
    fsim.Tableau.from_circuit("SINGLE 0 1")
    fsim.Tableau.random(3)(fsim.MajoranaOperator("g0*g1"))
    fsim.MajoranaTableau.from_circuit(_STABILIZER).inverse().to_circuit()


def _stabilizer_states() -> None:
    tableau = fsim.MajoranaTableau.random(4).then(fsim.MajoranaTableau(5))
    tableau("g0*g1"), tableau.to_stim()
    state, matching = fsim.Simulator.random(4), fsim.Simulator.random(4, "pairing")
    state.copy().do(tableau)
    state.stabilizers()
    fsim.Simulator.from_stabilizers(["g0*g1*g2*g4"]).overlap(matching, "0^ 1")
    (
        state.fidelity(matching),
        matching.fidelity(matching),
        matching.fidelity(fsim.Simulator.random(4, "gaussian")),
    )


def _operators() -> None:
    hops = [f"0.5 [{p}^ {q}] + 0.25 [n{p} n{q}]" for p in range(12) for q in range(12) if p != q]
    operator = fsim.FermionOperator(" + ".join(hops))
    (operator * operator + operator).normal_ordered().isclose(operator)
    fsim.commutator(operator, operator.adjoint()).to_majorana().to_fermion()
    operator.after("SINGLE 0 1").to_qubit(encoding="parity")
    (operator * operator).to_qubit()
    operator.to_sparse()
    operator.rotated("0^ 1", 0.3)
    tapering = fsim.taper(operator, reference=[0, 1] * 6)
    tapering.apply(operator)


def _propagating() -> None:
    fsim.propagate("n0", _GAUSSIAN + "CPHASE(0.3) 0 1\nERROR(0.1) g0", atol=1e-9).operator.to_fermion()
    # 2^16 strings, which are enough to be cut into shards.
    fsim.propagate(
        fsim.MajoranaOperator(tuple(range(0, 32, 2))), "PHASE(0.3) " + " ".join(map(str, range(16)))
    )


def _building() -> None:
    for matrix in (np.linalg.qr(np.ones((4, 4)))[0], np.fft.fft(np.eye(4), norm="ortho")):
        fsim.Circuit.from_orbital_rotation(matrix)
    fsim.Circuit.trotter("1 [0^ 1 n2] + 1 [1^ 0 n2]", 1)


def _codes() -> None:
    fsim.generated("kitaev_chain").detector_error_model()
    fsim.generated("majorana_color_code", distance=5).shortest_error()


def _rare_errors() -> None:
    """The coins are too many to enumerate, so the second circuit's shots are drawn.

    Its rates are so unequal that one fault and two are drawn in different ways.
    """
    coins = "".join(
        f"ERROR(0.5) X{qubit}\nM q{qubit}\nOBSERVABLE_INCLUDE({qubit}) rec[-1]\n" for qubit in range(32)
    )
    for more in ("", coins):
        circuit = f"ERROR(0.4) g0\nERROR(0.01) g1\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]\n{more}"
        fsim.logical_error_rate(circuit, timeout=None, seed=1)


def _flows() -> None:
    circuit = fsim.Circuit(_STABILIZER + _READOUT + "DETECTOR rec[-1]")
    circuit.flow_generators()
    converter = circuit.compile_m2d_converter()
    with tempfile.TemporaryDirectory() as folder:
        for name, shot in (("r8", b"\x03"), ("hits", b"0\n")):
            Path(folder, name).write_bytes(shot)
            converter.convert_file(
                measurements_filepath=Path(folder, name),
                measurements_format=name,
                detection_events_filepath=os.devnull,
            )


def _comparing() -> None:
    fsim.crosscheck("ERROR(0.1) g0\n" + _READOUT, shots=100)


def _generating() -> None:
    for name in ("monitored", "loop_model"):
        str(fsim.generated(name))


EXERCISES: dict[str, Callable[[], None]] = {
    "sampling": _sampling,
    "detectors": _detecting,
    "near-Clifford circuits": _near_clifford,
    "the simulator": _simulating,
    "probabilities": _outcomes,
    "tableaus": _tableaus,
    "stabilizer states": _stabilizer_states,
    "operators": _operators,
    "propagation": _propagating,
    "circuits from matrices": _building,
    "codes": _codes,
    "rare errors": _rare_errors,
    "flows and records": _flows,
    "comparisons": _comparing,
    "generated circuits": _generating,
}
