import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fsim
from fsim._kernels.dual_use import DualUse
from fsim._language.holding import as_listing
from fsim._sampling.plan import Plan
from tests.support.circuits import ANY_ANGLE, CLIFFORD, DETECTING, FERMIONIC, NOISE, PAIRING, PHASES, circuits

FAMILIES = {
    "clifford": ([*CLIFFORD, *NOISE, *DETECTING], 2),
    "phases": ([*CLIFFORD, *FERMIONIC, *PHASES * 2, *NOISE], 1),
    "gaussian": ([*PAIRING, *ANY_ANGLE], 0),
    "loss": ([*PAIRING, "loss", "interaction"], 1),
}


@pytest.mark.parametrize("family", FAMILIES)
@settings(max_examples=150)
@given(data=st.data())
def test_interpreted_and_compiled_lowering_give_one_program(family, data):
    kinds, qubits = FAMILIES[family]
    listing = as_listing(fsim.Circuit(data.draw(circuits([*kinds, "loop"], max_qubits=qubits))))
    outcomes = []
    for compiled in (False, True):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(DualUse, "pays_to_compile", lambda self, size, choice=compiled: choice)
            try:
                plan = Plan(listing)
                outcomes.append((tuple(plan.program), tuple(plan.work), plan.engine))
            except fsim.NotSimulableError as error:
                outcomes.append(str(error))
    np.testing.assert_equal(*outcomes)
