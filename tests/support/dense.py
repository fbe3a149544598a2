"""A slow reference on dense matrices, written from the definitions. It shares no code with fsim.

It reads clean circuit text only.
"""

import itertools
import math
import re
from collections import defaultdict
from functools import cache, reduce

import numpy as np

PAULIS = {
    "I": np.eye(2),
    "X": np.array([[0, 1], [1, 0]]),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.diag([1, -1]),
}
DEFAULTS = {"ROT": math.pi / 4, "CPHASE": math.pi}
ARITIES = dict.fromkeys(
    [
        "SINGLE",
        "SINGLE_H",
        "PAIR",
        "PAIR_H",
        "FSWAP",
        "BRAID",
        "CPHASE",
        "CONTROL",
        "CX",
        "CZ",
        "DEPOLARIZE2",
    ],
    2,
) | {"DOUBLE": 4, "DOUBLE_H": 4}


def exp_i(hermitian):
    values, vectors = np.linalg.eigh(hermitian)
    return (vectors * np.exp(1j * values)) @ vectors.conj().T


def dagger(matrix):
    return matrix.conj().T


def unroll(text):
    """Each gate as (name, arguments, targets), with loops written out."""
    stack = [(1, [])]
    for line in str(text).splitlines():
        line = line.split("#")[0].strip()
        if line.startswith("REPEAT"):
            stack.append((int(line.split()[1]), []))
        elif line == "}":
            count, body = stack.pop()
            stack[-1][1].extend(body * count)
        elif line:
            name, inside, rest = re.fullmatch(r"(\w+)(?:\((.*)\))?(.*)", line).groups()
            args = [eval(arg, {"pi": math.pi}) for arg in inside.split(",")] if inside else []
            targets = rest.split()
            size = {"BRAID4": 4, "CHANNEL": len(args), "HERALDED_CHANNEL": len(args) - 1}.get(
                name, ARITIES.get(name, 1)
            )
            if name in ("DETECTOR", "OBSERVABLE_INCLUDE"):
                stack[-1][1].append((name, args, targets))
            else:
                stack[-1][1].extend((name, args, targets[i : i + size]) for i in range(0, len(targets), size))
    return stack[0][1]


