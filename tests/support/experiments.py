"""Experiments with the detectors that their author means, to take out and find again."""

import functools
import itertools

import stim

import fsim


def stripped(circuit):
    return fsim.Circuit("\n".join(line for line in str(circuit).split("\n") if "DETECTOR" not in line))


def detector_space(circuit):
    """The reduced basis of the detectors' span. Each row is a set of records, as an integer."""
    rows, recorded = {}, 0
    for instruction in circuit.without_noise().to_stim().flattened():
        recorded += instruction.num_measurements
        if instruction.name == "DETECTOR":
            row = 0
            for target in instruction.targets_copy():
                row ^= 1 << recorded + target.value
            for pivot, other in rows.items():
                row ^= other * (row >> pivot & 1)
            if row:
                pivot = row.bit_length() - 1
                rows = {key: other ^ row * (other >> pivot & 1) for key, other in rows.items()} | {pivot: row}
    return set(rows.values())


def spans(space, other):
    """Whether every row of the other is a sum of rows of a reduced basis."""
    for row in other:
        for own in space:
            row = min(row, row ^ own)
        if row:
            return False
    return True


class Script:
    """Writes a circuit of Pauli measurements. A bit is known by its index in the record."""

    def __init__(self, *lines):
        self.lines, self.count, self.last = list(lines), 0, {}

    def measure(self, products, gate="MPP(0.01)"):
        self.lines.append(f"{gate} {' '.join(map(str, products))}")
        self.count += len(products)
        return list(range(self.count - len(products), self.count))

    def declare(self, bits, head="DETECTOR"):
        self.lines.append(" ".join([head, *(f"rec[{bit - self.count}]" for bit in bits)]))

    def observe(self, bits, index=0):
        self.declare(bits, f"OBSERVABLE_INCLUDE({index})")

    def compare(self, products, bits):
        for product, bit in zip(products, bits, strict=True):
            if product in self.last:
                self.declare([*self.last[product], bit])
            self.last[product] = [bit]
        return bits

    def rounds(self, checks, qubits, count=1, gate="MPP(0.01)"):
        for _ in range(count):
            self.lines.append(f"DEPOLARIZE1(0.01) {spaced(qubits)}")
            bits = self.compare(checks, self.measure(checks, gate))
        return bits

    def prepare(self, basis, qubits, checks):
        """The checks of that basis are then known."""
        self.lines.append(f"R{basis} {spaced(qubits)}")
        self.last |= {check: [] for check in checks if check[0] == basis and support(check) <= set(qubits)}

    def read_out(self, basis, qubits, checks):
        bits = dict(zip(qubits, self.measure(qubits, f"M{basis}(0.01)"), strict=True))
        for check in checks:
            if check[0] == basis and check in self.last:
                self.declare([*self.last[check], *(bits[qubit] for qubit in support(check))])
        return bits

    def circuit(self):
        return fsim.Circuit.from_stim(stim.Circuit("\n".join(self.lines)))


def spaced(qubits):
    return " ".join(map(str, qubits))


def product(basis, qubits):
    return "*".join(f"{basis}{qubit}" for qubit in qubits)


def support(check):
    return {int(factor[1:]) for factor in check.split("*")}


def patch(xs, height, sides="ZX"):
    """The qubits and checks of a rotated surface code. `sides` are the checks at its left and at its top."""
    checks = []
    for x, y in itertools.product(range(xs[0] - 1, xs[-1] + 1), range(-1, height)):
        corners = [a * height + b for a in (x, x + 1) for b in (y, y + 1) if a in xs and 0 <= b < height]
        basis = "XZ"[(x + y) % 2]
        if len(corners) == 4 or (len(corners) == 2 and basis == sides[y in (-1, height - 1)]):
            checks.append(product(basis, corners))
    return [x * height + y for x in xs for y in range(height)], checks


STEANE_FACES = [0, 1, 2, 3], [1, 2, 4, 5], [2, 3, 5, 6]
# The qubits, the checks, and two forms of the logical Z.
CODES = {
    "repetition": ([0, 1, 2], ["Z0*Z1", "Z1*Z2"], [0], [2]),
    "steane": (
        list(range(7)),
        [product(b, face) for b in "XZ" for face in STEANE_FACES],
        [4, 5, 6],
        [0, 1, 4],
    ),
    "surface": (*patch(range(3), 3), [0, 3, 6], [2, 5, 8]),
}


def read_directly(code, rounds, order):
    """It ends with the logical (L) and rounds of checks (C), or with both on a line: logical first (<) or last (>)."""
    qubits, checks, logical, _ = CODES[code]
    script = Script()
    script.prepare("Z", qubits, checks)
    for _ in range(rounds):
        script.rounds(checks, qubits)
    script.lines.append(f"X_ERROR(0.01) {spaced(qubits)}")
    for step in order:
        if step == "L":
            script.observe(script.measure([product("Z", logical)], "MPP"))
        elif step == "C":
            script.compare(checks, script.measure(checks, "MPP"))
        else:
            bits = script.measure([product("Z", logical), *checks][:: 1 if step == "<" else -1], "MPP")
            bits = bits[:: 1 if step == "<" else -1]
            script.compare(checks, bits[1:])
            script.observe(bits[:1])
    return script.circuit()


