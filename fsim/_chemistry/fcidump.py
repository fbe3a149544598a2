"""The text of an FCIDUMP file: a Fortran namelist, and then one integral a line."""

import re
from typing import NamedTuple

import numpy as np

from fsim._base.arrays import Floats, Integers
from fsim._base.errors import LimitError
from fsim._chemistry.integral_symmetry import distinct, evidence_of, has_one_stray_row, listed_symmetry
from fsim._chemistry.lattice_models import is_whole_lattice
from fsim._language.decoding import simplify, unify_newlines
from fsim._language.listing import Source
from fsim._language.printer import located, shorten

_MAX_ORBITALS = 1 << 15  # Four indices must fit one integer.

_OPENING = re.compile(r"\s*[&$]FCI\b", re.IGNORECASE)
_CLOSING = re.compile(r"[&$]\s*END\b|/|[&$] *$", re.IGNORECASE | re.MULTILINE)
_QUOTED = re.compile(r"'[^'\n]*'|\"[^\"\n]*\"|![^\n]*")
# Dice's KSYM stands alone, with no value.
_KEY = re.compile(r"\b([A-Za-z]\w*)\s*(\([^()=]*\))?\s*(?:=|(?<=\bKSYM)\b)", re.IGNORECASE)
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
_SPIN_ORBITALS = (
    "fsim reads restricted integrals over spatial orbitals only, and gives each orbital two modes"
)

_Settings = dict[str, tuple[int, list[str]]]  # Each key's line and values.


class Integrals(NamedTuple):
    """Each row of `indices` counts from 1, and stands for all the orders that `symmetry` makes equal.

    One-electron integrals have k = l = 0, and the core energy has four zeros.
    """

    orbitals: int
    electrons: int
    ms2: int
    symmetry: int  # 4 or 8.
    indices: Integers
    values: Floats
    energies: dict[int, float]  # Of the orbitals, from 0, where the file gives them.
    irreps: list[int]  # Of every orbital, or empty.
    isym: int | None  # The irrep of the state.
    occ: list[int]  # For each irrep, how many orbitals hold an electron or two. Empty if not given.
    closed: list[int]  # Likewise, how many hold two.


class _Reader:
    def __init__(self, text: str, name: str) -> None:
        text = unify_newlines(text)
        self._written, self._name = text.split("\n"), name
        self.energies: dict[int, float] = {}
        self.notes: list[str] = []
        self._plain = _QUOTED.sub("", simplify(text))

    def error(self, line: int, cause: str, kind: type[ValueError] = ValueError) -> ValueError:
        return located(Source(self._name, len(self._written)), line, self._written[line - 1], kind(cause))

    def _line_at(self, offset: int) -> int:
        return self._plain.count("\n", 0, offset) + 1

    def header(self) -> tuple[_Settings, int]:
        """The settings, and where the integrals start."""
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
        settings: _Settings = {}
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

    def labels(self, name: str, settings: _Settings) -> list[int]:
        """The values of a key that the Hamiltonian does not depend on. Junk counts as no values."""
        try:
            return self.integers(name, settings[name]) if name in settings else []
        except ValueError:
            return []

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

    def _refuse_index(self, line: int, word: str, orbitals: int) -> ValueError:
        cause = f"the index '{shorten(word)}' is not between 0 and NORB = {orbitals}"
        if re.fullmatch("[0-9]{1,9}", word) and int(word) <= 2 * orbitals:
            cause += f". If it counts spin orbitals, the file is unrestricted: {_SPIN_ORBITALS}"
        return self.error(line, cause)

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
                raise self._refuse_index(line, words[1 + row.index(-1)], orbitals)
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

    def check_ending(self, indices: Integers, values: Floats, lines: Integers, orbitals: int) -> None:
        cores = lines[~indices.any(axis=1)]
        if len(cores) > 1:
            cause = "a second line with four zeros marks the blocks of an unrestricted file, and fsim reads restricted ones only"
            raise self.error(int(cores[1]), cause)
        if len(cores) or is_whole_lattice(indices, values, orbitals):
            return
        unended = self._plain.rsplit("\n", 1)[-1].replace(",", " ").split()
        may_lack_a_digit = len(unended) == 5 and 0 < 10 * int(unended[-1].lstrip("0") or 0) <= orbitals
        if may_lack_a_digit or not (indices[:, 2] == 0).any():
            raise self.error(
                self._line_at(len(self._plain.rstrip())),
                "the file is cut short: it ends here, before its core energy",
            )
        self.notes.append("has no core energy. It is taken as 0, but the file may be cut short.")

    def flagged_symmetry(self, settings: _Settings) -> int | None:
        if "PERMSYM" in settings:
            line, words = settings["PERMSYM"]
            if words not in (["4"], ["8"]):
                raise self.error(line, "fsim reads real integrals with PERMSYM=4 or 8, not complex ones")
            return int(words[0])
        has_lz = "SYMLZ" in settings and any(self.integers("SYMLZ", settings["SYMLZ"]))
        has_momentum = "KSYM" in settings and (not settings["KSYM"][1] or _is_set(settings, "KSYM"))
        return 4 if has_lz or has_momentum else None

    def shown_symmetry(self, settings: _Settings, indices: Integers, values: Floats) -> int:
        """The symmetry that the header states, or else that the listing shows."""
        evidence, symmetry = evidence_of(indices, values), self.flagged_symmetry(settings)
        if symmetry is not None:
            sure = symmetry == 8 or not evidence.lone_pair_hop
        elif distinct(indices, values, 8).clash is None:
            symmetry, sure = listed_symmetry(evidence)
        else:
            # In a listing that is otherwise eightfold, the clash is damage, and the caller refuses it.
            implies_twins = evidence.lone_pair_hop and not evidence.lists_every_reversal
            symmetry, sure = 8 if implies_twins or has_one_stray_row(indices) else 4, True
        if not sure:
            self.notes.append(
                f"leaves in doubt whether (ji|kl) equals (ij|kl), and is read with symmetry={symmetry}. "
                "Give symmetry=8 if its orbitals are real, and symmetry=4 if they are complex (Lz, momentum)."
            )
        return symmetry

    def merged(
        self, indices: Integers, values: Floats, lines: Integers, symmetry: int
    ) -> tuple[Integers, Floats]:
        """Each integral once."""
        kept = distinct(indices, values, symmetry)
        if kept.clash is None:
            return kept.indices, kept.values
        advice = (
            "If the orbitals are complex (Lz, momentum), give symmetry=4"
            if distinct(indices, values, 4).clash is None
            else "The file may be unrestricted or not Hermitian, and fsim reads neither kind"
        )
        first, second = lines[list(kept.clash)].tolist()
        raise self.error(second, f"line {first} gives this integral another value. {advice}")


