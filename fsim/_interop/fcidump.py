"""The text of an FCIDUMP file: a Fortran namelist, and then one integral a line."""

import re
import warnings
from typing import NamedTuple

import numpy as np

from fsim._arrays import Floats, Integers
from fsim._errors import LimitError
from fsim._language.decoding import simplify, unify_newlines
from fsim._language.listing import Source
from fsim._language.printer import located, shorten

_MAX_ORBITALS = 1 << 15  # Four indices must fit one integer.
# Two listings of one integral may differ by rounding in the writer, up to this.
_AGREEMENT = 1e-7

_OPENING = re.compile(r"\s*[&$]FCI\b", re.IGNORECASE)
_CLOSING = re.compile(r"[&$]\s*END\b|/|[&$] *$", re.IGNORECASE | re.MULTILINE)
_QUOTED = re.compile(r"'[^'\n]*'|\"[^\"\n]*\"|![^\n]*")
_KEY = re.compile(r"\b([A-Za-z]\w*)\s*(\([^()=]*\))?\s*=")
_INTEGER = re.compile(r"(?:([0-9]{1,5})\*)?([-+]?[0-9]{1,9})")
_REAL = re.compile(
    r"([-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+))(?:[edq]([-+]?[0-9]+)|([-+][0-9]{3}))?", re.IGNORECASE
)
_REFUSED = {
    "UHF": "unrestricted",
    "IUHF": "unrestricted",
    "TUHF": "unrestricted",
    "TREL": "complex (relativistic)",
    "COMPLEX": "complex",
    "ST": "not Hermitian (similarity transformed)",
}


class Integrals(NamedTuple):
    """Each row of `indices` is distinct and counts from 1: (ij|kl) with i >= j, k >= l and ij >= kl.

    One-electron integrals have k = l = 0, and the core energy has four zeros.
    """

    orbitals: int
    electrons: int
    ms2: int
    irreps: list[int]
    energies: dict[int, float]  # Of the orbitals, from 0, where the file gives them.
    indices: Integers
    values: Floats