def read_repeatedly(code, gaps, kept):
    """The logical is read after each of these numbers of rounds. The stretch `kept` is no detector."""
    qubits, checks, logical, _ = CODES[code]
    script, before = Script(), []
    script.prepare("Z", qubits, checks)
    for stretch, gap in enumerate(gaps):
        for _ in range(gap):
            script.rounds(checks, qubits)
        bits = script.measure([product("Z", logical)])
        if stretch != kept:
            script.declare(before + bits)
        before = bits
    script.observe(before)
    return script.circuit()


def equivalent_logicals(code, rounds):
    qubits, checks, *logicals = CODES[code]
    script = Script()
    script.prepare("Z", qubits, checks)
    for _ in range(rounds):
        script.rounds(checks, qubits)
    bits = script.read_out("Z", qubits, checks)
    for index, logical in enumerate(logicals):
        script.observe([bits[qubit] for qubit in logical], index)
    return script.circuit()


def without_checks(size):
    script = Script(f"X_ERROR(0.1) {spaced(range(size))}")
    bits = script.measure(range(size), "M")
    for pair in itertools.pairwise(bits):
        script.declare(pair)
    script.observe(bits[-1:])
    return script.circuit()


def stability(size, rounds, observed):
    """A patch with X checks all round. The observable is their product in one round."""
    qubits, checks = patch(range(1, size + 1), size, "XX")
    script = Script()
    script.prepare("Z", qubits, checks)
    history = [script.rounds(checks, qubits) for _ in range(rounds)]
    script.read_out("Z", qubits, checks)
    script.observe([bit for bit, check in zip(history[observed], checks, strict=True) if check[0] == "X"])
    return script.circuit()