def _is_set(settings: _Settings, key: str) -> bool:
    """Whether a key has a value other than zero or false."""
    words = settings.get(key, (0, []))[1]
    return bool(words) and words[0].upper().lstrip(".")[:1] not in ("0", "F")


def _alternates_spins(indices: Integers, values: Floats) -> bool:
    """Whether odd and even orbitals repel each other, but have exchange and hopping only among themselves."""
    i, j, k, m = indices[values != 0].T
    crosses = ((i + j) % 2 == 1) | ((k + m) % 2 == 1)
    return bool(not crosses.any() and ((k > 0) & ((i + k) % 2 == 1)).any() and (k != m).any())


def parse_fcidump(text: str, name: str, symmetry: int | None = None) -> tuple[Integrals, list[str]]:
    """The integrals, and what the user must be warned of, as sentences that lack their subject."""
    reader = _Reader(text, name)
    settings, start = reader.header()
    for key, kind in _REFUSED.items():
        if _is_set(settings, key):
            line, words = settings[key]
            raise reader.error(
                line, f"{key}={shorten(words[0])} marks the integrals as {kind}, which fsim does not read"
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
        if electrons % 2 and not ms2:
            cause += f". Some unrestricted files have such a header, but {_SPIN_ORBITALS}"
        raise reader.error(settings["NELEC"][0], cause)
    indices, values, lines = reader.body(start, orbitals)
    reader.check_ending(indices, values, lines, orbitals)
    symmetry = symmetry or reader.shown_symmetry(settings, indices, values)
    indices, values = reader.merged(indices, values, lines, symmetry)
    if _is_set(settings, "IGENERAL"):
        reader.notes.append(f"has IGENERAL set, so it may be in spin orbitals, but {_SPIN_ORBITALS}.")
    elif orbitals % 2 == 0 and _alternates_spins(indices, values):
        reader.notes.append(f"looks unrestricted, with spins that alternate, but {_SPIN_ORBITALS}.")
    irreps, isym = reader.labels("ORBSYM", settings), reader.labels("ISYM", settings)
    occ, closed = reader.labels("OCC", settings), reader.labels("CLOSED", settings)
    if any(
        settings[key][1] and not counts
        for key, counts in (("OCC", occ), ("CLOSED", closed))
        if key in settings
    ):
        reader.notes.append("has OCC or CLOSED with values that are not whole numbers. Both are ignored.")
        occ = closed = []
    integrals = Integrals(
        orbitals,
        electrons,
        ms2,
        symmetry,
        indices,
        values,
        reader.energies,
        irreps[:orbitals] if len(irreps) >= orbitals else [],
        isym[0] if isym else None,
        occ,
        closed,
    )
    return integrals, reader.notes
