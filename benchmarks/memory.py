"""Peak memory at scale. `python -m benchmarks.memory NAME` runs one case and prints its megabytes,
and whether it loaded the compiler. It reads Linux's own record of a process's peak, so each case has a process to itself.
"""

import os
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np

import fsim
from benchmarks.gaussian import slater_circuit
from benchmarks.operators import N2_IRREPS, random_molecule
from fsim._cli.main import main


def _layers(name: str, sites: int, gates: int) -> tuple[fsim.Circuit, int]:
    """Random pairings, and the bytes that the circuit itself takes."""
    generator, circuit = np.random.default_rng(1), fsim.Circuit()
    for _ in range(2 * gates // sites):
        circuit.append(name, generator.permutation(np.arange(sites, dtype=np.int32)))
    Path("/proc/self/clear_refs").write_text("5")  # Forget the peak of building it.
    return circuit, 8 * gates


def _permutation() -> int:
    circuit, size = _layers("PAIR_H", 10**7, 10**8)
    fsim.Tableau.from_circuit(circuit)
    return size


def _pairing() -> int:
    circuit, size = _layers("BRAID", 2 * 10**7, 10**8)
    circuit.append("M", range(10**7))
    Path("/proc/self/clear_refs").write_text("5")
    circuit.compile_sampler().sample(1)
    return size


def _stabilizer() -> int:
    simulator = fsim.Simulator()
    for seed in range(2):
        simulator.do(fsim.generated("monitored", modes=32_768, layers=16, seed=seed))
    assert (simulator.engine, simulator.entropy(range(16_384)) >= 0) == ("stabilizer", True)
    return 0


def _majorana_tableau() -> int:
    generator, circuit = np.random.default_rng(1), fsim.Circuit()
    for _ in range(4):
        circuit.append("BRAID4", generator.permutation(2 * 16_384))
    tableau = fsim.MajoranaTableau.from_circuit(circuit)
    assert tableau.then(tableau.inverse())("g1*g2") == fsim.MajoranaString("g1*g2")
    return 0


def _gaussian() -> int:
    slater_circuit(2048, 8, neighbours=True)[0].compile_sampler(threads=2).sample(4)
    return 0


def _tapering() -> int:
    molecule = random_molecule((N2_IRREPS * 4)[:56])
    assert len(molecule.hamiltonian) > 2_000_000
    fsim.taper(molecule.hamiltonian, reference=molecule.hartree_fock)
    return 0


def _streaming(shots: int) -> int:
    path = Path(sys.argv[2]) / "code.fsim"
    fsim.generated("majorana_color_code", distance=9).to_file(path)
    return main(["detect", str(path), "--shots", str(shots), "--out_format", "b8", "--out", os.devnull])


# Each case returns the bytes that do not count, and has a target in megabytes.
CASES: dict[str, tuple[Callable[[], int], int | None]] = {
    "permutation engine, 10^7 modes and 10^8 gates, beyond the circuit": (_permutation, 1000),
    "pairing engine, 10^7 modes and 10^8 braids, beyond the circuit": (_pairing, 1000),
    "stabilizer engine, 32,768 modes": (_stabilizer, 1500),
    "a `MajoranaTableau` of 16,384 modes, its inverse and their product": (_majorana_tableau, 600),
    "Gaussian engine, 2,048 modes on two threads": (_gaussian, 500),
    "tapering two million strings": (_tapering, 2000),
    "`fsim detect`, 10^6 shots": (lambda: _streaming(10**6), None),
    "`fsim detect`, 10^8 shots": (lambda: _streaming(10**8), None),
}

if __name__ == "__main__":
    exempt = CASES[sys.argv[1]][0]()
    status = Path("/proc/self/status").read_text().split()
    print((1024 * int(status[status.index("VmHWM:") + 1]) - exempt) / 1e6, "numba" in sys.modules)
