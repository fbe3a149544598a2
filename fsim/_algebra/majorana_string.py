"""MajoranaString: a product of Majoranas and Paulis, with a sign."""

import bisect
import numbers
import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from fsim._base.arrays import whole_number
from fsim._base.errors import CircuitError, LimitError
from fsim._language.decoding import simplify
from fsim._language.parser import parse_targets
from fsim._language.printer import shorten
from fsim._language.targets import (
    INDEX,
    JOINED,
    KIND,
    MAJORANA,
    MODE,
    NEGATED,
    PAULI_X,
    PAULI_Y,
    PAULI_Z,
    QUBIT,
    RECORD,
    split_products,
)
from fsim._stored import Data, Storable

if TYPE_CHECKING:
    import stim

Paulis = tuple[tuple[int, str], ...]

_SIGNS = (1, 1j, -1, complex(0, -1))
_SIGN_TEXTS = ("", "i*", "-", "-i*")
_SIGN = re.compile(r" *([-+]?) *(?:((?:i|1j)) *\*? *(?=[^ *]))?")
_PARITY = re.compile(r"\(-1\)\^\(n[0-9]{1,9}(?:\+n[0-9]{1,9})*\)")
_LETTERS = {PAULI_X: "X", PAULI_Y: "Y", PAULI_Z: "Z", QUBIT: "Z"}
_KINDS = {"X": PAULI_X, "Y": PAULI_Y, "Z": PAULI_Z}


def sorting_parity(values: list[int]) -> int:
    """The parity of the number of exchanges that sort distinct values."""
    order = sorted(range(len(values)), key=values.__getitem__)
    parity = 0
    for at in range(len(order)):
        while order[at] != at:
            other = order[at]
            order[at], order[other] = order[other], other
            parity ^= 1
    return parity


def factors_of(codes: list[int]) -> tuple[int, list[int], list[tuple[int, str]]]:
    """One product of target codes as (k, ascending Majoranas, ascending Paulis), with the sign i^k."""
    majoranas, paulis = [], []
    for code in codes:
        kind, index = code & KIND, code & INDEX
        if kind == MAJORANA:
            majoranas.append(index)
        elif kind == MODE:
            majoranas += [2 * index, 2 * index + 1]
        else:
            paulis.append((index, _LETTERS[kind]))
    ascending = sorted(majoranas)
    swaps = 0 if ascending == majoranas else sorting_parity(majoranas)
    return 2 * (swaps ^ bool(codes and codes[0] & NEGATED)), ascending, sorted(paulis)


def _parse(text: str) -> tuple[int, list[int], list[tuple[int, str]]]:
    plain = simplify(text).strip()
    sign = _SIGN.match(plain)
    assert sign is not None
    body = plain[sign.end() :]
    if _PARITY.fullmatch(body.replace(" ", "")):
        body = "*".join(f"g{2 * int(mode)}*g{2 * int(mode) + 1}" for mode in re.findall("n *([0-9]+)", body))
    codes = [] if body in ("", "I") else [int(code) for code in parse_targets(body)]
    if len(split_products(codes)) > 1:
        raise ValueError("a string is one product. Join its factors with '*'")
    if any(code & KIND == RECORD or (len(codes) > 1 and code & KIND in (MODE, QUBIT)) for code in codes):
        raise ValueError("the factors of a product are Majoranas and Paulis, such as g0*g3*X1")
    power, majoranas, paulis = factors_of(codes)
    for prefix, indices in (("g", majoranas), ("qubit ", [qubit for qubit, _ in paulis])):
        for index, following in zip(indices, indices[1:], strict=False):
            if index == following:
                raise ValueError(f"{prefix}{index} is repeated in one product")
    return power + 2 * (sign[1] == "-") + bool(sign[2]), majoranas, paulis