class _Reader:
    def __init__(self, text: str, name: str) -> None:
        text = unify_newlines(text)
        self._written, self._name = text.split("\n"), name
        self.energies: dict[int, float] = {}
        self._plain = _QUOTED.sub("", simplify(text))

    def error(self, line: int, cause: str, kind: type[ValueError] = ValueError) -> ValueError:
        return located(Source(self._name, len(self._written)), line, self._written[line - 1], kind(cause))

    def _line_at(self, offset: int) -> int:
        return self._plain.count("\n", 0, offset) + 1

    def header(self) -> tuple[dict[str, tuple[int, list[str]]], int]:
        """Each key's line and values, and where the integrals start."""
        opening = _OPENING.match(self._plain)
        if opening is None:
            raise self.error(
                self._line_at(len(self._plain) - len(self._plain.lstrip())),
                "an FCIDUMP file starts with &FCI",
            )
        closing = _CLOSING.search(self._plain, opening.end())
        if closing is None:
            raise self.error(self._line_at(opening.end()), "the header is never closed by &END or /")
        keys = list(_KEY.finditer(self._plain, opening.end(), closing.start()))
        settings: dict[str, tuple[int, list[str]]] = {}
        for key, stop in zip(keys, [*(key.start() for key in keys[1:]), closing.start()], strict=False):
            name, words = key[1].upper(), self._plain[key.end() : stop].replace(",", " ").split()
            earlier = settings[name][1] if key[2] and name in settings else []  # As in ORBSYM(2)=1.
            settings[name] = self._line_at(key.start()), earlier + words
        return settings, closing.end()

    def integers(self, name: str, setting: tuple[int, list[str]]) -> list[int]:
        values: list[int] = []
        for word in setting[1]:
            match = _INTEGER.fullmatch(word)
            if match is None or len(values) > _MAX_ORBITALS:
                raise self.error(
                    setting[0],
                    f"{name} takes whole numbers, one for each orbital at most, not '{shorten(word)}'",
                )
            values += [int(match[2])] * int(match[1] or 1)
        return values

    def _number(self, line: int, word: str) -> float:
        match = _REAL.fullmatch(word)
        value = float(f"{match[1]}e{match[2] or match[3] or 0}") if match else np.nan
        if not abs(value) < 1e300:
            raise self.error(line, f"'{shorten(word)}' is not a finite number")
        return value

    def _refuse_line(self, line: int, text: str, count: int) -> ValueError:
        if re.match(r" *[-+]?[0-9]+,[0-9]+(?:[edED][-+]?[0-9]+)? ", text):
            return self.error(line, "the value has a decimal comma. Write a point")
        if "(" in text or count == 6:
            return self.error(line, "this is a complex integral, and fsim reads real ones only")
        return self.error(
            line,
            f"{'the line is cut short: ' * (count < 5)}expected a value and four indices, not {count} fields",
        )

    def body(self, start: int, orbitals: int) -> tuple[Integers, Floats, Integers]:
        """The indices, value and line of each integral."""
        indices, values, lines = [], [], []
        known = {str(index): index for index in range(orbitals + 1)}
        for line, text in enumerate(self._plain[start:].split("\n"), self._line_at(start)):
            words = text.replace(",", " ").split()
            if not words:
                continue
            if len(words) != 5 or "(" in text or ("," in text and re.match(r" *[-+]?[0-9]+,[0-9]+ ", text)):
                raise self._refuse_line(line, text, len(words))
            row = [known.get(word.lstrip("0") or "0", -1) for word in words[1:]]
            if -1 in row:
                raise self.error(
                    line,
                    f"the index '{shorten(words[1 + row.index(-1)])}' is not between 0 and NORB = {orbitals}",
                )
            if any(row[row.index(0) :] if 0 in row else ()) or row.count(0) == 1:
                raise self.error(
                    line, "these indices name no integral. Zeros come last, and stand for unused indices"
                )
            value = self._number(line, words[0])
            if row.count(0) == 3:
                self.energies[row[0] - 1] = value
            else:
                indices.append(row)
                values.append(value)
                lines.append(line)
        return np.array(indices, np.int64).reshape(-1, 4), np.array(values), np.array(lines, np.int64)

    def check_ending(self, indices: Integers, lines: Integers) -> None:
        cores = lines[~indices.any(axis=1)]
        if len(cores) > 1:
            cause = "a second line with four zeros marks the blocks of an unrestricted file, and fsim reads restricted ones only"
            raise self.error(int(cores[1]), cause)
        if len(cores):
            return
        if self._plain.rsplit("\n", 1)[-1].strip() or not (indices[:, 2] == 0).any():
            raise self.error(
                self._line_at(len(self._plain.rstrip())),
                "the file is cut short: it ends here, before its core energy",
            )
        warnings.warn(
            f"{self._name or 'The FCIDUMP'} has no core energy. It is taken as 0, but the file may be cut short.",
            stacklevel=4,
        )

    def distinct(self, indices: Integers, values: Floats, lines: Integers) -> tuple[Integers, Floats]:
        """Keep one of the integrals that the eightfold symmetry makes equal."""
        pairs = np.sort(indices.reshape(-1, 2, 2), axis=2) @ [1, 1 << 16]
        keys = pairs.max(axis=1).astype(np.uint64) << np.uint64(32) | pairs.min(axis=1).astype(np.uint64)
        distinct, firsts, which = np.unique(keys, return_index=True, return_inverse=True)
        for row in np.flatnonzero(np.abs(values - values[firsts][which]) > _AGREEMENT * (1 + np.abs(values)))[
            :1
        ]:
            cause = f"line {lines[firsts[which[row]]]} gives this integral another value. fsim reads real, restricted integrals with eightfold symmetry"
            raise self.error(int(lines[row]), cause)
        return (distinct[:, None] >> np.array([48, 32, 16, 0], np.uint64)).astype(np.int64) & 0xFFFF, values[
            firsts
        ]


def parse_fcidump(text: str, name: str) -> Integrals:
    reader = _Reader(text, name)
    settings, start = reader.header()
    for key, kind in _REFUSED.items():
        line, words = settings.get(key, (0, []))
        if words and words[0].upper().lstrip(".")[:1] not in ("0", "F"):
            raise reader.error(
                line, f"{key}={shorten(words[0])} marks the integrals as {kind}, which fsim does not read"
            )
    if settings.get("PERMSYM", (0, ["8"]))[1] != ["8"]:
        raise reader.error(
            settings["PERMSYM"][0], "fsim reads real integrals with eightfold symmetry, not complex ones"
        )

    def one(key: str) -> int:
        values = reader.integers(key, settings[key]) if key in settings else []
        if len(values) != 1:
            raise reader.error(settings.get(key, (1,))[0], f"the header needs one value for {key}")
        return values[0]

    orbitals, electrons = one("NORB"), one("NELEC")
    ms2 = one("MS2") if "MS2" in settings else electrons % 2
    if orbitals >= _MAX_ORBITALS:
        raise reader.error(
            settings["NORB"][0], f"NORB is {orbitals}, and the limit is {_MAX_ORBITALS - 1}", LimitError
        )
    if (electrons + ms2) % 2 or abs(ms2) > electrons or electrons + abs(ms2) > 2 * orbitals:
        cause = f"no determinant of {orbitals} orbitals has NELEC = {electrons} and MS2 = {ms2}"
        raise reader.error(settings["NELEC"][0], cause)
    irreps = reader.integers("ORBSYM", settings["ORBSYM"]) if "ORBSYM" in settings else []
    indices, values, lines = reader.body(start, orbitals)
    reader.check_ending(indices, lines)
    return Integrals(
        orbitals, electrons, ms2, irreps, reader.energies, *reader.distinct(indices, values, lines)
    )