def injection(size, rounds):
    """The corner qubit's state spreads along the top row. Qubits on or above the diagonal start in Z."""
    qubits, checks = patch(range(size), size)
    script = Script()
    upper = [qubit for qubit in qubits if qubit // size >= qubit % size]
    script.prepare("Z", upper, checks)
    script.prepare("X", [qubit for qubit in qubits if qubit not in upper], checks)
    script.rounds(checks, qubits, rounds)
    bits = script.read_out("Z", qubits, checks)
    script.observe([bits[qubit] for qubit in qubits[::size]])
    return script.circuit()


def surgery(basis, apart, merged):
    """Two patches are joined across a column, which measures their XX. Either it or their ZZ is observed."""
    (left, left_checks), (right, right_checks) = patch(range(3), 3), patch(range(4, 7), 3)
    (qubits, joint), seam, checks = patch(range(7), 3), [9, 10, 11], left_checks + right_checks
    script = Script()
    script.prepare(basis, left + right, checks)
    for _ in range(apart):
        script.rounds(checks, left + right)
    script.lines.append(f"R {spaced(seam)}")
    widened = {
        new: old for new in joint for old in checks if new[0] == old[0] == "Z" and support(old) < support(new)
    }
    script.last |= {new: script.last[old] for new, old in widened.items() if old in script.last}
    first = script.rounds(joint, qubits)
    for _ in range(merged - 1):
        script.rounds(joint, qubits)
    cut = dict(zip(seam, script.measure(seam, "M(0.01)"), strict=True))
    for new, old in widened.items():
        script.last[old] = script.last[new] + [cut[qubit] for qubit in support(new) - support(old)]
    for _ in range(apart):
        script.rounds(checks, left + right)
    bits = script.read_out(basis, left + right, checks) | cut
    if basis == "Z":
        script.observe([bits[qubit] for qubit in qubits[::3]])
    else:
        script.observe([bits[qubit] for qubit in left[:3]], 0)
        script.observe([bits[qubit] for qubit in right[:3]], 1)
        script.observe([b for b, c in zip(first, joint, strict=True) if c[0] == "X" and c not in checks], 2)
    return script.circuit()


def ancilla_pairs(basis, rounds, logical_first):
    """Steane's code, with the X and Z checks of a face read together from a Bell pair.

    A Z string that meets each half of a face once takes on that face's Z bit.
    """
    qubits, checks, logical, _ = CODES["steane"]
    script, observable = Script(), product(basis, logical)
    script.prepare("Z", qubits, checks)

    def perfect_round():
        products = [observable, *checks][:: 1 if logical_first else -1]
        bits = dict(zip(products, script.measure(products, "MPP"), strict=True))
        script.compare(checks, [bits[check] for check in checks])
        script.observe([bits[observable]])
        return bits[observable]

    first = perfect_round()
    if basis == "Z":
        script.declare([first])
    for _ in range(rounds):
        script.lines += ["RX 7 9 11", "R 8 10 12", "CX 7 8 9 10 11 12"]
        script.lines.append(f"DEPOLARIZE1(0.01) {spaced(range(13))}")
        for k, face in enumerate(STEANE_FACES):
            script.lines += [f"CX {qubit} {7 + 2 * k + at % 2}" for at, qubit in enumerate(face)]
            script.lines += [f"CX {7 + 2 * k + at % 2} {qubit}" for at, qubit in enumerate(face)]
        script.lines.append("CX 7 8 9 10 11 12")
        script.compare(checks[:3], script.measure([7, 9, 11], "MX(0.01)"))
        for face, bit in zip(STEANE_FACES, script.measure([8, 10, 12], "M(0.01)"), strict=True):
            script.compare([product("Z", face)], [bit])
            for check in checks[3:]:
                script.last[check] += [bit] * (len(support(check) & set(face[::2])) % 2)
            if basis == "Z" and len(set(logical) & set(face[::2])) % 2:
                script.observe([bit])
    perfect_round()
    return script.circuit()


def _cases(make, *options):
    return {f"{make.__name__}{each}": functools.partial(make, *each) for each in itertools.product(*options)}


def stims_memory(task, distance, rounds):
    noise = {"after_clifford_depolarization": 0.01, "before_measure_flip_probability": 0.01}
    return fsim.Circuit.from_stim(stim.Circuit.generated(task, distance=distance, rounds=rounds, **noise))


def observed_elsewhere(task, distance, rounds, row):
    """One of stim's Z memories, with its logical moved to another qubit or row of qubits."""
    circuit, width = stims_memory(task, distance, rounds), 1 if task.startswith("repetition") else distance
    lines = [line for line in str(circuit).split("\n") if "OBSERVABLE" not in line]
    targets = " ".join(f"rec[-{row * width + k + 1}]" for k in range(width))
    return fsim.Circuit("\n".join([*lines, f"OBSERVABLE_INCLUDE(0) {targets}"]))


def only_logical_read(distance, rounds):
    """stim's Z memory, of whose data qubits only the logical operator's are read at the end."""
    circuit = stims_memory("surface_code:rotated_memory_z", distance, rounds).to_stim().flattened()
    last = max(at for at, each in enumerate(circuit) if each.name == "M")
    script, read = Script(str(circuit[:last])), circuit[last].targets_copy()
    script.observe(script.measure([read[bit.value].value for bit in circuit[-1].targets_copy()], "M"))
    return script.circuit()


def generated(name, distance, rounds):
    name, _, flag = name.partition(" ")
    return fsim.generated(name, distance=distance, rounds=rounds, **({flag: True} if flag else {}))


def code_memory(checks, rounds):
    return fsim.Code(checks.split()).memory(rounds, fsim.NoiseModel(poisoning=0.01, readout=0.01))


_ROUNDS = 1, 2, 25
_SURFACES = [f"surface_code:{kind}rotated_memory_{basis}" for kind in ("", "un") for basis in "xz"]
_CHECKS = (
    "g0*g1*g2*g3",
    "g1*g2 g3*g4",
    "g0*g1*g2*g3 g2*g3*g4*g5",
    "g0*g1*g2*g3 g1*g2*g4*g5 g2*g3*g5*g6",
    "g0*g1*g2*g3 g4*g5*g6*g7 g0*g1*g4*g5 g2*g3*g6*g7",
    "g0*g1*g2*g3*g4*g5*g6*g7*g8*g9",
)
MEMORIES = {
    **_cases(stims_memory, ["repetition_code:memory", *_SURFACES], (2, 3), _ROUNDS),
    **_cases(stims_memory, ["color_code:memory_xyz"], (3, 5), (2, 3, 4)),
    **_cases(observed_elsewhere, ["repetition_code:memory", _SURFACES[1]], (3,), (1, 2), (0, 1, 2)),
    **_cases(generated, ["kitaev_chain", "tetron_honeycomb"], (2, 3), _ROUNDS),
    **_cases(generated, ["majorana_color_code", "majorana_color_code ancillas"], (3, 5), _ROUNDS),
    **_cases(generated, ["majorana_surface_code"], (4,), _ROUNDS),
    **_cases(code_memory, _CHECKS, _ROUNDS),
}
OTHERS = {
    **_cases(read_directly, CODES, (0, 2), ("LC", "CL", "CLC", "<", ">")),
    **_cases(
        read_repeatedly, ("repetition", "surface"), [(3, 0, 0), (1, 1, 1), (1, 4), (2, 2), (0, 3, 0)], (0, 1)
    ),
    **_cases(equivalent_logicals, CODES, (1, 2, 5)),
    **_cases(only_logical_read, (3, 5), (1, 2)),
    **_cases(without_checks, (2, 5)),
    **_cases(stability, (2, 4), (2, 5), (0, -1)),
    **_cases(injection, (3, 5), (1, 2, 3)),
    **_cases(surgery, "XZ", (1, 2), (1, 3)),
    **_cases(ancilla_pairs, "XZ", (1, 2), (True, False)),
}
