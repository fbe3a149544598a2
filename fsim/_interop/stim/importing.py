"""From a stim.Circuit to a listing on qubits.

Each of stim's instructions becomes lines of fsim's language, which the parser then reads. A circuit that was read
from text is *marked*: each tag holds the instruction's line, a colon, and then the gate of `dialect.py` that it
stands for, if any.
"""

import math
from collections.abc import Iterator
from functools import cache
from itertools import groupby

import numpy as np
import stim

from fsim._algebra.majorana_string import MajoranaString, paulis_of, power_of, require_hermitian, string_from
from fsim._base.errors import CircuitError, LimitError
from fsim._base.notices import warn_caller
from fsim._interop.stim import dialect
from fsim._interop.stim.lines import numbers
from fsim._interop.stim.readout import Misreading, with_misreadings
from fsim._language.arguments import SUM_SLACK
from fsim._language.listing import ANY_RECORD, MAX_DEPTH, Listing, Source
from fsim._language.parser import parse
from fsim._language.printer import shorten
from fsim._language.validation import depth_cause
from fsim._passes.base import disjoint_runs

Group = list[stim.GateTarget]

_SHARED = {"X", "Y", "Z", "H", "S", "S_DAG", "CX", "CZ", "R", "M", "MR", "DEPOLARIZE1", "DEPOLARIZE2"}
_IDLE = {"I", "II", "I_ERROR", "II_ERROR", "QUBIT_COORDS"}
_ANNOTATIONS = {"DETECTOR", "OBSERVABLE_INCLUDE", "SHIFT_COORDS", "TICK"}
_CONTROLLED = {"CX": "ZX", "CY": "ZY", "CZ": "ZZ", **{f"{a}C{b}": a + b for a in "XY" for b in "XYZ"}}
_MEASURED = {"MX": "X", "MY": "Y", "MXX": "XX", "MYY": "YY", "MZZ": "ZZ"}
# The gates that come before and after a reset in the Z basis, to make it one in another.
_BASES = {"X": (["H"], ["H"]), "Y": (["S_DAG", "H"], ["H", "S"])}
_CHANNELS = {"PAULI_CHANNEL_1": list("XYZ"), "PAULI_CHANNEL_2": [a + b for a in "IXYZ" for b in "IXYZ"][1:]}
_CHAIN = ("E", "ELSE_CORRELATED_ERROR")
_NEVER_JOINED = {*_ANNOTATIONS, *_CHAIN, "QUBIT_COORDS"}


@cache
def _decomposition(name: str, arity: int) -> list[tuple[str, list[int]]]:
    """stim's own way to write a gate in H, S and CX."""
    gates = stim.Circuit(f"{name} {'0 1' if arity == 2 else '0'}").decomposed()
    return [(gate.name, [target.value for target in gate.targets_copy()]) for gate in gates]


def _site(target: stim.GateTarget) -> str:
    if target.is_measurement_record_target:
        return f"rec[{target.value}]"
    return f"{'!' * target.is_inverted_result_target}q{target.value}"


def _product(word: str, group: Group) -> str:
    """The letters of a word on the qubits of a group."""
    factors = [f"{letter}{target.value}" for letter, target in zip(word, group, strict=True) if letter != "I"]
    return "!" * (sum(target.is_inverted_result_target for target in group) % 2) + "*".join(factors)


def _multiplied(group: Group) -> MajoranaString:
    """stim's Pauli targets multiplied out, since they may name a qubit twice."""
    string = string_from(2 * sum(target.is_inverted_result_target for target in group))
    if len({target.value for target in group}) == len(group):
        return string_from(
            power_of(string), (), sorted((target.value, target.pauli_type) for target in group)
        )
    for target in group:
        string *= string_from(0, (), [(target.value, target.pauli_type)])
    return string


def _target_text(string: MajoranaString) -> str:
    return str(require_hermitian(string)).replace("-", "!")


