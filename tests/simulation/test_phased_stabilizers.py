"""`stabilizers` after phases off the Clifford angles, which may cancel or add up to a Clifford on the state."""

import itertools
import random
from functools import reduce

import numpy as np
import pytest

import fsim
from tests.support import dense

ANGLES = ["pi/4", "pi/4", "-pi/4", "3*pi/4", "0.3", "-0.3", str(np.pi / 2 - 0.3), "pi/8"]


def after(text, **options):
    sim = fsim.Simulator(**options)
    sim.do(text)
    return sim


@pytest.mark.parametrize(
    ("opening", "engine"),
    [
        ("", "pairing"),
        ("BRAID4 g1 g2 g4 g6\nBRAID4 g2 g1 g4 g6\n", "stabilizer"),
        ("SINGLE(0.3) 0 1\n", "gaussian"),
        ("CPHASE(0.3) 0 1\n", "near_clifford"),
    ],
)
@pytest.mark.parametrize(
    ("phases", "expected"),
    [
        ("PHASE(0.3) 0\nPHASE(-0.3) 1", ["-g0*g2", "g1*g3"]),
        (f"PHASE(0.3) 0\nPHASE({np.pi - 0.3}) 1", ["g0*g2", "-g1*g3"]),
        ("PHASE(pi/4) 0 1", ["-g0*g3", "-g1*g2"]),
    ],
)
def test_phases_on_a_pair_of_modes_add_up_on_every_engine(opening, engine, phases, expected):
    text = f"{opening}BRAID g1 g2\n{phases}"
    sim, space = after(text), dense.space(*dense.sizes(text))
    assert sim.engine == engine
    assert [str(string) for string in sim.stabilizers()[:2]] == expected
    vector = space.unitary(text)[:, 0]
    for string in expected:
        np.testing.assert_allclose(space.product(string) @ vector, vector, atol=1e-12)


def parities_of_free_bits(masks, bits, mixed=0):
    """Mode j holds the parity of the free bits in `masks[j]`. The first modes are those bits."""
    lines = [f"HALF(pi/4) {bit}" for bit in range(mixed, bits)]
    for mode, mask in enumerate(masks[bits:], bits):
        lines += [f"CONTROL {bit} g{2 * mode}" for bit in range(bits) if mask >> bit & 1]
    return "\n".join(lines)


def test_stabilizers_are_listed_just_when_the_density_matrix_has_them():
    space, listed = dense.space(4), 0
    strings = np.array([reduce(np.matmul, f) for f in itertools.product(*map(space.site_strings, "0123"))])
    for seed in range(300):
        rng = random.Random(seed)
        bits, mixed = rng.choice([1, 2, 2]), seed % 3 == 0
        masks = [1 << bit for bit in range(bits)] + [rng.randrange(1, 1 << bits) for _ in range(4 - bits)]
        lines = [parities_of_free_bits(masks, bits, mixed), f"HALF {rng.randrange(4)}"]
        angles = rng.choice([ANGLES, ANGLES[:4]])
        lines += [f"PHASE({rng.choice(angles)}) {mode}" for mode in range(4)]
        sim = after("\n".join(lines), num_modes=int(mixed), mixed=mixed)
        columns = space.unitary("\n".join(lines))[:, [0, 8] if mixed else [0]]
        state = columns @ columns.conj().T / columns.shape[1]
        sizes = np.abs(np.einsum("sij,ji->s", strings, state))
        if np.abs(sizes - sizes.round()).max() > 1e-9:
            with pytest.raises(fsim.NotSimulableError, match="no list of stabilizers"):
                sim.stabilizers()
            continue
        found, listed = sim.stabilizers(), listed + 1
        product = reduce(np.matmul, [(space.identity + space.product(string)) / 2 for string in found])
        np.testing.assert_allclose(product / np.trace(product), state, atol=1e-9)
        if not mixed:
            twin = fsim.Simulator.from_stabilizers(found)
            twin.do("H q0")  # Onto the stabilizer engine.
            assert twin.stabilizers()[:4] == found
    assert 60 < listed < 240


@pytest.mark.parametrize(
    ("bits", "angle", "is_clifford"), [(3, 4, False), (4, 4, True), (4, 8, False), (5, 8, True)]
)
def test_a_phase_on_every_parity_of_some_bits_is_a_phase_on_their_or(bits, angle, is_clifford):
    """Half of the parities are odd unless every bit is 0, as in the Reed-Muller codes with transversal gates."""
    masks = sorted(range(1, 1 << bits), key=int.bit_count)
    sim = after(parities_of_free_bits(masks, bits))
    before = sim.stabilizers()
    sim.do(f"PHASE(pi/{angle}) " + " ".join(map(str, range(len(masks)))))
    if is_clifford:
        assert sim.stabilizers() == before
    else:
        with pytest.raises(fsim.NotSimulableError, match="is not Clifford"):
            sim.stabilizers()
