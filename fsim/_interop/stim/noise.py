"""Noise channels as exact lines of stim's language."""

import itertools
from collections.abc import Iterator, Sequence

from fsim._encodings.encoder import Encoder
from fsim._encodings.noise import images_on, independent_rate
from fsim._encodings.pauli import Pauli
from fsim._interop.stim.lines import numbers


def error(pauli: Pauli, probability: float) -> str:
    if len(pauli.letters) == 1:
        return f"{pauli.word}_ERROR({probability!r}) {pauli.qubits()}"
    return f"E({probability!r}) {pauli.factors(' ')}"


def channel(
    outcomes: Sequence[Pauli], probabilities: Sequence[float], qubits: Sequence[int] = ()
) -> Iterator[str]:
    """At most one of the outcomes. If `qubits` are given, it is stim's Pauli channel on those."""
    possible = [(pauli, p) for pauli, p in zip(outcomes, probabilities, strict=True) if p]
    is_one_error = len(possible) == 1 and not qubits
    qubits = qubits or sorted({qubit for pauli, _ in possible for qubit in pauli.letters})
    if is_one_error:
        yield error(*possible[0])
    elif possible and 1 <= len(qubits) <= 2:
        chances = dict.fromkeys(itertools.product("IXYZ", repeat=len(qubits)), 0.0)
        for pauli, probability in possible:
            chances[tuple(pauli.letters.get(qubit, "I") for qubit in qubits)] += probability
        arguments = numbers(min(chance, 1.0) for chance in list(chances.values())[1:])
        yield f"PAULI_CHANNEL_{len(qubits)}{arguments} {' '.join(map(str, qubits))}"
    else:
        left = 1.0
        for index, (pauli, probability) in enumerate(possible):
            conditional = probability / left if probability < left else 1.0
            yield f"{'ELSE_CORRELATED_ERROR' if index else 'E'}({conditional!r}) {pauli.factors(' ')}"
            left -= probability


def depolarize(sites: Sequence[int], probability: float, encoder: Encoder) -> Iterator[str]:
    """Depolarize one site or a pair, of which at least one is a mode."""
    outcomes = images_on(sites, encoder)[1:]
    rate = independent_rate(probability, len(outcomes) + 1)
    if rate is None:
        yield from channel(outcomes, [probability / len(outcomes)] * len(outcomes))
    else:
        yield from (error(pauli, rate) for pauli in outcomes)


def heralded(outcomes: Sequence[Pauli], probabilities: Sequence[float], flag: int) -> Iterator[str]:
    """At most one of the outcomes, and a bit that tells if there was one.

    stim heralds noise on one qubit only. Any other flips the spare qubit `flag` too, which is then read.
    """
    qubits = sorted({qubit for pauli in outcomes for qubit in pauli.letters})
    if not any(probabilities):
        yield "MPAD 0"
    elif len(qubits) == 1:
        chances = [
            sum(p for pauli, p in zip(outcomes, probabilities, strict=True) if pauli.word == word)
            for word in ("", *"XYZ")
        ]
        yield f"HERALDED_PAULI_CHANNEL_1{numbers(min(chance, 1.0) for chance in map(float, chances))} {qubits[0]}"
    else:
        yield from channel([Pauli(False, {**pauli.letters, flag: "X"}) for pauli in outcomes], probabilities)
        yield f"MR {flag}"


def erase(site: int, probability: float, encoder: Encoder, flag: int) -> Iterator[str]:
    outcomes = images_on([site], encoder)
    if len(outcomes[1].letters | outcomes[2].letters) == 1:
        yield f"HERALDED_ERASE({probability!r}) {outcomes[1].qubits()}"
    else:
        yield from heralded(outcomes, [probability / 4] * 4, flag)
