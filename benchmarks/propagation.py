"""Hubbard dynamics by operator propagation, against monoprop and propaq.

`python -m benchmarks.propagation fsim` or `monoprop` runs one side of the chain alone, and prints its peak megabytes.
"""

import os
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks import propaq_peer
from benchmarks.harness import Contest, Peer, SelfTimed, Workload
from benchmarks.hubbard import CHAIN, LATTICE, Quench

_TARGET = 3
_BYTES_OF_STRINGS = 10**8  # About what either quench comes to.


def ours(quench: Quench) -> Callable[[int | None], float]:
    import fsim

    step, circuit = fsim.Circuit(), fsim.Circuit()
    step.append("SINGLE_H", [mode for bond in quench.bonds for mode in bond], quench.time_step)
    step.append("CPHASE", range(2 * quench.sites), -quench.interaction * quench.time_step)
    circuit.append("HALF", quench.filled)
    circuit += step * quench.steps
    occupation, cutoffs = fsim.FermionOperator(f"n{quench.observed}"), (quench.atol, None, quench.max_modes)
    return lambda threads=None: fsim.propagate(occupation, circuit, *cutoffs, threads=threads).value


def _monoprop(quench: Quench) -> Callable[[], float]:
    """Its fastest form contracts as it goes, and keeps no graph."""
    import monoprop

    modes, quarter, observed = 2 * quench.sites, quench.interaction / 4, 2 * quench.observed
    hops = [{(2 * p, 2 * q + 1): 0.5j, (2 * p + 1, 2 * q): -0.5j} for p, q in quench.bonds]
    repulsions = [
        {(g, g + 1): -1j * quarter, (g + 2, g + 3): -1j * quarter, (g, g + 1, g + 2, g + 3): quarter}
        for g in range(0, 2 * modes, 4)
    ]
    step = [monoprop.ExpGate(monoprop.MajoranaOperator(terms, modes)) for terms in hops + repulsions]
    gates = step * quench.steps
    circuit = monoprop.Circuit(gates, modes, [quench.time_step] * len(gates), quench.filled)
    occupation = monoprop.MajoranaOperator({(): 0.5, (observed, observed + 1): 0.5j}, modes)
    return lambda: monoprop.MajoranaPropagator.from_circuit(
        circuit, occupation, cutoff=quench.max_modes or modes, cutoff_type="support", lower_atol=quench.atol
    ).expectation_value()


def _propaq(quench: Quench) -> Peer:
    def run(job: Quench, form: str) -> SelfTimed:
        return SelfTimed(*propaq_peer.seconds_and_value(job, form))

    shorter = quench._replace(steps=quench.steps * 4 // 5)
    forms = {form: partial(run, quench, form) for form in propaq_peer.FORMS}
    return Peer("propaq", _TARGET, forms, lambda form: run(shorter, form).seconds)


def _contest(quench: Quench, tolerance: float, quick: bool) -> Contest:
    quench = quench._replace(steps=quench.steps // 2) if quick else quench

    def check(our_value: float, their_value: float) -> None:
        assert abs(our_value - their_value) < tolerance, (our_value, their_value)

    contest = Contest(
        ours(quench), [Peer("monoprop", _TARGET, [_monoprop(quench)])], check, _BYTES_OF_STRINGS
    )
    if version := propaq_peer.version():
        contest.versions["propaq"] = version
        contest.peers.append(_propaq(quench))
    else:
        contest.remark = "propaq not measured"
    return contest


WORKLOADS = [
    Workload(
        "propagation, Hubbard chain",
        partial(_contest, CHAIN, 1e-5),
        ["monoprop"],
        "One occupation of an open chain of 60 sites, from a Néel state through 12 Trotter steps with t = 1, "
        "U = 1.5 and dt = 0.07. All sides get `atol=1e-8` and `max_modes=10`, and must agree to 1e-5. propaq limits "
        "the weight of a string's Jordan-Wigner image in place of its modes, which leaves it fewer strings.",
    ),
    Workload(
        "propagation, Hubbard lattice",
        partial(_contest, LATTICE, 1e-3),
        ["monoprop"],
        "The same on an open 4 by 4 lattice, through 5 steps with U = 4 and dt = 0.1. All sides drop new branches "
        "below `atol=1e-6`. fsim also clears out terms that have shrunk below it, which the peers keep. So the "
        "values must agree only to 1e-3, which is about the error of that cutoff.",
    ),
]


def _peak_megabytes() -> float:
    status = Path("/proc/self/status").read_text().split()
    return 1024 * int(status[status.index("VmHWM:") + 1]) / 1e6


if __name__ == "__main__":
    os.environ["monoprop_NUM_THREADS"] = "1"  # noqa: SIM112
    sys.modules["qiskit"] = None  # monoprop loads it if it can, which is no part of this work.
    side = {"fsim": ours, "monoprop": _monoprop}[sys.argv[1]]
    side(CHAIN._replace(steps=1))()
    loaded = _peak_megabytes()
    value = side(CHAIN)()
    print(f"value {value:.7f}, peak {_peak_megabytes():.0f} MB, of which {loaded:.0f} MB before the run")
