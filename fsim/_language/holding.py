"""What the parts below `Circuit` know of one: that it holds a listing, and that its text may stand in for it."""

import os

from fsim._base.errors import CircuitError
from fsim._language.listing import Listing, ListingBuilder
from fsim._language.parser import parse
from fsim._language.printer import shorten
from fsim._stored import Storable

_READ_A_FILE = "Read the file with fsim.Circuit.from_file."


class ListingHolder(Storable):
    """The base of `Circuit`."""

    _builder: ListingBuilder


def refuse_file_name(text: str) -> None:
    """For text that could not be read as a circuit."""
    if "\n" not in text and "#" not in text and text.lower().endswith((".fsim", ".stim", ".qasm")):
        cause = f"{shorten(text)!r} looks like a file's name, not a circuit's text."
        raise CircuitError(f"{cause} {_READ_A_FILE}", 1) from None


def as_listing(circuit: ListingHolder | str, earlier: int = 0) -> Listing:
    """The listing of a circuit, or of text that comes after `earlier` measurements."""
    if isinstance(circuit, ListingHolder):
        return circuit._builder.view()
    if isinstance(circuit, str):
        try:
            return parse(circuit, earlier=earlier)
        except CircuitError:
            refuse_file_name(circuit)
            raise
    if isinstance(circuit, os.PathLike):
        raise TypeError(f"Expected an fsim.Circuit or its text, not a path. {_READ_A_FILE}")
    is_stims = type(circuit).__module__.startswith("stim") and type(circuit).__name__ == "Circuit"
    advice = " Convert it with fsim.Circuit.from_stim." if is_stims else ""
    if type(circuit).__name__ in ("QuantumCircuit", "FermionicCircuit"):
        advice = " Convert it with fsim.Circuit.from_qiskit."
    raise TypeError(f"Expected an fsim.Circuit or its text, not {type(circuit).__name__}.{advice}")
