"""OpenQASM 2 or 3 as a listing. Qiskit parses the text, and its complaints are given the form of fsim's errors."""

import contextlib
import io
import re
from pathlib import Path
from typing import Any

from qiskit import qasm2
from qiskit.exceptions import QiskitError

from fsim._base.errors import CircuitError
from fsim._base.extras import require_extra
from fsim._interop.from_qiskit.importing import import_circuit
from fsim._interop.from_qiskit.own_exports import in_comments
from fsim._interop.from_qiskit.plain_version_3 import DEFINED_GATE, load_quickly
from fsim._language.decoding import unify_newlines
from fsim._language.holding import refuse_file_name
from fsim._language.listing import Listing, Source
from fsim._language.printer import error_at

_STRING_OR_COMMENT = re.compile(r'("[^"\n]*")|//[^\n]*|/\*.*?\*/', re.DOTALL)
_OTHER_SPACE = re.compile("[^\\S\n ]|[\ufeff\u200b\udca0]")
_VERSION = re.compile(r"\s*OPENQASM\s+(\d+)")
_OF_VERSION_2 = re.compile(r'"qelib1\.inc"|\bqreg\b')
# How the parsers open a complaint that has a line: "<input>:3,0: ", "3,0: ", "L3:C0: " or "line 3:0 ".
_PLACE = re.compile(r"(?:<input>:|L|line )?(\d+)[,:]C?\d+:? (.*)", re.DOTALL)


def _code_of(text: str) -> str:
    """The same lines without comments, in which any bytes may stand, and with plain spaces."""
    code = _STRING_OR_COMMENT.sub(lambda match: match[1] or " " + "\n" * match[0].count("\n"), text)
    return _OTHER_SPACE.sub(" ", code).encode("utf-8", "replace").decode()


def _version(code: str) -> int:
    """A text need not say its version."""
    stated = _VERSION.match(code)
    return int(stated[1]) if stated else 2 if _OF_VERSION_2.search(code) and "stdgates.inc" not in code else 3


def _load_version_2(code: str, name: str) -> Any:
    """Many programs use gates that Qiskit once added to qelib1.inc. A file's own definition of one comes first."""
    defined = set(DEFINED_GATE.findall(code))
    return qasm2.loads(
        code,
        include_path=[Path(name).parent],
        custom_instructions=[gate for gate in qasm2.LEGACY_CUSTOM_INSTRUCTIONS if gate.name not in defined],
        custom_classical=qasm2.LEGACY_CUSTOM_CLASSICAL,
    )


def _load_version_3(code: str) -> Any:
    if (circuit := load_quickly(code)) is not None:
        return circuit
    importer = require_extra("qiskit_qasm3_import", "qiskit")
    with contextlib.redirect_stderr(
        io.StringIO()
    ):  # The parser prints some complaints as well as raising them.
        return importer.parse(code)


def _complaint(error: BaseException) -> tuple[int | None, str]:
    """The line, if the parser gives one, and the cause."""
    message = error.message if isinstance(error, QiskitError) else str(error)
    if placed := _PLACE.match(message):
        return int(placed[1]), placed[2]
    for reason in getattr(error.__cause__, "args", ()):
        if token := getattr(reason, "offendingToken", None):
            return (
                token.line,
                "the text ends too soon" if token.text == "<EOF>" else f"{token.text!r} cannot stand here",
            )
    return None, message or "this is not OpenQASM"


def import_text(text: str, name: str, as_modes: bool) -> Listing:
    text = unify_newlines(text)
    code, prefix = _code_of(text), f"{name}: " if name else ""
    if not code.strip():
        raise CircuitError(f"{prefix}the text holds no OpenQASM.")
    version = _version(code)
    if version not in (2, 3):
        raise CircuitError(f"{prefix}the version of OpenQASM is 2 or 3, not {version}.")
    try:
        circuit = _load_version_2(code, name) if version == 2 else _load_version_3(code)
    except (ImportError, MemoryError):
        raise
    except Exception as error:  # The parser of version 3 lets errors of many kinds through.
        if not name:
            refuse_file_name(text)
        line, cause = _complaint(error)
        cause, lines = (
            f"Qiskit cannot read this as OpenQASM {version}: {cause.rstrip('.')}.",
            text.split("\n"),
        )
        if line is None or not 0 < line <= len(lines):
            raise CircuitError(prefix + cause) from error
        raise error_at(CircuitError, Source(name, len(lines)), line, lines[line - 1], cause) from None
    annotations = in_comments(_OTHER_SPACE.sub(" ", text))
    return import_circuit(circuit, as_modes, name, annotations if any(annotations) else None)
