"""The amplitudes of the active columns, with a vector for each component that is independent of the rest."""

import math
from typing import Any, Self

import numpy as np

from fsim._algebra.pauli_masks import PLUS, Parity, Pauli, Sign, is_negative, sign_of, sign_of_bit
from fsim._base.arrays import Complexes, Floats
from fsim._base.bit_sets import bits_of
from fsim._base.memory import fits
from fsim._engines.near_clifford import amplitude_kernel

# A rotation's angle is the sum of these angles, each negated where its parity is odd.
Angles = dict[Parity, float]

BEYOND_ANY_MEMORY = 40
# One vector's expectation is 0, 1 or -1 if it is this close. A product over vectors may be far smaller.
_ROUNDING = 1e-15
_COPIES = 3  # A vector, and the room to set it aside while shots go different ways.


def fits_width(width: int) -> bool:
    return width < BEYOND_ANY_MEMORY and fits(_COPIES * 16 << width)


class TooWide(Exception):
    """The vector of so many columns, or of at least so many, does not fit. `op` is the first to need it."""

    def __init__(self, width: int, op: int, is_peak: bool = True) -> None:
        self.width, self.op, self.is_peak = width, op, is_peak


class Component:
    """Bit j of an index of its vector is the value of `columns[j]`. `content` is up to the subclass of Vectors."""

    def __init__(self, columns: list[int], content: Any = None) -> None:
        self.columns, self.content = columns, content

    def masks(self, string: Pauli) -> tuple[int, int]:
        """A string on columns, as masks of the index."""
        x, z, xs, zs = 0, 0, string.x, string.z
        for bit, column in enumerate(self.columns):
            if xs & (mask := 1 << column):
                x |= 1 << bit
            if zs & mask:
                z |= 1 << bit
        return x, z


class Vectors:
    """Keeps track of the components and their widths alone. Subclasses hold amplitudes, or plan the work on them.

    Strings here are on active columns, and Hermitian.
    """

    def __init__(self) -> None:
        self.components: dict[int, Component] = {}  # By column.
        self.op = 0  # The op whose event is being run.
        self.peak, self.peak_op = 0, 0
        self.work = 0.0  # The amplitudes touched.

    def copy_as(self, kind: type["Vectors"]) -> Any:
        twin = kind()
        for component in self.distinct():
            twin.adopt(Component(component.columns.copy(), component.content))
        return twin

    def adopt(self, component: Component) -> None:
        self.components.update(dict.fromkeys(component.columns, component))

    def distinct(self, columns: int | None = None) -> list[Component]:
        """The components that hold a mask of columns, or all of them."""
        wanted = self.components if columns is None else bits_of(columns)
        return list(dict.fromkeys(map(self.components.__getitem__, wanted)))

    def width(self) -> int:
        return max((len(component.columns) for component in self.components.values()), default=0)

    def note_width(self, width: int) -> None:
        if width > self.peak:
            self.peak, self.peak_op = width, self.op
        self.work += 2.0 ** min(width, 900)

    def activate(self, column: int) -> None:
        """Add a column in |0>."""
        self.note_width(1)
        self.components[column] = Component([column], self.new_content())

    def gather(self, columns: int) -> Component:
        """Join the components that hold a mask of columns. The widest keeps the low bits of the index."""
        found = self.distinct(columns)
        if len(found) == 1:
            self.note_width(len(found[0].columns))
            return found[0]
        *others, widest = sorted(found, key=lambda component: len(component.columns))
        self.note_width(len(widest.columns) + sum(len(other.columns) for other in others))
        for other in others:
            self.join(widest, other)
            widest.columns += other.columns
            self.components.update(dict.fromkeys(other.columns, widest))
        return widest

    def rotate(self, string: Pauli, angles: Angles) -> None:
        """Apply exp(i angle string)."""
        self.gather(string.x | string.z)

    def measure(self, string: Pauli, draw: float) -> tuple[Sign, int]:
        """The string's value, and the column that is no longer active."""
        columns = string.x | string.z
        *narrower, _ = sorted(self.distinct(columns), key=lambda component: len(component.columns))
        if narrower and len(narrower[0].columns) == 1:  # A lone column need not be joined only to go again.
            (column,), lone = narrower[0].columns, narrower[0]
            component, (x, z) = self.gather(columns ^ 1 << column), lone.masks(string)
            del self.components[column]
            return self.collapse_with(component, lone, x + 2 * z, string, draw), column
        component = self.gather(string.x | string.z)
        x, z = component.masks(string)
        column = component.columns.pop((x or z).bit_length() - 1)
        del self.components[column]
        return self.collapse(component, x, z, sign_of(string), draw), column

    def new_content(self) -> Any:
        return None

    def join(self, low: Component, high: Component) -> None:
        """Make the content of `low` the tensor product of the two."""

    def collapse(self, component: Component, x: int, z: int, sign: Sign, draw: float) -> Sign:
        """Measure the string with these masks and this sign. The component has already lost its column."""
        return PLUS

    def collapse_with(
        self, component: Component, lone: Component, letter: int, string: Pauli, draw: float
    ) -> Sign:
        """Measure a string that has the letter x + 2z on a component of one column, which goes."""
        return PLUS

    def coin(self, draw: float) -> Sign:
        """A fair bit."""
        return PLUS

    def shortened(self, string: Pauli) -> Pauli:
        """The same string, with a parity of bounded length."""
        return string