class MajoranaString(Storable):
    """A product of distinct Majoranas and of Paulis on distinct qubits, times 1, -1, i or -i.

    The Majoranas of mode p are `g(2p) = a† + a` and `g(2p+1) = i (a† - a)`. Paulis commute with them.

    In text, a product of L Majoranas carries the factor `(-i)^floor(L/2)`, which makes it Hermitian. So
    `"g0*g1"` is `-i g0 g1 = 1 - 2 n0`, the parity of mode 0. Python's `*` is the plain product, with no such
    factor. Strings never change, and can be keys of a dictionary.

    Args:
        text: A target as a circuit has it, after an optional sign such as `-` or `i*`, or another string.
            A bare number is that mode's parity. The default is the identity.

    Raises:
        CircuitError: The text is not one product, or repeats a factor.

    Examples:
        >>> import fsim
        >>> fsim.MajoranaString("g3*g0*X1")
        fsim.MajoranaString('-g0*g3*X1')
        >>> fsim.MajoranaString("g0") * fsim.MajoranaString("g1")
        fsim.MajoranaString('i*g0*g1')
    """

    __slots__ = ("_majoranas", "_paulis", "_power")
    __array_ufunc__ = None  # So that a numpy scalar on the left defers to __rmul__.
    _power: int
    _majoranas: tuple[int, ...]
    _paulis: Paulis

    def __init__(self, text: "str | MajoranaString" = "") -> None:
        if isinstance(text, MajoranaString):
            self._set(text._power, text._majoranas, text._paulis)
            return
        if not isinstance(text, str):
            raise TypeError(f'A string is a MajoranaString or text such as "g0*g3", not {text!r}.')
        try:
            self._set(*_parse(text))
        except ValueError as error:
            kind = LimitError if isinstance(error, LimitError) else CircuitError
            raise kind(f"Cannot read the string '{shorten(text)}': {error}.") from None

    def _set(self, power: int, majoranas: Iterable[int], paulis: Iterable[tuple[int, str]]) -> None:
        self._power, self._majoranas, self._paulis = power % 4, tuple(majoranas), tuple(paulis)

    @property
    def sign(self) -> complex:
        """The factor in front of the Hermitian product in ascending order: 1, -1, 1j or -1j."""
        return _SIGNS[self._power]

    @property
    def majoranas(self) -> tuple[int, ...]:
        """The indices of the Majorana factors, in ascending order."""
        return self._majoranas

    @property
    def paulis(self) -> dict[int, str]:
        """The letter of each qubit's factor."""
        return dict(self._paulis)

    @property
    def weight(self) -> int:
        """The number of Majoranas and Paulis."""
        return len(self._majoranas) + len(self._paulis)

    def commutes(self, other: "MajoranaString | str") -> bool:
        """Whether `P Q = Q P`, for this string P and another Q. If not, `P Q = -Q P`.

        Products of L and of K Majoranas that share s of them commute just when `L K + s` is even. Each qubit
        on which their Paulis differ adds one to that count.

        Args:
            other: The string Q, or its text.

        Examples:
            >>> import fsim
            >>> parity = fsim.MajoranaString("g0*g1")
            >>> parity.commutes("g2"), parity.commutes("g1*g2")
            (True, False)
        """
        other = MajoranaString(other)
        mine = self.paulis
        clashes = sum(mine.get(qubit, letter) != letter for qubit, letter in other._paulis)
        shared = len(set(self._majoranas).intersection(other._majoranas))
        return (len(self._majoranas) * len(other._majoranas) + shared + clashes) % 2 == 0

    def _times(self, other: "MajoranaString") -> "MajoranaString":
        left, right = self._majoranas, other._majoranas
        majoranas = sorted(set(left).symmetric_difference(right))
        swaps = sum(len(left) - bisect.bisect_right(left, index) for index in right)
        power = (
            self._power + other._power + 2 * swaps + len(majoranas) // 2 - len(left) // 2 - len(right) // 2
        )
        paulis = self.paulis
        for qubit, letter in other._paulis:
            mine = paulis.pop(qubit, None)
            if mine is None:
                paulis[qubit] = letter
            elif mine != letter:
                paulis[qubit] = "XYZ".replace(mine, "").replace(letter, "")
                power += 1 if mine + letter in "XYZX" else 3
        return string_from(power, majoranas, sorted(paulis.items()))

    def _operand(self, other: Any) -> "MajoranaString | None":
        if isinstance(other, MajoranaString | str):
            return MajoranaString(other)
        if not isinstance(other, numbers.Number):
            return None
        if other not in _SIGNS:
            raise ValueError(f"A MajoranaString can be multiplied by 1, -1, 1j or -1j, not by {other}.")
        return string_from(_SIGNS.index(other))

    def __mul__(self, other: "MajoranaString | str | complex") -> "MajoranaString":
        operand = self._operand(other)
        return NotImplemented if operand is None else self._times(operand)

    def __rmul__(self, other: str | complex) -> "MajoranaString":
        operand = self._operand(other)
        return NotImplemented if operand is None else operand._times(self)

    def __neg__(self) -> "MajoranaString":
        return string_from(self._power + 2, self._majoranas, self._paulis)

    def _key(self) -> tuple[int, tuple[int, ...], Paulis]:
        return self._power, self._majoranas, self._paulis

    def __eq__(self, other: object) -> bool:
        return self._key() == other._key() if isinstance(other, MajoranaString) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._key())

    def _to_data(self) -> Data:
        return {"text": str(self)}

    def _from_data(self, data: Data) -> None:
        self._set(*_parse(data["text"]))

    def __str__(self) -> str:
        factors = [f"g{index}" for index in self._majoranas] + [f"{p}{qubit}" for qubit, p in self._paulis]
        return _SIGN_TEXTS[self._power] + ("*".join(factors) or "I")

    def __repr__(self) -> str:
        return f"fsim.MajoranaString({str(self)!r})"

    def to_stim(self, num_modes: int | None = None) -> "stim.PauliString":
        """The Jordan-Wigner image, in which `g(2p)` is `Z0 ... Z(p-1) Xp` and `g(2p+1)` ends in `Yp`.

        Args:
            num_modes: The number of modes. Qubit k follows them, as stim's qubit `num_modes + k`, so a string
                with a Pauli needs it. By default it is one more than the highest mode named.

        Returns:
            A `stim.PauliString`, sign included.

        Examples:
            >>> import fsim
            >>> fsim.MajoranaString("g1*g4*Z0").to_stim(num_modes=4)
            stim.PauliString("+XZX_Z")
        """
        import stim

        modes, qubits = extent_of(self)
        if num_modes is None and qubits:
            raise ValueError("This string has a Pauli factor, so to_stim needs num_modes to place it.")
        modes = modes if num_modes is None else whole_number(num_modes, "num_modes", modes)
        power, image = jordan_wigner(self, modes)
        xs, zs = np.zeros((2, modes + qubits), np.bool_)
        xs[[qubit for qubit, letter in image.items() if letter != "Z"]] = True
        zs[[qubit for qubit, letter in image.items() if letter != "X"]] = True
        return stim.PauliString.from_numpy(xs=xs, zs=zs, sign=_SIGNS[power])


