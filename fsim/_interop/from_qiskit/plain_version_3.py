"""A quick way to load OpenQASM 3 that uses nothing which version 2 lacks.

Qiskit's parser of version 3 is hundreds of times slower than that of version 2. So declarations, measurements and
conditions are respelled, and the quick parser is tried first. Whatever it refuses goes to the slow one, which words
every error.
"""

import re
from typing import Any

from qiskit import qasm2
from qiskit.exceptions import QiskitError

_STANDARD_GATES = [
    "p",
    "x",
    "y",
    "z",
    "h",
    "s",
    "sdg",
    "t",
    "tdg",
    "sx",
    "rx",
    "ry",
    "rz",
    "cx",
    "cy",
    "cz",
    "cp",
    "crx",
    "cry",
    "crz",
    "ch",
    "swap",
    "ccx",
    "cswap",
    "cu",
    "id",
    "u1",
    "u2",
    "u3",
]  # noqa: SIM905
DEFINED_GATE = re.compile(r"\bgate\s+(\w+)")
_HEADING = re.compile(r'\s*(?:OPENQASM\s+3(?:\.\d+)?\s*;)?\s*include\s+"stdgates\.inc"\s*;')
# The versions disagree on `^`, and on the quotient of two integers. Only a name or a decimal is sure to be none.
_AMBIGUOUS = re.compile(r'[\^"]|(?:(?<![\w.])\d+|[^\w\s.])\s*/|\bopaque\b')
_BIT = r"\w+(?:\[\d+\])?"
_RESPELLINGS = (
    (r"\b_", "underscore_"),  # Version 2 has no such names.
    (r"(?<=;)\s*gphase\((?:[-+*/.\d ]|pi|(?<=\d)e)+\);", ""),
    (r"\bqubit\[(\d+)\]\s*(\w+)\s*;", r"qreg \2[\1];"),
    (r"\bbit\[(\d+)\]\s*(\w+)\s*;", r"creg \2[\1];"),
    (rf"\b({_BIT})\s*=\s*measure\s+({_BIT})\s*;", r"measure \2 -> \1;"),
)
_CONDITION = re.compile(r"\bif\s*\((!?)(\w+\[\d+\])\)\s*(?:\{([^;{}]*;)\s*\})?")
_BITS = re.compile(r"\bcreg\s+(\w+)\[(\d+)\];")


def _with_a_register_for_each_bit(code: str) -> str:
    """Version 2 can test only a whole register."""
    code = _CONDITION.sub(lambda found: f"if ({found[2]} == {int(not found[1])}) {found[3] or ''}", code)
    names = "|".join(name for name, _ in _BITS.findall(code))
    code = _BITS.sub(lambda found: "".join(f"creg {found[1]}__{k} [1];" for k in range(int(found[2]))), code)
    return re.sub(
        rf"\b({names})\[(\d+)\]( ==)?", lambda found: f"{found[1]}__{found[2]}{found[3] or '[0]'}", code
    )


def load_quickly(code: str) -> Any:
    """The circuit of a text that has no comments, or None."""
    heading = _HEADING.match(code)
    if not heading or _AMBIGUOUS.search(code := ";" + code[heading.end() :]):
        return None
    if physical := re.findall(r"\$(\d+)", code):
        if "qubit" in code or "qreg" in code:
            return None
        code = f"qreg physical__[{max(map(int, physical)) + 1}];" + re.sub(
            r"\$(\d+)", r"physical__[\1]", code
        )
    for pattern, replacement in _RESPELLINGS:
        code = re.sub(pattern, replacement, code)
    for name, size in _BITS.findall(code):
        if size == "1" and "!=" in code:  # Cirq's way to test a bit, which the slow parser refuses.
            code = re.sub(rf"\bif\s*\({name}\s*!=\s*0\)", f"if ({name} == 1)", code)
    if _CONDITION.search(code):
        code = _with_a_register_for_each_bit(code)
    defined = set(DEFINED_GATE.findall(code))
    if defined.intersection(_STANDARD_GATES):
        return None
    known = {*_STANDARD_GATES, "sxdg"} - defined  # Cirq takes sxdg for a standard gate.
    gates = [
        qasm2.CustomInstruction(gate.name, gate.num_params, gate.num_qubits, gate.constructor, builtin=True)
        for gate in qasm2.LEGACY_CUSTOM_INSTRUCTIONS
        if gate.name in known
    ]
    try:
        return qasm2.loads(code, include_path=(), custom_instructions=gates)
    except QiskitError:
        return None
