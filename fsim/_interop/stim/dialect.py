"""The gates that clifft and tsim add to stim's language. Their angles are in half turns.

stim's parser does not know them, so each is handed to it as a gate with the same kind of targets, with the
true name and arguments in a tag.
"""

import math
import re
from collections.abc import Iterator
from itertools import combinations, product
from typing import NamedTuple

from fsim._base.notices import warn_caller
from fsim._encodings.noise import independent_rate
from fsim._interop.stim.lines import numbers
from fsim._language.angles import format_angle
from fsim._language.arguments import check_arguments
from fsim._language.gates import BY_NAME


class _Gate(NamedTuple):
    carrier: str  # The gate of stim that takes the same targets.
    arguments: int = 0
    word: str = ""  # Its letter on each qubit of a group. It has none if its targets are products.
    half_turns: float = 0.0  # For a gate with no arguments.


_GATES = {
    "T": _Gate("I", 0, "Z", 0.25),
    "T_DAG": _Gate("I", 0, "Z", -0.25),
    "TPP": _Gate("SPP", 0, "", 0.25),
    "TPP_DAG": _Gate("SPP", 0, "", -0.25),
    **{f"R_{letter}": _Gate("I", 1, letter) for letter in "XYZ"},
    **{f"R_{2 * letter}": _Gate("II", 1, 2 * letter) for letter in "XYZ"},
    "R_PAULI": _Gate("SPP", 1),
    **{f"R{2 * letter}": _Gate("II", 1, 2 * letter) for letter in "XYZ"},
    **dict.fromkeys(("U3", "U"), _Gate("I", 3, "Z")),
    "CH": _Gate("I", 0, "ZH"),
    "CCZ": _Gate("I", 0, "ZZZ"),
    "CCX": _Gate("I", 0, "ZZX"),
}
_NOISE = {
    "DEPOLARIZE3": _Gate("I", 1),
    "PAULI_CHANNEL_3": _Gate("I", 63),
    "READOUT_NOISE": _Gate("DETECTOR", 2),
}
_LEAKAGE = (
    "LEAKAGE",
    "LOSS",
    "LEAKAGE_INTERACTION",
    "LOSS_INTERACTION",
    "HERALD_LEAKAGE_EVENT",
    "HERALD_LOSS_EVENT",
    "LEVEL_TRANSITION",
)
_REFUSED = {
    "EXP_VAL": "a circuit gives only bits. For an expectation value, use Simulator.peek or fsim.propagate",
    **dict.fromkeys(
        _LEAKAGE, "a qubit has two levels and is never lost. The nearest noise is HERALDED_ERASE"
    ),
}
_THREE_LETTERS = list(product("IXYZ", repeat=3))[1:]
_STATEMENT = re.compile(
    rf"((?:^|\{{)[ \t}}]*)({'|'.join(_GATES | _NOISE)})(?: *\(([^()\[\]\n]*)\))?(?=[ \t]|$)",
    re.MULTILINE | re.IGNORECASE,
)
_REFUSED_STATEMENT = re.compile(rf"(?:^|\{{)[ \t}}]*({'|'.join(_REFUSED)})\b", re.IGNORECASE)
_NUMBER = re.compile(r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*")
# tsim stores its gates as Cliffords with tags, such as S[T] and I[R_Z(theta=0.25*pi)].
_GATE_IN_A_TAG = re.compile(
    r"(?:^|\{)[ \t}]*((?:S|SPP)(?:_DAG)?\[T\]|(?:I|SPP)\[(?:R_[A-Z]+|U3)\([^\]\n]*\])", re.MULTILINE
)


def warn_of_gates_in_tags(text: str) -> None:
    """Tags are left out, and without these the circuit is another one."""
    if "[" in text and (match := _GATE_IN_A_TAG.search(text)):
        warn_caller(
            f"{match[1]} is read as {match[1].partition('[')[0]}, as stim reads it, because tags are left out. "
            "If such tags stand for gates, as in tsim, give text that names those gates, as in `T 0` or "
            "`R_Z(0.25) 0`."
        )


def disguised(plain: str) -> str:
    """Text without tags or comments, with each gate of the dialect in a form that stim reads."""

    def disguise(match: re.Match[str]) -> str:
        name, args = match[2].upper(), "" if match[3] is None else f"({match[3]})"
        return f"{match[1]}{(_GATES.get(name) or _NOISE[name]).carrier}[{name}{args}]"

    return _STATEMENT.sub(disguise, plain)


def require_supported(line: str) -> None:
    """Refuse by name an instruction of clifft's that has no counterpart."""
    if match := _REFUSED_STATEMENT.search(line):
        name = match[1].upper()
        raise ValueError(f"fsim has no counterpart of clifft's {name}: {_REFUSED[name]}")


def in_own_words(message: str, line: str) -> str:
    """stim's complaint about a disguised line, with the name of the gate that the user wrote."""
    found = re.search(r"(\w+)\[([A-Z]\w*)", line)
    return re.sub(rf"\b{found[1]}\b", found[2], message) if found else message


def _rotation(half_turns: float, products: list[str]) -> str:
    """exp(-i half_turns pi/2 P). Whole periods are taken off first, which is exact."""
    angle = -math.remainder(half_turns, 4) * math.pi / 2 + 0.0
    return f"ROT({format_angle(angle)}) {' '.join(products)}"


def _arguments(name: str, text: str) -> list[float]:
    words, wanted = text.split(",") if text.strip() else [], _GATES[name].arguments
    if len(words) != wanted:
        raise ValueError(
            f"{name} takes {('no angle', 'one angle', '', 'three angles')[wanted]}, and has {len(words)}"
        )
    for word in words:
        if not _NUMBER.fullmatch(word) or not math.isfinite(float(word)):
            raise ValueError(
                f"an angle of {name} is a number of half turns, such as 0.25, and not {word.strip()!r}"
            )
    return list(map(float, words))


def _chances(name: str, text: str) -> list[float]:
    words, most = text.split(",") if text.strip() else [], _NOISE[name].arguments
    if len(words) != most and (name, len(words)) != ("READOUT_NOISE", 1):
        wanted = {1: "one probability", 2: "one probability or two"}.get(most, f"{most} probabilities")
        raise ValueError(f"{name} takes {wanted}, and has {len(words)}")
    for word in words:
        if not _NUMBER.fullmatch(word) or not 0 <= float(word) <= 1:
            raise ValueError(f"an argument of {name} is a probability from 0 to 1, and not {word.strip()!r}")
    return list(map(float, words))


def _in_groups(name: str, qubits: list[int], size: int) -> list[list[int]]:
    groups = [qubits[at : at + size] for at in range(0, len(qubits), size)]
    if any(len(set(group)) < size for group in groups):
        raise ValueError(f"{name} takes its qubits in groups of {size} distinct ones")
    return groups


def misreadings(tag: str) -> tuple[float, float]:
    """The chances that a disguised READOUT_NOISE turns a 0 into a 1, and a 1 into a 0."""
    chances = _chances("READOUT_NOISE", tag.partition("(")[2].removesuffix(")"))
    return chances[0], chances[-1]


def _three_qubit_noise(name: str, chances: list[float], qubits: list[int]) -> Iterator[str]:
    """Up to full mixing, depolarizing is 63 independent errors, which an error model takes as they are."""
    groups, rate = _in_groups(name, qubits, 3), None
    if name == "DEPOLARIZE3":
        rate, chances = independent_rate(chances[0], 64), [chances[0] / 63] * 63
    check_arguments(BY_NAME["CHANNEL"], chances)
    products = [
        "*".join(f"{letter}{qubit}" for letter, qubit in zip(word, group, strict=True) if letter != "I")
        for group in groups
        for word, chance in zip(_THREE_LETTERS, chances, strict=True)
        if chance
    ]
    if products:
        head = f"CHANNEL{numbers(filter(None, chances))}" if rate is None else f"ERROR({rate!r})"
        yield f"{head} {' '.join(products)}"


def translate(tag: str, qubits: list[int], products: list[str]) -> Iterator[str]:
    """The lines of fsim for a disguised gate, which has either qubits or products as its targets."""
    name, _, rest = tag.partition("(")
    if name in _NOISE:
        yield from _three_qubit_noise(name, _chances(name, rest.removesuffix(")")), qubits)
        return
    gate, args = _GATES[name], _arguments(name, rest.removesuffix(")"))
    if not gate.word:
        yield _rotation(args[0] if args else gate.half_turns, products)
        return
    size = len(gate.word)
    groups = _in_groups(name, qubits, size)
    factors = [
        [f"{letter}{qubit}" for letter, qubit in zip(gate.word, group, strict=True)] for group in groups
    ]
    if name == "CH":  # H is X, turned by an eighth of a turn about Y.
        for control, target in groups:
            yield _rotation(0.25, [f"Y{target}"])
            yield f"CX q{control} q{target}"
            yield _rotation(-0.25, [f"Y{target}"])
    elif gate.arguments == 3:
        # R_Z(phi) R_Y(theta) R_Z(lambda). A qubit that is named twice needs two whole gates.
        theta, phi, lam = args
        for layer in [qubits] if len(set(qubits)) == len(qubits) else groups:
            for half_turns, letter in ((lam, "Z"), (theta, "Y"), (phi, "Z")):
                yield _rotation(half_turns, [f"{letter}{qubit}" for qubit in layer])
    elif size == 3:
        # The phase -1 where three strings are -1 is a T or its inverse about each of their products.
        for group in factors:
            for count, half_turns in ((1, 0.25), (2, -0.25), (3, 0.25)):
                yield _rotation(half_turns, ["*".join(subset) for subset in combinations(group, count)])
    else:
        yield _rotation(args[0] if args else gate.half_turns, ["*".join(group) for group in factors])
