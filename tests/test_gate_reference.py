"""What docs/gates.md prints is current, and agrees with dense matrices."""

import cmath
import math
import re
import runpy

import numpy as np
import pytest

from fsim._language.gates import GATES, Trait
from tests.support import dense
from tests.support.checks import ROOT

PAGE = (ROOT / "docs" / "gates.md").read_text(encoding="utf-8")
SECTIONS = dict(re.findall(r"(?ms)^### (\w+)\n(.*?)(?=^#)", PAGE))
ANGLE = -2.3  # None of those from which the page is written.
each_unitary = pytest.mark.parametrize("name", [gate.name for gate in GATES if gate.has(Trait.UNITARY)])


def value_of(formula):
    """A formula of the page, such as `-i sin(2t)`, at t = ANGLE."""
    formula = re.sub(r"(cos|sin)²(\(.*?\))", r"\1\2**2", formula)
    formula = re.sub(r"(?<=[2i])(?=[tπ])| ", "*", formula).replace("√2", "2**0.5")
    return eval(
        formula, {"t": ANGLE, "i": 1j, "π": math.pi, "cos": math.cos, "sin": math.sin, "exp": cmath.exp}
    )


def matrix_of(image, space):
    """A sum of the page, such as `cos(t) g0 - sin(t) g2`, as a matrix."""
    total = 0
    for term in image.replace(" - ", " + -").split(" + "):
        coefficient, _, string = term.rpartition(" ")
        total = total + value_of(coefficient or "1") * space.product(string)
    return total


def example_of(name):
    return re.search(r"(?:action|matrix) of `(.*?)`", SECTIONS[name])[1]


def test_the_page_is_what_the_gate_table_gives():
    current_page = runpy.run_path(str(ROOT / "docs" / "tools" / "write_gates.py"))["current_page"]
    assert current_page() == PAGE, "Run python docs/tools/write_gates.py."


@each_unitary
def test_a_printed_matrix_is_the_dense_one(name):
    line = example_of(name).replace("(t)", f"({ANGLE})")
    rows = re.findall(r"(?m)^ *<([01]+)\| +(.*)$", SECTIONS[name])
    space, shown = dense.space(*dense.sizes(line)), [int(label, 2) for label, _ in rows]
    printed = space.identity.copy()  # The states that are not shown stay as they are.
    printed[np.ix_(shown, shown)] = [[value_of(entry) for entry in re.split(r"  +", row)] for _, row in rows]
    np.testing.assert_allclose(printed, space.unitary(line), atol=1e-12)


@pytest.mark.parametrize("name", [name for name, section in SECTIONS.items() if "the action of" in section])
def test_a_printed_action_is_the_dense_one_and_leaves_out_only_what_stays(name):
    example = example_of(name)
    lines = [example.replace("(t)", f"({ANGLE})"), example.replace("(t)", "")][: 1 + ("(t)" in example)]
    modes, qubits = dense.sizes(lines[0])
    space = dense.space(modes + 1, qubits)
    rows = [re.findall(r"`(.*?)`", row) for row in SECTIONS[name].splitlines() if row.startswith("| `")]
    printed = {generator: images for generator, *images in rows}
    generators = [f"g{j}" for j in range(2 * modes + 1)] + [f"{p}{k}" for k in range(qubits) for p in "XZ"]
    for generator in generators:
        for line, image in zip(lines, printed.get(generator, [generator] * len(lines)), strict=True):
            unitary = space.unitary(line)
            expected = unitary @ space.product(generator) @ dense.dagger(unitary)
            np.testing.assert_allclose(matrix_of(image, space), expected, atol=1e-12)
