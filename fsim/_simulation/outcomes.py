"""What a simulator tells about measurements without making them: probabilities, shots and the two-body density."""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from fsim._algebra.majorana_string import MajoranaString, power_of
from fsim._base.arrays import Bools, Complexes, Floats, Integers, bounds_of, whole_number
from fsim._kernels.random import Key
from fsim._program.layout import FIRST_MAJORANA_ROW, Layout
from fsim._program.ops import Op
from fsim._program.program import Program, program_of_strings
from fsim._program.rows import program_of
from fsim._sampling.driver import new_output
from fsim._sampling.outcomes.law import Records, as_asked, bits_from
from fsim._sampling.outcomes.of_state import law_of, shots_of
from fsim._simulation import densities, phases
from fsim._simulation.evolution import Evolution
from fsim._simulation.observables import as_observable, require_commuting, state_to_measure
from fsim._stored import Storable

_MOST_CACHED_SITES = 1 << 10


def _measuring_sites(modes: Integers, qubits: int, layout: Layout) -> Program:
    """The program that measures these modes, and then the first qubits."""
    of_modes = FIRST_MAJORANA_ROW + 2 * modes[:, None] + np.arange(2)
    rows = np.append(of_modes, layout.first_qubit_row + 1 + 2 * np.arange(qubits))
    lengths = np.repeat([2, 1], [len(modes), qubits])
    return program_of_strings(bounds_of(lengths), -(lengths // 2), rows, layout, Op.MEASURE)


@lru_cache(maxsize=16)
def _measuring_few(size: Layout, layout: Layout) -> Program:
    return _measuring_sites(np.arange(size.modes), size.qubits, layout)


def _measuring_all(size: Layout, layout: Layout) -> Program:
    return (_measuring_few if sum(size) <= _MOST_CACHED_SITES else _measuring_few.__wrapped__)(size, layout)


def _distinct_modes(modes: Iterable[int]) -> Integers:
    if not isinstance(modes, Iterable) or isinstance(modes, str | set | frozenset):
        raise TypeError(
            "modes is a sequence of indices in the order of the bits, such as [0, 1] or range(8)."
        )
    array = modes if isinstance(modes, np.ndarray) else np.array(list(modes))
    if array.ndim != 1 or (array.size and (array.dtype.kind not in "iu" or array.min() < 0)):
        raise ValueError("modes must be whole numbers from 0.")
    ascending = np.sort(array)
    for mode in ascending[1:][ascending[1:] == ascending[:-1]][:1]:
        raise ValueError(f"modes names mode {mode} twice.")
    return array


class Outcomes(Storable):
    """The base of `Simulator`."""

    _key: Key
    _copies: int
    _run: Evolution

    def _measured_for(self, rows: Bools, modes: Iterable[int] | None) -> tuple[Program, Bools, Bools]:
        """What to measure, its bits in each row, and the bits of the modes beyond the simulator, which are empty."""
        size, layout, length = self._run.size, self._run.state.layout, rows.shape[1]
        if modes is None:
            if length not in (size.modes, sum(size)):
                needed = f"{size.modes:,} bits" + f" (or {sum(size):,} with the qubits)" * bool(size.qubits)
                raise ValueError(
                    f"The simulator has {size}, so it needs {needed}, not {length:,}. "
                    "For other modes than those, name them in `modes`."
                )
            return _measuring_all(Layout(size.modes, length - size.modes), layout), rows, rows[:, :0]
        named = _distinct_modes(modes)
        if len(named) != length:
            raise ValueError(f"{len(named):,} modes are named, so as many bits are needed, not {length:,}.")
        held = named < size.modes
        return _measuring_sites(named[held].astype(np.int64), 0, layout), rows[:, held], rows[:, ~held]

    def probability(
        self, bits: Records, modes: Iterable[int] | None = None, log: bool = False
    ) -> float | Floats:
        """The probability that measuring some modes gives these occupations. The state stays as it is.

        It is `tr(ρ Π)`, where Π is the product of `n` for each mode whose bit is 1, and of `1 - n` for each other.

        Args:
            bits: A 0 or 1 for each mode, as a sequence or as text such as "101". A 2-d array has such bits in
                each row. Without `modes`, a bit for each qubit may follow, as in a shot of `sample`.
            modes: The modes that the bits are for, in the same order. The default is every mode. Other sites
                are traced out, and a mode beyond the simulator is empty.
            log: Give log2 of the probability, and -inf for 0. That does not underflow on thousands of modes.

        Returns:
            A float, or for a 2-d array one for each row.

        Raises:
            ValueError: The bits are not as many as the modes, or a mode is named twice.
            NotSimulableError: The near-Clifford engine would need more amplitudes than fit in memory.

        Examples:
            The state is `cos(t) |00> + sin(t) |11>`, and `sin(pi/6)` is 1/2.

            >>> import fsim
            >>> sim = fsim.Simulator()
            >>> sim.do("PAIR(pi/6) 0 1")
            >>> round(sim.probability("11"), 12), round(sim.probability([0], modes=[1]), 12)
            (0.25, 0.75)
            >>> sim.probability([[1, 1], [1, 0]], log=True).round(12)
            array([ -2., -inf])
        """
        array = bits_from(bits, "bits")
        measuring, rows, beyond = self._measured_for(np.atleast_2d(array), modes)
        logarithms = law_of(self._run.state, measuring).logarithms(rows) if rows.size else np.zeros(len(rows))
        return as_asked(np.where(beyond.any(axis=1), -np.inf, logarithms), array, log)

    def sample(self, shots: int, observables: Iterable[MajoranaString | str | int] | None = None) -> Bools:
        """Measure commuting strings in many shots, each of which starts from the state. That stays as it is.

        Each call gives fresh shots, which the simulator's seed fixes. The calls share one count with those of
        `copy`, so each changes what later samples and copies give, and never this simulator's own outcomes.

        Args:
            shots: How many to draw.
            observables: Hermitian strings that commute, or their text. An integer is that mode's parity
                `1 - 2n`. The default is the parity of each mode, and then Z of each qubit.

        Returns:
            A bool array with a row for each shot, and a column for each string. A bit is True for the eigenvalue
            -1, so a mode's bit is its occupation.

        Raises:
            ValueError: Two of the strings anticommute.
            NotSimulableError: No engine can measure the strings in this state.
            LimitError: The array would not fit in memory.

        Examples:
            >>> import fsim
            >>> sim = fsim.Simulator(seed=1)
            >>> sim.do("BRAID g1 g2")
            >>> shots = sim.sample(1000)
            >>> shots.shape, bool((shots[:, 0] == shots[:, 1]).all())
            ((1000, 2), True)
            >>> sim.sample(2, ["g0*g2", "g1*g3"])
            array([[ True, False],
                   [ True, False]])
        """
        shots, run = whole_number(shots, "shots"), self._run
        if observables is None:
            out = shots_of(
                run.state, _measuring_all(run.size, run.state.layout), shots, self._key, self._copies
            )
        elif isinstance(observables, str | MajoranaString) or not isinstance(observables, Iterable):
            raise TypeError(f"observables is a list of strings. For one, write [{observables!r}].")
        else:
            out = self._sample_strings([as_observable(value) for value in observables], shots)
        self._copies += 1
        return out

    def _sample_strings(self, strings: list[MajoranaString], shots: int) -> Bools:
        proper = [string for string in strings if string.weight]
        state = state_to_measure(self._run, proper)
        measuring = program_of(proper, state.layout, Op.MEASURE)
        require_commuting(proper, measuring)
        drawn = shots_of(state, measuring, shots, self._key, self._copies)
        if len(proper) == len(strings):
            return drawn
        out = new_output(shots, len(strings), bit_packed=False)
        out[:] = [power_of(string) == 2 for string in strings]
        out[:, [bool(string.weight) for string in strings]] = drawn
        return out

    def two_body_density(self) -> Complexes:
        r"""The M by M by M by M array whose entry `[p, q, r, s]` is `<a†p a†q ar as>`.

        So `<n_p n_q>` is entry `[p, q, q, p]` for p ≠ q. The order of the indices is that of OpenFermion's
        `InteractionRDM`.

        Raises:
            LimitError: The array would not fit in memory.
            NotSimulableError: The near-Clifford engine would need more amplitudes than fit in memory.

        Examples:
            >>> import fsim
            >>> sim = fsim.Simulator()
            >>> sim.do("BRAID g1 g2")
            >>> density = sim.two_body_density()
            >>> print(density[0, 1, 1, 0].real, density[0, 1, 0, 1].real)
            0.5 -0.5
        """
        run = self._run
        return densities.two_body_density(run.state, run.size.modes, *phases.in_effect(run.phases, run.state))
