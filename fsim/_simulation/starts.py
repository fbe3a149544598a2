"""States that a simulator can start in: one with given stabilizers, or a random one."""

import numpy as np

from fsim._algebra.majorana_string import MajoranaString
from fsim._base.arrays import Floats
from fsim._base.memory import require_memory
from fsim._binary_cliffords.stabilizers import decoder_of
from fsim._binary_cliffords.uniform import random_clifford
from fsim._engines.gaussian_state import GaussianState
from fsim._engines.pairing_state import PairingState
from fsim._engines.stabilizer_state import StabilizerState
from fsim._engines.state import CliffordState, State
from fsim._kernels.random import Key
from fsim._program.layout import FIRST_MAJORANA_ROW, SPARE, Layout
from fsim._program.rows import program_of


def stabilized_by(strings: list[MajoranaString], size: Layout) -> CliffordState:
    """On the pairing engine, if that can hold the state."""
    program = program_of(strings, size)
    if matching := PairingState.stabilized_by(program, size):
        return matching
    state = decoder_of(strings, program, size).undone_to_vacuum()
    return state.as_matching() or state


def _generator(key: Key) -> np.random.Generator:
    return np.random.default_rng(np.array(key).view(np.uint64))


def _random_stabilizer_state(modes: int, key: Key) -> StabilizerState:
    return random_clifford(modes, key).undone_to_vacuum()


def _random_matching(modes: int, key: Key) -> PairingState:
    """Labels over the vacuum, by a uniform signed permutation whose determinant is 1."""
    state, generator = PairingState(Layout(modes)), _generator(key)
    require_memory(80 * modes, f"A random state of {modes:,} modes")
    labels = state.labels[FIRST_MAJORANA_ROW:]
    labels[:] = generator.permutation(labels) ^ generator.integers(2, size=2 * modes, dtype=np.int32)
    if state.total_parity() < 0:
        labels[0] ^= 1
    return state


def _random_rotation(size: int, generator: np.random.Generator) -> Floats:
    """Uniform over the orthogonal matrices of determinant 1."""
    rotation, triangle = np.linalg.qr(generator.standard_normal((size, size)))
    rotation *= np.sign(triangle.diagonal())
    rotation[:, :1] *= np.linalg.slogdet(rotation)[0]
    return rotation


def _random_gaussian_state(modes: int, key: Key) -> GaussianState:
    require_memory(160 * modes**2, f"A random Gaussian state of {modes:,} modes")
    rotation = _random_rotation(2 * modes, _generator(key))
    half = rotation[:, ::2].copy() @ rotation[:, 1::2].copy().T
    return GaussianState.of_covariance(half - half.T)


_DRAWS = {
    "stabilizer": _random_stabilizer_state,
    "pairing": _random_matching,
    "gaussian": _random_gaussian_state,
}


def random_state(modes: int, kind: str, parity: int, key: Key) -> State:
    if not isinstance(kind, str) or kind not in _DRAWS:
        raise ValueError(f'kind is "stabilizer", "pairing" or "gaussian", not {kind!r}.')
    if not isinstance(parity, int | np.integer | np.bool_) or parity not in (0, 1):
        raise ValueError(f"parity is 0 for an even state or 1 for an odd one, not {parity!r}.")
    if parity and not modes:
        raise ValueError("No state of 0 modes is odd.")
    state = _DRAWS[kind](modes, key)
    if parity:  # Applying g0 takes the even states to the odd ones, one to one.
        state.labels[[SPARE, FIRST_MAJORANA_ROW]] ^= 1
    return state
