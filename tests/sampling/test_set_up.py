"""The shortcuts that keep a small sampler cheap, against the plain ways to the same results."""

import gc
import weakref

import numpy as np
import pytest

import fsim
from fsim._base.arrays import CodeSet, aligned_zeros
from fsim._kernels.compiling import Compilation
from fsim._kernels.keys import seed_key
from fsim._language.holding import as_listing
from fsim._lowering.pending import is_clifford, off_clifford
from fsim._lowering.steps import steps_of
from fsim._program.ops import OP, Op, op_bytes
from fsim._sampling.plan import Plan
from tests.support.stored import EVERY_INSTRUCTION


@pytest.mark.parametrize("seed", [0, 1, np.uint8(7), 2**32 - 1, 2**32, 2**63 - 1, 2**63, 2**200])
def test_a_seeds_key_is_numpys(seed, monkeypatch):
    monkeypatch.setattr(Compilation, "eager", True)
    assert (
        list(seed_key(seed))
        == np.random.SeedSequence(seed).generate_state(4, np.uint64).view(np.int64).tolist()
    )


@pytest.mark.parametrize("dtype", [np.uint8, np.int64])
def test_a_code_set_finds_its_first_member(dtype):
    odd = CodeSet(np.arange(200) % 2 == 1)
    codes = np.array([0, 1, 2, 1, 255, 1, 199, 1, 3], dtype)[::2]
    assert (odd.first_in(codes), odd.occurs_in(codes)) == (3, True)
    assert (odd.first_in(codes[:3]), odd.occurs_in(codes[:3]), odd.occurs_in(codes[:0])) == (-1, False, False)


def test_aligned_words_start_on_a_cache_line():
    assert {aligned_zeros(count).ctypes.data % 64 for count in range(1, 40)} == {0}


def test_an_op_as_bytes_has_its_fields():
    (op,) = np.frombuffer(op_bytes(Op.END, group=2, start=3, stop=2**40, param=5, jump=-6), OP)
    expected = {"code": Op.END, "group": 2, "start": 3, "stop": 2**40, "param": 5, "jump": -6}
    assert {name: op[name] for name in OP.names if op[name]} == expected


def test_the_quick_test_for_cliffords_agrees_on_every_step():
    angles = "".join(
        f"\n{gate}({k}*pi/8) 0 1" for gate in ("CPHASE", "PHASE", "SINGLE", "ROT") for k in range(16)
    )
    table = steps_of(as_listing(EVERY_INSTRUCTION + angles)).table
    assert [not is_clifford(table[[at]]) for at in range(len(table))] == off_clifford(table).tolist()


@pytest.mark.parametrize(
    "text", ["BRAID g1 g2\nERROR(0.2) g4\nM 0 1 2", "H q0\nHERALDED_ERASE(0.3) q1\nM q0 q1"]
)
@pytest.mark.parametrize("shots", [1, 100, 1500])
def test_bools_are_the_packed_shots(text, shots):
    bools, packed = (fsim.Circuit(text).compile_sampler(seed=1).sample(shots, each) for each in (False, True))
    np.testing.assert_array_equal(
        bools.view(np.uint8), np.unpackbits(packed, axis=1, count=3, bitorder="little")
    )


def test_a_plan_is_freed_without_the_garbage_collector():
    gc.disable()
    try:
        plan = weakref.ref(Plan(as_listing("BRAID g1 g2\nM 0 1")))
        assert plan() is None
    finally:
        gc.enable()
