"""Pauli channels with few outcomes have the error models that stim gives them."""

from pathlib import Path

import numpy as np
import pytest
import stim

import fsim

INPUTS = Path(__file__).parents[1] / "data" / "inputs"


def errors_of(circuit, **options):
    """The probability of each error by its targets, or None if the model is refused."""
    try:
        model = circuit.detector_error_model(**options)
    except ValueError:
        return None
    return {str(each).partition(") ")[2]: each.args_copy()[0] for each in model if each.type == "error"}


def loses_an_observable(text):
    """Within a channel stim matches pieces by their detectors alone, and they may then not add up to the fault."""
    circuit = stim.Circuit(text)
    sums = []
    for decompose in (False, True):
        options = {"approximate_disjoint_errors": True, "ignore_decomposition_failures": decompose}
        signs = {}
        for targets, chance in errors_of(circuit, decompose_errors=decompose, **options).items():
            words = targets.replace("^", "").split()
            whole = frozenset(word for word in words if words.count(word) % 2)
            signs[whole] = signs.get(whole, 1) * (1 - 2 * chance)
        sums.append(signs)
    return sums[0] != pytest.approx(sums[1])


def random_text(rng):
    """Qubits 0 to 2 are each half of a Bell pair, and random sums of the six stabilizers are detectors."""
    checks = "MPP X0*X3 Z0*Z3 X1*X4 Z1*Z4 X2*X5 Z2*Z5"
    lines = [checks]
    heralds = 0
    for _ in range(rng.integers(1, 3)):
        name, size, arity = [
            ("PAULI_CHANNEL_1", 3, 1),
            ("PAULI_CHANNEL_2", 15, 2),
            ("PAULI_CHANNEL_2", 15, 2),
            ("HERALDED_PAULI_CHANNEL_1", 4, 1),
            ("HERALDED_ERASE", 1, 1),
        ][rng.integers(5)]
        chances = np.zeros(size)
        chances[rng.choice(size, rng.integers(1, 4))] = 1
        chances *= rng.integers(1, 9, size) / 128
        lines.append(
            f"{name}({', '.join(map(str, chances))}) {' '.join(map(str, rng.permutation(3)[:arity]))}"
        )
        if name.startswith("HERALDED"):
            lines.append("DETECTOR rec[-1]")
            heralds += 1
    lines.append(checks)
    for head in ["DETECTOR"] * rng.integers(3, 8) + ["OBSERVABLE_INCLUDE(0)"]:
        bits = np.flatnonzero(rng.random(6) < 0.35) + 1
        lines.append(" ".join([head, *(f"rec[-{k}] rec[-{k + 6 + heralds}]" for k in bits)]))
    return "\n".join(lines)


def test_a_channel_of_y_alone_is_decomposed_into_x_and_z():
    circuit = fsim.Circuit.from_file(INPUTS / "pure_y_channel.stim")
    assert errors_of(circuit, decompose_errors=True) == {"D0 D1 ^ D2 D3": 0.1}
    assert "CHANNEL(0.1) Y0\n" in str(circuit)


@pytest.mark.parametrize("seed", range(4))
def test_sparse_channels_have_the_models_that_stim_gives(seed):
    rng = np.random.default_rng(seed)
    for _ in range(50):
        text = random_text(rng)
        if loses_an_observable(text):
            continue
        options = {"decompose_errors": rng.random() < 0.8, "approximate_disjoint_errors": rng.random() < 0.8}
        options = {name: bool(value) for name, value in options.items()}
        circuit, expected = fsim.Circuit.from_stim(text), errors_of(stim.Circuit(text), **options)
        for same in circuit, fsim.Circuit(str(circuit)), circuit.to_stim():
            found = errors_of(same, **options)
            assert found == (None if expected is None else pytest.approx(expected)), (text, options)
