"""The table of simulators."""

import importlib.util
import os
import sys
from typing import NamedTuple


class Peer(NamedTuple):
    module: str
    package: str  # As pip names it.
    adapter: str  # A module of `adapters`.


FSIM = "fsim"
PEERS = {
    "stim": Peer("stim", "stim", "for_stim"),
    "qiskit_aer": Peer("qiskit_aer", "qiskit-aer", "for_aer"),
    "cirq": Peer("cirq", "cirq-core", "for_cirq"),
    "paulimer": Peer("paulimer", "paulimer", "for_paulimer"),
    "clifft": Peer("clifft", "clifft", "for_clifft"),
    "symft": Peer("symft", "symft", "for_symft"),
    "ticit": Peer("ticit", "ticit", "for_ticit"),
}
_ALIASES = {"aer": "qiskit_aer", "qiskit": "qiskit_aer"}


def known_name(name: str) -> str:
    """A simulator's name in the table, from any usual spelling."""
    if not isinstance(name, str):
        raise TypeError(f"A simulator is given by its name, not by {name!r}.")
    key = name.lower().replace("-", "_").replace(" ", "_")
    key = _ALIASES.get(key, key)
    if key != FSIM and key not in PEERS:
        raise ValueError(f"No simulator is named {name!r}. The names are {', '.join(PEERS)}.")
    return key


def python_variable(name: str) -> str:
    """The environment variable that gives a simulator an interpreter of its own."""
    return f"FSIM_{name.upper()}_PYTHON"


def interpreter_of(name: str) -> str | None:
    """The Python that is to run a simulator, or None if it is not installed."""
    installed = importlib.util.find_spec(PEERS[name].module)
    return os.environ.get(python_variable(name)) or (sys.executable if installed else None)


def how_to_install(name: str) -> str:
    advice = f"pip install {PEERS[name].package}"
    if name == "clifft" and sys.version_info < (3, 12):
        return f"{advice} under Python 3.12, and set {python_variable(name)} to that"
    return advice
