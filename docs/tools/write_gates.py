"""Rewrite the generated part of docs/gates.md from the gate table: `python docs/tools/write_gates.py`.

Each matrix and image is worked out by fsim at a few angles, and then recognised as a formula in t.
"""

import re
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from qiskit.quantum_info import Operator

import fsim
from fsim._language.angles import format_angle
from fsim._language.gates import GATES, Args, Gate, Takes, Trait
from fsim._language.reference import reference_table

PAGE = Path(__file__).parents[1] / "gates.md"
GENERATED = re.compile(r"(?s)(?<=<!-- generated -->\n).*(?=<!-- end of generated -->)")

# A gate on modes or qubits is shown on the first ones. Any other needs an example of its targets.
EXAMPLE_TARGETS = {
    "BRAID": "g1 g2",
    "BRAID4": "g0 g1 g2 g3",
    "ROT": "g1*g2",
    "APPLY": "g0*g2",
    "CONTROL": "g0*g1 g2",
}

ANGLES = np.array([0.3, 0.8, 1.9])
FORMULAS = {
    "1": np.ones_like(ANGLES),
    "1/√2": np.ones_like(ANGLES) / np.sqrt(2),
    "cos(t)": np.cos(ANGLES),
    "sin(t)": np.sin(ANGLES),
    "cos(2t)": np.cos(2 * ANGLES),
    "sin(2t)": np.sin(2 * ANGLES),
    "cos²(t/2)": np.cos(ANGLES / 2) ** 2,
    "sin²(t/2)": np.sin(ANGLES / 2) ** 2,
    "sin(t)/2": np.sin(ANGLES) / 2,
    "exp(it)": np.exp(1j * ANGLES),
    "exp(iπ/4)": np.exp(1j * np.pi / 4) * np.ones_like(ANGLES),
    "exp(-iπ/4)": np.exp(-1j * np.pi / 4) * np.ones_like(ANGLES),
}
UNITS = {"": 1, "-": -1, "i ": 1j, "-i ": -1j}


def formula_of(values: ArrayLike) -> str:
    """The formula that has these values at ANGLES."""
    if np.allclose(values, 0):
        return "0"
    for prefix, unit in UNITS.items():
        for formula, samples in FORMULAS.items():
            if np.allclose(values, unit * samples):
                return (prefix + formula).replace("i 1", "i")
    raise ValueError(f"No formula has the values {values}. Add one to FORMULAS.")


def example(gate: Gate, angle: object = None) -> str:
    """A line that applies the gate. With no angle, it has the default one."""
    prefix = "q" if gate.takes is Takes.QUBITS else ""
    targets = EXAMPLE_TARGETS.get(gate.name) or " ".join(f"{prefix}{k}" for k in range(gate.arity))
    has_angle = gate.args is Args.ANGLE and angle is not None
    return f"{gate.name}({angle}) {targets}" if has_angle else f"{gate.name} {targets}"


def matrix_text(lines: list[str]) -> str:
    """The matrix of a gate, given a line for each of ANGLES, with its rows and columns labelled.

    On more than two sites, it has only the states that the gate changes.
    """
    # Qiskit keeps the global phase, and has its bits in the opposite order.
    samples = np.array([Operator(fsim.Circuit(line).to_qiskit()).reverse_qargs().data for line in lines])
    size = samples.shape[1]
    labels = [f"|{index:0{size.bit_length() - 1}b}>" for index in range(size)]
    shown = [state for state in range(size) if size <= 4 or not np.allclose(samples[:, state, state], 1)]
    rows = [["", *(labels[state] for state in shown)]]
    for row in shown:
        rows.append([f"<{labels[row][1:-1]}|", *(formula_of(samples[:, row, column]) for column in shown)])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("   ".join(map(str.rjust, row, widths)) for row in rows)


def image_text(generator: str, lines: list[str]) -> str:
    """U g U† for one Majorana or Pauli g, given a line for each of ANGLES."""
    on_modes = generator.startswith("g")
    operator = fsim.MajoranaOperator(generator) if on_modes else fsim.QubitOperator(generator)
    samples = [operator.after(line).terms for line in lines]
    terms = []
    for key in sorted(samples[0], key=lambda key: (key not in operator.terms, len(key), key)):
        string = "*".join(f"g{factor}" if on_modes else f"{factor[1]}{factor[0]}" for factor in key)
        coefficient = formula_of([sample[key] for sample in samples])
        terms.append({"1": "", "-1": "-"}.get(coefficient, f"{coefficient} ") + string)
    return " + ".join(terms).replace("+ -", "- ")


def action_table(gate: Gate) -> str:
    circuit = fsim.Circuit(example(gate))
    columns = {"becomes": [example(gate, angle) for angle in ANGLES]}
    if gate.args is Args.ANGLE:
        columns[f"at the default t = {format_angle(gate.default)}"] = [example(gate)] * len(ANGLES)

    generators = [f"g{j}" for j in range(2 * circuit.num_modes)]
    generators += [f"{letter}{k}" for k in range(circuit.num_qubits) for letter in "XZ"]
    names = {generator: f"`{generator}`" for generator in generators}
    outside = f"g{2 * circuit.num_modes}"
    if circuit.num_modes and image_text(outside, columns["becomes"]) != outside:
        names[outside] = f"`{outside}`, of another mode"

    rows = [["operator", *columns], ["---"] * (1 + len(columns))]
    for generator, name in names.items():
        rows.append([name, *(f"`{image_text(generator, lines)}`" for lines in columns.values())])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def section(gate: Gate) -> str:
    matrix = matrix_text([example(gate, angle) for angle in ANGLES])
    if gate.takes is Takes.MODES and gate.arity > 2:  # The image of a Majorana has too many terms to read.
        return (
            f"### {gate.name}\n\n"
            f"`{gate.usage}`: {gate.meaning}.\n\n"
            f"The matrix of `{example(gate, 't')}`, which leaves all other states as they are:\n\n"
            f"```text\n{matrix}\n```"
        )
    return (
        f"### {gate.name}\n\n"
        f"`{gate.usage}`: {gate.meaning}.\n\n"
        f"The matrix and the action of `{example(gate, 't')}`:\n\n"
        f"```text\n{matrix}\n```\n\n"
        f"{action_table(gate)}"
    )


def generated_part() -> str:
    unitaries = [gate for gate in GATES if gate.has(Trait.UNITARY)]
    parts = [
        reference_table(),
        "## Gates on modes and Majoranas",
        *(section(gate) for gate in unitaries if gate.takes is not Takes.QUBITS),
        "## Gates on qubits",
        *(section(gate) for gate in unitaries if gate.takes is Takes.QUBITS),
    ]
    return "\n" + "\n\n".join(parts) + "\n\n"


def current_page() -> str:
    return GENERATED.sub(lambda _: generated_part(), PAGE.read_text(encoding="utf-8"))


if __name__ == "__main__":
    PAGE.write_text(current_page(), encoding="utf-8")
