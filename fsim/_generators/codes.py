"""Memory experiments on Majorana codes whose checks are the same in every round."""

import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from fsim._base.arrays import probability, whole_number
from fsim._base.memory import require_memory
from fsim._circuits.circuit import Circuit
from fsim._codes.memory import Round, memory_circuit, product_text

Majoranas = Sequence[int]


class _Experiment(NamedTuple):
    rounds: int
    noise: float
    readout_noise: float


def _experiment(distance: int, rounds: int | None, noise: float, readout_noise: float | None) -> _Experiment:
    rounds = distance if rounds is None else whole_number(rounds, "rounds", 1)
    noise = probability(noise, "noise")
    return _Experiment(
        rounds, noise, noise if readout_noise is None else probability(readout_noise, "readout_noise")
    )


def _require_code_memory(checks: int) -> None:
    require_memory(3000 * checks, f"A code with {checks:,} checks")


def _products(products: Iterable[Majoranas]) -> str:
    return " ".join(map(product_text, products))


def _memory(
    checks: dict[tuple[int, ...], Majoranas], logicals: list[Majoranas], noisy_round: list[str], rounds: int
) -> Circuit:
    texts = {point: product_text(check) for point, check in checks.items()}
    return memory_circuit(texts, [product_text(logical) for logical in logicals], Round(noisy_round), rounds)


def _direct_round(errors: str, checks: Iterable[Majoranas], experiment: _Experiment) -> list[str]:
    return [f"ERROR({experiment.noise!r}) {errors}", f"M({experiment.readout_noise!r}) {_products(checks)}"]


def _poisoning(majoranas: int) -> str:
    return _products([index] for index in range(majoranas))


def kitaev_chain(
    distance: int = 3, rounds: int | None = None, noise: float = 0.001, readout_noise: float | None = None
) -> Circuit:
    """A repetition code on `distance` modes under dephasing.

    The checks are the links g(2p+1) g(2p+2), and the observable is the edge Majorana g0.
    """
    distance = whole_number(distance, "distance", 2)
    experiment = _experiment(distance, rounds, noise, readout_noise)
    _require_code_memory(distance)
    checks: dict[tuple[int, ...], Majoranas] = {(p,): [2 * p + 1, 2 * p + 2] for p in range(distance - 1)}
    dephasing = " ".join(map(str, range(distance)))
    return _memory(checks, [[0]], _direct_round(dephasing, checks.values(), experiment), experiment.rounds)


def _ancilla_round(
    faces: dict[tuple[int, ...], Majoranas], majoranas: int, experiment: _Experiment
) -> list[str]:
    """Read each face into a qubit of its own, two Majoranas at a time.

    Pairs from faces that touch may anticommute, so the three colours of faces take turns.
    """
    noise, ancillas = experiment.noise, " ".join(f"q{k}" for k in range(len(faces)))
    hadamards = [f"H {ancillas}", f"DEPOLARIZE1({noise!r}) {ancillas}"]
    lines = [f"ERROR({noise!r}) {_poisoning(majoranas)}", *hadamards]
    for color, first in itertools.product(range(3), (0, 2, 4)):
        pairs = {
            k: face[first : first + 2]
            for k, (point, face) in enumerate(faces.items())
            if point[0] % 3 == color and len(face) > first
        }
        if pairs:
            lines += [
                "CONTROL " + " ".join(f"q{k} {_products([pair])}" for k, pair in pairs.items()),
                f"DEPOLARIZE1({noise!r}) " + " ".join(f"q{k}" for k in pairs),
                f"ERROR({noise!r}) {_products([index] for pair in pairs.values() for index in pair)}",
                "TICK",
            ]
    return [*lines, *hadamards, f"MR({experiment.readout_noise!r}) {ancillas}"]


def majorana_color_code(
    distance: int = 3,
    rounds: int | None = None,
    noise: float = 0.001,
    readout_noise: float | None = None,
    ancillas: bool = False,
) -> Circuit:
    """The triangular colour code under poisoning, with one Majorana on each of its (3 d^2 + 1)/4 vertices.

    The d Majoranas along a side make one logical Majorana. The observable pairs it with a noiseless Majorana
    outside the code. With `ancillas`, the checks are read through noisy gates on qubits.
    """
    distance = whole_number(distance, "distance", 3)
    if distance % 2 == 0:
        raise ValueError(f"The distance of the triangular colour code is odd, and got {distance}.")
    experiment = _experiment(distance, rounds, noise, readout_noise)
    _require_code_memory(distance**2)
    # A triangle of a triangular lattice, in which every third point is the centre of a face.
    points = [(row, column) for row in range(3 * (distance - 1) // 2 + 1) for column in range(row + 1)]
    vertices = {point: index for index, point in enumerate(p for p in points if sum(p) % 3 != 1)}
    around = (-1, -1), (-1, 0), (0, -1), (0, 1), (1, 0), (1, 1)
    faces: dict[tuple[int, ...], Majoranas] = {
        (row, column): [vertices[row + r, column + c] for r, c in around if (row + r, column + c) in vertices]
        for row, column in points
        if (row + column) % 3 == 1
    }
    logical = [index for (_, column), index in vertices.items() if column == 0] + [len(vertices)]
    if ancillas:
        noisy_round = _ancilla_round(faces, len(vertices), experiment)
    else:
        noisy_round = _direct_round(_poisoning(len(vertices)), faces.values(), experiment)
    return _memory(faces, [logical], noisy_round, experiment.rounds)


def majorana_surface_code(
    distance: int | None = None,
    rounds: int | None = None,
    noise: float = 0.001,
    readout_noise: float | None = None,
    size: int | None = None,
) -> Circuit:
    """The honeycomb on a torus under poisoning, with one Majorana a vertex and a check on every hexagon.

    A torus of `size` by `size` hexagons holds two logical qubits if the size is a multiple of 3, and its
    distance is 4 size / 3. Given a `distance`, the torus is the smallest that has at least that.
    """
    if size is None:
        size = 3 * -(-whole_number(4 if distance is None else distance, "distance", 1) // 4)
    elif distance is not None:
        raise ValueError("Give the distance or the size, not both.")
    side = whole_number(size, "size", 3)
    if side % 3:
        raise ValueError(
            f"A honeycomb torus holds logical qubits only if its size is a multiple of 3, and got {side}."
        )
    experiment = _experiment(4 * side // 3, rounds, noise, readout_noise)
    _require_code_memory(side**2)

    def vertex(x: int, y: int, which: int) -> int:
        return 2 * (y % side * side + x % side) + which

    corners = (0, 0, 0), (-1, 0, 0), (0, -1, 0), (-1, 0, 1), (0, -1, 1), (-1, -1, 1)
    hexagons: dict[tuple[int, ...], Majoranas] = {
        (x, y): sorted(vertex(x + dx, y + dy, which) for dx, dy, which in corners)
        for y in range(side)
        for x in range(side)
    }
    # A logical string runs round the torus along edges that join hexagons of one colour.
    period = (0, 0), (0, 1), (1, 1), (2, 0)
    logicals: list[Majoranas] = [
        sorted(vertex(x + dx, 0, which) for x in range(color, side, 3) for dx, which in period)
        for color in (0, 1)
    ]
    noisy_round = _direct_round(_poisoning(2 * side**2), hexagons.values(), experiment)
    return _memory(hexagons, logicals, noisy_round, experiment.rounds)