def string_from(
    power: int, majoranas: Iterable[int] = (), paulis: Iterable[tuple[int, str]] = ()
) -> MajoranaString:
    """i^power times the Hermitian product of ascending factors."""
    string = MajoranaString.__new__(MajoranaString)
    string._set(power, majoranas, paulis)
    return string


def power_of(string: MajoranaString) -> int:
    """The k for which a string's sign is i^k."""
    return string._power


def paulis_of(string: MajoranaString) -> Paulis:
    """A string's (qubit, letter) pairs, in ascending order."""
    return string._paulis


def extent_of(string: MajoranaString) -> tuple[int, int]:
    """The numbers of modes and of qubits up to the last that the string names."""
    return (string._majoranas[-1] // 2 + 1 if string._majoranas else 0), (
        string._paulis[-1][0] + 1 if string._paulis else 0
    )


def require_hermitian(string: MajoranaString) -> MajoranaString:
    if string._power & 1:
        raise ValueError(f"{shorten(str(string))} is not Hermitian: its sign must be 1 or -1")
    return string


def target_of(string: MajoranaString) -> list[int]:
    """The target codes of the string."""
    if not require_hermitian(string).weight:
        raise ValueError("the identity cannot be a target")
    if string._majoranas and string._majoranas[-1] > INDEX:
        raise LimitError(f"the index {string._majoranas[-1]} is past the limit: indices are below 2^26")
    codes = [index | MAJORANA | JOINED for index in string._majoranas]
    codes += [qubit | _KINDS[letter] | JOINED for qubit, letter in string._paulis]
    codes[0] |= NEGATED * (string._power >> 1)
    codes[-1] ^= JOINED
    return codes


def jordan_wigner(string: MajoranaString, modes: int) -> tuple[int, dict[int, str]]:
    """A string's image as (k, letters): i^k times these Paulis, by qubit. It defines the dense form of every state.

    g(2p) is Z0 ... Z(p-1) Xp, and g(2p+1) ends in Yp. The string's own qubits follow so many modes.
    """
    negated, image = False, {}
    # With an odd number of factors, the first has a string that starts at qubit 0.
    factors = [-1] * (len(string._majoranas) % 2) + list(string._majoranas)
    for first, second in zip(factors[::2], factors[1::2], strict=True):
        p, q = first >> 1, second >> 1
        if p == q:
            image[p] = "Z"
            continue
        if p in image:
            del image[p]
        elif p >= 0:
            image[p] = "X" if first & 1 else "Y"
            negated ^= not first & 1
        image.update(dict.fromkeys(range(p + 1, q), "Z"))
        image[q] = "Y" if second & 1 else "X"
    image.update((modes + qubit, letter) for qubit, letter in string._paulis)
    return (string._power + 2 * negated) % 4, image