def _axes(groups: list[Group]) -> list[str]:
    """The products to rotate about. The identity gives only a global phase."""
    return [_target_text(string) for string in map(_multiplied, groups) if require_hermitian(string).weight]


def _layers(groups: list[Group]) -> Iterator[list[Group]]:
    """Runs of groups on distinct qubits. A gate of several steps can take each step on a whole run."""
    return disjoint_runs(groups, lambda group: [target.value for target in group])


def _controls(word: str, groups: list[Group]) -> Iterator[str]:
    for group in groups:
        sides = [
            _site(t) if t.is_measurement_record_target else f"{p}{t.value}"
            for p, t in zip(word, group, strict=True)
        ]
        records = [side for side in sides if side.startswith("rec")]
        if any(side in records and letter != "Z" for side, letter in zip(sides, word, strict=True)):
            raise ValueError("a measurement record can control a gate, and cannot be changed by one")
        if len(records) < 2:
            yield " ".join(sorted(sides, key=lambda side: side not in records))


def _within_one(chances: list[float]) -> list[float]:
    """The chances with which stim samples a channel.

    It lets them sum to 1 + 1e-7, and gives each outcome in turn no more than the earlier ones have left.
    """
    if math.fsum(chances) <= 1 + SUM_SLACK:
        return chances
    kept: list[float] = []
    for chance in chances:
        left = max(1 - math.fsum(kept), 0.0)
        kept.append(min(chance, left))
    return kept


def _pauli_channel(words: list[str], chances: list[float], groups: list[Group]) -> Iterator[str]:
    """The outcomes that can happen.

    stim decomposes a fault into Paulis on both qubits of a pair. So if no outcome names one of them, a last one
    that never happens does.
    """
    outcomes = {word: chance for word, chance in zip(words, _within_one(chances), strict=True) if chance}
    if any(set(letters) == {"I"} for letters in zip(*outcomes, strict=True)):
        outcomes["ZZ"] = 0.0
    if outcomes:
        products = (_product(word, group) for group in groups for word in outcomes)
        yield f"CHANNEL{numbers(outcomes.values())} {' '.join(products)}"


def _of_dialect(tag: str, carrier: str, groups: list[Group]) -> list[str | Misreading]:
    targets = [target for group in groups for target in group]
    if carrier == "DETECTOR":
        chances = dialect.misreadings(tag)
        return [Misreading(-target.value, *chances) for target in targets]
    if carrier != "SPP":
        return list(dialect.translate(tag, [target.value for target in targets], []))
    return list(dialect.translate(tag, [], _axes(groups)))


def _likeness(item: stim.CircuitInstruction | stim.CircuitRepeatBlock) -> object:
    """It is equal for the neighbours that stim would have joined into one instruction, but for their marks."""
    if isinstance(item, stim.CircuitRepeatBlock) or item.name in _NEVER_JOINED:
        return object()
    return item.name, item.tag.partition(":")[2], item.gate_args_copy()