def sizes(text):
    modes = qubits = 0
    for _, _, targets in unroll(text):
        for factor in "*".join(t.lstrip("!") for t in targets if "rec" not in t).split("*"):
            if factor.isdigit():
                modes = max(modes, int(factor) + 1)
            elif factor.startswith("g"):
                modes = max(modes, int(factor[1:]) // 2 + 1)
            elif factor:
                qubits = max(qubits, int(factor[1:]) + 1)
    return modes, qubits


class Space:
    def __init__(self, modes, qubits=0):
        self.modes, self.qubits = modes, qubits
        self.identity = np.eye(2 ** (modes + qubits), dtype=complex)
        lower = np.array([[0, 1], [0, 0]])
        self.a = [self.kron([PAULIS["Z"]] * p + [lower]) for p in range(modes)]
        self.n = [dagger(a) @ a for a in self.a]
        self.g = [g for a in self.a for g in (dagger(a) + a, 1j * (dagger(a) - a))]

    def kron(self, factors):
        factors = factors + [PAULIS["I"]] * (self.modes + self.qubits - len(factors))
        return reduce(np.kron, factors, np.eye(1, dtype=complex))

    def on_qubit(self, matrix, qubit):
        return self.kron([PAULIS["I"]] * (self.modes + qubit) + [matrix])

    def product(self, text):
        text = str(text)
        for prefix, factor in (("!", -1), ("-", -1), ("i*", 1j)):
            if text.startswith(prefix):
                return factor * self.product(text[len(prefix) :])
        if text == "I":
            return self.identity
        if text.isdigit():
            return self.identity - 2 * self.n[int(text)]
        matrix = (-1j) ** (text.count("g") // 2) * self.identity
        for factor in text.replace("q", "Z").split("*"):
            letter, index = factor[0], int(factor[1:])
            matrix = matrix @ (self.g[index] if letter == "g" else self.on_qubit(PAULIS[letter], index))
        return matrix

    def controlled(self, first, second):
        return (self.identity + first) / 2 + (self.identity - first) / 2 @ second

    def gate(self, name, args, targets):
        t = args[0] if args else DEFAULTS.get(name, math.pi / 2)
        if name in ("ROT", "APPLY", "CONTROL"):
            ps = [self.product(target) for target in targets]
            return exp_i(t * ps[0]) if name == "ROT" else ps[0] if name == "APPLY" else self.controlled(*ps)
        index = [int(target.lstrip("gq")) for target in targets]
        if name.startswith("BRAID"):
            product = reduce(np.matmul, [self.g[j] for j in index])
            return exp_i(math.pi / 4 * (-1j if name == "BRAID" else 1) * product)
        if name in ("CX", "CZ"):
            return self.controlled(self.product(f"Z{index[0]}"), self.product(f"{name[1]}{index[1]}"))
        if targets[0].startswith("q"):
            others = {
                "H": (PAULIS["X"] + PAULIS["Z"]) / 2**0.5,
                "S": np.diag([1, 1j]),
                "S_DAG": np.diag([1, -1j]),
            }
            return self.on_qubit({**PAULIS, **others}[name], index[0])
        if name in ("PHASE", "CPHASE"):
            return exp_i(t * reduce(np.matmul, [self.n[p] for p in index]))
        a, b = self.a[index[0]], self.a[index[-1]]
        if name == "FSWAP":
            return self.identity + dagger(a) @ b + dagger(b) @ a - dagger(a) @ a - dagger(b) @ b
        if name.startswith("DOUBLE"):
            p, q, r, s = (self.a[mode] for mode in index)
            f = dagger(p) @ dagger(q) @ s @ r
        else:
            f = {"HALF": dagger(a), "SINGLE": dagger(a) @ b, "PAIR": dagger(a) @ dagger(b)}[
                name.removesuffix("_H")
            ]
        return exp_i(t * (f + dagger(f)) if name.endswith("_H") else -1j * t * (f - dagger(f)))

    def unitary(self, text):
        matrix = self.identity
        for gate in unroll(text):
            matrix = self.gate(*gate) @ matrix
        return matrix

    def site_strings(self, site):
        if site.isdigit():
            return [self.identity, self.g[2 * int(site)], self.g[2 * int(site) + 1], self.product(site)]
        return [self.on_qubit(matrix, int(site[1:])) for matrix in PAULIS.values()]

    def outcomes(self, name, args, targets, record):
        """A step as branches (probability, Kraus operator, bits recorded)."""
        if name in ("M", "MR", "R"):
            branches, flip = [], args[0] if args else 0
            for bit in (0, 1):
                kraus = (self.identity + (-1) ** bit * self.product(targets[0])) / 2
                if name != "M" and bit != targets[0].startswith("!"):
                    kraus = self.site_strings(targets[0].lstrip("!"))[1] @ kraus
                reports = [(1, "")] if name == "R" else [(1 - flip, str(bit)), (flip, str(1 - bit))]
                branches += [(chance, kraus, report) for chance, report in reports]
            return branches
        if name in ("ERROR", "CHANNEL"):
            errors = [(p, self.product(target), "") for p, target in zip(args, targets, strict=True)]
            return [(1 - sum(args), self.identity, ""), *errors]
        if name.startswith("HERALDED"):
            erases = name == "HERALDED_ERASE"
            strings = (
                self.site_strings(targets[0]) if erases else [self.identity, *map(self.product, targets)]
            )
            chances = [args[0] / 4] * 4 if erases else args
            return [
                (1 - sum(chances), self.identity, "0"),
                *((p, s, "1") for p, s in zip(chances, strings, strict=True)),
            ]
        if name == "LOSS":
            a, n = self.a[int(targets[0])], self.n[int(targets[0])]
            kept = self.identity - n + math.sqrt(1 - args[0]) * n
            return [(1, kept, ""), (args[0], a, "")]
        if name.startswith("DEPOLARIZE"):
            strings = [reduce(np.matmul, f) for f in itertools.product(*map(self.site_strings, targets))]
            return [
                (args[0] / (len(strings) - 1) if i else 1 - args[0], s, "") for i, s in enumerate(strings)
            ]
        if name in ("DETECTOR", "OBSERVABLE_INCLUDE"):
            return [(1, self.identity, "")]
        if targets[0].startswith("rec"):
            return [
                (1, self.product(targets[1]) if record[int(targets[0][4:-1])] == "1" else self.identity, "")
            ]
        return [(1, self.gate(name, args, targets), "")]

    def branches(self, text):
        """The unnormalised density matrix that goes with each record."""
        states = {"": np.outer(self.identity[0], self.identity[0])}
        for name, args, targets in unroll(text):
            following = defaultdict(int)
            fixed = None if "rec" in "".join(targets) else self.outcomes(name, args, targets, "")
            for record, state in states.items():
                for chance, kraus, report in fixed or self.outcomes(name, args, targets, record):
                    following[record + report] += chance * kraus @ state @ dagger(kraus)
            states = {record: state for record, state in following.items() if np.trace(state).real > 1e-13}
        return states

    def entropy(self, state, modes, qubits=()):
        """Of the state restricted to all the operators of a region, odd ones included."""
        strings = [self.site_strings(str(p)) for p in modes] + [self.site_strings(f"q{k}") for k in qubits]
        restricted = 0
        for factors in itertools.product(*strings):
            string = reduce(np.matmul, factors, self.identity)
            restricted = restricted + np.trace(state @ dagger(string)) * string
        values = np.linalg.eigvalsh(restricted / len(self.identity))
        values = values[values > 1e-14]
        return float(-(values * np.log2(values)).sum()) - (self.modes + self.qubits - len(strings))


space = cache(Space)


def distribution(text):
    """The probability of each record."""
    return {record: np.trace(state).real for record, state in space(*sizes(text)).branches(text).items()}


def detector_distribution(text):
    """The probability of each string of detectors and then observables, against the reference record."""
    quiet = re.sub(r"(?m)^ *(ERROR|CHANNEL|DEPOLARIZE|LOSS).*$|(?<=M)\(.*\)|(?<=MR)\(.*\)", "", str(text))
    quiet = re.sub(
        r"(?m)^ *HERALDED.*$", lambda line: re.sub(r"(?<=[( ])[\d.]+(?=[,)])", "0", line[0]), quiet
    )
    dense, reference = space(*sizes(text)), ""
    vector = dense.identity[0]
    for name, args, targets in unroll(quiet):  # A reset's hidden bit takes its likelier value too.
        branches = [
            (kraus @ vector, report)
            for p, kraus, report in dense.outcomes(name, args, targets, reference)
            if p
        ]
        vector, report = branches[-1] if np.linalg.norm(branches[-1][0]) ** 2 > 0.5 + 1e-9 else branches[0]
        vector, reference = vector / np.linalg.norm(vector), reference + report
    detectors, observables, count = [], defaultdict(list), 0
    for name, args, targets in unroll(text):
        count += name in ("M", "MR") or name.startswith("HERALDED")
        if name in ("DETECTOR", "OBSERVABLE_INCLUDE"):
            bits = [count + int(target[4:-1]) for target in targets]
            detectors.append(bits) if name == "DETECTOR" else observables[args[0]].extend(bits)
    parities = detectors + [observables[k] for k in range(max(observables, default=-1) + 1)]
    result = defaultdict(float)
    for record, chance in distribution(text).items():
        result["".join(str(sum(record[m] != reference[m] for m in bits) % 2) for bits in parities)] += chance
    return dict(result)


def assert_equal_up_to_phase(actual, expected):
    overlap = np.vdot(expected, actual)
    assert abs(overlap) > 1e-6
    np.testing.assert_allclose(actual, expected * overlap / abs(overlap), atol=1e-7)
