"""Gates on modes as lines of stim's language. Under Jordan-Wigner, many are one gate of stim's."""

from collections.abc import Iterator
from functools import cache

import numpy as np
import stim

from fsim._base.arrays import Indices
from fsim._base.turns import EIGHTH
from fsim._encodings.encoder import Encoder
from fsim._encodings.jordan_wigner import JordanWigner
from fsim._interop.stim import lines
from fsim._interop.stim.lines import words
from fsim._language.gates import PHASE, Gate
from fsim._lowering.rotations import gate_rotations
from fsim._lowering.rules import MOVES


def _rotations(gate: Gate, eighths: int, modes: list[int], encoder: Encoder) -> Iterator[str]:
    rotations = gate_rotations(gate, eighths * EIGHTH, modes)
    return lines.rotate_each([(encoder.image_of(codes), t // EIGHTH) for codes, t in rotations], encoder)


def _tableau(gate: Gate, eighths: int, modes: list[int]) -> stim.Tableau:
    return stim.Circuit(
        "\n".join(["I 0 1", *_rotations(gate, eighths, modes, JordanWigner(2, 2))])
    ).to_tableau()


@cache
def _as_one_pauli(gate: Gate, eighths: int) -> str | None:
    """I or Z, if a two-mode gate is that on each of its modes."""
    tableau = _tableau(gate, eighths, [0, 1])
    return next((name for name in "IZ" if stim.Circuit(f"{name} 0 1").to_tableau() == tableau), None)


@cache
def _as_a_swap(gate: Gate, eighths: int) -> str | None:
    """stim's one gate, if it has one, for a gate that exchanges neighbouring modes, given in either order."""
    move, tableau = MOVES[gate.code, eighths], _tableau(gate, eighths, [0, 1])
    if not move["swap"] or move["flip"] or tableau != _tableau(gate, eighths, [1, 0]):
        return None
    names = (name for name, data in stim.gate_data().items() if data.is_unitary and data.is_two_qubit_gate)
    return next((name for name in names if stim.Tableau.from_named_gate(name) == tableau), None)


def mode_gates(gate: Gate, eighths: int, codes: Indices, encoder: Encoder) -> Iterator[str]:
    groups = codes.reshape(-1, gate.arity)
    is_jordan_wigner = isinstance(encoder, JordanWigner)
    if is_jordan_wigner and gate is PHASE:
        yield f"{('I', 'S', 'Z', 'S_DAG')[eighths // 2]} {words(codes.tolist())}"
    elif is_jordan_wigner and gate.arity == 2 and (pauli := _as_one_pauli(gate, eighths)):
        yield f"{pauli} {words(codes.tolist())}"
    elif is_jordan_wigner and gate.arity == 2 and (name := _as_a_swap(gate, eighths)):
        if (np.abs(groups[:, 0] - groups[:, 1]) == 1).all():
            yield f"{name} {words(codes.tolist())}"
            return
        for p, q in groups.tolist():
            yield f"{name} {p} {q}"
            # The string of Zs between the modes follows whichever particle moved.
            if abs(p - q) > 1:
                yield "CZ " + " ".join([f"{p} {k} {q} {k}" for k in range(min(p, q) + 1, max(p, q))])
    else:
        for group in groups.tolist():
            yield from _rotations(gate, eighths, group, encoder)
