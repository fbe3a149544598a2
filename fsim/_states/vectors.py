"""Dense state vectors of small systems. Site 0 is the most significant bit."""

from collections.abc import Iterable
from functools import reduce

import numpy as np

from fsim._algebra.strings import MajoranaString, jordan_wigner
from fsim._arrays import Bytes, Complexes, Floats, Integers
from fsim._engines.interpreter import DRAW_LIKELIER, new_shot
from fsim._engines.program import FIRST_MAJORANA_ROW, SPARE, Layout, Op, program_of_strings, work_of
from fsim._engines.streams import new_stream
from fsim._memory import require_memory
from fsim._states.base import State
from fsim._states.gaussian import GaussianState


def apply_string(string: MajoranaString, vector: Complexes, size: Layout) -> Complexes:
    negated, letters = jordan_wigner(string._majoranas)
    letters.update((size.modes + qubit, letter) for qubit, letter in string._paulis)
    x, z = (sum(len(vector) >> site + 1 for site, p in letters.items() if p != other) for other in "ZX")
    sources = np.arange(len(vector)) ^ x
    factor = string.sign * (-1) ** negated * 1j ** ((x & z).bit_count() % 4)
    return np.where(np.bitwise_count(sources & z) & 1, -factor, factor) * vector[sources]


def _likely_occupations(state: State, size: Layout) -> Bytes:
    qubits = state.layout.first_qubit_row + 1 + 2 * np.arange(size.qubits)
    rows = np.concatenate([np.arange(FIRST_MAJORANA_ROW, size.first_qubit_row), qubits])
    lengths = np.repeat([2, 1], size)
    program = program_of_strings(
        np.append(0, lengths.cumsum()), -(lengths // 2), rows, state.layout, Op.MEASURE
    )
    record = np.zeros(len(lengths), np.uint8)
    state.grown(state.layout).run(program, new_shot(new_stream(), DRAW_LIKELIER, record), work_of(program))
    return record


def overlapping_basis_state(state: State, size: Layout) -> Complexes:
    """A basis vector that is not orthogonal to the state."""
    sites = size.modes + size.qubits
    require_memory(80 << min(sites, 200), f"The state vector of {size}")
    vector = np.zeros(1 << sites, np.complex128)
    vector[_likely_occupations(state, size) @ (1 << np.arange(sites)[::-1])] = 1
    return vector


def project(vector: Complexes, stabilizers: Iterable[MajoranaString], size: Layout) -> Complexes:
    for stabilizer in stabilizers:
        vector = (vector + apply_string(stabilizer, vector, size)) / 2
    return vector


def project_on_gaussian(vector: Complexes, state: GaussianState, size: Layout) -> Complexes:
    """Multiply by c c† for each of the M combinations c of Majoranas that annihilate the state.

    They are the eigenvectors of i times the covariance matrix with eigenvalue -1. Multiplied by the spare
    Majorana, each is an operator on the modes alone.
    """
    rows = np.append(SPARE, np.arange(FIRST_MAJORANA_ROW, size.rows))
    strings = [MajoranaString._of(0), *(MajoranaString._of(3, [index]) for index in range(2 * size.modes))]
    signs = np.append(1, np.full(2 * size.modes, -1))  # Each string is its own adjoint times this.
    for weights in np.linalg.eigh(1j * state.block(rows))[1].T[: size.modes]:
        for combination in (weights.conj() * signs, weights):
            vector = reduce(
                np.add, (w * apply_string(s, vector, size) for w, s in zip(combination, strings, strict=True))
            )
    return vector


def finish(vector: Complexes, modes: Integers, angles: Floats) -> Complexes:
    """Apply phases and normalise, making the first amplitude that is not zero real and positive."""
    for mode, angle in zip(modes.tolist(), angles.tolist(), strict=True):
        vector.reshape(1 << mode, 2, -1)[:, 1] *= np.exp(1j * angle)
    vector /= np.linalg.norm(vector)
    first = vector[np.argmax(np.abs(vector) > 1e-9)]
    return vector * (abs(first) / first) + 0.0
