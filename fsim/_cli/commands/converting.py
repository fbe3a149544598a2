"""The command `fsim convert`."""

from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from fsim._circuits.circuit import Circuit, circuit_of, read_listing
from fsim._cli.console import read_input, write_text
from fsim._cli.flags import Adder
from fsim._language.holding import as_listing

if TYPE_CHECKING:
    from fsim._encodings.encoding import Encoding


def encoding_of(value: str | None) -> "Encoding | str":
    """The value of --encoding: a name, or a file of strings."""
    from fsim._encodings.files import read_encoding
    from fsim._encodings.local.lattices import spells_lattice
    from fsim._encodings.named import NAMED

    if value is None:
        return "jordan_wigner"
    name = value.lower().replace("-", "_")
    if name in NAMED:
        return name
    if Path(value).exists():
        return read_encoding(value)
    if spells_lattice(name):
        return name
    raise ValueError(
        f"--encoding is one of {', '.join(NAMED)}, or a file of strings. {value!r} is neither. A local encoding has its lattice, as in derby_klassen:4x4x2."
    )


def _read(arguments: Namespace, encodes: bool) -> Circuit:
    text, name = read_input(arguments)
    language = arguments.language
    is_told = language or arguments.as_modes or name.lower().endswith((".fsim", ".qasm"))
    if not (is_told or encodes or arguments.without_noise):
        language = "stim"  # Nothing else is asked of it, so it is on its way from stim's language to fsim's.
    circuit = circuit_of(read_listing(text, name, language, arguments.as_modes))
    return circuit.without_noise() if arguments.without_noise else circuit


def _converted(arguments: Namespace) -> object:
    encodes = arguments.to != "fsim" or arguments.encoding is not None or arguments.decompose
    if not encodes:
        return _read(arguments, encodes)
    encoding, circuit = encoding_of(arguments.encoding), _read(arguments, encodes)
    if arguments.to == "fsim":
        return circuit.encoded(encoding, arguments.decompose, checks=arguments.checks)
    if arguments.checks or (arguments.decompose and arguments.to == "stim"):
        circuit = circuit.encoded(encoding, arguments.decompose, checks=arguments.checks)
        encoding = "jordan_wigner"  # No modes are left.
    if arguments.to == "qasm":
        return circuit.to_qasm(encoding=encoding, version=arguments.qasm_version or 3)
    from fsim._interop.stim.exporting import export_text

    return export_text(as_listing(circuit), encoding)


def convert(arguments: Namespace) -> None:
    if arguments.qasm_version and arguments.to != "qasm":
        raise ValueError("--qasm_version goes with --to qasm.")
    if arguments.checks and arguments.encoding is None:
        raise ValueError("--checks goes with a local --encoding, such as derby_klassen:4x4x2.")
    write_text(arguments.out, _converted(arguments))


def add_commands(add: Adder) -> None:
    command = add(convert, "write a circuit in stim's language, in OpenQASM or in fsim's")
    command.flag("to", "the language to write", choices=("stim", "qasm", "fsim"), required=True)
    command.flag(
        "encoding",
        "write the modes on qubits by jordan_wigner (the default for stim and qasm), parity, bravyi_kitaev, "
        "ternary_tree, a local encoding such as derby_klassen:4x4x2, or a file with the Pauli string of one Majorana on each line",
        metavar="E",
    )
    command.switch("decompose", "use only gates on one or two qubits, in layers between TICKs")
    command.flag(
        "checks",
        "measure a local encoding's stabilizers at the end, or also at each TICK",
        choices=("end", "ticks"),
    )
    command.switch("without_noise", "leave out noise and readout errors, which OpenQASM cannot express")
    command.flag("qasm_version", "the version of OpenQASM (default: 3)", type=int, choices=(2, 3))
