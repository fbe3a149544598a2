"""Find a gate by its name, and say what to write for one that does not exist or has the wrong targets.

Mode 0 and qubit 0 are unrelated, so a hint is a whole line on the kind of site that the user named.
"""

import difflib
import math
import re
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from fsim._language.angles import format_angle, format_multiple
from fsim._language.gates import BY_NAME, END, GATES, Gate, Takes
from fsim._language.printer import shorten
from fsim._language.targets import INDEX, KIND, MODE, QUBIT, RECORD, format_factor

_SPELLINGS = {**{gate.name: gate for gate in GATES if gate is not END}, "MPP": BY_NAME["M"]}
_SITE = re.compile(r"(q?)([0-9]{1,9})", re.IGNORECASE)
_PAULI = re.compile(r"[XYZ][0-9]{1,9}", re.IGNORECASE)
_MOST_SITES = 100  # More than a hint has room for.


class _Counterpart(NamedTuple):
    """How fsim writes a gate, up to a global phase. {0} and {1} are indices, and (p) is the user's argument."""

    on_qubits: str
    on_modes: str = ""

    @property
    def arity(self) -> int:
        return 2 if "{1}" in self.on_qubits else 1


_FOREIGN_GATES = {
    "T": _Counterpart("ROT(-pi/8) Z{0}", "PHASE(pi/4) {0}"),
    **dict.fromkeys(("T_DAG", "TDAG", "TDG"), _Counterpart("ROT(pi/8) Z{0}", "PHASE(-pi/4) {0}")),
    "SDG": _Counterpart("S_DAG q{0}", "PHASE(-pi/2) {0}"),
    "CNOT": _Counterpart("CX q{0} q{1}"),
    "CY": _Counterpart("CONTROL Z{0} Y{1}"),
    "SWAP": _Counterpart("CX q{0} q{1} q{1} q{0} q{0} q{1}", "FSWAP {0} {1}"),
    "ISWAP": _Counterpart("ROT(pi/4) X{0}*X{1} Y{0}*Y{1}", "SINGLE_H {0} {1}"),
    "ISWAP_DAG": _Counterpart("ROT(-pi/4) X{0}*X{1} Y{0}*Y{1}", "SINGLE_H(-pi/2) {0} {1}"),
    **dict.fromkeys(("MEASURE", "MZ"), _Counterpart("M(p) q{0}", "M(p) {0}")),
    "MRZ": _Counterpart("MR(p) q{0}", "MR(p) {0}"),
    **dict.fromkeys(("RESET", "RZ"), _Counterpart("R q{0}", "R {0}")),
    **{f"M{p}": _Counterpart(f"M(p) {p}{{0}}") for p in "XY"},
    **{f"M{p}{p}": _Counterpart(f"M(p) {p}{{0}}*{p}{{1}}") for p in "XYZ"},
    **{f"SQRT_{p}": _Counterpart(f"ROT(-pi/4) {p}{{0}}") for p in "XYZ"},
    **{f"SQRT_{p}_DAG": _Counterpart(f"ROT(pi/4) {p}{{0}}") for p in "XYZ"},
    **{f"{p}_ERROR": _Counterpart(f"ERROR(p) {p}{{0}}") for p in "XY"},
    "Z_ERROR": _Counterpart("ERROR(p) Z{0}", "ERROR(p) {0}"),
}
_FOREIGN_ROTATION = re.compile(r"R_?(X|Y|Z|XX|YY|ZZ)")

# A gate on modes with the angle t acts as ROT(factor * t) of these products does on qubits.
_AS_QUBIT_ROTATION = {
    "HALF": (-1, "Y{0}"),
    "HALF_H": (1, "X{0}"),
    "PHASE": (-1 / 2, "Z{0}"),
    "SINGLE": (1 / 2, "X{0}*Y{1} !Y{0}*X{1}"),
    "SINGLE_H": (1 / 2, "X{0}*X{1} Y{0}*Y{1}"),
    "PAIR": (-1 / 2, "X{0}*Y{1} Y{0}*X{1}"),
    "PAIR_H": (1 / 2, "X{0}*X{1} !Y{0}*Y{1}"),
    "FSWAP": (-1 / 2, "Z{0} Z{1} X{0}*X{1} Y{0}*Y{1}"),
    "CPHASE": (1 / 4, "Z{0}*Z{1} !Z{0} !Z{1}"),
}
_AS_MODE_GATE = {
    "Z": "PHASE(pi) {0}",
    "S": "PHASE(pi/2) {0}",
    "S_DAG": "PHASE(-pi/2) {0}",
    "CZ": "CPHASE {0} {1}",
}


def _line(template: str, indices: Sequence[int], arity: int) -> str:
    """The template's gate on each group of the indices."""
    head, pattern = template.split(" ", 1)
    groups = [indices[at : at + arity] for at in range(0, len(indices), arity)]
    return shorten(" ".join([head, *(pattern.format(*group) for group in groups)]))


