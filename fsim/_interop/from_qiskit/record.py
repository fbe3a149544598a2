"""Qiskit's classical bits can be written in any order, and again. fsim's record only grows. This relates the two."""

from collections.abc import Iterable

from fsim._interop.from_qiskit.standard import Gates, instruction
from fsim._language.targets import QUBIT

_LISTED = 20


class Record:
    """`blank` are the classical bits of heralds that cannot fire, which an export of fsim's leaves at 0."""

    def __init__(self, blank: Iterable[int] = ()) -> None:
        self.length = 0
        self.latest: dict[
            int, int
        ] = {}  # For each classical bit, the place in the record that wrote it last.
        self.blank = set(blank)
        self.reads = 0  # How many conditions have asked for a bit.
        self._first_bits: list[int] = []
        self._is_in_order = True

    def write(self, bit: int) -> None:
        self._is_in_order &= bit == self.length
        self._first_bits += [bit] * (self.length < _LISTED)
        self.latest[bit] = self.length
        self.length += 1

    def heralds(self) -> Gates:
        """Those that come next in the record."""
        start = self.length
        while self.length in self.blank:
            self.write(self.length)
        return [instruction("HERALDED_ERASE", [QUBIT] * (self.length - start), 0.0)] * (self.length > start)

    def lookback(self, bit: int) -> int | None:
        """The k of the `rec[-k]` that a classical bit holds, or None if it is still 0."""
        self.reads += 1
        return self.length - self.latest[bit] if bit in self.latest else None

    def repeat(self, start: int, times: int) -> None:
        """Write the bits from place `start` on so many more times."""
        added = (self.length - start) * times
        if added:
            self._is_in_order = False
            self._first_bits = (self._first_bits + self._first_bits[start:] * min(times, _LISTED))[:_LISTED]
            self.latest = {bit: at + added * (at >= start) for bit, at in self.latest.items()}
            self.length += added

    def notice(self, bits: int) -> str | None:
        """What to tell the user, unless the record is just the circuit's classical bits."""
        if self._is_in_order and self.length == bits:
            return None
        opening = "The circuit does not write each classical bit once and in order, so the record follows the measurements."
        if not self.length:
            return f"{opening} There are none, so it is empty."
        listed = ", ".join(map(str, self._first_bits)) + ", ..." * (self.length > _LISTED)
        return f"{opening} Of the {bits} classical bits, it holds {listed}."
