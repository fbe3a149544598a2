"""Time a circuit on fsim and on simulators of qubits, and test whether they agree."""

import os
import sys
from collections.abc import Iterable
from typing import Any

import numpy as np
import stim

from fsim._base.arrays import checked_seed, real_number, whole_number
from fsim._circuits.circuit import Circuit, circuit_of, read_listing
from fsim._comparison.adapters.form import Job
from fsim._comparison.report import ComparisonReport, Row, new_row
from fsim._comparison.simulators import FSIM, PEERS, known_name
from fsim._comparison.statistics import FALSE_ALARM
from fsim._comparison.trial import Trial
from fsim._comparison.workers import Failure, PeerWorker
from fsim._encodings.encoding import Encoding, encoder_of, lattice_name
from fsim._encodings.named import NAMED
from fsim._language.files import read_text

Encodings = dict[str | None, Encoding | str]


def job_of_text(text: str, name: str, language: str | None = None, as_modes: bool = False) -> Job:
    """The job of a file's text. If that is in stim's language, the simulators that read it get it as it is."""
    is_stim = language == "stim" or (language is None and name.lower().endswith(".stim"))
    return Job(circuit_of(read_listing(text, name, language, as_modes)), original=text if is_stim else None)


def _job_of(circuit: Any) -> Job:
    if isinstance(circuit, stim.Circuit):
        return Job(Circuit.from_stim(circuit), original=str(circuit))
    return job_of_text(*read_text(circuit)) if isinstance(circuit, os.PathLike) else Job(Circuit(circuit))


def _listed(values: Any, what: str) -> list[Any]:
    values = (
        [values] if isinstance(values, str | Encoding) or not isinstance(values, Iterable) else list(values)
    )
    if not values:
        raise ValueError(f"The list of {what} is empty. Leave it out to have them all.")
    return values


def _labelled(encodings: Any, modes: int) -> Encodings:
    """Each encoding by its name in the table. On a circuit without modes they are all the same."""
    labelled: Encodings = {}
    for place, encoding in enumerate(NAMED if encodings is None else _listed(encodings, "encodings"), 1):
        encoder_of(encoding, modes)  # This refuses a wrong one before any work is done.
        if isinstance(encoding, str):
            labelled[encoding] = encoding
        else:
            names = (name for name in NAMED if Encoding(name, encoding.num_modes) == encoding)
            label = next(names, None) if encoding.num_modes == modes else None
            labelled[label or lattice_name(encoding) or f"custom_{place}"] = encoding
    return labelled if modes else {None: "jordan_wigner"}


def _announce(name: str, label: str | None, quiet: bool) -> None:
    if not quiet and sys.stderr is not None:
        print(f"fsim: running {name}" + f" under {label}" * bool(label), file=sys.stderr, flush=True)


def _rows_of_peer(trial: Trial, name: str, encodings: Encodings, quiet: bool) -> list[Row]:
    worker, rows = PeerWorker(name), []
    try:
        worker.start()
        for label, encoding in encodings.items():
            _announce(name, label, quiet)
            rows.append(trial.peer_row(name, worker, label, encoding))
    except Failure as failure:  # It did not even start, so one row stands for every encoding.
        rows.append(new_row(name, None) | {"status": failure.status, "note": str(failure)})
    finally:
        worker.stop()
    return rows


def run_comparison(
    job: Job, shots: int, simulators: Any, encodings: Any, timeout: float, seed: int | None, quiet: bool
) -> ComparisonReport:
    """`compare` without its printing of the table."""
    shots = whole_number(shots, "shots", 1)
    if (timeout := real_number(timeout, "timeout")) <= 0:
        raise ValueError(f"timeout must be more than 0 seconds, not {timeout:g}.")
    names = PEERS if simulators is None else map(known_name, _listed(simulators, "simulators"))
    peers = [name for name in dict.fromkeys(names) if name != FSIM]
    labelled = _labelled(encodings, job.circuit.num_modes)
    rng = np.random.default_rng(checked_seed(seed))
    job = job._replace(detects=job.event_bits > 0, shots=shots)
    _announce(FSIM, None, quiet)
    trial = Trial(job, timeout, FALSE_ALARM / max(1, len(peers) * len(labelled)), rng)
    rows = [trial.own_row(), *(row for name in peers for row in _rows_of_peer(trial, name, labelled, quiet))]
    return ComparisonReport(rows, shots, "detectors" if job.detects else "records")


def compare(
    circuit: "Circuit | stim.Circuit | str | os.PathLike[str]",
    shots: int = 10_000,
    simulators: Iterable[str] | str | None = None,
    encodings: Iterable[Encoding | str] | Encoding | str | None = None,
    timeout: float = 60,
    *,
    seed: int | None = None,
    quiet: bool = False,
) -> ComparisonReport:
    r"""Sample a circuit on fsim and on simulators of qubits, under each encoding, and print a table.

    Each simulator runs on one thread, in its fastest form and in a process of its own. One that is missing, too
    slow or unable gets a row that says so. A row's ratio is its time for the set-up and all the shots, over
    fsim's.

    Whether a simulator agrees with fsim is tested on records, on detectors, and on the state that the circuit
    leaves. If all the simulators are right, the chance that any row disagrees is below one in a million.

    Args:
        circuit: A `Circuit`, its text, a `pathlib.Path` or a `stim.Circuit`.
        shots: How many shots are timed.
        simulators: Any of "stim", "qiskit_aer", "cirq", "paulimer", "clifft", "symft" and "ticit". The default
            is all.
        encodings: `Encoding`s or their names. The default is the four named ones.
        timeout: The seconds that a simulator has for each encoding.
        seed: Fixes the random choices of the comparison. The default is a fresh seed.
        quiet: Print neither the table nor the lines of progress.

    Returns:
        The table's rows, and whether all the simulators agree.

    Examples:
        >>> import fsim
        >>> report = fsim.compare("BRAID g1 g4\nM 0 1 2", 100, "stim", "parity", seed=1, quiet=True)
        >>> report.ok, [(row["simulator"], row["agrees"]) for row in report.rows]
        (True, [('fsim', None), ('stim', True)])
    """
    report = run_comparison(_job_of(circuit), shots, simulators, encodings, timeout, seed, quiet)
    if not quiet:
        print(report)
    return report
