"""Fermionic Clifford tableaus, against stim's TableauSimulator on the Jordan-Wigner image."""

import numpy as np
import stim

import fsim
from benchmarks.harness import Contest, Peer, Workload


def chain_circuit(modes: int, gates: int) -> fsim.Circuit:
    """Brickwork in which each brick is a SINGLE_H, an FSWAP or a PHASE on its first mode."""
    generator, circuit, layer = np.random.default_rng(1), fsim.Circuit(), 0
    while gates > 0:
        firsts = np.arange(layer % 2, modes - 1, 2)[:gates]
        kinds = generator.integers(3, size=len(firsts))
        circuit.append("SINGLE_H", firsts[kinds == 0, None] + [0, 1])
        circuit.append("FSWAP", firsts[kinds == 1, None] + [0, 1])
        circuit.append("PHASE", firsts[kinds == 2])
        gates, layer = gates - len(firsts), layer + 1
    return circuit


def all_to_all_circuit(modes: int, layers: int) -> fsim.Circuit:
    generator, circuit = np.random.default_rng(1), fsim.Circuit()
    for _ in range(layers):
        circuit.append("SINGLE_H", generator.permutation(modes))
    return circuit


def our_tableau(circuit: fsim.Circuit) -> fsim.Tableau:
    tableau = fsim.Tableau.from_circuit(circuit)
    assert len(tableau.permutation)  # The canonical arrays are made on demand, and count as well.
    return tableau


def stim_simulator(image: stim.Circuit) -> stim.TableauSimulator:
    simulator = stim.TableauSimulator()
    simulator.do(image)
    return simulator


def _check(ours: fsim.Tableau, theirs: stim.TableauSimulator) -> None:
    assert ours.inverse().to_stim() == theirs.current_inverse_tableau()


def _parsed(circuit: fsim.Circuit, target: float) -> Contest:
    image = circuit.to_stim()
    return Contest(
        lambda _: our_tableau(circuit), [Peer("stim", target, [lambda: stim_simulator(image)])], _check
    )


def _chain(quick: bool) -> fsim.Circuit:
    return chain_circuit(*((512, 10**5) if quick else (2048, 10**6)))


def _from_text(quick: bool) -> Contest:
    circuit = _chain(quick)
    text, image = str(circuit), str(circuit.to_stim())
    peer = Peer("stim", 2, [lambda: stim_simulator(stim.Circuit(image))])
    return Contest(lambda _: our_tableau(fsim.Circuit(text)), [peer], _check)


WORKLOADS = [
    Workload("chain", lambda quick: _parsed(_chain(quick), 15)),
    Workload("chain from text", _from_text),
    Workload(
        "all-to-all", lambda quick: _parsed(all_to_all_circuit(*((256, 16) if quick else (1024, 64))), 1000)
    ),
]
