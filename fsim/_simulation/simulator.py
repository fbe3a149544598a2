"""Simulator: step through one shot, and ask about its state."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Literal, Self

import numpy as np

from fsim._algebra.majorana_string import (
    MajoranaString,
    extent_of,
    paulis_of,
    power_of,
    string_from,
    target_of,
)
from fsim._base.arrays import Array, Bools, Complexes, Floats, Integers, fock_state, whole_number
from fsim._binary_cliffords.stabilizers import read_stabilizers
from fsim._circuits.circuit import Circuit
from fsim._circuits.items import CircuitInstruction, CircuitRepeatBlock
from fsim._engines.state import State
from fsim._kernels.keys import child_key, seed_key
from fsim._kernels.random import Key
from fsim._language.gates import BY_NAME
from fsim._language.holding import as_listing
from fsim._language.listing import Listing, make_listing, mode_count
from fsim._language.printer import format_instruction, shorten
from fsim._language.validation import validated
from fsim._operators.operands import OperatorLike, as_operator, as_string_or_operator
from fsim._program.interpreter import DRAW_ONE, DRAW_ZERO
from fsim._program.layout import FIRST_MAJORANA_ROW, Layout
from fsim._simulation import densities, overlaps, phases, purification, starts, tableau_steps
from fsim._simulation.evolution import Evolution, stream_of
from fsim._simulation.expectation import expectation
from fsim._simulation.observables import as_observable
from fsim._simulation.outcomes import Outcomes
from fsim._simulation.single_steps import SingleSteps
from fsim._simulation.stabilizers import stabilizers_of
from fsim._stored import Data
from fsim._tableaus.majorana_tableau import MajoranaTableau, clifford_of
from fsim._tableaus.tableau import Tableau

# An outcome this unlikely is rounding error, and counts as impossible.
_IMPOSSIBLE = 1e-14
_SHORT_LINE = 16


def _as_one_line(circuit: Circuit) -> str:
    """The text of a circuit of one short instruction, and of any other nothing."""
    listing = as_listing(circuit)
    if listing.size != 1 or len(listing.targets) > _SHORT_LINE:
        return ""
    return format_instruction(listing.gate(0), listing.targets.tolist(), listing.args.tolist())


def _measuring_listing(string: MajoranaString) -> Listing:
    return validated(make_listing([(BY_NAME["M"], target_of(string), [])]))


def _region(sites: Iterable[int], name: str, held: int) -> Integers:
    """The distinct sites, without those beyond the simulator, which are empty."""
    if not isinstance(sites, Iterable):
        raise TypeError(f"{name} is a collection of indices, such as [0, 1] or range(8).")
    indices: Iterable[int] = sites
    if isinstance(sites, range):
        ascending = sites if sites.step > 0 else sites[::-1]
        indices = np.arange(min(ascending.start, held), min(ascending.stop, held), ascending.step)
    array = indices if isinstance(indices, np.ndarray) else np.array(list(indices))
    if array.size and (array.dtype.kind not in "iu" or array.min() < 0):
        raise ValueError(f"{name} must be whole numbers from 0.")
    array = array[array < held].astype(np.int64)
    return array if (array[1:] > array[:-1]).all() else np.unique(array)


def _basis_state(bits: Sequence[int] | Array | str, size: Layout) -> Bools:
    array = fock_state(bits)
    if len(array) != sum(size):
        raise ValueError(f"The simulator has {size}, so it needs {sum(size):,} bits, not {len(array):,}.")
    return array.astype(np.bool_)


def _evolution_of(other: "Simulator") -> Evolution:
    if not isinstance(other, Simulator):
        raise TypeError(f"other must be a Simulator, not {type(other).__name__}.")
    return other._run


class Simulator(Outcomes):
    """One shot of a circuit, a step at a time, with a state that can be asked about between steps.

    It starts in the vacuum, and grows to hold the sites that `do`, `measure` and `postselect` name. It moves to
    a costlier engine only when a step needs one. A step that is refused leaves it as it was.

    Args:
        num_modes: The number of modes to start with.
        num_qubits: The number of qubits to start with.
        seed: Fixes every random outcome. The default is a fresh seed.
        mixed: Start those modes and qubits maximally mixed. Sites that are added later still start empty.

    Examples:
        >>> import fsim
        >>> sim = fsim.Simulator(seed=1)
        >>> sim.do("BRAID g1 g2")
        >>> sim.peek("g0*g2"), sim.peek("g0*g1")
        (-1, 0)
        >>> sim.measure(0) == sim.measure(1)
        True
        >>> fsim.Simulator(3, mixed=True).entropy(range(3))
        3.0
    """

    _key: Key
    _copies: int
    _run: Evolution

    def __init__(
        self, num_modes: int = 0, num_qubits: int = 0, seed: int | None = None, *, mixed: bool = False
    ) -> None:
        size = Layout(mode_count(num_modes), mode_count(num_qubits, 0, "num_qubits"))
        self._key, self._copies = seed_key(seed), 0
        if mixed not in (False, True):
            raise TypeError(f"mixed is True or False, not {mixed!r}.")
        state, partners = purification.maximally_mixed(size) if mixed else purification.vacuum(size)
        self._run = Evolution(state, size, stream_of(self._key))
        self._run.partners = partners

    @classmethod
    def _starting_in(cls, state: State, size: Layout, key: Key, seed: int | None) -> Self:
        simulator = cls.__new__(cls) if cls is Simulator else cls(0, 0, seed)  # A subclass may set more up.
        simulator._key, simulator._copies, simulator._run = key, 0, Evolution(state, size, stream_of(key))
        return simulator

    def _to_data(self) -> Data:
        return {"key": list(self._key), "copies": self._copies, **self._run.to_data()}

    def _from_data(self, data: Data) -> None:
        self._key, self._copies, self._run = tuple(data["key"]), data["copies"], Evolution.from_data(data)

    @classmethod
    def from_stabilizers(cls, stabilizers: Iterable[MajoranaString | str], seed: int | None = None) -> Self:
        """A simulator in a pure state where each of the strings is +1.

        If they leave the state open, as a code's stabilizers do, it is one of the states that they allow,
        and the same one every time.

        Args:
            stabilizers: Commuting Hermitian strings, or their text.
            seed: Fixes every later random outcome. The default is a fresh seed.

        Raises:
            ValueError: The strings anticommute, or contradict each other.

        Examples:
            >>> import fsim
            >>> fsim.Simulator.from_stabilizers(["-g0*g1", "g2*g3"]).occupations()
            array([1., 0.])
        """
        strings, size = read_stabilizers(stabilizers, None, None)
        key = seed_key(seed)
        return cls._starting_in(starts.stabilized_by(strings, size), size, key, seed)

    @classmethod
    def random(
        cls,
        num_modes: int,
        kind: Literal["stabilizer", "pairing", "gaussian"] = "stabilizer",
        parity: int = 0,
        seed: int | None = None,
    ) -> Self:
        """A simulator in a pure state that is drawn uniformly from those of one kind and one total parity.

        For random stabilizer states, the first three moments of the fidelity F with any fixed state of that
        parity are those of random vectors in `d = 2^(M-1)` dimensions: `<F^k> = k! (d-1)! / (d+k-1)!`.

        Args:
            num_modes: The number of modes, M.
            kind: "stabilizer" for any stabilizer state, "pairing" for one whose stabilizers are pairs of
                Majoranas, or "gaussian" for any state of free fermions. The simulator is on the engine of that
                name. On four modes the first two kinds have 1,080 and 840 states of each parity.
            parity: 0 for an even number of particles, or 1 for an odd one.
            seed: Fixes the draw and every later random outcome. The default is a fresh seed.

        Examples:
            >>> import fsim
            >>> sim = fsim.Simulator.random(2, parity=1, seed=1)
            >>> sim.peek("g0*g1*g2*g3")
            -1
        """
        size, key = Layout(mode_count(whole_number(num_modes, "num_modes"))), seed_key(seed)
        simulator = cls._starting_in(starts.random_state(size.modes, kind, parity, key), size, key, seed)
        simulator._run.departure = "the random Gaussian unitary that made it" if kind == "gaussian" else ""
        return simulator

    @property
    def num_modes(self) -> int:
        """The number of modes so far, M."""
        return self._run.size.modes

    @property
    def num_qubits(self) -> int:
        """The number of qubits so far."""
        return self._run.size.qubits

    @property
    def engine(self) -> str:
        """The engine that holds the state: "pairing", "stabilizer", "gaussian" or "near_clifford"."""
        return self._run.state.name

    @property
    def record(self) -> list[bool]:
        """Every measurement bit so far, oldest first. A bit is True for the eigenvalue -1."""
        return self._run.record.view().view(np.bool_).tolist()

    @cached_property
    def _steps(self) -> SingleSteps:
        return SingleSteps(self._run)

    def do(
        self, circuit: Circuit | CircuitInstruction | CircuitRepeatBlock | Tableau | MajoranaTableau | str
    ) -> None:
        """Apply gates, measurements and noise to the state. Measured bits are added to `record`.

        Args:
            circuit: A circuit, one of its items, its text, or a tableau of either kind. A `rec[-k]` may reach
                back into earlier calls.

        Raises:
            NotSimulableError: No engine can take the step exactly.
            LimitError: The state would not fit in memory.

        Examples:
            >>> import fsim
            >>> sim = fsim.Simulator(seed=1)
            >>> sim.do(fsim.Tableau.from_circuit("PAIR 0 1"))
            >>> sim.do("M 0 1 2")
            >>> sim.record
            [True, True, False]
        """
        if isinstance(circuit, str):
            whole: Circuit | str = circuit
        elif isinstance(circuit, MajoranaTableau):
            if tableau_steps.apply_clifford(self._run, clifford_of(circuit)):
                return
            whole = circuit.to_circuit()
        elif isinstance(circuit, Tableau):
            if tableau_steps.apply_fermionic(self._run, circuit):
                return
            whole = circuit.to_circuit()
        else:
            whole = str(circuit) if isinstance(circuit, CircuitInstruction | CircuitRepeatBlock) else circuit
        if not self._steps.do(whole if isinstance(whole, str) else _as_one_line(whole)):
            self._run.advance(as_listing(whole, self._run.record.size))

    def measure(self, observable: MajoranaString | str | int) -> bool:
        """Measure a Hermitian string P, collapse the state by `(1 ± P) / 2`, and add the bit to `record`.

        Args:
            observable: P or its text. An integer is that mode's parity `1 - 2n`.

        Returns:
            True for the eigenvalue -1, so a mode's bit is its occupation.

        Examples:
            >>> import fsim
            >>> sim = fsim.Simulator(seed=1)
            >>> sim.do("HALF 0")
            >>> sim.measure(0), sim.measure("-g0*g1")
            (True, False)
        """
        if type(observable) is int and (bit := self._steps.measure_mode(observable)) is not None:
            return bit
        string, run = as_observable(observable), self._run
        if (bit := self._steps.measure(string)) is not None:
            return bit
        if string.weight:
            run.advance(_measuring_listing(string))
        else:
            run.record.extend([string.sign < 0])  # type: ignore[operator]
        return bool(run.record.view()[-1])

    def _expectation(self, string: MajoranaString) -> complex:
        size, majoranas = self._run.size, string.majoranas
        if size.including(*extent_of(string)) != size:  # Beyond the simulator, every parity and Z is 1.
            inside = [index for index in majoranas if index < 2 * size.modes]
            outside, paulis = (
                set(majoranas[len(inside) :]),
                [p for p in paulis_of(string) if p[0] < size.qubits],
            )
            if any(j ^ 1 not in outside for j in outside) or any(
                p != "Z" for _, p in paulis_of(string)[len(paulis) :]
            ):
                return 0
            string = string_from(power_of(string), inside, paulis)
        return phases.expectation(self._run.phases, self._run.state, string)

    def peek(self, observable: MajoranaString | str | int) -> float:
        """The expectation of a Hermitian string, without collapse.

        Args:
            observable: The string or its text. An integer is that mode's parity `1 - 2n`.

        Returns:
            The integer 1, -1 or 0 in a stabilizer state. In any other it may be a float between -1 and 1.

        Examples:
            >>> import fsim
            >>> sim = fsim.Simulator()
            >>> sim.do("HALF 0")
            >>> sim.peek(0), sim.peek(1), sim.peek("g1*g2")
            (-1, 1, 0)
        """
        value = self._steps.peek_mode(observable) if type(observable) is int else None
        if value is None:
            string = as_observable(observable)
            value = self._steps.peek(string)
            value = float(self._expectation(string).real) if value is None else value
        return int(value) if value.is_integer() else min(max(value, -1.0), 1.0)

    def postselect(self, observable: MajoranaString | str | int, desired_value: bool) -> None:
        """Collapse the state as if `measure` had given a chosen bit, without recording it.

        The state is projected by `(1 + P) / 2` for False, or by `(1 - P) / 2` for True, and normalized.

        Args:
            observable: A Hermitian string P, or its text. An integer is that mode's parity `1 - 2n`.
            desired_value: The bit, which is True for the eigenvalue -1.

        Raises:
            ValueError: That bit is impossible. The state stays as it was.

        Examples:
            >>> import fsim
            >>> sim = fsim.Simulator()
            >>> sim.do("BRAID g1 g2")
            >>> sim.postselect(0, True)
            >>> sim.occupations()
            array([1., 1.])
        """
        string = as_observable(observable)
        if desired_value not in (0, 1):
            raise ValueError(f"desired_value is a bit, with True for eigenvalue -1, not {desired_value!r}.")
        if 1 + (-1 if desired_value else 1) * self.peek(string) <= 2 * _IMPOSSIBLE:
            raise ValueError(
                f"Cannot postselect {shorten(str(string))} on {bool(desired_value)}: that outcome is impossible, "
                f"or less likely than {_IMPOSSIBLE:g}."
            )
        if string.weight:
            self._run.advance(_measuring_listing(string), DRAW_ONE if desired_value else DRAW_ZERO)

    def expectation(self, operator: OperatorLike) -> float | complex:
        """The expectation `tr(ρ O)` of an operator O, without collapse.

        Args:
            operator: An operator of any type, a `MajoranaString`, or the text of either. A `QubitOperator` acts
                on the qubits, never on the modes. Text is read as a string if it can be, so `"0"` is the parity
                of mode 0, and `"n0"` is its occupation.

        Returns:
            A float if O is Hermitian, and otherwise a complex number.

        Examples:
            >>> import fsim
            >>> sim = fsim.Simulator()
            >>> sim.do("BRAID g1 g2")
            >>> sim.expectation(fsim.FermionOperator("n0 n1"))
            0.5
        """
        value = as_string_or_operator(operator)
        if not isinstance(value, MajoranaString) or (paulis_of(value) and not value.majoranas):
            return expectation(as_operator(value), self._run)
        mean = complex(self._expectation(value))
        return mean if value.sign.imag else mean.real

    def occupations(self) -> Floats:
        """The expectation of `a†p ap` for every mode p.

        Examples:
            >>> import fsim
            >>> sim = fsim.Simulator(3)
            >>> sim.do("BRAID g1 g2")
            >>> sim.occupations()
            array([0.5, 0.5, 0. ])
        """
        chunks = np.array_split(np.arange(self.num_modes), 1 + (self.num_modes >> 18))
        return np.concatenate([(1 - self._run.state.parities(modes)) / 2 for modes in chunks])

    def entropy(self, modes: Iterable[int], qubits: Iterable[int] = ()) -> float:
        """The von Neumann entropy `-tr(ρ log2 ρ)` of a region, in bits. In a pure state it is entanglement.

        Here ρ is the state restricted to the region's operators, odd ones included. For a stabilizer state, the
        entropy is the number of sites less the number of independent stabilizers on them.

        Args:
            modes: The modes of the region, which need not be neighbours.
            qubits: The qubits of the region.

        Examples:
            >>> import fsim
            >>> sim = fsim.Simulator()
            >>> sim.do("BRAID g1 g2")
            >>> sim.entropy([0]), sim.entropy([0, 1])
            (1.0, 0.0)
        """
        size, state = self._run.size, self._run.state
        firsts = np.concatenate(
            [
                FIRST_MAJORANA_ROW + 2 * _region(modes, "modes", size.modes),
                state.layout.first_qubit_row + 2 * _region(qubits, "qubits", size.qubits),
            ]
        )
        return state.entropy((firsts[:, None] + np.arange(2)).reshape(-1))

    def negativity(self, a: Iterable[int], b: Iterable[int]) -> float:
        """The fermionic logarithmic negativity between two sets of modes, in bits.

        It is log2 of the trace norm of their density matrix after a partial time reversal, which multiplies each
        product of Majoranas by i for every factor in `a`. A pair of Majoranas that the two share gives 1/2. Odd
        products are left out, as if the joint parity of the two sets had been measured and the result forgotten.

        Args:
            a: The modes of one set.
            b: The modes of the other. Modes that are in neither are traced out.

        Raises:
            ValueError: The sets have a mode in common.

        Examples:
            >>> import fsim
            >>> sim = fsim.Simulator(2, mixed=True)
            >>> sim.postselect("g1*g2", False)
            >>> sim.negativity([0], [1])
            0.5
        """
        from fsim._simulation.negativity import negativity

        first, second = _region(a, "a", self.num_modes), _region(b, "b", self.num_modes)
        if len(common := np.intersect1d(first, second, assume_unique=True)):
            raise ValueError(f"a and b must have no mode in common, and both have mode {common[0]}.")
        return negativity(self._run.state, first, second)

    def stabilizers(self) -> list[MajoranaString]:
        """Independent strings that are each +1 in the state, in a canonical form.

        A pure state has one for each mode and qubit, and a mixed one has one fewer for each bit of its entropy.

        Raises:
            NotSimulableError: Gates off the Clifford angles have left no stabilizer state.

        Examples:
            The braid takes g1 to -g2, and g2 to g1, in the vacuum's stabilizers `g0*g1` and `g2*g3`.

            >>> import fsim
            >>> sim = fsim.Simulator()
            >>> sim.do("BRAID g1 g2")
            >>> print(*sim.stabilizers())
            -g0*g2 g1*g3
        """
        return stabilizers_of(self._run)

    def covariance(self) -> Floats:
        """The real antisymmetric 2M by 2M matrix whose entry `[j, k]`, for j ≠ k, is `<-i gj gk>`.

        That is the expectation of the string `gj*gk`, so entry `[2p, 2p + 1]` is `1 - 2 <n_p>`.

        Examples:
            >>> import fsim
            >>> fsim.Simulator(1).covariance().astype(int)
            array([[ 0,  1],
                   [-1,  0]])
        """
        matrix = self._run.state.covariance(self.num_modes)
        phases.rotate_covariance(matrix, *phases.in_effect(self._run.phases, self._run.state))
        return matrix

    def one_body_density(self) -> Complexes:
        r"""The Hermitian M by M matrix whose entry `[p, q]` is `<a†p aq>`.

        Examples:
            The state is `(a†0 + i a†1) |00> / √2`.

            >>> import fsim
            >>> sim = fsim.Simulator()
            >>> sim.do("HALF 0\nSINGLE_H(pi/4) 0 1")
            >>> density = sim.one_body_density().round(9)
            >>> print(density[0, 0].real, density[0, 1].imag)
            0.5 0.5
        """
        return densities.one_body_density(self.covariance())

    def state_vector(self) -> Complexes:
        """The amplitudes. Mode 0 is the most significant bit, and qubits follow the modes.

        In a Fock state the creation operators stand in ascending order, so `|11>` is `a†0 a†1 |00>`. A simulator
        keeps no global phase, so the first amplitude that is not zero is made real and positive.

        Raises:
            NotSimulableError: The state is mixed.
            LimitError: The vector would not fit in memory.

        Examples:
            The state is `cos(t) |00> + sin(t) |11>`, and `tan(pi/6)` is 0.577.

            >>> import fsim
            >>> sim = fsim.Simulator()
            >>> sim.do("PAIR(pi/6) 0 1")
            >>> vector = sim.state_vector()
            >>> print(len(vector), (vector[0b11] / vector[0b00]).real.round(3))
            4 0.577
        """
        run = self._run
        purification.require_pure(run.state, run.size, run.partners, "state vector")
        return phases.finished_vector(
            run.state.amplitudes(run.size), *phases.in_effect(run.phases, run.state)
        )

    def amplitude(self, bits: Sequence[int] | Array | str) -> complex:
        """The amplitude `<bits|sim>` of one basis state, which is an entry of `state_vector`.

        The first amplitude that is not zero is real and positive. A stabilizer state may be of any size, and
        phases may wait on it. Any other state must fit in a vector. An amplitude below 2^-1074 comes out as 0.

        Args:
            bits: A 0 or 1 for each mode and then for each qubit, as a sequence or as text such as "101".

        Raises:
            NotSimulableError: The state is mixed, or is no stabilizer state and is too large for a vector.

        Examples:
            >>> import fsim
            >>> sim = fsim.Simulator()
            >>> sim.do("BRAID g1 g2 g5 g6")
            >>> sim.amplitude("0000"), sim.amplitude("1100"), sim.amplitude("1000")
            ((0.5+0j), 0.5j, 0j)
        """
        return overlaps.amplitude(self._run, _basis_state(bits, self._run.size))

    def overlap(self, other: "Simulator", operator: OperatorLike | None = None) -> complex:
        """The inner product `<sim|other>`, or the matrix element `<sim|O|other>` of an operator O.

        Each state has the global phase of its `state_vector`, and the smaller one is empty on the sites that it
        lacks. Two stabilizer states may be of any size, and their overlap is 0 or `2^(-s/2)` times an eighth root
        of unity. Any other states must fit in vectors. An overlap below 2^-1074 comes out as 0, and
        `fidelity(other, log=True)` then still gives its size.

        Args:
            other: The simulator that holds the state on the right.
            operator: O, in any form that `expectation` takes.

        Raises:
            NotSimulableError: A state is mixed, or is no stabilizer state and is too large for a vector.

        Examples:
            >>> import fsim
            >>> vacuum, braided = fsim.Simulator(4), fsim.Simulator()
            >>> braided.do("BRAID g1 g2 g5 g6")
            >>> vacuum.overlap(braided), vacuum.overlap(braided, "1 0")
            ((0.5+0j), 0.5j)
        """
        return overlaps.overlap(self._run, operator, _evolution_of(other))

    def fidelity(self, other: "Simulator", *, log: bool = False) -> float:
        """The squared size of the overlap, `|<sim|other>|²`. If one state is a mixed ρ, it is `<ψ|ρ|ψ>`.

        The smaller state is empty on the sites that it lacks. Two stabilizer states, or two Gaussian states, may
        be of any size, and two pairing states take linear time. Any other pair must fit in vectors.

        Args:
            other: The simulator that holds the second state.
            log: Give log2 of the fidelity, and -inf for 0. That does not underflow on thousands of modes.

        Raises:
            NotSimulableError: Both states are mixed, or they are of other kinds and too large for vectors.

        Examples:
            >>> import fsim
            >>> vacuum, braided = fsim.Simulator(), fsim.Simulator()
            >>> braided.do("BRAID g1 g2 g5 g6")
            >>> vacuum.fidelity(braided), vacuum.fidelity(braided, log=True)
            (0.25, -2.0)
        """
        logarithm = overlaps.log_fidelity(self._run, _evolution_of(other))
        return logarithm if log else 2.0**logarithm

    def _twin(self, key: Key | None) -> Self:
        twin = type(self).__new__(type(self))
        twin._key, twin._copies = key or self._key, 0 if key else self._copies
        twin._run = self._run.copy(stream_of(key) if key else self._run.stream.copy())
        return twin

    def copy(self, *, copy_rng: bool = False, seed: int | None = None) -> Self:
        """A simulator with the same state and record.

        By default its later outcomes are independent of this one's, yet fixed by this one's seed.

        Args:
            copy_rng: Give it the same later outcomes as this one.
            seed: Fix its later outcomes by this seed. It cannot go with `copy_rng`.

        Examples:
            >>> import fsim
            >>> sim = fsim.Simulator(seed=1)
            >>> sim.do("BRAID g1 g2")
            >>> twin = sim.copy()
            >>> twin.postselect(0, True)
            >>> sim.peek(0), twin.peek(0)
            (0, -1)
        """
        if copy_rng and seed is not None:
            raise ValueError("Give copy_rng or a seed, not both.")
        if not copy_rng and seed is None:
            self._copies += 1
            return self._twin(child_key(self._key, self._copies))
        return self._twin(None if copy_rng else seed_key(seed))

    def __copy__(self) -> Self:
        return self.copy(copy_rng=True)

    def __repr__(self) -> str:
        return f"<fsim.Simulator of {self._run.size} on the {self.engine} engine>"