def _angle_text(angle: float) -> str:
    """As a circuit prints it, except that pi/8 and pi/16 keep their names too."""
    half_turns = Fraction(angle / math.pi)
    if half_turns.denominator not in (8, 16) or abs(half_turns) > 2:
        return format_angle(angle)
    return format_multiple(half_turns)


def _foreign_advice(counterpart: _Counterpart, args: str, words: list[str]) -> str:
    sites = [site for word in words if (site := _SITE.fullmatch(word))]
    understood = bool(sites) and len(sites) == len(words) and len(sites) % counterpart.arity == 0
    indices = [int(site[2]) for site in sites] if understood else list(range(counterpart.arity))

    def line(template: str) -> str:
        text = _line(template, indices, counterpart.arity)
        if args:
            return text.replace("(p)", f"({args})")
        return text if text.startswith("ERROR") else text.replace("(p)", "")

    if understood and all(site[1] for site in sites):
        return f"Did you mean {line(counterpart.on_qubits)}?"
    choices = f"{line(counterpart.on_qubits)} on qubits"
    if counterpart.on_modes:
        choices += f", or {line(counterpart.on_modes)} on modes"
    return f"Did you mean {choices}?" if understood else f"Write it as in {choices}."


def _is_gate_of_stim(name: str) -> bool:
    import stim

    return any(name in gate.aliases for gate in stim.gate_data().values())


def _advice(name: str, args: str, words: list[str]) -> str:
    if args and (rotation := _FOREIGN_ROTATION.fullmatch(name)):
        product = "*".join(f"{letter}{{{at}}}" for at, letter in enumerate(rotation[1]))
        advice = _foreign_advice(_Counterpart(f"ROT(-t/2) {product}"), "", words)
        return f"{advice} There t is the angle of the rotation, in radians."
    if name in ("CNOT", "CY") and len(words) > 1 and words[0].lower().startswith("rec"):
        letter = "Y" if name == "CY" else "X"
        return f"Did you mean {shorten(f'CONTROL {words[0]} {letter}' + words[1].lstrip('qQ'))}?"
    if name in _FOREIGN_GATES:
        return _foreign_advice(_FOREIGN_GATES[name], args, words)
    if name in ("E", "CORRELATED_ERROR"):
        if words and all(_PAULI.fullmatch(word) for word in words):
            return f"Did you mean ERROR({args or 'p'}) {shorten('*'.join(words))}?"
        return "An error on several sites at once is one product, as in ERROR(p) X0*Z1."
    if _is_gate_of_stim(name):
        return "It is one of stim's gates, which `fsim convert --to fsim` translates."
    near = difflib.get_close_matches(name, _SPELLINGS, 1)
    return f"Did you mean {near[0]}?" if near else "`fsim gates` lists them all."


def find_gate(name: str, args: str = "", targets: str = "") -> Gate:
    """The gate with this name in any letter case, or a ValueError that says what to write.

    `args` and `targets` are the rest of the line, as text.
    """
    key = name.upper() if name.isascii() else name
    if key in _SPELLINGS:
        return _SPELLINGS[key]
    words = re.findall(r"[^ ,*]+", targets)[:_MOST_SITES]
    raise ValueError(f"there is no gate {name[:40]!r}. {_advice(key[:40], shorten(args, 40), words)}")


def kind_advice(gate: Gate, args: Sequence[float], codes: list[int], wrong: int) -> str:
    """What to write, for an instruction with the targets `codes` of which `wrong` is of the wrong kind. May be empty."""
    kind, index = wrong & KIND, wrong & INDEX
    codes = codes[:_MOST_SITES]
    indices = [code & INDEX for code in codes]
    all_alike = codes == [kind | each for each in indices] and len(codes) % gate.arity == 0
    if kind == QUBIT and gate.name in _AS_QUBIT_ROTATION and all_alike:
        factor, products = _AS_QUBIT_ROTATION[gate.name]
        angle = _angle_text(factor * (args[0] if args else gate.default) + 0.0)
        return f"On qubits, write {_line(f'ROT({angle}) {products}', indices, gate.arity)}"
    if gate.name in ("CX", "CZ") and len(codes) > 1 and wrong == codes[0] and kind == RECORD:
        return f"For feedback, write CONTROL {format_factor(wrong)} {gate.name[1]}{indices[1]}"
    if kind != MODE:
        return ""
    if gate.takes is Takes.QUBITS:
        advice = f"A bare number is a mode. Write q{index} for the qubit"
        if gate.name in _AS_MODE_GATE and all_alike:
            advice += f", or {_line(_AS_MODE_GATE[gate.name], indices, gate.arity)} on modes"
        return advice
    if gate.takes is Takes.MAJORANAS:
        return f"Write g{index} for Majorana {index}. Those of mode {index} are g{2 * index} and g{2 * index + 1}"
    if gate.takes is Takes.RECORDS:
        return "Write rec[-1] for the latest measurement, rec[-2] for the one before, and so on"
    return ""
