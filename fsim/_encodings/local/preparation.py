"""The gates that take |0...0> to the code state with given occupations, in number proportional to the lattice.

Each qubit gets a *basis*, one of X, Y and Z. A string that has only its qubits' basis letters is *diagonal*, and a
product state settles it. Any other string S flips some qubits. If one of those, its *pivot*, is still untouched, then
projecting on S = +1 is a unitary: put the pivot in a superposition, and let it control the rest of S. That disturbs no
string that is settled already, since all commute. For S = X0*X1*X2 in the basis Z, it is H 0, CX 0 1 and CX 0 2.

On a lattice the bases can be chosen so that about half of the faces are diagonal. The others are taken from the middle
outwards, and each has its pivot on its outer side.
"""

from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from fsim._algebra.majorana_string import MajoranaString, paulis_of, power_of
from fsim._base.bit_sets import Echelon
from fsim._encodings.local.sparse import Elimination, eliminate
from fsim._encodings.pauli import Coupling

# The gates that take |0> to the eigenstate of each letter, by whether the eigenvalue is -1.
_EIGENSTATES = {
    ("Z", False): (),
    ("Z", True): ("X",),
    ("X", False): ("H",),
    ("X", True): ("H", "Z"),
    ("Y", False): ("H", "S"),
    ("Y", True): ("H", "S_DAG"),
}


class Preparation(NamedTuple):
    """Gates on single qubits by name, then couplings. A flag says that the first letter of a coupling is negated."""

    singles: list[tuple[str, list[int]]]
    couplings: list[tuple[bool, Coupling]]


class _Condition(NamedTuple):
    """A string must be +1 if an even number of some modes are full, and -1 otherwise."""

    string: MajoranaString
    modes: frozenset[int]

    def is_negative(self, full: Collection[int]) -> bool:
        """Whether the string's letters, without its sign, must multiply to -1."""
        return (power_of(self.string) // 2 + sum(mode in full for mode in self.modes)) % 2 == 1


def _added(conditions: Sequence[_Condition], elimination: Elimination) -> list[_Condition]:
    result = list(conditions)
    for source, target in elimination.additions:
        first, second = result[source], result[target]
        result[target] = _Condition(first.string * second.string, first.modes ^ second.modes)
    return result


def _bases(strings: Iterable[MajoranaString]) -> dict[int, str]:
    """Each string in turn is made diagonal, unless the earlier ones rule that out. Other qubits have the basis Z."""
    bases: dict[int, str] = {}
    for string in strings:
        if all(bases.get(qubit, letter) == letter for qubit, letter in paulis_of(string)):
            bases.update(paulis_of(string))
    return bases


class CodeStates:
    """From the image of each mode's parity, and the stabilizers.

    The code space may fix the parity of some sets of modes, as the superfast encoding does that of all of them.
    """

    def __init__(self, parities: Sequence[MajoranaString], stabilizers: Sequence[MajoranaString]) -> None:
        conditions = [_Condition(string, frozenset([mode])) for mode, string in enumerate(parities)]
        conditions += [_Condition(string, frozenset()) for string in stabilizers]
        self._bases = _bases(each.string for each in conditions)
        flips = eliminate(map(self._flipped, conditions))
        sums, vanished = _added(conditions, flips), flips.vanished
        diagonal = [sums[row] for row in vanished]
        # Adding rows makes them longer. Without those that vanished, there may be no need to add any.
        others = [each for each, columns in zip(conditions, flips.rows, strict=True) if columns]
        flips = eliminate(map(self._flipped, others))
        others = _added(others, flips)
        self._projections = [(others[row], pivot) for row, pivot in reversed(flips.pivots)]
        self._diagonal, self._equations = diagonal, eliminate(each.string.paulis for each in diagonal)
        modes = [set(each.modes) for each in diagonal]
        for source, target in self._equations.additions:
            modes[target] ^= modes[source]
        self._fixed = [(row, frozenset(modes[row])) for row in self._equations.vanished]

    def _basis(self, qubit: int) -> str:
        return self._bases.get(qubit, "Z")

    def _flipped(self, condition: _Condition) -> list[int]:
        return [qubit for qubit, letter in paulis_of(condition.string) if letter != self._basis(qubit)]

    def _right_sides(self, full: Collection[int]) -> list[bool]:
        negative = [each.is_negative(full) for each in self._diagonal]
        for source, target in self._equations.additions:
            negative[target] ^= negative[source]
        return negative

    def misfits(self, full: Collection[int]) -> frozenset[int]:
        """Modes whose occupations must change for the code space to hold this Fock state. There are none if it does."""
        negative, equations, modes = self._right_sides(full), Echelon(pivot_of=max), set[int]()
        for row, fixed in self._fixed:
            equations.add(fixed, negative[row])
        for pivot, (fixed, is_wrong, _) in sorted(equations.rows.items()):
            if (len(fixed & modes) + is_wrong) % 2:
                modes.add(pivot)
        return frozenset(modes)

    def preparation(self, full: Collection[int]) -> Preparation:
        """For a Fock state that the code space holds."""
        negative, down = self._right_sides(full), set[int]()  # The qubits whose basis letter starts at -1.
        for row, pivot in reversed(self._equations.pivots):
            if (len(self._equations.rows[row] & down) + negative[row]) % 2:
                down.add(pivot)
        starts = {qubit: (self._basis(qubit), qubit in down) for qubit in (*self._bases, *down)}
        couplings, touched = [], set[int]()
        for condition, pivot in self._projections:
            is_negative = condition.is_negative(full)
            for qubit, letter in paulis_of(condition.string):
                if letter == self._basis(qubit) and qubit not in touched:
                    is_negative ^= qubit in down
                elif qubit != pivot:
                    couplings.append((pivot in down, Coupling(pivot, self._basis(pivot), qubit, letter)))
            starts[pivot] = condition.string.paulis[pivot], is_negative
            touched.update(self._flipped(condition))
        singles: dict[str, list[int]] = {name: [] for name in ("X", "H", "Z", "S", "S_DAG")}
        for qubit, start in sorted(starts.items()):
            for name in _EIGENSTATES[start]:
                singles[name].append(qubit)
        return Preparation([each for each in singles.items() if each[1]], couplings)
