"""The circuit of a Gaussian unitary, from the matrix by which it rotates the modes or the Majoranas.

The rows of the matrix stand for modes or for Majoranas. The matrix is split into blocks that mix only among
themselves, followed by a permutation. Each block becomes a brickwork of Givens rotations, and the permutation
becomes two layers of exchanges. So the identity costs nothing, and a signed permutation needs only quarter turns.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fsim._base.arrays import Array, Floats, Integers
from fsim._base.graphs import components
from fsim._base.memory import require_memory
from fsim._builders.givens import NEGLIGIBLE, brickwork_of
from fsim._builders.layers import Gates, alike, listing_in_layers, snapped
from fsim._language.gates import BY_NAME, PHASE
from fsim._language.listing import EMPTY, Listing
from fsim._language.targets import JOINED, MAJORANA

_SINGLE, _ROT, _APPLY = BY_NAME["SINGLE"], BY_NAME["ROT"], BY_NAME["APPLY"]
_MOST_DISTANCE = 1e-8  # From the nearest unitary matrix, in the spectral norm.


class _Rotations(NamedTuple):
    """Rotation k puts `phases[k]` on the row `pairs[k, 0]`, and then mixes it with `pairs[k, 1]` by `angles[k]`.

    `last_phases` has a phase for each row. They act in the layer `last_layer`, which no rotation is in.
    """

    pairs: Integers
    layers: Integers
    angles: Floats
    phases: Array
    last_phases: Array
    last_layer: int


def _square_matrix(given: ArrayLike, name: str) -> Array:
    """A copy as floats, or as complex numbers if any entry needs that."""
    try:
        entries = np.asarray(given.toarray() if hasattr(given, "toarray") else given)
        matrix = None if entries.dtype.kind in "SU" or given is None else entries.astype(np.complex128)
    except (TypeError, ValueError):
        matrix = None
    if matrix is None:
        raise TypeError(f"{name} must be a square matrix of numbers, and this {type(given).__name__} is not.")
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        advice = ""
        if matrix.ndim == 2 and name == "u":
            advice = (
                " To fill some orbitals, make them the first columns of a unitary, as scipy.linalg.qr does."
            )
        raise ValueError(f"{name} must be a square matrix, and has the shape {matrix.shape}.{advice}")
    for row, column in np.argwhere(~np.isfinite(matrix))[:1]:
        raise ValueError(
            f"{name}[{row}, {column}] is {entries[row, column]}, and every entry must be finite."
        )
    require_memory(200 * matrix.size, f"The circuit of a matrix of {len(matrix):,} rows")
    return matrix if np.abs(matrix.imag).max(initial=0) > NEGLIGIBLE else matrix.real.copy()


def _require_unitary(matrix: Array, name: str, kind: str) -> None:
    with np.errstate(over="ignore", invalid="ignore"):
        if np.linalg.norm(matrix.conj().T @ matrix - np.eye(len(matrix))) <= _MOST_DISTANCE:
            return
    distance = np.abs(np.linalg.svd(matrix, compute_uv=False) - 1).max()
    if distance > _MOST_DISTANCE:
        raise ValueError(
            f"{name} is not {kind}: its distance from the nearest {kind} matrix is {distance:.3g} in the spectral "
            f"norm, and at most {_MOST_DISTANCE:g} is allowed. That matrix is scipy.linalg.polar({name})[0]."
        )


def _blocks(matrix: Array) -> tuple[list[Integers], Integers]:
    """The columns of each block, and for each column a row of its block, which is its own wherever it can be."""
    size = len(matrix)
    rows, columns = np.nonzero(np.abs(matrix) > NEGLIGIBLE)
    of_column, of_row = components(columns, size + rows, 2 * size)[1].reshape(2, size)
    destinations, moved = np.arange(size), np.flatnonzero(of_column != of_row)
    by_column, by_row = (moved[np.argsort(block[moved], kind="stable")] for block in (of_column, of_row))
    destinations[by_column] = by_row
    order = np.argsort(of_column, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(of_column[order])) + 1), destinations


def _exchanges(destinations: Integers) -> list[Integers]:
    """Two layers of pairs, whose exchanges take each row to its destination: a cycle is two reflections."""
    layers: tuple[list[list[int]], ...] = ([], [])
    unseen = dict(enumerate(destinations.tolist()))
    for start in range(len(destinations)):
        cycle, row = [], start
        while row in unseen:
            cycle.append(row)
            row = unseen.pop(row)
        for axis, pairs in enumerate(layers):
            mirrored = ((at, (axis - at) % len(cycle)) for at in range(len(cycle)))
            pairs.extend(sorted([cycle[a], cycle[b]]) for a, b in mirrored if a < b)
    return [np.array(pairs, np.int64).reshape(-1, 2) for pairs in layers]


def _rotations_of(matrix: Array) -> _Rotations:
    """The matrix is used up."""
    blocks, destinations = _blocks(matrix)
    exchanges = _exchanges(destinations)
    for first, second in (pairs.T for pairs in reversed(exchanges)):  # Undo each rotation by pi/2.
        matrix[first], matrix[second] = -matrix[second], matrix[first]
    parts, last_phases, depth = [], matrix.diagonal().copy(), 0
    for block in (block for block in blocks if len(block) > 1):
        bricks = brickwork_of(matrix[np.ix_(block, block)])
        pairs = np.column_stack([block[bricks.rows], block[bricks.rows + 1]])
        parts.append((pairs, bricks.layers, bricks.angles, bricks.phases))
        last_phases[block], depth = bricks.last_phases, max(depth, int(bricks.layers.max(initial=-1)) + 1)
    for layer, pairs in enumerate(exchanges, depth + 1):
        parts.append(
            (pairs, np.full(len(pairs), layer), np.full(len(pairs), math.pi / 2), np.ones(len(pairs)))
        )
    pairs, layers, angles, phases = map(np.concatenate, zip(*parts, strict=True))
    return _Rotations(pairs, layers, angles, phases, last_phases, depth)


def _phase_gates(modes: Integers, layers: Integers, phases: Array) -> Gates:
    angles = snapped(np.angle(phases))
    angles[angles == -math.pi] = math.pi
    return alike(PHASE, layers[angles != 0], angles[angles != 0], modes[angles != 0, None])


def _naming_every_mode(parts: list[Gates], modes: int) -> Listing:
    """A circuit has only as many modes as it names, so an idle last one gets a phase of 0."""
    listing = listing_in_layers(parts)
    if listing.totals.modes == modes:
        return listing
    first_layer = min((int(part.layers.min()) for part in parts if len(part.layers)), default=0)
    return listing_in_layers([*parts, alike(PHASE, first_layer, 0.0, np.array([[modes - 1]]))])


def _orbital_listing(matrix: Array) -> Listing:
    found, modes = _rotations_of(matrix), np.arange(len(matrix))
    turns = snapped(found.angles) != 0
    parts = [
        _phase_gates(found.pairs[:, 0], 2 * found.layers, found.phases),
        alike(_SINGLE, 2 * found.layers[turns] + 1, found.angles[turns], found.pairs[turns]),
        _phase_gates(modes, np.full(len(modes), 2 * found.last_layer), found.last_phases),
    ]
    return _naming_every_mode(parts, len(modes))


def orbital_rotation(u: ArrayLike) -> Listing:
    """The circuit with U a†p U† = Σq u[q, p] a†q that fixes the vacuum."""
    matrix = _square_matrix(u, "u")
    _require_unitary(matrix, "u", "unitary")
    return _orbital_listing(matrix) if len(matrix) else EMPTY


def _sign_gates(signs: Floats, layer: int) -> list[Gates]:
    """An even product negates its own Majoranas, and an odd one all the others."""
    is_odd = np.count_nonzero(signs < 0) % 2
    factors = MAJORANA | np.flatnonzero((signs < 0) != is_odd)
    lone, pairs = factors[:is_odd].reshape(-1, 1), factors[is_odd:].reshape(-1, 2) | [JOINED, 0]
    return [alike(_APPLY, layer, 0.0, lone), alike(_APPLY, layer, 0.0, pairs)]


def majorana_rotation(o: ArrayLike) -> Listing:
    """A circuit with U gj U† = Σk o[k, j] gk."""
    matrix = _square_matrix(o, "o")
    if np.iscomplexobj(matrix):
        row, column = np.unravel_index(np.abs(matrix.imag).argmax(), matrix.shape)
        raise ValueError(
            f"o is not real and orthogonal: o[{row}, {column}] is {matrix[row, column]:.3g}. "
            "For a unitary matrix on the modes, use from_orbital_rotation."
        )
    if len(matrix) % 2:
        raise ValueError(f"o has {len(matrix)} rows, and needs an even number: two Majoranas for each mode.")
    _require_unitary(matrix, "o", "orthogonal")
    if not len(matrix):
        return EMPTY
    of_even, of_odd = matrix[::2, ::2] + 1j * matrix[1::2, ::2], matrix[1::2, 1::2] - 1j * matrix[::2, 1::2]
    if np.abs(of_even - of_odd).max() <= NEGLIGIBLE:  # It conserves the number of particles.
        return _orbital_listing(_square_matrix(of_even, "o"))
    found = _rotations_of(matrix)
    turns = snapped(found.angles / 2) != 0
    pairs, angles = found.pairs[turns], found.angles[turns] / 2
    # The rotations of g1 g2 and of g3 g4 share a mode, so a layer of such pairs is split in two.
    first_modes, second_modes = pairs.T // 2
    layers = 2 * found.layers[turns] + (first_modes != second_modes) * (first_modes % 2)
    rotations = alike(_ROT, layers, angles, MAJORANA | pairs | [JOINED, 0])
    signs = _sign_gates(found.last_phases, 2 * found.last_layer)
    return _naming_every_mode([rotations, *signs], len(matrix) // 2)
