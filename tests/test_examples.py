import numpy as np
import pytest

import fsim
from tests.support import dense
from tests.support.checks import MOLECULES, ROOT, assert_follows, counts_of

EXAMPLES = ROOT / "docs" / "examples"


def sample(name):
    return fsim.Circuit.from_file(EXAMPLES / name).compile_sampler(seed=1).sample(2000)


@pytest.mark.parametrize("name", ["braiding.fsim", "teleportation.fsim", "oh_radical.fsim"])
def test_stim_agrees_on_the_clifford_examples(name):
    assert fsim.crosscheck(fsim.Circuit.from_file(EXAMPLES / name)).ok


def test_one_exchange_fuses_at_random_and_two_flip_both_modes():
    assert_follows(sample("braiding.fsim"), {"0011": 0.5, "1111": 0.5})


def test_the_teleported_majorana_keeps_both_its_correlations():
    assert dense.distribution("BRAID g1 g4\nM g1*g5 g0*g4") == pytest.approx({"01": 1})
    assert_follows(sample("teleportation.fsim"), {"0001": 0.5, "0101": 0.5})


def test_the_oh_radical_has_its_spins_flipped_and_then_its_holes_filled():
    start = MOLECULES["oh_radical"]["hartree_fock"]
    flipped = "".join(start[mode ^ 1] for mode in range(12))
    assert counts_of(sample("oh_radical.fsim")) == {
        start + flipped + flipped.translate({48: "1", 49: "0"}): 2000
    }
    gates = [item for item in fsim.Circuit.from_file(EXAMPLES / "oh_radical.fsim") if item.name != "M"]
    with_t, without_t = (
        fsim.Tableau.from_circuit(
            "\n".join(str(gate) for gate in gates if gate.name != left_out)
        ).apply_to_fock_state("0" * 12)[1]
        for left_out in ("", "PHASE")
    )
    assert with_t / without_t == pytest.approx(np.exp(9j * np.pi / 4))
