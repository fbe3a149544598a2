"""Tableau: an element of the fermionic Clifford group."""

import operator
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Self, TypeVar, overload

import numpy as np

from fsim._algebra.majorana_string import MajoranaString
from fsim._algebra.terms import terms_of
from fsim._base.arrays import Array, Bools, Complexes, Floats, Integers, checked_seed, fock_state
from fsim._base.display import Printer, counted, show
from fsim._base.errors import NotSimulableError
from fsim._base.memory import require_memory
from fsim._base.turns import FULL_TURN, QUARTER, TOLERANCE, phase_factors, snap_turns, to_radians
from fsim._binary_cliffords.images import Clifford
from fsim._circuits.circuit import Circuit, circuit_of
from fsim._language.angles import format_angle
from fsim._language.gates import PHASE
from fsim._language.holding import as_listing
from fsim._language.listing import mode_count
from fsim._language.printer import error_in_instruction
from fsim._language.validation import require_unitary
from fsim._lowering import wiring as permutation
from fsim._lowering.folding import foldable, synthesize, wiring_at_default_angles, wiring_of
from fsim._lowering.refusals import angle_hint
from fsim._lowering.steps import listing_of_steps, steps_of
from fsim._lowering.wiring import Wiring
from fsim._operators.arithmetic import operator_of, require_qubits, stored_terms, transformed
from fsim._operators.conjugation import fermions_by_wiring, majoranas_by_wiring
from fsim._operators.notation import monomial_string, string_monomial
from fsim._operators.operands import OperatorLike, as_string_or_operator
from fsim._operators.operators import FermionOperator, MajoranaOperator, Operator
from fsim._program.layout import FIRST_MAJORANA_ROW, SPARE, Layout
from fsim._stored import Data, Storable
from fsim._tableaus import from_arrays

if TYPE_CHECKING:
    import stim

SomeOperator = TypeVar("SomeOperator", bound=Operator)


def _read_only(array: Array) -> Array:
    array.setflags(write=False)
    return array


