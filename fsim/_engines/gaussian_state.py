"""Pure Gaussian states of modes."""

from functools import reduce
from typing import Self

import numpy as np

from fsim._algebra.dense import apply_to_vector
from fsim._algebra.majorana_string import string_from
from fsim._base.arrays import Complexes, Floats, Integers
from fsim._base.memory import require_memory
from fsim._engines import covariance, gaussian_kernel
from fsim._engines.pairing_state import PairingState
from fsim._engines.state import State
from fsim._program.interpreter import INTERPRETED_OPS, Shot
from fsim._program.labels import identity_labels
from fsim._program.layout import FIRST_MAJORANA_ROW, SPARE, Layout
from fsim._program.ops import Coverage, Op
from fsim._program.program import Program, string_bounds, string_count
from fsim._program.work import Work
from fsim._stored import Data

# A covariance matrix this close to that of a matching is one.
_MATCHING_TOLERANCE = 1e-10
_SMALL_PFAFFIAN = 64  # Room for this many rows costs less than finding the longest string.


class GaussianState(State):
    name = "gaussian"
    coverage = Coverage("The Gaussian engine", [*INTERPRETED_OPS, Op.CLIFFORD_ROTATION, Op.ROTATION, Op.LEAK])

    def __init__(self, layout: Layout) -> None:
        advice = "It is needed for gates off the Clifford angles."
        require_memory(self.bytes_for(layout), f"A covariance matrix of {layout}", advice)
        self.layout = layout
        self.labels = identity_labels(layout.rows)
        self.matrix = covariance.vacuum(layout.rows)

    @classmethod
    def taking_over(cls, state: State, size: Layout, reason: str) -> Self:
        assert isinstance(state, PairingState)
        promoted = cls(size)
        promoted.labels = state.resized(size).labels_over_vacuum()
        return promoted

    @classmethod
    def of_covariance(cls, matrix: Floats) -> Self:
        """The state whose modes have this covariance matrix, which must be pure."""
        state = cls(Layout(len(matrix) // 2))
        for index, entries in enumerate(matrix):
            start = covariance.triangle(FIRST_MAJORANA_ROW + index) + FIRST_MAJORANA_ROW
            state.matrix.lower[start : start + index] = entries[:index]
        return state

    @classmethod
    def bytes_for(cls, layout: Layout) -> int:
        return 8 * covariance.triangle(layout.rows) + 36 * layout.rows

    @classmethod
    def nanoseconds(cls, layout: Layout, work: Work) -> float:
        steps = 10 * work.ops + 2 * work.sites + 4 * work.channels + work.factors * (15 + layout.rows)
        return steps + work.measurements * layout.rows**2 / 16

    def run_briefly(self, program: Program, shot: Shot) -> int:
        return gaussian_kernel.run(program, self.labels, self.matrix, shot)

    def resized(self, layout: Layout) -> Self:
        state = type(self)(layout)
        state.labels[: len(self.labels)] = self.labels
        state.matrix.lower[: len(self.matrix.lower)] = self.matrix.lower
        state.matrix.upkeep[:] = self.matrix.upkeep
        return state

    def arrays(self) -> Data:
        return {"lower": self.matrix.lower, "upkeep": self.matrix.upkeep}

    def load_arrays(self, data: Data) -> None:
        self.matrix.lower[:], self.matrix.upkeep[:] = data["lower"], data["upkeep"]

    def amplitudes(self, size: Layout) -> Complexes:
        """Multiply a basis state by c c† for each of the M combinations c of Majoranas that annihilate the state.

        They are the eigenvectors of i times the covariance matrix with eigenvalue -1. Multiplied by the spare
        Majorana, each is an operator on the modes alone.
        """
        vector = self.overlapping_basis_state(size)
        rows = np.append(SPARE, np.arange(FIRST_MAJORANA_ROW, size.rows))
        strings = [string_from(0), *(string_from(3, [index]) for index in range(2 * size.modes))]
        signs = np.append(1, np.full(2 * size.modes, -1))  # Each string is its own adjoint times this.
        for weights in np.linalg.eigh(1j * self.block(rows))[1].T[: size.modes]:
            for combination in (weights.conj() * signs, weights):
                terms = zip(combination, strings, strict=True)
                vector = reduce(
                    np.add, (weight * apply_to_vector(string, vector, size.modes) for weight, string in terms)
                )
        return vector

    def expectations(self, strings: Program) -> Floats:
        longest = len(strings.rows)
        if longest > _SMALL_PFAFFIAN:
            longest = int(np.diff(string_bounds(strings)).max(initial=0))
        require_memory(8 * longest**2, f"The Pfaffian of {longest:,} Majoranas")
        values = np.empty(string_count(strings))
        gaussian_kernel.peek(strings, self.labels, self.matrix, np.empty((longest, longest)), values)
        return values

    def block(self, rows: Integers, copies: int = 1) -> Floats:
        """The covariance matrix among some rows, if there is memory for so many copies of it."""
        require_memory(8 * copies * len(rows) ** 2, f"The covariance matrix of {len(rows):,} Majoranas")
        block = np.empty((len(rows), len(rows)))
        gaussian_kernel.block_of(self.labels[rows], self.matrix.lower, block)
        return block

    def covariance(self, modes: int) -> Floats:
        return self.block(FIRST_MAJORANA_ROW + np.arange(2 * modes))

    def entropy(self, rows: Integers) -> float:
        # With the spare Majorana the block has an odd size. Its singular values are pairs, and one zero.
        values = np.linalg.svd(self.block(np.append(rows, SPARE), copies=3), compute_uv=False)
        chances = (1 - values[:-1:2].clip(max=1)) / 2
        chances = chances[chances > 0]
        return float(-(chances * np.log2(chances) + (1 - chances) * np.log2(1 - chances)).sum() + 0.0)

    def as_stabilizer_state(self) -> PairingState | None:
        """The same state, if the angles have happened to make it a stabilizer state."""
        block, rows = self.block(np.arange(self.layout.rows), copies=3), np.arange(self.layout.rows)
        if np.abs(block - block.round()).max() > _MATCHING_TOLERANCE:
            return None
        partners = np.abs(block).argmax(axis=1)
        return PairingState.of_partners(partners, block[rows, partners] < 0)
