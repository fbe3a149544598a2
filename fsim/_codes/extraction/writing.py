"""Write a schedule as the lines of a round, with no noise.

A qubit ancilla starts and ends with `H`. A Majorana ancilla is two modes, since no gate may change the fermion parity:
a braid between them takes |00> to an even superposition with |11>, and the first mode controls the gates. The reverse
braid then leaves the check's value in both. A fault that flips the first mode alone makes them differ, so the pair is
its own flag 0.

For the same reason, a gate on a single data Majorana also applies a *helper* Majorana. Each check has its own and
applies it an even number of times, so the helper's state does not matter.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from fsim._algebra.majorana_string import MajoranaString
from fsim._codes.extraction.chains import Timed, phase_of
from fsim._codes.extraction.effects import Majoranas
from fsim._codes.memory import Flag, product_text


class _Ancilla(NamedTuple):
    """Its sites and the targets of its first and last gates, as text."""

    control: str
    opening: str
    closing: str
    partner: str = ""


class Writer:
    """Gathers the targets of each gate in each layer, and hands out the modes from `first_mode` on."""

    def __init__(self, on_qubits: bool, first_mode: int, moved: Majoranas) -> None:
        self._on_qubits, self._qubits, self.next_mode = on_qubits, itertools.count(), first_mode
        self.homes = {majorana: 2 * self._new_mode() for majorana in moved}
        self._layers = defaultdict[int, dict[str, list[str]]](lambda: defaultdict(list))
        self._ancillas: list[_Ancilla] = []
        self._check_bits: list[str] = []
        self._flag_bits: list[str] = []
        self.flags: list[Flag] = []
        self.unused: list[int] = []  # The other Majorana of each helper's mode, which needs no noise.

    def _new_mode(self) -> int:
        self.next_mode += 1
        return self.next_mode - 1

    def _new_helper(self) -> int:
        helper = 2 * self._new_mode()
        self.unused.append(helper + 1)
        return helper

    def _new_ancilla(self) -> _Ancilla:
        if self._on_qubits:
            ancilla = _Ancilla(*[f"q{next(self._qubits)}"] * 3)
        else:
            first, second = self._new_mode(), self._new_mode()
            a, b = f"g{2 * first + 1}", f"g{2 * second}"
            ancilla = _Ancilla(str(first), f"{a} {b}", f"{b} {a}", str(second))
        self._ancillas.append(ancilla)
        return ancilla

    def _read_flag(self, site: str, check: int, number: int, with_check: bool = False) -> None:
        self._flag_bits.append(site)
        self.flags.append(Flag(check, number, with_check))

    def add_check(self, index: int, check: MajoranaString, steps: Timed, has_flags: bool) -> None:
        ancilla, flags = self._new_ancilla(), {}
        self._check_bits.append(ancilla.control)
        if has_flags and ancilla.partner:
            self._read_flag(ancilla.partner, index, 0, with_check=True)
        for number in sorted({step.flag for _, step in steps if step.flag is not None}):
            flags[number] = self._new_ancilla().control
            self._read_flag(flags[number], index, number)
        helper = self._new_helper() if any(len(step.gate) == 1 for _, step in steps) else -1
        strings = {layer: (*step.gate, helper)[:2] for layer, step in steps if step.gate}
        turns = [layer for layer, step in steps if not step.gate and step.flag is None]
        phase = (phase_of(check, strings.values()) + len(turns)) % 4
        if phase % 2:
            raise AssertionError(f"The gates of {check} are i times the check.")
        for count, (layer, string) in enumerate(strings.items()):
            sign, product = "!" * (phase == 2 and count == 0), (self.homes.get(each, each) for each in string)
            self._layers[layer]["CONTROL"] += [ancilla.control, sign + product_text(product)]
        for layer, step in steps:
            if step.flag is not None:
                self._layers[layer]["CZ" if self._on_qubits else "CPHASE"] += [
                    ancilla.control,
                    flags[step.flag],
                ]
        for layer in turns:
            self._layers[layer]["S" if self._on_qubits else "PHASE(pi/2)"].append(ancilla.control)

    def lines(self) -> Iterator[str]:
        mixing, read = "H" if self._on_qubits else "BRAID", [*self._flag_bits, *self._check_bits]
        unread = {each.partner for each in self._ancillas if each.partner}.difference(read)
        for layer in [
            {mixing: [each.opening for each in self._ancillas]},
            *(self._layers[layer] for layer in range(max(self._layers) + 1)),
            {mixing: [each.closing for each in self._ancillas]},
            {"MR": read, "R": sorted(unread, key=int)},
        ]:
            yield from (f"{name} {' '.join(targets)}" for name, targets in layer.items() if targets)
            yield "TICK"
