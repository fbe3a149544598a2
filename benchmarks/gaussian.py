"""Occupations of a Slater determinant, against ffsim, and of a Gaussian state with pairing."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import fsim
from benchmarks.harness import Contest, Peer, Workload

_SHOTS = 100


def _rotation_of(gate: str, angle: float) -> Any:
    """What a gate does to the amplitudes of one particle on its two modes."""
    cos, sin = math.cos(angle), math.sin(angle)
    return np.array([[cos, sin], [-sin, cos]] if gate == "SINGLE" else [[cos, 1j * sin], [1j * sin, cos]])


def _gates(modes: int, layers: int, neighbours: bool, third: str) -> list[tuple[str, Any, float]]:
    """Layers of SINGLE at random angles. Every third layer has the gate `third` instead."""
    generator, gates = np.random.default_rng(1), []
    for layer in range(layers):
        order = np.arange(layer % 2, modes - layer % 2) if neighbours else generator.permutation(modes)
        gate = third if layer % 3 == 2 else "SINGLE"
        gates += [(gate, pair, generator.uniform(0, math.tau)) for pair in order.reshape(-1, 2)]
    return gates


def _circuit(modes: int, gates: list[tuple[str, Any, float]]) -> fsim.Circuit:
    circuit = fsim.Circuit()
    circuit.append("HALF", range(0, modes, 2))
    for gate in gates:
        circuit.append(*gate)
    circuit.append("M", range(modes))
    return circuit


def slater_circuit(modes: int, layers: int, neighbours: bool, real: bool = True) -> tuple[fsim.Circuit, Any]:
    """Layers of gates on every other mode filled, and their rotation of the orbitals."""
    gates = _gates(modes, layers, neighbours, "SINGLE" if real else "SINGLE_H")
    rotation = np.eye(modes, dtype=float if real else complex)
    for gate, pair, angle in gates:
        rotation[pair] = _rotation_of(gate, angle) @ rotation[pair]
    return _circuit(modes, gates), rotation


def _sample(circuit: fsim.Circuit, threads: int = 1) -> Any:
    return circuit.compile_sampler(threads=threads).sample(_SHOTS)


def _assert_means(bits: Any, means: Any) -> None:
    assert ((bits.mean(axis=0) - means) ** 2).mean() < 1.6 * (means * (1 - means)).mean() / _SHOTS


def _beside_ffsim(ours: Callable[[int], Any], rotation: Any, target: float | None) -> Contest:
    import ffsim

    modes, real = len(rotation), not np.iscomplexobj(rotation)
    filled = list(range(0, modes, 2))

    def check(ours: Any, theirs: Any) -> None:
        for bits in (ours, theirs[:, ::-1]):
            assert (bits.sum(axis=1) == len(filled)).all()
            _assert_means(bits, (abs(rotation[:, filled]) ** 2).sum(axis=1))

    def form(matrix: Any) -> Any:
        return lambda: ffsim.sample_slater(
            modes, filled, matrix, shots=_SHOTS, bitstring_type=ffsim.BitstringType.BIT_ARRAY
        )

    forms = {"complex": form(rotation.astype(complex))} | ({"real": form(rotation)} if real else {})
    return Contest(ours, [Peer("ffsim", target, forms)], check, _SHOTS * modes)


def _slater(quick: bool, neighbours: bool, real: bool) -> Contest:
    """ffsim is handed the finished rotation, so fsim alone pays for the gates."""
    circuit, rotation = slater_circuit(64 if quick else 256, 32, neighbours, real)
    return _beside_ffsim(partial(_sample, circuit), rotation, 10)


def _from_matrix(quick: bool) -> Contest:
    from scipy.stats import unitary_group  # Not above, where its 60 MB would count in every peak of memory.

    modes = 64 if quick else 256
    rotation = unitary_group.rvs(modes, random_state=1)

    def ours(threads: int) -> Any:
        circuit = fsim.Circuit()
        circuit.append("HALF", range(0, modes, 2))
        circuit += fsim.Circuit.from_orbital_rotation(rotation)
        circuit.append("M", range(modes))
        return _sample(circuit, threads)

    return _beside_ffsim(ours, rotation, None)


def _pairing(quick: bool) -> Contest:
    """ffsim has no states with pairing, so the row stands beside the same circuit with SINGLE for PAIR."""
    modes = 64 if quick else 256
    gates = _gates(modes, 32, False, "PAIR")
    circuit, plain = _circuit(modes, gates), slater_circuit(modes, 32, False)[0]
    # SINGLE rotates the even Majoranas of its modes, and the odd ones alike. PAIR turns the odd ones the other way.
    even, odd = np.eye(modes), np.eye(modes)
    for gate, pair, angle in gates:
        even[pair] = _rotation_of("SINGLE", angle) @ even[pair]
        odd[pair] = _rotation_of("SINGLE", -angle if gate == "PAIR" else angle) @ odd[pair]
    means = (1 + (even * odd) @ (-1) ** np.arange(modes)) / 2

    def check(ours: Any, theirs: Any) -> None:
        assert (ours.sum(axis=1) % 2 == theirs.sum(axis=1) % 2).all()
        _assert_means(ours, means)

    peer = Peer("without pairing", None, [partial(_sample, plain)])
    return Contest(partial(_sample, circuit), [peer], check, _SHOTS * modes)


WORKLOADS = [
    Workload(
        "gaussian, brickwork",
        partial(_slater, neighbours=True, real=True),
        ["ffsim"],
        "32 layers of `SINGLE` at random angles on neighbours among 256 half-filled modes, then 100 shots of all occupations",
    ),
    Workload(
        "gaussian, all-to-all",
        partial(_slater, neighbours=False, real=True),
        ["ffsim"],
        "the same on random pairings",
    ),
    Workload(
        "gaussian, complex brickwork",
        partial(_slater, neighbours=True, real=False),
        ["ffsim"],
        "the brickwork with `SINGLE_H` in every third layer, which makes the orbitals complex",
    ),
    Workload(
        "gaussian, complex all-to-all",
        partial(_slater, neighbours=False, real=False),
        ["ffsim"],
        "the same on random pairings",
    ),
    Workload(
        "gaussian, from a matrix",
        _from_matrix,
        ["ffsim"],
        "the same shots from a random complex rotation. fsim's time includes `from_orbital_rotation`, and its 33,000 gates",
    ),
    Workload(
        "gaussian, with pairing",
        _pairing,
        about="the all-to-all circuit with `PAIR` in every third layer, beside fsim's own time without",
    ),
]