class Tableau(Storable):
    r"""A fermionic Clifford unitary U, for which each `U a†p U†` is a phase times some `a†q` or `aq`.

    Up to its global phase `U = D S`. The first to act is S, a signed permutation of the Majoranas with
    `S g(j) S† = signs[j] g(permutation[j])`. Then comes `D = exp(i Σ phases[p] n_p)`, with each phase in
    `[0, pi/2)`.

    `a * b` is the product of the unitaries, in which b acts first, and `a ** n` takes any integer. Printing
    shows each `U a†p U†`. Equality ignores the global phase, and all else keeps it. On modes beyond its size,
    a tableau acts as its unitary does.

    Args:
        num_modes: The size of the tableau, which is the identity. The class methods make others.

    Examples:
        >>> import fsim
        >>> tableau = fsim.Tableau.from_circuit("SINGLE 0 1\nPHASE(pi/4) 1")
        >>> print(tableau)
        a†0 -> exp(-3*pi/4 i) a†1
        a†1 -> a†0
        >>> tableau**16 == fsim.Tableau(2)
        True
    """

    _wiring: Wiring

    def __init__(self, num_modes: int = 0) -> None:
        """The identity."""
        self._wiring = permutation.identity(mode_count(num_modes))

    @classmethod
    def _holding(cls, wiring: Wiring) -> Self:
        tableau = cls.__new__(cls)
        tableau._wiring = wiring
        return tableau

    @classmethod
    def from_circuit(cls, circuit: Circuit | str, num_modes: int | None = None) -> Self:
        """The unitary of a circuit of fermionic Cliffords.

        Args:
            circuit: A circuit or its text. It may have `HALF`, `SINGLE`, `PAIR` and their `_H` forms at
                multiples of pi/2, `FSWAP`, and `PHASE` at any angle.
            num_modes: The size of the tableau. It is at least the circuit's, which is the default.

        Raises:
            NotSimulableError: The circuit has any other gate. For braids, use `MajoranaTableau`.

        Examples:
            `HALF 0` is `a†0 - a0`. It is odd, so it changes the sign of every other mode's operators.

            >>> import fsim
            >>> print(fsim.Tableau.from_circuit("HALF 0", num_modes=2))
            a†0 -> -a0
            a†1 -> -a†1
        """
        listing = as_listing(circuit)
        modes = mode_count(num_modes, listing.totals.modes)
        if (wiring := wiring_at_default_angles(listing, modes)) is not None:
            return cls._holding(wiring)
        steps = steps_of(listing)
        fit = foldable(steps.table)
        if not fit.all():
            require_unitary(listing, "a tableau")
            instruction = int(steps.table["origin"][np.argmin(fit)])
            cause = (
                "this is no fermionic Clifford gate. A Tableau takes HALF, SINGLE, PAIR and their _H forms "
                "at multiples of pi/2, FSWAP, and PHASE at any angle. For braids, use MajoranaTableau."
            )
            raise error_in_instruction(
                NotSimulableError, listing, instruction, cause + angle_hint(listing, instruction)
            )
        return cls._holding(wiring_of(steps, modes))

    @classmethod
    def from_arrays(
        cls,
        permutation: Sequence[int] | Array,
        signs: Sequence[int] | Array | None = None,
        phases: Sequence[float] | Array | None = None,
    ) -> Self:
        """The unitary `D S`, with `S g(j) S† = signs[j] g(permutation[j])` and `D = exp(i Σ phases[p] n_p)`.

        It undoes the properties of the same names. The arrays say nothing of a global phase, so that is chosen
        to give the vacuum's image the amplitude 1.

        Args:
            permutation: Where S takes each of the 2M Majoranas. The two of a mode must go to one mode.
            signs: 1 or -1 for each Majorana. The default is 1.
            phases: An angle for each mode, in radians, which may be outside `[0, pi/2)`. The default is 0.

        Raises:
            ValueError: An array has the wrong length or a wrong entry, or the permutation splits a mode.

        Examples:
            Negating g1 exchanges the particle and the hole of mode 0.

            >>> import fsim
            >>> print(fsim.Tableau.from_arrays([2, 3, 0, 1], signs=[1, -1, 1, 1]))
            a†0 -> a1
            a†1 -> a†0
        """
        return cls._holding(from_arrays.of_majoranas(permutation, signs, phases))

    @classmethod
    def from_mode_permutation(cls, p: Sequence[int] | Array) -> Self:
        """The unitary that takes each `a†k` to `a†p[k]`, and leaves the vacuum as it is.

        Args:
            p: Where each of the M modes goes.

        Raises:
            ValueError: p does not hold each of 0 to M - 1 once.

        Examples:
            The state `a†0 a†2 |000>` becomes `a†1 a†0 |000>`, which is `-|110>`.

            >>> import fsim
            >>> fsim.Tableau.from_mode_permutation([1, 2, 0]).apply_to_fock_state([1, 0, 1])
            (array([1, 1, 0]), (-1+0j))
        """
        return cls._holding(from_arrays.of_modes(p))

    @classmethod
    def random(cls, num_modes: int, seed: int | None = None, *, majorana_clifford: bool = False) -> Self:
        """A uniformly random fermionic Clifford, whose phases are at any angle.

        Args:
            num_modes: The number of modes, M.
            seed: Fixes the draw. The default is a fresh seed.
            majorana_clifford: Draw from only the `M! 8^M` elements whose `phases` are zero.

        Examples:
            >>> import fsim
            >>> fsim.Tableau.random(3, seed=1, majorana_clifford=True).phases
            array([0., 0., 0.])
        """
        modes, rng = mode_count(num_modes), np.random.default_rng(checked_seed(seed))
        require_memory(64 * modes, f"A random tableau of {modes:,} modes")
        angles = (
            rng.integers(4, size=modes) * QUARTER
            if majorana_clifford
            else rng.integers(FULL_TURN, size=modes)
        )
        flipped = np.flatnonzero(rng.integers(2, size=modes))
        return cls._holding(permutation.from_wires(angles, flipped, rng.permutation(modes)))

    @property
    def num_modes(self) -> int:
        """The number of modes, M. `len` gives it too."""
        return self._wiring.size

    def __len__(self) -> int:
        return self.num_modes

    @cached_property
    def _canonical(self) -> tuple[Integers, Array, Floats]:
        images, signs, phases = permutation.canonical_form(self._wiring)
        return _read_only(images), _read_only(signs), _read_only(phases)

    @property
    def permutation(self) -> Integers:
        """Where S takes each of the 2M Majoranas."""
        return self._canonical[0]

    @property
    def signs(self) -> Array:
        """The sign, 1 or -1, that S gives each of the 2M Majoranas."""
        return self._canonical[1]

    @property
    def phases(self) -> Floats:
        """The angle of D on each of the M modes. All are zero just when U is a Majorana Clifford too."""
        return self._canonical[2]

    def then(self, second: "Tableau") -> "Tableau":
        """This unitary U followed by another V, which is the product `V U`.

        Args:
            second: The tableau of V. The two may differ in size.

        Examples:
            >>> import fsim
            >>> swap, phase = fsim.Tableau.from_circuit("FSWAP 0 1"), fsim.Tableau.from_circuit("PHASE 0")
            >>> print(swap.then(phase))
            a†0 -> a†1
            a†1 -> i a†0
        """
        if not isinstance(second, Tableau):
            raise TypeError(f"A Tableau is followed by a Tableau, not by {type(second).__name__}.")
        return self._holding(permutation.product(self._wiring, second._wiring))

    def __mul__(self, first: "Tableau") -> "Tableau":
        """The product of the unitaries, in which the right one acts first."""
        return first.then(self) if isinstance(first, Tableau) else NotImplemented

    def __pow__(self, exponent: int) -> "Tableau":
        return self._holding(permutation.power(self._wiring, operator.index(exponent)))

    def inverse(self) -> "Tableau":
        """The tableau of `U†`, global phase included.

        Examples:
            >>> import fsim
            >>> print(fsim.Tableau.from_circuit("PHASE(pi/2) 0").inverse())
            a†0 -> -i a†0
        """
        return self._holding(permutation.inverse(self._wiring))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Tableau):
            return NotImplemented
        mine, theirs = (permutation.padded(t._wiring, max(len(self), len(other))) for t in (self, other))
        apart = (mine.angles - theirs.angles + TOLERANCE) % FULL_TURN
        return np.array_equal(mine.wires, theirs.wires) and bool((apart <= 2 * TOLERANCE).all())

    def _to_data(self) -> Data:
        return {
            "wires": self._wiring.wires,
            "angles": self._wiring.angles,
            "phase": int(self._wiring.phase[0]),
        }

    def _from_data(self, data: Data) -> None:
        self._wiring = permutation.from_positions(data["wires"], data["angles"], data["phase"])

    @overload
    def __call__(self, operand: SomeOperator) -> SomeOperator: ...
    @overload
    def __call__(self, operand: MajoranaString | str) -> MajoranaString | Operator: ...

    def __call__(self, operand: OperatorLike) -> MajoranaString | Operator:
        """Conjugate an operator O, to get `U O U†`.

        Args:
            operand: An operator on modes, a `MajoranaString`, or the text of either. Text is read as a string
                if it can be, so `"0"` is the parity of mode 0, and `FermionOperator("0")` is its annihilator.

        Returns:
            An operator of the same type. A `FermionOperator` keeps its number of strings and their ranks. A
            `MajoranaString` stays one, unless a phase turns it into a `MajoranaOperator`.

        Examples:
            >>> import fsim
            >>> print(fsim.Tableau.from_circuit("PAIR_H 0 1")(fsim.FermionOperator("0^ n1")))
            1j [1 h0]
        """
        value = as_string_or_operator(operand)
        if isinstance(value, MajoranaString):
            image = majoranas_by_wiring(terms_of([string_monomial(value)]), self._wiring)
            if image.size > 1:
                return transformed(MajoranaOperator, image)
            factors, coefficient = next(image.monomials())
            string, weight = monomial_string(factors)
            return string * (weight * coefficient)
        require_qubits(value, 0, "a Tableau")
        act = fermions_by_wiring if isinstance(value, FermionOperator) else majoranas_by_wiring
        return operator_of(type(value), act(stored_terms(value), self._wiring))

    def apply_to_fock_state(self, occupations: Sequence[int] | Array | str) -> tuple[Array, complex]:
        """Apply U to a Fock state, which gives another: `U |n> = amplitude |m>`.

        In a Fock state the creation operators stand in ascending order, so `|101>` is `a†0 a†2 |000>`.

        Args:
            occupations: The 0s and 1s of n, mode 0 first, as a sequence or as text such as "101". There may be
                more than the tableau has modes.

        Returns:
            The occupations m and the amplitude, which includes the global phase of U.

        Examples:
            >>> import fsim
            >>> fsim.Tableau.from_circuit("PAIR_H 0 2").apply_to_fock_state([1, 0, 1])
            (array([0, 0, 0]), 1j)
        """
        bits = fock_state(occupations)
        if len(bits) < len(self):
            raise ValueError(
                f"The tableau has {len(self)} modes, and the state gives only {len(bits)} occupations."
            )
        result, turn = permutation.on_fock_state(
            permutation.padded(self._wiring, len(bits)), np.flatnonzero(bits)
        )
        return result.astype(np.int64), complex(phase_factors(snap_turns(np.array(turn))))

    def to_unitary_matrix(self) -> Complexes:
        """The `2^M` by `2^M` matrix of U, global phase included. Mode 0 is the most significant bit.

        Raises:
            LimitError: The matrix would not fit in memory.

        Examples:
            >>> import fsim
            >>> fsim.Tableau.from_circuit("FSWAP 0 1").to_unitary_matrix().real.astype(int)
            array([[ 1,  0,  0,  0],
                   [ 0,  0,  1,  0],
                   [ 0,  1,  0,  0],
                   [ 0,  0,  0, -1]])
        """
        modes = len(self)
        require_memory(16 * 4 ** min(modes, 100), f"The matrix of a tableau of {modes:,} modes")
        weights = 1 << np.arange(modes)[::-1]
        matrix = np.zeros((1 << modes, 1 << modes), np.complex128)
        for column in range(1 << modes):
            occupations, amplitude = self.apply_to_fock_state((column & weights) > 0)
            matrix[occupations @ weights, column] = amplitude
        return matrix

    def to_circuit(self) -> Circuit:
        """A circuit of at most `3M + 5` gates with this unitary, global phase included.

        Examples:
            >>> import fsim
            >>> tableau = fsim.Tableau.random(4, seed=1)
            >>> fsim.Tableau.from_circuit(tableau.to_circuit()) == tableau
            True
        """
        circuit = circuit_of(listing_of_steps(synthesize(self._wiring)))
        if circuit.num_modes < len(self):
            circuit.append(PHASE.name, [len(self) - 1], 0)
        return circuit

    def to_stim(self) -> "stim.Tableau":
        """The Jordan-Wigner image as a `stim.Tableau`, in which mode p is qubit p.

        Raises:
            NotSimulableError: One of the `phases` is not zero, so U is no Clifford on qubits.

        Examples:
            >>> import fsim, stim
            >>> fsim.Tableau.from_circuit("PHASE(pi/2) 0").to_stim() == stim.Tableau.from_named_gate("S")
            True
        """
        from fsim._interop.stim.tableaus import tableau_of

        if self.phases.any():
            mode = int(np.argmax(self.phases > 0))
            angle = format_angle(float(self.phases[mode]))
            raise NotSimulableError(
                f"The phase {angle} on mode {mode} is not Clifford, so stim cannot hold it."
            )
        return tableau_of(Clifford.permuting(*permuted_rows(self)))

    def _lines(self) -> Iterator[str]:
        positions, flips, turns = permutation.creation_images(self._wiring)
        for mode, (position, flipped, turn, angle) in enumerate(
            zip(positions, flips, turns, to_radians(turns), strict=True)
        ):
            factor = (
                f"exp({format_angle(float(angle))} i) "
                if turn % QUARTER
                else ("", "i ", "-", "-i ")[turn // QUARTER]
            )
            yield f"a†{mode} -> {factor}a{'' if flipped else '†'}{position}"

    def __str__(self) -> str:
        """Where each creation operator goes."""
        return "\n".join(self._lines())

    def _repr_pretty_(self, printer: Printer, cycle: bool) -> None:
        show(printer, f"fsim.Tableau of {counted(len(self), 'mode')}", self._lines(), len(self), "image")

    def __repr__(self) -> str:
        if len(self) > 32:
            return f"<fsim.Tableau of {len(self):,} modes>"
        return f"fsim.Tableau.from_circuit({str(self.to_circuit())!r})"


def permuted_rows(tableau: Tableau) -> tuple[Integers, Bools]:
    """Where S takes each row of an engine, and whether it negates it."""
    images, negated = np.arange(Layout(len(tableau)).rows), tableau.signs < 0
    images[FIRST_MAJORANA_ROW:] = FIRST_MAJORANA_ROW + tableau.permutation
    # An odd unitary stands with the spare Majorana, which negates every other.
    odd = (np.count_nonzero(negated) + np.count_nonzero(tableau.permutation[::2] & 1)) % 2 == 1
    negated = np.concatenate([np.zeros(FIRST_MAJORANA_ROW, np.bool_), negated ^ odd])
    negated[SPARE] = odd
    return images, negated


def tableau_of_wiring(wiring: Wiring) -> Tableau:
    return Tableau._holding(wiring)
