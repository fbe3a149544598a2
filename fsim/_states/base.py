"""What every engine offers."""

from abc import ABC, abstractmethod
from typing import ClassVar, Self

import numpy as np

from fsim._arrays import Floats, Indices, Integers, Words
from fsim._engines.interpreter import Shot
from fsim._engines.program import FIRST_MAJORANA_ROW, Layout, Program, Work, program_of_pairs
from fsim._memory import require_memory
from fsim._threads import run_workers


class State(ABC):
    """The state of one shot. A new one is the vacuum."""

    name: ClassVar[str]
    layout: Layout
    labels: Indices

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

    @abstractmethod
    def grown(self, layout: Layout) -> Self:
        """A copy with empty modes and qubits added up to `layout`."""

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


class CliffordState(State):
    """A stabilizer state."""

    @abstractmethod
    def syndromes(self, strings: Program) -> Words:
        """Packed bits for each string, which are linear in it and are zero just when it is determined."""

    @abstractmethod
    def stabilizer_supports(self, size: Layout) -> list[Integers]:
        """The ascending rows of independent stabilizers, one for each of the first modes and qubits."""

    @abstractmethod
    def determined_pairs(self, rows: int) -> tuple[Integers, Integers]:
        """The pairs of Majorana rows below `rows`, and not hidden, whose product is determined."""

    def covariance(self, modes: int) -> Floats:
        require_memory(32 * modes**2, f"The covariance matrix of {modes:,} modes")
        first, second = self.determined_pairs(FIRST_MAJORANA_ROW + 2 * modes)
        values = self.expectations(program_of_pairs(first, second, self.layout))
        first, second = first - FIRST_MAJORANA_ROW, second - FIRST_MAJORANA_ROW
        matrix = np.zeros((2 * modes, 2 * modes))
        matrix[first, second], matrix[second, first] = values, -values
        return matrix
