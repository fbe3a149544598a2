"""propaq's side of the propagation rows. It pins an older Qiskit, so it runs in an interpreter of its own.

`python -m benchmarks.propaq_peer JOB` takes a quench and a form as JSON, and prints the seconds and the value.
"""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from benchmarks.hubbard import Quench

# Its two propagators, each at its two precisions. Grouping the gates in layers or pinning the thread gains nothing.
FORMS = [f"{basis}, {precision}" for basis in ("Majorana", "Pauli") for precision in ("float64", "float32")]


def _in_interpreter(*arguments: str) -> str:
    command, root = [os.environ["FSIM_PROPAQ_PYTHON"], *arguments], Path(__file__).resolve().parent.parent
    return subprocess.run(command, cwd=root, stdout=subprocess.PIPE, text=True, check=True).stdout


def version() -> str | None:
    """That of propaq in the interpreter that $FSIM_PROPAQ_PYTHON names, or None if it names none."""
    if not os.environ.get("FSIM_PROPAQ_PYTHON"):
        return None
    return _in_interpreter("-c", "from importlib.metadata import version; print(version('propaq'))").strip()


def seconds_and_value(quench: Quench, form: str) -> tuple[float, float]:
    """The clock leaves out the start of the process, the making of the circuit, and a small first call."""
    seconds, value = json.loads(_in_interpreter("-m", "benchmarks.propaq_peer", json.dumps([quench, form])))
    return seconds, value


def _prepared(quench: Quench, form: str) -> Callable[[], float]:
    """Its rotations are exp(-i t P / 2). All spins up come first, which makes the Pauli strings shortest."""
    import propaq

    (basis, precision), modes = form.split(", "), 2 * quench.sites
    on_qubits = basis == "Pauli"

    def place(mode: int) -> int:
        return mode // 2 + quench.sites * (mode % 2)

    def parities(*own: int) -> Any:
        """A product of Z = 1 - 2n on qubits, and of its negative in Majoranas."""
        if on_qubits:
            return propaq.PauliString(0, sum(1 << place(mode) for mode in own), modes)
        return propaq.MajoranaMonomial(sum(3 << 2 * place(mode) for mode in own), 2 * modes)

    def hop(p: int, q: int) -> list[tuple[Any, float]]:
        if on_qubits:
            ends, between = 1 << p | 1 << q, (1 << q) - (2 << p)
            return [(propaq.PauliString(ends, between | y, modes), -quench.time_step) for y in (0, ends)]
        halves = (1 << 2 * p | 2 << 2 * q, 1), (2 << 2 * p | 1 << 2 * q, -1)
        return [(propaq.MajoranaMonomial(bits, 2 * modes, False), s * quench.time_step) for bits, s in halves]

    sign, angle = -1 if on_qubits else 1, quench.interaction * quench.time_step / 2
    step = [each for p, q in quench.bonds for each in hop(place(p), place(q))]
    for up in range(0, modes, 2):
        step += [(parities(up), sign * angle), (parities(up + 1), sign * angle)]
        step += [(parities(up, up + 1), -sign * angle)]
    rotations = [getattr(propaq, f"{basis}Rotation")(*each) for each in step] * quench.steps
    circuit = propaq.PauliCircuit(rotations) if on_qubits else propaq.MajoranaCircuit(rotations, 2 * modes)
    terms = {parities(): 0.5, parities(quench.observed): sign * 0.5}
    occupation = getattr(propaq, f"{basis}TermSum")(terms, dtype=precision)
    truncation = propaq.TruncationPolicy(weight_cutoff=quench.max_modes, coeff_cutoff=quench.atol)
    propagator = getattr(propaq, f"{basis}Propagator")(truncation=truncation, n_threads=1, pin_threads=False)
    start = sum(1 << place(mode) for mode in quench.filled)
    return lambda: propagator.expectation_value(occupation, circuit, initial_state=start).expectation_value


def _main(job: str) -> None:
    fields, form = json.loads(job)
    _prepared(Quench(*fields)._replace(steps=1), form)()
    run, start = _prepared(Quench(*fields), form), time.perf_counter()
    value = run()
    print(json.dumps([time.perf_counter() - start, value]))


if __name__ == "__main__":
    _main(sys.argv[1])
