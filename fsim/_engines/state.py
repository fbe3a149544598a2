"""What every engine offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, Self

import numpy as np

from fsim._algebra.dense import apply_to_vector
from fsim._algebra.majorana_string import MajoranaString
from fsim._base.arrays import Bytes, Complexes, Floats, Indices, Integers, Words, bounds_of
from fsim._base.memory import fits, require_memory
from fsim._base.threads import run_workers
from fsim._kernels.random import new_stream
from fsim._program.interpreter import DRAW_LIKELIER, Shot, new_shot
from fsim._program.layout import FIRST_MAJORANA_ROW, Layout
from fsim._program.ops import Coverage, Op
from fsim._program.program import Program, program_of_pairs, program_of_strings
from fsim._program.work import Work, work_of
from fsim._stored import Data


class State(ABC):
    """The state of one shot. A new one is the vacuum."""

    name: ClassVar[str]
    coverage: ClassVar[Coverage]  # The ops that its kernel runs.
    layout: Layout
    labels: Indices

    @abstractmethod
    def __init__(self, layout: Layout) -> None:
        """Raises LimitError if the state would not fit in memory."""

    @classmethod
    def taking_over(cls, state: "State", size: Layout, reason: str) -> Self:
        """The state of another engine, on `size`. The table says which engines those may be.

        `reason` names what calls for this engine, for the refusal if it does not fit.
        """
        raise TypeError(f"The {cls.name} engine takes over from no other.")

    @classmethod
    def require_memory_for(cls, layout: Layout, reason: str) -> None:
        if not fits(size := cls.bytes_for(layout)):
            require_memory(size, f"A state of {layout}", f"It is needed for {reason}." * bool(reason))

    @classmethod
    @abstractmethod
    def bytes_for(cls, layout: Layout) -> int:
        """The memory that a state takes."""

    @classmethod
    @abstractmethod
    def nanoseconds(cls, layout: Layout, work: Work) -> float:
        """A rough cost of one shot."""

    @abstractmethod
    def run_briefly(self, program: Program, shot: Shot) -> int:
        """Run a program on this thread. Return FINISHED, or the index of the op that the engine refuses."""

    def run(self, program: Program, shot: Shot, work: Work) -> int:
        """`run_briefly`, but open to Ctrl-C."""
        cost = self.nanoseconds(self.layout, work)
        return run_workers(lambda halt: self.run_briefly(program, shot._replace(halt=halt)), 1, cost)[0]

    def run_noiselessly(self, program: Program, record: Bytes | None = None) -> None:
        """Run a program that the engine cannot refuse, with the likelier outcome of each measurement."""
        shot = new_shot(new_stream(), DRAW_LIKELIER, np.zeros(0, np.uint8) if record is None else record)
        self.coverage.require_finished(self.run(program, shot, work_of(program)), program.ops)

    @abstractmethod
    def resized(self, layout: Layout) -> Self:
        """A copy with empty sites added up to `layout`."""

    def copy(self) -> Self:
        return self.resized(self.layout)

    def checkpoint(self, modes: Integers) -> Callable[[], None]:
        """A function that undoes later steps, which name no modes but these."""
        saved = self.copy()
        return lambda: vars(self).update(vars(saved))

    @abstractmethod
    def arrays(self) -> Data:
        """What is stored of the state beside its layout and labels. Pickles hold it, so it must not change."""

    @abstractmethod
    def load_arrays(self, data: Data) -> None:
        """Turn a new state into the one that gave these `arrays`."""

    @abstractmethod
    def amplitudes(self, size: Layout) -> Complexes:
        """A multiple of the state vector of the first sites, with site 0 as the most significant bit."""

    def as_stabilizer_state(self) -> "CliffordState | None":
        """The same state on a Clifford engine, if the engine can tell that it is one."""
        return None

    @abstractmethod
    def expectations(self, strings: Program) -> Floats:
        """The expectation of each of a program's strings, which are Hermitian."""

    @abstractmethod
    def entropy(self, rows: Integers) -> float:
        """The entropy in bits of the sites with these rows, Majoranas first."""

    @abstractmethod
    def covariance(self, modes: int) -> Floats:
        """The expectations of -i g_j g_k on the first modes."""

    def parities(self, modes: Integers) -> Floats:
        """The expectation of 1 - 2n on each of these modes."""
        rows = FIRST_MAJORANA_ROW + 2 * modes
        return self.expectations(program_of_pairs(rows, rows + 1, self.layout))

    def overlapping_basis_state(self, size: Layout) -> Complexes:
        """A basis vector of the first sites that is not orthogonal to the state."""
        sites = size.modes + size.qubits
        require_memory(80 << min(sites, 200), f"The state vector of {size}")
        # Measure a copy: -i g g for each mode, and Z for each qubit.
        z_rows = self.layout.first_qubit_row + 1 + 2 * np.arange(size.qubits)
        rows = np.concatenate([np.arange(FIRST_MAJORANA_ROW, size.first_qubit_row), z_rows])
        lengths, bits = np.repeat([2, 1], size), np.zeros(sites, np.uint8)
        measuring = program_of_strings(bounds_of(lengths), -(lengths // 2), rows, self.layout, Op.MEASURE)
        self.copy().run_noiselessly(measuring, bits)
        vector = np.zeros(1 << sites, np.complex128)
        vector[bits @ (1 << np.arange(sites)[::-1])] = 1
        return vector


class CliffordState(State):
    """A stabilizer state."""

    @abstractmethod
    def syndromes(self, strings: Program) -> Words:
        """Packed bits for each string, which are linear in it and are zero just when it is determined."""

    @abstractmethod
    def determined_pairs(self, rows: int) -> tuple[Integers, Integers]:
        """The pairs of Majorana rows below `rows`, and not hidden, whose product is determined."""

    def as_stabilizer_state(self) -> Self:
        return self

    @abstractmethod
    def stabilizers(self, size: Layout) -> list[MajoranaString]:
        """Independent strings on the first modes and qubits that are each +1: one a site, if those are pure."""

    def amplitudes(self, size: Layout) -> Complexes:
        vector = self.overlapping_basis_state(size)
        for stabilizer in self.stabilizers(size):
            vector = (vector + apply_to_vector(stabilizer, vector, size.modes)) / 2
        return vector

    def covariance(self, modes: int) -> Floats:
        require_memory(32 * modes**2, f"The covariance matrix of {modes:,} modes")
        first, second = self.determined_pairs(FIRST_MAJORANA_ROW + 2 * modes)
        values = self.expectations(program_of_pairs(first, second, self.layout))
        first, second = first - FIRST_MAJORANA_ROW, second - FIRST_MAJORANA_ROW
        matrix = np.zeros((2 * modes, 2 * modes))
        matrix[first, second], matrix[second, first] = values, -values
        return matrix
