"""propaq's side of the propagation rows. It pins an older Qiskit, so it runs in an interpreter of its own.

`python -m benchmarks.propaq_peer` prints propaq's version. Then it answers each line of its input, a quench and a form
in JSON, with the seconds and the value.
"""

import atexit
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from benchmarks.hubbard import Quench

# Its two propagators, each at its two precisions. Grouping the gates in layers or pinning the thread gains nothing.
FORMS = [f"{basis}, {precision}" for basis in ("Majorana", "Pauli") for precision in ("float64", "float32")]


@cache
def _started() -> tuple[subprocess.Popen[str], str]:
    python, root = os.environ["FSIM_PROPAQ_PYTHON"], Path(__file__).resolve().parent.parent
    process = subprocess.Popen(
        [python, "-m", "benchmarks.propaq_peer"],
        cwd=root,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )
    atexit.register(process.communicate)
    return process, _answer(process)


def _answer(process: subprocess.Popen[str]) -> Any:
    if not (line := process.stdout.readline()):
        raise RuntimeError(f"{process.args[0]} could not run propaq. Its own message stands above.")
    return json.loads(line)


def version() -> str | None:
    """That of propaq in the interpreter that $FSIM_PROPAQ_PYTHON names, or None if it names none."""
    return _started()[1] if os.environ.get("FSIM_PROPAQ_PYTHON") else None


def seconds_and_value(quench: Quench, form: str) -> tuple[float, float]:
    """The clock is in the other process, and leaves out the making of the circuit."""
    process = _started()[0]
    print(json.dumps([quench, form]), file=process.stdin, flush=True)
    seconds, value = _answer(process)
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


def _serve() -> None:
    import propaq

    print(json.dumps(propaq.__version__), flush=True)
    for fields, form in map(json.loads, sys.stdin):
        run, start = _prepared(Quench(*fields), form), time.perf_counter()
        value = run()
        print(json.dumps([time.perf_counter() - start, value]), flush=True)


if __name__ == "__main__":
    _serve()
