"""Circuits that are not Clifford, against clifft, symft and ticit."""

from collections.abc import Callable

import numpy as np
import stim

import fsim
from benchmarks.harness import Workload
from benchmarks.near_clifford_peers import NEEDS, counts_contest, records_contest

_STEANE_CHECKS = (0, 2, 4, 6), (1, 2, 5, 6), (3, 4, 5, 6)


def checked_magic_state(rounds: int, noise: float) -> str:
    """Encode a T state in the Steane code, and measure its logical value and the code's checks in each round."""
    data = "0 1 2 3 4 5 6"
    idle = f"DEPOLARIZE1({noise}) {data}"
    lines = ["H 0 1 2 3", "T 2", "CX 2 4 2 5"]
    lines += [f"CX {check[0]} {qubit}" for check in _STEANE_CHECKS for qubit in check[1:]]
    for _ in range(rounds):
        lines += [idle, f"T {data}", "RX 7"]
        for qubit in range(7):
            lines += [f"CX 7 {qubit}", f"DEPOLARIZE2({noise}) 7 {qubit}"]
        lines += [f"MX({noise}) 7", "DETECTOR rec[-1]", f"T_DAG {data}", idle]
        for letter in "XZ":
            for check in _STEANE_CHECKS:
                lines += [f"MPP({noise}) " + "*".join(f"{letter}{q}" for q in check), "DETECTOR rec[-1]"]
    return "\n".join([*lines, f"T {data}", "MPP X0*X1*X2*X3*X4*X5*X6", "OBSERVABLE_INCLUDE(0) rec[-1]"])


def coherent_surface_code(distance: int, rounds: int, half_turns: float = 0.02) -> str:
    """stim's memory experiment, with a small rotation in the place of each depolarizing channel."""
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_z",
        distance=distance,
        rounds=rounds,
        after_clifford_depolarization=0.5,
        before_round_data_depolarization=0.5,
        before_measure_flip_probability=0.001,
        after_reset_flip_probability=0.001,
    )
    rotation = f"R_Z({half_turns})"
    return str(circuit).replace("DEPOLARIZE1(0.5)", rotation).replace("DEPOLARIZE2(0.5)", rotation)


def quantum_volume(qubits: int, seed: int = 1) -> str:
    """As many layers as qubits, each of random gates on random pairs."""
    rng, lines = np.random.default_rng(seed), []
    for _ in range(qubits):
        for pair in rng.permutation(qubits).reshape(-1, 2).tolist():
            for is_last in (False, False, False, True):
                lines += [f"U3({', '.join(map(str, rng.uniform(-1, 1, 3)))}) {qubit}" for qubit in pair]
                lines += [f"CX {pair[0]} {pair[1]}"] * (not is_last)
    return "\n".join([*lines, "M " + " ".join(map(str, range(qubits)))])


def _sites(*bounds: int) -> str:
    return " ".join(map(str, range(*bounds)))


def idling_qubit(rounds: int) -> str:
    return f"H q0\nREPEAT {rounds} {{\nROT(0.001) Z0\nDEPOLARIZE1(0.001) q0\n}}\nM X0"


def measured_brickwork(modes: int, steps: int = 3) -> str:
    lines = [f"HALF {_sites(0, modes, 2)}"]
    for first in (0, 1) * steps:
        bonds = _sites(first, modes - (modes - first) % 2)
        lines += [f"SINGLE(0.3) {bonds}", f"CPHASE(0.4) {bonds}"]
    return "\n".join([*lines, f"M {_sites(modes)}"])


def lossy_modes(modes: int) -> str:
    return f"HALF {_sites(modes)}\nBRAID4 g1 g2 g4 g6\nLOSS(0.1) {_sites(modes)}\nM {_sites(modes)}"


# Circuits whose plans should take time in proportion to their size, each with the smaller of two sizes.
GROWING: dict[str, tuple[Callable[[int], str], int]] = {
    "rounds of an idling qubit": (idling_qubit, 4000),
    "modes of a brickwork": (measured_brickwork, 40),
    "modes with `LOSS`": (lossy_modes, 70),
}


def simulator_with_record(bits: int) -> fsim.Simulator:
    """On the near-Clifford engine, with 30 rotated qubits."""
    sim = fsim.Simulator(seed=1)
    sim.do("ROT(0.3) " + " ".join(f"X{qubit}" for qubit in range(30)))
    sim.do(f"REPEAT {bits // 1000} {{\nM{' q30' * 1000}\n}}")
    return sim


def _shots(quick: bool, full: int) -> int:
    return full // 20 if quick else full


WORKLOADS = [
    Workload(
        "magic state, postselected",
        lambda quick: counts_contest(checked_magic_state(3, 0.001), _shots(quick, 4_000_000), 5),
        NEEDS,
        "A T state in the Steane code is checked for three rounds at noise 0.001. Shots with any detection are "
        "discarded, and only counts are kept.",
    ),
    Workload(
        "coherent noise, d = 3",
        lambda quick: records_contest(coherent_surface_code(3, 3), _shots(quick, 1_000_000), 2),
        NEEDS,
        "The records of a surface code over d rounds, in which every gate is followed by R_Z(0.02).",
    ),
    Workload(
        "coherent noise, d = 5",
        lambda quick: records_contest(coherent_surface_code(5, 5), _shots(quick, 20_000), 3),
        NEEDS,
    ),
    Workload(
        "quantum volume",
        lambda quick: records_contest(quantum_volume(10), _shots(quick, 200_000), 1),
        NEEDS,
        "Ten layers of random two-qubit gates on ten qubits, with no noise.",
    ),
]
