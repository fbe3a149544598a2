"""Turn the Pauli strings of a qubit code into checks and gauge strings on tetrons.

Qubit k has the Majoranas g(4k) to g(4k+3). Its Paulis are the pairs among the first three, which multiply as Paulis
do, signs included: `g0*g1` times `g0*g2` is i times `g1*g2`. So that holds whatever the tetron's parity.
"""

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from fsim._algebra.majorana_string import MajoranaString, extent_of, paulis_of, power_of, string_from
from fsim._base.memory import require_memory
from fsim._base.notices import warn_caller
from fsim._codes.checks import Check
from fsim._language.decoding import simplify
from fsim._language.printer import shorten

if TYPE_CHECKING:
    import stim

Paulis: TypeAlias = "str | Iterable[str | stim.PauliString | MajoranaString]"

_PAIRS = {"X": (0, 1), "Y": (0, 2), "Z": (1, 2)}
_SIGNED = re.compile(r"([-+]?)\s*(i?)\s*\*?\s*(.+)", re.DOTALL)
_DENSE = re.compile(r"[IXYZ_\s]+")
_SPARSE = re.compile(r"[IXYZ][0-9]{1,9}(?:\s*(?:\*\s*)?[IXYZ][0-9]{1,9})*")
_ONE_FACTOR = re.compile(r"[IXYZ_][0-9]*")


class _Pauli(NamedTuple):
    string: MajoranaString
    qubits: int
    name: str
    is_spelled_out: bool = False  # Whether it is text with a letter for every qubit.


def _read_text(text: str, name: str) -> _Pauli:
    name = f"{name}, '{shorten(text.strip())}'"
    sign = _SIGNED.fullmatch(simplify(text).strip())
    body = sign[3] if sign else ""
    is_dense = bool(_DENSE.fullmatch(body))
    if sign is None or not (is_dense or _SPARSE.fullmatch(body)):
        raise ValueError(f'Cannot read {name}: a Pauli string is text such as "-XZZX_" or "X0*Z1*Z2*X3".')
    if _is_several(body):
        raise ValueError(
            f"Cannot read {name}: it may be one string or several. Give each an entry, with no spaces."
        )
    if is_dense:
        factors = list(enumerate("".join(body.split())))
    else:
        factors = sorted((int(qubit), letter) for letter, qubit in re.findall("([IXYZ])([0-9]+)", body))
    if len(dict(factors)) < len(factors):
        raise ValueError(f"Cannot read {name}: a qubit is repeated.")
    string = string_from(2 * (sign[1] == "-") + bool(sign[2]), (), (f for f in factors if f[1] in _PAIRS))
    return _Pauli(string, factors[-1][0] + 1, name, is_dense)


def _words(text: str) -> list[str]:
    """A sign or a `*` joins what stands beside it."""
    return re.sub(r"\s*\*\s*", "*", re.sub(r"([-+])\s+", r"\1", text)).split()


def _is_several(text: str) -> bool:
    """Words are whole strings, unless each is one factor, as in `-X0 Z1` and `X Z Z X`."""
    words = _words(text)
    return len(words) > 1 and not all(map(_ONE_FACTOR.fullmatch, [words[0].lstrip("+-"), *words[1:]]))


def _texts_in(text: str) -> list[str]:
    lines = (simplify(line.partition("#")[0]) for line in text.splitlines())
    parts = [part.strip() for line in lines for part in re.split("[,;]", line) if part.strip()]
    texts = [each for part in parts for each in (_words(part) if _is_several(part) else [part])]
    if len(texts) == 1 and len(_words(texts[0])) > 1 and re.search("[0-9]", texts[0]):
        warn_caller(
            f"'{shorten(texts[0])}' is taken as one string. Join its factors with '*' to say so, or put commas "
            "between them if each is a string."
        )
    return texts


def _read_one(given: object, name: str) -> _Pauli:
    import stim

    if isinstance(given, str):
        return _read_text(given, name)
    if isinstance(given, stim.PauliString):
        return _read_text(str(given) + "_" * (len(given) == 0), name)._replace(
            qubits=len(given), is_spelled_out=False
        )
    if isinstance(given, MajoranaString) and not given.majoranas:
        return _Pauli(given, extent_of(given)[1], f"{name}, '{shorten(str(given))}'")
    raise TypeError(
        f'In {name}: a Pauli string is a stim.PauliString or text such as "XZZX_", not {given!r}.'
    )


def _read_all(given: Paulis, kind: str) -> list[_Pauli]:
    import stim

    if isinstance(given, stim.PauliString) or not isinstance(given, Iterable):
        raise TypeError(
            f'Give the {kind}s as a list, such as ["XXXX", "ZZZZ"], or as one text, not {given!r}.'
        )
    entries = _texts_in(given) if isinstance(given, str) else given
    return [_read_one(entry, f"{kind} {index}") for index, entry in enumerate(entries)]


def _on_tetrons(pauli: _Pauli, is_check: bool) -> Check:
    power = power_of(pauli.string) if is_check else 0
    if power % 2:
        raise ValueError(f"A stabilizer's sign is 1 or -1, and {pauli.name} is not Hermitian.")
    majoranas = [4 * qubit + each for qubit, letter in paulis_of(pauli.string) for each in _PAIRS[letter]]
    return Check(string_from(power, majoranas), is_check, pauli.name)


def tetron_code(
    stabilizers: Paulis, gauge: Paulis, measure_parities: bool
) -> tuple[list[Check], list[Check], int]:
    """The checks, the gauge strings and the number of Majoranas."""
    if not isinstance(measure_parities, bool | np.bool_):
        raise TypeError(f"measure_parities is True or False, not {measure_parities!r}.")
    fixed, free = _read_all(stabilizers, "stabilizer"), _read_all(gauge, "gauge operator")
    qubits = max((pauli.qubits for pauli in (*fixed, *free)), default=0)
    if not qubits:
        raise ValueError('on_tetrons needs a stabilizer on one qubit at least. For a bare tetron, give "I".')
    require_memory((5 * qubits) ** 2 / 2, f"A code on {qubits:,} tetrons")
    for pauli in (*fixed, *free):
        if pauli.is_spelled_out and pauli.qubits < qubits:
            warn_caller(
                f"The code has {qubits} qubits, and {pauli.name} has a letter for only {pauli.qubits}. It is "
                "taken as the identity on the rest: fill it up with '_' to say so."
            )
            break
    checks, harmless = (
        [_on_tetrons(each, True) for each in fixed],
        [_on_tetrons(each, False) for each in free],
    )
    for k in range(qubits):
        parity = Check(string_from(0, range(4 * k, 4 * k + 4)), True, f"the parity of tetron {k}")
        if measure_parities:
            checks.append(parity)
        else:
            harmless += [
                parity,
                Check(string_from(0, [4 * k + 3]), False, f"the free Majorana of tetron {k}"),
            ]
    return checks, harmless, 4 * qubits