def _floats(amplitudes: Complexes) -> Floats:
    return amplitudes.view(np.float64)


def rotate_amplitudes(amplitudes: Complexes, x: int, z: int, angle: float) -> None:
    amplitude_kernel.rotate(_floats(amplitudes), 0, len(amplitudes), x, z, math.cos(angle), math.sin(angle))


class Amplitudes(Vectors):
    """The vectors of one shot. Copies share their arrays until they write to them."""

    def copy(self) -> Self:
        for component in self.distinct():
            component.content.flags.writeable = False
        return self.copy_as(type(self))

    def note_width(self, width: int) -> None:
        if width > self.peak and not fits_width(width):
            raise TooWide(width, self.op, is_peak=False)
        super().note_width(width)

    @staticmethod
    def _own(component: Component) -> Complexes:
        if not component.content.flags.writeable:
            component.content = component.content.copy()
        return component.content

    def new_content(self) -> Complexes:
        return np.array([1, 0], np.complex128)

    def join(self, low: Component, high: Component) -> None:
        low.content = np.multiply.outer(high.content, low.content).reshape(-1)

    def rotate(self, string: Pauli, angles: Angles) -> None:
        component, angle = self.gather(string.x | string.z), sum(angles.values())
        rotate_amplitudes(
            self._own(component), *component.masks(string), -angle if is_negative(sign_of(string)) else angle
        )

    def collapse(self, component: Component, x: int, z: int, sign: Sign, draw: float) -> Sign:
        amplitudes, negated = self._own(component), int(is_negative(sign))
        vector = _floats(amplitudes), 0, len(amplitudes), x, z
        weights = amplitude_kernel.weigh(*vector)
        bit = int(draw < weights[1 ^ negated] / sum(weights))
        amplitude_kernel.collapse(*vector, bit ^ negated, weights[bit ^ negated])
        component.content = amplitudes[: len(amplitudes) // 2].copy()
        return sign_of_bit(bit)

    def collapse_with(
        self, component: Component, lone: Component, letter: int, string: Pauli, draw: float
    ) -> Sign:
        amplitudes, negated = self._own(component), int(is_negative(sign_of(string)))
        vectors = (
            _floats(amplitudes),
            0,
            len(amplitudes),
            *component.masks(string),
            _floats(self._own(lone)),
            0,
            letter,
        )
        weights = amplitude_kernel.weigh_with(*vectors)
        bit = int(draw < weights[1 ^ negated] / sum(weights))
        amplitude_kernel.collapse_with(*vectors, bit ^ negated, weights[bit ^ negated])
        return sign_of_bit(bit)

    def coin(self, draw: float) -> Sign:
        return sign_of_bit(draw < 0.5)

    def expectation(self, string: Pauli) -> float:
        value = -1.0 if is_negative(sign_of(string)) else 1.0
        for component in self.distinct(string.x | string.z):
            amplitudes = self._own(component)
            zero, one = amplitude_kernel.weigh(
                _floats(amplitudes), 0, len(amplitudes), *component.masks(string)
            )
            mean = (zero - one) / (zero + one)
            value *= round(mean) if abs(mean - round(mean)) < _ROUNDING else mean
        return value
