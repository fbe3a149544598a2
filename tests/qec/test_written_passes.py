"""Finding detectors leaves a circuit's layers, and so its noise, as they are."""

import random

import pytest

import fsim
from tests.support.experiments import stripped

MODEL = fsim.NoiseModel(poisoning=0.01, idle=0.02, readout=0.03)
# The swap makes detectors recur every second pass.
LINES = [
    "M g1*g2",
    "M g3*g4",
    "M g2*g3",
    "MR 3",
    "FSWAP 0 1",
    "TICK",
    "TICK",
    "ERROR(0.1) g0",
    "SHIFT_COORDS(1)",
    "HERALDED_ERASE(0.1) 4",
]


def steps(circuit):
    """What the circuit does, one target at a time. The order of noise between two operations does not matter."""
    result, noise = [], []
    for line in str(stripped(circuit).flattened()).splitlines():
        name, *targets = line.split()
        if name.startswith(("ERROR", "DEPOLARIZE", "HERALDED")):
            noise += [(name, target) for target in targets]
        else:
            for target in targets:
                result, noise = [*result, sorted(noise), (name, target)], []
    return [*result, sorted(noise)]


def block(draw, depth):
    return "\n".join(
        f"REPEAT {draw.choice([1, 2, 3, 7, 25][: 3 + depth])} {{\n{block(draw, depth - 1)}\n}}"
        if depth and draw.random() < 0.45
        else draw.choice(LINES)
        for _ in range(draw.randint(1, 4))
    )


@pytest.mark.parametrize(
    "text",
    [
        "REPEAT 5 {\nM g1*g2\n}",
        "M 0\nREPEAT 50 {\nM g1*g2\n}\nM 0",
        "TICK\nREPEAT 5 {\nTICK\nM g1*g2\n}",
        "M 0\nREPEAT 5 {\nTICK\nM g1*g2\nTICK\n}",
        "REPEAT 4 {\nREPEAT 4 {\nM g1*g2\n}\nM g2*g3\n}",
        "REPEAT 41 {\nM g1*g2\nM 3\nREPEAT 2 {\nBRAID g2 g4\n}\nFSWAP 0 2\n}",
    ],
)
def test_noise_and_detectors_come_in_either_order(text):
    circuit = fsim.Circuit(text)
    assert steps(circuit.with_detectors().with_noise(MODEL)) == steps(circuit.with_noise(MODEL))


def test_random_loops_keep_their_layers():
    for seed in range(40):
        circuit = fsim.Circuit(block(random.Random(seed), 2))
        assert steps(circuit.with_detectors().with_noise(MODEL)) == steps(circuit.with_noise(MODEL)), str(
            circuit
        )


def test_a_pass_keeps_its_braces_only_if_a_layer_ends_there():
    assert "REPEAT 1 " in str(fsim.Circuit("M 0\nREPEAT 5 {\nM g1*g2\n}").with_detectors())
    for text in "REPEAT 5 {\nM g1*g2\n}", "M 0\nTICK\nREPEAT 5 {\nM g1*g2\nTICK\n}":
        assert "REPEAT 1 " not in str(fsim.Circuit(text).with_detectors())