class Importer:
    """Collects in `lines` the text of fsim for stim's instructions."""

    def __init__(self, num_qubits: int, is_marked: bool = False) -> None:
        self._is_marked, self._num_qubits = is_marked, num_qubits
        self.lines: list[str | Misreading] = []
        self._origins: list[int] = []  # For each of those, the line that was read.
        self._line = 0
        self._joins: dict[int, list[int]] = {}
        self.depth, self.has_sweep_bits = 0, False
        self.tagged: dict[str, None] = {}  # The names that had a user's tag, each with its tag, in order.
        self._constant = f"q{num_qubits}"  # A qubit that stays in |0>, for bits with a fixed value.
        self._pad: int | None = None  # Its index, once it is used.
        self._chain: list[tuple[float, MajoranaString]] = []
        self._chain_line, self._had_chain = 0, False

    def _translate(self, name: str, args: list[float], groups: list[Group]) -> Iterator[str]:
        # A sweep bit is 0, so a gate that it controls does nothing.
        kept = [group for group in groups if not any(target.is_sweep_bit_target for target in group)]
        self.has_sweep_bits |= len(kept) < len(groups)
        groups = kept
        targets, written = [target for group in groups for target in group], numbers(args)
        if name in _ANNOTATIONS:
            if any(target.pauli_type != "I" for target in targets):
                raise ValueError(
                    "fsim has no Pauli observables: an observable includes measurement records only"
                )
            yield f"{name}{written} {' '.join(map(_site, targets))}"
        elif name in _CONTROLLED and (
            name not in _SHARED or any(t.is_measurement_record_target for t in targets)
        ):
            yield f"CONTROL {' '.join(_controls(_CONTROLLED[name], groups))}"
        elif name in _SHARED:
            yield f"{name}{written} {' '.join(map(_site, targets))}"
        elif name in _MEASURED:
            yield f"M{written} {' '.join(_product(_MEASURED[name], group) for group in groups)}"
        elif name in ("MPP", "MPAD"):
            strings = [_multiplied(g) if name == "MPP" else string_from(2 * g[0].value) for g in groups]
            if not all(string.weight for string in strings):
                self._pad = self._num_qubits
            yield f"M{written} {' '.join(map(_target_text, strings)).replace('I', self._constant)}"
        elif name in ("SPP", "SPP_DAG"):
            yield f"ROT({'-' * (name == 'SPP')}pi/4) {' '.join(_axes(groups))}"
        elif name in ("X_ERROR", "Y_ERROR", "Z_ERROR"):
            yield f"ERROR{written} {' '.join(_product(name[0], group) for group in groups)}"
        elif name == "HERALDED_ERASE":  # stim takes a `!` on a herald, and ignores it.
            yield f"{name}{written} {' '.join(f'q{target.value}' for target in targets)}"
        elif name == "HERALDED_PAULI_CHANNEL_1":
            products = [f"{letter}{target.value}" for target in targets for letter in "XYZ"]
            yield f"HERALDED_CHANNEL{numbers(_within_one(args))} {' '.join(products)}"
        elif name in _CHANNELS:
            yield from _pauli_channel(_CHANNELS[name], args, groups)
        elif name in ("RX", "RY", "MRX", "MRY"):
            before, after = _BASES[name[-1]]
            for layer in _layers(groups):
                qubits = " ".join(f"q{group[0].value}" for group in layer)
                yield from (f"{gate} {qubits}" for gate in before)
                yield f"{name[:-1]}{written} {' '.join(_site(group[0]) for group in layer)}"
                yield from (f"{gate} {qubits}" for gate in after)
        elif name not in _IDLE:
            if not stim.gate_data(name).is_unitary:
                raise ValueError(f"fsim has no counterpart of {name}")
            for layer in _layers(groups):
                for gate, members in _decomposition(name, 1 + stim.gate_data(name).is_two_qubit_gate):
                    yield f"{gate} {' '.join(_site(group[at]) for group in layer for at in members)}"

    def _extend_chain(self, instruction: stim.CircuitInstruction) -> None:
        """A chain of E and ELSE is one CHANNEL, in the place of its first link."""
        if instruction.name != "E" and not self._chain and self._had_chain:
            raise ValueError("ELSE_CORRELATED_ERROR converts only directly after the rest of its chain")
        if instruction.name == "E" or not self._chain:
            self._chain, self._chain_line, self._had_chain = [], len(self.lines), True
            self.lines.append("")
        # The targets are one product, with or without a `*` between them.
        factors = [target for target in instruction.targets_copy() if not target.is_combiner]
        self._chain.append((instruction.gate_args_copy()[0], _multiplied(factors)))
        left, chances, products = 1.0, [], []
        for chance, string in self._chain:
            if string.weight:
                chances.append(left * chance)
                products.append(str(string_from(0, (), paulis_of(string))))
            left *= 1 - chance
        name = "CHANNEL" if len(chances) > 1 else "ERROR"
        self.lines[self._chain_line] = f"{name}{numbers(chances)} {' '.join(products)}" if chances else ""

    def move_to(self, line: int) -> None:
        """What follows comes from this line of the text."""
        self._origins += [self._line] * (len(self.lines) - len(self._origins))
        self._line = line

    def open_block(self, repeat_count: int) -> None:
        if self.depth == MAX_DEPTH:
            raise LimitError(depth_cause(self.depth + 1))
        self.depth += 1
        self.lines.append(f"REPEAT {repeat_count} {{")
        self._chain, self._had_chain = [], True

    def close_block(self) -> None:
        if not self.depth:
            raise CircuitError("this '}' closes no block")
        self.depth -= 1
        self.lines.append("}")
        self._chain = []

    def _read_run(self, run: list[stim.CircuitInstruction], tag: str) -> None:
        """Instructions that differ only in their targets become one."""
        first, name = run[0], run[0].name
        if name in _CHAIN:
            self._extend_chain(first)
            return
        parts = [item.target_groups() for item in run]
        groups = [group for part in parts for group in part]
        if len(run) > 1 and groups:
            lines = [int(item.tag.partition(":")[0]) for item in run]
            lines = [line for line, part in zip(lines, parts, strict=True) for _ in part]
            self._joins[lines[0]] = lines
            self.move_to(lines[0])
        self._chain = self._chain if name in _ANNOTATIONS else []
        if tag:
            self.lines += _of_dialect(tag, name, groups)
        else:
            self.lines += self._translate(name, first.gate_args_copy(), groups)

    def read(self, circuit: stim.Circuit) -> None:
        runs = (list(run) for _, run in groupby(circuit, _likeness))
        for run in runs if self._is_marked else ([item] for item in circuit):
            item, tag = run[0], ""
            if self._is_marked:
                line, _, tag = item.tag.partition(":")
                self.move_to(int(line))
            if isinstance(item, stim.CircuitRepeatBlock):
                self.open_block(item.repeat_count)
                self.read(item.body_copy())
                self.close_block()
                continue
            if item.tag and not self._is_marked:
                self.tagged[f"{item.name}[{item.tag}]"] = None
            try:
                self._read_run(run, tag)
            except ValueError as error:
                written = (tag or item.name) + str(item).partition("]")[2] if self._is_marked else str(item)
                raise CircuitError(f"Cannot convert `{shorten(written)}`: {error}.") from None

    def listing(self, source: Source) -> Listing:
        """What has been read, with any open blocks closed. An error in marked text has its cause and its line."""
        self.lines += ["}"] * self.depth
        self.move_to(self._line)
        lines, origins = with_misreadings(self.lines, self._origins, self._num_qubits)
        try:
            listing = parse("\n".join(lines), earlier=ANY_RECORD)
        except (CircuitError, LimitError) as error:
            if not self._is_marked or error.line is None:
                raise
            cause = str(error).splitlines()[0].removeprefix(f"line {error.line}: ")
            raise type(error)(cause, origins[error.line - 1]) from None
        if listing.totals.qubits < self._num_qubits:
            listing = parse("\n".join([*lines, f"ROT(0) q{self._num_qubits - 1}"]), earlier=ANY_RECORD)
        if not self._is_marked:
            return listing._replace(source=Source(pad=self._pad)).as_printed()
        read = np.array([*origins, self._line])[listing.lines - 1]
        return listing._replace(lines=read, source=source._replace(joins=self._joins, pad=self._pad))


def import_circuit(circuit: stim.Circuit, source: Source | None = None) -> Listing:
    """The same circuit on qubits. Tags and qubit coordinates, which change no result in stim, are left out.

    A circuit that has a `source` is marked.
    """
    importer = Importer(circuit.num_qubits, is_marked=source is not None)
    importer.read(circuit)
    dialect.warn_of_gates_in_tags("\n".join(importer.tagged))
    if importer.has_sweep_bits:
        warn_caller("The circuit has sweep bits. They are read as 0, as stim's samplers read them.")
    return importer.listing(source or Source())
